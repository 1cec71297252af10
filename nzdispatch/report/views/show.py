"""The reports of `show`."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import yaml

from nzdispatch.analyses.show import Outline, Shown, outline
from nzdispatch.inputs.numbers import AS_PUBLISHED, Published
from nzdispatch.report.blocks import Block, Code, Paragraph, Report, Table, advice, figure, text
from nzdispatch.report.figures import counted, exact, mw, value_text
from nzdispatch.report.formats.page import first_rows
from nzdispatch.report.views.long_tables import long_table_block
from nzdispatch.report.views.titles import changes_table, heading
from nzdispatch.results.long_table import PERIOD_FIELDS, SECONDS, LongTable
from nzdispatch.results.paths import path_records
from nzdispatch.results.result import head
from nzdispatch.scenario.input_tables import input_tables
from nzdispatch.scenario.scenario import Scenario, changes_to_be_made, wanted_periods

# In a table of many entries, these would crowd out what tells one from another.
_MAIN_KEYS = {
    "offers": ("trader", "island", "in_service", "capacity", "potential", "energy", "fir", "sir"),
    "branches": ("from", "to", "capacity", "hvdc", "in_service"),
}
_MOST_NAMES = 3

_MOST_ROWS = 20  # of each table


def _head(scenario: Scenario) -> dict[str, Any]:
    return head(scenario.name, None, scenario.warnings, changes_to_be_made(scenario))


def _opening(name: str, scenario: Scenario) -> Iterator[Block]:
    changes = changes_to_be_made(scenario)
    yield heading(name, changes)
    yield changes_table(changes)


def outline_report(scenario: Scenario, outline: Outline) -> Report:
    traders = {name: trader._asdict() for name, trader in outline.traders.items()}
    data = outline._asdict() | {"periods": list(outline.periods), "traders": traders}
    records = partial(path_records, {key: own for key, own in data.items() if key != "periods"})
    return Report(lambda: _outline(scenario, outline), lambda: _head(scenario) | data, records)


def _outline(scenario: Scenario, outline: Outline) -> Iterator[Block]:
    periods = outline.periods
    yield from _opening(scenario.name, scenario)
    span = periods[0] if len(periods) == 1 else f"{periods[0]} to {periods[-1]}"
    sentences = [f"{counted(len(periods), 'period')}: {span}."]
    if len(periods) > 1:
        sentences.append(f"This outline is of {outline.period}.")
    sentences.append(f"The rules are {outline.rules}, and ramping is {outline.ramping}.")
    yield Paragraph(" ".join(sentences))
    rows = [[name, mw(demand)] for name, demand in outline.demand.items()]
    yield Table("Demand", [text("Island"), figure("Demand", "MW")], rows)
    columns = [text("Trader"), figure("Offers"), figure("Bids")]
    columns += [figure(f"{name} offered", "MW") for name in ("Energy", "FIR", "SIR")]
    rows = [
        [name or "(none)", str(offers), str(bids), *map(mw, offered)]
        for name, (offers, bids, *offered) in outline.traders.items()
    ]
    yield Table("Traders", columns, rows, ["Energy is within each offer's capacity and potential."])
    rows = [[key, f"{count:,}"] for key, count in outline.counts.items()]
    notes = [advice('Add a path to see them, as in "offers.*".')]
    yield Table("Counts", [text("Section"), figure("Entries")], rows, notes)


def inputs_report(scenario: Scenario, path: str, shown: Sequence[Shown]) -> Report:
    def data() -> dict[str, Any]:
        found = [{"period": one.period, "path": one.path, "value": one.value} for one in shown]
        return _head(scenario) | {"path": path, "inputs": found}

    def records() -> Iterator[dict[str, Any]]:
        for one in shown:
            yield from ({"period": one.period} | row for row in path_records({one.path: one.value}))

    keys = "period", "path"
    return Report(lambda: _inputs(scenario, path, shown), data, records, record_keys=keys)


def inputs_as_yaml(shown: Sequence[Shown]) -> str:
    """By path, as a period's `set` takes them."""
    periods: dict[str, dict[str, Any]] = {}
    for one in shown:
        periods.setdefault(one.period, {})[one.path] = one.value
    return yaml_text(periods if len(periods) > 1 else periods[shown[0].period])


def _inputs(scenario: Scenario, path: str, shown: Sequence[Shown]) -> Iterator[Block]:
    periods = list(dict.fromkeys(one.period for one in shown))
    name = scenario.name if periods[1:] or periods == ["1"] else f"{scenario.name}, {periods[0]}"
    yield from _opening(name, scenario)
    entries = [entry for one in shown for entry in _entries(one)]
    if len(entries) == 1 and isinstance(entries[0].value, dict | list):
        yield Code(inputs_as_yaml(entries))
    else:
        yield _table(path, entries, by_period=len(periods) > 1)
    if len(periods) < len(scenario.periods):
        count = counted(len(scenario.periods), "period")
        yield Paragraph(f"This is one of {count}. --period picks others.")


def _entries(one: Shown) -> list[Shown]:
    """A whole section, such as `offers`, stands for its entries."""
    if len(one.keys) > 1 or not isinstance(one.value, dict) or len(one.value) < 2:
        return [one]
    if not all(isinstance(entry, dict) for entry in one.value.values()):
        return [one]
    return [Shown(one.period, (*one.keys, name), entry) for name, entry in one.value.items()]


def _table(path: str, shown: Sequence[Shown], by_period: bool) -> Table:
    notes = [f"{len(shown):,} selected. --format yaml gives them in full."]
    period = text("Period", only_if=by_period)
    if not all(isinstance(one.value, dict) for one in shown):
        rows = [[one.period, one.path, value_text(one.value)] for one in shown]
        is_number = all(isinstance(one.value, float) for one in shown)
        columns = [period, text("Path"), figure("Value") if is_number else text("Value")]
        return Table(path, columns, rows, notes)
    keys = list(dict.fromkeys(key for one in shown for key in one.value))
    if all(len(one.keys) == 2 for one in shown):
        keys = [key for key in _MAIN_KEYS.get(str(shown[0].keys[0]), keys) if key in keys]
    numbers = {k for k in keys if all(isinstance(one.value.get(k, 0.0), float) for one in shown)}
    rows = [
        [one.period, one.path.partition(".")[2], *(_cell(one.value.get(key, "")) for key in keys)]
        for one in shown
    ]
    columns = [period, text("Name"), *(figure(k) if k in numbers else text(k) for k in keys)]
    return Table(path, columns, rows, notes, key_columns=2)


def _is_mw_at_a_price(block: Any) -> bool:
    return isinstance(block, dict) and block.keys() >= {"mw", "price"}


def _cell(value: Any) -> str:
    if isinstance(value, list) and value and all(map(_is_mw_at_a_price, value)):
        prices = sorted({block["price"] for block in value})
        span = " to ".join(exact(price, 2) for price in dict.fromkeys((prices[0], prices[-1])))
        return f"{exact(sum(block['mw'] for block in value), 1)} MW at ${span}"
    if isinstance(value, dict | list) and len(value) > _MOST_NAMES:
        return f"{len(value):,} entries"
    return value_text(value)


#: A scenario's inputs, as a notebook shows them.
def scenario_blocks(scenario: Scenario) -> Iterator[Block]:
    """The outline, and the top of each table of inputs for the same period."""
    found = outline(scenario)
    yield from outline_report(scenario, found).blocks()
    period = next(own for own in wanted_periods(scenario) if own.label == found.period)
    for table in input_tables(period).values():
        if isinstance(block := long_table_block(_of_one_period(table)), Table):
            yield first_rows(block, _MOST_ROWS)


def _of_one_period(table: LongTable) -> LongTable:
    """Without the columns that give the time, or that are empty."""
    rows = list(table.rows())
    kept = [
        (column, field)
        for column, field in enumerate(table.fields)
        if field not in (*PERIOD_FIELDS, SECONDS) and any(row[column] is not None for row in rows)
    ]
    cells = [tuple(row[column] for column, _ in kept) for row in rows]
    return LongTable(table.name, [field for _, field in kept], lambda: cells)


#: Inputs as YAML that reads back the same.
def yaml_text(data: Any) -> str:
    """A mapping or list with nothing nested in it goes on one line."""
    is_nested = any(isinstance(part, dict | list) for part in data.values())
    return yaml.dump(
        _plain(data),
        Dumper=getattr(yaml, "CSafeDumper", yaml.SafeDumper),
        sort_keys=False,
        default_flow_style=None if is_nested else False,
        allow_unicode=True,
        width=200,
    )


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(part) for key, part in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, Published):
        return f"{value!r}{AS_PUBLISHED}"
    return int(value) if isinstance(value, float) and value.is_integer() else value
