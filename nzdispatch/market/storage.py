"""Batteries with a state of charge, and what the day's schedule asks of one period."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from nzdispatch.market.terms import IslandName, ReserveClass

# How a battery takes part in a period:
# - absent: not at all, as in the run that its saving is measured from;
# - held: at given MW, which set no price;
# - scheduled: at given MW, and prices are set as if it bid and offered at its value;
# - free: it does bid and offer at its value, whatever it has stored.
Role = Literal["absent", "held", "scheduled", "free"]


class Operation(NamedTuple):
    """What a battery does in one period, and what its stored energy is worth."""

    role: Role = "held"
    charge: float = 0.0  # MW, at the grid
    discharge: float = 0.0
    value: float = 0.0  # $ for each MWh in store


IDLE = Operation()


class StateOfCharge(NamedTuple):
    """The MWh in store, before and after one period."""

    before: float
    after: float
    ends_the_day: bool = False  # the battery must then be back at its starting charge


@dataclass(frozen=True, kw_only=True)
class Storage:
    """A battery with a state of charge, as one period sees it."""

    name: str
    island: IslandName
    node: int
    trader: str | None
    mw: float  # each way. It is zero while it is out of service or cut off
    mwh: float
    efficiency: float  # MWh stored for each MWh of charge
    start_mwh: float
    floor_mwh: float  # kept back for its reserve
    cycle_cost: float  # $ for each MWh discharged
    reserve_prices: Mapping[ReserveClass, float]  # no entry: that class is not offered
    operation: Operation = IDLE
    state: StateOfCharge

    @property
    def path(self) -> str:
        """The battery's name in a list with offers, since an offer may have the same `name`."""
        return f"storage.{self.name}"


class LookAhead(NamedTuple):
    """An offer that the day's schedule holds, because it must ramp on to the next period."""

    offer: str
    mw: float
    price: float = 0.0  # what one more MW now would add to the cost of later periods
    is_held: bool = True  # False: its MW may move, at that price


class Schedule(NamedTuple):
    """What a period knows of its day, beside each battery's operation. Costs are $/h."""

    hours: float = 0.0  # for which energy moves
    look_ahead: tuple[LookAhead, ...] = ()
    cost_without: float | None = None  # the period's cost with no storage. None if that fails
    # The period's cost with each battery free at its value, if the schedule may not be the best.
    least_cost: float | None = None


NO_SCHEDULE = Schedule()


class PeriodSchedule(NamedTuple):
    """All that the day's schedule gives one period."""

    operations: tuple[Operation, ...]  # by battery
    states: tuple[StateOfCharge, ...]
    schedule: Schedule
