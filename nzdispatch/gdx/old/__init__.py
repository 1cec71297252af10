"""Market cases from before real-time pricing, in the layout of vSPD 1 to 3.1.

`file.py` shows such a file in today's symbols, by the table in `symbols.py`. `case.py` gives its
periods, `unmodelled.py` what they use that has no rule here, and `rules.py` the few rules that
today's symbols cannot express.
"""
