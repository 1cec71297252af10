"""Puts the sections of a scenario together as a Market."""

from dataclasses import dataclass, field, replace

import numpy as np

from nzdispatch.errors import InputError, Place, Problem
from nzdispatch.inputs.columns import Columns, validate_as_columns
from nzdispatch.inputs.document import Document, PlacedDict, place_of
from nzdispatch.market.market import Island, Market, NfrShare, Penalties, ShortfallTransfer
from nzdispatch.market.offers import Bid
from nzdispatch.market.terms import RESERVE_CLASSES, IslandName
from nzdispatch.reuse import reused
from nzdispatch.scenario.assemble.findings import Findings
from nzdispatch.scenario.assemble.grid import build_constraints, build_grid
from nzdispatch.scenario.assemble.link import build_link
from nzdispatch.scenario.assemble.nodes import Locations
from nzdispatch.scenario.assemble.offers import (
    build_batteries,
    build_bids,
    build_offers,
    build_storage,
)
from nzdispatch.scenario.assemble.outages import with_outages
from nzdispatch.scenario.assemble.penalties import (
    build_penalties,
    check_node_shortage,
    check_penalties,
)
from nzdispatch.scenario.assemble.risks import build_risks, effectiveness
from nzdispatch.scenario.schema.cvp import CvpSection
from nzdispatch.scenario.schema.scenario import ScenarioFile

_LARGE_SECTIONS = ("buses", "nodes", "branches", "offers")


def with_default_cvp(document: Document) -> Document:
    if "cvp" in document:
        return document
    completed = PlacedDict(document)
    completed["cvp"] = CvpSection.when_omitted()
    return completed


def checked_inputs(document: Document, file_name: str) -> tuple[ScenarioFile, dict[str, Columns]]:
    """The document checked against the schema, and its large sections as arrays by key."""
    return validate_as_columns(ScenarioFile, with_default_cvp(document), file_name, _LARGE_SECTIONS)


@dataclass(frozen=True, kw_only=True)
class _Inputs:
    """What a market is assembled from. Two are equal if only `Market.penalties` could differ."""

    # Each other section's key, identity and place. An edit copies every section that it changes.
    sections: list[tuple[str, int, Place | None]]
    constraint_penalties: tuple[float, float]
    file_name: str
    minutes: float
    document: Document = field(compare=False)
    file: ScenarioFile = field(compare=False)
    columns: dict[str, Columns] = field(compare=False)
    penalties: Penalties = field(compare=False)  # of which only the nodes' own blocks are read


def build_market(
    document: Document, file_name: str, minutes: float
) -> tuple[Market, list[Problem]]:
    """The market that `document` describes, and any warnings. Raises InputError."""
    file, columns = checked_inputs(document, file_name)
    findings = Findings(document, file_name)
    penalties = build_penalties(file, columns["nodes"], findings)
    other_sections = ((key, section) for key, section in document.items() if key != "cvp")
    inputs = _Inputs(
        sections=[(key, id(section), place_of(document, key)) for key, section in other_sections],
        constraint_penalties=(file.cvp.branch_constraint, file.cvp.market_node_constraint),
        file_name=file_name,
        minutes=minutes,
        document=document,
        file=file,
        columns=columns,
        penalties=penalties,
    )
    try:
        market, found_in_assembly = _assemble(inputs)
    except InputError as faulty_grid:
        findings.raise_errors(*faulty_grid.problems)
        raise
    market = replace(market, penalties=penalties)
    findings.add(found_in_assembly)
    check_penalties(market, findings)
    findings.raise_errors()
    return market, findings.warnings


@reused  # a sweep or a study of the penalties assembles the same market again
def _assemble(inputs: _Inputs) -> tuple[Market, Findings]:
    file, columns, penalties = inputs.file, inputs.columns, inputs.penalties
    findings, minutes = Findings(inputs.document, inputs.file_name), inputs.minutes
    grid = build_grid(file, columns, inputs.document, findings)
    locations = grid.locations
    check_node_shortage(file, penalties, locations.nodes, findings)
    bids = build_bids(file, locations, findings)
    link, branches = build_link(file, grid, findings)
    offer_tables = build_offers(columns["offers"], file, locations, bids, findings, minutes=minutes)
    ramp_rates = np.fmin(columns["offers"]["ramp_up"], columns["offers"]["ramp_down"])
    transfer = ShortfallTransfer(file.shortfall_loops, file.shortfall_margin)
    market = Market(
        rules=file.rules,
        islands={name: _island(name, file, locations, bids) for name in locations.references},
        reserve_classes=tuple(
            reserve_class
            for reserve_class in RESERVE_CLASSES
            if reserve_class in file.reserve_classes
        ),
        offers=offer_tables.offers,
        energy_blocks=offer_tables.energy_blocks,
        reserve_blocks=offer_tables.reserve_blocks,
        bids=bids,
        penalties=penalties,
        link=link,
        buses=locations.buses,
        nodes=locations.nodes,
        shares=locations.shares,
        branches=branches,
        is_network=locations.is_network,
        has_ramping=file.movement_charge > 0 or not np.isnan(ramp_rates).all(),
        is_real_time=file.real_time,
        movement_charge=file.movement_charge,
        price_transfer=file.price_transfer,
        replace_surplus_prices=file.replace_surplus_prices,
        shortfall_transfer=transfer if file.shortfall_transfer else None,
        physical_ac_losses=file.physical_ac_losses,
        open_branches=grid.open_branches,
    )
    if market.is_network:
        market = with_outages(market, findings)
    market = replace(
        market,
        batteries=build_batteries(file, columns["offers"], market.offers, bids, findings),
        storage=build_storage(file, locations, market, findings),
        risks=build_risks(file, offer_tables.columns, market, grid.poles, findings),
        constraints=build_constraints(file, columns["offers"], market, findings),
    )
    return market, findings


def _island(
    name: IslandName, file: ScenarioFile, locations: Locations, bids: dict[str, Bid]
) -> Island:
    section = file.islands.by_name()[name]
    nfr = NfrShare(0.0)
    if (rule := section.shared_nfr) is not None:
        block_mws = (mw for bid in bids.values() if bid.island == name for mw, _ in bid.blocks)
        bid_mw = sum(block_mws) if rule.bid_mw is None else rule.bid_mw
        nfr = NfrShare(rule.mw, rule.load_factor, rule.load_offset - bid_mw)
    return Island(
        reference=locations.references[name],
        effectiveness={
            reserve_class: effectiveness(file, section.covered.acce, reserve_class)
            for reserve_class in RESERVE_CLASSES
        },
        nfr=nfr,
    )
