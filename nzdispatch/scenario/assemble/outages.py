"""What outages leave cut off from each island's main grid."""

import math
from collections import defaultdict
from collections.abc import Mapping

from nzdispatch.market.market import Market
from nzdispatch.market.network import Branch, Node
from nzdispatch.market.offers import Offer
from nzdispatch.market.terms import IslandName
from nzdispatch.scenario.assemble.findings import Findings

_IF_MEANT = "If that is meant, mark its bus `detached: true`"


def with_outages(
    market: Market, references: Mapping[IslandName, str], findings: Findings
) -> Market:
    """A bus that is `detached` was off the grid to begin with, and is left as it is."""
    part = market.ac_parts()
    on_grid = {part[name] for name, bus in market.buses.items() if not bus.detached}
    is_whole = (
        len(on_grid) == len({market.buses[first].island for first in on_grid}) == len(references)
    )
    is_whole &= all(bus.live or bus.detached for bus in market.buses.values())
    supply = {} if is_whole else _supply(market, part)
    main = on_grid if is_whole else _main_parts(market, references, part, supply)
    off_grid = {
        name for name, bus in market.buses.items() if part[name] not in main or not bus.live
    }
    cut_off = {name for name in off_grid if not market.buses[name].detached}
    for island, name in references.items():
        _check_reference(island, market.nodes[name], part, cut_off, findings)
    if not cut_off:
        return market
    stranded = _stranded_nodes(market, off_grid, cut_off, findings)
    offers = {
        name: _cut_off(offer, findings) if offer.node in stranded else offer
        for name, offer in market.offers.items()
    }

    def energised(branch: Branch) -> Branch:
        is_dead = branch.from_bus in cut_off and not supply[part[branch.from_bus]]
        return branch._replace(fixed_loss=0.0) if is_dead else branch

    branches = {name: energised(branch) for name, branch in market.branches.items()}
    return market._replace(offers=offers, branches=branches)


def _supply(market: Market, part: Mapping[str, str]) -> dict[str, float]:
    """The MW that each part could be given."""
    supply: dict[str, float] = defaultdict(float)
    sources = [(market.nodes[offer.node], offer.most_energy) for offer in market.offers.values()]
    sources += [(node, -node.load) for node in market.nodes.values() if node.load < 0]
    for node, mw in sources:
        for bus, share in node.buses:
            supply[part[bus]] += share * mw
    for pole, _ in market.link.poles if market.link else ():
        supply[part[pole.from_bus]] = supply[part[pole.to_bus]] = math.inf
    return supply


def _main_parts(
    market: Market,
    references: Mapping[IslandName, str],
    part: Mapping[str, str],
    supply: Mapping[str, float],
) -> set[str]:
    """In each island, the part that can serve the most load; of equals, the reference node's."""
    load: dict[str, float] = defaultdict(float)
    loads = [(node, node.load) for node in market.nodes.values() if node.load > 0]
    for bid in market.bids.values():
        loads.append((market.nodes[bid.node], sum(max(mw, 0.0) for mw, _ in bid.blocks)))
    for node, mw in loads:
        for bus, share in node.buses:
            load[part[bus]] += share * mw
    main = set()
    for island, reference in references.items():
        own = (bus for bus in market.buses.values() if bus.island == island and not bus.detached)
        at_reference = {part[bus] for bus, _ in market.nodes[reference].buses}
        ranked = [
            (min(load[first], supply[first]), load[first], first in at_reference, first)
            for first in {part[bus.name] for bus in own}
        ]
        main.add(max(ranked)[-1] if ranked else min(at_reference))
    return main


def _check_reference(
    island: IslandName, node: Node, part: Mapping[str, str], cut_off: set[str], findings: Findings
) -> None:
    buses = [bus for bus, _ in node.buses]
    if cut_off.issuperset(buses):
        message = (
            f"the reference node is cut off from the {island}'s main grid, so the {island} price "
            f"is not what its load pays. Make another node the reference. {_IF_MEANT}"
        )
        findings.warn(["nodes", node.name], message)
    if len({part[bus] for bus in buses}) < len(buses):
        message = (
            "the reference node holds each of its buses at angle 0, so no power can flow between "
            "them. Make a node with one bus the reference"
        )
        findings.doubt(["nodes", node.name], message)


def _stranded_nodes(
    market: Market, off_grid: set[str], cut_off: set[str], findings: Findings
) -> set[str]:
    """The nodes that are wholly cut off. One that is partly so gets a warning."""
    trading = {trade.node for trade in market.offers.values()}
    trading |= {trade.node for trade in market.bids.values()}
    stranded = set()
    for name, node in market.nodes.items():
        shares = {bus: share for bus, share in node.buses if share}
        if not (lost := [bus for bus in shares if bus in cut_off]):
            continue
        if off_grid.issuperset(shares):
            stranded.add(name)
        elif node.load or name in trading:
            share = sum(shares[bus] for bus in lost) / sum(shares.values())
            message = (
                f"{share:.0%} of the node's share is on a dead or cut-off bus ({', '.join(lost)}). "
                "Its MW always spread by these shares, so they cannot all be delivered. Give the "
                f"share to its other buses. {_IF_MEANT}"
            )
            findings.warn(["nodes", name, "buses"], message)
    return stranded


def _cut_off(offer: Offer, findings: Findings) -> Offer:
    """It has tripped, or runs on its own, so its ramp rates no longer hold it either."""
    types = {block.type for blocks in offer.reserve.values() for block in blocks if block.mw}
    effects = []
    if types - {"il"} or offer.most_energy:
        effects.append("it sells no spinning reserve, and energy only there")
    if "il" in types:
        effects.append("its interruptible load can free nothing, yet it still sells, as in vSPD")
    if effects:
        message = (
            f"its node {offer.node} is cut off from the {offer.island}'s main grid, so "
            f"{', and '.join(effects)}. If the outage is meant, set its `in_service` to false"
        )
        findings.warn(["offers", offer.name], message)
    return offer._replace(is_cut_off=True, ramp_rates=None, ramp=None)
