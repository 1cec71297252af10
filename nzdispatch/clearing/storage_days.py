"""Clears periods in turn, and schedules each day's storage before its first period."""

from collections import ChainMap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nzdispatch.clearing.session import (
    Extract,
    Extracted,
    FailedPeriod,
    Session,
    Settings,
    SolvedPeriod,
    extract_nothing,
    failed_period,
)
from nzdispatch.errors import InfeasibleError, InputError, NzdispatchError, Place, Problem
from nzdispatch.market.market import Market
from nzdispatch.market.storage import (
    Operation,
    PeriodSchedule,
    Role,
    Schedule,
    StateOfCharge,
    Storage,
)
from nzdispatch.model.build import Model
from nzdispatch.results.cleared import ClearedMarket
from nzdispatch.results.derived import HALF_A_CENT, northward_flow
from nzdispatch.scenario.scenario import PeriodInput, PreviousDispatch
from nzdispatch.solve.clear import Clearing
from nzdispatch.solve.day.curves import CurvePeriod, schedule_by_curves
from nzdispatch.solve.day.program import PeriodPlan
from nzdispatch.solve.day.whole import TooManyChoicesError, WholePeriod, schedule_whole
from nzdispatch.solve.tolerances import LARGE_COLUMNS, NOTABLE_MW
from nzdispatch.steps import step

_MOST_COLUMNS = 60_000  # of a day that is solved as one program
_NOT_EXACT = (
    "a ramp limit binds, but storage was scheduled from where plant starts each period without it. "
    "A better schedule may exist, even beyond the `gap`. `ramping=none` removes the limits"
)


_ByLabel = Mapping[str, SolvedPeriod[Extracted] | FailedPeriod]


class _DaySchedule(NamedTuple):
    """What scheduling gives. In a period that is not `planned`, the batteries are idle."""

    planned: dict[str, PeriodPlan]  # by label
    saving_baseline: _ByLabel[object]  # the periods with no storage, and with the same foresight
    notes: Sequence[Problem] = ()
    hit_time_limit: bool = False
    is_sampled: bool = False  # from each period's cost curve, and not as one exact program


class StorageSession(Session[Extracted]):
    """The session for every task. A period with no storage goes straight to `Session.next`."""

    def __init__(
        self,
        settings: Settings,
        extract: Extract[Extracted],
        base: Session[Extracted] | None = None,
        sibling: Session[Extracted] | None = None,
    ) -> None:
        super().__init__(settings, extract, base, sibling)
        # Two more sessions clear the day with no storage: period by period, as the market does,
        # and with the whole day known. Sampling stops short of the best, at a place that a solver's
        # noise can move. So it is always done on HiGHS, and either solver clears the same schedule.
        sampling = Settings(solver="highs", ranges=False, adjust_market=settings.adjust_market)
        foreseeing = replace(sampling, solver=settings.solver or "highs")
        self._no_storage = self.enter_context(Session(sampling, _curve_period))
        self._foreseeing = self.enter_context(Session(foreseeing, extract_nothing))
        self._no_storage.final_dispatch = ChainMap(
            self._no_storage.final_dispatch, self.final_dispatch
        )
        self._foreseeing.final_dispatch = ChainMap(
            self._foreseeing.final_dispatch, self._no_storage.final_dispatch
        )

    def in_turn(
        self, periods: Iterable[PeriodInput]
    ) -> Iterator[SolvedPeriod[Extracted] | FailedPeriod]:
        """An outcome for each. Any periods that one `needs` must be among them."""
        day: list[PeriodInput] = []
        for period in periods:
            if period.day_neighbours is None:
                yield self.next(period)
                continue
            day.append(period)
            if period.day_neighbours.after is None:
                yield from self._clear_day(day)
                day = []

    def in_turn_or_raise(self, periods: Iterable[PeriodInput]) -> Iterator[SolvedPeriod[Extracted]]:
        for outcome in self.in_turn(periods):
            if isinstance(outcome, FailedPeriod):
                raise outcome.error
            yield outcome

    def _clear_day(
        self, periods: list[PeriodInput]
    ) -> Iterator[SolvedPeriod[Extracted] | FailedPeriod]:
        for period in periods:  # a sweep comes round to the same labels
            self._no_storage.final_dispatch.pop(period.label, None)
            self._foreseeing.final_dispatch.pop(period.label, None)
        try:
            periods = list(map(_built_if_readable, periods))
            if not any(battery.mw for period in periods for battery in _batteries(period)):
                yield from map(self.next, periods)
                return
            with step("scheduled storage from %s", periods[0].label):
                day = self._schedule(periods)
        except NzdispatchError as error:
            for period in periods:
                self.final_dispatch[period.label] = failure = failed_period(period, error)
                yield failure
            return
        notes = [*day.notes, *_warn_of_a_lone_period(periods, day)]
        for period in _with_schedule(periods, day):
            if isinstance(outcome := self.next(period), SolvedPeriod):
                outcome = outcome.with_warnings(
                    before=[*notes, *_warn_of_ramp_limits(period, outcome.cleared, day)],
                    after=list(_warn_of_shedding_to_charge(period, outcome.cleared, day)),
                )
                hit_time_limit = outcome.hit_time_limit or day.hit_time_limit
                outcome = replace(outcome, hit_time_limit=hit_time_limit)
            yield outcome

    def _schedule(self, periods: Sequence[PeriodInput]) -> _DaySchedule:
        """As one exact program if the day is small enough, and otherwise from cost curves."""
        without_storage = {
            period.label: self._no_storage.next(_with_no_storage(period)) for period in periods
        }
        for failure in _failures(without_storage):
            if failure.stops_the_run and not isinstance(failure.error, InfeasibleError):
                raise failure.error  # a battery may make a period feasible, but mends nothing else
        day, hit_time_limit = None, False
        if _is_small(periods):
            try:
                day = self._schedule_exactly(periods, without_storage)
            except TooManyChoicesError as error:
                hit_time_limit = error.hit_time_limit
        day = day or self._schedule_by_curves(periods, without_storage)
        # The schedule and the saving rest on these solves too.
        for outcome in (*without_storage.values(), *day.saving_baseline.values()):
            hit_time_limit |= isinstance(outcome, SolvedPeriod) and outcome.hit_time_limit
        return day._replace(hit_time_limit=hit_time_limit)

    def _schedule_by_curves(
        self, periods: Sequence[PeriodInput], without_storage: _ByLabel[CurvePeriod]
    ) -> _DaySchedule:
        """A battery stands idle in a period that never stood, or has no result without it."""
        curve_periods = _curve_periods(without_storage)
        to_plan = {
            period.label: curve_periods[period.label]._replace(hours=_hours(period))
            for period in periods
            if period.label in curve_periods and _hours(period)
        }
        if not to_plan:
            return _DaySchedule({}, without_storage)
        solver = self._no_storage.solver_for(next(iter(to_plan.values())).market, periods[0])
        plans = schedule_by_curves(list(to_plan.values()), solver)
        planned = dict(zip(to_plan, plans, strict=True))
        return _DaySchedule(planned, without_storage, is_sampled=True)

    def _schedule_exactly(
        self, periods: Sequence[PeriodInput], without_storage: _ByLabel[CurvePeriod]
    ) -> _DaySchedule:
        planned = self._solve_whole_day(periods, without_storage, self, "free")
        if planned is None:
            causes = (failure.error for failure in _failures(without_storage))
            cause = next(causes, _place(periods).problem("no feasible dispatch"))
            raise InfeasibleError(f"{cause}. That is with no storage, which cannot make it up")
        if not any(plan.look_ahead for plan in planned.values()):
            return _DaySchedule(planned, without_storage)
        # Ramping plant now knows the day too. What that alone saves is not the batteries' doing.
        plant_alone = self._solve_whole_day(periods, without_storage, self._foreseeing, "absent")
        if plant_alone is None:
            return _DaySchedule(planned, without_storage)
        foreseen = {
            period.label: self._foreseeing.next(_with_no_storage(period, plant_alone[period.label]))
            for period in periods
        }
        notes = list(_warn_of_foresight(periods, without_storage, foreseen))
        return _DaySchedule(planned, foreseen, notes)

    def _solve_whole_day(
        self,
        periods: Sequence[PeriodInput],
        without_storage: _ByLabel[CurvePeriod],
        starts_from: Session[object],
        role: Role,
    ) -> dict[str, PeriodPlan] | None:
        """None if the day is infeasible. Plant starts it where `starts_from` left off."""
        previous = starts_from.final_dispatch.get(periods[0].follows)
        if isinstance(previous, FailedPeriod):
            if role == "absent":
                return None
            raise previous.error
        curve_periods = _curve_periods(without_storage)
        day: list[WholePeriod] = []
        for period in periods:
            market, _ = period.market(previous if period.follows else None)
            market = self.adjusted(market)
            if period.label in curve_periods:  # which has the loads after any shortfall transfer
                market = market.with_loads(curve_periods[period.label].market.nodes.load)
            is_carried = ~np.isin(market.offers.name, list(period.build().restarted_offers))
            is_carried &= bool(day and period.follows)
            day.append(WholePeriod(market, _hours(period), is_carried))
            previous = PreviousDispatch(period.timing, {})
        plans = schedule_whole(day, role, self._foreseeing.solver_for(market, periods[0]))
        labels = (period.label for period in periods)
        return None if plans is None else dict(zip(labels, plans, strict=True))


def _failures(outcomes: _ByLabel[object]) -> Iterator[FailedPeriod]:
    return (outcome for outcome in outcomes.values() if isinstance(outcome, FailedPeriod))


def _curve_periods(outcomes: _ByLabel[CurvePeriod]) -> dict[str, CurvePeriod]:
    return {
        label: outcome.result.extracted
        for label, outcome in outcomes.items()
        if isinstance(outcome, SolvedPeriod) and outcome.result is not None
    }


def _built_if_readable(period: PeriodInput) -> PeriodInput:
    """Built once, as it is cleared several times. A case's unreadable period fails later."""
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


def _with_no_storage(period: PeriodInput, planned: PeriodPlan | None = None) -> PeriodInput:
    batteries = _batteries(period)
    scheduled = PeriodSchedule(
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
        flow=None if link is None else northward_flow(link),
    )


def _with_schedule(periods: Sequence[PeriodInput], day: _DaySchedule) -> Iterator[PeriodInput]:
    """Gives each period its batteries' MW, and the energy that they hold before and after it."""
    batteries = next(filter(None, map(_batteries, periods)))
    stored_mwh = [battery.start_mwh for battery in batteries]
    first_plan = next(iter(day.planned.values()), PeriodPlan(tuple(Operation() for _ in batteries)))
    operations = first_plan.operations
    for period in periods:
        idle = PeriodPlan(tuple(Operation(value=operation.value) for operation in operations))
        operations, look_ahead, least_cost = day.planned.get(period.label, idle)
        if len(day.planned) == 1:  # with no other period to trade with, an idle one sets no price
            operations = tuple(map(_held_if_idle, operations))
        states = tuple(
            _state(battery, operation, mwh, _hours(period), is_last=period is periods[-1])
            for battery, operation, mwh in zip(batteries, operations, stored_mwh, strict=True)
        )
        stored_mwh = [state.after for state in states]
        cost_without = _total_cost(day.saving_baseline[period.label])
        schedule = Schedule(_hours(period), look_ahead, cost_without, least_cost)
        yield period._replace(scheduled=PeriodSchedule(operations, states, schedule))


def _total_cost(outcome: SolvedPeriod[object] | FailedPeriod) -> float | None:
    return outcome.cleared.outline.cost.total if isinstance(outcome, SolvedPeriod) else None


def _held_if_idle(operation: Operation) -> Operation:
    return operation if operation.charge or operation.discharge else operation._replace(role="held")


def _state(
    battery: Storage, operation: Operation, before: float, hours: float, is_last: bool
) -> StateOfCharge:
    after = before + (battery.efficiency * operation.charge - operation.discharge) * hours
    return StateOfCharge(before, after, ends_the_day=is_last)


def _warn_of_ramp_limits(
    period: PeriodInput, cleared: ClearedMarket, day: _DaySchedule
) -> Iterator[Problem]:
    """A sampled schedule may not be the best where a ramp limit binds on plant that can move."""
    without = day.saving_baseline[period.label]
    if not (day.is_sampled and period.follows in day.planned and isinstance(without, SolvedPeriod)):
        return
    offers = without.market.offers
    can_move = (offers.highest > offers.lowest)[offers.primary]
    ramp_limits = (cleared.offers.at_ramp_limit, without.cleared.offers.at_ramp_limit)
    if any(by_offer[can_move].astype(bool).any() for by_offer in ramp_limits):
        yield Place(period.file).problem(_NOT_EXACT, "storage")


def _warn_of_shedding_to_charge(
    period: PeriodInput, cleared: ClearedMarket, day: _DaySchedule
) -> Iterator[Problem]:
    """Load shed at a low penalty can pay for more at a higher one, but no operator would do it."""
    without = day.saving_baseline[period.label]
    charge = sum(battery.charge for battery in (cleared.outline.storage or {}).values())
    shed = cleared.nodes.shed.sum()
    shed -= without.cleared.nodes.shed.sum() if isinstance(without, SolvedPeriod) else 0.0
    if min(charge, shed) > NOTABLE_MW:
        yield Place(period.file).problem(
            f"{min(charge, shed):,.1f} MW of load is shed so that storage can charge, because its "
            "energy is worth more later than this shortage costs now. `saving` counts on that, "
            "though an operator would not allow it",
            f"period {period.label}",
        )


def _warn_of_a_lone_period(periods: Sequence[PeriodInput], day: _DaySchedule) -> Iterator[Problem]:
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


def _warn_of_foresight(
    periods: Sequence[PeriodInput], without_storage: _ByLabel[object], foreseen: _ByLabel[object]
) -> Iterator[Problem]:
    gain = 0.0
    for period in periods:
        cost = _total_cost(without_storage[period.label])
        foreseen_cost = _total_cost(foreseen[period.label])
        if cost is not None and foreseen_cost is not None:
            gain += (cost - foreseen_cost) * _hours(period)
    if abs(gain) >= HALF_A_CENT:
        yield _place(periods).problem(
            "to schedule storage, plant with ramp rates is dispatched knowing each whole day too. "
            "That alone changes costs and prices. `saving` leaves it out, but a comparison with no "
            f"storage does not. In {_day_name(periods)} alone, it "
            f"{'lowers' if gain > 0 else 'raises'} the cost by ${abs(gain):,.2f}",
            "storage",
        )
