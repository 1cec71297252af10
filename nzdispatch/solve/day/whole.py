"""The exact schedule of a small market, from one program that holds every period's full LP.

Discrete choices are relaxed at first. Where a period's relaxed solution breaks them, and keeping to
them would cost more, they go to the solver's MIP and the day is solved again.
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
from nzdispatch.solve.day.program import DayProgram, PeriodPlan, PeriodProgram, lexicographic_duals
from nzdispatch.solve.pricing.prices import island_perturbations
from nzdispatch.solve.search.choices import options_containing, unphysical_flow_choices
from nzdispatch.solve.search.loaded import LoadedProgram
from nzdispatch.solve.search.mip import MipSearch, big_m_of
from nzdispatch.solve.ties import OptimalFace, break_ties_among_blocks
from nzdispatch.solve.tolerances import SAME_PERIOD_COST
from nzdispatch.steps import step

_MOST_OPTIONS = 600  # of the choices in a MIP, whose time can double with each period
# How a unit's ramp-up, ramp-down and movement rows are perturbed, in order to ease its ramp.
_RAMP_EASING_SIGNS = (1.0, -1.0, 1.0)


class TooManyChoicesError(Exception):
    """The day has too many choices to be solved exactly."""

    def __init__(self, *, hit_time_limit: bool) -> None:
        self.hit_time_limit = hit_time_limit


class WholePeriod(NamedTuple):
    """One period of the day to be scheduled."""

    market: Market  # in which each offer that is carried starts from zero
    hours: float
    is_carried: Flags  # by offer: it starts from where the period before leaves it


class _RampLink(NamedTuple):
    """A ramping row that depends on an offer's MW in the period before."""

    earlier_offer: int  # its row among the offers of the period before
    row: int  # in this period's matrix
    easing_sign: float


def schedule_whole(
    periods: Sequence[WholePeriod], role: Role, solver: Solver
) -> list[PeriodPlan] | None:
    """Each period's schedule, or None if no schedule is feasible. Raises TooHardError.

    `role` is that of every battery: `free`, or `absent`.
    """
    with step("  the day as one program"):
        return _WholeDay(periods, role, solver).schedule()


class _WholeDay:
    """A `number` is a period's place in the day, and a `dispatch` has all of the day's columns."""

    def __init__(self, periods: Sequence[WholePeriod], role: Role, solver: Solver) -> None:
        self._periods, self._solver = periods, solver
        self._models = [_period_model(period, role) for period in periods]
        self._earlier_offers = [self._find_earlier_offers(number) for number in range(len(periods))]
        self._day = DayProgram([self._period_program(number) for number in range(len(periods))])
        self._deadline = time.monotonic() + time_limit()

    def _find_earlier_offers(self, number: int) -> Ints:
        """By offer: its row in the period before, if it ramps from its MW there; or NO_ROW."""
        model, offers = self._models[number], self._models[number].market.offers
        has_ramp_rows = (model.ramp_rows != NO_ROW).any(axis=0)[offers.primary]
        rows_before = self._models[number - 1].market.offers.rows_of(offers.names)
        return np.where(has_ramp_rows & self._periods[number].is_carried, rows_before, NO_ROW)

    def _ramp_links(self, number: int) -> Iterator[_RampLink]:
        model, earlier_offers = self._models[number], self._earlier_offers[number]
        for offer in (earlier_offers != NO_ROW).nonzero()[0]:
            rows = model.ramp_rows[:, model.market.offers.primary[offer]].tolist()
            for row, sign in zip(rows, _RAMP_EASING_SIGNS, strict=True):
                if row != NO_ROW:
                    yield _RampLink(int(earlier_offers[offer]), row, sign)

    def _period_program(self, number: int) -> PeriodProgram:
        model = self._models[number]
        offers, rows, _ = np.array(list(self._ramp_links(number)), int).reshape(-1, 3).T
        earlier_mw = self._models[number - 1].energy.mw[offers]
        return PeriodProgram(
            matrix=model.matrix,
            hours=self._periods[number].hours,
            batteries=model.market.storage,
            charge=model.storage.charge,
            discharge=model.storage.discharge,
            ramp_cells=Cells(rows[earlier_mw.owner], earlier_mw.column, -earlier_mw.weight),
        )

    def schedule(self) -> list[PeriodPlan] | None:
        """Solves the day, and gives the MIP each choice that it breaks, until it breaks no more."""
        mip_choices: dict[ChoiceLabel, Choice] = {}
        bounds: VariableBounds | None = self._day.matrix.bounds
        while bounds is not None:
            loaded = self._day.load(self._solver)
            if (solution := loaded.solve(bounds)) is None:
                return None
            dispatch = self._settle_ties(loaded, bounds, solution)
            newly_broken = {
                choice.name: choice
                for choice in self._broken_choices(dispatch)
                if choice.name not in mip_choices
            }
            if not newly_broken:
                return self._valued_schedule(bounds, dispatch)
            mip_choices |= newly_broken
            bounds = self._solve_mip([mip_choices[name] for name in sorted(mip_choices)])
        return None

    def _settle_ties(
        self, loaded: LoadedProgram, bounds: VariableBounds, solution: Solution
    ) -> Floats:
        """The tie rule: for the batteries, then for each period whose ramping offers still tie."""
        face = self._day.settle_ties(loaded, bounds, solution)
        for number, model in enumerate(self._models[:-1]):
            period_face = _PeriodFace(face, self._day.columns_of(number))
            ramping_columns = model.energy.mw[self._offers_ramping_on(number)].column
            if np.isin(ramping_columns, period_face.movable).any():
                break_ties_among_blocks(model, period_face)
        return face.values

    def _is_last(self, number: int) -> bool:
        return number == len(self._periods) - 1

    def _offers_ramping_on(self, number: int) -> Ints:
        """The offers whose MW in this period limit them in the next."""
        if self._is_last(number):
            return np.arange(0)
        offers = self._earlier_offers[number + 1]
        ramping_on: Ints = offers[offers != NO_ROW]
        return ramping_on

    def _broken_choices(self, dispatch: Floats) -> Iterator[Choice]:
        """The choices that the MIP must make, given this relaxed dispatch.

        A battery's mode is one wherever it runs both ways. A period that breaks any other choice
        gives all of its choices, unless it can keep to them at the same cost.
        """
        day = self._day
        yield from day.broken_mode_choices(dispatch)
        operations = day.operations(dispatch, np.zeros(day.charge.shape))
        for number, model in enumerate(self._models):
            values = dispatch[day.columns_of(number)]
            choices = [choice for choice in model.choices if choice.name.rule != "storage"]
            every_branch = np.ones(len(model.market.branches), bool)
            loss_choices = list(unphysical_flow_choices(model, values, every_branch))
            if not loss_choices and all(options_containing(choice, values) for choice in choices):
                continue
            if not self._has_valid_tie(number, dispatch, operations[number]):
                for choice in (*choices, *loss_choices):
                    yield day.as_day_choice(number, choice)

    def _has_valid_tie(
        self, number: int, dispatch: Floats, operations: Sequence[Operation]
    ) -> bool:
        """Whether the period can keep to its choices, and cost no more than it does in `dispatch`.

        Its batteries and its ramping offers are held at their MW, since other periods rely on them.
        """
        model, values = self._models[number], dispatch[self._day.columns_of(number)]
        market = model.market
        if all(battery.operation.role == "free" for battery in market.storage):
            market = market.with_operations(operations)
        schedule = Schedule(look_ahead=self._look_ahead(number, dispatch, {}))
        market = replace(self._with_starting_mw(number, dispatch, market), schedule=schedule)
        try:
            _, optima = solve_market(market, self._solver, None, None)
        except InfeasibleError:
            return False
        relaxed_cost = (model.matrix.cost * values).sum()
        return bool(optima[0].solution.cost <= relaxed_cost + SAME_PERIOD_COST)

    def _offer_mw(self, number: int, dispatch: Floats) -> Floats:
        return self._models[number].energy.mw.at(dispatch[self._day.columns_of(number)]).clip(0.0)

    def _with_starting_mw(self, number: int, dispatch: Floats, market: Market) -> Market:
        """The market with each carried offer starting from its MW in the period before."""
        if not number:
            return market
        offers = market.offers
        earlier_mw = np.append(self._offer_mw(number - 1, dispatch), 0.0)  # NO_ROW picks the zero
        unit_mw = offers.by_unit(earlier_mw[self._earlier_offers[number]])
        offers = replace(
            offers,
            start=offers.start + unit_mw,
            lowest=offers.lowest + unit_mw,
            highest=offers.highest + unit_mw,
        )
        return replace(market, offers=offers)

    def _look_ahead(
        self, number: int, dispatch: Floats, later_costs: dict[int, float]
    ) -> tuple[LookAhead, ...]:
        names, mw = self._models[number].market.offers.names, self._offer_mw(number, dispatch)
        return tuple(
            LookAhead(names[offer], float(mw[offer]), later_costs.get(offer, 0.0))
            for offer in self._offers_ramping_on(number).tolist()
        )

    def _solve_mip(self, choices: Sequence[Choice]) -> VariableBounds | None:
        """The bounds that fix these choices at their best options. None if none are feasible."""
        if sum(len(choice.options) for choice in choices) > _MOST_OPTIONS:
            raise TooManyChoicesError(hit_time_limit=False)
        loaded = self._day.load(self._solver)
        big_m = max(big_m_of(model.market) for model in self._models)
        with step("  the day's MIP, of %d choices", len(choices)):
            node = MipSearch(loaded, choices, big_m, self._deadline).best(self._mip_tie_weights)
        if node is Stop.CUT_OFF:
            raise TooManyChoicesError(hit_time_limit=True)
        return None if isinstance(node, Stop) else loaded.bounds_of(node)

    def _mip_tie_weights(self, binaries: Sequence[range]) -> Floats:
        """The tie rule as one sum, for a MIP. Choices that still tie take their later options."""
        discharged, charged, lateness = self._day.tie_objectives()
        weights = np.zeros(binaries[-1].stop)
        weights[: len(charged)] = 1000 * (discharged + charged) + lateness / len(self._periods)
        for number, options in enumerate(binaries):
            weights[options] = -1e-3 * unequal_weight(number) * np.arange(len(options))
        return weights

    def _valued_schedule(self, bounds: VariableBounds, dispatch: Floats) -> list[PeriodPlan]:
        """The schedule, with a value for stored energy and a price for each ramping offer.

        Those come from duals that leave prices where the price rule would, as far as they can.
        """
        day = self._day
        loaded = day.load(self._solver)
        solution = loaded.solve(bounds)
        assert solution is not None  # it was solved before
        perturbations = [
            *self._price_perturbations(dispatch),
            day.value_perturbation(),
            self._ramp_perturbation(),
        ]
        duals = lexicographic_duals(loaded, bounds, solution, perturbations)
        schedule = []
        for number, operations in enumerate(day.operations(dispatch, day.stored_values(duals))):
            look_ahead = self._look_ahead(number, dispatch, self._later_costs(number, duals))
            schedule.append(PeriodPlan(operations, look_ahead))
        return schedule

    def _price_perturbations(self, dispatch: Floats) -> list[RhsPerturbation]:
        """The price rule's perturbations in its order, each for all of the periods at once."""
        # The keys sort FIR before SIR before energy, and then the NI before the SI.
        by_product: dict[tuple[bool, str, str], dict[int, float]] = defaultdict(dict)
        for number, model in enumerate(self._models):
            shift = self._day.first_row_of(number) - model.matrix.columns
            values = dispatch[self._day.columns_of(number)]
            for (island, product), perturbation in island_perturbations(model, values):
                is_energy = product == "energy"
                weight = float(unequal_weight(number)) * (1.0 if is_energy else -1.0)
                by_product[is_energy, product, island] |= {
                    shift + row: weight * mw for row, mw in perturbation.items()
                }
        return [by_product[key] for key in sorted(by_product)]

    def _ramp_perturbation(self) -> RhsPerturbation:
        """Eases every ramp, which picks the least that each can be worth."""
        easing = {}
        for number in range(len(self._periods)):
            first_row = self._day.first_row_of(number)
            for _, row, sign in self._ramp_links(number):
                easing[first_row + row] = sign * float(unequal_weight(1000 * number + row))
        return easing

    def _later_costs(self, number: int, duals: Floats) -> dict[int, float]:
        """By offer, what a MW more in this period adds to the cost of later ones, in $/MWh."""
        if self._is_last(number):
            return {}
        costs: dict[int, float] = defaultdict(float)
        first_row = self._day.first_row_of(number + 1)
        for offer, row, _ in self._ramp_links(number + 1):
            costs[offer] += float(duals[first_row + row]) / self._periods[number].hours
        return costs


def _period_model(period: WholePeriod, role: Role) -> Model:
    """Every loss tranche is open from the start, since any price may turn out to be negative."""
    market, offers = period.market, period.market.offers
    market = market.with_operations(Operation(role) for _ in market.storage)
    open_tranches = market.open_tranches | frozenset(
        market.branches.name[market.has_closed_tranche]
    )
    is_unit_carried = offers.by_unit(period.is_carried) > 0
    return Model(replace(market, open_tranches=open_tranches), is_unit_carried)


class _PeriodFace(NamedTuple):
    """One period's part of the day's optimal face, with its columns numbered as in its model."""

    face: OptimalFace
    columns: slice

    @property
    def movable(self) -> Ints:
        start, stop, in_day = self.columns.start, self.columns.stop, self.face.movable
        in_period: Ints = in_day[(in_day >= start) & (in_day < stop)] - start
        return in_period

    def minimise(self, weights: Floats) -> None:
        self.face.minimise(self._on_day_columns(weights))

    def even_out(self, sizes: Floats) -> None:
        self.face.even_out(self._on_day_columns(sizes))

    def _on_day_columns(self, weights: Floats) -> Floats:
        day_weights = np.zeros(len(self.face.values))
        day_weights[self.columns] = weights
        return day_weights
