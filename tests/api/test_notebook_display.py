"""`_repr_html_`: what a notebook shows of a scenario, a result and a study."""

import re
from html import unescape

import pytest
from helpers import SIMPLE, energy, shipped
from small_case import THERMAL, parameters, period, write_case, write_day

import nzdispatch

NAME = "<img src=x> $a$ & co"


def rows(shown):
    """Each table row, as its cells joined by spaces."""
    found = re.findall(r"<tr.*?</tr>", shown._repr_html_(), re.S)
    return [unescape(" ".join(re.sub("<.*?>", " ", row).split())) for row in found]


def all_three(path, **changes):
    scenario = nzdispatch.load(path, **changes)
    return scenario, nzdispatch.clear(scenario), nzdispatch.study(path, **changes)


def test_each_shows_its_figures(file):
    """At 110 MW the dear offer makes 50 MW and sets $30, so load pays $1,650 for the half-hour."""
    scenario, result, study = all_three(file(SIMPLE), add={"islands.NI.demand": 10})
    assert {"NI 110.0", "dear NI NI energy 0 60.0 60.0 30.00 60.0 false true"} <= set(
        rows(scenario)
    )
    assert "dear NI 50.0 60.0 30.00<" in rows(result)
    assert "Load cost ($) 1,500 1,650 +150" in rows(study)


def test_names_stay_text_and_dollar_signs_are_not_mathematics(file):
    offers = {NAME: energy("NI", (200, 10), trader=NAME)}
    path = file({"name": NAME, "islands": {"NI": {"demand": 100, "risks": {}}}, "offers": offers})
    for shown in all_three(path):
        html = shown._repr_html_()
        assert ("<img" in html, "<td>&lt;img src=x&gt; $a$ &amp; co</td>" in html) == (False, True)
        assert re.match('<div class="[^"]*tex2jax_ignore mathjax_ignore', html)


def test_its_styles_reach_nothing_else_in_the_notebook(file):
    (style,) = re.findall("<style>(.*)</style>", nzdispatch.load(file(SIMPLE))._repr_html_(), re.S)
    selectors = [
        selector.strip()
        for rule in re.findall(r"([^{}]+)\{", style)
        for selector in rule.split(",")
    ]
    assert {selector.split()[0] for selector in selectors} == {"div.nzdispatch"}


def test_warnings_are_shown_since_nothing_prints_them(file):
    for shown in all_three(file(SIMPLE), overrides={"islands.NI.demand_scale": 11}):
        assert re.search("Warning: .*multiplies the demand by 11", shown._repr_html_())


def test_a_study_shows_the_file_that_it_left_out(file):
    study = nzdispatch.study([file(SIMPLE), file(SIMPLE + "ofers: {}", "bad.yaml")])
    assert re.search("Error: .*bad.yaml:6: ofers: unknown key", study._repr_html_())


@pytest.mark.parametrize("name", ["cold-snap", "storage", "half-hour", "network-losses", None])
def test_no_command_line_option_is_advised(name, tmp_path):
    for shown in all_three(shipped(name) if name else write_case(tmp_path / "case.gdx")):
        assert not re.search(r"--[a-z]", shown._repr_html_())


def test_a_long_result_is_summed_up_before_its_table_is_cut_short(file):
    """In one half-hour of 96, demand passes the 120 MW on offer, and 5 MW are shed at $10,000.

    So the mean price is (95 x 30 + 10,000) / 96.
    """
    periods = ["{start: 2025-08-11 00:00}", *["{}"] * 94, "{set: {islands.NI.demand: 125}}"]
    result = nzdispatch.clear(nzdispatch.load(file(f"{SIMPLE}periods: [{', '.join(periods)}]")))
    assert {
        "NI energy 133.85 30.00 10,000.00 2025-08-12 23:30",
        "Load shed 1 2.5 5.0 2025-08-12 23:30",
    } <= set(rows(result))
    assert "The first 60 of 96 rows." in result._repr_html_()


def test_a_case_that_never_stood_is_not_the_highest_price(tmp_path):
    """The thermal's $100 and $3 of FIR set every price that stood. The last case offers at $900."""
    dear = period()
    dear["EnergyOffer"] |= parameters(THERMAL, "t1", price=900)
    cases = [(f"{n // 6:02}:{n % 6}0", n // 3 + 1, 600, period(), 101) for n in range(60)]
    day = write_day(tmp_path / "day.gdx", [*cases, ("10:00", 21, 0, dear, 101)])
    shown = rows(nzdispatch.clear(nzdispatch.load(day)))
    assert "NI energy 103.00 103.00 103.00 26-FEB-2025 00:00" in shown


def test_a_study_shows_what_each_variant_changes(file):
    study = nzdispatch.study(file(SIMPLE), variants={"more": {"add": {"islands.NI.demand": 5}}})
    assert "more --add islands.NI.demand=5 1 1" in rows(study)
