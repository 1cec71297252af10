"""What a change did: in sentences, and in tables with before, after and change."""

from collections.abc import Callable, Iterator, Sequence

from nzdispatch.analyses.diff import Figures, Name, Pair, SideBySide, has_moved
from nzdispatch.market.terms import IslandProduct
from nzdispatch.report.blocks import Table, figure, text
from nzdispatch.report.figures import (
    NOT_UNIQUE,
    NOTHING,
    counted,
    dollars,
    largest,
    listed,
    money,
    mw,
    signed,
)
from nzdispatch.report.views.prices import LEADING_KINDS, SHORTFALL_NAMES, shortfall_name
from nzdispatch.results.derived import price_name
from nzdispatch.results.headline import Shortfall, ShortfallKind, in_price_order

_MOST_ROWS = 8
_MOST_NODES = 4
_JOINED = 26  # characters
_MOST_PERIODS = 24
_MOST_IN_A_SENTENCE = 2
_SIDES = ("Before", "After", "Change")

_Moves = Sequence[tuple[Name, Pair]]
_ShortfallMoves = Sequence[tuple[Shortfall, Pair]]
_Format = Callable[[float | None], str]


def outcome_sentences(figures: SideBySide) -> Iterator[str]:
    count = len(figures.periods)
    over = f"On average over {counted(count, 'period')}, " if count > 1 else ""
    prices = [f"{price_name(*key)} {_moves(pair, money)}" for key, pair in _main_prices(figures)]
    yield f"{over}{listed(prices, _MOST_IN_A_SENTENCE)}." if prices else "No island price moves."
    ending = " on average." if count > 1 else "."
    yield from (words + ending for words in _shortfall_sentences(figures.shortfalls.moves()))
    if not _moves_of(figures.shortfalls.moves(), *LEADING_KINDS):
        yield _what_stays(figures.shortfalls) + (ending if figures.shortfalls.moved else ".")


def _what_stays(shortfalls: Figures[Shortfall]) -> str:
    after = {name: pair.after or 0.0 for name, pair in shortfalls.means.items()}
    uncovered = [name for name in after if name.kind == "uncovered"]
    if shortfalls.moved and uncovered:  # it is only paid for in another way
        worst = max(uncovered, key=after.__getitem__)
        return f"{shortfall_name(worst)} stays at {mw(after[worst])} MW"
    if any(mean for name, mean in after.items() if name.kind != "disconnected"):
        return "Scarcity stays as it was"
    return "Neither side is short of energy or reserve"


def _main_prices(figures: SideBySide) -> list[tuple[IslandProduct, Pair]]:
    """Those that moved most, energy first."""
    moves = figures.prices.moves()
    moves.sort(key=lambda move: (move[0][1] != "energy", -abs(move[1].change)))
    return moves[:_MOST_IN_A_SENTENCE]


def _moves_of(moves: _ShortfallMoves, *kinds: ShortfallKind) -> _ShortfallMoves:
    return [(name, pair) for name, pair in moves if name.kind in kinds]


def _shortfall_sentences(moves: _ShortfallMoves) -> Iterator[str]:
    """The risks that end up least covered, and then each other kind, lest one hide another."""
    uncovered = sorted(_moves_of(moves, "uncovered"), key=lambda move: -(move[1].after or 0.0))
    others = _moves_of(moves, "shed", "disconnected", "breach")
    for group in (uncovered[:_MOST_IN_A_SENTENCE], others):
        if words := [f"{shortfall_name(name)} {_moves(pair, mw)} MW" for name, pair in group]:
            yield listed(words, len(words))


def _moves(pair: Pair, words: _Format) -> str:
    before, after = words(pair.before), words(pair.after)
    if before == after:
        return f"stays near {after}"
    verb = "goes" if None in pair else "rises" if pair.change > 0 else "falls"
    return f"{verb} from {before} to {after}"


def result_tables(
    figures: SideBySide, references: Sequence[str], tolerance: float
) -> Iterator[Table]:
    mean = "Mean " if figures.periods[1:] else ""

    def titled(words: str) -> str:
        return (mean + words)[0].upper() + (mean + words)[1:]

    if mean:
        yield _by_period(figures, tolerance)
    yield _prices(figures, titled("prices ($/MWh)"))
    yield _scarcity(figures, titled("scarcity (MW)"))
    dispatch = figures.sections["dispatch"].moves()
    yield _alike_as_one(_table(titled("offers (MW)"), ["Offer", "Cleared"], dispatch, mw), 0)
    yield _alike_as_one(_risks(figures, titled("risks (MW)")), 1)
    yield _nodes(figures, references, titled("node prices ($/MWh)"))
    yield _cost(figures, titled("cost ($/h)"))


def _alike_as_one(table: Table, column: int) -> Table:
    """Like units move together, so rows that differ only in a short name are joined."""
    groups: list[tuple[list[str], list[str]]] = []
    for row in table.rows:
        name, rest = row[column], [*row[:column], *row[column + 1 :]]
        if groups and groups[-1][1] == rest and len(", ".join([*groups[-1][0], name])) <= _JOINED:
            groups[-1][0].append(name)
        else:
            groups.append(([name], rest))
    rows = [[*rest[:column], ", ".join(names), *rest[column:]] for names, rest in groups]
    return table._replace(rows=rows)


def _cells(pair: Pair, words: _Format) -> list[str]:
    return [words(pair.before), words(pair.after), signed(pair.change, words)]


def _table(
    title: str, headings: Sequence[str], items: _Moves, words: _Format, most: int = _MOST_ROWS
) -> Table:
    """With `most` rows, or with 0 all of them."""
    kept = largest(items, most or len(items), lambda item: abs(item[1].change))
    notes = [f"The {len(kept)} largest of {len(items):,} moves."] if len(kept) < len(items) else []
    rows = [[*name, *_cells(pair, words)] for name, pair in kept]
    columns = [*map(text, headings), *map(figure, _SIDES)]
    return Table(title, columns, rows, notes, key_columns=len(headings))


def _scarcity(figures: SideBySide, title: str) -> Table:
    """Each island's shortfalls, then the tranches that make up the violation."""
    named = [((shortfall_name(name),), pair) for name, pair in figures.shortfalls.moves()]
    totals = _table(title, ["Shortfall"], named, mw, most=0)
    moves = figures.sections["tranches"].moves()
    used = [(name, Pair(pair.before or 0.0, pair.after or 0.0)) for name, pair in moves]
    tranches = _alike_as_one(_table(title, ["Risk", "Setter", "Tranche"], used, mw), 1)
    rows = [[f"Tranche {n}: {risk} {setter}", *rest] for risk, setter, n, *rest in tranches.rows]
    return totals._replace(rows=[*totals.rows, *rows], notes=tranches.notes)


def _prices(figures: SideBySide, title: str) -> Table:
    moved = figures.prices.moves()
    table = _table(title, ["Price"], [((price_name(*key),), pair) for key, pair in moved], dollars)
    if not any((side, name) in figures.not_unique for name, _ in moved for side in (0, 1)):
        return table
    rows = [list(row) for row in table.rows]
    for (name, _), row in zip(moved, rows, strict=True):
        for side in (0, 1):
            row[1 + side] += NOT_UNIQUE if (side, name) in figures.not_unique else " "
    when = " in some period" if figures.periods[1:] else ""
    note = f"{NOT_UNIQUE} Not unique{when}: the price rule chose it from a range."
    return table._replace(rows=rows, notes=[note])


def _by_period(figures: SideBySide, tolerance: float) -> Table:
    """The two prices that moved most, energy first, and any change in what falls short."""
    periods, names = figures.periods, in_price_order(dict(_main_prices(figures)))
    kinds = [
        kind
        for kind in LEADING_KINDS
        if any(has_moved(period.shortfalls[kind], tolerance) for period in periods)
    ]
    pairs = [[period.prices.get(name, Pair(None, None)) for name in names] for period in periods]
    short = [[period.shortfalls[kind] for kind in kinds] for period in periods]
    moved = [
        index
        for index in range(len(periods))
        if any(has_moved(pair, tolerance) for pair in (*pairs[index], *short[index]))
    ]
    shown = list(range(len(pairs))) if moved and len(pairs) <= _MOST_PERIODS else moved
    shown = largest(shown, _MOST_PERIODS, lambda i: sum(abs(pair.change) for pair in pairs[i]))
    rows = []
    for index in shown:
        cells = (cell for pair in pairs[index] for cell in _cells(pair, dollars))
        rows.append([periods[index].name, *cells, *(signed(p.change, mw) for p in short[index])])
    titles = [t for name in names for t in (f"{price_name(*name)} before", "after", "change")]
    titles += [f"{SHORTFALL_NAMES[kind]} MW change" for kind in kinds]
    columns = [text("Period"), *map(figure, titles)]
    which = f"The {len(shown)} largest of the {len(moved):,} that moved"
    if len(shown) == len(moved):
        which = "These moved"
    notes = [f"{which}, out of {len(pairs):,} periods."] if len(shown) < len(pairs) else []
    return Table("By period ($/MWh)" if kinds else "Prices ($/MWh)", columns, rows, notes)


def _risks(figures: SideBySide, title: str) -> Table:
    def sides(name: Name) -> str:
        before, after = ((side, name) in figures.binding for side in (0, 1))
        return "both" if before and after else "before" if before else "after" if after else ""

    items = [
        (name, pair)
        for name, pair in figures.sections["risks"].means.items()
        if sides(name) and (sides(name) != "both" or name in figures.sections["risks"].moved)
    ]
    table = _table(title, ["Risk", "Setter"], items, mw)
    rows = [[*row, sides(tuple(row[:2]))] for row in table.rows]
    return table._replace(columns=[*table.columns, text("Binds")], rows=rows)


def _nodes(figures: SideBySide, references: Sequence[str], title: str) -> Table:
    nodes, moved = figures.sections["nodes"].means, figures.sections["nodes"].moves()
    others = [item for item in moved if item[0][0] not in references]
    shown: list[Name] = [(name,) for name in references if moved]
    kept = [(name, nodes[name]) for name in shown if name in nodes]
    note = f"The reference nodes, then the largest of {len(moved):,} moves."
    kept += largest(others, _MOST_NODES, lambda item: abs(item[1].change))
    table = _table(title, ["Node"], kept, dollars)
    if not references:
        note = f"The largest of {len(moved):,} moves. Island prices are the reference nodes'."
    return table._replace(notes=[note] if len(others) > _MOST_NODES else [])


def _cost(figures: SideBySide, title: str) -> Table:
    """Beside bids, whose value can be millions an hour, only the change in the total tells."""
    parts = sorted(figures.sections["cost"].moves(), key=lambda item: item[0] == ("total",))
    has_bids = any(figures.sections["cost"].means.get(("bids",), ()))
    columns = [
        [NOTHING, NOTHING, signed(pair.change, dollars)]
        if has_bids and name[0] in ("bids", "total")
        else _cells(Pair(pair.before or 0.0, pair.after or 0.0), dollars)
        for name, pair in parts
    ]
    rows = list(zip(_SIDES, *columns, strict=True)) if parts else []
    return Table(title, [text("Side"), *(figure(name[0].capitalize()) for name, _ in parts)], rows)
