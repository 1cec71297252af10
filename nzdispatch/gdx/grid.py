"""A case's buses, nodes, branches and constraints."""

from collections import defaultdict

import numpy as np

from nzdispatch.arrays import NO_ROW, Flags, Ints, flagged, texts
from nzdispatch.gdx.records import NO_LIMIT, Parameters, Symbols
from nzdispatch.inputs.columns import CaseSection, Columns
from nzdispatch.inputs.document import Document, PlacedDict
from nzdispatch.market.network import connected
from nzdispatch.reuse import reused

RESERVE_TYPES = {"plro": "plsr", "twro": "twd", "ilro": "il"}
_SENSES = {-1.0: "at_most", 0.0: "equal", 1.0: "at_least"}
_NONE = Parameters()


def buses_and_branches(period: Symbols) -> tuple[CaseSection, CaseSection]:
    return _wiring(period.only("busIsland", "busElectricalIsland", "branchDefn", "branchParameter"))


@reused
def _wiring(period: Symbols) -> tuple[CaseSection, CaseSection]:
    bus, island = period.one_for_each("busIsland")
    branch, *ends = period.one_for_each("branchDefn")
    branches = _branches(period, branch, *ends)
    (numbered,), electrical_island = period.symbols["buselectricalisland"]
    is_live = flagged(numbered[electrical_island != 0], len(period.labels))[bus]
    start, end = (period.rows_among(bus, labels) for labels in ends)
    joins = branches["in_service"] & (start != NO_ROW) & (end != NO_ROW)
    joins &= (branches["capacity"] > 0) & ~(branches["reverse_capacity"] <= 0)
    on_grid = is_live & _main_grids(island, connected(len(bus), start[joins], end[joins]))
    buses = {"name": period.labels[bus], "island": period.labels[island], "live": is_live}
    return CaseSection(buses | {"detached": np.where(on_grid, None, True)}), CaseSection(branches)


def _main_grids(island: Ints, part: Ints) -> Flags:
    """The buses of each island's largest part, as the file has it."""
    sizes, on_grid = np.bincount(part, minlength=len(part)), np.zeros(len(part), bool)
    for own in set(island.tolist()):
        on_grid |= (island == own) & (part == (sizes * (island == own)).argmax())
    return on_grid


def _branches(period: Symbols, name: Ints, start: Ints, end: Ints) -> Columns:
    given = period.columns("branchParameter", name).of
    is_pole, tranches = given("hvdcbranch") != 0, given("numlosstranches")
    capacity, reverse, susceptance = map(given, ("forwardcap", "backwardcap", "susceptance"))
    reactance = np.divide(-1, susceptance, out=np.full(len(name), NO_LIMIT), where=susceptance != 0)
    counts, count = np.unique(tranches, return_inverse=True)
    return {
        "name": period.labels[name],
        "from": period.labels[start],
        "to": period.labels[end],
        "capacity": capacity,
        # Left out where it is the same, so that a change to `capacity` rates both ways.
        "reverse_capacity": np.where(is_pole, 0.0, np.where(reverse == capacity, np.nan, reverse)),
        "reactance": reactance,
        # Some transformer windings have a negative resistance, but never with loss tranches.
        "resistance": np.where(tranches != 0, given("resistance"), 0.0),
        "loss_tranches": texts([f"{own:g}" for own in counts])[count],
        "fixed_loss": np.where(is_pole | (tranches > 1), given("fixedlosses"), 0.0),
        "hvdc": is_pole,
        "in_service": given("isopen") == 0,
    }


@reused
def _places_of_nodes(period: Symbols) -> tuple[Ints, Columns]:
    node, _ = period.one_for_each("nodeBus")
    names, outages = period.labels[node], defaultdict(list)
    shares = {(name, bus): share for name, bus, share in period.rows("nodeBusAllocationFactor")}
    buses: dict[str, dict[str, float]] = {name: {} for name in names}
    for name, bus, _ in period.rows("nodeBus"):
        buses[name][bus] = shares.get((name, bus), 0.0)
    for name, branch, _ in period.rows("nodeOutageBranch"):
        outages[name].append(branch)
    targets = {name: target for name, target, _ in period.rows("nodeToNode")}
    by_node: Document = {"buses": buses, "transfer_to": targets, "outage_branches": outages}
    return node, {"name": names} | {k: texts(list(map(v.get, names))) for k, v in by_node.items()}


def nodes(period: Symbols) -> Columns:
    """Forecasts still give figures for a few nodes that have left the grid. vSPD skips them."""
    lasting = period.only("nodeBus", "nodeBusAllocationFactor", "nodeToNode", "nodeOutageBranch")
    node, placed = _places_of_nodes(lasting)
    given = (parameters := period.columns("nodeParameter", node)).of
    is_estimated = not period.parameters("parameter")["useactualload"]
    flags = {
        "reference": given("referencenode") != 0,
        "demand_is_estimate": is_estimated | (given("loadisbad") != 0),
        "demand_is_fixed": (given("loadisoverride") != 0) | (given("instructedshedactive") != 0),
    }
    return placed | {
        "demand": np.where(parameters.is_given, given("demand"), np.nan),
        **{key: np.where(parameters.is_given, own, None) for key, own in flags.items()},
        "outage_branches": np.where(given("demand") != 0, placed["outage_branches"], None),
    }


def constraints(period: Symbols) -> Document:
    factors = ("mnCnstrEnrgFactors", "mnCnstrEnrgBidFactors", "mnCnstrResrvFactors")
    limits = ("branchConstraintRHS", "mnCnstrRHS")
    return _constraints(period.only("branchConstraintFactors", *factors, *limits))


@reused
def _constraints(period: Symbols) -> Document:
    on_flows: Document = {}
    for name, branch, weight in period.rows("branchConstraintFactors"):
        on_flows.setdefault(name, {"branches": {}})["branches"][branch] = weight
    on_offers: Document = {}
    for key, symbol in (("energy", "mnCnstrEnrgFactors"), ("bids", "mnCnstrEnrgBidFactors")):
        for name, owner, weight in period.rows(symbol):
            on_offers.setdefault(name, {}).setdefault(key, {})[owner] = weight
    for name, offer, reserve_class, kind, weight in period.rows("mnCnstrResrvFactors"):
        by_offer = on_offers.setdefault(name, {}).setdefault(reserve_class.lower(), {})
        by_offer.setdefault(offer, {})[RESERVE_TYPES[kind.lower()]] = weight
    found = _with_limits(on_flows, period.table("branchConstraintRHS"))
    for name, each in _with_limits(on_offers, period.table("mnCnstrRHS")).items():
        found[f"{name} (market node)" if name in found else name] = each
    return PlacedDict(found)


def _with_limits(terms: Document, limits: dict[str, Parameters]) -> Document:
    for name, each in terms.items():
        given = limits.get(name, _NONE)
        each |= {"limit": given["cnstrlimit"], "sense": _SENSES[given["cnstrsense"]]}
        each["ramping"] = bool(given["rampingcnstr"])
    return terms
