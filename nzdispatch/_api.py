"""`load` and `clear`."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

from nzdispatch.errors import Place
from nzdispatch.loading.loader import Loader, Request
from nzdispatch.results.result import Result
from nzdispatch.scenario.scenario import Scenario
from nzdispatch.scenario.selection import Selection
from nzdispatch.scenario.source import Check


def load(
    path: str | os.PathLike[str],
    *,
    cvp: str | os.PathLike[str] | None = None,
    overrides: Mapping[str, object] | None = None,
    periods: Sequence[str] = (),
) -> Scenario:
    """Reads a scenario file or a `.gdx` market case. Raises InputError.

    `cvp`, `overrides` (path to value) and `periods` act as `--cvp`, `--set` and `--period` do.
    """
    selectors = [periods] if isinstance(periods, str) else [str(each) for each in periods]
    request = Request(
        cvp=None if cvp is None else os.fspath(cvp),
        overrides=overrides,
        selection=Selection(selectors),
        option_prefix="",
    )
    return Loader(request).open(Path(path)).scenario(Check.FIRST)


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
    from nzdispatch.studies.clearing import Runner, Settings, clear_scenario
    from nzdispatch.studies.workers import Workers

    if solver not in (None, "cbc", "highs"):
        raise Place("solver").error(f"'{solver}' is not known. Use 'cbc' or 'highs'")
    if jobs < 1:
        raise Place("jobs").error("must be at least 1")
    result, _, failure = clear_scenario(scenario, Settings(solver, ranges), Runner(Workers(jobs)))
    if failure is not None:
        failure.partial = result
        raise failure
    return result
