"""Proves, where it can, that other penalties for scarcity would clear a period in the same way.

Each answer that a period's LP gave came with duals that prove it: an optimum, a range of the link
that was pruned, a price. A shortage block, deficit or tranche that costs more than all of those
duals value it at is out of use in each answer, and off the margin. So it can be taken away, and
another such put in its place, and every proof still holds. The search, the tie rule and the price
rule would then be given the same answers, and would end in the same dispatch and prices.
"""

import math
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

from nzdispatch.arrays import Floats, sum_by
from nzdispatch.market.market import Market, Penalties
from nzdispatch.market.terms import IslandName, ReserveClass
from nzdispatch.model.build import Model
from nzdispatch.solve.clear import Clearing
from nzdispatch.solve.tolerances import OFF_THE_MARGIN


class DualProof(NamedTuple):
    """As much of a clearing as the proof needs."""

    given_market: Market
    model: Model
    largest_duals: Floats | None  # by row. None: the result rests on more than this LP's answers
    has_breach: bool

    def holds_for(self, market: Market) -> bool:
        """Whether `market` differs, if at all, only in penalties with no effect on either side.

        Its result then differs only where it lists the penalties, or their unused blocks.
        """
        old, new = self.given_market.penalties, market.penalties
        with_old_relief = replace(
            new,
            reserve_deficit=old.reserve_deficit,
            ece_deficit=old.ece_deficit,
            tranches=old.tranches,
            violable=old.violable,
        )
        return (
            replace(with_old_relief, shortage=old.shortage) == old
            and replace(market, penalties=old) == self.given_market
            and (new.shortage == old.shortage or self._is_shortage_unused(old, new))
            and (with_old_relief == new or self._is_relief_unused(old, new))
        )

    def _is_shortage_unused(self, old: Penalties, new: Penalties) -> bool:
        """A MW that a node sheds is worth its buses' duals, by its shares."""
        # The tie rule weighs breaches by their columns' positions, which other blocks would move.
        if self.largest_duals is None or self.has_breach or not (old.shortage and new.shortage):
            return False
        nodes, shares = self.given_market.nodes, self.given_market.shares
        shares = shares.where((nodes.load[shares.node] > 0) & (shares.share != 0))
        bus_duals = self.largest_duals[self.model.balance_rows[shares.bus]]
        worth = sum_by(shares.node, shares.share * bus_duals, len(nodes)).max()
        return all(block.price > worth + OFF_THE_MARGIN for block in old.shortage + new.shortage)

    def _is_relief_unused(self, old: Penalties, new: Penalties) -> bool:
        """A MW of deficit or violation is worth at most the duals of all the risks of its class."""
        if self.largest_duals is None:
            return False
        worth: dict[tuple[IslandName, ReserveClass], float] = defaultdict(float)
        risk_duals = self.largest_duals[self.model.risk_cover.rows].tolist()
        for risk, dual in zip(self.given_market.risks, risk_duals, strict=True):
            worth[risk.island, risk.reserve_class] += dual
        return all(
            _cheapest_relief(penalties, *product) > worth[product] + OFF_THE_MARGIN
            for product in worth
            for penalties in (old, new)
        )


def dual_proof(clearing: Clearing) -> DualProof:
    """It covers only what has been solved so far, so take it once all is read from the clearing."""
    loaded = clearing.loaded
    # A shortfall transfer, or another way to model losses, came of an earlier LP's answers.
    is_one_lp = clearing.market is clearing.given_market and not loaded.has_used_mip
    return DualProof(
        given_market=clearing.given_market,
        model=loaded.model,
        largest_duals=loaded.lp.largest_duals if is_one_lp else None,
        has_breach=bool(clearing.cleared.outline.breaches),
    )


def _cheapest_relief(
    penalties: Penalties, island: IslandName, reserve_class: ReserveClass
) -> float:
    return min(
        penalties.reserve_deficit[reserve_class],
        penalties.ece_deficit.get(reserve_class, math.inf),
        *(tranche.price for tranche in penalties.tranches[island, reserve_class]),
    )
