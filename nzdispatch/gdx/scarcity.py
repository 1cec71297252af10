"""A case's shortage blocks and violation tranches."""

from nzdispatch.arrays import Texts, texts
from nzdispatch.gdx.offers import blocks_in_order
from nzdispatch.gdx.records import CasePeriod
from nzdispatch.inputs.document import Document
from nzdispatch.market.terms import RESERVE_CLASSES


def cvp(period: CasePeriod) -> Document:
    switches = period.parameters("parameter")
    blocks = list(_national_blocks(period).values()) if switches["enrgscarcity"] else []
    return {
        "energy": blocks,
        "energy_may_pass_demand": sum(block["percent"] for block in blocks) > 100 + 1e-6,
        "reserve_deficit": dict.fromkeys(RESERVE_CLASSES, 100_000.0),
        "ece_deficit": dict.fromkeys(RESERVE_CLASSES, 800_000.0),
        "risk_violation": _tranches(period) if switches["resrvscarcity"] else [],
        "risk_violation_classes": ["dcce", "acce"],
        **period.penalties,
    }


def _national_blocks(period: CasePeriod) -> dict[str, Document]:
    blocks = sorted(period.table("scarcityNationalFactor").items(), key=lambda b: b[1]["price"])
    return {
        name: {"percent": round(100 * block["factor"], 9), "price": block["price"]}
        for name, block in blocks
        if block["factor"]
    }


def _tranches(period: CasePeriod) -> list[Document]:
    by_island: dict[str, dict[str, Document]] = {}
    for (island, reserve_class, name), block in blocks_in_order(period, "scarcityResrvLimit"):
        if block["limitmw"]:
            tranche = by_island.setdefault(island.upper(), {}).setdefault(name, {"mw": {}})
            tranche["mw"][reserve_class.lower()] = block["limitmw"]
            tranche[reserve_class.lower()] = block["price"]
    if len(by_island) == 2 and by_island["NI"] == by_island["SI"]:
        return list(by_island["NI"].values())
    return [each | {"island": island} for island, own in by_island.items() for each in own.values()]


def node_shortage(period: CasePeriod, nodes: Texts) -> Texts:
    """A node's own share, MW or price replaces the national one, block by block."""
    own: dict[str, dict[str, Document]] = {}
    is_used = period.parameters("parameter")["enrgscarcity"]
    for symbol in ("scarcityNodeFactor", "scarcityNodeLimit") if is_used else ():
        for (node, name), given in blocks_in_order(period, symbol):
            blocks = own.setdefault(node, _national_blocks(period))
            block = blocks.setdefault(name, {"price": 0.0})
            if given["factor"]:
                block["percent"] = 100 * given["factor"]
            if given["limitmw"]:
                block |= {"percent": 0.0, "mw": given["limitmw"]}
            block["price"] = given["price"] or block["price"]
    listed = {node: list(blocks.values()) for node, blocks in own.items()}
    return texts(list(map(listed.get, nodes.tolist())))
