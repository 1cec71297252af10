"""What `verify` found, as long tables and as JSON."""

import re
import shlex
from collections.abc import Iterator
from itertools import islice
from typing import Any

from nzdispatch._version import __version__
from nzdispatch.analyses.verify.gaps import OUTCOMES, DayCounts, Gap
from nzdispatch.analyses.verify.run import Verified
from nzdispatch.errors import without_notes
from nzdispatch.results.long_table import (
    HALF_HOUR_FIELDS,
    Field,
    LongTable,
    Row,
    check_table_name,
    float_fields,
    name_field,
    text_fields,
)
from nzdispatch.results.rounding import round_money
from nzdispatch.scenario.changes.variants import BASE

VERIFY_TABLES = ("days", "worst", "idle")
_MOST_IN_JSON = 100
_COUNTS = [
    *(Field(outcome, int) for outcome in OUTCOMES),
    Field("share_matched", float),
    *float_fields("$", "load_cost_at_stake"),
    Field("unpublished", int),
    Field("load_checked", float),
]
_GAPS = [
    *HALF_HOUR_FIELDS,
    name_field("node"),
    Field("island", is_name=True, is_often_empty=True),
    *text_fields("product", "source"),
    *float_fields("$/MWh", "published", "computed", "gap"),
    *float_fields("$", "load_cost_at_stake"),
    *text_fields("case_id", "case_period", "case_file", "price_file"),
]


def verify_table(verified: Verified, name: str) -> LongTable:
    def days() -> Iterator[Row]:
        return ((day.isoformat(), *_counts(counts)) for day, counts in verified.days.items())

    check_table_name(name, VERIFY_TABLES)
    if name == "days":
        return LongTable(name, [name_field("date"), *_COUNTS], days)
    return LongTable(
        name, _GAPS, lambda: map(_gap, verified.idle if name == "idle" else verified.worst)
    )


def _counts(day: DayCounts) -> Row:
    share = None if day.share_matched is None else round(day.share_matched, 6)
    return (
        *(day.counts[outcome] for outcome in OUTCOMES),
        share,
        round_money(day.load_cost_at_stake),
        day.unpublished,
        None if day.load_checked is None else round(day.load_checked, 6),
    )


def _gap(gap: Gap) -> Row:
    when, case = gap.trading_period, gap.at_fault
    return (
        *(when.iso_date, when.number, when.iso_start),
        *((gap.name, None) if gap.product == "energy" else (None, gap.name)),
        *(gap.product, gap.source, gap.published, gap.computed, gap.size),
        gap.load_cost_at_stake and round_money(gap.load_cost_at_stake),
        *((case.period.case_id, case.period.label, str(case.file)) if case else (None,) * 3),
        gap.price_file,
    )


def verify_data(verified: Verified) -> dict[str, Any]:
    study = verified.study
    meta: dict[str, Any] = {"version": __version__}
    if warnings := without_notes(verified.warnings):
        meta["warnings"] = list(map(str, warnings))
    return {
        "name": study.name,
        "meta": meta,
        "files": study.files,
        "periods": study.periods,
        "tolerance": verified.tolerance,
        **{
            field.name: figure
            for field, figure in zip(_COUNTS, _counts(verified.total), strict=True)
        },
        "load_cost": round_money(study.ledgers[BASE].total().load_cost),
        "days": list(verify_table(verified, "days").records()),
        "worst": list(islice(verify_table(verified, "worst").records(), _MOST_IN_JSON)),
        "half_hours_without_prices": [when.iso_start for when in verified.without_prices],
        "cases_without_prices": list(verified.cases_unpublished),
        "show": show_command(verified.worst[0]) if verified.worst else None,
        "failures": [failure._asdict() for failure in study.failures],
    }


def show_command(gap: Gap) -> str:
    """It cuts out the case at fault; or where that is not known, the one that stood longest."""
    case = gap.at_fault or max(gap.cases, key=lambda case: case.seconds)
    file = str(case.file)
    words = f"./{file}" if file.startswith("-") else file, "--period", case.period.label
    return f"nzdispatch show {' '.join(map(_quoted, words))} -o case-at-fault.yaml"


def _quoted(word: str) -> str:
    """Double quotes where they will do, because every shell takes those."""
    if shlex.quote(word) == word:
        return word
    return shlex.quote(word) if re.search(r'["$`!]|\\\\', word) else f'"{word}"'
