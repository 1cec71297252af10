"""The figures that a sweep keeps of each point, for its tables and charts."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cache, cached_property, partial
from typing import NamedTuple

from nzdispatch.analyses.sweep import Point, Sweep
from nzdispatch.errors import InfeasibleError
from nzdispatch.ledger.accounts import Account, total
from nzdispatch.market.terms import PRODUCTS, RESERVE_CLASSES, IslandProduct
from nzdispatch.report.figures import NOTHING
from nzdispatch.report.views.prices import shortfall_name, unchecked_notes
from nzdispatch.results.derived import nodes_of, northward_flow
from nzdispatch.results.headline import SHORTFALL_KINDS, Headline, headline_of
from nzdispatch.results.period import PeriodResult
from nzdispatch.results.result import Result, facts_of, seconds_of

# A group, and a column's title. A group is a kind of shortfall, or price, hvdc, offer or cost.
FigureKey = tuple[str, str]
Figures = dict[FigureKey, float]

_NO_PRICES: Mapping[IslandProduct, float] = {}


class SweepRow:
    """One period at one point: far less than its result. A point that failed has no figures."""

    __slots__ = (
        "breaches",
        "figures",
        "inputs",
        "not_unique",
        "notes",
        "period",
        "rules",
        "seconds",
    )

    def __init__(
        self,
        inputs: tuple[float | str, ...],
        period: PeriodResult | None,
        seconds: float,
        nodes: Sequence[str] = (),
    ) -> None:
        self.inputs = inputs
        self.period = period.period if period else ""
        self.seconds = seconds
        self.rules = period.rules if period else None
        headline = headline_of(period) if period else None
        self.figures: Figures = dict(_figures(period, headline)) if period and headline else {}
        priced = (period and period.nodes) or {}
        self.figures |= {node_key(name): priced[name].price for name in nodes if name in priced}
        self.breaches = headline.breaches if headline else ()
        not_unique = headline.not_unique if headline else ()
        self.not_unique = tuple(_key("price", island, product) for island, product in not_unique)
        self.notes = tuple(unchecked_notes(period)) if period else ()


class PointTotals(NamedTuple):
    """One point's totals and mean prices over all its periods."""

    inputs: tuple[float | str, ...]
    account: Account | None  # None: it has no result, or only one period
    prices: Mapping[IslandProduct, float]
    node_prices: Mapping[str, float]  # of the nodes that are shown
    dead_nodes: Collection[str] = ()  # those of them that are dead in any period
    storage: Account | None = None  # of all its batteries


class _PointSummary(NamedTuple):
    rows: list[SweepRow]
    totals: PointTotals
    cause_of_no_result: str | None


class SweptRows:
    """A sweep's rows and totals. The points are cleared when either is first asked for."""

    def __init__(self, sweep: Sweep, points: Iterable[Point]) -> None:
        self.axes, self.nodes, self._points = sweep.axes, sweep.nodes, points

    @cached_property
    def _summaries(self) -> list[_PointSummary]:
        return [
            _PointSummary(
                _rows(point, self.nodes), _totals(point, self.nodes), _cause_of_no_result(point)
            )
            for point in self._points
        ]

    @cached_property
    def rows(self) -> list[SweepRow]:
        return [row for point in self._summaries for row in point.rows]

    @property
    def price_keys(self) -> list[FigureKey]:
        """The prices that change, and those of the nodes that are shown."""
        of_nodes = list(map(node_key, self.nodes))
        return [key for key in changing_keys(self.rows, "price") if key not in of_nodes] + of_nodes

    @property
    def no_result_note(self) -> str:
        """Why some points have no result. Only proven infeasibility is `no feasible dispatch`."""
        causes = filter(None, (point.cause_of_no_result for point in self._summaries))
        return f"{NOTHING} {', or '.join(dict.fromkeys(causes)).capitalize()}."

    @property
    def failed_count(self) -> int:
        return sum(point.cause_of_no_result is not None for point in self._summaries)

    @property
    def totals(self) -> list[PointTotals]:
        return [point.totals for point in self._summaries]


def _cause_of_no_result(point: Point) -> str | None:
    if isinstance(point.outcome, Result):
        return None
    is_infeasible = isinstance(point.outcome, InfeasibleError)
    return "no feasible dispatch" if is_infeasible else "the solver or the audit failed"


def _totals(point: Point, nodes: Sequence[str]) -> PointTotals:
    inputs, ledger = tuple(point.inputs.values()), point.ledger
    if not isinstance(point.outcome, Result):
        return PointTotals(inputs, None, _NO_PRICES, {})
    by_period = facts_of(point.outcome)
    dead = [node for node in nodes if any(node in facts.dead_nodes for facts in by_period)]
    if ledger is None:  # the point has one period
        period = point.outcome.periods[0]
        at_nodes = {name: node.price for name, node in nodes_of(period).items() if name in nodes}
        return PointTotals(inputs, None, headline_of(period).prices, at_nodes, dead)
    batteries = ledger.group_by("storage").values()
    prices = ledger.island_prices().get((), {})
    at_nodes = {name: price for name, price in ledger.node_prices().items() if name in nodes}
    storage = total(batteries) if batteries else None
    return PointTotals(inputs, ledger.total(), prices, at_nodes, dead, storage)


def _rows(point: Point, nodes: Sequence[str]) -> list[SweepRow]:
    inputs, result = tuple(point.inputs.values()), point.outcome
    if not isinstance(result, Result):
        return [SweepRow(inputs, None, 0.0)]
    return list(map(partial(SweepRow, inputs, nodes=nodes), result.periods, seconds_of(result)))


@cache
def node_key(node: str) -> FigureKey:
    return "price", f"{node} price"


@cache
def _key(group: str, *words: str) -> FigureKey:
    """Cached, so that a hundred thousand rows share their keys."""
    title = " ".join(re.sub(r"^[fs]ir$", lambda match: match[0].upper(), word) for word in words)
    return group, title


def _figures(period: PeriodResult, headline: Headline) -> Iterator[tuple[FigureKey, float]]:
    for pair, price in headline.prices.items():
        yield _key("price", *pair), price
    for shortfall, mw in headline.shortfalls.items():
        yield _key(shortfall.kind, shortfall_name(shortfall)), mw
    if period.hvdc is not None:
        yield _key("hvdc", "HVDC north"), northward_flow(period.hvdc)
    for name, offer in period.offers.items():
        for product in PRODUCTS:
            if cleared := getattr(offer, product):
                yield _key("offer", name, product), cleared
    for name, battery in (period.storage or {}).items():
        for figure in ("charge", "discharge", *RESERVE_CLASSES):
            if cleared := getattr(battery, figure):
                yield _key("offer", name, "storage", figure), cleared
    yield _key("cost", "Energy + reserve cost"), headline.offer_cost


def keys_in(rows: list[SweepRow], group: str) -> list[FigureKey]:
    """The keys of one group that any row has."""
    keys = list({key: None for row in rows for key in row.figures if key[0] == group})
    return sorted(keys) if group in SHORTFALL_KINDS else keys


def changing_keys(rows: list[SweepRow], group: str) -> list[FigureKey]:
    """The keys of one group whose figures differ between points, within any one period."""
    solved = [row for row in rows if row.figures]
    at_first_point: dict[str, Figures] = {}  # by period
    for row in solved:
        at_first_point.setdefault(row.period, row.figures)

    def changes(key: FigureKey) -> bool:
        return any(
            abs(row.figures.get(key, 0) - at_first_point[row.period].get(key, 0)) >= 0.005
            for row in solved
        )

    return list(filter(changes, keys_in(solved, group)))
