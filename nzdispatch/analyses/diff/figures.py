"""The main figures of two results, paired by period and by the market's own names."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Generic, NamedTuple, TypeVar

from nzdispatch.analyses.compare import match_periods, periods_by_name
from nzdispatch.ledger.settlement import AddedBreach, HeadlinesOverTime, TimeWeighted, weights_of
from nzdispatch.market.terms import PRODUCTS, RESERVE_CLASSES, IslandProduct
from nzdispatch.results.derived import northward_flow, price_name, risk_name
from nzdispatch.results.headline import (
    SHORTFALL_KINDS,
    Headline,
    Shortfall,
    ShortfallKind,
    headline_of,
    in_price_order,
)
from nzdispatch.results.meaning import FIRST_RELEASE, release_of
from nzdispatch.results.paths import to_json
from nzdispatch.results.period import SINCE_1_2, AppliedPenalties, PeriodResult, RiskResult
from nzdispatch.results.saved import DAMAGE_ERRORS, period_from_json

# Either side may be a saved result, so both are compared as JSON holds them.
SavedResult = dict[str, Any]
_SavedPeriod = Mapping[str, Any]
FigureName = tuple[str, ...]  # of a figure in its section, such as an offer and a product
_Key = TypeVar("_Key", bound=Hashable)


class Pair(NamedTuple):
    """One figure on both sides. It is None on a side that does not have it."""

    before: float | None
    after: float | None

    @property
    def change(self) -> float:
        return (self.after or 0.0) - (self.before or 0.0)


def has_moved(pair: Pair, tolerance: float) -> bool:
    return round(abs(pair.change), 6) > tolerance


class Figures(NamedTuple, Generic[_Key]):
    """Named figures on both sides, as means weighted by the seconds that each period stood."""

    means: Mapping[_Key, Pair]
    moved: set[_Key]  # in any period, even if the mean did not

    def moves(self) -> list[tuple[_Key, Pair]]:
        return [(name, pair) for name, pair in self.means.items() if name in self.moved]


class PairedPeriod(NamedTuple):
    name: str
    seconds: float
    prices: Mapping[IslandProduct, Pair]
    shortfalls: Mapping[ShortfallKind, Pair]  # of the whole market


class SideBySide(NamedTuple):
    """The main figures of both sides. Side 0 is before, and side 1 is after."""

    periods: list[PairedPeriod]
    prices: Figures[IslandProduct]
    shortfalls: Figures[Shortfall]
    sections: Mapping[str, Figures[FigureName]]  # the other figures, by the keys of `_SECTIONS`
    not_unique: set[tuple[int, IslandProduct]]  # each side's prices that are so in any period
    binding: set[tuple[int, FigureName]]  # each side's risks that bind in any period
    penalties: tuple[AppliedPenalties, AppliedPenalties] | None  # the first that differ
    broken_more: list[AddedBreach]


def side_by_side(results: Sequence[SavedResult], tolerance: float) -> SideBySide | None:
    old_periods, new_periods = map(periods_by_name, results)
    labels = match_periods(list(old_periods), list(new_periods))
    pairs = [(old_periods[old_label], new_periods[new_label]) for old_label, new_label in labels]
    read = period_from_json if min(map(release_of, results)) >= SINCE_1_2 else _period_as_before_1_2
    builder = _SideBySideBuilder(tolerance)
    try:
        weights = [weights_of([_seconds(pair, results, side) for pair in pairs]) for side in (0, 1)]
        for (old, new), old_seconds, new_seconds in zip(pairs, *weights, strict=True):
            builder.add(_Weighted(read(old), old_seconds), _Weighted(read(new), new_seconds))
        return builder.finished() if pairs else None
    except DAMAGE_ERRORS:
        return None  # a saved result that was cut down or edited can still be compared by path


def _period_as_before_1_2(saved: _SavedPeriod) -> PeriodResult:
    """Counts as releases before 1.2 did: a dead node's demand as shed, and no deficit."""
    period = period_from_json(saved)
    unset: dict[str, Any] = dict.fromkeys(("shortage_at_dead_nodes", "unsupplied", "disconnected"))
    islands = {
        name: replace(island, energy=replace(island.energy, **unset))
        for name, island in period.islands.items()
    }
    return replace(period, islands=islands)


def _seconds(pair: Sequence[_SavedPeriod], results: Sequence[SavedResult], side: int) -> float:
    """For how long one side's period stood.

    A market case takes the seconds saved with it, or else those saved with the other side.
    Any other period stands for its length.
    """
    may_be_a_case = "case_ids" in results[side].get("meta", {})
    may_be_a_case |= release_of(results[side]) == FIRST_RELEASE  # which saved no `case_ids`
    if may_be_a_case:
        for source in (side, 1 - side):
            seconds_by_period = results[source].get("meta", {}).get("seconds", {})
            if (label := pair[source]["period"]) in seconds_by_period:
                return float(seconds_by_period[label])
    return float(pair[side]["minutes"] * 60)


def lacks_seconds(result: SavedResult) -> bool:
    """Release 1.1.0 saved no seconds for its cases. A schedule of whole half-hours needs none."""
    meta = result.get("meta", {})
    lengths = (period.get("minutes") for period in result["periods"])
    return "case_ids" in meta and "seconds" not in meta and any(length != 30 for length in lengths)


class _Weighted(NamedTuple):
    period: PeriodResult
    seconds: float


class _SideBySideBuilder:
    """Takes the periods one pair at a time, so that none has to be kept."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._periods: list[PairedPeriod] = []
        self._headlines = HeadlinesOverTime(), HeadlinesOverTime()
        self._moved_prices: set[IslandProduct] = set()
        self._moved_shortfalls: set[Shortfall] = set()
        self._sums = {
            name: (TimeWeighted[FigureName](), TimeWeighted[FigureName]()) for name in _SECTIONS
        }
        self._moved: dict[str, set[FigureName]] = {section: set() for section in _SECTIONS}
        self._not_unique: set[tuple[int, IslandProduct]] = set()
        self._binding: set[tuple[int, FigureName]] = set()
        self._penalties: tuple[AppliedPenalties, AppliedPenalties] | None = None

    def add(self, before: _Weighted, after: _Weighted) -> None:
        headlines = headline_of(before.period), headline_of(after.period)
        for side, (period, seconds) in enumerate((before, after)):
            self._headlines[side].add(period.period, headlines[side], seconds)
            self._not_unique |= {(side, product) for product in headlines[side].not_unique}
            self._binding |= {(side, _name_of(risk)) for risk in period.risks if risk.binding}
        self._add_paired_period(after.period.period, after.seconds, *headlines)
        for section, figures_of in _SECTIONS.items():
            old, new = dict(figures_of(before.period)), dict(figures_of(after.period))
            self._sums[section][0].add(old.items(), before.seconds)
            self._sums[section][1].add(new.items(), after.seconds)
            self._moved[section] |= self._moved_between(old, new)
        if self._penalties is None and before.period.cvp != after.period.cvp:
            self._penalties = before.period.cvp, after.period.cvp

    def _add_paired_period(
        self, label: str, seconds: float, before: Headline, after: Headline
    ) -> None:
        self._moved_prices |= self._moved_between(before.prices, after.prices)
        self._moved_shortfalls |= self._moved_between(before.shortfalls, after.shortfalls)
        prices = _paired(before.prices, after.prices)
        totals = {kind: Pair(before.total(kind), after.total(kind)) for kind in SHORTFALL_KINDS}
        self._periods.append(PairedPeriod(label, seconds, prices, totals))

    def _moved_between(self, old: Mapping[_Key, float], new: Mapping[_Key, float]) -> set[_Key]:
        pairs = _paired(old, new).items()
        return {name for name, pair in pairs if has_moved(pair, self._tolerance)}

    def finished(self) -> SideBySide:
        before, after = self._headlines
        prices = _paired(before.prices.mean_prices(), after.prices.mean_prices())
        ordered_prices = {product: prices[product] for product in in_price_order(prices)}
        mean_mw = _paired(before.shortfalls.mean_amounts(), after.shortfalls.mean_amounts())
        shortfalls = {
            name: Pair(mean_mw[name].before or 0.0, mean_mw[name].after or 0.0)
            for name in sorted(mean_mw, key=lambda shortfall: shortfall.order)
        }
        return SideBySide(
            periods=self._periods,
            prices=Figures(ordered_prices, self._moved_prices),
            shortfalls=Figures(shortfalls, self._moved_shortfalls),
            sections={name: Figures(self._means(name), self._moved[name]) for name in _SECTIONS},
            not_unique=self._not_unique,
            binding=self._binding,
            penalties=self._penalties,
            broken_more=after.breaches.beyond(before.breaches),
        )

    def _means(self, section: str) -> dict[FigureName, Pair]:
        before, after = self._sums[section]
        if section == "nodes":
            return _paired(before.mean_prices(), after.mean_prices())
        return _paired(before.mean_amounts(), after.mean_amounts())


def _paired(before: Mapping[_Key, float], after: Mapping[_Key, float]) -> dict[_Key, Pair]:
    return {name: Pair(before.get(name), after.get(name)) for name in {**before, **after}}


def _name_of(risk: RiskResult) -> FigureName:
    return risk_name(risk), risk.setter


def _tranches(period: PeriodResult) -> Iterator[tuple[FigureName, float]]:
    """The MW in each violation tranche: by risk, or under SPD 16 by group of risks."""
    by_group = {
        (f"{price_name(group.island, group.reserve)} {group.risk_class}", group.group): group
        for group in period.violation_groups or ()
    }
    by_risk = {_name_of(risk): risk for risk in period.risks}
    for name, violated in (by_group or by_risk).items():
        for number, mw in enumerate(violated.tranches, 1):
            if mw:
                yield (*name, str(number)), mw


def _dispatch(period: PeriodResult) -> Iterator[tuple[FigureName, float]]:
    for name, offer in period.offers.items():
        for product in PRODUCTS:
            word = product if product == "energy" else product.upper()
            yield (name, word), getattr(offer, product)
    for name, bid in period.bids.items():
        yield (name, "bid"), bid.energy
    for name, battery in (period.storage or {}).items():
        for key in ("charge", "discharge", *RESERVE_CLASSES):
            word = key.upper() if key in RESERVE_CLASSES else key
            yield (name, f"storage {word}"), getattr(battery, key)
    if period.hvdc:
        yield ("HVDC", "sent north"), northward_flow(period.hvdc)


def _risks(period: PeriodResult) -> Iterator[tuple[FigureName, float]]:
    return ((_name_of(risk), risk.mw) for risk in period.risks)


def _node_prices(period: PeriodResult) -> Iterator[tuple[FigureName, float]]:
    return (((name,), node.price) for name, node in (period.nodes or {}).items())


def _cost(period: PeriodResult) -> Iterator[tuple[FigureName, float]]:
    return (((part,), dollars) for part, dollars in to_json(period.cost).items())


_SECTIONS: dict[str, Callable[[PeriodResult], Iterable[tuple[FigureName, float]]]] = {
    "tranches": _tranches,
    "dispatch": _dispatch,
    "risks": _risks,
    "nodes": _node_prices,
    "cost": _cost,
}
