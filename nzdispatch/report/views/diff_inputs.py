"""What differs between the inputs of a diff, each change once."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from nzdispatch.analyses.compare import ABSENT, Change, is_number
from nzdispatch.analyses.diff import Diff
from nzdispatch.market.terms import RESERVE_CLASSES
from nzdispatch.report.blocks import Paragraph, Table, figure, text
from nzdispatch.report.figures import NOTHING, anything, counted, exact, listed

_MOST_ROWS = 8
_MOST_NAMED = 3
_NO_TRANCHE: dict[str, float] = {}
_LONGEST_VALUE = 30
_OTHER_PENALTIES = {"cvp.risk_violation_classes": "Violable risks"}
_IN_A_RESULT = ("energy", "reserve_deficit", "ece_deficit", "risk_violation")
SAVED_NOTE = "A saved result holds only the offered blocks and the penalties, of all its inputs."


def _grouped(diff: Diff) -> dict[str, list[Change]]:
    grouped: dict[str, list[Change]] = {}
    for change in diff.inputs:
        grouped.setdefault(change.path, []).append(change)
    return grouped


def _by_path(diff: Diff) -> dict[str, list[Change]]:
    """Without the penalties, where they have a table of their own."""
    has_table, paths = bool(_penalty_rows(diff)), _grouped(diff).items()
    return {path: found for path, found in paths if not (has_table and path.startswith("cvp."))}


def what_changed(diff: Diff) -> str:
    grouped, has_penalties = _by_path(diff), bool(_penalty_rows(diff))
    others = list(grouped)
    if not others:
        unknown = "No input differs." if diff.has_all_inputs else SAVED_NOTE
        return "The penalties differ." if has_penalties else unknown
    if len(others) == 1:
        sentence = f"{others[0]} {_verb(grouped[others[0]])}"
    else:
        sections = list(dict.fromkeys(path.partition(".")[0] for path in others))
        sentence = f"{len(others):,} inputs differ, in {listed(sections, _MOST_NAMED)}"
    return sentence + (", and the penalties differ." if has_penalties else ".")


def _verb(changes: Sequence[Change]) -> str:
    if all(change.after is ABSENT for change in changes):
        return "is removed"
    if all(change.before is ABSENT for change in changes):
        return "is added"
    before, after = (_value(changes, side) for side in ("before", "after"))
    is_plain = len(changes) == 1 and not isinstance(changes[0].after, dict | list)
    return f"goes from {before} to {after}" if is_plain else "differs"


def _words(value: Any) -> str:
    is_every_class = isinstance(value, list) and value == ["dcce", "dcece", "acce", "acece"]
    return "all four" if is_every_class else anything(value)


def _value(changes: Sequence[Change], side: str) -> str:
    values = [getattr(change, side) for change in changes]
    if all(value is ABSENT for value in values):
        return NOTHING
    if all(map(is_number, values)):
        return " to ".join(dict.fromkeys(exact(end, 4) for end in (min(values), max(values))))
    words = set(map(_words, values))
    if len(words) == 1 and len(only := words.pop()) <= _LONGEST_VALUE:
        return only
    return "present" if all(isinstance(v, dict | list) for v in values) else "varies"


def input_table(diff: Diff) -> Table | Paragraph:
    """Of many inputs, the table of changes says more."""
    grouped = _by_path(diff)
    notes = [] if diff.has_all_inputs else [SAVED_NOTE]
    if len(grouped) > _MOST_ROWS and diff.changes_made:
        return Paragraph(f"{counted(len(grouped), 'input')} differ. --all shows every one.")
    if len(grouped) > _MOST_ROWS:
        notes.append(f"The first {_MOST_ROWS} of {len(grouped):,}. --all shows every one.")

    def periods(changes: Sequence[Change]) -> str:
        return f"{len(changes) if changes[0].period else diff.periods:,}"

    rows = [
        [path, _value(changes, "before"), _value(changes, "after"), periods(changes)]
        for path, changes in list(grouped.items())[:_MOST_ROWS]
    ]
    columns = [text("Input"), text("Before"), text("After")]
    columns.append(figure("Periods", only_if=diff.periods > 1))
    return Table("Inputs that differ", columns, rows, notes, is_compact=True)


def penalty_table(diff: Diff) -> Table:
    rows = _penalty_rows(diff)
    rows += [
        [_OTHER_PENALTIES.get(path, path), _value(changes, "before"), _value(changes, "after")]
        for path, changes in _grouped(diff).items()
        if rows and path.startswith("cvp.") and path.split(".")[1] not in _IN_A_RESULT
    ]
    return Table("Penalties ($/MWh)", [text("Penalty"), text("Before"), text("After")], rows)


def _penalty_rows(diff: Diff) -> list[list[str]]:
    if diff.figures is None or diff.figures.penalties is None:
        return []
    try:
        before, after = (dict(_penalties(side)) for side in diff.figures.penalties)
    except (KeyError, TypeError, AttributeError):  # a saved result that was edited
        return []
    rows = ([name, before.get(name, NOTHING), after.get(name, NOTHING)] for name in before | after)
    return sorted((row for row in rows if row[1] != row[2]), key=lambda row: row[0][0] == "V")


def _penalties(cvp: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    blocks = (f"{exact(block['percent'])}% at {exact(block['price'])}" for block in cvp["energy"])
    yield "Load shed", "; ".join(blocks)
    for title, key in (("Reserve deficit", "reserve_deficit"), ("ECE deficit", "ece_deficit")):
        if cvp[key]:
            yield title, _by_class(list(map(cvp[key].get, RESERVE_CLASSES)))
    by_island = cvp["risk_violation"]
    is_shared = all(own == next(iter(by_island.values())) for own in by_island.values())
    for island, by_class in list(by_island.items())[: 1 if is_shared else None]:
        for index in range(max(map(len, by_class.values()), default=0)):
            tranches = [own[index] if own[index:] else _NO_TRANCHE for own in by_class.values()]
            mw, price = (_by_class([each.get(key) for each in tranches]) for key in ("mw", "price"))
            where = "" if is_shared else f", {island}"
            yield f"Violation {index + 1}{where}", f"{mw} MW at {price}"


def _by_class(values: Sequence[float | None]) -> str:
    words = [NOTHING if value is None else exact(value) for value in values]
    return words[0] if len(set(words)) == 1 else f"{words[0]} FIR, {words[1]} SIR"
