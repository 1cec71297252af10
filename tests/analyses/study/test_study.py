"""`study`."""

import gzip
import json
from collections import defaultdict

import pandas as pd
import pytest
from helpers import command, data, energy, interruptible, process, refusal, shipped, wait_for, words
from small_case import HYDRO, LOAD, THERMAL, parameters, period, write_day

import nzdispatch

COLD_SNAP = shipped("cold-snap")
DEARER = ("--scale", "offers[trader=FLAME].energy.*.price=2")
# By hand. For 10 minutes 100 MW at $30, then for 20 minutes 40 MW at $10: the half-hour settles at
# $16.6667, on 30 MWh. Gas makes 40 MW for 10 minutes, with as much reserve at $3.
MARKET = {
    "reserve_classes": ["fir"],
    "islands": {"NI": {"demand": 100}},
    "offers": {
        "hydro": energy("NI", (60, 10), trader="LAKE"),
        "gas": energy("NI", (60, 27), trader="FLAME", risk_setter=True),
        "mill": interruptible("NI", (100, 3)),
    },
}


def day(date="2025-08-11"):
    low = {"minutes": 20, "set": {"islands.NI.demand": 40}}
    return MARKET | {"periods": [{"start": f"{date} 17:00", "minutes": 10}, low]}


def numbers(value):
    if isinstance(value, dict):
        return [number for part in value.values() for number in numbers(part)]
    return [] if value is None else [value]


def test_money_follows_settlement(file):
    found = data("study", file(day()), *DEARER)
    base, changed = found["base"], found["changed"]
    assert (found["files"], found["periods"], found["hours"]) == (1, 2, 0.5)
    assert (base["load_cost"], base["generator_revenue"], base["rentals"]) == pytest.approx(
        (500, 500, 0), abs=0.01
    )
    assert base["offer_cost"] == pytest.approx((600 + 1080 + 120) / 6 + 400 / 3, abs=0.01)
    assert base["traders"]["FLAME"]["energy_revenue"] == pytest.approx(40 / 6 * 50 / 3, abs=0.01)
    assert base["traders"]["(no trader)"]["reserve_revenue"] == pytest.approx(40 / 6, abs=0.01)
    # $57 for a third of the time, and $10 for the rest.
    assert changed["islands"]["NI"]["time_weighted_price"] == 25.6667
    assert found["difference"]["load_cost"] == pytest.approx(270, abs=0.01)


def test_the_tables_put_both_sides_on_one_screen():
    lines = words(command("study", COLD_SNAP, "--cvp", "rtp-proposal").stdout)
    assert len(lines) <= 50
    assert "Totals Base Changed Difference" in lines
    assert any(line.startswith("Scarcity (hours) 2.00") for line in lines)


def test_with_no_change_it_reports_the_base_alone(file):
    assert "changed" not in data("study", file(day()))
    assert "Load cost ($) 500" in words(command("study", file(day())).stdout)


def independent_totals(result):
    """From `run` alone, for periods that are each a half-hour."""
    totals = defaultdict(float)
    for each in result["periods"]:
        for island in each["islands"].values():
            price, shed = island["energy"]["price"], island["energy"]["shortage"]
            totals["load_cost"] += price * (island["energy"]["demand"] - shed) / 2
            totals["generator_revenue"] += price * island["energy"]["generation"] / 2
            totals["reserve_revenue"] += (
                sum(island[c]["price"] * island[c]["cleared"] for c in ("fir", "sir")) / 2
            )
            totals["shed_mwh"] += shed / 2
        totals["offer_cost"] += (each["cost"]["energy"] + each["cost"]["reserve"]) / 2
    return totals


def test_its_totals_are_those_of_two_separate_runs():
    day_two = ("--period", "2025-08-12")
    found = data("study", COLD_SNAP, *day_two, *DEARER)
    for side, change in (("base", ()), ("changed", DEARER)):
        expected = independent_totals(data("run", COLD_SNAP, *day_two, *change))
        assert {key: found[side][key] for key in expected} == pytest.approx(expected, abs=0.05)
        earned = sum(trader["energy_revenue"] for trader in found[side]["traders"].values())
        assert earned == pytest.approx(found[side]["generator_revenue"], abs=0.01)


def test_a_change_that_changes_nothing_reports_zero(file):
    found = data("study", file(day()), "--scale", "offers.*.energy.*.price=1")
    assert set(numbers(found["difference"])) == {0}


@pytest.fixture
def days(file, tmp_path):
    for date in ("2025-08-11", "2025-08-12", "2025-08-14"):
        file(day(date), f"days/{date}.yaml")
    return tmp_path / "days"


def test_the_output_is_the_same_for_any_jobs_and_from_a_store(days, tmp_path):
    store = ("--store", tmp_path / "store", "--jobs", 2)
    ways = (("--jobs", 1), ("--jobs", 2), store, store)
    first, *others = (data("study", days, *DEARER, *way) for way in ways)
    assert others == [first] * 3
    assert first["missing_days"] == ["2025-08-13"]


def test_a_rerun_does_only_what_is_missing_or_changed(days, file, tmp_path):
    store = tmp_path / "store"

    def solves(*change):
        done = command("study", days, "--store", store, "--jobs", 1, "--verbose", *change)
        return done.stderr.count("solved period")

    assert [solves(), solves(*DEARER), solves(*DEARER)] == [6, 6, 0]
    expected = data("study", days, *DEARER)
    damaged, gone, *_ = sorted(store.glob("*.changed.*"))
    damaged.write_bytes(damaged.read_bytes()[:50])
    gone.unlink()
    assert solves(*DEARER) == 4
    assert data("study", days, *DEARER, "--store", store) == expected
    file(day("2025-08-13"), "days/2025-08-14.yaml")
    assert solves(*DEARER) == 4
    assert json.loads(gzip.decompress(gone.read_bytes()))["format"] == 3


def test_a_profile_with_other_times_is_another_change(days, file, tmp_path):
    changes, costs = file({"changes": [{"csv": "more.csv", "minutes": 10}]}, "more.yaml"), []
    for start in ("17:00", "17:10"):
        file(f"start,islands.NI.demand\n{start},110\n", "more.csv")
        found = data("study", days, "--changes", changes, "--store", tmp_path / "store")
        costs.append(found["changed"]["load_cost"])
    assert costs[0] < costs[1]


def test_a_bad_file_is_listed_and_the_rest_are_kept(days, file):
    file("islands: {NI: {demand: lots}}\n", "days/bad.yaml")
    file({"changes": [{"path": "islands.NI.demand", "add": 1}]}, "days/changes.yaml")
    found = data("study", days, *DEARER, "--jobs", 2, exit_code=2)
    assert (found["files"], len(found["failures"])) == (3, 1)
    assert "bad.yaml:1" in command("study", days).stderr


def test_a_period_that_fails_on_one_side_is_left_out_of_both(file, tmp_path):
    stuck = [{"path": "cvp.energy", "value": [{"percent": 1, "price": 9000}], "to": "17:10"}]
    stuck += [{"path": "islands.NI.demand", "add": 100, "to": "17:10"}]
    path, changes = file(day()), file({"changes": stuck}, "stuck.yaml")
    assert command("study", path, "--store", tmp_path / "store").exit_code == 0
    found = data("study", path, "--changes", changes, "--store", tmp_path / "store", exit_code=3)
    assert [(f["period"], f["side"]) for f in found["failures"]] == [
        ("2025-08-11 17:00", "changed")
    ]
    assert (
        found["base"]["load_cost"]
        == found["changed"]["load_cost"]
        == pytest.approx(400 / 3, abs=0.01)
    )


def test_half_hours_that_overlap_are_counted_once(days, file):
    alone = data("study", days)
    file(day(), "days/copy.yaml")
    found = data("study", days)
    assert (found["base"], [each["half_hours"] for each in found["overlaps"]]) == (
        alone["base"],
        [1],
    )


def test_two_files_can_share_a_half_hour(file, tmp_path):
    first, second = day()["periods"]
    file(MARKET | {"periods": [first]}, "parts/a.yaml")
    file(MARKET | {"periods": [second | {"start": "2025-08-11 17:10"}]}, "parts/b.yaml")
    assert data("study", tmp_path / "parts")["base"] == data("study", file(day()))["base"]


def test_a_change_may_be_for_one_day_but_must_touch_some_day(days, file):
    trip = {"path": "offers.gas.in_service", "value": False, "from": "2025-08-14"}
    found = data("study", days, "--changes", file({"changes": [trip]}, "trip.yaml"))
    assert (found["changed"]["scarcity_hours"], found["changed"]["shed_mwh"]) == (0.1667, 6.6667)
    late = file({"changes": [trip | {"from": "2025-09-01"}]}, "late.yaml")
    assert "covers no period" in refusal("study", days, "--changes", late)
    assert "FLAME" in refusal("study", days, "--scale", "offers[trader=FLAM].energy.*.price=2")


def test_a_daily_file_is_weighted_by_its_published_seconds(tmp_path):
    low = period()
    low["NodeParameter"] |= parameters(LOAD, demand=95)
    cases = [
        ("12:00", 25, 600, period(), 132),
        ("12:10", 25, 1200, low, 132),
        ("12:20", 25, 0, low, 132),
    ]
    study = nzdispatch.study(write_day(tmp_path / "day.gdx", cases))
    offers = {row["offer"]: row for row in study.table("offers")}
    assert (study.to_dict()["periods"], offers[HYDRO]["mwh"]) == (2, 58.3333)
    assert offers[THERMAL]["energy_revenue"] == pytest.approx(50 / 6 * (103 + 40) / 3, abs=0.01)


@pytest.mark.parametrize("name", ["days", "half-hours", "traders", "offers", "nodes"])
def test_each_long_table_adds_up_to_the_totals(days, tmp_path, name):
    study = nzdispatch.study(days, scale={"offers[trader=FLAME].energy.*.price": 2})
    assert data("study", days, *DEARER, "--table", name) == study.table(name)
    frame = pd.DataFrame(study.table(name))
    revenue = frame.groupby("side")[
        "energy_revenue" if "mwh" in frame else "generator_revenue"
    ].sum()
    assert dict(revenue) == pytest.approx({"base": 1500, "changed": 2310}, abs=0.02)


def test_the_page_has_its_three_charts(days):
    page = command("study", days, *DEARER, "--format", "html").stdout
    assert page.count("<svg") == 3


def test_it_says_when_a_change_leaves_plant_at_a_ramp_limit(file):
    offers = MARKET["offers"] | {"gas": energy("NI", (60, 27), initial_mw=40, ramp_up=10)}
    found = data("study", file(MARKET | {"offers": offers}), "--add", "islands.NI.demand=10")
    assert found["at_new_ramp_limits"] == {"gas": 1}


def test_a_killed_study_resumes_to_the_same_output(file, tmp_path):
    for number in range(4):
        file(
            {
                "extends": str(COLD_SNAP),
                "periods": [{"start": f"2025-08-1{number}"}] + [{}] * 47,
                "islands": {"NI": {"demand": 3000}, "SI": {"demand": 1500}},
            },
            f"days/{number}.yaml",
        )
    arguments = ["study", tmp_path / "days", *DEARER, "--jobs", 1]
    with process(*arguments, "--store", tmp_path / "store") as running:
        wait_for(lambda: any((tmp_path / "store").glob("*.gz")))
        running.kill()
    assert len(list((tmp_path / "store").glob("*.gz"))) < 8
    assert data(*arguments, "--store", tmp_path / "store") == data(*arguments)


def test_the_traders_that_are_not_shown_are_summed(file):
    offers = {f"g{n}": energy("NI", (10, n), trader=f"T{n}") for n in range(1, 10)}
    path = file({"islands": {"NI": {"demand": 85, "risks": {}}}, "offers": offers})
    lines = words(command("study", path, "--add", "offers.g9.energy.0.price=2").stdout)
    assert "3 others 112 138 +25" in lines  # two with 10 MW and one with 5, from $9 to $11


@pytest.mark.parametrize("variants", [(), ("--vary-add", "islands.NI.demand=0,0.001")])
def test_the_traders_shown_are_those_that_move_most_and_any_new_one(file, variants):
    """The price falls from $100 to $50, so each loses $25 for each MW. The new one earns $2.50."""
    sizes = {"A": 0.1, "B": 0.2, "C": 900, "D": 800, "E": 700, "F": 600, "G": 500, "H": 400}
    offers = {name: energy("NI", (mw, 1), trader=name) for name, mw in sizes.items()}
    offers["last"] = energy("NI", (0.05, 50), (10, 100), trader="A")
    path = file({"islands": {"NI": {"demand": 3900.42, "risks": {}}}, "offers": offers})
    solar = "offers.solar={island: NI, trader: NEW, energy: [{mw: 0.1, price: 0}]}"
    lines = words(command("study", path, "--set", solar, *variants).stdout)
    shown = {line.split()[0] for line in lines if line} & {*sizes, "NEW"}
    assert shown == {*"CDEFGH", "NEW"}


def test_a_change_outside_the_periods_picked_gets_a_warning(file):
    changes = file({"changes": [{"path": "islands.NI.demand", "add": 5, "to": "17:05"}]}, "c.yaml")
    done = command("study", file(day()), "--changes", changes, "--period", "17:10")
    assert (done.exit_code, "covers none of the periods that are picked" in done.stderr) == (
        0,
        True,
    )


def test_a_warning_counts_its_periods_once(file):
    said = command("study", file(day()), "--scale", "islands.NI.demand=20%").stderr
    assert said.count("periods)") == said.count("warning:") == 1
