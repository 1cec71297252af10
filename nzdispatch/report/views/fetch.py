"""The report of `fetch`."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from nzdispatch._version import __version__
from nzdispatch.published.catalogue import day_ranges
from nzdispatch.published.copy import Fetched, PublishedFile, Status, size_in_words
from nzdispatch.report.blocks import Block, Paragraph, Report, Table, figure, text
from nzdispatch.report.figures import counted

_KEYS = ("file", "kind", "first_day", "last_day", "bytes", "status", "reason")
_SAID: dict[Status, str] = {
    "to fetch": "{files} to fetch ({size})",
    "fetched": "{files} fetched ({size})",
    "up to date": "{files} up to date",
    "kept": "{files} kept as found",
    "failed": "{files} failed",
    "to remove": "{files} to remove",
    "removed": "{files} removed",
}


def fetch_report(found: Fetched) -> Report:
    def records() -> list[dict[str, Any]]:
        return list(map(_record, found.files))

    return Report(lambda: _blocks(found), lambda: fetch_data(found), records, record_keys=_KEYS)


def fetch_data(found: Fetched) -> dict[str, Any]:
    files = list(map(_record, found.files))
    missing = {kind: list(map(date.isoformat, days)) for kind, days in found.missing.items()}
    return {"meta": {"version": __version__}, "files": files, "not_published": missing}


def _record(file: PublishedFile) -> dict[str, Any]:
    days = file.name.first.isoformat(), file.name.last.isoformat()
    values = str(file.path), file.name.kind, *days, file.size, file.status, file.fault
    return dict(zip(_KEYS, values, strict=True))


def _blocks(found: Fetched) -> Iterator[Block]:
    rows = [
        [file.path.relative_to(found.folder).as_posix(), size_in_words(file.size), file.status]
        for file in found.files
        if file.status != "up to date"
    ]
    yield Table(f"Files in {found.folder}", [text("File"), figure("Size"), text("Status")], rows)
    yield from (Paragraph(_reason(file)) for file in found.with_status("to remove", "removed"))
    yield from (Paragraph(words, is_alert=True) for words in fetch_alerts(found))
    yield Paragraph(", ".join(_counts(found)) + "." if found.files else "No file was fetched.")


def _reason(file: PublishedFile) -> str:
    return f"{file.path} ({file.status}): {file.fault}."


def fetch_alerts(found: Fetched) -> Iterator[str]:
    """The user's files that were in the way, and the days that are not published."""
    yield from map(_reason, found.with_status("kept"))
    without_prices = found.days_without_prices
    lacking = {"case": found.missing.get("case", ()), "prices": without_prices}
    for kind, days in found.missing.items():
        lacking.setdefault(kind, sorted({*days} - {*without_prices}))
    for what, days in lacking.items():
        if days:
            which = ", ".join(day_ranges(days))
            yield f"Not published, for {counted(len(days), 'day')}: the {what} of {which}."


def _counts(found: Fetched) -> Iterator[str]:
    for status, words in _SAID.items():
        if files := found.with_status(status):
            size = size_in_words(sum(file.size for file in files))
            yield words.format(files=counted(len(files), "file"), size=size)
