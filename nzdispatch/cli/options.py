"""Options that several commands share."""

import math
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import click

from nzdispatch.atomic import require_writable
from nzdispatch.cli.output import BINARY_FORMATS, format_of
from nzdispatch.errors import missing_extra

Option = Callable[[Callable[..., None]], Callable[..., None]]  # decorates a command

FORMATS = ("table", "json", "csv", "markdown", "html")
_JOBS = click.IntRange(1, 1024)
PATH = click.Path(path_type=Path, readable=False)  # the readers say what is wrong with one


def examples(*commands: str, after: str | None = "examples --copy scenarios") -> str:
    """The end of a command's help. `after` is the command that makes the files which they name."""
    title = "Examples" if commands[1:] else "Example"
    heading = f"{title}, after `nzdispatch {after}`:" if after else f"{title}:"
    # The \b stops Click from wrapping the lines, so that each can be copied whole.
    return "\n".join(["\b", heading, *(f"  nzdispatch {command}" for command in commands)])


def _together(*options: Option) -> Option:
    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def not_negative(
    _context: click.Context, _option: click.Parameter, value: float | None
) -> float | None:
    if value is not None and not 0 <= value < math.inf:
        raise click.BadParameter("must be a number from 0 up")
    return value


def _only_once(_context: click.Context, _option: click.Parameter, values: list[str]) -> str | None:
    if len(set(values)) > 1:
        raise click.BadParameter(
            "give it once. To compare several: study or sweep, with --vary cvp=A,B"
        )
    return values[0] if values else None


def _writable(context: click.Context, _option: click.Parameter, path: Path | None) -> Path | None:
    """Checked before any solve, so that a long run is not wasted."""
    if path and path.suffix.lower() in (".xls", ".ods", ".docx", ".pdf", ".png", ".svg"):
        known = ".csv, .json, .xlsx, .parquet, .md, .html or .txt"
        raise click.BadParameter(f"cannot write {path.suffix}. Use {known}")
    form, by_extension = format_of(context.params.get("form"), path), format_of(None, path)
    if by_extension in BINARY_FORMATS and form != by_extension:
        raise click.BadParameter(f"this extension is for {by_extension}, not for {form}")
    if path is None and form in (*BINARY_FORMATS, "vspd"):
        where = "DIR" if form == "vspd" else "FILE"
        raise click.UsageError(f"--format {form} needs --output {where}")
    if form in BINARY_FORMATS:
        library, extra = BINARY_FORMATS[form]
        if find_spec(library) is None:
            raise click.UsageError(missing_extra(f"writing {form}", extra))
    if path is not None:
        require_writable(path, is_folder=form == "vspd")
    return path


def file_to_write(name: str, help_text: str) -> Option:
    def checked(_context: click.Context, _option: click.Parameter, path: Path | None) -> Any:
        if path is not None:
            require_writable(path)
        return path

    return click.option(name, type=PATH, metavar="FILE", callback=checked, help=help_text)


def repeatable(*names: str, metavar: str, help_text: str, **settings: Any) -> Option:
    return click.option(
        *names, multiple=True, metavar=metavar, help=f"{help_text} Repeatable.", **settings
    )


_SET = "Set what a path selects, as in islands.NI.demand=1600."
_SCALE = 'Multiply it, as in "offers[trader=GENE].energy.*.price=1.2".'
_PERIOD = (
    "Only these periods: a name, a time, TP24, a range such as 17:00-19:00, or positions such as 3 "
    "or 1-4."
)
_CVP = "Replace the penalties: pre-rtp, rtp-proposal, rtp-2022 or a YAML or .gdx file."
set_option = _together(
    repeatable("--set", "values", metavar="PATH=VALUE", help_text=_SET),
    repeatable("--scale", "scales", metavar="PATH=FACTOR", help_text=_SCALE),
    repeatable("--add", "additions", metavar="PATH=AMOUNT", help_text="Add to it."),
)
strict_option = click.option("--strict", is_flag=True, help="Treat warnings as errors.")
period_option = repeatable("--period", "periods", metavar="PERIOD", help_text=_PERIOD)
changes_option = repeatable(
    "--changes", type=PATH, metavar="FILE", help_text="Apply the changes that this file lists."
)
input_options = _together(
    set_option,
    changes_option,
    click.option("--cvp", multiple=True, callback=_only_once, metavar="PRESET|FILE", help=_CVP),
    period_option,
    strict_option,
)
_VARY = "a,b,c or start:stop:step, both ends included. Several make a grid."
vary_options = _together(
    click.option("--vary", multiple=True, metavar="PATH=VALUES", help=_VARY),
    click.option(
        "--vary-scale", multiple=True, metavar="PATH=FACTORS", help="As --vary, but multiplies."
    ),
    click.option("--vary-add", multiple=True, metavar="PATH=AMOUNTS", help="As --vary, but adds."),
)
variants_option = repeatable(
    "--variants", type=PATH, metavar="FILE", help_text="Study each variant that this file names."
)
both_option = repeatable(
    "--both",
    metavar="PATH=VALUE|FILE",
    help_text="Set this, or apply this changes file, on both sides and before the other changes, "
    "as in ramping=carried.",
)
solve_options = _together(
    click.option(
        "--solver",
        type=click.Choice(["cbc", "highs"], case_sensitive=False),
        help="Default: highs for networks, sweeps and over four periods, otherwise cbc. "
        "Both give the same result.",
    ),
    click.option("--jobs", "-j", type=_JOBS, metavar="N", help="Processes. Default: one a core."),
)
ranges_option = click.option(
    "--ranges", is_flag=True, help="Work out price ranges for a network too."
)
cluster_option = click.option(
    "--cluster", metavar="ADDRESS", help="Run on the dask.distributed scheduler at this address."
)
store_option = click.option(
    "--store",
    type=PATH,
    metavar="DIR",
    help="Keep each file's cleared periods here, and do only what is missing or changed.",
)


def tolerance_with(default: float, help_text: str) -> Option:
    return click.option(
        "--tolerance",
        type=float,
        default=default,
        callback=not_negative,
        show_default=True,
        help=help_text,
    )


tolerance_option = tolerance_with(0.005, "The largest move that does not count.")


def _format_option(*more_formats: str) -> Option:
    return click.option(
        "--format",
        "-f",
        "form",
        is_eager=True,  # --output is checked against it
        type=click.Choice((*FORMATS, *more_formats), case_sensitive=False),
        help="Default: table, or what the extension of the output file says.",
    )


title_option = click.option("--title", metavar="TEXT", help="Head the page or workbook with this.")


def output_options_with(*more_formats: str) -> Option:
    words = "Write here, not to the screen."
    output = click.option(
        "--output", "-o", type=PATH, callback=_writable, metavar="FILE", help=words
    )
    return _together(_format_option(*BINARY_FORMATS, *more_formats), output, title_option)


def table_options(*names: str, charts_nodes: bool = False) -> Option:
    tables = click.Choice(names, case_sensitive=False)
    gives = "Give this long table, for pandas or a spreadsheet."
    keeps = "Keep the table's rows with these names: 'HLY*', a list with commas, or a file of them."
    keeps += " With no table, a page charts these nodes." if charts_nodes else ""
    return _together(
        click.option("--table", "tables", multiple=True, type=tables, help=gives),
        repeatable("--only", metavar="NAMES|FILE", help_text=keeps),
    )


format_option = _format_option()
output_options = output_options_with()
