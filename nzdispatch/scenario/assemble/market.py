"""Puts the sections of a scenario together as a Market."""

from dataclasses import replace

import numpy as np

from nzdispatch.errors import Problem
from nzdispatch.inputs.columns import Columns, validate_as_columns
from nzdispatch.inputs.document import Document, PlacedDict
from nzdispatch.market.market import Island, Market, NfrShare, ShortfallTransfer
from nzdispatch.market.offers import Bid
from nzdispatch.market.terms import RESERVE_CLASSES, IslandName
from nzdispatch.scenario.assemble import penalties as cvp
from nzdispatch.scenario.assemble.findings import Findings
from nzdispatch.scenario.assemble.grid import build_constraints, build_grid
from nzdispatch.scenario.assemble.link import build_link
from nzdispatch.scenario.assemble.nodes import Places
from nzdispatch.scenario.assemble.offers import (
    build_batteries,
    build_bids,
    build_offers,
    build_storage,
)
from nzdispatch.scenario.assemble.outages import with_outages
from nzdispatch.scenario.assemble.risks import build_risks, effectiveness
from nzdispatch.scenario.schema.cvp import CvpSection
from nzdispatch.scenario.schema.scenario import ScenarioFile

_LARGE = ("buses", "nodes", "branches", "offers")  # sections


def with_default_cvp(document: Document) -> Document:
    if "cvp" in document:
        return document
    completed = PlacedDict(document)
    completed["cvp"] = CvpSection.when_omitted()
    return completed


def checked_inputs(document: Document, name: str) -> tuple[ScenarioFile, dict[str, Columns]]:
    """The document checked against the schema, and its large sections as arrays by key."""
    return validate_as_columns(ScenarioFile, with_default_cvp(document), name, _LARGE)


def build_market(document: Document, name: str, minutes: float) -> tuple[Market, list[Problem]]:
    """The market that `document` describes, and any warnings. Raises InputError."""
    file, given = checked_inputs(document, name)
    findings = Findings(document, name)
    penalties = cvp.build_penalties(file, given["nodes"], findings)
    grid = build_grid(file, given, document, findings)
    places = grid.places
    cvp.check_node_shortage(file, penalties, places.nodes, findings)
    bids = build_bids(file, places, findings)
    link, branches = build_link(file, grid, findings)
    offered = build_offers(given["offers"], file, places, bids, findings, minutes=minutes)
    rates = np.fmin(given["offers"]["ramp_up"], given["offers"]["ramp_down"])
    transfer = ShortfallTransfer(file.shortfall_loops, file.shortfall_margin)
    market = Market(
        rules=file.rules,
        islands={own: _island(own, file, places, bids) for own in places.references},
        reserve_classes=tuple(own for own in RESERVE_CLASSES if own in file.reserve_classes),
        offers=offered.offers,
        energy_blocks=offered.energy_blocks,
        reserve_blocks=offered.reserve_blocks,
        bids=bids,
        penalties=penalties,
        link=link,
        buses=places.buses,
        nodes=places.nodes,
        shares=places.shares,
        branches=branches,
        is_network=places.is_network,
        has_ramping=file.movement_charge > 0 or not np.isnan(rates).all(),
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
        batteries=build_batteries(file, given["offers"], market.offers, bids, findings),
        storage=build_storage(file, places, market, findings),
        risks=build_risks(file, offered.given, market, grid.poles, findings),
        constraints=build_constraints(file, given["offers"], market, findings),
    )
    cvp.check_penalties(market, findings)
    findings.raise_errors()
    return market, findings.warnings


def _island(name: IslandName, file: ScenarioFile, places: Places, bids: dict[str, Bid]) -> Island:
    section, nfr = file.islands.by_name()[name], NfrShare(0.0)
    if (rule := section.shared_nfr) is not None:
        own = (mw for bid in bids.values() if bid.island == name for mw, _ in bid.blocks)
        bid_mw = sum(own) if rule.bid_mw is None else rule.bid_mw
        nfr = NfrShare(rule.mw, rule.load_factor, rule.load_offset - bid_mw)
    return Island(
        reference=places.references[name],
        effectiveness={c: effectiveness(file, section.covered.acce, c) for c in RESERVE_CLASSES},
        nfr=nfr,
    )
