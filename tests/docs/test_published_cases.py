"""The shipped scenarios against their published figures."""

import pytest
from helpers import SCENARIOS, data, first_period, shipped
from published_page import PAGE, figures_text, published_figures

import nzdispatch

FILES = sorted(set(SCENARIOS.glob("*.yaml")) - {shipped("cold-snap")})  # that is slow on CBC
DISPATCH_FILES = [path for path in FILES if not path.name.startswith("forward")]


def test_every_shipped_scenario_meets_its_expectations(solver):
    verdicts = data("batch", *FILES, "--solver", solver, "--strict", "--jobs", 1)["scenarios"]
    assert {each["verdict"] for each in verdicts} == {"pass"}
    assert len(verdicts) == len(FILES)


@pytest.mark.parametrize(
    ("case", "energy", "fir", "sir"),
    [
        ("1a", 10_000, 100, 9_899.99),
        ("1b", 9_000.01, 4_500, 4_500),
        ("1c", 10_000, 4_500, 5_499.99),
        ("2a", 3_334.35, 10_000, 3),
        ("2b", 5_000, 14_996.96, 3),
        ("2c", 4_502.01, 13_502, 3.99),
    ],
)
def test_case_study_prices_to_the_cent(case, energy, fir, sir, solver):
    north = first_period(shipped(f"case-{case}"), solver=solver).islands["NI"]
    assert [round(each.price, 2) for each in north.products.values()] == [energy, fir, sir]


@pytest.mark.parametrize("path", DISPATCH_FILES, ids=lambda path: path.stem)
def test_both_solvers_give_the_same_result(path):
    cbc, highs = (nzdispatch.clear(nzdispatch.load(path), solver=s) for s in ("cbc", "highs"))
    assert cbc.periods == highs.periods


def test_s7_clears_136_mw_with_the_south_islands_free_reserve():
    period = first_period(shipped("nmir-s7"), {"islands.SI.shared_nfr": 12})
    assert period.islands["NI"].fir.cleared == pytest.approx(136, abs=1)


@pytest.mark.parametrize(
    ("energy", "reserve"),
    [(0, 0), (4, 1 + 4 + 16), (10, 2.5 + 10 + 40), (20, 5 + 20 + 50), (40, 60), (100, 0)],
)
def test_the_inverted_bathtub(energy, reserve):
    period = first_period(shipped("1997-bathtub"), {"islands.NI.demand": energy})
    assert period.offers["unit"].fir == reserve


def test_the_1997_day_uses_the_published_factors():
    starts = {0: 0.76, 1: 1.08, 3: 1.34, 5: 1.36, 7: 0.89, 9: 0.80, 19: 0.70, 23: 0.60}
    periods = nzdispatch.clear(nzdispatch.load(shipped("1997-day")), solver="highs").periods
    assert len(periods) == 48
    for hour, factor in starts.items():
        period = periods[2 * hour]
        thermal = period.offers["north_thermal"].energy
        assert period["risks.NI.fir.acce.north_thermal.mw"] == pytest.approx(factor * thermal)
        assert period["risks.NI.sir.dcce.hvdc.mw"] == pytest.approx(period.hvdc.received - 516)


def test_the_docs_set_todays_figures_beside_the_published_ones():
    assert sum(len(published_figures(path)) for path in FILES) >= 130
    page = PAGE.read_text(encoding="utf-8")
    assert page.endswith(figures_text()), "run: python tests/support/published_page.py"
