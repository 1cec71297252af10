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
from nzdispatch.model.sums import Sums, as_sums


class StorageColumns(NamedTuple):
    """Columns by battery. A battery that does not offer a class of reserve has NO_ROW for it."""

    charge: Ints
    discharge: Ints
    reserve: Mapping[ReserveClass, Ints]

    @property
    def net(self) -> Sums:
        """By battery: MW into the grid."""
        return as_sums(self.discharge) - as_sums(self.charge)


_NO_STORAGE = StorageColumns(np.arange(0), np.arange(0), {})


def add_storage(lp: Program, market: Market) -> StorageColumns:
    """Adds each battery's charge, discharge and reserve. Not in SPD.

        0 <= storage_<battery>_<charge or discharge>
        0 <= reserve_storage_<battery>_<class>_0, at the battery's reserve price
        storage_reserve_<battery>_<class>: reserve + discharge - charge <= battery MW

    `apply_operations` sets the columns' other bounds and prices.
    """
    if not (batteries := market.storage):
        return _NO_STORAGE
    names = [battery.name for battery in batteries]
    mw = np.array([battery.mw for battery in batteries])
    charge, discharge = lp.add_columns(
        names,
        Family(kind=Kind.STORAGE, suffix=("charge",)),
        Family(kind=Kind.STORAGE, suffix=("discharge",)),
    )
    reserve = {}
    for reserve_class in market.reserve_classes:
        price = np.array(
            [battery.reserve_prices.get(reserve_class, math.nan) for battery in batteries]
        )
        is_offered = ~np.isnan(price)
        family = Family(
            kind=Kind.RESERVE,
            rule="storage",
            suffix=(reserve_class, 0),
            price=price,
            where=is_offered,
        )
        (reserve[reserve_class],) = lp.add_columns(names, family)
        mw_used = as_sums(reserve[reserve_class]) + as_sums(discharge) - as_sums(charge)
        lp.add_rows(
            "storage_reserve", names, mw_used, at_most=mw, where=is_offered, suffix=(reserve_class,)
        )
    return StorageColumns(charge, discharge, reserve)


def apply_operations(
    matrix: Matrix, columns: StorageColumns, batteries: Sequence[Storage]
) -> Matrix:
    """A copy of the matrix, with the bounds and prices of each battery's operation. Not in SPD.

        charge = the operation's charge, at minus value * efficiency
        discharge = the operation's discharge, at value + cycle cost
        0 <= charge, discharge <= battery MW instead, if the battery is free
        0 <= reserve <= 2 * battery MW, or reserve = 0 if the battery is absent

    Nothing else in the matrix varies as a day is scheduled.
    """
    cost, limits = matrix.cost.copy(), matrix.bounds.copy()
    for number, battery in enumerate(batteries):
        role, charge, discharge, value = battery.operation
        both_ways = [columns.charge[number], columns.discharge[number]]
        cost[both_ways] = -value * battery.efficiency, value + battery.cycle_cost
        limits.lower[both_ways] = 0.0 if role == "free" else (charge, discharge)
        limits.upper[both_ways] = battery.mw if role == "free" else (charge, discharge)
        by_class = (by_battery[number] for by_battery in columns.reserve.values())
        reserve_columns = [column for column in by_class if column != NO_ROW]
        limits.upper[reserve_columns] = 0.0 if role == "absent" else 2 * battery.mw
    return matrix._replace(cost=cost, bounds=limits)


def free_battery_choices(columns: StorageColumns, batteries: Sequence[Storage]) -> Iterator[Choice]:
    """Each free battery charges or discharges, and not both. Not in SPD.

        storage_<battery>_discharge = 0, or storage_<battery>_charge = 0

    At a negative price, it would otherwise pay to do both.
    """
    for battery, charge, discharge in zip(
        batteries, columns.charge, columns.discharge, strict=True
    ):
        if battery.operation.role == "free" and battery.mw:
            yield charge_or_discharge_choice(battery, int(charge), int(discharge))


def charge_or_discharge_choice(battery: Storage, charge: int, discharge: int) -> Choice:
    """One battery's choice, given its two columns. Not in SPD.

        0 <= charge <= battery MW and discharge = 0, or the other way round

    The choice sets bounds, and adds no rows.
    """
    shut, full_range = (0.0, 0.0), (0.0, battery.mw)
    options = (
        Option(-battery.mw, 0.0, {charge: full_range, discharge: shut}),
        Option(0.0, battery.mw, {charge: shut, discharge: full_range}),
    )
    return Choice(ChoiceLabel("storage", (battery.name,)), {charge: -1.0, discharge: 1.0}, options)


def add_look_ahead(lp: Program, market: Market, energy: Sums) -> Ints:
    """Holds each offer that must ramp on to the next period at the day's schedule. Not in SPD.

        look_ahead_<offer> = scheduled MW, at what a MW adds to the cost of later periods
        look_ahead_<offer>: energy - look ahead = 0

    The column is free instead if the offer is not held. Returns the columns.
    """
    if not (scheduled_offers := market.schedule.look_ahead):
        return np.arange(0)
    names = [scheduled.offer for scheduled in scheduled_offers]
    mw, price = np.array([(scheduled.mw, scheduled.price) for scheduled in scheduled_offers]).T
    room = np.array([0.0 if scheduled.is_held else math.inf for scheduled in scheduled_offers])
    family = Family(kind=Kind.LOOK_AHEAD, lower=mw - room, upper=mw + room, price=price)
    columns: Ints = lp.add_columns(names, family)[0]
    mismatch = energy[market.offers.rows_of(names)] - as_sums(columns)
    lp.add_rows("look_ahead", names, mismatch, equal_to=0.0)
    return columns


def price_setting_moves(
    market: Market, columns: StorageColumns, look_ahead_columns: Ints
) -> dict[int, tuple[float, float]]:
    """For each column that the schedule holds, the (down, up) MW that it may move in pricing.

    Each may move by a MW. A battery's column stays between 0 and the battery's MW, and does not
    move while the battery runs the other way.
    """
    look_ahead = zip(look_ahead_columns.tolist(), market.schedule.look_ahead, strict=True)
    moves = {column: (-1.0, 1.0) for column, scheduled in look_ahead if scheduled.is_held}
    by_battery = zip(market.storage, columns.charge, columns.discharge, strict=True)
    for battery, charge_column, discharge_column in by_battery:
        role, charge, discharge, _ = battery.operation
        if role != "scheduled" or not battery.mw:
            continue
        ways = (charge_column, charge, discharge), (discharge_column, discharge, charge)
        for column, mw, opposite_mw in ways:
            if not opposite_mw:
                moves[int(column)] = -1.0 if mw else 0.0, 1.0 if mw < battery.mw else 0.0
    return moves
