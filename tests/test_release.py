"""The wheel works away from the checkout, and what users have stored still opens."""

import zipfile
from pathlib import Path

from hatchling.build import build_wheel
from helpers import ROOT, command, finished

STORED = Path(__file__).parent / "stored"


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
