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
from nzdispatch.ledger.accounts import Stood, settlement_prices, sum_by_party
from nzdispatch.ledger.ledger import HalfHour
from nzdispatch.ledger.metered import Metered
from nzdispatch.ledger.settlement import SettlementPrices
from nzdispatch.market.timing import TimedPeriod, TradingPeriod, fills_a_half_hour
from nzdispatch.published.prices import PriceSet, PublishedCase, PublishedPrices, Source

_NOISE = 1e-9  # $/MWh, so that a gap of just the tolerance is within it
_SPREADSHEET_DIGITS = 15
_TWO_RUNS = (
    "a spreadsheet has rounded its case ids, so two runs for one time cannot be told apart, and "
    "are not compared. Use the file as it was downloaded"
)


class _Ours:
    """Our prices for a half-hour, or for one case in it, and where MW traded at them."""

    def __init__(self, stood: Mapping[CaseStood, Metered], prices: SettlementPrices) -> None:
        self.cases = tuple(stood)
        self._stood = [Stood(period, case.seconds) for case, period in stood.items()]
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


def _active_nodes(stood: Sequence[Stood]) -> set[str]:
    """Those that had load or generation."""
    offers, loads = sum_by_party(stood, "offers"), sum_by_party(stood, "loads")
    generating = {party.node for party, (mwh, *_) in offers.items() if mwh}
    return generating | {party.node for party, mwh in loads.items() if any(mwh)}


@lru_cache(maxsize=8)
def _by_published_name(nodes: tuple[str, ...], is_by_point: bool) -> dict[str, list[str]]:
    """A point of connection has a node of its own name, and one for each unit: `HLY2201 HLY5`."""
    found: dict[str, list[str]] = defaultdict(list)
    for node in sorted(nodes):
        point, name = node.upper().partition(" ")[0], node.upper()
        for own in dict.fromkeys([point, name] if is_by_point else [name]):
            found[own].append(node)
    return dict(found)


class Comparison:
    """It looks on as a study's base is tallied."""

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
        self, file: Path, period: TimedPeriod, metered: Metered, stood: Mapping[HalfHour, float]
    ) -> None:
        for half_hour, seconds in stood.items():
            self._open[half_hour][CaseStood(file, period, seconds)] = metered

    def settled(self, half_hour: HalfHour, prices: SettlementPrices) -> None:
        stood = self._open.pop(half_hour)
        if half_hour.date is None or half_hour.trading_period is None:
            return
        self.findings.count(half_hour.date, "matched", 0)  # so that a day with no prices shows
        sets = self._published.of(half_hour.trading_period)
        whole, pairs = [own for own in sets if own.case is None], []
        if fills_a_half_hour(prices.islands.seconds):
            pairs = [(own, ours) for ours in [_Ours(stood, prices)] for own in whole]
        elif whole:
            self.partly_covered += 1
            self.findings.count(half_hour.date, "not_compared", sum(len(s.names) for s in whole))
        if by_case := [own for own in sets if own.case]:
            pairs += self._case_by_case(stood, by_case)
        if not any(own.product == "energy" for own in sets):
            self.without_prices.append(half_hour.trading_period)
        # The same dollars lie behind each source's prices, so they count under only one.
        sources = {own.source for own, _ in pairs if own.product == "energy"}
        paid_by = next((source for source in get_args(Source) if source in sources), None)
        for own, ours in pairs:
            self._compare(own, ours, has_dollars=own.source == paid_by and own.product == "energy")
        self._count_unpublished(self.findings.days[half_hour.date], stood, pairs)

    def _count_unpublished(
        self,
        day: DayCounts,
        stood: Mapping[CaseStood, Metered],
        pairs: Sequence[tuple[PriceSet, _Ours]],
    ) -> None:
        """A node is checked in a case if any source has a price for it there."""
        checked: dict[CaseStood, set[str]] = defaultdict(set)
        for prices, ours in pairs:
            if prices.product == "energy":
                names = ours.names_for(prices)
                nodes = {node for name in prices.names for node in names.get(name, ())}
                for case in ours.cases:
                    checked[case] |= nodes
        missing: set[str] = set()
        for case, period in stood.items():
            nodes, alone = checked.get(case, set()), [Stood(period, case.seconds)]
            for party, (served, *_) in sum_by_party(alone, "loads").items():
                day.load_mwh += max(served, 0.0)
                day.load_mwh_checked += max(served, 0.0) * (party.node in nodes)
            missing |= _active_nodes(alone) - nodes if case in checked else set()
        day.unpublished += len(missing)
        self.nodes_unpublished |= missing

    def _case_by_case(
        self, stood: Mapping[CaseStood, Metered], sets: Sequence[PriceSet]
    ) -> Iterator[tuple[PriceSet, _Ours]]:
        for case, period in stood.items():
            if not (found := list(self._of_case(case.period, sets))):
                self.cases_unpublished.append(case.period.label)
            for own in found:
                yield own, _Ours({case: period}, settlement_prices([Stood(period, case.seconds)]))

    def _of_case(self, period: TimedPeriod, sets: Sequence[PriceSet]) -> Iterator[PriceSet]:
        case_id, start = period.case_id or "", period.timing.start
        exact = [own for own in sets if own.case and own.case.id == case_id]
        found = exact or [own for own in sets if own.case and _rounds_to(case_id, own.case)]
        if len({own.case for own in found}) > 1 or not exact:
            clock = start and start.time().replace(fold=0)
            found = [own for own in found if own.case and own.case.start == clock]
        if exact or len({own.case for own in found}) == 1:
            yield from found
        elif found:
            self.warnings[Place(found[0].file).problem(_TWO_RUNS)] = None
            self.findings.count(found[0].trading_period.day, "not_compared", len(found[0].names))

    def _compare(self, prices: PriceSet, ours: _Ours, has_dollars: bool) -> None:
        day, product, names = prices.trading_period.day, prices.product, ours.names_for(prices)
        allowed, matched = self._tolerance + prices.rounding + _NOISE, 0
        for name, published in zip(prices.names, prices.prices.tolist(), strict=True):
            if (at := names.get(name)) is None:
                self.findings.count(day, "not_compared")
                self.lacking[name] = None
                continue
            own = at[0] if len(at) == 1 else _standing_for(at, name, published, ours)
            if abs((computed := ours.price(product, own)) - published) <= allowed:
                matched += 1
                continue
            mwh = abs(sum(ours.load_mwh[node] for node in at)) if product == "energy" else 0.0
            gap = Gap(
                source=prices.source,
                price_file=prices.file,
                trading_period=prices.trading_period,
                product=product,
                name=own if own.upper() == name else name,
                own_name=own,
                published=published,
                computed=computed,
                allowed=allowed,
                load_cost_at_stake=mwh * abs(computed - published) if has_dollars else None,
                cases=ours.cases,
            )
            is_idle = product == "energy" and ours.active.isdisjoint(at)
            (self.findings.add_idle if is_idle else self.findings.add)(gap)
        self.findings.count(day, "matched", matched)


def _standing_for(nodes: Sequence[str], point: str, published: float, ours: _Ours) -> str:
    """The node whose price is the point of connection's: that of its own name, if that traded.

    Otherwise it is not known which the market took, and the nearest is given the benefit.
    """
    if nodes[0].upper() == point and nodes[0] in ours.active:
        return nodes[0]
    likely = [node for node in nodes if node in ours.active or node.upper() == point] or nodes
    return min(likely, key=lambda node: abs(ours.price("energy", node) - published))


def _rounds_to(case_id: str, case: PublishedCase) -> bool:
    """A spreadsheet keeps 15 digits of an id, and may save only six, as in 2.51012E+17."""
    written = case.id.replace(",", ".")
    if not (case_id.isdecimal() and re.fullmatch(r"\d+(\.\d+)?([eE]\+?\d\d?)?", written, re.ASCII)):
        return False
    given = Decimal(written)
    digits = min(len(given.as_tuple().digits), _SPREADSHEET_DIGITS)
    step = Decimal(10) ** (given.adjusted() + 1 - digits)
    is_rounded = step > 1 and not (written.isdecimal() and given % step)
    return given == Decimal(case_id) or (is_rounded and abs(given - Decimal(case_id)) < step)
