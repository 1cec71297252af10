"""Reads each risk with its cover, the HVDC flow and the shared reserve from a solved model."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from nzdispatch.arrays import Floats
from nzdispatch.market.market import Risk
from nzdispatch.market.terms import MW_TOLERANCE, IslandName, ReserveClass, other_island
from nzdispatch.model.build import LINK_CHOICE, Model
from nzdispatch.results.derived import largest_uncovered_mw
from nzdispatch.results.period import (
    HvdcResult,
    RiskResult,
    SharedReserve,
    SharingResult,
    ViolationGroupResult,
)
from nzdispatch.results.rounding import round_mw
from nzdispatch.solve.search.branch_and_bound import Optimum

_ReserveByIsland = Mapping[tuple[IslandName, ReserveClass], float]  # MW cleared
_OUT_OF_SERVICE = SharedReserve(sent=0.0, received=0.0, limited_by="link maximum", binding=None)


class AvailableCover(NamedTuple):
    """MW that can cover a risk, in the order in which they are drawn on."""

    own_reserve: float
    shared_reserve: float
    deficit: float


class ReserveTotals(NamedTuple):
    """MW by island and reserve class."""

    cleared: _ReserveByIsland
    received: _ReserveByIsland  # over the link
    deficits: Mapping[tuple[IslandName, ReserveClass, bool], float]  # True: the ECE deficit


def reserve_totals(model: Model, values: Floats) -> ReserveTotals:
    program, pools = model.program, model.island_reserve
    return ReserveTotals(
        cleared={key: float(values[pool.blocks].sum()) for key, pool in pools.items()},
        received={key: program.value(model.shared.received(*key), values) for key in pools},
        deficits={
            key: float(values[program.column(variable)])
            for key, variable in model.risk_cover.deficits.items()
        },
    )


def most_uncovered(model: Model, optimum: Optimum) -> float:
    """The most MW that any one risk lacks, for a dispatch that will not be priced."""
    values = optimum.dispatch
    totals = reserve_totals(model, values)
    hvdc = link_result(model, optimum, values, totals.cleared)
    return largest_uncovered_mw(risk_results(model, values, hvdc, totals)[0])


def risk_results(
    model: Model, values: Floats, hvdc: HvdcResult | None, totals: ReserveTotals
) -> tuple[tuple[RiskResult, ...], tuple[ViolationGroupResult, ...]]:
    """Each risk that applies; and under SPD 16, each group of risks that pools its violation."""
    market = model.market
    is_pooled = market.rules == "spd-16"
    sizes = (model.risk_cover.variable_mw.at(values) + model.risk_cover.fixed_mw).tolist()
    tranche_mw = iter(values[model.risk_cover.tranches.column].tolist())
    risks: list[Risk] = []
    results: list[RiskResult] = []
    for risk, mw, blocks in zip(market.risks, sizes, market.violation_tranches, strict=True):
        tranches = [next(tranche_mw) for _ in blocks]
        if _applies(risk, hvdc):
            risks.append(risk)
            cover = _available_cover(model, risk, totals)
            results.append(_risk_result(risk, mw, tranches, cover, is_pooled))
    indices_by_group: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for index, risk in enumerate(risks):
        if is_pooled and results[index].tranches:
            indices_by_group[risk.group_name].append(index)
    groups = []
    for indices in indices_by_group.values():
        # Only a group's largest risk reports its violation, so that the risks' violations add up.
        largest = max(indices, key=lambda index: (results[index].binding, results[index].mw))
        groups.append(_group_result(risks[largest], results[largest]))
        for index in set(indices) - {largest}:
            zeros = (0.0,) * len(results[index].tranches)
            results[index] = replace(results[index], violation=0.0, tranches=zeros)
    return tuple(results), tuple(groups)


def _available_cover(model: Model, risk: Risk, totals: ReserveTotals) -> AvailableCover:
    product = risk.island, risk.reserve_class
    has_ece_deficit = model.market.penalties.has_own_deficit(risk.risk_class, risk.reserve_class)
    return AvailableCover(
        totals.cleared[product],
        risk.effectiveness * totals.received[product],
        totals.deficits[*product, has_ece_deficit],
    )


def _applies(risk: Risk, hvdc: HvdcResult | None) -> bool:
    is_receiving = hvdc is not None and hvdc.sender != risk.island and hvdc.sent > 0
    return is_receiving or not risk.only_while_receiving


def _risk_result(
    risk: Risk, mw: float, tranches: list[float], cover: AvailableCover, is_pooled: bool
) -> RiskResult:
    violation = sum(tranches)
    # A risk draws on its group's violation only for what its cover leaves uncovered.
    uncovered = max(mw if is_pooled else mw - violation, 0.0)
    drawn = []
    for available in cover:
        drawn.append(min(uncovered, available))
        uncovered -= drawn[-1]
    own_reserve, shared_reserve, deficit = drawn
    in_group = is_pooled and bool(tranches)
    return RiskResult(
        island=risk.island,
        reserve=risk.reserve_class,
        risk_class=risk.risk_class,
        setter=risk.setter,
        mw=round_mw(mw),
        binding=mw > MW_TOLERANCE and mw - violation >= sum(cover) - MW_TOLERANCE,
        violation=round_mw(violation),
        tranches=tuple(map(round_mw, tranches)),
        own_reserve=round_mw(own_reserve),
        shared_reserve=round_mw(shared_reserve),
        deficit=round_mw(deficit),
        group=risk.group.name if in_group else None,
        relief=round_mw(uncovered) if in_group else None,
    )


def _group_result(risk: Risk, result: RiskResult) -> ViolationGroupResult:
    return ViolationGroupResult(
        island=risk.island,
        reserve=risk.reserve_class,
        risk_class=risk.risk_class,
        group=risk.group.name,
        sets=risk.group.sets,
        violation=result.violation,
        tranches=result.tranches,
    )


def link_result(
    model: Model, optimum: Optimum, values: Floats, cleared_reserve: _ReserveByIsland
) -> HvdcResult | None:
    """The HVDC flow and the reserve that it shares, or None if the market has no link."""
    link = model.market.link
    if link is None or model.link is None:
        return None
    northward_mw = model.program.value(model.link.north, values)
    sender: IslandName = "NI" if round_mw(northward_mw) < 0 else "SI"
    if link.sharing is not None:  # at zero flow, the direction still says which way is forward
        sender = model.regimes[optimum.node[LINK_CHOICE].options[0]].sender
    return HvdcResult(
        sender=sender,
        sent=round_mw(abs(northward_mw)),
        received=round_mw(model.program.value(model.link.received[other_island(sender)], values)),
        sharing={
            reserve_class: _sharing_result(
                model, sender, reserve_class, abs(northward_mw), values, cleared_reserve
            )
            for reserve_class in (link.sharing.classes if link.sharing else ())
        },
    )


def _sharing_result(
    model: Model,
    sender: IslandName,
    reserve_class: ReserveClass,
    sent: float,
    values: Floats,
    cleared_reserve: _ReserveByIsland,
) -> SharingResult:
    link, receiver = model.market.link, other_island(sender)
    assert link is not None
    assert link.sharing is not None
    zone = link.sharing.zone(reserve_class, sent)
    if (lending := model.shared.variables.get((sender, reserve_class))) is None:
        return SharingResult(
            zone=zone,
            forward_limit=0.0,
            reverse_limit=0.0,
            forward=_OUT_OF_SERVICE,
            reverse=_OUT_OF_SERVICE,
        )
    free_mw = {
        island: model.market.free_reserve(island, reserve_class) for island in model.market.islands
    }
    pool = {island: cleared_reserve[island, reserve_class] + mw for island, mw in free_mw.items()}
    forward_limits = link.forward_limits(reserve_class, sender, sent)
    reverse_limits = link.reverse_limits(reserve_class, sender, sent)
    columns = [model.program.column(variable) for variable in (*lending.forward, *lending.reverse)]
    forward_sent, forward_received, reverse_sent, reverse_received = values[columns].tolist()
    forward_room = [(name, mw - forward_sent) for name, mw in forward_limits.items()]
    forward_room += [("pool", pool[sender] - forward_sent)]
    reverse_room = [(name, mw - reverse_received) for name, mw in reverse_limits.items()]
    reverse_room += [("control band", link.sharing.reverse_band - reverse_sent)]
    reverse_room += [("pool", pool[receiver] - reverse_sent)]
    return SharingResult(
        zone=zone,
        forward_limit=round_mw(max(min(forward_limits.values()) - free_mw[sender], 0.0)),
        reverse_limit=round_mw(max(min(reverse_limits.values()) - free_mw[receiver], 0.0)),
        forward=_shared_reserve(forward_sent, forward_received, forward_limits, forward_room),
        reverse=_shared_reserve(reverse_sent, reverse_received, reverse_limits, reverse_room),
    )


def _shared_reserve(
    sent: float, received: float, limits: Mapping[str, float], room: list[tuple[str, float]]
) -> SharedReserve:
    """`room` has the MW that each limit leaves unused. The first with none is named as binding."""
    return SharedReserve(
        sent=round_mw(sent),
        received=round_mw(received),
        limited_by=min(limits, key=lambda name: round_mw(limits[name])),
        binding=next((name for name, mw in room if mw <= MW_TOLERANCE), None),
    )
