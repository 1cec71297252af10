"""Risks, and the reserve that must cover them."""

from collections.abc import Mapping
from typing import NamedTuple

from nzdispatch.market.market import Risk
from nzdispatch.market.terms import ReserveClass
from nzdispatch.model import labels
from nzdispatch.model.energy import Cleared
from nzdispatch.model.flows import Flow
from nzdispatch.model.hvdc import LinkFlow
from nzdispatch.model.program import Expression, Program, Variable, weighted_sum


class Cover(NamedTuple):
    risk: Risk
    mw: Expression
    tranches: list[Variable]  # its group's
    row: int
    waiver: Variable | None  # lifts a secondary risk while the island receives nothing


def size_risk(
    risk: Risk,
    energy: Mapping[str, Cleared],
    reserve: Mapping[tuple[str, ReserveClass], Cleared],
    flows: Mapping[str, Flow],
    link: LinkFlow | None,
) -> Expression:
    """risk = factor x (what the event would lose - offset)."""
    lost = [(energy[name].mw, 1.0) for name in risk.energy_of]
    lost += [(reserve[name, risk.reserve_class].mw, 1.0) for name in risk.reserve_of]
    lost += [(flows[name].net, weight) for name, weight in risk.flows]
    if risk.counts_link and link is not None:
        lost.append((link.received[risk.island], 1.0))
    mw = weighted_sum((term, risk.factor * weight) for term, weight in lost)
    mw.constant = risk.factor * risk.fixed
    return mw


def cover_risk(
    lp: Program,
    risk: Risk,
    mw: Expression,
    shared_in: Expression,
    tranches: list[Variable],
    held: list[Variable],
) -> Cover:
    """risk - violation - effectiveness x shared reserve <= island reserve + deficit (`held`)."""
    waiver = None
    if risk.only_while_receiving:
        waiver = lp.variable(labels.Derived("waiver", risk.name))
    covers = dict.fromkeys((*tranches, *held, *([] if waiver is None else [waiver])), 1.0)
    uncovered = [(mw, 1.0), (shared_in, -risk.effectiveness), (covers, -1.0)]
    row = lp.at_most(uncovered, -mw.constant, "risk_cover", *risk.name)
    return Cover(risk, mw, tranches, row, waiver)
