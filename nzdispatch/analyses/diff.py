"""Two scenarios or saved results, side by side."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, Generic, NamedTuple, TypeVar

from nzdispatch.analyses.compare import (
    ABSENT,
    Change,
    Comparison,
    compare,
    match_periods,
    periods_by_name,
)
from nzdispatch.clearing.scenarios import clear_scenario
from nzdispatch.clearing.session import Settings
from nzdispatch.clearing.workers import Runner
from nzdispatch.errors import Place, Problem
from nzdispatch.inputs.document import Document, Keys, dotted
from nzdispatch.inputs.fields import Section
from nzdispatch.inputs.shapes import shape_of
from nzdispatch.inputs.yaml_text import brief, is_one_value
from nzdispatch.ledger.settlement import BrokenMore, OverTime, TimeWeighted, weights_of
from nzdispatch.market.terms import PRODUCTS, RESERVE_CLASSES, IslandProduct, Ramping
from nzdispatch.results.derived import (
    at_ramp_limits,
    looser_ramping,
    newly_limited,
    northward,
    price_name,
    risk_name,
)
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
from nzdispatch.results.result import ChangeMade, changes_of
from nzdispatch.results.saved import DAMAGE, period_from
from nzdispatch.scenario.scenario import PeriodInput, Scenario, contents_of, wanted_periods
from nzdispatch.scenario.schema.implied import with_demand_at_nodes
from nzdispatch.scenario.schema.scenario import ScenarioFile
from nzdispatch.solve.clear import Clearing

_Made = Sequence[ChangeMade]
_SavedPeriod = Mapping[str, Any]  # as JSON holds it, because either side may be a saved result
_NO_SECONDS = (
    "these results were saved without the seconds for which each case stood, so the means go by "
    "the periods' lengths. Save either of them again"
)

Name = tuple[str, ...]
_Key = TypeVar("_Key", bound=Hashable)


class DiffSide(NamedTuple):
    file: str  # with any periods that are its own
    title: str  # with its changes too
    source: Scenario | dict[str, Any]  # or a saved result


#: The main figures of two results, paired by period and by the market's own names.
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


@dataclass(frozen=True, kw_only=True)
class Diff:
    before: str
    after: str
    files: tuple[str, str]
    rules: Set[str]
    tolerance: float
    inputs: list[Change]
    has_all_inputs: bool  # a saved result holds only the offered blocks and the penalties
    results: Comparison
    periods: int
    warnings: tuple[Problem, ...]
    failures: tuple[Problem, ...]
    ramp_limited: Counter[str]
    figures: SideBySide | None  # None where no periods are compared
    references: tuple[str, ...]  # a network's reference nodes, where a side is a scenario
    changes_made: tuple[ChangeMade, ...]  # to the second side alone, or by --both
    looser_ramping: set[Ramping]


def diff(
    before: DiffSide, after: DiffSide, solver: str | None, tolerance: float, runner: Runner
) -> Diff:
    data: list[dict[str, Any]] = []
    warnings: list[Problem] = []
    failures: list[Problem] = []
    made: list[tuple[ChangeMade, ...]] = [(), ()]
    references: dict[str, None] = {}
    limits: list[dict[str, frozenset[tuple[str, str]]]] = []
    for number, side in enumerate((before.source, after.source)):
        if isinstance(side, Scenario):
            settings = Settings(solver=solver, ranges=True)
            result, nodes_by_period, _ = clear_scenario(side, _reference_nodes, settings, runner)
            references |= dict.fromkeys(nodes_by_period[0])
            made[number] = changes_of(result)
            warnings += result.warnings
            failures += result.failures
            limits.append({period.period: _at_ramp_limits(period) for period in result.periods})
            side = result.to_dict()
        data.append(side)
    results = compare(data[0], data[1], tolerance)
    if isinstance(before.source, Scenario) and isinstance(after.source, Scenario):
        inputs, has_all = list(_input_changes(before.source, after.source, data)), True
    else:
        inputs, has_all = results.echoed_inputs, False
    periods = len(data[1].get("periods", [])) - len(results.only_after)
    if periods > 1 and all(map(_lacks_its_seconds, data)):
        warnings.append(Place(after.title).problem(_NO_SECONDS))
    return Diff(
        before=before.title,
        after=after.title,
        files=(before.file, after.file),
        rules={own["rules"] for side in data for own in side.get("periods", ()) if "rules" in own},
        tolerance=tolerance,
        inputs=_said_once(inputs, periods),
        has_all_inputs=has_all,
        results=results,
        periods=periods,
        warnings=tuple(dict.fromkeys(warnings)),
        failures=tuple(dict.fromkeys(failures)),
        ramp_limited=newly_limited(
            (limits[0][one], limits[1][other])
            for one, other in (match_periods(*map(list, limits)) if limits[1:] else ())
        ),
        figures=_figures(data, tolerance),
        references=tuple(references),
        changes_made=tuple(_changes_made(*made)),
        looser_ramping=_looser_ramping(after.source),
    )


def _changes_made(before: _Made, after: _Made) -> Iterator[ChangeMade]:
    """A change for both sides stands once, unless it touches them differently."""
    on_side_a = {made.identity: made for made in before}
    for made in after:
        is_for_both, other = made.identity.is_for_both, on_side_a.get(made.identity)
        if is_for_both and other is not None and _reach(other) != _reach(made):
            yield replace(other, change=f"{made.change} (side A)")
            yield replace(made, change=f"{made.change} (side B)")
        elif is_for_both or other is None or _reach(other) != _reach(made):
            yield made


def _reach(made: ChangeMade) -> tuple[object, ...]:
    return made.values, made.periods, made.times


def _looser_ramping(source: Scenario | dict[str, Any]) -> set[Ramping]:
    periods = contents_of(source).periods if isinstance(source, Scenario) else ()
    timings = [period.timing for period in periods]
    chosen = [period.ramping for period in periods if period.ramping != "as_given"]
    return looser_ramping(chosen[0] if chosen else "as_given", timings)


def _at_ramp_limits(period: PeriodResult) -> frozenset[tuple[str, str]]:
    return at_ramp_limits((name, offer.at_ramp_limit) for name, offer in period.offers.items())


def _reference_nodes(clearing: Clearing) -> list[str]:
    market = clearing.market
    nodes = [island.reference for island in market.islands.values() if market.is_network]
    return list(market.nodes.name[nodes])


def _figures(data: list[dict[str, Any]], tolerance: float) -> SideBySide | None:
    first, second = map(periods_by_name, data)
    pairs = [(first[one], second[other]) for one, other in match_periods(list(first), list(second))]
    read = period_from if min(map(release_of, data)) >= SINCE_1_2 else _as_before_1_2
    try:
        seconds = [weights_of([_seconds(pair, data, side) for pair in pairs]) for side in (0, 1)]
        weighted = (
            (Weighted(read(before), before_stood), Weighted(read(after), after_stood))
            for (before, after), before_stood, after_stood in zip(pairs, *seconds, strict=True)
        )
        return side_by_side(weighted, tolerance) if pairs else None
    except DAMAGE:
        return None  # a saved result that was cut down or edited can still be compared by path


def _as_before_1_2(saved: _SavedPeriod) -> PeriodResult:
    """Both sides count as an older result does: a dead node's demand as shed, and no deficit."""
    period = period_from(saved)
    unsaid: dict[str, Any] = dict.fromkeys(("shortage_at_dead_nodes", "unsupplied", "disconnected"))
    islands = {
        name: replace(island, energy=replace(island.energy, **unsaid))
        for name, island in period.islands.items()
    }
    return replace(period, islands=islands)


def _seconds(pair: Sequence[_SavedPeriod], data: Sequence[dict[str, Any]], side: int) -> float:
    """A listed period stands for its length. A case that was saved with none takes the other's."""
    may_be_a_case = "case_ids" in data[side].get("meta", {})
    may_be_a_case |= release_of(data[side]) == FIRST_RELEASE  # which did not say
    for source in (side, 1 - side) if may_be_a_case else ():
        saved = data[source].get("meta", {}).get("seconds", {})
        if pair[source]["period"] in saved:
            return float(saved[pair[source]["period"]])
    return float(pair[side]["minutes"] * 60)


def _lacks_its_seconds(result: dict[str, Any]) -> bool:
    """Release 1.1.0 saved none. A schedule of whole half-hours needs none."""
    meta = result.get("meta", {})
    lengths = (period.get("minutes") for period in result["periods"])
    return "case_ids" in meta and "seconds" not in meta and any(m != 30 for m in lengths)


def _input_changes(before: Scenario, after: Scenario, data: list[Any]) -> Iterator[Change]:
    first, second = ({p.label: p for p in wanted_periods(side)} for side in (before, after))
    cleared = ([period["period"] for period in side["periods"]] for side in data)
    for one, other in match_periods(*cleared):
        documents = _comparable(first[one], second[other])
        files = _inputs(first[one], documents[0]), _inputs(second[other], documents[1])
        for keys, *values in _differences((), *files):
            old, new = (_as_it_stands(*side, keys) for side in zip(values, documents, strict=True))
            if old != new:
                yield Change(other, dotted(keys), old, new)


def _as_it_stands(value: Any, document: Document, keys: Keys) -> Any:
    """A number that one side leaves out has the value that it stands for, if it has one."""
    shape = shape_of(ScenarioFile)
    if value is not ABSENT or not isinstance(keys[-1], str) or not shape.at(keys).unit:
        return brief(value)
    section = shape.at(keys).section
    parts = [(*keys, part) for part in section.shorthand_for] if section else [tuple(keys)]
    found = (shape.parsed(document, at) if shape.at(at).leaf else None for at in parts)
    numbers = {ABSENT if own is None else own for own in found}
    is_whole = section is None or len(parts) > 1  # a section with one main key has others too
    return numbers.pop() if len(numbers) == 1 and is_whole else ABSENT


def _comparable(one: PeriodInput, other: PeriodInput) -> list[Document]:
    """Where the nodes differ, an island's `demand` may have been handed out on one side alone."""
    documents = [one.document(), other.document()]
    if documents[0].get("nodes") == documents[1].get("nodes"):
        return documents
    return list(map(with_demand_at_nodes, documents))


def _inputs(period: PeriodInput, document: Document) -> ScenarioFile:
    """As validated, so that `1e4` and `10,000`, or a preset and its values, are the same."""
    file = period.validated(document)
    islands = file.islands.by_name().items()
    covered = {
        name: island.model_copy(update={"risks": island.covered}) for name, island in islands
    }
    return file.model_copy(update={"islands": covered})


def _parts(value: Any) -> dict[Any, Any] | None:
    if isinstance(value, Section):
        return {key: part for key, part in value.by_key().items() if part is not None}
    if isinstance(value, tuple) and not any(isinstance(item, str) for item in value):
        return dict(enumerate(value))
    return value if isinstance(value, dict) else None


def _differences(keys: Keys, old: Any, new: Any) -> Iterator[tuple[Keys, Any, Any]]:
    if old == new:
        return
    olds, news = _parts(old), _parts(new)
    if olds is None or news is None or (is_one_value(old) and is_one_value(new)):
        if brief(old) != brief(new):
            yield keys, old, new
        return
    for key in olds | news:
        yield from _differences((*keys, key), olds.get(key, ABSENT), news.get(key, ABSENT))


def _said_once(changes: list[Change], periods: int) -> list[Change]:
    """A change that is the same in every period stands once, with no period."""
    groups: dict[str, list[Change]] = {}
    for change in changes:
        groups.setdefault(repr(change[1:]), []).append(change)
    once = (own if len(own) != periods else [own[0]._replace(period="")] for own in groups.values())
    return list(chain.from_iterable(once))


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
