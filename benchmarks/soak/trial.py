"""One trial, in a process of its own: `python -m benchmarks.soak.trial CASE [CHANGES SEED]`.

It clears the case as `run --jobs 1` does, and prints the CPU time and what went wrong, as JSON.
"""

import gc
import json
import logging
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import yaml

import nzdispatch
from benchmarks.soak.penalties import draw_penalties, unlike_a_separate_study
from nzdispatch.clearing.scenarios import ClearedScenario, clear_scenario
from nzdispatch.clearing.session import Settings
from nzdispatch.clearing.workers import Runner
from nzdispatch.market.market import Market
from nzdispatch.results.paths import flatten, to_json
from nzdispatch.results.period import PeriodResult
from nzdispatch.results.result import facts_of
from nzdispatch.solve.backends import open_solver
from nzdispatch.solve.clear import clear_market
from nzdispatch.steps import LOG

_SAME = 1.001e-4  # results are rounded to four places, so the last may tip either way
_SAME_COST = 0.01  # $/h: a solver's tolerance in MW, at a penalty's price


class _Counts(logging.Handler):
    last_resorts = solves = 0

    def emit(self, record: logging.LogRecord) -> None:
        self.last_resorts += "last resort" in str(record.msg)
        self.solves += "solved period" in str(record.msg)


_COUNTS = _Counts()


def _cleared_in_turn(case: str, changes: str | None) -> ClearedScenario[Market]:
    """Each period's market is extracted, with its start and its storage schedule."""
    latest: list[Market] = []

    def remembered(market: Market) -> Market:
        latest[:] = [market]
        return market

    settings = Settings(ranges=False, adjust_market=remembered)
    scenario = nzdispatch.load(case, changes=changes)
    return clear_scenario(scenario, lambda _: latest[0], settings, Runner(1))


def _unlike_alone(cleared: ClearedScenario[Market]) -> Iterator[str]:
    result = cleared.result
    for period, facts, market in zip(
        result.periods, facts_of(result), cleared.extracted, strict=True
    ):
        try:
            with open_solver("highs") as solver:
                alone = clear_market(market, facts.label, facts.timing, solver).result
        except nzdispatch.SolveError as error:
            yield f"{facts.label} is lost when it is cleared alone: {error}"
            continue
        if found := list(_differences(period, alone)):
            yield f"{facts.label} differs in {len(found)} figures, such as {found[0]}"


def _differences(in_turn: PeriodResult, alone: PeriodResult) -> Iterator[str]:
    one, other = flatten(to_json(in_turn)), flatten(to_json(alone))
    for path in one | other:
        values = one.get(path), other.get(path)
        are_numbers = all(isinstance(value, float | int) for value in values)
        tolerance = _SAME_COST if path.startswith("cost.") else _SAME
        if abs(values[0] - values[1]) > tolerance if are_numbers else values[0] != values[1]:
            yield f"{path}: {values[0]} in turn, and {values[1]} alone"


def _variant_outcome(
    case: str, changes: str, periods: Sequence[PeriodResult], seed: int
) -> tuple[int, list[str]]:
    """How many periods a variant of the penalties takes from its base, and what goes wrong."""
    if any(period.storage for period in periods):  # a side with storage shares no solve
        return 0, []
    what_if = yaml.safe_load(Path(changes).read_text(encoding="utf-8"))["changes"]
    penalties, solves_before = draw_penalties(periods, seed), _COUNTS.solves
    study = nzdispatch.study(case, both=what_if, changes=penalties)
    reused = 2 * len(periods) - (_COUNTS.solves - solves_before)
    return reused, list(unlike_a_separate_study(study, case, what_if, penalties))


def outcome_of(case: str, changes: str | None = None, seed: str = "0") -> dict[str, object]:
    """With no changes it is the plain case, which is only timed."""
    try:
        cleared = _cleared_in_turn(case, changes)
    except nzdispatch.NzdispatchError as error:
        return {"faults": [f"every period is lost: {error}"]}
    periods = cleared.result.periods
    faults = [f"lost: {failure}" for failure in cleared.result.failures]
    outcome: dict[str, object] = {
        "seconds": time.process_time(),
        "periods": len(periods),
        "last_resorts": _COUNTS.last_resorts,
    }
    if changes:
        outcome["reused"], in_the_variant = _variant_outcome(case, changes, periods, int(seed))
        faults += [*_unlike_alone(cleared), *in_the_variant]
    return outcome | {"faults": faults}


if __name__ == "__main__":
    gc.set_threshold(1_000_000, 50, 100)  # as the command does
    LOG.addHandler(_COUNTS)
    LOG.setLevel(logging.INFO)
    print(json.dumps(outcome_of(*sys.argv[1:])))
