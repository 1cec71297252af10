"""The exact schedule of a small market: every period's own program, in one.

Choices are first relaxed. Those of each period in which that matters then go to the solver's MIP.
"""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import NO_ROW, Flags, Floats, Ints
from nzdispatch.errors import InfeasibleError
from nzdispatch.market.market import Market
from nzdispatch.market.storage import LookAhead, Operation, Role, Schedule
from nzdispatch.model.build import Model
from nzdispatch.model.labels import ChoiceLabel
from nzdispatch.model.matrix import Cells, RhsPerturbation, VariableBounds
from nzdispatch.model.program import Choice
from nzdispatch.solve.backends.lp import Solution, Solver, Stop, time_limit, unequal_weight
from nzdispatch.solve.clear import solve_market
from nzdispatch.solve.day.program import DayProgram, Part, Planned, ruled_duals
from nzdispatch.solve.pricing.prices import island_perturbations
from nzdispatch.solve.search.choices import options_holding, unphysical
from nzdispatch.solve.search.loaded import Loaded
from nzdispatch.solve.search.mip import Choosing, most_mw
from nzdispatch.solve.ties import Face, settle_priced
from nzdispatch.solve.tolerances import SAME_PERIOD_COST
from nzdispatch.steps import step

_MOST_OPTIONS = 600  # of the choices in a MIP, whose time can double with each period
_EASES_RAMP = (1.0, -1.0, 1.0)  # the way to push each of a unit's three ramping rows


class TooHardError(Exception):
    """The day has too many choices to be solved exactly."""

    def __init__(self, *, hit_time_limit: bool) -> None:
        self.hit_time_limit = hit_time_limit


class WholePeriod(NamedTuple):
    market: Market  # in which each offer that is carried starts from zero
    hours: float
    is_carried: Flags  # by offer: it starts from where the period before leaves it


def schedule_whole(
    periods: Sequence[WholePeriod], role: Role, solver: Solver
) -> list[Planned] | None:
    """None if no schedule is feasible. The batteries are `free`, or `absent`."""
    with step("  the day as one program"):
        return _WholeDay(periods, role, solver).planned()


class _WholeDay:
    def __init__(self, periods: Sequence[WholePeriod], role: Role, solver: Solver) -> None:
        self._periods, self._solver = periods, solver
        self._models = [_model(period, role) for period in periods]
        self._rows_before = [self._ramps_from(number) for number in range(len(periods))]
        self._day = DayProgram([self._part(number) for number in range(len(periods))])
        self._deadline = time.monotonic() + time_limit()

    def _ramps_from(self, number: int) -> Ints:
        """By offer: its row in the period before, if its MW there limit it here; or NO_ROW."""
        model, offers = self._models[number], self._models[number].market.offers
        has_rows = (model.ramp_rows != NO_ROW).any(axis=0)[offers.primary]
        before = self._models[number - 1].market.offers.rows_of(offers.names)
        return np.where(has_rows & self._periods[number].is_carried, before, NO_ROW)

    def _ramp_rows(self, number: int) -> Iterator[tuple[int, int, float]]:
        """Each offer of the period before, with a row here that it is in, and what eases that."""
        model, before = self._models[number], self._rows_before[number]
        for offer in (before != NO_ROW).nonzero()[0]:
            rows = model.ramp_rows[:, model.market.offers.primary[offer]].tolist()
            for row, way in zip(rows, _EASES_RAMP, strict=True):
                if row != NO_ROW:
                    yield int(before[offer]), row, way

    def _part(self, number: int) -> Part:
        model, hours = self._models[number], self._periods[number].hours
        offers, rows, _ = np.array(list(self._ramp_rows(number)), int).reshape(-1, 3).T
        earlier = self._models[number - 1].energy.mw[offers]
        carried = Cells(rows[earlier.owner], earlier.column, -earlier.weight)
        return Part(model.matrix, hours, model.market.storage, *model.storage[:2], carried)

    def planned(self) -> list[Planned] | None:
        choices: dict[ChoiceLabel, Choice] = {}
        limits: VariableBounds | None = self._day.matrix.limits
        while limits is not None:
            loaded = self._day.loaded(self._solver)
            if (solution := loaded.solve(limits)) is None:
                return None
            dispatch = self._settled(loaded, limits, solution)
            broken = {own.name: own for own in self._broken_by(dispatch) if own.name not in choices}
            if not broken:
                return self._priced(limits, dispatch)
            choices |= broken
            limits = self._chosen([choices[name] for name in sorted(choices)])
        return None

    def _settled(self, loaded: Loaded, limits: VariableBounds, solution: Solution) -> Floats:
        """The batteries first. Then, period by period, the offers that ramp on to the next."""
        face = self._day.settled(loaded, limits, solution)
        for number, model in enumerate(self._models[:-1]):
            own = _PeriodFace(face, self._day.columns_of(number))
            if np.isin(model.energy.mw[self._held_in(number)].column, own.movable).any():
                settle_priced(model, own)
        return face.values

    def _held_in(self, number: int) -> Ints:
        """The offers whose MW limit them in the next period."""
        following = self._rows_before[number + 1] if self._models[number + 1 :] else np.arange(0)
        return following[following != NO_ROW]

    def _broken_by(self, dispatch: Floats) -> Iterator[Choice]:
        day = self._day
        yield from day.way_choices_broken(dispatch)
        operations = day.operations(dispatch, np.zeros(day.charge.shape))
        for number, model in enumerate(self._models):
            values = dispatch[day.columns_of(number)]
            own = [choice for choice in model.choices if choice.name.rule != "storage"]
            lines = list(unphysical(model, values, np.ones(len(model.market.branches), bool)))
            if not lines and all(options_holding(choice, values) for choice in own):
                continue
            if not self._can_cost_as_little(number, dispatch, operations[number]):
                yield from (day.shifted(number, choice) for choice in (*own, *lines))

    def _can_cost_as_little(
        self, number: int, dispatch: Floats, operations: Sequence[Operation]
    ) -> bool:
        """Whether some tie keeps to the period's choices, with the same MW for the day's sake."""
        model, values = self._models[number], dispatch[self._day.columns_of(number)]
        market = model.market
        if all(battery.operation.role == "free" for battery in market.storage):
            market = market.with_operations(operations)
        schedule = Schedule(look_ahead=self._look_ahead(number, dispatch, {}))
        market = replace(self._started(number, dispatch, market), schedule=schedule)
        try:
            _, optima = solve_market(market, self._solver, None, None)
        except InfeasibleError:
            return False
        return bool(
            optima[0].solution.cost <= (model.matrix.cost * values).sum() + SAME_PERIOD_COST
        )

    def _energy(self, number: int, dispatch: Floats) -> Floats:
        return self._models[number].energy.mw.at(dispatch[self._day.columns_of(number)]).clip(0.0)

    def _started(self, number: int, dispatch: Floats, market: Market) -> Market:
        if not number:
            return market
        offers = market.offers
        mw = np.append(self._energy(number - 1, dispatch), 0.0)[self._rows_before[number]]
        ends = {key: getattr(offers, key) for key in ("start", "lowest", "highest")}
        ends = {key: from_zero + offers.by_unit(mw) for key, from_zero in ends.items()}
        return replace(market, offers=replace(offers, **ends))

    def _look_ahead(
        self, number: int, dispatch: Floats, prices: dict[int, float]
    ) -> tuple[LookAhead, ...]:
        names, mw = self._models[number].market.offers.names, self._energy(number, dispatch)
        held = self._held_in(number).tolist()
        return tuple(LookAhead(names[row], float(mw[row]), prices.get(row, 0.0)) for row in held)

    def _chosen(self, choices: Sequence[Choice]) -> VariableBounds | None:
        """The limits of the best way to make these choices. None if no way is feasible."""
        if sum(len(choice.options) for choice in choices) > _MOST_OPTIONS:
            raise TooHardError(hit_time_limit=False)
        loaded = self._day.loaded(self._solver)
        ceiling = max(most_mw(model.market) for model in self._models)
        with step("  the day's MIP, of %d choices", len(choices)):
            node = Choosing(loaded, choices, ceiling, self._deadline).best(self._preference)
        if node is Stop.CUT_OFF:
            raise TooHardError(hit_time_limit=True)
        return None if isinstance(node, Stop) else loaded.limits_of(node)

    def _preference(self, binaries: Sequence[range]) -> Floats:
        """The tie rule as one sum, for a MIP. Choices that still tie take their later options."""
        discharged, charged, lateness = self._day.tie_objectives()
        weights = np.zeros(binaries[-1].stop)
        weights[: len(charged)] = 1000 * (discharged + charged) + lateness / len(self._periods)
        for number, options in enumerate(binaries):
            weights[options] = -1e-3 * unequal_weight(number) * np.arange(len(options))
        return weights

    def _priced(self, limits: VariableBounds, dispatch: Floats) -> list[Planned]:
        """Values that leave prices where the price rule would put them, as far as they can."""
        day, loaded = self._day, self._day.loaded(self._solver)
        solution = loaded.solve(limits)
        assert solution is not None  # it was solved before
        pushes = [*self._price_pushes(dispatch), day.value_push(), self._ramp_push()]
        duals = ruled_duals(loaded, limits, solution, pushes)
        operations = day.operations(dispatch, day.stored_values(duals))
        return [
            Planned(own, self._look_ahead(number, dispatch, self._later_costs(number, duals)))
            for number, own in enumerate(operations)
        ]

    def _price_pushes(self, dispatch: Floats) -> list[RhsPerturbation]:
        """The price rule's, each for all of the periods at once."""
        pushes: dict[tuple[bool, str, str], dict[int, float]] = defaultdict(dict)
        for number, model in enumerate(self._models):
            first = int(self._day.rows_of(number, -model.matrix.columns))
            for (island, product), push in island_perturbations(
                model, dispatch[self._day.columns_of(number)]
            ):
                is_energy = product == "energy"
                weight = float(unequal_weight(number)) * (1.0 if is_energy else -1.0)
                own = {first + row: weight * mw for row, mw in push.items()}
                pushes[is_energy, product, island] |= own
        return [pushes[key] for key in sorted(pushes)]

    def _ramp_push(self) -> RhsPerturbation:
        """To ease every ramp picks the least that each can be worth."""
        return {
            int(self._day.rows_of(number, row)): way * float(unequal_weight(1000 * number + row))
            for number in range(len(self._periods))
            for _, row, way in self._ramp_rows(number)
        }

    def _later_costs(self, number: int, duals: Floats) -> dict[int, float]:
        """By offer, what a MW more in this period adds to the later ones, in $/MWh."""
        costs: dict[int, float] = defaultdict(float)
        for offer, row, _ in self._ramp_rows(number + 1) if self._models[number + 1 :] else ():
            dual = float(duals[self._day.rows_of(number + 1, row)])
            costs[offer] += dual / self._periods[number].hours
        return costs


def _model(period: WholePeriod, role: Role) -> Model:
    """Every loss tranche is open from the start, since any price may turn out to be negative."""
    market, offers = period.market, period.market.offers
    market = market.with_operations(Operation(role) for _ in market.storage)
    opened = market.open_tranches | frozenset(market.branches.name[market.is_closed])
    return Model(replace(market, open_tranches=opened), offers.by_unit(period.is_carried) > 0)


class _PeriodFace(NamedTuple):
    """One period's columns of a day's face, by their own numbers."""

    face: Face
    columns: slice

    @property
    def movable(self) -> Ints:
        every = self.face.movable
        return (
            every[(every >= self.columns.start) & (every < self.columns.stop)] - self.columns.start
        )

    def minimise(self, weights: Floats) -> None:
        self.face.minimise(self._in_the_day(weights))

    def even_out(self, sizes: Floats) -> None:
        self.face.even_out(self._in_the_day(sizes))

    def _in_the_day(self, weights: Floats) -> Floats:
        every = np.zeros(len(self.face.values))
        every[self.columns] = weights
        return every
