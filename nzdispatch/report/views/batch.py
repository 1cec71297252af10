"""The report of `batch`, and its JUnit XML."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, TextIO
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from nzdispatch.analyses.batch.verdict import Summary, Unmet, Verdict
from nzdispatch.inputs.expect import Bounds
from nzdispatch.report.blocks import (
    Answer,
    Block,
    Heading,
    Paragraph,
    Report,
    Table,
    as_figure,
    figure,
    text,
)
from nzdispatch.report.figures import NOT_UNIQUE, counted, dollars, exact, mw, value_text
from nzdispatch.report.views.changes import change_record, change_table, value_words
from nzdispatch.report.views.prices import LEADING_KINDS, SHORTFALL_NAMES, UNCOVERED_MEANS
from nzdispatch.report.views.titles import breach_alerts, changes_table
from nzdispatch.results.headline import ShortfallKind
from nzdispatch.results.paths import to_json
from nzdispatch.results.result import json_head
from nzdispatch.scenario.changes.counts import summed_changes
from nzdispatch.text import printable

_MOST_MISSES = 20
_MOST_MOVES = 3
_PRICES = {"ni_energy": "NI energy", "si_energy": "SI energy", "fir": "FIR", "sir": "SIR"}
# These columns follow `message` in the CSV, so that those of earlier releases keep their places.
_AFTER_THE_MESSAGE = ("uncovered", "shed", "disconnected", "breach")
_VERDICT_MEANINGS = {
    "new": "it has no baseline. Add one with --update-baseline",
    "gone": "it has a baseline but no scenario. Remove it with --update-baseline",
    "removed": "its scenario is gone, so its baseline was removed",
    "base": "it is only a base or a CVP file, so it was not run",
    "skipped": "it has none of the periods that are picked",
}


def batch_report(verdicts: Sequence[Verdict]) -> Report:
    def data() -> dict[str, Any]:
        return json_head("batch", None) | {"scenarios": (_details(verdict) for verdict in verdicts)}

    return Report(lambda: _blocks(verdicts), data, lambda: map(_record, verdicts))


def _record(verdict: Verdict) -> dict[str, Any]:
    record = {"scenario": verdict.key, "file": verdict.file, "verdict": verdict.verdict}
    figures = verdict.summary._asdict()
    last_columns = {name: figures.pop(name) for name in _AFTER_THE_MESSAGE}
    return record | figures | {"message": "; ".join(_reasons(verdict)) or None} | last_columns


def _details(verdict: Verdict) -> dict[str, Any]:
    misses = [
        {
            "period": period or None,
            "path": expected.path,
            "expected": _expected_data(expected.value),
            "found": found,
        }
        for period, expected, found in verdict.misses
    ]
    changes = [change_record(change) for change in verdict.changes]
    details: dict[str, Any] = {"misses": misses, "changes": changes, "moved": verdict.change_count}
    if verdict.changes_made:
        details["changes_made"] = to_json(verdict.changes_made)
        details["broken"] = [{"rule": limit.rule, "name": limit.name} for limit in verdict.broken]
    return _record(verdict) | details


def _expected_data(value: Any) -> Any:
    """Bounds are a mapping, as `expect` has them."""
    if not isinstance(value, Bounds):
        return value
    return {key: bound for key, bound in value._asdict().items() if bound is not None}


def _reasons(verdict: Verdict) -> Iterator[str]:
    """A line for each thing that kept the file from passing."""
    if verdict.error is not None:
        yield from str(verdict.error).splitlines()
    if verdict.verdict in _VERDICT_MEANINGS:
        yield _VERDICT_MEANINGS[verdict.verdict]
    for miss in verdict.misses[:_MOST_MISSES]:
        path, expected, found = _miss_cells(miss)
        yield f"{path}: expected {expected}, found {found}"
    for change in verdict.changes:
        before, after = (
            value_words(change.traits, value) for value in (change.before, change.after)
        )
        where = f"{change.period}: " if verdict.summary.periods > 1 and change.period else ""
        yield f"{where}{change.path} moved from {before} to {after}"


def _miss_cells(miss: Unmet) -> list[str]:
    path, value, tolerance, *_ = miss.expected
    margin = f" +/- {exact(tolerance)}" if isinstance(miss.found, float) else ""
    where = f"{miss.period}: " if miss.period else ""
    expected = value_text(value) + margin
    if isinstance(value, Bounds):
        bounds = _expected_data(value).items()
        expected = " and ".join(f"{key.replace('_', ' ')} {exact(bound)}" for key, bound in bounds)
    return [where + path, expected, value_text(miss.found)]


def _blocks(verdicts: Sequence[Verdict]) -> Iterator[Block]:
    yield Heading("", plain_text="A batch of scenarios")
    yield Answer(_tally(verdicts))
    yield changes_table(
        summed_changes(made for verdict in verdicts for made in verdict.changes_made)
    )
    for verdict in verdicts:
        yield from breach_alerts(verdict.broken, f"With the change, {verdict.key}")
        yield from _findings(verdict)
    yield _summary_table(verdicts)


def _findings(verdict: Verdict) -> Iterator[Block]:
    """One file's unmet expectations, and its main moves from its baseline."""
    miss_count = len(verdict.misses)
    rows = [_miss_cells(miss) for miss in verdict.misses[:_MOST_MISSES]]
    notes = [f"The first {_MOST_MISSES} of {miss_count:,}."] if miss_count > _MOST_MISSES else []
    columns = [text("Result"), figure("Expected"), figure("Found")]
    yield Table(f"{verdict.key}: expectations not met", columns, rows, notes)
    moves = [change for change in verdict.changes if not change.is_detail] or verdict.changes
    moves = moves[:_MOST_MOVES]
    note = f"The main {len(moves)} of {verdict.change_count:,} moves. `diff` shows the rest."
    notes = [note] if verdict.change_count > len(moves) else []
    title = f"{verdict.key}: moved from its baseline"
    by_period = verdict.summary.periods > 1
    yield change_table(title, moves, by_period, notes, sides=("Baseline", "Now"))
    if verdict.verdict in ("new", "gone", "removed"):
        yield Paragraph(f"{verdict.key}: {_VERDICT_MEANINGS[verdict.verdict]}.")


def _summary_cells(summary: Summary, kinds: Sequence[ShortfallKind]) -> Iterator[str]:
    not_unique = (summary.not_unique or "").split()
    for key in _PRICES:
        yield dollars(getattr(summary, key)) + (NOT_UNIQUE if key in not_unique else " ")
    for short in (getattr(summary, kind) for kind in kinds):
        words = mw(short).removesuffix(".0")
        yield as_figure(short, words, is_scarce=True) if short else words


def _tally(verdicts: Sequence[Verdict]) -> str:
    counts = Counter(verdict.verdict for verdict in verdicts)
    tally = ", ".join(f"{count} {name}" for name, count in sorted(counts.items()))
    return f"{counted(len(verdicts), 'scenario')}: {tally}."


def _summary_table(verdicts: Sequence[Verdict]) -> Table:
    columns = [text("Scenario"), text("Verdict")]
    columns += [figure(name, "$/MWh") for name in _PRICES.values()]
    kinds = [
        kind
        for kind in LEADING_KINDS
        if kind in ("uncovered", "shed")
        or any(getattr(verdict.summary, kind) for verdict in verdicts)
    ]
    columns += [figure(SHORTFALL_NAMES[kind], "MW") for kind in kinds]
    rows = [
        [verdict.key, verdict.verdict, *_summary_cells(verdict.summary, kinds)]
        for verdict in verdicts
    ]
    legend = (
        f"Reserve prices are the dearer island's. {UNCOVERED_MEANS} Each figure is its highest "
        "over the periods."
    )
    if any(verdict.summary.not_unique for verdict in verdicts):
        legend += f" {NOT_UNIQUE} Not unique."
    count_note = _tally(verdicts)
    if resumed := sum(verdict.resumed for verdict in verdicts):
        count_note += f" {resumed} resumed."
    failed = {index for index, verdict in enumerate(verdicts) if verdict.exit_code}
    key_columns = 1 if kinds[2:] else len(columns)  # the usual columns are never split
    return Table("Summary", columns, rows, [legend, count_note], failed, key_columns)


def write_junit(verdicts: Sequence[Verdict], stream: TextIO) -> None:
    """JUnit XML, with a test case for each file."""
    tags = [_junit_tag(verdict) for verdict in verdicts]
    counts = {
        "tests": str(len(verdicts)),
        "failures": str(tags.count("failure")),
        "errors": str(tags.count("error")),
        "skipped": str(tags.count("skipped")),
    }
    root = Element("testsuites", counts)
    suite = SubElement(root, "testsuite", {"name": "nzdispatch"} | counts)
    for verdict, tag in zip(verdicts, tags, strict=True):
        names = {"classname": "nzdispatch", "name": verdict.key, "file": verdict.file}
        case = SubElement(suite, "testcase", {key: printable(name) for key, name in names.items()})
        if tag is not None:
            lines = [printable(line) for line in _reasons(verdict)]
            SubElement(case, tag, {"message": lines[0]}).text = "\n".join(lines)
    indent(root)
    stream.write(f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(root, encoding="unicode")}\n')


def _junit_tag(verdict: Verdict) -> str | None:
    """The element within the file's test case, or None for a pass."""
    if verdict.verdict in ("base", "removed", "skipped"):
        return "skipped"
    return (None, "failure", "error", "error")[verdict.exit_code]
