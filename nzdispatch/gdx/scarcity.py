"""A case's shortage blocks and violation tranches."""

from nzdispatch.arrays import Texts, texts
from nzdispatch.gdx.offers import blocks_in_order
from nzdispatch.gdx.records import CasePeriod
from nzdispatch.inputs.document import Document
from nzdispatch.market.terms import RESERVE_CLASSES


def cvp(period: CasePeriod) -> Document:
    """The `cvp` section: the period's constraint violation penalties."""
    switches = period.parameters("parameter")
    blocks = list(_national_blocks(period).values()) if switches["enrgscarcity"] else []
    return {
        "energy": blocks,
        "energy_may_pass_demand": sum(block["percent"] for block in blocks) > 100 + 1e-6,
        "reserve_deficit": dict.fromkeys(RESERVE_CLASSES, 100_000.0),
        "ece_deficit": dict.fromkeys(RESERVE_CLASSES, 800_000.0),
        "risk_violation": _violation_tranches(period) if switches["resrvscarcity"] else [],
        "risk_violation_classes": ["dcce", "acce"],
        **period.penalties,
    }


def _national_blocks(period: CasePeriod) -> dict[str, Document]:
    """The shortage blocks that apply at every node by default, by name and cheapest first."""
    table = period.parameter_table("scarcityNationalFactor")
    blocks = sorted(table.items(), key=lambda named_block: named_block[1]["price"])
    return {
        name: {"percent": round(100 * block["factor"], 9), "price": block["price"]}
        for name, block in blocks
        if block["factor"]
    }


def _violation_tranches(period: CasePeriod) -> list[Document]:
    """The risk violation tranches. They name their island only if the two islands' differ."""
    by_island: dict[str, dict[str, Document]] = {}
    for (island, reserve_class, name), block in blocks_in_order(period, "scarcityResrvLimit"):
        if block["limitmw"]:
            tranche = by_island.setdefault(island.upper(), {}).setdefault(name, {"mw": {}})
            tranche["mw"][reserve_class.lower()] = block["limitmw"]
            tranche[reserve_class.lower()] = block["price"]
    if len(by_island) == 2 and by_island["NI"] == by_island["SI"]:
        return list(by_island["NI"].values())
    return [
        tranche | {"island": island}
        for island, tranches in by_island.items()
        for tranche in tranches.values()
    ]


def node_shortage(period: CasePeriod, nodes: Texts) -> Texts:
    """Each node's list of shortage blocks, or None where the national blocks apply unchanged.

    A node's own share, MW or price replaces the national one, block by block.
    """
    by_node: dict[str, dict[str, Document]] = {}
    has_scarcity = period.parameters("parameter")["enrgscarcity"]
    for symbol in ("scarcityNodeFactor", "scarcityNodeLimit") if has_scarcity else ():
        for (node, name), override in blocks_in_order(period, symbol):
            blocks = by_node.setdefault(node, _national_blocks(period))
            block = blocks.setdefault(name, {"price": 0.0})
            if override["factor"]:
                block["percent"] = 100 * override["factor"]
            if override["limitmw"]:
                block |= {"percent": 0.0, "mw": override["limitmw"]}
            block["price"] = override["price"] or block["price"]
    block_lists = {node: list(blocks.values()) for node, blocks in by_node.items()}
    return texts(list(map(block_lists.get, nodes.tolist())))
