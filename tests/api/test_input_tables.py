"""`Scenario.table`: the inputs in long form."""

import json
import os
from pathlib import Path

import pandas as pd
import pytest
from helpers import SIMPLE, blocks, energy, interruptible, shipped
from small_case import HYDRO, LOAD, THERMAL, parameters, period, write_case, write_day

import nzdispatch

FOLDER = os.environ.get("NZDISPATCH_MARKET_CASES")
NAMES = ("offers", "bids", "nodes", "branches", "constraints")

GRID = {
    "reserve_classes": ["fir"],
    "islands": {"NI": {"demand_scale": 1.5, "risks": {}}},
    "buses": {"off": {"island": "NI", "live": False}},
    "nodes": {
        "lake": {"island": "NI", "demand": -4},
        "city": {"island": "NI", "demand": 100, "reference": True},
        "far": {"buses": {"off": 1}},
    },
    "branches": {
        "new": {"from": "lake", "to": "city", "capacity": 200, "resistance": 0.02},
        "old": {"from": "lake", "to": "city", "capacity": 60, "reverse_capacity": 0},
    },
    "offers": {
        "hydro": {
            "node": "lake",
            "trader": "LAKE",
            "energy": blocks((50, 20), (70, -5)),
            "fir": blocks((10, 1), percent=25),
            "sir": blocks((15, 2), type="twd"),
        },
        "gas": energy("NI", (90, 80), in_service=False, capacity=85, ramp_up=60),
        "wind": {"node": "far", "potential": 7, "energy": blocks((30, 0))},
        "ripple": interruptible("NI", (12, 3)),
    },
    "bids": {"mill": {"island": "NI", "discrete": True, "blocks": blocks((5, 300), (6, 90))}},
    "constraints": {
        "corridor": {"limit": 180, "branches": {"new": 1, "old": 0.5}},
        "held": {"sense": "at_least", "limit": 3, "fir": {"hydro": {"plsr": 2}}},
    },
}


def columns(rows, *keys):
    return [tuple(row[key] for key in keys) for row in rows]


def test_an_offer_has_a_row_for_each_block_which_says_if_it_takes_part(file):
    rows = nzdispatch.load(file(GRID)).table("offers")
    assert columns(rows, "offer", "node", "product", "block", "mw", "price", "in_service") == [
        ("gas", "city", "energy", 0, 90, 80, False),
        ("hydro", "lake", "energy", 0, 50, 20, True),
        ("hydro", "lake", "energy", 1, 70, -5, True),
        ("hydro", "lake", "fir", 0, 10, 1, True),
        ("hydro", "lake", "sir", 0, 15, 2, False),  # that class does not clear
        ("ripple", "city", "fir", 0, 12, 3, True),
        ("wind", "far", "energy", 0, 30, 0, False),  # its node is dead
    ]
    assert columns(rows[3:6], "trader", "type", "percent", "capacity") == [
        ("LAKE", "plsr", 25, 120),
        ("LAKE", "twd", None, 120),
        (None, "il", None, 0),
    ]
    assert (rows[0]["capacity"], rows[0]["ramp_up"], rows[-1]["potential"]) == (85, 60, 7)


def test_the_usable_mw_stop_at_the_offers_limit_and_fill_cheapest_first(file):
    rows = nzdispatch.load(file(GRID), overrides={"offers.hydro.potential": 80}).table("offers")
    assert [row["usable_mw"] for row in rows] == [0, 10, 70, None, None, None, 0]


def test_bids_nodes_branches_and_constraints(file):
    table = nzdispatch.load(file(GRID)).table
    assert columns(table("bids"), "bid", "node", "block", "mw", "price", "discrete") == [
        ("mill", "city", 0, 5, 300, True),
        ("mill", "city", 1, 6, 90, True),
    ]
    assert columns(table("nodes"), "node", "demand", "reference", "in_service") == [
        ("city", 150, True, True),
        ("far", 0, False, False),
        ("lake", -4, False, True),
    ]
    keys = "branch", "from", "to", "capacity", "reverse_capacity", "resistance", "in_service"
    assert columns(table("branches"), *keys) == [
        ("new", "lake", "city", 200, 200, 0.02, True),
        ("old", "lake", "city", 60, 0, 0, False),
    ]
    keys = "constraint", "sense", "limit", "kind", "name", "type", "weight", "in_service"
    assert columns(table("constraints"), *keys) == [
        ("corridor", "at_most", 180, "branches", "new", None, 1, True),
        ("corridor", "at_most", 180, "branches", "old", None, 0.5, False),
        ("held", "at_least", 3, "fir", "hydro", "plsr", 2, True),
    ]


def test_without_a_network_each_island_is_a_node(file):
    scenario = nzdispatch.load(file(SIMPLE))
    assert columns(scenario.table("nodes"), "node", "demand") == [("NI", 100)]
    assert [scenario.table(name) for name in ("bids", "branches", "constraints")] == [[], [], []]


def test_each_period_picked_has_its_rows_after_every_change():
    """Those before it are cleared only for its ramp, and have none."""
    scenario = nzdispatch.load(
        shipped("half-hour"), periods=["17:45-17:55"], add={"islands.NI.demand": 5}
    )
    north = [row for row in scenario.table("nodes") if row["island"] == "NI"]
    assert columns(north, "start", "trading_period", "seconds", "demand") == [
        ("2025-08-11T17:45:00+12:00", 36, 300, 1550),
        ("2025-08-11T17:50:00+12:00", 36, 300, 1605),
    ]


def test_a_cases_inputs_are_plain_values_that_join_its_results(tmp_path):
    scenario = nzdispatch.load(write_case(tmp_path / "case.gdx"))
    for name in NAMES:
        rows = scenario.table(name)
        assert json.loads(json.dumps(rows, allow_nan=False)) == rows
        assert {type(cell) for row in rows for cell in row.values()} <= {
            str,
            int,
            float,
            bool,
            type(None),
        }
    offers = pd.DataFrame(scenario.table("offers")).query("product == 'energy'")
    cleared = pd.DataFrame(nzdispatch.clear(scenario).table("offers"))
    keys = ["period", "date", "trading_period", "start", "case_id", "offer", "node", "seconds"]
    joined = offers.merge(cleared, on=keys, suffixes=("", "_at_node")).set_index("offer")
    assert joined.loc[[HYDRO, THERMAL], ["price", "energy"]].to_numpy().tolist() == [
        [20, 150],
        [100, 50],
    ]
    assert (LOAD, 190) in columns(scenario.table("nodes"), "node", "demand")


def test_a_bad_period_of_a_day_is_raised_with_the_rows_of_the_rest(tmp_path):
    bad = period()
    bad["NodeParameter"] |= parameters("HAY2201", referenceNode=0)
    day = write_day(
        tmp_path / "day.gdx", [("12:00", 25, 600, period(), 101), ("12:10", 25, 1200, bad, 101)]
    )
    with pytest.raises(nzdispatch.InputError, match="12:10") as caught:
        nzdispatch.load(day).table("nodes")
    assert {row["start"][11:16] for row in caught.value.partial} == {"12:00"}


def test_an_unknown_table_is_refused_with_the_known_ones(file):
    with pytest.raises(nzdispatch.InputError, match="Use one of: offers, bids, nodes"):
        nzdispatch.load(file(SIMPLE)).table("islands")


@pytest.mark.skipif(not FOLDER, reason="NZDISPATCH_MARKET_CASES is not set")
@pytest.mark.parametrize("case", ["RTD_202502261155", "../old-cases/RTP_202203011355"])
def test_the_blocks_in_service_of_a_real_case_are_those_that_it_clears(case):
    scenario = nzdispatch.load(Path(FOLDER, case, "case.gdx"))
    (period,) = nzdispatch.clear(scenario).periods
    offered = [row for row in scenario.table("offers") if row["in_service"]]
    assert sorted(columns(offered, "offer", "product", "mw", "price")) == sorted(
        (name, product, block.mw, block.price)
        for name, offer in period.offers.items()
        for product, product_blocks in offer.blocks.items()
        for block in product_blocks
    )
    for name, key, cleared in (
        ("branches", "branch", period.branches),
        ("constraints", "constraint", period.constraints),
    ):
        assert {row[key] for row in scenario.table(name) if row["in_service"]} == set(cleared)
