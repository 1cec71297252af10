"""Reads a solved model as a cleared period.

- `cleared` builds the result: its costs, islands, offers, nodes, branches and batteries.
- `reserve` reads the parts of it that are about risks, the HVDC link and shared reserve.
- `notes` warns of a result that is right by the rules, but may not be what its reader expects.
"""
