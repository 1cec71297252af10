"""`scarcity` on the three real-time cases, checked by clearing each side of every demand."""

import os
from pathlib import Path

import pytest
from helpers import command, data

FOLDER = os.environ.get("NZDISPATCH_MARKET_CASES")
pytestmark = pytest.mark.skipif(not FOLDER, reason="NZDISPATCH_MARKET_CASES is not set")

NEAR = 0.02  # MW
# Nothing is given up at any lower price than this, so supply runs out first.
AT_ANY_PRICE = "{energy: 5e6, reserve_deficit: 5e6, bus_balance: 9e7, branch_flow: 9e7, \
branch_constraint: 9e7, market_node_constraint: 9e7, ramp: 9e7}"


def either_side(case, demand, *options):
    """Just below and just above a demand: whether a risk is uncovered, and load is shed."""
    vary = f"islands.NI.demand={demand - NEAR}, {demand + NEAR}"
    for point in data("sweep", case, *options, "--vary", vary, "--jobs", 1)["points"]:
        islands = point["periods"][0]["islands"].values()
        is_short = any(island[each]["uncovered"] for island in islands for each in ("fir", "sir"))
        yield is_short, any(island["energy"]["shortage"] for island in islands)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("RTD_202211011300", ["--set", "ramping=none", "--cvp", "rtp-proposal"]),
        ("RTD_202502192350", []),
        ("RTD_202502261155", ["--cvp", "rtp-proposal"]),
    ],
)
def test_a_run_on_either_side_of_each_demand_shows_the_change(name, options):
    case = Path(FOLDER, name, "case.gdx")
    ((found,),) = (each["situations"] for each in data("scarcity", case, *options)["settings"])
    below, above = either_side(case, found["shed_from"], *options)
    assert (below[1], above[1], below[0]) == (False, True, found["short_from"] is not None)
    if found["short_from"] is not None:
        assert [short for short, _ in either_side(case, found["short_from"], *options)] == [0, 1]
    ramping = options[:2] if "ramping=none" in options else []
    dear = *ramping, "--set", f"cvp={AT_ANY_PRICE}"
    assert list(map(any, either_side(case, found["secure_to"], *dear))) == [False, True]
    no_risks = *dear, "--set", "islands.*.risks={}"
    assert [sheds for _, sheds in either_side(case, found["served_to"], *no_risks)] == [False, True]


def test_the_loss_of_both_poles_is_named_where_it_sheds_load_with_reserve_whole():
    arguments = "scarcity", Path(FOLDER, "RTD_202502261155", "case.gdx"), "--both", "ramping=none"
    ((found,),) = (each["situations"] for each in data(*arguments)["settings"])
    assert 3806 < found["shed_from"] < 4123
    assert (found["short_from"], found["uncovered"]) == (None, {"fir": 0, "sir": 0})
    assert (
        "with no risk uncovered. The loss of both poles (NI dcece) binds, and that class may not "
        "be violated" in " ".join(command(*arguments).stdout.split())
    )
