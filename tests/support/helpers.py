"""Small markets, and ways to run them."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import yaml
from click.testing import CliRunner

import nzdispatch
from nzdispatch.cli import cli

ROOT = Path(__file__).parents[2]
SCENARIOS = ROOT / "scenarios"
STORED = ROOT / "tests" / "stored"
SEED_COUNT = int(os.environ.get("NZDISPATCH_SEEDS", 6))  # random markets of each kind
SOLVERS = ("cbc", "highs")
_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)  # the one in C is several times as fast

# 100 MW of demand, met by 60 MW at $10 and 40 MW at $30.
SIMPLE = """\
islands:
  NI: {demand: 100, risks: {}}
offers:
  cheap: {island: NI, energy: [{mw: 60, price: 10}]}
  dear: {island: NI, energy: [{mw: 60, price: 30}]}
"""


def shipped(name):
    return SCENARIOS / f"{name}.yaml"


def write(path, content):
    """Writes text, bytes, or a mapping or list as YAML."""
    if isinstance(content, dict | list):
        content = yaml.dump(content, Dumper=_DUMPER, sort_keys=False, allow_unicode=True)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def command(*arguments, default_jobs=1):
    """Runs the command in this process. An exception that escapes it fails the test.

    Workers cost more to start than a small market does to clear, so a test that wants them gives
    `--jobs`. With `default_jobs=None` the command has its own default, of one for each core.
    """
    arguments = [str(each) for each in arguments]
    defaults = {name: {"jobs": default_jobs} for name in cli.list_commands(None) if default_jobs}
    return CliRunner().invoke(cli, arguments, catch_exceptions=False, default_map=defaults)


def data(*arguments, exit_code=0):
    """A command's JSON output."""
    done = command(*arguments, "--format", "json")
    assert done.exit_code == exit_code, done.stderr
    return json.loads(done.stdout)


def refusal(*arguments, exit_code=2):
    """The message of a command that must fail, and print no result."""
    done = command(*arguments)
    assert (done.exit_code, done.stdout) == (exit_code, ""), done.output
    return done.stderr


def first_period(path, overrides=None, **options):
    return nzdispatch.clear(nzdispatch.load(path, overrides=overrides), **options).periods[0]


def without_meta(result):
    return {key: value for key, value in result.items() if key != "meta"}


def words(text):
    """Each line with its padding squeezed out, so that a table's rows can be looked for."""
    return [" ".join(line.split()) for line in text.splitlines()]


def blocks(*pairs, **more):
    return [{"mw": mw, "price": price, **more} for mw, price in pairs]


def energy(island, *pairs, **more):
    return {"island": island, "energy": blocks(*pairs), **more}


def interruptible(island, *pairs, reserve="fir"):
    return {"island": island, reserve: blocks(*pairs, type="il")}


def process(*arguments, **options):
    """Starts the command as a process of its own."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    options["env"] = os.environ | options.get("env", {})
    return subprocess.Popen([sys.executable, "-m", "nzdispatch", *map(str, arguments)], **options)


def finished(*arguments, **options):
    """The exit code, output and errors of such a process, which must end with no traceback."""
    with process(*arguments, **options) as running:
        output, errors = running.communicate(timeout=120)
    assert "Traceback" not in errors, errors
    return running.returncode, output, errors


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
