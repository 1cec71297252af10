"""Takes every setting and situation through the driver, once all of the files have been checked."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from nzdispatch.analyses.scarcity.findings import Findings
from nzdispatch.analyses.scarcity.situation import Request, examine, rising_island
from nzdispatch.analyses.study.files import StudyInputs
from nzdispatch.analyses.study.sides import in_variants, with_variants
from nzdispatch.clearing.scenarios import ClearedScenario, ScenarioJob, clear_scenarios
from nzdispatch.clearing.session import Settings
from nzdispatch.clearing.workers import Runner
from nzdispatch.errors import (
    InputError,
    NothingPickedError,
    NzdispatchError,
    Place,
    Problem,
    problems_from,
    raise_any,
)
from nzdispatch.inputs.edits import EditId
from nzdispatch.loading.loader import Loader, OpenedFile
from nzdispatch.results.result import AppliedChange, changes_of, facts_of
from nzdispatch.scenario.changes.counts import summed_changes
from nzdispatch.scenario.changes.variants import CHANGED, Variant
from nzdispatch.scenario.checks import Check
from nzdispatch.scenario.scenario import Scenario, contents_of, narrowed_to, wanted_periods
from nzdispatch.scenario.windows import SelectorMatches
from nzdispatch.text import first_few

AS_GIVEN = "as given"  # the name of the one setting, where nothing is changed
_MOST_FILES_KEPT_OPEN = 4  # more are read again for each use, so that memory stays flat
_MOST_NAMED = 3

_OWN_STARTS = (
    "a period ramps from where the one before cleared under each setting, so `secure_to` and "
    "`served_to` differ by setting. To judge without that, use --both ramping=none"
)


class Situation(NamedTuple):
    """One period of one file."""

    file: str  # as it was given
    period: str
    title: str  # the shortest name that tells it from the others


@dataclass(frozen=True, kw_only=True)
class JudgedSetting:
    variant: Variant
    findings: Mapping[Situation, Findings]
    failures: Sequence[Problem]  # of the situations that have no findings
    changes: Sequence[AppliedChange]
    rules: Collection[str]

    @property
    def name(self) -> str:
        return self.variant.name

    @property
    def passes(self) -> bool | None:
        """None if it misses no aim, but a situation failed, or none was a test of it."""
        if any(findings.misses for findings in self.findings.values()):
            return False
        return None if self.failures or self.is_untested else True

    @property
    def is_untested(self) -> bool:
        """Whether no demand can be met in any situation, so that the penalties have no say."""
        return {findings.served_to for findings in self.findings.values()} == {None}


@dataclass
class _Collected:
    """One setting's results, as its files come back from the driver."""

    findings: dict[Situation, Findings] = field(default_factory=dict)
    failures: list[Problem] = field(default_factory=list)
    changes: list[AppliedChange] = field(default_factory=list)
    rules: set[str] = field(default_factory=set)


def lone_setting(loader: Loader) -> Variant:
    """The setting where there are no variants. The loader has its changes."""
    has_only_cvp = len(loader.edits) == 1 and not loader.changes and loader.request.cvp
    name = loader.request.cvp if has_only_cvp else CHANGED if loader.has_changes else None
    return Variant(name=name or AS_GIVEN, place=Place(""))


class Situations:
    """The picked periods of some files, which can be judged under any settings."""

    def __init__(
        self, inputs: StudyInputs, request: Request, settings: Sequence[Variant], solver: str
    ) -> None:
        """Raises InputError if any file, under any of these settings, cannot be examined."""
        self._inputs, self._request, self.solver = inputs, request, solver
        self._kept_open: dict[int, OpenedFile] = {}
        self._by_file: dict[int, dict[str, Situation]] = {}  # by place in the listing, and label
        self._has_case = False
        self._ramped: set[Situation] = set()  # that start from the dispatch of another period
        self._sides_by_warning: dict[Problem, dict[str, None]] = {}
        self._names = [setting.name for setting in settings]
        self._check(settings)

    @property
    def all(self) -> list[Situation]:
        return [situation for file in self._by_file.values() for situation in file.values()]

    @property
    def warnings(self) -> list[Problem]:
        """Those so far, each naming its settings if only some gave it."""
        sides = {warning: list(names) for warning, names in self._sides_by_warning.items()}
        return with_variants(sides, self._names)

    def judged(
        self,
        settings: Sequence[Variant],
        runner: Runner,
        *,
        only: Collection[Situation] | None = None,
        request: Request | None = None,
    ) -> list[JudgedSetting]:
        """Each setting in every situation, or in `only` some. `request` replaces the usual one."""
        collected = {setting.name: _Collected() for setting in settings}
        labels = {
            number: {label for label, situation in file.items() if not only or situation in only}
            for number, file in self._by_file.items()
        }
        labels = {number: wanted for number, wanted in labels.items() if wanted}
        outcomes = clear_scenarios(
            self._jobs(settings, labels),
            len(settings) * len(labels),
            partial(examine, request or self._request),
            Settings(solver=self.solver, ranges=False, is_slow_to_extract=self._has_case),
            runner,
            keep="islands",
        )
        with closing(outcomes):
            for (name, number), outcome in outcomes:
                assert outcome is not None  # every job has a scenario
                self._collect(outcome, name, number, collected[name])
        self._warn_of_own_starts(collected)
        return [
            JudgedSetting(
                variant=setting,
                findings=results.findings,
                failures=results.failures,
                changes=summed_changes(results.changes),
                rules=results.rules,
            )
            for setting, results in zip(settings, collected.values(), strict=True)
        ]

    def _jobs(
        self, settings: Sequence[Variant], labels: Mapping[int, set[str]]
    ) -> Iterator[ScenarioJob[tuple[str, int]]]:
        for number, wanted in labels.items():
            opened = self._kept_open.get(number) or self._inputs.opened(number)
            assert opened is not None  # it held a market when it was checked
            for setting in settings:
                scenario = narrowed_to(_scenario(opened, setting, Check.NONE), wanted)
                yield ScenarioJob((setting.name, number), scenario)

    def _collect(
        self,
        outcome: ClearedScenario[Findings] | NzdispatchError,
        name: str,
        number: int,
        collected: _Collected,
    ) -> None:
        if isinstance(outcome, InputError):
            raise InputError(with_variants(dict.fromkeys(outcome.problems, (name,)), self._names))
        failures = [outcome] if isinstance(outcome, NzdispatchError) else outcome.result.failures
        messages = (in_variants(str(failure), [name], self._names) for failure in failures)
        collected.failures += problems_from(messages)
        if isinstance(outcome, NzdispatchError):
            return
        self._warn(outcome.result.warnings, name)
        collected.changes += changes_of(outcome.result)
        for facts, findings in zip(facts_of(outcome.result), outcome.extracted, strict=True):
            situation = self._by_file[number][facts.label]
            collected.findings[situation] = findings
            collected.rules.add(facts.rules)
            self._warn([Place(situation.file).problem(doubt) for doubt in findings.doubts], name)

    def _warn_of_own_starts(self, collected: Mapping[str, _Collected]) -> None:
        for situation in filter(self._ramped.__contains__, self.all):
            found = (results.findings.get(situation) for results in collected.values())
            limits = {(findings.secure_to, findings.served_to) for findings in found if findings}
            for name in collected if len(limits) > 1 else ():
                self._warn([Place(situation.file).problem(_OWN_STARTS)], name)

    def _warn(self, warnings: Sequence[Problem], setting: str) -> None:
        for warning in warnings:
            self._sides_by_warning.setdefault(warning, {})[setting] = None

    def _check(self, settings: Sequence[Variant]) -> None:
        inputs = self._inputs
        matches = SelectorMatches(inputs.loader.request.selection)
        faults: dict[Problem, list[str]] = {}
        unused: dict[tuple[str, EditId], dict[int, Problem]] = {}  # by setting and edit, then file
        for number in range(len(inputs)):
            if (opened := inputs.opened(number)) is None:
                continue
            for setting in settings:
                try:
                    plan = opened.with_variant(setting).changed_plan(opened.base_plan())
                    matches.add(plan.timeline)
                    scenario = self._checked_scenario(number, opened, setting)
                except NothingPickedError:
                    break
                except InputError as error:
                    if inputs.is_base(number, error, inputs.loader.with_variant(setting)):
                        break
                    for problem in error.problems:
                        faults.setdefault(problem, []).append(setting.name)
                    continue
                for edit, problem in contents_of(scenario).unused.items():
                    unused.setdefault((setting.name, edit), {})[number] = problem
        raise_any(with_variants(faults, self._names))
        matches.require_all()
        if not self._by_file:
            raise inputs.nothing_to_clear()
        self._refuse_or_warn_of(unused)

    def _checked_scenario(self, number: int, opened: OpenedFile, setting: Variant) -> Scenario:
        """Also records the file's situations. Of a case's markets, only the first is built."""
        scenario = _scenario(opened, setting, Check.FIRST)
        periods = wanted_periods(scenario)
        for period in periods[:1] if opened.source.is_case else periods:
            if not period.is_unreadable():
                rising_island(
                    period.with_market().build().market, self._request.island, period.file
                )
        self._warn(scenario.warnings, setting.name)
        self._has_case |= opened.source.is_case
        self._by_file[number] = {
            label: Situation(str(opened.path), label, self._title(number, label, len(periods)))
            for label in scenario.periods
        }
        self._ramped |= {
            self._by_file[number][period.label] for period in periods if period.follows
        }
        if len(self._inputs) <= _MOST_FILES_KEPT_OPEN:
            self._kept_open[number] = opened
        return scenario

    def _title(self, number: int, label: str, period_count: int) -> str:
        file = self._inputs.listing.entries[number].key
        if len(self._inputs) == 1:
            return file if label == "1" and period_count == 1 else label
        return file if period_count == 1 else f"{file} {label}"

    def _refuse_or_warn_of(
        self, unused: Mapping[tuple[str, EditId], Mapping[int, Problem]]
    ) -> None:
        """As in a study, a change is refused only if it touches nothing in any file."""
        refused: dict[Problem, list[str]] = {}
        for (name, (_, path)), by_file in unused.items():
            problem = next(iter(by_file.values()))
            if len(by_file) == len(self._by_file):
                refused.setdefault(problem, []).append(name)
            elif path:  # with none, it is only that the change's window lies outside those files
                files = [self._inputs.listing.entries[number].path for number in by_file]
                message = (
                    f"touches nothing in {first_few(files, _MOST_NAMED)}, so it has no effect there"
                )
                self._warn([Place(problem.file, problem.line).problem(message, path)], name)
        raise_any(with_variants(refused, self._names))


def _scenario(opened: OpenedFile, setting: Variant, check: Check) -> Scenario:
    """Every setting keeps the file's own periods, as the sides of a study do."""
    return opened.source.scenario(
        opened.with_variant(setting).changed_plan(opened.base_plan()), check
    )
