"""A day of real-time cases, and a study of ten."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks import environments as env
from benchmarks.measure import Line, Usage, run
from benchmarks.speed import PEERS, cold_solve, in_cold_solves

_CASES = 288
_CHANGE = ("--scale", "offers[trader=GENE].energy.*.price=1.2")
_FORMATS = ("table", "json", "csv", "html", "parquet", "vspd")
_DAY = "The stand-in day"


def _against(work: str, ours: Usage, beside: str, theirs: Usage, target: float) -> Line:
    times = f"{ours.cpu_seconds:.1f} s", f"{beside}, {theirs.cpu_seconds:.1f} s"
    return Line(f"{_DAY}, {work}, CPU", *times, ours.cpu_seconds / theirs.cpu_seconds, target)


def day(scratch: Path) -> Iterator[Line]:
    file, tool = env.stand_in_day(), env.ours() / "nzdispatch"
    settle = [tool, "run", file, "--settlement"]
    before = cold_solve(file, 1, scratch)
    one = run([*settle, "--jobs", 1])
    colds = [before, cold_solve(file, 1, scratch)]
    yield in_cold_solves(f"{_DAY}, CPU a case", one.cpu_seconds / _CASES, colds, 0.3)
    yield Line(f"{_DAY}, memory", f"{one.mebibytes:.0f} MiB", "300 MiB", one.mebibytes / 300, 1)
    two = run([*settle, "--jobs", 2])
    times = f"{two.seconds:.1f} s", f"`--jobs 1`, {one.seconds:.1f} s"
    yield Line(f"{_DAY}, `--jobs 2`", *times, one.seconds / two.seconds, 1.7, False)
    yield _against("with a change", run([*settle, *_CHANGE, "--jobs", 1]), "without", one, 1.1)
    yield _against("`study`", run([tool, "study", file, *_CHANGE, "--jobs", 1]), "`run`", one, 1.6)


def day_formats(scratch: Path) -> Iterator[Line]:
    command = [env.ours() / "nzdispatch", "run", env.stand_in_day(), "--jobs", 1]
    for form in _FORMATS:
        used = run([*command, "--format", form, "--output", scratch / form]).mebibytes
        yield Line(f"{_DAY} as {form}, memory", f"{used:.0f} MiB", "300 MiB", used / 300, 1)


def ten_days(scratch: Path) -> Iterator[Line]:
    (days := scratch / "days").mkdir()
    run([env.gams() / "python", PEERS / "redate.py", env.stand_in_day(), days])
    study = [env.ours() / "nzdispatch", "study"]
    one, ten = (
        run([*study, path, "--store", scratch / path.stem / ".store"])
        for path in (days / "01.gdx", days)
    )
    work = "`study` of ten stand-in days"
    yield Line(
        work, f"{ten.seconds:.0f} s", f"one, {one.seconds:.0f} s", ten.seconds / one.seconds, 11
    )
    memory = f"{ten.mebibytes:.0f} MiB", f"one, {one.mebibytes:.0f} MiB"
    yield Line(work, *memory, ten.mebibytes / one.mebibytes, 1.2)
    size = sum(file.stat().st_size for file in (days / ".store").iterdir()) / 10 / 1e6
    yield Line("Its store, for a day and side", f"{size:.2f} MB", "3 MB", size / 3, 1)
