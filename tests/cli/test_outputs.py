"""An output that cannot be written is found before the solves, and loses no answer after them."""

import errno
import os
from pathlib import Path

import pytest
from helpers import SIMPLE, command, data, refusal


@pytest.mark.parametrize(
    "arguments",
    [
        ("run", "--output"),
        ("run", "--write-lp"),
        ("run", "--format", "vspd", "--output"),
        ("study", "--output"),
        ("study", "--store"),
        ("sweep", "--vary", "islands.NI.demand=1,2", "--output"),
        ("batch", "--output"),
        ("batch", "--junit"),
        ("batch", "--update-baseline", "--baseline"),
    ],
    ids=" ".join,
)
@pytest.mark.parametrize("fault", ["under a file", "read-only"])
def test_it_is_refused_before_any_solve(file, tmp_path, monkeypatch, arguments, fault):
    path, target = file(SIMPLE), file("", "taken") / "result"
    if fault == "read-only":  # permissions would not stop a superuser, so the disk refuses
        (target := tmp_path / "result").mkdir()
        target /= "deeper"
        monkeypatch.setattr(Path, "write_bytes", failing(errno.EROFS))
    said = refusal(arguments[0], "--verbose", path, *arguments[1:], target)
    assert ("cannot be" in said, "solved period" in said) == (True, False)


def failing(code):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    return fail


def test_a_link_that_leads_to_itself_is_refused_before_any_solve(file, tmp_path):
    (link := tmp_path / "loop.csv").symlink_to(link)
    done = command("run", file(SIMPLE), "--output", link, "--verbose")
    assert (done.exit_code, "solved period" in done.stderr) == (2, False)


def test_the_check_leaves_nothing_behind(file, tmp_path):
    path = file("islands: {NI: {demand: plenty}}")
    refusal("run", path, "--output", tmp_path / "new" / "folder" / "result.csv")
    assert list(tmp_path.iterdir()) == [path]


def test_a_store_that_fills_up_gives_a_warning_and_the_answer(file, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", failing(errno.ENOSPC))
    found = data("study", file(SIMPLE), "--add", "islands.NI.demand=10", "--store", tmp_path / "s")
    assert found["difference"]["load_cost"] == 10 * 30 / 2
    (warning,) = found["meta"]["warnings"]
    assert "No space left" in warning
    assert not list((tmp_path / "s").iterdir())


def test_an_output_that_is_open_elsewhere_is_kept_under_another_name(file, tmp_path, monkeypatch):
    """As on Windows, where a file that Excel has open cannot be replaced."""
    path, output, replace = file(SIMPLE), file("old", "result.csv"), os.replace
    file("older", "result (2).csv")

    def unless_open(source, target):
        return failing(errno.EACCES)() if Path(target) == output else replace(source, target)

    monkeypatch.setattr(os, "replace", unless_open)
    kept = tmp_path / "result (3).csv"
    assert f"The result is in {kept}" in refusal("run", path, "--output", output)
    assert (output.read_text(), (tmp_path / "result (2).csv").read_text()) == ("old", "older")
    assert kept.read_text() == command("run", path, "--format", "csv").stdout
