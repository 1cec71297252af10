"""Pages and workbooks stand alone, and long reports stay short."""

import re
from datetime import date, datetime

import pytest
from helpers import command, data, energy, shipped, words
from openpyxl import load_workbook

import nzdispatch

# For six half-hours, 60 MW at $10 and 40 MW at $30: load pays $9,000.
MARKET = {
    "islands": {"NI": {"demand": 100, "risks": {}}},
    "offers": {
        "cheap": energy("NI", (60, 10), trader="LAKE"),
        "dear": energy("NI", (60, 30), trader="FLAME"),
        "idle": energy("NI", (1, 99_000), trader="=1+1"),
    },
    "periods": [{"date": "2025-08-11", "trading_period": number} for number in range(35, 41)],
}
PRICES = "offers[trader=FLAME].energy.*.price"
WARNING = "is above the shortage price"
TABLES = ["days", "half-hours", "traders", "offers", "nodes", "prices", "bids", "limits"]


def title_of(*arguments):
    page = command(*arguments, "--format", "html").stdout
    return re.search("<title>(.*)</title>", page)[1]


@pytest.mark.parametrize("name", ["study", "run", "diff", "explain", "reserve-cost"])
def test_a_page_says_what_it_was_made_from(file, name):
    changes = file([{"path": PRICES, "scale": 2, "from": "18:00", "to": "19:00"}], "dearer.yaml")
    arguments = (name, file(MARKET), "--changes", changes, "--period", "TP36-TP38")
    page, _, made_from = command(*arguments, "--format", "html").stdout.partition("Made from")
    assert "FLAME energy price scaled by 2 from 18:00 to 19:00</title>" in page
    assert "Only these periods are counted: TP36-TP38." in page.partition("<h3>")[0]
    for said in (
        "2025-08-11 18:00 to 19:00",
        "scenario.yaml",
        "dearer.yaml",
        "spd-15",
        nzdispatch.__version__,
        WARNING,
    ):
        assert said in made_from


@pytest.mark.parametrize(
    ("options", "title"),
    [
        (["--cvp", "pre-rtp"], "the pre-rtp penalties"),
        (["--add", "islands.NI.demand=-5"], "NI demand lowered by 5 MW"),
        (["--set", "offers.dear.energy.0.mw=70"], "dear energy block 1 MW set to 70"),
        (["--set", "offers.dear.in_service=false"], "dear out of service"),
        (
            ["--set", "offers.sun={island: NI, energy: [{mw: 5, price: 0}]}"],
            "the offer sun added or replaced",
        ),
        (["--set", "offers.dear.energy=[{mw: 70, price: 20}]"], "dear energy replaced"),
        (
            ["--both", "ramping=none", "--set", "offers.idle=null"],
            "ramping set to none on every side and the offer idle removed",
        ),
        (["--scale", "offers[trader!=LAKE].energy.*.mw=2"], "1 change"),
    ],
)
def test_a_title_is_words(file, options, title):
    name = "study" if "--both" in options else "show"  # which is quicker, with no charts
    assert title_of(name, file(MARKET), *options).endswith(f", with {title}")


@pytest.mark.parametrize(
    ("change", "title"),
    [
        ("branches.CYD_TWZ1.2.*capacity=30", "CYD_TWZ1.2 capacity set to 30 MW"),
        ("branches.CYD_TWZ1.2=null", "the branch CYD_TWZ1.2 removed"),
        ("branches.city_town=null", "the branch city_town removed"),
    ],
)
def test_a_name_keeps_its_spelling_in_a_title(file, change, title):
    line = {"from": "city", "to": "town", "capacity": 100}
    grid = {
        "islands": {"NI": {"risks": {}}},
        "nodes": {"city": {"island": "NI", "reference": True}, "town": {"island": "NI"}},
        "branches": {"CYD_TWZ1.2": line, "city_town": line},
        "offers": {"gas": {"node": "city", "energy": [{"mw": 10, "price": 50}]}},
    }
    assert title_of("show", file(grid), "--set", change).endswith(f", with {title}")


def test_a_page_has_a_line_for_each_variant_and_dollars_against_a_number(file):
    vary = ("--vary-scale", f"{PRICES}=2,3", "--vary", "cvp=pre-rtp,rtp-2022")
    page = command("study", file(MARKET), *vary, "--format", "html").stdout
    assert "Dollars against FLAME energy price" in page
    assert page.count(">pre-rtp</text>") == 1
    assert page.count(">rtp-2022, price x 3</text>") == 3  # against time, by duration, by trader
    assert f"<td>rtp-2022, price x 3</td><td>--scale {PRICES}=3</td>" in page


def workbook(tmp_path, *arguments):
    assert command(*arguments, "-o", tmp_path / "out.xlsx").exit_code == 0
    return load_workbook(tmp_path / "out.xlsx")


def test_a_workbook_opens_on_the_totals_and_what_they_are_of(file, tmp_path):
    book = workbook(tmp_path, "study", file(MARKET), "--scale", f"{PRICES}=1.00001")
    assert (book.sheetnames, book.active.title) == (["summary", *TABLES], "summary")
    rows = [[cell for cell in row if cell is not None] for row in book.active.values]
    assert rows[0] == ["Study of scenario.yaml, with FLAME energy price scaled by 1.00001"]
    (totals,) = (row for row in rows if row[:1] == ["Load cost ($)"])
    assert totals[1:] == pytest.approx([9000, 9000.09, 0.09])
    said = " ".join(str(cell) for row in rows for cell in row)
    for part in ("2025-08-11 17:00 to 20:00", "spd-15", nzdispatch.__version__, WARNING):
        assert part in said


def test_its_sheets_have_real_dates_formats_and_filters(file, tmp_path):
    book = workbook(tmp_path, "study", file(MARKET))
    sheet = book["half-hours"]
    cells = {heading.value: cell for heading, cell in zip(sheet[1], sheet[2], strict=True)}
    assert cells["date"].value.date() == date(2025, 8, 11)
    assert cells["start"].value == datetime(2025, 8, 11, 17)
    assert (cells["load_cost"].value, cells["load_cost"].number_format) == (1500, "#,##0.00")
    assert (sheet.freeze_panes, sheet.auto_filter.ref) == ("A2", sheet.dimensions)
    assert (book["traders"]["B2"].value, book["traders"]["B2"].data_type) == ("=1+1", "s")


def test_only_narrows_just_the_sheets_that_have_its_names(tmp_path):
    book = workbook(tmp_path, "study", shipped("network-loop"), "--only", "lake,hydro")
    rows = {
        name: book[name].max_row - 1 for name in ("nodes", "prices", "offers", "days", "limits")
    }
    assert rows == {"nodes": 1, "prices": 1, "offers": 1, "days": 1, "limits": 1}
    assert book["prices"]["E2"].value == "lake"


def test_a_table_that_is_asked_for_stays_the_first_sheet(file, tmp_path):
    book = workbook(tmp_path, "study", file(MARKET), "--table", "traders")
    assert (book.sheetnames, book.active.title) == (["traders", "summary"], "summary")


def test_the_workbook_of_a_what_if_says_so(tmp_path):
    book = workbook(tmp_path, "run", shipped("case-2a"), "--cvp", "pre-rtp")
    assert (book.active.title, book.sheetnames[-1]) == ("islands", "summary")
    assert book["summary"]["A1"].value.endswith("with the pre-rtp penalties")


def test_a_sweep_over_many_periods_gives_a_row_of_means_and_dollars_for_each_point(file):
    sweep = ("sweep", file(MARKET), "--vary", "islands.NI.demand=50,110")
    shown = words(command(*sweep).stdout)
    assert any(line.startswith("110 30.00") for line in shown)
    assert any(line.startswith("110 9,900 9,900 0 6,300") for line in shown)
    assert not any("18:00" in line for line in shown)
    assert any("18:00" in line for line in words(command(*sweep, "--detail").stdout))


def test_a_sweep_of_a_folder_points_to_study(tmp_path):
    done = command("sweep", tmp_path, "--vary", "cvp=pre-rtp")
    assert (done.exit_code, "`study` takes those" in done.stderr) == (2, True)


def test_a_batch_prints_a_few_lines_for_each_scenario_that_moved(file, tmp_path):
    batch = ("batch", file(MARKET), "--baseline", tmp_path / "baseline")
    command(*batch, "--update-baseline")
    file(MARKET | {"islands": {"NI": {"demand": 50, "risks": {}}}})
    assert sum("NI energy price" in line for line in words(command(*batch).stdout)) == 3
    assert data(*batch, exit_code=1)["scenarios"][0]["moved"] > 12


def test_a_change_in_the_hour_that_repeats_has_its_zones(file):
    market = MARKET | {"periods": [{"date": "2025-04-06", "trading_period": 6}]}
    shown = command("show", file(market), "--add", "islands.NI.demand=1").stdout
    assert "2025-04-06 02:30 NZDT to 02:00 NZST" in " ".join(shown.split())
