"""`load`, `clear`, `to_pulp`, `study`, `fetch` and `verify`."""

import math
import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from datetime import datetime
from pathlib import Path
from typing import Literal

import pulp

from nzdispatch._api.arguments import (
    Changes,
    Days,
    File,
    Periods,
    both_from,
    check_scenario,
    check_solving,
    days_from,
    files_from,
    names_from,
    one_period_of,
    request_from,
)
from nzdispatch._api.returned import Download, Result, Scenario, Study, Verification
from nzdispatch.clearing.scenarios import clear_scenario
from nzdispatch.clearing.session import Settings, extract_nothing
from nzdispatch.clearing.workers import Runner
from nzdispatch.errors import InputError, Place, problems_from
from nzdispatch.inputs.files import ReadLog
from nzdispatch.inputs.wanted import NameFilter
from nzdispatch.loading.loader import Loader
from nzdispatch.scenario.checks import Check
from nzdispatch.scenario.scenario import narrowed_to


def load(
    path: File,
    *,
    cvp: File | Mapping[str, object] | None = None,
    overrides: Mapping[str, object] | None = None,
    periods: Periods = (),
    scale: Mapping[str, object] | None = None,
    add: Mapping[str, object] | None = None,
    changes: Changes | None = None,
) -> Scenario:
    """Reads a scenario file or a `.gdx` market case. Raises InputError.

    `overrides` (path to value) acts as `--set` does, `periods` as `--period`, and the others as the
    options of their names. `changes` is a file's name, or the list that such a file holds.
    """
    request = request_from(cvp, periods, changes, value=overrides, scale=scale, add=add)
    return Scenario(**vars(Loader(request).open(Path(path)).scenario(Check.FIRST)))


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
    check_scenario(scenario, "clear")
    check_solving(solver, jobs)
    is_one_period = len(scenario.periods) == 1  # only then does a notebook show its offers
    settings = Settings(solver=solver, ranges=ranges, with_detail=True, with_marginal=is_one_period)
    cleared, _, failure = clear_scenario(scenario, extract_nothing, settings, Runner(jobs))
    result = Result(**vars(cleared))
    if failure is not None:
        failure.partial = result
        raise failure
    return result


def to_pulp(scenario: Scenario, period: str | int | datetime | None = None) -> pulp.LpProblem:
    """One period as a PuLP problem, whose least cost is that period's `cost.total`.

    `period` picks one of `scenario.periods`, as `--period` does. It is cleared first, for what it
    takes from other periods, so this raises what `clear` does.
    """
    from nzdispatch.solve.pulp_problem import pulp_problem

    check_scenario(scenario, "to_pulp")
    picked = narrowed_to(scenario, {one_period_of(scenario, period)})
    return clear_scenario(picked, pulp_problem, Settings(ranges=False), Runner(1)).extracted[0]


def study(
    paths: File | Sequence[File] | Download,
    *,
    cvp: File | Mapping[str, object] | None = None,
    overrides: Mapping[str, object] | None = None,
    periods: Periods = (),
    scale: Mapping[str, object] | None = None,
    add: Mapping[str, object] | None = None,
    changes: Changes | None = None,
    both: Changes | Mapping[str, object] | None = None,
    variants: File | Mapping[str, Mapping[str, object]] | None = None,
    only: File | Sequence[File] = (),
    spread: str | Sequence[str] = (),
    solver: Literal["cbc", "highs"] | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    store: File | None = None,
) -> Study:
    """Clears files and folders as given, and again with the change, as the command does.

    `both` changes every side first. It takes what `overrides` or `changes` does.
    `variants` is a variants file, or gives each variant's own `cvp`, `overrides`, `scale`, `add`
    and `changes` by its name. `only` and `spread` act as the options do.

    A bad file or period is listed in the study's `failures`, and the rest are kept. Raises
    InputError for a bad change, and InputError or SolveError if nothing could be cleared.
    """
    from nzdispatch.analyses.study.options import StudyOptions
    from nzdispatch.analyses.study.run import StudyRun

    check_solving(solver, jobs)
    files = files_from(paths)
    request = request_from(cvp, periods, changes, value=overrides, scale=scale, add=add)
    loader = Loader(request._replace(both=both_from(both)))
    named = Path(variants) if isinstance(variants, str | os.PathLike) else variants
    study_options = StudyOptions(
        paths=files,
        loader=loader,
        variants=[] if named is None else [named],
        only=NameFilter(names_from(only), ReadLog(), "only"),
        spreads=names_from(spread),
        solver=solver,
        store=None if store is None else Path(store),
    )
    outcome = StudyRun(study_options).run(Runner(jobs, cluster))
    return Study(name=outcome.name, warnings=outcome.warnings, _outcome=outcome)


def fetch(
    days: Days,
    output: File = ".",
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
    from nzdispatch.published.catalogue import parse_days
    from nzdispatch.published.fetching import FetchRequest, fetch_days
    from nzdispatch.published.service import service_at

    order = FetchRequest(
        parse_days(days_from(days)), Path(output), prices, force, is_dry_run=dry_run
    )
    fetched = fetch_days(service_at(url, "url"), order, lambda _: nullcontext(lambda _: None))
    if fetched.failures:
        error = InputError(fetched.failures)
        error.partial = Download(fetched)
        raise error
    return Download(fetched)


def verify(
    paths: File | Sequence[File] | Download,
    *,
    prices: File | Sequence[File] = (),
    tolerance: float = 0.01,
    periods: Periods = (),
    solver: Literal["cbc", "highs"] | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    store: File | None = None,
) -> Verification:
    """Clears files and folders as they are, and compares our prices with the published ones.

    `prices` names files or folders of those. By default it is the folder `prices` beside the cases.
    A price that differs is a result. Raises InputError if nothing could be compared.
    """
    from nzdispatch.analyses.study.options import StudyOptions
    from nzdispatch.analyses.verify.run import VerifyRun
    from nzdispatch.report.views.verify import verify_alerts

    check_solving(solver, jobs)
    if not 0 <= tolerance < math.inf:
        raise Place("tolerance").error("must be a number from 0 up")
    if isinstance(prices, bool):
        raise Place("prices").error("names files or folders. Leave it out for those from fetch")
    study_options = StudyOptions(
        paths=files_from(paths),
        loader=Loader(request_from(None, periods, None)),
        solver=solver,
        store=None if store is None else Path(store),
    )
    verify_run = VerifyRun(study_options, list(map(Path, names_from(prices))), float(tolerance))
    verified = verify_run.run(Runner(jobs, cluster))
    if not verified.total.compared:
        verdict = Place(verified.study.name).problem("nothing could be compared")
        causes = [*verify_alerts(verified), *verified.study.failure_messages()]
        raise InputError([verdict, *problems_from(causes)])
    return Verification(verified)
