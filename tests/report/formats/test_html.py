"""`--format html`."""

import re
import sys

import pytest
from helpers import command, shipped

# A MW more from A costs its $0.01, a MW of FIR violation at $4,500, and a MW of B's SIR at $2.
CASE_2C_ENERGY = f"{0.01 + 4500 + 2:,.2f}"
# Without a MW of FIR, the $5,000 peaker replaces a MW from each of A, B and the link, and $3 of SIR
# is saved. That is case 2b's published price, and holds for any dearer deficit.
CASE_2B_FIR = f"{3 * 5000 - 0.01 - 0.02 - 0.01 - 3:,.2f}"
# A MW more over the link costs $0.01, and a MW of deficit in each class. Case 1b publishes it.
CASE_1B_ENERGY = f"{0.01 + 2 * 4500:,.2f}"
# One MW of deficit relieves three risks.
CASE_2A_DEFICIT_PART = f"{10_000 / 3:,.2f}"
# The loop's full line makes the city take 2 MW more at $50, and 1 MW less at $10.
LOOP_CITY = f"{2 * 50 - 10:,.2f}"
PUBLISHED_SETTLEMENT = "3,296.04"
# With no reserve, violation costs less than shedding for only 30 MW of each risk. With hydro's
# 1,000 MW and the peaker's ramp, the NI then sheds over a fifth of its load, at $20,000.
NO_RESERVE_PRICE_GAP = f"{20_000 - 0.01:,.2f}"
# Blue pays the price above the strike, on its 85 MW.
FAILURE_TO_RESERVE = f"{(80 - 60.75) * 85:,.2f}"


@pytest.mark.parametrize(
    ("arguments", "charts", "figure"),
    [
        (
            ["run", "case-2c"],
            [
                "Energy offer stacks",
                "Each risk against its cover",
                "The risk violation tranche ladder",
            ],
            CASE_2C_ENERGY,
        ),
        (["run", "network-loop"], ["Energy offer stacks"], LOOP_CITY),
        (
            ["run", "settlement"],
            ["Prices across periods", "Energy offer stacks, 2025-08-11 18:20:26"],
            PUBLISHED_SETTLEMENT,
        ),
        (
            ["diff", "case-2a", "--cvp", "pre-rtp"],
            ["Prices that moved", "Shortfalls that moved", "Dispatch that moved"],
            CASE_2B_FIR,
        ),
        (
            ["sweep", "case-1a", "--vary", "cvp.reserve_deficit=4500,5500"],
            ["Against CVP reserve deficit"],
            CASE_1B_ENERGY,
        ),
        (
            ["sweep", "case-2a", "--vary", "cvp=pre-rtp,rtp-2022"],
            ["Against the penalties"],
            CASE_2B_FIR,
        ),
        (
            ["reserve-cost", "half-hour"],
            ["Cleared three ways", "What reserve costs in each period"],
            NO_RESERVE_PRICE_GAP,
        ),
        (["explain", "case-2a"], ["Each price, taken apart"], CASE_2A_DEFICIT_PART),
        (["forward-reserve", "forward-3"], [], FAILURE_TO_RESERVE),
    ],
)
def test_one_page_with_tables_and_charts_and_nothing_to_fetch(arguments, charts, figure):
    name, scenario, *options = arguments
    page = command(name, shipped(scenario), *options, "--format", "html").stdout
    assert page.startswith("<!DOCTYPE html>")
    assert re.findall(r'<figure role="img" aria-label="([^"]*)"><svg', page) == charts
    assert re.search(rf"<td[^>]*>{re.escape(figure)}", page)
    assert not re.search(r"https?:|<script|<link|<img|src=|@import|url\((?!#)", page)


def test_the_page_is_the_same_on_every_run():
    first, second = (command("run", shipped("case-2c"), "-f", "html").stdout for _ in range(2))
    assert first == second
    assert first.count("<svg") == 3
    assert CASE_2C_ENERGY in first


def test_without_the_extra_the_page_has_its_tables_and_a_warning(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    done = command("run", shipped("case-2c"), "--format", "html")
    assert (done.exit_code, "<table>" in done.stdout, "<svg" in done.stdout) == (0, True, False)
    assert 'pip install "nzdispatch[charts]"' in done.stderr


def test_the_figure_beside_a_bar_keeps_the_zeros_at_its_end(tmp_path):
    """2,000 MW at $120 for half an hour."""
    (file := tmp_path / "round.yaml").write_text(
        "islands: {NI: {demand: 2000, risks: {}}}\n"
        "offers: {A: {island: NI, energy: [{mw: 3000, price: 120}]}}\n"
    )
    page = command("reserve-cost", file, "-f", "html").stdout
    assert re.findall(r">(120,\d*)</text>", page) == ["120,000"] * 6
