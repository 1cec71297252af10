"""Names and figures that follow from a result. As methods they would join the public API."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

from nzdispatch.market.terms import MW_TOLERANCE, IslandName, Ramping
from nzdispatch.market.timing import Timing
from nzdispatch.results import period as r
from nzdispatch.results.cleared import LimitName, PeriodFacts, RiskKey
from nzdispatch.results.rounding import round_mw

HALF_A_CENT = 0.005


def price_name(island: str, product: str) -> str:
    return f"{island} {product if product == 'energy' else product.upper()}"


def is_wide(low: float | None, high: float | None) -> bool:
    """Whether a price range holds more than one price, to the cent."""
    return low is None or high is None or high - low >= HALF_A_CENT


def open_range(period: r.PeriodResult, island: str, product: str) -> r.PriceRange | None:
    """The range, if the price is not unique and that tells the reader something.

    It does not for a price of zero on something that nobody offers or needs.
    """
    priced = period.islands[island].products[product]
    if priced.price_range is None or not is_wide(*priced.price_range):
        return None
    offers = (offer for offer in period.offers.values() if offer.island == island)
    if priced.price or any(block.mw for offer in offers for block in offer.blocks[product]):
        return priced.price_range
    if isinstance(priced, r.IslandEnergy):
        return priced.price_range if priced.demand else None
    risks = (risk for risk in period.risks if (risk.island, risk.reserve) == (island, product))
    return priced.price_range if any(risk.mw > 0 for risk in risks) else None


def load_shed(at: r.IslandEnergy | r.NodeResult) -> float:
    """MW at live nodes, through shortage blocks or, where there are none, bus deficits."""
    if isinstance(at, r.NodeResult):
        return 0.0 if at.disconnected else shortage_of(at)
    return round_mw(shortage_of(at) - (at.shortage_at_dead_nodes or 0.0))


def load_disconnected(at: r.IslandEnergy | r.NodeResult) -> float:
    """Net demand at dead nodes that went unserved, so negative demand there lowers it."""
    return at.disconnected or 0.0


def shortage_of(at: r.IslandEnergy | r.NodeResult) -> float:
    """The `shortage` column of a table, which does not tell live nodes from dead ones."""
    if isinstance(at, r.NodeResult) and at.disconnected:
        return at.disconnected  # so that load less this is what pays the node's price
    return round_mw(at.shortage + at.unsupplied) if at.unsupplied else at.shortage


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


def partly_cleared_blocks(offer: r.OfferResult) -> list[r.ClearedBlock]:
    blocks = usable_blocks(offer)
    return [block for block in blocks if MW_TOLERANCE < block.cleared < block.mw - MW_TOLERANCE]


def marginal_blocks(period: r.PeriodResult, facts: PeriodFacts) -> set[tuple[str, r.ClearedBlock]]:
    """The partly cleared blocks of the marginal offers, each with its offer's name."""
    offers = ((name, period.offers[name]) for name in facts.marginal_offers)
    return {(name, block) for name, offer in offers for block in partly_cleared_blocks(offer)}


def relief_of(risk: r.RiskResult) -> float:
    """The MW of this risk that violation covers, whether its own or its group's."""
    return risk.violation if risk.relief is None else risk.relief


def most_uncovered(risks: Iterable[r.RiskResult]) -> float:
    """The most MW by which any one of them is left uncovered, by violation and deficit together."""
    return round_mw(max((relief_of(risk) + risk.deficit for risk in risks), default=0.0))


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


#: Plant that a change leaves at a ramp limit, where the limit may decide the what-if.
def looser_ramping(ramping: Ramping, timings: Iterable[Timing]) -> set[Ramping]:
    """The settings that would give plant more room. Only real-time cases gain by carrying."""
    if ramping == "none":
        return set()
    real_time = sum(timing.schedule == "real-time" for timing in timings)
    return {"carried", "none"} if ramping == "as_given" and real_time > 1 else {"none"}


def at_ramp_limits(offers: Iterable[tuple[str, str | None]]) -> frozenset[tuple[str, str]]:
    """Of offers with their `at_ramp_limit`, each that is at one."""
    return frozenset((name, way) for name, way in offers if way)


def newly_limited(
    sides: Iterable[tuple[Collection[tuple[str, str]], Collection[tuple[str, str]]]],
) -> Counter[str]:
    """By offer, the periods in which it is at a limit after the change, and was not before."""
    return Counter(
        name for before, after in sides for name, way in sorted(after) if (name, way) not in before
    )
