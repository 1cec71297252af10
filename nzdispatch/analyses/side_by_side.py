"""The main figures of two results, paired by period and by the market's own names."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from typing import Generic, NamedTuple, TypeVar

from nzdispatch.ledger.breaches import BrokenMore
from nzdispatch.ledger.over_time import OverTime
from nzdispatch.ledger.settlement import TimeWeighted
from nzdispatch.market.terms import PRODUCTS, RESERVE_CLASSES, IslandProduct
from nzdispatch.results.derived import northward, price_name, risk_name
from nzdispatch.results.headline import (
    SHORTFALL_KINDS,
    Headline,
    Shortfall,
    ShortfallKind,
    headline_of,
    in_price_order,
)
from nzdispatch.results.paths import to_json
from nzdispatch.results.period import AppliedPenalties, PeriodResult, RiskResult

Name = tuple[str, ...]
_Key = TypeVar("_Key", bound=Hashable)


class Pair(NamedTuple):
    """None stands for a thing that one side does not have."""

    before: float | None
    after: float | None

    @property
    def change(self) -> float:
        return (self.after or 0.0) - (self.before or 0.0)


class Figures(NamedTuple, Generic[_Key]):
    """Over several periods, each is a mean, weighted by the seconds that each period stood."""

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
    periods: list[PairedPeriod]
    prices: Figures[IslandProduct]
    shortfalls: Figures[Shortfall]
    sections: Mapping[str, Figures[Name]]  # the rest
    not_unique: set[tuple[int, IslandProduct]]  # by side, in any period
    binding: set[tuple[int, Name]]
    penalties: tuple[AppliedPenalties, AppliedPenalties] | None  # the first that differ
    broken_more: list[BrokenMore]


class Weighted(NamedTuple):
    period: PeriodResult
    seconds: float


def side_by_side(pairs: Iterable[tuple[Weighted, Weighted]], tolerance: float) -> SideBySide:
    pairing = _Pairing(tolerance)
    for before, after in pairs:
        pairing.add(before, after)
    return pairing.finished()


def has_moved(pair: Pair, tolerance: float) -> bool:
    return round(abs(pair.change), 6) > tolerance


class _Pairing:
    """Takes the periods one pair at a time, so that none has to be kept."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._periods: list[PairedPeriod] = []
        self._headlines = OverTime(), OverTime()
        self._moved_prices: set[IslandProduct] = set()
        self._moved_shortfalls: set[Shortfall] = set()
        self._sums = {name: (TimeWeighted[Name](), TimeWeighted[Name]()) for name in _SECTIONS}
        self._moved: dict[str, set[Name]] = {section: set() for section in _SECTIONS}
        self._not_unique: set[tuple[int, IslandProduct]] = set()
        self._binding: set[tuple[int, Name]] = set()
        self._penalties: tuple[AppliedPenalties, AppliedPenalties] | None = None

    def add(self, before: Weighted, after: Weighted) -> None:
        headlines = headline_of(before.period), headline_of(after.period)
        for side, ((period, seconds), headline) in enumerate(
            zip((before, after), headlines, strict=True)
        ):
            self._headlines[side].add(period.period, headline, seconds)
            self._not_unique |= {(side, pair) for pair in headline.not_unique}
            self._binding |= {(side, _risk(risk)) for risk in period.risks if risk.binding}
        self._add_headlines(after, *headlines)
        for section, figures_of in _SECTIONS.items():
            first, second = dict(figures_of(before.period)), dict(figures_of(after.period))
            self._sums[section][0].add(first.items(), before.seconds)
            self._sums[section][1].add(second.items(), after.seconds)
            self._moved[section] |= self._moved_between(first, second)
        if self._penalties is None and before.period.cvp != after.period.cvp:
            self._penalties = before.period.cvp, after.period.cvp

    def _add_headlines(self, named_by: Weighted, before: Headline, after: Headline) -> None:
        self._moved_prices |= self._moved_between(before.prices, after.prices)
        self._moved_shortfalls |= self._moved_between(before.shortfalls, after.shortfalls)
        prices = _paired(before.prices, after.prices)
        totals = {kind: Pair(before.total(kind), after.total(kind)) for kind in SHORTFALL_KINDS}
        self._periods.append(PairedPeriod(named_by.period.period, named_by.seconds, prices, totals))

    def _moved_between(self, one: Mapping[_Key, float], other: Mapping[_Key, float]) -> set[_Key]:
        pairs = _paired(one, other).items()
        return {name for name, pair in pairs if has_moved(pair, self._tolerance)}

    def finished(self) -> SideBySide:
        before, after = self._headlines
        prices = _paired(before.prices.mean_prices(), after.prices.mean_prices())
        short = _paired(before.shortfalls.mean_amounts(), after.shortfalls.mean_amounts())
        shortfalls = {
            name: Pair(short[name].before or 0.0, short[name].after or 0.0)
            for name in sorted(short, key=lambda shortfall: shortfall.order)
        }
        return SideBySide(
            periods=self._periods,
            prices=Figures(
                {key: prices[key] for key in in_price_order(prices)}, self._moved_prices
            ),
            shortfalls=Figures(shortfalls, self._moved_shortfalls),
            sections={name: Figures(self._means(name), self._moved[name]) for name in _SECTIONS},
            not_unique=self._not_unique,
            binding=self._binding,
            penalties=self._penalties,
            broken_more=after.breaches.beyond(before.breaches),
        )

    def _means(self, section: str) -> dict[Name, Pair]:
        before, after = self._sums[section]
        if section == "nodes":
            return _paired(before.mean_prices(), after.mean_prices())
        return _paired(before.mean_amounts(), after.mean_amounts())


def _paired(before: Mapping[_Key, float], after: Mapping[_Key, float]) -> dict[_Key, Pair]:
    return {name: Pair(before.get(name), after.get(name)) for name in {**before, **after}}


def _risk(risk: RiskResult) -> Name:
    return risk_name(risk), risk.setter


def _tranches(period: PeriodResult) -> Iterator[tuple[Name, float]]:
    """Under SPD 16 the tranches are a group's."""
    by_group = {
        (f"{price_name(group.island, group.reserve)} {group.risk_class}", group.group): group
        for group in period.violation_groups or ()
    }
    by_risk = {_risk(risk): risk for risk in period.risks}
    for name, violated in (by_group or by_risk).items():
        for number, used in enumerate(violated.tranches, 1):
            if used:
                yield (*name, str(number)), used


def _dispatch(period: PeriodResult) -> Iterator[tuple[Name, float]]:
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
        yield ("HVDC", "sent north"), northward(period.hvdc)


def _risks(period: PeriodResult) -> Iterator[tuple[Name, float]]:
    return ((_risk(risk), risk.mw) for risk in period.risks)


def _nodes(period: PeriodResult) -> Iterator[tuple[Name, float]]:
    return (((name,), node.price) for name, node in (period.nodes or {}).items())


def _cost(period: PeriodResult) -> Iterator[tuple[Name, float]]:
    return (((part,), dollars) for part, dollars in to_json(period.cost).items())


_SECTIONS: dict[str, Callable[[PeriodResult], Iterable[tuple[Name, float]]]] = {
    "tranches": _tranches,
    "dispatch": _dispatch,
    "risks": _risks,
    "nodes": _nodes,
    "cost": _cost,
}
