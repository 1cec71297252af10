"""`show`: a scenario's inputs after every change, as an outline, by path, or a whole period."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple

from nzdispatch.arrays import sum_by
from nzdispatch.errors import InputError, Place, Problem
from nzdispatch.inputs.document import Document, Keys, dotted
from nzdispatch.inputs.edits import Edit, nothing_selected, selected_by
from nzdispatch.inputs.fields import Section
from nzdispatch.inputs.shapes import Shape, shape_of
from nzdispatch.inputs.yaml_text import in_shortest_form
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

_MARKET_SECTIONS = ("offers", "bids", "batteries", "storage", "risk_groups")
_COUNTED_SECTIONS = (*_MARKET_SECTIONS, "nodes", "buses", "branches", "constraints")


class TraderOutline(NamedTuple):
    offers: int
    bids: int
    energy: float  # MW offered, within each offer's capacity or potential
    fir: float
    sir: float


class Outline(NamedTuple):
    periods: tuple[str, ...]
    period: str  # the one that the other fields describe
    rules: str
    ramping: str
    demand: dict[str, float]  # MW, by island
    traders: dict[str, TraderOutline]
    counts: dict[str, int]  # the entries in each section


class SelectedInput(NamedTuple):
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
        counts={key: len(document[key]) for key in _COUNTED_SECTIONS if document.get(key)},
    )


def _traders(market: Market) -> dict[str, TraderOutline]:
    """In order of name. Offers and bids with no trader come under the empty name."""
    offers, blocks = market.offers, market.reserve_blocks
    offer_traders = [trader or "" for trader in offers.trader]
    reserve_mw = (
        sum_by(blocks.offer, blocks.mw * (blocks.reserve_class == name), len(offers)).tolist()
        for name in RESERVE_CLASSES
    )
    mw_by_trader: dict[str, list[float]] = defaultdict(lambda: [0.0, 0.0, 0.0])  # energy, FIR, SIR
    energy_mw = market.most_energy.tolist()
    for trader, *mw_by_product in zip(offer_traders, energy_mw, *reserve_mw, strict=True):
        for product, mw in enumerate(mw_by_product):
            mw_by_trader[trader][product] += mw
    offer_counts = Counter(offer_traders)
    bid_counts = Counter(bid.trader or "" for bid in market.bids.values())
    return {
        trader: TraderOutline(
            offer_counts[trader], bid_counts[trader], *(round(mw, 6) for mw in mw_by_trader[trader])
        )
        for trader in sorted({*offer_counts, *bid_counts})
    }


def selected_inputs(scenario: Scenario, path: str, every_period: bool) -> list[SelectedInput]:
    """What a path selects: in every period, or only in the first where it selects anything."""
    edit = Edit(path, None, Place("show"))
    inputs: list[SelectedInput] = []
    first_miss = None
    for period, document in readable_documents(wanted_periods(scenario)):
        document = with_default_cvp(with_demand_at_nodes(document))
        selected = selected_by(edit, document, shape_of(ScenarioFile))
        if selected.keys:
            period.market()  # raises any fault, with the period's name
            file = period.validated(document)
            for keys in selected.keys:
                inputs.append(SelectedInput(period.label, keys, _value_at(file, document, keys)))
        first_miss = first_miss or selected.miss
        if inputs and not every_period:
            break
    if not inputs and first_miss:
        raise InputError([nothing_selected(edit, first_miss)])
    return inputs


def _value_at(file: ScenarioFile, document: Document, keys: Keys) -> Any:
    """The validated value at `keys`, or its default if it is left out."""
    value = reduce(_child, keys, file)
    if value is not None:
        return in_shortest_form(value)
    shape = shape_of(ScenarioFile)
    value = shape.parsed(document, keys)
    if isinstance(value, dict) and (section := shape.at(keys).section) and section.shorthand_for:
        return {key: _value_at(file, document, (*keys, key)) for key in value}
    return in_shortest_form(value)


def _child(value: Any, key: str | int) -> Any:
    if isinstance(value, Section):
        value = value.by_key()
    if isinstance(value, dict):
        return value.get(key)
    return None if value is None else value[key]


def period_as_scenario(scenario: Scenario) -> Document:
    """The one period picked, as a file that stands alone."""
    if len(periods := wanted_periods(scenario)) > 1:
        raise Place("--output").error("a scenario is written for one period. Pick it with --period")
    period = periods[0].with_market()
    starting_mw, ramp_minutes = _ramp_start(scenario, period) if period.follows else ({}, 0.0)
    market, _ = period.market()
    inputs: Document = in_shortest_form(period.validated(with_demand_at_nodes(period.document())))
    for name, offer in inputs.get("offers", {}).items():
        if period.follows and name not in period.build().restarted_offers:
            offer["initial_mw"] = starting_mw.get(name, 0.0)
            # Alone, the period ramps only for its length. The scaled rates reach the same MW.
            for rate in offer.keys() & {"ramp_up", "ramp_down"}:
                offer[rate] *= ramp_minutes / period.timing.minutes
    _drop_inputs_with_no_effect(inputs, market)
    _drop_unknown_names(inputs, inputs, shape_of(ScenarioFile))
    _add_percent_signs(inputs)
    period_entry = {"name": period.label, "start": period.timing.iso_start}
    head: Document = {"version": 1, "name": scenario.name}
    if period.label != "1" or period.timing.start:
        head["periods"] = [{key: value for key, value in period_entry.items() if value}]
    return head | inputs


def standalone_warnings(scenario: Scenario) -> list[Problem]:
    """Warns if the file from `period_as_scenario` will not clear as its period did."""
    period = wanted_periods(scenario)[0]
    has_neighbours_in_day = any(period.day_neighbours or ())
    if not (has_neighbours_in_day and period.build().market.storage):
        return []
    message = (
        "a battery is scheduled over its whole day, so this period alone will clear differently"
    )
    return [Place(period.file).problem(message, "storage")]


def _ramp_start(scenario: Scenario, period: PeriodInput) -> tuple[dict[str, float], float]:
    """Each offer's MW in the period before, and the minutes to ramp. This needs a solver."""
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


def _drop_inputs_with_no_effect(inputs: Document, market: Market) -> None:
    """A market case lists much that has no effect, which in a scenario file would be warned of."""
    constraints = {constraint.name for constraint in market.constraints}
    constraints.update(_dormant_constraints(inputs, market))
    in_use = {"offers": market.offers.row_of, "bids": market.bids, "constraints": constraints}
    for key in inputs.keys() & in_use.keys():
        inputs[key] = {name: entry for name, entry in inputs[key].items() if name in in_use[key]}
    offers = market.offers
    # A `potential` below the capacity sets the reserve factor itself.
    for name in offers.name[(offers.energy_limit > 0) & (offers.energy_limit < offers.capacity)]:
        inputs["offers"][name].pop("reserve_factor", None)
    # An outage branch that the case lacks counts as out. Its name will be dropped, and this flag
    # has the same effect.
    for node in inputs.get("nodes", {}).values():
        if not inputs.get("branches", {}).keys() >= set(node.get("outage_branches", ())):
            node["demand_is_estimate"] = True
    traded = {*offers.names, *market.bids}
    for battery in inputs.get("batteries", {}).values():
        battery["load"] = [name for name in battery["load"] if name in traded]


def _dormant_constraints(inputs: Document, market: Market) -> Iterator[str]:
    """Constraints on a branch or an offer that is out, and that a later change may put back."""
    offers = inputs.get("offers", {}).items()
    offers_out = {name for name, offer in offers if offer.get("in_service") is False}
    for name, constraint in inputs.get("constraints", {}).items():
        on_offers = set().union(*(constraint.get(product, ()) for product in PRODUCTS))
        on_branches = set(constraint.get("branches", ()))
        if on_offers & offers_out or on_branches & market.open_branches.keys():
            yield name


def _add_percent_signs(container: Any) -> None:
    """Writes a `percent` of 0.1 as "0.1%". Bare, it would be warned of as a slip for 10%."""
    for key, value in _entries(container):
        if key == "percent" and isinstance(value, float) and 0 < value <= 1:
            container[key] = f"{value!r}%"
        else:
            _add_percent_signs(value)


def _drop_unknown_names(container: Any, inputs: Document, shape: Shape) -> None:
    """A case may name what it does not hold, such as an offer in a constraint. A file may not."""

    def is_unknown(name: Any, part: Shape | None) -> bool:
        section = part.name_in.section if part and part.name_in else None
        return section is not None and isinstance(name, str) and name not in inputs.get(section, ())

    for key, value in reversed(list(_entries(container))):
        if is_unknown(key, shape.names) or is_unknown(value, shape.child(key)):
            del container[key]
        elif shape.child(key).holds_names:
            _drop_unknown_names(value, inputs, shape.child(key))


def _entries(container: Any) -> Iterator[tuple[Any, Any]]:
    """The items of a dict or a list, by key or index. Any other value has none."""
    if isinstance(container, dict):
        return iter(container.items())
    return enumerate(container if isinstance(container, list) else ())
