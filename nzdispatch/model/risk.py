"""Risks, and the reserve that must cover them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from nzdispatch.arrays import Floats, Ints
from nzdispatch.market.market import Market, Risk
from nzdispatch.market.terms import IslandName, ReserveClass
from nzdispatch.model import scarcity
from nzdispatch.model.hvdc import LinkFlow
from nzdispatch.model.labels import Kind
from nzdispatch.model.program import Expression, Family, Program, Variable
from nzdispatch.model.quantities import Quantities
from nzdispatch.model.reserve import IslandReserve
from nzdispatch.model.sharing import Shared
from nzdispatch.model.sums import Sums, each

_Key = TypeVar("_Key")


class Covers(NamedTuple):
    """Each is by risk, but for the waivers and deficits."""

    lost: Sums  # a risk's size, but for its `fixed` MW
    fixed: Floats
    tranches: Sums  # its group's
    # Columns that lift a secondary risk while its island receives nothing.
    waivers: Sequence[tuple[IslandName, int]]
    rows: Ints
    deficits: Mapping[scarcity.DeficitKey, Variable]


def size_risks(lp: Program, market: Market, cleared: Quantities, link: LinkFlow | None) -> Sums:
    """risk = factor x (what the event would lose - offset), without the MW that are fixed."""
    risks = market.risks
    lost = cleared.weighted([_terms(risk, cleared) for risk in risks])
    if link is not None:
        counted = np.array([risk.counts_link for risk in risks], float)
        lost += counted * _for_each(lp, risks, link.received, lambda risk: risk.island)
    sizes: Sums = np.array([risk.factor for risk in risks]) * lost
    return sizes


def _terms(risk: Risk, cleared: Quantities) -> list[tuple[int, float]]:
    terms = [(cleared.energy(name), 1.0) for name in risk.energy_of]
    terms += [(cleared.reserve(name, risk.reserve_class), 1.0) for name in risk.reserve_of]
    return terms + [(cleared.flow(name), weight) for name, weight in risk.flows]


def cover_risks(
    lp: Program,
    market: Market,
    lost: Sums,
    pools: Mapping[tuple[IslandName, ReserveClass], IslandReserve],
    shared: Shared,
) -> Covers:
    """risk - violation - effectiveness x shared reserve <= island reserve + deficit."""
    risks, names = market.risks, [risk.name for risk in market.risks]
    deficits, tranches = scarcity.allow_deficits(lp, market), scarcity.allow_violation(lp, risks)
    is_secondary = np.array([risk.only_while_receiving for risk in risks], bool)
    (waivers,) = lp.add_columns(names, Family(kind=Kind.DERIVED, rule="waiver", where=is_secondary))
    held = {key: pools[key[:2]].mw + deficit for key, deficit in deficits.items()}
    cover = _for_each(lp, risks, held, lambda risk: scarcity.deficit_key(market, risk))
    if shared.lendings:
        received = {key: shared.received(*key) for key in pools}
        shared_in = _for_each(lp, risks, received, lambda risk: (risk.island, risk.reserve_class))
        cover += np.array([risk.effectiveness for risk in risks]) * shared_in
    fixed = np.array([risk.factor * risk.fixed for risk in risks])
    rows = lp.add_rows(
        "risk_cover", names, lost - (cover + tranches + each(waivers)), at_most=-fixed
    )
    lifts = [(risks[n].island, int(waivers[n])) for n in is_secondary.nonzero()[0]]
    return Covers(lost, fixed, tranches, lifts, rows, deficits)


def _for_each(
    lp: Program,
    risks: Iterable[Risk],
    expressions: Mapping[_Key, Expression],
    key_of: Callable[[Risk], _Key],
) -> Sums:
    row_of = {key: row for row, key in enumerate(expressions)}
    rows = np.array([row_of[key_of(risk)] for risk in risks], int)
    return lp.sums(list(expressions.values()))[rows]
