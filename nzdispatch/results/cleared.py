"""A cleared period as arrays, from which its public result and its long tables are built."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from nzdispatch.arrays import ArrayTable, Flags, Floats, Ints, NamedTable, Texts
from nzdispatch.market.network import Sense
from nzdispatch.market.terms import PRODUCTS
from nzdispatch.market.timing import Timing
from nzdispatch.results import period as r

RiskKey = tuple[str, str, str, str]  # island, reserve class, risk class and setter


class ClearedOffers(NamedTable):
    """With the fields of an OfferResult."""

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

    offer: Ints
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
        """At live nodes. What a dead node loses is disconnected, as no price could have met it."""
        return np.where(self.disconnected != 0, 0.0, self.shortage) + self.unsupplied


class ClearedBranches(NamedTable):
    flow: Floats
    loss: Floats
    binding: Flags


@dataclass(frozen=True, kw_only=True)
class ClearedMarket:
    """Each table has the rows of the market's own, rounded as results are."""

    outline: r.PeriodResult  # with no offers, nodes or branches
    is_network: bool
    offers: ClearedOffers
    blocks: ClearedBlocks
    nodes: ClearedNodes
    branches: ClearedBranches

    def for_settlement(self) -> "ClearedMarket":
        """Without what no price or payment needs, and would take longest to send from a worker."""
        blocks, branches = self.blocks.where(np.arange(0)), self.branches.where(np.arange(0))
        outline = replace(self.outline, risks=(), constraints=None)
        return replace(self, outline=outline, blocks=blocks, branches=branches)

    def result(self) -> r.PeriodResult:
        if not self.is_network:
            return replace(self.outline, offers=self._offers())
        nodes = {}
        for name, _, price, load, mw, shed, lost, unsupplied in self.nodes.records():
            nodes[name] = r.NodeResult(
                price=price,
                load=load,
                generation=mw,
                shortage=shed,
                disconnected=lost or None,
                unsupplied=unsupplied or None,
            )
        branches = {
            name: r.BranchResult(flow=flow, loss=loss, binding=binding)
            for name, flow, loss, binding in sorted(self.branches.records())
        }
        return replace(self.outline, offers=self._offers(), nodes=nodes, branches=branches)

    def _offers(self) -> dict[str, r.OfferResult]:
        blocks: list[dict[str, tuple[r.ClearedBlock, ...]]] = [
            dict.fromkeys(PRODUCTS, ()) for _ in self.offers.name
        ]
        for offer, product, mw, price, cleared in self.blocks.records():
            blocks[offer][product] += (r.ClearedBlock(mw=mw, price=price, cleared=cleared),)
        offers, keys = {}, list(self.offers.columns())
        for row, own in zip(self.offers.records(), blocks, strict=True):
            given = dict(zip(keys, row, strict=True))
            name, given["node"] = given.pop("name"), given["node"] if self.is_network else None
            offers[name] = r.OfferResult(**given, blocks=own)
        return offers


class ResultsOnDemand(Sequence[r.PeriodResult]):
    """Each is built as it is read, and not kept: a day of real cases would take 150 MiB."""

    def __init__(self, periods: Sequence[ClearedMarket]) -> None:
        self._periods = periods

    def __len__(self) -> int:
        return len(self._periods)

    def __getitem__(self, index: Any) -> Any:
        return self._periods[index].result()


def islands_only(period: r.PeriodResult) -> r.PeriodResult:
    """Without the parts that make a real case large."""
    period = replace(period, offers={}, bids={}, risks=())
    return replace(period, nodes=None, branches=None, constraints=None)


class BranchDetail(NamedTable):
    from_bus: Texts
    to_bus: Texts
    from_node: Texts  # or a substation
    to_node: Texts
    capacity: Floats  # the way that it flows
    from_price: Floats
    to_price: Floats
    rental: Floats  # dollars


class LimitName(NamedTuple):
    kind: str  # branch, constraint or risk
    name: str


class BoundLimit(NamedTuple):
    """A limit that binds in a period, or is broken."""

    kind: str
    name: str
    price: float  # its shadow price
    is_broken: bool
    from_node: str | None  # of a branch
    to_node: str | None


@dataclass(frozen=True, kw_only=True)
class PeriodDetail:
    node_islands: Texts  # in the order of the nodes
    branches: BranchDetail
    senses: Mapping[str, Sense]  # by constraint
    covers: Mapping[RiskKey, float]  # the MW that each risk could reach, with the cover that it has
    # Of the limits that bind: the fall in cost for each MW more of limit.
    shadow_prices: Mapping[LimitName, float]


class PeriodFacts(NamedTuple):
    """What is known of a period beside its result."""

    label: str
    timing: Timing
    case_id: str | None
    rules: str
    detail: PeriodDetail | None = None
    preset: str | None = None  # of its penalties
    marginal_offers: frozenset[str] = frozenset()  # only if a report is to mark them
