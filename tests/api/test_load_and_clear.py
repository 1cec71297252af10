"""`load` and `clear`, and the names that the package offers."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import SIMPLE, data, shipped

import nzdispatch


def test_the_python_api():
    scenario = nzdispatch.load(
        shipped("case-2a"), cvp="pre-rtp", overrides={"islands.NI.demand": 1500}
    )
    result = nzdispatch.clear(scenario)
    (period,) = result.periods
    assert period.islands["NI"].energy.price == period["islands.ni.energy.price"] == 5000
    assert period.offers["peaker"].energy == 20
    same = data("run", shipped("case-2a"), "--cvp", "pre-rtp", "--set", "islands.NI.demand=1500")
    assert result.to_dict() == same
    with pytest.raises(AttributeError):
        period.period = "2"


def test_the_api_raises_errors_with_their_places(file):
    with pytest.raises(nzdispatch.InputError) as caught:
        nzdispatch.load(file(SIMPLE.replace("100", "-100")))
    assert [(each.line, each.key) for each in caught.value.problems] == [(2, "islands.NI.demand")]


def test_the_public_names_are_these_and_no_more():
    functions = {"load", "clear", "study", "to_pulp", "fetch", "verify"}
    classes = {"Scenario", "Result", "PeriodResult", "Study", "Problem"}
    errors = {"NzdispatchError", "InputError", "SolveError", "InfeasibleError"}
    assert set(nzdispatch.__all__) == functions | classes | errors | {"__version__"}
    assert all(getattr(nzdispatch, name) for name in nzdispatch.__all__)


def test_a_scenario_and_a_result_are_frozen_and_can_be_pickled(file):
    scenario = nzdispatch.load(file(SIMPLE))
    result = nzdispatch.clear(pickle.loads(pickle.dumps(scenario)))
    assert (type(scenario), type(result)) == (nzdispatch.Scenario, nzdispatch.Result)
    assert pickle.loads(pickle.dumps(result)).table("islands")[0]["energy_price"] == 30
    for frozen in (scenario, result):
        with pytest.raises(AttributeError):
            frozen.name = "another"


@pytest.mark.parametrize(
    ("arguments", "price"),
    [
        ({"overrides": {"offers.dear.in_service": np.False_}}, 20_000),
        ({"overrides": pd.Series({"islands.NI.demand": 50})}, 10),
        ({"changes": ({"path": "islands.NI.demand", "add": mw} for mw in (-20, -25))}, 10),
        ({"cvp": {"preset": "pre-rtp", "energy": 777}, "scale": {"islands.NI.demand": 2}}, 777),
        ({"cvp": {"preset": "pre-rtp"}, "overrides": {"cvp.energy": 25}}, 25),
        ({"periods": np.int64(1)}, 30),
    ],
)
def test_arguments_may_come_from_pandas_and_numpy(file, arguments, price):
    (period,) = nzdispatch.clear(nzdispatch.load(file(SIMPLE), **arguments)).periods
    assert period.islands["NI"].energy.price == price


def test_a_timestamp_picks_its_period_and_an_empty_column_is_refused():
    path, when = shipped("half-hour"), pd.Timestamp("2025-08-11 17:35")
    assert nzdispatch.load(path, periods=when).periods == ("2025-08-11 17:35",)
    with pytest.raises(nzdispatch.InputError, match="is an empty column"):
        nzdispatch.load(path, periods=pd.Series([], dtype=str))


def test_an_argument_of_the_wrong_kind_says_what_is_wanted(file):
    with pytest.raises(TypeError, match="overrides takes a dict"):
        nzdispatch.load(file(SIMPLE), overrides="islands.NI.demand=50")
    with pytest.raises(TypeError, match="give the path of the file"):
        nzdispatch.study(nzdispatch.load(file(SIMPLE)))
