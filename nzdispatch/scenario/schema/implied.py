"""Values that follow from other entries of a document.

Changes need them before the document is validated, and the market is built from the same answers.
So nothing here fails on a bad value: validation reports it.
"""

from collections.abc import Mapping
from typing import Any

from nzdispatch.inputs.document import Document, PlacedDict
from nzdispatch.inputs.fields import parse_flag
from nzdispatch.inputs.numbers import MW, parse_number
from nzdispatch.market.terms import ISLANDS


def island_of_bus(name: Any, document: Any) -> Any:
    """The bus's `island` as written. The name may be that of a node with no `buses`."""
    entry = _entry(document, "buses", name) or _entry(document, "nodes", name)
    return entry.get("island")


def island_of_node(node: Any, document: Any) -> Any:
    """The node's `island` as written, or else that of its first bus by name."""
    buses = node.get("buses")
    first = min(buses, key=str, default=None) if isinstance(buses, dict) else None
    return node.get("island") or island_of_bus(first, document)


def island_of_trade(trade: Any, document: Any) -> Any:
    """The island of the node that an offer, a bid or a battery is at."""
    return island_of_node(_entry(document, "nodes", trade.get("node")), document)


def total_mw(blocks: Any) -> float:
    entries = blocks if isinstance(blocks, list) else []
    return sum(_mw(block.get("mw")) or 0.0 for block in entries if isinstance(block, dict))


def replaced_nodes(document: Any) -> set[str]:
    """The nodes whose demand a bid replaces. Without a network, each island is a node."""
    bids = _section(document, "bids").values()
    nodes = {
        _node_of_trade(bid, document)
        for bid in bids
        if _is_set(bid.get("replaces_demand")) and _is_set(bid.get("in_service"), default=True)
        if total_mw(bid.get("blocks")) > 0
    }
    return {node for node in nodes if node is not None and _is_live(node, document)}


def network_demand(island: str, document: Any) -> float | None:
    """The demand at an island's nodes, less what bids replace."""
    if not _section(document, "nodes"):
        return None
    return sum(_node_demands(island, document).values())


def factor_to_total(island: str, document: Any) -> float | None:
    """The factor that brings an island's nodes to its `demand`, or None if there is none.

    It is for positive demand. Negative demand is generation behind the node, and stays as it is.
    """
    total = _mw(_entry(document, "islands", island).get("demand"))
    if total is None or total < 0 or not _section(document, "nodes"):
        return None
    demands = _node_demands(island, document).values()
    positive_total = total - sum(mw for mw in demands if mw < 0)
    if positive := sum(mw for mw in demands if mw > 0):
        return positive_total / positive
    return None if positive_total else 1.0


def with_demand_at_nodes(document: Document) -> Document:
    """The same market, with each island's `demand` handed out to its nodes.

    A change to a node then acts on the MW that it has, and is not scaled back to the old total.
    """
    for island in ISLANDS:
        if (factor := factor_to_total(island, document)) is None:
            continue
        nodes, islands = PlacedDict(document["nodes"]), PlacedDict(document["islands"])
        for name, mw in _node_demands(island, document).items():
            if mw > 0:
                nodes[name] = PlacedDict(nodes[name])
                nodes[name]["demand"] = mw * factor
        islands[island] = PlacedDict(islands[island])
        del islands[island]["demand"]
        islands[island].places.pop("demand", None)
        document = PlacedDict(document)
        document.update(nodes=nodes, islands=islands)
    return document


def _node_demands(island: str, document: Any) -> dict[str, float]:
    replaced = replaced_nodes(document)
    return {
        name: mw
        for name, node in _section(document, "nodes").items()
        if (mw := _mw(node.get("demand"))) and name.strip() not in replaced
        if _island_name(island_of_node(node, document)) == island
    }


def _node_of_trade(trade: Any, document: Any) -> str | None:
    """The name of a trade's node. With an island alone, that is the island's reference node."""
    if isinstance(node := trade.get("node"), str):
        return node.strip()
    island = _island_name(trade.get("island"))
    if not (nodes := _section(document, "nodes")):
        return island
    in_island = [
        name
        for name, node in nodes.items()
        if _island_name(island_of_node(node, document)) == island
    ]
    if len(in_island) == 1:
        return in_island[0].strip()
    marked = [name for name in in_island if _is_set(nodes[name].get("reference"))]
    return marked[0].strip() if marked else None


def _is_live(node: str, document: Any) -> bool:
    buses = _entry(document, "nodes", node).get("buses")
    names = buses if isinstance(buses, dict) and buses else [node]
    return any(_is_set(_entry(document, "buses", bus).get("live"), default=True) for bus in names)


def _island_name(value: Any) -> str:
    return str(value).strip().upper()


def _section(document: Any, key: str) -> dict[str, Any]:
    entries = document.get(key)
    pairs = entries.items() if isinstance(entries, Mapping) else ()
    return {name: entry for name, entry in pairs if isinstance(entry, dict)}


def _entry(document: Any, section: str, name: Any) -> Any:
    entries = document.get(section)
    entry = entries.get(name) if isinstance(entries, Mapping) and isinstance(name, str) else None
    return entry if isinstance(entry, dict) else {}


def _mw(value: Any) -> float | None:
    if value is None or isinstance(value, float):
        return value
    try:
        return float(parse_number(value, MW))
    except ValueError:
        return None


def _is_set(value: Any, default: bool = False) -> bool:
    try:
        return default if value is None else parse_flag(value)
    except ValueError:
        return False
