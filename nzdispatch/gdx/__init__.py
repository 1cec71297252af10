"""The Electricity Authority's market cases (GDX files), read as scenarios."""

from pathlib import Path

DAILY_FILES = (
    "https://www.ea.govt.nz/data-and-insights/datasets/wholesale/dispatch-and-pricing/gdx/"
)


def is_case(path: Path) -> bool:
    return path.suffix.lower() == ".gdx"
