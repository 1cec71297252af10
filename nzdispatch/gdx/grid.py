"""A case's buses, nodes, branches and constraints."""

from collections import Counter

from nzdispatch.gdx.records import NO_LIMIT, CasePeriod, Parameters, Symbols
from nzdispatch.inputs.document import Document, Unchanging
from nzdispatch.market.network import connected
from nzdispatch.reuse import reused

RESERVE_TYPES = {"plro": "plsr", "twro": "twd", "ilro": "il"}
_SENSES = {-1.0: "at_most", 0.0: "equal", 1.0: "at_least"}
_NONE = Parameters()


def buses_and_branches(period: CasePeriod) -> tuple[Document, Document]:
    return _wiring(period.only("busIsland", "busElectricalIsland", "branchDefn", "branchParameter"))


@reused
def _wiring(symbols: Symbols) -> tuple[Document, Document]:
    branches = _branches(symbols.period)
    return Unchanging(_buses(symbols.period, branches)), Unchanging(branches)


def _buses(period: CasePeriod, branches: Document) -> Document:
    live = {bus for bus, island in period.rows("busElectricalIsland") if island}
    islands = {bus: island for bus, island, _ in period.rows("busIsland")}
    on_grid = live & _main_grids(islands, branches)
    return {
        bus: {"island": island, "live": bus in live}
        | ({} if bus in on_grid else {"detached": True})
        for bus, island in islands.items()
    }


def _main_grids(islands: dict[str, str], branches: Document) -> set[str]:
    """The buses of each island's largest part, as the file has it."""
    lines = (
        (branch["from"], branch["to"])
        for branch in branches.values()
        if branch["in_service"] and branch["capacity"] > 0 and branch.get("reverse_capacity", 1) > 0
        if branch["from"] in islands and branch["to"] in islands
    )
    part = connected(islands, lines)
    by_size = reversed(Counter(part.values()).most_common())
    largest = {islands[first]: first for first, _ in by_size}
    return {bus for bus, island in islands.items() if part[bus] == largest.get(island)}


def nodes(period: CasePeriod) -> Document:
    shares = {(node, bus): share for node, bus, share in period.rows("nodeBusAllocationFactor")}
    found: Document = {}
    for node, bus, _ in period.rows("nodeBus"):
        found.setdefault(node, {"buses": {}})["buses"][bus] = shares.get((node, bus), 0.0)
    estimated = not period.parameters("parameter")["useactualload"]
    for name, given in period.table("nodeParameter").items():
        # Forecasts still list a few nodes that have left the grid, and vSPD skips them.
        if name in found:
            found[name] |= {
                "demand": given["demand"],
                "reference": bool(given["referencenode"]),
                "demand_is_estimate": estimated or bool(given["loadisbad"]),
                "demand_is_fixed": bool(given["loadisoverride"] or given["instructedshedactive"]),
            }
    for node, target, _ in period.rows("nodeToNode"):
        if node in found:
            found[node]["transfer_to"] = target
    for node, branch, _ in period.rows("nodeOutageBranch"):
        if node in found and found[node].get("demand"):
            found[node].setdefault("outage_branches", []).append(branch)
    return found


def _branches(period: CasePeriod) -> Document:
    parameters = period.table("branchParameter")
    return {
        name: _branch(start, end, parameters.get(name, _NONE))
        for name, start, end, _ in period.rows("branchDefn")
    }


def _branch(start: str, end: str, given: Parameters) -> Document:
    is_pole, tranches = bool(given["hvdcbranch"]), given["numlosstranches"]
    reverse = 0.0 if is_pole else given["backwardcap"]
    return {
        "from": start,
        "to": end,
        "capacity": given["forwardcap"],
        # Left out where it is the same, so that a change to `capacity` rates both ways.
        **({"reverse_capacity": reverse} if is_pole or reverse != given["forwardcap"] else {}),
        "reactance": -1 / given["susceptance"] if given["susceptance"] else NO_LIMIT,
        # Some transformer windings have a negative resistance, but never with loss tranches.
        "resistance": given["resistance"] if tranches else 0.0,
        "loss_tranches": f"{tranches:g}",
        "fixed_loss": given["fixedlosses"] if is_pole or tranches > 1 else 0.0,
        "hvdc": is_pole,
        "in_service": not given["isopen"],
    }


def constraints(period: CasePeriod) -> Document:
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
    return found


def _with_limits(terms: Document, limits: dict[str, Parameters]) -> Document:
    return {
        name: each
        | {
            "limit": (given := limits.get(name, _NONE))["cnstrlimit"],
            "sense": _SENSES[given["cnstrsense"]],
            "ramping": bool(given["rampingcnstr"]),
        }
        for name, each in terms.items()
    }
