"""The rows of the reports on buses, nodes, branches and constraints."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from nzdispatch.report.vspd.solved import Solved
from nzdispatch.results.derived import nodes_of
from nzdispatch.results.long_table import Row

_SENSES = {"at_most": -1.0, "equal": 0.0, "at_least": 1.0}


def _spread(solved: Solved, by_node: Mapping[str, float]) -> dict[str, float]:
    by_bus: dict[str, float] = defaultdict(float)
    for name, value in by_node.items():
        for bus, share in solved.market.nodes[name].buses:
            by_bus[bus] += share * value
    return by_bus


def buses(solved: Solved) -> Iterator[Row]:
    nodes, prices = nodes_of(solved.result), solved.detail.bus_prices
    generation, shed = (
        _spread(solved, {name: getattr(node, key) for name, node in nodes.items()})
        for key in ("generation", "shortage")
    )
    load = _spread(solved, {name: node.load for name, node in solved.market.nodes.items()})
    for name, bid in solved.market.bids.items():  # vSPD counts it whole at each of its buses
        for bus, _ in solved.market.nodes[bid.node].buses:
            load[bus] += solved.result.bids[name].energy
    deficit, surplus = solved.breaches("bus_deficit"), solved.breaches("bus_surplus")
    for bus in solved.market.buses:
        price, short = prices.get(bus, 0.0), shed[bus] + deficit.get(bus, 0.0)
        yield bus, generation[bus], load[bus], price, short, surplus.get(bus, 0.0)


def nodes(solved: Solved) -> Iterator[Row]:
    """A bus's imbalance is shared among its nodes."""
    shares = _spread(solved, dict.fromkeys(solved.market.nodes, 1.0))
    imbalances = solved.breaches("bus_deficit"), solved.breaches("bus_surplus")
    for row in solved.table("nodes"):
        own = [
            (bus, share / shares[bus])
            for bus, share in solved.market.nodes[row["node"]].buses
            if share
        ]
        deficit, surplus = (sum(mw.get(bus, 0.0) * part for bus, part in own) for mw in imbalances)
        short = row["shortage"] + deficit
        yield row["node"], row["generation"], row["load"], row["price"], short, surplus


def branches(solved: Solved) -> Iterator[Row]:
    for row in solved.table("branches"):
        fixed = solved.market.branches[row["branch"]].fixed_loss
        carried = (row[key] for key in ("branch", "from", "to", "flow", "capacity"))
        money = (row[key] for key in ("from_price", "to_price", "price", "rental"))
        yield (*carried, row["loss"] - fixed, fixed, *money)
    for name, ends in solved.market.open_branches.items():
        yield (name, *ends, *[0.0] * 8)


def _constraints(solved: Solved, on_flows: bool) -> Iterator[Row]:
    wanted = {
        constraint.name
        for constraint in solved.market.constraints
        if bool(constraint.flows) == on_flows
    }
    for row in solved.table("constraints"):
        if row["constraint"] in wanted:
            name = row["constraint"].removesuffix(" (market node)")
            yield name, row["mw"], _SENSES[row["sense"]], row["limit"], row["price"]


def branch_constraints(solved: Solved) -> Iterator[Row]:
    return _constraints(solved, on_flows=True)


def node_constraints(solved: Solved) -> Iterator[Row]:
    return _constraints(solved, on_flows=False)
