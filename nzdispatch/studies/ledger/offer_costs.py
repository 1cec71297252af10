"""What each offer's cleared MW cost, in $/h: at its own prices, and along the base's offers."""

from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import NO_ROW, Floats, Ints, sum_by, where_given
from nzdispatch.market.market import Market
from nzdispatch.market.terms import RESERVE_CLASSES, RESERVE_TYPES
from nzdispatch.results.rounding import round_mws
from nzdispatch.solve.clear import Clearing

# An offer has a stack of blocks for energy, and one for each type of reserve in each class.
_STACKS = 1 + len(RESERVE_CLASSES) * len(RESERVE_TYPES)


class Dispatched(NamedTuple):
    market: Market
    cleared: Floats  # MW of each energy block, and then of each reserve block


class _Stacks(NamedTuple):
    """By block."""

    stack: Ints
    mw: Floats
    price: Floats

    def cost_of(self, by_stack: Floats) -> Floats:
        """Of so many MW from each stack, cheapest first."""
        order = np.lexsort((self.price, self.stack))
        stack, mw, price = self.stack[order], self.mw[order], self.price[order]
        before = mw.cumsum() - mw
        before -= before[stack.searchsorted(stack)]
        return sum_by(stack, np.clip(by_stack[stack] - before, 0.0, mw) * price, len(by_stack))


def dispatched(clearing: Clearing) -> Dispatched:
    model = clearing.loaded.model
    columns = np.concatenate([model.energy.blocks, model.reserve_blocks])
    return Dispatched(clearing.market, clearing.chosen.dispatch[columns])


def own_costs(clearing: Clearing) -> Floats:
    market, cleared = dispatched(clearing)
    offer, price = _of_blocks(market, "offer"), _of_blocks(market, "price")
    return round_mws(sum_by(offer, cleared * price, len(market.offers)))


def mark_ups(own: Dispatched, base: Market) -> Floats:
    """By offer, how much more its MW cost at its own prices than along the base's offers.

    An offer that the base lacks has none, and nor have MW beyond all that the base offers.
    """
    market, offers = own.market, own.market.offers
    blocks = market.energy_blocks
    if offers.names == base.offers.names and (
        (blocks, market.reserve_blocks) == (base.energy_blocks, base.reserve_blocks)
    ):
        return np.zeros(len(offers))
    energy = sum_by(blocks.offer, own.cleared[: len(blocks.offer)], len(offers))
    ours, theirs = (
        _stacks(each, offers.rows_of(each.offers.names), energy) for each in (market, base)
    )
    count = len(offers) * _STACKS
    common = np.minimum(
        sum_by(ours.stack, own.cleared, count), sum_by(theirs.stack, theirs.mw, count)
    )
    by_stack = ours.cost_of(common) - theirs.cost_of(common)
    return by_stack.reshape(-1, _STACKS).sum(axis=1)


def _stacks(market: Market, rows: Ints, energy: Floats) -> _Stacks:
    """`rows` has each offer's place in `energy`, the MW that cleared. That limits PLSR."""
    reserve, first = market.reserve_blocks, len(market.energy_blocks.offer)
    row, mw = rows[_of_blocks(market, "offer")], _of_blocks(market, "mw")
    kind = np.zeros(len(row), int)
    kind[first:] = 1 + len(RESERVE_TYPES) * (reserve.reserve_class == RESERVE_CLASSES[1])
    for number, name in enumerate(RESERVE_TYPES):
        kind[first:] += number * (reserve.type == name)
    most = reserve.percent / 100 * np.append(energy, 0.0)[row[first:]]
    mw[first:] = np.minimum(mw[first:], where_given(most, np.inf))
    kept = row != NO_ROW
    return _Stacks((row * _STACKS + kind)[kept], mw[kept], _of_blocks(market, "price")[kept])


def _of_blocks(market: Market, key: str) -> Floats:
    return np.concatenate([getattr(market.energy_blocks, key), getattr(market.reserve_blocks, key)])
