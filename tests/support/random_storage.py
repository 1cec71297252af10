"""Seeded random days with batteries: a few uneven periods of one of the random markets."""

import copy
import random

from random_markets import CLASSES, random_market, random_network

MARKETS = {
    "lossless": random_market,
    "national": lambda seed: random_market(seed, national=True),
    "network": random_network,
    "open-tranches": lambda seed: random_network(seed) | {"physical_ac_losses": False},
}


def random_storage_day(kind, seed):
    """Only `lossless` is convex: the others have losses, sharing and negative prices."""
    market, draw = MARKETS[kind](seed), random.Random(f"storage {seed}")
    market["bids"] = dict(list(market["bids"].items())[:3])
    market["storage"] = {f"battery{n}": _battery(market, draw) for n in range(draw.choice([1, 2]))}
    for offer in market["offers"].values() if draw.random() < 0.5 else ():
        if draw.random() < 0.5:
            offer |= {"initial_mw": draw.choice([0, 10]), "ramp_up": draw.choice([40, 200])}
            offer["ramp_down"] = draw.choice([30, 200])
    count = draw.randint(2, 3 if "nodes" in market else 6)  # a longer network can take a minute
    market["periods"] = [_period(number, market, draw, kind) for number in range(count)]
    return market


def long_day():
    """Sixty uneven periods of a stack with many steps, and no scarcity."""
    market, draw = random_market(0), random.Random(0)
    steps = [{"mw": 15, "price": round(draw.uniform(20, 300), 2)} for _ in range(40)]
    market["offers"] = {
        "stack": {"island": "NI", "energy": steps, "fir": [], "sir": [], "capacity": 600}
    }
    market["islands"] = {name: {"demand": 0, "risks": {}} for name in market["islands"]}
    market["storage"] = {
        "battery": {
            "island": "NI",
            "mw": 80,
            "mwh": 120,
            "efficiency": 0.87,
            "start": 0.5,
            "cycle_cost": 2,
        }
    }
    market["periods"] = [
        {"minutes": draw.choice([5, 10, 30]), "set": {"islands.NI.demand": draw.randint(90, 500)}}
        for _ in range(60)
    ]
    return market | {"bids": {}, "risk_groups": {}}


def _battery(market, draw):
    mw = draw.choice([10, 35, 120])
    battery = {
        "island": draw.choice(list(market["islands"])),
        "mw": mw,
        "mwh": mw * draw.choice([0.5, 1, 3]),
        "efficiency": draw.choice([0.6, 0.87, 1]),
        "start": draw.choice([0, 0.5, 0.8, 1]),
        "cycle_cost": draw.choice([0, 0, 7]),
        "reserve_minutes": draw.choice([0, 15]),
    }
    for each in CLASSES if battery["start"] else ():
        if draw.random() < 0.5:
            battery[each] = draw.choice([0, 0.01, 3])
    if nodes := market.get("nodes"):
        battery["node"] = draw.choice([n for n in nodes if nodes[n]["island"] == battery["island"]])
    return battery


def _period(number, market, draw, kind):
    section = "nodes" if "nodes" in market else "islands"
    changes = {
        f"{section}.{name}.demand": place["demand"] * draw.choice([0.2, 0.5, 1, 1, 1.3])
        for name, place in market[section].items()
    }
    prices = [0, 10, 40, 300] + [-20, -150] * (kind != "lossless")
    changes[f"offers.{draw.choice(list(market['offers']))}.energy.0.price"] = draw.choice(prices)
    return {"name": f"p{number}", "minutes": draw.choice([5, 30, 30, 60, 90]), "set": changes}


def periods_of(day):
    """Each as a whole scenario, with its hours."""
    for period in day["periods"]:
        scenario = copy.deepcopy(day)
        for path, value in period["set"].items():
            *keys, last = path.split(".")
            entry = scenario
            for key in keys:
                entry = entry[int(key) if key.isdigit() else key]
            entry[last] = value
        yield scenario, period["minutes"] / 60
