"""Why each price is what it is."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from nzdispatch.analyses.flags import Flag, flags
from nzdispatch.arrays import Floats
from nzdispatch.errors import Place
from nzdispatch.inputs.fields import in_any_case, suggest
from nzdispatch.market.market import Market
from nzdispatch.market.transfer import priced_at
from nzdispatch.model.labels import Kind, Label
from nzdispatch.results.derived import binds_in_use, price_name, risk_name
from nzdispatch.results.period import PriceRange, optional
from nzdispatch.results.rounding import round_money, round_range
from nzdispatch.solve.breakdown import Breakdown, Move, PriceBreakdown, Side
from nzdispatch.solve.clear import Clearing
from nzdispatch.solve.pricing.prices import node_push
from nzdispatch.solve.twins import Twinned, twinned_limits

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
