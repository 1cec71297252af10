"""A scenario's inputs: the reports of `show`, their YAML, and what a notebook displays."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import yaml

from nzdispatch.analyses.show import Outline, SelectedInput, outline
from nzdispatch.inputs.numbers import AS_PUBLISHED, PublishedNumber
from nzdispatch.report.blocks import Block, Code, Paragraph, Report, Table, advice, figure, text
from nzdispatch.report.figures import counted, exact, mw, value_text
from nzdispatch.report.formats.page import first_rows
from nzdispatch.report.views.long_tables import long_table_block
from nzdispatch.report.views.titles import changes_table, heading
from nzdispatch.results.long_table import PERIOD_FIELDS, SECONDS, LongTable
from nzdispatch.results.paths import path_records
from nzdispatch.results.result import json_head
from nzdispatch.scenario.input_tables import input_tables
from nzdispatch.scenario.scenario import Scenario, changes_to_be_made, wanted_periods

# A table of many offers or branches shows only these keys, which tell one from another.
_MAIN_KEYS = {
    "offers": ("trader", "island", "in_service", "capacity", "potential", "energy", "fir", "sir"),
    "branches": ("from", "to", "capacity", "hvdc", "in_service"),
}
_MOST_ITEMS_IN_A_CELL = 3

_MOST_ROWS = 20  # of each table in a notebook


def _head(scenario: Scenario) -> dict[str, Any]:
    return json_head(scenario.name, None, scenario.warnings, changes_to_be_made(scenario))


def inputs_opening(name: str, scenario: Scenario) -> Iterator[Block]:
    changes = changes_to_be_made(scenario)
    yield heading(name, changes)
    yield changes_table(changes)


def outline_report(scenario: Scenario, overview: Outline) -> Report:
    traders = {name: trader._asdict() for name, trader in overview.traders.items()}
    data = overview._asdict() | {"periods": list(overview.periods), "traders": traders}
    records = partial(path_records, {key: value for key, value in data.items() if key != "periods"})
    return Report(
        lambda: _outline_blocks(scenario, overview), lambda: _head(scenario) | data, records
    )


def _outline_blocks(scenario: Scenario, overview: Outline) -> Iterator[Block]:
    periods = overview.periods
    yield from inputs_opening(scenario.name, scenario)
    span = periods[0] if len(periods) == 1 else f"{periods[0]} to {periods[-1]}"
    sentences = [f"{counted(len(periods), 'period')}: {span}."]
    if len(periods) > 1:
        sentences.append(f"This outline is of {overview.period}.")
    sentences.append(f"The rules are {overview.rules}, and ramping is {overview.ramping}.")
    yield Paragraph(" ".join(sentences))
    rows = [[name, mw(demand)] for name, demand in overview.demand.items()]
    yield Table("Demand", [text("Island"), figure("Demand", "MW")], rows)
    columns = [text("Trader"), figure("Offers"), figure("Bids")]
    columns += [figure(f"{name} offered", "MW") for name in ("Energy", "FIR", "SIR")]
    rows = [
        [name or "(none)", str(offers), str(bids), *map(mw, offered)]
        for name, (offers, bids, *offered) in overview.traders.items()
    ]
    yield Table("Traders", columns, rows, ["Energy is within each offer's capacity and potential."])
    rows = [[key, f"{count:,}"] for key, count in overview.counts.items()]
    notes = [advice('Add a path to see them, as in "offers.*".')]
    yield Table("Counts", [text("Section"), figure("Entries")], rows, notes)


def inputs_report(scenario: Scenario, path: str, selection: Sequence[SelectedInput]) -> Report:
    def data() -> dict[str, Any]:
        inputs = [
            {"period": selected.period, "path": selected.path, "value": selected.value}
            for selected in selection
        ]
        return _head(scenario) | {"path": path, "inputs": inputs}

    def records() -> Iterator[dict[str, Any]]:
        for selected in selection:
            yield from (
                {"period": selected.period} | row
                for row in path_records({selected.path: selected.value})
            )

    keys = "period", "path"
    return Report(lambda: _input_blocks(scenario, path, selection), data, records, record_keys=keys)


def inputs_as_yaml(selection: Sequence[SelectedInput]) -> str:
    """By path, as a period's `set` takes them. Several periods each get a mapping."""
    periods: dict[str, dict[str, Any]] = {}
    for selected in selection:
        periods.setdefault(selected.period, {})[selected.path] = selected.value
    return yaml_text(periods if len(periods) > 1 else periods[selection[0].period])


def _input_blocks(
    scenario: Scenario, path: str, selection: Sequence[SelectedInput]
) -> Iterator[Block]:
    periods = list(dict.fromkeys(selected.period for selected in selection))
    name = scenario.name if periods[1:] or periods == ["1"] else f"{scenario.name}, {periods[0]}"
    yield from inputs_opening(name, scenario)
    entries = [entry for selected in selection for entry in _entries(selected)]
    if len(entries) == 1 and isinstance(entries[0].value, dict | list):
        yield Code(inputs_as_yaml(entries))
    else:
        yield _table(path, entries, by_period=len(periods) > 1)
    if len(periods) < len(scenario.periods):
        count = counted(len(scenario.periods), "period")
        yield Paragraph(
            advice(f"This is one of {count}. --period picks others.", f"This is one of {count}.")
        )


def _entries(selected: SelectedInput) -> list[SelectedInput]:
    """A whole section, such as `offers`, stands for its entries."""
    if len(selected.keys) > 1 or not isinstance(selected.value, dict) or len(selected.value) < 2:
        return [selected]
    if not all(isinstance(entry, dict) for entry in selected.value.values()):
        return [selected]
    return [
        SelectedInput(selected.period, (*selected.keys, name), entry)
        for name, entry in selected.value.items()
    ]


def _table(path: str, selection: Sequence[SelectedInput], by_period: bool) -> Table:
    """A row for each input: with its value, or if all are mappings, with a column for each key."""
    count = f"{len(selection):,} selected."
    notes = [advice(f"{count} --format yaml gives them in full.", count)]
    period = text("Period", only_if=by_period)
    values = [selected.value for selected in selection]
    if not all(isinstance(value, dict) for value in values):
        rows = [
            [selected.period, selected.path, value_text(selected.value)] for selected in selection
        ]
        is_number = all(isinstance(value, float) for value in values)
        columns = [period, text("Path"), figure("Value") if is_number else text("Value")]
        return Table(path, columns, rows, notes)
    keys = list(dict.fromkeys(key for value in values for key in value))
    if all(len(selected.keys) == 2 for selected in selection):  # entries, such as `offers.gas`
        section = str(selection[0].keys[0])
        keys = [key for key in _MAIN_KEYS.get(section, keys) if key in keys]
    columns = [period, text("Name")]
    for key in keys:
        is_number = all(isinstance(value.get(key, 0.0), float) for value in values)
        columns.append(figure(key) if is_number else text(key))
    rows = []
    for selected in selection:
        cells = (_cell(selected.value.get(key, "")) for key in keys)
        rows.append([selected.period, selected.path.partition(".")[2], *cells])
    return Table(path, columns, rows, notes, key_columns=2)


def _is_mw_at_a_price(block: Any) -> bool:
    return isinstance(block, dict) and block.keys() >= {"mw", "price"}


def _cell(value: Any) -> str:
    if isinstance(value, list) and value and all(map(_is_mw_at_a_price, value)):
        prices = sorted({block["price"] for block in value})
        span = " to ".join(exact(price, 2) for price in dict.fromkeys((prices[0], prices[-1])))
        return f"{exact(sum(block['mw'] for block in value), 1)} MW at ${span}"
    if isinstance(value, dict | list) and len(value) > _MOST_ITEMS_IN_A_CELL:
        return f"{len(value):,} entries"
    return value_text(value)


def scenario_blocks(scenario: Scenario) -> Iterator[Block]:
    """For a notebook: the outline, and the top of each table of inputs for the same period."""
    overview = outline(scenario)
    yield from outline_report(scenario, overview).blocks()
    period = next(period for period in wanted_periods(scenario) if period.label == overview.period)
    for table in input_tables(period).values():
        if isinstance(block := long_table_block(_of_one_period(table)), Table):
            yield first_rows(block, _MOST_ROWS)


def _of_one_period(table: LongTable) -> LongTable:
    """Without the columns that give the time, or that are empty."""
    rows = list(table.rows())
    columns = [
        (column, field)
        for column, field in enumerate(table.fields)
        if field not in (*PERIOD_FIELDS, SECONDS) and any(row[column] is not None for row in rows)
    ]
    cells = [tuple(row[column] for column, _ in columns) for row in rows]
    return LongTable(table.name, [field for _, field in columns], lambda: cells)


def yaml_text(data: Any) -> str:
    """YAML that reads back the same. An inner mapping or list of plain values takes one line."""
    is_nested = any(isinstance(part, dict | list) for part in data.values())
    return yaml.dump(
        _yaml_ready(data),
        Dumper=getattr(yaml, "CSafeDumper", yaml.SafeDumper),
        sort_keys=False,
        default_flow_style=None if is_nested else False,
        allow_unicode=True,
        width=200,
    )


def _yaml_ready(value: Any) -> Any:
    """Writes whole numbers without `.0`, and marks a published number as one."""
    if isinstance(value, dict):
        return {key: _yaml_ready(part) for key, part in value.items()}
    if isinstance(value, list):
        return [_yaml_ready(item) for item in value]
    if isinstance(value, PublishedNumber):
        return f"{value!r}{AS_PUBLISHED}"
    return int(value) if isinstance(value, float) and value.is_integer() else value
