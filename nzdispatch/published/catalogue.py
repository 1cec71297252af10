"""Where the Authority keeps each kind of file, what their names mean, and which to take."""

import calendar
import re
from collections.abc import Collection, Iterable, Iterator
from datetime import date
from itertools import groupby
from typing import Literal, NamedTuple

from nzdispatch.errors import Place
from nzdispatch.gdx import REAL_TIME_PRICING
from nzdispatch.inputs.clock import days_between, parse_date
from nzdispatch.inputs.numbers import describe

Kind = Literal["case", "energy prices", "reserve prices", "dispatch prices"]

ROOT = "Datasets/Wholesale/DispatchAndPricing/"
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

_FORMS = (
    "Write a date such as 2025-08-14, a month, a year, or a range such as 2025-08-01..2025-08-07"
)
_MOST_IN_A_ROW = 3  # that are named one by one


class _Series(NamedTuple):
    kind: Kind
    folder: str  # under ROOT
    start: str  # of a name, before its date
    rest: str  # a pattern for its date and all that follows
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


class FileName(NamedTuple):
    """A name of one of the Authority's shapes. It has no folder, nor anything that could be one."""

    text: str
    kind: Kind
    first: date
    last: date
    status: str
    is_disputed: bool  # vSPD and SPD disagreed
    path: str  # in the Authority's container

    def covers(self, day: date) -> bool:
        return self.first <= day <= self.last

    @property
    def rank(self) -> tuple[int, bool, bool]:
        """Of several for one day, the lowest is best. A day's file is smaller than a month's."""
        return _STATUSES.index(self.status), self.first != self.last, self.is_disputed

    @property
    def notes(self) -> list[str]:
        notes = [_STATUS_NOTES[self.status]] if self.status in _STATUS_NOTES else []
        if self.is_disputed:
            notes.append("is marked as a day on which vSPD did not match the market's own solve")
        return notes


def file_name(text: str) -> FileName | None:
    for series in _SERIES:
        if match := re.fullmatch(series.start + series.rest, text, re.ASCII):
            stamp, parts = match["stamp"], match.groupdict()
            try:
                day = date(int(stamp[:4]), int(stamp[4:6]), int(stamp[6:] or 1))
            except ValueError:
                return None
            first, last = (day, day) if stamp[6:] else whole_month(day)
            path = ROOT + series.folder.format(year=day.year) + text
            status, is_disputed = parts.get("status") or "", bool(parts.get("disputed"))
            return FileName(text, series.kind, first, last, status, is_disputed, path)
    return None


def listed_name(path: str) -> FileName | None:
    """None unless the whole path is that of such a file."""
    name = file_name(path.rpartition("/")[2])
    return name if name and name.path == path else None


def prefixes(days: Collection[date], kinds: Collection[Kind]) -> Iterator[str]:
    """What to list: for each series and year, as narrowly as covers the days."""
    for series in (series for series in _SERIES if series.kind in kinds):
        own = sorted(day for day in days if series.since <= day < series.until)
        digits = 6 if series.rest.startswith(_MONTH) else 8
        for year, within in groupby(own, lambda day: day.year):
            stamps = [f"{day:%Y%m%d}"[:digits] for day in within]
            stamp = next(stamps[0][:n] for n in (8, 6, 4) if stamps[0][:n] == stamps[-1][:n])
            yield ROOT + series.folder.format(year=year) + series.start + stamp


def is_published(kind: Kind, day: date) -> bool:
    """Whether there should be a file of that kind for the day."""
    return any(each.kind == kind and each.since <= day < each.until for each in _SERIES)


def best_for(day: date, names: Iterable[FileName]) -> list[FileName]:
    """Of one kind. A month that is incomplete may lack the day, so the next best goes with it."""
    ranked = sorted((name for name in names if name.covers(day)), key=lambda name: name.rank)
    return ranked[: 2 if ranked and ranked[0].status == "_incomplete" else 1]


def supersedes(name: FileName, other: FileName, days: Collection[date]) -> bool:
    """Whether `other` is an earlier issue of what `name` holds, such as an interim one.

    `name` was the best for some of the `days`, so a day's own file that lost to it is withdrawn.
    """
    holds_it = name.kind == other.kind and name.first <= other.first and other.last <= name.last
    is_later = _STATUSES.index(name.status) < _STATUSES.index(other.status)
    is_settled = name.status == other.status and other.is_disputed and not name.is_disputed
    is_withdrawn = name.first != name.last and other.first == other.last and other.first in days
    return holds_it and name.status != "_incomplete" and (is_later or is_settled or is_withdrawn)


#: Days as `fetch` takes them, and as it names them back.
def parse_days(given: Iterable[str]) -> list[date]:
    """Each once, in order. A range includes both of its ends."""
    days: set[date] = set()
    for text in given:
        start, is_range, end = text.partition("..")
        try:
            first, last = _span(start)[0], _span(end if is_range else start)[1]
        except ValueError:
            raise Place("fetch").error(f"{describe(text)} names no days. {_FORMS}") from None
        if last < first:
            raise Place("fetch").error(f"{describe(text)} ends before it starts. Swap its ends")
        days.update(days_between(first, last))
    return sorted(days)


def _span(text: str) -> tuple[date, date]:
    if (match := re.fullmatch(r"(\d{4})(?:[-/]?(\d\d)|[-/](\d))?", text.strip(), re.ASCII)) is None:
        day = parse_date(text)
        return day, day
    if (month := match[2] or match[3]) is None:
        return parse_date(f"{match[1]}-01-01"), date(int(match[1]), 12, 31)
    return whole_month(parse_date(f"{match[1]}-{month}-01"))


def whole_month(day: date) -> tuple[date, date]:
    return day.replace(day=1), day.replace(day=calendar.monthrange(day.year, day.month)[1])


def day_ranges(days: Iterable[date]) -> list[str]:
    """With many in a row as one range, in the form that `fetch` takes."""
    names: list[str] = []
    for _, run in groupby(enumerate(sorted(days)), lambda own: own[1].toordinal() - own[0]):
        in_a_row = [day.isoformat() for _, day in run]
        is_long = len(in_a_row) > _MOST_IN_A_ROW
        names += [f"{in_a_row[0]}..{in_a_row[-1]}"] if is_long else in_a_row
    return names
