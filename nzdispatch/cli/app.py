"""The command group, and the way from each kind of failure to its exit code."""

import gc
import glob
import os
import signal
import sys
from contextlib import suppress
from importlib import import_module
from typing import Any

import click

from nzdispatch._version import __version__
from nzdispatch.cli.output import report_error, say
from nzdispatch.errors import BAD_INPUT, NzdispatchError
from nzdispatch.steps import show_steps

_COMMANDS = (
    "run",
    "batch",
    "diff",
    "study",
    "sweep",
    "scarcity",
    "explain",
    "pivotal",
    "event",
    "reserve-cost",
    "forward-reserve",
    "fetch",
    "verify",
    "show",
    "validate",
    "schema",
    "examples",
)
_INTERRUPTED = 130
_CLOSED_PIPE = 141


def _be_verbose(context: click.Context, _option: click.Parameter, is_wanted: bool) -> None:
    if is_wanted:
        show_steps(True)
        context.call_on_close(lambda: show_steps(False))


_verbose_option = click.option(
    "--verbose",
    "-v",
    is_flag=True,
    expose_value=False,
    callback=_be_verbose,
    help="Log each step and solve, with its time.",
)


class _Group(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        """Only the command that is asked for is loaded."""
        if cmd_name in _COMMANDS and cmd_name not in self.commands:
            name = cmd_name.replace("-", "_")
            command = getattr(import_module(f"nzdispatch.cli.{name}"), name)
            # Left to itself, Click would cut the summary off to fit one line.
            command.short_help = (command.help or "").strip().partition("\n")[0]
            self.add_command(_verbose_option(command))
        return self.commands.get(cmd_name)

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        for name in () if args[0] in _COMMANDS else _COMMANDS:  # so that Click can suggest one
            self.get_command(ctx, name)
        command_name, command, rest = super().resolve_command(ctx, args)
        if command is not None and sys.platform == "win32":
            rest = _with_paths_expanded(command, rest)
        return command_name, command, rest

    def invoke(self, ctx: click.Context) -> Any:
        try:
            try:
                return super().invoke(ctx)
            finally:
                sys.stdout.flush()
        except NzdispatchError as error:
            ctx.exit(report_error(error))
        except KeyboardInterrupt:
            say("Interrupted.")
            ctx.exit(_INTERRUPTED)
        except BrokenPipeError:
            _discard_output()
            ctx.exit(_CLOSED_PIPE)
        except OSError as error:
            _discard_output()
            say(f"error: {error.filename or 'the output cannot be written'}: {error.strerror}")
            ctx.exit(BAD_INPUT)


def _discard_output() -> None:
    """Otherwise Python tries the buffered output again as it exits, and prints a traceback."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@click.group(
    cls=_Group,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit codes: 0 done; 1 a difference or a failed check; 2 bad input; 3 no feasible "
    "dispatch, or the solver failed.",
)
@click.version_option(__version__, prog_name="nzdispatch", message="%(prog)s %(version)s")
@_verbose_option
def cli() -> None:
    """Clear energy and reserve together, as New Zealand's electricity market does."""


def main() -> None:
    """The console script: `cli`, in a process that it has to itself."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the few dense matrices are small
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # finding them scans every package
    gc.set_threshold(1_000_000, 50, 100)  # imports and results make many objects, and no cycles
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as for Ctrl-C
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):  # a console without Unicode still gets every name
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        cli(windows_expand_args=False)
    finally:
        gc.freeze()  # the process is ending, so a last collection would be wasted


def _with_paths_expanded(command: click.Command, arguments: list[str]) -> list[str]:
    """Windows' shells leave `*`, `~` and variables in a path for the program to expand.

    Click would do that to every argument, so that `--only "OTA*"` could turn into a file's name.
    """
    takes_a_path = {
        name: isinstance(option.type, click.Path) or "FILE" in (option.metavar or "")
        for option in command.params
        if isinstance(option, click.Option) and not option.is_flag
        for name in option.opts
    }
    has_paths = any(
        isinstance(parameter, click.Argument) and isinstance(parameter.type, click.Path)
        for parameter in command.params
    )
    expanded: list[str] = []
    option = None  # whose value comes next
    for argument in arguments:
        if option is not None:
            expanded.append(
                _with_variables_expanded(argument) if takes_a_path[option] else argument
            )
        elif argument.startswith("-") or not has_paths:
            expanded.append(argument)
        else:
            path = _with_variables_expanded(argument)
            expanded += sorted(glob.glob(path, recursive=True)) or [path]  # noqa: PTH207
        option = argument if option is None and argument in takes_a_path else None
    return expanded


def _with_variables_expanded(path: str) -> str:
    return os.path.expandvars(os.path.expanduser(path))  # noqa: PTH111 (it keeps the text as it is)
