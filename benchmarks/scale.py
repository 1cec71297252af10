"""Ten times the work, and input beyond the limits."""

from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from pathlib import Path

from benchmarks import environments as env
from benchmarks.measure import Command, Line, run, side_by_side
from benchmarks.speed import CASE_2A

_BASE = f"extends: {CASE_2A}\nexpect: null\n"


def _periods(folder: Path, count: int) -> Command:
    starts = (datetime(2025, 6, 1) + timedelta(minutes=5 * n) for n in range(count))
    rows = (f"{start},{1300 + n % 300}\n" for n, start in enumerate(starts))
    (folder / "rows.csv").write_text("start,islands.NI.demand\n" + "".join(rows))
    (folder / "case.yaml").write_text(_BASE + "minutes: 5\nperiods: rows.csv\n")
    return ["run", folder / "case.yaml", "--solver", "highs", "--format", "csv"]


def _offers(folder: Path, count: int) -> Command:
    offers = (
        f"  g{n}: {{island: NI, risk_setter: {n % 10 == 0}, energy: [{{mw: 10, price: {n % 97}}}], "
        f"fir: [{{mw: 2, price: {n % 13}}}], sir: [{{mw: 2, price: {n % 7}}}]}}\n"
        for n in range(count)
    )
    demand = f"islands: {{NI: {{demand: {1000 + 5 * count}}}}}\n"
    (folder / "case.yaml").write_text(_BASE + demand + "offers:\n" + "".join(offers))
    return ["run", folder / "case.yaml"]


def _files(folder: Path, count: int) -> Command:
    for n in range(count):
        (folder / f"{n}.yaml").write_text(
            _BASE + f"islands: {{NI: {{demand: {1300 + n % 300}}}}}\n"
        )
    return ["batch", folder, "--solver", "highs", "--output", folder / ".results"]


def _points(_: Path, count: int) -> Command:
    return ["sweep", CASE_2A, "--vary", f"cvp.reserve_deficit=1:{count}:1", "--format", "csv"]


_GROWTH: list[tuple[str, Callable[[Path, int], Command], int, bool]] = [
    ("periods", _periods, 300, False),
    ("offers", _offers, 300, False),
    ("files", _files, 200, True),
    ("sweep points", _points, 1000, True),
]


def growth(scratch: Path) -> Iterator[Line]:
    for name, prepare, count, is_flat in _GROWTH:
        commands = []
        for size in (count, 10 * count):
            (folder := scratch / f"{name} {size}").mkdir()
            commands.append([env.ours() / "nzdispatch", *prepare(folder, size)])
        small, large = side_by_side(commands, 3)
        work, beside = f"{10 * count:,} {name}", f"{count:,}, "
        yield Line(
            work,
            f"{large.seconds:.1f} s",
            f"{beside}{small.seconds:.1f} s",
            large.seconds / small.seconds,
            10,
        )
        if is_flat:
            memory = f"{large.mebibytes:.0f} MiB", f"{beside}{small.mebibytes:.0f} MiB"
            yield Line(work, *memory, large.mebibytes / small.mebibytes, 1.2)


def refusals(scratch: Path) -> Iterator[Line]:
    aliases = "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}]\n" for n in range(25))
    contents = ["#" * 20_000_000, "a: " + "[" * 1_000_000, "a0: &a0 [x]\n" + aliases]
    contents += ["a: [" + "1," * 4_000_000 + "]", "".join(f"k{n}: 1\n" for n in range(400_000))]
    commands: list[Command] = [["sweep", CASE_2A, "--vary", "cvp.energy=0:1e7:1e-6"]]
    for number, content in enumerate(contents):
        (path := scratch / f"{number}.yaml").write_text(content)
        commands.append(["run", path])
    used = [run([env.ours() / "nzdispatch", *command], exit_code=2) for command in commands]
    seconds, _, mebibytes = map(max, zip(*used, strict=True))
    yield Line("Slowest refusal past a limit", f"{seconds:.2f} s", "2 s", seconds / 2, 1)
    yield Line("Largest refusal past a limit", f"{mebibytes:.0f} MiB", "500 MB", mebibytes / 477, 1)
