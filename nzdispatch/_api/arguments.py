"""Turns the arguments of the public functions, as a notebook gives them, into a command's."""

import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Any, get_args

from nzdispatch._api.returned import Download, Scenario
from nzdispatch.errors import Place
from nzdispatch.inputs.change_id import Operation
from nzdispatch.inputs.clock import day_of
from nzdispatch.inputs.edits import Edit
from nzdispatch.loading.loader import LoadRequest
from nzdispatch.market.timing import TimedPeriod
from nzdispatch.scenario.changes.overrides import ChangesArgument, parse_both_option, python_edit
from nzdispatch.scenario.scenario import wanted_periods
from nzdispatch.scenario.windows import PeriodSelection, select_periods

File = str | os.PathLike[str]
Changes = File | Sequence[Mapping[str, object]]
Days = str | int | date | Iterable[str | int | date]
Periods = str | int | date | Iterable[str | int | date]
_Values = Mapping[str, object] | None  # by path


def request_from(
    cvp: File | _Values, periods: Periods, changes: Changes | None, **by_operation: _Values
) -> LoadRequest:
    edits = [python_edit("cvp", cvp, "value", "cvp")] if isinstance(cvp, Mapping) else []
    for operation in get_args(Operation):
        keyword = "overrides" if operation == "value" else operation
        for path, value in _by_path(by_operation.get(operation), keyword):
            edits.append(python_edit(path, value, operation, "overrides"))
    return LoadRequest(
        cvp=None if cvp is None or isinstance(cvp, Mapping) else os.fspath(cvp),
        edits=edits,
        changes=[] if changes is None else [_changes(changes)],
        selection=_selection(periods),
        option_prefix="",
    )


def _by_path(values: Any, keyword: str) -> Iterable[tuple[str, object]]:
    if hasattr(values, "items"):  # as a pandas Series has too
        return list(values.items())
    if values:
        raise TypeError(f'{keyword} takes a dict from path to value, such as {{"minutes": 5}}')
    return []


def _changes(changes: Changes) -> ChangesArgument:
    if isinstance(changes, str | os.PathLike):
        return Path(changes)
    return changes if isinstance(changes, Mapping) else list(changes)


def _selection(periods: Periods | None) -> PeriodSelection:
    picked = list(map(str, _one_or_many(periods)))
    # An empty list means every period. An empty column is a filter that matched nothing.
    if not picked and hasattr(periods, "dtype"):
        raise Place("periods").error("is an empty column. To pick every period, leave it out")
    return PeriodSelection(picked)


def check_scenario(scenario: object, function: str) -> None:
    if not isinstance(scenario, Scenario):
        raise TypeError(
            f"{function}() takes a Scenario, not {type(scenario).__name__}. Read a file with "
            f"load() first, as in nzdispatch.{function}(nzdispatch.load(path))"
        )


def one_period_of(scenario: Scenario, period: str | int | datetime | None) -> str:
    """The label of the one period that is meant."""
    timeline = tuple(
        TimedPeriod(wanted.label, wanted.timing, wanted.case_id)
        for wanted in wanted_periods(scenario)
    )
    picked = select_periods(timeline, _selection(period)._replace(option="period"))
    first, *others = (label for label in scenario.periods if label in picked)
    if others:
        subject = "the scenario has" if period is None else f"'{period}' matches"
        raise Place("period").error(
            f"{subject} {len(picked)} periods. Pick one, as in period='{first}'"
        )
    return first


def days_from(days: Days) -> list[str]:
    if not (listed := _one_or_many(days)):
        raise Place("days").error("name at least one day")
    return list(map(_day, listed))


def _day(day: object) -> str:
    if isinstance(day, datetime) and day.tzinfo is not None:
        day = day_of(day)  # in New Zealand
    return f"{day:%Y-%m-%d}" if isinstance(day, date) else str(day)


def files_from(paths: File | Sequence[File] | Download) -> list[Path]:
    if isinstance(paths, Scenario):
        raise TypeError("give the path of the file, and not the Scenario that load() made of it")
    names = names_from(paths.cases if isinstance(paths, Download) else paths)
    if not names:
        raise Place("paths").error("name at least one file or folder")
    return list(map(Path, names))


def names_from(files: File | Sequence[File] | None) -> list[str]:
    return [os.fspath(file) for file in _one_or_many(files)]


def _one_or_many(argument: Any) -> list[Any]:
    if argument is None:
        return []
    return (
        list(argument)
        if isinstance(argument, Iterable) and not isinstance(argument, str)
        else [argument]
    )


def both_from(both: Changes | Mapping[str, object] | None) -> list[Edit | ChangesArgument]:
    if isinstance(both, Mapping):
        return [python_edit(path, value, "value", "both") for path, value in both.items()]
    if isinstance(both, str | os.PathLike):
        return [parse_both_option(os.fspath(both))]
    if both and all(isinstance(item, str | os.PathLike) for item in both):
        return [change for item in both for change in both_from(item)]
    return [both] if both else []


def check_solving(solver: str | None, jobs: int) -> None:
    if solver not in (None, "cbc", "highs"):
        raise Place("solver").error(f"'{solver}' is not known. Use 'cbc' or 'highs'")
    if jobs < 1:
        raise Place("jobs").error("must be at least 1")
