"""What `study` says of the nodes that `--only` picks: their prices, and what their load pays."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from nzdispatch.analyses.study.outcome import StudyOutcome
from nzdispatch.ledger.accounts import Account
from nzdispatch.report.blocks import Table
from nzdispatch.report.figures import dollars, listed, money
from nzdispatch.report.views.prices import cut_off_sentences
from nzdispatch.report.views.study_figures import (
    Measure,
    TableMaker,
    range_in_words,
    range_of_changes,
    whole_dollars,
)
from nzdispatch.results.derived import HALF_A_CENT

_MOST_NAMED = 5
_MOST_ROWS = 24


class PickedNode(NamedTuple):
    """Each list has an entry for each side, with the base first."""

    name: str
    accounts: list[Account]
    prices: list[float | None]  # time-weighted. None on a side that lacks the node

    @property
    def has_load(self) -> bool:
        return any(
            side.load_mwh or side.shed_mwh or side.disconnected_mwh for side in self.accounts
        )

    @property
    def known_prices(self) -> list[float]:
        return [price for price in self.prices if price is not None]

    @property
    def price_changes(self) -> list[float]:
        base, *others = self.prices
        return [price - base for price in others if price is not None and base is not None]


def picked_nodes(study: StudyOutcome) -> list[PickedNode]:
    if not study.only:
        return []
    accounts = [ledger.group_by("node") for ledger in study.ledgers.values()]
    prices = [ledger.node_prices() for ledger in study.ledgers.values()]
    return [
        PickedNode(
            name,
            [side.get((name,), Account()) for side in accounts],
            [side.get(name) for side in prices],
        )
        for name in study.only.picked_from({name for side in prices for name in side})
    ]


def nodes_headline(nodes: Sequence[PickedNode]) -> Iterator[str]:
    if with_load := [node for node in nodes if node.has_load]:
        yield _load_sentence(with_load)
    yield _price_sentence(nodes)
    cut_off = (node for node in nodes if any(side.disconnected_mwh for side in node.accounts))
    yield from cut_off_sentences([node.name for node in cut_off])


def _load_sentence(nodes: Sequence[PickedNode]) -> str:
    by_side = zip(*(node.accounts for node in nodes), strict=True)
    base, *others = (sum(account.load_cost for account in side) for side in by_side)
    pays = range_of_changes([cost - base for cost in others]) if others else whole_dollars(base)
    return f"At {listed([node.name for node in nodes], _MOST_NAMED)}, load pays {pays}."


def _price_sentence(nodes: Sequence[PickedNode]) -> str:
    """Of the node whose price moves most; or with nothing to compare, of the dearest."""
    if compared := [node for node in nodes if node.price_changes]:
        node = max(compared, key=lambda node: max(map(abs, node.price_changes)))
        if max(map(abs, node.price_changes)) < HALF_A_CENT:
            names = listed([node.name for node in compared], _MOST_NAMED)
            return f"The mean price at {names} is the same."
        which, amount = "moves most", range_in_words(node.price_changes, _higher_or_lower)
    else:
        node = max(nodes, key=lambda node: max(node.known_prices))
        which, amount = "is highest", range_in_words(node.known_prices, _per_mwh)
    if nodes[1:]:
        return f"Of the nodes picked, the mean price {which} at {node.name}, where it is {amount}."
    return f"The mean price at {node.name} is {amount}."


def _per_mwh(price: float) -> str:
    return f"{money(price)}/MWh"


def _higher_or_lower(change: float) -> str:
    if abs(change) < HALF_A_CENT:
        return "the same"
    return f"{_per_mwh(abs(change))} {'higher' if change > 0 else 'lower'}"


def node_tables(nodes: Sequence[PickedNode], table_of: TableMaker) -> Iterator[Table]:
    if len(nodes) > _MOST_ROWS:
        return
    prices = [Measure(node.name, node.prices, dollars) for node in nodes]
    yield table_of("Mean price at the nodes picked ($/MWh)", "Node", prices)
    load_costs = [
        Measure(node.name, [side.load_cost for side in node.accounts])
        for node in nodes
        if node.has_load
    ]
    yield table_of("Load cost at the nodes picked ($)", "Node", load_costs)
