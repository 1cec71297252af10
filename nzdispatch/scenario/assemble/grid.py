"""The grid: its branches, and the buses and nodes that they join."""

from collections.abc import Container, Mapping
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import NO_ROW, Flags, Floats, texts, where_given
from nzdispatch.inputs.columns import Columns, rows_of
from nzdispatch.inputs.document import Document
from nzdispatch.market.market import Market
from nzdispatch.market.network import Branches, Buses, Constraint, Weights, standard_curves
from nzdispatch.market.offers import Offers
from nzdispatch.market.terms import RESERVE_TYPES, ReserveClass
from nzdispatch.reuse import reused
from nzdispatch.scenario.assemble import nodes
from nzdispatch.scenario.assemble.findings import Findings
from nzdispatch.scenario.assemble.nodes import Places
from nzdispatch.scenario.schema.network import ConstraintSection
from nzdispatch.scenario.schema.scenario import ScenarioFile

_HALF_DEAD = (
    "one of its buses is not live, so it carries no flow. Make that bus live, or take the branch "
    "out of service"
)
_NO_BRANCHES = Branches(
    name=texts(()),
    from_bus=np.arange(0),
    to_bus=np.arange(0),
    reactance=np.zeros(0),
    fixed_loss=np.zeros(0),
    segment_end=np.zeros((0, 2, 1)),
    loss_ratio=np.zeros((0, 2, 1)),
)


class ListedPole(NamedTuple):
    """As the file has it, in service or not."""

    from_bus: str
    capacity: float
    reverse_capacity: float
    resistance: float


class Grid(NamedTuple):
    places: Places
    branches: Branches  # those that carry flow
    open_branches: Mapping[str, tuple[str, str]]  # the ends of the rest
    poles: Mapping[str, ListedPole]


def build_grid(
    file: ScenarioFile, given: Mapping[str, Columns], document: Document, findings: Findings
) -> Grid:
    if not file.islands.by_name():
        findings.lack(["islands"], "name at least one island, as in `NI: {demand: 1000}`")
    poles = _poles(given["branches"])
    if len(given["nodes"]["name"]):
        grid = _network(file, given, poles, findings)
    else:
        for key in ("buses", "branches"):
            if len(given[key]["name"]):
                findings.lack([key], "belongs to a network. Add `nodes`, or remove it")
        grid = Grid(nodes.islands_as_places(file, findings), _NO_BRANCHES, {}, poles)
    return grid._replace(places=nodes.with_island_demand(grid.places, file, document, findings))


def _poles(branches: Columns) -> dict[str, ListedPole]:
    if not (is_pole := branches["hvdc"]).any():
        return {}
    reverse = where_given(branches["reverse_capacity"], branches["capacity"])
    columns = (
        branches["name"],
        branches["from"],
        branches["capacity"],
        reverse,
        branches["resistance"],
    )
    rows = zip(*(column[is_pole].tolist() for column in columns), strict=True)
    return {name: ListedPole(*figures) for name, *figures in rows}


def _network(
    file: ScenarioFile,
    given: Mapping[str, Columns],
    poles: Mapping[str, ListedPole],
    findings: Findings,
) -> Grid:
    listed = given["branches"]
    buses = nodes.build_buses(given["buses"], given["nodes"], file, findings)
    shares = nodes.build_shares(given["nodes"], buses, findings)
    branches, idle, unknown, half_dead = _wiring(listed, buses)
    for name, key, bus in unknown:
        findings.lack(["branches", name, key], nodes.no_bus(bus, buses), ("buses", bus))
    findings.raise_errors()
    for name in half_dead:
        findings.warn(["branches", name], _HALF_DEAD)
    _check_branches(branches, buses, findings)
    at_nodes = nodes.build_nodes(given["nodes"], buses, shares, branches)
    references = nodes.reference_nodes(file, at_nodes, given["nodes"]["reference"], findings)
    findings.raise_errors()
    places = Places(buses=buses, nodes=at_nodes, shares=shares, references=references)
    return Grid(places, branches, idle, poles)


class _Wiring(NamedTuple):
    branches: Branches  # those that carry flow
    idle: dict[str, tuple[str, str]]  # the ends of the rest
    unknown: list[tuple[str, str, str]]  # each end that is at no bus: its branch, key and bus
    half_dead: list[str]  # in service, but between a live bus and one that is not


@reused
def _wiring(listed: Columns, buses: Buses) -> _Wiring:
    ends = {key: buses.rows_of(listed[key].tolist()) for key in ("from", "to")}
    unknown = [
        (listed["name"][row], key, listed[key][row])
        for key, rows in ends.items()
        for row in (rows == NO_ROW).nonzero()[0]
    ]
    capacity = listed["capacity"]
    reverse = where_given(listed["reverse_capacity"], capacity)
    is_on = listed["in_service"] & (capacity > 0) & (listed["hvdc"] | (reverse > 0))
    is_live = np.append(buses.live, False)  # the last is for an end that is at no bus
    carries = is_on & (is_live[ends["from"]] == is_live[ends["to"]])
    in_file_order = sorted((~carries).nonzero()[0].tolist(), key=listed["position"].__getitem__)
    idle = {listed["name"][row]: (listed["from"][row], listed["to"][row]) for row in in_file_order}
    branches = _branches(rows_of(listed | ends | {"reverse_capacity": reverse}, carries))
    return _Wiring(branches, idle, unknown, listed["name"][is_on & ~carries].tolist())


def _branches(given: Columns) -> Branches:
    capacity: Floats = np.stack([given["capacity"], given["reverse_capacity"]], axis=1)
    tranches = given["loss_tranches"].astype(int)
    ends, ratios = standard_curves(capacity, given["resistance"][:, None], tranches[:, None])
    return Branches(
        name=given["name"],
        from_bus=given["from"],
        to_bus=given["to"],
        reactance=np.where(given["hvdc"], np.nan, given["reactance"]),
        fixed_loss=given["fixed_loss"],
        segment_end=ends,
        loss_ratio=ratios,
    )


def _check_branches(branches: Branches, buses: Buses, findings: Findings) -> None:
    is_north: Flags = buses.island == "NI"
    crosses = is_north[branches.from_bus] != is_north[branches.to_bus]
    is_loop = branches.from_bus == branches.to_bus
    is_lossy = (branches.last_ratio >= 1).any(axis=1)
    for row in ((crosses == branches.is_ac) | is_loop | is_lossy).nonzero()[0].tolist():
        keys = ["branches", branches.name[row]]
        if crosses[row] and branches.is_ac[row]:
            findings.refuse(keys, "joins the islands, so it needs `hvdc: true`")
        if not (crosses[row] or branches.is_ac[row]):
            findings.refuse([*keys, "hvdc"], "a pole must join the NI and the SI")
        if is_loop[row]:
            findings.doubt([*keys, "to"], "the branch starts and ends at the same bus")
        if is_lossy[row]:
            message = "loses more than it carries near its capacity. Is it per unit on 100 MVA?"
            findings.doubt([*keys, "resistance"], message)


#: Security constraints.
def build_constraints(
    file: ScenarioFile, offers: Columns, market: Market, findings: Findings
) -> tuple[Constraint, ...]:
    """Those that have a term in service."""
    if not file.constraints:
        return ()
    running = frozenset(market.offers.name[market.offers.in_service].tolist())
    penalties = file.cvp.branch_constraint, file.cvp.market_node_constraint
    present = market.branches, running, frozenset(market.bids), market.reserve_classes
    constraints = _constraints(file.constraints, penalties, *present)
    idle = set(offers["name"][~offers["in_service"]])
    for constraint in (own for own in constraints if not (own.flows or own.bids or own.reserve)):
        name, section = constraint.name, file.constraints[constraint.name]
        if not (out := sorted(idle & {*section.energy, *section.fir, *section.sir})):
            if not constraint.energy:
                findings.doubt(["constraints", name], "has no term in service, so it is dropped")
        elif section.sense != "at_most":
            _check_minimum(name, section, out, market.offers, findings)
    return tuple(own for own in constraints if own.flows or own.energy or own.bids or own.reserve)


@reused
def _constraints(
    sections: dict[str, ConstraintSection],
    penalties: tuple[float, float],  # on flows, and on all else
    branches: Branches,
    offers: frozenset[str],
    bids: frozenset[str],
    reserve_classes: tuple[ReserveClass, ...],
) -> list[Constraint]:
    return [
        Constraint(
            name=name,
            sense=section.sense,
            limit=section.limit,
            penalty=penalties[0] if section.branches else penalties[1],
            flows=_terms(section.branches, branches),
            energy=_terms(section.energy, offers),
            bids=_terms(section.bids, bids),
            reserve=tuple(
                (offer, reserve_class, kind, weight)
                for reserve_class in reserve_classes
                for offer, weights in sorted(getattr(section, reserve_class).items())
                for kind in RESERVE_TYPES
                if offer in offers and (weight := getattr(weights, kind))
            ),
            is_ramping=section.ramping,
        )
        for name, section in sorted(sections.items())
    ]


def _terms(weights: Mapping[str, float], present: Container[str]) -> Weights:
    return tuple(sorted([term for term in weights.items() if term[0] in present and term[1]]))


def _check_minimum(
    name: str, section: ConstraintSection, out: list[str], offers: Offers, findings: Findings
) -> None:
    """Such as the one that keeps a frequency keeper above the foot of its band."""
    limits, terms = offers.by_name(offers.energy_limit), section.energy.items()
    left = [max(weight, 0.0) * limits[o] for o, weight in terms if o in limits and o not in out]
    if sum(left) < section.limit:
        outcome = "it is broken at its penalty" if left else "it is dropped"
        message = (
            f"with {', '.join(out)} out of service, this minimum of {section.limit:g} MW (such as "
            f"a frequency keeper's) cannot be met, so {outcome}, and no other plant takes it on. "
            "If that is meant, remove the constraint too"
        )
        findings.warn(["constraints", name], message)
