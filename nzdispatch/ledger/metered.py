"""What the ledger needs of one cleared period: its prices, MW and $/h, and little else.

It also costs each offer's cleared MW: at the offer's own prices, and along the base's offers.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from nzdispatch.arrays import Array, Floats, Ints, Texts, sum_by, where_given
from nzdispatch.market.market import Market
from nzdispatch.market.storage import NO_SCHEDULE, Schedule
from nzdispatch.market.terms import RESERVE_CLASSES, RESERVE_TYPES
from nzdispatch.results.cleared import BindingLimit
from nzdispatch.results.headline import Headline, headline_of
from nzdispatch.results.rounding import round_money, round_mws, round_prices
from nzdispatch.reuse import interned
from nzdispatch.solve.clear import Clearing
from nzdispatch.solve.must_run import must_run_mw
from nzdispatch.solve.pricing.shadow_prices import branch_rentals, reported_limits

NO_TRADER = "(no trader)"
# The fields of `Metered` that are `Meters`.
METERS = ("node_prices", "loads", "offers", "bids", "rentals", "storage", "states", "must_run")

_Key = TypeVar("_Key")  # a `Party`, or the name of a branch

# An offer has a stack of blocks for energy, and one for each type of reserve in each class.
_STACKS_PER_OFFER = 1 + len(RESERVE_CLASSES) * len(RESERVE_TYPES)


class Party(NamedTuple):
    """Who pays or is paid: the load at a node, an offer, a bid or a battery."""

    island: str
    node: str
    trader: str | None = None
    offer: str | None = None
    bid: str | None = None
    storage: str | None = None


class Meters(NamedTuple, Generic[_Key]):
    """Figures by party. They are in arrays, because a day of real cases has a million."""

    parties: tuple[_Key, ...]
    columns: Floats  # by figure, then by party

    def rows(self) -> Iterator[tuple[_Key, tuple[float, ...]]]:
        return zip(self.parties, zip(*self.columns.tolist(), strict=True), strict=True)


class Metered(NamedTuple):
    """One cleared period's rates. A study's store keeps these, and hashes the field names."""

    headline: Headline
    reference_nodes: tuple[str, ...]
    dead_nodes: tuple[str, ...]
    node_prices: Meters[Party]
    loads: Meters[Party]  # MW served, shed and disconnected
    offers: Meters[Party]  # MW of energy, FIR and SIR; and their $/h at the base's offers
    bids: Meters[Party]  # MW
    # Only a study needs these three.
    limits: tuple[BindingLimit, ...] = ()
    rentals: Meters[str] = Meters((), np.zeros((1, 0)))  # $/h, by branch
    must_run: Meters[Party] = Meters((), np.zeros((1, 0)))  # MW, of a trader who is priced out
    # MW of charge, discharge, FIR and SIR; their $/h at its own prices; and cycles an hour.
    storage: Meters[Party] = Meters((), np.zeros((6, 0)))
    # MWh in store at the period's end, and MWh gained an hour.
    states: Meters[Party] = Meters((), np.zeros((2, 0)))
    saving: float = 0.0  # $/h, from storage. NaN if the period has no result without storage
    gap: float = 0.0  # $/h: see `_schedule_gap`


def metered(clearing: Clearing) -> Metered:
    """Meters a period. Offers are costed at their own prices; a study then takes off `mark_ups`."""
    cleared, islands = clearing.cleared, clearing.market.islands.values()
    result, nodes, offers = cleared.outline, cleared.nodes, cleared.offers
    consumers = _parties(nodes.island, nodes.name)
    served = nodes.load - nodes.shed - nodes.disconnected
    traders = np.where(offers.trader.astype(bool), offers.trader, NO_TRADER)
    sellers = _parties(offers.island, offers.node, traders, offers.name)
    sales = [offers.energy, offers.fir, offers.sir, _offer_costs(clearing)]
    bidders = tuple(
        Party(bid.island, bid.node or bid.island, bid.trader or NO_TRADER, bid=name)
        for name, bid in result.bids.items()
    )
    period = Metered(
        headline=headline_of(result),
        reference_nodes=tuple(nodes.name[island.reference] for island in islands),
        dead_nodes=clearing.dead_nodes,
        node_prices=Meters(consumers, np.array([nodes.price])),
        loads=Meters(consumers, np.array([served, nodes.shed, nodes.disconnected])),
        offers=Meters(sellers, np.array(sales)),
        bids=Meters(bidders, np.array([[bid.energy for bid in result.bids.values()]])),
    )
    return _with_storage(period, clearing) if clearing.market.storage else period


def _with_storage(period: Metered, clearing: Clearing) -> Metered:
    market, result = clearing.market, clearing.cleared.outline
    parties, figures, states = [], [], []
    for battery in market.storage:
        cleared = (result.storage or {})[battery.name]
        node, trader = market.nodes.name[battery.node], cleared.trader or NO_TRADER
        parties.append(Party(cleared.island, node, trader, storage=battery.name))
        cost = battery.cycle_cost * cleared.discharge
        cost += sum(
            price * getattr(cleared, reserve_class)
            for reserve_class, price in battery.reserve_prices.items()
        )
        cycles = cleared.discharge / battery.mwh if battery.mwh else 0.0
        figures.append([cleared.charge, cleared.discharge, cleared.fir, cleared.sir, cost, cycles])
        states.append([cleared.state, battery.efficiency * cleared.charge - cleared.discharge])
    return period._replace(
        storage=Meters(tuple(parties), np.transpose(figures)),
        states=Meters(tuple(parties), np.transpose(states)),
        saving=_storage_saving(market.schedule, result.cost.total),
        gap=_schedule_gap(market.schedule, clearing.chosen.solution.cost),
    )


def _storage_saving(schedule: Schedule, cost: float) -> float:
    if schedule == NO_SCHEDULE:  # no battery can run all day
        return 0.0
    return math.nan if schedule.cost_without is None else round_money(schedule.cost_without - cost)


def _schedule_gap(schedule: Schedule, cost_at_values: float) -> float:
    """What another dispatch could save in this period, if stored energy were traded at its value.

    Summed over a day, that bounds what any other schedule could save (Lagrangian duality).
    """
    least_cost = schedule.least_cost
    return 0.0 if least_cost is None else round_money(max(cost_at_values - least_cost, 0.0))


def with_limits(period: Metered, clearing: Clearing) -> Metered:
    """Adds the limits that bind, each branch's rentals, and what a priced-out trader must run."""
    market, cleared = clearing.market, clearing.cleared
    rentals = round_prices(branch_rentals(market, clearing.settled_prices.buses, cleared))
    return period._replace(
        limits=tuple(reported_limits(market, cleared.outline, clearing.shadow_prices)),
        rentals=Meters(interned(tuple(market.branches.names)), np.array([rentals])),
        must_run=_must_run(clearing),
    )


def _must_run(clearing: Clearing) -> Meters[Party]:
    if (tested := clearing.market.priced_out) is None:
        return Meters((), np.zeros((1, 0)))
    mw = must_run_mw(clearing.market, tested, clearing.loaded.solver)
    return Meters((Party(tested.island, "", tested.trader),), round_mws(np.array([[mw]])))


def compacted(period: Metered, base: Metered | None) -> Metered:
    """An equal period in less memory: it shares names with others, and arrays with the base."""
    shared: dict[str, Any] = {}
    for name in METERS:
        parties, columns = getattr(period, name)
        base_columns = getattr(base or period, name).columns
        if np.array_equal(columns, base_columns):
            columns = base_columns
        shared[name] = Meters(interned(parties), columns)
    shared["dead_nodes"] = interned(period.dead_nodes)
    prices = {interned(key): price for key, price in period.headline.prices.items()}
    limits = tuple(limit._replace(name=interned(limit.name)) for limit in period.limits)
    return period._replace(
        **shared, headline=replace(period.headline, prices=prices), limits=limits
    )


def _parties(*columns: Texts) -> tuple[Party, ...]:
    """A party for each row. The columns are the first fields of `Party`."""
    return _cached_parties(*(tuple(column.tolist()) for column in columns))


@lru_cache(maxsize=16)
def _cached_parties(*columns: tuple[str, ...]) -> tuple[Party, ...]:
    """One copy for all the periods that have the same parties, as nearly all do."""
    return tuple(map(Party, *columns))


class BlockDispatch(NamedTuple):
    """A market, with the MW that cleared from each of its offered blocks."""

    market: Market
    cleared: Floats  # MW of each energy block, and then of each reserve block


def block_dispatch(clearing: Clearing) -> BlockDispatch:
    model = clearing.loaded.model
    columns = np.concatenate([model.energy.blocks, model.reserve_blocks])
    return BlockDispatch(clearing.market, clearing.chosen.dispatch[columns])


def _offer_costs(clearing: Clearing) -> Floats:
    """By offer, the $/h that its cleared energy and reserve cost at its own prices."""
    market, cleared = block_dispatch(clearing)
    offer, price = _block_column(market, "offer"), _block_column(market, "price")
    return round_mws(sum_by(offer, cleared * price, len(market.offers)))


def mark_ups(dispatch: BlockDispatch, base: Market) -> Floats:
    """By offer, how much more its MW cost at its own prices than along the base's offers, in $/h.

    An offer that the base lacks has no mark-up, and nor have MW that a change adds to an offer.
    """
    market, offers = dispatch.market, dispatch.market.offers
    blocks = market.energy_blocks
    if offers.names == base.offers.names and (
        (blocks, market.reserve_blocks) == (base.energy_blocks, base.reserve_blocks)
    ):
        return np.zeros(len(offers))
    cleared_energy = sum_by(blocks.offer, dispatch.cleared[: len(blocks.offer)], len(offers))
    offer_rows, stack_count = np.arange(len(offers)), len(offers) * _STACKS_PER_OFFER
    stacks = _stacks(market, offer_rows, cleared_energy)
    base_stacks = _stacks(base, offers.rows_of(base.offers.names), cleared_energy)

    cleared_by_stack = sum_by(_stack_numbers(market, offer_rows), dispatch.cleared, stack_count)
    not_added = stacks.mw - stacks.added_mw(base_stacks, stack_count)
    # The same MW twice: laid along this market's blocks, and along the base's.
    mw = np.minimum(stacks.filled(cleared_by_stack), not_added)
    base_mw = base_stacks.filled(sum_by(stacks.stack, mw, stack_count))

    by_stack = sum_by(stacks.stack, mw * stacks.price, stack_count)
    by_stack -= sum_by(base_stacks.stack, base_mw * base_stacks.price, stack_count)
    by_offer: Floats = by_stack.reshape(-1, _STACKS_PER_OFFER).sum(axis=1)
    return by_offer


class _Stacks(NamedTuple):
    """Every offered block: one stack after another, each with its cheapest block first."""

    stack: Ints
    mw: Floats
    price: Floats

    def filled(self, mw_by_stack: Floats) -> Floats:
        """The MW in each block, when each stack is filled from its cheapest block up."""
        return np.clip(mw_by_stack[self.stack] - _mw_before(self.stack, self.mw), 0.0, self.mw)

    def added_mw(self, base: "_Stacks", stack_count: int) -> Floats:
        """By block, its part of the MW by which its stack is larger than the base's.

        Those MW are put at the dearest of the prices where the stack offers more than the base's.
        Any other such excess was only moved from another price.
        """
        block_count = len(self.mw)
        # A level is one price in one stack. As a complex number, NumPy can sort the pair.
        keys = np.concatenate([stacks.stack + 1j * stacks.price for stacks in (self, base)])
        levels, level_of_key = np.unique(keys, return_inverse=True)
        level, base_level = level_of_key[:block_count], level_of_key[block_count:]
        base_mw = sum_by(base_level, base.mw, len(levels))[level]
        excess = np.clip(_mw_before(level, self.mw) + self.mw - base_mw, 0.0, self.mw)
        growth = sum_by(self.stack, self.mw, stack_count) - sum_by(base.stack, base.mw, stack_count)
        only_moved = sum_by(self.stack, excess, stack_count) - growth
        return excess - self._replace(mw=excess).filled(only_moved)


def _mw_before(group: Ints, mw: Floats) -> Floats:
    """For each row, the MW of the earlier rows in its group. The groups must be in rising order."""
    in_all_groups = mw.cumsum() - mw
    in_group: Floats = in_all_groups - in_all_groups[group.searchsorted(group)]
    return in_group


def _stacks(market: Market, offer_rows: Ints, cleared_energy: Floats) -> _Stacks:
    """The market's blocks, with each PLSR block cut to its percentage of the energy that cleared.

    `offer_rows` has each offer's row in `cleared_energy`. An offer with NO_ROW is left out.
    """
    reserve, first_reserve = market.reserve_blocks, len(market.energy_blocks.offer)
    stack = _stack_numbers(market, offer_rows)
    mw, price = _block_column(market, "mw"), _block_column(market, "price")
    plsr_limit = reserve.percent / 100 * np.append(cleared_energy, 0.0)[offer_rows[reserve.offer]]
    mw[first_reserve:] = np.minimum(mw[first_reserve:], where_given(plsr_limit, np.inf))
    order = np.lexsort((price, stack))
    order = order[stack[order] >= 0]
    return _Stacks(stack[order], mw[order], price[order])


def _stack_numbers(market: Market, offer_rows: Ints) -> Ints:
    """The number of each block's stack. It is negative for an offer that has NO_ROW."""
    reserve = market.reserve_blocks
    # Within an offer, energy is stack 0. Then come the types of FIR, and the types of SIR.
    of_reserve = 1 + len(RESERVE_TYPES) * (reserve.reserve_class == RESERVE_CLASSES[1])
    for number, reserve_type in enumerate(RESERVE_TYPES):
        of_reserve += number * (reserve.type == reserve_type)
    within_offer = np.concatenate([np.zeros(len(market.energy_blocks.offer), int), of_reserve])
    stack: Ints = offer_rows[_block_column(market, "offer")] * _STACKS_PER_OFFER + within_offer
    return stack


def _block_column(market: Market, name: str) -> Array:
    """A new array with one column of the energy blocks, and then of the reserve blocks."""
    tables = market.energy_blocks, market.reserve_blocks
    return np.concatenate([getattr(blocks, name) for blocks in tables])
