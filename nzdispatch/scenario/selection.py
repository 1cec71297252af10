"""`--period`: which of a file's periods a user means."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import timezone
from typing import Any, NamedTuple

from nzdispatch.errors import Note, Place
from nzdispatch.inputs.clock import Moment, instants, parse_end, parse_moment, parse_when
from nzdispatch.market.timing import ORDINARY_DAY, TimedPeriod, Timeline, Timing, clock_timing
from nzdispatch.scenario.windows import Window, covers, window_between

_POSITIONS = re.compile(r"(\d{1,9})(?:-(\d{1,9}))?", re.ASCII)


class Selection(NamedTuple):
    selectors: Sequence[str] = ()
    option: str = "--period"  # for messages
    may_miss: bool = False  # it is for several files, so another may have what this one lacks


def select(timeline: Timeline, selection: Selection) -> set[str]:
    """The labels of the periods that are picked: all of them, if there are no selectors."""
    if not selection.selectors:
        return {period.label for period in timeline}
    matches = Matches(selection)
    picked = matches.add(timeline)
    if not selection.may_miss:
        matches.require_all()
    return picked


def positions_like_trading_periods(timeline: Timeline, selection: Selection) -> Iterator[Note]:
    """`35` is the 35th period, which in a day of five-minute cases is far from TP35."""
    for text in (part for selector in selection.selectors for part in selector.split(",")):
        if (places := _POSITIONS.fullmatch(text.strip())) is None:
            continue
        numbered = "-".join(f"TP{number}" for number in places.groups() if number)
        picked, meant = _matches(timeline, text), _matches(timeline, numbered)
        first = next((period.label for period in timeline if period.label in picked), None)
        if first not in (None, text.strip()) and meant and not picked <= meant:
            message = f"{text} counts the file's periods, and so starts at {first}"
            yield Note(selection.option, None, "", f"{message}. A trading period is {numbered}")


class Matches:
    """Which selectors pick something, from one timeline or from those of several files."""

    def __init__(self, selection: Selection) -> None:
        self._selection = selection
        self._matched: set[str] = set()
        self._count, self._first, self._last = 0, "", ""

    def add(self, timeline: Timeline) -> set[str]:
        """The labels that each selector picks; or failing any, its parts between commas."""
        self._count += len(timeline)
        self._first, self._last = self._first or timeline[0].label, timeline[-1].label
        picks: dict[str, set[str]] = {}
        for selector in self._selection.selectors:
            picks[selector] = _matches(timeline, selector)
            if not picks[selector] and "," in selector:
                picks |= {part: _matches(timeline, part) for part in selector.split(",")}
        self._matched.update(text for text, labels in picks.items() if labels)
        return set().union(*picks.values())

    @property
    def unmatched(self) -> list[str]:
        whole = (text for text in self._selection.selectors if text not in self._matched)
        return [part for text in whole for part in text.split(",") if part not in self._matched]

    def require_all(self) -> None:
        if self._count and self.unmatched:
            raise Place(self._selection.option).error(
                f"no period matches '{self.unmatched[0]}'. There are {self._count}, from "
                f"'{self._first}' to '{self._last}'. Give a name, a time, a trading period such "
                "as TP24, a range such as 17:00-19:00, or positions such as 3 or 1-4"
            )


def select_saved(result: dict[str, Any], selection: Selection) -> dict[str, Any]:
    """A saved result, cut down to the periods picked."""
    if not selection.selectors or not (periods := result.get("periods")):
        return result
    timeline = tuple(TimedPeriod(period["period"], _saved_timing(period)) for period in periods)
    picked = select(timeline, selection)
    kept = {key: value for key, value in result.items() if key != "settlement"}
    return kept | {"periods": [period for period in periods if period["period"] in picked]}


def _saved_timing(period: dict[str, Any]) -> Timing:
    try:
        moment = parse_moment(period.get("start"))
        start = instants(moment.day or ORDINARY_DAY, moment.clock, moment.offset)[0]
    except ValueError:
        return Timing(0.0)
    return clock_timing(start, 1.0, dated=moment.day is not None)


def _matches(timeline: Timeline, selector: str) -> set[str]:
    text = selector.strip().lower()
    if named := {period.label for period in timeline if text in _names(period)}:
        return named
    if places := _POSITIONS.fullmatch(text):
        first, last = int(places[1]), int(places[2] or places[1])
        is_within = 1 <= first <= last <= len(timeline)
        return {period.label for period in timeline[first - 1 : last]} if is_within else set()
    # A range goes first, because `08:00-08:30` also reads as a time with an offset from UTC.
    if (window := _window(text)) is not None:
        return {period.label for period in timeline if covers(window, period.timing)}
    try:
        moment = parse_moment(text)
    except ValueError:
        return set()
    return {period.label for period in timeline if _starts_at(period.timing, moment)}


def _starts_at(timing: Timing, moment: Moment) -> bool:
    if (start := timing.start) is None:
        return False
    if moment.offset is not None:
        start = start.astimezone(timezone(moment.offset))
    return start.time() == moment.clock and moment.day in (None, start.date())


def _window(text: str) -> Window | None:
    """A date, or a range. One of dates or trading periods includes its last, as positions do."""
    for mark in (None, *re.finditer(r" to |\.\.|-", text)):  # a date has dashes of its own
        ends = (text[: mark.start()], text[mark.end() :]) if mark else (text, text)
        if "tp" in ends[0] and ends[1].strip().isdigit():
            ends = ends[0], f"tp{ends[1].strip()}"
        with suppress(ValueError):
            start, end = parse_when(ends[0]), parse_end(ends[1])
            if mark is not None or start.clock is None:  # a time alone is no range
                return window_between(start, end, includes_end=end.clock is None)
    return None


def _names(period: TimedPeriod) -> set[str]:
    trading_periods = (f"tp{each.trading_period.number}" for each in period.timing.standings)
    names = (period.label, period.case_id, *trading_periods)
    return {name.lower() for name in names if name is not None}
