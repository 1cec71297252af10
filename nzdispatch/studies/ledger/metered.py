"""What the ledger needs of one cleared period: its prices, MW and $/h, and little else."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import Floats, Texts
from nzdispatch.results.cleared import ClearedMarket
from nzdispatch.results.period import Breach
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
    columns: Floats  # by figure, then by party

    def rows(self) -> Iterator[tuple[Party, tuple[float, ...]]]:
        return zip(self.parties, zip(*self.columns.tolist(), strict=True), strict=True)


class Metered(NamedTuple):
    offer_cost: float  # $/h
    penalty_cost: float
    is_scarce: bool
    breaches: tuple[Breach, ...]
    island_prices: Mapping[IslandProduct, float]
    node_prices: Meters
    loads: Meters  # MW served, shed and disconnected
    offers: Meters  # MW of energy, FIR and SIR
    bids: Meters  # MW


def metered(cleared: ClearedMarket) -> Metered:
    result, nodes, offers = cleared.outline, cleared.nodes, cleared.offers
    at_nodes = _shared(nodes.island, nodes.name)
    # No price could have supplied a dead node, so what it loses is not shed.
    shed = np.where(nodes.disconnected != 0, 0.0, nodes.shortage)
    served = nodes.load - shed - nodes.disconnected
    traders = np.where(offers.trader.astype(bool), offers.trader, NO_TRADER)
    sellers = _shared(offers.island, offers.node, traders, offers.name)
    bids = tuple(
        Party(bid.island, bid.node or bid.island, bid.trader or NO_TRADER, bid=name)
        for name, bid in result.bids.items()
    )
    cost = result.cost
    reserves = (held for island in result.islands.values() for held in island.reserves.values())
    return Metered(
        offer_cost=cost.energy + cost.reserve,
        penalty_cost=cost.total - cost.energy - cost.reserve - cost.bids,
        is_scarce=bool(shed.any()) or any(held.deficit or held.violation for held in reserves),
        breaches=result.breaches or (),
        island_prices=dict(island_prices(result)),
        node_prices=Meters(at_nodes, np.array([nodes.price])),
        loads=Meters(at_nodes, np.array([served, shed, nodes.disconnected])),
        offers=Meters(sellers, np.array([offers.energy, offers.fir, offers.sir])),
        bids=Meters(bids, np.array([[bid.energy for bid in result.bids.values()]])),
    )


def _shared(*columns: Texts) -> tuple[Party, ...]:
    return _parties(*(tuple(column.tolist()) for column in columns))


@lru_cache(maxsize=16)
def _parties(*columns: tuple[str, ...]) -> tuple[Party, ...]:
    """One copy for all the periods that have the same parties, as nearly all do."""
    return tuple(map(Party, *columns))
