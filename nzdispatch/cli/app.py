"""The command group, and the way from each kind of failure to its exit code."""

import gc
import os
import signal
import sys
from contextlib import suppress
from typing import Any

import click

from nzdispatch._version import __version__
from nzdispatch.cli.batch import batch
from nzdispatch.cli.diff import diff
from nzdispatch.cli.event import event
from nzdispatch.cli.examples import examples
from nzdispatch.cli.explain import explain
from nzdispatch.cli.forward_reserve import forward_reserve
from nzdispatch.cli.output import report_error, say
from nzdispatch.cli.reserve_cost import reserve_cost
from nzdispatch.cli.run import run
from nzdispatch.cli.schema import schema
from nzdispatch.cli.show import show
from nzdispatch.cli.study import study
from nzdispatch.cli.sweep import sweep
from nzdispatch.cli.validate import validate
from nzdispatch.errors import NzdispatchError
from nzdispatch.steps import show_steps

_BAD_INPUT, _INTERRUPTED, _CLOSED_PIPE = 2, 130, 141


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
        return list(self.commands)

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
            ctx.exit(_BAD_INPUT)


def _discard_output() -> None:
    """Otherwise Python tries the buffered output again as it exits, and prints a traceback."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@click.group(
    cls=_Group,
    commands=[
        _verbose_option(command)
        for command in (
            run,
            batch,
            diff,
            study,
            sweep,
            explain,
            event,
            reserve_cost,
            forward_reserve,
            show,
            validate,
            schema,
            examples,
        )
    ],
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
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # nothing here multiplies matrices
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # finding them scans every package
    gc.set_threshold(1_000_000, 50, 100)  # a model is many small objects, with no cycles among them
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as for Ctrl-C
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):  # a console without Unicode still gets every name
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        cli()
    finally:
        gc.freeze()  # the process is ending, so a last collection would be wasted
