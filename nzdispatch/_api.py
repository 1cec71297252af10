"""`load` and `clear`."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

from nzdispatch.errors import Place, Problem
from nzdispatch.inputs.document import placed
from nzdispatch.inputs.edits import Edit
from nzdispatch.results.result import Result
from nzdispatch.scenario.overrides import cvp_edit
from nzdispatch.scenario.scenario import Scenario
from nzdispatch.scenario.source import Source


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
    warnings: list[Problem] = []
    edits = [] if cvp is None else [cvp_edit(os.fspath(cvp), Place("cvp"), warnings)]
    place = Place("overrides")
    edits += [Edit(key, placed(value, place), place) for key, value in (overrides or {}).items()]
    selectors = [periods] if isinstance(periods, str) else [str(each) for each in periods]
    scenario = Source(Path(path), selectors).scenario(edits)
    return dataclasses.replace(scenario, warnings=(*warnings, *scenario.warnings))


def clear(
    scenario: Scenario,
    *,
    solver: Literal["cbc", "highs"] | None = None,
    ranges: bool | None = None,
    jobs: int = 1,
) -> Result:
    """Clears every period. Raises InfeasibleError, SolveError or InputError.

    By default a network is solved with HiGHS and without price ranges, and any other scenario
    with CBC and with them. `jobs` is the number of processes.
    """
    from nzdispatch.studies.clearing import Runner, Settings, clear_scenario
    from nzdispatch.studies.workers import Workers

    if solver not in (None, "cbc", "highs"):
        raise Place("solver").error(f"'{solver}' is not known. Use 'cbc' or 'highs'")
    if jobs < 1:
        raise Place("jobs").error("must be at least 1")
    return clear_scenario(scenario, Settings(solver, ranges), Runner(Workers(jobs))).result
