"""`verify`, on a half-hour of the small case in small_case.py.

The thermal offers at $100 for 600 seconds and then at $130 for 1,200, and FIR adds $3. So HAY's
cases are at $103 and $133, and it settles at $123. AKL is at those over 0.95, and BEN at $20.
"""

import csv
import io
import json
import os
import shlex
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest
from helpers import command, data, refusal, without_meta, words
from old_case import write_old_case
from small_case import HYDRO, LOAD, NA, THERMAL, members, parameters, period, write_case, write_day

FOLDER = os.environ.get("NZDISPATCH_MARKET_CASES")
real = pytest.mark.skipif(not FOLDER, reason="NZDISPATCH_MARKET_CASES is not set")

COUNTS = ("matched", "idle", "not_unique", "differ", "not_compared")
IDS = ("251012025022300111", "251012025022310222")
FINAL = {"AKL0331": "129.47", "BEN2201": "20.00", "HAY2201": "123.00", "SPUR": "123.00"}
ENERGY_FILE = "20250226_FinalEnergyPrices.csv"
DISPATCH_FILE = "20250226_DispatchNodalPricesAndVolumes.csv"
DISPATCH_HEADER = (
    "TradingDate,TradingPeriodNumber,IntervalDateTime,RunDateTime,CaseTypeCode,CaseID,"
    "PointOfConnectionCode,UnitCode,Island,DollarsPerMegawattHour\n"
)


def market(thermal, **more):
    """With a node at HAY's bus that has no load."""
    records = period()
    records["EnergyOffer"] |= parameters(THERMAL, "t1", price=thermal)
    records["NodeBus"] |= members(("SPUR", "2"))
    records["NodeBusAllocationFactor"]["SPUR", "2"] = 1
    return records | {name: records[name] | extra_records for name, extra_records in more.items()}


def write_half_hour(path, second=None):
    cases = [("12:00", 25, 600, market(100), 132, IDS[0])]
    return write_day(path, [*cases, ("12:10", 25, 1200, second or market(130), 132, IDS[1])])


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    return write_half_hour(tmp_path_factory.mktemp("day") / "Pricing_20250226.gdx")


def final(day="2025-02-26", number=25, **changed):
    rows = (f"{day},{number},{node},{price}\n" for node, price in (FINAL | changed).items())
    return "TradingDate,TradingPeriod,PointOfConnection,DollarsPerMegawattHour\n" + "".join(rows)


def reserve(fir="3.00"):
    header = "TradingDate,TradingPeriod,Island,FIRDollarsPerMegawattHour,SIRDollarsPerMegawattHour"
    return f"{header}\n2025-02-26,25,NI,{fir},0.00\n2025-02-26,25,SI,0.00,0.00\n"


def dispatch(ids=IDS, akl=("108.4211", "140.0000"), times=("12:00", "12:10")):
    rows = []
    for case, time, hay, at_akl in zip(ids, times, (103, 133), akl, strict=True):
        when = f"2025-02-26,25,2025-02-26T{time}:00.000+13:00,run {hay},RTD,{case}"
        rows += [f"{when},AKL0331,N/A,North Island,{at_akl}\n", f"{when},HAY2201,GAS0,,{hay}\n"]
    return DISPATCH_HEADER + "".join(rows)


def counts(found):
    return {key: found[key] for key in COUNTS if found[key]}


@pytest.fixture
def verify(day, file):
    """Each of `files` is the text of a file of prices."""

    def run(*files, options=(), exit_code=0, case=day):
        paths = [file(text, f"prices/{number}.csv") for number, text in enumerate(files)]
        given = [word for path in paths for word in ("--prices", path)]
        return data("verify", case, *given, *options, exit_code=exit_code)

    return run


def test_nothing_differs_in_any_layout(verify):
    vspds = '"DateTime","TradingPeriod","Pnodename","vSPDDollarsPerMegawattHour"\n'
    vspds += f'"26-FEB-2025 12:00","TP25","{THERMAL}",123.00000\n'
    for text, count in ((final(), 4), (reserve(), 4), (dispatch(), 4), (vspds, 1)):
        assert counts(verify(text)) == {"matched": count}


def test_it_reads_what_run_writes_for_vspd(day, tmp_path):
    assert command("run", day, "--format", "vspd", "-o", tmp_path / "out").exit_code == 0
    done = command("verify", day, "--prices", tmp_path / "out", "--strict")
    assert "Of 10 published prices compared on 1 day, nothing differs." in done.stdout
    assert (done.exit_code, "passed over, with no published prices" in done.stderr) == (0, True)


def test_an_altered_price_is_named_with_its_half_hour_and_its_dollars(verify, day, file):
    found = verify(final(AKL0331="131.47"), exit_code=1)
    assert counts(found) == {"matched": 3, "differ": 1}
    (gap,) = found["worst"]
    assert (gap["node"], gap["date"], gap["trading_period"]) == (LOAD, "2025-02-26", 25)
    assert (gap["computed"], gap["case_id"]) == (pytest.approx(123 / 0.95, abs=1e-4), None)
    at_stake = 190 / 2 * (131.47 - 123 / 0.95)
    assert found["load_cost_at_stake"] == pytest.approx(at_stake, abs=0.01)
    assert found["days"][0]["share_matched"] == 0.75
    shown = command("verify", day, "--prices", file(final(AKL0331="131.47"), "a.csv")).stdout
    assert "AKL0331 2025-02-26 12:00 TP25 131.47 129.47 -2.00" in words(shown)
    assert "1 differs, with $189.65 at stake in a load cost of $12,300." in " ".join(shown.split())


def test_the_case_at_fault_is_found_and_its_command_cuts_it_out(verify, tmp_path, monkeypatch):
    """The first case is $3 higher for a third of the time. Its dollars count once."""
    found = verify(final(AKL0331="130.47"), dispatch(akl=("111.4211", "140")), exit_code=1)
    assert [(gap["source"], gap["case_id"], round(gap["gap"], 2)) for gap in found["worst"]] == [
        ("dispatch", IDS[0], -3),
        ("final", IDS[0], -1),
    ]
    assert found["load_cost_at_stake"] == pytest.approx(95, abs=0.5)
    alone = verify(dispatch(akl=("111.4211", "140")), exit_code=1)
    assert alone["load_cost_at_stake"] == pytest.approx(190 / 6 * 3, abs=0.01)
    monkeypatch.chdir(tmp_path)
    assert command(*shlex.split(found["show"])[1:]).exit_code == 0
    assert data("run", "case-at-fault.yaml")["periods"][0]["nodes"]["HAY2201"]["price"] == 103


@pytest.mark.parametrize(
    ("price", "options", "exit_code"),
    [
        ("123.01", [], 0),
        ("123.02", [], 1),
        ("123.012", [], 1),  # the file then has three decimals, so less rounding is allowed
        ("123.01", ["--tolerance", 0], 1),
        ("123.50", ["--tolerance", 0.5], 0),
    ],
)
def test_the_tolerance_is_beyond_the_files_own_rounding(verify, price, options, exit_code):
    text = final(HAY2201=price, AKL0331="129.474" if len(price) > 6 else "129.47")
    assert verify(text, options=options, exit_code=exit_code)["differ"] == exit_code


def with_an_idle_spur(tmp_path):
    """SPUR is on an idle line that loses 5%, so from $123 x 0.95 to $123 / 0.95 is valid."""
    records = market(120, BusIsland=members(("4", "NI")), BranchDefn=members(("SPUR.1", "2", "4")))
    del records["NodeBus"]["SPUR", "2"], records["NodeBusAllocationFactor"]["SPUR", "2"]
    records["NodeBus"] |= members(("SPUR", "4"))
    records["NodeBusAllocationFactor"]["SPUR", "4"] = records["BusElectricalIsland"]["4",] = 1
    line = {"forwardCap": 500, "backwardCap": 500, "susceptance": -10, "resistance": 0.01}
    records["BranchParameter"] |= parameters("SPUR.1", **line, numLossTranches=1)
    return write_case(tmp_path / "spur.gdx", {"12:00": records})


@pytest.mark.parametrize(
    ("price", "outcome"), [("116.85", "idle"), ("116.80", "differ"), ("5000", "differ")]
)
def test_a_gap_at_an_idle_node_differs_if_it_is_no_valid_price(verify, tmp_path, price, outcome):
    case = with_an_idle_spur(tmp_path)
    found = verify(final(SPUR=price), case=case, exit_code=int(outcome == "differ"))
    assert counts(found) == {"matched": 3, outcome: 1}


def test_a_node_is_idle_only_if_nothing_trades_at_its_point_of_connection(verify, tmp_path):
    """With hydro and the link full, BEN can be $20 to $123. The hydro is paid BEN2201's price."""
    full = market(120, EnergyOffer=parameters(HYDRO, "t1", limitMW=150))
    case = write_case(tmp_path / "case.gdx", {"12:00": full})
    assert counts(verify(final(BEN2201="50"), case=case)) == {"matched": 3, "not_unique": 1}


def test_nodes_that_traded_with_no_published_price_are_counted(verify, tmp_path):
    """SPUR has 10 of the 200 MW of load, and only its price is there."""
    case = write_case(
        tmp_path / "case.gdx", {"12:00": market(120, NodeParameter=parameters("SPUR", demand=10))}
    )
    text = "".join(line for line in final().splitlines(True) if "Trading" in line or "SPUR" in line)
    found = verify(text, case=case)
    assert (found["share_matched"], found["unpublished"], found["load_checked"]) == (1, 3, 0.05)
    assert "no price is published for AKL0331" in found["meta"]["warnings"][0]
    whole = verify(final(), case=case)
    assert (whole["unpublished"], whole["load_checked"], whole["meta"].get("warnings")) == (
        0,
        1,
        None,
    )


def test_a_point_of_connection_that_has_only_a_unit_takes_its_price(verify, tmp_path):
    records = market(120, NodeBus=members(("TAB2201 TAB0", "1")))
    records["NodeBusAllocationFactor"]["TAB2201 TAB0", "1"] = 1
    case = write_case(tmp_path / "case.gdx", {"12:00": records})
    assert counts(verify(final(tab2201="20"), case=case)) == {"matched": 5}


@pytest.mark.parametrize(
    ("price", "outcome"),
    [("95.33", "matched"), ("20.00", "not_unique"), ("95.36", "differ"), ("19.98", "differ")],
)
def test_a_price_within_its_valid_range_does_not_differ(verify, tmp_path, price, outcome):
    """In the second case hydro and the link are both full, so BEN can be $20 to $133.

    With the first case's $20 for a third of the time, it can settle at up to $95.33.
    """
    full = market(130, EnergyOffer=parameters(HYDRO, "t1", limitMW=150))
    case = write_half_hour(tmp_path / "day.gdx", full)
    found = verify(final(BEN2201=price), case=case, exit_code=int(outcome == "differ"))
    assert (found[outcome], len(found["worst"])) == (
        4 if outcome == "matched" else 1,
        found["differ"],
    )
    assert found["load_cost_at_stake"] == 0


@pytest.mark.parametrize(("price", "outcome"), [("5.00", "not_unique"), ("9.50", "differ")])
def test_a_reserve_price_has_its_own_range(verify, tmp_path, price, outcome):
    """Just the 40 MW that are needed are offered at $3, and the next MW at $9."""
    blocks = parameters(LOAD, "FIR", "ILRO", "t1", limitMW=40)
    blocks |= parameters(LOAD, "FIR", "ILRO", "t2", limitMW=40, price=9)
    case = write_case(tmp_path / "case.gdx", {"12:00": market(100, ReserveOffer=blocks)})
    found = verify(reserve(price), case=case, exit_code=int(outcome == "differ"))
    assert counts(found) == {"matched": 3, outcome: 1}
    assert [(gap["island"], gap["product"]) for gap in found["worst"]] == [("NI", "fir")] * found[
        "differ"
    ]


def test_a_node_that_the_case_lacks_is_not_compared_and_other_times_do_not_count(verify):
    others = final(number=26).partition("\n")[2] + final("2025-02-27").partition("\n")[2]
    assert counts(verify(final(NEW0331="5") + others)) == {"matched": 4, "not_compared": 1}


def test_a_half_hour_that_is_partly_covered_has_only_its_cases_compared(verify):
    found = verify(final(), dispatch(), options=["--period", "12:10"])
    assert counts(found) == {"matched": 2, "not_compared": 4}
    assert counts(verify(final(), options=["--period", "12:10"], exit_code=2)) == {
        "not_compared": 4
    }


def test_a_case_with_no_result_is_reported_and_its_half_hour_is_not_compared(verify, tmp_path):
    case = write_half_hour(
        tmp_path / "day.gdx", market(130, NodeParameter=parameters(LOAD, demand=NA))
    )
    found = verify(final(), dispatch(), case=case, exit_code=3)
    assert (counts(found), len(found["failures"])) == ({"matched": 2, "not_compared": 4}, 1)


def test_files_that_share_a_half_hour_settle_it_together(verify, tmp_path):
    (tmp_path / "parts").mkdir()
    for name, case in (
        ("a", ("12:00", 25, 600, market(100))),
        ("b", ("12:10", 25, 1200, market(130))),
    ):
        write_day(tmp_path / "parts" / f"{name}.gdx", [(*case, 132)])
    assert counts(verify(final(), case=tmp_path / "parts")) == {"matched": 4}


def test_a_folder_as_fetch_leaves_it_with_both_layouts(file, tmp_path):
    """The month's file and the day's count once, and the interim one not at all."""
    file(final(), f"days/prices/{ENERGY_FILE}")
    file(final(), "days/prices/202502_FinalEnergyPrices.csv")
    file(final(AKL0331="1"), "days/prices/20250226_FinalEnergyPrices_I.csv")
    file(
        final("2021-08-09", AKL0331="108.42", HAY2201="103"),
        "days/prices/202108_FinalEnergyPrices.csv",
    )
    file("not read, since it is of another day", "days/prices/20240101_FinalEnergyPrices.csv")
    write_half_hour(tmp_path / "days" / "Pricing_20250226.gdx")
    write_old_case(tmp_path / "days" / "FP_20210809_F.gdx")
    write_case(tmp_path / "days" / "Pricing_20250227.gdx", day="27-FEB-2025")
    found = data("verify", tmp_path / "days", "--strict")
    assert [(day["date"], counts(day)) for day in found["days"]] == [
        ("2021-08-09", {"matched": 3, "not_compared": 1}),
        ("2025-02-26", {"matched": 4}),
        ("2025-02-27", {}),
    ]
    assert (
        "No published price was found for 2025-02-27."
        in command("verify", tmp_path / "days").stdout
    )


def test_files_that_disagree_get_a_warning_and_the_first_is_used(verify):
    found = verify(final(), final(AKL0331="1"))
    assert counts(found) == {"matched": 4}
    assert "1.csv: disagrees with" in found["meta"]["warnings"][0]


def test_the_hour_that_comes_twice_goes_by_trading_period(verify, tmp_path):
    cases = [("02:00", 5, 1800, market(100), 132), ("02;00", 7, 1800, market(130), 132)]
    case = write_day(tmp_path / "day.gdx", cases, day="06-APR-2025")
    text = "DateTime,TradingPeriod,Pnodename,vSPDDollarsPerMegawattHour\n"
    text += "06-APR-2025 02:00,TP5,HAY2201,103\n06-APR-2025 02;00,TP7,HAY2201,133\n"
    assert counts(verify(text, case=case)) == {"matched": 2}


def test_it_shares_a_studys_store_and_is_the_same_on_any_workers(day, file, tmp_path):
    prices, store = (
        ("--prices", file(final(AKL0331="131.47"), "a.csv")),
        ("--store", tmp_path / "store"),
    )
    assert command("study", day, "--set", "hvdc.max_north=60", *store, "-j", 2).exit_code == 0
    entries = {path: path.stat().st_mtime_ns for path in store[1].iterdir()}
    ways = (("-j", 2), (*store, "-j", 2), ("-j", 1))
    results = [data("verify", day, *prices, *way, exit_code=1) for way in ways]
    assert list(map(without_meta, results)) == [without_meta(results[0])] * 3
    assert {path: path.stat().st_mtime_ns for path in store[1].iterdir()} == entries
    done = command("verify", day, "--prices", file(final(), "b.csv"), *store, "--verbose")
    assert (done.exit_code, "solved period" in done.stderr) == (0, False)


def test_only_the_largest_gaps_are_kept_but_all_are_counted(verify, monkeypatch):
    monkeypatch.setattr("nzdispatch.analyses.verify.gaps.MOST_GAPS", 2)
    found = verify(final(AKL0331="130.47", BEN2201="25", HAY2201="120"), exit_code=1)
    assert (found["differ"], [gap["node"] for gap in found["worst"]]) == (3, ["BEN2201", "HAY2201"])
    assert found["load_cost_at_stake"] == pytest.approx(95, abs=0.5)


@pytest.mark.parametrize(
    "ids",
    [
        ("2.51012E+17",) * 2,
        (f"{IDS[0]}.0", repr(float(IDS[1]))),
        ("251012025022300000", "251012025022310000"),
        ("2.510120250223e+17", "2.5101202502231e+17"),
    ],
)
def test_case_ids_that_a_spreadsheet_has_rounded_are_matched_by_time(verify, ids):
    assert counts(verify(dispatch(ids))) == {"matched": 4}
    assert (
        verify(dispatch(ids, akl=("108.4211", "141")), exit_code=1)["worst"][0]["case_id"] == IDS[1]
    )


def test_another_case_for_the_same_time_is_not_taken_for_ours(verify, day, file):
    shown = command("verify", day, "--prices", file(dispatch((IDS[0], "7")), "a.csv")).stdout
    assert "The dispatch prices lack the case of 26-FEB-2025 12:10." in shown
    assert counts(verify(dispatch((IDS[0], IDS[1][:-1] + "3"), akl=("108.4211", "1")))) == {
        "matched": 2
    }
    two_runs = dispatch(("2.51012E+17",) * 2, times=("12:00", "12:00"))
    found = verify(two_runs, exit_code=2)
    assert "cannot be told apart" in found["meta"]["warnings"][0]


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: "\ufeff" + text.replace("2025-02-26,", "26/02/2025,").replace("\n", "\r\n"),
        lambda text: text.replace("2025-02-26,", "2/26/2025,").replace(".00\n", "\n"),
        lambda text: text.replace(",", ";").replace(".", ",").replace(",000+", ".000+"),
        lambda text: text.replace(",", "\t").encode("utf-16"),
        lambda text: text.replace("2025-02-26T", "26/02/2025 ").replace(":00.000+13:00", ""),
        lambda text: "Prices,,\n,,\n" + text.lower() + ",,,\n",
    ],
)
def test_copies_that_a_spreadsheet_has_saved_again_give_the_same(day, file, resave):
    file(resave(final()), f"prices/{ENERGY_FILE}")
    folder = file(resave(dispatch(("2.51012E+17",) * 2)), f"prices/{DISPATCH_FILE}").parent
    assert counts(data("verify", day, "--prices", folder)) == {"matched": 8}


def test_a_date_that_reads_both_ways_goes_by_the_files_name(file, tmp_path):
    case = write_case(tmp_path / "case.gdx", {"12:00": market(120)}, day="09-JUN-2026")
    for written in ("9/06/2026", "6/9/2026"):
        prices = file(final(written), "202606_FinalEnergyPrices.csv")
        assert counts(data("verify", case, "--prices", prices)) == {"matched": 4}


def test_a_workbook_is_read_too(day, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(final().partition("\n")[0].split(","))
    for node, price in FINAL.items():
        book.active.append([datetime(2025, 2, 26), 25, node, float(price)])
    book.save(tmp_path / "prices.xlsx")
    assert counts(data("verify", day, "--prices", tmp_path / "prices.xlsx")) == {"matched": 4}


def test_a_price_that_is_left_out_is_no_zero(verify):
    found = verify(final(AKL0331="", BEN2201="N/A"))
    assert counts(found) == {"matched": 2}
    assert "0.csv:2: a price is left out here" in found["meta"]["warnings"][0]


def test_an_idle_gap_can_be_seen_and_one_at_a_reference_node_gets_an_alert(tmp_path, file):
    """BEN2201 has no offer of its own, and with the link full it can be $20 to $123."""
    full = market(120, EnergyOffer=parameters(HYDRO, "t1", limitMW=150))
    case = write_case(tmp_path / "case.gdx", {"12:00": full})
    text = "DateTime,TradingPeriod,Pnodename,vSPDDollarsPerMegawattHour\n"
    prices = file(f"{text}2025-02-26,25,BEN2201,50\n", "a.csv")
    said = " ".join(command("verify", case, "--prices", prices).stdout.split())
    assert "reference price is out by $73.00, at BEN2201 in 2025-02-26 12:00 TP25" in said
    assert "The largest is $73.00, at BEN2201" in said
    listed = data("verify", case, "--prices", prices, "--table", "idle")
    assert [(gap["node"], gap["gap"]) for gap in listed] == [("BEN2201", 73)]


def test_half_hours_with_no_prices_and_interim_ones_are_named(file, tmp_path):
    case = write_case(tmp_path / "case.gdx", {"12:00": market(120), "12:30": market(120)})
    prices = file(final(), "20250226_FinalEnergyPrices_I (1).csv")
    done = command("verify", case, "--prices", prices)
    assert "No energy price was found for 1 half-hour: 2025-02-26 12:30 TP26." in done.stdout
    assert "these prices are interim" in done.stderr
    found = data("verify", case, "--prices", prices)
    assert found["half_hours_without_prices"] == ["2025-02-26T12:30:00+13:00"]


def test_a_dispatch_gap_has_no_dollars_of_its_own_beside_final_prices(verify):
    (gap,) = verify(final(), dispatch(akl=("108.4211", "141")), exit_code=1)["worst"]
    assert (gap["source"], gap["load_cost_at_stake"]) == ("dispatch", None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,demand\n2025-02-26,5\n", "a.csv:1: this is no file of published prices"),
        (final(BEN2201="twenty"), "a.csv:3: 'twenty' is not a finite number"),
        (final(BEN2201="nan"), "a.csv:3: 'nan' is not a finite number"),
        (final(BEN2201="1,020.00"), "a.csv:3: this row has more cells than the header"),
        (final()[:-12], "a.csv:5: this row has 3 of 4 cells"),
        (final("26/14/2025"), "a.csv:2: TradingDate: '26/14/2025' is not a date"),
        (final(number=51), "a.csv:2: TradingPeriod: '51' is not a trading period"),
        (final(**{"": "5"}), "a.csv:6: PointOfConnection: is empty"),
        (final() + "2025-02-26,25,SPUR,1\n", "SPUR has two energy prices for 2025-02-26 TP25"),
        (final().replace("Hour", "Hour,Pnodename"), "says the same as"),
        (final("2025-02-27"), "the prices are of 2025-02-27, and the cases are of 2025-02-26"),
        (final().partition("\n")[0], "the prices have no rows"),
        (final(number=26), "no price is published for a half-hour or a case that was cleared"),
    ],
)
def test_bad_prices_or_none_to_compare_give_exit_2(day, file, text, message):
    assert message in refusal("verify", day, "--prices", file(text, "a.csv"))


def test_with_no_prices_it_says_how_to_get_them(day, file):
    assert "Fetch the days with --prices" in refusal("verify", day)
    assert "no such file" in refusal("verify", day, "--prices", "absent.csv")
    prices = file(final(), "a.csv")
    assert "is also an input" in refusal("verify", day, "--prices", prices, "-o", prices)


def test_each_format_has_the_gap_and_keeps_a_name_as_text(day, file, tmp_path):
    arguments = "verify", day, "--prices", file(final(AKL0331="131.47", **{"<B>=1": "1"}), "a.csv")
    (row,) = csv.DictReader(io.StringIO(command(*arguments, "-f", "csv").stdout))
    assert (row["date"], row["differ"], row["not_compared"]) == ("2025-02-26", "1", "1")
    (gap,) = json.loads(command(*arguments, "--table", "worst", "-f", "json").stdout)
    assert (gap["node"], gap["published"]) == (LOAD, 131.47)
    page = command(*arguments, "-f", "html").stdout
    assert ("&lt;B&gt;=1" in page, "a.csv" in page, "131.47" in page) == (True, True, True)
    lines = words(command(*arguments, "-f", "markdown").stdout)
    assert any(line.startswith("| AKL0331") and "| 131.47 | 129.47 |" in line for line in lines)
    assert command(*arguments, "-o", tmp_path / "out.xlsx").exit_code == 1
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert (book.sheetnames, book["worst"]["D2"].value) == (
        ["summary", "days", "worst", "idle"],
        LOAD,
    )


def beside_the_cases(*parts):
    return Path(FOLDER, "..", "published-prices", *parts)


def as_excel_saves(source, folder):
    """Dates with the day first, no zeros at the end of a number, and six digits of a long one."""

    def cell(text):
        if len(text) == 10 and text.count("-") == 2:
            return f"{int(text[8:])}/{text[5:7]}/{text[:4]}"
        try:
            return f"{float(text):.5E}" if float(text) > 1e11 else f"{float(text):.10g}"
        except ValueError:
            return text

    with source.open(newline="") as file, (folder / source.name).open("w", newline="") as copy:
        csv.writer(copy).writerows(map(cell, row) for row in csv.reader(file))
    return folder / source.name


@real
@pytest.mark.parametrize(
    ("layout", "expected"),
    [
        ("DispatchNodalPricesAndVolumes", {"matched": 534 - 7, "idle": 7}),
        ("FinalEnergyPrices", {"matched": 440 - 5, "idle": 5}),  # two of the seven are units
        ("FinalReservePrices", {"matched": 4}),
    ],
)
def test_a_real_case_has_the_markets_own_prices(tmp_path, layout, expected):
    case = Path(FOLDER, "RTD_202502261155", "case.gdx")
    published = beside_the_cases("RTD_202502261155", f"20250226_{layout}.csv")
    for prices in (published, as_excel_saves(published, tmp_path)):
        assert (
            counts(data("verify", case, "--prices", prices, "--store", tmp_path / "s")) == expected
        )


@real
def test_a_real_schedule_has_vspds_prices_until_one_is_altered(file):
    folder = Path(FOLDER, "PRSS_202502261130")
    found = data("verify", folder / "case.gdx", "--prices", folder)
    assert (found["differ"], found["not_compared"], found["matched"] > 4200) == (0, 0, True)
    text = (folder / "PublishedEnergyPrices.csv").read_text()
    altered = file(text.replace('"TP26","PEN0331",', '"TP26","PEN0331",1'), "altered.csv")
    (gap,) = data("verify", folder / "case.gdx", "--prices", altered, exit_code=1)["worst"]
    assert (gap["node"], gap["trading_period"]) == ("PEN0331", 26)


@real
@pytest.mark.parametrize(
    ("layout", "rows"),
    [("DispatchNodalPricesAndVolumes", 199), ("FinalEnergyPrices", 5), ("FinalReservePrices", 4)],
)
def test_the_authoritys_own_files_load(tmp_path, layout, rows):
    """No real case goes with them, so a small one of their first half-hour stands in."""
    cases = [("00:00", 1, 1800, market(100), 132, "81012026061200541")]
    case = write_day(tmp_path / "case.gdx", cases, day="09-JUN-2026")
    sample = beside_the_cases("samples", f"20260609_{layout}.csv")
    for prices in (sample, as_excel_saves(sample, tmp_path)):
        found = json.loads(command("verify", case, "--prices", prices, "-f", "json").stdout)
        assert sum(counts(found).values()) == rows
