"""What participants trade: offers, bids, the batteries that pair them, and storage."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import NO_ROW, Flags, flagged, sum_by, texts, where_given
from nzdispatch.inputs.columns import Columns, take_rows
from nzdispatch.inputs.fields import suggest
from nzdispatch.market.market import Market, with_ramp_limits
from nzdispatch.market.offers import Battery, Bid, EnergyBlocks, Offers, ReserveBlocks
from nzdispatch.market.storage import StateOfCharge, Storage
from nzdispatch.market.terms import RESERVE_CLASSES, RULES, IslandName, PricedBlock, ReserveClass
from nzdispatch.reuse import reused
from nzdispatch.scenario.assemble.findings import Findings
from nzdispatch.scenario.assemble.nodes import Locations
from nzdispatch.scenario.assemble.outages import off_the_grid
from nzdispatch.scenario.schema.offers import BatterySection, OfferSection, StorageSection
from nzdispatch.scenario.schema.scenario import ScenarioFile

_CLASS_LEFT_OUT = "cannot clear, because `reserve_classes` leaves {} out"


class OfferTables(NamedTuple):
    """The offers that are in the market, and their blocks."""

    offers: Offers
    energy_blocks: EnergyBlocks
    reserve_blocks: ReserveBlocks
    columns: Columns  # every key of those offers, as the file has it


def build_bids(file: ScenarioFile, locations: Locations, findings: Findings) -> dict[str, Bid]:
    """A bid out of service stays, with no blocks. One at a dead node is left out."""
    bids: dict[str, Bid] = {}
    is_live = locations.is_live
    for name, bid in sorted(file.bids.items()):
        node = _node_of_trade(["bids", name], bid.node, bid.island, locations, findings)
        if node != NO_ROW and is_live[node]:
            blocks = (PricedBlock(block.mw, block.price) for block in bid.blocks if bid.in_service)
            bids[name] = Bid(
                name=name,
                island=locations.nodes.island[node],
                node=node,
                blocks=tuple(blocks),
                discrete=bid.discrete,
                trader=bid.trader,
            )
    return bids


def build_offers(
    listed: Columns,
    file: ScenarioFile,
    locations: Locations,
    bids: Mapping[str, Bid],
    findings: Findings,
    *,
    minutes: float,
) -> OfferTables:
    """An offer out of service stays, with nothing offered.

    One at a dead node is left out, unless it is in service and has interruptible load.
    """
    node = locations.nodes.rows_of(listed["node"].tolist())
    for row in ((node == NO_ROW) | listed["island"].astype(bool)).nonzero()[0].tolist():
        name, node_name, island = (listed[key][row] for key in ("name", "node", "island"))
        node[row] = _node_of_trade(["offers", name], node_name, island, locations, findings)
    can_clear = np.append(locations.is_live, False)[node]  # the last is for an unknown node
    can_clear |= listed["in_service"] & _has_interruptible_load(listed, file.reserve_classes)
    is_kept = can_clear & (node != NO_ROW)
    rows_and_nodes = list(zip(is_kept.nonzero()[0].tolist(), node[is_kept].tolist(), strict=True))
    islands = locations.nodes.island[node[is_kept]].tolist()
    tables = _offer_tables(
        listed, rows_and_nodes, islands, file.reserve_classes, list(bids), minutes
    )
    _refuse_secondaries_of_secondaries(listed, is_kept & listed["in_service"], findings)
    for row, name in enumerate(listed["name"].tolist() if file.offers else ()):
        if name not in file.offers or not listed["in_service"][row] or node[row] == NO_ROW:
            continue
        if is_kept[row]:
            _check_offer(name, file.offers[name], tables.offers, file, findings)
        else:
            message = f"its node {locations.nodes.name[node[row]]} is dead, so it cannot clear"
            findings.warn_if_authored(["offers", name], message)
    return tables


@reused
def _offer_tables(
    listed: Columns,
    rows_and_nodes: list[tuple[int, int]],  # of each offer that is kept
    islands: list[IslandName],
    classes: tuple[str, ...],
    bids: list[str],
    minutes: float,
) -> OfferTables:
    rows, node = np.array(rows_and_nodes, int).reshape(-1, 2).T
    columns = listed if len(rows) == len(listed["name"]) else take_rows(listed, rows)
    energy, reserve = _blocks(columns, classes)
    offers = _offers(columns | {"node": node, "island": texts(islands)}, energy, set(bids))
    return OfferTables(with_ramp_limits(offers, minutes), energy, reserve, columns)


def _has_interruptible_load(offers: Columns, classes: tuple[str, ...]) -> Flags:
    owners = (offers[key]["owner"][offers[key]["type"] == "il"] for key in classes)
    return flagged(np.concatenate([np.arange(0), *owners]), len(offers["name"]))


def _blocks(columns: Columns, classes: tuple[str, ...]) -> tuple[EnergyBlocks, ReserveBlocks]:
    """The blocks of the offers in service, with reserve only in the `classes` that are cleared."""
    blocks = columns["energy"]
    energy = EnergyBlocks(offer=blocks["owner"], mw=blocks["mw"], price=blocks["price"])
    fir, sir = (columns[reserve_class] for reserve_class in RESERVE_CLASSES)
    counts = len(fir["owner"]), len(sir["owner"])
    both_classes = {key: np.concatenate([fir[key], sir[key]]) for key in fir}
    reserve = ReserveBlocks(
        offer=both_classes.pop("owner"),
        reserve_class=texts(RESERVE_CLASSES).repeat(counts),
        **both_classes,
    )
    is_cleared = np.repeat([reserve_class in classes for reserve_class in RESERVE_CLASSES], counts)
    if columns["in_service"].all() and is_cleared.all():
        return energy, reserve
    is_on = columns["in_service"]
    return energy.where(is_on[energy.offer]), reserve.where(is_on[reserve.offer] & is_cleared)


def _offers(columns: Columns, energy: EnergyBlocks, bids: set[str]) -> Offers:
    in_service, node = columns["in_service"], columns["node"]
    rows = np.arange(len(node))
    offered_mw = sum_by(energy.offer, energy.mw, len(node))
    stated_capacity = where_given(columns["capacity"], offered_mw)  # a market case's can be below 0
    capacity = np.where(in_service, np.maximum(stated_capacity, 0.0), 0.0)
    limit = np.fmin(columns["potential"], capacity)
    by_class = [columns["reserve_factor"][reserve_class] for reserve_class in RESERVE_CLASSES]
    factor = where_given(np.stack(by_class, 1), 1.0)
    is_intermittent = (limit > 0) & (limit < capacity)
    factor[is_intermittent] = (capacity[is_intermittent] / limit[is_intermittent])[:, None]
    primary = rows.copy()
    if len(secondaries := (columns["secondary_of"].astype(bool) & in_service).nonzero()[0]):
        running = dict(zip(columns["name"][in_service], rows[in_service], strict=True))
        primary[secondaries] = [
            running.get(columns["secondary_of"][row], row) for row in secondaries
        ]
    can_ramp = (primary == rows) & (offered_mw > 0)
    unset = np.full(len(node), np.nan)  # `with_ramp_limits` fills these in
    return Offers(
        name=columns["name"],
        island=columns["island"],
        node=node,
        trader=columns["trader"],
        in_service=in_service,
        capacity=capacity,
        energy_limit=limit,
        reserve_factor=factor,
        il_bid=texts([name if name in bids else None for name in columns["il_bid"].tolist()]),
        is_cut_off=np.zeros(len(node), bool),
        primary=primary,
        initial_mw=columns["initial_mw"],
        ramp_up=np.where(can_ramp, where_given(columns["ramp_up"], np.inf), np.nan),
        ramp_down=np.where(can_ramp, where_given(columns["ramp_down"], np.inf), np.nan),
        start=unset,
        lowest=unset,
        highest=unset,
    )


def _node_of_trade(
    keys: list[str],
    node: str | None,
    island: IslandName | None,
    locations: Locations,
    findings: Findings,
) -> int:
    """The row of the node that an offer, a bid or a battery is at, or NO_ROW if it has none.

    With an island alone, that is the island's reference node.
    """
    if node is None:
        if island is None:
            key = "node" if locations.is_network else "island"
            findings.refuse_missing([*keys, key], f"is missing. Add `{key}:`")
        return locations.references.get(island, NO_ROW) if island else NO_ROW
    if node not in locations.nodes:
        findings.refuse([*keys, "node"], f"there is no node {node}. Remove or move this")
        return NO_ROW
    row = locations.nodes.row_of[node]
    node_island = locations.nodes.island[row]
    if island not in (None, node_island):
        findings.refuse([*keys, "island"], f"its node is in the {node_island}. Correct one of them")
    return row


def _refuse_secondaries_of_secondaries(
    listed: Columns, is_active: Flags, findings: Findings
) -> None:
    if (is_secondary := listed["secondary_of"].astype(bool)).any():
        secondaries = set(listed["name"][is_secondary])
        for row in (is_secondary & is_active).nonzero()[0].tolist():
            if listed["secondary_of"][row] in secondaries:
                keys = ["offers", listed["name"][row], "secondary_of"]
                findings.refuse(keys, "names a secondary offer. Name the primary one")


def _check_offer(
    name: str, section: OfferSection, offers: Offers, file: ScenarioFile, findings: Findings
) -> None:
    """Warns of likely mistakes in an offer's reserve."""
    keys, row = ["offers", name], offers.row_of[name]
    has_no_capacity = section.capacity is None and not section.energy
    for reserve_class in RESERVE_CLASSES:
        blocks = getattr(section, reserve_class)
        if blocks and reserve_class not in file.reserve_classes:
            findings.warn_if_authored([*keys, reserve_class], _CLASS_LEFT_OUT.format(reserve_class))
        elif has_no_capacity and any(block.type != "il" for block in blocks):
            message = "spinning reserve needs a `capacity`. For interruptible load, use type il"
            findings.warn_if_authored([*keys, reserve_class], message)
        for index, block in enumerate(blocks):
            percent_keys: list[str | int] = [*keys, reserve_class, index, "percent"]
            if not (block.percent and block.percent < 1):
                continue
            if "%" not in str(findings.value_as_typed(percent_keys)):
                message = f"means {block.percent:g}%. For {100 * block.percent:g}%, write that"
                findings.warn_if_authored(percent_keys, message)
    if section.reserve_factor is not None and 0 < offers.energy_limit[row] < offers.capacity[row]:
        message = "has no effect, because a `potential` below the capacity sets the factor"
        findings.warn_if_authored([*keys, "reserve_factor"], message)


def build_batteries(
    file: ScenarioFile, listed: Columns, offers: Offers, bids: Mapping[str, Bid], findings: Findings
) -> tuple[Battery, ...]:
    """The batteries that the file's `rules` recognise. Each pairs some load with generation."""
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
        names = offers["name"][offers["position"].argsort()].tolist()
        if member not in names:
            nearest = suggest(member, [*file.bids, *names])
            findings.refuse(keys, f"unknown name: there is no bid or offer '{member}'. {nearest}")
        elif member not in offers["name"][_has_interruptible_load(offers, RESERVE_CLASSES)]:
            message = "has no interruptible load, so it is not limited here. Is it `generation`?"
            findings.warn(keys, message)
    for key in ("load", "generation"):
        if not getattr(section, key):
            findings.warn_if_authored(
                ["batteries", name, key], "is empty, so the battery limits nothing"
            )


def build_storage(
    file: ScenarioFile, locations: Locations, market: Market, findings: Findings
) -> tuple[Storage, ...]:
    """The batteries with a state of charge. Each stands idle until its day is scheduled.

    One that is out of service or cut off stays, with no MW.
    """
    batteries = []
    for name, section in sorted(file.storage.items()):
        keys = ["storage", name]
        if section.mwh is None and section.hours is None:
            findings.refuse_missing(
                [*keys, "mwh"], "is missing. Add `mwh:` or `hours:`, for its size"
            )
        node = _node_of_trade(keys, section.node, section.island, locations, findings)
        if node == NO_ROW:
            continue
        is_running = section.in_service and _is_connected(name, node, market, findings)
        start = section.start * section.size_mwh
        battery = Storage(
            name=name,
            island=locations.nodes.island[node],
            node=node,
            trader=section.trader,
            mw=section.mw if is_running else 0.0,
            mwh=section.size_mwh,
            efficiency=section.efficiency,
            start_mwh=start,
            floor_mwh=min(section.floor_mwh, start),
            cycle_cost=section.cycle_cost,
            reserve_prices=_reserve_prices(name, section, market, findings) if is_running else {},
            state=StateOfCharge(start, start),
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
            findings.warn(["storage", name, reserve_class], _CLASS_LEFT_OUT.format(reserve_class))
    return prices
