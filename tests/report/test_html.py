"""`--format html`."""

import re
import sys

import pytest
from helpers import command, shipped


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
            "4,502.01",
        ),
        (["run", "network-loop"], ["Energy offer stacks"], "90.00"),
        (
            ["run", "settlement"],
            ["Prices across periods", "Energy offer stacks, 2025-08-11 18:20:26"],
            "3,296.04",
        ),
        (
            ["diff", "case-2a", "--cvp", "pre-rtp"],
            ["Prices that moved", "Shortfalls that moved", "Dispatch that moved"],
            "14,996.96",
        ),
        (
            ["sweep", "case-1a", "--vary", "cvp.reserve_deficit=4500,5500"],
            ["Against cvp.reserve_deficit"],
            "9,000.01",
        ),
        (["sweep", "case-2a", "--vary", "cvp=pre-rtp,rtp-2022"], ["Against cvp"], "14,996.96"),
        (
            ["reserve-cost", "half-hour"],
            ["Cleared three ways", "What reserve costs in each period"],
            "Reserve rental",
        ),
        (["explain", "case-2a"], [], "3,333.33"),
        (["forward-reserve", "forward-3"], [], "1,636.25"),
    ],
)
def test_one_page_with_tables_and_charts_and_nothing_to_fetch(arguments, charts, figure):
    name, scenario, *options = arguments
    page = command(name, shipped(scenario), *options, "--format", "html").stdout
    assert page.startswith("<!DOCTYPE html>")
    assert re.findall(r'<figure role="img" aria-label="([^"]*)"><svg', page) == charts
    assert re.search(rf"<td[^>]*>{figure}", page)
    assert not re.search(r"https?:|<script|<link|<img|src=|@import|url\((?!#)", page)


def test_the_page_is_the_same_on_every_run():
    first, second = (command("run", shipped("case-2c"), "-f", "html").stdout for _ in range(2))
    assert first == second
    assert first.count("<svg") == 3
    assert "4,502.01" in first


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
