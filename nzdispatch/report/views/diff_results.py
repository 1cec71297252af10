"""The results that moved in a `diff`: in sentences, and in tables of before, after and change."""

from collections.abc import Callable, Iterator, Sequence

from nzdispatch.analyses.diff.figures import (
    FigureName,
    Figures,
    Pair,
    PairedPeriod,
    SideBySide,
    has_moved,
)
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
from nzdispatch.report.views.prices import LEADING_KINDS, SHORTFALL_NAMES, mw_short, shortfall_name
from nzdispatch.results.derived import price_name
from nzdispatch.results.headline import Shortfall, ShortfallKind, in_price_order

_MOST_ROWS = 8
_MOST_NODES = 4
_LONGEST_JOINED_NAMES = 26  # characters
_MOST_PERIODS = 24
_MOST_IN_A_SENTENCE = 2
_SIDES = ("Before", "After", "Change")

_Moves = Sequence[tuple[FigureName, Pair]]
_ShortfallMoves = Sequence[tuple[Shortfall, Pair]]
_Formatter = Callable[[float | None], str]


def outcome_sentences(figures: SideBySide, is_load_dropped: bool) -> Iterator[str]:
    """The headline: how the main prices and the shortfalls moved."""
    count = len(figures.periods)
    over = f"On average over {counted(count, 'period')}, " if count > 1 else ""
    prices = [
        f"{price_name(*key)} {_move_words(pair, money)}" for key, pair in _main_prices(figures)
    ]
    yield f"{over}{listed(prices, _MOST_IN_A_SENTENCE)}." if prices else "No island price moves."
    ending = " on average." if count > 1 else "."
    yield from (sentence + ending for sentence in _shortfall_sentences(figures.shortfalls.moves()))
    if is_load_dropped:
        yield "One side or both drop some load, which no shortfall counts."
    elif not _of_kinds(figures.shortfalls.moves(), *LEADING_KINDS):
        yield _what_stays(figures.shortfalls) + (ending if figures.shortfalls.moved else ".")


def _what_stays(shortfalls: Figures[Shortfall]) -> str:
    """A sentence for when no leading kind of shortfall moved."""
    after = {name: pair.after or 0.0 for name, pair in shortfalls.means.items()}
    uncovered = [name for name in after if name.kind == "uncovered"]
    if shortfalls.moved and uncovered:  # the same shortfall is only paid for in another way
        worst = max(uncovered, key=after.__getitem__)
        return f"{shortfall_name(worst)} stays at {mw(after[worst])} MW"
    if any(mean for name, mean in after.items() if name.kind != "disconnected"):
        return "Scarcity stays as it was"
    return "Neither side is short of energy or reserve"


def _main_prices(figures: SideBySide) -> list[tuple[IslandProduct, Pair]]:
    """The prices that moved most, energy first."""
    moves = figures.prices.moves()
    moves.sort(key=lambda move: (move[0][1] != "energy", -abs(move[1].change)))
    return moves[:_MOST_IN_A_SENTENCE]


def _of_kinds(moves: _ShortfallMoves, *kinds: ShortfallKind) -> _ShortfallMoves:
    return [(name, pair) for name, pair in moves if name.kind in kinds]


def _shortfall_sentences(moves: _ShortfallMoves) -> Iterator[str]:
    """The risks that end up least covered, and then each other kind, lest one hide another."""
    uncovered = sorted(_of_kinds(moves, "uncovered"), key=lambda move: -(move[1].after or 0.0))
    others = _of_kinds(moves, "shed", "disconnected", "breach")
    for group in (uncovered[:_MOST_IN_A_SENTENCE], others):
        if words := [f"{shortfall_name(name)} {_move_words(pair, mw)} MW" for name, pair in group]:
            yield listed(words, len(words))


def _move_words(pair: Pair, formatter: _Formatter) -> str:
    before, after = formatter(pair.before), formatter(pair.after)
    if before == after:
        return f"stays near {after}"
    verb = "goes" if None in pair else "rises" if pair.change > 0 else "falls"
    return f"{verb} from {before} to {after}"


def result_tables(
    figures: SideBySide, references: Sequence[str], tolerance: float
) -> Iterator[Table]:
    mean = "Mean " if figures.periods[1:] else ""

    def titled(words: str) -> str:
        title = mean + words
        return title[0].upper() + title[1:]

    if mean:
        yield _period_table(figures, tolerance)
    yield _price_table(figures, titled("prices ($/MWh)"))
    yield _scarcity_table(figures, titled("scarcity (MW)"))
    dispatch = figures.sections["dispatch"].moves()
    yield _join_like_rows(
        _moves_table(titled("offers (MW)"), ["Offer", "Cleared"], dispatch, mw), 0
    )
    yield _join_like_rows(_risk_table(figures, titled("risks (MW)")), 1)
    yield _node_table(figures, references, titled("node prices ($/MWh)"))
    yield _cost_table(figures, titled("cost ($/h)"))


def _join_like_rows(table: Table, column: int) -> Table:
    """Like units move together, so neighbouring rows that differ only in `column` are joined."""
    groups: list[tuple[list[str], list[str]]] = []  # the names, and the cells that they share
    for row in table.rows:
        name, rest = row[column], [*row[:column], *row[column + 1 :]]
        if (
            groups
            and groups[-1][1] == rest
            and len(", ".join([*groups[-1][0], name])) <= _LONGEST_JOINED_NAMES
        ):
            groups[-1][0].append(name)
        else:
            groups.append(([name], rest))
    rows = [[*rest[:column], ", ".join(names), *rest[column:]] for names, rest in groups]
    return table._replace(rows=rows)


def _cells(pair: Pair, formatter: _Formatter) -> list[str]:
    return [formatter(pair.before), formatter(pair.after), signed(pair.change, formatter)]


def _moves_table(
    title: str,
    headings: Sequence[str],
    moves: _Moves,
    formatter: _Formatter,
    most: int = _MOST_ROWS,
) -> Table:
    """The `most` largest moves, or all of them if `most` is 0."""
    shown = largest(moves, most or len(moves), lambda move: abs(move[1].change))
    notes = (
        [f"The {len(shown)} largest of {len(moves):,} moves."] if len(shown) < len(moves) else []
    )
    rows = [[*name, *_cells(pair, formatter)] for name, pair in shown]
    columns = [*map(text, headings), *map(figure, _SIDES)]
    return Table(title, columns, rows, notes, key_columns=len(headings))


def _scarcity_table(figures: SideBySide, title: str) -> Table:
    """Each island's shortfalls, then the tranches that make up the violation."""
    named = [((shortfall_name(name),), pair) for name, pair in figures.shortfalls.moves()]
    totals = _moves_table(title, ["Shortfall"], named, mw_short, most=0)
    moves = figures.sections["tranches"].moves()
    used = [(name, Pair(pair.before or 0.0, pair.after or 0.0)) for name, pair in moves]
    tranches = _join_like_rows(
        _moves_table(title, ["Risk", "Setter", "Tranche"], used, mw_short), 1
    )
    rows = [
        [f"Tranche {number}: {risk} {setter}", *rest]
        for risk, setter, number, *rest in tranches.rows
    ]
    return totals._replace(rows=[*totals.rows, *rows], notes=tranches.notes)


def _price_table(figures: SideBySide, title: str) -> Table:
    moved = figures.prices.moves()
    table = _moves_table(
        title, ["Price"], [((price_name(*key),), pair) for key, pair in moved], dollars
    )
    if not any((side, name) in figures.not_unique for name, _ in moved for side in (0, 1)):
        return table
    rows = [list(row) for row in table.rows]
    for (name, _), row in zip(moved, rows, strict=True):
        for side in (0, 1):
            row[1 + side] += NOT_UNIQUE if (side, name) in figures.not_unique else " "
    when = " in some period" if figures.periods[1:] else ""
    note = f"{NOT_UNIQUE} Not unique{when}: the price rule chose it from a range."
    return table._replace(rows=rows, notes=[note])


def _period_table(figures: SideBySide, tolerance: float) -> Table:
    """By period, the two prices that moved most, energy first, and any change in shortfalls."""
    periods = figures.periods
    price_keys = in_price_order(dict(_main_prices(figures)))
    kinds = [
        kind
        for kind in LEADING_KINDS
        if any(has_moved(period.shortfalls[kind], tolerance) for period in periods)
    ]

    def prices(period: PairedPeriod) -> list[Pair]:
        return [period.prices.get(key, Pair(None, None)) for key in price_keys]

    def shortfalls(period: PairedPeriod) -> list[Pair]:
        return [period.shortfalls[kind] for kind in kinds]

    def price_movement(period: PairedPeriod) -> float:
        return sum(abs(pair.change) for pair in prices(period))

    moved = [
        period
        for period in periods
        if any(has_moved(pair, tolerance) for pair in prices(period) + shortfalls(period))
    ]
    shows_all = moved and len(periods) <= _MOST_PERIODS
    shown = periods if shows_all else largest(moved, _MOST_PERIODS, price_movement)
    rows = [
        [period.name]
        + [cell for pair in prices(period) for cell in _cells(pair, dollars)]
        + [signed(pair.change, mw) for pair in shortfalls(period)]
        for period in shown
    ]
    columns = [text("Period")]
    for key in price_keys:
        columns += map(figure, (f"{price_name(*key)} before", "after", "change"))
    columns += (figure(f"{SHORTFALL_NAMES[kind]} MW change") for kind in kinds)
    which = f"The {len(shown)} largest of the {len(moved):,} that moved"
    if len(shown) == len(moved):
        which = "These moved"
    notes = [f"{which}, out of {len(periods):,} periods."] if len(shown) < len(periods) else []
    return Table("By period ($/MWh)" if kinds else "Prices ($/MWh)", columns, rows, notes)


def _risk_table(figures: SideBySide, title: str) -> Table:
    """The risks that bind on one side alone, or that bind on both and moved."""

    def binds_on(name: FigureName) -> str:
        before, after = ((side, name) in figures.binding for side in (0, 1))
        return "both" if before and after else "before" if before else "after" if after else ""

    risks = [
        (name, pair)
        for name, pair in figures.sections["risks"].means.items()
        if binds_on(name) and (binds_on(name) != "both" or name in figures.sections["risks"].moved)
    ]
    table = _moves_table(title, ["Risk", "Setter"], risks, mw)
    rows = [[*row, binds_on(tuple(row[:2]))] for row in table.rows]
    return table._replace(columns=[*table.columns, text("Binds")], rows=rows)


def _node_table(figures: SideBySide, references: Sequence[str], title: str) -> Table:
    """If any node's price moved: the reference nodes, then the others that moved most."""
    nodes = figures.sections["nodes"]
    moves = nodes.moves()
    reference_names: list[FigureName] = [(node,) for node in references] if moves else []
    shown = [(name, nodes.means[name]) for name in reference_names if name in nodes.means]
    others = [(name, pair) for name, pair in moves if name not in reference_names]
    shown += largest(others, _MOST_NODES, lambda move: abs(move[1].change))
    if references:
        note = f"The reference nodes, then the largest of {len(moves):,} moves."
    else:
        note = f"The largest of {len(moves):,} moves. Island prices are the reference nodes'."
    table = _moves_table(title, ["Node"], shown, dollars)
    return table._replace(notes=[note] if len(others) > _MOST_NODES else [])


def _cost_table(figures: SideBySide, title: str) -> Table:
    """Bids can be worth millions an hour, so with bids, they and the total show only a change."""
    parts = sorted(figures.sections["cost"].moves(), key=lambda move: move[0] == ("total",))
    has_bids = any(figures.sections["cost"].means.get(("bids",), ()))
    columns = [
        [NOTHING, NOTHING, signed(pair.change, dollars)]
        if has_bids and name[0] in ("bids", "total")
        else _cells(Pair(pair.before or 0.0, pair.after or 0.0), dollars)
        for name, pair in parts
    ]
    rows = list(zip(_SIDES, *columns, strict=True)) if parts else []
    costs = figures.sections["cost"]
    has_others = any(any(pair) for name, pair in costs.means.items() if name not in costs.moved)
    notes = ["Costs that did not move are not shown."] if has_others else []
    headings = [text("Side"), *(figure(name[0].capitalize()) for name, _ in parts)]
    return Table(title, headings, rows, notes)
