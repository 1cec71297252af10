"""Blocks, capacities and ramping."""

import numpy as np

from nzdispatch.arrays import Floats, sum_by, where_given
from nzdispatch.market.offers import Battery, Bid, EnergyBlocks
from nzdispatch.market.terms import RESERVE_CLASSES, ReserveClass
from nzdispatch.solve.audit.checks import Checks


def check(checks: Checks) -> None:
    market, offers, energy = checks.market, checks.market.offers, checks.cleared.offers.energy
    _blocks(checks, market.energy_blocks, checks.energy_blocks, energy, "energy")
    checks.each_at_most(energy, offers.energy_limit, offers.name, "capacity")
    for reserve_class in market.reserve_classes:
        _reserve(checks, reserve_class)
    if offers.has_ramp.any():
        mw = offers.by_unit(energy)
        beyond = np.where(offers.has_ramp, np.maximum(mw - offers.highest, offers.lowest - mw), 0.0)
        checks.each_at_most(beyond, checks.breaches("ramp", offers), offers.name, "ramp")
    for bid in market.bids.values():
        _bid(checks, bid)
    for battery in market.batteries:
        _battery(checks, battery)


def _blocks(checks: Checks, blocks: EnergyBlocks, used: Floats, totals: Floats, what: str) -> None:
    names = checks.market.offers.name
    checks.each_equal(used, used.clip(0.0, blocks.mw), names[blocks.offer], f"{what} block")
    checks.each_equal(totals, sum_by(blocks.offer, used, len(names)), names, what)


def _reserve(checks: Checks, reserve_class: ReserveClass) -> None:
    offers, every = checks.market.offers, checks.market.reserve_blocks
    cleared = checks.cleared.offers
    blocks = every.where(is_own := every.reserve_class == reserve_class)
    used, names = checks.reserve_blocks[is_own], offers.name
    _blocks(checks, blocks, used, getattr(cleared, reserve_class), reserve_class)
    share = blocks.percent / 100
    most = where_given(share * cleared.energy[blocks.offer], np.inf)
    checks.each_at_most(used, most, names[blocks.offer], f"{reserve_class} PLSR share", share)
    spinning = sum_by(blocks.offer, used * blocks.is_spinning, len(offers))
    checks.each_at_most(spinning * offers.is_cut_off, 0.0, names, f"{reserve_class} while cut off")
    factor = offers.reserve_factor[:, RESERVE_CLASSES.index(reserve_class)]
    taken = cleared.energy + factor * spinning
    checks.each_at_most(taken, offers.capacity, names, f"{reserve_class} joint capacity", factor)
    for offer in offers.il_bid.nonzero()[0].tolist():
        if load := used[(blocks.offer == offer) & ~blocks.is_spinning].sum():
            bid = checks.result.bids[offers.il_bid[offer]]
            checks.at_most(load, bid.energy, names[offer], reserve_class, "IL")


def _bid(checks: Checks, bid: Bid) -> None:
    result = checks.result.bids[bid.name]
    for (mw, _), block in zip(bid.blocks, result.blocks, strict=True):
        checks.at_most(block.cleared, max(mw, 0.0), bid.name, "bid block")
        checks.at_most(min(mw, 0.0), block.cleared, bid.name, "bid block")
        if bid.discrete:
            checks.equal(min(abs(block.cleared), abs(mw - block.cleared)), 0, bid.name, "discrete")
    checks.equal(result.energy, sum(block.cleared for block in result.blocks), bid.name, "bid")


def _battery(checks: Checks, battery: Battery) -> None:
    offers, blocks, bids = checks.market.offers, checks.market.reserve_blocks, checks.result.bids
    load = sum(abs(block.cleared) for name in battery.bids for block in bids[name].blocks)
    interrupts = offers.are(battery.interruptible)
    load += checks.reserve_blocks[interrupts[blocks.offer] & ~blocks.is_spinning].sum()
    generation = checks.cleared.offers.energy[offers.are(battery.generation)].sum()
    checks.at_most(min(load, generation), 0.0, battery.name, "charging while it discharges")
