"""Runs many files, checks each against its `expect` and its baseline, and saves the results."""

import json
import os
import re
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from nzdispatch.analyses.batch.verdict import Verdict, check_expectations, with_figures, with_moves
from nzdispatch.analyses.compare import compare
from nzdispatch.atomic import PARTIAL_SUFFIX, atomic_file, require_writable
from nzdispatch.clearing.scenarios import ClearedScenario, ScenarioJob, clear_scenarios
from nzdispatch.clearing.session import Settings, extract_nothing
from nzdispatch.clearing.workers import Runner
from nzdispatch.errors import (
    InputError,
    NothingPickedError,
    NzdispatchError,
    Place,
    Problem,
    SolveError,
    problems_from,
    without_notes,
)
from nzdispatch.inputs.expect import ExpectedValue
from nzdispatch.inputs.files import ReadLog
from nzdispatch.loading.listing import SUFFIXES, ListedFile, Listing, absolute
from nzdispatch.loading.loader import PART_KINDS, Loader, ReadyResult
from nzdispatch.results.result import AppliedChange, changes_of
from nzdispatch.results.saved import DAMAGE_ERRORS, json_text, period_from_json, read_result
from nzdispatch.scenario.scenario import Scenario, changes_to_be_made, contents_of
from nzdispatch.scenario.windows import SelectorMatches

_SOURCE = re.compile(rb'"source": ("(?:[^"\\]|\\.)*")')
_START_OF_A_RESULT = re.compile(rb'\{\s*"format"')


@dataclass(frozen=True, kw_only=True)
class BatchOptions:
    settings: Settings
    strict: bool
    tolerance: float
    output: Path | None
    resume: bool
    baseline: Path | None
    update_baseline: bool


class _File(NamedTuple):
    """One file of the batch, on its way to a verdict."""

    entry: ListedFile
    content: Scenario | dict[str, Any] | NzdispatchError  # to clear; a result as JSON; or a fault
    expect: Sequence[ExpectedValue] = ()
    warnings: Sequence[Problem] = ()
    fingerprint: str = ""
    resumed: bool = False
    changes_made: tuple[AppliedChange, ...] = ()


class Batch:
    def __init__(self, listing: Listing, loader: Loader, options: BatchOptions) -> None:
        self._listing, self._loader, self._options = listing, _loader_for(listing, loader), options
        _prepare_folders(options)
        self._output = _ResultFolder(options.output, listing) if options.output else None
        self._baseline = _ResultFolder(options.baseline, listing) if options.baseline else None
        self._keep_inputs_safe()

    def verdicts(self, runner: Runner) -> Generator[Verdict, None, None]:
        """A verdict for each file in turn, then one for each baseline whose scenario is gone."""
        entries, settings = self._listing.entries, self._options.settings
        silent = Runner(runner.jobs, runner.cluster)  # a batch's progress is by file, not period
        jobs = map(self._job, entries)
        cleared = clear_scenarios(jobs, len(entries), extract_nothing, settings, silent)
        with closing(cleared):
            for file, outcome in cleared:
                yield (
                    file if isinstance(file, Verdict) else self._judge(_with_outcome(file, outcome))
                )
        yield from self._baselines_without_a_scenario()

    def _job(self, entry: ListedFile) -> ScenarioJob[_File | Verdict]:
        """A file that needs no solver is judged at once, so that only its verdict has to wait."""
        file = self._load(entry)
        if isinstance(file, Verdict):
            return ScenarioJob(file, None)
        if isinstance(file.content, Scenario):
            return ScenarioJob(file, file.content)
        return ScenarioJob(self._judge(file), None)

    def _keep_inputs_safe(self) -> None:
        """Results are saved as they come, so a clash with a later file must be found first."""
        outputs, entries = self._loader.reading.overwrite_guard, self._listing.entries
        written = [self._output] if self._output else []
        if self._baseline and self._options.update_baseline:
            written.append(self._baseline)
        for entry in entries:
            outputs.will_read(entry.path)
            if self._baseline and not self._options.update_baseline:
                outputs.will_read(self._baseline.path_of(entry))
            for folder in written:
                outputs.will_write(folder.path_of(entry))
        if any(folder.is_foreign(entry) for folder in written for entry in entries):
            for entry in entries:
                self._load(entry)

    def _load(self, entry: ListedFile) -> _File | Verdict:
        has_baseline = self._baseline is not None and self._baseline.holds(entry)
        try:
            loaded = self._listing.load(entry, self._loader, must_run=has_baseline)
        except NothingPickedError:
            return Verdict(entry.key, str(entry.path), "skipped")
        except InputError as error:
            return _File(entry, error)
        if loaded is None or loaded.opened.kind in PART_KINDS:
            return Verdict(entry.key, str(entry.path), "base")
        opened, content = loaded
        if isinstance(content, ReadyResult):
            return _File(entry, *content)
        solving = self._options.settings.solver, self._options.settings.ranges
        fingerprint = opened.digest(True, solving) if self._output else ""
        file = _File(entry, content, contents_of(content).expect, content.warnings, fingerprint)
        return self._resumed(file) or file

    def _resumed(self, file: _File) -> _File | None:
        if self._options.resume and self._output:
            with suppress(InputError, *DAMAGE_ERRORS):  # missing or damaged, so it is done again
                saved = self._output.read(file.entry)
                meta = saved.get("meta", {})
                if meta.get("inputs") == file.fingerprint and "failures" not in meta:
                    for period in saved["periods"]:
                        period_from_json(period)
                    warnings = list(problems_from(map(str, meta.get("warnings", []))))
                    return _without_clearing(file, saved)._replace(warnings=warnings, resumed=True)
        return None

    def _judge(self, file: _File) -> Verdict:
        entry, data = file.entry, file.content
        verdict = Verdict(
            entry.key,
            str(entry.path),
            warnings=tuple(file.warnings),
            changes_made=file.changes_made if self._loader.has_changes else (),
        )
        try:
            if isinstance(data, NzdispatchError):
                raise data
            assert isinstance(data, dict)
            if self._options.strict and (doubts := without_notes(file.warnings)):
                verdict = verdict._replace(warnings=())
                raise InputError(doubts)
            verdict = with_figures(verdict._replace(resumed=file.resumed), data)
            if self._output and not file.resumed:
                meta = data["meta"] | {"inputs": file.fingerprint}
                self._output.save(entry, data | {"meta": meta})
            if failures := data["meta"].get("failures"):  # saved, but never made a baseline
                raise SolveError("\n".join(failures))
            misses = check_expectations(file.expect, data)
            verdict = verdict._replace(verdict="fail" if misses else "pass", misses=tuple(misses))
            return self._against_baseline(verdict, data, entry)
        except NzdispatchError as error:
            return verdict._replace(verdict="error", error=error)

    def _against_baseline(
        self, verdict: Verdict, data: dict[str, Any], entry: ListedFile
    ) -> Verdict:
        if self._baseline is None:
            return verdict
        if self._options.update_baseline:
            meta = {key: value for key, value in data["meta"].items() if key != "inputs"}
            self._baseline.save(entry, data | {"meta": meta})
            return verdict
        if not self._baseline.holds(entry):
            return verdict if verdict.misses else verdict._replace(verdict="new")
        return with_moves(
            verdict, compare(self._baseline.read(entry), data, self._options.tolerance)
        )

    def _baselines_without_a_scenario(self) -> Iterator[Verdict]:
        output, is_update = self._options.output, self._options.update_baseline
        for key, path in self._baseline.orphans() if self._baseline else ():
            if output is None or not path.is_relative_to(output):
                if is_update:
                    path.unlink()
                yield Verdict(key, str(path), "removed" if is_update else "gone")


def _with_outcome(file: _File, outcome: ClearedScenario[None] | NzdispatchError | None) -> _File:
    assert outcome is not None  # the file has a scenario
    if isinstance(outcome, NzdispatchError):
        return _without_clearing(file, outcome)
    result = outcome.result
    return file._replace(
        content=result.to_dict(), warnings=result.warnings, changes_made=changes_of(result)
    )


def _without_clearing(file: _File, content: dict[str, Any] | NzdispatchError) -> _File:
    """No result has counted what the changes touch, so that is done here."""
    assert isinstance(file.content, Scenario)
    return file._replace(content=content, changes_made=changes_to_be_made(file.content))


def _loader_for(listing: Listing, loader: Loader) -> Loader:
    """A file that lacks the periods picked is skipped. If every file does, each is an error."""
    across_files, matches = loader.across_files(), SelectorMatches(loader.request.selection)
    timelines = listing.timelines(across_files, with_changes=True)
    while matches.unmatched and (numbered_timeline := next(timelines, None)):
        matches.add(numbered_timeline[1])
    return loader if matches.unmatched else across_files


def _prepare_folders(options: BatchOptions) -> None:
    output, baseline = options.output, options.baseline
    if baseline and not options.update_baseline and not baseline.is_dir():
        raise Place(str(baseline)).error("no such folder. Make it with --update-baseline")
    if output and baseline and output.resolve() == baseline.resolve():
        raise Place("--output").error("would overwrite the baseline. Give it another folder")
    for folder in filter(None, [output, baseline if options.update_baseline else None]):
        require_writable(folder, is_folder=True)
    if options.resume and output:
        for left_by_a_kill in output.rglob(f".*{PARTIAL_SUFFIX}"):
            left_by_a_kill.unlink(missing_ok=True)


class _ResultFolder:
    """A folder of saved results that mirrors a folder of scenarios: a baseline, or an output.

    A batch of part of the scenarios finds the same files in it as a batch of them all.
    """

    def __init__(self, folder: Path, listing: Listing) -> None:
        self._folder, self._listing = folder, listing
        paths = sorted(folder.rglob("*.json")) if folder.is_dir() else []
        self._saved = {
            path.relative_to(folder).as_posix().removesuffix(".json"): path for path in paths
        }
        self._root = self._mirrored_folder()

    def path_of(self, entry: ListedFile) -> Path:
        key = entry.key
        if self._root is not None and self._listing.root is not None:
            key = (self._listing.root / key).relative_to(self._root).as_posix()
        if key + entry.path.suffix in self._saved and not entry.key.endswith(entry.path.name):
            key += entry.path.suffix  # it was saved beside a file that differs only in its suffix
        return self._folder / f"{key}.json"

    def holds(self, entry: ListedFile) -> bool:
        return self.path_of(entry).exists() and self._other_owner(entry) is None

    def read(self, entry: ListedFile) -> dict[str, Any]:
        return read_result(self.path_of(entry), ReadLog())

    def save(self, entry: ListedFile, data: dict[str, Any]) -> None:
        """`meta.source` leads from the saved result back to its scenario."""
        path, owner = self.path_of(entry), self._other_owner(entry)
        if owner is not None and not entry.from_folder:
            raise Place(str(path)).error(f"is the result of {owner}. Save this in another folder")
        meta = {"version": data["meta"]["version"]}
        with suppress(ValueError):  # on Windows, no path leads to another drive
            meta["source"] = Path(os.path.relpath(entry.path, path.parent)).as_posix()
        rest = {key: value for key, value in data["meta"].items() if key != "source"}
        with atomic_file(path) as file:
            file.writelines(json_text(data | {"meta": meta | rest}))

    def is_foreign(self, entry: ListedFile) -> bool:
        """Whether something other than a result stands where this one would be saved."""
        start = _start_of(self.path_of(entry))
        return bool(start) and not _START_OF_A_RESULT.match(start)

    def orphans(self) -> Iterator[tuple[str, Path]]:
        """Results whose scenario has gone. Only a folder can show that: files may be a part."""
        listed = {self.path_of(entry) for entry in self._listing.entries}
        for key, path in self._saved.items():
            if path not in listed and self._is_listed(key):
                with suppress(InputError):  # not a result, so not ours to judge
                    read_result(path, ReadLog())
                    yield key, path

    def _is_listed(self, key: str) -> bool:
        if self._root is None or not self._listing.folders:
            return bool(self._listing.folders)
        place = self._root / key
        if any(place.is_relative_to(folder) for folder in self._listing.folders):
            return True
        # A folder that the batch leaves out is not judged, unless it has gone itself.
        return self._root == self._listing.root and not _has_scenario(place)

    def _other_owner(self, entry: ListedFile) -> Path | None:
        """The scenario, elsewhere in the same folder, whose result stands in this one's place."""
        source, root = _source_of(self.path_of(entry)), self._root
        if source is None or root is None or source == absolute(entry.path):
            return None
        return source if source.is_relative_to(root) and source.exists() else None

    def _mirrored_folder(self) -> Path | None:
        """The listing's own folder, or the one above it that these results were made from."""
        if (nearest := self._listing.root) is None:
            return None
        candidates = [nearest, *nearest.parents]
        for key, path in self._saved.items():
            if (source := _source_of(path)) is not None:
                made_from = source.parents[min(key.count("/"), len(source.parents) - 1)]
                if made_from in candidates:
                    return made_from
                break
        # Results of release 1.0.0, and those that have moved, are placed by their names alone.
        if all(_has_scenario(nearest / key) for key in self._saved):
            return nearest
        return max(candidates, key=lambda top: sum(_has_scenario(top / key) for key in self._saved))


def _has_scenario(place: Path) -> bool:
    return any(os.path.isfile(f"{place}{suffix}") for suffix in (*SUFFIXES, ""))  # noqa: PTH113


def _start_of(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(4096)


def _source_of(path: Path) -> Path | None:
    with suppress(OSError, ValueError):
        if source := _SOURCE.search(_start_of(path).partition(b'"periods"')[0]):
            return absolute(path.parent / json.loads(source[1]))
    return None
