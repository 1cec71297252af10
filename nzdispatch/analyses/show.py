"""A scenario's inputs after every change: an outline, what a path selects, or a whole period."""

from collections import defaultdict
from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple

from nzdispatch.arrays import sum_by
from nzdispatch.errors import InputError, Place, Problem
from nzdispatch.inputs.document import Document, Keys, dotted
from nzdispatch.inputs.edits import Edit, nothing_selected, selected_by
from nzdispatch.inputs.fields import Section
from nzdispatch.inputs.shapes import Shape, shape_of
from nzdispatch.inputs.yaml_text import brief
from nzdispatch.market.market import Market
from nzdispatch.market.terms import PRODUCTS, RESERVE_CLASSES
from nzdispatch.scenario.assemble.market import with_default_cvp
from nzdispatch.scenario.scenario import (
    PeriodInput,
    Scenario,
    contents_of,
    readable_documents,
    wanted_periods,
)
from nzdispatch.scenario.schema.implied import with_demand_at_nodes
from nzdispatch.scenario.schema.scenario import ScenarioFile

_TRADED = ("offers", "bids", "batteries", "storage", "risk_groups")
_COUNTED = (*_TRADED, "nodes", "buses", "branches", "constraints")


class TraderOutline(NamedTuple):
    offers: int
    bids: int
    energy: float  # MW offered, within each offer's capacity or potential
    fir: float
    sir: float


class Outline(NamedTuple):
    periods: tuple[str, ...]
    period: str  # the one that the rest describes
    rules: str
    ramping: str
    demand: dict[str, float]
    traders: dict[str, TraderOutline]
    counts: dict[str, int]


class Shown(NamedTuple):
    """One input that a path selects, as a user would write it."""

    period: str
    keys: Keys
    value: Any

    @property
    def path(self) -> str:
        return dotted(self.keys)


def outline(scenario: Scenario) -> Outline:
    period, document = next(readable_documents(wanted_periods(scenario)))
    market, _ = period.market()
    return Outline(
        periods=scenario.periods,
        period=period.label,
        rules=market.rules,
        ramping=period.ramping,
        demand={name: round(market.nodes.load_in(name), 6) for name in market.islands},
        traders=_traders(market),
        counts={key: len(document[key]) for key in _COUNTED if document.get(key)},
    )


def _traders(market: Market) -> dict[str, TraderOutline]:
    sums: dict[str, list[float]] = defaultdict(lambda: [0, 0, 0.0, 0.0, 0.0])
    offers, blocks = market.offers, market.reserve_blocks
    reserve = (
        sum_by(blocks.offer, blocks.mw * (blocks.reserve_class == own), len(offers)).tolist()
        for own in RESERVE_CLASSES
    )
    for trader, *offered in zip(offers.trader, market.most_energy.tolist(), *reserve, strict=True):
        for index, amount in enumerate((1, 0, *offered)):
            sums[trader or ""][index] += amount
    for bid in market.bids.values():
        sums[bid.trader or ""][1] += 1
    return {
        name: TraderOutline(int(offers), int(bids), *(round(mw, 6) for mw in offered))
        for name, (offers, bids, *offered) in sorted(sums.items())
    }


def selected_inputs(scenario: Scenario, path: str, every_period: bool) -> list[Shown]:
    """In each period, or only in the first in which the path selects anything."""
    edit, miss, shown = Edit(path, None, Place("show")), None, []
    for period, document in readable_documents(wanted_periods(scenario)):
        document = with_default_cvp(with_demand_at_nodes(document))
        selected = selected_by(edit, document, shape_of(ScenarioFile))
        if selected.keys:
            period.market()  # raises any fault, with the period's name
            file = period.validated(document)
            shown += [Shown(period.label, at, _value(file, document, at)) for at in selected.keys]
        miss = miss or selected.miss
        if shown and not every_period:
            break
    if not shown and miss:
        raise InputError([nothing_selected(edit, miss)])
    return shown


def _value(file: ScenarioFile, document: Document, keys: Keys) -> Any:
    value = reduce(_part, keys, file)
    if value is not None:
        return brief(value)
    shape = shape_of(ScenarioFile)
    value = shape.parsed(document, keys)
    if isinstance(value, dict) and (section := shape.at(keys).section) and section.shorthand_for:
        return {part: _value(file, document, (*keys, part)) for part in value}
    return brief(value)


def _part(value: Any, key: str | int) -> Any:
    if isinstance(value, Section):
        value = value.by_key()
    if isinstance(value, dict):
        return value.get(key)
    return None if value is None else value[key]


def period_as_scenario(scenario: Scenario) -> Document:
    """The one period picked, as a file that stands alone."""
    if len(wanted := wanted_periods(scenario)) > 1:
        raise Place("--output").error("a scenario is written for one period. Pick it with --period")
    period = wanted[0].with_market()
    carried, minutes = _start(scenario, period) if period.follows else ({}, 0.0)
    market, _ = period.market()
    inputs: Document = brief(period.validated(with_demand_at_nodes(period.document())))
    for name, offer in inputs.get("offers", {}).items():
        if period.follows and name not in period.build().restarted:
            offer["initial_mw"] = carried.get(name, 0.0)
            for rate in offer.keys() & {"ramp_up", "ramp_down"}:
                offer[rate] *= minutes / period.timing.minutes
    _leave_out_what_does_not_count(inputs, market)
    _drop_unknown_names(inputs, inputs, shape_of(ScenarioFile))
    _sign_small_percents(inputs)
    listed = {"name": period.label, "start": period.timing.iso_start}
    head: Document = {"version": 1, "name": scenario.name}
    if period.label != "1" or period.timing.start:
        head["periods"] = [{key: value for key, value in listed.items() if value}]
    return head | inputs


def doubts_about_standing_alone(scenario: Scenario) -> list[Problem]:
    period = wanted_periods(scenario)[0]
    if not (any(period.in_day or ()) and period.build().market.storage):
        return []
    message = (
        "a battery is scheduled over its whole day, so this period alone will clear differently"
    )
    return [Place(period.file).problem(message, "storage")]


def _start(scenario: Scenario, period: PeriodInput) -> tuple[dict[str, float], float]:
    """Where the period before leaves each offer, and its minutes to ramp. This needs a solver."""
    from nzdispatch.clearing.session import Settings, extract_nothing
    from nzdispatch.clearing.storage_days import StorageSession

    with StorageSession(Settings(ranges=False), extract_nothing) as session:
        periods = contents_of(scenario).periods
        solved = zip(periods, session.in_turn_or_raise(periods), strict=True)
        previous, offers = next(
            (earlier, outcome.cleared.offers)
            for earlier, outcome in solved
            if earlier.label == period.follows
        )
    return offers.by_name(offers.energy), period.timing.minutes_to_ramp_from(previous.timing)


def _leave_out_what_does_not_count(inputs: Document, market: Market) -> None:
    """A case lists much that has no effect. In a file of one's own it would be doubted."""
    constraints = {constraint.name for constraint in market.constraints}
    constraints.update(_awaiting_service(inputs, market))
    counted = {"offers": market.offers.row_of, "bids": market.bids, "constraints": constraints}
    for key in inputs.keys() & counted.keys():
        inputs[key] = {name: entry for name, entry in inputs[key].items() if name in counted[key]}
    offers = market.offers
    for name in offers.name[(offers.energy_limit > 0) & (offers.energy_limit < offers.capacity)]:
        inputs["offers"][name].pop("reserve_factor", None)
    for node in inputs.get("nodes", {}).values():
        if not inputs.get("branches", {}).keys() >= set(node.get("outage_branches", ())):
            node["demand_is_estimate"] = True
    traded = {*offers.names, *market.bids}
    for battery in inputs.get("batteries", {}).values():
        battery["load"] = [name for name in battery["load"] if name in traded]


def _awaiting_service(inputs: Document, market: Market) -> Iterator[str]:
    """Constraints on a branch or an offer that is out, and that a later change may put back."""
    offers = inputs.get("offers", {}).items()
    idle = {name for name, offer in offers if offer.get("in_service") is False}
    for name, constraint in inputs.get("constraints", {}).items():
        traded = set().union(*(constraint.get(key, ()) for key in PRODUCTS))
        carried = set(constraint.get("branches", ()))
        if traded & idle or carried & market.open_branches.keys():
            yield name


def _sign_small_percents(node: Any) -> None:
    """A bare 0.1 would be doubted, as a slip for 10%."""
    for key, value in _entries(node):
        if key == "percent" and isinstance(value, float) and 0 < value <= 1:
            node[key] = f"{value!r}%"
        else:
            _sign_small_percents(value)


def _drop_unknown_names(node: Any, inputs: Document, shape: Shape) -> None:
    """A case may name what it does not hold, such as an offer in a constraint. A file may not."""

    def is_unknown(name: Any, part: Shape | None) -> bool:
        section = part.name_in.section if part and part.name_in else None
        return section is not None and isinstance(name, str) and name not in inputs.get(section, ())

    for key, value in reversed(list(_entries(node))):
        if is_unknown(key, shape.names) or is_unknown(value, shape.child(key)):
            del node[key]
        elif shape.child(key).holds_names:
            _drop_unknown_names(value, inputs, shape.child(key))


def _entries(node: Any) -> Iterator[tuple[Any, Any]]:
    if isinstance(node, dict):
        return iter(node.items())
    return enumerate(node if isinstance(node, list) else ())
