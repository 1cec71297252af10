"""The shared options as a command received them, and the steps that most commands take."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import click

from nzdispatch.cli.output import emit, end_with, format_of, progress, say
from nzdispatch.errors import InputError, Note, Problem, problems_from, without_notes
from nzdispatch.report.blocks import Report

if TYPE_CHECKING:
    from nzdispatch.clearing.scenarios import ClearedScenario, Keep
    from nzdispatch.clearing.session import Extract, Extracted, Settings
    from nzdispatch.clearing.workers import Runner
    from nzdispatch.inputs.wanted import NameFilter
    from nzdispatch.loading.loader import Loader
    from nzdispatch.scenario.changes.axes import VaryOption
    from nzdispatch.scenario.scenario import Scenario


_WITH_A_TITLE = ("table", "markdown", "html", "xlsx")


@dataclass(frozen=True, kw_only=True)
class SharedOptions:
    """Each field is an option in `cli.options`. A command that lacks the option has its default."""

    values: Sequence[str] = ()
    scales: Sequence[str] = ()
    additions: Sequence[str] = ()
    changes: Sequence[Path] = ()
    both: Sequence[str] = ()
    vary: Sequence[str] = ()
    vary_scale: Sequence[str] = ()
    vary_add: Sequence[str] = ()
    cvp: str | None = None
    periods: Sequence[str] = ()
    strict: bool = False
    solver: str | None = None
    jobs: int | None = None
    cluster: str | None = None
    ranges: bool = False
    tables: Sequence[str] = ()
    only: Sequence[str] = ()
    form: str | None = None
    output: Path | None = None
    title: str | None = None
    other_output: Path | None = None  # no input may be this file either

    def __post_init__(self) -> None:
        if self.title is not None and not self.title.strip():
            raise click.UsageError("--title is empty. Give it some words, or leave it out")
        if self.title is not None and self.format not in _WITH_A_TITLE:
            raise click.UsageError(f"{self.format} has no place for --title. Leave it out")

    @cached_property
    def loader(self) -> "Loader":
        from nzdispatch.inputs.files import OverwriteGuard
        from nzdispatch.loading.loader import Loader, LoadRequest
        from nzdispatch.scenario.changes.overrides import option_edit, parse_both_option
        from nzdispatch.scenario.windows import PeriodSelection

        edits = [option_edit(text, "value") for text in self.values]
        edits += [option_edit(text, "scale") for text in self.scales]
        edits += [option_edit(text, "add") for text in self.additions]
        both = list(map(parse_both_option, self.both))
        request = LoadRequest(self.cvp, edits, self.changes, PeriodSelection(self.periods), both)
        return Loader(request, OverwriteGuard([self.output, self.other_output]))

    @property
    def varied(self) -> list["VaryOption"]:
        from nzdispatch.scenario.changes.axes import VaryOption

        varied = [VaryOption(text, "value") for text in self.vary]
        varied += [VaryOption(text, "scale") for text in self.vary_scale]
        return varied + [VaryOption(text, "add") for text in self.vary_add]

    @property
    def format(self) -> str:
        return format_of(self.form, self.output)

    @cached_property
    def wanted(self) -> "NameFilter":
        from nzdispatch.inputs.files import ReadLog
        from nzdispatch.inputs.wanted import NameFilter

        return NameFilter(self.only, ReadLog(self.loader.reading.overwrite_guard))

    def tables_wanted(
        self, all_tables: Sequence[str], *extra: str, charts_nodes: bool = False
    ) -> Sequence[str]:
        """A workbook has every table, unless some are named.

        If the command's page `charts_nodes`, `--only` can pick those in place of a table's rows.
        """
        tables, form = list(dict.fromkeys([*self.tables, *extra])), self.format
        if tables[1:] and form in ("csv", "json", "parquet"):
            raise click.UsageError(
                f"{form} holds one --table. Write a workbook (.xlsx) for several"
            )
        wanted = tables or (all_tables if form == "xlsx" else ())
        if self.only and not wanted and not (charts_nodes and form == "html"):
            or_a_page = ", or an HTML page to chart its nodes" if charts_nodes else ""
            raise click.UsageError(f"--only needs --table{or_a_page}")
        return wanted

    def scenario(self, path: Path) -> "Scenario":
        scenario = self.loader.open(path).scenario()
        self.warn(scenario.warnings)
        return scenario

    @property
    def settings(self) -> "Settings":
        from nzdispatch.clearing.session import Settings

        return Settings(solver=self.solver, ranges=self.ranges or None)

    @contextmanager
    def runner(self, total: int | None, what: str, in_parts: bool = False) -> Iterator["Runner"]:
        """Where to run, with a progress bar."""
        from nzdispatch.clearing.workers import Runner, available_cores

        with progress(total, what, in_parts) as tick:
            yield Runner(self.jobs or available_cores(), self.cluster, tick)

    def clear(
        self,
        scenario: "Scenario",
        extract: "Extract[Extracted]",
        settings: "Settings",
        keep: "Keep",
    ) -> "ClearedScenario[Extracted]":
        from nzdispatch.clearing.scenarios import clear_scenario

        with self.runner(len(scenario.periods), "Periods") as runner:
            return clear_scenario(scenario, extract, settings, runner, keep)

    def warn(self, warnings: Sequence[Problem]) -> None:
        """Prints each warning once in a command, or under --strict stops with them."""
        if self.strict and (doubts := without_notes(warnings)):
            raise InputError(doubts)
        say_once(warnings)

    def report(self, report: Report, failures: Sequence[Problem] = ()) -> None:
        self.write(report, failures)
        end_with(failures)

    def write_with_errors(self, report: Report, errors: Sequence[str]) -> None:
        """The errors are printed after the report, and a page or a workbook keeps them."""
        lines = [line for words in errors for line in words.splitlines()]
        self.write(report, problems_from(lines))
        for line in lines:
            say(f"error: {line}")

    def write(self, report: Report, failures: Sequence[Problem]) -> None:
        if self.title is not None:
            report = report.titled(self.title)
        if self.format in ("html", "xlsx"):
            from nzdispatch.report.views.provenance import provenance, selection_notes

            outputs = self.loader.reading.overwrite_guard
            report = report.followed_by(lambda: selection_notes(self.periods, self.only))
            report = report.followed_by(
                lambda: provenance(outputs.files_read, list(_said()), failures)
            )
        emit(report, self.form, self.output)


def _said() -> dict[Problem, None]:
    """The warnings of this command so far."""
    said: dict[Problem, None] = click.get_current_context().meta.setdefault("nzdispatch.said", {})
    return said


def say_once(warnings: Sequence[Problem]) -> None:
    said = _said()
    for warning in warnings:
        if warning not in said:
            said[warning] = None
            say(f"{'note' if isinstance(warning, Note) else 'warning'}: {warning}")
