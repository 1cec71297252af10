"""How much of an island's demand can be met at any price. No penalty has a say in it."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

from nzdispatch.errors import SolveError
from nzdispatch.market.demand import nfr_kinks, with_demand, without_dead_load
from nzdispatch.market.market import Market
from nzdispatch.market.network import PricedShortage
from nzdispatch.market.terms import MW_TOLERANCE, IslandName
from nzdispatch.model.build import Model
from nzdispatch.model.labels import Kind
from nzdispatch.model.no_shortfall import (
    AllowedBreaches,
    with_least_breach,
    with_most_demand,
    with_no_shortfall,
)
from nzdispatch.solve.backends.lp import Solver
from nzdispatch.solve.clear import Dispatch, solve_adapted
from nzdispatch.solve.tolerances import NO_MW

# It stands for no demand. With none at all, the island's nodes would lose their shortage blocks.
LEAST_DEMAND = 0.001
_ALL_OF_THE_LOAD = (PricedShortage(percent=100.0, mw=0.0, price=0.0),)


class Supply:
    """One period's offers and grid, held to every limit that they can keep.

    Ramp rates, ratings and constraints all hold. But a limit that no dispatch could keep at the
    file's own demand may stay broken by as much, or nothing could ever be secure.
    """

    def __init__(
        self, market: Market, island: IslandName, solver: Solver, *, breaks_limits: bool
    ) -> None:
        """`breaks_limits` is whether the market, as it cleared, broke any limit."""
        self._market, self._island, self._solver = market, island, solver
        self._likely_flow: float | None = None
        self.has_circulation = False  # in some answer, which may therefore be too high
        self.allowed_breaches: AllowedBreaches = self._least_breaches() if breaks_limits else {}

    def most_demand(self, *, covers_risks: bool) -> float | None:
        """The most that can be met with no load shed. None if no demand can."""
        market, most = self._market, self._more_than_can_be_met()
        kinks = [mw for mw in nfr_kinks(market, self._island) if LEAST_DEMAND < mw < most]
        for low, high in reversed(list(pairwise([LEAST_DEMAND, *kinks, most]))):
            if (mw := self._most_demand_between(low, high, covers_risks)) is not None:
                return mw
        return None

    def secure_dispatch(self, demand: float) -> Dispatch | None:
        """The cheapest that meets a demand with every risk covered. None if there is none."""
        return self._solve(
            self._at(demand),
            lambda model: with_no_shortfall(model, self.allowed_breaches, covers_risks=True),
        )

    def _most_demand_between(self, low: float, high: float, covers_risks: bool) -> float | None:
        higher_loads = self._at(high)

        def adapt(model: Model) -> Model:
            # The search may have opened some loss tranches, and both programs need the same rows.
            higher = Model(replace(higher_loads, open_tranches=model.market.open_tranches))
            strict = with_no_shortfall(model, self.allowed_breaches, covers_risks=covers_risks)
            return with_most_demand(strict, higher.matrix.bounds, high - low)

        dispatch = self._solve(self._at(low), adapt)
        return None if dispatch is None else low + float(dispatch.values[-1])

    def _more_than_can_be_met(self) -> float:
        """Twice all that is offered, scaled up for any share of the demand at dead nodes."""
        market, demand = self._market, self._market.nodes.load_in(self._island)
        offered = market.most_energy.sum() + abs(market.nodes.load).sum()
        offered += sum(abs(block.mw) for bid in market.bids.values() for block in bid.blocks)
        live_rise = self._at(2 * demand).nodes.load.sum() - self._at(demand).nodes.load.sum()
        return float(2 * offered * demand / live_rise)

    def _least_breaches(self) -> AllowedBreaches:
        market = self._at(self._market.nodes.load_in(self._island))
        penalties = replace(market.penalties, shortage=_ALL_OF_THE_LOAD, node_shortage={})
        dispatch = self._solve(replace(market, penalties=penalties), with_least_breach)
        if dispatch is None:
            raise SolveError("the solver found no dispatch, though there is one")
        model, values = dispatch.model, dispatch.values
        (columns,) = ((model.kinds == Kind.BREACH) & (values > NO_MW)).nonzero()
        return {
            model.program.column_label(column): float(values[column]) + MW_TOLERANCE
            for column in columns.tolist()
        }

    def _at(self, demand: float) -> Market:
        return without_dead_load(with_demand(self._market, self._island, demand))

    def _solve(self, market: Market, adapt: Callable[[Model], Model]) -> Dispatch | None:
        if dispatch := solve_adapted(market, adapt, self._solver, self._likely_flow):
            self._likely_flow = dispatch.flow
            self.has_circulation |= dispatch.model.market.has_circulation
        return dispatch
