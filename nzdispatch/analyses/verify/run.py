"""Runs the study, looks into its gaps, and says what could not be compared."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence, Set
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import NamedTuple

from nzdispatch.analyses.study.options import StudyOptions
from nzdispatch.analyses.study.outcome import StudyOutcome
from nzdispatch.analyses.study.run import StudyRun
from nzdispatch.analyses.verify.comparing import Comparison
from nzdispatch.analyses.verify.gaps import DayCounts, Gap, all_days
from nzdispatch.clearing.driver import clear_jobs
from nzdispatch.clearing.session import ClearedPeriod, Settings
from nzdispatch.clearing.tasks import Task, cut, on_the_base
from nzdispatch.clearing.workers import Runner
from nzdispatch.errors import BAD_INPUT, InputError, Place, Problem, problems_from
from nzdispatch.inputs.files import ReadLog
from nzdispatch.loading.loader import Loader
from nzdispatch.market.timing import TradingPeriod
from nzdispatch.market.transfer import price_source_node
from nzdispatch.model.matrix import RhsPerturbation
from nzdispatch.published import PRICES_FOLDER
from nzdispatch.published.catalogue import day_ranges
from nzdispatch.published.prices import PublishedPrices
from nzdispatch.scenario.changes.variants import BASE
from nzdispatch.scenario.checks import Check
from nzdispatch.scenario.scenario import PeriodInput, contents_of, periods_needed
from nzdispatch.solve.clear import Clearing
from nzdispatch.solve.pricing.prices import node_perturbation, price_ranges
from nzdispatch.text import first_few

_MOST_NAMED = 3

_Price = tuple[str, str]  # a node or an island, and the product
_Span = tuple[float, float]
_ROUNDING = 1e-3  # $/MWh, between a price as it is kept and the ends of its range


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
    def __init__(self, options: StudyOptions, prices: Sequence[Path], tolerance: float) -> None:
        """With no `prices`, those in the folder that `fetch` puts beside the cases."""
        self._tolerance, self._study = tolerance, StudyRun(options)
        self._prices = prices or _folders_beside(self._study.paths)

    @property
    def file_count(self) -> int:
        return self._study.file_count

    def run(self, runner: Runner) -> Verified:
        reading = ReadLog(self._study.loader.reading.overwrite_guard)
        with closing(PublishedPrices(self._prices, self._study.days, reading)) as published:
            if self._study.days and not published.has_any_wanted:
                raise self._no_day_in_common(published)
            comparison = Comparison(published, self._tolerance)
            study = self._study.run(runner, comparison)
        findings = comparison.findings
        if gaps := [*findings.differing.in_order(), *findings.idle.in_order()]:
            quiet = runner._replace(tick=lambda *_: None)
            findings.judge(
                _PriceRanges(gaps, self._study.loader, self._study.solver, quiet).is_valid
            )
        if not any(day.counts.total() for day in findings.days.values()):
            raise self._nothing_published(study)
        unchecked = _warn_of_unpublished(study.name, comparison)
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
        price_days = f"are of {_days(published.days)}" if published.days else "have no rows"
        return Place(", ".join(map(str, self._prices[:_MOST_NAMED]))).error(
            f"nothing can be compared: the prices {price_days}, and the cases are of "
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


def _warn_of_unpublished(name: str, comparison: Comparison) -> Iterator[Problem]:
    total, nodes = all_days(comparison.findings.days.values()), sorted(comparison.nodes_unpublished)
    if nodes:
        share = math.floor(1000 * (total.load_checked or 0.0)) / 10  # so that 100% means all
        yield Place(name).problem(
            f"no price is published for {first_few(nodes, _MOST_NAMED)}, where there was "
            f"load or generation. {share:g}% of the load was checked"
        )


def _folders_beside(files: Sequence[Path]) -> list[Path]:
    folders = list(dict.fromkeys(file.parent / PRICES_FOLDER for file in files))
    if not (existing := [folder for folder in folders if folder.is_dir()]):
        raise Place(str(folders[0])).error(
            "there is no such folder, so nothing can be compared. Fetch the days with --prices, "
            "or name files of prices with --prices here"
        )
    return existing


def _days(days: set[date]) -> str:
    named = day_ranges(days)
    return ", ".join([*named[:_MOST_NAMED], *(["and more"] if named[_MOST_NAMED:] else [])])


def _with_cases_at_fault(gaps: Sequence[Gap]) -> list[Gap]:
    """At fault is a half-hour's only case, or the one whose dispatch price is furthest out."""

    def weight(gap: Gap) -> float:
        return abs(gap.size) * gap.cases[0].seconds

    of_cases = sorted((gap for gap in gaps if gap.source == "dispatch"), key=weight)
    blamed = {(gap.trading_period, gap.product, gap.name_in_case): gap.cases[0] for gap in of_cases}
    by_point = {
        (when, product, name.partition(" ")[0]): case
        for (when, product, name), case in blamed.items()
    }

    def at_fault(gap: Gap) -> Gap:
        keys = gap.trading_period, gap.product
        case = blamed.get((*keys, gap.name_in_case)) or by_point.get((*keys, gap.name))
        return replace(gap, at_fault=gap.cases[0] if len(gap.cases) == 1 else case)

    return list(map(at_fault, gaps))


class _FileJob(NamedTuple):
    """The periods of one file that are cleared again, and the prices wanted of each."""

    file: Path
    periods: Sequence[PeriodInput]
    wanted: Mapping[str, Set[_Price]]  # by label

    @property
    def period_count(self) -> int:
        return len(self.periods)


class _PriceRanges:
    """Clears the cases behind some gaps again, for the range within which each price is valid.

    A study does not work these out, because a network has one for each node. Few prices need it.
    """

    def __init__(self, gaps: Sequence[Gap], loader: Loader, solver: str, runner: Runner) -> None:
        wanted: dict[Path, dict[str, set[_Price]]] = defaultdict(lambda: defaultdict(set))
        for gap in gaps:
            for case in gap.cases:
                wanted[case.file][case.period.label].add((gap.name_in_case, gap.product))
        jobs = (_file_job(file, dict(by_label), loader) for file, by_label in wanted.items())
        settings = Settings(solver=solver, ranges=False)
        with closing(clear_jobs(jobs, _cut_into_tasks, settings, runner)) as cleared:
            self._spans = {
                (job.file, outcome.label): outcome.result.extracted
                for job, outcomes in cleared
                for outcome in outcomes
                if isinstance(outcome.result, ClearedPeriod)
            }

    def is_valid(self, gap: Gap) -> bool:
        """Whether the published price is valid too. A half-hour's range is its cases' mean."""
        low = high = seconds = 0.0
        for case in gap.cases:
            spans = self._spans.get((case.file, case.period.label))
            if spans is None:
                return False
            if span := spans.get((gap.name_in_case, gap.product)):
                low, high = low + span[0] * case.seconds, high + span[1] * case.seconds
                seconds += case.seconds
        return (
            seconds > 0
            and low / seconds - gap.allowed <= gap.published <= high / seconds + gap.allowed
        )


def _file_job(file: Path, wanted: Mapping[str, Set[_Price]], loader: Loader) -> _FileJob:
    opened = loader.open(file)
    plan = opened.base_plan()._replace(picked=set(wanted))
    scenario = opened.source.scenario(plan, Check.NONE)
    return _FileJob(file, periods_needed(contents_of(scenario).periods, wanted.keys()), wanted)


def _cut_into_tasks(jobs: Iterator[_FileJob]) -> Iterator[Task[dict[_Price, _Span]]]:
    for job in jobs:
        for periods in cut([on_the_base(job.periods)], 1):
            labels = (period.label for _, period in periods if period.wanted)
            wanted = {label: job.wanted[label] for label in labels}
            yield Task(periods, {BASE: partial(_spans, wanted)})


def _spans(wanted: Mapping[str, Set[_Price]], clearing: Clearing) -> dict[_Price, _Span]:
    """The range of each wanted price. One that no MW can move, as at a dead node, is a point."""
    keys = sorted(wanted[clearing.cleared.outline.period])
    prices = dict(_prices_and_perturbations(keys, clearing))
    perturbations = {key: perturbation for key, (_, perturbation) in prices.items() if perturbation}
    ranges = price_ranges(clearing.loaded, clearing.optima, perturbations)
    spans = {}
    for key, (price, _) in prices.items():
        low, high = ranges.get(key, (price, price))
        spans[key] = (low, high) if low - _ROUNDING <= price <= high + _ROUNDING else (price, price)
    return spans


def _prices_and_perturbations(
    wanted: Sequence[_Price], clearing: Clearing
) -> Iterator[tuple[_Price, tuple[float, RhsPerturbation]]]:
    market, prices = clearing.market, clearing.prices
    of_islands: Mapping[_Price, float] = {key: price.value for key, price in prices.islands.items()}
    perturbations: Mapping[_Price, RhsPerturbation] = dict(prices.product_perturbations.items())
    for key in wanted:
        name, product = key
        if product != "energy" and key in of_islands:
            yield key, (of_islands[key], perturbations.get(key, {}))
        elif product == "energy" and (node := market.nodes.row_of.get(name)) is not None:
            source = price_source_node(market, node, prices.is_node_dead)
            perturbation = node_perturbation(clearing.loaded.model, source, prices.is_bus_served)
            yield key, (float(clearing.settled_prices.nodes[node]), perturbation)
