"""What the ledger needs of one cleared period: its prices, MW and $/h, and little else."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from nzdispatch.arrays import Floats, Ints, Texts, sum_by, where_given
from nzdispatch.market.market import Market
from nzdispatch.market.storage import NO_SCHEDULE, Schedule
from nzdispatch.market.terms import RESERVE_CLASSES, RESERVE_TYPES
from nzdispatch.results.cleared import BoundLimit
from nzdispatch.results.headline import Headline, headline_of
from nzdispatch.results.rounding import round_money, round_mws, round_prices
from nzdispatch.reuse import one_copy
from nzdispatch.solve.clear import Clearing
from nzdispatch.solve.pricing.shadow_prices import bound_limits, branch_rentals

NO_TRADER = "(no trader)"
# The fields that are Meters.
METERS = ("node_prices", "loads", "offers", "bids", "rentals", "storage", "states")

_Who = TypeVar("_Who")

# An offer has a stack of blocks for energy, and one for each type of reserve in each class.
_STACKS = 1 + len(RESERVE_CLASSES) * len(RESERVE_TYPES)


class Party(NamedTuple):
    """Who pays or is paid: the load at a node, an offer, a bid or a battery."""

    island: str
    node: str
    trader: str | None = None
    offer: str | None = None
    bid: str | None = None
    storage: str | None = None


class Meters(NamedTuple, Generic[_Who]):
    """Figures by party, in arrays: a day of real cases has a million."""

    parties: tuple[_Who, ...]
    columns: Floats  # by figure, then by party

    def rows(self) -> Iterator[tuple[_Who, tuple[float, ...]]]:
        return zip(self.parties, zip(*self.columns.tolist(), strict=True), strict=True)


class Metered(NamedTuple):
    headline: Headline
    reference_nodes: tuple[str, ...]
    node_prices: Meters[Party]
    loads: Meters[Party]  # MW served, shed and disconnected
    offers: Meters[Party]  # MW of energy, FIR and SIR; and their $/h at the base's offers
    bids: Meters[Party]  # MW
    # Only a study needs these two.
    limits: tuple[BoundLimit, ...] = ()
    rentals: Meters[str] = Meters((), np.zeros((1, 0)))  # $/h, by branch
    # MW of charge, discharge, FIR and SIR; their $/h at its own prices; and cycles an hour.
    storage: Meters[Party] = Meters((), np.zeros((6, 0)))
    # MWh in store at the period's end, and MWh gained an hour.
    states: Meters[Party] = Meters((), np.zeros((2, 0)))
    saving: float = 0.0  # $/h. It is NaN if the period has no result without storage
    gap: float = 0.0


def metered(clearing: Clearing) -> Metered:
    """Offer costs are at this side's own prices. A study then re-prices them at the base's."""
    cleared, islands = clearing.cleared, clearing.market.islands.values()
    result, nodes, offers = cleared.outline, cleared.nodes, cleared.offers
    at_nodes = _shared(nodes.island, nodes.name)
    served = nodes.load - nodes.shed - nodes.disconnected
    traders = np.where(offers.trader.astype(bool), offers.trader, NO_TRADER)
    sellers = _shared(offers.island, offers.node, traders, offers.name)
    sold = [offers.energy, offers.fir, offers.sir, own_costs(clearing)]
    bids = tuple(
        Party(bid.island, bid.node or bid.island, bid.trader or NO_TRADER, bid=name)
        for name, bid in result.bids.items()
    )
    period = Metered(
        headline=headline_of(result),
        reference_nodes=tuple(nodes.name[island.reference] for island in islands),
        node_prices=Meters(at_nodes, np.array([nodes.price])),
        loads=Meters(at_nodes, np.array([served, nodes.shed, nodes.disconnected])),
        offers=Meters(sellers, np.array(sold)),
        bids=Meters(bids, np.array([[bid.energy for bid in result.bids.values()]])),
    )
    return _with_storage(period, clearing) if clearing.market.storage else period


def _with_storage(period: Metered, clearing: Clearing) -> Metered:
    market, result = clearing.market, clearing.cleared.outline
    parties, figures, states = [], [], []
    for battery in market.storage:
        own, node = (result.storage or {})[battery.name], market.nodes.name[battery.node]
        parties.append(Party(own.island, node, own.trader or NO_TRADER, storage=battery.name))
        cost = battery.cycle_cost * own.discharge
        cost += sum(price * getattr(own, key) for key, price in battery.reserve_prices.items())
        cycles = own.discharge / battery.mwh if battery.mwh else 0.0
        figures.append([own.charge, own.discharge, own.fir, own.sir, cost, cycles])
        states.append([own.state, battery.efficiency * own.charge - own.discharge])
    return period._replace(
        storage=Meters(tuple(parties), np.transpose(figures)),
        states=Meters(tuple(parties), np.transpose(states)),
        saving=_saving(market.schedule, result.cost.total),
        gap=_gap(market.schedule, clearing.chosen.solution.cost),
    )


def _saving(schedule: Schedule, cost: float) -> float:
    if schedule == NO_SCHEDULE:  # no battery can run all day
        return 0.0
    return math.nan if schedule.cost_without is None else round_money(schedule.cost_without - cost)


def _gap(schedule: Schedule, cost_at_values: float) -> float:
    """What other MW could save in this period, if stored energy were traded at its value.

    Summed over a day, that bounds what any other schedule could save (Lagrangian duality).
    """
    least = schedule.least_cost
    return 0.0 if least is None else round_money(max(cost_at_values - least, 0.0))


def with_limits(period: Metered, clearing: Clearing) -> Metered:
    market, cleared = clearing.market, clearing.cleared
    rentals = round_prices(branch_rentals(market, clearing.settled.buses, cleared))
    return period._replace(
        limits=tuple(bound_limits(market, cleared.outline, clearing.shadow_prices)),
        rentals=Meters(one_copy(tuple(market.branches.names)), np.array([rentals])),
    )


def compacted(period: Metered, base: Metered | None) -> Metered:
    """The same, but it shares its names with other periods, and any like figures with the base."""
    shared: dict[str, Any] = {}
    for name in METERS:
        own, like = getattr(period, name), getattr(base or period, name)
        columns = like.columns if np.array_equal(own.columns, like.columns) else own.columns
        shared[name] = Meters(one_copy(own.parties), columns)
    prices = {one_copy(key): price for key, price in period.headline.prices.items()}
    limits = tuple(limit._replace(name=one_copy(limit.name)) for limit in period.limits)
    return period._replace(
        **shared, headline=replace(period.headline, prices=prices), limits=limits
    )


def _shared(*columns: Texts) -> tuple[Party, ...]:
    return _parties(*(tuple(column.tolist()) for column in columns))


@lru_cache(maxsize=16)
def _parties(*columns: tuple[str, ...]) -> tuple[Party, ...]:
    """One copy for all the periods that have the same parties, as nearly all do."""
    return tuple(map(Party, *columns))


#: What each offer's cleared MW cost, in $/h: at its own prices, and along the base's offers.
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
