"""A cleared period as arrays. Its public result is built from them when it is asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from nzdispatch.arrays import ArrayTable, Flags, Floats, Ints, NamedTable, Texts
from nzdispatch.market.terms import RESERVE_CLASSES
from nzdispatch.results.period import (
    BranchResult,
    ClearedBlock,
    NodeResult,
    OfferResult,
    PeriodResult,
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ClearedOffers(NamedTable):
    island: Texts
    node: Texts
    trader: Texts
    energy: Floats
    fir: Floats
    sir: Floats
    energy_limit: Floats
    at_ramp_limit: Texts


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ClearedBlocks(ArrayTable):
    """The market's energy blocks, and then its reserve blocks."""

    offer: Ints
    product: Texts
    mw: Floats
    price: Floats
    cleared: Floats


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ClearedNodes(NamedTable):
    """Without a network, each island is a node."""

    island: Texts
    price: Floats
    load: Floats  # with cleared bids
    generation: Floats
    shortage: Floats
    disconnected: Floats


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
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
                price=price,
                load=load,
                generation=generation,
                shortage=shortage,
                disconnected=disconnected or None,
            )
            for name, _, price, load, generation, shortage, disconnected in self.nodes.records()
        }
        branches = {
            name: BranchResult(flow=flow, loss=loss, binding=binding)
            for name, flow, loss, binding in sorted(self.branches.records())
        }
        return replace(self.outline, offers=self._offers(), nodes=nodes, branches=branches)

    def _offers(self) -> dict[str, OfferResult]:
        blocks: list[dict[str, tuple[ClearedBlock, ...]]] = [
            dict.fromkeys(("energy", *RESERVE_CLASSES), ()) for _ in self.offers.name
        ]
        for offer, product, mw, price, cleared in self.blocks.records():
            blocks[offer][product] += (ClearedBlock(mw=mw, price=price, cleared=cleared),)
        return {
            name: OfferResult(
                island=island,
                node=node if self.is_network else None,
                energy=energy,
                fir=fir,
                sir=sir,
                energy_limit=limit,
                blocks=own,
                trader=trader,
                at_ramp_limit=at_ramp_limit,
            )
            for (name, island, node, trader, energy, fir, sir, limit, at_ramp_limit), own in zip(
                self.offers.records(), blocks, strict=True
            )
        }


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
    return replace(
        period, offers={}, bids={}, risks=(), nodes=None, branches=None, constraints=None
    )
