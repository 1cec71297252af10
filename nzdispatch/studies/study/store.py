"""A folder that keeps each file's half-hour sums, so that a study can be resumed or extended."""

import gzip
import json
import zlib
from collections import Counter
from dataclasses import astuple
from pathlib import Path
from typing import Any

from nzdispatch._version import __version__
from nzdispatch.errors import Place, Problem
from nzdispatch.storage import PARTIAL_SUFFIX, atomic_stream
from nzdispatch.studies.study.sides import Side
from nzdispatch.studies.study.sums import HalfHour, Slot

FORMAT = 1
_TABLES = ("islands", "nodes", "offers")
_DAMAGE = (OSError, EOFError, zlib.error, ValueError, KeyError, TypeError, AttributeError)


class Store:
    """A side is named by a digest of all that decides it, so nothing stale is ever found."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise Place(str(folder)).error(f"cannot be a store: {error.strerror}") from None
        for left_by_a_kill in folder.glob(f".*.json.gz.*{PARTIAL_SUFFIX}"):
            left_by_a_kill.unlink(missing_ok=True)

    def _path(self, file: Path, side: str, digest: str) -> Path:
        return self._folder / f"{file.stem[:24]}.{side}.{digest[:16]}.json.gz"

    def read(self, file: Path, side: str, digest: str) -> Side | None:
        """None if it is missing or damaged, so that it is done again."""
        try:
            data = json.loads(gzip.decompress(self._path(file, side, digest).read_bytes()))
            return side_from(data) if (data["format"], data["inputs"]) == (FORMAT, digest) else None
        except _DAMAGE:
            return None

    def save(self, file: Path, side: str, digest: str, sums: Side) -> None:
        data = {"format": FORMAT, "version": __version__, "inputs": digest, "side": side}
        data |= {"source": file.name} | _data_of(sums)
        with atomic_stream(self._path(file, side, digest), is_text=False) as stream:
            stream.write(
                gzip.compress(json.dumps(data, separators=(",", ":")).encode(), 3, mtime=0)
            )


def _data_of(side: Side) -> dict[str, Any]:
    return {
        "rules": sorted(side.rules),
        "touched": side.touched,
        "unused": side.unused,
        "warnings": [[astuple(warning)[:4] for warning in own] for own in side.warnings],
        "half_hours": [
            slot._asdict()
            | vars(sums)
            | {name: list(getattr(sums, name).items()) for name in _TABLES}
            for slot, sums in side.half_hours.items()
        ],
    }


def side_from(data: dict[str, Any]) -> Side:
    return Side(
        half_hours=dict(map(_half_hour, data["half_hours"])),
        touched=Counter(data["touched"]),
        rules=set(data["rules"]),
        warnings=[[Problem(*warning) for warning in own] for own in data["warnings"]],
        unused=[(title, path) for title, path in data["unused"]],
    )


def _half_hour(data: dict[str, Any]) -> tuple[Slot, HalfHour]:
    slot = Slot(*map(data.pop, Slot._fields))
    for name in _TABLES:
        data[name] = {tuple(key): sums for key, sums in data[name]}
    data["ramp_limits"] = [tuple(limit) for limit in data["ramp_limits"]]
    return slot, HalfHour(**data)
