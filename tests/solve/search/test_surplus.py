"""At a negative price it pays to waste energy. A large market has short cuts to rule that out."""

import pytest
from helpers import SEED_COUNT, blocks, data
from plain_mip import PlainMip
from random_markets import random_surplus

import nzdispatch
from nzdispatch.model.program import Choice
from nzdispatch.results.paths import flatten, to_json


def hub(demands, price=-10):
    """Cheap solar at a hub, with a line that loses 2% to each of these loads."""
    line = {"from": "hub", "capacity": 100, "resistance": 0.02, "loss_tranches": 1}
    return {
        "reserve_classes": [],
        "physical_ac_losses": False,
        "islands": {"NI": {"risks": {}}},
        "nodes": {"hub": {"island": "NI", "reference": True}}
        | {name: {"island": "NI", "demand": mw} for name, mw in demands.items()},
        "branches": {f"to {name}": line | {"to": name} for name in demands},
        "offers": {"solar": {"node": "hub", "energy": blocks((5000, price))}},
    }


def solves(caplog):
    return sum(message.startswith("  LP of") for message in caplog.messages)


def test_idle_spurs_do_not_double_the_search(file, treat_as_large, caplog):
    """Each of twelve could be closed either way at one cost, which is 4,096 ways."""
    treat_as_large()
    market = hub({f"town{n}": 10 for n in range(20)} | {f"idle{n}": 0 for n in range(12)})
    with caplog.at_level("INFO", logger="nzdispatch"):
        result = nzdispatch.clear(nzdispatch.load(file(market)))
    assert result.periods[0].offers["solar"].energy == pytest.approx(200 / 0.98)
    assert not result.warnings
    assert solves(caplog) < 10


def test_an_idle_spur_is_priced_both_ways(file, treat_as_large):
    """A MW more there takes 1/0.98 from the hub, and a MW less sends 0.98 back to it."""
    treat_as_large()
    market = hub({"town": 10, "idle": 0})
    market["nodes"]["hub"]["reference"], market["nodes"]["idle"]["reference"] = False, True
    (period,) = nzdispatch.clear(nzdispatch.load(file(market)), ranges=True).periods
    assert period.islands["NI"].energy.price_range == (-10.2041, -9.8)
    assert period.islands["NI"].energy.price == -10.2041


def test_a_spur_with_supply_flows_back(file, treat_as_large):
    """The farm's 20 MW arrive as 19.6, and the town's 49 MW take 50."""
    treat_as_large()
    (period,) = data("run", file(hub({"town": 49, "farm": -20})))["periods"]
    assert period["branches"]["to farm"]["flow"] == -20
    assert period["offers"]["solar"]["energy"] == pytest.approx(50 - 19.6)


def test_a_spur_flows_back_from_a_deficit_if_a_constraint_makes_that_cheaper(file, treat_as_large):
    """The constraint holds while energy is burnt. After that, with x MW flowing back, solar makes
    50 - 0.98x. So 100x + 10 (50 - 0.98x) must be 550, which costs less than a breach of 50."""
    treat_as_large()
    limit = {
        "branches": {"to idle": -100},
        "energy": {"solar": 10},
        "sense": "at_least",
        "limit": 550,
    }
    market = hub({"town": 49, "idle": 0}) | {"constraints": {"export": limit}}
    (period,) = data("run", file(market))["periods"]
    assert period["branches"]["to idle"]["flow"] == pytest.approx(-50 / 90.2, abs=1e-6)
    assert [breach["rule"] for breach in period["breaches"]] == ["bus_deficit"]


def test_a_line_is_not_turned_round_again_in_each_range_of_the_link(file, treat_as_large, caplog):
    """No town is a spur, since each has a peaker. Any line that is turned round needs that."""
    treat_as_large()
    towns = {f"town{n}": 10 for n in range(15)}
    market = hub(towns)
    market["offers"] |= {name: {"node": name, "energy": blocks((50, 900))} for name in towns}
    market["islands"]["SI"] = {"risks": {}}
    market["nodes"]["south"] = {"island": "SI", "reference": True, "demand": 30}
    market["offers"]["hydro"] = {"node": "south", "energy": blocks((500, -10))}
    curve = [{"up_to": 2 * n, "ratio": n / 1000} for n in range(1, 11)]
    market["hvdc"] = {
        "max_north": 20,
        "max_south": 20,
        "losses": {"north": curve, "south": curve},
    }
    with caplog.at_level("INFO", logger="nzdispatch"):
        result = nzdispatch.clear(nzdispatch.load(file(market)))
    (period,) = result.periods
    assert not [warning for warning in result.warnings if "relaxed" in warning.message]
    assert [period.branches[f"to {name}"].flow for name in towns] == [pytest.approx(10 / 0.98)] * 15
    assert solves(caplog) < 15 * 20 / 4  # a quarter of one for each line in each range


def test_noise_does_not_steer_the_search(file, treat_as_large, caplog, monkeypatch):
    """A line that is full both ways has no net flow. If noise picked the way to try first, the
    budget could run out after one period, and not after another."""
    treat_as_large()
    scenarios = [nzdispatch.load(file(random_surplus(seed))) for seed in range(10)]
    exact, counts = Choice.position, []
    for noise in (-1e-12, 1e-12):
        monkeypatch.setattr(Choice, "position", lambda *given, off=noise: exact(*given) + off)
        caplog.clear()
        with caplog.at_level("INFO", logger="nzdispatch"):
            for scenario in scenarios:
                nzdispatch.clear(scenario)
        counts.append(solves(caplog))
    assert counts[0] == counts[1]


@pytest.mark.parametrize("seed", range(SEED_COUNT))
def test_the_short_cuts_give_the_least_cost_and_the_same_result(file, treat_as_large, seed):
    market = random_surplus(seed)
    scenario = nzdispatch.load(file(market))
    (plain,) = nzdispatch.clear(scenario, ranges=True).periods
    treat_as_large()
    (quick,) = nzdispatch.clear(scenario, ranges=True).periods
    assert quick.cost.total == pytest.approx(PlainMip(market).least_cost(), abs=0.01, rel=1e-9)
    assert flatten(to_json(quick)) == pytest.approx(flatten(to_json(plain)), abs=2e-4)
