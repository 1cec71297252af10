"""What must hold of any day with storage, tried on seeded random ones."""

import random

import pulp
import pytest
from helpers import SEED_COUNT, data, without_meta
from plain_mip import least_cost_of_day, solved
from random_markets import CLASSES, shuffled
from random_storage import MARKETS, long_day, periods_of, random_storage_day

import nzdispatch
from nzdispatch.clearing import storage_days
from nzdispatch.solve.day import curves


def drawn(*kinds, seeds=SEED_COUNT):
    found = {f"{kind}-{n}": random_storage_day(kind, n) for kind in kinds for n in range(seeds)}
    return pytest.mark.parametrize("day", found.values(), ids=found)


def cleared(day, file):
    return nzdispatch.clear(nzdispatch.load(file(day)), solver="highs").periods


def cost_of(periods):
    return sum(period.cost.total * period.minutes / 60 for period in periods)


@drawn(*MARKETS, seeds=SEED_COUNT // 2)
def test_the_days_cost_is_that_of_a_plain_mip(day, file):
    expected = least_cost_of_day(periods_of(day))
    assert cost_of(cleared(day, file)) == pytest.approx(expected, abs=0.01, rel=1e-10)


@drawn("lossless", "national", seeds=SEED_COUNT // 6)
def test_output_is_the_same_on_either_solver_and_in_any_order(day, file):
    as_written = data("run", file(day), "--solver", "cbc")
    reordered = data("run", file(shuffled(day, random.Random(1))), "--solver", "highs")
    assert without_meta(as_written) == without_meta(reordered)


def as_if_large(day, monkeypatch):
    """With no ramping, whose starts a large market takes from the run with no storage."""
    monkeypatch.setattr(storage_days, "_MOST_COLUMNS", 0)
    offers = {
        name: {
            key: value for key, value in offer.items() if not key.startswith(("ramp", "initial"))
        }
        for name, offer in day["offers"].items()
    }
    return day | {"offers": offers}


@drawn("lossless", "national", seeds=SEED_COUNT // 2)
def test_a_large_markets_schedule_is_within_its_gap_of_the_best(day, file, monkeypatch):
    day = as_if_large(day, monkeypatch)
    gap = nzdispatch.study(file(day)).to_dict()["base"]["gap"]
    beyond_the_best = cost_of(cleared(day, file)) - least_cost_of_day(periods_of(day))
    assert -0.01 <= beyond_the_best <= gap + 0.01


@pytest.mark.parametrize("is_exact", [True, False])
def test_a_long_day_that_is_sketched_first_comes_near_the_best(is_exact, file, monkeypatch):
    day = as_if_large(long_day(), monkeypatch)
    if not is_exact:
        monkeypatch.setattr(curves, "_WORK_FOR_EXACT", 0)
    found = nzdispatch.study(file(day)).to_dict()["base"]
    without = least_cost_of_day(periods_of(day | {"storage": {}}))
    best = without - least_cost_of_day(periods_of(day))
    assert best - found["gap"] - 0.01 <= found["saving"] <= best + 0.01
    assert found["gap"] <= (0.01 if is_exact else 0.004 * best)


def earnings(battery, period, charge, discharge, reserve):
    island = period.islands[battery["island"]]
    rate = island.energy.price * (discharge - charge) - battery["cycle_cost"] * discharge
    rate += sum((island.reserves[each].price - battery[each]) * mw for each, mw in reserve.items())
    return rate * period.minutes / 60


def most_at_these_prices(battery, periods):
    """A price taker's own program."""
    problem, earned, mw = pulp.LpProblem(), [], battery["mw"]
    offered = [each for each in CLASSES if each in battery]
    state = start = battery["start"] * battery["mwh"]
    for period in periods:
        charge, discharge = (problem.add_variable(f"{way}{period.period}", 0, mw) for way in "cd")
        charging = problem.add_variable(f"u{period.period}", 0, 1, "Integer")
        reserve = {each: problem.add_variable(f"{each}{period.period}", 0) for each in offered}
        state = state + (battery["efficiency"] * charge - discharge) * period.minutes / 60
        floor = mw * battery["reserve_minutes"] / 60 if offered else 0
        rules = [charge <= mw * charging, discharge <= mw * (1 - charging)]
        rules += [held <= mw - discharge + charge for held in reserve.values()]
        for rule in (*rules, state >= floor, state <= battery["mwh"]):
            problem += rule
        earned.append(earnings(battery, period, charge, discharge, reserve))
    problem += state == start
    return -(solved(problem, -pulp.lpSum(earned)) or 0)


# In day 89, values in the millions leave noise in the prices, which must not pass for a gain.
@pytest.mark.parametrize("seed", [*range(2 * SEED_COUNT), 89])
def test_no_schedule_earns_a_battery_more_at_the_final_prices(seed, file):
    periods = cleared(day := random_storage_day("lossless", seed), file)
    for name, battery in day["storage"].items():
        if any(period.storage[name].value < 0 for period in periods):
            continue  # it would pay to charge and discharge at once, so its own rule is not convex
        earned = 0
        for period in periods:
            operated = period.storage[name]
            reserve = {each: getattr(operated, each) for each in CLASSES if each in battery}
            earned += earnings(battery, period, operated.charge, operated.discharge, reserve)
        # Prices are rounded to a hundredth of a cent, and MW to a millionth.
        rounding = 0.05 + 1e-6 * sum(
            abs(other.islands[battery["island"]].energy.price) for other in periods
        )
        best = most_at_these_prices(battery, periods)
        assert earned == pytest.approx(best, abs=rounding + 1e-6 * abs(best))
