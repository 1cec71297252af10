"""Each family of rules writes its stored LP, so that a change to the maths shows as a diff.

A scenario in `lp` has comments that derive its rows and its least cost. To accept a change, run
`nzdispatch run NAME.yaml --write-lp NAME.lp` there, and check the new rows against those comments.
"""

from pathlib import Path

import highspy
import pytest
from helpers import data, shipped

FOLDER = Path(__file__).parent / "lp"
LEAST_COSTS = {
    "choices": -11_500,
    "energy": 5925,
    "hvdc": 11_682.22,
    "network": 2920,
    "ramping": 15_405,
    "reserve": -2858.75,
    "risk": 18_310,
    "sharing": 10_601.2,
    "spd-16": 5620,
    "storage": 6130,
}


def least_cost(lp_file):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.readModel(str(lp_file))
    highs.run()
    return highs.getObjectiveValue()


@pytest.mark.parametrize("scenario", sorted(FOLDER.glob("*.yaml")), ids=lambda path: path.stem)
def test_a_family_of_rules_writes_its_stored_lp(scenario, solver, tmp_path):
    stored, written = scenario.with_suffix(".lp"), tmp_path / "written.lp"
    data("run", scenario, "--solver", solver, "--write-lp", written)
    assert written.read_text().split() == stored.read_text().split()
    assert least_cost(stored) == pytest.approx(LEAST_COSTS[scenario.stem], abs=0.005)


@pytest.mark.parametrize("name", ["case-2c", "nmir-s3", "network-loop"])
def test_the_written_lp_has_the_same_optimum(name, tmp_path):
    result = data("run", shipped(name), "--write-lp", tmp_path / "model.lp")
    assert least_cost(tmp_path / "model.lp") == pytest.approx(result["periods"][0]["cost"]["total"])
