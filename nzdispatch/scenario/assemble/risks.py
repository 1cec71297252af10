"""One risk for each island, reserve class, risk class and setter."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from nzdispatch.market.market import Market, Risk, ViolationGroup
from nzdispatch.market.network import Weights
from nzdispatch.market.terms import (
    LINK_SETTER,
    MINIMUM_SETTER,
    RESERVE_CLASSES,
    RISK_CLASSES,
    Block,
    IslandName,
    ReserveClass,
    RiskClass,
    is_extended,
    other_island,
)
from nzdispatch.scenario.assemble.findings import Findings
from nzdispatch.scenario.assemble.offers import secondary_offers
from nzdispatch.scenario.schema.islands import (
    AcRiskRule,
    HvdcRiskRule,
    RiskGroup,
    RiskRule,
    SecondaryRiskRule,
)
from nzdispatch.scenario.schema.scenario import ScenarioFile
from nzdispatch.scenario.schema.values import for_class

_PLANT, _LINKS, _SECONDARY = "plant", "links", "secondary"


class _Event(NamedTuple):
    """What one setter would lose."""

    setter: str
    fixed: float = 0.0
    energy_of: tuple[str, ...] = ()
    reserve_of: tuple[str, ...] = ()
    flows: Weights = ()
    kind: str = _PLANT  # the group that its violation is pooled in, under SPD 16
    band: float = 0.0  # in `fixed`


class _Terms(NamedTuple):
    factor: float
    offset: float
    effectiveness: float


def build_risks(
    file: ScenarioFile, market: Market, nfr: Mapping[IslandName, float], findings: Findings
) -> tuple[Risk, ...]:
    _check_setters(file, market, findings)
    _note_lost_ramp_up(file, market, findings)
    return tuple(
        risk
        for island, section in file.islands.by_name().items()
        for reserve_class in market.reserve_classes
        for risk_class in RISK_CLASSES
        if (rule := getattr(section.covered, risk_class)) is not None
        for risk in _risks(island, reserve_class, risk_class, rule, file, market, nfr)
    )


def effectiveness(
    file: ScenarioFile, rule: AcRiskRule | None, reserve_class: ReserveClass
) -> float:
    if file.sharing is None:
        return 0.0
    if rule is None:
        return float(file.sharing.standing("effectiveness", reserve_class))
    return float(rule.standing("effectiveness", reserve_class, file))


def _risks(
    island: IslandName,
    reserve_class: ReserveClass,
    risk_class: RiskClass,
    rule: RiskRule,
    file: ScenarioFile,
    market: Market,
    nfr: Mapping[IslandName, float],
) -> Iterator[Risk]:
    counts_link = not isinstance(rule, AcRiskRule)
    modulation, off_offset, counts_nfr = 0.0, 0.0, False
    if counts_link:
        if file.hvdc is None:
            return
        modulation = file.hvdc.modulation(is_extended(risk_class))
        off_offset = _lost_ramp_up(island, reserve_class, rule, market)
    elif reserve_class == "fir" and file.islands.by_name()[island].offset_includes_nfr:
        counts_nfr = True
        off_offset = nfr.get(other_island(island), 0.0)  # it now arrives as shared reserve
    violable = risk_class.replace("secondary_", "dc") in file.cvp.risk_violation_classes
    tranches = market.penalties.tranches[island, reserve_class] if violable else ()
    events = list(_events(island, reserve_class, risk_class, rule, file, market))
    for event in events:
        terms = _terms(rule, reserve_class, event.kind, file)
        yield Risk(
            island,
            reserve_class,
            risk_class,
            event.setter,
            terms.factor,
            event.fixed + (modulation + off_offset) - terms.offset,
            event.energy_of,
            event.reserve_of,
            event.flows,
            counts_link,
            terms.effectiveness,
            _group(event, events, risk_class, tranches, file),
            counts_nfr,
            terms.offset - off_offset,
            event.band + modulation,
        )


def _group(
    event: _Event,
    events: list[_Event],
    risk_class: RiskClass,
    tranches: tuple[Block, ...],
    file: ScenarioFile,
) -> ViolationGroup:
    """Under SPD 16 each member brings a set of tranches, but secondary risks share one set."""
    if file.rules == "spd-15":
        return ViolationGroup(event.setter, tranches)
    if risk_class.startswith("secondary"):
        return ViolationGroup(_SECONDARY, tranches)
    sets = sum(other.kind == event.kind for other in events)
    return ViolationGroup(
        event.kind, tuple(Block(sets * mw, price) for mw, price in tranches), sets
    )


def _lost_ramp_up(
    island: IslandName, reserve_class: ReserveClass, rule: RiskRule | None, market: Market
) -> float:
    """With one pole left, no other ramps up when it trips."""
    if not isinstance(rule, HvdcRiskRule) or market.link is None:
        return 0.0
    is_alone = market.link.directions[other_island(island)].poles == 1
    return float(rule.standing("pole_ramp_up", reserve_class)) if is_alone else 0.0


def _note_lost_ramp_up(file: ScenarioFile, market: Market, findings: Findings) -> None:
    for island, section in file.islands.by_name().items():
        lost = [_lost_ramp_up(island, c, section.covered.dcce, market) for c in RESERVE_CLASSES]
        if any(lost):
            message = (
                f"one pole into the {island} is left, so the {max(lost):g} MW of ramp-up from the "
                "other is taken off this offset. To use an offset of your own, set it"
            )
            findings.warn(["islands", island, "risks", "dcce", "offset"], message)


def _terms(rule: RiskRule, reserve_class: ReserveClass, kind: str, file: ScenarioFile) -> _Terms:
    is_ac = isinstance(rule, AcRiskRule)
    prefix = {_LINKS: "link_", MINIMUM_SETTER: "minimum_"}.get(kind, "") if is_ac else ""
    shared = rule.standing(f"{prefix}effectiveness", reserve_class, file) if is_ac else None
    return _Terms(
        rule.standing(f"{prefix}factor", reserve_class),
        rule.standing(f"{prefix}offset", reserve_class),
        shared or 0.0,
    )


def _events(
    island: IslandName,
    reserve_class: ReserveClass,
    risk_class: RiskClass,
    rule: RiskRule,
    file: ScenarioFile,
    market: Market,
) -> Iterator[_Event]:
    if not isinstance(rule, SecondaryRiskRule):
        yield _Event(LINK_SETTER, kind=LINK_SETTER)
        return
    secondaries = secondary_offers(file, market.offers)
    for name, offer in market.offers.items():
        if offer.island == island and file.offers[name].risk_setter:
            unit = (name, *secondaries.get(name, ()))
            band = file.offers[name].frequency_band
            yield _Event(name, band - _allowance(file, name, risk_class), unit, unit, band=band)
    for name, group in sorted(file.risk_groups.items()):
        if risk_class in group.classes:
            yield from _group_events(name, group, island, risk_class, file, market)
    if (minimum := for_class(rule.minimum, reserve_class, None)) is not None:
        yield _Event(MINIMUM_SETTER, minimum, kind=MINIMUM_SETTER)


def _allowance(file: ScenarioFile, offer: str, risk_class: RiskClass) -> float:
    return getattr(file.offers[offer].risk_allowance, risk_class, 0.0)


def _group_events(
    name: str,
    group: RiskGroup,
    island: IslandName,
    risk_class: RiskClass,
    file: ScenarioFile,
    market: Market,
) -> Iterator[_Event]:
    """Flows stand for the members' energy. With every branch out, that energy counts instead; but
    under SPD 16 a link group is then no risk."""
    members = tuple(
        member
        for member in sorted(set(group.offers))
        if member in market.offers and market.offers[member].island == island
    )
    allowance = sum(_allowance(file, member, risk_class) for member in members)
    flows = tuple(sorted(item for item in group.branches.items() if item[0] in market.branches))
    kind = _LINKS if group.is_link else _PLANT
    if flows:
        if island in _islands_of_flows(group, market):
            yield _Event(name, -allowance, (), members, flows, kind)
    elif members and not (group.is_link and file.rules == "spd-16"):
        bands = sum(file.offers[member].frequency_band for member in members)
        yield _Event(name, bands - allowance, members, members, kind=kind, band=bands)


def _islands_of_flows(group: RiskGroup, market: Market) -> set[IslandName]:
    """Where its branches start. A pole lies in neither island, so then the members decide."""
    branches = [market.branches[name] for name in group.branches if name in market.branches]
    if group.offers and all(branch.reactance is None for branch in branches):
        return {market.offers[name].island for name in group.offers if name in market.offers}
    lines = [branch for branch in branches if branch.reactance is not None]
    return {market.buses[branch.from_bus].island for branch in lines or branches}


def _check_setters(file: ScenarioFile, market: Market, findings: Findings) -> None:
    setters = {name for name in market.offers if file.offers[name].risk_setter}
    if MINIMUM_SETTER in setters:
        message = "results use this name for the minimum risk. Give the risk setter another"
        findings.refuse(["offers", MINIMUM_SETTER], message)
    for name in file.risk_groups.keys() & (setters | {MINIMUM_SETTER}):
        findings.refuse(["risk_groups", name], "a risk setter has this name. Choose another")
    islands = file.islands.by_name()
    for name in sorted(setters):
        island = market.offers[name].island
        if islands[island].covered.acce is None and islands[island].covered.acece is None:
            message = (
                f"sets no risk, because the {island} covers no AC risk. Add `acce` to its risks"
            )
            findings.doubt(["offers", name, "risk_setter"], message)
    for island, section in islands.items():
        for risk_class in ("secondary_ce", "secondary_ece"):
            if getattr(section.covered, risk_class) is not None:
                message = "HVDC secondary risk has not been checked against a published result"
                findings.warn(["islands", island, "risks", risk_class], message)
