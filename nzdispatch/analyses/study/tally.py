"""Adds each file's periods to a study's ledgers."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Protocol

from nzdispatch.analyses.study.options import CheckedStudyOptions
from nzdispatch.analyses.study.outcome import StudyOutcome, VariantOutcome, failure_messages
from nzdispatch.analyses.study.planning import StudiedFile
from nzdispatch.analyses.study.sides import Failure, Side, StudiedPeriod, with_variants
from nzdispatch.analyses.study.survey import Overlap, Survey
from nzdispatch.errors import (
    NO_RESULT,
    Note,
    Place,
    Problem,
    SolveError,
    combine_warnings,
    merge_repeated_warnings,
    problems_from,
    raise_any,
    warning_identity,
)
from nzdispatch.inputs.edits import EditId
from nzdispatch.ledger.accounts import Account
from nzdispatch.ledger.ledger import HalfHour, Ledger, StoredEnergy
from nzdispatch.ledger.metered import Metered, Party
from nzdispatch.ledger.settlement import SettlementPrices
from nzdispatch.loading.loader import doubts_about_sides
from nzdispatch.market.terms import Ramping
from nzdispatch.market.timing import TimedPeriod, Timing
from nzdispatch.results.derived import count_new_ramp_limits
from nzdispatch.scenario.changes.counts import ChangeTally
from nzdispatch.scenario.changes.variants import BASE, Variant
from nzdispatch.text import first_few

_NO_TIME = "the periods picked never stood, or an earlier file covers them, so every figure is zero"
# A page looks for these phrases, to tell the warnings that move dollars.
WIDE_GAP = "so a far better schedule may exist"
SPLIT_DAY = "Each is scheduled alone"

_MOST_NAMED = 3
_OLD_TRADERS = ". Cases from before November 2022 number their traders: see docs/old-cases.md"


class BaseObserver(Protocol):
    """Sees the base's periods, and its half-hours as they settle, which no ledger keeps whole."""

    def add(
        self, file: Path, period: TimedPeriod, metered: Metered, seconds: Mapping[HalfHour, float]
    ) -> None: ...

    def settled(self, half_hour: HalfHour, prices: SettlementPrices) -> None: ...


class Tally:
    """Keeps a ledger for each side, and the warnings and failures of the files so far."""

    def __init__(self, options: CheckedStudyOptions, survey: Survey) -> None:
        self._options, self._survey = options, survey
        self.observer: BaseObserver | None = None
        loaders = {
            variant.name: options.loader.with_variant(variant) for variant in options.variants
        }
        is_watched = _watched_parties(options)
        self._ledgers = {side: Ledger(is_watched) for side in (BASE, *loaders)}
        self._study_warnings = {side: _StudyWarnings(options.name) for side in self._ledgers}
        traders = [options.priced_out.trader] if options.priced_out else options.traders
        self._absences = _TraderAbsences(options.name, traders)
        self._change_counts = {
            side: ChangeTally(dict.fromkeys(loader.change_ids, 0))
            for side, loader in (loaders or {BASE: options.loader}).items()
        }
        self._files = self._periods = self._picked = 0
        self._rules: set[str] = set()
        self._base_under_old_rules: set[HalfHour] = set()
        self._overlaps: list[Overlap] = []
        self._failures: list[Failure] = []
        self._ramp_limited: dict[str, Counter[str]] = defaultdict(Counter)
        self._looser_ramping: dict[str, set[Ramping]] = defaultdict(set)
        self._warnings: dict[Problem, list[str]] = defaultdict(list)  # with the sides that have it
        self.warn(options.warnings, BASE)
        for side, loader in loaders.items():
            self.warn(doubts_about_sides(loader), side)

    def warn(self, warnings: Iterable[Problem], side: str) -> None:
        for warning in warnings:
            if side not in self._warnings[warning]:
                self._warnings[warning].append(side)

    def warnings_with(self, file: StudiedFile) -> list[Problem]:
        """The warnings so far, and those of loading a file that is yet to be added."""
        so_far = {warning: list(sides) for warning, sides in self._warnings.items()}
        for side, loaded in file.loaded.items():
            for warning in loaded.warnings:
                so_far.setdefault(warning, []).append(side)
        return with_variants(_merged_across_variants(so_far), self._ledgers)

    def add(self, file: StudiedFile) -> None:
        """A period counts on every side or none."""
        sides = file.sides.values()
        counted = [
            period for period in file.picked if all(period.label in side.periods for side in sides)
        ]
        self._files += bool(counted)
        for name, counts in self._change_counts.items() if counted else ():
            counts.start_file(file.loaded[name].set_for_all)
            self._looser_ramping[name] |= file.loaded[name].looser_ramping
        for period in counted:
            self._add_period(file, period)
        is_ready = partial(self._survey.is_whole_after, file.number)
        for name, ledger in self._ledgers.items():
            on_settled = self.observer.settled if self.observer and name == BASE else None
            ledger.settle(is_ready, on_settled)
        for name, side in file.sides.items():
            from_clearing = merge_repeated_warnings(
                period.warnings for period in side.periods.values()
            )
            self.warn(combine_warnings(file.loaded[name].warnings, from_clearing), name)
            self._failures += side.failures
            self._study_warnings[name].end_file(self._survey.paths[file.number], side)
        self._failures += [file.failure] if file.failure else []
        self._periods += len(counted)
        self._picked += len(file.picked)
        self._overlaps += self._survey.overlaps(file.number, file.picked)

    def _add_period(self, file: StudiedFile, period: TimedPeriod) -> None:
        cleared = {name: side.periods[period.label] for name, side in file.sides.items()}
        half_hours = self._survey.half_hours(file.number, period)
        path, seconds = self._survey.paths[file.number], sum(half_hours.values())
        if self.observer is not None:
            self.observer.add(path, period, cleared[BASE].metered, half_hours)
        if cleared[BASE].rules == "vspd-3":
            self._base_under_old_rules.update(half_hours)
        for name, on_side in cleared.items():
            self._ledgers[name].add(on_side.metered, half_hours)
            self._study_warnings[name].add_period(path, period.timing, on_side, seconds)
            self._absences.add_period(path, on_side)
            self._rules.add(on_side.rules)
            self._ramp_limited[name] += count_new_ramp_limits(
                [(cleared[BASE].ramp_limits, on_side.ramp_limits)]
            )
        for name, counts in self._change_counts.items():
            counts.add(period.label, period.timing, cleared[name].touched)

    def outcome(self) -> StudyOutcome | None:
        """None if the files hold nothing to clear."""
        options = self._options
        if not self._periods:
            self._raise_failures()
            if not self._picked:
                return None
            self.warn([Place(options.name).problem(_NO_TIME)], BASE)
        for side, study_warnings in self._study_warnings.items():
            self.warn(study_warnings.on_untouched_files(), side)
            if options.priced_out is None:  # a test of a trader gives no dollars
                self.warn(study_warnings.on_dollars(self._ledgers[side].total()), side)
        self.warn(self._absences.warnings(), BASE)
        first_side_changes = next(iter(self._change_counts.values())).changes_made()
        shared_changes = options.loader.change_ids
        return StudyOutcome(
            name=options.name,
            are_cases=options.are_cases,
            days=self._survey.days,
            ledgers=self._ledgers,
            variants=tuple(map(self._variant_outcome, options.variants)),
            has_variants=options.has_variants,
            axes=options.axes,
            only=options.only,
            spreads=options.spreads,
            traders=options.traders,
            changes=tuple(
                change for change in first_side_changes if change.identity in shared_changes
            ),
            warnings=tuple(with_variants(_merged_across_variants(self._warnings), self._ledgers)),
            files=self._files,
            periods=self._periods,
            rules=self._rules,
            base_under_old_rules=self._base_under_old_rules,
            overlaps=self._overlaps,
            failures=self._failures,
        )

    def _variant_outcome(self, variant: Variant) -> VariantOutcome:
        name = variant.name
        return VariantOutcome(
            name=name,
            description=variant.description,
            inputs=variant.inputs,
            name_parts=variant.name_parts,
            changes=self._change_counts[name].changes_made(),
            broken_more=self._ledgers[name].breaches.beyond(self._ledgers[BASE].breaches),
            ramp_limited=self._ramp_limited[name],
            looser_ramping=self._looser_ramping[name],
        )

    def _raise_failures(self) -> None:
        messages = failure_messages(self._failures, self._ledgers)
        lines = dict.fromkeys(line for message in messages for line in message.splitlines())
        if any(failure.exit_code == NO_RESULT for failure in self._failures):
            raise SolveError("\n".join(lines))
        raise_any(problems_from(lines))


def _watched_parties(options: CheckedStudyOptions) -> Callable[[Party], bool]:
    """A test of whether a ledger should keep a node's or an offer's figures by half-hour."""
    is_wanted = options.only.loose_matcher()
    spread_nodes = {node for spread in options.spreads for node in spread}

    def is_watched(party: Party) -> bool:
        if party.offer is None:
            return party.node in spread_nodes or is_wanted(party.node)
        return party.trader in options.traders or is_wanted(party.offer)

    return is_watched


def _merged_across_variants(warnings: Mapping[Problem, list[str]]) -> dict[Problem, list[str]]:
    """Where variants have one warning with different figures, the first speaks for them all."""
    alike: dict[tuple[str, str, str], dict[str, None]] = defaultdict(dict)
    for warning, sides in warnings.items():
        alike[warning_identity(warning)] |= dict.fromkeys(() if BASE in sides else sides)
    return {
        warning: sides if BASE in sides else list(alike[warning_identity(warning)])
        for warning, sides in warnings.items()
        if BASE in sides or next(iter(alike[warning_identity(warning)])) in sides
    }


class _TraderAbsences:
    """Warns of each file that lacks a trader who was asked for. It may have another name there."""

    def __init__(self, study: str, traders: Sequence[str]) -> None:
        self._place, self._traders = Place(study), traders
        self._absent: dict[Path, set[str]] = {}
        self._has_old_cases = False

    def add_period(self, file: Path, period: StudiedPeriod) -> None:
        self._has_old_cases |= period.rules == "vspd-3"
        if absent := self._absent.setdefault(file, set(self._traders)):
            for meters in (period.metered.offers, period.metered.bids, period.metered.storage):
                absent.difference_update(party.trader for party in meters.parties)

    def warnings(self) -> Iterator[Problem]:
        for trader in self._traders:
            if files := [file for file, absent in self._absent.items() if trader in absent]:
                names = first_few(files, _MOST_NAMED)
                message = f"'{trader}' is not in {names}, so it counts as idle for that time"
                yield self._place.problem(message + _OLD_TRADERS * self._has_old_cases)


class _StudyWarnings:
    """One side's warnings that only a study can give, as they come from several files or periods.

    It takes each file's periods, and then the file.
    """

    def __init__(self, study: str) -> None:
        self._place = Place(study)
        self._stored = StoredEnergy()
        self._files_with_storage: dict[str, dict[Path, None]] = defaultdict(dict)  # by day
        self._untouched: dict[EditId, list[Path]] = defaultdict(list)
        self._places: dict[EditId, Place] = {}
        self._in_old_cases: set[EditId] = set()
        self._nodes_with_wind: dict[Path, set[str]] = defaultdict(set)

    def add_period(self, file: Path, timing: Timing, period: StudiedPeriod, seconds: float) -> None:
        self._stored.add(timing, period.metered, seconds)
        if timing.iso_date and period.metered.states.parties:
            self._files_with_storage[timing.iso_date][file] = None
        if period.rules == "vspd-3" and (nodes := _with_wind_as_demand(period.metered)):
            self._nodes_with_wind[file] |= nodes

    def end_file(self, file: Path, side: Side) -> None:
        self._stored.end_file()
        for (change, path), problem in side.unused.items():
            if path:  # with none, it is only that the change's window lies outside this file
                self._untouched[change, path].append(file)
                self._places.setdefault((change, path), Place(problem.file, problem.line))
                if any(period.rules == "vspd-3" for period in side.periods.values()):
                    self._in_old_cases.add((change, path))

    def on_dollars(self, total: Account) -> Iterator[Problem]:
        """`total` is that of the side's ledger."""
        yield from self._stored.warnings(self._place)
        if total.gap > max(abs(total.saving), 1.0):
            message = (
                f"the gap of ${total.gap:,.0f} is more than the saving, {WIDE_GAP}. That happens "
                "at negative prices, which pay a battery to waste energy"
            )
            yield self._place.problem(message, "storage")
        yield from self._on_split_days()
        yield from self._on_wind()

    def on_untouched_files(self) -> Iterator[Problem]:
        for (change, path), files in self._untouched.items():
            names = first_few(files, _MOST_NAMED)
            message = f"touches nothing in {names}, so it has no effect there"
            if (change, path) in self._in_old_cases and "trader" in path.lower():
                message += _OLD_TRADERS
            yield self._places[change, path].problem(message, path)

    def _on_split_days(self) -> Iterator[Problem]:
        if days := [day for day, files in self._files_with_storage.items() if len(files) > 1]:
            names = first_few(list(self._files_with_storage[days[0]]), _MOST_NAMED)
            more = f" So are {len(days) - 1:,} more days." if days[1:] else ""
            message = (
                f"{days[0]} is in several files ({names}).{more} {SPLIT_DAY}, so a battery "
                "carries no energy from one to the next, and earns less than it could. Give the "
                "whole day in one file"
            )
            yield self._place.problem(message, "storage")

    def _on_wind(self) -> Iterator[Problem]:
        if nodes := sorted(set().union(*self._nodes_with_wind.values())):
            message = (
                f"wind is negative demand at {first_few(nodes, _MOST_NAMED)}, as in early final "
                "pricing. So its traders earn nothing there, and load's cost is net of it"
            )
            yield Note(first_few(list(self._nodes_with_wind), _MOST_NAMED), None, "", message)


def _with_wind_as_demand(period: Metered) -> set[str]:
    """Nodes with negative demand, whose unit (such as `WWD1102 WWD0`) offers and makes nothing."""
    idle = {offer.node.rpartition(" ")[0] for offer, (mw, *_) in period.offers.rows() if not mw}
    return {load.node for load, (served, *_) in period.loads.rows() if served < 0} & idle
