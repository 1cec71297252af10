"""What `scarcity` is asked, and all that it finds."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from nzdispatch.analyses.scarcity.passing import Passing, passing_ranges, range_of, setting_at
from nzdispatch.analyses.scarcity.run import JudgedSetting, Situation, Situations, lone_setting
from nzdispatch.analyses.scarcity.situation import Request
from nzdispatch.analyses.study.files import StudyInputs
from nzdispatch.analyses.study.options import read_grid
from nzdispatch.clearing.workers import Runner
from nzdispatch.errors import Place, Problem
from nzdispatch.inputs.files import ReadLog
from nzdispatch.loading.loader import Loader
from nzdispatch.results.result import AppliedChange
from nzdispatch.scenario.changes.axes import SweepAxis, VaryOption
from nzdispatch.scenario.changes.variants import check_variants

_ONE_RANGE = (
    "takes one --vary, --vary-scale or --vary-add, with a range of numbers, as in "
    "--vary cvp.risk_violation.0.fir=1000:10000"
)


@dataclass(frozen=True, kw_only=True)
class ScarcityOptions:
    paths: Sequence[Path]
    loader: Loader  # with the changes that every setting has
    variants: Sequence[Path]
    varied: Sequence[VaryOption]
    request: Request
    solver: str
    finds_thresholds: bool


@dataclass(frozen=True, kw_only=True)
class Scarcity:
    name: str
    solver: str
    most_uncovered: float | None
    situations: Sequence[Situation]
    settings: Sequence[JudgedSetting]  # with --thresholds, a few values to show
    passing: Passing | None  # only with --thresholds
    changes: Sequence[AppliedChange]  # that every setting has
    warnings: Sequence[Problem]

    @property
    def failures(self) -> list[Problem]:
        return list(dict.fromkeys(fault for setting in self.settings for fault in setting.failures))

    @property
    def fails_the_check(self) -> bool:
        """Whether a setting misses an aim or was not tested, or no value of a range passes."""
        if self.passing is not None:
            return not self.passing.ranges
        return any(setting.passes is False or setting.is_untested for setting in self.settings)


class ScarcityRun:
    """Reads and checks every input first. Nothing is solved until `run`."""

    def __init__(self, options: ScarcityOptions) -> None:
        self._options, self._inputs = options, StudyInputs(options.paths, options.loader)
        if options.finds_thresholds and (options.variants or len(options.varied) != 1):
            raise Place("--thresholds").error(_ONE_RANGE)
        reading = ReadLog(options.loader.reading.overwrite_guard)
        variants, axes = read_grid(
            options.variants,
            options.varied,
            self._inputs,
            reading,
            needs_step=not options.finds_thresholds,
        )
        self._axis = _one_range(axes[0], options.varied[0]) if options.finds_thresholds else None
        if self._axis is not None:
            values = range_of(self._axis)
            variants = [setting_at(self._axis, value) for value in (values[0], values[-1])]
        check_variants(variants, has_shared_change=True)  # one with no change is the file's own
        self._settings = variants or [lone_setting(options.loader)]
        self._situations = Situations(self._inputs, options.request, self._settings, options.solver)
        self._first_warnings = reading.warnings

    @property
    def warnings(self) -> list[Problem]:
        return [*self._first_warnings, *self._situations.warnings]

    @property
    def examination_count(self) -> int | None:
        """None for --thresholds, which cannot know."""
        return None if self._axis else len(self._settings) * len(self._situations.all)

    def run(self, runner: Runner) -> Scarcity:
        options, settings, passing = self._options, self._settings, None
        if self._axis is not None:
            passing = passing_ranges(self._situations, self._axis, options.request, runner)
            settings = passing.settings_to_show()
        judged = self._situations.judged(settings, runner)
        shared = set(options.loader.change_ids)
        return Scarcity(
            name=self._inputs.name,
            solver=options.solver,
            most_uncovered=options.request.most_uncovered,
            situations=self._situations.all,
            settings=judged,
            passing=passing,
            changes=[made for made in judged[0].changes if made.identity in shared],
            warnings=self.warnings,
        )


def _one_range(axis: SweepAxis, option: VaryOption) -> SweepAxis:
    are_numbers = all(isinstance(value.shown, float) for value in axis.values)
    if ":" not in option.text.rpartition("=")[2] or not are_numbers or len(range_of(axis)) < 2:
        raise Place("--thresholds").error(_ONE_RANGE)
    return axis
