"""What `pivotal` finds, as JSON and as long tables. docs/monitoring.md describes the columns."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from nzdispatch.analyses.pivotal.run import Needed, Pivotal
from nzdispatch.analyses.study.outcome import missing_days
from nzdispatch.ledger.ledger import runs_past_midnight
from nzdispatch.results.long_table import (
    HALF_HOUR_FIELDS,
    SECONDS,
    UNDATED_DAY,
    Field,
    LongTable,
    Row,
    TableDefinition,
    float_fields,
    name_field,
)
from nzdispatch.results.result import json_head
from nzdispatch.results.rounding import round_mw
from nzdispatch.scenario.changes.variants import BASE

_WHO = [name_field("trader"), Field("island")]


def _traders(pivotal: Pivotal) -> Iterator[Row]:
    """A trader for which every period failed has no figures."""
    for test in pivotal.tests:
        means, most = test.means, test.most
        figures = test.hours, test.share, means and means.pivotal_mw, most and most.value
        context = most and most.period, test.hours_tested, round_mw(test.offered_share)
        yield test.trader, test.island, *(figures if means else [None] * 4), *context


def _half_hours(pivotal: Pivotal) -> Iterator[Row]:
    for test in pivotal.tests:
        for half_hour, needed, seconds in test.half_hours():
            day = half_hour.day.undated_day
            yield *half_hour.cells, test.trader, test.island, *needed, round_mw(seconds), day


PIVOTAL_TABLES = {
    "traders": TableDefinition(
        [
            *_WHO,
            *float_fields("h", "hours"),
            *float_fields("", "share"),
            *float_fields("MW", "mean_mw", "most_mw"),
            Field("most_at"),
            *float_fields("h", "hours_tested"),
            *float_fields("", "offered_share"),
        ],
        _traders,
    ),
    "half-hours": TableDefinition(
        [*HALF_HOUR_FIELDS, *_WHO, *float_fields("MW", *Needed._fields), SECONDS, UNDATED_DAY],
        _half_hours,
    ),
}


def pivotal_table(pivotal: Pivotal, name: str) -> LongTable:
    fields, rows = PIVOTAL_TABLES[name]
    table = LongTable(name, fields, partial(rows, pivotal))
    return table.with_days_if(runs_past_midnight(pivotal.study.ledgers[BASE].half_hours))


def pivotal_data(pivotal: Pivotal) -> dict[str, Any]:
    study = pivotal.study
    data = json_head(study.name, pivotal.solver, tuple(pivotal.warnings), pivotal.changes)
    data["meta"]["rules"] = ", ".join(sorted(study.rules))
    if pivotal.failures:
        data["meta"]["failures"] = list(pivotal.failures)
    return data | {
        "files": study.files,
        "periods": study.periods,
        "hours": round_mw(study.ledgers[BASE].total().hours),
        "pivotal": list(pivotal_table(pivotal, "traders").records()),
        "left_out": list(pivotal.left_out),
        "missing_days": missing_days(study),
        "overlaps": [overlap._asdict() for overlap in study.overlaps],
    }
