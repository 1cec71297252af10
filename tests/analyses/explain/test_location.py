"""A node's price as its reference price, congestion and losses."""

import random

import numpy as np
import pytest
import yaml
from helpers import SEED_COUNT, blocks, command, data, shipped, words


def located(path, nodes, *options):
    picked = [word for node in nodes for word in ("--node", node)]
    (period,) = data("explain", path, *picked, *options)["explained"]
    return dict(zip(nodes, period["prices"], strict=True))


def loop(**keys):
    return yaml.safe_load(shipped("network-loop").read_text()) | {"expect": {}} | keys


def test_two_thirds_and_a_third_of_a_mw_cross_the_full_line(solver):
    """Its shadow price is $120: a MW more lets 3 MW of hydro at $10 replace thermal at $50."""
    prices = located(shipped("network-loop"), ["lake", "plant", "city"], "--solver", solver)
    for node, adds in (("lake", -80), ("plant", -40)):
        congestion = [{"name": "lake_city", "kind": "branch", "adds": adds}]
        assert prices[node]["location"] == {"reference": 90, "congestion": congestion, "losses": 0}
    assert prices["city"]["location"] == {"reference": 90, "congestion": [], "losses": 0}
    screen = words(command("explain", shipped("network-loop"), "--node", "lake").stdout)
    assert {"Reference price 90.00", "Congestion on lake_city -80.00"} <= set(screen)


def test_an_islands_price_has_no_new_key():
    ((price,),) = (each["prices"] for each in data("explain", shipped("network-loop"))["explained"])
    assert list(price)[-1] == "marginal_offers"


def random_grid(seed):
    """A meshed island with limits of each kind and sense, and a node on two buses."""
    draw = random.Random(seed)
    names = [f"n{number}" for number in range(draw.randint(4, 8))]
    ends = [(draw.choice(names[:number]), name) for number, name in enumerate(names) if number]
    ends += [draw.sample(names, 2) for _ in range(draw.randint(1, 4))]
    branches = {
        f"line{number}": {
            "from": start,
            "to": end,
            "reactance": round(draw.uniform(0.02, 0.4), 3),
            "capacity": round(draw.uniform(15, 120), 1),
        }
        for number, (start, end) in enumerate(draw.sample(pair, 2) for pair in ends)
    }
    nodes = {name: {"island": "NI", "demand": round(draw.uniform(0, 70), 2)} for name in names}
    nodes[draw.choice(names)]["reference"] = True
    nodes["both"] = {
        "demand": 9,
        "buses": dict(zip(draw.sample(names, 2), (0.3, 0.7), strict=True)),
    }
    offers = {
        f"plant{number}": {
            "node": draw.choice(names),
            "energy": blocks((round(draw.uniform(40, 200), 1), round(draw.uniform(5, 400), 2))),
        }
        for number in range(draw.randint(3, 6))
    }
    constraints = {}
    # Some limit binds, because this plant is the cheapest and no line can take all that it offers.
    offers["lake"] = {"node": "n0", "energy": blocks((2000, 1))}
    nodes[names[-1]]["demand"] += 900
    for number in range(draw.randint(1, 3)):
        weights = {name: round(draw.uniform(-1, 1), 2) for name in draw.sample(list(branches), 2)}
        sense, sign = draw.choice([("at_most", 1), ("at_least", -1)])
        limit = sign * round(draw.uniform(2, 30), 1)
        constraints[f"rule{number}"] = {"branches": weights, "sense": sense, "limit": limit}
    return {
        "reserve_classes": [],
        "islands": {"NI": {"risks": {}}},
        "nodes": nodes,
        "branches": branches,
        "offers": offers,
        "constraints": constraints,
    }


def flows_for_a_mw_to(node, grid):
    """By branch, from the reference node. It uses the pseudo-inverse, and so needs no slack bus."""
    buses = [name for name in grid["nodes"] if name != "both"]
    lines = grid["branches"].values()
    incidence = np.array(
        [[(bus == line["from"]) - (bus == line["to"]) for bus in buses] for line in lines]
    )
    by_angle = incidence / np.array([[line["reactance"]] for line in lines])
    taken = grid["nodes"][node].get("buses", {node: 1})
    put_in = [bool(grid["nodes"][bus].get("reference")) - taken.get(bus, 0) for bus in buses]
    flows = by_angle @ np.linalg.pinv(incidence.T @ by_angle) @ put_in
    return dict(zip(grid["branches"], flows, strict=True))


@pytest.mark.parametrize("seed", range(SEED_COUNT))
def test_with_no_losses_each_part_is_a_shadow_price_times_a_shift_factor(seed, file):
    grid = random_grid(seed)
    path = file(grid)
    limits = {
        row["branch"]: (row["price"], {row["branch"]: np.sign(row["flow"])})
        for row in data("run", path, "--table", "branches")
    }
    for row in data("run", path, "--table", "constraints"):
        limits[row["constraint"]] = row["price"], grid["constraints"][row["constraint"]]["branches"]
    assert any(price for price, _ in limits.values())
    for node, price in located(path, list(grid["nodes"])).items():
        flows, location = flows_for_a_mw_to(node, grid), price["location"]
        found = dict.fromkeys(limits, 0) | {c["name"]: c["adds"] for c in location["congestion"]}
        expected = {
            name: shadow_price * sum(weight * flows[line] for line, weight in weights.items())
            for name, (shadow_price, weights) in limits.items()
        }
        assert found == pytest.approx(expected, abs=1e-3)
        assert location["losses"] == 0
        assert location["reference"] + sum(found.values()) == pytest.approx(
            price["price"], abs=1e-3
        )


@pytest.mark.parametrize("seed", range(SEED_COUNT))
def test_with_losses_and_no_binding_limit_there_is_no_congestion(seed, file):
    grid = random_grid(seed) | {"constraints": {}}
    for line in grid["branches"].values():
        line |= {"capacity": 9000, "resistance": line["reactance"] / 200, "loss_tranches": 6}
    locations = [price["location"] for price in located(file(grid), list(grid["nodes"])).values()]
    assert not any(location["congestion"] for location in locations)
    assert any(location["losses"] for location in locations)


def test_a_risk_on_a_branch_is_congestion(file):
    """Each MW on the line needs half a MW of reserve at $8, which takes $4 off at the lake."""
    grid = {
        "reserve_classes": ["fir"],
        "islands": {"NI": {"risks": {"acce": {"factor": 0.5}}}},
        "nodes": {
            "lake": {"island": "NI"},
            "city": {"island": "NI", "demand": 90, "reference": True},
        },
        "branches": {"line": {"from": "lake", "to": "city", "capacity": 500}},
        "offers": {
            "hydro": {"node": "lake", "energy": blocks((200, 10))},
            "mill": {"node": "city", "fir": blocks((200, 8), type="il")},
        },
        "risk_groups": {"spur": {"branches": {"line": 1}}},
    }
    congestion = [{"name": "NI.fir.acce.spur", "kind": "risk", "adds": -4}]
    location = located(file(grid), ["lake"])["lake"]["location"]
    assert location == {"reference": 14, "congestion": congestion, "losses": 0}


def test_a_dead_node_and_one_that_is_cut_off_say_so_and_have_no_split(file):
    grid = loop(price_transfer=True)
    grid["nodes"] |= {
        "ghost": {"island": "NI", "transfer_to": "lake"},
        "isle": {"island": "NI", "demand": 5},
    }
    grid["offers"]["diesel"] = {"node": "isle", "energy": blocks((9, 700))}
    prices = located(path := file(grid), ["ghost", "isle"])
    assert [(price["price"], "location" in price) for price in prices.values()] == [
        (10, False),
        (700, False),
    ]
    assert prices["ghost"]["why_no_location"] == "it is dead, and takes the price of lake"
    screen = " ".join(command("explain", path, "--node", "isle").stdout.split())
    assert "isle has no split by location: it is cut off from the reference node, city" in screen


def test_a_flag_is_shown_only_with_the_prices_that_it_bears_on(file):
    """The town sheds load behind its line, and the city's price does not know it."""
    grid = yaml.safe_load(shipped("spike").read_text()) | {"reserve_classes": ["fir"]}
    grid["islands"]["NI"]["risks"] = {"acce": {"minimum": 10}}
    grid["offers"]["mill"] = {"node": "city", "fir": blocks((50, 1), type="il")}
    arguments = "explain", file(grid), "--period", "17:30"
    for options, is_shown in (([], False), (["--node", "city"], False), (["--node", "town"], True)):
        assert ("Load is shed while" in command(*arguments, *options).stdout) == is_shown
    assert data(*arguments)["explained"][0]["flags"][0]["flag"] == "load_shed_with_reserve_whole"
