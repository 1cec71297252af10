"""Batteries with a state of charge. Each stands idle until its day is scheduled."""

from nzdispatch.arrays import NO_ROW
from nzdispatch.market.market import Market
from nzdispatch.market.storage import State, Storage
from nzdispatch.market.terms import RESERVE_CLASSES, ReserveClass
from nzdispatch.scenario.assemble.findings import Findings
from nzdispatch.scenario.assemble.nodes import Places
from nzdispatch.scenario.assemble.offers import CLASS_LEFT_OUT, node_of_trade
from nzdispatch.scenario.assemble.outages import off_the_grid
from nzdispatch.scenario.schema.offers import StorageSection
from nzdispatch.scenario.schema.scenario import ScenarioFile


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
