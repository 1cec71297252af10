"""Turns each solved period into its lines of the reports, and writes the files."""

import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path

from nzdispatch.atomic import atomic_file
from nzdispatch.gdx.timeline import case_time
from nzdispatch.report.formats.csv_text import as_text
from nzdispatch.report.vspd.layouts import LAYOUTS
from nzdispatch.report.vspd.solved import Solved
from nzdispatch.results.cleared import PeriodFacts
from nzdispatch.results.long_table import Row
from nzdispatch.results.result import Result, facts_of, table_of
from nzdispatch.solve.clear import Clearing
from nzdispatch.text import printable


def period_lines(clearing: Clearing) -> dict[str, bytes]:
    """By report, without the case and time. Compressed, so that a day of them takes little room."""
    detail = clearing.detail(clearing.result.minutes / 60)  # vSPD's rentals go by the length
    solved = Solved(clearing.market, clearing.result, detail, clearing.settled.buses)
    return {
        name: zlib.compress("".join(_line(row, name) for row in rows(solved)).encode(), 1)
        for name, (_, _, rows) in LAYOUTS.items()
        if rows
    }


def report_paths(folder: Path, stem: str) -> dict[str, Path]:
    return {name: folder / f"{stem}_{name}_TP.csv" for name in LAYOUTS}


def write_reports(result: Result, lines: list[dict[str, bytes]], paths: dict[str, Path]) -> None:
    """No file takes the place of an old one until all thirteen are written."""
    with ExitStack() as stack:
        files = {name: stack.enter_context(atomic_file(path)) for name, path in paths.items()}
        for name, file in files.items():
            file.write(_line(LAYOUTS[name].headings, name))
        for period, facts, reports in zip(result.periods, facts_of(result), lines, strict=True):
            when = (facts.case_id or "", _date_time(facts) or period.period, _trading_period(facts))
            start = _line(when, "SummaryResults").replace("\n", ",")
            for name, packed in reports.items():
                own = zlib.decompress(packed).decode().splitlines(keepends=True)
                files[name].writelines(start + line for line in own)
        for name, row in _published(result):
            files[name].write(_line(row, name))


def _published(result: Result) -> Iterator[tuple[str, Row]]:
    """Each half-hour goes by the time of its first period."""
    times: dict[tuple[str | None, int | None], str] = {}
    for facts in facts_of(result):
        times.setdefault((facts.timing.iso_date, facts.timing.trading_period), _date_time(facts))
    is_network = any(half_hour.nodes for half_hour in result.settlement)
    for row in table_of(result, "settlement").records():
        time = times.get((row["date"], row["trading_period"])) or row["start"]
        when = time, f"TP{row['trading_period']}"
        if row["island"]:
            prices = row["fir_price"] or 0.0, row["sir_price"] or 0.0
            yield "PublishedReservePrices", (*when, row["island"], *prices)
        if row["node"] or not is_network:
            node = row["node"] or row["island"]
            yield "PublishedEnergyPrices", (*when, node, row["energy_price"])


def _date_time(facts: PeriodFacts) -> str:
    start: datetime | None = facts.timing.start
    if start is None or not facts.timing.dated:
        return facts.timing.label or ""
    return case_time(start)


def _trading_period(facts: PeriodFacts) -> str:
    return f"TP{number}" if (number := facts.timing.trading_period) else ""


def _line(row: Row, report: str) -> str:
    decimals = LAYOUTS[report].decimals
    return ",".join([_cell(value, decimals) for value in row]) + "\n"


def _cell(value: str | float, decimals: int) -> str:
    if isinstance(value, str):
        return '"' + as_text(printable(value)).replace('"', '""') + '"'
    return f"{round(value, decimals) + 0.0:.{decimals}f}"
