"""`--period`: which of a scenario's periods a user means."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta
from typing import Any, NamedTuple

from nzdispatch.errors import Place
from nzdispatch.inputs.clock import When, instants, parse_moment, parse_when
from nzdispatch.market.timing import ORDINARY_DAY, Timing, clock_timing
from nzdispatch.scenario.windows import Window, window


class Selection(NamedTuple):
    selectors: Sequence[str] = ()
    option: str = "--period"  # for messages


class Candidate(NamedTuple):
    label: str
    timing: Timing
    aliases: tuple[str, ...] = ()


def select(candidates: Sequence[Candidate], selection: Selection) -> set[int]:
    """The positions that are picked, or all of them if there are no selectors."""
    if not selection.selectors:
        return set(range(len(candidates)))
    chosen: set[int] = set()
    for selector in selection.selectors:
        whole = _matches(candidates, selector)
        for part in [] if whole else selector.split(","):
            if not (found := _matches(candidates, part)):
                raise Place(selection.option).error(_no_match(candidates, part))
            chosen |= found
        chosen |= whole
    return chosen


def select_saved(result: dict[str, Any], selection: Selection) -> dict[str, Any]:
    """A saved result, cut down to the periods picked."""
    if not selection.selectors or not (periods := result.get("periods")):
        return result
    chosen = select(
        [Candidate(period["period"], _saved_timing(period)) for period in periods], selection
    )
    kept = {key: value for key, value in result.items() if key != "settlement"}
    return kept | {"periods": [periods[index] for index in sorted(chosen)]}


def _saved_timing(period: dict[str, Any]) -> Timing:
    try:
        moment = parse_moment(period.get("start"))
        start = instants(moment.day or ORDINARY_DAY, moment.clock, moment.offset)[0]
    except ValueError:
        return Timing(0.0)
    return clock_timing(start, 1.0, dated=moment.day is not None)


def _matches(candidates: Sequence[Candidate], selector: str) -> set[int]:
    text = selector.strip().lower()
    if named := {i for i, each in enumerate(candidates) if text in _names(each)}:
        return named
    if places := re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", text, re.ASCII):
        first, last = int(places[1]), int(places[2] or places[1])
        return set(range(first - 1, last)) if 1 <= first <= last <= len(candidates) else set()
    # `08:00-08:30` also reads as a time with an offset from UTC, which then matches nothing.
    if at_that_time := _starting_at(candidates, text):
        return at_that_time
    span = _window(text)
    return {i for i, each in enumerate(candidates) if span and span.covers(each.timing)}


def _starting_at(candidates: Sequence[Candidate], text: str) -> set[int]:
    try:
        moment = parse_moment(text)
    except ValueError:
        return set()
    return {
        index
        for index, (_, timing, _) in enumerate(candidates)
        if timing.start is not None
        and timing.start.time() == moment.clock
        and moment.day in (None, timing.start.date())
        and moment.offset in (None, timing.start.utcoffset())
    }


def _window(text: str) -> Window | None:
    """A date, or a range. One of trading periods includes its last, as one of positions does."""
    for mark in (None, *re.finditer(r" to |\.\.|-", text)):  # a date has dashes of its own
        ends = (text[: mark.start()], text[mark.end() :]) if mark else (text, text)
        if "tp" in ends[0] and ends[1].strip().isdigit():
            ends = ends[0], f"tp{ends[1].strip()}"
        with suppress(ValueError):
            start, end = map(parse_when, ends)
            if mark is None and start.clock is not None:
                continue  # a time alone is no range
            if end.trading_period is not None:
                end = end._replace(trading_period=end.trading_period + 1)
            elif end.day and end.clock is None:
                end = When(end.day + timedelta(days=1))
            return window(start, end)
    return None


def _names(candidate: Candidate) -> set[str]:
    trading_periods = (f"tp{each.trading_period}" for each in candidate.timing.standings)
    return {name.lower() for name in (candidate.label, *candidate.aliases, *trading_periods)}


def _no_match(candidates: Sequence[Candidate], selector: str) -> str:
    return (
        f"no period matches '{selector}'. There are {len(candidates)}, from "
        f"'{candidates[0].label}' to '{candidates[-1].label}'. Give a name, a time, a trading "
        "period such as TP24, a range such as 17:00-19:00, or positions such as 3 or 1-4"
    )
