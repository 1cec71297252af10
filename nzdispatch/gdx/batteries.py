"""A case's batteries: a load node and a generation node that are never cleared together."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from nzdispatch.arrays import flagged
from nzdispatch.gdx.records import CasePeriod
from nzdispatch.inputs.document import Document
from nzdispatch.market.terms import RESERVE_CLASSES

# SPD 16 pairs these by name, beside those that the file lists.
_NAMED_PAIRS = (
    ("BRB0331 RUK99", "BRB0331 RUK0"),
    ("HLY0331 RHO99", "HLY0331 RHO0"),
    ("GLN0332 GLB99", "GLN0332 GLB0"),
)


def add_batteries(period: CasePeriod, document: Document) -> Iterator[str]:
    """Each is named after its generation node. Yields a warning for a node in several pairs."""
    listed = ((load, generation) for load, generation, _ in period.rows("i_busUnitAndKey3Match"))
    candidates = {pair: _battery(*pair, document) for pair in sorted({*listed, *_NAMED_PAIRS})}
    pairs = {pair: battery for pair, battery in candidates.items() if battery is not None}
    counts = Counter(node for pair in pairs for node in set(pair))
    for node in sorted(node for node, count in counts.items() if count > 1):
        yield f"the node {node} is in several battery pairs, so none of them is applied"
    document["batteries"] = {
        generation: battery
        for (load, generation), battery in pairs.items()
        if counts[load] == counts[generation] == 1
    }


def _battery(load_node: str, generation_node: str, document: Document) -> Document | None:
    """None unless both nodes have MW to clear, and one trader."""
    offers = document["offers"].columns
    if not (is_unit := offers["node"] == generation_node).any():
        return None
    bids = {name: bid for name, bid in document["bids"].items() if bid["node"] == load_node}
    is_load, count = offers["node"] == load_node, len(offers["name"])
    interruptible = (offers[key]["owner"][offers[key]["type"] == "il"] for key in RESERVE_CLASSES)
    load = [name for name, bid in bids.items() if bid["blocks"]]
    load += offers["name"][is_load & flagged(np.concatenate([*interruptible]), count)].tolist()
    generation = offers["name"][is_unit & flagged(offers["energy"]["owner"], count)].tolist()
    buyers = {*(bid.get("trader") for bid in bids.values()), *offers["trader"][is_load]} - {None}
    if not (load and generation) or buyers.isdisjoint(offers["trader"][is_unit]):
        return None
    return {"load": list(dict.fromkeys(load)), "generation": generation, "since": "spd-16"}
