"""`load`, `clear`, `study`, `fetch` and `verify`."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from datetime import date
from pathlib import Path
from typing import Literal, get_args

from nzdispatch._api.returned import Download, Result, Scenario, Study, Verification
from nzdispatch.errors import InputError, Place, problems_from
from nzdispatch.inputs.edits import Edit, Operation
from nzdispatch.inputs.reading import Reading
from nzdispatch.inputs.wanted import Wanted
from nzdispatch.loading.loader import Loader, Request
from nzdispatch.loading.overrides import ChangesGiven, both_given, python_edit
from nzdispatch.scenario.checks import Check
from nzdispatch.scenario.selection import Selection
from nzdispatch.studies.clearing import clear_scenario
from nzdispatch.studies.session import Settings
from nzdispatch.studies.workers import Runner

_File = str | os.PathLike[str]
_Changes = _File | Sequence[Mapping[str, object]]
_Values = Mapping[str, object] | None  # by path
_Days = str | int | date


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
    return Scenario(**vars(Loader(request).open(Path(path)).scenario(Check.FIRST)))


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
    cleared, _, failure = clear_scenario(scenario, settings, Runner(jobs))
    result = Result(**vars(cleared))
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
    files = _files(paths)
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


def fetch(
    days: _Days | Iterable[_Days],
    output: _File = ".",
    *,
    prices: bool = False,
    url: str | None = None,
    dry_run: bool = False,
    force: bool = False,
) -> Download:
    """Downloads the Electricity Authority's daily files into `output`, as the command does.

    `days` are dates, months, years or ranges, such as "2025-08" or "2025-08-04..2025-08-10".
    `url` acts as `--from` does, and the others as the options of their names.

    A day that is not published gets a warning. Raises InputError if the service cannot be reached
    or a file does not arrive whole. Calling it again goes on from where it stopped.
    """
    from nzdispatch.published.days import parse_days
    from nzdispatch.published.fetching import Order, fetch_days
    from nzdispatch.published.service import service_at

    listed = [days] if isinstance(days, str | int | date) else days
    texts = [f"{day:%Y-%m-%d}" if isinstance(day, date) else str(day) for day in listed]
    if not texts:
        raise Place("days").error("name at least one day")
    order = Order(parse_days(texts), Path(output), prices, force, is_dry_run=dry_run)
    fetched = fetch_days(service_at(url, "url"), order, lambda _: nullcontext(lambda _: None))
    if fetched.failures:
        error = InputError(fetched.failures)
        error.partial = Download(fetched)
        raise error
    return Download(fetched)


def verify(
    paths: _File | Sequence[_File],
    *,
    prices: _File | Sequence[_File] = (),
    tolerance: float = 0.01,
    periods: Sequence[str] = (),
    solver: Literal["cbc", "highs"] | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    store: _File | None = None,
) -> Verification:
    """Clears files and folders as they are, and compares our prices with the published ones.

    `prices` names files or folders of those. By default it is the folder `prices` beside the cases.
    A price that differs is a result. Raises InputError if nothing could be compared.
    """
    from nzdispatch.report.views.verify import not_compared
    from nzdispatch.studies.study.question import Question
    from nzdispatch.studies.verify.verifying import VerifyRun

    _check_solving(solver, jobs)
    if not 0 <= tolerance < math.inf:
        raise Place("tolerance").error("must be a number from 0 up")
    if isinstance(prices, bool):
        raise Place("prices").error("names files or folders. Leave it out for those from fetch")
    question = Question(
        paths=_files(paths),
        loader=Loader(_request(None, periods, None)),
        only=Wanted((), Reading()),
        solver=solver,
        store=None if store is None else Path(store),
    )
    running = VerifyRun(question, list(map(Path, _each(prices))), float(tolerance))
    verified = running.run(Runner(jobs, cluster))
    if not verified.total.compared:
        verdict = Place(verified.study.name).problem("nothing could be compared")
        causes = [*not_compared(verified), *verified.study.failure_messages()]
        raise InputError([verdict, *problems_from(causes)])
    return Verification(verified)


def _files(paths: _File | Sequence[_File]) -> list[Path]:
    if not (files := list(map(Path, _each(paths)))):
        raise Place("paths").error("name at least one file or folder")
    return files


def _each(given: _File | Sequence[_File] | None) -> list[str]:
    if isinstance(given, str | os.PathLike):
        return [os.fspath(given)]
    # Not `given or ()`: a pandas column has no truth value.
    return [] if given is None else [os.fspath(own) for own in given]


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
