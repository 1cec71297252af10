"""Market cases from before real-time pricing, in the layout of vSPD 1 to 3.1.

`file.py` presents such a file in the current layout, by the table in `symbols.py`. `case.py` gives
its periods and penalties, and finds what they use that is not modelled. `rules.py` applies the few
rules that the current symbols cannot express.
"""
