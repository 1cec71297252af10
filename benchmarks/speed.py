"""nzdispatch beside its peers, and beside itself."""

import hashlib
import json
import statistics
import subprocess
from collections.abc import Iterator
from pathlib import Path

from benchmarks import environments as env
from benchmarks.measure import Line, run, side_by_side

CASE_2A = env.ROOT / "scenarios" / "case-2a.yaml"
PEERS = env.ROOT / "benchmarks" / "peers"


def output_of(*command: object) -> str:
    return subprocess.run(
        list(map(str, command)), check=True, capture_output=True, text=True
    ).stdout


def start_up(_: Path) -> Iterator[Line]:
    commands = [
        [env.ours() / "nzdispatch", "run", CASE_2A],
        [env.release("1.1.0") / "nzdispatch", "run", CASE_2A],
        [env.nempy() / "python", PEERS / "nempy_case_2a.py"],
    ]
    side_by_side(commands, 1)  # fills the file cache
    current, before, nempy = (each.cpu_seconds for each in side_by_side(commands, 61))
    work = "`run` on case 2a, CPU"
    yield Line(work, f"{current:.2f} s", f"release 1.1.0, {before:.2f} s", current / before, 1.1)
    yield Line(work, f"{current:.2f} s", f"nempy, {nempy:.2f} s", current / nempy, 1)


def small_sweep(_: Path) -> Iterator[Line]:
    sweep = ["sweep", CASE_2A, "--vary", "cvp.reserve_deficit=20:20000:20", "--jobs", 1]
    commands = [[folder / "nzdispatch", *sweep] for folder in (env.ours(), env.release("1.1.0"))]
    current, before = (each.cpu_seconds for each in side_by_side(commands, 9))
    work = "1,000-point sweep of case 2a, CPU"
    yield Line(work, f"{current:.2f} s", f"release 1.1.0, {before:.2f} s", current / before, 1)


def real_sweep(_: Path) -> Iterator[Line]:
    case, vary = env.market_case("RTD_202502261155"), "cvp.risk_violation.0.fir=100:2000:100"
    tool = env.ours() / "nzdispatch"
    commands = [[tool, "sweep", case, "--vary", vary], [tool, "run", case]]
    swept, once = (each.seconds for each in side_by_side(commands, 5))
    work = "20-point penalty sweep of RTD_202502261155"
    yield Line(work, f"{swept:.2f} s", f"one `run`, {once:.2f} s", swept / once, 4)


def scarcity(_: Path) -> Iterator[Line]:
    tool = env.ours() / "nzdispatch"
    studies = [CASE_2A.with_name(f"case-{number}-base.yaml") for number in (1, 2)]
    presets = ["--vary", "cvp=pre-rtp,rtp-proposal,rtp-2022", "--most-uncovered", 50]
    commands = [[tool, "scarcity", *studies, *presets, "--jobs", 1], [tool, "run", CASE_2A]]
    judged, once = (each.seconds for each in side_by_side(commands, 7))
    work = "`scarcity` of three presets in the two case studies"
    yield Line(work, f"{judged:.2f} s", f"`run` on case 2a, {once:.2f} s", judged / once, 10)
    for name in ("RTD_202211011300", "RTD_202502192350", "RTD_202502261155"):
        case = env.market_case(name)
        changes = {"as given": [], "with `ramping=none`": ["--both", "ramping=none"]}
        commands = [[tool, "scarcity", case, *options] for options in changes.values()]
        once, *seconds = (
            each.seconds for each in side_by_side([[tool, "run", case], *commands], 5)
        )
        for how, judged in zip(changes, seconds, strict=True):
            work = f"`scarcity` of {name}, {how}"
            yield Line(work, f"{judged:.2f} s", f"one `run`, {once:.2f} s", judged / once, 8)


def real_case(scratch: Path) -> Iterator[Line]:
    case, peer = env.market_case("RTD_202211011300"), env.pyspd()
    settings = {
        "formulation_id": "vspd-v5.0.6-reserve",
        "input_path": str(case),
        "output_directory": str(scratch / "pyspd"),
        "source_sha256": hashlib.sha256(case.read_bytes()).hexdigest(),
        "gams_system_directory": output_of(
            peer / "python", "-c", "import gamspy_base as g; print(g.directory)"
        ).strip(),
        "case_ids": [],
        "worker_count": 1,
    }
    (config := scratch / "pyspd.json").write_text(json.dumps(settings))
    theirs = run([peer / "pyspd", "run", "--config", config])
    (current,) = side_by_side([[env.ours() / "nzdispatch", "run", case]], 7)
    work = "`run` on RTD_202211011300"
    times = f"{current.cpu_seconds:.2f} s", f"pyspd, {theirs.cpu_seconds:.1f} s"
    yield Line(f"{work}, CPU", *times, theirs.cpu_seconds / current.cpu_seconds, 70, False)
    memory = f"{current.mebibytes:.0f} MiB", f"pyspd, {theirs.mebibytes:.0f} MiB"
    yield Line(work, *memory, current.mebibytes / theirs.mebibytes, 0.5)


def test_suite(scratch: Path) -> Iterator[Line]:
    """`make test` as on a new machine, with no real cases. The two take turns only once."""
    make = ["env", "-u", "NZDISPATCH_MARKET_CASES", "make", "-C"]
    folders = env.ROOT, env.checkout("1.2.0", scratch)
    for folder in folders:
        run([*make, folder, ".venv/.installed-dev"])
    current, before = (run([*make, folder, "test"]).cpu_seconds for folder in folders)
    times = f"{current:.0f} s", f"release 1.2.0, {before:.0f} s"
    yield Line("`make test`, CPU", *times, current / before, 0.6)


def cold_solve(case: Path, period: int, scratch: Path) -> float:
    """The CPU seconds of one cold HiGHS solve of the LP that release 1.0.0 writes for a period."""
    if not (lp := scratch / f"{period}.lp").exists():
        run(
            [env.release("1.0.0") / "nzdispatch", "run", case, "--period", period, "--write-lp", lp]
        )
    return float(output_of(env.ours() / "python", PEERS / "cold_highs.py", lp))


def in_cold_solves(work: str, each: float, colds: list[float], target: float) -> Line:
    cold = statistics.median(colds)
    return Line(work, f"{each:.3f} s", f"one cold HiGHS solve, {cold:.2f} s", each / cold, target)


def schedule(scratch: Path) -> Iterator[Line]:
    case, tool = env.market_case("NRSL_202502261200"), env.ours() / "nzdispatch"
    before = cold_solve(case, 1, scratch)
    used = run([tool, "run", case, "--jobs", 1])
    colds = [before, cold_solve(case, 1, scratch)]
    yield in_cold_solves("NRSL_202502261200, CPU a period", used.cpu_seconds / 72, colds, 0.5)
