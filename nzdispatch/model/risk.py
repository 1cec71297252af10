"""Risks, and the reserve that must cover them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from nzdispatch.arrays import Flags, Floats, Ints
from nzdispatch.market.counted import counted_in, reserve_quantities
from nzdispatch.market.market import Market, Risk
from nzdispatch.market.terms import IslandName, ReserveClass, is_extended
from nzdispatch.model import scarcity
from nzdispatch.model.hvdc import LinkFlow
from nzdispatch.model.labels import Kind, Owner
from nzdispatch.model.program import Family, Program, Variable
from nzdispatch.model.reserve import Pools
from nzdispatch.model.sharing import Shared
from nzdispatch.model.sums import Sums, each, stacked
from nzdispatch.reuse import reused


@dataclass(frozen=True, kw_only=True)
class Covers:
    lost: Sums  # by risk: its size, but for the MW that are `fixed`
    fixed: Floats
    tranches: Sums  # by risk: its group's
    rows: Ints
    # Columns that lift a secondary risk while its island receives nothing.
    waivers: Sequence[tuple[IslandName, int]]
    deficits: Mapping[scarcity.DeficitKey, Variable]


@dataclass(frozen=True, kw_only=True)
class _Figures:
    """The risks' own, as arrays."""

    names: list[Owner]
    factor: Floats
    effectiveness: Floats
    counts_link: Flags
    is_secondary: Flags
    needs: list[scarcity.DeficitKey]  # each distinct island, class and deficit
    need: Ints  # which of those each risk has


@reused
def _figures(risks: tuple[Risk, ...], with_own_deficit: frozenset[ReserveClass]) -> _Figures:
    is_own = [is_extended(r.risk_class) and r.reserve_class in with_own_deficit for r in risks]
    keys = [(r.island, r.reserve_class, own) for r, own in zip(risks, is_own, strict=True)]
    needs = list(dict.fromkeys(keys))
    return _Figures(
        names=[risk.name for risk in risks],
        factor=np.array([risk.factor for risk in risks]),
        effectiveness=np.array([risk.effectiveness for risk in risks]),
        counts_link=np.array([risk.counts_link for risk in risks], bool),
        is_secondary=np.array([risk.only_while_receiving for risk in risks], bool),
        needs=needs,
        need=np.array(list(map(needs.index, keys)), int),
    )


def count_mw(market: Market, energy: Sums, reserve: Ints, bids: Sums, flows: Sums) -> Sums:
    """What each risk would lose of these; and then each security constraint's weighted sum."""
    counted, (places, end) = counted_in(market), reserve_quantities(market)
    parts = [energy.by(np.arange(energy.count), end) + each(reserve).by(places, end), bids]
    if counted.branches:
        parts.append(flows[market.branches.rows_of(counted.branches)])
    terms: Sums = counted.weight * stacked(parts)[counted.quantity]
    return terms.by(counted.owner, counted.owner_count)


def cover_risks(
    lp: Program, market: Market, lost: Sums, link: LinkFlow | None, pools: Pools, shared: Shared
) -> Covers:
    """risk = factor x (what the event would lose - offset).

    risk - violation - effectiveness x shared reserve <= island reserve + deficit.
    """
    risks = _figures(market.risks, frozenset(market.penalties.ece_deficit))
    if link is not None:
        received = lp.sums([link.received[island] for island, _, _ in risks.needs])
        lost += received[risks.need].where(risks.counts_link)
    lost, fixed = risks.factor * lost, risks.factor * market.fixed_risks
    deficits = {key: scarcity.allow_deficit(lp, market.penalties, *key) for key in risks.needs}
    tranches = scarcity.allow_violation(lp, market.risks)
    held = lp.sums([pools[key[:2]].mw + deficits[key] for key in risks.needs])
    cover = held[risks.need] + tranches
    if shared.lendings:
        shared_in = lp.sums([shared.received(*key[:2]) for key in risks.needs])
        cover += risks.effectiveness * shared_in[risks.need]
    waivers = []
    if risks.is_secondary.any():
        family = Family(kind=Kind.DERIVED, rule="waiver", where=risks.is_secondary)
        cover += each(columns := lp.add_columns(risks.names, family)[0])
        (secondary,) = risks.is_secondary.nonzero()
        waivers = [(market.risks[row].island, int(columns[row])) for row in secondary]
    rows = lp.add_rows("risk_cover", risks.names, lost - cover, at_most=-fixed)
    return Covers(
        lost=lost, fixed=fixed, tranches=tranches, rows=rows, waivers=waivers, deficits=deficits
    )
