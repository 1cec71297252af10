"""Costs and prices."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from nzdispatch.arrays import Floats
from nzdispatch.results.derived import risk_key
from nzdispatch.solve.audit.checks import Checks
from nzdispatch.solve.tolerances import AUDIT_COST_SHARE


def check(checks: Checks) -> None:
    market, cost = checks.market, checks.result.cost
    parts = {
        "energy": (checks.energy_blocks, market.energy_blocks.price),
        "reserve": (checks.reserve_blocks, market.reserve_blocks.price),
        "shortage": _shortage(checks),
        **{name: np.reshape(terms, (-1, 2)).T for name, terms in _listed_parts(checks)},
    }
    for name, terms in _of_storage(checks):
        parts[name] = np.hstack([parts[name], np.reshape(terms, (-1, 2)).T])
    for name, (mw, price) in parts.items():
        # Each rounded MW is out by up to half a millionth, at its price.
        scale = 1 + np.abs(price).sum() / 100
        checks.equal(getattr(cost, name) or 0.0, (mw * price).sum(), name, "cost", scale=scale)
    total = sum(getattr(cost, name) or 0.0 for name in parts)
    checks.equal(cost.total, total, "total cost", scale=1 + abs(total) * AUDIT_COST_SHARE)
    for name, island in checks.result.islands.items():
        for key, priced in island.products.items():
            low, high = priced.price_range or (None, None)
            checks.at_most(-math.inf if low is None else low, priced.price, name, key, "price")
            checks.at_most(priced.price, math.inf if high is None else high, name, key, "price")


def _of_storage(checks: Checks) -> Iterator[tuple[str, list[tuple[float, float]]]]:
    for battery in checks.market.storage:
        own, prices = (checks.result.storage or {})[battery.name], battery.reserve_prices
        yield "energy", [(own.discharge, battery.cycle_cost)]
        yield "reserve", [(getattr(own, key), price) for key, price in prices.items()]


def _listed_parts(checks: Checks) -> Iterator[tuple[str, list[tuple[float, float]]]]:
    """Each part's MW, and their prices."""
    market, result, penalties = checks.market, checks.result, checks.market.penalties
    bids = [
        (block.cleared, -wanted.price)
        for name, bid in market.bids.items()
        for wanted, block in zip(bid.blocks, result.bids[name].blocks, strict=True)
    ]
    deficits = []
    for island, key in product(result.islands.values(), market.reserve_classes):
        ece, short = island.reserves[key].ece_deficit, island.reserves[key].deficit
        deficits.append((short - ece, penalties.reserve_deficit.get(key, 0.0)))
        deficits.append((ece, penalties.ece_deficit.get(key, 0.0)))
    used = {risk_key(risk): risk.tranches for risk in result.risks}
    violations = [
        (mw, tranche.price)
        for risk in market.risks
        for mw, tranche in zip(used.get(risk.name, ()), risk.group.tranches, strict=False)
    ]
    yield from (("bids", bids), ("deficit", deficits), ("violation", violations))
    yield "breach", [(breach.mw, breach.price) for breach in result.breaches or ()]


def _shortage(checks: Checks) -> tuple[Floats, Floats]:
    """Each node's shortage, taken from its cheapest blocks first."""
    load, shed = checks.market.nodes.load, checks.cleared.nodes.shortage
    blocks = checks.market.shortage_blocks
    blocks = blocks.where(((load > 0) | (shed != 0))[blocks.node])
    blocks = blocks.where(np.lexsort((blocks.price, blocks.node)))
    sizes = blocks.sizes(load)
    before = sizes.cumsum() - sizes
    cheaper = before - before[blocks.node.searchsorted(blocks.node)]
    return (shed[blocks.node] - cheaper).clip(0.0, sizes), blocks.price
