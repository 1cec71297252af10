"""Buses, nodes and branches."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from nzdispatch.inputs.document import Document
from nzdispatch.inputs.fields import suggest
from nzdispatch.inputs.slips import percent_slip
from nzdispatch.market.losses import standard_curve
from nzdispatch.market.network import Branch, Bus, Node, ShortageBlock
from nzdispatch.market.terms import MW_TOLERANCE, IslandName
from nzdispatch.reuse import reused
from nzdispatch.scenario.assemble.findings import Findings
from nzdispatch.scenario.schema import implied
from nzdispatch.scenario.schema.islands import IslandSection
from nzdispatch.scenario.schema.network import BranchSection, BusSection, NodeSection
from nzdispatch.scenario.schema.scenario import ScenarioFile

_Shortage = tuple[ShortageBlock, ...]


class Grid(NamedTuple):
    buses: Mapping[str, Bus]
    nodes: Mapping[str, Node]
    branches: Mapping[str, Branch]
    references: Mapping[IslandName, str]

    def is_live(self, node: str) -> bool:
        return self.nodes[node].is_live(self.buses)


def build_grid(
    file: ScenarioFile, document: Document, shortage: _Shortage, findings: Findings
) -> Grid:
    if not file.islands.by_name():
        findings.lack(["islands"], "name at least one island, as in `NI: {demand: 1000}`")
    grid = _network(file, shortage, findings) if file.nodes else _islands(file, shortage, findings)
    nodes = dict(grid.nodes)
    for replaced in implied.replaced_nodes(document) & nodes.keys():
        nodes[replaced] = nodes[replaced]._replace(load=0.0)
    for name, island in file.islands.by_name().items():
        nodes |= _scaled(name, island, nodes, document, findings)
    for node in nodes.values() if file.nodes else ():
        if file.nodes[node.name].shortage:
            _check_shortage(node, findings)
    return grid._replace(nodes=nodes)


def _check_shortage(node: Node, findings: Findings) -> None:
    load, most = max(node.load, 0.0), sum(mw for mw, _ in node.shortage_blocks())
    if most > load + MW_TOLERANCE:
        message = (
            f"lets the node shed {most:g} MW, though its demand is {load:g} MW, so it could supply "
            "other nodes. Give blocks as a `percent`, to 100 in all. Supply is an offer"
        )
        findings.doubt(["nodes", node.name, "shortage"], message)


def _islands(file: ScenarioFile, shortage: _Shortage, findings: Findings) -> Grid:
    """Each island as one bus with one node."""
    for key in ("buses", "branches"):
        if getattr(file, key):
            findings.lack([key], "belongs to a network. Add `nodes`, or remove it")
    islands = file.islands.by_name()
    for name, island in islands.items():
        if island.demand is None:
            findings.lack(["islands", name, "demand"], "is missing. Add `demand:`, in MW")
    return Grid(
        buses={name: Bus(name, name, live=True) for name in islands},
        nodes={
            name: Node(name, name, ((name, 1.0),), island.demand or 0.0, shortage)
            for name, island in islands.items()
        },
        branches={},
        references={name: name for name in islands},
    )


def _network(file: ScenarioFile, shortage: _Shortage, findings: Findings) -> Grid:
    buses = _buses(file, findings)
    nodes = {
        name: _node(name, file.nodes[name], file, buses, shortage) for name in sorted(file.nodes)
    }
    branches = _branches(file.branches)
    for branch in _unusual(branches, buses):
        for is_refused, keys, message in _faults(branch, buses):
            report = findings.refuse if is_refused else findings.doubt
            report(["branches", branch.name, *keys], message)
    return Grid(buses, nodes, branches, _references(file, nodes, findings))


@reused
def _branches(sections: Mapping[str, BranchSection]) -> Mapping[str, Branch]:
    return {
        name: _branch(name, each) for name, each in sorted(sections.items()) if _carries_flow(each)
    }


@reused
def _listed_buses(sections: Mapping[str, BusSection]) -> Mapping[str, Bus]:
    return {n: Bus(n, bus.island, bus.live, bus.detached) for n, bus in sorted(sections.items())}


def _buses(file: ScenarioFile, findings: Findings) -> dict[str, Bus]:
    buses = dict(_listed_buses(file.buses))
    for name, node in file.nodes.items():
        if not node.buses and node.island is not None:
            buses.setdefault(name, Bus(name, node.island, live=True))
    for name, node in file.nodes.items():
        _check_node(name, node, buses, findings)
    for name, branch in file.branches.items():
        if branch.from_bus in buses and branch.to_bus in buses:
            continue
        for key, bus in (("from", branch.from_bus), ("to", branch.to_bus)):
            if bus not in buses:
                findings.lack(["branches", name, key], _no_bus(bus, buses), ("buses", bus))
    islands = file.islands.by_name()
    for name, each in buses.items():
        if each.island not in islands:
            findings.lack(["islands"], f"{each.island} is missing, but bus {name} is in it")
            break
    findings.raise_errors()
    return buses if len(buses) == len(file.buses) else dict(sorted(buses.items()))


def _no_bus(bus: str, buses: Mapping[str, Bus]) -> str:
    return (
        f"unknown name: there is no bus or single-bus node '{bus}'. {suggest(bus, buses, 'buses')}"
    )


def _check_node(name: str, node: NodeSection, buses: Mapping[str, Bus], findings: Findings) -> None:
    for bus in node.buses or [name]:
        if bus not in buses:
            findings.lack(["nodes", name, "buses", bus], _no_bus(bus, buses), ("buses", bus))
        elif node.island not in (None, buses[bus].island):
            message = f"its bus {bus} is in the {buses[bus].island}. Correct one of them"
            findings.refuse(["nodes", name, "island"], message)
    if node.buses and abs(sum(node.buses.values()) - 1) > 1e-4:
        findings.doubt(["nodes", name, "buses"], "the shares do not add up to 1")


def _node(
    name: str, node: NodeSection, file: ScenarioFile, buses: Mapping[str, Bus], shortage: _Shortage
) -> Node:
    shares = tuple(sorted(node.buses.items())) if node.buses else ((name, 1.0),)
    if node.shortage is not None:
        shortage = tuple(
            ShortageBlock(block.percent, block.mw, block.price) for block in node.shortage
        )
    has_outage = bool(node.outage_branches) and not all(
        branch in file.branches and _carries_flow(file.branches[branch])
        for branch in node.outage_branches
    )
    return Node(
        name,
        buses[shares[0][0]].island,
        shares,
        node.demand,
        shortage,
        transfer_to=node.transfer_to if node.transfer_to in file.nodes else None,
        sheds_in_error=has_outage or node.demand_is_estimate,
        load_is_fixed=node.demand_is_fixed,
    )


def _carries_flow(branch: BranchSection) -> bool:
    both_ways = branch.hvdc or branch.standing("reverse_capacity") > 0
    return branch.in_service and branch.capacity > 0 and both_ways


def _branch(name: str, branch: BranchSection) -> Branch:
    reverse = branch.standing("reverse_capacity")
    return Branch(
        name,
        branch.from_bus,
        branch.to_bus,
        standard_curve(branch.capacity, branch.resistance, branch.loss_tranches),
        standard_curve(reverse, branch.resistance, branch.loss_tranches),
        None if branch.hvdc else branch.reactance,
        branch.fixed_loss,
    )


@reused
def _unusual(branches: Mapping[str, Branch], buses: Mapping[str, Bus]) -> list[Branch]:
    """Those that a check has something to say of."""
    return [branch for branch in branches.values() if any(_faults(branch, buses))]


def _faults(branch: Branch, buses: Mapping[str, Bus]) -> Iterator[tuple[bool, list[str], str]]:
    """Whether each is refused or only doubted, its keys below the branch, and its message."""
    crosses = buses[branch.from_bus].island != buses[branch.to_bus].island
    if crosses and branch.reactance is not None:
        yield True, [], "joins the islands, so it needs `hvdc: true`"
    if branch.reactance is None and not crosses:
        yield True, ["hvdc"], "a pole must join the NI and the SI"
    if branch.from_bus == branch.to_bus:
        yield False, ["to"], "the branch starts and ends at the same bus"
    if max(branch.forward.last_ratio, branch.backward.last_ratio) >= 1:
        message = "loses more than it carries near its capacity. Is it per unit on 100 MVA?"
        yield False, ["resistance"], message


def _references(
    file: ScenarioFile, nodes: Mapping[str, Node], findings: Findings
) -> dict[IslandName, str]:
    references = {}
    for island in file.islands.by_name():
        own = [name for name, node in nodes.items() if node.island == island]
        marked = own if len(own) == 1 else [name for name in own if file.nodes[name].reference]
        if len(marked) == 1:
            references[island] = marked[0]
        else:
            message = f"the {island} has {len(marked)} reference nodes. Give one `reference: true`"
            report = findings.refuse if marked else findings.lack
            report(["nodes"], message)
    findings.raise_errors()
    return references


def _scaled(
    name: IslandName,
    island: IslandSection,
    nodes: Mapping[str, Node],
    document: Document,
    findings: Findings,
) -> dict[str, Node]:
    """The island's loads, brought to its `demand` and times its `demand_scale`.

    Negative loads are generation behind the node, and stay as they are.
    """
    own = [node for node in nodes.values() if node.island == name]
    if (scale := island.demand_scale) > 10:
        message = f"multiplies the demand by {scale:g}. For {scale:g}%, write {scale / 100:g}"
        findings.doubt(["islands", name, "demand_scale"], message)
    elif slip := percent_slip(findings.typed(["islands", name, "demand_scale"])):
        findings.doubt(["islands", name, "demand_scale"], slip)
    if document.get("nodes") and island.demand is not None:
        if (factor := implied.factor_to_total(name, document)) is None:
            message = "scales the demand at the island's nodes, but they have none. Put it there"
            findings.lack(["islands", name, "demand"], message)
            return {}
        scale *= factor
    if scale == 1:
        return {}
    return {node.name: node._replace(load=node.load * scale) for node in own if node.load > 0}
