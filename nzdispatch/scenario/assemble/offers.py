"""Offers and bids."""

import math
from collections.abc import Mapping

from nzdispatch.inputs.fields import suggest
from nzdispatch.market.offers import Battery, Bid, Offer, RampRates, ReserveBlock
from nzdispatch.market.ramping import with_ramps
from nzdispatch.market.terms import RESERVE_CLASSES, RULES, Block, ReserveClass
from nzdispatch.scenario.assemble.findings import Findings
from nzdispatch.scenario.assemble.grid import Grid
from nzdispatch.scenario.schema.offers import BatterySection, BidSection, OfferSection
from nzdispatch.scenario.schema.scenario import ScenarioFile


def build_bids(file: ScenarioFile, grid: Grid, findings: Findings) -> dict[str, Bid]:
    bids = {}
    for name, bid in sorted(file.bids.items()):
        if (node := _node(["bids", name], bid, file, grid, findings)) and grid.is_live(node):
            blocks = tuple(Block(block.mw, block.price) for block in bid.blocks if bid.in_service)
            bids[name] = Bid(name, grid.nodes[node].island, node, blocks, bid.discrete, bid.trader)
    return bids


def build_offers(
    file: ScenarioFile, grid: Grid, bids: Mapping[str, Bid], minutes: float, findings: Findings
) -> dict[str, Offer]:
    offers = {}
    for name, section in sorted(file.offers.items()):
        if (node := _node(["offers", name], section, file, grid, findings)) is None:
            continue
        if not section.in_service:
            continue
        offer = _offer(name, section, node, file, grid)
        if grid.is_live(node) or _has_interruptible_load(offer):
            offers[name] = offer._replace(il_bid=section.il_bid if section.il_bid in bids else None)
            _check_offer(offer, section, file, findings)
        else:
            findings.doubt(["offers", name], f"its node {node} is dead, so it cannot clear")
    secondaries = secondary_offers(file, offers)
    for name, offer in offers.items():
        section = file.offers[name]
        if section.secondary_of not in offers and any(mw for mw, _ in offer.energy):
            unit = (name, *secondaries.get(name, ()))
            offers[name] = offer._replace(ramp_rates=_ramp_rates(unit, section))
    return with_ramps(offers, minutes, carried={})


def idle_offers(file: ScenarioFile, grid: Grid, findings: Findings) -> dict[str, Offer]:
    """Offers out of service stay in the result, with nothing offered."""
    nothing = {"energy": (), "fir": (), "sir": (), "capacity": 0.0}
    return {
        name: _offer(name, section.model_copy(update=nothing), node, file, grid)
        for name, section in file.offers.items()
        if not section.in_service
        and (node := _node(["offers", name], section, file, grid, findings))
        if grid.is_live(node)
    }


def build_batteries(
    file: ScenarioFile, offers: Mapping[str, Offer], bids: Mapping[str, Bid], findings: Findings
) -> tuple[Battery, ...]:
    batteries = []
    for name, section in sorted(file.batteries.items()):
        _check_battery(name, section, file, findings)
        load = sorted(set(section.load))
        battery = Battery(
            name,
            bids=tuple(member for member in load if member in bids),
            interruptible=tuple(member for member in load if member in offers),
            generation=tuple(sorted(offers.keys() & section.generation)),
        )
        if RULES.index(section.since) <= RULES.index(file.rules):
            batteries.append(battery)
    return tuple(batteries)


def _check_battery(
    name: str, section: BatterySection, file: ScenarioFile, findings: Findings
) -> None:
    for index, member in enumerate(section.load):
        keys: list[str | int] = ["batteries", name, "load", index]
        if member in file.bids:
            continue
        if (offer := file.offers.get(member)) is None:
            if findings.is_authored(keys):
                known = suggest(member, [*file.bids, *file.offers])
                findings.refuse(keys, f"unknown name: there is no bid or offer '{member}'. {known}")
        elif all(block.type != "il" for block in (*offer.fir, *offer.sir)):
            message = "has no interruptible load, so it is not limited here. Is it `generation`?"
            findings.doubt(keys, message)
    for key in ("load", "generation"):
        if not getattr(section, key):
            findings.doubt(["batteries", name, key], "is empty, so the battery limits nothing")


def secondary_offers(file: ScenarioFile, offers: Mapping[str, Offer]) -> dict[str, list[str]]:
    """By primary offer, the other offers of the same unit."""
    secondaries: dict[str, list[str]] = {}
    for name in offers:
        if (primary := file.offers[name].secondary_of) is not None:
            secondaries.setdefault(primary, []).append(name)
    return secondaries


def _node(
    keys: list[str],
    section: OfferSection | BidSection,
    file: ScenarioFile,
    grid: Grid,
    findings: Findings,
) -> str | None:
    if section.node is None:
        if section.island is None:
            key = "node" if file.nodes else "island"
            findings.lack([*keys, key], f"is missing. Add `{key}:`")
        return grid.references.get(section.island) if section.island else None
    if section.node not in grid.nodes:
        findings.refuse([*keys, "node"], f"there is no node {section.node}. Remove or move this")
        return None
    if section.island not in (None, island := grid.nodes[section.node].island):
        findings.refuse([*keys, "island"], f"its node is in the {island}. Correct one of them")
    return section.node


def _offer(name: str, section: OfferSection, node: str, file: ScenarioFile, grid: Grid) -> Offer:
    capacity = section.capacity
    if capacity is None:
        capacity = sum(block.mw for block in section.energy)
    capacity = max(capacity, 0.0)  # a market case's can be negative
    limit = capacity if section.potential is None else min(section.potential, capacity)
    classes = [
        reserve_class for reserve_class in RESERVE_CLASSES if reserve_class in file.reserve_classes
    ]
    return Offer(
        name,
        grid.nodes[node].island,
        node,
        capacity,
        energy_limit=limit,
        energy=tuple(Block(block.mw, block.price) for block in section.energy),
        reserve={reserve_class: _reserve(section, reserve_class) for reserve_class in classes},
        reserve_factor={
            reserve_class: capacity / limit
            if 0 < limit < capacity
            else section.standing("reserve_factor", reserve_class)
            for reserve_class in classes
        },
        initial_mw=section.initial_mw,
        ramp_rates=None,
        ramp=None,
        il_bid=None,
        trader=section.trader,
    )


def _reserve(section: OfferSection, reserve_class: ReserveClass) -> tuple[ReserveBlock, ...]:
    blocks = section.fir if reserve_class == "fir" else section.sir
    return tuple(
        ReserveBlock(block.mw, block.price, block.type, block.percent, block.call_price)
        for block in blocks
    )


def _has_interruptible_load(offer: Offer) -> bool:
    return any(block.type == "il" for blocks in offer.reserve.values() for block in blocks)


def _ramp_rates(unit: tuple[str, ...], section: OfferSection) -> RampRates:
    up, down = (math.inf if rate is None else rate for rate in (section.ramp_up, section.ramp_down))
    return RampRates(up, down, unit)


def _check_offer(
    offer: Offer, section: OfferSection, file: ScenarioFile, findings: Findings
) -> None:
    keys = ["offers", offer.name]
    has_no_capacity = section.capacity is None and not section.energy
    for reserve_class in RESERVE_CLASSES:
        blocks = getattr(section, reserve_class)
        if blocks and reserve_class not in offer.reserve:
            message = f"cannot clear, because `reserve_classes` leaves {reserve_class} out"
            findings.doubt([*keys, reserve_class], message)
        elif has_no_capacity and any(block.type != "il" for block in blocks):
            message = "spinning reserve needs a `capacity`. For interruptible load, use type il"
            findings.doubt([*keys, reserve_class], message)
        for index, block in enumerate(blocks):
            at: list[str | int] = [*keys, reserve_class, index, "percent"]
            if block.percent and block.percent < 1 and "%" not in str(findings.typed(at)):
                message = f"means {block.percent:g}%. For {100 * block.percent:g}%, write that"
                findings.doubt(at, message)
    if section.reserve_factor is not None and 0 < offer.energy_limit < offer.capacity:
        message = "has no effect, because a `potential` below the capacity sets the factor"
        findings.doubt([*keys, "reserve_factor"], message)
    primary = file.offers.get(section.secondary_of or "")
    if primary is not None and primary.secondary_of is not None:
        findings.refuse([*keys, "secondary_of"], "names a secondary offer. Name the primary one")
