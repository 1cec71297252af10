"""What a case lists but does not place on its grid. vSPD skips these, and so do we."""

from collections.abc import Iterator

from nzdispatch.inputs.document import Document

_MOST_NAMED = 5


def skip_strays(document: Document) -> Iterator[str]:
    """Takes them out of `document`, and yields a warning for each kind."""
    buses, nodes = document["buses"].keys(), document["nodes"]
    adrift = [name for name, node in nodes.items() if not buses >= node["buses"].keys()]
    for name in adrift:
        own = {bus: share for bus, share in nodes[name]["buses"].items() if bus in buses}
        nodes[name] = nodes[name] | {"buses": own}
        if not own:
            del nodes[name]
    yield from _skipped("nodes on a bus with no island", adrift)
    branches = document["branches"]
    adrift = [n for n, b in branches.items() if b["from"] not in buses or b["to"] not in buses]
    if adrift:  # other periods share the section
        document["branches"] = {n: b for n, b in branches.items() if n not in adrift}
    yield from _skipped("branches on a bus with no island", adrift)
    for section in ("offers", "bids"):
        adrift = [name for name, trade in document[section].items() if trade["node"] not in nodes]
        for name in adrift:
            del document[section][name]
        yield from _skipped(f"{section} at a node with no bus", adrift)


def _skipped(what: str, names: list[str]) -> Iterator[str]:
    if names:
        more = f" and {len(names) - _MOST_NAMED} more" if names[_MOST_NAMED:] else ""
        yield f"{what} are skipped, as in vSPD: {', '.join(names[:_MOST_NAMED])}{more}"
