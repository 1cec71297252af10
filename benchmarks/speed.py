"""nzdispatch beside its peers, and beside itself."""

import hashlib
import json
import subprocess
from collections.abc import Iterator
from pathlib import Path

from benchmarks import environments as env
from benchmarks.measure import Line, run, side_by_side

CASE_2A = env.ROOT / "scenarios" / "case-2a.yaml"
PEERS = env.ROOT / "benchmarks" / "peers"


def _output(*command: object) -> str:
    return subprocess.run(
        list(map(str, command)), check=True, capture_output=True, text=True
    ).stdout


def start_up(_: Path) -> Iterator[Line]:
    commands = [
        [env.ours() / "nzdispatch", "run", CASE_2A],
        [env.ours() / "python", "-c", "import click, yaml, rich.table, pulp"],
        [env.nempy() / "python", PEERS / "nempy_case_2a.py"],
    ]
    side_by_side(commands, 1)  # fills the file cache
    own, imports, nempy = (each.seconds for each in side_by_side(commands, 61))
    yield Line(
        "`run` on case 2a", f"{own:.2f} s", f"bare imports, {imports:.2f} s", own / imports, 1.5
    )
    yield Line("`run` on case 2a", f"{own:.2f} s", f"nempy, {nempy:.2f} s", nempy / own, 2, False)


def _sweep_against_run(work: str, path: Path, vary: str, target: float) -> Line:
    tool = env.ours() / "nzdispatch"
    commands = [[tool, "sweep", path, "--vary", vary], [tool, "run", path]]
    swept, once = (each.seconds for each in side_by_side(commands, 5))
    return Line(work, f"{swept:.2f} s", f"one `run`, {once:.2f} s", swept / once, target)


def small_sweep(_: Path) -> Iterator[Line]:
    yield _sweep_against_run(
        "1,000-point sweep of case 2a", CASE_2A, "cvp.reserve_deficit=20:20000:20", 10
    )


def real_sweep(_: Path) -> Iterator[Line]:
    case, vary = env.market_case("RTD_202502261155"), "cvp.risk_violation.0.fir=100:2000:100"
    yield _sweep_against_run("20-point penalty sweep of RTD_202502261155", case, vary, 4)


def real_case(scratch: Path) -> Iterator[Line]:
    case, peer = env.market_case("RTD_202211011300"), env.pyspd()
    settings = {
        "formulation_id": "vspd-v5.0.6-reserve",
        "input_path": str(case),
        "output_directory": str(scratch / "pyspd"),
        "source_sha256": hashlib.sha256(case.read_bytes()).hexdigest(),
        "gams_system_directory": _output(
            peer / "python", "-c", "import gamspy_base as g; print(g.directory)"
        ).strip(),
        "case_ids": [],
        "worker_count": 1,
    }
    (config := scratch / "pyspd.json").write_text(json.dumps(settings))
    theirs = run([peer / "pyspd", "run", "--config", config])
    (own,) = side_by_side([[env.ours() / "nzdispatch", "run", case]], 7)
    work = "`run` on RTD_202211011300"
    yield Line(
        work,
        f"{own.seconds:.2f} s",
        f"pyspd, {theirs.seconds:.1f} s",
        theirs.seconds / own.seconds,
        25,
        False,
    )
    memory = f"{own.mebibytes:.0f} MiB", f"pyspd, {theirs.mebibytes:.0f} MiB"
    yield Line(work, *memory, own.mebibytes / theirs.mebibytes, 0.5)


def schedule(scratch: Path) -> Iterator[Line]:
    case, tool = env.market_case("NRSL_202502261200"), env.ours() / "nzdispatch"
    run([tool, "run", case, "--period", 1, "--write-lp", scratch / "period.lp"])
    one, two = side_by_side([[tool, "run", case, "--jobs", jobs] for jobs in (1, 2)], 3)
    cold = float(_output(env.ours() / "python", PEERS / "cold_highs.py", scratch / "period.lp"))
    each, work = one.cpu_seconds / 72, "NRSL_202502261200"
    yield Line(
        f"{work}, CPU a period",
        f"{each:.2f} s",
        f"one cold HiGHS solve, {cold:.2f} s",
        each / cold,
        2,
    )
    times = f"{two.seconds:.1f} s", f"`--jobs 1`, {one.seconds:.1f} s"
    yield Line(f"{work}, `--jobs 2`", *times, one.seconds / two.seconds, 1.7, False)
