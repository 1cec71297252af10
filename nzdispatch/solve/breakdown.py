"""Takes a price apart: the blocks that move to meet one more MW, each at its own price."""

from collections.abc import Iterator
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from nzdispatch.errors import SolveError
from nzdispatch.model.labels import UNPRICED, Kind, Label
from nzdispatch.model.matrix import RhsPerturbation
from nzdispatch.results.derived import HALF_A_CENT, partly_cleared_blocks
from nzdispatch.results.period import OfferResult, PeriodResult
from nzdispatch.solve.clear import Clearing
from nzdispatch.solve.pricing.margin import Margin, Margins, Response, Step, margins_at
from nzdispatch.solve.pricing.prices import opposite, price_span
from nzdispatch.solve.ties import Face, settle_priced
from nzdispatch.solve.tolerances import NOISE, NOTABLE_MOVE, NOTABLE_PART, SAME_PRICE, UNIQUE_PRICE

Side = Literal["both", "next", "last", "between", "none"]


_Way = tuple[Side, Step | None, float]  # and +1 for one MW more, or -1 for one less


class Move(NamedTuple):
    label: Label
    mw: float  # for each MW of the product
    price: float


class Breakdown(NamedTuple):
    side: Side
    span: tuple[float, float]
    moves: list[Move]


class PriceBreakdown:
    def __init__(self, clearing: Clearing) -> None:
        self._clearing, self._loaded = clearing, clearing.loaded
        # From the dispatch after the tie rule, so that every solver tells the same story.
        optima = sorted(clearing.optima, key=lambda optimum: optimum is not clearing.chosen)
        self._margins = margins_at(self._loaded, optima, at_dispatch=True)

    def break_down(self, push: RhsPerturbation, price: float, prefer_last: bool) -> Breakdown:
        """The moves that add up to `price`, on whichever side of the dispatch gives that price."""
        less, more = self._margins.steps([opposite(push), push])
        span = price_span(less, more)
        sides: list[_Way] = [("next", more, 1.0), ("last", less, -1.0)]
        for side, step, sign in self._ways(sides[::-1] if prefer_last else sides, push):
            if step is not None and abs(sign * step.slope - price) < SAME_PRICE:
                is_unique = span[1] - span[0] < UNIQUE_PRICE
                return Breakdown("both" if is_unique else side, span, list(self._moves(step, sign)))
        if abs(price) > SAME_PRICE:
            raise SolveError(f"no change in dispatch adds up to the price of {price:.2f}")
        return Breakdown("none", span, [])

    def _ways(self, sides: list[_Way], push: RhsPerturbation) -> Iterator[_Way]:
        yield from sides
        less, more = self._given_the_rule.steps([opposite(push), push])
        yield from (("between", more, 1.0), ("between", less, -1.0))

    @cached_property
    def _given_the_rule(self) -> Margins:
        """The moves that are open once the price rule's own steps have been taken."""
        margins = self._margins
        for push in self._clearing.prices.pushes:
            if (step := margins.steps([push])[0]) is not None:
                margins = Margins(tuple(m.after(self._settled(way)) for m, way in step.ways))
        return margins

    def _settled(self, response: Response) -> Response:
        loaded, solution = self._loaded, response.solution
        limits = response.limits.perturbed(response.push)
        face = Face(loaded.solver, loaded.lp, loaded.matrix, limits, solution)
        settle_priced(loaded.model, face)
        values = loaded.matrix.with_rows(face.values)
        return response._replace(solution=solution._replace(values=values))

    def _keeping_to_the_schedule(self, margin: Margin, response: Response) -> Response:
        """A battery that only ties with an offer took its value from it, so the offer moves.

        So it is with plant that the day's schedule holds for the sake of its ramp.
        """
        model = self._loaded.model
        batteries = np.transpose([model.storage.charge, model.storage.discharge])
        for columns in (model.looking_ahead, *batteries) if model.price_setting_moves else ():
            limits = response.limits.copy()
            limits.lower[columns] = limits.upper[columns] = 0.0
            (held,) = margin._replace(limits=limits).respond([response.push])
            if held is not None and held.is_as_cheap_as(response.slope):
                response = held
        return response

    def _moves(self, step: Step, sign: float) -> Iterator[Move]:
        model, price = self._loaded.model, self._loaded.matrix.cost
        response = self._settled(self._keeping_to_the_schedule(*step.ways[0]))
        mw = response.solution.values[: len(price)]
        is_notable = (np.abs(mw) > NOTABLE_MOVE) | (np.abs(mw * price) > NOTABLE_PART)
        is_notable &= (np.abs(mw) > 10 * NOISE) & (model.kinds & UNPRICED == 0)
        for column in is_notable.nonzero()[0].tolist():
            label = model.program.column_label(column)
            yield Move(label, sign * float(mw[column]), float(price[column]))


#: The offers whose partly cleared blocks are marginal, and not held by reserve, risk or ramping.
def marginal_offers(clearing: Clearing) -> frozenset[str]:
    """The names of the offers that `run` marks as setting an energy price.

    `explain`'s way of finding them takes more solves. It is skipped in a network, and where each
    island has at most one partly cleared offer, at the price. There, being at the price decides.
    """
    market, period = clearing.market, clearing.result
    offers = {name: offer for name, offer in period.offers.items() if partly_cleared_blocks(offer)}
    replaced = set(market.nodes.name[clearing.settled.is_replaced])  # no offer sets their $0
    at_their_prices = frozenset(
        name
        for name, offer in offers.items()
        if _is_at_its_price(period, offer) and not (offer.at_ramp_limit or offer.node in replaced)
    )
    islands = {offer.island for offer in offers.values()}
    if market.is_network or len(at_their_prices) == len(offers) == len(islands):
        return at_their_prices
    return _moving_with_demand(clearing)


def _is_at_its_price(period: PeriodResult, offer: OfferResult) -> bool:
    nodes = period.nodes or {}
    price = (nodes[offer.node] if offer.node else period.islands[offer.island].energy).price
    return any(abs(block.price - price) < HALF_A_CENT for block in partly_cleared_blocks(offer))


def _moving_with_demand(clearing: Clearing) -> frozenset[str]:
    prices, moving = clearing.prices, set[str]()
    for island in clearing.market.islands:
        push, price = prices.products[island, "energy"], prices.islands[island, "energy"].value
        moves = PriceBreakdown(clearing).break_down(push, price, prefer_last=False).moves
        moving |= {str(move.label.owner[0]) for move in moves if move.label.kind is Kind.ENERGY}
    return frozenset(moving)
