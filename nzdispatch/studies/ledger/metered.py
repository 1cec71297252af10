"""What the ledger needs of one cleared period: its prices, MW and $/h, and little else."""

from array import array
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from nzdispatch.market.market import Market
from nzdispatch.results.derived import nodes_of
from nzdispatch.results.period import NodeResult, PeriodResult
from nzdispatch.studies.ledger.breaches import Broken, broken_in
from nzdispatch.studies.ledger.settlement import IslandProduct, island_prices

NO_TRADER = "(no trader)"


class Party(NamedTuple):
    """Who pays or is paid: the load at a node, an offer or a bid."""

    island: str
    node: str
    trader: str | None = None
    offer: str | None = None
    bid: str | None = None


class Meters(NamedTuple):
    """Figures by party, in arrays: a day of real cases has a million."""

    parties: tuple[Party, ...]
    columns: tuple[Sequence[float], ...]

    def rows(self) -> Iterator[tuple[Party, tuple[float, ...]]]:
        return zip(self.parties, zip(*self.columns, strict=True), strict=True)


class Metered(NamedTuple):
    offer_cost: float  # $/h
    penalty_cost: float
    is_scarce: bool
    breaches: tuple[Broken, ...]
    island_prices: Mapping[IslandProduct, float]
    node_prices: Meters
    loads: Meters  # MW served, shed and disconnected
    offers: Meters  # MW of energy, FIR and SIR
    bids: Meters  # MW


def metered(result: PeriodResult, market: Market) -> Metered:
    cost, nodes = result.cost, nodes_of(result)
    at_nodes = {Party(market.nodes[name].island, name): node for name, node in nodes.items()}
    loads = {party: _load(node) for party, node in at_nodes.items()}
    offers = {
        Party(o.island, o.node or o.island, o.trader or NO_TRADER, offer=name): (
            o.energy,
            o.fir,
            o.sir,
        )
        for name, o in result.offers.items()
    }
    bids = {
        Party(b.island, b.node or b.island, b.trader or NO_TRADER, bid=name): (b.energy,)
        for name, b in result.bids.items()
    }
    reserves = (held for island in result.islands.values() for held in island.reserves.values())
    return Metered(
        offer_cost=cost.energy + cost.reserve,
        penalty_cost=cost.total - cost.energy - cost.reserve - cost.bids,
        is_scarce=any(shed for _, shed, _ in loads.values())
        or any(held.deficit or held.violation for held in reserves),
        breaches=broken_in(result),
        island_prices=dict(island_prices(result)),
        node_prices=_meters({party: (node.price,) for party, node in at_nodes.items()}),
        loads=_meters(loads),
        offers=_meters(offers),
        bids=_meters(bids),
    )


def _load(node: NodeResult) -> tuple[float, float, float]:
    """MW served, shed and disconnected. No price could have supplied a dead node."""
    if node.disconnected:
        return node.load - node.disconnected, 0.0, node.disconnected
    return node.load - node.shortage, node.shortage, 0.0


def _meters(figures: Mapping[Party, tuple[float, ...]]) -> Meters:
    columns = (array("d", column) for column in zip(*figures.values(), strict=True))
    return Meters(_shared(tuple(figures)), tuple(columns))


@lru_cache(maxsize=16)
def _shared(parties: tuple[Party, ...]) -> tuple[Party, ...]:
    """One copy for all the periods that have the same parties, as nearly all do."""
    return parties
