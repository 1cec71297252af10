"""Reads each risk, with its cover, from a solved model."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from nzdispatch.arrays import Floats
from nzdispatch.market.market import Risk
from nzdispatch.market.terms import MW_TOLERANCE
from nzdispatch.model.build import Model
from nzdispatch.results import period as r
from nzdispatch.results.rounding import round_mw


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
