"""Periods as analysts keep them give the same result as a clean file."""

import sys
import zipfile
from datetime import date, datetime, time, timedelta

import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from helpers import SIMPLE, command, data, refusal, shipped, write

import nzdispatch

DEMAND = "islands.NI.demand"
CLEAN = f"start,{DEMAND}\n2025-08-11 00:00,50\n2025-08-11 00:30,70\n2025-08-11 01:00,90\n"
# The clock times of each day's trading periods, with their offsets from UTC.
DAYS = {
    "2025-08-11": [(minutes, 12) for minutes in range(0, 1440, 30)],
    "2025-09-28": [(m, 12) for m in range(0, 120, 30)] + [(m, 13) for m in range(180, 1440, 30)],
    "2025-04-06": [(m, 13) for m in range(0, 180, 30)] + [(m, 12) for m in range(120, 1440, 30)],
}


@pytest.fixture
def cleared(file):
    def run(table, name="day.csv", more=""):
        if table is not None:
            file(table, name)
        return data("run", file(f"{SIMPLE}periods: {name}\n{more}"), "--strict", "--jobs", 1)

    return run


@pytest.fixture
def refused(file):
    def run(table, name="day.csv"):
        if table is not None:
            file(table, name)
        return refusal("run", file(f"{SIMPLE}periods: {name}\n"))

    return run


def whole_day(day, header, row):
    rows = (
        row.format(day=day, number=n, clock=f"{m // 60:02}:{m % 60:02}", offset=offset)
        + f",{50 + n}\n"
        for n, (m, offset) in enumerate(DAYS[day], 1)
    )
    return f"{header},{DEMAND}\n" + "".join(rows)


@pytest.fixture(params=DAYS, scope="module")
def day_with_offsets(request, tmp_path_factory):
    """A day, and its result from a table in which each time has its offset from UTC."""
    day, folder = request.param, tmp_path_factory.mktemp("day")
    write(folder / "day.csv", whole_day(day, "start", "{day} {clock}+{offset}:00"))
    path = write(folder / "scenario.yaml", f"{SIMPLE}periods: day.csv\n")
    return day, data("run", path, "--strict")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("TradingDate,TradingPeriod", "{day},{number}"),
        ("date,trading_period", "{day},TP{number}"),
        ("Trading date,TP,Time", "{day},{number}.0,{clock}"),
        ("start", "{day} TP{number}"),
        ("DateTime", "{day} {clock}"),
    ],
)
def test_a_whole_day_of_46_48_or_50_periods(cleared, day_with_offsets, header, row):
    day, expected = day_with_offsets
    result = cleared(whole_day(day, header, row))
    assert result == expected
    assert [s["trading_period"] for s in result["settlement"]] == [*range(1, len(DAYS[day]) + 1)]


@pytest.mark.parametrize(
    "table",
    [
        CLEAN.replace("2025-08-11 00:00", "2025-08-11"),
        CLEAN.replace("start", "Date/Time"),
        CLEAN.replace("start", "Date"),
        CLEAN.replace("start", ""),
        "Date,2025-08-12\nTime,10:32\n" + CLEAN.replace("start", "DateTime"),
        f"date,start,{DEMAND}\n20250811,TP1,50\n,TP2,70\n,tp 3,90\n",
        f'Date;Time;{DEMAND};X-note\nMonday, 11 August 2025;0:00;50,0;a\n;0:30;70;\n;1:00;90;"b"\n',
        f'"","start","{DEMAND}"\n"1","11/8/25 0:00",50\n"2","11/8/25 0:30",70\n'
        '"3","11/8/25 1:00",90',
    ],
)
def test_other_ways_of_writing_the_times(cleared, table):
    assert cleared(table) == cleared(CLEAN)


def test_inline_periods_take_trading_periods_too(file):
    periods = "date: 2025-04-06\nperiods: [{start: TP6}, {trading_period: 7}]\n"
    names = nzdispatch.load(file(SIMPLE + periods)).periods
    assert names == ("2025-04-06 02:30 NZDT", "2025-04-06 02:00 NZST")


@pytest.mark.parametrize("form", ["csv", "xlsx"])
@pytest.mark.parametrize("index", ["numbers", "twice", "times"])
def test_five_minute_rows_from_pandas(cleared, tmp_path, form, index):
    times = pd.date_range("2025-08-11 17:00", periods=7, freq="5min").delete(3)
    frame = pd.DataFrame({"start": times, DEMAND: [50, 70, 90, 50, 70, 90]})
    clean = cleared(frame.to_csv(index=False), more="minutes: 5\n")
    if index == "twice":
        frame.insert(0, "Unnamed: 0", range(6))
    elif index == "times":
        frame = frame.set_index("start").rename_axis(None)
    (frame.to_csv if form == "csv" else frame.to_excel)(tmp_path / f"frame.{form}")
    assert cleared(None, f"frame.{form}") == clean
    assert [each["seconds"] for each in clean["settlement"]] == [1500, 300]


@pytest.mark.parametrize(
    ("table", "fault"),
    [
        (f"start,{DEMAND},Remarks\n0:00,5,cold\n", "day.csv:1: Remarks: unknown key"),
        (f"start,{DEMAND},Remarks\n0:00,5,cold\n", "start its heading with x-"),
        (f",start,{DEMAND}\ncold,0:00,5\n", "no column heading"),
        (f"start,{DEMAND}\n0:00,NULL\n", "day.csv:2: islands.NI.demand: 'NULL' marks a missing"),
        (f"start,{DEMAND}\n0:00,NaN\n", "write null in lower case"),
        ("start,DateTime\n0:00,0:00\n", "duplicate column"),
        ("date,tp\n2025-08-11,49\n", "no trading period 49, because 2025-08-11 has 48"),
        ("date,tp\n2025-09-28,47\n", "2025-09-28 has 46"),
        ("date,tp\n2025-08-11,0\n", "count from 1"),
        ("tp,start\n2,1:00\n", "trading period 2 starts at 00:30, so 01:00 is not in it"),
        ("date,start\n2025-04-06,2:00\n,2:30\n,3:00\n", "happens twice"),
        ("start\n0:00\n0:30\n0:35\n1:30\n", "day.csv:4: start: the period overlaps"),
    ],
)
def test_what_could_be_misread_is_refused(refused, table, fault):
    assert fault in refused(table)


def test_null_in_lower_case_still_removes(cleared):
    assert list(cleared("start,offers.dear\n0:00,null\n")["periods"][0]["offers"]) == ["cheap"]


def test_rows_that_leave_gaps_get_a_warning_that_names_minutes(file):
    """100 MW cost 60 x $10 + 40 x $30 = $1,800 an hour."""
    file("start\n0:00\n1:00\n2:00\n", "hourly.csv")
    path = file(SIMPLE + "periods: hourly.csv\n")
    (warning,) = data("reserve-cost", path)["meta"]["warnings"]
    assert ("leave gaps" in warning, "`minutes: 60`" in warning) == (True, True)
    for minutes, cost in ((60, 5400), (30, 2700)):
        found = data("reserve-cost", path, "--set", f"minutes={minutes}", "--strict")
        assert found["total"]["as_given"]["offer_cost"] == cost


def test_snapshots_get_no_such_warning(cleared):
    for table in ("start\n8:00\n18:00\n", "start\n4:00\n8:00\n18:00\n", "tp\n1\n3\n5\n"):
        assert "warnings" not in cleared(table)["meta"]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


START = datetime(2025, 8, 11)
ROWS = [["start", DEMAND], *([START + timedelta(minutes=30 * n), 50 + 20 * n] for n in range(3))]


@pytest.mark.parametrize(
    "rows",
    [
        ROWS,
        [["Winter demand"], [], *([None, *row] for row in ROWS), [], [None, " "]],
        [
            ["TradingDate", "TradingPeriod", DEMAND],
            *([START, n + 1, 50 + 20 * n] for n in range(3)),
        ],
        [
            ["Date", "Time", DEMAND],
            [date(2025, 8, 11), time(0), "50 MW"],
            [None, time(0, 29, 59, 999_000), 70.00000000000001],
            [None, timedelta(hours=1), " 90 "],
        ],
    ],
)
def test_a_workbook(cleared, tmp_path, rows):
    workbook(tmp_path / "day.xlsx", Notes=[["From the forecast"]], Day=rows)
    assert cleared(None, "day.xlsx") == cleared(CLEAN)


def test_percentages_and_merged_cells_count_as_they_are_shown(cleared, tmp_path):
    rows = [["start", "cvp.energy.0.percent", "cvp.energy.2.percent"], ["0:00", 0.1, 75], ["0:30"]]
    book = workbook(tmp_path / "day.xlsx", Day=rows)
    book["Day"]["B2"].number_format = "0%"
    for cells in ("B2:B3", "C2:C3"):
        book["Day"].merge_cells(cells)
    book.save(tmp_path / "day.xlsx")
    for period in cleared(None, "day.xlsx")["periods"]:
        assert [block["percent"] for block in period["cvp"]["energy"]] == [10, 15, 75]


def test_a_formula_gives_its_saved_result_or_is_refused(cleared, refused, tmp_path):
    def write(**saved):
        with xlsxwriter.Workbook(tmp_path / "day.xlsx") as book:
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, ["start", DEMAND])
            sheet.write(1, 0, "0:00")
            sheet.write_formula(1, 1, "=7*10", **saved)

    write(value=70)
    assert cleared(None, "day.xlsx")["periods"][0]["islands"]["NI"]["energy"]["demand"] == 70
    write()  # this library saves a 0
    assert "day.xlsx:2: islands.NI.demand: this formula has no saved" in refused(None, "day.xlsx")
    workbook(tmp_path / "day.xlsx", Day=[["start", DEMAND], ["0:00", "=7*10"]])
    assert "no saved result" in refused(None, "day.xlsx")


def test_two_sheets_with_times_need_a_name(cleared, refused, tmp_path):
    workbook(tmp_path / "day.xlsx", Summer=ROWS[:2], Winter=ROWS)
    assert "2 sheets have times: Summer, Winter" in refused(None, "day.xlsx")
    assert "Did you mean 'Winter'" in refused(None, "[{csv: day.xlsx, sheet: Wintr}]")
    assert cleared(None, "[{csv: day.xlsx, sheet: winter}]") == cleared(CLEAN)


def test_a_workbook_that_cannot_be_read(refused, tmp_path, monkeypatch):
    workbook(path := tmp_path / "day.xlsx", Day=ROWS)
    assert "it is damaged" in refused(path.read_bytes()[:2000], "cut.xlsx")
    assert "Save it as .xlsx" in refused(b"\xd0\xcf\x11\xe0" + bytes(600), "old.xls")
    with zipfile.ZipFile(tmp_path / "huge.xlsx", "w") as archive:
        archive.writestr("sheet.xml", '<mergeCell ref="A1:XFD1048576"/>')
    assert "more merged cells than the limit" in refused(None, "huge.xlsx")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert 'pip install "nzdispatch[excel]"' in refused(None, "day.xlsx")


def test_forward_reserve_hours_from_a_workbook(file, tmp_path):
    """The third published example: an outage while the day-ahead price is $80."""
    rows = [["Date", "Time", "Outage", "Day ahead price"], [date(2009, 10, 1), time(10), True, 80]]
    workbook(tmp_path / "hours.xlsx", Hours=rows)
    path = file({"extends": str(shipped("forward-1")), "hours": "hours.xlsx"})
    hour = data("forward-reserve", path)["hours"]["2009-10-01 10:00"]["Blue"]
    assert hour["failure_to_reserve"] == 1636.25
    workbook(tmp_path / "hours.xlsx", Hours=[[*rows[0], "Remarks"], [*rows[1], "tripped"]])
    assert "start its heading with x-" in command("forward-reserve", path).stderr
