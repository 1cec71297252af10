"""A folder that keeps each file's cleared periods, so that a study can be resumed or extended.

It is a cache, and must never change an answer. So it holds no sums: how long each period counts
for is worked out afresh, from the timelines, in every study.
"""

import gzip
import hashlib
import json
import time
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nzdispatch._version import __version__
from nzdispatch.analyses.study.sides import Side, StudiedPeriod
from nzdispatch.atomic import PARTIAL_SUFFIX, replacing, try_writing_in
from nzdispatch.errors import Place, Problem
from nzdispatch.inputs.change_id import ChangeId
from nzdispatch.ledger.metered import METERS, Metered, Meters, Party
from nzdispatch.loading.loader import OpenedFile
from nzdispatch.results.cleared import BindingLimit
from nzdispatch.results.headline import Headline, Shortfall
from nzdispatch.results.paths import to_json
from nzdispatch.results.period import Breach, Cost
from nzdispatch.scenario.changes.variants import BASE, CHANGED
from nzdispatch.scenario.source import ScenarioPlan
from nzdispatch.solve.backends.lp import circulation_effort, time_limit

FORMAT = 3
_Parties = tuple[Party | str, ...]  # or branches
_DAMAGE = (OSError, EOFError, zlib.error, ValueError, LookupError, TypeError, AttributeError)
_compact_json = json.JSONEncoder(separators=(",", ":")).encode
_ABANDONED_AFTER = 24 * 3600  # seconds. A newer part file may be another study's, being written


class StoreKey(NamedTuple):
    """Names one side of one file, by a digest of all that decides its results."""

    source: Path
    side: str  # base or changed. A variant's name decides nothing
    digest: str
    files: Sequence[str]  # that were read, as this study names them
    change_places: str  # a digest of where each change was given
    changes: Sequence[ChangeId]  # an entry knows each by its place here, as its file may move


def store_key(
    opened: OpenedFile, plan: ScenarioPlan, is_changed: bool, counted: Sequence[str], how: object
) -> StoreKey:
    """Once the side's `plan` is made, every file that it needs has been read.

    `how` is all else that decides how its periods are cleared, such as the solver.
    """
    method = FORMAT, Metered._fields, how, time_limit(), circulation_effort(), _solver_versions()
    places = repr(opened.change_places(is_changed)).encode(errors="replace")
    return StoreKey(
        source=opened.path,
        side=CHANGED if is_changed else BASE,
        digest=opened.digest(
            is_changed, counted, method, [change.title for change in plan.set_for_all]
        ),
        files=[str(opened.path), *(str(file.path) for file in opened.files_read(is_changed))],
        change_places=hashlib.sha256(places).hexdigest(),
        changes=list(plan.set_for_all),
    )


@cache
def _solver_versions() -> dict[str, str]:
    versions = {}
    for package in ("highspy", "pulp"):
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


class Store:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        try:
            folder.mkdir(parents=True, exist_ok=True)
            try_writing_in(folder)
        except OSError as error:
            raise Place(str(folder)).error(f"cannot be a store: {error.strerror}") from None
        for part in folder.glob(f".*{PARTIAL_SUFFIX}"):
            with suppress(OSError):
                if time.time() - part.stat().st_mtime > _ABANDONED_AFTER:
                    part.unlink()

    def _path(self, key: StoreKey) -> Path:
        return self._folder / f"{key.source.stem[:24]}.{key.side}.{key.digest[:16]}.json.gz"

    def read(self, key: StoreKey) -> Side | None:
        """None if the entry is missing or damaged, so that its periods are cleared again."""
        try:
            data = json.loads(
                gzip.decompress(self._path(key).read_bytes()), object_hook=_with_arrays
            )
            has_same_inputs = (data["format"], data["inputs"]) == (FORMAT, key.digest)
            return (
                _side_from(data, key)
                if has_same_inputs and _warnings_still_apply(data, key)
                else None
            )
        except _DAMAGE:
            return None

    def save(self, key: StoreKey, side: Side) -> list[Problem]:
        """Returns a warning if the entry cannot be written."""
        try:
            with (
                replacing(self._path(key), is_text=False) as stream,
                gzip.GzipFile("", "wb", 3, stream, mtime=0) as compressed,
            ):
                for piece in _json_of(key, side):
                    compressed.write(piece.encode())
        except OSError as error:
            message = f"cannot be written ({error.strerror}), so some periods will be cleared again"
            return [Place(str(self._folder)).problem(f"{message} next time. This answer is whole")]
        return []


def _warnings_still_apply(data: dict[str, Any], key: StoreKey) -> bool:
    """One change can be given by several options. A warning that names one cannot be reused."""
    problems = [problem for *_, problem in data["unused"]]
    problems += [warning for period in data["periods"] for warning in period["warnings"]]
    files = (problem[0] for problem in problems)
    return data["change_places"] == key.change_places or all(
        file in data["files"] for file in files
    )


def _json_of(key: StoreKey, side: Side) -> Iterator[str]:
    """A period at a time, because a whole day as lists would take several times the memory."""
    party_lists: dict[_Parties, int] = {}
    head = {"format": FORMAT, "version": __version__, "inputs": key.digest, "side": key.side}
    head |= {"files": key.files, "change_places": key.change_places}
    unused = [
        [change and key.changes.index(change), path, _problem_data(problem)]
        for (change, path), problem in side.unused.items()
    ]
    yield _compact_json(head | {"unused": unused}).removesuffix("}") + ',"periods":['
    for number, (label, period) in enumerate(side.periods.items()):
        yield ("," if number else "") + _compact_json(_period_data(label, period, party_lists, key))
    yield f'],"party_lists":{_compact_json(list(party_lists))}}}'


def _period_data(
    label: str, period: StudiedPeriod, party_lists: dict[_Parties, int], key: StoreKey
) -> dict[str, Any]:
    metered = period.metered._asdict()
    metered["headline"] = _headline_data(period.metered.headline)
    for name in METERS:
        parties, columns = metered[name]
        number = party_lists.setdefault(parties, len(party_lists))
        metered[name] = {"party_list": number, "columns": columns.tolist()}
    return {
        "label": label,
        "rules": period.rules,
        "ramp_limits": sorted(period.ramp_limits),
        "touched": [period.touched.get(change, 0) for change in key.changes],
        "warnings": [_problem_data(warning) for warning in period.warnings],
        "metered": metered,
    }


def _headline_data(headline: Headline) -> dict[str, Any]:
    return {
        "prices": list(headline.prices.items()),
        "not_unique": sorted(headline.not_unique),
        "shortfalls": list(headline.shortfalls.items()),
        "breaches": to_json(headline.breaches),
        "cost": to_json(headline.cost),
    }


def _problem_data(problem: Problem) -> list[Any]:
    return [problem.file, problem.line, problem.key, problem.message]


def _with_arrays(data: dict[str, Any]) -> dict[str, Any]:
    if "columns" in data:
        data["columns"] = np.array(data["columns"], float)
    return data


def _side_from(data: dict[str, Any], key: StoreKey) -> Side:
    """The same files may since have moved, so messages take the names that they have now."""
    renamed = dict(zip(data["files"], key.files, strict=True))
    party_lists = [
        tuple(party if isinstance(party, str) else Party(*party) for party in parties)
        for parties in data["party_lists"]
    ]
    return Side(
        periods={
            period["label"]: _period_from(period, party_lists, renamed, key)
            for period in data["periods"]
        },
        unused={
            (None if number is None else key.changes[number], path): _problem_from(problem, renamed)
            for number, path, problem in data["unused"]
        },
    )


def _period_from(
    data: dict[str, Any], party_lists: Sequence[_Parties], renamed: Mapping[str, str], key: StoreKey
) -> StudiedPeriod:
    metered = data["metered"]
    metered["headline"] = _headline_from(metered["headline"])
    metered["limits"] = tuple(BindingLimit(*limit) for limit in metered["limits"])
    for name in ("reference_nodes", "dead_nodes"):
        metered[name] = tuple(metered[name])
    for name in METERS:
        metered[name] = Meters(party_lists[metered[name]["party_list"]], metered[name]["columns"])
    return StudiedPeriod(
        metered=Metered(**metered),
        rules=data["rules"],
        ramp_limits=[(offer, way) for offer, way in data["ramp_limits"]],
        touched=dict(zip(key.changes, data["touched"], strict=True)),
        warnings=[_problem_from(warning, renamed) for warning in data["warnings"]],
    )


def _headline_from(data: dict[str, Any]) -> Headline:
    return Headline(
        prices={(island, product): price for (island, product), price in data["prices"]},
        not_unique=frozenset((island, product) for island, product in data["not_unique"]),
        shortfalls={Shortfall(*name): mw for name, mw in data["shortfalls"]},
        breaches=tuple(Breach(**breach) for breach in data["breaches"]),
        cost=Cost(**data["cost"]),
    )


def _problem_from(data: Sequence[Any], renamed: Mapping[str, str]) -> Problem:
    file, line, key, message = data
    return Problem(renamed.get(file, file), line, key, message)
