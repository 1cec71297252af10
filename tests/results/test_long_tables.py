"""Long tables, shadow prices, and the formats that hold them."""

import csv

import openpyxl
import pandas as pd
import pytest
from helpers import SEED_COUNT, SIMPLE, command, data, energy, refusal, shipped, words
from random_markets import random_network
from small_case import HYDRO, LOAD, THERMAL, write_case

import nzdispatch
from nzdispatch.report.formats import workbook
from nzdispatch.results.tables import TABLE_NAMES

LOOP = shipped("network-loop")
PERIOD_KEYS = ["period", "date", "trading_period", "start", "case_id"]


def table(path, name, overrides=None, **options):
    return nzdispatch.clear(nzdispatch.load(path, overrides=overrides), **options).table(name)


@pytest.mark.parametrize("name", TABLE_NAMES)
def test_pandas_reads_the_same_table_from_every_format(tmp_path, name):
    case = write_case(tmp_path / "case.gdx")
    rows = table(case, name)
    readers = {"csv": pd.read_csv, "json": pd.read_json, "xlsx": pd.read_excel}
    for extension, read in (readers | {"parquet": pd.read_parquet}).items():
        output = tmp_path / f"table.{extension}"
        assert command("run", case, "--table", name, "-o", output).exit_code == 0
        frame = read(output)
        assert len(frame) == len(rows)
        for key in [key for key in rows[0] if isinstance(rows[0][key], float)] if rows else ():
            assert list(frame[key].dropna()) == pytest.approx(
                [row[key] for row in rows if row[key] is not None]
            )
    assert data("run", case, "--table", name) == rows


def test_each_row_says_when_and_what(tmp_path):
    rows = table(write_case(tmp_path / "case.gdx"), "offers")
    when = ["26-FEB-2025 12:00", "2025-02-26", 25, "2025-02-26T12:00:00+13:00", "7"]
    assert [list(row.items())[:5] for row in rows] == [
        list(zip(PERIOD_KEYS, when, strict=True))
    ] * 3
    found = {row["offer"]: (row["energy"], row["fir"], row["price"]) for row in rows}
    # A MW of thermal costs its $100 offer, and $3 of reserve.
    assert (found[HYDRO], found[THERMAL], found[LOAD][:2]) == ((150, 0, 20), (50, 0, 103), (0, 40))


def test_an_island_stands_in_for_a_node(file):
    (row,) = table(file(SIMPLE), "nodes")
    assert (row["node"], row["price"], row["load"], row["date"]) == ("NI", 30, 100, None)


def test_a_congested_line_has_a_shadow_price_and_earns_a_rental(solver):
    """One more MW on it lets 3 MW at $10 replace 3 MW at $50. Half an hour of 160 MW x $80."""
    rows = {row["branch"]: row for row in table(LOOP, "branches", solver=solver)}
    assert (rows["lake_city"]["price"], rows["lake_city"]["rental"]) == (120, 6400)
    assert rows["lake_plant"]["price"] == 0


def test_poles_and_risks_have_shadow_prices(tmp_path, solver):
    case = write_case(tmp_path / "case.gdx")
    prices = {row["branch"]: row["price"] for row in table(case, "branches", solver=solver)}
    assert prices == {"BEN_HAY1.1": 83, "BEN_HAY2.1": 83, "HAY_AKL.1": 0}
    risk = next(row for row in table(case, "risks", solver=solver) if row["binding"])
    assert (risk["setter"], risk["mw"], risk["limit"], risk["price"]) == (THERMAL, 40, 40, 3)


@pytest.mark.parametrize(
    ("held", "sense", "price"), [("cheap", "at_most", 20), ("dear", "at_least", -20)]
)
def test_a_constraints_price_is_the_saving_from_a_higher_limit(file, solver, held, sense, price):
    rule = f"constraints: {{c: {{energy: {{{held}: 1}}, sense: {sense}, limit: 50}}}}\n"
    assert [row["price"] for row in table(file(SIMPLE + rule), "constraints", solver=solver)] == [
        price
    ]


@pytest.mark.parametrize("seed", range(SEED_COUNT))
def test_shadow_prices_lie_between_solving_again_at_a_lower_and_a_higher_limit(file, seed):
    market = random_network(seed)
    for branch in market["branches"].values():  # a loss curve would stretch with the capacity
        branch.pop("resistance", None)
    path = file(market)

    def cost(overrides=None):
        return nzdispatch.clear(nzdispatch.load(path, overrides=overrides)).periods[0].cost.total

    rows = table(path, "branches")
    assert rows == table(path, "branches", solver="cbc")
    for row in (row for row in rows if row["binding"] and row["branch"] != "hvdc"):
        key = f"branches.{row['branch']}.{'capacity' if row['flow'] > 0 else 'reverse_capacity'}"
        lower, higher = (cost({key: row["capacity"] + step}) for step in (-0.01, 0.01))
        assert (cost() - higher) / 0.01 - 0.02 <= row["price"] <= (lower - cost()) / 0.01 + 0.02


def test_only_keeps_the_names_that_match():
    rows = data("run", LOOP, "--table", "branches", "--only", "lake_*")
    assert [row["branch"] for row in rows] == ["lake_city", "lake_plant"]
    assert "lake_city" in refusal("run", LOOP, "--table", "branches", "--only", "lake_cty")
    assert "1 city NI 90.00" in " ".join(words(command("run", LOOP, "--table", "nodes").stdout))


def test_a_workbook_has_a_sheet_for_each_table_and_names_stay_text(file, tmp_path):
    names = ["=1+1", "#N/A", "0012"]
    offers = {name: energy("NI", (50, 10)) for name in names}
    path = file({"islands": {"NI": {"demand": 10, "risks": {}}}, "offers": offers})
    assert command("run", path, "-o", tmp_path / "all.xlsx").exit_code == 0
    book = openpyxl.load_workbook(tmp_path / "all.xlsx")
    assert book.sheetnames == [name for name in TABLE_NAMES if name != "storage"]
    cells = book["offers"]["F"][1:]
    assert {(cell.value, cell.data_type) for cell in cells} == {(name, "s") for name in names}


def test_rows_beyond_a_sheet_go_on_the_next(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 2)
    command("run", LOOP, "--table", "nodes", "-o", tmp_path / "nodes.xlsx")
    sheets = pd.read_excel(tmp_path / "nodes.xlsx", sheet_name=None)
    assert {name: len(frame) for name, frame in sheets.items()} == {"nodes": 2, "nodes 2": 1}


@pytest.mark.parametrize(
    ("extension", "read"), [("xlsx", pd.read_excel), ("parquet", pd.read_parquet)]
)
def test_other_commands_write_the_rows_of_their_csv(tmp_path, extension, read):
    output = tmp_path / f"sweep.{extension}"
    command("sweep", shipped("case-2a"), "--vary", "cvp.reserve_deficit=10000,15000", "-o", output)
    assert list(read(output)["offers.peaker.energy"]) == [0, 30]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["-f", "xlsx"], "needs --output FILE"),
        (["-f", "vspd"], "needs --output DIR"),
        (["--only", "x"], "needs --table"),
        (["--table", "nodes", "--table", "offers", "-f", "csv"], "holds one"),
        (["--table", "node"], "nodes"),
    ],
)
def test_a_wrong_request_is_refused(options, said):
    assert said in refusal("run", LOOP, *options)


def test_vspds_reports_of_a_small_case(tmp_path):
    assert (
        command(
            "run", write_case(tmp_path / "c.gdx"), "-f", "vspd", "-o", tmp_path / "out"
        ).exit_code
        == 0
    )
    assert len(list((tmp_path / "out").iterdir())) == 13

    def lines(report):
        return (tmp_path / "out" / f"c_{report}_TP.csv").read_text().splitlines()

    assert (
        f'"7","26-FEB-2025 12:00","TP25","{THERMAL}",50.0000,0.0000,103.0000,0.0000,0.0000'
        in lines("NodeResults")
    )
    (risk,) = csv.DictReader(lines("RiskResults"))
    assert (risk["CoveredEnergy"], risk["RiskSubtractor"], risk["Reserve"]) == (
        "50.0000",
        "10.0000",
        "40.0000",
    )
    assert '"26-FEB-2025 12:00","TP25","NI",3.00000,0.00000' in lines("PublishedReservePrices")
