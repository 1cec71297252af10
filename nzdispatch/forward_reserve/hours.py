"""The auction's time line, the delivery hours, and the hours that a file or its tables list."""

from collections.abc import Collection, Iterator
from datetime import date, datetime, timedelta
from typing import NamedTuple

from nzdispatch.errors import Place, Problem, collecting_problems, raise_any
from nzdispatch.forward_reserve.schema import Auction, ForwardFile, Hour
from nzdispatch.inputs.clock import parse_date, parse_moment
from nzdispatch.inputs.document import Document, PlacedDict, place_at, placed
from nzdispatch.inputs.edits import cell_edit
from nzdispatch.inputs.extends import file_named
from nzdispatch.inputs.fields import suggest
from nzdispatch.inputs.files import ReadLog
from nzdispatch.inputs.headings import TIME_COLUMNS, Headings, Row
from nzdispatch.inputs.shapes import shape_of, tidy
from nzdispatch.inputs.table import read_table
from nzdispatch.inputs.validation import validate

_HEADINGS = Headings(TIME_COLUMNS | {"resource": "resource"}, timing=("start",))

DELIVERY_HOURS = range(7, 23)  # by their start: the 16 on-peak hours of a working day

_DAY = timedelta(days=1)


class ListedHour(NamedTuple):
    """An entry of `hours`, or a row of a table that one names."""

    hour: Hour
    place: Place
    start_place: Place | None = None  # it differs where --set gave the start


Hours = dict[datetime, dict[str | None, ListedHour]]  # by start, then resource; None is all of them


def time_line(auction: Auction, holidays: Collection[date]) -> dict[str, date]:
    announced = auction.notice + auction.days_to_announcement * _DAY
    offers_due = _working_days_after(announced, auction.working_days_to_offers, holidays)
    return {
        "notice": auction.notice,
        "announced": announced,
        "offers_due": offers_due,
        "results": _working_days_after(offers_due, auction.working_days_to_results, holidays),
        "service_start": auction.service_start,
    }


def _working_days_after(day: date, count: int, holidays: Collection[date]) -> date:
    while count:
        day += _DAY
        count -= is_working_day(day, holidays)
    return day


def delivery_hours(month: date, holidays: Collection[date]) -> int:
    days = (month + offset * _DAY for offset in range(31))
    working = sum(day.month == month.month and is_working_day(day, holidays) for day in days)
    return working * len(DELIVERY_HOURS)


def is_working_day(day: date, holidays: Collection[date]) -> bool:
    return day.weekday() < 5 and day not in holidays


def listed_hours(file: ForwardFile, document: Document, file_name: str, reading: ReadLog) -> Hours:
    """Every hour that the file lists, in time order. Each must be a delivery hour."""
    hours: Hours = {}
    problems: list[Problem] = []
    for listed in _each_listed_hour(file, document, file_name, reading, problems):
        with collecting_problems(problems), (listed.start_place or listed.place).blamed("start"):
            by_resource = hours.setdefault(_delivery_hour_start(listed.hour, file), {})
            if listed.hour.resource in by_resource:
                raise ValueError("this hour is listed twice. Keep one entry")
            by_resource[listed.hour.resource] = listed
    raise_any(problems)
    return dict(sorted(hours.items()))


def hour_for(by_resource: dict[str | None, ListedHour], resource: str) -> ListedHour | None:
    """The hour's entry for this resource, laid over its entry for all resources."""
    general, specific = by_resource.get(None), by_resource.get(resource)
    if general is None or specific is None:
        return specific or general
    overrides = {key: value for key, value in specific.hour if value is not None}
    return ListedHour(general.hour.model_copy(update=overrides), specific.place)


def _each_listed_hour(
    file: ForwardFile, document: Document, file_name: str, reading: ReadLog, problems: list[Problem]
) -> Iterator[ListedHour]:
    for index, hour in enumerate(file.hours):
        place = place_at(document, file_name, ["hours", index])
        if hour.csv is None and hour.sheet is not None:
            problems.append(place.problem("`sheet` needs a workbook, under `csv`", "hours"))
        elif hour.csv is None:
            yield ListedHour(hour, place, place_at(document, file_name, ["hours", index, "start"]))
        elif hour.model_fields_set - {"csv", "sheet"}:
            message = "an entry with `csv` takes no other key but `sheet`"
            problems.append(place.problem(message, "hours"))
        else:
            path = file_named(hour.csv)
            for row in read_table(path, hour.sheet, _HEADINGS, _column_fault, reading):
                with collecting_problems(problems):
                    yield ListedHour(_hour_from_row(row, file), row.place)


def _column_fault(heading: str) -> str | None:
    keys = shape_of(Hour).fields.keys() - {"csv", "sheet"}
    if shape_of(Hour).field_named(heading) in keys:
        return None
    return f"unknown key. {suggest(heading, sorted(keys))}"


def _hour_from_row(row: Row, file: ForwardFile) -> Hour:
    cells = {
        key: cell if key in _HEADINGS.known_columns else cell_edit(key, cell, row.place).value
        for key, cell in row.cells.items()
    }
    if "date" in cells:
        cells["start"] = _with_date(cells.pop("date"), cells.get("start", ""), row.place)
    problems: list[Problem] = []
    written: PlacedDict = tidy(placed(cells, row.place), shape_of(Hour), [], problems)
    resource = written.get("resource")
    if resource is not None and resource not in file.resources:
        message = f"unknown name '{resource}'. {suggest(resource, file.resources)}"
        problems.append(row.place.problem(message, "resource"))
    raise_any(problems)
    written.places.pop("resource", None)  # checked here, against the file's resources
    return validate(Hour, written, row.place.file)


def _with_date(date_cell: str, start: str, place: Place) -> str:
    """The `start` cell, with the date from the `date` cell if it has none."""
    with place.blamed("start"):
        listed_date, moment = parse_date(date_cell), parse_moment(start)
    if moment.day not in (None, listed_date):
        raise place.error(
            f"is on {moment.day}, but `date` is {listed_date}. Correct one of them", "start"
        )
    return start if moment.day else f"{listed_date} {start}"


def _delivery_hour_start(hour: Hour, file: ForwardFile) -> datetime:
    if hour.start is None or hour.start.day is None:
        raise ValueError("needs a date and a time, as in 2009-10-01 10:00")
    day, clock, offset = hour.start
    assert day is not None
    if offset is not None or clock.minute or clock.second:
        raise ValueError("must be on the hour, in local time with no offset")
    if day.replace(day=1) not in file.months:
        raise ValueError(f"{day:%d %B %Y} is in none of the `months`. Add it, or put the day first")
    if not is_working_day(day, file.holidays) or clock.hour not in DELIVERY_HOURS:
        raise ValueError(
            f"{day:%A %d %B} at {clock:%H:%M} is not a delivery hour. Those start from 07:00 to "
            "22:00 on working days"
        )
    return datetime.combine(day, clock)
