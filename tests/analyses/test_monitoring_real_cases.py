"""`explain` and `pivotal` on real cases, and on the stand-in day."""

import os
from collections import Counter
from pathlib import Path

import openpyxl
import pytest
from helpers import command, data

import nzdispatch

FOLDER = os.environ.get("NZDISPATCH_MARKET_CASES")
pytestmark = pytest.mark.skipif(not FOLDER, reason="NZDISPATCH_MARKET_CASES is not set")

BESIDE = Path(FOLDER or "", "..")
DAY = BESIDE / "daily" / "Pricing_20250228.gdx"
HOURS = "--period", os.environ.get("NZDISPATCH_UNEVEN_HOURS", "TP8,TP20-TP22,TP33-TP35")


def test_one_constraint_and_losses_lift_edendale():
    (period,) = data("explain", DAY, "--period", "17:05", "--node", "EDN0331")["explained"]
    location = period["prices"][0]["location"]
    (constraint,) = location["congestion"]
    figures = location["reference"], constraint["adds"], location["losses"]
    assert figures == pytest.approx((394.79, 464.69, 52.85), abs=0.005)


def test_half_hours_are_those_of_run_and_their_parts_and_setters_add_up(tmp_path):
    settled = {
        (row["trading_period"], row["node"] or row["island"], product): row[f"{product}_price"]
        for row in data("run", DAY, *HOURS, "--table", "settlement")
        for product in ("energy", "fir", "sir")
    }
    half_hour_count = len({number for number, *_ in settled})
    for nodes, price_count in (([], 6), (["--node", "EDN0331", "--node", "KOE1101"], 2)):
        tables = "--table", "half-hours", "--table", "setters", "-o", tmp_path / "both.xlsx"
        assert command("explain", DAY, *HOURS, *nodes, *tables).exit_code == 0
        half_hours, setters = (
            [dict(zip(head, row, strict=True)) for row in rows]
            for head, *rows in (
                sheet.values for sheet in openpyxl.load_workbook(tables[-1]).worksheets[:2]
            )
        )
        assert len(half_hours) == price_count * half_hour_count
        for row in half_hours:
            assert row["price"] == settled[row["trading_period"], row["where"], row["product"]]
            for parts in (("reference", "congestion", "losses"), ("energy", "reserve", "penalty")):
                assert sum(map(row.get, parts)) == pytest.approx(row["price"], abs=0.002)
        hours = Counter()
        for row in setters:
            hours[row["where"], row["product"]] += row["hours"]
        assert list(hours.values()) == pytest.approx([half_hour_count / 2] * price_count, abs=1e-4)


def test_the_summary_leads_with_southland_and_fits_two_screens():
    lines = command("explain", DAY, *HOURS).stdout.splitlines()
    assert len(lines) <= 48 and max(map(len, lines)) <= 80
    lead = " ".join(lines[:6])
    assert "17:00 TP35" in lead and "at EDN0331" in lead and "BDE_EDN.1__EDN_INV.1" in lead


def test_the_traders_of_one_real_case():
    rows = data("pivotal", Path(FOLDER, "RTD_202502261155", "case.gdx"), "--table", "half-hours")
    found = {
        (row["trader"], row["island"]): [row["pivotal_mw"], row["must_run_mw"]] for row in rows
    }
    expected = {
        ("GENE", "NI"): [4.4, 197],
        ("MRPL", "NI"): [331.7, 0],
        ("CTCT", "NI"): [0, 0],
        ("MERI", "SI"): [96.0, 265],
    }
    for pair, figures in expected.items():
        assert found[pair] == pytest.approx(figures, abs=0.05)


def of_the_trader(rows, test):
    return [
        row for row in rows if (row["trader"], row["island"]) == (test["trader"], test["island"])
    ]


@pytest.mark.parametrize(
    "case",
    [
        "market-cases/RTD_202211011300",
        "market-cases/RTD_202502192350",
        "market-cases/RTD_202502261155",
        "old-cases/RTD_201905060825",
    ],
)
def test_pivotal_equals_the_same_test_made_by_hand(case):
    path = BESIDE / case / "case.gdx"
    rows = data("pivotal", path, "--table", "half-hours")
    offered = nzdispatch.load(path).table("offers")
    assert len(rows) >= 4
    for row in rows:
        tests = f"trader={row['trader']}, island={row['island']}"
        blocks = of_the_trader(offered, row)
        changes = {f"offers[{tests}].{block['product']}.*.price=30000" for block in blocks}
        if any(block["ramp_down"] == 0 for block in blocks):
            changes.add(f"offers[{tests}, ramp_down=0].ramp_down=99999")
        options = [word for change in ["ramping=none", *changes] for word in ("--set", change)]
        cleared = of_the_trader(
            data("run", path, "--cvp", "pre-rtp", *options, "--table", "offers"), row
        )
        by_hand = [sum(offer[product] for offer in cleared) for product in ("energy", "fir", "sir")]
        assert [row["mw"], row["fir"], row["sir"]] == pytest.approx(by_hand, abs=1e-3)


def test_a_case_that_never_stood_gives_no_verdict_and_no_half_hour():
    done = command("explain", DAY, "--period", "15:40", "--table", "half-hours")
    assert "never stood" in done.stderr
    done = command("pivotal", DAY, "--period", "15:40", "--trader", "MERI", "--island", "SI")
    assert "nothing was tested" in done.stdout
