"""Compares each half-hour with its published prices, as the study settles it."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from functools import cached_property, lru_cache
from pathlib import Path
from typing import get_args

from nzdispatch.analyses.verify.gaps import CaseStood, DayCounts, Findings, Gap
from nzdispatch.errors import Place, Problem
from nzdispatch.ledger.accounts import PeriodInHalfHour, settlement_prices, sum_by_party
from nzdispatch.ledger.ledger import HalfHour
from nzdispatch.ledger.metered import Metered
from nzdispatch.ledger.settlement import SettlementPrices
from nzdispatch.market.timing import TimedPeriod, TradingPeriod, fills_a_half_hour
from nzdispatch.published.prices import PriceSet, PriceSource, PublishedCase, PublishedPrices

_NOISE = 1e-9  # $/MWh, so that a gap of just the tolerance is within it
_SPREADSHEET_DIGITS = 15
_TWO_RUNS = (
    "a spreadsheet has rounded its case ids, so two runs for one time cannot be told apart, and "
    "are not compared. Use the file as it was downloaded"
)


class _Computed:
    """Our prices for a half-hour, or for one case in it, and where MW traded at them."""

    def __init__(self, stood: Mapping[CaseStood, Metered], prices: SettlementPrices) -> None:
        self.cases = tuple(stood)
        self._stood = [PeriodInHalfHour(period, case.seconds) for case, period in stood.items()]
        self._nodes, self._islands = prices.nodes.mean_prices(), prices.islands.mean_prices()

    def price(self, product: str, name: str) -> float:
        return self._nodes[name] if product == "energy" else self._islands[name, product]

    def names_for(self, prices: PriceSet) -> Mapping[str, Sequence[str]]:
        """Our nodes or islands, by the name under which such a set has their price."""
        if prices.product != "energy":
            return {name: [name] for name, product in self._islands if product == prices.product}
        return _by_published_name(tuple(self._nodes), prices.source == "final")

    @cached_property
    def load_mwh(self) -> dict[str, float]:
        loads = sum_by_party(self._stood, "loads")
        return {party.node: served for party, (served, *_) in loads.items()}

    @cached_property
    def active(self) -> set[str]:
        return _active_nodes(self._stood)


def _active_nodes(stood: Sequence[PeriodInHalfHour]) -> set[str]:
    """The nodes that had load or generation."""
    offers, loads = sum_by_party(stood, "offers"), sum_by_party(stood, "loads")
    generating = {party.node for party, (mwh, *_) in offers.items() if mwh}
    return generating | {party.node for party, mwh in loads.items() if any(mwh)}


@lru_cache(maxsize=8)
def _by_published_name(nodes: tuple[str, ...], is_by_point: bool) -> dict[str, list[str]]:
    """A point of connection has a node of its own name, and one for each unit: `HLY2201 HLY5`."""
    by_name: dict[str, list[str]] = defaultdict(list)
    for node in sorted(nodes):
        point, name = node.upper().partition(" ")[0], node.upper()
        for published_name in dict.fromkeys([point, name] if is_by_point else [name]):
            by_name[published_name].append(node)
    return dict(by_name)


class Comparison:
    """A `BaseObserver` of the study, which gathers the `findings` as each half-hour settles."""

    def __init__(self, published: PublishedPrices, tolerance: float) -> None:
        self._published, self._tolerance = published, tolerance
        self._open: dict[HalfHour, dict[CaseStood, Metered]] = defaultdict(dict)
        self.findings = Findings()
        self.partly_covered = 0  # half-hours whose published prices are not compared for that
        self.lacking: dict[str, None] = {}  # the published names that a case does not have
        self.without_prices: list[TradingPeriod] = []  # for energy, from any source
        self.cases_unpublished: list[str] = []  # where others in their half-hour have prices
        self.nodes_unpublished: set[str] = set()  # that traded, where others have prices
        self.warnings: dict[Problem, None] = {}

    def add(
        self, file: Path, period: TimedPeriod, metered: Metered, seconds: Mapping[HalfHour, float]
    ) -> None:
        for half_hour, seconds_in_it in seconds.items():
            self._open[half_hour][CaseStood(file, period, seconds_in_it)] = metered

    def settled(self, half_hour: HalfHour, prices: SettlementPrices) -> None:
        stood = self._open.pop(half_hour)
        if half_hour.date is None or half_hour.trading_period is None:
            return
        self.findings.count(half_hour.date, "matched", 0)  # so that a day with no prices shows
        sets = self._published.for_trading_period(half_hour.trading_period)
        of_half_hour = [published for published in sets if published.case is None]
        pairs: list[tuple[PriceSet, _Computed]] = []
        if fills_a_half_hour(prices.islands.seconds):
            computed = _Computed(stood, prices)
            pairs += [(published, computed) for published in of_half_hour]
        elif of_half_hour:
            self.partly_covered += 1
            price_count = sum(len(published.names) for published in of_half_hour)
            self.findings.count(half_hour.date, "not_compared", price_count)
        if of_cases := [published for published in sets if published.case]:
            pairs += self._case_by_case(stood, of_cases)
        if not any(published.product == "energy" for published in sets):
            self.without_prices.append(half_hour.trading_period)
        # The same dollars lie behind each source's prices, so they count under only one.
        sources = {published.source for published, _ in pairs if published.product == "energy"}
        paid_by = next((source for source in get_args(PriceSource) if source in sources), None)
        for published, computed in pairs:
            has_dollars = published.source == paid_by and published.product == "energy"
            self._compare(published, computed, has_dollars)
        self._count_unpublished(self.findings.days[half_hour.date], stood, pairs)

    def _count_unpublished(
        self,
        day: DayCounts,
        stood: Mapping[CaseStood, Metered],
        pairs: Sequence[tuple[PriceSet, _Computed]],
    ) -> None:
        """A node is checked in a case if any source has a price for it there."""
        checked: dict[CaseStood, set[str]] = defaultdict(set)
        for prices, computed in pairs:
            if prices.product == "energy":
                names = computed.names_for(prices)
                nodes = {node for name in prices.names for node in names.get(name, ())}
                for case in computed.cases:
                    checked[case] |= nodes
        missing: set[str] = set()
        for case, period in stood.items():
            nodes, alone = checked.get(case, set()), [PeriodInHalfHour(period, case.seconds)]
            for party, (served, *_) in sum_by_party(alone, "loads").items():
                day.load_mwh += max(served, 0.0)
                day.load_mwh_checked += max(served, 0.0) * (party.node in nodes)
            missing |= _active_nodes(alone) - nodes if case in checked else set()
        day.unpublished += len(missing)
        self.nodes_unpublished |= missing

    def _case_by_case(
        self, stood: Mapping[CaseStood, Metered], sets: Sequence[PriceSet]
    ) -> Iterator[tuple[PriceSet, _Computed]]:
        for case, period in stood.items():
            if not (of_case := list(self._of_case(case.period, sets))):
                self.cases_unpublished.append(case.period.label)
            for published in of_case:
                prices = settlement_prices([PeriodInHalfHour(period, case.seconds)])
                yield published, _Computed({case: period}, prices)

    def _of_case(self, period: TimedPeriod, sets: Sequence[PriceSet]) -> Iterator[PriceSet]:
        """By its case id. If that is rounded or repeated, by its start time too."""
        case_id, start = period.case_id or "", period.timing.start
        exact = [prices for prices in sets if prices.case and prices.case.id == case_id]
        matches = exact or [
            prices for prices in sets if prices.case and _rounds_to(case_id, prices.case)
        ]
        if len({prices.case for prices in matches}) > 1 or not exact:
            clock = start and start.time().replace(fold=0)
            matches = [prices for prices in matches if prices.case and prices.case.start == clock]
        if exact or len({prices.case for prices in matches}) == 1:
            yield from matches
        elif matches:
            first = matches[0]
            self.warnings[Place(first.file).problem(_TWO_RUNS)] = None
            self.findings.count(first.trading_period.day, "not_compared", len(first.names))

    def _compare(self, prices: PriceSet, computed: _Computed, has_dollars: bool) -> None:
        day, product = prices.trading_period.day, prices.product
        names_in_case = computed.names_for(prices)
        allowed, matched = self._tolerance + prices.rounding + _NOISE, 0
        for name, published in zip(prices.names, prices.prices.tolist(), strict=True):
            if (nodes := names_in_case.get(name)) is None:  # or an island
                self.findings.count(day, "not_compared")
                self.lacking[name] = None
                continue
            node = nodes[0] if len(nodes) == 1 else _standing_for(nodes, name, published, computed)
            if abs((price := computed.price(product, node)) - published) <= allowed:
                matched += 1
                continue
            mwh = (
                abs(sum(map(computed.load_mwh.__getitem__, nodes))) if product == "energy" else 0.0
            )
            gap = Gap(
                source=prices.source,
                price_file=prices.file,
                trading_period=prices.trading_period,
                product=product,
                name=node if node.upper() == name else name,
                name_in_case=node,
                published=published,
                computed=price,
                allowed=allowed,
                load_cost_at_stake=mwh * abs(price - published) if has_dollars else None,
                cases=computed.cases,
            )
            is_idle = product == "energy" and computed.active.isdisjoint(nodes)
            (self.findings.add_idle if is_idle else self.findings.add)(gap)
        self.findings.count(day, "matched", matched)


def _standing_for(nodes: Sequence[str], point: str, published: float, computed: _Computed) -> str:
    """The node whose price is the point of connection's: that of its own name, if that traded.

    Otherwise it is not known which the market took, and the nearest is given the benefit.
    """
    if nodes[0].upper() == point and nodes[0] in computed.active:
        return nodes[0]
    likely = [node for node in nodes if node in computed.active or node.upper() == point] or nodes
    return min(likely, key=lambda node: abs(computed.price("energy", node) - published))


def _rounds_to(case_id: str, case: PublishedCase) -> bool:
    """A spreadsheet keeps 15 digits of an id, and may save only six, as in 2.51012E+17."""
    written = case.id.replace(",", ".")
    if not (case_id.isdecimal() and re.fullmatch(r"\d+(\.\d+)?([eE]\+?\d\d?)?", written, re.ASCII)):
        return False
    published_id = Decimal(written)
    digits = min(len(published_id.as_tuple().digits), _SPREADSHEET_DIGITS)
    step = Decimal(10) ** (published_id.adjusted() + 1 - digits)
    is_rounded = step > 1 and not (written.isdecimal() and published_id % step)
    return published_id == Decimal(case_id) or (
        is_rounded and abs(published_id - Decimal(case_id)) < step
    )
