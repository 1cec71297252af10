"""What a case lists but does not place on its grid. vSPD skips these, and so do we."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from nzdispatch.arrays import texts
from nzdispatch.inputs.columns import CaseSection, rows_of
from nzdispatch.inputs.document import Document

_MOST_NAMED = 5


def skip_strays(document: Document) -> Iterator[str]:
    """Takes them out of `document`, and yields a warning for each kind."""
    buses, nodes = set(document["buses"]), document["nodes"].columns
    if not buses.issuperset(chain.from_iterable(nodes["buses"])):
        adrift = [row for row, own in enumerate(nodes["buses"]) if not buses.issuperset(own)]
        yield from _skipped("nodes on a bus with no island", nodes["name"][adrift].tolist())
        shares = [{bus: own[bus] for bus in own if bus in buses} for own in nodes["buses"]]
        nodes = rows_of(nodes | {"buses": texts(shares)}, texts(shares).astype(bool))
        document["nodes"] = CaseSection(nodes)
    placed = set(document["nodes"])
    for section, keys, known, where in (
        ("branches", ("from", "to"), buses, "on a bus with no island"),
        ("offers", ("node",), placed, "at a node with no bus"),
    ):
        entries = document[section].columns
        if not all(known.issuperset(entries[key].tolist()) for key in keys):
            is_kept = np.all([[name in known for name in entries[key]] for key in keys], axis=0)
            yield from _skipped(f"{section} {where}", entries["name"][~is_kept].tolist())
            document[section] = CaseSection(rows_of(entries, is_kept))
    bids = document["bids"]
    document["bids"] = {name: bid for name, bid in bids.items() if bid["node"] in placed}
    yield from _skipped(
        "bids at a node with no bus", [n for n in bids if n not in document["bids"]]
    )


def _skipped(what: str, names: list[str]) -> Iterator[str]:
    if names:
        more = f" and {len(names) - _MOST_NAMED} more" if names[_MOST_NAMED:] else ""
        yield f"{what} are skipped, as in vSPD: {', '.join(names[:_MOST_NAMED])}{more}"
