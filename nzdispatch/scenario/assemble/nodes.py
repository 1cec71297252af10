"""Buses, and the nodes that trade at them."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from nzdispatch.arrays import NO_ROW, Flags, Floats, name_order, sum_by, texts
from nzdispatch.inputs.columns import Columns
from nzdispatch.inputs.document import Document
from nzdispatch.inputs.fields import suggest
from nzdispatch.inputs.numbers import percent_scale_warning
from nzdispatch.market.network import Buses, Nodes, Shares
from nzdispatch.market.terms import IslandName
from nzdispatch.reuse import reused
from nzdispatch.scenario.assemble.findings import Findings
from nzdispatch.scenario.schema import implied
from nzdispatch.scenario.schema.islands import IslandSection
from nzdispatch.scenario.schema.scenario import ScenarioFile

_SHARE_TOLERANCE = 1e-4  # on the sum of a node's shares


@dataclass(frozen=True, kw_only=True)
class Locations:
    """Where load and offers can be: the buses, the nodes, and each node's share of its buses."""

    buses: Buses
    nodes: Nodes
    shares: Shares
    references: Mapping[IslandName, int]  # each island's reference node
    is_network: bool = True

    @property
    def is_live(self) -> Flags:
        """By node, whether any of its buses is live."""
        return self.shares.live_nodes(self.buses)


def islands_as_locations(file: ScenarioFile, findings: Findings) -> Locations:
    """Each island as one bus with one node."""
    islands = file.islands.by_name()
    for name, island in islands.items():
        if island.demand is None:
            findings.refuse_missing(["islands", name, "demand"], "is missing. Add `demand:`, in MW")
    names, rows = texts(islands), np.arange(len(islands))
    never = np.zeros(len(islands), bool)
    return Locations(
        buses=Buses(name=names, island=names, live=~never, detached=never),
        nodes=Nodes(
            name=names,
            island=names,
            load=np.array([island.demand or 0.0 for island in islands.values()]),
            transfer_to=np.full(len(islands), NO_ROW),
            shortfall_is_data_error=never,
            load_is_fixed=never,
        ),
        shares=Shares(node=rows, bus=rows, share=np.ones(len(islands))),
        references={name: row for row, name in enumerate(islands)},
        is_network=False,
    )


def build_buses(listed: Columns, nodes: Columns, file: ScenarioFile, findings: Findings) -> Buses:
    """The buses that are listed, and one for each node that lists none."""
    has_buses = nodes["buses"].astype(bool)
    rows = sorted((~has_buses).nonzero()[0], key=nodes["position"].__getitem__)
    buses = _buses(listed, tuple(zip(nodes["name"][rows], nodes["island"][rows], strict=True)))
    if missing := set(buses.island.tolist()) - file.islands.by_name().keys():
        pairs = zip(buses.names, buses.island.tolist(), strict=True)
        name, island = next((name, island) for name, island in pairs if island in missing)
        findings.refuse_missing(["islands"], f"{island} is missing, but bus {name} is in it")
    return buses


@reused
def _buses(listed: Columns, single_bus_nodes: tuple[tuple[str, IslandName], ...]) -> Buses:
    buses = Buses(**{key: listed[key] for key in ("name", "island", "live", "detached")})
    islands = {name: island for name, island in single_bus_nodes if name not in buses}
    always = np.ones(len(islands), bool)
    unlisted = Buses(
        name=texts(islands), island=texts(islands.values()), live=always, detached=~always
    )
    buses = buses.followed_by(unlisted)
    return buses.where(name_order(buses.name))


def unknown_bus_message(bus: str, buses: Buses) -> str:
    nearest = suggest(bus, buses.names, "buses")
    return f"unknown name: there is no bus or single-bus node '{bus}'. {nearest}"


def build_shares(nodes: Columns, buses: Buses, findings: Findings) -> Shares:
    """How each node's MW spread over its buses."""
    shares, is_faulty = _shares(nodes["name"].tolist(), nodes["buses"].tolist(), buses)
    (to_check,) = (is_faulty | nodes["island"].astype(bool)).nonzero()
    for row in sorted(to_check.tolist(), key=nodes["position"].__getitem__):
        name, island, bus_shares = (nodes[key][row] for key in ("name", "island", "buses"))
        _check_node(name, island, bus_shares or {name: 1.0}, buses, findings)
    return shares


@reused
def _shares(
    names: list[str], bus_shares: list[dict[str, float] | None], buses: Buses
) -> tuple[Shares, Flags]:
    """The shares; and by node, whether a bus is unknown or the shares do not add up to 1."""
    listed = [shares or {name: 1.0} for name, shares in zip(names, bus_shares, strict=True)]
    node = np.arange(len(listed)).repeat(list(map(len, listed)))
    bus = buses.rows_of(chain.from_iterable(listed))
    share = np.fromiter(chain.from_iterable(map(dict.values, listed)), float)
    shares = Shares(node=node, bus=bus, share=share).where(np.lexsort((bus, node)))
    has_wrong_sum = np.abs(sum_by(node, share, len(listed)) - 1) > _SHARE_TOLERANCE
    return shares, has_wrong_sum | shares.nodes_with(shares.bus == NO_ROW)


def _check_node(
    name: str, island: str | None, shares: Mapping[str, float], buses: Buses, findings: Findings
) -> None:
    for bus in shares:
        if bus not in buses:
            message = unknown_bus_message(bus, buses)
            findings.refuse_missing(["nodes", name, "buses", bus], message, ("buses", bus))
        elif island not in (None, bus_island := buses.island[buses.row_of[bus]]):
            message = f"its bus {bus} is in the {bus_island}. Correct one of them"
            findings.refuse(["nodes", name, "island"], message)
    if abs(sum(shares.values()) - 1) > _SHARE_TOLERANCE:
        findings.warn_if_authored(["nodes", name, "buses"], "the shares do not add up to 1")


def build_nodes(listed: Columns, buses: Buses, shares: Shares, carrying: Container[str]) -> Nodes:
    """A node is in the island of its first bus. `carrying` has the branches that carry flow."""
    count = len(listed["name"])
    sheds_in_error = listed["demand_is_estimate"].copy()
    for row in listed["outage_branches"].nonzero()[0].tolist():
        if not all(branch in carrying for branch in listed["outage_branches"][row]):
            sheds_in_error[row] = True
    nodes = Nodes(
        name=listed["name"],
        island=buses.island[shares.bus[shares.node.searchsorted(np.arange(count))]],
        load=listed["demand"],
        transfer_to=np.full(count, NO_ROW),
        shortfall_is_data_error=sheds_in_error,
        load_is_fixed=listed["demand_is_fixed"],
    )
    if listed["transfer_to"].any():
        return replace(nodes, transfer_to=nodes.rows_of(listed["transfer_to"].tolist()))
    return nodes


def reference_nodes(
    file: ScenarioFile, nodes: Nodes, is_marked: Flags, findings: Findings
) -> dict[IslandName, int]:
    """By island, the row of its only node, or of the one that has `reference: true`."""
    references = {}
    for island in file.islands.by_name():
        (rows,) = (nodes.island == island).nonzero()
        marked = rows if len(rows) == 1 else rows[is_marked[rows]]
        if len(marked) == 1:
            references[island] = int(marked[0])
        else:
            message = f"the {island} has {len(marked)} reference nodes. Give one `reference: true`"
            report = findings.refuse if len(marked) else findings.refuse_missing
            report(["nodes"], message)
    return references


def with_island_demand(
    locations: Locations, file: ScenarioFile, document: Document, findings: Findings
) -> Locations:
    """Each island's loads, less what bids replace, brought to its `demand` and `demand_scale`.

    Negative loads are generation behind the node, and stay as they are.
    """
    nodes = locations.nodes
    load: Floats = nodes.load.copy()
    load[[nodes.row_of[name] for name in implied.replaced_nodes(document) if name in nodes]] = 0.0
    for name, island in file.islands.by_name().items():
        if (scale := _demand_scale(name, island, document, findings)) != 1:
            load[(nodes.island == name) & (load > 0)] *= scale
    return replace(locations, nodes=replace(nodes, load=load))


def _demand_scale(
    name: IslandName, island: IslandSection, document: Document, findings: Findings
) -> float:
    """The factor on an island's loads: its `demand_scale`, times what brings them to `demand`."""
    if (scale := island.demand_scale) > 10:
        message = f"multiplies the demand by {scale:g}. For {scale:g}%, write {scale / 100:g}"
        findings.warn_if_authored(["islands", name, "demand_scale"], message)
    elif slip := percent_scale_warning(findings.value_as_typed(["islands", name, "demand_scale"])):
        findings.warn_if_authored(["islands", name, "demand_scale"], slip)
    if not document.get("nodes") or island.demand is None:
        return scale
    if (factor := implied.factor_to_total(name, document)) is None:
        message = "scales the demand at the island's nodes, but they have none. Put it there"
        findings.refuse_missing(["islands", name, "demand"], message)
        return 1.0
    return scale * factor
