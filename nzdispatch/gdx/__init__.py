"""The Electricity Authority's market cases (GDX files), read as scenarios.

1. `layouts.open_case` opens a file, through `damage` and `reader`. `old` adapts an old layout.
2. `case` lists its periods, which `timeline` times, and cuts out each one's `records`.
3. `document` turns those into a scenario's keys, with `grid`, `offers`, `reserve` and `scarcity`.
"""

from datetime import date
from pathlib import Path

DAILY_FILES = (
    "https://www.ea.govt.nz/data-and-insights/datasets/wholesale/dispatch-and-pricing/gdx/"
)
REAL_TIME_PRICING = date(2022, 11, 1)


def replacement_advice(day: date | None) -> str:
    """Which of the Authority's files to use in place of a case that cannot be read."""
    if day is not None and day < REAL_TIME_PRICING:
        return f"Use the Authority's final-pricing file for that date, FP_{day:%Y%m%d}_F.gdx"
    name = f"Pricing_{day:%Y%m%d}.gdx" if day else "Pricing_YYYYMMDD.gdx"
    return f"Use the Authority's daily pricing file for that date, {name}, from {DAILY_FILES}"


def is_case(path: Path) -> bool:
    return path.suffix.lower() == ".gdx"
