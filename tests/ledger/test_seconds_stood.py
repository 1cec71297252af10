"""One timeline: every command counts a period for the seconds that it stood."""

import json
import re

import pytest
from flat_days import FLAT, ORDINARY, starting_at, whole_days
from helpers import command, data, energy, refusal, words, write
from small_case import HYDRO, LOAD, THERMAL, parameters, period, write_case, write_day

import nzdispatch

RTD, PRSS = 101, 130
DOUBLED = ("--scale", f"offers.{HYDRO}.energy.*.price=2")


def priced(price, demand=95):
    """With 95 MW of demand, the hydro makes 100 MW and sets the SI's price."""
    records = period()
    records["NodeParameter"] |= parameters(LOAD, demand=demand)
    records["EnergyOffer"] |= parameters(HYDRO, "t1", price=price)
    return records


@pytest.fixture
def uneven(tmp_path):
    """The SI settles at $25 and then at $41. By length, its mean would be over $60."""
    cases = [
        ("12:30", 26, 1740, priced(40), RTD, "a"),
        ("12:30", 26, 60, priced(70), PRSS, "z"),
        ("12:00", 25, 180, priced(70), PRSS, "z"),
        ("12:00", 25, 1620, priced(20), RTD, "b"),
        ("12:10", 25, 0, priced(90), RTD, "c"),
    ]
    return write_day(tmp_path / "day.gdx", cases)


def test_periods_come_in_time_order_with_the_forward_case_first(uneven):
    rows = data("run", uneven, "--table", "islands", "--only", "SI")
    assert [(row["start"][11:16], row["case_id"], row["seconds"]) for row in rows] == [
        ("12:00", "z", 180),
        ("12:00", "b", 1620),
        ("12:10", "c", 0),
        ("12:30", "z", 60),
        ("12:30", "a", 1740),
    ]


@pytest.mark.parametrize("name", ["islands", "nodes", "offers", "branches", "risks"])
def test_each_long_table_ends_with_the_seconds(uneven, name):
    row = data("run", uneven, "--table", name, "--period", "b")[0]
    assert list(row.items())[-1] == ("seconds", 1620)


def test_a_forward_period_follows_its_own_case_past_the_real_time_ones(tmp_path):
    """The thermal unit ends the first at 50 MW, and gains 10 more. From none it would reach 10."""
    first, second = priced(20, demand=190), priced(20, demand=285)
    second["OfferParameter"] |= parameters(THERMAL, rampUpRate=20)
    cases = [("12:00", 25, 60, first, PRSS, "z"), ("12:30", 26, 60, second, PRSS, "z")]
    cases += [(f"12:{m:02}", 25, 290, priced(20), RTD, f"r{m}") for m in range(0, 30, 5)]
    path = write_day(tmp_path / "day.gdx", cases)
    for options in (("--jobs", 2), ("--period", "12:30")):
        assert data("run", path, *options)["periods"][-1]["offers"][THERMAL]["energy"] == 60


def test_reserve_cost_counts_the_seconds_and_pays_the_settlement_price(uneven):
    """100 MW for an hour, at $25 and $41."""
    found = data("reserve-cost", uneven)
    given = found["total"]["as_given"]
    assert (given["offer_cost"], given["generator_payments"]) == pytest.approx(
        (3300, 3300), abs=0.1
    )
    assert [each["minutes"] for each in found["accounts"]] == [3, 27, 0, 1, 29]
    assert found["accounts"][0]["as_given"]["generator_payments"] == pytest.approx(125, abs=0.01)
    said = command("reserve-cost", uneven).stdout
    assert "Over 5 periods (60 minutes)" in said
    assert any(line.startswith("26-FEB-2025 12:10 0 0.00") for line in words(said))


def test_the_chart_of_reserve_cost_shows_a_steady_cost_as_level(tmp_path, monkeypatch):
    """40 MW of reserve at $3 is $120 an hour, however long each case stood."""
    from matplotlib.axes import Axes

    drawn, stairs = {}, Axes.stairs

    def noted(panel, values, edges, **options):
        drawn[options["label"]] = values
        return stairs(panel, values, edges, **options)

    monkeypatch.setattr(Axes, "stairs", noted)
    cases = [("12:00", 25, 200, period(), PRSS), ("12:05", 25, 1600, period(), PRSS)]
    command("reserve-cost", write_day(tmp_path / "day.gdx", cases), "--format", "html")
    assert drawn["Reserve availability payments"] == pytest.approx([120, 120], abs=0.01)


def test_the_supply_curves_payments_go_by_the_seconds(tmp_path):
    """Reserve adds $3 to the price of 190 MW, at the head of a 5% line, for 12 minutes."""
    path = write_day(tmp_path / "case.gdx", [("12:00", 25, 720, period(), PRSS)])
    found = data("reserve-cost", path, "--supply-curve", "NI")["supply_curve"]
    assert (found["gap"], found["added_payments"]) == (3, 114)


def test_the_means_of_diff_go_by_the_seconds(uneven, tmp_path):
    saved = write(tmp_path / "saved.json", json.dumps(data("run", uneven)))
    halved = (uneven, "--scale", "offers.BEN*.energy.*.price=0.5")
    changed = write(tmp_path / "changed.json", json.dumps(data("run", *halved)))
    for arguments in (halved, (saved, *halved), (saved, changed)):
        assert "SI energy 33.00 16.50 -16.50" in words(command("diff", *arguments).stdout)


def test_a_result_saved_with_no_seconds_borrows_them_or_gets_a_warning(uneven, tmp_path):
    older = data("run", uneven)
    del older["meta"]["seconds"]
    older["meta"]["version"] = "1.1.0"
    saved = write(tmp_path / "saved.json", json.dumps(older))
    done = command("diff", saved, uneven, "--scale", "offers.BEN*.energy.*.price=0.5")
    assert ("SI energy 33.00 16.50 -16.50" in words(done.stdout), done.stderr) == (True, "")
    assert "the means go by the periods' lengths" in command("diff", saved, saved).stderr


def test_a_price_that_some_periods_lack_is_not_taken_for_zero(file):
    nodes = {"town": {"island": "NI", "demand": 10, "reference": True}}
    mill = {
        "nodes.mill": {"island": "NI"},
        "branches.line": {"from": "town", "to": "mill", "capacity": 9},
    }
    market = {"islands": {"NI": {"risks": {}}}, "nodes": nodes}
    market["offers"] = {"plant": {"node": "town", "energy": [{"mw": 99, "price": 50}]}}
    path = file(market | {"periods": [{"start": "12:00", "set": mill}, {}]})
    lines = words(command("diff", path, "--add", "offers.plant.energy.0.price=10").stdout)
    assert "mill 50.00 60.00 +10.00" in lines


@pytest.mark.parametrize(
    "arguments",
    [
        ("run",),
        ("diff", *DOUBLED),
        ("reserve-cost",),
        ("sweep", "--vary-scale", f"offers.{HYDRO}.energy.*.price=1,2"),
    ],
    ids=lambda arguments: arguments[0],
)
def test_each_chart_against_time_goes_by_the_seconds(uneven, arguments, monkeypatch):
    from matplotlib.axes import Axes

    drawn, stairs = [], Axes.stairs

    def noted(panel, values, edges, **options):
        drawn.append(list(edges))
        return stairs(panel, values, edges, **options)

    monkeypatch.setattr(Axes, "stairs", noted)
    command(*arguments, uneven, "--format", "html", "--jobs", 1)
    assert {tuple(edges) for edges in drawn} == {(0, 180, 1800, 1800, 1860, 3600)}


def test_a_case_that_never_stood_counts_for_nothing_even_alone(uneven):
    found = data("study", uneven, "--period", "12:10", *DOUBLED)
    assert (found["hours"], found["periods"], found["changed"]["load_cost"]) == (0, 0, 0)
    assert "never stood" in found["meta"]["warnings"][0]
    assert "never stood" in refusal("run", uneven, "--period", "12:10", "--settlement")
    page = command("study", uneven, "--period", "12:10", *DOUBLED, "--format", "html")
    assert (page.exit_code, "0 hours" in page.stdout) == (0, True)
    assert "No time was counted." in page.stdout and "pays the same" not in page.stdout
    assert data("reserve-cost", uneven, "--period", "12:10")["total"]["as_given"]["offer_cost"] == 0
    assert "SI energy 90.00" in " ".join(
        words(command("diff", uneven, "--period", "12:10", *DOUBLED).stdout)
    )


def test_with_no_published_seconds_a_case_stands_for_its_length_or_until_the_next(tmp_path):
    cases = [("12:00", 25, 0, priced(10), PRSS), ("12:10", 25, 0, priced(40), RTD)]
    path = write_day(tmp_path / "day.gdx", cases)
    (settled,) = data("run", path, "--settlement")["settlement"]
    assert (settled["seconds"], round(settled["islands"]["SI"]["energy"])) == (900, 20)
    assert data("study", path)["hours"] == 0.25


def test_a_cases_periods_in_one_half_hour_share_its_seconds(tmp_path):
    path = write_case(tmp_path / "case.gdx", {"12:00": priced(10), "12:15": priced(30)}, minutes=15)
    assert [row["seconds"] for row in data("run", path, "--table", "offers", "--only", HYDRO)] == [
        900,
        900,
    ]


@pytest.mark.parametrize(
    ("later", "dollars", "overlap"),
    [
        (starting_at("17:05", "17:10", minutes=5), 1250, 600),
        (starting_at("17:05", "17:10", "17:15", "17:20", "17:25", minutes=5), 2500, 600),
        (starting_at("17:10", minutes=35), 3750, 300),
    ],
)
def test_time_that_an_earlier_file_covers_counts_once(file, later, dollars, overlap):
    first, second = file(starting_at("17:00", minutes=15), "a.yaml"), file(later, "b.yaml")
    found = data("study", first, second)
    assert found["base"]["load_cost"] == pytest.approx(dollars)
    assert found["overlaps"] == [
        {"file": str(second), "earlier": str(first), "half_hours": 1, "seconds": overlap}
    ]
    assert f"{overlap // 60} minutes of" in " ".join(command("study", first, second).stdout.split())


def test_cases_overlap_by_time_and_not_by_their_total(tmp_path):
    first = write_day(tmp_path / "a.gdx", [("12:00", 25, 900, priced(10), RTD)])
    later = [(f"12:{minute:02}", 25, 300, priced(50), RTD) for minute in (5, 10, 15)]
    found = data("study", first, write_day(tmp_path / "b.gdx", later))
    assert (found["hours"], found["overlaps"][0]["seconds"]) == (0.333333, 600)
    assert found["base"]["islands"]["SI"]["time_weighted_price"] == pytest.approx(20, abs=0.001)


def test_a_case_that_two_files_have_counts_once_for_its_own_seconds(tmp_path):
    """(300 x $90 + 600 x $30 + 900 x $10) / 1,800 is $30."""
    cases = [("12:00", 25, 300, priced(90), PRSS), ("12:00", 25, 600, priced(30), RTD)]
    cases.append(("12:15", 25, 900, priced(10), RTD))
    whole, head, tail = (
        write_day(tmp_path / f"{name}.gdx", part)
        for name, part in (("whole", cases), ("head", cases[:2]), ("tail", cases[1:]))
    )
    for paths in ((whole, tail), (tail, whole), (tail, head), (head, tail)):
        found = data("study", *paths)
        price = found["base"]["islands"]["SI"]["time_weighted_price"]
        assert (found["hours"], found["periods"], round(price, 2)) == (0.5, 3, 30)


def test_a_file_with_a_change_for_another_time_still_overlaps(file):
    idle = {"changes": [{"path": "islands.NI.demand", "add": 1, "from": "2030-01-01"}]}
    paths = [file(starting_at("17:00", minutes=30) | idle, f"{name}.yaml") for name in "ab"]
    assert data("study", *paths)["base"]["load_cost"] == 2500


def test_a_base_for_other_files_takes_no_time_from_them(file, tmp_path):
    whole = starting_at("17:00", minutes=30)
    file({key: value for key, value in whole.items() if key != "islands"}, "days/a.yaml")
    file({"extends": "a.yaml", "islands": whole["islands"]}, "days/b.yaml")
    found = data("study", tmp_path / "days")
    assert (found["base"]["load_cost"], found["overlaps"]) == (2500, [])


@pytest.fixture
def singles(tmp_path):
    """Each claims the whole half-hour. The first stands for 20 minutes, and the second for 10."""
    return [
        write_day(tmp_path / f"{price}.gdx", [(clock, 25, 1800, priced(price), RTD)])
        for clock, price in (("12:05", 10), ("12:20", 40))
    ]


def test_single_real_time_cases_share_their_half_hour(singles, tmp_path):
    cases = [("12:05", 25, 1800, priced(10), RTD), ("12:20", 25, 1800, priced(40), RTD)]
    for paths in (singles, singles[::-1], [write_day(tmp_path / "both.gdx", cases)]):
        found = data("study", *paths)
        assert (found["periods"], found["hours"], found["overlaps"]) == (2, 0.5, [])
        assert found["base"]["generator_revenue"] == pytest.approx(50 * 20, abs=0.05)
    assert data("study", singles[0])["hours"] == 0.5
    assert data("study", *singles, "--period", "12:05")["hours"] == 0.333333


def test_a_copy_of_a_single_case_is_an_overlap(singles, tmp_path):
    copy = write(tmp_path / "copy.gdx", singles[0].read_bytes())
    found = data("study", *singles, copy)
    assert (found["periods"], found["hours"], found["overlaps"][0]["seconds"]) == (2, 0.5, 1200)


TWO_UNDATED_DAYS = {
    "islands": {"NI": {"risks": {}}},
    "offers": {"cheap": energy("NI", (60, 10)), "dear": energy("NI", (100, 30))},
    "minutes": 1440,
    "periods": [
        {"start": "00:00", "set": {"islands.NI.demand": 50}},
        {"set": {"islands.NI.demand": 150}},
    ],
}


def test_undated_periods_run_on_into_a_second_day(file):
    """24 hours of 50 MW at $10, and 24 of 150 MW at $30."""
    expect = {"settlement.37.islands.NI.energy": 10, "settlement.day2.37.islands.NI.energy": 30}
    path = file(TWO_UNDATED_DAYS | {"expect": expect})
    days = data("study", path, "--table", "days")
    assert [(day["day"], day["load_cost"]) for day in days] == [(1, 12_000), (2, 108_000)]
    assert data("reserve-cost", path)["total"]["as_given"]["generator_payments"] == 120_000
    settled = data("run", path, "--table", "settlement")
    assert [(row["day"], row["energy_price"]) for row in settled] == [(1, 10)] * 48 + [(2, 30)] * 48
    assert nzdispatch.load(path).periods == ("00:00", "day 2 00:00")
    assert command("batch", path).exit_code == 0


def test_an_undated_start_is_on_the_next_day_only_after_a_period_that_ran_to_midnight(file):
    night = FLAT | {"periods": [{"start": "23:30"}, {"start": "00:00"}, {"start": "01:00"}]}
    settled = data("run", file(night))["settlement"]
    assert [(half_hour["trading_period"], half_hour.get("day")) for half_hour in settled] == [
        (48, None),
        (1, 2),
        (3, 2),
    ]
    for first, second in (("17:30", "17:00"), ("23:30", "23:30"), ("23:30", "23:00")):
        muddled = FLAT | {"periods": [{"start": first}, {"start": second}]}
        assert "comes before it" in refusal("run", file(muddled))


@pytest.fixture
def days(file, tmp_path):
    for date in (ORDINARY, "2025-08-12", "2025-08-13"):
        file(whole_days(date), f"days/{date}.yaml")
    return tmp_path / "days"


def test_a_file_with_none_of_the_periods_picked_is_skipped(days):
    found = data("study", days, "--period", "2025-08-11", "--period", "2025-08-13 TP1")
    assert (found["files"], found["base"]["load_cost"]) == (2, 49 * 2500)
    assert (found["failures"], found["missing_days"]) == ([], [])
    verdicts = data("batch", days, "--period", "2025-08-12 TP1")["scenarios"]
    assert [each["verdict"] for each in verdicts] == ["skipped", "pass", "skipped"]


def test_a_period_that_no_file_has_is_an_error(days):
    message = refusal("study", days, "--period", "2025-08-11,2025-08-20")
    assert re.findall(r"no period matches '(.*?)'", message) == ["2025-08-20"]
    assert command("batch", days, "--period", "2025-08-20").exit_code == 2


def test_a_change_for_a_file_that_is_skipped_gets_a_warning(days, file):
    changes = file([{"path": "islands.NI.demand", "add": 1, "from": "2025-08-13"}], "c.yaml")
    done = command("study", days, "--period", "2025-08-11 TP1", "--changes", changes)
    assert (done.exit_code, "covers none of the periods that are picked" in done.stderr) == (
        0,
        True,
    )


def test_a_rental_goes_by_the_seconds_stood_but_in_vspds_report_by_the_length(tmp_path):
    """A pole takes 80 MW from $20 to $103. The five-minute cases stood for 200 s and 1,600 s."""
    cases = [("12:00", 25, 200, period(), RTD), ("12:05", 25, 1600, period(), RTD)]
    path, hourly = write_day(tmp_path / "day.gdx", cases), 80 * (103 - 20)
    options = (path, "--set", "ramping=none", "--set", "movement_charge=0")
    rows = data("run", *options, "--table", "branches", "--only", "BEN_HAY1.1")
    assert [row["rental"] for row in rows] == pytest.approx([hourly / 18, hourly * 4 / 9], abs=0.01)
    command("run", *options, "--format", "vspd", "--output", tmp_path)
    lines = (tmp_path / "day_BranchResults_TP.csv").read_text().splitlines()
    rentals = [float(line.rpartition(",")[2]) for line in lines if "BEN_HAY1.1" in line]
    assert rentals == pytest.approx([hourly / 12] * 2, abs=0.01)
