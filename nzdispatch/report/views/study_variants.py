"""The tables of a study with variants: a column for each, or a row for each when they are many."""

from collections.abc import Iterator, Mapping, Sequence

from nzdispatch.analyses.study.tables import Totals
from nzdispatch.report.blocks import Table, figure, text
from nzdispatch.report.views.study_figures import (
    LESSER_TOTALS,
    Measure,
    by_trader,
    column_for,
    main_traders,
    more_or_less,
    notes_on_shortfalls,
    price_measure,
    spread_measures,
    swing,
    total_measures,
    trader_keys,
)
from nzdispatch.scenario.changes.variants import BASE

_MOST_COLUMNS = 4  # of variants
_MOST_TRADERS = 6
_PRICES = {"time_weighted_price": "energy", "fir_price": "FIR", "sir_price": "SIR"}

_Line = tuple[str, Sequence[str]]  # a name, and a cell for each side


def variants_headline(totals: Mapping[str, Totals]) -> str:
    base = totals[BASE]["load_cost"]
    changes = {side: own["load_cost"] - base for side, own in totals.items() if side != BASE}
    if all(abs(change) < 0.5 for change in changes.values()):
        return " Load pays the same."
    least, most = (pick(changes, key=changes.__getitem__) for pick in (min, max))
    if changes[most] - changes[least] < 0.5:
        return f" Load pays {more_or_less(changes[most])}."
    low, high = (
        f"{side} ({more_or_less(changes[side]) if abs(changes[side]) >= 0.5 else 'as the base'})"
        for side in (least, most)
    )
    return f" Load pays least with {low}, and most with {high}."


def variant_tables(totals: Mapping[str, Totals], notes: Sequence[str]) -> Iterator[Table]:
    """The `notes` go under the first table, of the totals."""
    names, sides = ["Base", *list(totals)[1:]], list(totals.values())
    is_by_row = len(sides) - 1 > _MOST_COLUMNS  # then one table of them all would be too wide
    load_cost, *others = total_measures(sides, LESSER_TOTALS if is_by_row else ())
    scarcity = [own for own in others if is_by_row and not own.name.endswith("($)")]
    lines = [_line(load_cost), ("Against the base ($)", ["", *load_cost.differences()])]
    others = [measure for measure in others if measure not in scarcity]
    table = _table("Totals", "Total", names, [*lines, *map(_line, others)])
    yield table._replace(notes=[*notes, *notes_on_shortfalls(others)])
    prices = [
        price_measure(f"{island} {name}", sides, island, key)
        for key, name in _PRICES.items()
        for island in sides[0]["islands"]
    ]
    priced = [own for own in prices if any(value is not None for value in own.values)]
    lines = list(map(_line, [*priced, *spread_measures(sides), *scarcity]))
    title = "Mean prices ($/MWh)" + (", and scarcity" if scarcity else "")
    yield _table(title, "Price", names, lines)._replace(notes=notes_on_shortfalls(scarcity))
    for key, title in trader_keys(sides).items():
        earned, kept = by_trader(sides, key), main_traders(sides, key, _MOST_TRADERS)
        is_cut = any(swing(earned[name]) >= 0.5 for name in earned.keys() - set(kept))
        measures = (Measure(name, earned[name]) for name in kept)
        lines = [(own.name, [own.cells()[0], *own.differences()]) for own in measures]
        notes = [f"The main {len(kept)} of {len(earned)} traders."] if is_cut else []
        yield _table(f"{title.capitalize()}, and change ($)", "Trader", names, lines)._replace(
            notes=notes
        )


def _line(measure: Measure) -> _Line:
    return measure.name, measure.cells()


def _table(title: str, first: str, sides: Sequence[str], lines: Sequence[_Line]) -> Table:
    if len(sides) - 1 <= _MOST_COLUMNS:
        rows = [[name, *cells] for name, cells in lines]
        return Table(title, [text(first), *map(figure, sides)], rows, is_compact=True)
    columns = [text("Variant"), *(column_for(name) for name, _ in lines)]
    rows = [[side, *(cells[n] for _, cells in lines)] for n, side in enumerate(sides) if lines]
    return Table(title, columns, rows)
