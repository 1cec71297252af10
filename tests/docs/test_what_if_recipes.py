"""The recipes of "What if" give what their text claims, on each real-time case."""

import os
import re
import shlex
from pathlib import Path

import pytest
from helpers import ROOT, data, first_period, write

FOLDER = os.environ.get("NZDISPATCH_MARKET_CASES")
pytestmark = pytest.mark.skipif(not FOLDER, reason="NZDISPATCH_MARKET_CASES is not set")

PAGE = (ROOT / "docs" / "what-if.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module", params=["RTD_202211011300", "RTD_202502192350", "RTD_202502261155"])
def case(request):
    return Path(FOLDER, request.param, "case.gdx")


@pytest.fixture(scope="module")
def base(case):
    return data("run", case)["periods"][0]


def recipe(heading, case):
    """The JSON of the first command under a heading. No recipe may break a limit."""
    line = re.search(r"^\$ nzdispatch (.*)", PAGE.partition(f"## {heading}\n")[2], re.M)[1]
    arguments = [case if word == "case.gdx" else word for word in shlex.split(line, comments=True)]
    found = data(*arguments, exit_code=int(arguments[0] == "diff"))
    assert "breach" not in str(found).replace("'breach': None", "")
    return found


def moves(found):
    return {change["path"]: (change["before"], change["after"]) for change in found["changes"]}


def test_with_time_to_answer_more_demand_raises_the_price(case):
    before, after = moves(recipe("Give plant time to answer", case))["islands.NI.energy.price"]
    assert after > before


def test_with_a_pole_out_the_link_carries_less_and_prices_part(case):
    moved = moves(recipe("A pole out", case))
    assert moved["hvdc.sent"][1] < moved["hvdc.sent"][0] - 100
    north, south = (moved[f"islands.{island}.energy.price"] for island in ("NI", "SI"))
    assert abs(north[1] - south[1]) > abs(north[0] - south[0]) + 50


def test_a_de_rated_line_is_held_either_way(case):
    assert abs(moves(recipe("A line de-rated", case))["branches.CYD_TWZ1.2.flow"][1]) == 30


def test_a_new_load_comes_on_top_of_growth(case, base):
    (period,) = recipe("Growth, and then a new load", case)["periods"]
    expected = 1.05 * base["islands"]["NI"]["energy"]["demand"] + 100
    assert period["islands"]["NI"]["energy"]["demand"] == pytest.approx(expected, abs=1e-4)


def test_a_trader_re_prices_its_own_offers_alone(case, base):
    (period,) = recipe("A trader re-prices", case)["periods"]
    for name, offer in base["offers"].items():
        factor = 1.2 if offer.get("trader") == "GENE" else 1
        prices = [block["price"] for block in period["offers"][name]["blocks"]["energy"]]
        assert prices == pytest.approx([factor * b["price"] for b in offer["blocks"]["energy"]])


def test_the_demand_sensitivity_has_five_points_of_rising_cost(case):
    points = recipe("vSPD's demand sensitivity", case)["points"]
    costs = [point["periods"][0]["cost"]["total"] for point in points]
    assert (len(costs), sorted(costs)) == (5, costs)


def test_the_largest_trader_is_pivotal_even_with_no_ramp_limits(case):
    changes = {"offers[trader=MERI].in_service": False, "ramping": "none"}
    assert first_period(case, changes).islands["SI"].energy.shortage > 100


def test_a_trip_a_cap_a_solar_farm_and_a_battery_work_on_a_case(case, base, tmp_path):
    def after(*changes):
        found = data("run", case, "--changes", write(tmp_path / "changes.yaml", list(changes)))
        assert "breaches" not in found["periods"][0]
        return found["periods"][0]

    unit = "HLY2201 HLY5"
    assert not after({"path": f"offers.{unit}.in_service", "value": False})["offers"][unit][
        "energy"
    ]
    capped = after({"path": "offers.*.energy.*.price", "at_most": 250})["offers"].values()
    assert max(block["price"] for offer in capped for block in offer["blocks"]["energy"]) == 250
    farm = {"node": "OTA2201", "potential": 170, "energy": [{"mw": 200, "price": 0.01}]}
    sunny = after({"path": "offers.solar", "value": farm})
    assert sunny["offers"]["solar"]["energy"] == 170
    assert sunny["cost"]["total"] < base["cost"]["total"]
    charge = {"node": "OTA2201", "blocks": [{"mw": 100, "price": 150}]}
    charging = after({"path": "bids.charge", "value": charge})
    assert charging["bids"]["charge"]["energy"] > 0
