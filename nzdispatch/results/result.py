"""The result of a whole scenario."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from nzdispatch._version import __version__
from nzdispatch.errors import Problem, without_notes
from nzdispatch.inputs.change_id import ChangeId
from nzdispatch.results.cleared import PeriodFacts
from nzdispatch.results.long_table import LongTable
from nzdispatch.results.paths import to_json
from nzdispatch.results.period import PeriodResult, Settlement

FORMAT = 1


@dataclass(frozen=True, kw_only=True)
class PeriodSpan:
    """Consecutive periods that a change touched."""

    first: str  # the periods' names
    last: str
    start: str | None  # of the first; None where periods have no times
    end: str | None  # of the last


@dataclass(frozen=True, kw_only=True)
class AppliedChange:
    """One change to a scenario, and how much of the scenario it touched."""

    identity: ChangeId = field(metadata={"in_json": False})
    change: str = ""  # its title
    values: int = 0  # how many it touched, summed over the periods
    periods: int = 0  # how many had a value touched
    times: tuple[PeriodSpan, ...] = ()


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """Every period of a scenario, cleared. The public `Result` adds its tables."""

    name: str
    solver: str
    periods: tuple[PeriodResult, ...]
    settlement: tuple[Settlement, ...]
    warnings: tuple[Problem, ...]
    failures: tuple[Problem, ...] = ()  # a market case's periods that have no result
    _changes: tuple[AppliedChange, ...] = ()
    _facts: tuple[PeriodFacts, ...] = field(default=(), compare=False)  # by period

    def to_dict(self) -> dict[str, Any]:
        """Result format 1, as `run --format json` writes it."""
        return result_data(self, to_json(self.periods))

    def __repr__(self) -> str:
        return f"<Result {self.name!r}, {len(self.periods)} period(s)>"


def result_data(result: Result, periods: Iterable[dict[str, Any]] | None) -> dict[str, Any]:
    """A result's JSON data, around periods that the caller has converted. None leaves them out."""
    data = result_head(result)
    if periods is not None:
        data["periods"] = periods
    if result.settlement:
        data["settlement"] = to_json(result.settlement)
    return data


def facts_of(result: Result) -> tuple[PeriodFacts, ...]:
    return result._facts


def changes_of(result: Result) -> tuple[AppliedChange, ...]:
    return result._changes


def rules_of(result: Result) -> list[str]:
    return sorted({facts.rules for facts in result._facts})


def table_of(result: Result, name: str) -> LongTable:
    from nzdispatch.results.tables import long_table

    return long_table(name, result.periods, result._facts, result.settlement)


def seconds_of(result: Result) -> list[float]:
    """The seconds for which each period stood."""
    return [facts.timing.seconds for facts in result._facts]


def case_ids_of(result: Result) -> list[str]:
    return list(dict.fromkeys(facts.case_id for facts in result._facts if facts.case_id))


def result_head(result: Result) -> dict[str, Any]:
    """The keys that a result's JSON starts with, including its rules, cases and failures."""
    data = json_head(result.name, result.solver, result.warnings, result._changes)
    data["meta"]["rules"] = ", ".join(rules_of(result))
    if case_ids := case_ids_of(result):
        data["meta"]["case_ids"] = case_ids
        data["meta"]["seconds"] = {facts.label: facts.timing.seconds for facts in result._facts}
    if result.failures:
        data["meta"]["failures"] = [str(failure) for failure in result.failures]
    return data


def json_head(
    name: str,
    solver: str | None,
    warnings: tuple[Problem, ...] = (),
    changes: Sequence[AppliedChange] = (),
    varied: Sequence[AppliedChange] = (),
) -> dict[str, Any]:
    """The keys that every JSON output starts with."""
    meta: dict[str, Any] = {"version": __version__}
    if solver is not None:
        meta["solver"] = solver
    if changes:
        meta["changes"] = to_json(tuple(changes))
    if varied:
        meta["varied"] = to_json(tuple(varied))
    if json_warnings := without_notes(warnings):
        meta["warnings"] = [str(warning) for warning in json_warnings]
    return {"format": FORMAT, "name": name, "meta": meta}
