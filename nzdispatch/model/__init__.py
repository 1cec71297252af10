"""From a Market to a linear program, with one file for each family of rules.

    energy.py     energy offers, bids, a battery's paired bid and offer, and ramping
    network.py    the energy balance at each bus, DC power flow, and security constraints
    flows.py      a branch's flow, capacity and losses
    hvdc.py       the link's total flow and limits, and its regimes
    reserve.py    reserve offers, the capacity that they share with energy, and island reserve
    risk.py       each risk's size, and its cover by reserve
    sharing.py    reserve sharing across the link
    scarcity.py   energy shortage, reserve deficit and risk violation
    storage.py    batteries with a state of charge, and the day's schedule

build.py calls those in order. The other files hold no market rule: program.py collects columns and
rows, sums.py and labels.py write and name them, and matrix.py and lp_file.py give the result.

The objective is the sum of each column's MW * price (SPD 5.1.1.1). A builder's docstring cites its
clause of Transpower's SPD formulation, and gives its maths under the names that an LP file has:

    0 <= column_<owner> <= upper bound, at a price
    row_<owner>: left side <= right side

docs/model.md ties each rule to its output field, and tests/model/lp has a small LP for each family.
"""
