"""A cleared period as arrays, from which its public result and its long tables are built."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from nzdispatch.arrays import ArrayTable, Flags, Floats, Ints, NamedTable, Texts
from nzdispatch.market.network import Sense
from nzdispatch.market.terms import PRODUCTS
from nzdispatch.market.timing import Timing
from nzdispatch.results.period import (
    BranchResult,
    ClearedBlock,
    NodeResult,
    OfferResult,
    PeriodResult,
)

RiskKey = tuple[str, str, str, str]  # island, reserve class, risk class and setter

# A node's price is far from its island's if they differ by more than both. Losses alone seldom do.
_FAR_SHARE = 0.5
_FAR_DOLLARS = 10.0


class FarNode(NamedTuple):
    name: str
    island: str
    price: float
    island_price: float


class ClearedOffers(NamedTable):
    """The columns are the fields of an `OfferResult`, apart from its blocks."""

    island: Texts
    node: Texts
    trader: Texts
    energy: Floats
    fir: Floats
    sir: Floats
    energy_limit: Floats
    at_ramp_limit: Texts


class ClearedBlocks(ArrayTable):
    """The market's energy blocks, and then its reserve blocks."""

    offer: Ints  # a row of the offers
    product: Texts
    mw: Floats
    price: Floats
    cleared: Floats


class ClearedNodes(NamedTable):
    """Without a network, each island is a node."""

    island: Texts
    price: Floats
    load: Floats  # with cleared bids
    generation: Floats
    shortage: Floats
    disconnected: Floats  # negative for negative demand that a dead node cannot deliver
    unsupplied: Floats  # by bus deficits, where there are no shortage blocks

    @property
    def shed(self) -> Floats:
        """MW shed at live nodes. A dead node's are `disconnected`: no price could have met them."""
        return np.where(self.disconnected != 0, 0.0, self.shortage) + self.unsupplied


class ClearedBranches(NamedTable):
    flow: Floats
    loss: Floats
    binding: Flags


@dataclass(frozen=True, kw_only=True)
class ClearedMarket:
    """A period's result as tables, with rows in the `Market`'s order and rounded values."""

    outline: PeriodResult  # all of the result but its offers, nodes and branches
    is_network: bool
    offers: ClearedOffers
    blocks: ClearedBlocks
    nodes: ClearedNodes
    branches: ClearedBranches

    def for_settlement(self) -> "ClearedMarket":
        """A copy that is quicker to send from a worker, with only what prices and payments need."""
        no_rows = np.arange(0)
        blocks, branches = self.blocks.where(no_rows), self.branches.where(no_rows)
        outline = replace(self.outline, risks=(), constraints=None)
        return replace(self, outline=outline, blocks=blocks, branches=branches)

    def far_nodes(self) -> tuple[FarNode, ...]:
        """The dearest and the cheapest of the nodes whose prices are far from their islands'.

        Only a live node with load or generation counts.
        """
        nodes, islands = self.nodes, self.outline.islands
        island_price = np.zeros(len(nodes))
        for name, island in islands.items():
            island_price[nodes.island == name] = island.energy.price
        gap = nodes.price - island_price
        is_far = np.abs(gap) > np.maximum(_FAR_SHARE * np.abs(island_price), _FAR_DOLLARS)
        is_far &= ((nodes.load != 0) | (nodes.generation != 0)) & (nodes.disconnected == 0)
        far = []
        for sign in (1, -1):
            if len(rows := (is_far & (sign * gap > 0)).nonzero()[0]):
                row = rows[(sign * nodes.price[rows]).argmax()]
                prices = float(nodes.price[row]), float(island_price[row])
                far.append(FarNode(nodes.name[row], nodes.island[row], *prices))
        return tuple(far)

    def result(self) -> PeriodResult:
        if not self.is_network:
            return replace(self.outline, offers=self._offers())
        nodes = {}
        for name, _, price, load, mw, shortage, disconnected, unsupplied in self.nodes.records():
            nodes[name] = NodeResult(
                price=price,
                load=load,
                generation=mw,
                shortage=shortage,
                disconnected=disconnected or None,
                unsupplied=unsupplied or None,
            )
        branches = {
            name: BranchResult(flow=flow, loss=loss, binding=binding)
            for name, flow, loss, binding in sorted(self.branches.records())
        }
        return replace(self.outline, offers=self._offers(), nodes=nodes, branches=branches)

    def _offers(self) -> dict[str, OfferResult]:
        blocks: list[dict[str, tuple[ClearedBlock, ...]]] = [
            dict.fromkeys(PRODUCTS, ()) for _ in self.offers.name
        ]
        for offer, product, mw, price, cleared in self.blocks.records():
            blocks[offer][product] += (ClearedBlock(mw=mw, price=price, cleared=cleared),)
        keys = list(self.offers.columns())
        offers = {}
        for row, offer_blocks in zip(self.offers.records(), blocks, strict=True):
            fields = dict(zip(keys, row, strict=True))
            name = fields.pop("name")
            if not self.is_network:
                fields["node"] = None
            offers[name] = OfferResult(**fields, blocks=offer_blocks)
        return offers


class ResultsOnDemand(Sequence[PeriodResult]):
    """Builds each result when it is read, and keeps none: a real day's would take 150 MiB."""

    def __init__(self, periods: Sequence[ClearedMarket]) -> None:
        self._periods = periods

    def __len__(self) -> int:
        return len(self._periods)

    def __getitem__(self, index: Any) -> Any:
        return self._periods[index].result()


def islands_only(period: PeriodResult) -> PeriodResult:
    """A copy without the offers, bids, risks and network, which make a real case large."""
    period = replace(period, offers={}, bids={}, risks=())
    return replace(period, nodes=None, branches=None, constraints=None)


class BranchDetail(NamedTable):
    """The columns of the `branches` table that a `BranchResult` lacks."""

    from_bus: Texts
    to_bus: Texts
    from_node: Texts  # or a substation
    to_node: Texts
    capacity: Floats  # in the direction of the flow
    from_price: Floats
    to_price: Floats
    rental: Floats  # dollars


class LimitName(NamedTuple):
    kind: str  # branch, constraint or risk
    name: str


class BindingLimit(NamedTuple):
    """A limit that binds in a period, or is broken."""

    kind: str
    name: str
    price: float  # its shadow price
    is_broken: bool
    from_node: str | None  # of a branch
    to_node: str | None


@dataclass(frozen=True, kw_only=True)
class PeriodDetail:
    """What the long tables need that a `PeriodResult` lacks."""

    node_islands: Texts  # in the order of the nodes
    branches: BranchDetail
    senses: Mapping[str, Sense]  # by constraint
    cover_limits: Mapping[
        RiskKey, float
    ]  # the MW that each risk could reach, with the cover that it has
    # For each limit that binds: the fall in cost for each MW more of limit.
    shadow_prices: Mapping[LimitName, float]


class PeriodFacts(NamedTuple):
    """What is known of a period beside its result."""

    label: str
    timing: Timing
    case_id: str | None
    rules: str
    detail: PeriodDetail | None = None
    preset: str | None = None  # the name of its penalties' preset
    marginal_offers: frozenset[str] = frozenset()  # only if a report is to mark them
    far_nodes: tuple[FarNode, ...] = ()
    dead_nodes: tuple[str, ...] = ()  # which the result gives a price, like any other node
