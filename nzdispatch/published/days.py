"""Days as `fetch` takes them, and as it names them back."""

import calendar
import re
from collections.abc import Iterable
from datetime import date
from itertools import groupby

from nzdispatch.errors import Place
from nzdispatch.inputs.clock import days_between, parse_date
from nzdispatch.inputs.numbers import describe

_FORMS = (
    "Write a date such as 2025-08-14, a month, a year, or a range such as 2025-08-01..2025-08-07"
)
_MOST_IN_A_ROW = 3  # that are named one by one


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
