"""A change is known by what it is, and not by its title."""

import re

import openpyxl
import pytest
from helpers import SIMPLE, command, data, refusal
from old_case import write_old_case
from small_case import HYDRO, THERMAL, members, parameters, period, write_case

TWO_DAYS = ("2025-07-11", "2025-08-11")


@pytest.fixture
def days(file, tmp_path):
    """On each, 100 MW pay $30 for half an hour."""
    for day in TWO_DAYS:
        file(f"{SIMPLE}periods: [{{start: {day} 17:00}}]", f"days/{day}.yaml")
    return tmp_path / "days"


def profile(day, mw):
    return f"start,islands.NI.demand\n{day} 17:00,{mw}\n"


def in_two_folders(file):
    for folder, day, mw in zip(("july", "august"), TWO_DAYS, (90, 80), strict=True):
        file(profile(day, mw), f"{folder}/demand.csv")
    return [{"csv": "july/demand.csv"}, {"csv": "august/demand.csv"}]


def in_two_sheets(file):
    book = openpyxl.Workbook()
    for name, day, mw in zip(("july", "august"), TWO_DAYS, (90, 80), strict=True):
        sheet = book.create_sheet(name)
        for line in profile(day, mw).splitlines():
            sheet.append(line.split(","))
    book.save(file("", "demand.xlsx"))
    return [{"csv": "demand.xlsx", "sheet": name} for name in ("july", "august")]


@pytest.mark.parametrize("written", [in_two_folders, in_two_sheets])
def test_two_profiles_of_one_name_are_two_changes(days, file, tmp_path, written):
    arguments = ("study", days, "--changes", file(written(file), "changes.yaml"))
    found = data(*arguments)
    assert found["difference"]["load_cost"] == -(10 + 20) * 30 / 2
    july, august = found["meta"]["changes"]
    assert ("july" in july["change"], "august" in august["change"]) == (True, True)
    assert (july["periods"], august["periods"]) == (1, 1)
    for _ in range(2):
        assert data(*arguments, "--store", tmp_path / "store") == found


def test_a_store_knows_a_profile_that_has_moved(days, file, tmp_path):
    store = "--store", tmp_path / "store"
    for folder in ("here", "there"):
        file(profile(TWO_DAYS[0], 90), f"{folder}/demand.csv")
        changes = file([{"csv": "demand.csv"}], f"{folder}/changes.yaml")
        arguments = ("study", days / f"{TWO_DAYS[0]}.yaml", "--changes", changes)
        log = command(*arguments, *store, "--verbose").stderr
    assert "solved period" not in log
    assert data(*arguments, *store) == data(*arguments)


@pytest.mark.parametrize("name", ["wind + solar.csv", "a = b.csv", "--cvp x.csv", "2 x 4.csv"])
def test_a_pages_title_has_a_profiles_own_name(days, file, name):
    file(profile(TWO_DAYS[0], 90), name)
    changes = file([{"csv": name}], "changes.yaml")
    page = command("study", days, "--changes", changes, "--format", "html").stdout
    assert re.search("<title>(.*?)</title>", page)[1] == f"Study of days, with the values in {name}"


def test_a_change_with_no_window_that_misses_some_files_names_them(tmp_path):
    records = period() | {"OfferTrader": members((HYDRO, "GENE"))}
    old, new = (
        write_old_case(tmp_path / "old.gdx"),
        write_case(tmp_path / "new.gdx", {"12:00": records}),
    )
    change = ("--scale", "offers[trader=GENE].energy.*.price=1.2")
    for _ in range(2):
        (warning,) = data("study", old, new, *change, "--store", tmp_path / "s")["meta"]["warnings"]
        assert f"touches nothing in {old}," in warning
        assert "number their traders" in warning
    assert "touches nothing" in refusal("study", old, new, *change, "--strict")


def test_a_profile_that_selects_nothing_in_one_file_names_it_but_not_one_on_another_day(file):
    times = "periods: [{start: 2025-08-11 17:00}]"
    has, lacks = file(SIMPLE + times, "a.yaml"), SIMPLE.replace("cheap", "other")
    later = file(lacks + times.replace("11", "12"), "b.yaml")
    for start, count in (("17:00", 1), ("2025-08-11 17:00", 0)):
        file(f"start,offers.cheap.energy.0.price\n{start},5\n", "prices.csv")
        changes = file([{"csv": "prices.csv"}], "changes.yaml")
        warnings = data("study", has, later, "--changes", changes)["meta"].get("warnings", [])
        assert [f"touches nothing in {later}," in each for each in warnings] == [True] * count


@pytest.mark.parametrize(
    ("option", "cost", "count"), [("--add", 10 * 30, 1), ("--set", 5 * 10 - 100 * 30, 0)]
)
def test_a_change_that_compounds_when_it_is_given_twice_gets_a_warning(days, option, cost, count):
    found = data("study", days, *[option, "islands.NI.demand=5"] * 2)
    warnings = found["meta"].get("warnings", [])
    assert found["difference"]["load_cost"] == cost
    assert ["is given 2 times" in each for each in warnings] == [True] * count


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        (["energy.0.mw=50"], "its `capacity` of 300 leaves no room for the 50 MW"),
        (
            ["energy.0.mw=50", "capacity=20"],
            "its `capacity` of 320 leaves room for only 20 of the 50",
        ),
        (["energy.0.mw=50", "capacity=50"], None),
        (["energy.0.mw=-50"], None),
    ],
)
def test_added_mw_that_an_offer_has_no_room_for_get_a_warning(tmp_path, changes, said):
    options = [word for change in changes for word in ("--add", f"offers.{HYDRO}.{change}")]
    warnings = data("study", write_case(tmp_path / "case.gdx"), *options)["meta"].get("warnings")
    assert said in warnings[0] if said else warnings is None


def test_a_capacity_that_is_not_given_follows_the_blocks_but_a_potential_does_not(file):
    more = ("--add", "offers.cheap.energy.0.mw=10")
    assert "warnings" not in data("run", file(SIMPLE), *more)["meta"]
    capped = data("run", file(SIMPLE), "--set", "offers.cheap.potential=65", *more)
    assert (
        "its `potential` of 65 leaves room for only 5 of the 10 MW" in capped["meta"]["warnings"][0]
    )


def test_a_warning_about_an_outage_names_the_outage_and_no_other_change(tmp_path):
    records = period()
    records["RiskParameter"] |= parameters("NI", "FIR", "DCCE", adjustFactor=1, HVDCrampUp=60)
    case, scaled = write_case(tmp_path / "case.gdx", {"12:00": records}), "islands.*.demand=1.1"
    out = ("--set", "branches.BEN_HAY1.1.in_service=false")
    (warning,) = data("run", case, *out, "--scale", scaled)["meta"]["warnings"]
    assert warning.startswith("--set branches.BEN_HAY1.1.in_service: islands.NI.risks.dcce.offset")
    records["NodeBus"] = members(
        *(key for key in records["NodeBus"] if key[0] != THERMAL), (THERMAL, "3")
    )
    records["NodeBusAllocationFactor"] = dict.fromkeys(records["NodeBus"], 1)
    case = write_case(tmp_path / "far.gdx", {"12:00": records})
    out = ("--set", "branches.HAY_AKL.1.in_service=false", "--scale", "offers.*.energy.*.price=2")
    warnings = data("run", case, *out)["meta"]["warnings"]
    assert all(each.startswith("--set branches.HAY_AKL.1.in_service: ") for each in warnings)


LATE = SIMPLE + "date: 2025-08-11\nperiods: [{start: '23:00'}, {}, {}]\n"  # the last is at 00:00


@pytest.mark.parametrize(
    ("period_range", "count"),
    [("23:30-24:00", 1), ("00:00-24:00", 3), ("2025-08-11 00:00-24:00", 2), ("23:00 to 24:00", 2)],
)
def test_a_range_of_periods_can_end_at_24_00(file, period_range, count):
    assert data("study", file(LATE), "--period", period_range)["base"]["load_cost"] == 1500 * count


@pytest.mark.parametrize(
    "window",
    [
        {"from": "23:00", "to": "24:00"},
        {"from": "23:00", "through": "24:00"},
        {"from": "2025-08-11 23:00", "to": "24:00"},
        {"to": "2025-08-11 24:00"},
        {"from": "2025-08-11", "through": "11/08/2025 24:00:00"},
    ],
)
def test_a_window_that_ends_at_24_00_leaves_out_the_next_day(file, window):
    changes = file([{"path": "islands.NI.demand", "add": 10} | window], "changes.yaml")
    periods = data("run", file(LATE), "--changes", changes)["periods"]
    assert [each["islands"]["NI"]["energy"]["demand"] for each in periods] == [110, 110, 100]


@pytest.mark.parametrize(
    "row", ["23:00,24:00", "2025-08-11 23:00,24:00", "2025-08-11 00:00,2025-08-11 24:00"]
)
def test_a_row_can_end_at_24_00(file, row):
    file(f"start,end,islands.NI.demand\n{row},110\n", "late.csv")
    periods = data("run", file(LATE + "changes: [{csv: late.csv}]"))["periods"]
    assert [each["islands"]["NI"]["energy"]["demand"] for each in periods] == [110, 110, 100]


@pytest.mark.parametrize("zone", ["NZST", "NZDT", "Z"])
def test_midnight_to_24_00_in_any_one_zone_is_all_the_time(file, zone):
    window = {"path": "islands.NI.demand", "add": 10, "to": f"24:00 {zone}"}
    changes = file([window | {"from": f"00:00 {zone}"}], "changes.yaml")
    periods = data("run", file(LATE), "--changes", changes)["periods"]
    assert [each["islands"]["NI"]["energy"]["demand"] for each in periods] == [110] * 3


@pytest.mark.parametrize(("start", "end"), [("00:00", "24:00 NZST"), ("23:00 NZST", "24:00")])
def test_24_00_with_no_date_must_be_in_the_zone_of_the_start(file, start, end):
    file(f"start,end,islands.NI.demand\n{start},{end},110\n", "late.csv")
    rule = {"path": "islands.NI.demand", "add": 10, "from": start, "to": end}
    for change in (rule, {"csv": "late.csv"}):
        changes = file([change], "changes.yaml")
        assert "same zone as the start" in refusal("run", file(LATE), "--changes", changes)


@pytest.mark.parametrize(
    ("day", "count", "row", "first", "last"),
    [
        ("2025-04-06", 50, "TP45,24:00", 45, 50),
        ("2025-04-06", 50, "TP35,20:00", 35, 42),  # 20:00 starts TP43 on this day
        ("2025-04-06", 50, "17:00,TP39", 37, 39),
        ("2025-09-28", 48, "TP45,24:00", 45, 46),  # the last two periods are the next day's
        ("2025-07-15", 48, "TP1,00:00", 1, 48),
        ("2025-07-15", 48, "17:15,TP36", 36, 36),
        ("2025-01-15", 48, "TP35,08:00Z", 35, 42),  # 21:00 in summer
    ],
)
def test_a_row_between_a_trading_period_and_a_clock_time_follows_both_as_the_clocks_change(
    file, day, count, row, first, last
):
    file(f"start,end,islands.NI.demand\n{row},110\n", "late.csv")
    times = f"periods: [{{start: {day} 00:00}}{', {}' * (count - 1)}]\n"
    rows = data("run", file(SIMPLE + times + "changes: [{csv: late.csv}]"), "--table", "islands")
    changed = [each["trading_period"] for each in rows if each["demand"] == 110]
    assert changed == list(range(first, last + 1))


def test_nothing_starts_at_24_00(file):
    changes = file([{"path": "islands.NI.demand", "add": 10, "from": "24:00"}], "changes.yaml")
    assert "not a time from 00:00 to 23:59" in refusal("run", file(LATE), "--changes", changes)


@pytest.mark.parametrize(
    ("given", "is_noted"),
    [
        ("date: 2026-06-23", True),
        ("date: 2026-06-22", False),
        ("date: 2026-07-01\nrules: spd-15", False),
    ],
)
def test_a_scenario_from_after_spd_16_began_keeps_its_rules_with_a_note(file, given, is_noted):
    done = command("run", file(f"{SIMPLE}{given}\nperiods: [{{start: '17:00'}}]"), "--strict")
    assert (done.exit_code, "note: " in done.stderr and "`rules`" in done.stderr) == (0, is_noted)
    assert "Rules: spd-15. Penalties: rtp-2022." in done.stdout


def test_the_screen_names_a_preset_only_if_the_penalties_are_its_own(file):
    path = file(SIMPLE)
    assert "Penalties: pre-rtp." in command("run", path, "--cvp", "pre-rtp").stdout
    assert "Penalties: custom." in command("run", path, "--set", "cvp.reserve_deficit=7").stdout
