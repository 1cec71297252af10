"""Costs and prices."""

import math
from collections.abc import Iterator

from nzdispatch.results.derived import risk_key
from nzdispatch.solve.audit.checks import Checks
from nzdispatch.solve.tolerances import AUDIT_COST_SHARE

_Terms = list[tuple[float, float]]  # MW, and price


def check(checks: Checks) -> None:
    cost = checks.result.cost
    parts = dict(_parts(checks))
    for name, terms in parts.items():
        # Each rounded MW is out by up to half a millionth, at its price.
        scale = 1 + sum([abs(price) for _, price in terms]) / 100
        expected = sum([mw * price for mw, price in terms])
        checks.equal(getattr(cost, name) or 0.0, expected, name, "cost", scale=scale)
    total = sum(getattr(cost, name) or 0.0 for name in parts)
    checks.equal(cost.total, total, "total cost", scale=1 + abs(total) * AUDIT_COST_SHARE)
    for name, island in checks.result.islands.items():
        for product, priced in island.products.items():
            low, high = priced.price_range or (None, None)
            checks.at_most(-math.inf if low is None else low, priced.price, name, product, "price")
            checks.at_most(priced.price, math.inf if high is None else high, name, product, "price")


def _parts(checks: Checks) -> Iterator[tuple[str, _Terms]]:
    market, result = checks.market, checks.result
    energy: _Terms = []
    reserve: _Terms = []
    for name, offer in market.offers.items():
        blocks = result.offers[name].blocks
        energy += [
            (b.cleared, o.price) for o, b in zip(offer.energy, blocks["energy"], strict=True)
        ]
        for reserve_class, offered in offer.reserve.items():
            reserve += [
                (b.cleared, o.price) for o, b in zip(offered, blocks[reserve_class], strict=True)
            ]
    yield "energy", energy
    yield "reserve", reserve
    yield (
        "bids",
        [
            (block.cleared, -wanted.price)
            for name, bid in market.bids.items()
            for wanted, block in zip(bid.blocks, result.bids[name].blocks, strict=True)
        ],
    )
    yield "shortage", list(_shortage(checks))
    yield (
        "deficit",
        [
            (mw, prices.get(reserve_class, 0.0))
            for name in market.islands
            for reserve_class in market.reserve_classes
            for held in [result.islands[name].reserves[reserve_class]]
            for mw, prices in (
                (held.deficit - held.ece_deficit, market.penalties.reserve_deficit),
                (held.ece_deficit, market.penalties.ece_deficit),
            )
        ],
    )
    used = {risk_key(r): r.tranches for r in result.risks}
    yield (
        "violation",
        [
            (mw, tranche.price)
            for risk in market.risks
            for mw, tranche in zip(used.get(risk.name, ()), risk.group.tranches, strict=False)
        ],
    )
    yield "breach", [(breach.mw, breach.price) for breach in result.breaches or ()]


def _shortage(checks: Checks) -> Iterator[tuple[float, float]]:
    """Each node's shortage, taken from its cheapest blocks first."""
    result = checks.result
    for name, node in checks.market.nodes.items():
        left = (result.nodes[name] if result.nodes else result.islands[name].energy).shortage
        if node.load > 0 or left:
            for mw, price in sorted(node.shortage_blocks(), key=lambda block: block.price):
                yield min(left, mw), price
                left -= min(left, mw)
