"""The audit refuses a result that has been tampered with."""

import dataclasses

import pytest
from helpers import shipped
from random_markets import random_market

import nzdispatch
from nzdispatch.solve.audit import audit


def cleared(path):
    scenario = nzdispatch.load(path)
    market, _ = scenario._periods[0].market()
    return market, nzdispatch.clear(scenario, solver="highs").periods[0]


def nudged(value, keys, by):
    if not keys:
        return value + by
    key, *rest = keys
    if isinstance(value, dict):
        return value | {key: nudged(value[key], rest, by)}
    if isinstance(value, tuple):
        return tuple(nudged(v, rest, by) if i == int(key) else v for i, v in enumerate(value))
    return dataclasses.replace(value, **{key: nudged(getattr(value, key), rest, by)})


@pytest.mark.parametrize(
    ("name", "paths", "by", "breach"),
    [
        ("case-2a", "offers.A.energy offers.A.blocks.energy.0.cleared", 1, "NI energy balance"),
        ("case-2a", "offers.hydro.sir offers.hydro.blocks.sir.0.cleared", 1, "joint capacity"),
        ("case-2a", "offers.A.fir offers.A.blocks.fir.0.cleared", 1, "A fir block"),
        ("case-2a", "islands.NI.fir.deficit", -1, "cover"),
        ("case-2a", "cost.energy cost.total", 1, "energy cost"),
        ("case-2a", "islands.NI.energy.price", -1, "NI energy price"),
        ("case-2c", "risks.0.tranches.0 risks.0.violation", 1, "tranche"),
        ("1997-bathtub", "offers.unit.fir offers.unit.blocks.fir.0.cleared", 1, "PLSR share"),
        ("nmir-s2", "hvdc.received", 1, "HVDC received"),
        ("nmir-s2", "hvdc.sharing.fir.forward.received", 1, "forward losses"),
        ("nmir-s3", "hvdc.sharing.fir.reverse.received", 1, "reverse pole minimum"),
        ("nmir-s7", "hvdc.sharing.fir.reverse.sent", 1, "SI fir lent"),
        ("network-loop", "branches.lake_plant.flow", 1, "energy balance"),
        ("network-losses", "branches.line.loss", 1, "line loss"),
    ],
)
def test_each_rule_is_checked(name, paths, by, breach):
    market, result = cleared(shipped(name))
    for path in paths.split():
        result = nudged(result, path.split("."), by)
    with pytest.raises(nzdispatch.SolveError, match=breach):
        audit(market, result)


def test_a_flow_round_a_loop_balances_but_is_caught():
    market, result = cleared(shipped("network-loop"))
    for branch, by in (("lake_plant", 1), ("plant_city", 1), ("lake_city", -1)):
        result = nudged(result, ["branches", branch, "flow"], by)
    with pytest.raises(nzdispatch.SolveError, match="angle"):
        audit(market, result)


@pytest.mark.parametrize("seed", range(20))
def test_random_results_pass_and_fail_once_changed(seed, file):
    market, result = cleared(file(random_market(seed, national=seed % 2)))
    audit(market, result)
    paths = ["offers.unit0.energy", "offers.unit1.fir", "hvdc.sent", "cost.total"]
    paths += ["islands.SI.energy.shortage", "islands.NI.sir.cleared", "islands.NI.fir.shared_in"]
    for path in paths:
        with pytest.raises(nzdispatch.SolveError, match="audit"):
            audit(market, nudged(result, path.split("."), 0.01))
