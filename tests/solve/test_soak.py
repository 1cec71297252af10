"""`make soak` is only worth running if it can fail."""

from unittest.mock import Mock

import pytest
from helpers import ROOT, SIMPLE

from nzdispatch.solve.backends import live
from nzdispatch.solve.unused_penalties import DualProof

# Five periods, so that HiGHS clears them. In the second, the dear offer is the cheaper.
PERIODS = "periods: [{}, {name: late, set: {offers.dear.energy.0.price: 5}}, {}, {}, {}]"


@pytest.fixture
def faults(file, monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    from benchmarks.soak.trial import outcome_of

    def of_a_trial(demand):
        what_if = [{"path": "islands.NI.demand", "value": demand}]
        changes = file({"changes": what_if}, "changes.yaml")
        scenario = file(SIMPLE + PERIODS + "\ncvp: {energy: [{percent: 1, price: 99}]}")
        return outcome_of(str(scenario), str(changes))["faults"]

    return of_a_trial


def test_a_sound_trial_has_no_faults(faults):
    assert faults(demand=90) == []


def test_a_period_that_keeps_the_last_ones_costs_is_found(faults, monkeypatch):
    """Its dispatch is feasible, so the audit passes it."""
    monkeypatch.setattr(live.LiveLp, "_change_costs", Mock())
    (fault,) = faults(demand=90)
    assert fault.startswith("late differs in")


def test_a_variant_that_takes_its_bases_result_without_proof_is_found(faults, monkeypatch):
    below_the_price = [{"path": "cvp.energy", "value": 20}]
    monkeypatch.setattr("benchmarks.soak.trial.draw_penalties", lambda *_: below_the_price)
    assert faults(demand=90) == []
    monkeypatch.setattr(DualProof, "holds_for", Mock(return_value=True))
    (fault,) = faults(demand=90)
    assert "rows of a variant differ" in fault


def test_a_lost_period_is_found(faults):
    (fault,) = faults(demand=500)
    assert fault.startswith("every period is lost")
