"""What outages leave cut off from each island's main grid.

A part is a set of buses that AC lines join. It is known by its first bus, and `part` gives that for
each bus.
"""

import math
from dataclasses import replace

import numpy as np

from nzdispatch.arrays import Flags, Floats, Ints, flagged, sum_by
from nzdispatch.market.market import Market
from nzdispatch.market.offers import Offers
from nzdispatch.market.terms import IslandName
from nzdispatch.scenario.assemble.findings import Findings

REFERENCE_CUT_OFF = "the reference node is cut off"  # a page looks for this phrase
_IF_MEANT = "If that is meant, mark its bus `detached: true`"


def with_outages(market: Market, findings: Findings) -> Market:
    """Marks the offers that are cut off, and drops the fixed losses of parts with no supply.

    A bus that is `detached` was off the grid to begin with, and is left as it is.
    """
    buses, branches, part = market.buses, market.branches, market.ac_parts()
    off_grid = off_the_grid(market)
    cut_off = off_grid & ~buses.detached
    for island in market.islands:
        _check_reference(market, island, part, cut_off, findings)
    if not cut_off.any():
        return market
    stranded = _stranded_nodes(market, off_grid, cut_off, findings)
    is_dead = (cut_off & (_supply(market, part)[part] == 0))[branches.from_bus]
    is_stranded = stranded[market.offers.node] & market.offers.in_service
    return replace(
        market,
        offers=_cut_off_offers(market, is_stranded, findings),
        branches=replace(branches, fixed_loss=np.where(is_dead, 0.0, branches.fixed_loss)),
    )


def off_the_grid(market: Market) -> Flags:
    """By bus: whether it is dead, or apart from its island's main grid."""
    buses, part = market.buses, market.ac_parts()
    is_main = flagged(part[~buses.detached], len(buses))  # by each part's first bus
    is_whole = is_main.sum() == len(set(buses.island[is_main])) == len(market.islands)
    if not (is_whole and (buses.live | buses.detached).all()):
        is_main = flagged(_main_parts(market, part), len(buses))
    return ~(is_main[part] & buses.live)


def _outages_around(market: Market, node: int) -> list[str]:
    """The branches that are out of service, and that end in a part which this node has lost."""
    part = market.ac_parts()
    buses = [bus for bus, _ in market.shares.of(node)]
    is_lost = np.isin(part, part[buses]) & off_the_grid(market)
    lost = set(market.buses.name[is_lost])
    return [name for name, ends in market.open_branches.items() if lost.intersection(ends)]


def _by_part(market: Market, part: Ints, by_node: Floats) -> Floats:
    return sum_by(part, market.shares.at_buses(by_node, len(part)), len(part))


def _supply(market: Market, part: Ints) -> Floats:
    """The most MW that each part could be supplied with. There is no limit if it has a pole."""
    offered = sum_by(market.offers.node, market.most_energy, len(market.nodes))
    supply = _by_part(market, part, offered - np.minimum(market.nodes.load, 0.0))
    for ends in (market.branches.from_bus, market.branches.to_bus):
        supply[part[ends[~market.branches.is_ac]]] = math.inf
    return supply


def _main_parts(market: Market, part: Ints) -> list[int]:
    """In each island, the part that can serve the most load; of equals, the reference node's."""
    bid_mw = [sum(max(mw, 0.0) for mw, _ in bid.blocks) for bid in market.bids.values()]
    bid_mw_by_node = sum_by(market.bid_nodes, bid_mw, len(market.nodes))
    demand = np.maximum(market.nodes.load, 0.0) + bid_mw_by_node
    load, supply = _by_part(market, part, demand), _supply(market, part)
    main_parts = []
    for name, island in market.islands.items():
        parts = part[(market.buses.island == name) & ~market.buses.detached]
        at_reference = {int(part[bus]) for bus, _ in market.shares.of(island.reference)}
        ranked = [
            (min(load[first], supply[first]), load[first], first in at_reference, first)
            for first in set(parts.tolist())
        ]
        main_parts.append(max(ranked)[-1] if ranked else min(at_reference))
    return main_parts


def _check_reference(
    market: Market, island: IslandName, part: Ints, cut_off: Flags, findings: Findings
) -> None:
    node = market.islands[island].reference
    keys = ["nodes", market.nodes.name[node]]
    buses = [bus for bus, _ in market.shares.of(node)]
    if cut_off[buses].all():
        message = (
            f"{REFERENCE_CUT_OFF} from the {island}'s main grid, so the {island} price "
            f"is not what its load pays. Make another node the reference. {_IF_MEANT}"
        )
        findings.warn(keys, message, _outages_around(market, node))
    if len(set(part[buses])) < len(buses):
        message = (
            "the reference node holds each of its buses at angle 0, so no power can flow between "
            "them. Make a node with one bus the reference"
        )
        findings.warn_if_authored(keys, message)


def _stranded_nodes(market: Market, off_grid: Flags, cut_off: Flags, findings: Findings) -> Flags:
    """By node, whether it is wholly cut off. One that is partly cut off gets a warning."""
    nodes, shares, offers = market.nodes, market.shares, market.offers
    is_trading = flagged(np.append(offers.node[offers.in_service], market.bid_nodes), len(nodes))
    has_lost = shares.nodes_with(cut_off[shares.bus] & (shares.share != 0))
    is_reached = shares.nodes_with(~off_grid[shares.bus] & (shares.share != 0))
    for node in (has_lost & is_reached & (is_trading | (nodes.load != 0))).nonzero()[0].tolist():
        bus_shares = shares.of(node)
        lost = {
            market.buses.name[bus]: share for bus, share in bus_shares if share and cut_off[bus]
        }
        lost_share = sum(lost.values()) / sum(share for _, share in bus_shares)
        message = (
            f"{lost_share:.0%} of the node's share is on a dead or cut-off bus "
            f"({', '.join(lost)}). Its MW always spread by these shares, so they cannot all be "
            f"delivered. Give the share to its other buses. {_IF_MEANT}"
        )
        findings.warn(["nodes", nodes.name[node], "buses"], message, _outages_around(market, node))
    return has_lost & ~is_reached


def _cut_off_offers(market: Market, is_cut_off: Flags, findings: Findings) -> Offers:
    """Marks these offers and warns of them.

    Such plant has tripped, or runs by itself, so its ramp rates no longer hold it.
    """
    offers, blocks = market.offers, market.reserve_blocks
    for row in is_cut_off.nonzero()[0].tolist():
        types = set(blocks.type[(blocks.offer == row) & (blocks.mw != 0)])
        effects = []
        if types - {"il"} or market.most_energy[row]:
            effects.append("it sells no spinning reserve, and energy only there")
        if "il" in types:
            effects.append(
                "its interruptible load can free nothing, yet it still sells, as in vSPD"
            )
        if effects:
            message = (
                f"its node {market.nodes.name[offers.node[row]]} is cut off from the "
                f"{offers.island[row]}'s main grid, so {', and '.join(effects)}. If the outage is "
                "meant, set its `in_service` to false"
            )
            outages = _outages_around(market, offers.node[row])
            findings.warn(["offers", offers.name[row]], message, outages)
    ramps = ("ramp_up", "ramp_down", "start", "lowest", "highest")
    freed = {key: np.where(is_cut_off, np.nan, getattr(offers, key)) for key in ramps}
    return replace(offers, is_cut_off=is_cut_off, **freed)
