"""`--wide`: a study's table with its sides beside each other."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import compress

from nzdispatch.errors import Place
from nzdispatch.results.long_table import Field, LongTable, Row
from nzdispatch.results.rounding import round_money
from nzdispatch.scenario.changes.variants import BASE, CHANGED


def widened(table: LongTable, sides: Sequence[str]) -> LongTable:
    """Each figure gets a column for each side, and one for each difference from the base."""
    fields = table.fields[1:]
    figures = [field for field in fields if field.kind is float]
    endings = [BASE]
    for side in sides[1:]:
        endings += [side, "difference" if list(sides[1:]) == [CHANGED] else f"{side}_difference"]
    wide = [field for field in fields if field.kind is not float]
    wide += [
        own._replace(name=f"{own.name}_{ending}", is_often_empty=True)
        for own in figures
        for ending in endings
    ]
    if repeats := [name for name, count in Counter(own.name for own in wide).items() if count > 1]:
        raise Place("--wide").error(f"two columns would be named {repeats[0]}. Rename a variant")

    def rows() -> Iterator[Row]:
        for (keys, _), by_side in _paired(table).items():
            yield (
                *keys,
                *(c for n, own in enumerate(figures) for c in _cells(own, n, by_side, sides)),
            )

    return LongTable(table.name, wide, rows)


def _paired(table: LongTable) -> dict[tuple[Row, int], dict[str, Row]]:
    """Each side's figures, by the row's other cells. Files with no dates can repeat those."""
    is_figure = [field.kind is float for field in table.fields[1:]]
    paired: dict[tuple[Row, int], dict[str, Row]] = defaultdict(dict)
    seen: Counter[tuple[str, Row]] = Counter()
    for side, *cells in table.rows():
        keys = tuple(cell for cell, flag in zip(cells, is_figure, strict=True) if not flag)
        paired[keys, seen[side, keys]][side] = tuple(compress(cells, is_figure))
        seen[side, keys] += 1
    return paired


def _cells(
    field: Field, number: int, by_side: dict[str, Row], sides: Sequence[str]
) -> Iterator[float | None]:
    """A side that lacks the row has no price there, and none of any amount."""
    lacking = None if field.unit == "$/MWh" else 0.0
    base, *others = (by_side[side][number] if side in by_side else lacking for side in sides)
    yield base
    for own in others:
        yield own
        yield None if base is None or own is None else round_money(own - base)
