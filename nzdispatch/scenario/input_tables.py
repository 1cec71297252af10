"""The one definition of each long table of inputs. docs/python.md describes the columns.

Everything that the file lists has a row. `in_service` says whether it takes part in the market.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from nzdispatch.errors import Problem, collecting_problems
from nzdispatch.inputs.columns import Columns, entries_of
from nzdispatch.inputs.document import Document
from nzdispatch.market.market import Market
from nzdispatch.market.network import Constraint
from nzdispatch.market.terms import PRODUCTS, RESERVE_CLASSES, IslandName
from nzdispatch.results.long_table import (
    PERIOD_FIELDS,
    SECONDS,
    Field,
    LongTable,
    Row,
    TableDefinition,
    float_fields,
    name_field,
    text_fields,
)
from nzdispatch.results.rounding import round_mw
from nzdispatch.scenario.assemble.market import checked_inputs
from nzdispatch.scenario.scenario import PeriodInput, Scenario, wanted_periods
from nzdispatch.scenario.schema.implied import total_mw
from nzdispatch.scenario.schema.network import ConstraintSection
from nzdispatch.scenario.schema.scenario import ScenarioFile


class _Inputs(NamedTuple):
    file: ScenarioFile
    large_sections: Mapping[str, Columns]
    market: Market

    def node_and_island(self, node: str | None, island: IslandName | None) -> tuple[str, str]:
        """With an island alone, an offer or a bid is at that island's reference node."""
        nodes = self.market.nodes
        if node is not None:
            row = nodes.row_of[node]
        else:
            assert island is not None  # or the market could not have been built
            row = self.market.islands[island].reference
        return nodes.name[row], nodes.island[row]


def _offers(inputs: _Inputs) -> Iterator[Row]:
    market, offers = inputs.market, inputs.market.offers
    in_service = set(offers.name[offers.in_service])
    for name, offer in entries_of(inputs.large_sections["offers"]).items():
        location = inputs.node_and_island(offer.get("node"), offer.get("island"))
        capacity = offer.get("capacity", round_mw(total_mw(offer["energy"])))
        limits = capacity, *map(offer.get, ("potential", "initial_mw", "ramp_up", "ramp_down"))
        limit_mw = offers.energy_limit[offers.row_of[name]] if name in in_service else 0.0
        usable = _usable_mw(offer["energy"], limit_mw)
        for product in PRODUCTS:
            takes_part = name in in_service and product in ("energy", *market.reserve_classes)
            for number, block in enumerate(offer[product]):
                sizes = block["mw"], usable[number] if product == "energy" else None
                offered = product, number, *sizes, *map(block.get, ("price", "type", "percent"))
                flags = offer["risk_setter"], takes_part
                yield name, offer.get("trader"), *location, *offered, *limits, *flags


def _usable_mw(blocks: Sequence[Document], room_mw: float) -> dict[int, float]:
    """By position, each block's MW within the offer's limit, which the cheapest fill first."""
    usable = {}
    for number, block in sorted(enumerate(blocks), key=lambda pair: pair[1]["price"]):
        usable[number] = round_mw(min(block["mw"], room_mw))
        room_mw = max(room_mw - block["mw"], 0.0)
    return usable


def _bids(inputs: _Inputs) -> Iterator[Row]:
    for name, bid in sorted(inputs.file.bids.items()):
        location = inputs.node_and_island(bid.node, bid.island)
        takes_part = bid.in_service and name in inputs.market.bids
        for number, block in enumerate(bid.blocks):
            flags = bid.discrete, takes_part
            yield name, bid.trader, *location, number, block.mw, block.price, *flags


def _nodes(inputs: _Inputs) -> Iterator[Row]:
    market = inputs.market
    nodes = market.nodes
    references = {island.reference for island in market.islands.values()}
    is_live = market.shares.live_nodes(market.buses).tolist()
    for row, name in enumerate(nodes.names):
        yield name, nodes.island[row], round_mw(nodes.load[row]), row in references, is_live[row]


def _branches(inputs: _Inputs) -> Iterator[Row]:
    for name, branch in entries_of(inputs.large_sections["branches"]).items():
        ratings = branch["capacity"], branch.get("reverse_capacity", branch["capacity"])
        reactance = None if branch["hvdc"] else branch["reactance"]
        losses = map(branch.get, ("resistance", "loss_tranches", "fixed_loss"))
        flags = branch["hvdc"], name in inputs.market.branches
        yield name, branch["from"], branch["to"], *ratings, reactance, *losses, *flags


class _Term(NamedTuple):
    kind: str  # the constraint's key that lists it
    name: str
    reserve_type: str | None = None


def _constraints(inputs: _Inputs) -> Iterator[Row]:
    counted = {
        constraint.name: set(_terms_counted(constraint)) for constraint in inputs.market.constraints
    }
    for name, section in sorted(inputs.file.constraints.items()):
        head = name, section.sense, section.limit
        weights = dict(_weights_listed(section))
        for term, weight in weights.items():
            yield *head, *term, weight, term in counted.get(name, ())
        if not weights:
            yield *head, None, None, None, None, False


def _weights_listed(section: ConstraintSection) -> Iterator[tuple[_Term, float]]:
    for kind in ("branches", "energy", "bids"):
        for name, weight in sorted(getattr(section, kind).items()):
            yield _Term(kind, name), weight
    for kind in RESERVE_CLASSES:
        for name, by_type in sorted(getattr(section, kind).items()):
            for reserve_type, weight in by_type.by_key().items():
                if weight:
                    yield _Term(kind, name, reserve_type), weight


def _terms_counted(constraint: Constraint) -> Iterator[_Term]:
    """The terms that are in the market's constraint, which has none that is out of service."""
    by_kind = {"branches": constraint.flows, "energy": constraint.energy, "bids": constraint.bids}
    for kind, weights in by_kind.items():
        yield from (_Term(kind, name) for name, _ in weights)
    for name, reserve_class, reserve_type, _ in constraint.reserve:
        yield _Term(reserve_class, name, reserve_type)


_IN_SERVICE = Field("in_service", bool)
_TRADER_AND_LOCATION = text_fields("trader", "node", "island")
_BLOCK = [Field("block", int), *float_fields("MW", "mw")]
_PRICE = float_fields("$/MWh", "price")
_OFFER = [
    name_field("offer"),
    *_TRADER_AND_LOCATION,
    Field("product"),
    *_BLOCK,
    *float_fields("MW", "usable_mw"),
    *_PRICE,
    Field("type"),
    *float_fields("%", "percent"),
    *float_fields("MW", "capacity", "potential", "initial_mw"),
    *float_fields("MW/h", "ramp_up", "ramp_down"),
    Field("risk_setter", bool),
]
_BID = [name_field("bid"), *_TRADER_AND_LOCATION, *_BLOCK, *_PRICE, Field("discrete", bool)]
_NODE = [
    name_field("node"),
    Field("island"),
    *float_fields("MW", "demand"),
    Field("reference", bool),
]
_BRANCH = [
    name_field("branch"),
    *text_fields("from", "to"),
    *float_fields("MW", "capacity", "reverse_capacity"),
    *float_fields("", "reactance", "resistance"),
    Field("loss_tranches", int),
    *float_fields("MW", "fixed_loss"),
    Field("hvdc", bool),
]
_CONSTRAINT = [
    name_field("constraint"),
    Field("sense"),
    *float_fields("MW", "limit"),
    *text_fields("kind", "name", "type"),
    *float_fields("", "weight"),
]
INPUT_TABLES = {  # each gives the rows of one period
    "offers": TableDefinition([*_OFFER, _IN_SERVICE], _offers),
    "bids": TableDefinition([*_BID, _IN_SERVICE], _bids),
    "nodes": TableDefinition([*_NODE, _IN_SERVICE], _nodes),
    "branches": TableDefinition([*_BRANCH, _IN_SERVICE], _branches),
    "constraints": TableDefinition([*_CONSTRAINT, _IN_SERVICE], _constraints),
}


def input_tables(period: PeriodInput) -> dict[str, LongTable]:
    """One period's tables, whose rows are made on demand. Raises InputError for a bad period."""
    market = period.with_market().build().market
    inputs = _Inputs(*checked_inputs(period.final_document(), period.file), market)
    return {name: _table(name, period, inputs) for name in INPUT_TABLES}


def table_over_periods(scenario: Scenario, name: str, faults: list[Problem]) -> LongTable:
    """Each period is built as its rows are read. A bad one has none, and adds to `faults`."""

    def rows() -> Iterator[Row]:
        for period in wanted_periods(scenario):
            with collecting_problems(faults):
                yield from input_tables(period)[name].rows()

    return LongTable(name, _fields(name), rows)


def _fields(name: str) -> list[Field]:
    return [*PERIOD_FIELDS, *INPUT_TABLES[name].fields, SECONDS]


def _table(name: str, period: PeriodInput, inputs: _Inputs) -> LongTable:
    timing, fields, rows_of_period = period.timing, _fields(name), INPUT_TABLES[name].rows
    when = period.label, timing.iso_date, timing.trading_period, timing.iso_start, period.case_id

    def rows() -> Iterator[Row]:
        for row in rows_of_period(inputs):
            cells = zip(fields, (*when, *row, timing.seconds), strict=True)
            # Python's own types, where a case gives NumPy's.
            yield tuple(None if cell is None else field.kind(cell) for field, cell in cells)

    return LongTable(name, fields, rows)
