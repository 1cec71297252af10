"""A virtual environment for nzdispatch, as users install it, and one for each peer."""

import os
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[1]
_RELEASES = {"1.0.0": "eb6f110", "1.1.0": "0a8e0cf", "1.2.0": "0876016"}


def _environment(name: str, python: str, *requirements: str) -> Path:
    folder = ROOT / ".venv-bench" / name
    if not (folder / "bin").is_dir():
        subprocess.run([python, "-m", "venv", folder], check=True)
    pip = [str(folder / "bin" / "python"), "-m", "pip", "--disable-pip-version-check"]
    subprocess.run([*pip, "install", "--quiet", *requirements], check=True)
    return folder / "bin"


@cache
def ours() -> Path:
    return _environment("nzdispatch", sys.executable, f"{ROOT}[gdx,excel,charts]")


@cache
def release(version: str) -> Path:
    """From the repository's history. The LP of 1.0.0 is the yardstick for speed."""
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "nzdispatch.tar.gz")
        command = ["git", "archive", "--prefix=nzdispatch/", "-o", str(archive), _RELEASES[version]]
        if subprocess.run(command, cwd=ROOT, capture_output=True).returncode:
            raise MissingError(f"release {version} is not in this clone's history")
        return _environment(version, sys.executable, f"{archive}[gdx]")


def checkout(version: str, scratch: Path) -> Path:
    """A release's whole repository, with its tests."""
    folder = scratch / version
    subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, folder], check=True)
    if subprocess.run(["git", "checkout", "--quiet", _RELEASES[version]], cwd=folder).returncode:
        raise MissingError(f"release {version} is not in this clone's history")
    return folder


@cache
def gams() -> Path:
    return _environment("gams", sys.executable, "gamsapi", "gamspy-base")


@cache
def nempy() -> Path:
    return _environment("nempy", sys.executable, "nempy>=3,<4")


@cache
def pyspd() -> Path:
    python = os.environ.get("PYTHON313", "python3.13")
    try:
        subprocess.run([python, "--version"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        raise MissingError("pyspd needs Python 3.13. Set PYTHON313 to its path") from None
    return _environment("pyspd", python, "pyspd[gdx]==0.1.2")


def market_case(name: str) -> Path:
    path = Path(os.environ.get("NZDISPATCH_MARKET_CASES", ""), name, "case.gdx")
    if not path.is_file():
        raise MissingError(f"set NZDISPATCH_MARKET_CASES to a folder that holds {name}/case.gdx")
    return path.resolve()


def beside_the_cases(folder: str, name: str) -> Path:
    path = Path(os.environ.get("NZDISPATCH_MARKET_CASES", ""), "..", folder, name)
    if not path.is_file():
        raise MissingError(f"put {name} in a folder {folder}, beside NZDISPATCH_MARKET_CASES")
    return path.resolve()


def stand_in_day() -> Path:
    return beside_the_cases("daily", "Pricing_20250228.gdx")


class MissingError(Exception):
    """Something that a measurement needs is not on this machine."""
