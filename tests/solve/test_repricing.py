"""A sweep of a price keeps the last point's market, model and ties. No result may show that."""

import random

import pytest
from helpers import SEED_COUNT, SIMPLE, command, data, refusal
from random_markets import random_market, random_network, random_spd_16

import nzdispatch
from nzdispatch.results.paths import flatten

# The markets' own prices are among them, so that a step can make or break a tie and nothing else.
PRICES = (0, 1, 1.5, 2, 5, 9, 10, 11, 50, 50.01, 100, 300, 3999, 4000)
KINDS = (
    random_market,
    lambda seed: random_market(seed, national=True),
    random_spd_16,
    random_network,
)
TRANCHES = [{"mw": 10, "fir": 4500, "sir": 4000}, {"mw": 50, "fir": 7500, "sir": 7000}]


@pytest.mark.parametrize("seed", range(SEED_COUNT))
@pytest.mark.parametrize(
    "path",
    [
        "cvp.reserve_deficit.fir",
        "cvp.energy",
        "cvp.risk_violation.0.sir",
        "offers.unit0.energy.0.price",
    ],
)
def test_each_point_of_a_sweep_equals_a_separate_run(seed, path, file):
    market = KINDS[seed % len(KINDS)](seed)
    market["cvp"]["risk_violation"] = TRANCHES
    scenario = file(market)
    first = random.Random(f"{seed} {path}").randrange(len(PRICES) - 3)
    prices = PRICES[first : first + 4]  # one task takes as many
    vary = f"{path}={','.join(map(str, prices))}"
    swept = data("sweep", scenario, "--vary", vary, "--jobs", 1)["points"]
    for price, point in zip(prices, swept, strict=True):
        alone = nzdispatch.clear(nzdispatch.load(scenario, overrides={path: price}), solver="highs")
        expected = flatten(alone.to_dict()["periods"][0])
        assert flatten(point["periods"][0]) == pytest.approx(expected, abs=2e-4), price


def test_a_point_has_its_own_warnings_about_the_penalties(file):
    done = command("sweep", file(SIMPLE), "--vary", "cvp.energy=40,20", "--jobs", 1)
    assert "30 is above the shortage price of 20" in done.stderr
    assert "shortage price of 40" not in done.stderr


def test_faults_in_the_penalties_and_the_grid_are_reported_together(file):
    market = {
        "islands": {"NI": {}},
        "nodes": {"north": {"island": "NI"}, "south": {"island": "NI"}},
        "cvp": {"energy": 1000, "risk_violation": [{"mw": 10}]},
    }
    message = refusal("run", file(market))
    assert "cvp.risk_violation.0: has no price" in message
    assert "reference" in message
