"""Case 2a in nempy. FIR and SIR are its 6 s and 60 s raise services, and risks are generic rows."""

import pandas as pd
from nempy import markets

FIR, SIR = "raise_6s", "raise_60s"
OFFERS = [  # unit, service, MW, price
    ("A", "energy", 350, 0.01),
    ("A", FIR, 20, 1),
    ("A", SIR, 30, 1),
    ("B", "energy", 350, 0.02),
    ("B", FIR, 20, 2),
    ("B", SIR, 30, 2),
    ("hydro", "energy", 1000, 100),
    ("hydro", FIR, 200, 3),
    ("hydro", SIR, 300, 3),
    ("peaker", "energy", 100, 5000),
    ("south", "energy", 3000, 0.01),
    ("scarcity", "energy", 1510, 10_000),
    ("scarcity", FIR, 2000, 10_000),
    ("scarcity", SIR, 2000, 10_000),
]
CAPACITIES = {"A": 350, "B": 350, "hydro": 1000}


def constraints() -> tuple[list[tuple[str, str, float]], list[tuple[str, str, str, float]]]:
    limits, terms = [], []
    for service in (FIR, SIR):
        for unit, capacity in CAPACITIES.items():
            limits.append((name := f"joint {unit} {service}", "<=", float(capacity)))
            terms += [(name, unit, "energy", 1.0), (name, unit, service, 1.0)]
        for setter in ("A", "B", "hvdc"):
            limits.append((name := f"risk {setter} {service}", "<=", 0.0))
            terms += [(name, setter, "energy", 1.0)] * (setter != "hvdc")
            covering = (unit for unit, kind, _, _ in OFFERS if kind == service and unit != setter)
            terms += [(name, unit, service, -1.0) for unit in covering]
    return limits, terms


offers = pd.DataFrame(OFFERS, columns=["unit", "service", "mw", "price"]).astype({"mw": float})
units = pd.DataFrame({"unit": offers["unit"].unique()})
units["region"] = ["SI" if unit == "south" else "NI" for unit in units["unit"]]
market = markets.SpotMarket(unit_info=units, market_regions=["NI", "SI"])
market.set_unit_volume_bids(offers[["unit", "service", "mw"]].rename(columns={"mw": "1"}))
market.set_unit_price_bids(offers[["unit", "service", "price"]].rename(columns={"price": "1"}))
market.set_demand_constraints(pd.DataFrame({"region": ["NI", "SI"], "demand": [1510.0, 1000.0]}))
link = {"interconnector": "hvdc", "from_region": "SI", "to_region": "NI"}
market.set_interconnectors(pd.DataFrame([link | {"min": -2000.0, "max": 2000.0}]))
limits, terms = constraints()
market.set_generic_constraints(pd.DataFrame(limits, columns=["set", "type", "rhs"]))
market.link_units_to_generic_constraints(
    pd.DataFrame(terms, columns=["set", "unit", "service", "coefficient"])
)
on_link = {
    "set": [f"risk hvdc {FIR}", f"risk hvdc {SIR}"],
    "interconnector": "hvdc",
    "coefficient": 1.0,
}
market.link_interconnectors_to_generic_constraints(pd.DataFrame(on_link))
market.dispatch()

prices = market.get_energy_prices().set_index("region")["price"]
print(prices, market.get_unit_dispatch())
assert 3334.34 < prices["NI"] < 4951.53, "outside the published range, so not the same market"
