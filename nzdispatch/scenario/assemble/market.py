"""Puts the sections of a scenario together as a Market."""

from collections.abc import Iterator

from nzdispatch.errors import Problem
from nzdispatch.inputs.document import Document, PlacedDict
from nzdispatch.inputs.validation import validate
from nzdispatch.market.market import Island, Market, SharedNfr, ShortfallTransfer
from nzdispatch.market.network import Constraint
from nzdispatch.market.terms import RESERVE_CLASSES, RESERVE_TYPES, IslandName
from nzdispatch.scenario.assemble.findings import Findings
from nzdispatch.scenario.assemble.grid import build_grid
from nzdispatch.scenario.assemble.link import build_link
from nzdispatch.scenario.assemble.offers import (
    build_batteries,
    build_bids,
    build_offers,
    idle_offers,
)
from nzdispatch.scenario.assemble.outages import with_outages
from nzdispatch.scenario.assemble.penalties import build_penalties, check_penalties
from nzdispatch.scenario.assemble.risks import build_risks, effectiveness
from nzdispatch.scenario.schema.cvp import CvpSection
from nzdispatch.scenario.schema.network import ConstraintSection
from nzdispatch.scenario.schema.scenario import ScenarioFile


def with_default_cvp(document: Document) -> Document:
    if "cvp" in document:
        return document
    completed = PlacedDict(document)
    completed["cvp"] = CvpSection.when_omitted()
    return completed


def build_market(
    document: Document, file_name: str, minutes: float
) -> tuple[Market, list[Problem]]:
    """The market that `document` describes, and any warnings. Raises InputError."""
    file = validate(ScenarioFile, with_default_cvp(document), file_name)
    findings = Findings(document, file_name)
    penalties = build_penalties(file, findings)
    grid = build_grid(file, document, penalties.shortage, findings)
    bids = build_bids(file, grid, findings)
    link = build_link(file, grid, findings)
    market = Market(
        rules=file.rules,
        islands={},
        reserve_classes=tuple(
            reserve_class
            for reserve_class in RESERVE_CLASSES
            if reserve_class in file.reserve_classes
        ),
        offers=build_offers(file, grid, bids, minutes, findings),
        bids=bids,
        batteries=(),
        risks=(),
        penalties=penalties,
        link=link,
        buses=grid.buses,
        nodes=grid.nodes,
        branches={**grid.branches, **{b.name: b for b, _ in (link.poles if link else ())}},
        constraints=(),
        is_network=bool(file.nodes),
        has_ramping=file.movement_charge > 0
        or any(rate is not None for o in file.offers.values() for rate in (o.ramp_up, o.ramp_down)),
        is_real_time=file.real_time,
        movement_charge=file.movement_charge,
        price_transfer=file.price_transfer,
        shortfall_transfer=ShortfallTransfer(file.shortfall_loops, file.shortfall_margin)
        if file.shortfall_transfer
        else None,
        physical_ac_losses=file.physical_ac_losses,
        open_branches={
            name: (branch.from_bus, branch.to_bus)
            for name, branch in file.branches.items()
            if name not in grid.branches
        },
    )
    if market.is_network:
        market = with_outages(market, grid.references, findings)
    nfr_rules = {name: _shared_nfr(name, file, market) for name in grid.references}
    nfr = {name: rule.at(market.load_in(name)) for name, rule in nfr_rules.items()}
    market = market._replace(
        islands={
            name: _island(name, reference, nfr[name], nfr_rules[name], file)
            for name, reference in grid.references.items()
        },
        batteries=build_batteries(file, market.offers, bids, findings),
        risks=build_risks(file, market, nfr, findings),
        constraints=tuple(_constraints(file, market, findings)),
    )
    if idle := idle_offers(file, grid, findings):
        market = market._replace(offers=dict(sorted({**market.offers, **idle}.items())))
    check_penalties(market, findings)
    findings.raise_errors()
    return market, findings.warnings


def _island(
    name: IslandName, reference: str, nfr: float, nfr_rule: SharedNfr, file: ScenarioFile
) -> Island:
    rule = file.islands.by_name()[name].covered.acce
    shares = {
        reserve_class: effectiveness(file, rule, reserve_class) for reserve_class in RESERVE_CLASSES
    }
    return Island(name, reference, max(nfr, 0.0), shares, nfr_rule)


def _shared_nfr(island: IslandName, file: ScenarioFile, market: Market) -> SharedNfr:
    if (rule := file.islands.by_name()[island].shared_nfr) is None:
        return SharedNfr(0.0)
    bids = [bid for bid in market.bids.values() if bid.island == island]
    bid_mw = sum(mw for bid in bids for mw, _ in bid.blocks) if rule.bid_mw is None else rule.bid_mw
    return SharedNfr(rule.mw, rule.load_factor, rule.load_offset - bid_mw)


def _constraints(file: ScenarioFile, market: Market, findings: Findings) -> Iterator[Constraint]:
    """The constraints that have a term in service."""
    for name, section in sorted(file.constraints.items()):
        flows, energy, bids = (
            tuple(sorted(term for term in weights.items() if term[0] in present and term[1]))
            for weights, present in (
                (section.branches, market.branches),
                (section.energy, market.offers),
                (section.bids, market.bids),
            )
        )
        reserve = tuple(
            (offer, reserve_class, kind, weight)
            for reserve_class in market.reserve_classes
            for offer, weights in sorted(getattr(section, reserve_class).items())
            for kind in RESERVE_TYPES
            if offer in market.offers and (weight := getattr(weights, kind))
        )
        cvp = file.cvp
        penalty = cvp.branch_constraint if section.branches else cvp.market_node_constraint
        if flows or energy or bids or reserve:
            yield Constraint(
                name,
                section.sense,
                section.limit,
                penalty,
                flows,
                energy,
                bids,
                reserve,
                section.ramping,
            )
        elif not _out_of_service(section, file):
            findings.doubt(["constraints", name], "has no term in service, so it is dropped")
        if not (flows or bids or reserve):
            _check_minimum(name, section, file, market, findings)


def _out_of_service(section: ConstraintSection, file: ScenarioFile) -> list[str]:
    named = sorted({*section.energy, *section.fir, *section.sir} & file.offers.keys())
    return [offer for offer in named if not file.offers[offer].in_service]


def _check_minimum(
    name: str, section: ConstraintSection, file: ScenarioFile, market: Market, findings: Findings
) -> None:
    """Such as the one that keeps a frequency keeper above the foot of its band."""
    if section.sense == "at_most" or not (out := _out_of_service(section, file)):
        return
    left = [
        (market.offers[o], weight) for o, weight in section.energy.items() if o in market.offers
    ]
    if sum(max(weight, 0.0) * offer.energy_limit for offer, weight in left) < section.limit:
        outcome = "it is broken at its penalty" if left else "it is dropped"
        message = (
            f"with {', '.join(out)} out of service, this minimum of {section.limit:g} MW (such as "
            f"a frequency keeper's) cannot be met, so {outcome}, and no other plant takes it on. "
            "If that is meant, remove the constraint too"
        )
        findings.warn(["constraints", name], message)
