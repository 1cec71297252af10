"""Runs many files, and checks each against its `expect` and its baseline."""

import hashlib
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

from nzdispatch._version import __version__
from nzdispatch.errors import InputError, NzdispatchError, Place, Problem
from nzdispatch.inputs.edits import Edit, first_key
from nzdispatch.inputs.expect import Expected
from nzdispatch.inputs.shapes import shape_of
from nzdispatch.results.saved import read_result, save_result
from nzdispatch.scenario.scenario import Scenario
from nzdispatch.scenario.schema.scenario import ScenarioFile
from nzdispatch.scenario.source import Source
from nzdispatch.storage import PARTIAL_SUFFIX
from nzdispatch.studies.clearing import Runner, Settings, clear_each
from nzdispatch.studies.compare import compare
from nzdispatch.studies.expectations import check_expectations
from nzdispatch.studies.folders import Entry, Listing, is_forward_reserve
from nzdispatch.studies.verdict import Verdict, moved, summarise


class Options(NamedTuple):
    edits: Sequence[Edit]
    selectors: Sequence[str]
    settings: Settings
    strict: bool
    tolerance: float
    output: Path | None
    resume: bool
    baseline: Path | None
    update_baseline: bool


class _Job(NamedTuple):
    entry: Entry
    work: Scenario | dict[str, Any] | NzdispatchError  # to clear; or already a result; or failed
    expect: Sequence[Expected] = ()
    warnings: Sequence[Problem] = ()
    fingerprint: str = ""
    resumed: bool = False


def run_batch(listing: Listing, options: Options, runner: Runner) -> Generator[Verdict, None, None]:
    """A verdict for each file in turn, then one for each baseline whose scenario is gone."""
    _prepare_folders(options)
    waiting: deque[_Job | Verdict] = deque()  # in order, with those that need no solver judged

    def scenarios() -> Iterator[Scenario]:
        for entry in listing.entries:
            job = _load(entry, options)
            if isinstance(job.work, Scenario):
                waiting.append(job)
                yield job.work
            else:
                waiting.append(_judge(job, listing, options))

    def judged() -> Iterator[Verdict]:
        while waiting and isinstance(first := waiting[0], Verdict):
            waiting.popleft()
            yield first

    count = len(listing.entries)
    with closing(clear_each(scenarios(), count, options.settings, runner)) as outcomes:
        for outcome in outcomes:
            yield from judged()
            job = waiting.popleft()
            assert isinstance(job, _Job)
            if isinstance(outcome, NzdispatchError):
                job = job._replace(work=outcome)
            else:
                job = job._replace(work=outcome.result.to_dict(), warnings=outcome.result.warnings)
            yield _judge(job, listing, options)
    yield from judged()
    yield from _gone(listing, options)


def _prepare_folders(options: Options) -> None:
    if options.baseline and not options.update_baseline and not options.baseline.is_dir():
        raise Place(str(options.baseline)).error("no such folder. Make it with --update-baseline")
    if (
        options.output
        and options.baseline
        and options.output.resolve() == options.baseline.resolve()
    ):
        raise Place("--output").error("would overwrite the baseline. Give it another folder")
    if options.resume and options.output:
        for left_by_a_kill in options.output.rglob(f".*{PARTIAL_SUFFIX}"):
            left_by_a_kill.unlink(missing_ok=True)


def _load(entry: Entry, options: Options) -> _Job:
    try:
        source = Source(entry.path, options.selectors)
        if is_forward_reserve(source.keys):
            return _forward_reserve(entry, options)
        scenario = source.scenario(_edits_for(options.edits, forward=False), check=False)
    except InputError as error:
        return _Job(entry, error)
    fingerprint = _fingerprint(source.files, options) if options.output else ""
    job = _Job(entry, scenario, scenario._expect, scenario.warnings, fingerprint)
    if options.resume and options.output:
        with suppress(InputError):  # missing or damaged, so it is done again
            saved = read_result(_saved_path(options.output, entry))
            if saved.get("meta", {}).get("inputs") == fingerprint:
                warnings = [
                    Problem("", None, "", str(w)) for w in saved["meta"].get("warnings", [])
                ]
                return job._replace(work=saved, warnings=warnings, resumed=True)
    return job


def _forward_reserve(entry: Entry, options: Options) -> _Job:
    from nzdispatch.forward_reserve import settle_file

    edits = _edits_for(options.edits, forward=True)
    settled = settle_file(entry.path, edits)
    return _Job(entry, settled.data, settled.expect, settled.warnings)


def _edits_for(edits: Sequence[Edit], *, forward: bool) -> list[Edit]:
    """In a mixed folder, an override of one kind of file's own keys passes the other kind by."""
    if all(shape_of(ScenarioFile).field_named(first_key(e.path)) for e in edits) and not forward:
        return list(edits)
    from nzdispatch.forward_reserve.schema import ForwardFile

    own, other = (ForwardFile, ScenarioFile) if forward else (ScenarioFile, ForwardFile)
    return [
        edit
        for edit in edits
        if shape_of(own).field_named(first_key(edit.path))
        or not shape_of(other).field_named(first_key(edit.path))
    ]


def _fingerprint(files: Sequence[Path], options: Options) -> str:
    edits = [(edit.path, edit.value) for edit in options.edits]
    solving = options.settings.solver, options.settings.ranges
    given = (__version__, edits, list(options.selectors), solving)
    digest = hashlib.sha256(repr(given).encode(errors="replace"))
    for path in files:
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def _saved_path(folder: Path, entry: Entry) -> Path:
    return folder / f"{entry.key}.json"


def _judge(job: _Job, listing: Listing, options: Options) -> Verdict:
    entry, data = job.entry, job.work
    verdict = Verdict(entry.key, str(entry.path), warnings=tuple(job.warnings))
    try:
        if isinstance(data, NzdispatchError):
            if listing.is_only_a_part(entry):
                return verdict._replace(verdict="base", warnings=())
            raise data
        assert isinstance(data, dict)
        if options.strict and job.warnings:
            verdict = verdict._replace(warnings=())
            raise InputError(job.warnings)
        verdict = verdict._replace(summary=summarise(data), resumed=job.resumed)
        if options.output and not job.resumed:
            stamped = data | {"meta": data["meta"] | {"inputs": job.fingerprint}}
            save_result(_saved_path(options.output, entry), stamped)
        misses = check_expectations(job.expect, data)
        verdict = verdict._replace(verdict="fail" if misses else "pass", misses=tuple(misses))
        return _against_baseline(verdict, data, entry, options)
    except NzdispatchError as error:
        return verdict._replace(verdict="error", error=error)


def _against_baseline(
    verdict: Verdict, data: dict[str, Any], entry: Entry, options: Options
) -> Verdict:
    if options.baseline is None:
        return verdict
    path = _saved_path(options.baseline, entry)
    if options.update_baseline:
        meta = {key: value for key, value in data["meta"].items() if key != "inputs"}
        save_result(path, data | {"meta": meta})
        return verdict
    if not path.exists():
        return verdict if verdict.misses else verdict._replace(verdict="new")
    return moved(verdict, compare(read_result(path), data, options.tolerance))


def _gone(listing: Listing, options: Options) -> Iterator[Verdict]:
    """Only a folder can show that a scenario has gone: a list of files may just be a part."""
    if options.baseline is None or not listing.has_folder:
        return
    keys = {entry.key for entry in listing.entries}
    for path in sorted(options.baseline.rglob("*.json")):
        key = path.relative_to(options.baseline).with_suffix("").as_posix()
        is_output = options.output is not None and path.is_relative_to(options.output)
        if key in keys or is_output:
            continue
        with suppress(InputError):  # not a result, so not ours to judge
            read_result(path)
            if options.update_baseline:
                path.unlink()
            yield Verdict(key, str(path), "removed" if options.update_baseline else "gone")
