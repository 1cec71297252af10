"""Takes a price apart: the blocks that move to meet one more MW, each at its own price.

`marginal_offers` names the offers that set an energy price.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import chain
from typing import Literal, NamedTuple

import numpy as np

from nzdispatch.arrays import Floats
from nzdispatch.errors import SolveError
from nzdispatch.model.labels import UNPRICED, Kind, Label
from nzdispatch.model.matrix import RhsPerturbation
from nzdispatch.results.derived import HALF_A_CENT, partly_cleared_blocks
from nzdispatch.results.period import OfferResult, PeriodResult
from nzdispatch.solve.clear import Clearing
from nzdispatch.solve.pricing.margin import (
    Derivative,
    Response,
    TangentCone,
    TangentCones,
    cones_at,
)
from nzdispatch.solve.pricing.prices import opposite, price_range
from nzdispatch.solve.ties import OptimalFace, break_ties_among_blocks
from nzdispatch.solve.tolerances import NOISE, NOTABLE_MOVE, NOTABLE_PART, SAME_PRICE, UNIQUE_PRICE

# Which MW a price is the cost of:
# - both: the next MW and the last, which cost the same, so the price is unique;
# - next, or last: that one, at an end of the price's range;
# - between: the next or the last once the other prices are fixed. The price is inside its range;
# - none: no change in dispatch gives the price, which is zero.
Side = Literal["both", "next", "last", "between", "none"]


class Move(NamedTuple):
    """The change in one block or penalty, for each MW of the product that is priced."""

    label: Label
    mw: float
    price: float


class Breakdown(NamedTuple):
    """A price as the sum of its moves' MW x price."""

    side: Side
    valid_range: tuple[float, float]  # the lowest and highest valid price
    moves: list[Move]


class _Candidate(NamedTuple):
    """A change in dispatch whose cost may be the price."""

    side: Side
    derivative: Derivative | None
    sign: float  # +1 for one MW more, or -1 for one less


class PriceBreakdown:
    """Breaks down the prices of one clearing."""

    def __init__(self, clearing: Clearing) -> None:
        self._clearing, self._loaded = clearing, clearing.loaded
        # From the dispatch after the tie rule, so that every solver gives the same moves.
        chosen_first = sorted(clearing.optima, key=lambda optimum: optimum is not clearing.chosen)
        self._cones = cones_at(self._loaded, chosen_first, at_dispatch=True)

    def break_down(
        self, one_more_mw: RhsPerturbation, price: float, prefer_last: bool
    ) -> Breakdown:
        """The moves that add up to `price`, on whichever side of the dispatch gives that price.

        If both sides do, they are the next MW's moves, or with `prefer_last` the last MW's.
        """
        less, more = self._cones.derivatives([opposite(one_more_mw), one_more_mw])
        low, high = price_range(less, more)
        ends = [_Candidate("next", more, 1.0), _Candidate("last", less, -1.0)]
        if prefer_last:
            ends.reverse()
        for side, derivative, sign in chain(ends, self._candidates_inside_range(one_more_mw)):
            if derivative is not None and abs(sign * derivative.slope - price) < SAME_PRICE:
                moves = list(self._moves(derivative, sign))
                return Breakdown("both" if high - low < UNIQUE_PRICE else side, (low, high), moves)
        if abs(price) > SAME_PRICE:
            raise SolveError(f"no change in dispatch adds up to the price of {price:.2f}")
        return Breakdown("none", (low, high), [])

    def _candidates_inside_range(self, one_more_mw: RhsPerturbation) -> Iterator[_Candidate]:
        """A generator, so that these solves are made only if neither end gives the price."""
        less, more = self._cones_after_price_rule.derivatives([opposite(one_more_mw), one_more_mw])
        yield _Candidate("between", more, 1.0)
        yield _Candidate("between", less, -1.0)

    @cached_property
    def _cones_after_price_rule(self) -> TangentCones:
        """The cones once the price rule's perturbations have narrowed them, in its order."""
        cones = self._cones
        for perturbation in self._clearing.prices.rule_perturbations:
            if (derivative := cones.derivative(perturbation)) is not None:
                narrowed = (
                    cone.after(self._after_tie_rule(response))
                    for cone, response in derivative.cheapest
                )
                cones = TangentCones(tuple(narrowed))
        return cones

    def _after_tie_rule(self, response: Response) -> Response:
        values = self._loaded.matrix.with_row_values(self._preferred_change(response))
        return response._replace(solution=response.solution._replace(values=values))

    def _preferred_change(self, response: Response) -> Floats:
        """By column: of the changes that cost the same as `response`, the tie rule's pick."""
        loaded, bounds = self._loaded, response.bounds.perturbed(response.perturbation)
        face = OptimalFace(loaded.solver, loaded.lp, loaded.matrix, bounds, response.solution)
        break_ties_among_blocks(loaded.model, face)
        return face.values

    def _keeping_to_the_schedule(self, cone: TangentCone, response: Response) -> Response:
        """If a battery and an offer are both marginal, attributes the price to the offer.

        The battery took its value from that offer. The same goes for plant that the day's schedule
        holds for the sake of its ramp.
        """
        model = self._loaded.model
        if not model.price_setting_moves:
            return response
        columns_by_battery = np.transpose([model.storage.charge, model.storage.discharge])
        for columns in (model.look_ahead_columns, *columns_by_battery):
            bounds = response.bounds.copy()
            bounds.lower[columns] = bounds.upper[columns] = 0.0
            (with_columns_held,) = cone._replace(bounds=bounds).responses([response.perturbation])
            if with_columns_held is not None and with_columns_held.is_as_cheap_as(response.slope):
                response = with_columns_held
        return response

    def _moves(self, derivative: Derivative, sign: float) -> Iterator[Move]:
        model, price = self._loaded.model, self._loaded.matrix.cost
        cone, response = derivative.cheapest[0]
        mw = self._preferred_change(self._keeping_to_the_schedule(cone, response))
        is_notable = (np.abs(mw) > NOTABLE_MOVE) | (np.abs(mw * price) > NOTABLE_PART)
        is_notable &= (np.abs(mw) > 10 * NOISE) & (model.kinds & UNPRICED == 0)
        for column in is_notable.nonzero()[0].tolist():
            label = model.program.column_label(column)
            yield Move(label, sign * float(mw[column]), float(price[column]))


def marginal_offers(clearing: Clearing) -> frozenset[str]:
    """The names of the offers that `run` marks as setting an energy price.

    Their partly cleared blocks are marginal, and not held by reserve, risk or ramping. To find them
    from a breakdown, as `explain` does, takes more solves. That is skipped in a network, and where
    each island has at most one partly cleared offer, at the price. There, being at the price
    decides.
    """
    market, period = clearing.market, clearing.result
    partly_cleared = {
        name: offer for name, offer in period.offers.items() if partly_cleared_blocks(offer)
    }
    # No offer sets the $0 that replaces a surplus price.
    replaced_nodes = set(market.nodes.name[clearing.settled_prices.is_replaced])
    at_their_prices = frozenset(
        name
        for name, offer in partly_cleared.items()
        if _is_at_its_price(period, offer)
        and not (offer.at_ramp_limit or offer.node in replaced_nodes)
    )
    islands = {offer.island for offer in partly_cleared.values()}
    if market.is_network or len(at_their_prices) == len(partly_cleared) == len(islands):
        return at_their_prices
    return _offers_moving_with_demand(clearing)


def _is_at_its_price(period: PeriodResult, offer: OfferResult) -> bool:
    nodes = period.nodes or {}
    price = (nodes[offer.node] if offer.node else period.islands[offer.island].energy).price
    return any(abs(block.price - price) < HALF_A_CENT for block in partly_cleared_blocks(offer))


def _offers_moving_with_demand(clearing: Clearing) -> frozenset[str]:
    prices = clearing.prices
    offers: set[str] = set()
    for island in clearing.market.islands:
        one_more_mw = prices.product_perturbations[island, "energy"]
        price = prices.islands[island, "energy"].value
        moves = PriceBreakdown(clearing).break_down(one_more_mw, price, prefer_last=False).moves
        offers |= {str(move.label.owner[0]) for move in moves if move.label.kind is Kind.ENERGY}
    return frozenset(offers)
