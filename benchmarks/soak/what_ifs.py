"""Draws the changes of a what-if, of the kinds that analysts try."""

import random
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import nzdispatch

Change = dict[str, Any]

_MOST_KINDS = 3


@dataclass(frozen=True, kw_only=True)
class Case:
    """What a what-if can change in a real case."""

    path: Path
    starts: list[str]  # of its periods
    lines: list[str]
    poles: list[list[str]]  # a branch for each direction
    nodes: list[str]  # on the 220 kV grid, where large plant would connect


@dataclass(frozen=True, kw_only=True)
class WhatIf:
    kinds: list[str]
    changes: list[Change]


def read_case(path: Path) -> Case:
    scenario = nzdispatch.load(path)
    first = nzdispatch.load(path, periods=[1])
    branches = [row for row in first.table("branches") if row["in_service"]]
    directions = [row["branch"] for row in branches if row["hvdc"]]  # such as BEN_HAY1.1
    nodes = (row["node"] for row in first.table("nodes") if row["in_service"])
    return Case(
        path=path,
        starts=[_start_of(label) for label in scenario.periods],
        lines=[row["branch"] for row in branches if not row["hvdc"]],
        poles=[
            [name for name in directions if name.endswith(pole)]
            for pole in sorted({name[-3:] for name in directions})
        ],
        nodes=[name for name in nodes if name.endswith("2201")],
    )


def _start_of(label: str) -> str:
    return f"{datetime.strptime(label, '%d-%b-%Y %H:%M'):%Y-%m-%d %H:%M}"


def draw_what_if(case: Case, seed: int) -> WhatIf:
    draw = random.Random(seed)
    kinds = draw.sample(list(_KINDS), draw.randint(1, _MOST_KINDS))
    return WhatIf(
        kinds=kinds, changes=[change for kind in kinds for change in _KINDS[kind](case, draw)]
    )


def _window(case: Case, draw: random.Random) -> Change:
    """Some periods in a row. Now and then that is all of them."""
    first, last = sorted(draw.choices(case.starts, k=2))
    return {} if draw.random() < 0.2 else {"from": first, "through": last}


def _switched_out(branches: list[str], window: Change) -> list[Change]:
    return [{"path": f"branches.{name}.in_service", "value": False} | window for name in branches]


def _lines_out(case: Case, draw: random.Random) -> list[Change]:
    return _switched_out(draw.sample(case.lines, draw.randint(1, 12)), _window(case, draw))


def _pole_out(case: Case, draw: random.Random) -> list[Change]:
    return _switched_out(draw.choice(case.poles), _window(case, draw))


def _solar(case: Case, draw: random.Random) -> list[Change]:
    block = {"mw": draw.choice([50, 100, 200, 400]), "price": draw.choice([0.01, 0, -10, -50])}
    window = _window(case, draw)
    return [
        {"path": f"offers.solar{node}", "value": {"node": node, "energy": [block]}} | window
        for node in draw.sample(case.nodes, draw.randint(1, 6))
    ]


def _battery(case: Case, draw: random.Random) -> list[Change]:
    battery = {
        "node": draw.choice(case.nodes),
        "mw": draw.choice([35, 100, 200]),
        "hours": draw.choice([1, 2, 4]),
    }
    reserve = draw.choice([{}, {"fir": 0.01, "sir": 0.01}])
    return [{"path": "storage.battery", "value": battery | reserve}]


def _demand(case: Case, draw: random.Random) -> list[Change]:
    path = f"islands.{draw.choice(['NI', 'SI', '*'])}.demand_scale"
    return [{"path": path, "scale": round(draw.uniform(0.8, 1.2), 3)} | _window(case, draw)]


_KINDS: dict[str, Callable[[Case, random.Random], list[Change]]] = {
    "lines out": _lines_out,
    "a pole out": _pole_out,
    "solar": _solar,
    "a battery": _battery,
    "demand": _demand,
}
