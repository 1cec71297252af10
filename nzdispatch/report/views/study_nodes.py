"""What `study` says of the nodes that `--only` picks: their prices, and what their load pays."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

from nzdispatch.analyses.study.nodes import PickedNode
from nzdispatch.ledger.accounts import total
from nzdispatch.report.blocks import Table
from nzdispatch.report.figures import NOTHING, dollars, largest, listed, money
from nzdispatch.report.views.prices import cut_off_in_words
from nzdispatch.report.views.study_figures import (
    THE_SAME,
    Measure,
    TableMaker,
    hours_in_words,
    mwh_sentences,
    range_in_words,
    range_of_changes,
    swing,
    whole_dollars,
)
from nzdispatch.results.derived import HALF_A_CENT
from nzdispatch.scenario.changes.variants import BASE, CHANGED

_MOST_NAMED = 5
_MOST_ROWS = 24
_SIDE_NAMES = {BASE: "the base", CHANGED: "the changed market"}


def main_nodes(nodes: Sequence[PickedNode], most: int) -> list[PickedNode]:
    """Those whose price moves most; or with nothing to compare, the dearest."""

    def size(node: PickedNode) -> tuple[float, float]:
        move = max(map(abs, node.price_changes), default=-math.inf)
        return round(move, 2), max(node.prices.values(), default=-math.inf)

    return largest(nodes, most, size)


def nodes_headline(nodes: Sequence[PickedNode]) -> Iterator[str]:
    if with_load := [node for node in nodes if node.has_load]:
        yield from _on_load(with_load)
    yield from _on_prices([node for node in nodes if node.prices])
    yield from _on_dead_nodes(nodes)


def _on_load(nodes: Sequence[PickedNode]) -> Iterator[str]:
    """With the MWh, because load that pays less may only be getting less."""
    sides = list(map(total, zip(*(node.accounts.values() for node in nodes), strict=True)))
    base, *others = (side.load_cost for side in sides)
    pays = range_of_changes([cost - base for cost in others]) if others else whole_dollars(base)
    yield f"At {_names(nodes)}, load pays {pays}."
    yield from mwh_sentences("The load served there", [side.load_mwh for side in sides])


def _on_prices(nodes: Sequence[PickedNode]) -> Iterator[str]:
    """Of the node whose price moves most, and of the dearest that has none to compare with."""
    named: list[PickedNode] = []
    if compared := [node for node in nodes if node.price_changes]:
        (node,) = main_nodes(compared, 1)
        amount = range_in_words(node.price_changes, _higher_or_lower)
        named += compared if amount == THE_SAME else [node]
        yield _price_sentence(named, amount, "moves most" if len(named) < len(compared) else "")
    if others := [node for node in nodes if not node.price_changes]:
        (node,) = main_nodes(others, 1)
        amount = range_in_words(list(node.prices.values()), _per_mwh) + _only_in(node.prices, node)
        named.append(node)
        yield _price_sentence([node], amount, "is highest" if others[1:] and not compared else "")
    if partial := [node for node in named if node.is_partial]:
        yield f"That leaves out {_time_left_out(partial)}."


def _price_sentence(nodes: Sequence[PickedNode], amount: str, superlative: str) -> str:
    where = _names(nodes)
    if superlative:
        return (
            f"Of the nodes picked, the mean price {superlative} at {where}, where it is {amount}."
        )
    return f"The mean price at {where} is {amount}."


def _time_left_out(nodes: Sequence[PickedNode]) -> str:
    return (
        f"any half-hour in which {_names(nodes)} {'are' if nodes[1:] else 'is'} cut off or absent"
    )


def _on_dead_nodes(nodes: Sequence[PickedNode]) -> Iterator[str]:
    by_sides: dict[str, list[PickedNode]] = defaultdict(list)
    for node in nodes:
        if node.dead_hours:
            by_sides[_only_in(node.dead_hours, node)].append(node)
    for only_in, dead in by_sides.items():
        longest = hours_in_words(max(max(node.dead_hours.values()) for node in dead))
        yield f"{cut_off_in_words([node.name for node in dead])} for up to {longest}{only_in}."


def _only_in(sides: Collection[str], node: PickedNode) -> str:
    """Names the sides of which something is true, unless it is true of them all."""
    if len(sides) == len(node.accounts):
        return ""
    names = [_SIDE_NAMES.get(side, f"'{side}'") for side in sides]
    return f" in {listed(names, _MOST_NAMED)}"


def _names(nodes: Sequence[PickedNode]) -> str:
    return listed([node.name for node in nodes], _MOST_NAMED)


def _per_mwh(price: float) -> str:
    return f"{money(price)}/MWh"


def _higher_or_lower(change: float) -> str:
    if abs(change) < HALF_A_CENT:
        return THE_SAME
    return f"{_per_mwh(abs(change))} {'higher' if change > 0 else 'lower'}"


def node_tables(
    nodes: Sequence[PickedNode], table_of: TableMaker, has_variants: bool
) -> Iterator[Table]:
    yield _price_table(nodes, table_of, has_variants)
    with_load = [node for node in nodes if node.has_load]
    shown = largest(
        with_load, _MOST_ROWS, lambda node: (round(swing(node.load_costs)), node.load_costs[0])
    )
    costs = [Measure(node.name, node.load_costs) for node in shown]
    table = table_of("Load cost at the nodes picked ($)", "Node", costs)
    yield table._replace(notes=_count_notes(len(shown), len(with_load)))


def _price_table(nodes: Sequence[PickedNode], table_of: TableMaker, has_variants: bool) -> Table:
    def by_side(node: PickedNode) -> Sequence[float | None]:
        """A lone change's table has their difference, so they must cover the same time."""
        if has_variants or len(node.prices) < 2:
            return list(map(node.prices.get, node.accounts))
        return node.against_the_base.get(CHANGED, (None, None))

    shown = main_nodes(nodes, _MOST_ROWS)
    prices = [Measure(node.name, by_side(node), dollars) for node in shown]
    notes = _count_notes(len(shown), len(nodes))
    if partial := [node for node in shown if node.is_partial]:
        unlike = ", so the sides' means may cover different times" if has_variants else ""
        notes.append(f"This leaves out {_time_left_out(partial)}{unlike}.")
    if any(None in price.values for price in prices):
        notes.append(f"{NOTHING} The node is cut off or absent.")
    return table_of("Mean price at the nodes picked ($/MWh)", "Node", prices)._replace(notes=notes)


def _count_notes(shown: int, count: int) -> list[str]:
    return [f"The main {shown} of {count:,} nodes."] if shown < count else []
