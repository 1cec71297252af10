"""`--cluster`, on a real scheduler and two workers on loopback."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager

import pytest
from distributed import Client
from helpers import SCENARIOS, data, process, refusal, shipped, wait_for
from small_case import write_case

SWEEP = ["sweep", shipped("case-2a"), "--vary", "cvp.reserve_deficit=50:20000:50"]


@contextmanager
def running_cluster(folder, scheduler_path="", worker_path="", workers=2):
    """The address, a client and the worker processes, which run in an empty folder."""
    folder.mkdir()
    started, card = [], folder / "scheduler.json"

    def start(program, path, *options):
        arguments = [sys.executable, "-m", f"distributed.cli.{program}", "--host", "127.0.0.1"]
        arguments += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0", *map(str, options)]
        env = os.environ | {"PYTHONPATH": str(path)}
        started.append(subprocess.Popen(arguments, cwd=folder, env=env, stderr=subprocess.DEVNULL))

    try:
        start("dask_scheduler", scheduler_path, "--port", 0, "--scheduler-file", card)
        wait_for(lambda: card.exists() and card.read_text().endswith("}"))
        address = json.loads(card.read_text())["address"]
        for _ in range(workers):
            options = "--no-nanny", "--nthreads", 1, "--local-directory", folder
            start("dask_worker", worker_path, address, *options)
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=60)
            yield address, client, started[1:]
    finally:
        for each in started:
            each.kill()
            each.wait()


@pytest.fixture
def cluster(tmp_path):
    with running_cluster(tmp_path / "elsewhere") as found:
        yield found


def test_another_version_or_none_is_refused(file, tmp_path):
    file("raise ModuleNotFoundError('nzdispatch')", "none/nzdispatch/__init__.py")
    file("", "old/nzdispatch/__init__.py")
    file("__version__ = '1.0.0'", "old/nzdispatch/_version.py")
    paths = tmp_path / "none", tmp_path / "old"
    with running_cluster(tmp_path / "elsewhere", *paths, workers=1) as (address, _, _):
        message = refusal(*SWEEP, "--cluster", address)
    assert "the scheduler has no nzdispatch" in message
    assert "has nzdispatch 1.0.0. Install version" in message


def test_the_output_is_a_local_runs_even_when_a_worker_is_killed(cluster, tmp_path, monkeypatch):
    address, client, workers = cluster
    shutil.copytree(SCENARIOS, tmp_path / "cases", ignore=shutil.ignore_patterns("nmir*", "cold*"))
    write_case(tmp_path / "cases" / "case.gdx")
    monkeypatch.chdir(tmp_path)  # the paths are relative, so the workers cannot find the files
    batch = ["batch", "cases", "--solver", "highs", "--output"]
    assert data(*batch, "remote", "--cluster", address) == data(*batch, "local", "--jobs", 1)
    study = [
        "study",
        "cases/1997-day.yaml",
        "cases/case.gdx",
        "--scale",
        "islands.NI.demand_scale=1.1",
    ]
    assert data(*study, "--cluster", address) == data(*study, "--jobs", 1)
    study += ["--vary", "cvp=pre-rtp,rtp-2022"]
    assert data(*study, "--cluster", address) == data(*study, "--jobs", 1)
    for path in (tmp_path / "local").iterdir():
        assert path.read_bytes() == (tmp_path / "remote" / path.name).read_bytes()

    with process(
        *SWEEP, "--format", "json", "--output", "sweep.json", "--cluster", address
    ) as running:
        wait_for(lambda: all(client.processing().values()))
        workers[0].kill()
        assert running.poll() is None
        running.communicate(timeout=120)
    assert (running.returncode, len(client.nthreads())) == (0, 1)
    assert json.loads((tmp_path / "sweep.json").read_text()) == data(*SWEEP, "--jobs", 1)


def test_without_the_extra_the_message_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert 'pip install "nzdispatch[cluster]"' in refusal(
        *SWEEP, "--cluster", "tcp://127.0.0.1:8786"
    )


def test_verify_finds_its_gaps_and_their_ranges_on_a_cluster(cluster, tmp_path, file):
    """The small case has HAY at $103, and that price is unique."""
    text = "TradingDate,TradingPeriod,PointOfConnection,DollarsPerMegawattHour\n"
    prices = file(f"{text}2025-02-26,25,HAY2201,100\n2025-02-26,25,BEN2201,20\n", "prices.csv")
    arguments = "verify", write_case(tmp_path / "case.gdx"), "--prices", prices
    found = data(*arguments, "--cluster", cluster[0], exit_code=1)
    assert (found["matched"], [gap["gap"] for gap in found["worst"]]) == (1, [3])
