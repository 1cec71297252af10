"""Buses, and the nodes that trade at them."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from nzdispatch.arrays import NO_ROW, Flags, Floats, name_order, sum_by, texts
from nzdispatch.inputs.columns import Columns
from nzdispatch.inputs.document import Document
from nzdispatch.inputs.fields import suggest
from nzdispatch.inputs.numbers import percent_slip
from nzdispatch.market.network import Buses, Nodes, Shares
from nzdispatch.market.terms import IslandName
from nzdispatch.reuse import reused
from nzdispatch.scenario.assemble.findings import Findings
from nzdispatch.scenario.schema import implied
from nzdispatch.scenario.schema.islands import IslandSection
from nzdispatch.scenario.schema.scenario import ScenarioFile


@dataclass(frozen=True, kw_only=True)
class Places:
    """Where load and offers can be."""

    buses: Buses
    nodes: Nodes
    shares: Shares
    references: Mapping[IslandName, int]  # each island's reference node
    is_network: bool = True

    @property
    def is_live(self) -> Flags:
        """By node."""
        return self.shares.live_nodes(self.buses)


def islands_as_places(file: ScenarioFile, findings: Findings) -> Places:
    """Each island as one bus with one node."""
    islands = file.islands.by_name()
    for name, island in islands.items():
        if island.demand is None:
            findings.lack(["islands", name, "demand"], "is missing. Add `demand:`, in MW")
    names, rows, never = texts(islands), np.arange(len(islands)), np.zeros(len(islands), bool)
    return Places(
        buses=Buses(name=names, island=names, live=~never, detached=never),
        nodes=Nodes(
            name=names,
            island=names,
            load=np.array([island.demand or 0.0 for island in islands.values()]),
            transfer_to=np.full(len(islands), NO_ROW),
            sheds_in_error=never,
            load_is_fixed=never,
        ),
        shares=Shares(node=rows, bus=rows, share=np.ones(len(islands))),
        references={name: row for row, name in enumerate(islands)},
        is_network=False,
    )


def build_buses(listed: Columns, nodes: Columns, file: ScenarioFile, findings: Findings) -> Buses:
    """Those that are listed, and one for each node that lists none."""
    alone = sorted((~nodes["buses"].astype(bool)).nonzero()[0], key=nodes["position"].__getitem__)
    buses = _buses(listed, tuple(zip(nodes["name"][alone], nodes["island"][alone], strict=True)))
    if missing := set(buses.island.tolist()) - file.islands.by_name().keys():
        name, island = next(bus[:2] for bus in buses.records() if bus[1] in missing)
        findings.lack(["islands"], f"{island} is missing, but bus {name} is in it")
    return buses


@reused
def _buses(listed: Columns, alone: tuple[tuple[str, IslandName], ...]) -> Buses:
    buses = Buses(**{key: listed[key] for key in ("name", "island", "live", "detached")})
    own = {name: island for name, island in alone if name not in buses}
    always = np.ones(len(own), bool)
    more = Buses(name=texts(own), island=texts(own.values()), live=always, detached=~always)
    return (buses := buses.followed_by(more)).where(name_order(buses.name))


def no_bus(bus: str, buses: Buses) -> str:
    nearest = suggest(bus, buses.names, "buses")
    return f"unknown name: there is no bus or single-bus node '{bus}'. {nearest}"


def build_shares(nodes: Columns, buses: Buses, findings: Findings) -> Shares:
    shares, is_odd = _shares(nodes["name"].tolist(), nodes["buses"].tolist(), buses)
    (doubtful,) = (is_odd | nodes["island"].astype(bool)).nonzero()
    for row in sorted(doubtful.tolist(), key=nodes["position"].__getitem__):
        name, island, own = (nodes[key][row] for key in ("name", "island", "buses"))
        _check_node(name, island, own or {name: 1.0}, buses, findings)
    return shares


@reused
def _shares(
    names: list[str], given: list[dict[str, float] | None], buses: Buses
) -> tuple[Shares, Flags]:
    """And the nodes with a bus that is not there, or with shares that do not add up."""
    listed = [own or {name: 1.0} for name, own in zip(names, given, strict=True)]
    node = np.arange(len(listed)).repeat(list(map(len, listed)))
    bus = buses.rows_of(chain.from_iterable(listed))
    share = np.fromiter(chain.from_iterable(map(dict.values, listed)), float)
    shares = Shares(node=node, bus=bus, share=share).where(np.lexsort((bus, node)))
    is_off = np.abs(sum_by(node, share, len(listed)) - 1) > 1e-4
    return shares, is_off | shares.nodes_with(shares.bus == NO_ROW)


def _check_node(
    name: str, island: str | None, shares: Mapping[str, float], buses: Buses, findings: Findings
) -> None:
    for bus in shares:
        if bus not in buses:
            findings.lack(["nodes", name, "buses", bus], no_bus(bus, buses), ("buses", bus))
        elif island not in (None, own := buses.island[buses.row_of[bus]]):
            message = f"its bus {bus} is in the {own}. Correct one of them"
            findings.refuse(["nodes", name, "island"], message)
    if abs(sum(shares.values()) - 1) > 1e-4:
        findings.doubt(["nodes", name, "buses"], "the shares do not add up to 1")


def build_nodes(given: Columns, buses: Buses, shares: Shares, carrying: Container[str]) -> Nodes:
    """`carrying` has the branches that carry flow."""
    count, sheds_in_error = len(given["name"]), given["demand_is_estimate"].copy()
    for row in given["outage_branches"].nonzero()[0].tolist():
        if not all(branch in carrying for branch in given["outage_branches"][row]):
            sheds_in_error[row] = True
    nodes = Nodes(
        name=given["name"],
        island=buses.island[shares.bus[shares.node.searchsorted(np.arange(count))]],
        load=given["demand"],
        transfer_to=np.full(count, NO_ROW),
        sheds_in_error=sheds_in_error,
        load_is_fixed=given["demand_is_fixed"],
    )
    if given["transfer_to"].any():
        return replace(nodes, transfer_to=nodes.rows_of(given["transfer_to"].tolist()))
    return nodes


def reference_nodes(
    file: ScenarioFile, nodes: Nodes, is_marked: Flags, findings: Findings
) -> dict[IslandName, int]:
    references = {}
    for island in file.islands.by_name():
        (own,) = (nodes.island == island).nonzero()
        if len(marked := own if len(own) == 1 else own[is_marked[own]]) == 1:
            references[island] = int(marked[0])
        else:
            message = f"the {island} has {len(marked)} reference nodes. Give one `reference: true`"
            report = findings.refuse if len(marked) else findings.lack
            report(["nodes"], message)
    return references


def with_island_demand(
    places: Places, file: ScenarioFile, document: Document, findings: Findings
) -> Places:
    """Each island's loads, less what bids replace, brought to its `demand` and `demand_scale`.

    Negative loads are generation behind the node, and stay as they are.
    """
    nodes = places.nodes
    load: Floats = nodes.load.copy()
    load[[nodes.row_of[name] for name in implied.replaced_nodes(document) if name in nodes]] = 0.0
    for name, island in file.islands.by_name().items():
        if (scale := _demand_scale(name, island, document, findings)) != 1:
            load[(nodes.island == name) & (load > 0)] *= scale
    return replace(places, nodes=replace(nodes, load=load))


def _demand_scale(
    name: IslandName, island: IslandSection, document: Document, findings: Findings
) -> float:
    if (scale := island.demand_scale) > 10:
        message = f"multiplies the demand by {scale:g}. For {scale:g}%, write {scale / 100:g}"
        findings.doubt(["islands", name, "demand_scale"], message)
    elif slip := percent_slip(findings.typed(["islands", name, "demand_scale"])):
        findings.doubt(["islands", name, "demand_scale"], slip)
    if not document.get("nodes") or island.demand is None:
        return scale
    if (factor := implied.factor_to_total(name, document)) is None:
        message = "scales the demand at the island's nodes, but they have none. Put it there"
        findings.lack(["islands", name, "demand"], message)
        return 1.0
    return scale * factor
