"""The wheel works away from the checkout, and what users have stored still opens."""

import zipfile

import pytest
from hatchling.build import build_wheel
from helpers import ROOT, STORED, command, data, finished


def test_the_wheel_holds_every_module_and_runs_its_own_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    with zipfile.ZipFile(tmp_path / build_wheel(str(tmp_path))) as wheel:
        wheel.extractall(tmp_path / "site")
        modules = {path.relative_to(ROOT).as_posix() for path in ROOT.glob("nzdispatch/**/*.py")}
        assert modules | {"nzdispatch/py.typed", "nzdispatch/examples/1997-day.csv"} <= set(
            wheel.namelist()
        )
    (tmp_path / "site" / "nzdispatch" / "examples" / "only-here.csv").write_text("")
    away = {"cwd": tmp_path, "env": {"PYTHONPATH": str(tmp_path / "site")}}
    assert finished("examples", "--copy", "mine", **away)[0] == 0
    assert (tmp_path / "mine" / "only-here.csv").exists()
    assert "3,334.35" in finished("run", "mine/case-2a.yaml", **away)[1]


def test_stored_scenarios_still_match_their_stored_baselines():
    done = command("batch", STORED / "format-1", "--baseline", STORED / "format-1-baseline")
    assert (done.exit_code, done.stdout.splitlines()[-1]) == (0, "3 scenarios: 3 pass.")


def test_a_stored_day_with_storage_still_matches_its_baseline():
    folders = STORED / "format-1-storage", "--baseline", STORED / "format-1-storage-baseline"
    done = command("batch", *folders)
    assert (done.exit_code, done.stdout.splitlines()[-1]) == (0, "1 scenario: 1 pass.")


def test_baselines_of_release_1_0_0_pass_in_every_section():
    """They were written by that release, so a field that fails here needs a `Since`."""
    folders = STORED / "format-1-whole", "--baseline", STORED / "format-1-whole-baseline"
    for options in ([], ["--ranges"]):
        done = command("batch", *folders, *options)
        assert (done.exit_code, done.stdout.splitlines()[-1]) == (0, "2 scenarios: 2 pass.")
    moved = command("batch", *folders, "--set", "offers.steam.energy.0.price=81")
    assert (moved.exit_code, moved.stdout.splitlines()[-1]) == (1, "2 scenarios: 2 moved.")


def test_a_saved_result_of_release_1_0_0_can_be_diffed():
    saved = STORED / "format-1-whole-baseline" / "grid.json"
    found = data("diff", saved, STORED / "format-1-whole" / "grid.yaml")
    assert (found["changes"], found["inputs"]) == ([], [])


def test_the_keys_of_release_1_1_0_still_give_their_baselines():
    folders = STORED / "format-1-changes", "--baseline", STORED / "format-1-changes-baseline"
    done = command("batch", *folders)
    assert (done.exit_code, done.stdout.splitlines()[-1]) == (0, "2 scenarios: 2 pass.")


@pytest.mark.parametrize("name", ["format-1-time", "format-1-real-time", "format-1-old-rules"])
def test_the_keys_of_release_1_2_0_still_give_their_baselines(name):
    folders = STORED / name, "--baseline", STORED / f"{name}-baseline"
    done = command("batch", *folders)
    assert (done.exit_code, done.stdout.splitlines()[-1]) == (0, "1 scenario: 1 pass.")


@pytest.mark.parametrize("name", ["format-1-surplus", "format-1-bounds"])
def test_the_keys_of_release_1_3_0_still_give_their_baselines(name):
    folders = STORED / name, "--baseline", STORED / f"{name}-baseline"
    done = command("batch", *folders)
    assert (done.exit_code, done.stdout.splitlines()[-1]) == (0, "1 scenario: 1 pass.")
