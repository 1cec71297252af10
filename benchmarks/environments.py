"""A virtual environment for nzdispatch, as users install it, and one for each peer."""

import os
import subprocess
import sys
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[1]


def _environment(name: str, python: str, requirement: str) -> Path:
    folder = ROOT / ".venv-bench" / name
    if not (folder / "bin").is_dir():
        subprocess.run([python, "-m", "venv", folder], check=True)
    pip = [str(folder / "bin" / "python"), "-m", "pip", "--disable-pip-version-check"]
    subprocess.run([*pip, "install", "--quiet", requirement], check=True)
    return folder / "bin"


@cache
def ours() -> Path:
    return _environment("nzdispatch", sys.executable, f"{ROOT}[gdx]")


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


class MissingError(Exception):
    """Something that a measurement needs is not on this machine."""
