"""The timelines of all of a study's files, read before any period is cleared.

Where several files cover one stretch of time, the first that is listed counts for it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from itertools import chain
from typing import NamedTuple

from nzdispatch.errors import InputError
from nzdispatch.ledger.ledger import HalfHour, half_hours_of
from nzdispatch.loading.listing import ListedFile, Listing
from nzdispatch.loading.loader import Loader
from nzdispatch.market.timing import (
    CLOCK_SLACK,
    HALF_HOUR_SECONDS,
    ScheduleKind,
    TimedPeriod,
    Timeline,
    TradingPeriod,
    fills_a_half_hour,
    split_half_hour,
)
from nzdispatch.scenario.checks import Check
from nzdispatch.scenario.windows import PeriodSelection, SelectorMatches

_DISPATCH_SECONDS = 300.0  # from one real-time case to the next

_Span = tuple[float, float]  # in seconds from the start of the half-hour


class Overlap(NamedTuple):
    """Time in a file that an earlier file covers too. It is counted once, from that one."""

    file: str
    earlier: str
    half_hours: int  # that have any such time
    seconds: float


class Survey:
    """Says for how long each period counts. A file is known by its place in the listing.

    Detail is kept only for the half-hours that several files cover.
    """

    def __init__(self, listing: Listing, loader: Loader) -> None:
        self._entries, self.paths = listing.entries, [entry.path for entry in listing.entries]
        matches = SelectorMatches(loader.request.selection)
        files_in: dict[TradingPeriod, list[int]] = defaultdict(list)
        for number, timeline in listing.timelines(loader, with_changes=False):
            matches.add(timeline)
            for trading_period in _dated_half_hours(timeline):
                files_in[trading_period].append(number)
        matches.require_all()
        self.days: set[date] = {trading_period.day for trading_period in files_in}
        self._last_file = {when: files[-1] for when, files in files_in.items() if files[1:]}
        overlapping = sorted({number for when in self._last_file for number in files_in[when]})
        timelines = {
            number: _sound_timeline(self._entries[number], loader) for number in overlapping
        }
        self._shares = _shares(timelines)

    def half_hours(self, number: int, period: TimedPeriod) -> dict[HalfHour, float]:
        """The seconds for which a period of that file counts in each half-hour."""
        counted = half_hours_of(period.label, period.timing, str(self._entries[number].path))
        for half_hour in counted:
            when = half_hour.trading_period
            if when and (share := self._shares.get((number, period.label, when))):
                counted[half_hour] = share.seconds
        return {half_hour: seconds for half_hour, seconds in counted.items() if seconds > 0}

    def overlaps(self, number: int, periods: Iterable[TimedPeriod]) -> Iterator[Overlap]:
        lost: dict[int, dict[TradingPeriod, float]] = defaultdict(lambda: defaultdict(float))
        for label, timing, _ in periods:
            for when, _ in timing.spans:
                if share := self._shares.get((number, label, when)):
                    for earlier, seconds in share.lost_to.items():
                        lost[earlier][when] += seconds
        for earlier, by_half_hour in sorted(lost.items()):
            yield Overlap(
                file=str(self._entries[number].path),
                earlier=str(self._entries[earlier].path),
                half_hours=len(by_half_hour),
                seconds=round(sum(by_half_hour.values()), 3),
            )

    def is_whole_after(self, number: int, half_hour: HalfHour) -> bool:
        """Whether no file after that one can add to the half-hour."""
        when = half_hour.trading_period
        return when is None or self._last_file.get(when, number) <= number


def _dated_half_hours(timeline: Timeline) -> set[TradingPeriod]:
    spans = (span for period in timeline for span in period.timing.spans)
    return {when for when, seconds in spans if when.dated and seconds > 0}


def _sound_timeline(entry: ListedFile, loader: Loader) -> Timeline:
    """A scenario that is bad, or is only a base for others, takes no time from them."""
    try:
        opened = loader.with_selection(PeriodSelection()).open(entry.path)
        plan = opened.base_plan()
        if not opened.source.is_case:
            opened.source.scenario(plan, Check.USUAL)
        return plan.timeline
    except InputError:
        return ()


class _Share(NamedTuple):
    """What is left to a period in a half-hour that other files cover too."""

    seconds: float
    lost_to: Mapping[int, float]  # seconds, by the earlier file's place in the listing


@dataclass(frozen=True, kw_only=True)
class _Claim:
    """A period's claim on one half-hour."""

    offset: float  # the seconds from the start of the half-hour to its own
    schedule: ScheduleKind
    seconds: float
    file: int
    label: str
    is_single_case: bool

    @property
    def place_in_time(self) -> tuple[float, bool]:
        return self.offset, self.schedule == "real-time"


def _shares(timelines: Mapping[int, Timeline]) -> dict[tuple[int, str, TradingPeriod], _Share]:
    """By file, label and half-hour, wherever two of the files have time in that half-hour."""
    claims: dict[TradingPeriod, dict[int, list[_Claim]]] = defaultdict(lambda: defaultdict(list))
    for file, timeline in sorted(timelines.items()):
        for trading_period, claim in _claims(file, timeline):
            claims[trading_period][file].append(claim)
    return {
        (claim.file, claim.label, trading_period): share
        for trading_period, by_file in claims.items()
        if len(by_file) > 1
        for claim, share in _shared_out(list(by_file.values()))
    }


def _claims(file: int, timeline: Timeline) -> Iterator[tuple[TradingPeriod, _Claim]]:
    is_one_real_time_case = len(timeline) == 1 and timeline[0].timing.schedule == "real-time"
    for label, timing, _ in timeline:
        for trading_period, seconds in timing.spans:
            if timing.start is None or not timing.dated or seconds <= 0:
                continue
            offset = trading_period.seconds_until(timing.start)
            is_single = is_one_real_time_case and fills_a_half_hour(seconds)
            claim = partial(_Claim, file=file, label=label, schedule=timing.schedule)
            yield trading_period, claim(offset=offset, seconds=seconds, is_single_case=is_single)


def _shared_out(by_file: Sequence[Sequence[_Claim]]) -> Iterator[tuple[_Claim, _Share]]:
    """Each claim on one half-hour keeps the time that no earlier one has taken."""
    spans = _spans(by_file)
    taken: list[tuple[_Span, int]] = []  # each with its file. None of them overlap
    for claim in chain.from_iterable(by_file):
        start, end = spans[claim]
        lost, free = defaultdict[int, float](float), [(start, end)]
        for (taken_start, taken_end), file in taken:
            if (common := round(min(end, taken_end) - max(start, taken_start), 3)) > 0:
                lost[file] += common
                free = _outside(free, taken_start, taken_end)
        taken += [(span, claim.file) for span in free]
        seconds = end - start if claim.is_single_case else claim.seconds
        free_seconds = sum(free_end - free_start for free_start, free_end in free)
        fraction = free_seconds / (end - start) if end > start else 0.0
        yield claim, _Share(round(seconds * fraction, 3) if lost else seconds, lost)


def _outside(spans: Iterable[_Span], taken_start: float, taken_end: float) -> list[_Span]:
    parts: list[_Span] = []
    for start, end in spans:
        parts += [(start, min(end, taken_start)), (max(start, taken_end), end)]
    return [(start, end) for start, end in parts if start < end]


def _spans(by_file: Sequence[Sequence[_Claim]]) -> dict[_Claim, _Span]:
    """Where in the half-hour each period stood."""
    spans = {claim: span for claims in by_file for claim, span in _in_turn(claims).items()}
    # Files of one real-time case each stand until the next of them starts.
    singles = [claim for claim in chain.from_iterable(by_file) if claim.is_single_case]
    offsets = sorted({claim.offset for claim in singles})
    by_offset = dict(zip(offsets, split_half_hour(offsets), strict=True))
    case_files = [
        claims
        for claims in by_file
        if claims[0].schedule != "listed" and not claims[0].is_single_case
    ]
    partial_files = [claims for claims in case_files if not fills_a_half_hour(_seconds(claims))]
    rejoined = _rejoined(case_files, spans) or _rejoined(partial_files, spans)
    return spans | rejoined | {claim: by_offset[claim.offset] for claim in singles}


def _seconds(claims: Iterable[_Claim]) -> float:
    return sum(claim.seconds for claim in claims)


def _in_turn(claims: Sequence[_Claim]) -> dict[_Claim, _Span]:
    """Each from its start, or from the end of the one before, and all within the half-hour.

    A case publishes how long it stood, but not when. Those that fill a half-hour lie end to end.
    """
    squeeze = min(HALF_HOUR_SECONDS / _seconds(claims), 1.0)
    ends, clock = [], 0.0
    for claim in claims:
        clock = max(clock, claim.offset) + claim.seconds * squeeze
        ends.append(clock)
    spans, latest = {}, HALF_HOUR_SECONDS
    for claim, end in zip(reversed(claims), reversed(ends), strict=True):
        end = min(end, latest)
        latest = end - claim.seconds * squeeze
        spans[claim] = latest, end
    return spans


def _rejoined(
    by_file: Sequence[Sequence[_Claim]], alone: Mapping[_Claim, _Span]
) -> dict[_Claim, _Span]:
    """The cases of several files, where they would lie in the one file that they were cut from.

    Empty if there can be no such file: they disagree on a case, overfill the half-hour, or would
    move a case far from its own time. `alone` has where each lies in its own file.
    """
    copies: dict[tuple[float, bool], list[_Claim]] = defaultdict(list)
    for claim in chain.from_iterable(by_file):
        copies[claim.place_in_time].append(claim)
    for same_time in copies.values():
        disagree = len({claim.seconds for claim in same_time}) > 1
        if disagree or len({claim.file for claim in same_time}) < len(same_time):
            return {}
    cases = [copies[place][0] for place in sorted(copies)]
    if not 0 < _seconds(cases) <= HALF_HOUR_SECONDS + CLOCK_SLACK:
        return {}
    spans = _in_turn(cases)
    for claim, (start, _) in spans.items():
        likely_starts = [claim.offset, *(alone[copy][0] for copy in copies[claim.place_in_time])]
        if min(abs(start - time) for time in likely_starts) >= _DISPATCH_SECONDS:
            return {}
    return {copy: span for claim, span in spans.items() for copy in copies[claim.place_in_time]}
