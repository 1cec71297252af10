"""Names and figures that follow from a result. As methods they would join the public API."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

from nzdispatch.market.terms import MW_TOLERANCE, IslandName, Ramping
from nzdispatch.market.timing import Timing
from nzdispatch.results.cleared import LimitName, PeriodFacts, RiskKey
from nzdispatch.results.period import (
    Breach,
    ClearedBlock,
    ConstraintResult,
    HvdcResult,
    IslandEnergy,
    NodeResult,
    OfferResult,
    PeriodResult,
    PriceRange,
    RiskResult,
)
from nzdispatch.results.rounding import round_mw

HALF_A_CENT = 0.005


def price_name(island: str, product: str) -> str:
    return f"{island} {product if product == 'energy' else product.upper()}"


def is_wide_range(low: float | None, high: float | None) -> bool:
    """Whether a price range holds more than one price, to the cent."""
    return low is None or high is None or high - low >= HALF_A_CENT


def non_unique_range(period: PeriodResult, island: str, product: str) -> PriceRange | None:
    """A price's range, if the price is not unique and that is worth reporting.

    It is not worth reporting for a price of zero on a product that nobody offers or needs.
    """
    product_result = period.islands[island].products[product]
    if product_result.price_range is None or not is_wide_range(*product_result.price_range):
        return None
    offers = (offer for offer in period.offers.values() if offer.island == island)
    if product_result.price or any(block.mw for offer in offers for block in offer.blocks[product]):
        return product_result.price_range
    if isinstance(product_result, IslandEnergy):
        return product_result.price_range if product_result.demand else None
    risks = (risk for risk in period.risks if (risk.island, risk.reserve) == (island, product))
    return product_result.price_range if any(risk.mw > 0 for risk in risks) else None


def load_shed(island_or_node: IslandEnergy | NodeResult) -> float:
    """MW shed at live nodes, through shortage blocks or, where there are none, bus deficits."""
    if isinstance(island_or_node, NodeResult):
        return 0.0 if island_or_node.disconnected else shortage_of(island_or_node)
    return round_mw(shortage_of(island_or_node) - (island_or_node.shortage_at_dead_nodes or 0.0))


def load_disconnected(island_or_node: IslandEnergy | NodeResult) -> float:
    """Net demand at dead nodes that went unserved, so negative demand there lowers it."""
    return island_or_node.disconnected or 0.0


def shortage_of(island_or_node: IslandEnergy | NodeResult) -> float:
    """The `shortage` column of a table, which does not tell live nodes from dead ones."""
    if isinstance(island_or_node, NodeResult) and island_or_node.disconnected:
        return island_or_node.disconnected  # so that load less this is what pays the node's price
    shortage, unsupplied = island_or_node.shortage, island_or_node.unsupplied
    return round_mw(shortage + unsupplied) if unsupplied else shortage


def risk_key(risk: RiskResult) -> RiskKey:
    """The key that is also the `name` of the market's risk behind this result."""
    return risk.island, risk.reserve, risk.risk_class, risk.setter


def risk_limit(key: RiskKey) -> LimitName:
    return LimitName("risk", ".".join(key))


def risk_name(risk: "RiskResult | Ladder") -> str:
    return f"{price_name(risk.island, risk.reserve)} {risk.risk_class}"


def northward_flow(hvdc: HvdcResult) -> float:
    """MW sent, negative when the flow is south."""
    return hvdc.sent if hvdc.sender == "SI" else -hvdc.sent


def nodes_of(period: PeriodResult) -> Mapping[str, NodeResult]:
    """The period's nodes. Without a network, each island is a node."""
    if period.nodes is not None:
        return period.nodes
    nodes = {}
    for name, island in period.islands.items():
        energy = island.energy
        batteries = (period.storage or {}).values()
        bought_mw = sum(bid.energy for bid in period.bids.values() if bid.island == name)
        bought_mw += sum(battery.charge for battery in batteries if battery.island == name)
        nodes[name] = NodeResult(
            price=energy.price,
            load=round_mw(energy.demand + bought_mw),
            generation=energy.generation,
            shortage=energy.shortage,
        )
    return nodes


def binds_in_use(constraint: ConstraintResult) -> bool:
    """Whether a constraint binds away from zero. Holding an idle pole at zero does not count."""
    return constraint.binding and bool(constraint.limit or constraint.mw)


def usable_blocks(offer: OfferResult) -> Iterator[ClearedBlock]:
    """Energy blocks, cheapest first, cut to the offer's limit: real ones can be 9,999 MW."""
    room = offer.energy_limit
    for block in sorted(offer.blocks["energy"], key=lambda block: block.price):
        if (size := max(min(block.mw, room), block.cleared)) > 0:
            yield ClearedBlock(mw=size, price=block.price, cleared=block.cleared)
        room -= size


def partly_cleared_blocks(offer: OfferResult) -> list[ClearedBlock]:
    blocks = usable_blocks(offer)
    return [block for block in blocks if MW_TOLERANCE < block.cleared < block.mw - MW_TOLERANCE]


def marginal_blocks(period: PeriodResult, facts: PeriodFacts) -> set[tuple[str, ClearedBlock]]:
    """The partly cleared blocks of the marginal offers, each with its offer's name."""
    offers = ((name, period.offers[name]) for name in facts.marginal_offers)
    return {(name, block) for name, offer in offers for block in partly_cleared_blocks(offer)}


def relief_of(risk: RiskResult) -> float:
    """The MW of this risk that violation covers, whether its own or its group's."""
    return risk.violation if risk.relief is None else risk.relief


def largest_uncovered_mw(risks: Iterable[RiskResult]) -> float:
    """The most MW by which any one risk is left uncovered, by violation and deficit together."""
    return round_mw(max((relief_of(risk) + risk.deficit for risk in risks), default=0.0))


class Ladder(NamedTuple):
    """One set of violation tranches: a risk's own, or under SPD 16 a group's."""

    island: str
    reserve: str
    risk_class: str
    name: str
    used: tuple[float, ...]  # MW, by tranche
    limits: tuple[float, ...]
    prices: tuple[float, ...]
    members: tuple[RiskResult, ...]


def ladders(period: PeriodResult) -> list[Ladder]:
    """The violation tranches of each risk or group that has any."""
    sets_by_group = {
        (group.island, group.reserve, group.risk_class, group.group): group.sets
        for group in period.violation_groups or ()
    }
    members: dict[RiskKey, list[RiskResult]] = {}
    for risk in period.risks:
        if risk.tranches:
            key = risk.island, risk.reserve, risk.risk_class, risk.group or risk.setter
            members.setdefault(key, []).append(risk)
    period_ladders = []
    for key, risks in members.items():
        island, reserve_class, *_ = key
        tranches = period.cvp["risk_violation"][island][reserve_class]
        ladder = Ladder(
            *key,
            used=tuple(map(sum, zip(*(risk.tranches for risk in risks), strict=True))),
            limits=tuple(tranche["mw"] * sets_by_group.get(key, 1) for tranche in tranches),
            prices=tuple(tranche["price"] for tranche in tranches),
            members=tuple(risks),
        )
        period_ladders.append(ladder)
    return period_ladders


def net_received(hvdc: HvdcResult | None, island: IslandName) -> float:
    """The MW that an island imports over the link, negative if it sends."""
    if hvdc is None:
        return 0.0
    return -hvdc.sent if hvdc.sender == island else hvdc.received


def reserve_shared_by(
    hvdc: HvdcResult | None, island: str, reserve_class: str
) -> tuple[float, float]:
    """The MW of reserve that an island sends, and those that it receives."""
    if hvdc is None or (sharing := hvdc.sharing.get(reserve_class)) is None:
        return 0.0, 0.0
    if hvdc.sender == island:
        return sharing.forward.sent, sharing.reverse.received
    return sharing.reverse.sent, sharing.forward.received


def breach_mw_by_name(breaches: Iterable[Breach] | None, rule: str) -> dict[str, float]:
    """The MW by which one rule is breached, by name. Any other name gives zero."""
    mw: dict[str, float] = defaultdict(float)
    for breach in breaches or ():
        if breach.rule == rule:
            mw[breach.name] += breach.mw
    return mw


def looser_ramping(ramping: Ramping, timings: Iterable[Timing]) -> set[Ramping]:
    """The settings of `ramping` that would give plant more room to move.

    Only a run of real-time cases gains from `carried`.
    """
    if ramping == "none":
        return set()
    real_time_count = sum(timing.schedule == "real-time" for timing in timings)
    return {"carried", "none"} if ramping == "as_given" and real_time_count > 1 else {"none"}


def offers_at_ramp_limits(offers: Iterable[tuple[str, str | None]]) -> frozenset[tuple[str, str]]:
    """From pairs of an offer's name and its `at_ramp_limit`, the pairs that are at a limit."""
    return frozenset((name, direction) for name, direction in offers if direction)


def count_new_ramp_limits(
    periods: Iterable[tuple[Collection[tuple[str, str]], Collection[tuple[str, str]]]],
) -> Counter[str]:
    """By offer, the number of periods in which a change puts it at a ramp limit.

    Such a limit may decide the what-if. Each period gives the offers that are at a limit before the
    change and after it, with their directions.
    """
    return Counter(
        name
        for before, after in periods
        for name, direction in sorted(after)
        if (name, direction) not in before
    )
