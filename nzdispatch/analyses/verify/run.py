"""Runs the study, looks into its gaps, and says what could not be compared."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from nzdispatch.analyses.study.outcome import StudyOutcome
from nzdispatch.analyses.study.question import Question
from nzdispatch.analyses.study.run import StudyRun
from nzdispatch.analyses.verify.comparing import Comparison
from nzdispatch.analyses.verify.gaps import DayCounts, Gap, all_days
from nzdispatch.analyses.verify.ranges import Ranges
from nzdispatch.clearing.workers import Runner
from nzdispatch.errors import BAD_INPUT, InputError, Place, Problem, problems_from
from nzdispatch.inputs.files import Reading
from nzdispatch.market.timing import TradingPeriod
from nzdispatch.published import PRICES_FOLDER
from nzdispatch.published.catalogue import day_ranges
from nzdispatch.published.prices import PublishedPrices
from nzdispatch.text import first_few

_MOST_NAMED = 3


@dataclass(frozen=True, kw_only=True)
class Verified:
    study: StudyOutcome
    tolerance: float
    days: Mapping[date, DayCounts]  # each that was cleared, in order
    worst: Sequence[Gap]  # the largest first
    idle: Sequence[Gap]
    without_prices: Sequence[TradingPeriod]  # cleared, but with no published energy price
    partly_covered: int  # half-hours
    lacking: Sequence[str]  # names that are published, and that a case does not have
    cases_unpublished: Sequence[str]  # the periods that the dispatch prices of their half-hour lack
    warnings: Sequence[Problem]

    @property
    def total(self) -> DayCounts:
        return all_days(self.days.values())

    @property
    def exit_code(self) -> int:
        if self.total.counts["differ"]:
            return 1
        return self.study.exit_code if self.total.compared else BAD_INPUT


class VerifyRun:
    def __init__(self, question: Question, prices: Sequence[Path], tolerance: float) -> None:
        """With no `prices`, those in the folder that `fetch` puts beside the cases."""
        self._tolerance, self._study = tolerance, StudyRun(question)
        self._prices = prices or _folders_beside(self._study.paths)

    @property
    def file_count(self) -> int:
        return self._study.file_count

    def run(self, runner: Runner) -> Verified:
        reading = Reading(self._study.loader.reading.outputs)
        with closing(PublishedPrices(self._prices, self._study.days, reading)) as published:
            if self._study.days and not published.has_any_wanted:
                raise self._no_day_in_common(published)
            comparison = Comparison(published, self._tolerance)
            study = self._study.run(runner, comparison)
        findings = comparison.findings
        if gaps := [*findings.differing.in_order(), *findings.idle.in_order()]:
            quiet = runner._replace(tick=lambda *_: None)
            findings.judge(Ranges(gaps, self._study.loader, self._study.solver, quiet).hold)
        if not any(day.counts.total() for day in findings.days.values()):
            raise self._nothing_published(study)
        unchecked = _on_unpublished(study.name, comparison)
        return Verified(
            study=study,
            tolerance=self._tolerance,
            days=dict(sorted(findings.days.items())),
            worst=_with_cases_at_fault(findings.differing.in_order()),
            idle=_with_cases_at_fault(findings.idle.in_order()),
            without_prices=sorted(comparison.without_prices),
            partly_covered=comparison.partly_covered,
            lacking=sorted(comparison.lacking),
            cases_unpublished=comparison.cases_unpublished,
            warnings=[*reading.warnings, *study.warnings, *comparison.warnings, *unchecked],
        )

    def _no_day_in_common(self, published: PublishedPrices) -> InputError:
        theirs = f"are of {_days(published.days)}" if published.days else "have no rows"
        return Place(", ".join(map(str, self._prices[:_MOST_NAMED]))).error(
            f"nothing can be compared: the prices {theirs}, and the cases are of "
            f"{_days(self._study.days)}. Fetch those days with --prices"
        )

    def _nothing_published(self, study: StudyOutcome) -> InputError:
        cause = "no price is published for a half-hour or a case that was cleared"
        if not self._study.days:
            cause = "its periods have no dates"
        failures = problems_from(study.failure_messages())
        return InputError(
            [Place(study.name).problem(f"nothing can be compared: {cause}"), *failures]
        )


def _on_unpublished(name: str, comparison: Comparison) -> Iterator[Problem]:
    total, nodes = all_days(comparison.findings.days.values()), sorted(comparison.nodes_unpublished)
    if nodes:
        share = math.floor(1000 * (total.load_checked or 0.0)) / 10  # so that 100% means all
        yield Place(name).problem(
            f"no price is published for {first_few(nodes, _MOST_NAMED)}, where there was "
            f"load or generation. {share:g}% of the load was checked"
        )


def _folders_beside(files: Sequence[Path]) -> list[Path]:
    folders = list(dict.fromkeys(file.parent / PRICES_FOLDER for file in files))
    if not (found := [folder for folder in folders if folder.is_dir()]):
        raise Place(str(folders[0])).error(
            "there is no such folder, so nothing can be compared. Fetch the days with --prices, "
            "or name files of prices with --prices here"
        )
    return found


def _days(days: set[date]) -> str:
    named = day_ranges(days)
    return ", ".join([*named[:_MOST_NAMED], *(["and more"] if named[_MOST_NAMED:] else [])])


def _with_cases_at_fault(gaps: Sequence[Gap]) -> list[Gap]:
    """A half-hour's is its only case; or the one whose own published price adds most to the gap."""

    def weight(gap: Gap) -> float:
        return abs(gap.size) * gap.cases[0].seconds

    of_cases = sorted((gap for gap in gaps if gap.source == "dispatch"), key=weight)
    blamed = {(gap.trading_period, gap.product, gap.own_name): gap.cases[0] for gap in of_cases}
    by_point = {
        (when, product, name.partition(" ")[0]): c for (when, product, name), c in blamed.items()
    }

    def at_fault(gap: Gap) -> Gap:
        keys = gap.trading_period, gap.product
        found = blamed.get((*keys, gap.own_name)) or by_point.get((*keys, gap.name))
        return replace(gap, at_fault=gap.cases[0] if len(gap.cases) == 1 else found)

    return list(map(at_fault, gaps))
