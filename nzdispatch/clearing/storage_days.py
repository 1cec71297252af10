"""Clears periods in turn, and schedules each day's storage before its first period."""

from collections import ChainMap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nzdispatch.clearing.session import Done, Failed, Session, Settings, failed
from nzdispatch.errors import InfeasibleError, InputError, NzdispatchError, Place, Problem
from nzdispatch.market.market import Market
from nzdispatch.market.storage import Operation, Role, Schedule, Scheduled, State, Storage
from nzdispatch.model.build import Model
from nzdispatch.results.derived import HALF_A_CENT, northward
from nzdispatch.scenario.scenario import PeriodInput, Previous
from nzdispatch.solve.clear import Clearing
from nzdispatch.solve.day.curves import CurvePeriod, schedule_by_curves
from nzdispatch.solve.day.program import Planned
from nzdispatch.solve.day.whole import TooHardError, WholePeriod, schedule_whole
from nzdispatch.solve.tolerances import LARGE_COLUMNS, NOTABLE_MW
from nzdispatch.steps import step

_MOST_COLUMNS = 60_000  # of a day that is solved as one program
_NOT_EXACT = (
    "a ramp limit binds, but storage was scheduled from where plant starts each period without it. "
    "A better schedule may exist, even beyond the `gap`. `ramping=none` removes the limits"
)


class _Day(NamedTuple):
    """What scheduling gives. Periods that are not `planned` find their batteries idle."""

    planned: dict[str, Planned]  # by label
    without: dict[str, Done | Failed]  # the same periods with no storage
    notes: Sequence[Problem] = ()
    hit_time_limit: bool = False
    is_sampled: bool = False


class StorageSession(Session):
    """The session for every task. A period with no storage goes straight to `Session.next`."""

    def __init__(
        self, settings: Settings, base: Session | None = None, sibling: Session | None = None
    ) -> None:
        super().__init__(settings, base, sibling)
        aside = Settings(solver=settings.solver or "highs", ranges=False, variant=settings.variant)
        # Two runs with no storage: as the market clears, and with the whole day known.
        # Sampling stops short of the best, at a place that a solver's noise can move. So it is
        # always done on one solver, and either then clears the same schedule.
        sampling = replace(aside, solver="highs", probe=_curve_period)
        self._without = self.enter_context(Session(sampling))
        self._foreseeing = self.enter_context(Session(aside))
        self._without.to_follow = ChainMap(self._without.to_follow, self.to_follow)
        self._foreseeing.to_follow = ChainMap(self._foreseeing.to_follow, self._without.to_follow)

    def in_turn(self, periods: Iterable[PeriodInput]) -> Iterator[Done | Failed]:
        """An outcome for each. Any periods that one `needs` must be among them."""
        day: list[PeriodInput] = []
        for period in periods:
            if period.in_day is None:
                yield self.next(period)
                continue
            day.append(period)
            if period.in_day.after is None:
                yield from self._cleared_day(day)
                day = []

    def all_cleared(self, periods: Iterable[PeriodInput]) -> Iterator[Done]:
        """As `in_turn`, but a failure is raised."""
        for outcome in self.in_turn(periods):
            if isinstance(outcome, Failed):
                raise outcome.error
            yield outcome

    def _cleared_day(self, periods: list[PeriodInput]) -> Iterator[Done | Failed]:
        for session in (self._without, self._foreseeing):  # a sweep comes round to the same labels
            for period in periods:
                session.to_follow.pop(period.label, None)
        try:
            periods = list(map(_built_if_readable, periods))
            if not any(battery.mw for period in periods for battery in _batteries(period)):
                yield from map(self.next, periods)
                return
            with step("scheduled storage from %s", periods[0].label):
                day = self._scheduled(periods)
        except NzdispatchError as error:
            for period in periods:
                self.to_follow[period.label] = failure = failed(period, error)
                yield failure
            return
        notes = [*day.notes, *_on_a_lone_period(periods, day)]
        for period in _with_schedule(periods, day):
            if isinstance(outcome := self.next(period), Done):
                warnings = [*notes, *_on_ramp_limits(period, outcome, day), *outcome.warnings]
                warnings += _on_shedding_to_charge(period, outcome, day)
                is_late = outcome.hit_time_limit or day.hit_time_limit
                outcome = replace(outcome, warnings=warnings, hit_time_limit=is_late)
            yield outcome

    def _scheduled(self, periods: Sequence[PeriodInput]) -> _Day:
        without = {own.label: self._without.next(_with_no_storage(own)) for own in periods}
        for failure in (own for own in without.values() if isinstance(own, Failed)):
            if failure.stops_the_run and not isinstance(failure.error, InfeasibleError):
                raise failure.error  # a battery may make a period feasible, but mends nothing else
        hit_time_limit = False
        if _is_small(periods):
            try:
                return self._as_one_program(periods, without)
            except TooHardError as error:
                hit_time_limit = error.hit_time_limit
        return self._by_curves(periods, without)._replace(hit_time_limit=hit_time_limit)

    def _by_curves(self, periods: Sequence[PeriodInput], without: dict[str, Done | Failed]) -> _Day:
        """A battery stands idle in a period that never stood, or has no result without it."""
        stood = {
            period.label: done.probed._replace(hours=_hours(period))
            for period in periods
            if isinstance(done := without[period.label], Done) and _hours(period)
        }
        if not stood:
            return _Day({}, without)
        solver = self._without.solver_for(next(iter(stood.values())).market, periods[0])
        planned = schedule_by_curves(list(stood.values()), solver)
        return _Day(dict(zip(stood, planned, strict=True)), without, is_sampled=True)

    def _as_one_program(
        self, periods: Sequence[PeriodInput], without: dict[str, Done | Failed]
    ) -> _Day:
        planned = self._whole(periods, without, self, "free")
        if planned is None:
            causes = (own.error for own in without.values() if isinstance(own, Failed))
            cause = next(causes, _place(periods).problem("no feasible dispatch"))
            raise InfeasibleError(f"{cause}. That is with no storage, which cannot make it up")
        if not any(own.look_ahead for own in planned.values()):
            return _Day(planned, without)
        # Ramping plant now knows the day too. What that alone saves is not the batteries' doing.
        alone = self._whole(periods, without, self._foreseeing, "absent")
        if alone is None:
            return _Day(planned, without)
        foreseen = {
            own.label: self._foreseeing.next(_with_no_storage(own, alone[own.label]))
            for own in periods
        }
        return _Day(planned, foreseen, list(_on_foresight(periods, without, foreseen)))

    def _whole(
        self,
        periods: Sequence[PeriodInput],
        without: dict[str, Done | Failed],
        after: Session,
        role: Role,
    ) -> dict[str, Planned] | None:
        """The day starts from where that other session left off."""
        before = after.to_follow.get(periods[0].follows)
        if isinstance(before, Failed):
            if role == "absent":
                return None
            raise before.error
        parts: list[WholePeriod] = []
        for period in periods:
            market, _ = period.market(before if period.follows else None)
            market = self.varied(market)
            if isinstance(done := without[period.label], Done):  # after any shortfall transfer
                market = market.with_loads(done.probed.market.nodes.load)
            is_carried = ~np.isin(market.offers.name, list(period.build().restarted))
            is_carried &= bool(parts and period.follows)
            parts.append(WholePeriod(market, _hours(period), is_carried))
            before = Previous(period.timing, {})
        planned = schedule_whole(parts, role, self._foreseeing.solver_for(market, periods[0]))
        labels = (period.label for period in periods)
        return None if planned is None else dict(zip(labels, planned, strict=True))


def _built_if_readable(period: PeriodInput) -> PeriodInput:
    """Each is cleared several times. A case's unreadable period fails by itself, in its turn."""
    try:
        return period.with_market()
    except InputError:
        if period.is_unreadable():
            return period
        raise


def _batteries(period: PeriodInput) -> Sequence[Storage]:
    return period.built.market.storage if period.built else ()


def _hours(period: PeriodInput) -> float:
    return period.timing.seconds / 3600


def _place(periods: Sequence[PeriodInput]) -> Place:
    return Place(periods[0].file)


def _is_small(periods: Sequence[PeriodInput]) -> bool:
    if periods[0].is_case:
        return False
    columns = Model(periods[0].build().market).matrix.columns
    return columns < LARGE_COLUMNS and columns * len(periods) <= _MOST_COLUMNS


def _with_no_storage(period: PeriodInput, planned: Planned | None = None) -> PeriodInput:
    batteries = _batteries(period)
    scheduled = Scheduled(
        operations=tuple(Operation("absent") for _ in batteries),
        states=tuple(battery.state for battery in batteries),
        schedule=Schedule(look_ahead=planned.look_ahead if planned else ()),
    )
    return period._replace(scheduled=scheduled, wanted=True)


def _curve_period(clearing: Clearing) -> CurvePeriod:
    market: Market = clearing.market
    link = clearing.cleared.outline.hvdc
    return CurvePeriod(
        market=market,  # if its circulating flows could not be removed, no sample tries again
        hours=0.0,
        cost=clearing.chosen.solution.cost,
        prices=clearing.prices.nodes[market.storage_nodes],
        flow=None if link is None else northward(link),
    )


def _with_schedule(periods: Sequence[PeriodInput], day: _Day) -> Iterator[PeriodInput]:
    batteries = next(filter(None, map(_batteries, periods)))
    stored = [battery.start_mwh for battery in batteries]
    first = next(iter(day.planned.values()), Planned(tuple(Operation() for _ in batteries)))
    operations = first.operations
    for period in periods:
        idle = Planned(tuple(Operation(value=own.value) for own in operations))
        operations, look_ahead, least_cost = day.planned.get(period.label, idle)
        if len(day.planned) == 1:  # with no other period to trade with, an idle one sets no price
            operations = tuple(map(_held_if_idle, operations))
        is_last, without = period is periods[-1], day.without[period.label]
        states = tuple(
            _state(*own, _hours(period), is_last)
            for own in zip(batteries, operations, stored, strict=True)
        )
        stored = [state.after for state in states]
        cost = without.cleared.outline.cost.total if isinstance(without, Done) else None
        schedule = Schedule(_hours(period), look_ahead, cost, least_cost)
        yield period._replace(scheduled=Scheduled(operations, states, schedule))


def _held_if_idle(operation: Operation) -> Operation:
    return operation if operation.charge or operation.discharge else operation._replace(role="held")


def _state(
    battery: Storage, operation: Operation, before: float, hours: float, is_last: bool
) -> State:
    after = before + (battery.efficiency * operation.charge - operation.discharge) * hours
    return State(before, after, ends_the_day=is_last)


def _on_ramp_limits(period: PeriodInput, done: Done, day: _Day) -> Iterator[Problem]:
    """Plant that cannot move at all starts every period at the same MW, whatever storage does."""
    without = day.without[period.label]
    if not (day.is_sampled and period.follows in day.planned and isinstance(without, Done)):
        return
    offers = without.probed.market.offers
    can_move = (offers.highest > offers.lowest)[offers.primary]
    if any(
        own.cleared.offers.at_ramp_limit[can_move].astype(bool).any() for own in (done, without)
    ):
        yield Place(period.file).problem(_NOT_EXACT, "storage")


def _on_shedding_to_charge(period: PeriodInput, done: Done, day: _Day) -> Iterator[Problem]:
    """Load shed at a low penalty can pay for more at a higher one, but no operator would do it."""
    without, batteries = day.without[period.label], (done.cleared.outline.storage or {}).values()
    charge = sum(battery.charge for battery in batteries)
    shed = done.cleared.nodes.shed.sum()
    shed -= without.cleared.nodes.shed.sum() if isinstance(without, Done) else 0.0
    if min(charge, shed) > NOTABLE_MW:
        yield Place(period.file).problem(
            f"{min(charge, shed):,.1f} MW of load is shed so that storage can charge, because its "
            "energy is worth more later than this shortage costs now. `saving` counts on that, "
            "though an operator would not allow it",
            f"period {period.label}",
        )


def _on_a_lone_period(periods: Sequence[PeriodInput], day: _Day) -> Iterator[Problem]:
    """A battery that offers reserve still has work to do."""
    for battery in _batteries(periods[0]) if len(day.planned) == 1 else ():
        if battery.mw and not battery.reserve_prices:
            yield _place(periods).problem(
                f"this file has only one period in {_day_name(periods)}, so the battery cannot "
                "discharge then: it must end each day with what it started with",
                battery.path,
            )


def _day_name(periods: Sequence[PeriodInput]) -> str:
    return periods[0].timing.iso_date or "the day"


def _on_foresight(
    periods: Sequence[PeriodInput],
    without: dict[str, Done | Failed],
    foreseen: dict[str, Done | Failed],
) -> Iterator[Problem]:
    gain = 0.0
    for period in periods:
        one, other = without[period.label], foreseen[period.label]
        if isinstance(one, Done) and isinstance(other, Done):
            fall = one.cleared.outline.cost.total - other.cleared.outline.cost.total
            gain += fall * _hours(period)
    if abs(gain) >= HALF_A_CENT:
        yield _place(periods).problem(
            "to schedule storage, plant with ramp rates is dispatched knowing each whole day too. "
            "That alone changes costs and prices. `saving` leaves it out, but a comparison with no "
            f"storage does not. In {_day_name(periods)} alone, it "
            f"{'lowers' if gain > 0 else 'raises'} the cost by ${abs(gain):,.2f}",
            "storage",
        )
