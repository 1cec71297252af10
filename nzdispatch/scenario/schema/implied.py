"""Values that follow from other entries of a document that has not been validated yet."""

from typing import Any

from nzdispatch.inputs.fields import parse_flag
from nzdispatch.inputs.numbers import MW, parse_number


def island_of_bus(name: Any, document: Any) -> Any:
    """A node with no `buses` is a bus of its own."""
    entry = _entry(document, "buses", name) or _entry(document, "nodes", name)
    return entry.get("island")


def island_of_node(node: Any, document: Any) -> Any:
    buses = node.get("buses")
    first = next(iter(buses), None) if isinstance(buses, dict) else None
    return node.get("island") or island_of_bus(first, document)


def island_of_trade(trade: Any, document: Any) -> Any:
    return island_of_node(_entry(document, "nodes", trade.get("node")), document)


def total_mw(blocks: Any) -> float:
    entries = blocks if isinstance(blocks, list) else []
    return sum(_mw(block.get("mw")) for block in entries if isinstance(block, dict))


def network_demand(island: Any, document: Any) -> float | None:
    """The demand at an island's nodes, less what bids replace."""
    nodes, bids = (_section(document, key) for key in ("nodes", "bids"))
    replaced = {
        bid.get("node")
        for bid in bids.values()
        if _is_set(bid.get("replaces_demand")) and _is_set(bid.get("in_service", True))
        if total_mw(bid.get("blocks")) > 0 and isinstance(bid.get("node"), str)
    }
    own = [
        _mw(node.get("demand"))
        for name, node in nodes.items()
        if "demand" in node and name not in replaced
        if str(island_of_node(node, document)).upper() == island
    ]
    return sum(own) if nodes else None


def _section(document: Any, key: str) -> dict[str, Any]:
    entries = document.get(key)
    pairs = entries.items() if isinstance(entries, dict) else ()
    return {name: entry for name, entry in pairs if isinstance(entry, dict)}


def _entry(document: Any, section: str, name: Any) -> Any:
    entries = document.get(section)
    entry = entries.get(name) if isinstance(entries, dict) and isinstance(name, str) else None
    return entry if isinstance(entry, dict) else {}


def _mw(value: Any) -> float:
    """Validation reports one that is not a number."""
    try:
        return value if type(value) is float else float(parse_number(value, MW))
    except ValueError:
        return 0.0


def _is_set(value: Any) -> bool:
    try:
        return parse_flag(value)
    except ValueError:
        return False
