"""The report of `diff`."""

from collections.abc import Iterator, Sequence
from typing import Any

from nzdispatch.report.blocks import Block, Chart, Heading, Paragraph, Report, Table, text
from nzdispatch.report.figures import NOTHING, anything, counted, exact, largest
from nzdispatch.report.views.changes import (
    CHANGE_KEYS,
    change_cells,
    change_record,
    change_table,
    is_detail,
)
from nzdispatch.report.views.titles import ramp_limit_alerts
from nzdispatch.results.meaning import Is
from nzdispatch.results.result import head
from nzdispatch.studies.compare import ABSENT, Change
from nzdispatch.studies.diff import Diff

_MOST_ROWS = 20  # to a section, so that a real case's diff still fits a pull request comment
_MOST_PRICE_ROWS = 60
_SECTIONS = {
    "islands": "Island totals (MW)",
    "offers": "Offers (MW)",
    "bids": "Bids (MW)",
    "hvdc": "HVDC (MW)",
    "risks": "Risks (MW)",
    "violation_groups": "Violation by group (MW)",
    "batteries": "Batteries (MW)",
    "cost": "Cost ($/h)",
    "nodes": "Nodes ($/MWh and MW)",
    "constraints": "Constraints (MW)",
    "branches": "Branches (MW)",
    "settlement": "Settlement prices ($/MWh)",
}
_PRICES, _RANGES, _OTHER = (
    "Prices",
    "Price ranges ($/MWh; 0 is the lowest, 1 the highest)",
    "Other results",
)


def diff_report(diff: Diff, everything: bool) -> Report:
    def charts() -> Iterator[Chart]:
        from nzdispatch.report.charts.diff import diff_charts

        return diff_charts(diff)

    return Report(
        lambda: _blocks(diff, everything),
        lambda: _data(diff),
        lambda: _records(diff),
        charts,
        ("kind", *CHANGE_KEYS),
    )


def _data(diff: Diff) -> dict[str, Any]:
    return head(f"{diff.before} against {diff.after}", None, diff.warnings) | {
        "before": diff.before,
        "after": diff.after,
        "tolerance": diff.tolerance,
        "differs": diff.results.differs,
        "inputs": [change_record(change) for change in diff.inputs],
        "periods_only_before": diff.results.only_before,
        "periods_only_after": diff.results.only_after,
        "changes": [change_record(change) for change in diff.results.changes],
    }


def _records(diff: Diff) -> Iterator[dict[str, Any]]:
    yield from ({"kind": "input"} | change_cells(change) for change in diff.inputs)
    for side, periods in (("before", diff.results.only_before), ("after", diff.results.only_after)):
        yield from ({"kind": "period", "period": name, "only": side} for name in periods)
    yield from ({"kind": "result"} | change_cells(change) for change in diff.results.changes)


def _blocks(diff: Diff, everything: bool) -> Iterator[Block]:
    results = diff.results
    yield Heading(f"Diff: {diff.before} against {diff.after}")
    if not diff.periods and results.only_before and results.only_after:
        yield Paragraph(_nothing_in_common(results.only_before, results.only_after), is_alert=True)
        return
    yield from ramp_limit_alerts(diff.ramp_limited)
    yield _inputs(diff, everything)
    if not diff.inputs:
        yield Paragraph("No input differs." if diff.has_all_inputs else _SAVED_NOTE)
    for side, periods in (("before", results.only_before), ("after", results.only_after)):
        if periods:
            names = ", ".join(periods[:_MOST_ROWS]) + (", ..." if periods[_MOST_ROWS:] else "")
            yield Paragraph(
                f"{counted(len(periods), 'period')} only {side}: {names}", is_alert=True
            )
    if not results.changes:
        yield Paragraph(f"No result moved by more than {exact(diff.tolerance)}.")
        return
    main = [change for change in results.changes if everything or not is_detail(change)]
    sections: dict[str, list[Change]] = {
        t: [] for t in (_PRICES, _RANGES, *_SECTIONS.values(), _OTHER)
    }
    for change in main or results.changes:
        sections[_section(change)].append(change)
    if not sections[_PRICES]:
        yield Paragraph("No island price moved.")
    for title, changes in sections.items():
        most = _MOST_PRICE_ROWS if title == _PRICES else _MOST_ROWS
        kept, notes = _largest(changes, None if everything else most)
        yield change_table(title, kept, diff.periods > 1 and any(c.period for c in kept), notes)


def _nothing_in_common(before: Sequence[str], after: Sequence[str]) -> str:
    one, other = (
        names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}" for names in (before, after)
    )
    return (
        f"No period is in common, so nothing was compared: the first has {one}, and the second "
        f"has {other}. Pick one from each, as in --period-a 1 --period-b 1."
    )


_SAVED_NOTE = "A saved result holds only the offered blocks and the penalties, of all its inputs."


def _section(change: Change) -> str:
    if Is.ISLAND_PRICE in change.traits:
        return _PRICES
    return _RANGES if Is.PRICE_RANGE in change.traits else _SECTIONS.get(change.keys[0], _OTHER)


def _largest(changes: Sequence[Change], most: int | None) -> tuple[list[Change], list[str]]:
    if most is None or len(changes) <= most:
        return list(changes), []
    note = f"The {most} largest of {len(changes):,}. --all shows every one."
    return largest(changes, most, lambda each: abs(each.difference or float("inf"))), [note]


def _inputs(diff: Diff, everything: bool) -> Table:
    most = None if everything else 2 * _MOST_ROWS
    kept = diff.inputs[:most]
    notes = [] if diff.has_all_inputs else [_SAVED_NOTE]
    if len(kept) < len(diff.inputs):
        notes.append(f"The first {len(kept)} of {len(diff.inputs):,}. --all shows every one.")
    by_period = any(change.period for change in kept)
    rows = [
        [*[change.period or "all"] * by_period, change.path]
        + [
            NOTHING if value is ABSENT else anything(value)
            for value in (change.before, change.after)
        ]
        for change in kept
    ]
    columns = [*[text("Period")] * by_period, text("Input"), text("Before"), text("After")]
    return Table("Inputs that differ", columns, rows, notes)
