"""`--help` cuts nothing off, and each command's help ends with examples that run."""

import re
import shlex

import pytest
from click.testing import CliRunner
from helpers import command

from nzdispatch.cli import cli

NAMES = cli.list_commands(None)


@pytest.mark.parametrize("width", [50, 80])
def test_no_commands_summary_is_cut_off(width):
    listing = CliRunner().invoke(cli, ["--help"], terminal_width=width).stdout
    for name in NAMES:
        summary = command(name, "--help").stdout.split("\n\n")[1]
        assert " ".join([name, *summary.split()]) in " ".join(listing.split())


@pytest.mark.parametrize("name", NAMES)
def test_a_commands_help_ends_with_examples_that_run(name, tmp_path, monkeypatch, august):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NZDISPATCH_DATA_URL", august)
    heading, *examples = command(name, "--help").stdout.split("\n\n")[-1].splitlines()
    assert (heading.lstrip().startswith("Example"), len(examples) in (1, 2)) == (True, True)
    assert max(map(len, [heading, *examples])) <= 80
    for first in re.findall("`nzdispatch (.*)`", heading):
        assert command(*shlex.split(first)).exit_code == 0
    for example in examples:
        program, *arguments = shlex.split(example.partition(" > ")[0])
        assert (program, arguments[0]) == ("nzdispatch", name)
        done = command(*arguments)
        assert (done.exit_code, "warning" in done.stderr) == (int(name == "diff"), False), example
        written = tmp_path / arguments[-1]
        assert written.read_text(encoding="utf-8") if "-o" in arguments else done.stdout
