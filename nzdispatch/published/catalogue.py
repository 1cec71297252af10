"""Where the Authority keeps each kind of file, what their names mean, and which to take.

It also reads and writes the ranges of days that `fetch` takes.
"""

import calendar
import re
from collections.abc import Collection, Iterable, Iterator
from datetime import date
from itertools import groupby
from operator import itemgetter
from typing import Literal, NamedTuple

from nzdispatch.errors import Place
from nzdispatch.gdx import REAL_TIME_PRICING
from nzdispatch.inputs.clock import days_between, parse_date
from nzdispatch.inputs.numbers import describe

Kind = Literal["case", "energy prices", "reserve prices", "dispatch prices"]

_ROOT = "Datasets/Wholesale/DispatchAndPricing/"
# From the most authoritative to the least. UTS prices are those that the Authority reset.
_STATUSES = ("_F_UTS", "_F", "", "_incomplete", "_I", "_P")
_STATUS_NOTES = {
    "_F_UTS": "has prices that the Authority reset, after an undesirable trading situation",
    "_I": "is interim. Fetch it again later, for the final one",
    "_P": "is provisional. Fetch it again later, for the final one",
    "_incomplete": "holds only a part of its month",
}
_DAY, _MONTH = r"(?P<stamp>\d{8})", r"(?P<stamp>\d{6})"
PRICE_KINDS: tuple[Kind, ...] = ("energy prices", "reserve prices", "dispatch prices")

_DAY_FORMS_HINT = (
    "Write a date such as 2025-08-14, a month, a year, or a range such as 2025-08-01..2025-08-07"
)
_MOST_IN_A_ROW = 3  # consecutive days that are listed one by one, and not as a range


class _Series(NamedTuple):
    """A folder of published files of one kind, and the form of their names."""

    kind: Kind
    folder: str  # under _ROOT
    name_prefix: str  # before the date
    name_pattern: str  # a regular expression for the date and all that follows
    since: date = date.min
    until: date = date.max  # the first day that it lacks


def _final_prices(kind: Kind, name: str) -> tuple[_Series, _Series]:
    return (
        _Series(kind, f"{name}/", "", rf"{_DAY}_{name}(?P<status>_I)?\.csv"),
        _Series(kind, f"{name}/ByMonth/", "", rf"{_MONTH}_{name}(?P<status>_incomplete)?\.csv"),
    )


_SERIES = (
    _Series("case", "GDX/{year}/", "Pricing_", rf"{_DAY}\.gdx", since=REAL_TIME_PRICING),
    _Series(
        "case",
        "Pre1November2022Archive/GDX/{year}/",
        "FP_",
        rf"{_DAY}(?P<disputed>x)?(?P<status>_F_UTS|_F|_I|_P)?\.gdx",
        until=REAL_TIME_PRICING,
    ),
    *_final_prices("energy prices", "FinalEnergyPrices"),
    *_final_prices("reserve prices", "FinalReservePrices"),
    _Series(
        "dispatch prices",
        "NodalPricesAndVolumes/{year}/",
        "",
        rf"{_DAY}_DispatchNodalPricesAndVolumes\.csv",
        since=REAL_TIME_PRICING,  # no case of an earlier day's file is a dispatch to compare with
    ),
)


class PublishedName(NamedTuple):
    """A file name in one of the Authority's forms. It has no folder, nor anything like one."""

    text: str
    kind: Kind
    first: date  # the first and last days that the file covers
    last: date
    status: str  # one of _STATUSES
    is_disputed: bool  # vSPD and SPD disagreed
    path: str  # in the Authority's container

    def covers(self, day: date) -> bool:
        return self.first <= day <= self.last

    @property
    def rank(self) -> tuple[int, bool, bool]:
        """Of several files for one day, the lowest rank is best. A day's file beats a month's."""
        return _STATUSES.index(self.status), self.first != self.last, self.is_disputed

    @property
    def notes(self) -> list[str]:
        notes = [_STATUS_NOTES[self.status]] if self.status in _STATUS_NOTES else []
        if self.is_disputed:
            notes.append("is marked as a day on which vSPD did not match the market's own solve")
        return notes


def parse_file_name(text: str) -> PublishedName | None:
    """What a name says about its file, or None if it is not in one of the Authority's forms."""
    for series in _SERIES:
        if match := re.fullmatch(series.name_prefix + series.name_pattern, text, re.ASCII):
            stamp, parts = match["stamp"], match.groupdict()
            try:
                day = date(int(stamp[:4]), int(stamp[4:6]), int(stamp[6:] or 1))
            except ValueError:
                return None
            first, last = (day, day) if stamp[6:] else _whole_month(day)
            path = _ROOT + series.folder.format(year=day.year) + text
            status, is_disputed = parts.get("status") or "", bool(parts.get("disputed"))
            return PublishedName(text, series.kind, first, last, status, is_disputed, path)
    return None


def listed_name(path: str) -> PublishedName | None:
    """The name of a listed file, or None unless its folder is also the right one for that name."""
    name = parse_file_name(path.rpartition("/")[2])
    return name if name and name.path == path else None


def prefixes(days: Collection[date], kinds: Collection[Kind]) -> Iterator[str]:
    """The prefixes to list: for each series and year, the narrowest that covers the days."""
    for series in (series for series in _SERIES if series.kind in kinds):
        series_days = sorted(day for day in days if series.since <= day < series.until)
        digits = 6 if series.name_pattern.startswith(_MONTH) else 8
        for year, days_in_year in groupby(series_days, lambda day: day.year):
            stamps = [f"{day:%Y%m%d}"[:digits] for day in days_in_year]
            first, last = stamps[0], stamps[-1]
            stamp = next(first[:length] for length in (8, 6, 4) if first[:length] == last[:length])
            yield _ROOT + series.folder.format(year=year) + series.name_prefix + stamp


def is_published(kind: Kind, day: date) -> bool:
    """Whether there should be a file of that kind for the day."""
    return any(series.kind == kind and series.since <= day < series.until for series in _SERIES)


def best_for(day: date, names: Iterable[PublishedName]) -> list[PublishedName]:
    """The best file of a kind. An incomplete month may lack the day, so the next is added."""
    ranked = sorted((name for name in names if name.covers(day)), key=lambda name: name.rank)
    return ranked[: 2 if ranked and ranked[0].status == "_incomplete" else 1]


def supersedes(name: PublishedName, other: PublishedName, days: Collection[date]) -> bool:
    """Whether `other` is an earlier issue of what `name` holds, such as an interim one.

    `name` was the best for some of the `days`. If it is a month's file, then a daily file for one
    of those days has been withdrawn.
    """
    covers_other = name.kind == other.kind and name.first <= other.first and other.last <= name.last
    is_later = _STATUSES.index(name.status) < _STATUSES.index(other.status)
    is_settled = name.status == other.status and other.is_disputed and not name.is_disputed
    is_withdrawn = name.first != name.last and other.first == other.last and other.first in days
    return (
        covers_other and name.status != "_incomplete" and (is_later or is_settled or is_withdrawn)
    )


def parse_days(texts: Iterable[str]) -> list[date]:
    """The days that dates, months, years and inclusive ranges name: each once, in order."""
    days: set[date] = set()
    for text in texts:
        start, is_range, end = text.partition("..")
        try:
            first, _ = _first_and_last_day(start)
            _, last = _first_and_last_day(end if is_range else start)
        except ValueError:
            raise Place("fetch").error(
                f"{describe(text)} names no days. {_DAY_FORMS_HINT}"
            ) from None
        if last < first:
            raise Place("fetch").error(f"{describe(text)} ends before it starts. Swap its ends")
        days.update(days_between(first, last))
    return sorted(days)


def _first_and_last_day(text: str) -> tuple[date, date]:
    if (match := re.fullmatch(r"(\d{4})(?:[-/]?(\d\d)|[-/](\d))?", text.strip(), re.ASCII)) is None:
        day = parse_date(text)
        return day, day
    if (month := match[2] or match[3]) is None:
        return parse_date(f"{match[1]}-01-01"), date(int(match[1]), 12, 31)
    return _whole_month(parse_date(f"{match[1]}-{month}-01"))


def _whole_month(day: date) -> tuple[date, date]:
    return day.replace(day=1), day.replace(day=calendar.monthrange(day.year, day.month)[1])


def day_ranges(days: Iterable[date]) -> list[str]:
    """The days as `fetch` takes them, with a long run of consecutive days as one range."""
    names: list[str] = []
    # Within a run, a day's ordinal less its index in the list is constant.
    runs = [(day.toordinal() - index, day) for index, day in enumerate(sorted(days))]
    for _, run in groupby(runs, itemgetter(0)):
        in_a_row = [day.isoformat() for _, day in run]
        is_long = len(in_a_row) > _MOST_IN_A_ROW
        names += [f"{in_a_row[0]}..{in_a_row[-1]}"] if is_long else in_a_row
    return names
