"""A failing machine, solver or user ends a command cleanly."""

import json
import os
import signal
import sys
from pathlib import Path

import psutil
import pytest
from helpers import SIMPLE, command, data, finished, process, refusal, shipped, wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux signals and devices")


def test_a_closed_pipe():
    reading, writing = os.pipe()
    os.close(reading)
    code, _, errors = finished(
        "run", shipped("case-2a"), stdout=writing, env={"PYTHONUNBUFFERED": ""}
    )
    os.close(writing)
    assert (code, errors) == (141, "")


def test_a_full_disk():
    with Path("/dev/full").open("w") as full:
        code, _, errors = finished(
            "run", shipped("case-2a"), stdout=full, env={"PYTHONUNBUFFERED": ""}
        )
    assert (code, errors) == (2, "error: the output cannot be written: No space left on device\n")
    assert "No space left on device" in refusal("run", shipped("case-2a"), "-o", "/dev/full")


def test_a_disk_that_fills_part_way_leaves_the_old_file(file, monkeypatch):
    def no_space(_):
        raise OSError(28, "No space left on device")

    output = file("old", "out/result.json")
    monkeypatch.setattr(os, "fsync", no_space)
    assert "result.json: cannot be written" in refusal("run", shipped("case-2a"), "-o", output)
    assert [path.read_text() for path in output.parent.iterdir()] == ["old"]


def test_a_console_without_unicode(file):
    path, console = file(SIMPLE.replace("cheap", "Ōhau")), {"PYTHONIOENCODING": "ascii"}
    code, output, _ = finished("run", path, env=console)
    assert (code, "\\u014chau" in output) == (0, True)
    _, output, _ = finished("run", path, "--format", "json", env=console, encoding="utf-8")
    assert "Ōhau" in json.loads(output)["periods"][0]["offers"]


@pytest.fixture
def fake_cbc(file):
    def install(script):
        path = file(f"#!/bin/sh\n{script}\n", "cbc")
        path.chmod(0o755)
        return str(path)

    return install


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        (None, "CBC is missing"),
        ("kill -SEGV $$", "CBC crashed"),
        ("exit 0", "CBC stopped without an answer"),
        ("echo Stopped objective 5 - 1 iterations", "CBC stopped before the optimum"),
        ("exec sleep 30", "CBC timed out after 0.3 s"),
    ],
)
def test_a_solver_that_fails(script, cause, fake_cbc, monkeypatch):
    monkeypatch.setenv("NZDISPATCH_CBC", fake_cbc(script) if script else "/no/such/cbc")
    monkeypatch.setenv("NZDISPATCH_TIME_LIMIT", "0.3" if "sleep" in str(script) else "60")
    assert cause in refusal("run", shipped("case-2a"), "--solver", "cbc", exit_code=3)


def test_highs_timing_out(monkeypatch):
    monkeypatch.setenv("NZDISPATCH_TIME_LIMIT", "1e-9")
    assert "HiGHS timed out" in refusal("run", shipped("nmir-s7"), "--solver", "highs", exit_code=3)


@pytest.fixture
def many(file, tmp_path):
    for number in range(60):
        file(SIMPLE.replace("100", str(number + 1)), f"many/{number:02}.yaml")
    return tmp_path / "many"


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize("whole_group", [True, False], ids=["ctrl-c", "parent only"])
def test_an_interrupt_leaves_no_solver_and_no_temporary_file(
    many, fake_cbc, tmp_path, jobs, whole_group
):
    (temporary := tmp_path / "temporary").mkdir()
    env = {"TMPDIR": str(temporary), "NZDISPATCH_CBC": fake_cbc("exec sleep 100")}
    with process("batch", many, "--jobs", jobs, env=env, start_new_session=True) as running:
        parent = psutil.Process(running.pid)
        wait_for(lambda: sum(c.name() == "sleep" for c in parent.children(recursive=True)) == jobs)
        children = parent.children(recursive=True)
        # Until Popen has returned and its caller waits, nothing holds the solver to stop it.
        wait_for(lambda: all(child.parent().status() == "sleeping" for child in children))
        (os.killpg if whole_group else os.kill)(running.pid, signal.SIGINT)
        _, errors = running.communicate(timeout=30)
    assert (running.returncode, errors) == (130, "Interrupted.\n")
    assert not [child for child in children if child.is_running()]
    assert not list(temporary.iterdir())


def test_an_interrupted_update_leaves_every_baseline_readable(many, tmp_path):
    update = ["batch", many, "--baseline", tmp_path / "baseline", "--update-baseline"]
    assert command(*update, "--solver", "highs", "--jobs", 1).exit_code == 0
    first = tmp_path / "baseline" / "00.json"
    with process(*update, "--jobs", 1, start_new_session=True) as running:
        wait_for(lambda: '"cbc"' in first.read_text())
        os.killpg(running.pid, signal.SIGINT)
        running.communicate(timeout=30)
    solvers = [json.loads(path.read_text())["meta"]["solver"] for path in first.parent.iterdir()]
    assert (len(solvers), set(solvers)) == (60, {"cbc", "highs"})


def test_resume_carries_on_after_a_kill(many, tmp_path):
    output = tmp_path / "out"
    with process(
        "batch", many, "--output", output, "--jobs", 2, env={"TMPDIR": str(tmp_path)}
    ) as running:
        wait_for((output / "00.json").exists)
        workers = psutil.Process(running.pid).children()
        running.kill()
        running.communicate(timeout=30)
    wait_for(lambda: not [w for w in workers if w.is_running() and w.status() != "zombie"])
    done = {path: path.stat().st_mtime_ns for path in output.glob("*.json")}
    assert 0 < len(done) < 60
    assert data("batch", many, "--output", output, "--resume", "--jobs", 2) == data("batch", many)
    assert len(list(output.iterdir())) == 60
    assert all(path.stat().st_mtime_ns == time for path, time in done.items())
