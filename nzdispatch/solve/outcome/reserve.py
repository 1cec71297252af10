"""Reads each risk with its cover, the HVDC flow and the shared reserve from a solved model."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

from nzdispatch.arrays import Floats
from nzdispatch.market.market import Risk
from nzdispatch.market.terms import MW_TOLERANCE, IslandName, ReserveClass, other_island
from nzdispatch.model.build import LINK_CHOICE, Model
from nzdispatch.results import period as r
from nzdispatch.results.rounding import round_mw
from nzdispatch.solve.search.branch_and_bound import Optimum

_Owner = tuple[IslandName, ReserveClass]
_Cleared = Mapping[_Owner, float]
_OUT_OF_SERVICE = r.SharedReserve(sent=0.0, received=0.0, limited_by="link maximum", binding=None)


class Held(NamedTuple):
    """MW that can cover a risk, in the order in which they are drawn on."""

    own_reserve: float
    shared_reserve: float
    deficit: float


def risk_results(
    model: Model, values: Floats, hvdc: r.HvdcResult | None, held: Callable[[Risk], Held]
) -> tuple[tuple[r.RiskResult, ...], tuple[r.ViolationGroupResult, ...]]:
    is_pooled = model.market.rules == "spd-16"
    sizes = (model.covers.lost.at(values) + model.covers.fixed).tolist()
    used = iter(values[model.covers.tranches.column].tolist())
    counted, risks = [], []
    for risk, mw in zip(model.market.risks, sizes, strict=True):
        tranches = [next(used) for _ in risk.group.tranches]
        if _applies(risk, hvdc):
            counted.append(risk)
            risks.append(_risk(risk, mw, tranches, held(risk), is_pooled))
    members: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for index, risk in enumerate(counted):
        if is_pooled and risk.group.tranches:
            members[risk.group_name].append(index)
    groups = []
    for indices in members.values():
        # A group's violation stands once among the risks, at its largest, so that they add up.
        largest = max(indices, key=lambda index: (risks[index].binding, risks[index].mw))
        groups.append(_group(counted[largest], risks[largest]))
        for index in set(indices) - {largest}:
            unused = (0.0,) * len(risks[index].tranches)
            risks[index] = replace(risks[index], violation=0.0, tranches=unused)
    return tuple(risks), tuple(groups)


def _applies(risk: Risk, hvdc: r.HvdcResult | None) -> bool:
    is_receiving = hvdc is not None and hvdc.sender != risk.island and hvdc.sent > 0
    return is_receiving or not risk.only_while_receiving


def _risk(
    risk: Risk, mw: float, tranches: list[float], held: Held, is_pooled: bool
) -> r.RiskResult:
    violation = sum(tranches)
    # A risk draws on its group's violation only for what the rest leaves uncovered.
    used, left = [], max(mw if is_pooled else mw - violation, 0.0)
    for available in held:
        used.append(min(left, available))
        left -= used[-1]
    in_group = is_pooled and bool(tranches)
    return r.RiskResult(
        island=risk.island,
        reserve=risk.reserve_class,
        risk_class=risk.risk_class,
        setter=risk.setter,
        mw=round_mw(mw),
        binding=mw > MW_TOLERANCE and mw - violation >= sum(held) - MW_TOLERANCE,
        violation=round_mw(violation),
        tranches=tuple(map(round_mw, tranches)),
        own_reserve=round_mw(used[0]),
        shared_reserve=round_mw(used[1]),
        deficit=round_mw(used[2]),
        group=risk.group.name if in_group else None,
        relief=round_mw(left) if in_group else None,
    )


def _group(risk: Risk, result: r.RiskResult) -> r.ViolationGroupResult:
    return r.ViolationGroupResult(
        island=risk.island,
        reserve=risk.reserve_class,
        risk_class=risk.risk_class,
        group=risk.group.name,
        sets=risk.group.sets,
        violation=result.violation,
        tranches=result.tranches,
    )


#: Reads the HVDC flow and the shared reserve from a solved model.
def link_result(model: Model, best: Optimum, values: Floats, held: _Cleared) -> r.HvdcResult | None:
    link = model.market.link
    if link is None or model.link is None:
        return None
    north = model.program.value(model.link.north, values)
    sender: IslandName = "NI" if round_mw(north) < 0 else "SI"
    if link.sharing is not None:  # at zero flow, the direction still says which way is forward
        sender = model.regimes[best.node[LINK_CHOICE].options[0]].sender
    return r.HvdcResult(
        sender=sender,
        sent=round_mw(abs(north)),
        received=round_mw(model.program.value(model.link.received[other_island(sender)], values)),
        sharing={
            reserve_class: _sharing(model, (sender, reserve_class), abs(north), values, held)
            for reserve_class in (link.sharing.classes if link.sharing else ())
        },
    )


def _sharing(
    model: Model, owner: _Owner, sent: float, values: Floats, cleared: _Cleared
) -> r.SharingResult:
    sender, reserve_class = owner
    link, receiver = model.market.link, other_island(sender)
    assert link is not None
    assert link.sharing is not None
    zone = link.sharing.zone(reserve_class, sent)
    if (lending := model.shared.lendings.get(owner)) is None:
        idle = dict.fromkeys(("forward", "reverse"), _OUT_OF_SERVICE)
        return r.SharingResult(zone=zone, forward_limit=0.0, reverse_limit=0.0, **idle)
    free = {name: model.market.free_reserve(name, reserve_class) for name in model.market.islands}
    pool = {name: cleared[name, reserve_class] + mw for name, mw in free.items()}
    forward_limits = link.forward_limits(reserve_class, sender, sent)
    reverse_limits = link.reverse_limits(reserve_class, sender, sent)
    columns = [model.program.column(mw) for mw in (*lending.forward, *lending.reverse)]
    forward_sent, forward_received, reverse_sent, reverse_received = values[columns].tolist()
    forward_room = [(name, mw - forward_sent) for name, mw in forward_limits.items()]
    forward_room += [("pool", pool[sender] - forward_sent)]
    reverse_room = [(name, mw - reverse_received) for name, mw in reverse_limits.items()]
    reverse_room += [("control band", link.sharing.reverse_band - reverse_sent)]
    reverse_room += [("pool", pool[receiver] - reverse_sent)]
    return r.SharingResult(
        zone=zone,
        forward_limit=round_mw(max(min(forward_limits.values()) - free[sender], 0.0)),
        reverse_limit=round_mw(max(min(reverse_limits.values()) - free[receiver], 0.0)),
        forward=_shared(forward_sent, forward_received, forward_limits, forward_room),
        reverse=_shared(reverse_sent, reverse_received, reverse_limits, reverse_room),
    )


def _shared(
    sent: float, received: float, limits: Mapping[str, float], room: list[tuple[str, float]]
) -> r.SharedReserve:
    return r.SharedReserve(
        sent=round_mw(sent),
        received=round_mw(received),
        limited_by=min(limits, key=lambda name: round_mw(limits[name])),
        binding=next((name for name, mw in room if mw <= MW_TOLERANCE), None),
    )
