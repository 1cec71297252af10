"""The constraint violation penalties (CVPs), and the checks on them."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from nzdispatch.arrays import place_in_group, sum_by
from nzdispatch.inputs.columns import Columns
from nzdispatch.market.market import Market, Penalties
from nzdispatch.market.network import Nodes, PricedShortage
from nzdispatch.market.terms import (
    ISLANDS,
    MW_TOLERANCE,
    RESERVE_CLASSES,
    IslandName,
    PricedBlock,
    ReserveClass,
)
from nzdispatch.scenario.assemble.findings import Findings
from nzdispatch.scenario.schema.cvp import DEFAULT_PRESET, PRESETS, CvpSection
from nzdispatch.scenario.schema.scenario import ScenarioFile
from nzdispatch.scenario.schema.values import ByClass

_OR_A_PRESET = f"or start from a preset with `preset: {DEFAULT_PRESET}`"


def build_penalties(file: ScenarioFile, nodes: Columns, findings: Findings) -> Penalties:
    cvp = file.cvp
    # Under vSPD 3 a network had no shortage blocks, and shed load at the `bus_balance` penalty.
    uses_bus_deficit = file.rules == "vspd-3" and not cvp.energy and len(nodes["name"])
    total_percent = sum(block.percent for block in cvp.energy or ())
    if cvp.energy is None:
        message = f"is missing. Add the shortage price, {_OR_A_PRESET}"
        findings.refuse_missing(["cvp", "energy"], message)
    elif total_percent < 100 - 1e-6 and not uses_bus_deficit:
        message = (
            f"the shortage blocks reach only {total_percent:g}% of demand, not 100%, so a deeper "
            "shortage cannot be shed"
        )
        findings.warn_if_authored(["cvp", "energy"], message)
    for index, tranche in enumerate(cvp.risk_violation):
        if tranche.fir is None and tranche.sir is None:
            findings.refuse(["cvp", "risk_violation", index], "has no price. Add `fir` and `sir`")
    shortage = tuple(PricedShortage(block.percent, 0.0, block.price) for block in cvp.energy or ())
    return Penalties(
        shortage=shortage,
        node_shortage={
            name: blocks for name, blocks in _node_shortage(nodes) if blocks != shortage
        },
        reserve_deficit=_prices_by_class(cvp.reserve_deficit),
        ece_deficit=_prices_by_class(cvp.ece_deficit),
        tranches={
            (island, reserve_class): _tranches(file, island, reserve_class, findings)
            for island in ISLANDS
            for reserve_class in RESERVE_CLASSES
        },
        bus_balance=cvp.bus_balance if len(nodes["name"]) else None,
        branch_flow=cvp.branch_flow,
        ramp=cvp.ramp,
        branch_constraint=cvp.branch_constraint,
        market_node_constraint=cvp.market_node_constraint,
        violable=cvp.risk_violation_classes,
        preset=next((name for name in PRESETS if _preset(name) == cvp.by_key()), None),
    )


@cache
def _preset(name: str) -> dict[str, Any]:
    return CvpSection.model_validate(PRESETS[name]).by_key()


def _node_shortage(nodes: Columns) -> Iterator[tuple[str, tuple[PricedShortage, ...]]]:
    for name, blocks in zip(nodes["name"].tolist(), nodes["shortage"].tolist(), strict=True):
        if blocks is not None:
            priced = (PricedShortage(block.percent, block.mw, block.price) for block in blocks)
            yield name, tuple(priced)


def check_node_shortage(
    file: ScenarioFile, penalties: Penalties, nodes: Nodes, findings: Findings
) -> None:
    """Warns of a node whose `shortage` blocks could shed more than its demand."""
    if not (names := sorted(name for name, node in file.nodes.items() if node.shortage)):
        return
    blocks = penalties.shortage_at(nodes)
    most_shed = nodes.by_name(sum_by(blocks.node, blocks.sizes(nodes.load), len(nodes)))
    load = nodes.by_name(np.maximum(nodes.load, 0.0))
    for name in names:
        if most_shed[name] > load[name] + MW_TOLERANCE:
            message = (
                f"lets the node shed {most_shed[name]:g} MW, though its demand is "
                f"{load[name]:g} MW, so it could supply other nodes. Give blocks as a `percent`, "
                "to 100 in all. Supply is an offer"
            )
            findings.warn_if_authored(["nodes", name, "shortage"], message)


def _prices_by_class(prices: ByClass[float] | None) -> dict[ReserveClass, float]:
    return {
        reserve_class: price
        for reserve_class in RESERVE_CLASSES
        if (price := getattr(prices, reserve_class, None)) is not None
    }


def _tranches(
    file: ScenarioFile, island: IslandName, reserve_class: ReserveClass, findings: Findings
) -> tuple[PricedBlock, ...]:
    blocks = []
    for index, tranche in enumerate(file.cvp.risk_violation):
        price = tranche.fir if reserve_class == "fir" else tranche.sir
        if price is None or tranche.island not in (None, island):
            continue
        if (mw := tranche.effective_value("mw", reserve_class)) is None:
            message = f"is missing for {reserve_class}, which has a price"
            findings.refuse(["cvp", "risk_violation", index, "mw"], message)
        else:
            blocks.append(PricedBlock(mw, price))
    return tuple(blocks)


def check_penalties(market: Market, findings: Findings) -> None:
    """Requires a deficit price for each class with a risk, and warns of offers above shortage."""
    penalties = market.penalties
    for reserve_class in sorted({risk.reserve_class for risk in market.risks}):
        if reserve_class not in penalties.reserve_deficit:
            message = f"is missing. Add the price of a FIR and a SIR deficit, {_OR_A_PRESET}"
            findings.refuse_missing(["cvp", "reserve_deficit"], message)
    if not penalties.shortage:
        return
    shortage_price = min(block.price for block in penalties.shortage)
    blocks = market.energy_blocks
    for row in (blocks.price > shortage_price).nonzero()[0].tolist():
        message = (
            f"{blocks.price[row]:,g} is above the shortage price of {shortage_price:,g}, "
            "so load is shed before this block runs"
        )
        name = market.offers.name[blocks.offer[row]]
        number = int(place_in_group(blocks.offer)[row])
        findings.warn_if_authored(["offers", name, "energy", number, "price"], message)
