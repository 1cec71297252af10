"""Seeded random scenarios. Round numbers and few prices make ties and scarcity common."""

import random

CLASSES = ("fir", "sir")
ISLANDS = ("NI", "SI")


def random_market(seed, *, national=False):
    """With `national`, the link has losses and usually shares reserve."""
    draw = random.Random(seed)
    market = {
        "islands": {name: _island(draw, national) for name in ISLANDS},
        "offers": {f"unit{n}": _offer(draw, national) for n in range(draw.randint(3, 7))},
        "bids": {
            f"bid{n}": {"island": draw.choice(ISLANDS), "blocks": _blocks(draw, [20, 50, 300], 1)}
            for n in range(draw.randint(0, 2))
        },
        "hvdc": {
            "max_north": draw.choice([100, 300, 700]),
            "max_south": draw.choice([0, 100, 500]),
            "modulation_risk": draw.choice([0, 30]),
        },
        "cvp": _cvp(draw),
    }
    if national:
        market["hvdc"]["losses"] = {"north": _curve(draw), "south": _curve(draw)}
        if draw.random() < 0.85:
            market["sharing"] = _sharing(draw)
    return market


def random_spd_16(seed):
    """Pooled violation, and batteries that would often gain by running both ways at once."""
    market, draw = random_market(seed, national=seed % 2), random.Random(-seed)
    market["rules"], market["batteries"] = "spd-16", {}
    market["cvp"].setdefault("risk_violation", [{"mw": 20, "fir": 3500, "sir": 3000}])
    market["cvp"].setdefault("risk_violation_classes", ["dcce", "acce"])
    for number in range(draw.choice([1, 2, 3, 8])):
        name, island = f"battery{number}", draw.choice(ISLANDS)
        il = [{"mw": 20, "price": 1, "type": "il"}]
        idle = {"island": island, "risk_setter": False, "capacity": 20, "sir": []}
        market["bids"][name] = {"island": island, "blocks": _blocks(draw, [5, 20, 60], 1)[:1]}
        market["offers"][f"{name} il"] = idle | {"energy": [], "fir": il}
        energy = [{"mw": 20, "price": draw.choice([10, 50, 300])}]
        market["offers"][name + " out"] = idle | {"energy": energy, "fir": []}
        market["batteries"][name] = {"load": [name, f"{name} il"], "generation": [f"{name} out"]}
    return market


def random_network(seed):
    """The hard kind: lossy lines, negative offers, discrete bids, ramps and secondary risk."""
    market, draw = random_market(seed, national=True), random.Random(-seed)
    market["nodes"], market["branches"] = {}, {}
    for island, section in market["islands"].items():
        _grid(market, island, draw)
        del section["demand"]
        if draw.random() < 0.4:
            section["risks"]["secondary_ce"] = {"factor": {"fir": 1, "sir": 0.8}, "offset": 150}
    for number in range(draw.choice([0, 2, 9])):
        blocks = [{"mw": draw.choice([10, 10, 35]), "price": draw.choice([30, 60, 60, 400])}]
        market["bids"][f"pump{number}"] = {"island": "NI", "blocks": blocks, "discrete": True}
    for offer in market["offers"].values():
        if draw.random() < 0.25:
            offer["energy"][0]["price"] = draw.choice([-0.01, -20])
        if draw.random() < 0.3:
            offer |= {"initial_mw": draw.choice([0, 10]), "ramp_up": 100, "ramp_down": 10}
    for trade in (*market["offers"].values(), *market["bids"].values()):
        island_nodes = [
            name for name, node in market["nodes"].items() if node["island"] == trade["island"]
        ]
        trade["node"] = draw.choice(island_nodes)
    return market


def random_surplus(seed):
    """Negative prices on a grid with loops, twin lines and spurs, of which some are idle."""
    market, draw = random_market(seed, national=True), random.Random(-seed)
    market |= {"nodes": {}, "branches": {}, "bids": {}, "physical_ac_losses": False}
    for island, section in market["islands"].items():
        _grid(market, island, draw)
        del section["demand"]
    trunk = {name: node["island"] for name, node in market["nodes"].items()}
    for offer in market["offers"].values():
        offer["node"] = draw.choice([name for name in trunk if trunk[name] == offer["island"]])
        if draw.random() < 0.6:
            offer["energy"][0]["price"] = round(draw.uniform(-60, -1), 2)
        if draw.random() < 0.2:  # it cannot ramp down, so its surplus may be trapped
            offer |= {"initial_mw": offer["capacity"], "ramp_up": 100, "ramp_down": 10}
    for number in range(draw.randint(2, 5)):
        _spur(market, f"spur{number}", draw)
    return market


def _spur(market, name, draw):
    root = draw.choice(list(market["nodes"]))
    demand = draw.choice([0, 0, 3.7, 12.1, -2.5])
    market["nodes"][name] = market["nodes"][root] | {"demand": demand, "reference": False}
    for number in range(draw.choice([1, 1, 2])):
        start, end = draw.sample([root, name], 2)
        market["branches"][f"{name} line {number}"] = {
            "from": start,
            "to": end,
            "capacity": draw.choice([30, 45]),
            "reactance": draw.choice([0.1, 0.17]),
            "resistance": round(draw.uniform(0.005, 0.04), 4),
            "loss_tranches": draw.choice([1, 3]),
        }


def _grid(market, island, draw):
    """A tree, with perhaps a loop."""
    names = [f"{island}{number}" for number in range(draw.randint(1, 6))]
    for name in names:
        demand = draw.choice([0, 0, 10, 20, 50, 100])
        market["nodes"][name] = {"island": island, "demand": demand, "reference": name == names[0]}
    ends = [(draw.choice(names[:number]), name) for number, name in enumerate(names) if number]
    if len(names) > 2 and draw.random() < 0.5:
        ends.append(draw.sample(names, 2))
    for number, (start, end) in enumerate(ends):
        market["branches"][f"{island} line {number}"] = {
            "from": start,
            "to": end,
            "capacity": draw.choice([60, 200]),
            "reactance": draw.choice([0.1, 0.2]),
            "resistance": draw.choice([0, 0.01, 0.03]),
            "loss_tranches": draw.choice([1, 3]),
        }


def shuffled(value, draw):
    """The same scenario, with the keys of every mapping in another order."""
    if isinstance(value, dict):
        return {key: shuffled(value[key], draw) for key in draw.sample(list(value), len(value))}
    return [shuffled(item, draw) for item in value] if isinstance(value, list) else value


def _blocks(draw, prices, least):
    count = draw.randint(least, 2)
    return [
        {"mw": draw.choice([20, 50, 100, 200]), "price": draw.choice(prices)} for _ in range(count)
    ]


def _island(draw, national):
    risks = {}
    for name in ("dcce", "dcece", "acce", "acece"):
        if draw.random() < 0.55:
            risks[name] = {
                "factor": {each: draw.choice([1, 1, 0.8, 1.25]) for each in CLASSES},
                "offset": draw.choice([0, 0, 50, 150]),
            }
            if name.startswith("ac") and draw.random() < 0.6:
                risks[name]["minimum"] = draw.choice([50, 100, 200])
    island = {"demand": draw.choice([0, 50, 100, 200, 350, 600]), "risks": risks}
    return island | ({"shared_nfr": draw.choice([0, 20])} if national else {})


def _offer(draw, national):
    prices = [0, 10, 10, 50, 50.01, 300, 5000] + [-20] * national
    offer = {
        "island": draw.choice(ISLANDS),
        "risk_setter": draw.random() < 0.4,
        "energy": _blocks(draw, prices, 1),
    }
    offer["capacity"] = sum(block["mw"] for block in offer["energy"]) + draw.choice([0, 0, 50, -10])
    for each in CLASSES:
        offer[each] = _blocks(draw, [0, 1, 2, 2, 5, 100], 0)
        for block in offer[each]:
            block["type"] = draw.choice(["plsr", "plsr", "twd", "il"])
            if block["type"] == "plsr" and draw.random() < 0.5:
                block["percent"] = draw.choice([25, 100, 400])
    return offer


def _cvp(draw):
    steps = [{"percent": 5, "price": 10_000}, {"percent": 95, "price": 20_000}]
    cvp = {
        "energy": draw.choice([10_000, 500_000, steps]),
        "reserve_deficit": draw.choice([4500, 5000, 10_000, 100_000]),
    }
    if draw.random() < 0.5:
        cvp["risk_violation"] = [
            {"mw": 10, "fir": 4500, "sir": 4000},
            {"mw": 50, "fir": 7500, "sir": 7000},
        ]
        cvp["risk_violation_classes"] = draw.choice([["dcce", "acce"], ["dcece", "acce", "acece"]])
    if draw.random() < 0.3:
        cvp["ece_deficit"] = 800_000
    return cvp


def _curve(draw):
    ends = [*sorted(draw.sample([50, 100, 150, 250], 2)), 800]
    ratios = sorted(draw.sample([0, 0.01, 0.03, 0.06, 0.1], 3))
    return [{"up_to": end, "ratio": ratio} for end, ratio in zip(ends, ratios, strict=True)]


def _sharing(draw):
    sharing = {
        "control_band": draw.choice([80, 250]),
        "pole_minimum": draw.choice([20, 35]),
        "round_power": {each: draw.random() < 0.7 for each in CLASSES},
        "round_power_exit": {"fir": draw.choice([20, 22.5]), "sir": draw.choice([50, 190])},
        "effectiveness": {"fir": draw.choice([0.8, 1]), "sir": 1},
    }
    return sharing | ({"forward_limit": 60} if draw.random() < 0.2 else {})
