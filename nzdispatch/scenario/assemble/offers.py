"""Offers and bids."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import NO_ROW, Flags, flagged, sum_by, texts, where_given
from nzdispatch.inputs.columns import Columns, rows_of
from nzdispatch.inputs.fields import suggest
from nzdispatch.market.market import Market, with_ramps
from nzdispatch.market.offers import Battery, Bid, EnergyBlocks, Offers, ReserveBlocks
from nzdispatch.market.storage import State, Storage
from nzdispatch.market.terms import RESERVE_CLASSES, RULES, IslandName, PricedBlock, ReserveClass
from nzdispatch.reuse import reused
from nzdispatch.scenario.assemble.findings import Findings
from nzdispatch.scenario.assemble.nodes import Places
from nzdispatch.scenario.assemble.outages import off_the_grid
from nzdispatch.scenario.schema.offers import BatterySection, OfferSection, StorageSection
from nzdispatch.scenario.schema.scenario import ScenarioFile

CLASS_LEFT_OUT = "cannot clear, because `reserve_classes` leaves {} out"


class Offered(NamedTuple):
    offers: Offers
    energy_blocks: EnergyBlocks
    reserve_blocks: ReserveBlocks
    given: Columns  # every key of those offers, as the file has it


def build_bids(file: ScenarioFile, places: Places, findings: Findings) -> dict[str, Bid]:
    bids, is_live = {}, places.is_live
    for name, bid in sorted(file.bids.items()):
        node = node_of_trade(["bids", name], bid.node, bid.island, places, findings)
        if node != NO_ROW and is_live[node]:
            blocks = (PricedBlock(own.mw, own.price) for own in bid.blocks if bid.in_service)
            bids[name] = Bid(
                name=name,
                island=places.nodes.island[node],
                node=node,
                blocks=tuple(blocks),
                discrete=bid.discrete,
                trader=bid.trader,
            )
    return bids


def build_offers(
    listed: Columns,
    file: ScenarioFile,
    places: Places,
    bids: Mapping[str, Bid],
    findings: Findings,
    *,
    minutes: float,
) -> Offered:
    """An offer out of service stays, with nothing offered. One at a dead node is left out."""
    node = places.nodes.rows_of(listed["node"].tolist())
    for row in ((node == NO_ROW) | listed["island"].astype(bool)).nonzero()[0].tolist():
        name, at, island = (listed[key][row] for key in ("name", "node", "island"))
        node[row] = node_of_trade(["offers", name], at, island, places, findings)
    can_clear = np.append(places.is_live, False)[node]
    can_clear |= listed["in_service"] & _has_interruptible_load(listed, file.reserve_classes)
    is_kept = can_clear & (node != NO_ROW)
    kept = list(zip(is_kept.nonzero()[0].tolist(), node[is_kept].tolist(), strict=True))
    islands = places.nodes.island[node[is_kept]].tolist()
    offered = _offered(listed, kept, islands, file.reserve_classes, list(bids), minutes)
    _refuse_secondaries_of_secondaries(listed, is_kept & listed["in_service"], findings)
    for row, name in enumerate(listed["name"].tolist() if file.offers else ()):
        if name not in file.offers or not listed["in_service"][row] or node[row] == NO_ROW:
            continue
        if is_kept[row]:
            _doubt_offer(name, file.offers[name], offered.offers, file, findings)
        else:
            message = f"its node {places.nodes.name[node[row]]} is dead, so it cannot clear"
            findings.doubt(["offers", name], message)
    return offered


@reused
def _offered(
    listed: Columns,
    kept: list[tuple[int, int]],  # each one's row, and its node
    islands: list[IslandName],
    classes: tuple[str, ...],
    bids: list[str],
    minutes: float,
) -> Offered:
    rows, node = np.array(kept, int).reshape(-1, 2).T
    given = listed if len(rows) == len(listed["name"]) else rows_of(listed, rows)
    energy, reserve = _blocks(given, classes)
    offers = _offers(given | {"node": node, "island": texts(islands)}, energy, set(bids))
    return Offered(with_ramps(offers, minutes), energy, reserve, given)


def _has_interruptible_load(offers: Columns, classes: tuple[str, ...]) -> Flags:
    owners = (offers[key]["owner"][offers[key]["type"] == "il"] for key in classes)
    return flagged(np.concatenate([np.arange(0), *owners]), len(offers["name"]))


def _blocks(given: Columns, classes: tuple[str, ...]) -> tuple[EnergyBlocks, ReserveBlocks]:
    own = given["energy"]
    energy = EnergyBlocks(offer=own["owner"], mw=own["mw"], price=own["price"])
    fir, sir = (given[reserve_class] for reserve_class in RESERVE_CLASSES)
    counts = len(fir["owner"]), len(sir["owner"])
    keys = {key: np.concatenate([fir[key], sir[key]]) for key in fir}
    reserve = ReserveBlocks(
        offer=keys.pop("owner"), reserve_class=texts(RESERVE_CLASSES).repeat(counts), **keys
    )
    is_cleared = np.repeat([own in classes for own in RESERVE_CLASSES], counts)
    if given["in_service"].all() and is_cleared.all():
        return energy, reserve
    is_on = given["in_service"]
    return energy.where(is_on[energy.offer]), reserve.where(is_on[reserve.offer] & is_cleared)


def _offers(given: Columns, energy: EnergyBlocks, bids: set[str]) -> Offers:
    in_service, node, rows = given["in_service"], given["node"], np.arange(len(given["node"]))
    offered = sum_by(energy.offer, energy.mw, len(node))
    # A market case's capacity can be negative.
    capacity = np.where(in_service, np.maximum(where_given(given["capacity"], offered), 0.0), 0.0)
    limit = np.fmin(given["potential"], capacity)
    factor = where_given(np.stack([given["reserve_factor"][c] for c in RESERVE_CLASSES], 1), 1.0)
    is_intermittent = (limit > 0) & (limit < capacity)
    factor[is_intermittent] = (capacity[is_intermittent] / limit[is_intermittent])[:, None]
    primary = rows.copy()
    if len(secondaries := (given["secondary_of"].astype(bool) & in_service).nonzero()[0]):
        running = dict(zip(given["name"][in_service], rows[in_service], strict=True))
        primary[secondaries] = [running.get(given["secondary_of"][n], n) for n in secondaries]
    can_ramp = (primary == rows) & (offered > 0)
    not_yet = np.full(len(node), np.nan)
    return Offers(
        name=given["name"],
        island=given["island"],
        node=node,
        trader=given["trader"],
        in_service=in_service,
        capacity=capacity,
        energy_limit=limit,
        reserve_factor=factor,
        il_bid=texts([name if name in bids else None for name in given["il_bid"].tolist()]),
        is_cut_off=np.zeros(len(node), bool),
        primary=primary,
        initial_mw=given["initial_mw"],
        ramp_up=np.where(can_ramp, where_given(given["ramp_up"], np.inf), np.nan),
        ramp_down=np.where(can_ramp, where_given(given["ramp_down"], np.inf), np.nan),
        start=not_yet,
        lowest=not_yet,
        highest=not_yet,
    )


def node_of_trade(
    keys: list[str], node: str | None, island: IslandName | None, places: Places, findings: Findings
) -> int:
    """The row of the node that an offer, a bid or a battery is at."""
    if node is None:
        if island is None:
            key = "node" if places.is_network else "island"
            findings.lack([*keys, key], f"is missing. Add `{key}:`")
        return places.references.get(island, NO_ROW) if island else NO_ROW
    if node not in places.nodes:
        findings.refuse([*keys, "node"], f"there is no node {node}. Remove or move this")
        return NO_ROW
    if island not in (None, own := places.nodes.island[row := places.nodes.row_of[node]]):
        findings.refuse([*keys, "island"], f"its node is in the {own}. Correct one of them")
    return row


def _refuse_secondaries_of_secondaries(listed: Columns, counts: Flags, findings: Findings) -> None:
    if (is_secondary := listed["secondary_of"].astype(bool)).any():
        secondaries = set(listed["name"][is_secondary])
        for row in (is_secondary & counts).nonzero()[0].tolist():
            if listed["secondary_of"][row] in secondaries:
                keys = ["offers", listed["name"][row], "secondary_of"]
                findings.refuse(keys, "names a secondary offer. Name the primary one")


def _doubt_offer(
    name: str, section: OfferSection, offers: Offers, file: ScenarioFile, findings: Findings
) -> None:
    keys, row = ["offers", name], offers.row_of[name]
    has_no_capacity = section.capacity is None and not section.energy
    for reserve_class in RESERVE_CLASSES:
        blocks = getattr(section, reserve_class)
        if blocks and reserve_class not in file.reserve_classes:
            findings.doubt([*keys, reserve_class], CLASS_LEFT_OUT.format(reserve_class))
        elif has_no_capacity and any(block.type != "il" for block in blocks):
            message = "spinning reserve needs a `capacity`. For interruptible load, use type il"
            findings.doubt([*keys, reserve_class], message)
        for index, block in enumerate(blocks):
            at: list[str | int] = [*keys, reserve_class, index, "percent"]
            if block.percent and block.percent < 1 and "%" not in str(findings.typed(at)):
                message = f"means {block.percent:g}%. For {100 * block.percent:g}%, write that"
                findings.doubt(at, message)
    if section.reserve_factor is not None and 0 < offers.energy_limit[row] < offers.capacity[row]:
        message = "has no effect, because a `potential` below the capacity sets the factor"
        findings.doubt([*keys, "reserve_factor"], message)


def build_batteries(
    file: ScenarioFile, listed: Columns, offers: Offers, bids: Mapping[str, Bid], findings: Findings
) -> tuple[Battery, ...]:
    batteries = []
    running = set(offers.name[offers.in_service]) if file.batteries else set()
    for name, section in sorted(file.batteries.items()):
        _check_battery(name, section, file, listed, findings)
        load = sorted(set(section.load))
        battery = Battery(
            name,
            bids=tuple(member for member in load if member in bids),
            interruptible=tuple(member for member in load if member in running),
            generation=tuple(sorted(running.intersection(section.generation))),
        )
        if RULES.index(section.since) <= RULES.index(file.rules):
            batteries.append(battery)
    return tuple(batteries)


def _check_battery(
    name: str, section: BatterySection, file: ScenarioFile, offers: Columns, findings: Findings
) -> None:
    for index, member in enumerate(section.load):
        keys: list[str | int] = ["batteries", name, "load", index]
        if member in file.bids or not findings.is_authored(keys):
            continue
        if member not in (names := offers["name"][offers["position"].argsort()].tolist()):
            known = suggest(member, [*file.bids, *names])
            findings.refuse(keys, f"unknown name: there is no bid or offer '{member}'. {known}")
        elif member not in offers["name"][_has_interruptible_load(offers, RESERVE_CLASSES)]:
            message = "has no interruptible load, so it is not limited here. Is it `generation`?"
            findings.warn(keys, message)
    for key in ("load", "generation"):
        if not getattr(section, key):
            findings.doubt(["batteries", name, key], "is empty, so the battery limits nothing")


#: Batteries with a state of charge. Each stands idle until its day is scheduled.
def build_storage(
    file: ScenarioFile, places: Places, market: Market, findings: Findings
) -> tuple[Storage, ...]:
    """One that is out of service or cut off stays, with no MW."""
    batteries = []
    for name, section in sorted(file.storage.items()):
        keys = ["storage", name]
        if section.mwh is None and section.hours is None:
            findings.lack([*keys, "mwh"], "is missing. Add `mwh:` or `hours:`, for its size")
        if (node := node_of_trade(keys, section.node, section.island, places, findings)) == NO_ROW:
            continue
        is_running = section.in_service and _is_connected(name, node, market, findings)
        start = section.start * section.size_mwh
        battery = Storage(
            name=name,
            island=places.nodes.island[node],
            node=node,
            trader=section.trader,
            mw=section.mw if is_running else 0.0,
            mwh=section.size_mwh,
            efficiency=section.efficiency,
            start_mwh=start,
            floor_mwh=min(section.floor_mwh, start),
            cycle_cost=section.cycle_cost,
            reserve_prices=_reserve_prices(name, section, market, findings) if is_running else {},
            state=State(start, start),
        )
        batteries.append(battery)
    return tuple(batteries)


def _is_connected(name: str, node: int, market: Market, findings: Findings) -> bool:
    buses = [bus for bus, share in market.shares.of(node) if share]
    if not (market.is_network and off_the_grid(market)[buses].any()):
        return True
    message = (
        f"its node {market.nodes.name[node]} is dead, or wholly or partly cut off from the "
        f"{market.nodes.island[node]}'s main grid, so it stands idle"
    )
    findings.warn(["storage", name], message)
    return False


def _reserve_prices(
    name: str, section: StorageSection, market: Market, findings: Findings
) -> dict[ReserveClass, float]:
    prices = {}
    for reserve_class in RESERVE_CLASSES:
        if (price := getattr(section, reserve_class)) is None:
            continue
        if reserve_class in market.reserve_classes:
            prices[reserve_class] = price
        else:
            findings.warn(["storage", name, reserve_class], CLASS_LEFT_OUT.format(reserve_class))
    return prices
