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

_Scope = tuple[IslandName, ReserveClass, RiskClass]
_PLANT, _LINKS, _SECONDARY = "plant", "links", "secondary"  # violation groups, under SPD 16


class _Contingency(NamedTuple):
    """What would be lost if one risk setter tripped."""

    setter: str
    fixed: float = 0.0
    energy_of: tuple[str, ...] = ()
    reserve_of: tuple[str, ...] = ()
    flows: Weights = ()
    kind: str = _PLANT  # the group that its violation is pooled in, under SPD 16
    band: float = 0.0  # the part of `fixed` that is for frequency keeping


class _RuleFigures(NamedTuple):
    """A risk rule's figures for one class and kind of setter. Fields are named for its keys."""

    factor: float
    offset: float
    effectiveness: float = 0.0  # of shared reserve, which only AC risks can use


class _Plant(NamedTuple):
    """What the risks need to know of the offers, by offer name."""

    island: Mapping[str, IslandName]  # only those in service
    band: Mapping[str, float]  # for frequency keeping
    allowance: Mapping[str, Mapping[str, float]]  # by risk class first
    setters: Mapping[str, tuple[str, ...]]  # each risk setter in service, then its secondary offers


@dataclass(frozen=True, kw_only=True)
class _RiskInputs:
    """Everything that decides the risks, so that periods in which it is equal can share them."""

    islands: Islands
    groups: Mapping[str, RiskGroup]
    hvdc: HvdcSection | None
    sharing: SharingSection | None
    rules: Rules
    reserve_classes: tuple[ReserveClass, ...]
    with_one_pole: frozenset[IslandName]  # the islands that can receive on only one pole
    plant: _Plant
    buses: Buses
    branches: Branches


def build_risks(
    file: ScenarioFile, offers: Columns, market: Market, poles: Iterable[str], findings: Findings
) -> tuple[Risk, ...]:
    """Every risk. `offers` has the file's keys for the market's offers; `poles` all it lists."""
    directions = market.link.directions.items() if market.link else ()
    inputs = _RiskInputs(
        islands=file.islands,
        groups=file.risk_groups,
        hvdc=file.hvdc,
        sharing=file.sharing,
        rules=file.rules,
        reserve_classes=market.reserve_classes,
        with_one_pole=frozenset(
            other_island(name) for name, direction in directions if direction.poles == 1
        ),
        plant=_plant(offers, market.offers),
        buses=market.buses,
        branches=market.branches,
    )
    _check_setters(file, inputs.plant, findings)
    poles_out = [name for name in poles if name in market.open_branches]
    _warn_of_lost_ramp_up(inputs, poles_out, findings)
    return _all_risks(inputs)


@reused
def _all_risks(inputs: _RiskInputs) -> tuple[Risk, ...]:
    risks: list[Risk] = []
    for island, section in inputs.islands.by_name().items():
        for reserve_class in inputs.reserve_classes:
            for risk_class in RISK_CLASSES:
                if (rule := getattr(section.covered, risk_class)) is not None:
                    risks += _risks((island, reserve_class, risk_class), rule, inputs)
    return tuple(risks)


def _plant(columns: Columns, offers: Offers) -> _Plant:
    names = offers.name[columns["risk_setter"] & offers.in_service]
    setters: dict[str, tuple[str, ...]] = {name: (name,) for name in names}
    for name, primary in zip(offers.names, offers.name[offers.primary].tolist(), strict=True):
        if name != primary and primary in setters:
            setters[primary] += (name,)
    in_service = offers.in_service
    return _Plant(
        island=dict(zip(offers.name[in_service], offers.island[in_service], strict=True)),
        band=offers.by_name(columns["frequency_band"]),
        allowance={key: offers.by_name(mw) for key, mw in columns["risk_allowance"].items()},
        setters=setters,
    )


def effectiveness(
    file: ScenarioFile, rule: AcRiskRule | None, reserve_class: ReserveClass
) -> float:
    """How much of each MW of shared reserve counts against an AC risk. With no sharing, none."""
    if file.sharing is None:
        return 0.0
    if rule is None:
        return float(file.sharing.effective_value("effectiveness", reserve_class))
    return float(rule.effective_value("effectiveness", reserve_class, file))


def _risks(scope: _Scope, rule: RiskRule, inputs: _RiskInputs) -> Iterator[Risk]:
    island, reserve_class, risk_class = scope
    counts_link = not isinstance(rule, AcRiskRule)
    modulation = 0.0
    lost_ramp_up = _lost_ramp_up(island, reserve_class, rule, inputs)
    includes_nfr = inputs.islands.by_name()[island].offset_includes_nfr
    if counts_link:
        if inputs.hvdc is None:
            return
        modulation = inputs.hvdc.modulation(is_extended(risk_class))
    events = list(_events(scope, rule, inputs))
    counts = Counter(event.kind for event in events)
    figures = {kind: _figures(rule, reserve_class, kind, inputs) for kind in counts}
    pools = {
        kind: _pool(kind, count, risk_class)
        for kind, count in counts.items()
        if inputs.rules == "spd-16"
    }
    for event in events:
        factor, offset, effectiveness = figures[event.kind]
        yield Risk(
            island=island,
            reserve_class=reserve_class,
            risk_class=risk_class,
            setter=event.setter,
            factor=factor,
            fixed=event.fixed + (modulation + lost_ramp_up) - offset,
            energy_of=event.energy_of,
            reserve_of=event.reserve_of,
            flows=event.flows,
            counts_link=counts_link,
            only_while_receiving=risk_class.startswith("secondary") and inputs.rules != "vspd-3",
            effectiveness=effectiveness,
            group=pools.get(event.kind) or ViolationGroup(event.setter),
            counts_nfr=includes_nfr and reserve_class == "fir" and not counts_link,
            offset=offset - lost_ramp_up,
            band=event.band + modulation,
        )


def _pool(kind: str, members: int, risk_class: RiskClass) -> ViolationGroup:
    """Under SPD 16 each member brings a set of tranches, but secondary risks share one set."""
    if risk_class.startswith("secondary"):
        return ViolationGroup(_SECONDARY)
    return ViolationGroup(kind, members)


def _lost_ramp_up(
    island: IslandName, reserve_class: ReserveClass, rule: RiskRule | None, inputs: _RiskInputs
) -> float:
    """The MW to take off an HVDC risk's offset: with one pole left, none ramps up when it trips."""
    if isinstance(rule, HvdcRiskRule) and island in inputs.with_one_pole:
        return float(rule.effective_value("pole_ramp_up", reserve_class))
    return 0.0


def _warn_of_lost_ramp_up(inputs: _RiskInputs, poles_out: list[str], findings: Findings) -> None:
    for island, section in inputs.islands.by_name().items():
        lost = [
            _lost_ramp_up(island, reserve_class, section.covered.dcce, inputs)
            for reserve_class in RESERVE_CLASSES
        ]
        if any(lost):
            message = (
                f"one pole into the {island} is left, so the {max(lost):g} MW of ramp-up from the "
                "other is taken off this offset. To use an offset of your own, set it"
            )
            findings.warn(["islands", island, "risks", "dcce", "offset"], message, poles_out)


def _figures(rule: RiskRule, reserve_class: str, kind: str, inputs: _RiskInputs) -> _RuleFigures:
    if not isinstance(rule, AcRiskRule):
        return _RuleFigures(
            *(rule.effective_value(key, reserve_class) for key in ("factor", "offset"))
        )
    prefix = {_LINKS: "link_", MINIMUM_SETTER: "minimum_"}.get(kind, "")
    keys = (prefix + key for key in _RuleFigures._fields)
    return _RuleFigures(*(rule.effective_value(key, reserve_class, inputs) or 0.0 for key in keys))


def _events(scope: _Scope, rule: RiskRule, inputs: _RiskInputs) -> Iterator[_Contingency]:
    """The loss of the link; or for a rule on plant, of each setter, each group and the minimum."""
    island, reserve_class, risk_class = scope
    if not isinstance(rule, SecondaryRiskRule):
        yield _Contingency(LINK_SETTER, kind=LINK_SETTER)
        return
    plant = inputs.plant
    allowances = plant.allowance.get(risk_class, {})
    for name, unit in plant.setters.items():
        if plant.island[name] == island:
            band = plant.band[name]
            fixed = band - allowances.get(name, 0.0)
            yield _Contingency(name, fixed, energy_of=unit, reserve_of=unit, band=band)
    for name, group in sorted(inputs.groups.items()):
        if risk_class in group.classes:
            yield from _group_events(name, group, island, allowances, inputs)
    if (minimum := rule.effective_value("minimum", reserve_class)) is not None:
        yield _Contingency(MINIMUM_SETTER, minimum, kind=MINIMUM_SETTER)


def _group_events(
    name: str,
    group: RiskGroup,
    island: IslandName,
    allowances: Mapping[str, float],
    inputs: _RiskInputs,
) -> Iterator[_Contingency]:
    """The group's contingency in this island, if it has one.

    The flows on its branches stand for its members' energy. With every branch out, that energy
    counts instead; but under SPD 16 a link group is then no risk.
    """
    plant = inputs.plant
    members = tuple(
        offer for offer in sorted(set(group.offers)) if plant.island.get(offer) == island
    )
    allowance = sum(allowances[member] for member in members)
    weights = sorted(group.branches.items())
    flows = tuple((branch, weight) for branch, weight in weights if branch in inputs.branches)
    kind = _LINKS if group.is_link else _PLANT
    if flows:
        if island in _islands_of_flows(group, flows, inputs):
            yield _Contingency(name, -allowance, reserve_of=members, flows=flows, kind=kind)
    elif members and not (group.is_link and inputs.rules == "spd-16"):
        band = sum(plant.band[member] for member in members)
        fixed = band - allowance
        yield _Contingency(name, fixed, energy_of=members, reserve_of=members, kind=kind, band=band)


def _islands_of_flows(group: RiskGroup, flows: Weights, inputs: _RiskInputs) -> set[IslandName]:
    """The islands where the group's branches start. If all are poles, its members' islands."""
    rows = inputs.branches.rows_of(name for name, _ in flows)
    islands = inputs.plant.island
    lines = rows[inputs.branches.is_ac[rows]]
    if group.offers and not len(lines):
        return {islands[name] for name in group.offers if name in islands}
    return set(inputs.buses.island[inputs.branches.from_bus[lines if len(lines) else rows]])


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
            findings.warn_if_authored(["offers", name, "risk_setter"], message)
    for island, section in islands.items():
        for risk_class in ("secondary_ce", "secondary_ece"):
            if getattr(section.covered, risk_class) is not None:
                message = "HVDC secondary risk has not been checked against a published result"
                findings.warn(["islands", island, "risks", risk_class], message)
