"""Names for buses that hold from case to case, as a case's bus numbers do not."""

import re

from nzdispatch.arrays import Texts, texts
from nzdispatch.market.market import Market
from nzdispatch.market.network import Branches, Buses, Shares
from nzdispatch.reuse import reused

_TRANSFORMER = re.compile(r"([A-Z]{3})_T\d")  # as in BEN_T2.T2, at the Benmore substation


def lasting_names(market: Market) -> Texts:
    """By bus: its first node; or else its substation, or the place that it is next to."""
    return _names(market.buses, market.branches, market.shares, market.nodes.names)


@reused
def _names(buses: Buses, branches: Branches, shares: Shares, nodes: list[str]) -> Texts:
    named: dict[int, str] = {}
    for node, bus in sorted((nodes[node], bus) for node, bus, _ in shares.records()):
        named.setdefault(bus, node)
    named = {bus: name for bus, name in enumerate(buses.names) if not name.isdigit()} | named
    ends = branches.from_bus.tolist(), branches.to_bus.tolist()
    joins = sorted(zip(branches.names, *ends, strict=True))
    for name, one, other in joins:
        if transformer := _TRANSFORMER.match(name):
            named.setdefault(one, transformer[1])
            named.setdefault(other, transformer[1])
    beside: dict[int, str] = {}
    for _, one, other in joins:
        for bus, neighbour in ((one, other), (other, one)):
            if neighbour in named:
                beside.setdefault(bus, f"next to {named[neighbour]}")
    return texts([named.get(bus) or beside.get(bus, own) for bus, own in enumerate(buses.names)])
