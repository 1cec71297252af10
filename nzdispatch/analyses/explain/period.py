"""Takes each of one period's prices apart. It runs in a worker."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from nzdispatch.analyses.explain.flags import Flag, flags_of
from nzdispatch.analyses.explain.twins import TwinnedLimit, twinned_limits
from nzdispatch.arrays import Floats
from nzdispatch.errors import Place
from nzdispatch.inputs.fields import in_any_case, suggest
from nzdispatch.market.market import Market
from nzdispatch.market.transfer import price_source_node
from nzdispatch.model.labels import Kind, Label
from nzdispatch.results.derived import binds_in_use, price_name, risk_name
from nzdispatch.results.period import PriceRange, optional
from nzdispatch.results.rounding import round_money, round_range
from nzdispatch.solve.breakdown import Breakdown, Move, PriceBreakdown, Side
from nzdispatch.solve.clear import Clearing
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
        flags=tuple(flags_of(market, result)),
        twinned_limits=tuple(twinned_limits(clearing)),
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
