"""Markets with many choices get their answer, and the same one on both solvers."""

import itertools
import random
import subprocess
import sys
from functools import partial
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
from helpers import SEED_COUNT, blocks, data, energy, without_meta
from random_markets import random_network, random_spd_16, shuffled

import nzdispatch
from nzdispatch.errors import SolveError
from nzdispatch.model.matrix import Cells, Matrix, VariableBounds
from nzdispatch.results.paths import flatten, to_json
from nzdispatch.solve.backends import open_solver
from nzdispatch.solve.backends.lp import MipLimits, Stop
from nzdispatch.solve.search import branch_and_bound, budget, least_cost, mip
from nzdispatch.solve.search.mip import Mip


def pumps(count, supply):
    """Equal bids of 10 MW at $100, with cheap supply for only some."""
    bid = {"island": "NI", "discrete": True, "blocks": blocks((10, 100))}
    return {
        "reserve_classes": [],
        "islands": {"NI": {"demand": 100, "risks": {}}},
        "offers": {"hydro": energy("NI", (supply, 20)), "peaker": energy("NI", (500, 400))},
        "bids": {f"pump{number:03}": dict(bid) for number in range(count)},
    }


def star(price, hub_demand=0, spurs=0):
    """Seventeen towns of 10 MW, each on a line that loses 2%, and spurs with no load."""
    ends = {f"town{n}": 10 for n in range(17)} | {f"spur{n}": 0 for n in range(spurs)}
    line = {"from": "hub", "capacity": 100, "resistance": 0.02, "loss_tranches": 1}
    return {
        "reserve_classes": [],
        "islands": {"NI": {"risks": {}}},
        "nodes": {"hub": {"island": "NI", "reference": True, "demand": hub_demand}}
        | {name: {"island": "NI", "demand": mw} for name, mw in ends.items()},
        "branches": {f"to {name}": line | {"to": name} for name in ends},
        "offers": {"wind": {"node": "hub", "energy": blocks((2000, price))}},
    }


@pytest.mark.parametrize(("count", "cleared"), [(4, 2), (7, 6), (12, 6), (200, 100)])
def test_of_equal_discrete_bids_the_first_names_clear(clear, count, cleared):
    period = clear(pumps(count, supply=100 + 10 * cleared + 5))
    taken = [name for name, bid in period.bids.items() if bid.energy]
    assert taken == [f"pump{number:03}" for number in range(cleared)]
    assert period.islands["NI"].energy.price == 20
    assert period.cost.total == (100 + 10 * cleared) * 20 - 10 * cleared * 100


def test_discrete_bids_that_fit_are_held_for_pricing(clear):
    """A MW more comes from the peaker, because no bid can give up a part of its block."""
    assert clear(pumps(12, supply=220)).islands["NI"].energy.price_range == (20, 400)


def test_an_offer_at_minus_a_cent_on_many_lossy_lines(clear):
    period = clear(star(-0.01, spurs=3))
    assert period.offers["wind"].energy == pytest.approx(170 / 0.98)
    prices = [period.nodes[name].price for name in ("hub", "town3", "spur1")]
    assert prices == [-0.01, -0.0102, -0.0102]


def test_a_surplus_is_carried_as_far_as_it_loses_most(clear):
    """All 200 MW leave the hub, 196 MW arrive, and the towns take 170."""
    period = clear(star(5, hub_demand=-200))
    assert sum(breach.mw for breach in period.breaches) == pytest.approx(26)


@pytest.mark.parametrize("market", [pumps(12, 165), star(-0.01, spurs=3), star(5, -200)])
def test_equal_choices_are_the_same_on_both_solvers_and_in_any_order(file, market):
    for name in ("run", "explain"):
        one = data(name, file(market), "--solver", "cbc")
        other = data(name, file(shuffled(market, random.Random(1))), "--solver", "highs")
        assert without_meta(one) == without_meta(other)


def test_circulation_that_takes_too_much_work_gives_the_relaxed_result(file, solver, monkeypatch):
    """Each line sends 100 MW out and 88 MW back, and loses 2% of both."""
    monkeypatch.setattr("nzdispatch.solve.backends.lp._CIRCULATION_EFFORT", 1e-9)
    result = nzdispatch.clear(nzdispatch.load(file(star(-0.01))), solver=solver)
    assert result.periods[0].offers["wind"].energy == pytest.approx(17 * (100 - 0.98 * 88))
    (warning,) = result.warnings
    burnt = 17 * 0.02 * (188 - 12)
    assert f"burn {burnt:.1f} MW on 17 branches, most on to town0 (3.5 MW)" in warning.message
    assert "time limit," not in warning.message


def clock_that_jumps(monkeypatch, seconds):
    """Each reading is this much later than the last, as on a very busy machine."""
    clock = SimpleNamespace(monotonic=partial(next, itertools.count(step=seconds)))
    for module in (mip, least_cost, budget):
        monkeypatch.setattr(module, "time", clock)


def test_a_busy_machine_removes_the_same_circulation(clear, monkeypatch):
    clock_that_jumps(monkeypatch, 5)
    assert clear(star(-0.01)).offers["wind"].energy == pytest.approx(170 / 0.98)


def test_the_clock_is_a_backstop_and_its_result_is_not_stored(file, tmp_path, monkeypatch):
    clock_that_jumps(monkeypatch, 1000)
    found = data("study", file(star(-0.01)), "--store", tmp_path / "store")
    assert "within the time limit" in found["meta"]["warnings"][0]
    assert not list((tmp_path / "store").iterdir())


@pytest.mark.parametrize(
    ("market", "hands_over"),
    [(star(-0.01), False), (pumps(7, supply=165), False), (pumps(40, supply=305), True)],
)
def test_the_mip_takes_over_only_when_the_search_is_failing(clear, caplog, market, hands_over):
    """Seventeen lines need one split each. Twenty of forty equal bids have 10^11 ways."""
    with caplog.at_level("INFO", logger="nzdispatch"):
        clear(market)
    assert any("MIP of" in message for message in caplog.messages) == hands_over


@pytest.mark.parametrize("outcome", [Stop.CUT_OFF, SolveError("it crashed")])
def test_our_search_goes_on_where_the_mip_fails(clear, monkeypatch, outcome):
    monkeypatch.setattr(least_cost, "_STALLED_SPLITS_IF_SMALL", 0)
    monkeypatch.setattr(Mip, "solve", Mock(side_effect=[outcome]))
    taken = [name for name, bid in clear(pumps(7, supply=115)).bids.items() if bid.energy]
    assert (taken, Mip.solve.call_count) == (["pump000"], 1)


def test_a_mip_stops_at_its_limit_of_nodes(solver):
    """Four sums that must each be hit exactly would take millions of nodes."""
    draw = random.Random(0)
    rows = np.array([[float(draw.randrange(2, 200, 2)) for _ in range(30)] for _ in range(4)])
    totals = rows.sum(axis=1) // 4 * 2
    cost = np.array([draw.random() for _ in range(30)])
    limits = VariableBounds(np.append(np.zeros(30), totals), np.append(np.ones(30), totals))
    matrix = Matrix(cost, limits, Cells(*rows.nonzero(), rows.ravel()))
    with open_solver(solver) as opened:
        assert opened.solve_mip(matrix, range(30), MipLimits(1000, nodes=5)) is Stop.CUT_OFF


@pytest.mark.parametrize("seed", [204, 263])
def test_batteries_that_tie_follow_the_tie_rule_however_many_there_are(clear, monkeypatch, seed):
    market = random_spd_16(seed)
    relaxed_first = clear(market).offers
    monkeypatch.setattr(branch_and_bound, "_MOST_EAGER_BATTERIES", len(market["batteries"]))
    assert clear(market).offers == relaxed_first


@pytest.mark.parametrize("seed", range(SEED_COUNT))
def test_the_short_cuts_for_large_markets_change_no_result(file, treat_as_large, seed):
    """Small markets are put through them, each period starting from a different one."""
    market = random_network(seed)
    scales = [{"set": {"islands.NI.demand_scale": scale}} for scale in (1, 1.4, 0.5, 1)]
    scenario = nzdispatch.load(file(market | {"periods": scales}))
    plain = nzdispatch.clear(scenario, solver="highs", ranges=True)
    treat_as_large()
    quick = nzdispatch.clear(scenario, solver="highs", ranges=True)
    for one, other in zip(plain.periods, quick.periods, strict=True):
        assert flatten(to_json(one)) == pytest.approx(flatten(to_json(other)), abs=2e-4)


def large_pair_of_nodes():
    """Unused offers make it large. Its second period starts from the first one's basis."""
    spare = {f"spare{n}": energy("NI", *[(1, 300 + n)] * 5, node="a") for n in range(420)}
    return {
        "islands": {"NI": {"risks": {}}},
        "nodes": {
            "a": {"island": "NI", "reference": True, "demand": 50},
            "b": {"island": "NI", "demand": 10},
        },
        "branches": {"line": {"from": "a", "to": "b", "capacity": 200}},
        "offers": spare
        | {"cheap": energy("NI", (40, 50), node="a"), "dear": energy("NI", (150, 100), node="b")},
        "periods": [{}, {"set": {"nodes.a.demand": 30, "nodes.b.demand": 30}}],
    }


def test_it_clears_in_a_script_that_has_set_up_highs_threads_of_its_own(file):
    script = (
        "import sys, highspy, nzdispatch\n"
        "own = highspy.Highs(); own.silent(); own.setOptionValue('threads', 2)\n"
        "own.minimize(own.addVariable(0, 1))\n"
        "print(nzdispatch.clear(nzdispatch.load(sys.argv[1])).periods[1].branches['line'].flow)"
    )
    arguments = [sys.executable, "-c", script, file(large_pair_of_nodes())]
    assert subprocess.run(arguments, capture_output=True, text=True, check=True).stdout == "10.0\n"


def test_tied_offers_share_pro_rata_on_a_badly_scaled_grid(clear):
    """One line has a tiny reactance and resistance, which must not hide that the two can move."""
    short = {"reactance": 1e-5, "resistance": 1e-6}
    period = clear(
        {
            "islands": {"NI": {}},
            "nodes": {
                "city": {"island": "NI", "demand": 100, "reference": True},
                "dam": {"island": "NI"},
                "mill": {"island": "NI", "demand": 100},
                "spur": {"island": "NI"},
            },
            "offers": {
                "large": {"node": "dam", "energy": [{"mw": 9999, "price": 10}]},
                "small": {"node": "city", "energy": [{"mw": 300, "price": 10}]},
            },
            "branches": {
                "a": {"from": "city", "to": "dam", "capacity": 1000, "reactance": 1},
                "b": {"from": "dam", "to": "mill", "capacity": 100},
                "c": {"from": "dam", "to": "spur", "capacity": 20},
                "d": {"from": "dam", "to": "mill", "capacity": 1000} | short,
            },
        }
    )
    assert period.offers["small"].energy == pytest.approx(200 * 300 / 10_299, abs=1e-3)
