"""What may fall short, each at its penalty: energy, reserve, and the cover of a group of risks."""

from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import Ints, place_in_group
from nzdispatch.market.market import Market, Penalties, Risk
from nzdispatch.market.terms import IslandName, PricedBlock, ReserveClass
from nzdispatch.model.labels import Kind, Owner
from nzdispatch.model.program import Family, Program, Variable
from nzdispatch.model.sums import Sums
from nzdispatch.reuse import reused

# An island, a reserve class, and whether the deficit is for extended contingent events alone.
DeficitKey = tuple[IslandName, ReserveClass, bool]


def add_shortage(lp: Program, market: Market) -> Sums:
    """Adds the blocks of load that each node may shed. SPD 6.1.1.10.

        0 <= shortage_<node>_<block> <= percent / 100 * demand + fixed MW, at the block's price

    Returns the MW shed from each of `market.shortage_blocks`.
    """
    nodes, blocks = market.nodes, market.shortage_blocks
    sizes = blocks.sizes(nodes.load)
    (can_shed,) = ((sizes != 0) | (nodes.load[blocks.node] > 0)).nonzero()
    node, number = blocks.node[can_shed], place_in_group(blocks.node)[can_shed]
    owners = zip(nodes.name[node].tolist(), number.tolist(), strict=True)
    family = Family(kind=Kind.SHORTAGE, upper=sizes[can_shed], price=blocks.price[can_shed])
    (columns,) = lp.add_columns(list(owners), family)
    if market.penalties.bus_balance is not None:  # a bus deficit keeps the LP feasible without them
        lp.defer_columns(columns, until_used=columns)
    return Sums(len(sizes), can_shed, columns, np.ones(len(columns)))


def add_deficit(
    lp: Program, penalties: Penalties, island: IslandName, reserve_class: ReserveClass, is_ece: bool
) -> Variable:
    """Adds an island's reserve deficit of one class. SPD 6.5.5.2 to 6.5.5.5.

        0 <= deficit_<island>_<class>_<ce or ece>, at the deficit penalty

    It is in the `risk_cover` row of every risk that draws on it, so one MW relieves them all.
    """
    price = penalties.deficit_price(reserve_class, is_ece)
    event_type = "ece" if is_ece else "ce"
    return lp.add_variable(Kind.DEFICIT, island, reserve_class, event_type, price=price)


def add_violation(lp: Program, market: Market) -> Sums:
    """Adds the tranches by which each group of risks may go uncovered. SPD 6.5.4.2.

        0 <= violation_<island>_<class>_<risk class>_<group>_<tranche> <= tranche MW, at its price

    A tranche is in the `risk_cover` row of every risk in its group. Before SPD 16, each risk is a
    group of its own. Returns, by risk, the sum of its group's tranches, with the terms in order.
    """
    tranches = _tranches(market.risks, market.violation_tranches)
    (columns,) = lp.add_columns(tranches.owners, tranches.family)
    weights = np.ones(len(tranches.term_tranche))
    return Sums(len(market.risks), tranches.term_risk, columns[tranches.term_tranche], weights)


class _Tranches(NamedTuple):
    """Every group's violation tranches, and a term for each risk that each tranche relieves."""

    owners: list[Owner]
    family: Family
    term_risk: Ints
    term_tranche: Ints  # an index into `owners`


@reused
def _tranches(risks: tuple[Risk, ...], by_risk: list[tuple[PricedBlock, ...]]) -> _Tranches:
    terms = [
        (row, (*risk.group_name, number), tranche)
        for row, risk in enumerate(risks)
        for number, tranche in enumerate(by_risk[row])
    ]
    tranches = {owner: tranche for _, owner, tranche in terms}
    mw, price = np.array(list(tranches.values())).reshape(-1, 2).T
    index_of = {owner: index for index, owner in enumerate(tranches)}
    pairs = [(row, index_of[owner]) for row, owner, _ in terms]
    term_risk, term_tranche = np.array(pairs, int).reshape(-1, 2).T
    family = Family(kind=Kind.VIOLATION, upper=mw, price=price)
    return _Tranches(list(tranches), family, term_risk, term_tranche)
