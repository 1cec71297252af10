"""Raises an island's demand until load is shed, and finds each demand at which something starts.

Within one choice of the link's range, the least cost is convex and piecewise linear in the demand.
Each solve's duals give its tangent. If two solves lie on one tangent, the dispatch moves steadily
between them, and nothing can start and then stop. If not, a lone kink is where their tangents meet.

A small market is followed through every kink. A real one has thousands, at its loss tranches, so
there an interval is split only if something starts between its ends.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from nzdispatch.analyses.scarcity.supply import LEAST_DEMAND
from nzdispatch.analyses.thresholds import ThresholdSearch, even_cuts
from nzdispatch.arrays import Floats, sum_by
from nzdispatch.errors import InfeasibleError, SolveError
from nzdispatch.market.demand import nfr_kinks, with_demand
from nzdispatch.market.terms import MW_TOLERANCE, IslandName
from nzdispatch.market.transfer import dead_nodes
from nzdispatch.model.build import Model
from nzdispatch.model.labels import Kind, Label
from nzdispatch.model.matrix import VariableBounds
from nzdispatch.model.no_shortfall import AllowedBreaches
from nzdispatch.solve.clear import Clearing, Dispatch, dispatch_market
from nzdispatch.solve.outcome.reserve import most_uncovered
from nzdispatch.solve.pricing.prices import served_buses_at
from nzdispatch.solve.tolerances import ZERO_DUAL

_STEP = 0.001  # MW between the two solves on either side of a threshold
_SAME_COST = 1e-3  # $/h, by which a cost may miss a tangent
_SAME_COST_SHARE = 1e-10  # of the cost, for the rounding in a large sum
# Where the first intervals are many, less can hide in each.
_FIRST_INTERVALS_WITH_CHOICES = 16
_FIRST_INTERVALS_IF_LARGE = 8
_SHARES_ON_THE_WAY_DOWN = (1.0, 0.97, 0.9, 0.8, 0.6, 0.3)  # of a large market's demand
_MOST_SOLVES_FOR_KINKS = 2000  # after these, a small market is searched as a large one is
# The solver may fall short by a trace, for a moment, to put off a dear choice such as dropping a
# discrete bid. A shortfall that has ended this many MW later is not counted.
BRIEF_SHORTFALL = 0.1
_MOST_DOUBLINGS = 24  # of the MW beyond all that can be served


@dataclass(frozen=True, kw_only=True)
class AtDemand:
    """What the setting does at one demand."""

    demand: float
    # Each tranche and deficit in use, each island's shedding, and with no network each offer.
    in_use: frozenset[Label] = frozenset()
    is_feasible: bool = True
    uncovered: float = 0.0  # the most MW that any one risk lacks
    flow: float | None = None  # of the link, north
    shed_at: tuple[str, ...] = ()  # nodes or buses, the most MW first
    broken: tuple[Label, ...] = ()  # limits that some dispatch could have kept
    is_transferred: bool = False  # a shortfall at a live node was moved to another, or dropped
    has_circulation: bool = False

    @property
    def is_short(self) -> bool:
        return any(label.kind in (Kind.VIOLATION, Kind.DEFICIT) for label in self.in_use)

    @property
    def sheds(self) -> bool:
        return bool(self.shed_at)

    @property
    def is_whole(self) -> bool:
        return self.is_feasible and not self.is_short and not self.sheds

    @property
    def shortfalls(self) -> set[Kind]:
        return {label.kind for label in self.in_use} - {Kind.ENERGY}

    def without(self, kinds: Collection[Kind]) -> "AtDemand":
        in_use = frozenset(label for label in self.in_use if label.kind not in kinds)
        return replace(self, in_use=in_use, shed_at=() if Kind.SHORTAGE in kinds else self.shed_at)


class _Tangent(NamedTuple):
    """A least cost, with the duals that say how it moves as the program's bounds do."""

    cost: float
    duals: Floats
    bounds: VariableBounds

    def gap_to(self, other: "_Tangent") -> float:
        """How far the other cost lies above this tangent."""
        (active,) = (np.abs(self.duals) > ZERO_DUAL).nonzero()
        duals = self.duals[active]
        here, there = (
            np.where(duals > 0, bounds.lower[active], bounds.upper[active])
            for bounds in (self.bounds, other.bounds)
        )
        has_moved = here != there
        rise = (duals[has_moved] * (there[has_moved] - here[has_moved])).sum()
        return other.cost - self.cost - float(rise)


class _Probe(NamedTuple):
    outcome: AtDemand
    tangent: _Tangent | None  # None: no feasible dispatch

    @property
    def value(self) -> float:
        return self.outcome.demand


class DemandSearch(ThresholdSearch[_Probe]):
    """Searches one period, on the solver that has just cleared it."""

    width = 1.01 * _STEP

    def __init__(self, clearing: Clearing, island: IslandName, allowed: AllowedBreaches) -> None:
        self._market, self._island, self._allowed = clearing.given_market, island, allowed
        self._solver, self._is_large = clearing.loaded.solver, clearing.loaded.is_large
        self._has_choices = bool(clearing.loaded.model.choices)
        self._likely_flow: float | None = None
        self._solve_count = 0

    @property
    def may_miss_a_switch(self) -> bool:
        """Whether an outcome could have changed, and changed back, between two solves."""
        return self._has_choices or not self._follows_every_kink

    @property
    def _follows_every_kink(self) -> bool:
        return not self._is_large and self._solve_count < _MOST_SOLVES_FOR_KINKS

    def up_to_shedding(self, secure_to: float | None, served_to: float | None) -> list[AtDemand]:
        """Outcomes in order of demand. The last is the first at which load goes unmet."""
        outcomes: list[AtDemand] = []
        has_been_feasible = False
        probes = self.samples(self._first_demands(secure_to, served_to))
        for outcome in self._lasting(probe.outcome for probe in probes):
            outcomes.append(outcome)
            if outcome.sheds or (has_been_feasible and not outcome.is_feasible):
                return outcomes
            has_been_feasible |= outcome.is_feasible
        raise SolveError("no demand was found at which load is shed")

    def dispatch_at(self, demand: float) -> Dispatch:
        market = with_demand(self._market, self._island, demand)
        dispatch = dispatch_market(market, self._solver, self._likely_flow)
        self._likely_flow = dispatch.flow
        return dispatch

    def sample(self, value: float) -> _Probe:
        self._solve_count += 1
        try:
            dispatch = self.dispatch_at(value)
        except InfeasibleError:
            return _Probe(AtDemand(demand=value, is_feasible=False), None)
        except SolveError as error:
            raise type(error)(f"at {value:,.3f} MW of {self._island} demand, {error}") from None
        self._has_choices |= bool(dispatch.chosen.node)
        solution = dispatch.chosen.solution
        tangent = _Tangent(solution.cost, solution.duals, dispatch.model.matrix.bounds)
        return _Probe(self._outcome(value, dispatch), tangent)

    def may_differ(self, left: _Probe, right: _Probe) -> bool:
        below, above = left.outcome, right.outcome
        if above.in_use - below.in_use or above.is_whole != below.is_whole:
            return True
        if above.is_feasible != below.is_feasible:
            return True
        return above.is_feasible and self._follows_every_kink and _gaps(left, right) != (0.0, 0.0)

    def guesses(self, left: _Probe, right: _Probe) -> Sequence[float]:
        if (gaps := _gaps(left, right)) is None or gaps[0] * gaps[1] < 0:
            return ()  # the cost jumps, as when the link changes zone
        lowest, highest = left.value + _STEP, right.value - _STEP
        if not any(gaps):  # one of the two stands on the kink itself
            return sorted({lowest, highest})
        kink = left.value + (right.value - left.value) * gaps[1] / sum(gaps)
        if not lowest < kink < highest:
            return [lowest if kink <= lowest else highest]
        return [kink - _STEP / 2, kink + _STEP / 2]

    def _lasting(self, outcomes: Iterable[AtDemand]) -> Iterator[AtDemand]:
        """The outcomes, without any kind of shortfall that ends almost as soon as it starts."""
        lasting: set[Kind] = set()
        for outcome in outcomes:
            if self._has_choices and (started := outcome.shortfalls - lasting):
                later = self.sample(outcome.demand + BRIEF_SHORTFALL).outcome
                outcome = outcome.without(started - later.shortfalls if later.is_feasible else ())
            lasting = outcome.shortfalls
            yield outcome

    def _first_demands(self, secure_to: float | None, served_to: float | None) -> Iterator[float]:
        given = self._market.nodes.load_in(self._island)
        low = self._whole_below(min(given, secure_to or given)) if self._is_large else LEAST_DEMAND
        high = max(served_to or given, low)
        count = _FIRST_INTERVALS_WITH_CHOICES if self._has_choices else 1
        cuts = even_cuts(low, high, _FIRST_INTERVALS_IF_LARGE if self._is_large else count)
        cuts += [given, *nfr_kinks(self._market, self._island)]
        if secure_to is not None:  # reserve often gives way just there
            cuts += [secure_to - _STEP / 2, secure_to + _STEP / 2]
        yield low
        yield from sorted({mw for mw in cuts if low < mw < high + 1})
        # A setting that would rather break a limit than shed load goes beyond `served_to`.
        yield from (high + 2**doublings for doublings in range(_MOST_DOUBLINGS))

    def _whole_below(self, demand: float) -> float:
        """A demand at which nothing gives way, as near as this one as can be, or else none at all.

        Far below its own demand, a real case has a surplus, which is slow to solve.
        """
        demands = (share * demand for share in _SHARES_ON_THE_WAY_DOWN)
        return next((mw for mw in demands if self.sample(mw).outcome.is_whole), LEAST_DEMAND)

    def _outcome(self, demand: float, dispatch: Dispatch) -> AtDemand:
        model, values = dispatch.model, dispatch.values
        kinds = Kind.VIOLATION | Kind.DEFICIT | Kind.BREACH
        kinds |= Kind(0) if model.market.is_network else Kind.ENERGY
        (columns,) = ((model.kinds & kinds != 0) & (values > MW_TOLERANCE)).nonzero()
        labels = zip(map(model.program.column_label, columns.tolist()), columns, strict=True)
        used_mw = {
            label: values[column] - self._allowed.get(label, 0.0) for label, column in labels
        }
        used_mw = {label: mw for label, mw in used_mw.items() if mw > MW_TOLERANCE}
        breaches = [label for label in used_mw if label.kind == Kind.BREACH]
        bus_deficits = {
            str(label.owner[0]): used_mw[label] for label in breaches if label.rule == "bus_deficit"
        }
        shed = _shed_load(model, values, bus_deficits)
        shedding = {Label(Kind.SHORTAGE, "", (place.island,)) for place in shed}
        return AtDemand(
            demand=demand,
            flow=dispatch.flow,
            uncovered=most_uncovered(model, dispatch.chosen),
            in_use=frozenset(used_mw.keys() - breaches | shedding),
            shed_at=tuple(dict.fromkeys(place.name for place in sorted(shed))),
            broken=tuple(label for label in breaches if not label.rule.startswith("bus_")),
            is_transferred=dispatch.has_live_transfer,
            has_circulation=model.market.has_circulation,
        )


def _gaps(left: _Probe, right: _Probe) -> tuple[float, float] | None:
    """How far the right cost is above the left tangent, and the left above the right one.

    None if they cannot be compared, because either has no dispatch or their programs differ.
    """
    if left.tangent is None or right.tangent is None:
        return None
    if len(left.tangent.duals) != len(right.tangent.duals):
        return None
    tolerance = _SAME_COST + _SAME_COST_SHARE * abs(right.tangent.cost)
    at_right, at_left = left.tangent.gap_to(right.tangent), right.tangent.gap_to(left.tangent)
    return at_right * (abs(at_right) > tolerance), at_left * (abs(at_left) > tolerance)


class _ShedLoad(NamedTuple):
    less_mw: float  # negative, so that the most comes first
    name: str
    island: str


def _shed_load(model: Model, values: Floats, bus_deficits: dict[str, float]) -> list[_ShedLoad]:
    """Where load goes unmet, except at dead nodes.

    A deficit at a served bus counts. It is how the old rules shed load, and under the new it takes
    the place of shedding where it costs no more.
    """
    market, nodes, buses = model.market, model.market.nodes, model.market.buses
    by_node = sum_by(market.shortage_blocks.node, model.shortage.at(values), len(nodes))
    if not bus_deficits and by_node.max() <= MW_TOLERANCE:
        return []
    is_served = served_buses_at(model, values)
    (rows,) = ((by_node > MW_TOLERANCE) & ~dead_nodes(market, is_served)).nonzero()
    shed = [_ShedLoad(-by_node[row], nodes.name[row], nodes.island[row]) for row in rows]
    for name, mw in bus_deficits.items():
        if is_served[bus := buses.row_of[name]]:
            shed.append(_ShedLoad(-mw, _name_of_load_at(model, bus), buses.island[bus]))
    return shed


def _name_of_load_at(model: Model, bus: int) -> str:
    """The node that has the most load at a bus, or else the bus itself."""
    nodes, shares = model.market.nodes, model.market.shares
    load = np.where(shares.bus == bus, shares.share * nodes.load[shares.node], 0.0)
    if load.max() <= 0:
        return f"bus {model.market.buses.names[bus]}"
    return nodes.names[int(shares.node[load.argmax()])]
