"""`to_pulp`: PuLP's own CBC must find the least cost that our search does."""

import os
from functools import partial
from pathlib import Path

import pulp
import pytest
from helpers import SCENARIOS, SEED_COUNT, blocks, energy, shipped
from random_markets import random_market, random_network, random_spd_16, random_surplus

import nzdispatch

CASES = os.environ.get("NZDISPATCH_MARKET_CASES")
MARKET_FILES = [path for path in sorted(SCENARIOS.glob("*.yaml")) if "forward" not in path.name]

pytestmark = pytest.mark.filterwarnings("ignore:PULP_CBC_CMD is deprecated")


def least_cost(problem):
    problem.solve(pulp.PULP_CBC_CMD(msg=False))
    assert problem.sol_status == pulp.LpSolutionOptimal
    return problem.objective.value()


def to_the_cent(cost):
    """PuLP reads eight digits of each MW, which a penalty's price then multiplies."""
    return pytest.approx(cost, abs=0.01, rel=1e-7)


def chosen(problem):
    return [mode.name for mode in problem.variables() if mode.isBinary() and mode.value() > 0.5]


@pytest.mark.parametrize("path", MARKET_FILES, ids=lambda path: path.stem)
def test_a_shipped_scenario_has_the_cost_that_it_clears_at(path):
    scenario = nzdispatch.load(path)
    periods = nzdispatch.clear(scenario, solver="highs").periods
    dearest = max(periods, key=lambda period: period.cost.total)
    for period in [*periods[:: len(periods) // 6 + 1], dearest]:
        problem = nzdispatch.to_pulp(scenario, period.period)
        assert least_cost(problem) == to_the_cent(period.cost.total)


@pytest.mark.parametrize("seed", range(SEED_COUNT))
@pytest.mark.parametrize(
    "draw",
    [partial(random_market, national=True), random_spd_16, random_network, random_surplus],
    ids=["sharing", "spd-16", "network", "surplus"],
)
def test_a_random_market_has_the_cost_that_it_clears_at(draw, seed, file):
    scenario = nzdispatch.load(file(draw(seed)))
    (period,) = nzdispatch.clear(scenario, solver="highs").periods
    assert least_cost(nzdispatch.to_pulp(scenario)) == to_the_cent(period.cost.total)


@pytest.mark.skipif(not CASES, reason="NZDISPATCH_MARKET_CASES is not set")
def test_a_real_case_has_the_cost_that_it_clears_at():
    scenario = nzdispatch.load(Path(CASES, "RTD_202502261155", "case.gdx"))
    (period,) = nzdispatch.clear(scenario).periods
    assert least_cost(nzdispatch.to_pulp(scenario)) == to_the_cent(period.cost.total)


def test_a_discrete_bid_is_a_binary_that_a_user_can_hold(file):
    """The smelter needs 10 MW at $900 too: 30 x 60 + 10 x 900 is more than its 40 x 250."""
    market = {
        "islands": {"NI": {"demand": 100}},
        "offers": {"gas": energy("NI", (130, 60), (50, 900))},
        "bids": {"smelter": {"island": "NI", "blocks": blocks((40, 250)), "discrete": True}},
    }
    problem = nzdispatch.to_pulp(nzdispatch.load(file(market)))
    assert least_cost(problem) == pytest.approx(100 * 60)
    assert chosen(problem) == ["discrete_bid_smelter_0_off"]

    problem += problem.variablesDict()["discrete_bid_smelter_0_on"] == 1
    assert least_cost(problem) == pytest.approx(130 * 60 + 10 * 900 - 40 * 250)


def test_the_link_turns_round_under_a_constraint_of_the_users_own(file):
    """It loses a tenth, so 100 MW north are 90 received, and 45 received south need 50 sent."""
    market = {
        "reserve_classes": [],
        "islands": {"NI": {"demand": 90}, "SI": {"demand": 45}},
        "offers": {"gas": energy("NI", (300, 80)), "hydro": energy("SI", (300, 10))},
        "hvdc": {"max_north": 200, "max_south": 200, "losses": [{"up_to": 200, "ratio": 0.1}]},
    }
    problem = nzdispatch.to_pulp(nzdispatch.load(file(market)))
    assert least_cost(problem) == pytest.approx((45 + 100) * 10)
    assert chosen(problem) == ["hvdc_north_0_to_200"]

    problem += problem.variablesDict()["energy_hydro_0"] == 0
    assert least_cost(problem) == pytest.approx((90 + 50) * 80)
    assert chosen(problem) == ["hvdc_south_0_to_200"]


def test_losses_stay_physical_if_a_user_makes_waste_pay():
    """The town's 95 MW need 100 sent. A flow that circulated could burn the other 200."""
    problem = nzdispatch.to_pulp(nzdispatch.load(shipped("network-losses")))
    problem.objective[problem.variablesDict()["energy_hydro_0"]] = -50
    assert least_cost(problem) == pytest.approx(100 * -50)


def test_the_movement_charge_steers_the_dispatch_but_is_no_part_of_the_cost(file):
    """To move a MW to `cheap` would save $1 and be charged $10, so `dear` stays at 100 MW."""
    rates = {"ramp_up": 1000, "ramp_down": 1000}
    market = {
        "movement_charge": 5,
        "islands": {"NI": {"demand": 120}},
        "offers": {
            "dear": energy("NI", (200, 51), initial_mw=100, **rates),
            "cheap": energy("NI", (200, 50), initial_mw=0, **rates),
        },
    }
    problem = nzdispatch.to_pulp(nzdispatch.load(file(market)))
    assert least_cost(problem) == pytest.approx(100 * 51 + 20 * 50)


RAMPING = {
    "islands": {"NI": {"demand": 50}},
    "offers": {
        "coal": energy("NI", (300, 20), initial_mw=50, ramp_up=60, ramp_down=600),
        "gas": energy("NI", (300, 100)),
    },
    "periods": [
        {"name": "night", "start": "05:30"},
        {"name": "dawn", "start": "06:00", "set": {"islands.NI.demand": 200}},
    ],
}


@pytest.mark.parametrize("period", ["dawn", 2, "06:00", "TP13"])
def test_a_period_ramps_from_where_the_last_one_cleared(period, file):
    problem = nzdispatch.to_pulp(nzdispatch.load(file(RAMPING)), period)
    assert least_cost(problem) == pytest.approx((50 + 30) * 20 + 120 * 100)


@pytest.mark.parametrize(
    ("period", "message"),
    [
        (None, "the scenario has 2 periods. Pick one, as in period='night'"),
        ("1-2", "'1-2' matches 2 periods"),
        (0, "no period matches '0'"),
    ],
)
def test_one_period_must_be_picked(period, message, file):
    with pytest.raises(nzdispatch.InputError, match=message):
        nzdispatch.to_pulp(nzdispatch.load(file(RAMPING)), period)


def test_a_path_is_not_taken_for_a_scenario():
    with pytest.raises(TypeError, match=r"nzdispatch.to_pulp\(nzdispatch.load\(path\)\)"):
        nzdispatch.to_pulp(shipped("case-2a"))


def test_names_that_pulp_would_confuse_stay_apart(file):
    offers = {"HLY 5": energy("NI", (60, 10)), "HLY-5": energy("NI", (60, 30))}
    market = {"islands": {"NI": {"demand": 100}}, "offers": offers}
    assert least_cost(nzdispatch.to_pulp(nzdispatch.load(file(market)))) == 60 * 10 + 40 * 30
