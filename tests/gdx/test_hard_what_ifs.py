"""Real cases whose grid changes, and what-ifs on them that are hard for a solver.

The folders changing-grid, old-cases, faults and daily lie beside NZDISPATCH_MARKET_CASES.
"""

import json
import os
from pathlib import Path

import pytest
from helpers import command

FOLDER = os.environ.get("NZDISPATCH_MARKET_CASES")
pytestmark = pytest.mark.skipif(not FOLDER, reason="NZDISPATCH_MARKET_CASES is not set")

CHANGING = "../changing-grid/case.gdx"


def cleared(name, case, *options):
    """The result, and the log. The last resort is for bad luck, so it must be rare."""
    done = command(name, Path(FOLDER, case), *options, "--jobs", 1, "--verbose", "-f", "json")
    assert done.exit_code == 0, done.stderr[-2000:]
    assert done.stderr.count("last resort") <= 3
    return json.loads(done.stdout), done.stderr


def changes(name):
    return "--changes", Path(FOLDER, "../faults", f"{name}.yaml")


def test_a_day_whose_grid_changes_in_most_periods():
    result, _ = cleared("run", "../changing-grid/repeated_day.gdx")
    assert len(result["periods"]) == 48


def test_a_sweep_that_keeps_coming_back_to_the_first_grid():
    factors = "1,1.005,1.01,1.015,1.02,1.03,1.04,1.05,0.995,0.99,0.985,0.98,0.97,0.96,0.95"
    result, _ = cleared("sweep", CHANGING, "--vary-scale", f"islands.*.demand_scale={factors}")
    assert [len(point["periods"]) for point in result["points"]] == [8] * 15


@pytest.mark.parametrize(
    ("case", "what_if"),
    [
        ("NRSS_202501271000/case.gdx", "solar-and-battery"),
        ("../old-cases/NRSS_202112021300/case.gdx", "outages-solar-battery"),
        ("PRSS_202211010000/case.gdx", "pole-and-battery"),
        (CHANGING, "negative-solar"),
    ],
)
def test_every_period_of_a_what_if_clears(case, what_if):
    result, _ = cleared("run", case, *changes(what_if))
    assert len(result["periods"]) == 8


def test_physical_losses_have_no_proofs_and_so_the_whole_budget(file):
    """The cost is that of release 1.2.0, whose search was exact here."""
    solar = {"node": "APS0661", "energy": [{"mw": 150, "price": -1000}]}
    options = "--changes", file([{"path": "offers.solar", "value": solar}])
    case = "../rule-cases/RTD_202308101855-dead-node/case.gdx"
    result, _ = cleared("run", case, *options, "--set", "physical_ac_losses=true")
    assert result["periods"][0]["cost"]["total"] == pytest.approx(-409_219.7929, abs=0.001)


def test_a_surplus_of_solar_has_its_circulating_flows_removed_in_few_solves():
    options = "--period", "12:05", *changes("solar-surplus")
    result, log = cleared("run", "../daily/Pricing_20250228.gdx", *options)
    assert "relaxed" not in str(result["meta"])
    assert log.count("  LP of") < 200


def solar_farms(nodes, mw):
    block = {"mw": mw, "price": -10}
    return [
        {"path": f"offers.solar{node}", "value": {"node": node, "energy": [block]}}
        for node in nodes.split()
    ]


@pytest.mark.parametrize(
    ("case", "nodes", "cost"),
    [
        ("RTD_202502261155/case.gdx", "WGN1101 OAM0331", 54_428.9075),
        (
            "../old-cases/RTP_202203011355/case.gdx",
            "RDF0331 NSY0331 DOB0331 TMI0331 OAM0331 OPK0331 WIL0331 MTR0331 TWZ0331 MHO0331",
            2_683.9004,
        ),
    ],
)
def test_a_wrong_guess_at_a_direction_does_not_use_up_the_budget(file, case, nodes, cost):
    """The cost is that of release 1.2.0, which split one line at a time and was exact here."""
    result, log = cleared("run", case, "--changes", file(solar_farms(nodes, 100)))
    assert result["periods"][0]["cost"]["total"] == pytest.approx(cost, abs=0.001)
    assert log.count("  LP of") < 100


def test_the_search_stops_early_where_an_outage_traps_a_surplus(file):
    outage = {"path": "branches.MAN_T5.T5.in_service", "value": False}
    options = "--period", 7, "--changes", file([outage])
    result, log = cleared("run", "PRSS_202502261130/case.gdx", *options)
    assert "relaxed" in str(result["meta"])
    assert log.count("  LP of") < 100


def test_a_longer_time_limit_raises_the_budget(file, monkeypatch):
    """Removing the circulating flows adds limits, so it can only cost more."""
    solar = solar_farms("WIL2201 CYD2201 HLY2201 KAW2201 TWC2201", 400)
    arguments = "run", "PRSS_202502261130/case.gdx", "--period", 8, "--changes", file(solar)
    relaxed, _ = cleared(*arguments)
    assert "relaxed" in str(relaxed["meta"])
    monkeypatch.setenv("NZDISPATCH_TIME_LIMIT", "100")
    exact, _ = cleared(*arguments)
    assert "relaxed" not in str(exact["meta"])
    assert exact["periods"][0]["cost"]["total"] > relaxed["periods"][0]["cost"]["total"]
