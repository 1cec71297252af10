"""Time and money on real cases, and on a stand-in day that is as uneven as a real one."""

import csv
import os
from pathlib import Path

import pytest
from flat_days import FLAT
from helpers import command, data, words
from random_days import money_from

import nzdispatch

FOLDER = os.environ.get("NZDISPATCH_MARKET_CASES")
pytestmark = pytest.mark.skipif(not FOLDER, reason="NZDISPATCH_MARKET_CASES is not set")

BESIDE = Path(FOLDER or "", "..")
DAY = BESIDE / "daily" / "Pricing_20250228.gdx"
# By default, hours that have forward cases, a case that never stood, an outage and negative prices.
HOURS = os.environ.get("NZDISPATCH_UNEVEN_HOURS", "TP8,TP20-TP22,TP33-TP35")


def published():
    """Each period's case and trading period, in time order, with its seconds."""
    with DAY.with_suffix(".seconds.csv").open(encoding="utf-8") as file:
        return {
            (row["case_id"], int(row["trading_period"].removeprefix("TP"))): float(row["seconds"])
            for row in csv.DictReader(file)
        }


def test_a_study_equals_a_sum_of_the_long_tables_and_the_published_seconds():
    result = nzdispatch.clear(nzdispatch.load(DAY, periods=[HOURS]), jobs=2)
    tables = {name: result.table(name) for name in ("islands", "nodes", "offers", "bids")}
    seconds = published()
    listed = {(row["case_id"], row["trading_period"]): row["seconds"] for row in tables["islands"]}
    numbers = {number for _, number in listed}
    assert list(listed.items()) == [item for item in seconds.items() if item[0][1] in numbers]
    expected = money_from(tables, seconds)
    costs = (period.cost.energy + period.cost.reserve for period in result.periods)
    expected["offer_cost"] = sum(c * s / 3600 for c, s in zip(costs, listed.values(), strict=True))
    found = data("study", DAY, "--period", HOURS)
    assert found["hours"] == len(numbers) / 2
    assert {key: found["base"][key] for key in expected} == pytest.approx(expected, abs=0.5)


def test_a_battery_on_a_real_schedule_saves_more_than_any_one_trade_by_hand():
    """By hand, it is a bid in the cheapest period and an offer in the dearest, for 20 MWh."""
    case, node = Path(FOLDER, "NRSS_202501271000", "case.gdx"), "HLY2201"
    battery = {"storage.b": {"node": node, "mw": 40, "mwh": 40, "efficiency": 1}}

    def periods(**changes):
        overrides = changes.pop("overrides", {}) | {"ramping": "none"}
        return nzdispatch.clear(nzdispatch.load(case, overrides=overrides, **changes)).periods

    def cost(cleared):
        return sum(period.cost.total for period in cleared) / 2

    base, scheduled = periods(), periods(overrides=battery)
    cheapest, *_, dearest = sorted(base, key=lambda period: period.nodes[node].price)
    by_hand = cost(base)
    for period, mw in ((cheapest, 40), (dearest, -40)):
        moved = periods(periods=[period.period], add={f"nodes.{node}.demand": mw})
        by_hand += cost(moved) - cost([period])
    found = nzdispatch.study(case, overrides=battery, both={"ramping": "none"}).to_dict()["changed"]
    assert found["saving"] == pytest.approx(cost(base) - cost(scheduled), abs=0.01)
    assert 0 < cost(base) - by_hand <= found["saving"] + 0.01
    assert found["gap"] <= 0.01 * found["saving"]


def test_a_schedule_of_36_hours_has_whole_half_hours_on_both_of_its_dates():
    """It publishes seconds by trading period alone, and has TP25 to TP48 twice."""
    case = Path(FOLDER, "NRSL_202502261200", "case.gdx")
    found = data("study", case, "--period", "2025-02-26 12:00")
    assert (found["periods"], found["hours"]) == (1, 0.5)


def test_reserve_cost_counts_one_hour_as_one():
    lines = words(command("reserve-cost", DAY, "--period", "TP1-TP2").stdout)
    assert any(line.startswith("Over 14 periods (60 minutes)") for line in lines)
    assert any(line.startswith("Offer cost $ 88,219.") for line in lines)


def test_a_day_can_be_picked_from_a_folder():
    found = data("study", DAY.parent, "--period", "2025-02-28 03:40")
    assert (found["failures"], found["hours"]) == ([], 0)


def test_a_dead_node_is_no_scarcity():
    case = BESIDE / "rule-cases" / "RTD_202308101855-dead-node" / "case.gdx"
    base, demand = data("study", case)["base"], data("run", case)["periods"][0]["nodes"]["BPT1101"]
    assert (base["scarcity_hours"], base["shed_mwh"]) == (0, 0)
    assert base["disconnected_mwh"] == pytest.approx(demand["load"] / 2, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "where", "heading", "first"),
    [
        ("FinalEnergyPrices", {"PointOfConnection": "ABY0111"}, "DollarsPerMegawattHour", 0.75),
        ("FinalReservePrices", {"Island": "NI"}, "FIRDollarsPerMegawattHour", 0.13),
        (
            "DispatchNodalPricesAndVolumes",
            {"PointOfConnectionCode": "ABY0111"},
            "DollarsPerMegawattHour",
            0.0304,
        ),
    ],
)
def test_the_authoritys_price_files_load_as_profiles(file, name, where, heading, first):
    table = BESIDE / "published-prices" / "samples" / f"20260609_{name}.csv"
    assert price_from(file, table, "2026-06-09 00:00", heading, where) == first


def test_an_export_of_daily_demand_loads_as_a_profile(file):
    table = BESIDE / "published-prices" / "samples" / "Grid_demand_trends.csv"
    assert price_from(file, table, "2010-01-02 23:30", "Demand (GWh)", {}) == 94.1


def price_from(file, table, start, heading, where):
    profile = {
        "csv": str(table),
        "where": where,
        "columns": {heading: "offers.plant.energy.0.price"},
    }
    path = file(FLAT | {"periods": [{"start": start}], "changes": [profile]})
    return data("run", path)["periods"][0]["islands"]["NI"]["energy"]["price"]


def test_circulation_on_fifteen_lines_is_removed_within_the_usual_work():
    """Left in, it would burn 53 MW of surplus for nothing, and energy would seem to be scarce."""
    result = data("run", DAY, "--period", "17:05", "--set", "islands.NI.demand_scale=0.8")
    assert "relaxed result" not in " ".join(result["meta"]["warnings"])
    assert result["periods"][0]["islands"]["NI"]["energy"]["price"] < 1


def test_a_loss_that_is_not_physical_is_named_in_a_part_that_is_cut_off(monkeypatch):
    """The part has 3.329 MW of generation behind ABY0111, and 1.978 MW of load to take it."""
    arguments = "run", DAY, "--period", "17:05", "--set", "branches.TIM_TKA.2.in_service=false"
    exact = data(*arguments)
    assert "MW of non-physical loss on ABY_T2.T2" in " ".join(exact["meta"]["warnings"])
    assert [breach["rule"] for breach in exact["periods"][0]["breaches"]] == ["bus_surplus"]
    monkeypatch.setattr("nzdispatch.solve.backends.lp._CIRCULATION_EFFORT", 1e-9)
    assert "They burn 1.3 MW" in " ".join(data(*arguments)["meta"]["warnings"])


SOUTHLAND = "constraints.EDN_INV.1__NMA_GOR_TMH1.2__NMA_TMH1__EDN__LN"
TWIN = "EDN_INV.1__NMA_GOR_TMH2.2__NMA_TMH2__EDN__LN"


def test_a_southland_limit_is_worth_what_a_lower_one_costs_and_its_twin_stops_an_upgrade():
    """Real time's movement charge of $0.0005 is in the shadow price, and not in the offer cost."""
    name, step = SOUTHLAND.removeprefix("constraints."), 0.001
    variants = {
        way: {"add": {f"{SOUTHLAND}.limit": mw}} for way, mw in (("less", -step), ("more", 1))
    }
    study = nzdispatch.study(DAY, periods=["TP33-TP35"], variants=variants, jobs=2)
    value = next(row["value_per_mw"] for row in study.table("limits") if row["name"] == name)
    less, more = (variant["difference"]["offer_cost"] for variant in study.to_dict()["variants"])
    assert value > 100
    assert less / step == pytest.approx(value, rel=0.01)
    assert -more < 0.01 * value
    found = data("explain", DAY, "--period", "TP33")["explained"]
    twins = {
        limit["name"]: limit["twins"] for period in found for limit in period["twinned_limits"]
    }
    assert TWIN in twins[name]


def test_variants_of_real_cases_equal_studies_of_their_own():
    variants = {
        "dear": {"scale": {"offers[trader=GENE].energy.*.price": 1.7}},
        "out": {"overrides": {"branches.CYD_TWZ1.2.in_service": False}},
        "short": {"cvp": "pre-rtp", "scale": {"islands.NI.demand": 1.06}},
        "dearer": {"scale": {"offers[trader=MERI].energy.*.price": 3}},
    }
    found = nzdispatch.study(DAY, periods=["TP21"], variants=variants).to_dict()["variants"]
    for variant, change in zip(found, variants.values(), strict=True):
        alone = nzdispatch.study(DAY, periods=["TP21"], **change).to_dict()
        assert variant["changed"] == alone["changed"]
