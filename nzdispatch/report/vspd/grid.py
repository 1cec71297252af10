"""The rows of the reports on buses, nodes, branches and constraints."""

from collections.abc import Iterator

import numpy as np

from nzdispatch.arrays import Floats, sum_by
from nzdispatch.report.vspd.solved import Solved
from nzdispatch.results.derived import nodes_of
from nzdispatch.results.long_table import Row

_IMBALANCES = "bus_deficit", "bus_surplus"
_SENSES = {"at_most": -1.0, "equal": 0.0, "at_least": 1.0}


def _imbalances(solved: Solved) -> list[Floats]:
    """Each bus's deficit, and its surplus."""
    return [solved.market.buses.column_of(solved.breaches(rule)) for rule in _IMBALANCES]


def buses(solved: Solved) -> Iterator[Row]:
    market, nodes = solved.market, nodes_of(solved.result).values()
    by_node = np.array([(node.generation, node.shortage) for node in nodes]).T
    generation, shed, load = (
        market.shares.at_buses(mw, len(market.buses)) for mw in (*by_node, market.nodes.load)
    )
    for name, bid in market.bids.items():  # vSPD counts it whole at each of its buses
        for bus, _ in market.shares.of(bid.node):
            load[bus] += solved.result.bids[name].energy
    deficit, surplus = _imbalances(solved)
    figures = np.array([generation, load, solved.bus_prices, shed + deficit, surplus])
    return zip(market.buses.names, *figures.tolist(), strict=True)


def nodes(solved: Solved) -> Iterator[Row]:
    """A bus's imbalance is shared among its nodes."""
    market, shares = solved.market, solved.market.shares.where(solved.market.shares.share != 0)
    part = shares.share / sum_by(shares.bus, shares.share, len(market.buses))[shares.bus]
    at_nodes = (
        sum_by(shares.node, mw[shares.bus] * part, len(market.nodes)).tolist()
        for mw in _imbalances(solved)
    )
    cleared = nodes_of(solved.result).items()
    for (name, node), deficit, surplus in zip(cleared, *at_nodes, strict=True):
        yield name, node.generation, node.load, node.price, node.shortage + deficit, surplus


def branches(solved: Solved) -> Iterator[Row]:
    fixed_losses = solved.market.branches.by_name(solved.market.branches.fixed_loss)
    for row in solved.table("branches"):
        fixed = fixed_losses[row["branch"]]
        carried = (row[key] for key in ("branch", "from", "to", "flow", "capacity"))
        money = (row[key] for key in ("from_price", "to_price", "price", "rental"))
        yield (*carried, row["loss"] - fixed, fixed, *money)
    for name, ends in solved.market.open_branches.items():
        yield (name, *ends, *[0.0] * 8)


def constraints(solved: Solved, on_flows: bool) -> Iterator[Row]:
    wanted = {own.name for own in solved.market.constraints if bool(own.flows) == on_flows}
    for row in solved.table("constraints"):
        if row["constraint"] in wanted:
            name = row["constraint"].removesuffix(" (market node)")
            yield name, row["mw"], _SENSES[row["sense"]], row["limit"], row["price"]
