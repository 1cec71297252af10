"""What goes differently on Windows and macOS, as far as Linux can show it."""

import csv
import os
import subprocess
import sys
import tempfile
import threading
import tomllib
from concurrent.futures import process as pools
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace
from unittest.mock import MagicMock

import click
import polars_gdx
import pulp
import pytest
from helpers import ROOT, SIMPLE, data, refusal, shipped
from small_case import write_case

from nzdispatch.clearing.workers import Runner, in_order
from nzdispatch.cli import app
from nzdispatch.loading.listing import common_folder, keys_under

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="stands in for other systems")


@pytest.mark.parametrize("program", [None, b"\xcf\xfa\xed\xfe", b"#!/bin/sh\nexit 127\n"])
def test_highs_takes_over_where_cbc_does_not_start(file, tmp_path, monkeypatch, program):
    if program is not None:
        file(program, "cbc").chmod(0o755)
    monkeypatch.setattr(pulp.PULP_CBC_CMD, "pulp_cbc_path", str(tmp_path / "cbc"))
    result = data("run", shipped("case-2a"), "--strict")
    assert result["meta"]["solver"] == "highs"
    assert result["periods"][0]["islands"]["NI"]["fir"]["price"] == 10_000
    assert "--solver highs" in refusal("run", shipped("case-2a"), "--solver", "cbc", exit_code=3)


@pytest.mark.parametrize("name", ["./my-cbc", "my-cbc"])
def test_cbc_at_a_relative_path(tmp_path, monkeypatch, name):
    (tmp_path / "my-cbc").symlink_to(pulp.PULP_CBC_CMD.pulp_cbc_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NZDISPATCH_CBC", name)
    assert data("run", shipped("case-2a"), "--solver", "cbc")["meta"]["solver"] == "cbc"


def test_a_case_whose_path_the_library_cannot_open(tmp_path, monkeypatch):
    def plain_paths_only(path, reader=polars_gdx.Reader):
        if not path.isascii():
            raise RuntimeError("No such file or directory")
        return reader(path)

    (tmp_path / "Tūrangi").mkdir()
    path = write_case(tmp_path / "case.gdx").rename(tmp_path / "Tūrangi" / "Ōhau.gdx")
    monkeypatch.setattr(polars_gdx, "Reader", plain_paths_only)
    folder = Path.cwd()
    assert data("run", path)["periods"][0]["islands"]["SI"]["energy"]["price"] == 20
    assert Path.cwd() == folder


def test_the_folder_is_not_changed_while_other_threads_run(tmp_path, monkeypatch):
    """Here the temporary folder has a macron too, so only a change of folder would do."""

    def plain_paths_only(path, reader=polars_gdx.Reader):
        if not path.isascii():
            raise RuntimeError("No such file or directory")
        return reader(path)

    (home := tmp_path / "Tūrangi").mkdir()
    path = write_case(tmp_path / "case.gdx").rename(home / "case.gdx")
    monkeypatch.setattr(polars_gdx, "Reader", plain_paths_only)
    monkeypatch.setattr(tempfile, "tempdir", str(home))
    monkeypatch.setattr(threading, "active_count", lambda: 1)
    assert data("run", path)["periods"][0]["islands"]["SI"]["energy"]["price"] == 20
    monkeypatch.setattr(threading, "active_count", lambda: 2)
    assert "only plain letters" in refusal("run", path)


def test_only_paths_are_expanded(file, tmp_path, monkeypatch):
    """A file's name matches the pattern for offers too."""
    for name in ("cheap-1.yaml", "cheap-2.yaml"):
        file(SIMPLE, name)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(
        app, "sys", SimpleNamespace(platform="win32", stdout=sys.stdout, stderr=None)
    )
    monkeypatch.setattr(click.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    arguments = ["study", "--only", "cheap*", "cheap*", "--table", "offers", "-o", "~/offers.csv"]
    monkeypatch.setattr(sys, "argv", ["nzdispatch", *arguments])
    for part in ("gc", "signal"):  # this process is the tests' own
        monkeypatch.setattr(app, part, MagicMock())
    with pytest.raises(SystemExit, match=r"^0$"):
        app.main()
    (row,) = csv.DictReader((tmp_path / "offers.csv").read_text().splitlines())
    assert (row["offer"], row["mwh"]) == ("cheap", "60.0")  # 60 MW for half an hour, in two files


def test_no_wait_for_a_worker_is_without_a_timeout(monkeypatch):
    """Windows does not see Ctrl-C in such a wait."""
    timeouts, wait = [], threading.Condition.wait

    def noted(condition, timeout=None):
        if threading.current_thread() is threading.main_thread() and in_a_future():
            timeouts.append(timeout)
        return wait(condition, timeout)

    def in_a_future():
        return sys._getframe(2).f_globals["__name__"] == "concurrent.futures._base"

    monkeypatch.setattr(threading.Condition, "wait", noted)
    assert list(in_order(range, [[300_000] * 4], Runner(jobs=2)))[-1] == 299_999
    assert timeouts and None not in timeouts


def test_files_on_two_drives_get_keys_of_their_own():
    files = [PureWindowsPath(name) for name in (r"C:\t\a.yaml", r"D:\t\a.yaml", r"\\nas\x\a.yaml")]
    root = common_folder([file.parent for file in files])
    assert keys_under(root, files) == ["C/t/a", "D/t/a", "nas/x/a"]
    assert common_folder([PureWindowsPath(r"C:\T\x"), PureWindowsPath(r"c:\t")]).name == "T"


def test_windows_gets_at_most_61_workers(monkeypatch):
    class CountedError(Exception):
        pass

    def pool(count, *_):
        raise CountedError(count)

    monkeypatch.setattr(pools, "ProcessPoolExecutor", pool)
    monkeypatch.setattr("nzdispatch.clearing.workers.sys", type("sys", (), {"platform": "win32"}))
    with pytest.raises(CountedError, match=r"^61$"):
        list(in_order(str, [range(200)], Runner(jobs=128)))


SCRIPT = """\
import multiprocessing, nzdispatch
multiprocessing.set_start_method("spawn", force=True)
if {guard}:
    print(len(nzdispatch.clear(nzdispatch.load("scenario.yaml"), jobs=2).periods))
"""


@pytest.mark.parametrize("guard", ["__name__ == '__main__'", "True"])
def test_spawned_workers_run_or_say_that_the_script_needs_a_guard(file, tmp_path, guard):
    file(SIMPLE + f"periods: [{'{}, ' * 12}]\n")
    script = file(SCRIPT.format(guard=guard), "script.py")
    done = subprocess.run(
        [sys.executable, script], cwd=tmp_path, env=os.environ, capture_output=True, text=True
    )
    if guard == "True":
        assert 'put the call under `if __name__ == "__main__":`' in done.stderr
        assert "memory" not in done.stderr
    else:
        assert (done.returncode, done.stdout) == (0, "12\n")


def test_the_gdx_extra_asks_for_a_pyarrow_that_works():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert "pyarrow>=15" in project["optional-dependencies"]["gdx"]
