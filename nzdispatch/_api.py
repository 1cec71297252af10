"""`load`, `clear` and `study`."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal, get_args

from nzdispatch.errors import Place
from nzdispatch.inputs.edits import Edit, Operation
from nzdispatch.inputs.reading import Reading
from nzdispatch.inputs.wanted import Wanted
from nzdispatch.loading.loader import Loader, Request
from nzdispatch.loading.overrides import ChangesGiven, both_given, python_edit
from nzdispatch.results.period import PeriodResult
from nzdispatch.results.result import Result
from nzdispatch.scenario.checks import Check
from nzdispatch.scenario.scenario import Scenario
from nzdispatch.scenario.selection import Selection
from nzdispatch.studies.clearing import clear_scenario
from nzdispatch.studies.session import Settings
from nzdispatch.studies.study.totals import Study
from nzdispatch.studies.workers import Runner

__all__ = ["PeriodResult", "Result", "Scenario", "Study", "clear", "load", "study"]

_File = str | os.PathLike[str]
_Changes = _File | Sequence[Mapping[str, object]]
_Values = Mapping[str, object] | None  # by path


def load(
    path: _File,
    *,
    cvp: _File | None = None,
    overrides: Mapping[str, object] | None = None,
    periods: Sequence[str] = (),
    scale: Mapping[str, object] | None = None,
    add: Mapping[str, object] | None = None,
    changes: _Changes | None = None,
) -> Scenario:
    """Reads a scenario file or a `.gdx` market case. Raises InputError.

    `overrides` (path to value) acts as `--set` does, `periods` as `--period`, and the others as the
    options of their names. `changes` is a file's name, or the list that such a file holds.
    """
    request = _request(cvp, periods, changes, value=overrides, scale=scale, add=add)
    return Loader(request).open(Path(path)).scenario(Check.FIRST)


def _request(
    cvp: _File | None, periods: Sequence[str], changes: _Changes | None, **by_operation: _Values
) -> Request:
    edits = [
        python_edit(path, value, operation, "overrides")
        for operation in get_args(Operation)
        for path, value in (by_operation.get(operation) or {}).items()
    ]
    listed = Path(changes) if isinstance(changes, str | os.PathLike) else changes
    return Request(
        cvp=None if cvp is None else os.fspath(cvp),
        edits=edits,
        changes=[] if listed is None else [listed],
        selection=Selection([periods] if isinstance(periods, str) else list(map(str, periods))),
        option_prefix="",
    )


def clear(
    scenario: Scenario,
    *,
    solver: Literal["cbc", "highs"] | None = None,
    ranges: bool | None = None,
    jobs: int = 1,
) -> Result:
    """Clears every period. Raises InfeasibleError, SolveError or InputError.

    By default a network is solved without price ranges, and any other scenario with them. HiGHS
    solves networks and more than four periods, and CBC the rest. `jobs` is the number of processes.
    If only some periods of a market case fail, the error's `partial` is the result of the rest.
    """
    if not isinstance(scenario, Scenario):
        raise TypeError(
            f"clear() takes a Scenario, not {type(scenario).__name__}. Read a file with load() "
            "first, as in nzdispatch.clear(nzdispatch.load(path))"
        )
    _check_solving(solver, jobs)
    settings = Settings(solver=solver, ranges=ranges, with_detail=True)
    result, _, failure = clear_scenario(scenario, settings, Runner(jobs))
    if failure is not None:
        failure.partial = result
        raise failure
    return result


def study(
    paths: _File | Sequence[_File],
    *,
    cvp: _File | None = None,
    overrides: Mapping[str, object] | None = None,
    periods: Sequence[str] = (),
    scale: Mapping[str, object] | None = None,
    add: Mapping[str, object] | None = None,
    changes: _Changes | None = None,
    both: _Changes | Mapping[str, object] | None = None,
    variants: _File | Mapping[str, Mapping[str, object]] | None = None,
    only: _File | Sequence[_File] = (),
    spread: str | Sequence[str] = (),
    solver: Literal["cbc", "highs"] | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    store: _File | None = None,
) -> Study:
    """Clears files and folders as given, and again with the change, as the command does.

    `both` changes every side first. It takes what `overrides` or `changes` does.
    `variants` is a variants file, or gives each variant's own `cvp`, `overrides`, `scale`, `add`
    and `changes` by its name. `only` and `spread` act as the options do.

    A bad file or period is listed in the study's `failures`, and the rest are kept. Raises
    InputError for a bad change, and InputError or SolveError if nothing could be cleared.
    """
    from nzdispatch.studies.study.files import StudyRun
    from nzdispatch.studies.study.question import Question

    _check_solving(solver, jobs)
    if not (files := list(map(Path, _each(paths)))):
        raise Place("paths").error("name at least one file or folder")
    request = _request(cvp, periods, changes, value=overrides, scale=scale, add=add)
    loader = Loader(request._replace(both=_both(both)))
    given = Path(variants) if isinstance(variants, str | os.PathLike) else variants
    question = Question(
        paths=files,
        loader=loader,
        variants=[] if given is None else [given],
        only=Wanted(_each(only), Reading(), "only"),
        spreads=_each(spread),
        solver=solver,
        store=None if store is None else Path(store),
    )
    outcome = StudyRun(question).run(Runner(jobs, cluster))
    return Study(name=outcome.name, warnings=outcome.warnings, _outcome=outcome)


def _each(given: _File | Sequence[_File] | None) -> list[str]:
    return [
        os.fspath(own) for own in ([given] if isinstance(given, str | os.PathLike) else given or ())
    ]


def _both(both: _Changes | Mapping[str, object] | None) -> list[Edit | ChangesGiven]:
    if isinstance(both, Mapping):
        return [python_edit(path, value, "value", "both") for path, value in both.items()]
    if isinstance(both, str | os.PathLike):
        return [both_given(os.fspath(both))]
    if both and all(isinstance(own, str | os.PathLike) for own in both):
        return [given for own in both for given in _both(own)]
    return [both] if both else []


def _check_solving(solver: str | None, jobs: int) -> None:
    if solver not in (None, "cbc", "highs"):
        raise Place("solver").error(f"'{solver}' is not known. Use 'cbc' or 'highs'")
    if jobs < 1:
        raise Place("jobs").error("must be at least 1")
