"""What each offer's cleared MW cost, in $/h: at its own prices, and along the base's offers."""

from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import Floats, Ints, sum_by, where_given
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
    """By block: one stack after another, each with its cheapest block first."""

    stack: Ints
    mw: Floats
    price: Floats

    def taken(self, by_stack: Floats) -> Floats:
        """From each block, when so many MW are taken from each stack."""
        return np.clip(by_stack[self.stack] - _before(self.stack, self.mw), 0.0, self.mw)

    def added_to(self, base: "_Stacks", count: int) -> Floats:
        """Of each block, the MW by which its stack is larger than the base's.

        They lie at the prices where it has more than the base has, and at the dearest of those.
        """
        blocks = len(self.mw)
        keys = np.concatenate([own.stack + 1j * own.price for own in (self, base)])
        levels, level = np.unique(keys, return_inverse=True)
        in_base = sum_by(level[blocks:], base.mw, len(levels))[level[:blocks]]
        excess = np.clip(_before(level[:blocks], self.mw) + self.mw - in_base, 0.0, self.mw)
        added = sum_by(self.stack, self.mw, count) - sum_by(base.stack, base.mw, count)
        only_moved = sum_by(self.stack, excess, count) - added
        return excess - self._replace(mw=excess).taken(only_moved)


def _before(group: Ints, mw: Floats) -> Floats:
    """For groups in rising order, the MW of the earlier rows in each row's own."""
    before = mw.cumsum() - mw
    return before - before[group.searchsorted(group)]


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

    An offer that the base lacks has none, and nor have MW that are added to one.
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
    taken = ours.taken(sum_by(_stack_of(market, np.arange(len(offers))), own.cleared, count))
    common = np.minimum(taken, ours.mw - ours.added_to(theirs, count))
    in_base = theirs.taken(sum_by(ours.stack, common, count))
    by_stack = sum_by(ours.stack, common * ours.price, count)
    by_stack -= sum_by(theirs.stack, in_base * theirs.price, count)
    return by_stack.reshape(-1, _STACKS).sum(axis=1)


def _stacks(market: Market, rows: Ints, energy: Floats) -> _Stacks:
    """`rows` has each offer's place in `energy`, the MW that cleared. That limits PLSR."""
    reserve, first = market.reserve_blocks, len(market.energy_blocks.offer)
    stack, mw, price = (
        _stack_of(market, rows),
        _of_blocks(market, "mw"),
        _of_blocks(market, "price"),
    )
    most = reserve.percent / 100 * np.append(energy, 0.0)[rows[reserve.offer]]
    mw[first:] = np.minimum(mw[first:], where_given(most, np.inf))
    order = np.lexsort((price, stack))
    order = order[stack[order] >= 0]
    return _Stacks(stack[order], mw[order], price[order])


def _stack_of(market: Market, rows: Ints) -> Ints:
    """By block. It is negative for an offer that has NO_ROW."""
    reserve = market.reserve_blocks
    kind = 1 + len(RESERVE_TYPES) * (reserve.reserve_class == RESERVE_CLASSES[1])
    for number, name in enumerate(RESERVE_TYPES):
        kind += number * (reserve.type == name)
    kinds = np.concatenate([np.zeros(len(market.energy_blocks.offer), int), kind])
    return rows[_of_blocks(market, "offer")] * _STACKS + kinds


def _of_blocks(market: Market, key: str) -> Floats:
    return np.concatenate([getattr(market.energy_blocks, key), getattr(market.reserve_blocks, key)])
