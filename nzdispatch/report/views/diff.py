"""The report of `diff`."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from nzdispatch.analyses.compare import ABSENT, Change
from nzdispatch.analyses.diff import Diff
from nzdispatch.report.blocks import Block, Heading, Paragraph, Report, Table, text
from nzdispatch.report.figures import NOTHING, anything, counted, exact, largest, listed
from nzdispatch.report.views import titles
from nzdispatch.report.views.changes import CHANGE_KEYS, change_cells, change_record, change_table
from nzdispatch.report.views.diff_inputs import SAVED_NOTE, input_table, penalty_table, what_changed
from nzdispatch.report.views.diff_results import result_tables, what_it_did
from nzdispatch.report.views.origin import rules_used
from nzdispatch.results.meaning import Is
from nzdispatch.results.result import head

_MOST_ROWS = 20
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
_PRICES, _OTHER = "Prices", "Other results"
_RANGES = "Price ranges ($/MWh; 0 is the lowest, 1 the highest)"


def diff_report(diff: Diff, everything: bool) -> Report:
    forms = partial(_blocks, diff, everything), partial(_data, diff), partial(_records, diff)
    return Report(*forms, charted=diff, record_keys=("kind", *CHANGE_KEYS))


def _data(diff: Diff) -> dict[str, Any]:
    return head(f"{diff.before} against {diff.after}", None, diff.warnings, diff.changes_made) | {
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
    files = " against ".join(dict.fromkeys(diff.files))
    in_words = titles.heading(f"Comparison of {files}", diff.changes_made).in_words
    yield Heading(f"Diff: {diff.before} against {diff.after}", in_words=in_words)
    yield from rules_used(diff.rules)
    if not diff.periods and results.only_before and results.only_after:
        yield Paragraph(_nothing_in_common(results.only_before, results.only_after), is_alert=True)
        return
    figures, made = diff.figures, diff.changes_made
    is_brief = len(made) == 1 and not titles.has_times(made)  # a sentence keeps it to one screen
    reach = f"{made[0].change} touches {counted(made[0].values, 'value')}." if is_brief else ""
    yield from _headline(diff, reach)
    yield from titles.breach_alerts(figures.broken_more if figures else ())
    yield from titles.ramp_limit_alerts(diff.ramp_limited, diff.looser_ramping)
    for side, periods in (("before", results.only_before), ("after", results.only_after)):
        if periods:
            words = f"{counted(len(periods), 'period')} only {side}: {listed(periods, _MOST_ROWS)}"
            yield Paragraph(words, is_alert=True)
    if not is_brief:
        yield titles.changes_table(made)._replace(is_compact=True)
    if everything:
        yield from _every_path(diff)
        return
    yield penalty_table(diff)._replace(is_compact=True)
    yield input_table(diff)
    tables = list(result_tables(figures, diff.references, diff.tolerance)) if figures else []
    if any(table.rows for table in tables):
        yield from (table._replace(is_compact=True) for table in tables)
        return
    main = [change for change in results.changes if not change.is_detail] or results.changes
    kept = largest(main, _MOST_ROWS, lambda change: abs(change.difference or float("inf")))
    notes = [f"The {len(kept)} largest of {len(main):,}. --all shows every one."]
    yield change_table("Results", kept, diff.periods > 1, notes if len(kept) < len(main) else ())


def _headline(diff: Diff, reach: str) -> Iterator[Paragraph]:
    if diff.results.changes:
        outcome = what_it_did(diff.figures) if diff.figures else ()
        yield Paragraph(" ".join([what_changed(diff), *outcome, reach]).strip())
        return
    if reach:
        yield Paragraph(reach)
    yield Paragraph(f"{what_changed(diff)} No result moved by more than {exact(diff.tolerance)}.")


def _every_path(diff: Diff) -> Iterator[Table]:
    yield _inputs(diff)
    order = _PRICES, _RANGES, *_SECTIONS.values(), _OTHER
    sections: dict[str, list[Change]] = {title: [] for title in order}
    for change in diff.results.changes:
        sections[_section(change)].append(change)
    for title, changes in sections.items():
        by_period = diff.periods > 1 and any(change.period for change in changes)
        yield change_table(title, changes, by_period, by_path=True)


def _nothing_in_common(before: Sequence[str], after: Sequence[str]) -> str:
    one, other = (
        names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}" for names in (before, after)
    )
    return (
        f"No period is in common, so nothing was compared: the first has {one}, and the second "
        f"has {other}. Pick one from each, as in --period-a 1 --period-b 1."
    )


def _section(change: Change) -> str:
    if Is.ISLAND_PRICE in change.traits:
        return _PRICES
    return _RANGES if Is.PRICE_RANGE in change.traits else _SECTIONS.get(change.keys[0], _OTHER)


def _inputs(diff: Diff) -> Table:
    by_period = any(change.period for change in diff.inputs)
    rows = [
        [change.period or "all", change.path, *map(_input, (change.before, change.after))]
        for change in diff.inputs
    ]
    columns = [text("Period", only_if=by_period), text("Input"), text("Before"), text("After")]
    notes = [] if diff.has_all_inputs else [SAVED_NOTE]
    return Table("Inputs that differ", columns, rows, notes)


def _input(value: Any) -> str:
    return NOTHING if value is ABSENT else anything(value)
