"""Rules, the rows of profiles and `--period` read time alike."""

from datetime import date, datetime

import openpyxl
import pytest
from flat_days import FLAT, LONG, ORDINARY, SHORT, starting_at, whole_days
from helpers import command, data, refusal

import nzdispatch
from nzdispatch.inputs import limits

THREE_DAYS = (ORDINARY, "2025-08-12", "2025-08-13")
SUMMER = "2025-01-15"
DEMAND = "islands.NI.demand"


@pytest.fixture
def profile(file):
    """The options that apply a table, with any further keys for its entry."""

    def options(table, **keys):
        file(table, "profile.csv")
        return "--changes", file([{"csv": "profile.csv"} | keys], "changes.yaml")

    return options


@pytest.fixture
def rule(file):
    return lambda **when: ("--changes", file([{"path": DEMAND, "value": 200} | when], "rule.yaml"))


def doubled(path, options):
    """The trading periods in which demand is 200 MW."""
    rows = data("run", path, *options, "--table", "islands", "--jobs", 1)
    return [row["trading_period"] for row in rows if row["demand"] == 200]


def added_cost(path, options):
    return data("study", path, *options, "--jobs", 1)["difference"]["load_cost"]


def test_an_undated_row_runs_on_past_midnight_as_a_rule_does(file, profile, rule):
    """Eight hours a day of 100 MW more, at $50."""
    path = file(whole_days(*THREE_DAYS))
    assert added_cost(path, profile(f"start,minutes,{DEMAND}\n22:00,480,200\n")) == 120_000
    assert added_cost(path, rule(**{"from": "22:00", "to": "06:00"})) == 120_000


def test_undated_rows_can_be_listed_through_midnight_but_not_for_two_days(file, profile):
    path = file(whole_days(ORDINARY))
    rows = "".join(f"{clock},200\n" for clock in ("23:00", "23:30", "00:00", "00:30"))
    assert doubled(path, profile(f"start,{DEMAND}\n{rows}")) == [1, 2, 47, 48]
    twice = profile(f"start,{DEMAND}\n00:00,1\n12:00,2\n00:00,3\n", minutes=720)
    assert "profile.csv:4: start: rows with no date come round" in refusal("run", path, *twice)


def test_a_row_of_the_day_itself_wins_over_one_that_runs_on(file, profile):
    options = profile(f"start,minutes,{DEMAND}\n00:30,30,150\n23:30,120,200\n")
    assert doubled(file(whole_days(ORDINARY)), options) == [1, 3, 48]


def test_a_row_with_a_date_alone_lasts_that_day(file, profile):
    options = profile(f"date,{DEMAND}\n2025-08-11,200\n2025-08-12,200\n")
    assert added_cost(file(whole_days(*THREE_DAYS)), options) == 240_000


@pytest.mark.parametrize("keys", [{}, {"minutes": 1440}])
@pytest.mark.parametrize(("day", "dollars"), [(LONG, 125_000), (SHORT, 115_000)])
def test_a_day_lasts_23_or_25_hours_when_the_clocks_change(file, profile, keys, day, dollars):
    dates = ("2025-04-05", LONG, "2025-04-07", "2025-09-27", SHORT, "2025-09-29")
    options = profile(f"date,{DEMAND}\n" + "".join(f"{day},200\n" for day in dates), **keys)
    assert added_cost(file(whole_days(day)), options) == dollars


def test_a_day_from_midnight_is_the_calendar_day(file, profile):
    options = profile(f"start,{DEMAND}\n{LONG} 00:00,200\n", minutes=1440)
    assert added_cost(file(whole_days(LONG)), options) == 125_000


def test_a_table_of_whole_days_has_no_gap_or_overlap_when_the_clocks_change(file):
    file(f"date\n2025-04-05\n{LONG}\n{SHORT}\n2025-09-29\n", "days.csv")
    days = data("study", file(FLAT | {"minutes": 1440, "periods": "days.csv"}), "--table", "days")
    assert [day["hours"] for day in days] == [24, 25, 23, 24]


def test_a_date_alone_among_times_is_only_its_midnight(file, profile):
    rows = "11/08/2025,200\n11/08/2025 0:30,100\n11/08/2025 23:30,100\n12/08/2025,200\n"
    assert doubled(file(whole_days(*THREE_DAYS[:2])), profile(f"start,{DEMAND}\n{rows}")) == [1, 1]


@pytest.mark.parametrize(
    ("heading", "cell", "half_hours"),
    [
        ("start", date(2025, 8, 11), 48),
        ("start", datetime(2025, 8, 11), 1),
        ("date", datetime(2025, 8, 11), 48),
    ],
)
def test_a_workbook_shows_whether_it_means_a_day(file, tmp_path, heading, cell, half_hours):
    workbook = openpyxl.Workbook()
    workbook.active.append([heading, DEMAND])
    workbook.active.append([cell, 200])
    workbook.save(tmp_path / "profile.xlsx")
    options = "--changes", file([{"csv": "profile.xlsx"}], "changes.yaml")
    assert len(doubled(file(whole_days(ORDINARY)), options)) == half_hours


@pytest.mark.parametrize("day", [ORDINARY, LONG, SHORT])
def test_a_trading_period_stays_one_when_the_clocks_change(file, profile, rule, day):
    path = file(whole_days(day))
    assert doubled(path, profile(f"trading_period,{DEMAND}\n37,200\n")) == [37]
    assert doubled(path, rule(**{"from": "TP35", "through": "TP38"})) == [35, 36, 37, 38]


@pytest.mark.parametrize("count", [46, 48, 50])
def test_an_undated_profile_can_have_46_48_or_50_trading_periods(file, profile, count):
    rows = "".join(f"{number},{200 + number}\n" for number in range(1, count + 1))
    path = file(whole_days(LONG, "2025-04-07", SHORT, "2025-09-29"))
    found = data("run", path, *profile(f"TP,{DEMAND}\n{rows}"), "--table", "islands", "--strict")
    assert [row["demand"] for row in found] == [
        200 + row["trading_period"] if row["trading_period"] <= count else 100 for row in found
    ]


def test_trading_periods_that_a_day_lacks_do_not_spill_into_the_next(file, profile):
    path = file(whole_days(LONG, "2025-04-07", "2025-04-08"))
    assert doubled(path, profile(f"TP,{DEMAND}\n49,200\n50,200\n")) == [49, 50]


@pytest.mark.parametrize(("day", "numbers"), [(LONG, [5, 7]), (SHORT, [])])
def test_a_clock_time_counts_as_often_as_the_clocks_show_it(file, profile, rule, day, numbers):
    path = file(whole_days(day, "2025-12-01"))
    assert doubled(path, profile(f"start,{DEMAND}\n02:00,200\n")) == [*numbers, 5]
    assert doubled(path, rule(**{"from": "02:00", "to": "02:30"})) == [*numbers, 5]


@pytest.mark.parametrize(("day", "first"), [(ORDINARY, 35), (SUMMER, 37)])
def test_a_time_in_another_zone_is_converted(file, profile, rule, day, first):
    """05:00 in UTC is 17:00 in winter, and 18:00 in summer."""
    path, expected = file(whole_days(day)), list(range(first, first + 4))
    for options in (
        lambda: rule(**{"from": "05:00Z", "to": "07:00Z"}),
        lambda: rule(**{"from": f"{day} 05:00Z", "to": "07:00Z"}),
        lambda: rule(**{"from": "17:00 NZST", "through": "08:30+02:00"}),
        lambda: profile(f"start,minutes,{DEMAND}\n05:00Z,120,200\n"),
    ):
        assert doubled(path, options()) == expected
    for picked, count in (("05:00Z-07:00Z", 4), ("05:00Z", 1), (f"{day} 05:00Z", 1)):
        rows = data("run", path, "--period", picked, "--table", "islands")
        assert [row["trading_period"] for row in rows] == expected[:count]


@pytest.mark.parametrize(
    ("start", "last", "count"),
    [
        ("17:00", "18:00", 3 * 3),
        ("TP48", "TP1", 3 * 2),
        ("TP10", "TP9", 3 * 48),
        ("2025-08-11", "2025-08-12", 96),
        ("2025-08-11 TP47", "TP2", 4),
        ("2025-08-11 TP47", "2025-08-11 TP50", 2),
        ("2025-08-11 23:00", "2025-08-12 00:00", 3),
    ],
)
def test_through_includes_its_end(file, rule, start, last, count):
    path = file(whole_days(*THREE_DAYS))
    assert len(doubled(path, rule(**{"from": start, "through": last}))) == count


def test_a_rule_has_one_end(file, rule):
    options = rule(to="TP3", through="TP4")
    assert "both `to` and `through`" in refusal("run", file(whole_days(ORDINARY)), *options)


def test_rows_that_hold_for_no_period_get_a_warning_with_their_count(file, profile):
    rows = "17:00,110\n" + "".join(f"17:{minute:02},200\n" for minute in range(5, 30, 5))
    options = profile(f"start,{DEMAND}\n{rows}")
    found = data("study", file(whole_days(ORDINARY)), *options)
    (warning,) = found["meta"]["warnings"]
    assert ("5 rows" in warning, found["difference"]["load_cost"]) == (True, 250)
    fitting = file(starting_at("17:00", "17:05", minutes=5))
    assert command("run", fitting, *options).stderr == ""


PRICES = "TradingDate,TradingPeriod,PointOfConnection,DollarsPerMegawattHour\n" + "".join(
    f"{ORDINARY},{number},{node},{price + number}\n"
    for node, price in (("AAA0111", 10), ("BBB0331", 20))
    for number in range(1, 31)
)
DISPATCH = (
    "TradingDate,TradingPeriodNumber,IntervalDateTime,CaseID,PointOfConnectionCode,UnitCode,"
    "DollarsPerMegawattHour\n"
) + "".join(
    f"{ORDINARY},{1 + m // 30},{ORDINARY}T00:{m:02}:00.000+12:00,"
    f"{10**17 + m},{node},{unit},{m + 1}\n"
    for m in (0, 30)
    for node, unit in (("AAA0111", "N/A"), ("BBB2201", "BBB1"), ("BBB2201", "BBB2"))
)
PRICE = {"DollarsPerMegawattHour": "offers.plant.energy.0.price"}


@pytest.fixture
def hour(file):
    return file(starting_at("00:00", "00:30", minutes=30))


def prices(path, options):
    return [row["energy_price"] for row in data("run", path, *options, "--table", "islands")]


def test_an_export_is_read_as_it_is(hour, profile):
    assert prices(hour, profile(PRICES, columns=PRICE, where={"PointOfConnection": "BBB0331"})) == [
        21,
        22,
    ]
    assert prices(hour, profile(DISPATCH, columns=PRICE, where={"unitcode": "*2"})) == [1, 31]
    one_case = {"CaseID": 10**17 + 30, "UnitCode": "N/A", "TradingDate": "11/08/2025"}
    assert prices(hour, profile(DISPATCH, columns=PRICE, where=one_case)) == [50, 31]


def test_only_the_rows_that_are_kept_count_towards_the_limit(hour, profile, monkeypatch):
    monkeypatch.setattr(limits, "CSV_ROWS", 40)
    one_node = profile(PRICES, columns=PRICE, where={"PointOfConnection": "A*"})
    assert prices(hour, one_node) == [11, 12]
    every_node = profile(PRICES, columns=PRICE, where={"PointOfConnection": "*"})
    assert "where: keeps more rows than the limit of 40" in refusal("run", hour, *every_node)


def test_an_export_can_give_the_periods_too(file):
    table = {"csv": str(file(PRICES, "prices.csv")), "columns": PRICE}
    path = file(FLAT | {"periods": [table | {"where": {"PointOfConnection": "AAA0111"}}]})
    assert prices(path, ()) == list(range(11, 41))


def test_python_can_give_where_a_number_or_a_date(hour, file):
    where = {"PointOfConnection": "AAA0111", "TradingPeriod": 2, "TradingDate": date(2025, 8, 11)}
    changes = [{"csv": str(file(PRICES, "prices.csv")), "columns": PRICE, "where": where}]
    result = nzdispatch.clear(nzdispatch.load(hour, changes=changes))
    assert [period.islands["NI"].energy.price for period in result.periods] == [50, 12]


def test_columns_can_name_the_time(hour, profile):
    options = profile(
        "Interval,MW,Note\n00:30,200,x\n", columns={"Interval": "start", "MW": DEMAND}
    )
    assert doubled(hour, options) == [2]


@pytest.mark.parametrize(
    ("times", "count"),
    [
        ("11/08/2025,11/08/2025,N/A", 48),
        ("11/08/2025,12/08/2025,N/A", 96),
        ("11/08/2025,11/08/2025,7", 1),
        ("11/08/2025 23:30,12/08/2025 00:00,48", 1),
        ("11/08/2025 23:30,12/08/2025,48", 1),
        ("11/08/2025 17:00,11/08/2025,N/A", 14),
        ("11/08/2025 17:00,11/08/2025 18:59:59,N/A", 4),
        ("11/08/2025 13:00Z,14:00Z,N/A", 2),
        ("13:00Z,14:00Z,N/A", 3 * 2),
    ],
)
def test_a_row_lasts_until_its_period_end(file, profile, times, count):
    header = "Demand\n\nTime scale,Day\n\nPeriod start,Period end,Trading period,Region,MW"
    table = f"{header}\n{times},NZ,200\n"
    options = profile(table, columns={"MW": DEMAND})
    assert len(doubled(file(whole_days(*THREE_DAYS)), options)) == count


@pytest.mark.parametrize(
    ("table", "keys", "advice"),
    [
        (PRICES, {}, "`where: {PointOfConnection: AAA0111}`"),
        (PRICES, {"columns": PRICE}, "`where: {PointOfConnection: AAA0111}`"),
        (
            DISPATCH,
            {"columns": PRICE, "where": {"PointOfConnectionCode": "BBB2201"}},
            "`where: {PointOfConnectionCode: BBB2201, UnitCode: BBB1}`",
        ),
        (PRICES, {"where": {"PointOfConnection": "AAA011"}}, "Did you mean 'AAA0111'?"),
        (PRICES, {"where": {"PointOfConection": "AAA0111"}}, "Did you mean 'PointOfConnection'?"),
        (PRICES, {"columns": {"Dollars": DEMAND}}, "Did you mean 'DollarsPerMegawattHour'?"),
        (PRICES, {"columns": {"DollarsPerMegawattHour": "ofers.x"}}, "Did you mean 'offers'?"),
        (PRICES, {"where": {"PointOfConnection": "AAA0111"}}, "their paths under `columns`"),
        (f"start,end,{DEMAND}\n{ORDINARY} 01:00,{ORDINARY} 00:30,1\n", {}, "is not after"),
        (
            f"start,end,{DEMAND}\n{ORDINARY} 00:00,2025-08-12,1\n",
            {},
            "start of that day or its end",
        ),
        (
            PRICES,
            {"columns": PRICE, "where": {"pointofconnection": "*"}},
            "`where: {PointOfConnection: AAA0111}`",
        ),
        (f"start,minutes,{DEMAND}\n00:05,5,1\n", {}, "only for those that start within it"),
    ],
    ids=range(12),
)
def test_a_fault_in_an_export_gets_one_message_with_its_fix(hour, profile, table, keys, advice):
    (message,) = refusal("run", hour, *profile(table, **keys)).splitlines()
    assert advice in message
