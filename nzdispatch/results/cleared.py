"""A cleared period as arrays. Its public result is built from them when it is asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from nzdispatch.arrays import ArrayTable, Flags, Floats, Ints, NamedTable, Texts
from nzdispatch.market.terms import PRODUCTS
from nzdispatch.results.period import (
    BranchResult,
    ClearedBlock,
    NodeResult,
    OfferResult,
    PeriodResult,
)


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
    disconnected: Floats


class ClearedBranches(NamedTable):
    flow: Floats
    loss: Floats
    binding: Flags


@dataclass(frozen=True, kw_only=True)
class ClearedMarket:
    """Each table has the rows of the market's own, rounded as results are."""

    outline: PeriodResult  # with no offers, nodes or branches
    is_network: bool
    offers: ClearedOffers
    blocks: ClearedBlocks
    nodes: ClearedNodes
    branches: ClearedBranches

    def result(self) -> PeriodResult:
        if not self.is_network:
            return replace(self.outline, offers=self._offers())
        nodes = {
            name: NodeResult(
                price=price, load=load, generation=mw, shortage=shed, disconnected=cut or None
            )
            for name, _, price, load, mw, shed, cut in self.nodes.records()
        }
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
        offers, keys = {}, list(self.offers.columns())
        for row, own in zip(self.offers.records(), blocks, strict=True):
            given = dict(zip(keys, row, strict=True))
            name, given["node"] = given.pop("name"), given["node"] if self.is_network else None
            offers[name] = OfferResult(**given, blocks=own)
        return offers


class ResultsOnDemand(Sequence[PeriodResult]):
    """Each is built as it is read, and not kept: a day of real cases would take 150 MiB."""

    def __init__(self, periods: Sequence[ClearedMarket]) -> None:
        self._periods = periods

    def __len__(self) -> int:
        return len(self._periods)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [period.result() for period in self._periods[index]]
        return self._periods[index].result()


def islands_only(period: PeriodResult) -> PeriodResult:
    """Without the parts that make a real case large."""
    grid: dict[str, Any] = dict.fromkeys(("nodes", "branches", "constraints"))
    return replace(period, offers={}, bids={}, risks=(), **grid)
