"""The timelines of all of a study's files, read before any period is cleared."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import NamedTuple

from nzdispatch.errors import InputError
from nzdispatch.ledger.ledger import HalfHour, half_hours_of
from nzdispatch.loading.listing import Entry, Listing
from nzdispatch.loading.loader import Loader
from nzdispatch.market.timing import (
    CLOCK_SLACK,
    HALF_HOUR_SECONDS,
    Schedule,
    TimedPeriod,
    Timeline,
    TradingPeriod,
    fills_a_half_hour,
    until_the_next,
)
from nzdispatch.scenario.checks import Check
from nzdispatch.scenario.windows import Matches, Selection

_DISPATCH_SECONDS = 300.0  # from one real-time case to the next

_Span = tuple[float, float]  # in seconds from the start of the half-hour


class Overlap(NamedTuple):
    """Time in a file that an earlier file covers too. It is counted once, from that one."""

    file: str
    earlier: str
    half_hours: int  # that have any such time
    seconds: float


class Survey:
    """Each file is known by its place in the listing. Only where files meet is any detail kept."""

    def __init__(self, listing: Listing, loader: Loader) -> None:
        self._entries, self.paths = listing.entries, [entry.path for entry in listing.entries]
        matches = Matches(loader.request.selection)
        files_in: dict[TradingPeriod, list[int]] = defaultdict(list)
        for number, timeline in listing.timelines(loader, with_changes=False):
            matches.add(timeline)
            for trading_period in _dated_half_hours(timeline):
                files_in[trading_period].append(number)
        matches.require_all()
        self.days: set[date] = {trading_period.day for trading_period in files_in}
        self._last_file = {when: files[-1] for when, files in files_in.items() if files[1:]}
        meeting = sorted({number for when in self._last_file for number in files_in[when]})
        timelines = {number: _sound_timeline(self._entries[number], loader) for number in meeting}
        self._shares = shares(timelines)

    def half_hours(self, number: int, period: TimedPeriod) -> dict[HalfHour, float]:
        """The seconds for which a period counts in each."""
        own = half_hours_of(period.label, period.timing, str(self._entries[number].path))
        for half_hour in own:
            when = half_hour.trading_period
            if when and (share := self._shares.get((number, period.label, when))):
                own[half_hour] = share.seconds
        return {half_hour: seconds for half_hour, seconds in own.items() if seconds > 0}

    def overlaps(self, number: int, periods: Iterable[TimedPeriod]) -> Iterator[Overlap]:
        lost: dict[int, dict[TradingPeriod, float]] = defaultdict(lambda: defaultdict(float))
        for label, timing, _ in periods:
            for when, _ in timing.standings:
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
        """Whether no later file can add to it."""
        when = half_hour.trading_period
        return when is None or self._last_file.get(when, number) <= number


def _dated_half_hours(timeline: Timeline) -> set[TradingPeriod]:
    standings = (standing for period in timeline for standing in period.timing.standings)
    return {when for when, seconds in standings if when.dated and seconds > 0}


def _sound_timeline(entry: Entry, loader: Loader) -> Timeline:
    """A scenario that is bad, or is only a base for others, takes no time from them."""
    try:
        opened = loader.picking(Selection()).open(entry.path)
        plan = opened.base_plan()
        if not opened.source.is_case:
            opened.source.scenario(plan, Check.USUAL)
        return plan.timeline
    except InputError:
        return ()


#: Which file counts for a stretch of time that several cover: the first that is listed.
class Share(NamedTuple):
    """What is left to a period in a half-hour that other files cover too."""

    seconds: float
    lost_to: Mapping[int, float]  # seconds, by the earlier file's place in the listing


@dataclass(frozen=True, kw_only=True)
class _Claim:
    """A period's claim on one half-hour."""

    offset: float  # the seconds from the start of the half-hour to its own
    schedule: Schedule
    seconds: float
    file: int
    label: str
    is_single_case: bool

    @property
    def place_in_time(self) -> tuple[float, bool]:
        return self.offset, self.schedule == "real-time"


def shares(timelines: Mapping[int, Timeline]) -> dict[tuple[int, str, TradingPeriod], Share]:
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
        for trading_period, seconds in timing.standings:
            if timing.start is None or not timing.dated or seconds <= 0:
                continue
            offset = trading_period.seconds_until(timing.start)
            is_single = is_one_real_time_case and fills_a_half_hour(seconds)
            claim = partial(_Claim, file=file, label=label, schedule=timing.schedule)
            yield trading_period, claim(offset=offset, seconds=seconds, is_single_case=is_single)


def _shared_out(by_file: Sequence[Sequence[_Claim]]) -> Iterator[tuple[_Claim, Share]]:
    spans = _spans(by_file)
    taken: list[tuple[_Span, int]] = []  # none of them overlap
    for claim in (claim for own in by_file for claim in own):
        start, end = spans[claim]
        lost, free = defaultdict[int, float](float), [(start, end)]
        for (begins, ends), file in taken:
            if (common := round(min(end, ends) - max(start, begins), 3)) > 0:
                lost[file] += common
                cut = (part for a, b in free for part in ((a, min(b, begins)), (max(a, ends), b)))
                free = [(a, b) for a, b in cut if a < b]
        taken += [(span, claim.file) for span in free]
        own = end - start if claim.is_single_case else claim.seconds
        left = sum(b - a for a, b in free) / (end - start) if end > start else 0.0
        yield claim, Share(round(own * left, 3) if lost else own, lost)


def _spans(by_file: Sequence[Sequence[_Claim]]) -> dict[_Claim, _Span]:
    """Where in the half-hour each period stood."""
    spans = {claim: span for own in by_file for claim, span in _in_turn(own).items()}
    singles = [claim for own in by_file for claim in own if claim.is_single_case]
    offsets = sorted({claim.offset for claim in singles})
    shared = dict(zip(offsets, until_the_next(offsets), strict=True))
    cases = [own for own in by_file if own[0].schedule != "listed" and not own[0].is_single_case]
    parts = [own for own in cases if not fills_a_half_hour(sum(claim.seconds for claim in own))]
    rejoined = _rejoined(cases, spans) or _rejoined(parts, spans)
    return spans | rejoined | {claim: shared[claim.offset] for claim in singles}


def _in_turn(claims: Sequence[_Claim]) -> dict[_Claim, _Span]:
    """Each from its start, or from the end of the one before, and all within the half-hour.

    A case publishes how long it stood, but not when. Those that fill a half-hour lie end to end.
    """
    squeeze = min(HALF_HOUR_SECONDS / sum(claim.seconds for claim in claims), 1.0)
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
    for claim in (claim for own in by_file for claim in own):
        copies[claim.place_in_time].append(claim)
    for same in copies.values():
        if len({claim.seconds for claim in same}) > 1 or len({c.file for c in same}) < len(same):
            return {}
    cases = [copies[place][0] for place in sorted(copies)]
    if not 0 < sum(claim.seconds for claim in cases) <= HALF_HOUR_SECONDS + CLOCK_SLACK:
        return {}
    spans = _in_turn(cases)
    for claim, (start, _) in spans.items():
        own_times = [claim.offset, *(alone[copy][0] for copy in copies[claim.place_in_time])]
        if min(abs(start - time) for time in own_times) >= _DISPATCH_SECONDS:
            return {}
    return {copy: span for claim, span in spans.items() for copy in copies[claim.place_in_time]}
