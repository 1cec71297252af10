"""The grid: its branches, the buses and nodes that they join, and the security constraints."""

from collections.abc import Container, Mapping
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import NO_ROW, Flags, Floats, texts, where_given
from nzdispatch.inputs.columns import Columns, take_rows
from nzdispatch.inputs.document import Document
from nzdispatch.market.market import Market
from nzdispatch.market.network import Branches, Buses, Constraint, Weights, standard_curves
from nzdispatch.market.offers import Offers
from nzdispatch.market.terms import RESERVE_TYPES, ReserveClass
from nzdispatch.reuse import reused
from nzdispatch.scenario.assemble import nodes
from nzdispatch.scenario.assemble.findings import Findings
from nzdispatch.scenario.assemble.nodes import Locations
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
    """An HVDC pole as the file has it, in service or not."""

    from_bus: str
    capacity: float
    reverse_capacity: float
    resistance: float


class Grid(NamedTuple):
    locations: Locations
    branches: Branches  # those that carry flow
    open_branches: Mapping[str, tuple[str, str]]  # by name, the two buses of each other branch
    poles: Mapping[str, ListedPole]


def build_grid(
    file: ScenarioFile, columns: Mapping[str, Columns], document: Document, findings: Findings
) -> Grid:
    """The file's network. If it lists no nodes, each island is one bus, with no branches."""
    if not file.islands.by_name():
        findings.refuse_missing(["islands"], "name at least one island, as in `NI: {demand: 1000}`")
    poles = _poles(columns["branches"])
    if len(columns["nodes"]["name"]):
        grid = _network(file, columns, poles, findings)
    else:
        for key in ("buses", "branches"):
            if len(columns[key]["name"]):
                findings.refuse_missing([key], "belongs to a network. Add `nodes`, or remove it")
        grid = Grid(nodes.islands_as_locations(file, findings), _NO_BRANCHES, {}, poles)
    locations = nodes.with_island_demand(grid.locations, file, document, findings)
    return grid._replace(locations=locations)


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
    columns: Mapping[str, Columns],
    poles: Mapping[str, ListedPole],
    findings: Findings,
) -> Grid:
    listed = columns["branches"]
    buses = nodes.build_buses(columns["buses"], columns["nodes"], file, findings)
    shares = nodes.build_shares(columns["nodes"], buses, findings)
    branches, open_branches, unknown, half_dead = _wiring(listed, buses)
    for name, key, bus in unknown:
        message = nodes.unknown_bus_message(bus, buses)
        findings.refuse_missing(["branches", name, key], message, ("buses", bus))
    findings.raise_errors()
    for name in half_dead:
        findings.warn(["branches", name], _HALF_DEAD)
    _check_branches(branches, buses, findings)
    node_table = nodes.build_nodes(columns["nodes"], buses, shares, branches)
    references = nodes.reference_nodes(file, node_table, columns["nodes"]["reference"], findings)
    findings.raise_errors()
    locations = Locations(buses=buses, nodes=node_table, shares=shares, references=references)
    return Grid(locations, branches, open_branches, poles)


class _Wiring(NamedTuple):
    branches: Branches  # those that carry flow
    open_branches: dict[str, tuple[str, str]]  # by name, the two buses of each other branch
    unknown_ends: list[tuple[str, str, str]]  # the branch, "from" or "to", and the unknown bus
    half_dead: list[str]  # branches in service between a live bus and one that is not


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
    open_branches = {
        listed["name"][row]: (listed["from"][row], listed["to"][row]) for row in in_file_order
    }
    branches = _branches(take_rows(listed | ends | {"reverse_capacity": reverse}, carries))
    return _Wiring(branches, open_branches, unknown, listed["name"][is_on & ~carries].tolist())


def _branches(listed: Columns) -> Branches:
    capacity: Floats = np.stack([listed["capacity"], listed["reverse_capacity"]], axis=1)
    tranches = listed["loss_tranches"].astype(int)
    ends, ratios = standard_curves(capacity, listed["resistance"][:, None], tranches[:, None])
    return Branches(
        name=listed["name"],
        from_bus=listed["from"],
        to_bus=listed["to"],
        reactance=np.where(listed["hvdc"], np.nan, listed["reactance"]),
        fixed_loss=listed["fixed_loss"],
        segment_end=ends,
        loss_ratio=ratios,
    )


def _check_branches(branches: Branches, buses: Buses, findings: Findings) -> None:
    is_north: Flags = buses.island == "NI"
    crosses = is_north[branches.from_bus] != is_north[branches.to_bus]
    is_loop = branches.from_bus == branches.to_bus
    is_lossy: Flags = np.asarray((branches.last_ratio >= 1).any(axis=1))
    for row in ((crosses == branches.is_ac) | is_loop | is_lossy).nonzero()[0].tolist():
        keys = ["branches", branches.name[row]]
        if crosses[row] and branches.is_ac[row]:
            findings.refuse(keys, "joins the islands, so it needs `hvdc: true`")
        if not (crosses[row] or branches.is_ac[row]):
            findings.refuse([*keys, "hvdc"], "a pole must join the NI and the SI")
        if is_loop[row]:
            findings.warn_if_authored([*keys, "to"], "the branch starts and ends at the same bus")
        if is_lossy[row]:
            message = "loses more than it carries near its capacity. Is it per unit on 100 MVA?"
            findings.warn_if_authored([*keys, "resistance"], message)


def build_constraints(
    file: ScenarioFile, offers: Columns, market: Market, findings: Findings
) -> tuple[Constraint, ...]:
    """The security constraints that have a term in service."""
    if not file.constraints:
        return ()
    in_service = frozenset(market.offers.name[market.offers.in_service].tolist())
    penalties = file.cvp.branch_constraint, file.cvp.market_node_constraint
    constraints = _constraints(
        file.constraints,
        penalties,
        market.branches,
        in_service,
        frozenset(market.bids),
        market.reserve_classes,
    )
    out_of_service = set(offers["name"][~offers["in_service"]])
    for constraint in constraints:
        if constraint.flows or constraint.bids or constraint.reserve:
            continue
        name, section = constraint.name, file.constraints[constraint.name]
        offers_out = sorted(out_of_service & {*section.energy, *section.fir, *section.sir})
        if not offers_out and not constraint.energy:
            findings.warn_if_authored(
                ["constraints", name], "has no term in service, so it is dropped"
            )
        elif offers_out and section.sense != "at_most":
            _check_minimum(name, section, offers_out, market.offers, findings)
    return tuple(
        constraint
        for constraint in constraints
        if constraint.flows or constraint.energy or constraint.bids or constraint.reserve
    )


@reused
def _constraints(
    sections: dict[str, ConstraintSection],
    penalties: tuple[float, float],  # for a constraint on branch flows, and for any other
    branches: Branches,
    offers: frozenset[str],
    bids: frozenset[str],
    reserve_classes: tuple[ReserveClass, ...],
) -> list[Constraint]:
    """Every constraint, with only its terms on these branches, offers, bids and classes."""
    branch_penalty, market_node_penalty = penalties
    return [
        Constraint(
            name=name,
            sense=section.sense,
            limit=section.limit,
            penalty=branch_penalty if section.branches else market_node_penalty,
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
    terms = [(name, weight) for name, weight in weights.items() if name in present and weight]
    return tuple(sorted(terms))


def _check_minimum(
    name: str, section: ConstraintSection, offers_out: list[str], offers: Offers, findings: Findings
) -> None:
    """Warns if the offers left in service cannot meet a minimum.

    One example is the constraint that keeps a frequency keeper above the foot of its band.
    """
    limits = offers.by_name(offers.energy_limit)
    most_by_offer = [
        max(weight, 0.0) * limits[offer]
        for offer, weight in section.energy.items()
        if offer in limits and offer not in offers_out
    ]
    if sum(most_by_offer) < section.limit:
        outcome = "it is broken at its penalty" if most_by_offer else "it is dropped"
        message = (
            f"with {', '.join(offers_out)} out of service, this minimum of {section.limit:g} MW "
            f"(such as a frequency keeper's) cannot be met, so {outcome}, and no other plant takes "
            "it on. If that is meant, remove the constraint too"
        )
        findings.warn(["constraints", name], message)
