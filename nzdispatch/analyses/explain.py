"""Why each price is what it is."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from nzdispatch.arrays import Floats
from nzdispatch.errors import Place
from nzdispatch.inputs.fields import in_any_case, suggest
from nzdispatch.market.market import Market
from nzdispatch.market.terms import RESERVE_CLASSES
from nzdispatch.market.transfer import priced_at
from nzdispatch.model.labels import Kind, Label
from nzdispatch.results.cleared import LimitName
from nzdispatch.results.derived import binds_in_use, load_shed, price_name, risk_key, risk_name
from nzdispatch.results.period import OfferResult, PeriodResult, PriceRange, optional
from nzdispatch.results.rounding import round_money, round_range
from nzdispatch.solve.breakdown import Breakdown, Move, PriceBreakdown, Side
from nzdispatch.solve.clear import Clearing
from nzdispatch.solve.outcome.cleared import cleared_branches, constraint_results
from nzdispatch.solve.pricing.prices import node_push
from nzdispatch.solve.pricing.shadow_prices import Bound, grid_limits
from nzdispatch.solve.tolerances import SAME_PRICE

_GROUPS = {
    Kind.ENERGY: "energy",
    Kind.BID: "energy",
    Kind.MOVEMENT: "energy",
    Kind.STORAGE: "energy",
    Kind.LOOK_AHEAD: "energy",
    Kind.RESERVE: "reserve",
}
_DEAD_BUS, _REPLACED = "dead_bus", "replaced"
_NOTHING = Breakdown("none", (0.0, math.inf), [])

_IDLE_MW = 1e-3
_MOST_NAMED = 5
_Idle = tuple[float, str, float]  # price, name and MW

_EASED_BY = 1.0  # MW
_LEAST_PRICE = 0.01  # $/MWh
_MOST_KEPT = 0.5  # of its shadow price, that the last part of the MW may be worth


@dataclass(frozen=True, kw_only=True)
class Part:
    group: str  # energy, reserve or penalty
    kind: str
    name: str
    what: str
    mw: float
    price: float
    amount: float


@dataclass(frozen=True, kw_only=True)
class Explanation:
    path: str
    title: str
    price: float
    price_range: PriceRange
    side: Side
    energy_part: float
    reserve_part: float
    penalty_part: float
    parts: tuple[Part, ...]
    marginal_offers: tuple[str, ...]
    marginal_storage: tuple[str, ...] | None = optional()


#: The two outcomes that a penalty setting is usually meant to avoid.
@dataclass(frozen=True, kw_only=True)
class Flag:
    flag: str
    island: str
    message: str
    offers: tuple[str, ...] = ()


def flags(market: Market, result: PeriodResult) -> Iterator[Flag]:
    for name, island in result.islands.items():
        is_short = any(held.deficit or held.violation for held in island.reserves.values())
        binding = [risk for risk in result.risks if risk.island == name and risk.binding]
        is_held = any(held.cleared or held.shared_in for held in island.reserves.values())
        if (shed := load_shed(island.energy)) and not is_short and (binding or is_held):
            message = (
                f"Load is shed while reserve is kept whole: the {name} sheds "
                f"{shed:,.1f} MW, and covers every risk in full."
            )
            yield Flag(flag="load_shed_with_reserve_whole", island=name, message=message)
        if is_short and (idle := _idle_offers(market, result, name)):
            named = [f"{offer} ({mw:,.1f} MW from ${price:,.2f})" for price, offer, mw in idle]
            more = f" and {len(named) - _MOST_NAMED} more" if named[_MOST_NAMED:] else ""
            message = (
                f"Reserve is left short in the {name} while an energy offer stands idle: "
                f"{', '.join(named[:_MOST_NAMED])}{more}."
            )
            flag, offers = "reserve_short_with_idle_offer", tuple(offer for _, offer, _ in idle)
            yield Flag(flag=flag, island=name, message=message, offers=offers)


#: Limits with another just behind them, so that an upgrade gains less than their price says.
@dataclass(frozen=True, kw_only=True)
class Twinned:
    kind: str
    name: str
    price: float  # its shadow price
    saving: float  # $/h, from a whole MW more room
    twins: tuple[str, ...]  # the limits that then hold the flow


def twinned_limits(clearing: Clearing) -> Iterator[Twinned]:
    """Each priced branch and constraint is eased by a MW, and the market is solved again."""
    for limit, price in clearing.shadow_prices.items():
        if limit.kind != "risk" and abs(price) >= _LEAST_PRICE:
            yield from _twinned(clearing, limit, price)


@dataclass(frozen=True, kw_only=True)
class PeriodExplanation:
    period: str
    prices: tuple[Explanation, ...]
    binding_risks: tuple[str, ...]
    binding_constraints: tuple[str, ...]
    flags: tuple[Flag, ...]
    twinned_limits: tuple[Twinned, ...]


def explain_period(clearing: Clearing, nodes: Sequence[str] = ()) -> PeriodExplanation:
    """Explains the prices at `nodes`, or every island price if there are none."""
    market, result, breakdown = clearing.market, clearing.result, PriceBreakdown(clearing)
    prices = [_node(clearing, breakdown, name) for name in nodes] or _islands(clearing, breakdown)
    binding = [name for name, branch in (result.branches or {}).items() if branch.binding]
    binding += [name for name, own in (result.constraints or {}).items() if binds_in_use(own)]
    return PeriodExplanation(
        period=result.period,
        prices=tuple(prices),
        binding_risks=tuple(f"{risk_name(r)} {r.setter}" for r in result.risks if r.binding),
        binding_constraints=tuple(binding),
        flags=tuple(flags(market, result)),
        twinned_limits=tuple(twinned_limits(clearing)),
    )


def _islands(clearing: Clearing, breakdown: PriceBreakdown) -> Iterator[Explanation]:
    market, prices = clearing.market, clearing.prices
    for product in ("energy", *market.reserve_classes):
        for island in market.islands:
            price, found = prices.islands[island, product].value, _NOTHING
            if (push := prices.products.get((island, product))) is not None:
                found = breakdown.break_down(push, price, prefer_last=product != "energy")
            if product == "energy":
                price, found = _as_settled(clearing, market.islands[island].reference, price, found)
            title = price_name(island, product)
            yield explanation(f"islands.{island}.{product}.price", title, price, found, market)


def _node(clearing: Clearing, breakdown: PriceBreakdown, wanted: str) -> Explanation:
    model, market = clearing.loaded.model, clearing.market
    if not market.is_network:
        raise Place("--node").error("this scenario has islands only, and no nodes. Leave it out")
    if (name := in_any_case(wanted, market.nodes.names)) is None:
        nearest = suggest(wanted, market.nodes.names)
        raise Place("--node").error(f"no node is named '{wanted}'. {nearest}")
    row, prices = market.nodes.row_of[name], clearing.prices
    source, price = priced_at(market, row, prices.dead), float(prices.nodes[row])
    title = name if source == row else f"{name} (dead, so priced at {market.nodes.name[source]})"
    push = node_push(model, source, prices.served)
    if push:
        found = breakdown.break_down(push, price, prefer_last=False)
    else:
        title, found = f"{name} (dead)", _at_the_penalty(market, source, prices.buses)
    price, found = _as_settled(clearing, row, price, found)
    return explanation(f"nodes.{name}.price", title, price, found, market)


def _as_settled(
    clearing: Clearing, node: int, price: float, found: Breakdown
) -> tuple[float, Breakdown]:
    """If the node's price is replaced, one more part takes it all off again."""
    if not clearing.settled.is_replaced[node]:
        return price, found
    label = Label(Kind.BREACH, _REPLACED, (clearing.market.nodes.name[node],))
    return 0.0, Breakdown("both", (0.0, 0.0), [*found.moves, Move(label, 1.0, -price)])


def _at_the_penalty(market: Market, node: int, bus_prices: Floats) -> Breakdown:
    """A dead node has no price, unless the rules give its demand the penalty."""
    at_buses = [(bus, share) for bus, share in market.shares.of(node) if share and bus_prices[bus]]
    moves = [
        Move(
            Label(Kind.BREACH, _DEAD_BUS, (market.buses.name[bus],)), share, float(bus_prices[bus])
        )
        for bus, share in at_buses
    ]
    total = sum(move.mw * move.price for move in moves)
    return Breakdown("both", (total, total), moves) if moves else _NOTHING


def explanation(
    path: str, title: str, price: float, found: Breakdown, market: Market
) -> Explanation:
    parts = sorted((_part(move, market) for move in found.moves), key=_order)
    totals = {
        group: round_money(sum(part.amount for part in parts if part.group == group))
        for group in ("energy", "reserve", "penalty")
    }
    marginal = (part.name for part in parts if part.kind in ("energy", "reserve", "bid"))
    batteries = (part.name for part in parts if part.kind == Kind.STORAGE.word)
    return Explanation(
        path=path,
        title=title,
        price=round_money(price),
        price_range=round_range(*found.span),
        side=found.side,
        energy_part=totals["energy"],
        reserve_part=totals["reserve"],
        penalty_part=totals["penalty"],
        parts=tuple(parts),
        marginal_offers=tuple(dict.fromkeys(marginal)),
        marginal_storage=tuple(dict.fromkeys(batteries)) or None,
    )


def _order(part: Part) -> tuple[int, str, str]:
    return ("energy", "reserve", "penalty").index(part.group), part.name, part.what


def _part(move: Move, market: Market) -> Part:
    label, mw, price = move
    bid = market.bids[str(label.owner[0])] if label.kind is Kind.BID else None
    is_charge = label.kind is Kind.STORAGE and label.owner[1] == "charge"
    if is_charge or (bid and bid.blocks[int(label.owner[1])].mw > 0):
        mw, price = -mw, -price  # less demand counts as supply, at the price bid
    name, what = _words(move)
    return Part(
        group=_GROUPS.get(label.kind, "penalty"),
        kind=Kind.STORAGE.word if label.rule == "storage" else label.kind.word,
        name=name,
        what=what,
        mw=round(mw, 9) + 0.0,
        price=price,
        amount=round_money(mw * price),
    )


def _words(move: Move) -> tuple[str, str]:
    match move.label.kind, move.label.owner:
        case Kind.ENERGY, (str(offer), _):
            return offer, "energy"
        case Kind.RESERVE, (str(offer), str(reserve_class), _):
            return offer, reserve_class.upper()
        case Kind.BID, (str(bid), _):
            return bid, "bid given up"
        case Kind.STORAGE, (str(battery), way):
            return battery, "discharge" if way == "discharge" else "charging given up"
        case Kind.LOOK_AHEAD, (str(offer),):
            return offer, "ramping in later periods"
        case Kind.MOVEMENT, (str(offer), _):
            return offer, "movement charge"
    return _penalty_words(move)


def _penalty_words(move: Move) -> tuple[str, str]:
    match move.label.kind, move.label.owner:
        case Kind.SHORTAGE, (str(node), int(index)):
            return node, f"shortage, block {index + 1}"
        case Kind.DEFICIT, (str(island), str(reserve_class), event):
            return island, f"{reserve_class.upper()} deficit" + (" (ECE)" if event == "ece" else "")
        case Kind.VIOLATION, (island, str(reserve_class), risk_class, str(group), int(index)):
            what = f"{island} {reserve_class.upper()} {risk_class} violation"
            return group, f"{what}, tranche {index + 1}"
        case Kind.BREACH, (str(bus),) if move.label.rule == _DEAD_BUS:
            return bus, "penalty for demand at a dead bus"
        case Kind.BREACH, (str(node),) if move.label.rule == _REPLACED:
            return node, "surplus price replaced by $0"
        case Kind.BREACH, (str(name), *_):
            return name, f"{move.label.rule.replace('_', ' ')} breach"
    raise AssertionError(f"{move.label} has no price")


def _idle_offers(market: Market, result: PeriodResult, island: str) -> list[_Idle]:
    """Cheapest first. More from a binding setter would only add to its risk."""
    binding = {risk_key(r) for r in result.risks if r.binding}
    setters = {name for risk in market.risks if risk.name in binding for name in risk.energy_of}
    for battery in market.batteries:  # one that is charging cannot also generate
        if (result.batteries or {})[battery.name].mode == "charging":
            setters |= set(battery.generation)
    idle = []
    for name, offer in result.offers.items():
        left = [b for b in offer.blocks["energy"] if b.mw - b.cleared > _IDLE_MW]
        if offer.island == island and left and name not in setters:
            offered = sum(block.mw - block.cleared for block in left)
            if (mw := min(offered, _headroom(market, name, offer))) > _IDLE_MW:
                idle.append((min(block.price for block in left), name, mw))
    return sorted(idle)


def _headroom(market: Market, name: str, cleared: OfferResult) -> float:
    """How much more energy the offer could give, without giving up any reserve."""
    offers, blocks, row = market.offers, market.reserve_blocks, market.offers.row_of[name]
    limits = [offers.energy_limit[row], *([offers.highest[row]] if offers.has_ramp[row] else [])]
    for reserve_class in market.reserve_classes:
        pairs = zip(blocks.of(row, reserve_class).type, cleared.blocks[reserve_class], strict=True)
        spinning = sum(block.cleared for kind, block in pairs if kind != "il")
        factor = offers.reserve_factor[row, RESERVE_CLASSES.index(reserve_class)]
        limits.append(offers.capacity[row] - factor * spinning)
    return float(min(limits)) - cleared.energy


def _twinned(clearing: Clearing, limit: LimitName, price: float) -> Iterator[Twinned]:
    model, chosen, bounds = clearing.loaded.model, clearing.chosen, clearing.binding[limit]
    eased = chosen.limits.copy()
    for index, eased_by, raised_by in bounds:
        way = eased_by if price * eased_by * raised_by > 0 else -eased_by  # an equality has two
        (eased.upper if way > 0 else eased.lower)[index] += way * _EASED_BY
    after = clearing.loaded.solve(eased, chosen.solution)
    if after is None or _worth(bounds, after.duals) > _MOST_KEPT * abs(price):
        return
    columns = after.values[: model.matrix.columns]
    binding = grid_limits(
        model, cleared_branches(model, columns), constraint_results(model, columns)
    )
    twins = tuple(
        other.name
        for other, own in binding.items()
        if not clearing.shadow_prices.get(other) and _worth(own, after.duals) > SAME_PRICE
    )
    if twins:
        saving = round_money(chosen.solution.cost - after.cost)
        yield Twinned(kind=limit.kind, name=limit.name, price=price, saving=saving, twins=twins)


def _worth(bounds: Sequence[Bound], duals: Floats) -> float:
    return abs(sum(bound.raised_by * duals[bound.index_in_matrix] for bound in bounds))
