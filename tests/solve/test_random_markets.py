"""What must hold on any market, tried on seeded random ones.

Set NZDISPATCH_SEEDS to try more of them than the suite has time for.
"""

import copy
import math
import random

import pytest
from helpers import SEED_COUNT, data, first_period, without_meta
from plain_mip import PlainMip
from random_markets import CLASSES, ISLANDS, random_market, random_network, random_spd_16, shuffled

from nzdispatch.solve.search import least_cost

SEEDS = range(SEED_COUNT)
STEP = 0.01  # MW: the random markets are in round numbers, so no kink lies nearer
MUST_CLEAR = 5e7  # $/MWh, far beyond any penalty

KINDS = {
    "lossless": random_market,
    "national": lambda seed: random_market(seed, national=True),
    "network": random_network,
    "open-tranches": lambda seed: random_network(seed) | {"physical_ac_losses": False},
    "spd-16": random_spd_16,
}


def drawn(*kinds):
    found = {f"{kind}-{seed}": KINDS[kind](seed) for kind in kinds for seed in SEEDS}
    return pytest.mark.parametrize("market", found.values(), ids=found)


markets = drawn("lossless", "national", "spd-16")


@drawn(*KINDS)
def test_output_is_the_same_on_either_solver_and_in_any_order(market, file):
    as_written = data("run", file(market), "--solver", "cbc")
    reordered = data("run", file(shuffled(market, random.Random(1))), "--solver", "highs")
    assert without_meta(as_written) == without_meta(reordered)


@drawn(*KINDS)
def test_cost_is_that_of_a_plain_mip(market, file):
    cleared = first_period(file(market), solver="highs")
    assert cleared.cost.total == pytest.approx(PlainMip(market).least_cost(), abs=0.01, rel=1e-9)


def cost_with(market, file, section, probe):
    changed = copy.deepcopy(market)
    changed[section]["probe"] = probe
    period = first_period(file(changed), solver="highs")
    return period.cost.total, getattr(period, section)["probe"]


def slope(market, file, island, cost, sign):
    """The change in cost for each MW more (+1) or less (-1) of demand.

    A bid or an offer moves it, because `demand` would also resize the shortage blocks. The slope
    is infinite where the MW cannot be met, or only through a jump in cost.
    """
    section, key = ("bids", "blocks") if sign > 0 else ("offers", "energy")
    slopes = []
    for mw in (STEP, 2 * STEP):
        probe = {"island": island, key: [{"mw": mw, "price": sign * MUST_CLEAR}]}
        changed, cleared = cost_with(market, file, section, probe)
        slopes.append((changed + MUST_CLEAR * mw - cost) / mw if cleared.energy == mw else math.inf)
    return slopes[0] if slopes[0] == pytest.approx(slopes[1], abs=0.05) else math.inf


@markets
def test_energy_ranges_agree_with_solving_again(market, file):
    period = first_period(file(market), solver="highs")
    for island in ISLANDS:
        last, following = (s * slope(market, file, island, period.cost.total, s) for s in (-1, 1))
        low, high = period.islands[island].energy.price_range
        found = (-math.inf if low is None else low, math.inf if high is None else high)
        assert found == pytest.approx(sorted((last, following)), abs=0.05)


@markets
def test_lowest_reserve_price_is_what_a_free_mw_saves(market, file):
    period = first_period(file(market), solver="highs")
    for island in ISLANDS:
        for each in CLASSES:
            if "rules" in market and not period.islands[island].reserves[each].cleared:
                continue  # SPD 16 then leaves out what the MW could earn by sharing
            free = {"island": island, each: [{"mw": STEP, "price": 0, "type": "il"}]}
            saving = (period.cost.total - cost_with(market, file, "offers", free)[0]) / STEP
            low, high = period.islands[island].reserves[each].price_range
            # Zones and batteries make the cost non-convex, so the ends can change places.
            ends = (low, high) if market.keys() & {"sharing", "batteries"} else (low,)
            assert any(end == pytest.approx(saving, abs=0.05) for end in ends)


@markets
def test_explained_parts_add_up_and_do_not_depend_on_the_solver(market, file):
    path = file(market)
    cbc, highs = (data("explain", path, "--solver", name)["explained"] for name in ("cbc", "highs"))
    period = first_period(path, solver="highs")
    for one, other in zip(cbc[0]["prices"], highs[0]["prices"], strict=True):
        added = sum(part["mw"] * part["price"] for part in one["parts"])
        assert added == pytest.approx(period[one["path"]], abs=0.01)
        assert one == other


def test_the_random_markets_include_scarce_ones(file):
    costs = [first_period(file(random_market(seed)), solver="highs").cost for seed in range(30)]
    for kind in ("shortage", "deficit", "violation"):
        assert 3 <= sum(bool(getattr(cost, kind)) for cost in costs) <= 27


@drawn("network")
def test_our_search_and_the_solvers_mip_agree(market, file, monkeypatch):
    periods = []
    for stalled_splits in (math.inf, -1):
        monkeypatch.setattr(least_cost, "_STALLED_SPLITS_IF_SMALL", stalled_splits)
        periods.append(first_period(file(market), solver="highs"))
    assert periods[0].cost.total == pytest.approx(periods[1].cost.total, abs=0.001)


def test_the_random_networks_include_some_that_break_a_choice(file, caplog, monkeypatch):
    monkeypatch.setattr(least_cost, "_STALLED_SPLITS_IF_SMALL", -1)
    with caplog.at_level("INFO", logger="nzdispatch"):
        for seed in range(12):
            first_period(file(random_network(seed)))
    assert sum("MIP of" in message for message in caplog.messages) >= 2
