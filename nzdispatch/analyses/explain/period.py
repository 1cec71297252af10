"""Takes each of one period's prices apart. It runs in a worker."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from nzdispatch.analyses.explain.flags import Flag, bears_on, flags_of
from nzdispatch.analyses.explain.twins import TwinnedLimit, twinned_limits
from nzdispatch.arrays import Floats, flagged
from nzdispatch.ledger.metered import Meters
from nzdispatch.market.market import Market
from nzdispatch.market.transfer import price_source_node
from nzdispatch.model.labels import Kind, Label
from nzdispatch.results.derived import binds_in_use, price_name, risk_key, risk_limit, risk_name
from nzdispatch.results.period import PriceRange, optional
from nzdispatch.results.rounding import round_money, round_mw, round_range
from nzdispatch.reuse import interned
from nzdispatch.solve.breakdown import Breakdown, Move, PriceBreakdown, Side
from nzdispatch.solve.clear import Clearing
from nzdispatch.solve.location import Congestion, Location, Locations
from nzdispatch.solve.pricing.prices import node_perturbation

# The group of each kind of part. Every other kind is a penalty.
_GROUPS = {
    Kind.ENERGY: "energy",
    Kind.BID: "energy",
    Kind.MOVEMENT: "energy",
    Kind.STORAGE: "energy",
    Kind.LOOK_AHEAD: "energy",
    Kind.RESERVE: "reserve",
}
_DEAD_BUS, _REPLACED = "dead_bus", "replaced"  # rules of parts that are in no LP
_NO_BREAKDOWN = Breakdown("none", (0.0, math.inf), [])
_NOT_IN_JSON = {"in_json": False}
_NO_NODES = Meters[str]((), np.zeros((2, 0)))


class Setter(NamedTuple):
    """An offer, a bid or a battery, or else one of the three below."""

    name: str
    trader: str | None = None
    is_a_party: bool = True


SCARCITY = Setter("scarcity", is_a_party=False)  # any penalty but the next
SURPLUS = Setter("surplus", is_a_party=False)  # that for a surplus, or the $0 that replaces it
NO_SETTER = Setter("none", is_a_party=False)  # nothing priced would move


@dataclass(frozen=True, kw_only=True)
class PricePart:
    """One term of a price: the MW that a block moves for each MW of the product, at its price."""

    group: str  # energy, reserve or penalty
    kind: str
    name: str
    what: str
    mw: float
    price: float
    amount: float


@dataclass(frozen=True, kw_only=True)
class Explanation:
    """One price, with the parts that add up to it."""

    path: str
    title: str
    price: float
    price_range: PriceRange
    side: Side
    energy_part: float
    reserve_part: float
    penalty_part: float
    parts: tuple[PricePart, ...]
    marginal_offers: tuple[str, ...]
    marginal_storage: tuple[str, ...] | None = optional()
    location: Location | None = optional()  # of a node's price
    why_no_location: str | None = optional()
    where: str = field(metadata=_NOT_IN_JSON)  # the island or the node
    product: str = field(metadata=_NOT_IN_JSON)
    setter: Setter = field(metadata=_NOT_IN_JSON)
    flags: tuple[Flag, ...] = field(metadata=_NOT_IN_JSON)  # those that bear on this price

    @property
    def is_energy_set_by_reserve(self) -> bool:
        """Whether the setter of this energy price moves only its reserve."""
        groups = {part.group for part in self.parts if part.name == self.setter.name}
        return self.product == "energy" and self.setter.is_a_party and groups == {"reserve"}


class PricedLimit(NamedTuple):
    """A limit that has a shadow price."""

    kind: str
    name: str
    product: str  # whose price it helps to set


@dataclass(frozen=True, kw_only=True)
class PeriodExplanation:
    period: str
    prices: tuple[Explanation, ...]
    binding_risks: tuple[str, ...]
    binding_constraints: tuple[str, ...]
    flags: tuple[Flag, ...]
    twinned_limits: tuple[TwinnedLimit, ...]
    priced_limits: tuple[PricedLimit, ...] = field(metadata=_NOT_IN_JSON)
    # Each limit's congestion at the node where it is greatest, of those that may be the dearest.
    greatest_congestion: tuple[tuple[Congestion, str], ...] = field(metadata=_NOT_IN_JSON)
    # Each node's price, and its claim to be the dearest: its live load, or 1 if it was picked.
    nodes: Meters[str] = field(metadata=_NOT_IN_JSON)

    @property
    def flags_that_bear(self) -> list[Flag]:
        """On some price that is explained."""
        return [flag for flag in self.flags if any(flag in price.flags for price in self.prices)]

    def without_nodes(self) -> "PeriodExplanation":
        return replace(self, nodes=_NO_NODES)


def explain_period(clearing: Clearing, nodes: Sequence[str] = ()) -> PeriodExplanation:
    """Explains the prices at those of `nodes` that the market has, or with none every island's."""
    with clearing.loaded.lp.detour():  # the price rule's last basis suits the next period best
        return _explained(clearing, nodes)


def _explained(clearing: Clearing, nodes: Sequence[str]) -> PeriodExplanation:
    market, cleared = clearing.market, clearing.cleared
    explainer, result = _Explainer(clearing), cleared.outline
    rows = [market.nodes.row_of[name] for name in nodes if name in market.nodes]
    rows = rows if market.is_network else []
    prices = tuple(map(explainer.node, rows) if nodes else explainer.islands())
    live_load = np.where(clearing.prices.is_node_dead, 0.0, cleared.nodes.load)
    claims = 1.0 * flagged(rows, len(market.nodes)) if nodes else live_load
    congestion = explainer.locations.greatest_effects(claims > 0)
    risks = [f"{risk_name(risk)} {risk.setter}" for risk in result.risks if risk.binding]
    constraints = [
        name for name, constraint in (result.constraints or {}).items() if binds_in_use(constraint)
    ]
    branches = sorted(cleared.branches.name[cleared.branches.binding]) if market.is_network else []
    return PeriodExplanation(
        period=result.period,
        prices=prices,
        binding_risks=tuple(risks),
        binding_constraints=(*branches, *constraints),
        flags=explainer.flags,
        twinned_limits=tuple(twinned_limits(clearing)),
        priced_limits=tuple(_priced_limits(clearing)),
        greatest_congestion=tuple((limit, market.nodes.names[row]) for limit, row in congestion),
        nodes=Meters(interned(tuple(market.nodes.names)), np.array([cleared.nodes.price, claims])),
    )


def _priced_limits(clearing: Clearing) -> Iterator[PricedLimit]:
    """A constraint that only holds something at zero is left out."""
    result, prices = clearing.cleared.outline, clearing.shadow_prices
    for risk in result.risks:
        if prices.get(risk_limit(risk_key(risk))):
            yield PricedLimit(
                "risk", f"{risk.island} {risk.risk_class} {risk.setter}", risk.reserve
            )
    for (kind, name), price in prices.items():
        is_line = kind == "branch" and name in clearing.market.branches
        is_in_use = kind == "constraint" and binds_in_use((result.constraints or {})[name])
        if price and (is_line or is_in_use):
            yield PricedLimit(kind, name, "energy")


class _Explainer:
    """Explains the prices of one clearing."""

    def __init__(self, clearing: Clearing) -> None:
        self._clearing, self._market = clearing, clearing.market
        self._breakdown = PriceBreakdown(clearing)
        self.locations = Locations(clearing)
        self.flags = tuple(flags_of(clearing))

    def islands(self) -> Iterator[Explanation]:
        market, prices = self._market, self._clearing.prices
        for product in ("energy", *market.reserve_classes):
            for island in market.islands:
                price, breakdown = prices.islands[island, product].value, _NO_BREAKDOWN
                if (one_more_mw := prices.product_perturbations.get((island, product))) is not None:
                    is_reserve = product != "energy"
                    breakdown = self._breakdown.break_down(one_more_mw, price, is_reserve)
                if product == "energy":
                    reference = market.islands[island].reference
                    price, breakdown = _as_settled(self._clearing, reference, price, breakdown)
                yield self._explanation(island, product, price, breakdown)

    def node(self, row: int) -> Explanation:
        market, prices, name = self._market, self._clearing.prices, self._market.nodes.names[row]
        source, price = (
            price_source_node(market, row, prices.is_node_dead),
            float(prices.nodes[row]),
        )
        title = (
            name if source == row else f"{name} (dead, so priced at {market.nodes.name[source]})"
        )
        model = self._clearing.loaded.model
        if one_more_mw := node_perturbation(model, source, prices.is_bus_served):
            breakdown = self._breakdown.break_down(one_more_mw, price, prefer_last=False)
        else:
            title, breakdown = f"{name} (dead)", _dead_node_breakdown(market, source, prices.buses)
        price, breakdown = _as_settled(self._clearing, row, price, breakdown)
        return replace(
            self._explanation(market.nodes.island[row], "energy", price, breakdown),
            path=f"nodes.{name}.price",
            title=title,
            where=name,
            location=self.locations.of(row),
            why_no_location=self.locations.why_no_split(row),
        )

    def _explanation(
        self, island: str, product: str, price: float, breakdown: Breakdown
    ) -> Explanation:
        market, moves = self._market, breakdown.moves
        parts = sorted((_part(move, market) for move in moves), key=_part_order)
        totals = {
            group: round_money(sum(part.amount for part in parts if part.group == group))
            for group in ("energy", "reserve", "penalty")
        }
        offers = (part.name for part in parts if part.kind in ("energy", "reserve", "bid"))
        batteries = (part.name for part in parts if part.kind == Kind.STORAGE.word)
        return Explanation(
            path=f"islands.{island}.{product}.price",
            title=price_name(island, product),
            price=round_money(price),
            price_range=round_range(*breakdown.valid_range),
            side=breakdown.side,
            energy_part=totals["energy"],
            reserve_part=totals["reserve"],
            penalty_part=totals["penalty"],
            parts=tuple(parts),
            marginal_offers=tuple(dict.fromkeys(offers)),
            marginal_storage=tuple(dict.fromkeys(batteries)) or None,
            where=island,
            product=product,
            setter=_setter(moves, market),
            flags=tuple(flag for flag in self.flags if bears_on(flag, island, moves, market)),
        )


def _setter(moves: Sequence[Move], market: Market) -> Setter:
    """Of the move that adds most dollars, of either sign, and then of that which moves most MW.

    Equal moves go by name, so that no solver's noise decides.
    """

    def order(move: Move) -> tuple[float, float, str]:
        dollars = round_money(abs(move.mw * move.price))
        return -dollars, -round_mw(abs(move.mw)), str(move.label.owner[0])

    if any(move.label.rule == _REPLACED for move in moves):
        return SURPLUS
    if not moves:
        return NO_SETTER
    label = min(moves, key=order).label
    name = str(label.owner[0])
    if label.kind not in _GROUPS:
        return SURPLUS if label.rule == "bus_surplus" else SCARCITY
    if label.kind is Kind.BID:
        return Setter(name, market.bids[name].trader)
    batteries = {battery.name: battery for battery in market.storage}
    if label.kind is Kind.STORAGE or label.rule == "storage":
        return Setter(name, batteries[name].trader)
    return Setter(name, market.offers.trader[market.offers.row_of[name]] or None)


def _as_settled(
    clearing: Clearing, node: int, price: float, breakdown: Breakdown
) -> tuple[float, Breakdown]:
    """If the node's surplus price is replaced by $0, adds a part that cancels the others."""
    if not clearing.settled_prices.is_replaced[node]:
        return price, breakdown
    label = Label(Kind.BREACH, _REPLACED, (clearing.market.nodes.name[node],))
    return 0.0, Breakdown("both", (0.0, 0.0), [*breakdown.moves, Move(label, 1.0, -price)])


def _dead_node_breakdown(market: Market, node: int, bus_prices: Floats) -> Breakdown:
    """A dead node has no price, unless the rules give its demand the penalty."""
    moves = []
    for bus, share in market.shares.of(node):
        if share and bus_prices[bus]:
            label = Label(Kind.BREACH, _DEAD_BUS, (market.buses.name[bus],))
            moves.append(Move(label, share, float(bus_prices[bus])))
    total = sum(move.mw * move.price for move in moves)
    return Breakdown("both", (total, total), moves) if moves else _NO_BREAKDOWN


def _part_order(part: PricePart) -> tuple[int, str, str]:
    return ("energy", "reserve", "penalty").index(part.group), part.name, part.what


def _part(move: Move, market: Market) -> PricePart:
    label, mw, price = move
    bid = market.bids[str(label.owner[0])] if label.kind is Kind.BID else None
    is_charge = label.kind is Kind.STORAGE and label.owner[1] == "charge"
    if is_charge or (bid and bid.blocks[int(label.owner[1])].mw > 0):
        mw, price = -mw, -price  # less demand counts as supply, at the price bid
    name, what = _part_words(label)
    return PricePart(
        group=_GROUPS.get(label.kind, "penalty"),
        kind=Kind.STORAGE.word if label.rule == "storage" else label.kind.word,
        name=name,
        what=what,
        mw=round(mw, 9) + 0.0,
        price=round(price, 9) + 0.0,
        amount=round_money(mw * price),
    )


def _part_words(label: Label) -> tuple[str, str]:
    """A part's `name` and `what`: whose MW move, and which MW they are."""
    match label.kind, label.owner:
        case Kind.ENERGY, (str(offer), _):
            return offer, "energy"
        case Kind.RESERVE, (str(offer), str(reserve_class), _):
            return offer, reserve_class.upper()
        case Kind.BID, (str(bid), _):
            return bid, "bid given up"
        case Kind.STORAGE, (str(battery), direction):
            return battery, "discharge" if direction == "discharge" else "charging given up"
        case Kind.LOOK_AHEAD, (str(offer),):
            return offer, "ramping in later periods"
        case Kind.MOVEMENT, (str(offer), _):
            return offer, "movement charge"
    return _penalty_words(label)


def _penalty_words(label: Label) -> tuple[str, str]:
    match label.kind, label.owner:
        case Kind.SHORTAGE, (str(node), int(index)):
            return node, f"shortage, block {index + 1}"
        case Kind.DEFICIT, (str(island), str(reserve_class), event):
            return island, f"{reserve_class.upper()} deficit" + (" (ECE)" if event == "ece" else "")
        case Kind.VIOLATION, (island, str(reserve_class), risk_class, str(group), int(index)):
            what = f"{island} {reserve_class.upper()} {risk_class} violation"
            return group, f"{what}, tranche {index + 1}"
        case Kind.BREACH, (str(bus),) if label.rule == _DEAD_BUS:
            return bus, "penalty for demand at a dead bus"
        case Kind.BREACH, (str(node),) if label.rule == _REPLACED:
            return node, "surplus price replaced by $0"
        case Kind.BREACH, (str(name), *_):
            return name, f"{label.rule.replace('_', ' ')} breach"
    raise AssertionError(f"{label} has no price")
