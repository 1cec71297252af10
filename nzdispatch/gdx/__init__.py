"""The Electricity Authority's market cases (GDX files), read as scenarios."""

from pathlib import Path


def is_case(path: Path) -> bool:
    return path.suffix.lower() == ".gdx"
