"""A day of real-time cases, and a study of ten."""

import json
from collections.abc import Iterator
from pathlib import Path

from benchmarks import environments as env
from benchmarks.measure import Line, Usage, run, side_by_side
from benchmarks.speed import PEERS, cold_solve, in_cold_solves

_PERIODS = 303
_PRICES = "offers[trader=GENE].energy.*.price"
_CHANGE = ("--scale", f"{_PRICES}=1.2")
_PENALTIES = {  # none is the day's own
    "the preset": "cvp=pre-rtp,rtp-proposal",
    "a tranche's price": "cvp.risk_violation.0.fir=500,1500,2500",
}
_BATTERY = "storage.huntly={node: HLY2201, mw: 100, mwh: 200}"
_SAVINGS = (("a schedule from sampling its MW", 15_200, False), ("at fixed prices", 26_701, True))
_FORMATS = ("table", "json", "csv", "html", "markdown", "parquet", "xlsx", "vspd")
_DAY = "The stand-in day"


def _each(day: Usage) -> float:
    return day.cpu_seconds / _PERIODS


def _memory(work: str, used: Usage, most: int) -> Line:
    size = used.mebibytes
    return Line(f"{work}, memory", f"{size:.0f} MiB", f"{most} MiB", size / most, 1)


def day(scratch: Path) -> Iterator[Line]:
    file, tool = env.stand_in_day(), env.ours() / "nzdispatch"
    settle = [tool, "run", file, "--settlement"]
    commands = [
        [*settle, "--jobs", 1],
        [*settle, "--jobs", 2],
        [*settle, *_CHANGE, "--jobs", 1],
        [tool, "study", file, *_CHANGE, "--jobs", 1],
    ]
    colds: list[float] = []
    one, two, changed, study = side_by_side(
        commands, 3, before_each=lambda: colds.append(cold_solve(file, 1, scratch))
    )
    yield in_cold_solves(f"{_DAY}, CPU a period", _each(one), colds, 0.11)
    yield in_cold_solves(f"{_DAY}, `study`, CPU a period", _each(study), colds, 0.22)
    yield _memory(_DAY, one, 250)
    yield _memory(f"{_DAY}, `study`", study, 250)
    times = f"{two.seconds:.1f} s", f"`--jobs 1`, {one.seconds:.1f} s"
    yield Line(f"{_DAY}, `--jobs 2`", *times, one.seconds / two.seconds, 1.7, False)
    times = f"{changed.cpu_seconds:.1f} s", f"without, {one.cpu_seconds:.1f} s"
    yield Line(f"{_DAY}, with a change, CPU", *times, changed.cpu_seconds / one.cpu_seconds, 1.1)


def variants(scratch: Path) -> Iterator[Line]:
    file = env.stand_in_day()
    study = [env.ours() / "nzdispatch", "study", file, "--jobs", 1, "--vary-scale"]
    commands = [[*study, f"{_PRICES}={factors}"] for factors in ("1.2", "1.1:2:0.1")]
    colds: list[float] = []
    one, ten = side_by_side(
        commands, 3, before_each=lambda: colds.append(cold_solve(file, 1, scratch))
    )
    further = (_each(ten) - _each(one)) / 9
    yield in_cold_solves(f"{_DAY}, each further variant, CPU a period", further, colds, 0.12)
    memory = f"{ten.mebibytes:.0f} MiB", f"one, {one.mebibytes:.0f} MiB"
    yield Line(f"{_DAY}, ten variants", *memory, ten.mebibytes / one.mebibytes, 1.5)


def penalty_variants(_: Path) -> Iterator[Line]:
    study = [env.ours() / "nzdispatch", "study", env.stand_in_day(), "--jobs", 1]
    commands = [study, *([*study, "--vary", varied] for varied in _PENALTIES.values())]
    base, *studies = side_by_side(commands, 3)
    for (what, varied), used in zip(_PENALTIES.items(), studies, strict=True):
        each = (used.cpu_seconds - base.cpu_seconds) / len(varied.split(","))
        times = f"{each:.1f} s", f"the base alone, {base.cpu_seconds:.1f} s"
        yield Line(f"{_DAY}, each variant of {what}, CPU", *times, each / base.cpu_seconds, 0.3)


def changing_grid(_: Path) -> Iterator[Line]:
    files = env.beside_the_cases("changing-grid", "repeated_day.gdx"), env.stand_in_day()
    settle = [env.ours() / "nzdispatch", "run", "--settlement", "--jobs", 1]
    changing, steady = side_by_side([[*settle, file] for file in files], 3)
    each = changing.cpu_seconds / 48
    times = f"{each:.3f} s", f"the stand-in day, {_each(steady):.3f} s"
    yield Line("A day whose grid changes, CPU a period", *times, each / _each(steady), 3)


def monitoring(_: Path) -> Iterator[Line]:
    file, tool = env.stand_in_day(), env.ours() / "nzdispatch"
    pairs = ("GENE", "NI"), ("MRPL", "NI"), ("CTCT", "NI"), ("MERI", "SI"), ("CTCT", "SI")
    commands: list[list[object]] = [["run", "--settlement"], ["explain"], ["study"]]
    commands += [["pivotal", "--trader", trader, "--island", island] for trader, island in pairs]
    settled, explained, base, *tests = side_by_side(
        [[tool, *command, file, "--jobs", 1] for command in commands], 3
    )
    times = f"{explained.cpu_seconds:.1f} s", f"`run --settlement`, {settled.cpu_seconds:.1f} s"
    yield Line(f"{_DAY}, `explain`, CPU", *times, explained.cpu_seconds / settled.cpu_seconds, 2)
    yield _memory(f"{_DAY}, `explain`", explained, 300)
    for (trader, island), test in zip(pairs, tests, strict=True):
        times = f"{test.cpu_seconds:.1f} s", f"a study's base, {base.cpu_seconds:.1f} s"
        work = f"{_DAY}, `pivotal` of {trader} in the {island}, CPU"
        yield Line(work, *times, test.cpu_seconds / base.cpu_seconds, 1.5)


def storage(scratch: Path) -> Iterator[Line]:
    study = [env.ours() / "nzdispatch", "study", env.stand_in_day(), "--jobs", 1]
    battery = ["--set", _BATTERY, "--output", output := scratch / "study.json"]
    plain, stored = side_by_side([[*study, *_CHANGE], [*study, *battery]], 3)
    work = f"{_DAY}, `study` of a battery"
    times = f"{stored.cpu_seconds:.1f} s", f"of a plain change, {plain.cpu_seconds:.1f} s"
    yield Line(f"{work}, CPU", *times, stored.cpu_seconds / plain.cpu_seconds, 3)
    yield _memory(work, stored, 400)
    changed = json.loads(output.read_text(encoding="utf-8"))["changed"]
    saving, gap = changed["saving"], changed["gap"]
    for beside, limit, is_ceiling in _SAVINGS:
        figures = f"${saving:,.0f}", f"{beside}, ${limit:,}"
        yield Line("Its saving", *figures, saving / limit, 1, is_ceiling)
    yield Line(
        "Its gap", f"${gap:,.0f}", f"1% of its saving, ${saving / 100:,.0f}", 100 * gap / saving, 1
    )


def day_formats(scratch: Path) -> Iterator[Line]:
    command = [env.ours() / "nzdispatch", "run", env.stand_in_day(), "--jobs", 1]
    for form in _FORMATS:
        used = run([*command, "--format", form, "--output", scratch / form])
        yield _memory(f"{_DAY} as {form}", used, 300)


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


def old_files(scratch: Path) -> Iterator[Line]:
    """Each old file beside a forward schedule in today's layout, for as many periods."""
    old = env.beside_the_cases("old-cases", "NRSS_202112021300/case.gdx")
    run([env.gams() / "python", PEERS / "old_day.py", old, old_day := scratch / "day.gdx"])
    pairs = {
        "NRSS_202112021300": (old, "NRSS_202501271000", 8),
        "A stand-in final-pricing day": (old_day, "NRSL_202502261200", 48),
    }
    for work, (file, beside, count) in pairs.items():
        command = [env.ours() / "nzdispatch", "run", "--period", f"1-{count}", "--jobs", 1]
        both = side_by_side([[*command, file], [*command, env.market_case(beside)]], 7)
        ours, new = (used.cpu_seconds / count for used in both)
        yield Line(
            f"{work}, CPU a period", f"{ours:.3f} s", f"{beside}, {new:.3f} s", ours / new, 1
        )
