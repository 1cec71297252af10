"""One risk for each island, reserve class, risk class and setter."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from nzdispatch.inputs.columns import Columns
from nzdispatch.market.market import Market, Risk, ViolationGroup
from nzdispatch.market.network import Branches, Buses, Weights
from nzdispatch.market.offers import Offers
from nzdispatch.market.terms import (
    LINK_SETTER,
    MINIMUM_SETTER,
    RESERVE_CLASSES,
    RISK_CLASSES,
    IslandName,
    PricedBlock,
    ReserveClass,
    RiskClass,
    Rules,
    is_extended,
    other_island,
)
from nzdispatch.reuse import reused
from nzdispatch.scenario.assemble.findings import Findings
from nzdispatch.scenario.schema.islands import (
    AcRiskRule,
    HvdcRiskRule,
    Islands,
    RiskGroup,
    RiskRule,
    SecondaryRiskRule,
)
from nzdispatch.scenario.schema.link import HvdcSection, SharingSection
from nzdispatch.scenario.schema.scenario import ScenarioFile

_Where = tuple[IslandName, ReserveClass, RiskClass]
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


class _RuleFigures(NamedTuple):
    factor: float
    offset: float
    effectiveness: float = 0.0  # of shared reserve, which only AC risks can use


class _Plant(NamedTuple):
    """What risks need of the offers in service, by name."""

    island: Mapping[str, IslandName]
    band: Mapping[str, float]  # for frequency keeping
    allowance: Mapping[str, Mapping[str, float]]  # by risk class first
    setters: Mapping[str, tuple[str, ...]]  # each with its secondary offers


@dataclass(frozen=True, kw_only=True)
class _Grounds:
    """All that risks follow from."""

    islands: Islands
    groups: Mapping[str, RiskGroup]
    hvdc: HvdcSection | None
    sharing: SharingSection | None
    rules: Rules
    reserve_classes: tuple[ReserveClass, ...]
    violable: tuple[str, ...]
    tranches: Mapping[tuple[IslandName, ReserveClass], tuple[PricedBlock, ...]]
    with_one_pole: frozenset[IslandName]  # that can receive on only one
    plant: _Plant
    buses: Buses
    branches: Branches


def build_risks(
    file: ScenarioFile, offers: Columns, market: Market, poles: Iterable[str], findings: Findings
) -> tuple[Risk, ...]:
    """`offers` has the keys of the market's offers. `poles` are all that the file lists."""
    directions = market.link.directions.items() if market.link else ()
    grounds = _Grounds(
        islands=file.islands,
        groups=file.risk_groups,
        hvdc=file.hvdc,
        sharing=file.sharing,
        rules=file.rules,
        reserve_classes=market.reserve_classes,
        violable=market.penalties.violable,
        tranches=market.penalties.tranches,
        with_one_pole=frozenset(other_island(name) for name, way in directions if way.poles == 1),
        plant=_plant(offers, market.offers),
        buses=market.buses,
        branches=market.branches,
    )
    _check_setters(file, grounds.plant, findings)
    _note_lost_ramp_up(grounds, [name for name in poles if name in market.open_branches], findings)
    return _all_risks(grounds)


@reused
def _all_risks(grounds: _Grounds) -> tuple[Risk, ...]:
    return tuple(
        risk
        for island, section in grounds.islands.by_name().items()
        for reserve_class in grounds.reserve_classes
        for risk_class in RISK_CLASSES
        if (rule := getattr(section.covered, risk_class)) is not None
        for risk in _risks((island, reserve_class, risk_class), rule, grounds)
    )


def _plant(given: Columns, offers: Offers) -> _Plant:
    names = offers.name[given["risk_setter"] & offers.in_service]
    setters: dict[str, tuple[str, ...]] = {name: (name,) for name in names}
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


def _risks(where: _Where, rule: RiskRule, grounds: _Grounds) -> Iterator[Risk]:
    island, reserve_class, risk_class = where
    counts_link = not isinstance(rule, AcRiskRule)
    modulation, off_offset = 0.0, _lost_ramp_up(island, reserve_class, rule, grounds)
    includes_nfr = grounds.islands.by_name()[island].offset_includes_nfr
    if counts_link:
        if grounds.hvdc is None:
            return
        modulation = grounds.hvdc.modulation(is_extended(risk_class))
    violable = risk_class.replace("secondary_", "dc") in grounds.violable
    tranches = grounds.tranches[island, reserve_class] if violable else ()
    events = list(_events(where, rule, grounds))
    counts = Counter(event.kind for event in events)
    figures = {kind: _figures(rule, reserve_class, kind, grounds) for kind in counts}
    pools = {
        kind: _pool(kind, count, risk_class, tranches)
        for kind, count in counts.items()
        if grounds.rules == "spd-16"
    }
    for event in events:
        factor, offset, effectiveness = figures[event.kind]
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
            only_while_receiving=risk_class.startswith("secondary") and grounds.rules != "vspd-3",
            effectiveness=effectiveness,
            group=pools.get(event.kind) or ViolationGroup(event.setter, tranches),
            counts_nfr=includes_nfr and reserve_class == "fir" and not counts_link,
            offset=offset - off_offset,
            band=event.band + modulation,
        )


def _pool(
    kind: str, members: int, risk_class: RiskClass, tranches: tuple[PricedBlock, ...]
) -> ViolationGroup:
    """Under SPD 16 each member brings a set of tranches, but secondary risks share one set."""
    if risk_class.startswith("secondary"):
        return ViolationGroup(_SECONDARY, tranches)
    pooled = tuple(PricedBlock(members * mw, price) for mw, price in tranches)
    return ViolationGroup(kind, pooled, members)


def _lost_ramp_up(
    island: IslandName, reserve_class: ReserveClass, rule: RiskRule | None, grounds: _Grounds
) -> float:
    """With one pole left, no other ramps up when it trips."""
    if isinstance(rule, HvdcRiskRule) and island in grounds.with_one_pole:
        return float(rule.standing("pole_ramp_up", reserve_class))
    return 0.0


def _note_lost_ramp_up(grounds: _Grounds, poles_out: list[str], findings: Findings) -> None:
    for island, section in grounds.islands.by_name().items():
        lost = [_lost_ramp_up(island, c, section.covered.dcce, grounds) for c in RESERVE_CLASSES]
        if any(lost):
            message = (
                f"one pole into the {island} is left, so the {max(lost):g} MW of ramp-up from the "
                "other is taken off this offset. To use an offset of your own, set it"
            )
            findings.warn(["islands", island, "risks", "dcce", "offset"], message, poles_out)


def _figures(rule: RiskRule, reserve_class: str, kind: str, grounds: _Grounds) -> _RuleFigures:
    if not isinstance(rule, AcRiskRule):
        return _RuleFigures(*(rule.standing(key, reserve_class) for key in ("factor", "offset")))
    prefix = {_LINKS: "link_", MINIMUM_SETTER: "minimum_"}.get(kind, "")
    keys = (prefix + key for key in _RuleFigures._fields)
    return _RuleFigures(*(rule.standing(key, reserve_class, grounds) or 0.0 for key in keys))


def _events(where: _Where, rule: RiskRule, grounds: _Grounds) -> Iterator[_Contingency]:
    island, reserve_class, risk_class = where
    if not isinstance(rule, SecondaryRiskRule):
        yield _Contingency(LINK_SETTER, kind=LINK_SETTER)
        return
    plant = grounds.plant
    allowances = plant.allowance.get(risk_class, {})
    for name, unit in plant.setters.items():
        if plant.island[name] == island:
            band = plant.band[name]
            fixed = band - allowances.get(name, 0.0)
            yield _Contingency(name, fixed, energy_of=unit, reserve_of=unit, band=band)
    for name, group in sorted(grounds.groups.items()):
        if risk_class in group.classes:
            yield from _group_events(name, group, island, allowances, grounds)
    if (minimum := rule.standing("minimum", reserve_class)) is not None:
        yield _Contingency(MINIMUM_SETTER, minimum, kind=MINIMUM_SETTER)


def _group_events(
    name: str,
    group: RiskGroup,
    island: IslandName,
    allowances: Mapping[str, float],
    grounds: _Grounds,
) -> Iterator[_Contingency]:
    """Flows stand for the members' energy. With every branch out, that energy counts instead; but
    under SPD 16 a link group is then no risk."""
    plant = grounds.plant
    members = tuple(own for own in sorted(set(group.offers)) if plant.island.get(own) == island)
    allowance = sum(allowances[member] for member in members)
    flows = tuple(sorted(item for item in group.branches.items() if item[0] in grounds.branches))
    kind = _LINKS if group.is_link else _PLANT
    if flows:
        if island in _islands_of_flows(group, flows, grounds):
            yield _Contingency(name, -allowance, reserve_of=members, flows=flows, kind=kind)
    elif members and not (group.is_link and grounds.rules == "spd-16"):
        band = sum(plant.band[member] for member in members)
        fixed = band - allowance
        yield _Contingency(name, fixed, energy_of=members, reserve_of=members, kind=kind, band=band)


def _islands_of_flows(group: RiskGroup, flows: Weights, grounds: _Grounds) -> set[IslandName]:
    """Where its branches start. A pole lies in neither island, so then the members decide."""
    rows, islands = grounds.branches.rows_of(name for name, _ in flows), grounds.plant.island
    lines = rows[grounds.branches.is_ac[rows]]
    if group.offers and not len(lines):
        return {islands[name] for name in group.offers if name in islands}
    return set(grounds.buses.island[grounds.branches.from_bus[lines if len(lines) else rows]])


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
