"""Batteries with a state of charge, within one period. `solve/day` ties the periods together."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import NO_ROW, Ints
from nzdispatch.market.market import Market
from nzdispatch.market.storage import Storage
from nzdispatch.market.terms import ReserveClass
from nzdispatch.model.labels import ChoiceLabel, Kind
from nzdispatch.model.matrix import Matrix
from nzdispatch.model.program import Choice, Family, Option, Program
from nzdispatch.model.sums import Sums, each


class StorageColumns(NamedTuple):
    """Each is by battery. One that does not offer a class of reserve has NO_ROW for it."""

    charge: Ints
    discharge: Ints
    reserve: Mapping[ReserveClass, Ints]

    @property
    def net(self) -> Sums:
        """MW into the grid."""
        return each(self.discharge) - each(self.charge)


NO_STORAGE = StorageColumns(np.arange(0), np.arange(0), {})


def store_energy(lp: Program, market: Market) -> StorageColumns:
    """reserve + discharge - charge <= mw, for each class. `operated` sets the other limits."""
    if not (batteries := market.storage):
        return NO_STORAGE
    names, mw = [own.name for own in batteries], np.array([own.mw for own in batteries])
    ways = (Family(kind=Kind.STORAGE, part=(way,)) for way in ("charge", "discharge"))
    charge, discharge = lp.add_columns(names, *ways)
    reserve = {}
    for reserve_class in market.reserve_classes:
        price = np.array([own.reserve_prices.get(reserve_class, math.nan) for own in batteries])
        part, is_offered = (reserve_class, 0), ~np.isnan(price)
        family = Family(kind=Kind.RESERVE, rule="storage", part=part, price=price, where=is_offered)
        (reserve[reserve_class],) = lp.add_columns(names, family)
        taken = each(reserve[reserve_class]) + each(discharge) - each(charge)
        lp.add_rows("storage_reserve", names, taken, at_most=mw, where=is_offered, part=part[:1])
    return StorageColumns(charge, discharge, reserve)


def operated(matrix: Matrix, columns: StorageColumns, batteries: Sequence[Storage]) -> Matrix:
    """With the bounds and prices of each battery's operation, which alone vary as it is scheduled.

    A MW of discharge costs its value and its cycle cost. A MW of charge earns value x efficiency.
    """
    cost, (lower, upper) = matrix.cost.copy(), (limits := matrix.limits.copy())
    for number, battery in enumerate(batteries):
        role, charge, discharge, value = battery.operation
        both = [columns.charge[number], columns.discharge[number]]
        cost[both] = -value * battery.efficiency, value + battery.cycle_cost
        lower[both] = 0.0 if role == "free" else (charge, discharge)
        upper[both] = battery.mw if role == "free" else (charge, discharge)
        offered = [own[number] for own in columns.reserve.values() if own[number] != NO_ROW]
        upper[offered] = 0.0 if role == "absent" else 2 * battery.mw
    return matrix._replace(cost=cost, limits=limits)


def one_way_at_a_time(columns: StorageColumns, batteries: Sequence[Storage]) -> Iterator[Choice]:
    """A free battery charges or discharges. At a negative price, it would pay to do both."""
    for battery, charge, discharge in zip(batteries, *columns[:2], strict=True):
        if battery.operation.role == "free" and battery.mw:
            yield way_choice(battery, int(charge), int(discharge))


def way_choice(battery: Storage, charge: int, discharge: int) -> Choice:
    shut, in_full = (0.0, 0.0), (0.0, battery.mw)
    options = (
        Option(-battery.mw, 0.0, {charge: in_full, discharge: shut}),
        Option(0.0, battery.mw, {charge: shut, discharge: in_full}),
    )
    return Choice(ChoiceLabel("storage", (battery.name,)), {charge: -1.0, discharge: 1.0}, options)


def look_ahead(lp: Program, market: Market, energy: Sums) -> Ints:
    """An offer's energy = the MW that the day's schedule gives it. Returns a column for each."""
    if not (held := market.schedule.look_ahead):
        return np.arange(0)
    names = [own.offer for own in held]
    mw, price = np.array([(own.mw, own.price) for own in held]).T
    room = np.array([0.0 if own.is_held else math.inf for own in held])
    family = Family(kind=Kind.LOOK_AHEAD, lower=mw - room, upper=mw + room, price=price)
    (columns,) = lp.add_columns(names, family)
    beyond = energy[market.offers.rows_of(names)] - each(columns)
    lp.add_rows("look_ahead", names, beyond, equal_to=0.0)
    return columns


def price_setting_moves(
    market: Market, columns: StorageColumns, looking_ahead: Ints
) -> dict[int, tuple[float, float]]:
    """How each column that the schedule holds may move in pricing: by up to a MW down, and up."""
    held = zip(looking_ahead.tolist(), market.schedule.look_ahead, strict=True)
    moves = {column: (-1.0, 1.0) for column, own in held if own.is_held}
    for battery, *both in zip(market.storage, *columns[:2], strict=True):
        role, *mw, _ = battery.operation
        for column, own, other in zip(both, mw, mw[::-1], strict=True):
            if role == "scheduled" and battery.mw and not other:
                moves[int(column)] = -1.0 if own else 0.0, 1.0 if own < battery.mw else 0.0
    return moves
