"""`explain`: why each price is what it is.

Beside the parts of each price, it flags the two outcomes that a penalty setting is usually meant
to avoid, and finds binding limits that have another just behind them.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from nzdispatch.arrays import Floats
from nzdispatch.errors import Place
from nzdispatch.inputs.fields import in_any_case, suggest
from nzdispatch.market.market import Market
from nzdispatch.market.terms import RESERVE_CLASSES
from nzdispatch.market.transfer import price_source_node
from nzdispatch.model.labels import Kind, Label
from nzdispatch.results.cleared import LimitName
from nzdispatch.results.derived import binds_in_use, load_shed, price_name, risk_key, risk_name
from nzdispatch.results.period import OfferResult, PeriodResult, PriceRange, optional
from nzdispatch.results.rounding import round_money, round_range
from nzdispatch.solve.breakdown import Breakdown, Move, PriceBreakdown, Side
from nzdispatch.solve.clear import Clearing
from nzdispatch.solve.outcome.cleared import cleared_branches, constraint_results
from nzdispatch.solve.pricing.prices import node_perturbation
from nzdispatch.solve.pricing.shadow_prices import MatrixBound, binding_grid_limits
from nzdispatch.solve.tolerances import SAME_PRICE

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

_LEAST_IDLE_MW = 1e-3
_MOST_NAMED = 5  # idle offers, in a flag's message

_EASED_BY = 1.0  # MW
_LEAST_SHADOW_PRICE = 0.01  # $/MWh, of a limit that is tested for twins
_MOST_PRICE_KEPT = 0.5  # a limit that keeps more of its shadow price when eased has no twin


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


@dataclass(frozen=True, kw_only=True)
class Flag:
    """An outcome in one island that a penalty setting is usually meant to avoid."""

    flag: str
    island: str
    message: str
    offers: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class TwinnedLimit:
    """A limit with another just behind it, so that an upgrade gains less than its price says."""

    kind: str
    name: str
    price: float  # its shadow price
    saving: float  # $/h, from a whole MW more room
    twins: tuple[str, ...]  # the limits that then hold the flow


@dataclass(frozen=True, kw_only=True)
class PeriodExplanation:
    period: str
    prices: tuple[Explanation, ...]
    binding_risks: tuple[str, ...]
    binding_constraints: tuple[str, ...]
    flags: tuple[Flag, ...]
    twinned_limits: tuple[TwinnedLimit, ...]


def explain_period(clearing: Clearing, nodes: Sequence[str] = ()) -> PeriodExplanation:
    """Explains the prices at `nodes`, or every island price if there are none."""
    market, result = clearing.market, clearing.result
    explainer = PriceBreakdown(clearing)
    if nodes:
        prices = tuple(_explain_node(clearing, explainer, name) for name in nodes)
    else:
        prices = tuple(_explain_islands(clearing, explainer))
    risks = [f"{risk_name(risk)} {risk.setter}" for risk in result.risks if risk.binding]
    branches = [name for name, branch in (result.branches or {}).items() if branch.binding]
    constraints = [
        name for name, constraint in (result.constraints or {}).items() if binds_in_use(constraint)
    ]
    return PeriodExplanation(
        period=result.period,
        prices=prices,
        binding_risks=tuple(risks),
        binding_constraints=(*branches, *constraints),
        flags=tuple(_flags(market, result)),
        twinned_limits=tuple(_twinned_limits(clearing)),
    )


def _explain_islands(clearing: Clearing, explainer: PriceBreakdown) -> Iterator[Explanation]:
    market, prices = clearing.market, clearing.prices
    for product in ("energy", *market.reserve_classes):
        for island in market.islands:
            price, breakdown = prices.islands[island, product].value, _NO_BREAKDOWN
            if (perturbation := prices.product_perturbations.get((island, product))) is not None:
                is_reserve = product != "energy"
                breakdown = explainer.break_down(perturbation, price, prefer_last=is_reserve)
            if product == "energy":
                reference = market.islands[island].reference
                price, breakdown = _as_settled(clearing, reference, price, breakdown)
            path, title = f"islands.{island}.{product}.price", price_name(island, product)
            yield _explanation(path, title, price, breakdown, market)


def _explain_node(clearing: Clearing, explainer: PriceBreakdown, typed_name: str) -> Explanation:
    model, market = clearing.loaded.model, clearing.market
    if not market.is_network:
        raise Place("--node").error("this scenario has islands only, and no nodes. Leave it out")
    if (name := in_any_case(typed_name, market.nodes.names)) is None:
        nearest = suggest(typed_name, market.nodes.names)
        raise Place("--node").error(f"no node is named '{typed_name}'. {nearest}")
    row, prices = market.nodes.row_of[name], clearing.prices
    source, price = price_source_node(market, row, prices.is_node_dead), float(prices.nodes[row])
    title = name if source == row else f"{name} (dead, so priced at {market.nodes.name[source]})"
    if perturbation := node_perturbation(model, source, prices.is_bus_served):
        breakdown = explainer.break_down(perturbation, price, prefer_last=False)
    else:
        title, breakdown = f"{name} (dead)", _dead_node_breakdown(market, source, prices.buses)
    price, breakdown = _as_settled(clearing, row, price, breakdown)
    return _explanation(f"nodes.{name}.price", title, price, breakdown, market)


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


def _explanation(
    path: str, title: str, price: float, breakdown: Breakdown, market: Market
) -> Explanation:
    parts = sorted((_part(move, market) for move in breakdown.moves), key=_part_order)
    totals = {
        group: round_money(sum(part.amount for part in parts if part.group == group))
        for group in ("energy", "reserve", "penalty")
    }
    offers = (part.name for part in parts if part.kind in ("energy", "reserve", "bid"))
    batteries = (part.name for part in parts if part.kind == Kind.STORAGE.word)
    return Explanation(
        path=path,
        title=title,
        price=round_money(price),
        price_range=round_range(*breakdown.valid_range),
        side=breakdown.side,
        energy_part=totals["energy"],
        reserve_part=totals["reserve"],
        penalty_part=totals["penalty"],
        parts=tuple(parts),
        marginal_offers=tuple(dict.fromkeys(offers)),
        marginal_storage=tuple(dict.fromkeys(batteries)) or None,
    )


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
        price=price,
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


def _flags(market: Market, result: PeriodResult) -> Iterator[Flag]:
    for name, island in result.islands.items():
        reserves = island.reserves.values()
        is_short = any(reserve.deficit or reserve.violation for reserve in reserves)
        holds_reserve = any(reserve.cleared or reserve.shared_in for reserve in reserves)
        risk_binds = any(risk.island == name and risk.binding for risk in result.risks)
        if (shed := load_shed(island.energy)) and not is_short and (risk_binds or holds_reserve):
            message = (
                f"Load is shed while reserve is kept whole: the {name} sheds "
                f"{shed:,.1f} MW, and covers every risk in full."
            )
            yield Flag(flag="load_shed_with_reserve_whole", island=name, message=message)
        if is_short and (idle := _idle_offers(market, result, name)):
            listed = [f"{offer} ({mw:,.1f} MW from ${price:,.2f})" for price, offer, mw in idle]
            more = f" and {len(listed) - _MOST_NAMED} more" if listed[_MOST_NAMED:] else ""
            message = (
                f"Reserve is left short in the {name} while an energy offer stands idle: "
                f"{', '.join(listed[:_MOST_NAMED])}{more}."
            )
            offers = tuple(offer.name for offer in idle)
            yield Flag(
                flag="reserve_short_with_idle_offer", island=name, message=message, offers=offers
            )


class _IdleOffer(NamedTuple):
    price: float  # of its cheapest block with MW to spare
    name: str
    mw: float


def _idle_offers(market: Market, result: PeriodResult, island: str) -> list[_IdleOffer]:
    """The island's offers that could give more energy, cheapest first."""
    # More from the setter of a binding risk would only add to that risk.
    binding = {risk_key(risk) for risk in result.risks if risk.binding}
    excluded = {name for risk in market.risks if risk.name in binding for name in risk.energy_of}
    for battery in market.batteries:  # one that is charging cannot also generate
        if (result.batteries or {})[battery.name].mode == "charging":
            excluded |= set(battery.generation)
    idle = []
    for name, offer in result.offers.items():
        blocks = offer.blocks["energy"]
        unfilled = [block for block in blocks if block.mw - block.cleared > _LEAST_IDLE_MW]
        if offer.island == island and unfilled and name not in excluded:
            spare_mw = sum(block.mw - block.cleared for block in unfilled)
            if (mw := min(spare_mw, _headroom(market, name, offer))) > _LEAST_IDLE_MW:
                idle.append(_IdleOffer(min(block.price for block in unfilled), name, mw))
    return sorted(idle)


def _headroom(market: Market, name: str, cleared: OfferResult) -> float:
    """How much more energy the offer could give, without giving up any reserve."""
    offers, blocks = market.offers, market.reserve_blocks
    row = offers.row_of[name]
    limits = [offers.energy_limit[row]]
    if offers.has_ramp[row]:
        limits.append(offers.highest[row])
    for reserve_class in market.reserve_classes:
        pairs = zip(blocks.of(row, reserve_class).type, cleared.blocks[reserve_class], strict=True)
        spinning = sum(block.cleared for kind, block in pairs if kind != "il")
        factor = offers.reserve_factor[row, RESERVE_CLASSES.index(reserve_class)]
        limits.append(offers.capacity[row] - factor * spinning)
    return float(min(limits)) - cleared.energy


def _twinned_limits(clearing: Clearing) -> Iterator[TwinnedLimit]:
    """Tests each branch and constraint that has a shadow price."""
    for limit, price in clearing.shadow_prices.items():
        is_tested = limit.kind != "risk" and abs(price) >= _LEAST_SHADOW_PRICE
        if is_tested and (twinned := _find_twins(clearing, limit, price)) is not None:
            yield twinned


def _find_twins(clearing: Clearing, limit: LimitName, price: float) -> TwinnedLimit | None:
    """Eases a limit by a MW and solves again. Its twins are the limits that take over its price."""
    model, chosen, bounds = clearing.loaded.model, clearing.chosen, clearing.binding_limits[limit]
    eased = chosen.bounds.copy()
    for index, eased_by, raised_by in bounds:
        # An equality could be eased either way, so the sign of its price decides.
        direction = eased_by if price * eased_by * raised_by > 0 else -eased_by
        (eased.upper if direction > 0 else eased.lower)[index] += direction * _EASED_BY
    after = clearing.loaded.solve(eased, chosen.solution)
    if after is None or _abs_shadow_price(bounds, after.duals) > _MOST_PRICE_KEPT * abs(price):
        return None
    columns = after.values[: model.matrix.columns]
    binding_after = binding_grid_limits(
        model, cleared_branches(model, columns), constraint_results(model, columns)
    )
    twins = tuple(
        other.name
        for other, other_bounds in binding_after.items()
        if not clearing.shadow_prices.get(other)
        and _abs_shadow_price(other_bounds, after.duals) > SAME_PRICE
    )
    if not twins:
        return None
    saving = round_money(chosen.solution.cost - after.cost)
    return TwinnedLimit(kind=limit.kind, name=limit.name, price=price, saving=saving, twins=twins)


def _abs_shadow_price(bounds: Sequence[MatrixBound], duals: Floats) -> float:
    return abs(sum(bound.raised_by * duals[bound.index_in_matrix] for bound in bounds))
