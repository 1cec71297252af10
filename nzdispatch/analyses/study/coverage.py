"""Which file counts for a stretch of time that several cover: the first that is listed."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from nzdispatch.market.timing import (
    CLOCK_SLACK,
    HALF_HOUR_SECONDS,
    Schedule,
    Timeline,
    TradingPeriod,
    fills_a_half_hour,
    until_the_next,
)

_DISPATCH_SECONDS = 300.0  # from one real-time case to the next

_Span = tuple[float, float]  # in seconds from the start of the half-hour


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
