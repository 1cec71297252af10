"""One risk for each island, reserve class, risk class and setter."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from nzdispatch.inputs.columns import Columns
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


class _Contingency(NamedTuple):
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


class _Plant(NamedTuple):
    """What risks need of the offers in service, by name."""

    island: Mapping[str, IslandName]
    band: Mapping[str, float]  # for frequency keeping
    allowance: Mapping[str, Mapping[str, float]]  # by risk class first
    setters: Mapping[str, tuple[str, ...]]  # each with its secondary offers


def build_risks(
    file: ScenarioFile, offers: Columns, market: Market, findings: Findings
) -> tuple[Risk, ...]:
    """`offers` has the keys of the market's offers."""
    plant = _plant(offers, market)
    _check_setters(file, plant, findings)
    _note_lost_ramp_up(file, market, findings)
    risks: list[Risk] = []
    for island, section in file.islands.by_name().items():
        rules = {own: rule for own in RISK_CLASSES if (rule := getattr(section.covered, own))}
        events = {
            risk_class: list(_events(island, risk_class, rule, file, plant, market))
            for risk_class, rule in rules.items()
        }
        for reserve_class in market.reserve_classes:
            for risk_class, rule in rules.items():
                risks += _risks(
                    island, reserve_class, risk_class, rule, events[risk_class], file, market
                )
    return tuple(risks)


def _plant(given: Columns, market: Market) -> _Plant:
    offers = market.offers
    setters: dict[str, tuple[str, ...]] = {
        name: (name,) for name in offers.name[given["risk_setter"] & offers.in_service]
    }
    for name, primary in zip(offers.names, offers.name[offers.primary].tolist(), strict=True):
        if name != primary and primary in setters:
            setters[primary] += (name,)
    in_service = offers.in_service
    return _Plant(
        island=dict(zip(offers.name[in_service], offers.island[in_service], strict=True)),
        band=offers.by_name(given["frequency_band"]),
        allowance={key: offers.by_name(mw) for key, mw in given["risk_allowance"].items()},
        setters=setters,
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
    events: list[_Contingency],
    file: ScenarioFile,
    market: Market,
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
        if lender := market.islands.get(other_island(island)):  # it arrives as shared reserve
            off_offset = lender.nfr_rule.at(market.nodes.load_in(other_island(island)))
    violable = risk_class.replace("secondary_", "dc") in file.cvp.risk_violation_classes
    tranches = market.penalties.tranches[island, reserve_class] if violable else ()
    least = rule.minimum if isinstance(rule, SecondaryRiskRule) else None
    if (minimum := for_class(least, reserve_class, None)) is not None:
        events = [*events, _Contingency(MINIMUM_SETTER, minimum, kind=MINIMUM_SETTER)]
    counts = Counter(event.kind for event in events)
    terms = {kind: _terms(rule, reserve_class, kind, file) for kind in counts}
    pools = {kind: _pool(kind, count, risk_class, tranches) for kind, count in counts.items()}
    for event in events:
        factor, offset, effectiveness = terms[event.kind]
        is_pooled = file.rules == "spd-16"
        yield Risk(
            island=island,
            reserve_class=reserve_class,
            risk_class=risk_class,
            setter=event.setter,
            factor=factor,
            fixed=event.fixed + (modulation + off_offset) - offset,
            energy_of=event.energy_of,
            reserve_of=event.reserve_of,
            flows=event.flows,
            counts_link=counts_link,
            effectiveness=effectiveness,
            group=pools[event.kind] if is_pooled else ViolationGroup(event.setter, tranches),
            counts_nfr=counts_nfr,
            offset=offset - off_offset,
            band=event.band + modulation,
        )


def _pool(
    kind: str, members: int, risk_class: RiskClass, tranches: tuple[Block, ...]
) -> ViolationGroup:
    """Under SPD 16 each member brings a set of tranches, but secondary risks share one set."""
    if risk_class.startswith("secondary"):
        return ViolationGroup(_SECONDARY, tranches)
    return ViolationGroup(
        kind, tuple(Block(members * mw, price) for mw, price in tranches), members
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
    risk_class: RiskClass,
    rule: RiskRule,
    file: ScenarioFile,
    plant: _Plant,
    market: Market,
) -> Iterator[_Contingency]:
    """But for any minimum risk, which depends on the reserve class."""
    if not isinstance(rule, SecondaryRiskRule):
        yield _Contingency(LINK_SETTER, kind=LINK_SETTER)
        return
    allowances = plant.allowance.get(risk_class, {})
    for name, unit in plant.setters.items():
        if plant.island[name] == island:
            band = plant.band[name]
            fixed = band - allowances.get(name, 0.0)
            yield _Contingency(name, fixed, energy_of=unit, reserve_of=unit, band=band)
    for name, group in sorted(file.risk_groups.items()):
        if risk_class in group.classes:
            yield from _group_events(name, group, island, allowances, plant, market)


def _group_events(
    name: str,
    group: RiskGroup,
    island: IslandName,
    allowances: Mapping[str, float],
    plant: _Plant,
    market: Market,
) -> Iterator[_Contingency]:
    """Flows stand for the members' energy. With every branch out, that energy counts instead; but
    under SPD 16 a link group is then no risk."""
    members = tuple(own for own in sorted(set(group.offers)) if plant.island.get(own) == island)
    allowance = sum(allowances[member] for member in members)
    flows = tuple(sorted(item for item in group.branches.items() if item[0] in market.branches))
    kind = _LINKS if group.is_link else _PLANT
    if flows:
        if island in _islands_of_flows(group, flows, plant, market):
            yield _Contingency(name, -allowance, reserve_of=members, flows=flows, kind=kind)
    elif members and not (group.is_link and market.rules == "spd-16"):
        band = sum(plant.band[member] for member in members)
        fixed = band - allowance
        yield _Contingency(name, fixed, energy_of=members, reserve_of=members, kind=kind, band=band)


def _islands_of_flows(
    group: RiskGroup, flows: Weights, plant: _Plant, market: Market
) -> set[IslandName]:
    """Where its branches start. A pole lies in neither island, so then the members decide."""
    rows = market.branches.rows_of(name for name, _ in flows)
    lines = rows[market.branches.is_ac[rows]]
    if group.offers and not len(lines):
        return {plant.island[name] for name in group.offers if name in plant.island}
    return set(market.buses.island[market.branches.from_bus[lines if len(lines) else rows]])


def _check_setters(file: ScenarioFile, plant: _Plant, findings: Findings) -> None:
    setters = set(plant.setters)
    if MINIMUM_SETTER in setters:
        message = "results use this name for the minimum risk. Give the risk setter another"
        findings.refuse(["offers", MINIMUM_SETTER], message)
    for name in file.risk_groups.keys() & (setters | {MINIMUM_SETTER}):
        findings.refuse(["risk_groups", name], "a risk setter has this name. Choose another")
    islands = file.islands.by_name()
    for name in sorted(setters):
        island = plant.island[name]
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
