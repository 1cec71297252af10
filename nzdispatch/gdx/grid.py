"""A case's buses, nodes, branches and constraints."""

from collections import defaultdict

import numpy as np

from nzdispatch.arrays import NO_ROW, Flags, Ints, flagged, texts
from nzdispatch.gdx.records import NO_LIMIT, Parameters, Symbols
from nzdispatch.inputs.columns import CaseSection, Columns
from nzdispatch.inputs.document import Document, PlacedDict
from nzdispatch.market.network import connected_parts
from nzdispatch.reuse import reused

RESERVE_TYPES = {"plro": "plsr", "twro": "twd", "ilro": "il"}
_SENSES = {-1.0: "at_most", 0.0: "equal", 1.0: "at_least"}
_NO_PARAMETERS = Parameters()


def buses_and_branches(period: Symbols) -> tuple[CaseSection, CaseSection]:
    symbols = period.subset("busIsland", "busElectricalIsland", "branchDefn", "branchParameter")
    return _buses_and_branches(symbols)


@reused
def _buses_and_branches(period: Symbols) -> tuple[CaseSection, CaseSection]:
    bus, island = period.unique_keys("busIsland")
    branch, *ends = period.unique_keys("branchDefn")
    branches = _branches(period, branch, *ends)
    (listed_bus,), electrical_island = period.symbols["buselectricalisland"]
    is_live = flagged(listed_bus[electrical_island != 0], len(period.labels))[bus]
    from_row, to_row = (period.rows_among(bus, labels) for labels in ends)
    joins_buses = branches["in_service"] & (from_row != NO_ROW) & (to_row != NO_ROW)
    joins_buses &= (branches["capacity"] > 0) & ~(branches["reverse_capacity"] <= 0)  # may be NaN
    component = connected_parts(len(bus), from_row[joins_buses], to_row[joins_buses])
    is_on_grid = is_live & _in_largest_component(island, component)
    buses = {
        "name": period.labels[bus],
        "island": period.labels[island],
        "live": is_live,
        "detached": np.where(is_on_grid, np.array(None), True),  # None leaves the key out
    }
    return CaseSection(buses), CaseSection(branches)


def _in_largest_component(island: Ints, component: Ints) -> Flags:
    """By bus, whether it is in its island's largest connected component, before any change."""
    sizes = np.bincount(component, minlength=len(component))
    in_largest = np.zeros(len(component), bool)
    for island_label in set(island.tolist()):
        in_island = island == island_label
        in_largest |= in_island & (component == (sizes * in_island).argmax())
    return in_largest


def _branches(period: Symbols, branch: Ints, from_bus: Ints, to_bus: Ints) -> Columns:
    parameter = period.parameter_columns("branchParameter", branch).column
    is_pole = parameter("hvdcbranch") != 0
    tranches = parameter("numlosstranches")
    capacity, reverse = parameter("forwardcap"), parameter("backwardcap")
    susceptance = parameter("susceptance")
    reactance = np.divide(
        -1, susceptance, out=np.full(len(branch), NO_LIMIT), where=susceptance != 0
    )
    distinct_tranches, distinct_row = np.unique(tranches, return_inverse=True)
    return {
        "name": period.labels[branch],
        "from": period.labels[from_bus],
        "to": period.labels[to_bus],
        "capacity": capacity,
        # Left out where it is the same, so that a change to `capacity` rates both ways.
        "reverse_capacity": np.where(is_pole, 0.0, np.where(reverse == capacity, np.nan, reverse)),
        "reactance": reactance,
        # Some transformer windings have a negative resistance, but never with loss tranches.
        "resistance": np.where(tranches != 0, parameter("resistance"), 0.0),
        "loss_tranches": texts([f"{count:g}" for count in distinct_tranches])[distinct_row],
        "fixed_loss": np.where(is_pole | (tranches > 1), parameter("fixedlosses"), 0.0),
        "hvdc": is_pole,
        "in_service": parameter("isopen") == 0,
    }


def nodes(period: Symbols) -> Columns:
    """The nodes that have a bus. Forecasts list a few that have left the grid, which vSPD skips."""
    topology = period.subset("nodeBus", "nodeBusAllocationFactor", "nodeToNode", "nodeOutageBranch")
    node, connections = _node_connections(topology)
    parameters = period.parameter_columns("nodeParameter", node)
    parameter = parameters.column
    is_estimated = not period.parameters("parameter")["useactualload"]
    flags = {
        "reference": parameter("referencenode") != 0,
        "demand_is_estimate": is_estimated | (parameter("loadisbad") != 0),
        "demand_is_fixed": (parameter("loadisoverride") != 0)
        | (parameter("instructedshedactive") != 0),
    }
    return connections | {
        "demand": np.where(parameters.has_record, parameter("demand"), np.nan),
        **{key: np.where(parameters.has_record, flag, None) for key, flag in flags.items()},
        "outage_branches": np.where(parameter("demand") != 0, connections["outage_branches"], None),
    }


@reused
def _node_connections(period: Symbols) -> tuple[Ints, Columns]:
    """The nodes' label numbers, and their columns that seldom change between periods."""
    node, _ = period.unique_keys("nodeBus")
    names = period.labels[node]
    shares = {(name, bus): share for name, bus, share in period.rows("nodeBusAllocationFactor")}
    buses: dict[str, dict[str, float]] = {name: {} for name in names}
    for name, bus, _ in period.rows("nodeBus"):
        buses[name][bus] = shares.get((name, bus), 0.0)
    outages = defaultdict(list)
    for name, branch, _ in period.rows("nodeOutageBranch"):
        outages[name].append(branch)
    targets = {name: target for name, target, _ in period.rows("nodeToNode")}
    return node, {
        "name": names,
        "buses": texts(list(map(buses.get, names))),
        "transfer_to": texts(list(map(targets.get, names))),
        "outage_branches": texts(list(map(outages.get, names))),
    }


def constraints(period: Symbols) -> Document:
    """The branch constraints and the market node constraints, in one section."""
    factors = ("mnCnstrEnrgFactors", "mnCnstrEnrgBidFactors", "mnCnstrResrvFactors")
    limits = ("branchConstraintRHS", "mnCnstrRHS")
    return _constraints(period.subset("branchConstraintFactors", *factors, *limits))


@reused
def _constraints(period: Symbols) -> Document:
    on_flows: Document = {}
    for name, branch, weight in period.rows("branchConstraintFactors"):
        on_flows.setdefault(name, {"branches": {}})["branches"][branch] = weight
    on_offers: Document = {}
    for key, symbol in (("energy", "mnCnstrEnrgFactors"), ("bids", "mnCnstrEnrgBidFactors")):
        for name, owner, weight in period.rows(symbol):
            on_offers.setdefault(name, {}).setdefault(key, {})[owner] = weight
    for name, offer, reserve_class, reserve_type, weight in period.rows("mnCnstrResrvFactors"):
        by_offer = on_offers.setdefault(name, {}).setdefault(reserve_class.lower(), {})
        by_offer.setdefault(offer, {})[RESERVE_TYPES[reserve_type.lower()]] = weight
    _add_limits(on_flows, period.parameter_table("branchConstraintRHS"))
    _add_limits(on_offers, period.parameter_table("mnCnstrRHS"))
    section = PlacedDict(on_flows)
    for name, constraint in on_offers.items():
        section[f"{name} (market node)" if name in section else name] = constraint
    return section


def _add_limits(by_name: Document, limits: dict[str, Parameters]) -> None:
    for name, constraint in by_name.items():
        parameters = limits.get(name, _NO_PARAMETERS)
        constraint["limit"] = parameters["cnstrlimit"]
        constraint["sense"] = _SENSES[parameters["cnstrsense"]]
        constraint["ramping"] = bool(parameters["rampingcnstr"])
