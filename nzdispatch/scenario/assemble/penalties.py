"""The penalties."""

from nzdispatch.market.market import Market, Penalties
from nzdispatch.market.network import ShortageBlock
from nzdispatch.market.terms import ISLANDS, RESERVE_CLASSES, Block, IslandName, ReserveClass
from nzdispatch.scenario.assemble.findings import Findings
from nzdispatch.scenario.schema.cvp import DEFAULT_PRESET
from nzdispatch.scenario.schema.scenario import ScenarioFile
from nzdispatch.scenario.schema.values import ByClass, for_class

_OR_A_PRESET = f"or start from a preset with `preset: {DEFAULT_PRESET}`"


def build_penalties(file: ScenarioFile, findings: Findings) -> Penalties:
    cvp = file.cvp
    if cvp.energy is None:
        findings.lack(["cvp", "energy"], f"is missing. Add the shortage price, {_OR_A_PRESET}")
    elif (total := sum(block.percent for block in cvp.energy)) < 100 - 1e-6:
        message = f"the shortage blocks reach only {total:g}% of demand, not 100%"
        findings.doubt(["cvp", "energy"], f"{message}, so a deeper shortage cannot be shed")
    for index, tranche in enumerate(cvp.risk_violation):
        if tranche.fir is None and tranche.sir is None:
            findings.refuse(["cvp", "risk_violation", index], "has no price. Add `fir` and `sir`")
    return Penalties(
        shortage=tuple(ShortageBlock(each.percent, 0.0, each.price) for each in cvp.energy or ()),
        reserve_deficit=_given(cvp.reserve_deficit),
        ece_deficit=_given(cvp.ece_deficit),
        tranches={
            (island, reserve_class): _tranches(file, island, reserve_class, findings)
            for island in ISLANDS
            for reserve_class in RESERVE_CLASSES
        },
        bus_balance=cvp.bus_balance if file.nodes else None,
        branch_flow=cvp.branch_flow,
        ramp=cvp.ramp,
        branch_constraint=cvp.branch_constraint,
        market_node_constraint=cvp.market_node_constraint,
        violable=cvp.risk_violation_classes,
    )


def _given(prices: ByClass[float] | None) -> dict[ReserveClass, float]:
    found = {
        reserve_class: for_class(prices, reserve_class, None) for reserve_class in RESERVE_CLASSES
    }
    return {each: price for each, price in found.items() if price is not None}


def _tranches(
    file: ScenarioFile, island: IslandName, reserve_class: ReserveClass, findings: Findings
) -> tuple[Block, ...]:
    blocks = []
    for index, tranche in enumerate(file.cvp.risk_violation):
        price = tranche.fir if reserve_class == "fir" else tranche.sir
        if price is None or tranche.island not in (None, island):
            continue
        if (mw := for_class(tranche.mw, reserve_class, None)) is None:
            message = f"is missing for {reserve_class}, which has a price"
            findings.refuse(["cvp", "risk_violation", index, "mw"], message)
        else:
            blocks.append(Block(mw, price))
    return tuple(blocks)


def check_penalties(market: Market, findings: Findings) -> None:
    penalties = market.penalties
    for reserve_class in sorted({risk.reserve_class for risk in market.risks}):
        if reserve_class not in penalties.reserve_deficit:
            message = f"is missing. Add the price of a FIR and a SIR deficit, {_OR_A_PRESET}"
            findings.lack(["cvp", "reserve_deficit"], message)
    if not penalties.shortage:
        return
    shortage_price = min(block.price for block in penalties.shortage)
    for offer in market.offers.values():
        for index, block in enumerate(offer.energy):
            if block.price > shortage_price:
                message = (
                    f"{block.price:,g} is above the shortage price of {shortage_price:,g}, "
                    "so load is shed before this block runs"
                )
                findings.doubt(["offers", offer.name, "energy", index, "price"], message)
