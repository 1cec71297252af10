"""Examines one situation under one setting. It runs in a worker, on the period just cleared."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Literal, NamedTuple

from nzdispatch.analyses.scarcity.demand_search import AtDemand, DemandSearch
from nzdispatch.analyses.scarcity.findings import (
    SAME_MW,
    Findings,
    IdleSupply,
    PeakUncovered,
    PriceBand,
    Step,
    judged,
)
from nzdispatch.analyses.scarcity.steps import idle_supply, limit_behind_shedding, step_at
from nzdispatch.analyses.scarcity.supply import Supply
from nzdispatch.errors import Place
from nzdispatch.market.demand import always_dead_nodes, with_demand
from nzdispatch.market.market import Market, with_ramping_mode
from nzdispatch.market.terms import IslandName
from nzdispatch.market.timing import Timing
from nzdispatch.model.labels import Kind, Label
from nzdispatch.results.headline import island_prices
from nzdispatch.results.rounding import round_hundredths
from nzdispatch.solve.clear import Clearing, clear_market

# How much to find: what decides the aims; the steps and the reasons too; or also a chart's prices.
Depth = Literal["aims", "steps", "chart"]

_NARROWEST_BAND = 0.01  # MW, of a stretch of demand whose prices are charted

_CIRCULATION = (
    "circulating flows could not be removed at some demands, so those results are relaxed, as in "
    "vSPD, and the demands given may be out. To try for longer, set NZDISPATCH_TIME_LIMIT"
)
_NEVER_SERVED = (
    "there is a period in which no demand can be met without shedding load or breaking a limit, so "
    "it is no test of the penalties"
)
_TRANSFER = (
    "a shortfall at a live node is transferred before any load is shed. `secure_to` and "
    "`served_to` take no account of that. To judge without it, use --both shortfall_transfer=false"
)


class Request(NamedTuple):
    """What is wanted of every situation."""

    island: IslandName | None  # None: the NI, or the only one
    most_uncovered: float | None  # MW
    depth: Depth = "steps"


def rising_island(market: Market, wanted: IslandName | None, file: str) -> IslandName:
    """The island whose demand rises. Raises InputError if the market cannot be examined."""
    place, island = Place(file), wanted or next(iter(market.islands))
    if island not in market.islands:
        message = f"has no {island}. Leave --island out, or give {next(iter(market.islands))}"
        raise place.error(message, "islands")
    if market.storage:
        message = (
            "its schedule would move with the demand, so `scarcity` cannot judge this market. "
            "Take it out with --both storage=null, or give it as an offer"
        )
        raise place.error(message, "storage")
    if not market.reserve_classes:
        message = "is empty, so there is no reserve to give up. List fir, sir or both"
        raise place.error(message, "reserve_classes")
    nodes = market.nodes
    can_rise = (nodes.island == island) & (nodes.load > 0) & ~always_dead_nodes(market)
    if nodes.load_in(island) <= 0 or not can_rise.any():
        message = "has no demand to scale. Give it some, or pick another island with --island"
        raise place.error(message, f"islands.{island}")
    return island


def examine(request: Request, clearing: Clearing) -> Findings:
    """The `extract` of `scarcity`. It goes on to use the clearing's solver."""
    return _Situation(request, clearing).findings()


class _Situation:
    def __init__(self, request: Request, clearing: Clearing) -> None:
        self._request, self._market = request, clearing.given_market
        self._island = request.island or next(iter(self._market.islands))
        self._solver = clearing.loaded.solver
        self._minutes = clearing.cleared.outline.minutes
        breaks_limits = bool(clearing.cleared.outline.breaches)
        self._supply = Supply(self._market, self._island, self._solver, breaks_limits=breaks_limits)
        self._secure_to = self._supply.most_demand(covers_risks=True)
        self._served_to = self._supply.most_demand(covers_risks=False)
        self._search = DemandSearch(clearing, self._island, self._supply.allowed_breaches)
        self._outcomes = self._counted(
            self._search.up_to_shedding(self._secure_to, self._served_to)
        )
        short = (index for index, at in enumerate(self._outcomes) if at.is_short)
        self._gives_way = next(short, len(self._outcomes) - 1)  # an index of the outcomes

    def findings(self) -> Findings:
        """The figures and the aims, with as much more as was asked for."""
        last = self._outcomes[-1]
        at_shedding = self._clear(last if last.is_feasible else self._outcomes[-2])
        findings = self._figures(_uncovered(at_shedding))
        if self._request.depth != "aims":
            findings = self._with_reasons(findings, at_shedding)
        if self._request.depth == "chart":
            findings = replace(findings, price_bands=list(self._price_bands()))
        return findings

    def _figures(self, uncovered: dict[str, float]) -> Findings:
        outcomes, last = self._outcomes, self._outcomes[-1]
        secure_to, served_to = (
            None if mw is None else self._as_given(mw) for mw in (self._secure_to, self._served_to)
        )
        gives_way_from = self._threshold(self._gives_way)
        shed_from = self._threshold(len(outcomes) - 1)
        peak = self._peak(PeakUncovered(mw=max(uncovered.values()), demand=shed_from))
        limit = self._request.most_uncovered
        aims = judged(
            secure_to=secure_to,
            served_to=served_to,
            gives_way_from=gives_way_from,
            shed_from=shed_from,
            most_uncovered=peak.mw,
            limit=limit,
        )
        return Findings(
            island=self._island,
            demand=round_hundredths(self._market.nodes.load_in(self._island)),
            secure_to=secure_to,
            served_to=served_to,
            short_from=gives_way_from if outcomes[self._gives_way].is_short else None,
            shed_from=shed_from,
            uncovered=uncovered,
            peak_uncovered=peak,
            aims=aims,
            early_by=_excess(secure_to, gives_way_from) if aims["supply_first"] is False else None,
            over_limit_by=_excess(peak.mw, limit) if aims["limited"] is False else None,
            shed_at=last.shed_at if self._market.is_network else (),
            broken=sorted({str(label.owner[0]) for label in last.broken}),
            searched_from=round_hundredths(outcomes[0].demand),
            whole_again_from=self._whole_again_from(),
            may_miss_a_switch=self._search.may_miss_a_switch,
            is_infeasible_above=not last.is_feasible,
            doubts=list(self._doubts()),
        )

    def _with_reasons(self, findings: Findings, at_shedding: Clearing) -> Findings:
        # This needs the clearing to be still in its solver, so it comes before any other solve.
        shed_behind = limit_behind_shedding(at_shedding) if self._market.is_network else None
        return replace(
            findings,
            shed_behind=shed_behind,
            steps=list(self._steps()),
            idle=self._idle_supply() if findings.early_by else (),
            held_back_by_ramps=self._held_back_by_ramps(),
            served_again_at=self._served_again_at(findings.shed_from),
        )

    def _counted(self, outcomes: list[AtDemand]) -> list[AtDemand]:
        """Leaves out the lowest demands, if they are too low for any dispatch to be secure.

        Plant may have to run to hold reserve, or a fixed flow may have to be used. That is no
        scarcity, and no setting could help it.
        """
        feasible = [at for at in outcomes if at.is_feasible or at is outcomes[-1]]
        first_whole = next((index for index, at in enumerate(feasible) if at.is_whole), 0)
        too_low = [feasible[0], feasible[first_whole - 1]] if first_whole else []
        could_be_secure = any(self._supply.secure_dispatch(at.demand) for at in too_low)
        return feasible if could_be_secure else feasible[first_whole:]

    def _as_given(self, demand: float) -> float:
        """To 0.01 MW. Rounding must not part a demand from `secure_to`: the aims turn on that."""
        if self._secure_to is not None and abs(demand - self._secure_to) <= SAME_MW:
            demand = self._secure_to
        return round_hundredths(demand)

    def _threshold(self, index: int) -> float:
        """The demand at which the outcome with this index takes over from the one before."""
        below, above = self._outcomes[max(index - 1, 0)], self._outcomes[index]
        return self._as_given((below.demand + above.demand) / 2)

    def _peak(self, at_shedding: PeakUncovered) -> PeakUncovered:
        """Cover can come back as demand rises, with dear plant or a change in the link's zone."""
        short = (at for at in self._outcomes if at.is_short)
        worst = max(short, key=lambda at: at.uncovered, default=None)
        if worst is None or worst.uncovered <= at_shedding.mw + 2 * SAME_MW:
            return at_shedding
        mw = round_hundredths(worst.uncovered)
        return PeakUncovered(mw=mw, demand=self._as_given(worst.demand))

    def _whole_again_from(self) -> float | None:
        later = range(self._gives_way, len(self._outcomes))
        whole = (self._threshold(index) for index in later if self._outcomes[index].is_whole)
        return next(whole, None)

    def _served_again_at(self, shed_from: float) -> float | None:
        """A change of zone can end the shedding, so try a MW higher, and the limits of supply."""
        limits = [mw - 2 * SAME_MW for mw in (self._secure_to, self._served_to) if mw]
        demands = sorted(mw for mw in (shed_from + 1, *limits) if mw > shed_from)
        for demand in demands if self._search.may_miss_a_switch else ():
            if (outcome := self._search.sample(demand).outcome).is_feasible and not outcome.sheds:
                return round_hundredths(demand)
        return None

    def _clear(self, at: AtDemand) -> Clearing:
        market = with_demand(self._market, self._island, at.demand)
        return clear_market(
            market,
            "",
            Timing(self._minutes),
            self._solver,
            with_ranges=not market.is_network,
            likely_flow=at.flow,
        )

    def _steps(self) -> Iterator[Step]:
        """Starts that lie within the precision of the figures make one step."""
        starts: list[tuple[float, AtDemand, frozenset[Label]]] = []
        for index in range(self._gives_way, len(self._outcomes)):
            at, demand = self._outcomes[index], self._threshold(index)
            before = self._outcomes[index - 1].in_use if index else _offers_in_use(at)
            if not (started := at.in_use - before):
                continue
            if starts and demand == starts[-1][0]:
                started |= starts.pop()[2]
            starts.append((demand, at, started))
        for demand, at, started in starts:
            yield step_at(demand, started, self._clear(at))

    def _idle_supply(self) -> list[IdleSupply]:
        """Compares the setting's dispatch with a secure one, from where it gives way."""
        assert self._secure_to is not None
        low, high = self._outcomes[self._gives_way].demand, self._secure_to - SAME_MW / 2
        at_first = self._search.dispatch_at(low)
        pairs = [
            (secure, at_first if demand == low else self._search.dispatch_at(demand))
            for demand in (low, (low + high) / 2, high)
            if (secure := self._supply.secure_dispatch(demand))
        ]
        return idle_supply(pairs, at_first)

    def _held_back_by_ramps(self) -> dict[str, float]:
        """How far `ramping=none` would raise `secure_to`; or if not at all, then `served_to`."""
        market = self._market
        holds_the_link = any(constraint.is_ramping for constraint in market.constraints)
        if not (market.offers.has_ramp.any() or holds_the_link):
            return {}
        unramped = with_ramping_mode(market, "none", self._minutes)
        breaks_limits = bool(self._supply.allowed_breaches)
        supply = Supply(unramped, self._island, self._solver, breaks_limits=breaks_limits)
        for key, most in (("secure_to", self._secure_to), ("served_to", self._served_to)):
            rise = (supply.most_demand(covers_risks=key == "secure_to") or 0.0) - (most or 0.0)
            if rise > SAME_MW:
                return {key: round_hundredths(rise)}
        return {}

    def _price_bands(self) -> Iterator[PriceBand]:
        """The prices between each two solves. In a small market they are the same all along."""
        bands = [
            (below, above)
            for below, above in pairwise(self._outcomes)
            if above.demand - below.demand > _NARROWEST_BAND
        ]
        for below, above in bands:
            middle = AtDemand(demand=(below.demand + above.demand) / 2, flow=below.flow)
            prices = island_prices(self._clear(middle).cleared.outline).items()
            in_island = {
                product: price for (island, product), price in prices if island == self._island
            }
            yield PriceBand(low=below.demand, high=above.demand, prices=in_island)

    def _doubts(self) -> Iterator[str]:
        if self._supply.has_circulation or any(at.has_circulation for at in self._outcomes):
            yield _CIRCULATION
        if any(at.is_transferred for at in self._outcomes):
            yield _TRANSFER
        if self._served_to is None:
            yield _NEVER_SERVED


def _uncovered(clearing: Clearing) -> dict[str, float]:
    """By reserve class, the most that any one risk lacks, in either island."""
    islands = clearing.cleared.outline.islands.values()
    return {
        name: round_hundredths(max(island.reserves[name].uncovered for island in islands))
        for name in clearing.market.reserve_classes
    }


def _offers_in_use(at: AtDemand) -> frozenset[Label]:
    return frozenset(label for label in at.in_use if label.kind == Kind.ENERGY)


def _excess(mw: float | None, over: float | None) -> float | None:
    return None if mw is None or over is None else round_hundredths(mw - over)
