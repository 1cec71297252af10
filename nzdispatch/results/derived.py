"""Names and figures that follow from a result. As methods they would join the public API."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from nzdispatch.market.terms import MW_TOLERANCE, PRODUCTS, IslandName
from nzdispatch.results import period as r
from nzdispatch.results.cleared import LimitName, RiskKey
from nzdispatch.results.rounding import round_mw

HALF_A_CENT = 0.005
SHORTFALL_KINDS = ("shortage", "deficit", "violation")


def price_name(island: str, product: str) -> str:
    return f"{island} {product if product == 'energy' else product.upper()}"


def is_wide(low: float | None, high: float | None) -> bool:
    """Whether a price range holds more than one price, to the cent."""
    return low is None or high is None or high - low >= HALF_A_CENT


class PricedProduct(NamedTuple):
    """One product in one island: its price, and the MW by which it fell short."""

    island: str
    product: str
    price: float
    is_not_unique: bool
    shortfalls: Mapping[str, float]  # shortage for energy; deficit and violation for reserve
    at_dead_nodes: float  # of the shortage


def priced_products(islands: Mapping[str, Any]) -> Iterator[PricedProduct]:
    """From a period's `islands` as JSON, which is all that a saved result has."""
    for island, products in islands.items():
        for product in PRODUCTS:
            if own := products.get(product):
                yield PricedProduct(
                    island=island,
                    product=product,
                    price=own["price"],
                    is_not_unique=_is_not_unique(own),
                    shortfalls=_shortfalls(product, own),
                    at_dead_nodes=own.get("shortage_at_dead_nodes", 0.0),
                )


def _shortfalls(product: str, own: Mapping[str, Any]) -> dict[str, float]:
    if product == "energy":
        return {"shortage": round_mw(own["shortage"] + own.get("unsupplied", 0.0))}
    return {kind: own[kind] for kind in ("deficit", "violation")}


def load_shed(at: r.IslandEnergy | r.NodeResult) -> float:
    """MW, whether through shortage blocks or, where there are none, bus deficits."""
    if isinstance(at, r.NodeResult) and at.disconnected:
        return at.disconnected  # so that load less this is what pays the node's price
    return round_mw(at.shortage + at.unsupplied) if at.unsupplied else at.shortage


def total_shortfalls(prices: Sequence[PricedProduct]) -> dict[str, float]:
    """MW of each kind, over both islands and both classes."""
    return {kind: sum(own.shortfalls.get(kind, 0.0) for own in prices) for kind in SHORTFALL_KINDS}


def _is_not_unique(priced: Mapping[str, Any]) -> bool:
    """A price of zero with no upper end is that of something that nobody offers or needs."""
    low, high = priced.get("price_range") or (0, 0)
    return bool(priced["price"]) if high is None else is_wide(low, high)


def risk_key(risk: r.RiskResult) -> RiskKey:
    """The `name` of the market's risk that this is the result of."""
    return risk.island, risk.reserve, risk.risk_class, risk.setter


def risk_limit(key: RiskKey) -> LimitName:
    return LimitName("risk", ".".join(key))


def risk_name(risk: "r.RiskResult | Ladder") -> str:
    return f"{price_name(risk.island, risk.reserve)} {risk.risk_class}"


def northward(hvdc: r.HvdcResult) -> float:
    """MW sent, negative when the flow is south."""
    return hvdc.sent if hvdc.sender == "SI" else -hvdc.sent


def nodes_of(period: r.PeriodResult) -> Mapping[str, r.NodeResult]:
    """Without a network, each island is a node."""
    if period.nodes is not None:
        return period.nodes
    nodes = {}
    for name, island in period.islands.items():
        own, bid = island.energy, sum(b.energy for b in period.bids.values() if b.island == name)
        bid += sum(b.charge for b in (period.storage or {}).values() if b.island == name)
        load, mw, shed = round_mw(own.demand + bid), own.generation, own.shortage
        nodes[name] = r.NodeResult(price=own.price, load=load, generation=mw, shortage=shed)
    return nodes


def binds_in_use(constraint: r.ConstraintResult) -> bool:
    """One that only holds an idle pole at zero binds too, but tells a reader nothing."""
    return constraint.binding and bool(constraint.limit or constraint.mw)


def usable_blocks(offer: r.OfferResult) -> Iterator[r.ClearedBlock]:
    """Energy blocks, cheapest first, cut to the offer's limit: real ones can be 9,999 MW."""
    room = offer.energy_limit
    for block in sorted(offer.blocks["energy"], key=lambda block: block.price):
        if (size := max(min(block.mw, room), block.cleared)) > 0:
            yield r.ClearedBlock(mw=size, price=block.price, cleared=block.cleared)
        room -= size


def is_marginal(offer: r.OfferResult, block: r.ClearedBlock) -> bool:
    """Whether a usable block is partly cleared, and not just held there by ramping."""
    return MW_TOLERANCE < block.cleared < block.mw - MW_TOLERANCE and not offer.at_ramp_limit


def relief_of(risk: r.RiskResult) -> float:
    """The MW of this risk that violation covers, whether its own or its group's."""
    return risk.violation if risk.relief is None else risk.relief


class Ladder(NamedTuple):
    """One set of violation tranches: a risk's own, or under SPD 16 a group's."""

    island: str
    reserve: str
    risk_class: str
    name: str
    used: tuple[float, ...]
    limits: tuple[float, ...]
    prices: tuple[float, ...]
    members: tuple[r.RiskResult, ...]


def ladders(period: r.PeriodResult) -> list[Ladder]:
    groups = period.violation_groups or ()
    sets = {(own.island, own.reserve, own.risk_class, own.group): own.sets for own in groups}
    members: dict[tuple[str, str, str, str], list[r.RiskResult]] = {}
    for risk in period.risks:
        if risk.tranches:
            key = risk.island, risk.reserve, risk.risk_class, risk.group or risk.setter
            members.setdefault(key, []).append(risk)
    return [
        Ladder(
            *key,
            used=tuple(map(sum, zip(*(risk.tranches for risk in risks), strict=True))),
            limits=tuple(tranche["mw"] * sets.get(key, 1) for tranche in offered),
            prices=tuple(tranche["price"] for tranche in offered),
            members=tuple(risks),
        )
        for key, risks in members.items()
        for offered in [period.cvp["risk_violation"][key[0]][key[1]]]
    ]


def net_received(hvdc: r.HvdcResult | None, island: IslandName) -> float:
    if hvdc is None:
        return 0.0
    return -hvdc.sent if hvdc.sender == island else hvdc.received


def shared_by(hvdc: r.HvdcResult | None, island: str, reserve_class: str) -> tuple[float, float]:
    """The MW of reserve that an island sends, and those that it receives."""
    if hvdc is None or (sharing := hvdc.sharing.get(reserve_class)) is None:
        return 0.0, 0.0
    if hvdc.sender == island:
        return sharing.forward.sent, sharing.reverse.received
    return sharing.reverse.sent, sharing.forward.received


def broken_mw(breaches: Iterable[r.Breach] | None, rule: str) -> dict[str, float]:
    """By name. Any other name gives zero."""
    mw: dict[str, float] = defaultdict(float)
    for breach in breaches or ():
        if breach.rule == rule:
            mw[breach.name] += breach.mw
    return mw
