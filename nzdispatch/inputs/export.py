"""Takes some columns and rows from a table that was exported for another purpose."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from itertools import islice
from typing import NamedTuple

from nzdispatch.errors import Place
from nzdispatch.inputs import limits
from nzdispatch.inputs.clock import parse_date
from nzdispatch.inputs.fields import suggest
from nzdispatch.inputs.headings import Headings, Record, Records
from nzdispatch.inputs.paths import matches

_MOST_SUGGESTED = 2000  # values among which to look for a near one
_TIMES = ("start", "date", "trading_period")
_REPEATED_HOUR = re.compile(r"(?<![\d:])0?2:\d\d")


class Extract(NamedTuple):
    place: Place  # where it is asked for
    columns: tuple[tuple[str, str], ...]  # each heading to read, and what to read it as
    where: tuple[tuple[str, str], ...]  # each heading to test, and what its cell must be

    def headings(self, usual: Headings) -> Headings:
        """With any other names that `columns` gives to the table's own columns."""
        return usual._replace(given=tuple(pair for pair in self.columns if pair[1] in usual.own))


def kept_rows(header: Sequence[str], records: Iterable[Record], extract: Extract) -> Records:
    """Only the rows that match are ever held, because a month of prices has 350,000."""
    for heading, wanted in extract.where:
        index = _position(header, heading, extract.place, "where")
        records = _matching(records, index, wanted, extract.place, f"where.{heading}")
    kept = list(islice(records, limits.CSV_ROWS + 1))
    if len(kept) > limits.CSV_ROWS:
        raise extract.place.error(f"keeps more rows than the limit of {limits.CSV_ROWS:,}", "where")
    return kept


def _matching(
    records: Iterable[Record], index: int, wanted: str, place: Place, key: str
) -> Iterator[Record]:
    """`wanted` is a pattern, in any letter case. A spreadsheet may rewrite a number or a date."""
    value, is_match = _as_value(wanted), dict[str, bool]()
    for record in records:
        if (cell := _cell(record[1], index)) not in is_match:
            is_match[cell] = matches(wanted, cell) or _as_value(cell) == value
        if is_match[cell]:
            yield record
    if not any(is_match.values()):
        found = islice(filter(None, is_match), _MOST_SUGGESTED)
        raise place.error(f"no row has '{wanted}'. {suggest(wanted, found)}", key)


def columns_read(
    header: Sequence[str], named: Sequence[str], headings: Headings, extract: Extract
) -> list[str | None]:
    """What to read each column as, or None to pass it over. `named` has the usual names."""
    tested = {_position(header, heading, extract.place, "where") for heading, _ in extract.where}
    mapped = {_position(header, old, extract.place, "columns"): new for old, new in extract.columns}
    read_as: list[str | None] = []
    for index, name in enumerate(named):
        if index in mapped:
            read_as.append(mapped[index])
        elif name in headings.own:
            is_wanted = name not in mapped.values() and not (mapped and name == "name")
            read_as.append(name if is_wanted else None)
        else:
            read_as.append(None if mapped or index in tested else name)
    return read_as


def refuse_rows_for_many_things(
    header: Sequence[str],
    read_as: Sequence[str | None],
    unread: Collection[int],
    records: Records,
    extract: Extract,
) -> None:
    """A table with a row for each time and node, say, needs `where` to pick one node."""
    at = [index for index, name in enumerate(read_as) if name in _TIMES]
    times = [tuple(_cell(cells, index) for index in at) for _, cells in records]
    counts = Counter(time for time in times if any(time))
    if not any(count > _times_it_can_come(time) for time, count in counts.items()):
        return

    def merit(index: int) -> tuple[bool, int]:
        """A name tells the rows of one time apart. A figure may too, but by chance."""
        cells = [_cell(own, index) for _, own in records]
        distinct = len(set(zip(times, cells, strict=True)))
        return distinct > len(set(times)) and not all(map(_is_number, cells)), distinct

    likely = max(sorted(unread), key=merit, default=None)
    if likely is None or merit(likely)[1] == len(set(times)):
        return
    heading, example = header[likely], _cell(records[0][1], likely)
    tests = {key: value for key, value in extract.where if key.lower() != heading.lower()}
    where = ", ".join(f"{key}: {value}" for key, value in (tests | {heading: example}).items())
    message = (
        f"the table has several rows for one time, and it looks like one for each {heading}. "
        f"Pick one with `where: {{{where}}}`"
    )
    if not extract.columns:
        message += ", and give each heading to read its path, with `columns: {HEADING: PATH}`"
    raise Place(records[0][0].file).error(message)


def _times_it_can_come(time: Sequence[str]) -> int:
    """The hour from 02:00 comes twice on the day that daylight saving ends."""
    return 2 if any(map(_REPEATED_HOUR.search, time)) else 1


def _position(header: Sequence[str], heading: str, place: Place, key: str) -> int:
    found = [index for index, name in enumerate(header) if name == heading]
    found = found or [index for index, name in enumerate(header) if name.lower() == heading.lower()]
    if len(found) == 1:
        return found[0]
    if found:
        raise place.error("two columns have this heading. Rename one", f"{key}.{heading}")
    nearest = suggest(heading, filter(None, header))
    raise place.error(f"the table has no such column. {nearest}", f"{key}.{heading}")


def _cell(cells: Sequence[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def _as_value(text: str) -> object:
    with suppress(ValueError):
        return parse_date(text)
    with suppress(InvalidOperation):  # a float would lose the last digits of a case id
        if (number := Decimal(text)).is_finite():
            return number
    return text


def _is_number(cell: str) -> bool:
    return re.fullmatch(r"[-+$\d.,eE% ]*", cell) is not None
