"""The penalties that applied, as a result holds them."""

from nzdispatch.market.market import Market
from nzdispatch.market.terms import IslandName
from nzdispatch.results import period as r


def applied_penalties(market: Market) -> r.AppliedPenalties:
    """So that a saved result can be read alone."""
    penalties = market.penalties
    applied: r.AppliedPenalties = {
        "energy": [{"percent": own.percent, "price": own.price} for own in penalties.shortage],
        "reserve_deficit": {str(key): price for key, price in penalties.reserve_deficit.items()},
        "ece_deficit": {str(key): price for key, price in penalties.ece_deficit.items()},
        "risk_violation": {island: _tranches(market, island) for island in market.islands},
    }
    _add_where_they_apply(applied, market)
    return applied


def _tranches(market: Market, island: IslandName) -> dict[str, list[dict[str, float]]]:
    offered = market.penalties.tranches
    return {key: [own._asdict() for own in offered[island, key]] for key in market.reserve_classes}


def _add_where_they_apply(found: r.LaterPenalties, market: Market) -> None:
    penalties = market.penalties
    if any(penalties.tranches.values()):
        found["risk_violation_classes"] = sorted(penalties.violable)
    if market.offers.has_ramp.any():
        found["ramp"] = penalties.ramp
    if penalties.bus_balance is not None:
        found["bus_balance"], found["branch_flow"] = penalties.bus_balance, penalties.branch_flow
    if any(constraint.flows for constraint in market.constraints):
        found["branch_constraint"] = penalties.branch_constraint
    if not all(constraint.flows for constraint in market.constraints):
        found["market_node_constraint"] = penalties.market_node_constraint
    own = penalties.node_shortage.items()
    if blocks := {name: [block._asdict() for block in blocks] for name, blocks in own}:
        found["node_shortage"] = blocks
