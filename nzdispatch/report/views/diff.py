"""The report of `diff`, and its account of the inputs and penalties that differ.

diff_results.py has the sentences and tables on the results.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from nzdispatch.analyses.compare import ABSENT, Change, is_number
from nzdispatch.analyses.diff.run import Diff
from nzdispatch.market.terms import RESERVE_CLASSES
from nzdispatch.report.blocks import (
    Advice,
    Answer,
    Background,
    Block,
    Footnote,
    Paragraph,
    Report,
    Table,
    advice,
    figure,
    text,
)
from nzdispatch.report.figures import NOTHING, counted, exact, largest, listed, value_text
from nzdispatch.report.views import titles
from nzdispatch.report.views.changes import (
    CHANGE_KEYS,
    change_csv_record,
    change_record,
    change_table,
)
from nzdispatch.report.views.diff_results import outcome_sentences, result_tables
from nzdispatch.report.views.prices import drops_load
from nzdispatch.report.views.titles import rules_used
from nzdispatch.results.meaning import Is
from nzdispatch.results.result import json_head

_MOST_ROWS = 20
_SECTION_TITLES = {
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
_PRICES_TITLE, _OTHER_TITLE = "Prices", "Other results"
_RANGES_TITLE = "Price ranges ($/MWh; 0 is the lowest, 1 the highest)"

_MOST_INPUT_ROWS = 8
_MOST_NAMED = 3
_NO_TRANCHE: dict[str, float] = {}
_LONGEST_VALUE = 30
_OTHER_PENALTIES = {"cvp.risk_violation_classes": "Violable risks"}
_PENALTIES_IN_A_RESULT = ("energy", "reserve_deficit", "ece_deficit", "risk_violation")
_SAVED_NOTE = "A saved result holds only the offered blocks and the penalties, of all its inputs."


def diff_report(diff: Diff, everything: bool) -> Report:
    """With `everything`, as for `--all`, the tables list every path that differs."""
    return Report(
        blocks=partial(_blocks, diff, everything),
        data=partial(_data, diff),
        records=partial(_records, diff),
        chart_subject=diff,
        record_keys=("kind", *CHANGE_KEYS),
    )


def _data(diff: Diff) -> dict[str, Any]:
    return json_head(
        f"{diff.before} against {diff.after}", None, diff.warnings, diff.changes_made
    ) | {
        "before": diff.before,
        "after": diff.after,
        "tolerance": diff.tolerance,
        "differs": diff.comparison.differs,
        "inputs": [change_record(change) for change in diff.inputs],
        "periods_only_before": diff.comparison.only_before,
        "periods_only_after": diff.comparison.only_after,
        "changes": [change_record(change) for change in diff.comparison.changes],
    }


def _records(diff: Diff) -> Iterator[dict[str, Any]]:
    yield from ({"kind": "input"} | change_csv_record(change) for change in diff.inputs)
    for side, periods in (
        ("before", diff.comparison.only_before),
        ("after", diff.comparison.only_after),
    ):
        yield from ({"kind": "period", "period": name, "only": side} for name in periods)
    yield from (
        {"kind": "result"} | change_csv_record(change) for change in diff.comparison.changes
    )


def _blocks(diff: Diff, everything: bool) -> Iterator[Block]:
    results = diff.comparison
    files = " against ".join(dict.fromkeys(diff.files))
    heading = titles.heading(f"Comparison of {files}", diff.changes_made)
    yield heading._replace(text=f"Diff: {diff.before} against {diff.after}")
    yield from rules_used(diff.rules)
    if not diff.period_count and results.only_before and results.only_after:
        yield Paragraph(_nothing_in_common(results.only_before, results.only_after), is_alert=True)
        return
    figures, edits = diff.figures, diff.changes_made
    # One change gets a sentence in place of a table, which keeps the report to one screen.
    is_brief = len(edits) == 1 and not titles.has_times(edits)
    reach = f"{edits[0].change} touches {counted(edits[0].values, 'value')}." if is_brief else ""
    yield from _headline(diff, reach)
    yield from titles.breach_alerts(figures.broken_more if figures else ())
    yield from titles.ramp_limit_alerts(diff.ramp_limited, diff.looser_ramping)
    for side, periods in (("before", results.only_before), ("after", results.only_after)):
        if periods:
            words = f"{counted(len(periods), 'period')} only {side}: {listed(periods, _MOST_ROWS)}"
            yield Paragraph(words, is_alert=True)
    if not is_brief:
        yield titles.changes_table(edits)._replace(is_compact=True)
    if everything:
        yield from _every_path(diff)
        return
    yield _penalty_table(diff)._replace(is_compact=True, is_preamble=True)
    yield _input_table(diff)
    tables = list(result_tables(figures, diff.reference_nodes, diff.tolerance)) if figures else []
    if any(table.rows for table in tables):
        yield from (table._replace(is_compact=True) for table in tables)
        return
    # No main figure moved, so list the largest moves by path.
    main = [change for change in results.changes if not change.is_detail] or results.changes
    shown = largest(main, _MOST_ROWS, lambda change: abs(change.difference or float("inf")))
    notes = [_with_all(f"The {len(shown)} largest of {len(main):,}.")]
    yield change_table(
        "Results", shown, diff.period_count > 1, notes if len(shown) < len(main) else ()
    )


def _headline(diff: Diff, reach: str) -> Iterator[Block]:
    inputs, figures = _input_sentence(diff), diff.figures
    scope = "" if diff.changes_made else inputs  # a page's title names the changes
    if diff.comparison.changes:
        outcome = list(outcome_sentences(figures, drops_load(diff.warnings))) if figures else []
        found = " ".join(outcome) or f"{counted(len(diff.comparison.changes), 'result')} moved."
        yield Answer(found, scope, " ".join([inputs, *outcome, reach]).strip())
    else:
        found = f"No result moved by more than {exact(diff.tolerance)}."
        yield Paragraph(advice(reach))
        yield Answer(found, scope, f"{inputs} {found}")
    if reach:
        yield Background(titles.changes_table(diff.changes_made))


def _with_all(words: str) -> Advice:
    return advice(f"{words} --all shows every one.", words)


def _every_path(diff: Diff) -> Iterator[Table]:
    yield _every_input_table(diff)
    order = _PRICES_TITLE, _RANGES_TITLE, *_SECTION_TITLES.values(), _OTHER_TITLE
    sections: dict[str, list[Change]] = {title: [] for title in order}
    for change in diff.comparison.changes:
        sections[_section_title(change)].append(change)
    for title, changes in sections.items():
        by_period = diff.period_count > 1 and any(change.period for change in changes)
        yield change_table(title, changes, by_period, by_path=True)


def _nothing_in_common(before: Sequence[str], after: Sequence[str]) -> str:
    one, other = (
        names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}" for names in (before, after)
    )
    words = (
        f"No period is in common, so nothing was compared: the first has {one}, and the second "
        f"has {other}."
    )
    return advice(f"{words} Pick one from each, as in --period-a 1 --period-b 1.", words)


def _section_title(change: Change) -> str:
    if Is.ISLAND_PRICE in change.traits:
        return _PRICES_TITLE
    return (
        _RANGES_TITLE
        if Is.PRICE_RANGE in change.traits
        else _SECTION_TITLES.get(change.keys[0], _OTHER_TITLE)
    )


def _every_input_table(diff: Diff) -> Table:
    by_period = any(change.period for change in diff.inputs)
    rows = [
        [change.period or "all", change.path, *map(_input_cell, (change.before, change.after))]
        for change in diff.inputs
    ]
    columns = [text("Period", only_if=by_period), text("Input"), text("Before"), text("After")]
    notes = [] if diff.has_all_inputs else [_SAVED_NOTE]
    return Table("Inputs that differ", columns, rows, notes)


def _input_cell(value: Any) -> str:
    return NOTHING if value is ABSENT else value_text(value)


def _inputs_by_path(diff: Diff) -> dict[str, list[Change]]:
    """Each input that differs: a change for each period, or one if all periods are alike."""
    grouped: dict[str, list[Change]] = {}
    for change in diff.inputs:
        grouped.setdefault(change.path, []).append(change)
    return grouped


def _inputs_but_penalties(diff: Diff) -> dict[str, list[Change]]:
    """Leaves out the penalties only if they have a table to themselves."""
    by_path = _inputs_by_path(diff)
    if not _penalty_rows(diff):
        return by_path
    return {path: changes for path, changes in by_path.items() if not path.startswith("cvp.")}


def _input_sentence(diff: Diff) -> str:
    by_path, has_penalties = _inputs_but_penalties(diff), bool(_penalty_rows(diff))
    paths = list(by_path)
    if not paths:
        no_inputs = "No input differs." if diff.has_all_inputs else _SAVED_NOTE
        return "The penalties differ." if has_penalties else no_inputs
    if len(paths) == 1:
        sentence = f"{paths[0]} {_what_happens(by_path[paths[0]])}"
    else:
        sections = list(dict.fromkeys(path.partition(".")[0] for path in paths))
        sentence = f"{len(paths):,} inputs differ, in {listed(sections, _MOST_NAMED)}"
    return sentence + (", and the penalties differ." if has_penalties else ".")


def _what_happens(changes: Sequence[Change]) -> str:
    if all(change.after is ABSENT for change in changes):
        return "is removed"
    if all(change.before is ABSENT for change in changes):
        return "is added"
    before, after = (_side_cell(changes, side) for side in ("before", "after"))
    is_plain = len(changes) == 1 and not isinstance(changes[0].after, dict | list)
    return f"goes from {before} to {after}" if is_plain else "differs"


def _input_text(value: Any) -> str:
    is_every_class = isinstance(value, list) and value == ["dcce", "dcece", "acce", "acece"]
    return "all four" if is_every_class else value_text(value)


def _side_cell(changes: Sequence[Change], side: str) -> str:
    """An input's value on one side; or over several periods, its range or a summary."""
    values = [getattr(change, side) for change in changes]
    if all(value is ABSENT for value in values):
        return NOTHING
    if all(map(is_number, values)):
        return " to ".join(dict.fromkeys(exact(end, 4) for end in (min(values), max(values))))
    texts = set(map(_input_text, values))
    if len(texts) == 1 and len(only := texts.pop()) <= _LONGEST_VALUE:
        return only
    return "present" if all(isinstance(value, dict | list) for value in values) else "varies"


def _input_table(diff: Diff) -> Table | Paragraph:
    """Many inputs are only counted, if the table of changes already accounts for them."""
    by_path = _inputs_but_penalties(diff)
    notes = [] if diff.has_all_inputs else [_SAVED_NOTE]
    if len(by_path) > _MOST_INPUT_ROWS and diff.changes_made:
        return Paragraph(_with_all(Footnote(f"{counted(len(by_path), 'input')} differ.")))
    if len(by_path) > _MOST_INPUT_ROWS:
        notes.append(_with_all(f"The first {_MOST_INPUT_ROWS} of {len(by_path):,}."))

    def periods(changes: Sequence[Change]) -> str:
        return f"{len(changes) if changes[0].period else diff.period_count:,}"

    rows = [
        [path, _side_cell(changes, "before"), _side_cell(changes, "after"), periods(changes)]
        for path, changes in list(by_path.items())[:_MOST_INPUT_ROWS]
    ]
    columns = [text("Input"), text("Before"), text("After")]
    columns.append(figure("Periods", only_if=diff.period_count > 1))
    return Table("Inputs that differ", columns, rows, notes, is_compact=True, is_preamble=True)


def _penalty_table(diff: Diff) -> Table:
    rows = _penalty_rows(diff)
    rows += [
        [
            _OTHER_PENALTIES.get(path, path),
            _side_cell(changes, "before"),
            _side_cell(changes, "after"),
        ]
        for path, changes in _inputs_by_path(diff).items()
        if rows and path.startswith("cvp.") and path.split(".")[1] not in _PENALTIES_IN_A_RESULT
    ]
    return Table("Penalties ($/MWh)", [text("Penalty"), text("Before"), text("After")], rows)


def _penalty_rows(diff: Diff) -> list[list[str]]:
    if diff.figures is None or diff.figures.penalties is None:
        return []
    try:
        before, after = (dict(_penalty_cells(side)) for side in diff.figures.penalties)
    except (KeyError, TypeError, AttributeError):  # a saved result that was edited
        return []
    rows = ([name, before.get(name, NOTHING), after.get(name, NOTHING)] for name in before | after)
    differing = (row for row in rows if row[1] != row[2])
    return sorted(differing, key=lambda row: row[0].startswith("Violation"))  # tranches go last


def _penalty_cells(cvp: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Each penalty's name, and its value as text."""
    blocks = (f"{exact(block['percent'])}% at {exact(block['price'])}" for block in cvp["energy"])
    yield "Load shed", "; ".join(blocks)
    for title, key in (("Reserve deficit", "reserve_deficit"), ("ECE deficit", "ece_deficit")):
        if cvp[key]:
            yield title, _by_reserve_class(list(map(cvp[key].get, RESERVE_CLASSES)))
    islands = list(cvp["risk_violation"].items())
    are_alike = all(by_class == islands[0][1] for _, by_class in islands)
    for island, by_class in islands[:1] if are_alike else islands:
        ladders = by_class.values()
        for index in range(max(map(len, ladders), default=0)):
            tranches = [ladder[index] if ladder[index:] else _NO_TRANCHE for ladder in ladders]
            mw = _by_reserve_class([tranche.get("mw") for tranche in tranches])
            price = _by_reserve_class([tranche.get("price") for tranche in tranches])
            where = "" if are_alike else f", {island}"
            yield f"Violation {index + 1}{where}", f"{mw} MW at {price}"


def _by_reserve_class(values: Sequence[float | None]) -> str:
    """One value if FIR's and SIR's are the same, and otherwise both."""
    words = [NOTHING if value is None else exact(value) for value in values]
    return words[0] if len(set(words)) == 1 else f"{words[0]} FIR, {words[1]} SIR"
