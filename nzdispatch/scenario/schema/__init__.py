"""Scenario format 1. docs/scenario.md and docs/networks.md describe each key.

When a key is left out, a change such as --scale must act on the same default that the market uses.
So each default has one home:

- a constant is in its field;
- another key's value, or a constant for each reserve class, is in the section's `falls_back`;
- one that is worked out from other entries, such as an island's demand, is in `implied`.

Changes and `show` read them through `Shape.effective_value`, and `assemble` through
`Section.effective_value` and `implied`. The large sections are arrays there, so assemble/offers.py
repeats the defaults of `capacity` and `reserve_factor`, and assemble/grid.py that of
`reverse_capacity`.
"""
