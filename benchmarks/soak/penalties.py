"""Checks that a study's variant of the penalties gives what a study under them alone does."""

import random
from collections.abc import Iterator, Sequence
from typing import Any

import nzdispatch
from benchmarks.soak.what_ifs import Change

_TABLES = ("half-hours", "offers", "bids", "nodes", "prices")
_SAME = 0.011  # dollars are rounded to cents


def draw_penalties(periods: Sequence[nzdispatch.PeriodResult], seed: int) -> list[Change]:
    """A preset, or penalties near one period's prices, so that only some periods can be reused."""
    draw = random.Random(seed)
    islands = draw.choice(periods).islands.values()

    def near(product: str) -> float:
        highest = max(
            island.products[product].price for island in islands if product in island.products
        )
        price = min(max(highest, 1), 20_000) * draw.choice([1, 1.5, 3, 10, 100])
        return round(min(price, 400_000) + draw.choice([-0.01, 0.01]), 2)

    tranche = {"mw": draw.choice([10, 500]), "fir": near("fir"), "sir": near("sir")}
    settings = {
        "cvp": draw.choice(["pre-rtp", "rtp-proposal", "rtp-2022"]),
        "cvp.energy": near("energy"),
        "cvp.reserve_deficit": near("fir"),
        "cvp.risk_violation": [tranche],
    }
    path = draw.choice(list(settings))
    return [{"path": path, "value": settings[path]}]


def unlike_a_separate_study(
    study: nzdispatch.Study, case: str, what_if: list[Change], penalties: list[Change]
) -> Iterator[str]:
    separate = nzdispatch.study(case, both=what_if + penalties)
    yield from (f"lost under {penalties}: {each}" for each in study.failures + separate.failures)
    rows, expected = _rows(study, "changed"), _rows(separate, "base")
    if len(rows) != len(expected):
        yield f"under {penalties}, a variant has {len(rows)} rows, and alone {len(expected)}"
    elif unlike := [pair for pair in zip(rows, expected, strict=True) if _differ(*pair)]:
        yield f"under {penalties}, {len(unlike)} rows of a variant differ, such as {unlike[0]}"


def _rows(study: nzdispatch.Study, side: str) -> list[dict[str, Any]]:
    """A side has an idle row for each limit that binds only on the other."""
    rows = [row for name in _TABLES for row in study.table(name)]
    limits = (row for row in study.table("limits") if row["hours_bound"] or row["hours_broken"])
    rows += sorted(limits, key=lambda row: row["name"])
    return [row | {"side": None} for row in rows if row["side"] == side]


def _differ(row: dict[str, Any], expected: dict[str, Any]) -> bool:
    pairs = ((row[key], expected.get(key)) for key in row)
    return any(
        abs(one - other) > _SAME if type(one) is type(other) is float else one != other
        for one, other in pairs
    )
