"""What large files of published prices add to `verify`."""

import csv
import random
from collections.abc import Iterator
from itertools import product
from pathlib import Path

from benchmarks import environments as env
from benchmarks.measure import Command, Line, run, side_by_side

_FINAL = "TradingDate,TradingPeriod,PointOfConnection,DollarsPerMegawattHour\n"
_DISPATCH = (
    "TradingDate,TradingPeriodNumber,IntervalDateTime,RunDateTime,CaseTypeCode,CaseID,"
    "PointOfConnectionCode,UnitCode,PlantName,Island,LoadMegawatts,InitialMegawatts,"
    "GenerationMegawatts,LocationFactor,DollarsPerMegawattHour,IsDeadFlag,IsDisconnectedFlag\n"
)


def _month(scratch: Path) -> tuple[Path, list[str]]:
    """A small market has a half-hour on each day, so that no day of the file is passed over."""
    days = [f"2025-08-{day:02}" for day in range(1, 32)]
    (market := scratch / "month.yaml").write_text(
        "islands: {NI: {risks: {}}}\nnodes: {N000001: {island: NI, demand: 5}}\n"
        "offers: {gas: {node: N000001, energy: [{mw: 9, price: 50}]}}\n"
        f"periods: [{', '.join(f'{{date: {day}, trading_period: 1}}' for day in days)}]\n"
    )
    chance = random.Random(1)
    rows = [
        f"{day},{number},N{node:06},{50 if node == 1 else chance.uniform(0, 900):.2f}\n"
        for day, node, number in product(days, range(1, 251), range(1, 49))
    ]
    return market, [_FINAL, *rows]


def _day(scratch: Path) -> tuple[Path, list[str]]:
    """Our own prices for the stand-in day, at as many nodes as make the file 11 MB."""
    day, table = env.stand_in_day(), scratch / "nodes.csv"
    run([env.ours() / "nzdispatch", "run", day, "--table", "nodes", "--output", table])
    with table.open() as file:
        active = [
            row for row in csv.DictReader(file) if float(row["load"]) or float(row["generation"])
        ]
    rows = []
    for row in active:
        point, _, unit = row["node"].partition(" ")
        start = row["start"].replace("+", ".000+")
        rows.append(
            f"{row['date']},{row['trading_period']},{start},{start},RTD,{row['case_id']},{point},"
            f"{unit or 'N/A'},N/A,North Island,{float(row['load']):.4f},0.0000,"
            f"{float(row['generation']):.4f},1.0000,{float(row['price']):.4f},N,N\n"
        )
    return day, [_DISPATCH, *rows]


def price_files(scratch: Path) -> Iterator[Line]:
    """Each beside its own first row. The periods come from a store, so no solve blurs the gap."""
    for work, prepare in (("A month's final prices", _month), ("A day's dispatch prices", _day)):
        market, lines = prepare(scratch)
        commands: list[Command] = []
        for name, kept in (("whole.csv", lines), ("one.csv", lines[:2])):
            (prices := scratch / name).write_text("".join(kept))
            options = "--prices", prices, "--store", scratch / "store", "--jobs", 1
            commands.append([env.ours() / "nzdispatch", "verify", market, *options])
        run(commands[1])
        whole, one = side_by_side(commands, 5)
        work += f", {(scratch / 'whole.csv').stat().st_size / 1e6:.1f} MB"
        seconds, memory = whole.seconds - one.seconds, whole.mebibytes - one.mebibytes
        yield Line(f"{work}, time added", f"{seconds:.1f} s", "3 s", seconds / 3, 1)
        yield Line(f"{work}, memory added", f"{memory:.0f} MiB", "100 MiB", memory / 100, 1)
