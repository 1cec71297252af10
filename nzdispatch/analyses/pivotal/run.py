"""Makes a study for each trader and island, and sums what still clears from its offers.

Each is a study of its own, and not a variant of one. A trader's solve is far nearer to its own for
the period before than to another trader's, and a period that fails for one is kept for the rest.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nzdispatch.analyses.pivotal.choice import (
    doubts_about_the_test,
    offered_in,
    share_of,
    traders_to_test,
)
from nzdispatch.analyses.study.files import StudyInputs
from nzdispatch.analyses.study.options import StudyOptions
from nzdispatch.analyses.study.outcome import StudyOutcome
from nzdispatch.analyses.study.run import StudyRun
from nzdispatch.analyses.study.sides import Failure
from nzdispatch.analyses.study.survey import Survey
from nzdispatch.clearing.scenarios import failure_lines
from nzdispatch.clearing.workers import Runner
from nzdispatch.errors import NO_RESULT, Place, Problem, SolveError, warning_identity
from nzdispatch.inputs.change_id import ChangeId
from nzdispatch.inputs.edits import Edit
from nzdispatch.inputs.wanted import NameFilter
from nzdispatch.ledger.ledger import HalfHour, in_time_order
from nzdispatch.ledger.metered import Metered, Meters, Party
from nzdispatch.ledger.settlement import Peak, SettlementPrices, TimeWeighted
from nzdispatch.market.terms import TraderInIsland
from nzdispatch.market.timing import TimedPeriod
from nzdispatch.results.result import AppliedChange
from nzdispatch.results.rounding import round_mw
from nzdispatch.scenario.changes.overrides import option_change

LEAST_PIVOTAL_MW = 0.1
# Nothing may give way at less than the trader's price, and others may answer at once.
_SETTINGS = {"cvp": "pre-rtp", "ramping": "none"}
_TEST_EDITS = [
    Edit(
        path,
        value,
        Place("pivotal"),
        change=option_change(path, value, "value")._replace(is_for_both=True),
    )
    for path, value in _SETTINGS.items()
]


class Needed(NamedTuple):
    """The MW that clear from a trader's offers in one island, though they are priced out."""

    mw: float
    must_run_mw: float
    pivotal_mw: float
    fir: float
    sir: float


class TraderTest:
    """One trader in one island. It observes its study's periods."""

    def __init__(self, pair: TraderInIsland, offered_share: float) -> None:
        self.trader, self.island = pair
        self.offered_share = offered_share
        self.most: Peak | None = None  # of its pivotal MW
        self.shed_mwh = 0.0
        self.breaks_a_limit = False
        self.is_needed_for_reserve = False
        self._pivotal_seconds = 0.0
        self._overall = TimeWeighted[str]()
        self._by_half_hour: dict[HalfHour, TimeWeighted[str]] = defaultdict(TimeWeighted)

    def add(
        self, _file: Path, period: TimedPeriod, metered: Metered, seconds: Mapping[HalfHour, float]
    ) -> None:
        if not (in_all := sum(seconds.values())):
            return
        needed = self._needed(metered)
        self._overall.add(needed._asdict().items(), in_all)
        for half_hour, part in seconds.items():
            self._by_half_hour[half_hour].add(needed._asdict().items(), part)
        self._pivotal_seconds += in_all * (needed.pivotal_mw > LEAST_PIVOTAL_MW)
        self.shed_mwh += metered.headline.mwh("shed", in_all)
        self.breaks_a_limit |= bool(metered.headline.breaches)
        self.is_needed_for_reserve |= max(needed.fir, needed.sir) > LEAST_PIVOTAL_MW
        if self.most is None or needed.pivotal_mw > self.most.value:
            self.most = Peak(needed.pivotal_mw, period.label)

    def settled(self, half_hour: HalfHour, prices: SettlementPrices) -> None:
        """The test's prices mean nothing."""

    @property
    def hours_tested(self) -> float:
        return round_mw(self._overall.seconds / 3600)

    @property
    def hours(self) -> float:
        """For which it is pivotal."""
        return round_mw(self._pivotal_seconds / 3600)

    @property
    def share(self) -> float | None:
        """Of the time tested. None if there is none."""
        seconds = self._overall.seconds
        return round_mw(self._pivotal_seconds / seconds) if seconds else None

    @property
    def means(self) -> Needed | None:
        return _means(self._overall) if self._overall.seconds else None

    def half_hours(self) -> Iterator[tuple[HalfHour, Needed, float]]:
        """Each with its time-weighted means, and its seconds."""
        for half_hour in in_time_order(self._by_half_hour):
            sums = self._by_half_hour[half_hour]
            yield half_hour, _means(sums), sums.seconds

    def _needed(self, metered: Metered) -> Needed:
        def total(meters: Meters[Party]) -> list[float]:
            pairs = ((party.trader, party.island) for party in meters.parties)
            is_theirs = np.array([pair == (self.trader, self.island) for pair in pairs], bool)
            return list(map(round_mw, meters.columns[:, is_theirs].sum(axis=1).tolist()))

        (mw, fir, sir, _), (must_run_mw,) = total(metered.offers), total(metered.must_run)
        return Needed(mw, must_run_mw, round_mw(max(mw - must_run_mw, 0.0)), fir, sir)


def _means(sums: TimeWeighted[str]) -> Needed:
    return Needed(**{key: round_mw(mw) for key, mw in sums.mean_amounts().items()})


@dataclass(frozen=True, kw_only=True)
class Pivotal:
    tests: Sequence[TraderTest]
    study: StudyOutcome  # the one with the most periods, which says what the files cover
    leaves_out_small_traders: bool
    solver: str
    changes: Sequence[AppliedChange]  # the user's own
    warnings: Sequence[Problem]
    failures: Mapping[str, int]  # each message, with its exit code
    left_out: Sequence[str]  # the periods and files that failed, in any test

    @property
    def exit_code(self) -> int:
        return max(self.failures.values(), default=0)


class PivotalRun:
    """Checks the traders and the islands first. Nothing is cleared until `run`."""

    def __init__(
        self, options: StudyOptions, traders: Sequence[str], islands: Sequence[str]
    ) -> None:
        self._options = replace(options, loader=options.loader.on_every_side(_TEST_EDITS))
        self._own_changes: set[ChangeId] = set(options.loader.change_ids)
        inputs = StudyInputs(options.paths, self._options.loader)
        Survey(inputs.listing, inputs.loader)  # which refuses a --period that no file has
        offered = offered_in(inputs, traders)
        pairs = traders_to_test(offered, traders, islands, inputs.name)
        self._tests = [TraderTest(pair, share_of(offered, pair)) for pair in pairs]
        self.study_count = len(pairs) * len(inputs)
        self.warnings = list(doubts_about_the_test(offered, pairs, Place(inputs.name)))
        in_islands = {pair.island for pair in pairs}
        rest = (pair for pair in offered.mwh if pair not in pairs and pair.island in in_islands)
        self._leaves_out_small_traders = not traders and any(pair.trader for pair in rest)

    def require_named(self, only: NameFilter) -> None:
        """Refuses a name in `--only` that is of no trader to be tested."""
        only.require_matches({test.trader: None for test in self._tests}, "trader")

    def run(self, runner: Runner) -> Pivotal:
        fullest: StudyOutcome | None = None
        warnings = {warning_identity(warning): warning for warning in self.warnings}
        left_out: dict[str, None] = {}
        failed: dict[tuple[str, int], list[TraderTest]] = defaultdict(list)
        for test in self._tests:
            options = replace(self._options, priced_out=TraderInIsland(test.trader, test.island))
            try:
                study = StudyRun(options).run(runner, test)
            except SolveError as error:  # no period has a result
                failed[str(error), NO_RESULT].append(test)
                continue
            for warning in study.warnings:
                warnings.setdefault(warning_identity(warning), warning)
            for failure in _each_naming_its_period(study.failures):
                failed[failure.message, failure.exit_code].append(test)
                left_out[failure.period or failure.file] = None
            if fullest is None or study.periods > fullest.periods:
                fullest = study
        failures = {self._naming(message, tests): code for (message, code), tests in failed.items()}
        if fullest is None:
            raise SolveError("\n".join(failures))
        return Pivotal(
            tests=self._tests,
            study=fullest,
            leaves_out_small_traders=self._leaves_out_small_traders,
            solver=self._options.solver or "highs",
            changes=[made for made in fullest.changes if made.identity in self._own_changes],
            warnings=list(warnings.values()),
            failures=failures,
            left_out=list(left_out),
        )

    def _naming(self, message: str, tests: Sequence[TraderTest]) -> str:
        """Adds the tests that have a fault, unless all do."""
        names = dict.fromkeys(f"{test.trader} in the {test.island}" for test in tests)
        return message if len(names) == len(self._tests) else f"{message} (for {', '.join(names)})"


def _each_naming_its_period(failures: Iterable[Failure]) -> Iterator[Failure]:
    for file, in_file in groupby(failures, lambda failure: failure.file):
        by_period = {failure.period or "": failure for failure in in_file}
        errors = {label: failure.message for label, failure in by_period.items()}
        lines = failure_lines(errors, Place(file))
        for failure, line in zip(by_period.values(), lines, strict=True):
            yield failure._replace(message=line)
