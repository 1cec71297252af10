"""Results to standard output or a file; progress, warnings and errors to standard error."""

import io
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import TextIO

import click

from nzdispatch import errors
from nzdispatch.atomic import atomic_file, atomic_stream
from nzdispatch.report.blocks import Chart, Report
from nzdispatch.report.formats.csv_text import records_as_table, write_csv
from nzdispatch.report.formats.screen import write_plain
from nzdispatch.steps import step
from nzdispatch.text import printable

_PLAIN_WIDTH = 80
EXTENSIONS = {".json": "json", ".csv": "csv", ".md": "markdown", ".html": "html", ".htm": "html"}
EXTENSIONS |= {".xlsx": "xlsx", ".parquet": "parquet"}
BINARY_FORMATS = {"xlsx": ("openpyxl", "excel"), "parquet": ("pyarrow", "parquet")}  # and extras


def say(message: str) -> None:
    with suppress(OSError):
        print(printable(message), file=sys.stderr, flush=True)


def report_error(error: errors.NzdispatchError) -> int:
    """Prints the error, and returns its exit code."""
    for line in errors.error_lines(error):
        say(f"error: {line}")
    return errors.exit_code_of(error)


def format_of(form: str | None, output: Path | None) -> str:
    return form or EXTENSIONS.get(output.suffix.lower() if output else "", "table")


def emit(report: Report, form: str | None, output: Path | None) -> None:
    form = format_of(form, output)
    with step("wrote the %s output", form):
        if form in BINARY_FORMATS:
            assert output is not None  # the option checks that
            _write_binary(report, form, output)
        else:
            with _stream(output, is_for_reading=form == "table") as stream:
                _write_as(report, form, stream)


def _write_binary(report: Report, form: str, output: Path) -> None:
    with ExitStack() as stack:
        tables = report.tables
        if not tables:
            tables = [stack.enter_context(records_as_table(report.records(), report.record_keys))]
        stream = stack.enter_context(atomic_stream(output, is_text=False))
        if form == "parquet":
            from nzdispatch.report.formats.parquet import write_parquet

            write_parquet(tables[0], stream)
            return
        from nzdispatch.report.formats.workbook import MOST_COLUMNS, write_workbook

        if len(tables[0].fields) > MOST_COLUMNS:
            message = "has more columns than Excel holds. Use CSV or Parquet"
            raise errors.Place(str(output)).error(message)
        write_workbook(tables, report.summary, stream)


def emit_text(text: str, output: Path | None) -> None:
    with _stream(output, is_for_reading=False) as stream:
        stream.write(text)


@contextmanager
def _stream(output: Path | None, is_for_reading: bool) -> Iterator[TextIO]:
    if output is not None:
        with atomic_file(output) as file:
            yield file
        return
    if not is_for_reading and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")  # for other programs
    yield sys.stdout


def _write_as(report: Report, form: str, stream: TextIO) -> None:
    if form == "json":
        from nzdispatch.results.saved import json_text

        stream.writelines(json_text(report.data()))
    elif form == "csv":
        write_csv(report.records(), report.record_keys, stream)
    elif form == "markdown":
        from nzdispatch.report.formats.markdown import write_markdown

        write_markdown(report.blocks(), stream)
    elif form == "html":
        from nzdispatch.report.formats.page import write_page

        write_page(list(report.blocks()), _charts(report), stream)
    else:
        _write_tables(report, stream)


def _write_tables(report: Report, stream: TextIO) -> None:
    follows_screen = stream.isatty() or "COLUMNS" in os.environ
    width = max(shutil.get_terminal_size().columns, 20) if follows_screen else _PLAIN_WIDTH
    has_styles = not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    if stream.isatty() and has_styles:
        from nzdispatch.report.formats.terminal import write_styled

        write_styled(report.blocks(), stream, width)
    else:
        write_plain(report.blocks(), stream, width)


def _charts(report: Report) -> list[Chart]:
    if report.chart_subject is None:
        return []
    if find_spec("matplotlib") is None:
        lack = errors.missing_extra("drawing", "charts")
        say(f"warning: the page has tables only, because {lack}")
        return []
    from nzdispatch.report.charts import draw

    return draw(report.chart_subject)


@contextmanager
def progress(total: int | None, what: str, in_parts: bool = False) -> Iterator[Callable[..., None]]:
    """A function to call as each is done, or with each part. It draws a bar only on a terminal."""
    if (total == 1 and not in_parts) or not sys.stderr.isatty():
        yield lambda *_: None
        return

    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    # No refresh thread: workers are forked while the bar is up.
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(
        *columns,
        speed_estimate_period=600,  # a file can take longer than Rich's own half-minute
        console=Console(stderr=True),
        transient=True,
        auto_refresh=False,
        redirect_stdout=False,
    )
    task, drawn = bar.add_task(what, total=total), 0.0

    def tick(amount: float = 1.0) -> None:
        nonlocal drawn
        bar.advance(task, amount)
        if bar.finished:
            bar.stop()  # before the results, which may share its terminal
        elif time.monotonic() - drawn > 0.1:
            drawn = time.monotonic()
            bar.refresh()

    with bar:
        yield tick


def end_with(failures: Sequence[errors.Problem]) -> None:
    """After the results: the periods that have none, and exit 3 if there are any."""
    if failures:
        report_error(errors.InputError(failures))
        raise click.exceptions.Exit(errors.NO_RESULT)
