"""The report of `fetch`."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from nzdispatch._version import __version__
from nzdispatch.published.catalogue import day_ranges
from nzdispatch.published.copy import FetchOutcome, PublishedFile, Status, size_in_words
from nzdispatch.report.blocks import Block, Paragraph, Report, Table, figure, text
from nzdispatch.report.figures import counted

_RECORD_KEYS = ("file", "kind", "first_day", "last_day", "bytes", "status", "reason")
_COUNT_TEMPLATES: dict[Status, str] = {
    "to fetch": "{files} to fetch ({size})",
    "fetched": "{files} fetched ({size})",
    "up to date": "{files} up to date",
    "kept": "{files} kept as found",
    "failed": "{files} failed",
    "to remove": "{files} to remove",
    "removed": "{files} removed",
}


def fetch_report(fetched: FetchOutcome) -> Report:
    def records() -> list[dict[str, Any]]:
        return list(map(_record, fetched.files))

    return Report(
        lambda: _blocks(fetched), lambda: fetch_data(fetched), records, record_keys=_RECORD_KEYS
    )


def fetch_data(fetched: FetchOutcome) -> dict[str, Any]:
    files = list(map(_record, fetched.files))
    missing = {kind: list(map(date.isoformat, days)) for kind, days in fetched.missing.items()}
    return {"meta": {"version": __version__}, "files": files, "not_published": missing}


def _record(file: PublishedFile) -> dict[str, Any]:
    days = file.name.first.isoformat(), file.name.last.isoformat()
    values = str(file.path), file.name.kind, *days, file.size, file.status, file.fault
    return dict(zip(_RECORD_KEYS, values, strict=True))


def _blocks(fetched: FetchOutcome) -> Iterator[Block]:
    rows = [
        [file.path.relative_to(fetched.folder).as_posix(), size_in_words(file.size), file.status]
        for file in fetched.files
        if file.status != "up to date"
    ]
    yield Table(f"Files in {fetched.folder}", [text("File"), figure("Size"), text("Status")], rows)
    yield from (Paragraph(_reason(file)) for file in fetched.with_status("to remove", "removed"))
    yield from (Paragraph(words, is_alert=True) for words in fetch_alerts(fetched))
    yield Paragraph(", ".join(_counts(fetched)) + "." if fetched.files else "No file was fetched.")


def _reason(file: PublishedFile) -> str:
    return f"{file.path} ({file.status}): {file.fault}."


def fetch_alerts(fetched: FetchOutcome) -> Iterator[str]:
    """The user's files that were in the way, and the days that are not published."""
    yield from map(_reason, fetched.with_status("kept"))
    without_prices = fetched.days_without_prices
    lacking = {"case": fetched.missing.get("case", ()), "prices": without_prices}
    for kind, days in fetched.missing.items():
        lacking.setdefault(kind, sorted({*days} - {*without_prices}))
    for subject, days in lacking.items():
        if days:
            ranges = ", ".join(day_ranges(days))
            yield f"Not published, for {counted(len(days), 'day')}: the {subject} of {ranges}."


def _counts(fetched: FetchOutcome) -> Iterator[str]:
    for status, template in _COUNT_TEMPLATES.items():
        if files := fetched.with_status(status):
            size = size_in_words(sum(file.size for file in files))
            yield template.format(files=counted(len(files), "file"), size=size)
