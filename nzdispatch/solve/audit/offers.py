"""Blocks, capacities and ramping."""

from collections.abc import Sequence

from nzdispatch.market.offers import Battery, Offer, ReserveBlock
from nzdispatch.market.terms import Block, ReserveClass
from nzdispatch.results.period import ClearedBlock
from nzdispatch.solve.audit.checks import Checks


def check(checks: Checks) -> None:
    market, result = checks.market, checks.result
    for name, offer in market.offers.items():
        cleared = result.offers[name]
        _blocks(checks, offer.energy, cleared.blocks["energy"], cleared.energy, name, "energy")
        checks.at_most(cleared.energy, offer.energy_limit, name, "capacity")
        for reserve_class in offer.reserve:
            _reserve(checks, offer, reserve_class)
        if (ramp := offer.ramp) is not None:
            mw = sum(result.offers[member].energy for member in ramp.offers)
            beyond = max(mw - ramp.highest, ramp.lowest - mw)
            checks.at_most(beyond, checks.breach("ramp", name), name, "ramp")
    for name, bid in market.bids.items():
        _blocks(checks, bid.blocks, result.bids[name].blocks, result.bids[name].energy, name, "bid")
        for block in result.bids[name].blocks if bid.discrete else ():
            checks.equal(
                min(abs(block.cleared), abs(block.mw - block.cleared)), 0, name, "discrete"
            )
    for battery in market.batteries:
        _battery(checks, battery)


def _battery(checks: Checks, battery: Battery) -> None:
    market, result = checks.market, checks.result
    load = sum(abs(block.cleared) for name in battery.bids for block in result.bids[name].blocks)
    for name in battery.interruptible:
        for reserve_class, offered in market.offers[name].reserve.items():
            pairs = zip(offered, result.offers[name].blocks[reserve_class], strict=True)
            load += sum(block.cleared for kind, block in pairs if kind.type == "il")
    generation = sum(result.offers[name].energy for name in battery.generation)
    checks.at_most(min(load, generation), 0.0, battery.name, "charging while it discharges")


def _blocks(
    checks: Checks,
    offered: Sequence[Block | ReserveBlock],
    blocks: Sequence[ClearedBlock],
    total: float,
    *what: str,
) -> None:
    for offer, block in zip(offered, blocks, strict=True):
        checks.at_most(block.cleared, max(offer.mw, 0.0), *what, "block")
        checks.at_most(min(offer.mw, 0.0), block.cleared, *what, "block")
    checks.equal(total, sum([block.cleared for block in blocks]), *what)


def _reserve(checks: Checks, offer: Offer, reserve_class: ReserveClass) -> None:
    cleared, offered = checks.result.offers[offer.name], offer.reserve[reserve_class]
    blocks, what = cleared.blocks[reserve_class], (offer.name, reserve_class)
    _blocks(checks, offered, blocks, getattr(cleared, reserve_class), *what)
    if not offered:
        return
    spinning = interruptible = 0.0
    for (_, _, kind, percent, _), block in zip(offered, blocks, strict=True):
        spinning += block.cleared if kind != "il" else 0.0
        interruptible += block.cleared if kind == "il" else 0.0
        if percent is not None:
            most = percent / 100 * cleared.energy
            checks.at_most(block.cleared, most, *what, "PLSR share", scale=percent / 100)
    if offer.is_cut_off:
        checks.at_most(spinning, 0.0, *what, "while cut off")
    factor = offer.reserve_factor[reserve_class]
    taken = cleared.energy + factor * spinning
    checks.at_most(taken, offer.capacity, *what, "joint capacity", scale=factor)
    if offer.il_bid is not None and interruptible:
        checks.at_most(interruptible, checks.result.bids[offer.il_bid].energy, *what, "IL")
