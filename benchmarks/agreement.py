"""The largest gaps from vSPD's published results, over every case in the folder."""

import csv
import json
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks import environments as env
from benchmarks.measure import Line, run

_COLUMNS = {
    "energy": "ReferencePrice ($/MWh)",
    "fir": "FIR Price ($/MWh)",
    "sir": "SIR Price ($/MWh)",
}
_Rows = list[dict[str, str]]


def _published(folder: Path, table: str) -> dict[str, _Rows]:
    by_period: dict[str, _Rows] = defaultdict(list)
    with (folder / f"{table}Results.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            by_period[row["DateTime"]].append(row)
    return by_period


def _gaps(period: dict[str, Any], summary: _Rows, islands: _Rows, nodes: _Rows) -> list[float]:
    """In cost, island prices and active nodes' prices; then the share of nodes a cent apart."""
    cost = period["cost"]["energy"] + period["cost"]["reserve"] - float(summary[0]["SystemCost"])
    by_island = (
        period["islands"][row["Island"]][product]["price"] - float(row[column])
        for row in islands
        for product, column in _COLUMNS.items()
    )
    by_node = [abs(period["nodes"][r["Node"]]["price"] - float(r["Price ($/MWh)"])) for r in nodes]
    is_active = [float(row["Load (MW)"]) or float(row["Generation (MW)"]) for row in nodes]
    active = (gap for gap, counts in zip(by_node, is_active, strict=True) if counts)
    apart = sum(gap > 0.01 for gap in by_node) / len(by_node)
    return [abs(cost), max(map(abs, by_island)), max(active), apart]


def agreement(scratch: Path) -> Iterator[Line]:
    gaps = []
    for case in sorted(env.market_case("RTD_202502261155").parents[1].glob("*/case.gdx")):
        run([env.ours() / "nzdispatch", "run", case, "--output", scratch / "result.json"])
        tables = [_published(case.parent, name) for name in ("Summary", "Island", "Node")]
        for period in json.loads((scratch / "result.json").read_text())["periods"]:
            gaps.append(_gaps(period, *(table[period["period"]] for table in tables)))
    cost, island, active, apart = map(max, zip(*gaps, strict=True))
    beside = f"vSPD, {len(gaps)} periods"
    yield Line("Largest gap in cost", f"${cost:.4f}", beside, cost / 0.05, 1)
    yield Line("Largest gap in an island price", f"${island:.4f}", beside, island / 0.01, 1)
    yield Line("Largest gap at an active node", f"${active:.4f}", beside, active / 0.01, 1)
    yield Line("Most nodes over a cent apart", f"{apart:.1%}", beside, apart / 0.03, 1)
