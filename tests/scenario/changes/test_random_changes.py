"""What must hold of any change: one that changes nothing moves nothing, and two act in turn."""

import os
import random
from pathlib import Path

import pytest
import yaml
from helpers import SEED_COUNT, command, data, write
from random_markets import random_network
from small_case import HYDRO, LOAD, THERMAL, members, parameters, period, write_case

import nzdispatch
from nzdispatch.inputs.shapes import shape_of
from nzdispatch.results.paths import flatten
from nzdispatch.scenario.schema.scenario import Header, ScenarioFile

SEEDS = range(max(SEED_COUNT // 10, 1))
CASES = os.environ.get("NZDISPATCH_MARKET_CASES")


def numeric_paths(shape, path=()):
    """Every number that a scenario can hold, with * for each name and item."""
    if shape.leaf and shape.unit:
        yield ".".join(path)
    for key, part in shape.fields.items():
        if path or key not in Header.model_fields:
            yield from numeric_paths(part, (*path, key))
    if shape.item is not None:
        yield from numeric_paths(shape.item, (*path, "*"))


PATHS = list(numeric_paths(shape_of(ScenarioFile)))


def network(seed, folder):
    """With much that is implied: island totals, replaced demand, and values for one class."""
    market, draw = random_network(100 + seed), random.Random(seed)
    market["bids"] = dict(list(market["bids"].items())[:1])
    for name, island in market["islands"].items():
        market["nodes"][f"{name} town"] = {"island": name, "demand": draw.uniform(20, 90)}
        market["nodes"][f"{name} farm"] = {"island": name, "demand": -draw.uniform(1, 9)}
        for end in ("town", "farm"):
            line = {"from": f"{name}0", "to": f"{name} {end}", "capacity": draw.uniform(30, 80)}
            market["branches"][f"{name} {end} line"] = line | {"resistance": 0.02}
        island["risks"]["acce"] = {"factor": {"fir": 0.9}, "minimum": draw.uniform(10, 60)}
    market["nodes"]["NI0"]["demand"] = 35
    market["islands"]["NI"]["demand"] = draw.uniform(100, 300)
    market["islands"]["SI"]["demand_scale"] = draw.uniform(0.8, 1.2)
    potline = {"island": "NI", "replaces_demand": True, "blocks": [{"mw": 21.5, "price": 900}]}
    market["bids"]["potline"] = potline
    market["constraints"] = {"town": {"limit": 55.5, "branches": {"SI town line": 1}}}
    return write(folder / "network.yaml", market)


def case(_seed, folder):
    """In real time, with a pole's ramp-up, a bid for a node's demand, and unequal ratings."""
    records = period()
    records["OfferParameter"] |= parameters(THERMAL, initialMW=47.3, rampUpRate=600)
    records["OfferParameter"] |= parameters(HYDRO, initialMW=141.7, rampUpRate=0)
    records["NodeParameter"] |= parameters("HAY2201", demand=12.5) | parameters(THERMAL, demand=-3)
    records["BidNode"] = members(("MILL", "HAY2201"))
    records["BidParameter"] = parameters("MILL", dispatchable=1)
    records["EnergyBid"] = parameters("MILL", "t1", limitMW=9.5, price=400)
    records["BranchDefn"] |= members(("HAY_AKL.2", "3", "2"))
    records["BranchParameter"] |= parameters(
        "HAY_AKL.2",
        forwardCap=90,
        backwardCap=120,
        susceptance=-8,
        resistance=0.02,
        numLossTranches=3,
    )
    records["RiskParameter"] |= parameters("NI", "FIR", "DCCE", adjustFactor=1, HVDCrampUp=70)
    records["ReserveOffer"] |= parameters(LOAD, "FIR", "ILRO", "t2", limitMW=99, price=7)
    return write_case(folder / "case.gdx", {"12:00": records}, mode=101, minutes=5)


def real_case(_seed, _folder):
    if not CASES:
        pytest.skip("NZDISPATCH_MARKET_CASES is not set")
    return Path(CASES, "RTD_202502261155", "case.gdx")


def markets(*others):
    made = [*((network, seed) for seed in SEEDS), *((other, 0) for other in others)]
    return pytest.mark.parametrize(("make", "seed"), made)


def result(path, **changes):
    scenario = nzdispatch.load(path, **changes)
    return flatten(nzdispatch.clear(scenario, solver="highs", ranges=False).to_dict()["periods"][0])


def own_values(file, path):
    """As `show` gives them."""
    done = command("show", file, path, "--format", "yaml")
    shown = yaml.safe_load(done.stdout) if done.exit_code == 0 else {}
    return {at: value for at, value in shown.items() if value is not None}


@markets(case)
def test_a_change_that_changes_nothing_moves_no_result(tmp_path, make, seed):
    file = make(seed, tmp_path)
    base, tried = pytest.approx(result(file), abs=2e-4), 0
    for path in PATHS:
        if values := own_values(file, path):
            assert result(file, scale={path: 1}, add={path: 0}) == base, path
            assert result(file, overrides=values) == base, path
            tried += 1
    assert tried > 50


def test_nor_does_it_in_a_real_case(tmp_path):
    file = real_case(0, tmp_path)
    base = pytest.approx(result(file), abs=2e-4)
    present = {path: values for path in PATHS if (values := own_values(file, path))}
    assert len(present) > 100
    assert result(file, scale=dict.fromkeys(present, 1)) == base
    assert result(file, add=dict.fromkeys(present, 0)) == base
    every = [{"path": at, "value": v} for by_path in present.values() for at, v in by_path.items()]
    assert result(file, changes=every) == base


def some_changes(file, draw):
    """Each bears on what another implies."""
    node = draw.choice([at for at, mw in own_values(file, "nodes.*.demand").items() if mw > 13])
    line = draw.choice(list(own_values(file, "branches[hvdc=false].capacity")))
    pole = next(iter(own_values(file, "branches[hvdc=true].in_service")), None)
    return [
        {"path": "islands.NI.demand", "scale": draw.uniform(0.97, 1.06)},
        {"path": "islands.NI.demand", "add": draw.uniform(1, 9)},
        {"path": "islands.NI.demand_scale", "scale": draw.uniform(0.97, 1.06)},
        {"path": node, "add": draw.uniform(1, 20)},
        {"path": node, "value": draw.uniform(10, 40)},
        {"path": "nodes[demand>20].demand", "scale": 1.02},
        {"path": "bids.*.in_service", "value": False},
        {"path": line, "scale": draw.uniform(1.1, 1.3)},
        {"path": line.replace(".capacity", ".reverse_capacity"), "scale": 1.25},
        {"path": "offers.*.capacity", "scale": draw.uniform(0.97, 1.0)},
        {"path": "offers.*.energy.*.mw", "scale": draw.uniform(1.0, 1.3)},
        {"path": "islands.NI.risks.acce.factor", "scale": draw.uniform(0.7, 1.2)},
        {"path": "islands.NI.risks.acce.minimum_factor", "add": 0.3},
        {"path": "islands.NI.risks.*.offset", "add": draw.uniform(1, 9)},
        {"path": "cvp.reserve_deficit", "scale": 0.5},
        *([{"path": pole, "value": False}] if pole else []),
    ]


@markets(case, real_case)
def test_two_changes_at_once_equal_the_two_in_turn(tmp_path, make, seed):
    file, draw, cut = make(seed, tmp_path), random.Random(seed), tmp_path / "cut.yaml"
    changes = some_changes(file, draw)
    for first in draw.sample(changes, 2) if make is real_case else changes:
        done = command("show", file, "--changes", write(tmp_path / "1.yaml", [first]), "-o", cut)
        assert done.exit_code == 0, done.stderr
        for second in draw.sample(changes, 1 if make is real_case else 4):
            at_once = result(file, changes=[first, second])
            assert result(cut, changes=[second]) == pytest.approx(at_once, abs=2e-4), (
                first,
                second,
            )


@pytest.mark.parametrize("entry", ["offers.dear", "branches.line"])
def test_what_is_put_back_in_service_has_its_constraints_again(tmp_path, entry):
    market = {
        "islands": {"NI": {"risks": {}}},
        "nodes": {
            "dam": {"island": "NI"},
            "town": {"island": "NI", "demand": 90, "reference": True},
        },
        "branches": {"line": {"from": "dam", "to": "town", "capacity": 100}},
        "offers": {
            name: {"node": node, "energy": [{"mw": 100, "price": price}]}
            for name, node, price in (("cheap", "dam", 1), ("gas", "town", 5), ("dear", "town", 9))
        },
        "constraints": {
            "floor": {"limit": 20, "sense": "at_least", "energy": {"dear": 1}},
            "cap": {"limit": 30, "branches": {"line": 1}},
        },
    }
    file, cut = write(tmp_path / "market.yaml", market), tmp_path / "cut.yaml"
    assert command("show", file, "--set", f"{entry}.in_service=false", "-o", cut).exit_code == 0
    back = result(cut, overrides={f"{entry}.in_service": True})
    assert [back[f"offers.{name}.energy"] for name in ("cheap", "gas", "dear")] == [30, 40, 20]


@pytest.mark.parametrize("ramping", ["none", "carried"])
def test_a_case_that_is_cut_out_ramps_as_the_case_does(tmp_path, ramping):
    file, cut = case(0, tmp_path), tmp_path / "cut.yaml"
    growth, ramps = ("--scale", "islands.NI.demand=1.1"), ("--set", f"ramping={ramping}")
    at_once = data("run", file, *growth, *ramps)["periods"]
    assert at_once[0]["offers"][HYDRO]["energy"] == 141.7
    for first, second in ((growth, ramps), (ramps, growth)):
        assert command("show", file, *first, "-o", cut).exit_code == 0
        assert data("run", cut, *second)["periods"] == at_once
