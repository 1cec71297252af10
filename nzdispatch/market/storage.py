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
    role: Role = "held"
    charge: float = 0.0  # MW, at the grid
    discharge: float = 0.0
    value: float = 0.0  # $ for each MWh in store


IDLE = Operation()


class State(NamedTuple):
    """MWh in store, over one period."""

    before: float
    after: float
    ends_the_day: bool = False  # so it must be back at its starting charge


@dataclass(frozen=True, kw_only=True)
class Storage:
    name: str
    island: IslandName
    node: int
    trader: str | None
    mw: float  # each way. It is zero while it is out of service or cut off
    mwh: float
    efficiency: float
    start_mwh: float
    floor_mwh: float  # kept back for its reserve
    cycle_cost: float
    reserve_prices: Mapping[ReserveClass, float]
    operation: Operation = IDLE
    state: State

    @property
    def path(self) -> str:
        """Its name where it is listed among offers, one of which may share its own."""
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
    cost_without: float | None = None  # any storage. None if it then has no result
    # With each battery free at its value, if the schedule is not known to be the best.
    least_cost: float | None = None


NO_SCHEDULE = Schedule()


class Scheduled(NamedTuple):
    """All that the day's schedule gives one period."""

    operations: tuple[Operation, ...]  # by battery
    states: tuple[State, ...]
    schedule: Schedule
