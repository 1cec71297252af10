"""A warm start, a deferred column or a tuned option may cost time, but never an answer."""

import json
import random
from unittest.mock import Mock

import highspy
import pytest
from helpers import SEED_COUNT, SIMPLE, blocks, command, data, refusal, shipped, without_meta
from random_markets import random_network

import nzdispatch
from nzdispatch.results.paths import flatten, to_json
from nzdispatch.solve import clear
from nzdispatch.solve.backends import cbc, highs, live
from nzdispatch.solve.backends.lp import Stop

STATUS = highspy.HighsModelStatus
FAILURES = [STATUS.kUnknown, STATUS.kSolveError, STATUS.kTimeLimit]
FALSE_CLAIMS = [STATUS.kInfeasible, STATUS.kUnbounded]


def is_last_resort(solver):
    return solver.getOptionValue("presolve")[1] == "choose"


@pytest.fixture
def break_highs(monkeypatch):
    """`ending` gives the status to report for a run, or None to report the true one."""

    def install(ending):
        run = highs._run

        def run_badly(solver, seconds):
            status = run(solver, seconds)
            return ending(solver) or status

        monkeypatch.setattr(highs, "_run", run_badly)

    return install


def figures(result):
    return [flatten(to_json(period)) for period in result.periods]


@pytest.mark.parametrize("status", FAILURES + FALSE_CLAIMS, ids=lambda status: status.name)
def test_every_lp_has_the_last_resort(file, break_highs, status):
    """The tie rule halves each $50 offer. The price rule finds $15 to $50 where they are idle."""
    break_highs(lambda solver: None if is_last_resort(solver) else status)
    market = {
        "reserve_classes": ["fir"],
        "islands": {"NI": {"demand": 100, "risks": {"acce": {}}}},
        "offers": {
            "unit": {"island": "NI", "risk_setter": True, "energy": blocks((150, 10))},
            "small": {"island": "NI", "energy": blocks((60, 50))},
            "large": {"island": "NI", "energy": blocks((120, 50))},
            "mill": {"island": "NI", "fir": blocks((100, 5), type="il")},
        },
        "periods": [{}, {"set": {"islands.NI.demand": 190}}],
    }
    exact, tied = data("run", file(market), "--solver", "highs")["periods"]
    assert exact["islands"]["NI"]["energy"]["price_range"] == [15, 50]
    assert [tied["offers"][name]["energy"] for name in ("small", "large")] == [30, 60]


@pytest.mark.parametrize("is_large", [False, True], ids=["small", "large"])
@pytest.mark.parametrize("seed", range(SEED_COUNT // 2))
def test_no_result_changes_whichever_solves_fail(file, break_highs, treat_as_large, seed, is_large):
    scales = [{"set": {"islands.NI.demand_scale": scale}} for scale in (1, 1.37, 0.52)]
    scenario = nzdispatch.load(file(random_network(seed) | {"periods": scales}))
    sound = figures(nzdispatch.clear(scenario, ranges=True))
    if is_large:
        treat_as_large()
    draw, endings = random.Random(seed), [*FAILURES, *FALSE_CLAIMS, *[None] * 10]
    break_highs(lambda solver: None if is_last_resort(solver) else draw.choice(endings))
    found = figures(nzdispatch.clear(scenario, ranges=True))
    assert found == [pytest.approx(period, abs=2e-4) for period in sound]


@pytest.mark.parametrize("times", [1, 2])
def test_an_optimum_whose_rows_do_not_add_up_is_not_believed(
    file, monkeypatch, treat_as_large, times
):
    """Once is mended from the same basis, and twice by the last resort."""
    treat_as_large()
    values, errors = live.LiveLp.values, iter([0.1] * times)
    monkeypatch.setattr(live.LiveLp, "values", lambda *given: values(*given) + next(errors, 0))
    done = command("run", file(SIMPLE), "--solver", "highs", "--verbose", "--format", "json")
    assert json.loads(done.stdout)["periods"][0]["offers"]["dear"]["energy"] == 40
    assert done.stderr.count("did not add up") == times - 1


def test_verbose_says_when_it_was_needed(file, break_highs):
    arguments = "run", file(SIMPLE), "--solver", "highs", "--verbose"
    assert "last resort" not in command(*arguments).stderr
    endings = iter([STATUS.kUnknown])
    break_highs(lambda _: next(endings, None))
    (line,) = [line for line in command(*arguments).stderr.splitlines() if "last resort" in line]
    assert line.endswith("with its own defaults, because the first try ended 'Unknown'")


def test_a_true_infeasibility_is_proved_without_it():
    options = "--set", "hvdc.fixed_flow=1700", "--solver", "highs", "--verbose"
    message = refusal("run", shipped("case-1a"), *options, exit_code=3)
    assert "no feasible dispatch" in message
    assert "last resort" not in message


def test_a_grid_that_changes_is_never_infeasible_for_want_of_a_deferred_column(
    file, treat_as_large, break_highs
):
    """Each line's first tranche is 31 MW, and in turn each town is cut off or has a surplus."""
    treat_as_large()
    endings = []
    break_highs(lambda solver: endings.append(solver.getModelStatus()))
    line = {"from": "hub", "capacity": 100, "resistance": 0.02, "loss_tranches": 3}
    towns = ("a", "b")
    market = {
        "reserve_classes": [],
        "islands": {"NI": {"risks": {}}},
        "nodes": {"hub": {"island": "NI", "reference": True}}
        | {name: {"island": "NI", "demand": 5} for name in towns},
        "branches": {name: line | {"to": name} for name in towns},
        "offers": {"gas": {"node": "hub", "energy": blocks((500, 80))}},
        "cvp": {"energy": [{"percent": 10, "price": 10_000}]},
        "periods": [
            *[{}, {}, {"set": {"branches.a.in_service": False}}],
            *[{}, {"set": {"nodes.b.demand": 95}}, {}, {"set": {"nodes.a.demand": -90}}],
        ],
    }
    periods = nzdispatch.clear(nzdispatch.load(file(market))).periods
    assert [(breach.rule, breach.mw) for breach in periods[2].breaches] == [("bus_deficit", 4.5)]
    assert STATUS.kInfeasible not in endings


def test_an_optimum_that_is_out_by_a_solvers_tolerance_can_be_priced(file, monkeypatch):
    """The first solve is given costs by which the dearer offer, by $0.00000005, is the cheaper."""
    market = SIMPLE.replace("price: 30", "price: 10.00000005").replace("mw: 60", "mw: 200")
    solve = highs.HighsLp.solve

    def solve_loosely(lp, limits, start=None, cutoff=float("inf")):
        if start is not None or lp._matrix.hints is None:
            return solve(lp, limits, start, cutoff)
        closed = limits.copy()
        closed.upper[: lp._matrix.columns][lp._matrix.cost == 10] = 0
        return solve(lp, closed, start, cutoff)

    monkeypatch.setattr(highs.HighsLp, "solve", solve_loosely)
    monkeypatch.setattr(live.FactoredBasis, "steps", Mock(return_value=[]))  # so pricing solves
    (period,) = data("run", file(market), "--solver", "highs")["periods"]
    assert period["offers"]["dear"]["energy"] == 100
    assert period["islands"]["NI"]["energy"]["price"] == 10


def test_a_period_that_fails_after_another_starts_again_alone(file, monkeypatch):
    """The patch to the second period's LP is lost, so the audit fails."""
    monkeypatch.setattr(live.LiveLp, "set_bounds", Mock())
    path = file(SIMPLE + "periods: [{}, {set: {islands.NI.demand: 70}}]")
    done = command("run", path, "--solver", "highs", "--verbose", "--table", "offers", "-f", "csv")
    assert done.exit_code == 0
    assert "last resort: the period starts again in a new solver" in done.stderr
    periods = data("run", path, "--solver", "highs")["periods"]
    assert [period["offers"]["dear"]["energy"] for period in periods] == [40, 10]


def test_a_period_that_fails_alone_too_is_reported(file, monkeypatch):
    monkeypatch.setattr(
        clear, "audit", Mock(side_effect=[None] + [nzdispatch.SolveError("no")] * 2)
    )
    path = file(SIMPLE + "periods: [{}, {name: late, set: {islands.NI.demand: 70}}]")
    assert "period late: no" in refusal("run", path, "--solver", "highs", exit_code=3)


@pytest.mark.parametrize("failure", ["exit 0", "kill -SEGV $$"])
def test_cbc_has_the_last_resort_too(file, monkeypatch, failure):
    sound = data("run", shipped("case-2a"), "--solver", "cbc")
    script = (
        f'#!/bin/sh\ncase "$*" in *Tolerance*) {failure};; esac\nexec "{cbc._program()}" "$@"\n'
    )
    file(script, "cbc").chmod(0o755)
    monkeypatch.setenv("NZDISPATCH_CBC", str(file(script, "cbc")))
    assert without_meta(data("run", shipped("case-2a"), "--solver", "cbc")) == without_meta(sound)


def test_a_solver_that_finds_nothing_is_not_believed_without_a_cause(file, solver, monkeypatch):
    lp = {"highs": highs.HighsLp, "cbc": cbc.CbcLp}[solver]
    solve, claims = lp.solve, iter([Stop.INFEASIBLE])
    monkeypatch.setattr(lp, "solve", lambda *given: next(claims, None) or solve(*given))
    with pytest.raises(nzdispatch.SolveError, match="though there is one") as raised:
        nzdispatch.clear(nzdispatch.load(file(SIMPLE)), solver=solver)
    assert not isinstance(raised.value, nzdispatch.InfeasibleError)


@pytest.mark.parametrize("periods", ["", "periods: [{}, {}]"], ids=["one period", "two"])
def test_a_sweep_does_not_call_a_solvers_failure_infeasible(file, break_highs, periods):
    break_highs(lambda solver: STATUS.kUnknown if 70 in solver.getLp().row_upper_ else None)
    done = command("sweep", file(SIMPLE + periods), "--vary", "islands.NI.demand=50,70,90", "-j", 2)
    assert (done.exit_code, "HiGHS failed: Unknown" in done.stderr) == (3, True)
    assert "The solver or the audit failed." in done.stdout
    assert "feasible" not in done.output


def test_a_sweep_says_where_there_is_no_feasible_dispatch():
    done = command("sweep", shipped("case-1a"), "--vary", "hvdc.fixed_flow=100,1700")
    assert "No feasible dispatch." in done.stdout
