"""`diff`: two scenarios or saved results, side by side.

It finds the inputs that differ and every result that moved (by `compare`). It also pairs the main
figures of the two sides, by period and by the market's own names, for the report's summary.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, replace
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
from nzdispatch.inputs.yaml_text import fits_shorthand, in_shortest_form
from nzdispatch.ledger.settlement import AddedBreach, HeadlinesOverTime, TimeWeighted, weights_of
from nzdispatch.market.terms import PRODUCTS, RESERVE_CLASSES, IslandProduct, Ramping
from nzdispatch.results.derived import (
    count_new_ramp_limits,
    looser_ramping,
    northward_flow,
    offers_at_ramp_limits,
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
from nzdispatch.results.result import AppliedChange, changes_of
from nzdispatch.results.saved import DAMAGE_ERRORS, period_from_json
from nzdispatch.scenario.scenario import PeriodInput, Scenario, contents_of, wanted_periods
from nzdispatch.scenario.schema.implied import with_demand_at_nodes
from nzdispatch.scenario.schema.scenario import ScenarioFile
from nzdispatch.solve.clear import Clearing

# Either side may be a saved result, so both are compared as JSON holds them.
_SavedResult = dict[str, Any]
_SavedPeriod = Mapping[str, Any]
_RampLimits = frozenset[tuple[str, str]]  # each offer that is at a ramp limit, and which limit
_NO_SECONDS = (
    "these results were saved without the seconds for which each case stood, so the means go by "
    "the periods' lengths. Save either of them again"
)

FigureName = tuple[str, ...]  # of a figure in its section, such as an offer and a product
_Key = TypeVar("_Key", bound=Hashable)


class DiffSide(NamedTuple):
    file: str  # its name, with any periods that are picked for this side alone
    title: str  # the same, with this side's changes
    source: Scenario | _SavedResult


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


@dataclass(frozen=True, kw_only=True)
class Diff:
    """All that `diff` reports. `before` and `after` are the titles of the sides."""

    before: str
    after: str
    files: tuple[str, str]
    rules: Set[str]
    tolerance: float
    inputs: list[Change]
    has_all_inputs: bool  # a saved result holds only the offered blocks and the penalties
    comparison: Comparison
    period_count: int  # that are compared
    warnings: tuple[Problem, ...]
    failures: tuple[Problem, ...]
    ramp_limited: Counter[str]  # by offer, the periods in which it is newly at a ramp limit
    figures: SideBySide | None  # None if no periods are compared, or a saved result is damaged
    reference_nodes: tuple[str, ...]  # a network's reference nodes, where a side is a scenario
    changes_made: tuple[AppliedChange, ...]  # to the second side alone, or by --both
    looser_ramping: set[Ramping]  # the settings that would give the second side's plant more room


class _SideResult(NamedTuple):
    """One side's result. The fields after `data` are known only where a scenario is cleared."""

    data: _SavedResult
    warnings: Sequence[Problem] = ()
    failures: Sequence[Problem] = ()
    changes_made: Sequence[AppliedChange] = ()
    reference_nodes: Sequence[str] = ()
    ramp_limits: Mapping[str, _RampLimits] | None = None  # by period


def diff(
    before: DiffSide, after: DiffSide, solver: str | None, tolerance: float, runner: Runner
) -> Diff:
    """Clears each side that is a scenario, and compares the two."""
    old = _side_result(before.source, solver, runner)
    new = _side_result(after.source, solver, runner)
    results = old.data, new.data
    comparison = compare(old.data, new.data, tolerance)
    if isinstance(before.source, Scenario) and isinstance(after.source, Scenario):
        inputs, has_all_inputs = list(_input_changes(before.source, after.source, results)), True
    else:
        inputs, has_all_inputs = comparison.echoed_inputs, False
    period_count = len(new.data.get("periods", [])) - len(comparison.only_after)
    warnings = [*old.warnings, *new.warnings]
    if period_count > 1 and all(map(_lacks_seconds, results)):
        warnings.append(Place(after.title).problem(_NO_SECONDS))
    all_periods = (period for result in results for period in result.get("periods", ()))
    return Diff(
        before=before.title,
        after=after.title,
        files=(before.file, after.file),
        rules={period["rules"] for period in all_periods if "rules" in period},
        tolerance=tolerance,
        inputs=_without_repeats(inputs, period_count),
        has_all_inputs=has_all_inputs,
        comparison=comparison,
        period_count=period_count,
        warnings=tuple(dict.fromkeys(warnings)),
        failures=tuple(dict.fromkeys([*old.failures, *new.failures])),
        ramp_limited=_newly_ramp_limited(old, new),
        figures=_side_by_side(results, tolerance),
        reference_nodes=tuple(dict.fromkeys([*old.reference_nodes, *new.reference_nodes])),
        changes_made=tuple(_changes_made(old.changes_made, new.changes_made)),
        looser_ramping=_looser_ramping(after.source),
    )


def _side_result(
    source: Scenario | _SavedResult, solver: str | None, runner: Runner
) -> _SideResult:
    if not isinstance(source, Scenario):
        return _SideResult(source)
    settings = Settings(solver=solver, ranges=True)
    result, nodes_by_period, _ = clear_scenario(source, _reference_nodes, settings, runner)
    return _SideResult(
        data=result.to_dict(),
        warnings=result.warnings,
        failures=result.failures,
        changes_made=changes_of(result),
        reference_nodes=nodes_by_period[0],
        ramp_limits={period.period: _at_ramp_limits(period) for period in result.periods},
    )


def _newly_ramp_limited(before: _SideResult, after: _SideResult) -> Counter[str]:
    old, new = before.ramp_limits, after.ramp_limits
    if old is None or new is None:
        return Counter()
    pairs = match_periods(list(old), list(new))
    return count_new_ramp_limits((old[old_label], new[new_label]) for old_label, new_label in pairs)


def _changes_made(
    before: Sequence[AppliedChange], after: Sequence[AppliedChange]
) -> Iterator[AppliedChange]:
    """The changes to list. One for both sides is listed twice only if its counts differ."""
    before_by_id = {change.identity: change for change in before}
    for on_b in after:
        is_for_both, on_a = on_b.identity.is_for_both, before_by_id.get(on_b.identity)
        if is_for_both and on_a is not None and _counts(on_a) != _counts(on_b):
            yield replace(on_a, change=f"{on_b.change} (side A)")
            yield replace(on_b, change=f"{on_b.change} (side B)")
        elif is_for_both or on_a is None or _counts(on_a) != _counts(on_b):
            yield on_b


def _counts(change: AppliedChange) -> tuple[object, ...]:
    """How many values and periods a change touched, and when."""
    return change.values, change.periods, change.times


def _looser_ramping(source: Scenario | _SavedResult) -> set[Ramping]:
    periods = contents_of(source).periods if isinstance(source, Scenario) else ()
    timings = [period.timing for period in periods]
    chosen = [period.ramping for period in periods if period.ramping != "as_given"]
    return looser_ramping(chosen[0] if chosen else "as_given", timings)


def _at_ramp_limits(period: PeriodResult) -> _RampLimits:
    return offers_at_ramp_limits(
        (name, offer.at_ramp_limit) for name, offer in period.offers.items()
    )


def _reference_nodes(clearing: Clearing) -> list[str]:
    market = clearing.market
    nodes = [island.reference for island in market.islands.values() if market.is_network]
    return list(market.nodes.name[nodes])


def _input_changes(
    before: Scenario, after: Scenario, results: Sequence[_SavedResult]
) -> Iterator[Change]:
    """The inputs that differ, in each pair of periods that both have a result."""
    old_periods = {period.label: period for period in wanted_periods(before)}
    new_periods = {period.label: period for period in wanted_periods(after)}
    cleared_labels = ([period["period"] for period in result["periods"]] for result in results)
    for old_label, new_label in match_periods(*cleared_labels):
        old_period, new_period = old_periods[old_label], new_periods[new_label]
        old_document, new_document = _comparable_documents(old_period, new_period)
        old_inputs = _validated_inputs(old_period, old_document)
        new_inputs = _validated_inputs(new_period, new_document)
        for keys, old_value, new_value in _differences((), old_inputs, new_inputs):
            old = _value_or_default(old_value, old_document, keys)
            new = _value_or_default(new_value, new_document, keys)
            if old != new:
                yield Change(new_label, dotted(keys), old, new)


def _comparable_documents(before: PeriodInput, after: PeriodInput) -> tuple[Document, Document]:
    """Where the nodes differ, an island's `demand` may be spread over them on one side alone."""
    old, new = before.document(), after.document()
    if old.get("nodes") == new.get("nodes"):
        return old, new
    return with_demand_at_nodes(old), with_demand_at_nodes(new)


def _validated_inputs(period: PeriodInput, document: Document) -> ScenarioFile:
    """As validated, so that `1e4` and `10,000`, or a preset and its values, are the same."""
    file = period.validated(document)
    islands = {  # with the default risks filled in
        name: island.model_copy(update={"risks": island.covered})
        for name, island in file.islands.by_name().items()
    }
    return file.model_copy(update={"islands": islands})


def _differences(keys: Keys, old: Any, new: Any) -> Iterator[tuple[Keys, Any, Any]]:
    """The innermost values that differ under `keys`, each with its keys."""
    if old == new:
        return
    old_parts, new_parts = _parts(old), _parts(new)
    if old_parts is None or new_parts is None or (fits_shorthand(old) and fits_shorthand(new)):
        if in_shortest_form(old) != in_shortest_form(new):
            yield keys, old, new
        return
    for key in old_parts | new_parts:
        old_part, new_part = old_parts.get(key, ABSENT), new_parts.get(key, ABSENT)
        yield from _differences((*keys, key), old_part, new_part)


def _parts(value: Any) -> dict[Any, Any] | None:
    """By key or index. None for what is compared whole: a single value, or a list of names."""
    if isinstance(value, Section):
        return {key: part for key, part in value.by_key().items() if part is not None}
    if isinstance(value, tuple) and not any(isinstance(item, str) for item in value):
        return dict(enumerate(value))
    return value if isinstance(value, dict) else None


def _value_or_default(value: Any, document: Document, keys: Keys) -> Any:
    """The value as a user would write it. A number that is left out takes its default, if any."""
    shape = shape_of(ScenarioFile)
    if value is not ABSENT or not isinstance(keys[-1], str) or not shape.at(keys).unit:
        return in_shortest_form(value)
    # One number can be shorthand for several keys of a section. Their defaults must then agree.
    section = shape.at(keys).section
    paths = [(*keys, key) for key in section.shorthand_for] if section else [tuple(keys)]
    parsed = (shape.parsed(document, path) if shape.at(path).leaf else None for path in paths)
    defaults = {ABSENT if default is None else default for default in parsed}
    is_whole = section is None or len(paths) > 1  # a section with one main key has others too
    return defaults.pop() if len(defaults) == 1 and is_whole else ABSENT


def _without_repeats(changes: list[Change], period_count: int) -> list[Change]:
    """A change that is the same in every period is listed once, with no period."""
    groups: dict[str, list[Change]] = {}
    for change in changes:
        all_but_period = repr(change[1:])  # as text, because a value may be a list or a dict
        groups.setdefault(all_but_period, []).append(change)
    listed: list[Change] = []
    for repeats in groups.values():
        listed += [repeats[0]._replace(period="")] if len(repeats) == period_count else repeats
    return listed


def _side_by_side(results: Sequence[_SavedResult], tolerance: float) -> SideBySide | None:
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


def _seconds(pair: Sequence[_SavedPeriod], results: Sequence[_SavedResult], side: int) -> float:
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


def _lacks_seconds(result: _SavedResult) -> bool:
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
