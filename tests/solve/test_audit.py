"""The audit refuses a result that has been tampered with."""

import dataclasses

import pytest
from helpers import shipped
from random_markets import random_market

import nzdispatch
from nzdispatch.clearing.scenarios import clear_scenario
from nzdispatch.clearing.session import Settings
from nzdispatch.clearing.workers import Runner
from nzdispatch.scenario.scenario import contents_of
from nzdispatch.solve.audit import audit
from nzdispatch.solve.backends import open_solver
from nzdispatch.solve.clear import clear_market


def cleared(path):
    """The result, and the audit of it or of any other against the same market."""
    (period,) = contents_of(nzdispatch.load(path)).periods
    with open_solver("highs") as solver:
        clearing = clear_market(period.market()[0], "1", period.timing, solver, with_ranges=True)
    angles = clearing.loaded.model.network.angles.at(clearing.chosen.dispatch)
    return clearing.cleared, lambda result: audit(clearing.market, result, angles)


def nudged(result, path, by):
    """`path` is as in a result. An offer's MW move with those of its first block."""
    section, name, key = (keys := path.split("."))[0], keys[1], keys[-1]
    if section not in ("offers", "branches"):
        return moved(result, ["outline", *keys], by)
    row = getattr(result, section).row_of[name]
    if section == "offers":
        of_product = (result.blocks.offer == row) & (result.blocks.product == key)
        result = moved(result, ["blocks", "cleared", of_product.nonzero()[0][:1]], by)
    return moved(result, [section, key, row], by)


def moved(value, keys, by):
    if not keys:
        return value + by
    key, *rest = keys
    if isinstance(value, dict):
        return value | {key: moved(value[key], rest, by)}
    if isinstance(value, tuple):
        return tuple(moved(v, rest, by) if i == int(key) else v for i, v in enumerate(value))
    if dataclasses.is_dataclass(value):
        return dataclasses.replace(value, **{key: moved(getattr(value, key), rest, by)})
    column = value.copy()
    column[key] += by
    return column


@pytest.mark.parametrize(
    ("name", "paths", "by", "breach"),
    [
        ("case-2a", "offers.A.energy", 1, "NI energy balance"),
        ("case-2a", "offers.hydro.sir", 1, "joint capacity"),
        ("case-2a", "offers.A.fir", 1, "A fir block"),
        ("case-2a", "islands.NI.fir.deficit", -1, "cover"),
        ("case-2a", "cost.energy cost.total", 1, "energy cost"),
        ("case-2a", "islands.NI.energy.price", -1, "NI energy price"),
        ("case-2c", "risks.0.tranches.0 risks.0.violation", 1, "tranche"),
        ("1997-bathtub", "offers.unit.fir", 1, "PLSR share"),
        ("nmir-s2", "hvdc.received", 1, "HVDC received"),
        ("nmir-s2", "hvdc.sharing.fir.forward.received", 1, "forward losses"),
        ("nmir-s3", "hvdc.sharing.fir.reverse.received", 1, "reverse pole minimum"),
        ("nmir-s7", "hvdc.sharing.fir.reverse.sent", 1, "SI fir lent"),
        ("network-loop", "branches.lake_plant.flow", 1, "energy balance"),
        ("network-losses", "branches.line.loss", 1, "line loss"),
    ],
)
def test_each_rule_is_checked(name, paths, by, breach):
    result, check = cleared(shipped(name))
    for path in paths.split():
        result = nudged(result, path, by)
    with pytest.raises(nzdispatch.SolveError, match=breach):
        check(result)


@pytest.mark.parametrize(
    ("key", "breach"),
    [("state", "stored energy"), ("discharge", "charging while"), ("fir", "battery fir")],
)
def test_a_batterys_figures_are_checked(key, breach):
    def tampered(clearing):
        angles = clearing.loaded.model.network.angles.at(clearing.chosen.dispatch)
        audit(clearing.market, nudged(clearing.cleared, f"storage.battery.{key}", 1), angles)

    with pytest.raises(nzdispatch.SolveError, match=breach):
        clear_scenario(nzdispatch.load(shipped("storage")), tampered, Settings(), Runner())


def test_a_flow_round_a_loop_balances_but_is_caught():
    result, check = cleared(shipped("network-loop"))
    for branch, by in (("lake_plant", 1), ("plant_city", 1), ("lake_city", -1)):
        result = nudged(result, f"branches.{branch}.flow", by)
    with pytest.raises(nzdispatch.SolveError, match="angle"):
        check(result)


@pytest.mark.parametrize("seed", range(20))
def test_random_results_pass_and_fail_once_changed(seed, file):
    result, check = cleared(file(random_market(seed, national=seed % 2)))
    check(result)
    paths = ["offers.unit0.energy", "offers.unit1.fir", "hvdc.sent", "cost.total"]
    paths += ["islands.SI.energy.shortage", "islands.NI.sir.cleared", "islands.NI.fir.shared_in"]
    for path in paths:
        with pytest.raises(nzdispatch.SolveError, match="audit"):
            check(nudged(result, path, 0.01))
