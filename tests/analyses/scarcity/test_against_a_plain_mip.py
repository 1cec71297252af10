"""Each demand that `scarcity` finds, against bisection on a plain MIP, on seeded random markets."""

import copy
import random
from functools import cache

import pytest
from helpers import SEED_COUNT, data
from plain_mip import PlainMip
from random_markets import CLASSES, random_market, random_network, random_spd_16

AGREES = 0.05  # MW
BRIEF = 0.1  # MW: a shortfall that has ended by then is not counted
NO_MW = 1e-5
MOST_MW = 3000  # more than any of these markets can supply

KINDS = {
    "lossless": random_market,
    "sharing": lambda seed: random_market(seed, national=True),
    "spd-16": lambda seed: random_spd_16(2 * seed + 1),
    "network": random_network,
}


def irregular(market, seed):
    """No two ways of falling short tie, because the plain MIP has no tie rule.

    The NI gets some demand, and the SI enough plant that its own is seldom what is shed.
    """
    draw, cvp = random.Random(seed), market["cvp"]
    cvp["reserve_deficit"] += draw.uniform(100, 400)
    if cvp["energy"] == 500_000:  # the price of a bus deficit
        cvp["energy"] = 412_345
    for tranche in cvp.get("risk_violation", ()):
        tranche |= {each: tranche[each] + draw.uniform(10, 90) for each in CLASSES}
    places = market.get("nodes") or market["islands"]
    for name, place in places.items():
        if name.startswith("NI"):
            place["demand"] += round(draw.uniform(1, 9), 2)
        else:
            place["demand"] = round(place["demand"] * draw.uniform(0.1, 0.3), 2)
    for island in ("NI", "SI"):
        reserve = [{"mw": round(draw.uniform(100, 260), 1), "price": 7.3, "type": "il"}]
        market["offers"][f"{island} backstop"] = {
            "island": island,
            "risk_setter": False,
            "capacity": 200,
            "energy": [{"mw": round(draw.uniform(60, 200), 1), "price": draw.choice([83, 4321])}],
            **dict.fromkeys(CLASSES, reserve),
        } | ({"node": f"{island}0"} if "nodes" in market else {})
    return market


class Reference:
    """What the plain MIP does at any NI demand."""

    def __init__(self, market):
        self.market = market
        self.gives_way = cache(self._gives_way)

    def mip_at(self, demand):
        market = copy.deepcopy(self.market)
        places = market.get("nodes") or market["islands"]
        in_north = [place for name, place in places.items() if name.startswith("NI")]
        scale = demand / sum(place["demand"] for place in in_north)
        for place in in_north:
            place["demand"] *= scale
        return PlainMip(market)

    def _gives_way(self, demand):
        mip = self.mip_at(demand)
        mip.least_cost()
        used = {"short_from": mip.uncovered, "shed_from": mip.shed}
        return {key: sum(mw.varValue or 0 for mw in used[key]) > NO_MW for key in used}

    def cannot_meet(self, demand, covers_risks):
        mip = self.mip_at(demand)
        mip.costs = [*mip.shed, *mip.broken, *(mip.uncovered if covers_risks else ())]
        return (mip.least_cost() or 0) > NO_MW


def bisected(holds, low, high):
    """A demand at which `holds` turns true, given that it is false at `low` and true at `high`."""
    while high - low > AGREES / 2:
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return (low + high) / 2


def turns_true_at(holds, demand):
    return holds(demand + AGREES) and (demand < AGREES or not holds(demand - AGREES))


def check_most(found, cannot_meet):
    """Bisection finds some edge of what can be met. If there are several, ours is the highest."""
    if found is None:
        assert all(map(cannot_meet, [0.01, 10, 50, 100, 200, 400]))
        return
    assert turns_true_at(cannot_meet, found)
    start = next(mw for mw in (0.01, found / 2, found - AGREES) if not cannot_meet(mw))
    assert bisected(cannot_meet, start, MOST_MW) <= found + AGREES


def check_least(found, holds, start, end):
    """Bisection finds some switch. If there are several, ours is the first."""
    if found is None:
        assert not any(holds(start + (end - start) * share / 4) for share in range(5))
        return
    assert holds(found + AGREES)
    if found > start:
        assert not holds(start) and not holds(found - AGREES)
        first = bisected(holds, start, end if holds(end) else found + AGREES)
        assert first >= found - AGREES or not holds(first + BRIEF)


@pytest.mark.parametrize("seed", range(max(SEED_COUNT // 5, 2)))
@pytest.mark.parametrize("kind", KINDS)
def test_each_demand_is_that_of_bisection_on_a_plain_mip(kind, seed, file):
    market = irregular(KINDS[kind](seed), seed)
    ((found,),) = (each["situations"] for each in data("scarcity", file(market))["settings"])
    reference = Reference(market)
    check_most(found["secure_to"], lambda mw: reference.cannot_meet(mw, True))
    check_most(found["served_to"], lambda mw: reference.cannot_meet(mw, False))
    start, shed_from = found["searched_from"] + AGREES, found["shed_from"]
    check_least(shed_from, lambda mw: reference.gives_way(mw)["shed_from"], start, MOST_MW)
    end = max(shed_from - AGREES, start)
    check_least(found["short_from"], lambda mw: reference.gives_way(mw)["short_from"], start, end)
    if found["searched_from"]:
        assert reference.cannot_meet(found["searched_from"] - AGREES, True)
