"""Risks, and the reserve that must cover them.

In a label, <risk> stands for <island>_<class>_<risk class>_<setter>, as in NI_fir_acce_coal.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from nzdispatch.arrays import Flags, Floats, Ints
from nzdispatch.market.counted import counted_terms, reserve_quantity_indices
from nzdispatch.market.market import Market, Risk
from nzdispatch.market.terms import IslandName, ReserveClass, is_extended
from nzdispatch.model import scarcity
from nzdispatch.model.hvdc import LinkFlow
from nzdispatch.model.labels import Kind, Owner
from nzdispatch.model.program import Family, Program, Variable
from nzdispatch.model.reserve import IslandReserves
from nzdispatch.model.sharing import SharedReserve
from nzdispatch.model.sums import Sums, as_sums, stacked
from nzdispatch.reuse import reused


@dataclass(frozen=True, kw_only=True)
class RiskCover:
    """The rows that cover the risks, and their terms. The first four fields are by risk."""

    variable_mw: Sums  # the part of the risk's size that depends on the dispatch
    fixed_mw: Floats  # the rest of its size
    tranches: Sums  # the violation tranches of its group
    rows: Ints
    # Each secondary risk's island, and the column that lifts the risk while that receives nothing.
    waivers: Sequence[tuple[IslandName, int]]
    deficits: Mapping[scarcity.DeficitKey, Variable]


@dataclass(frozen=True, kw_only=True)
class _RiskArrays:
    """The risks' fields as arrays by risk, and the deficits on which the risks draw."""

    names: list[Owner]
    factor: Floats
    effectiveness: Floats
    counts_link: Flags
    has_waiver: Flags
    deficit_keys: list[scarcity.DeficitKey]  # each distinct one
    deficit_of_risk: Ints  # an index into `deficit_keys`


def add_risk_cover(
    lp: Program,
    market: Market,
    mw_at_risk: Sums,
    link: LinkFlow | None,
    reserves: IslandReserves,
    shared: SharedReserve,
) -> RiskCover:
    """Requires reserve to cover each risk. SPD 6.5.5.2 to 6.5.5.5, and 6.5.2.1 for shared reserve.

        risk_cover_<risk>: risk - violation - effectiveness * shared <= island reserve + deficit

    `risk_sizes` gives the risk, and "shared" is the reserve that its island receives over the link.
    The violation and deficit columns are those of scarcity.py. A risk that applies only while its
    island receives energy also has a waiver on the right, which the link's choice opens or shuts:

        0 <= waiver_<risk>
    """
    risks = _risk_arrays(market.risks, frozenset(market.penalties.ece_deficit))
    keys, key_of_risk = risks.deficit_keys, risks.deficit_of_risk
    variable_mw, fixed_mw = risk_sizes(lp, market, risks, mw_at_risk, link)
    deficits = {key: scarcity.add_deficit(lp, market.penalties, *key) for key in keys}
    tranches = scarcity.add_violation(lp, market)
    reserve_and_deficit = [
        reserves[island, reserve_class].mw + deficit
        for (island, reserve_class, _), deficit in deficits.items()
    ]
    cover = lp.sums(reserve_and_deficit)[key_of_risk] + tranches
    if shared.variables:
        received = [shared.received(island, reserve_class) for island, reserve_class, _ in keys]
        cover += risks.effectiveness * lp.sums(received)[key_of_risk]
    waivers = []
    if risks.has_waiver.any():
        family = Family(kind=Kind.DERIVED, rule="waiver", where=risks.has_waiver)
        (waiver_columns,) = lp.add_columns(risks.names, family)
        cover += as_sums(waiver_columns)
        (with_waiver,) = risks.has_waiver.nonzero()
        waivers = [(market.risks[row].island, int(waiver_columns[row])) for row in with_waiver]
    rows = lp.add_rows("risk_cover", risks.names, variable_mw - cover, at_most=-fixed_mw)
    return RiskCover(
        variable_mw=variable_mw,
        fixed_mw=fixed_mw,
        tranches=tranches,
        rows=rows,
        waivers=waivers,
        deficits=deficits,
    )


def risk_sizes(
    lp: Program, market: Market, risks: _RiskArrays, mw_at_risk: Sums, link: LinkFlow | None
) -> tuple[Sums, Floats]:
    """Each risk's size, as a sum of columns and a constant. It adds no rows.

    The link, SPD 6.5.1.5:
        risk = factor * (net HVDC received + modulation - offset)
    A risk setter, SPD 6.5.1.6, or a risk group, SPD 6.5.1.11:
        risk = factor * (energy + own reserve + frequency band - allowance - offset)
    A risk group with branches, SPD 6.5.1.12:
        risk = factor * (weighted flows + own reserve - allowance - offset)
    The minimum, SPD 6.5.1.7:
        risk = factor * (minimum - offset)
    A secondary risk, SPD 6.5.1.9, or its minimum, SPD 6.5.1.10:
        risk = one of those three with no allowance + factor * (net HVDC received + modulation)

    `mw_at_risk` has the energy, reserve and flows, from `counted_mw`.
    """
    if link is not None:
        received = lp.sums([link.received[island] for island, _, _ in risks.deficit_keys])
        mw_at_risk += received[risks.deficit_of_risk].where(risks.counts_link)
    return risks.factor * mw_at_risk, risks.factor * market.fixed_risk_mw


def counted_mw(
    market: Market, energy: Sums, reserve_columns: Ints, bids: Sums, flows: Sums
) -> Sums:
    """The energy, reserve and flows that each risk counts, then each security constraint's sum."""
    terms = counted_terms(market)
    reserve_indices, first_bid = reserve_quantity_indices(market)
    offer_quantities = energy.grouped_by(np.arange(energy.count), first_bid)
    offer_quantities += as_sums(reserve_columns).grouped_by(reserve_indices, first_bid)
    quantities = [offer_quantities, bids]
    if terms.branches:
        quantities.append(flows[market.branches.rows_of(terms.branches)])
    weighted: Sums = terms.weight * stacked(quantities)[terms.quantity]
    return weighted.grouped_by(terms.owner, terms.owner_count)


@reused
def _risk_arrays(risks: tuple[Risk, ...], with_ece_deficit: frozenset[ReserveClass]) -> _RiskArrays:
    keys: list[scarcity.DeficitKey] = []
    for risk in risks:
        is_ece_deficit = is_extended(risk.risk_class) and risk.reserve_class in with_ece_deficit
        keys.append((risk.island, risk.reserve_class, is_ece_deficit))
    distinct_keys = list(dict.fromkeys(keys))
    return _RiskArrays(
        names=[risk.name for risk in risks],
        factor=np.array([risk.factor for risk in risks]),
        effectiveness=np.array([risk.effectiveness for risk in risks]),
        counts_link=np.array([risk.counts_link for risk in risks], bool),
        has_waiver=np.array([risk.only_while_receiving for risk in risks], bool),
        deficit_keys=distinct_keys,
        deficit_of_risk=np.array(list(map(distinct_keys.index, keys)), int),
    )
