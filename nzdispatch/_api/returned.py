"""What the public functions return. Each imports its reports only when a notebook shows it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nzdispatch.analyses.study.outcome import StudyOutcome
from nzdispatch.analyses.study.tables import STUDY_TABLES, study_table, widened
from nzdispatch.analyses.study.totals import study_data
from nzdispatch.errors import InputError, Problem, problems_from
from nzdispatch.results import result
from nzdispatch.results.long_table import check_table_name
from nzdispatch.results.result import table_of
from nzdispatch.scenario import scenario

if TYPE_CHECKING:
    from nzdispatch.analyses.verify.run import Verified
    from nzdispatch.published.copy import FetchOutcome
    from nzdispatch.report.blocks import Block

Rows = list[dict[str, Any]]


class Scenario(scenario.Scenario):
    """A scenario or market case, ready to clear. `nzdispatch.load` makes one."""

    def table(self, name: str) -> Rows:
        """Every period's `offers`, `bids`, `nodes`, `branches` or `constraints`, after any changes.

        If some periods of a market case are bad, the InputError's `partial` has the others' rows.
        """
        from nzdispatch.scenario.input_tables import INPUT_TABLES, table_over_periods

        check_table_name(name, INPUT_TABLES)
        problems: list[Problem] = []
        rows = list(table_over_periods(self, name, problems).records())
        if problems:
            error = InputError(problems)
            error.partial = rows
            raise error
        return rows

    def _repr_html_(self) -> str:
        from nzdispatch.report.views.show import scenario_blocks
        from nzdispatch.scenario.input_tables import INPUT_TABLES

        return _html(scenario_blocks(self), INPUT_TABLES, self.warnings)


class Result(result.Result):
    """What `nzdispatch.clear` returns."""

    def table(self, name: str) -> Rows:
        """The rows that `run --table NAME` gives."""
        return list(table_of(self, name).records())

    def _repr_html_(self) -> str:
        from nzdispatch.report.formats.page import MOST_NOTEBOOK_ROWS
        from nzdispatch.report.views.run import notebook_blocks
        from nzdispatch.results.tables import TABLE_NAMES

        return _html(
            notebook_blocks(self, MOST_NOTEBOOK_ROWS), TABLE_NAMES, self.warnings, self.failures
        )


@dataclass(frozen=True, kw_only=True, repr=False)
class Study:
    """What `nzdispatch.study` returns."""

    name: str
    warnings: tuple[Problem, ...]
    _outcome: StudyOutcome

    @property
    def failures(self) -> tuple[Problem, ...]:
        """The files and periods that are left out of every side."""
        return problems_from(self._outcome.failure_messages())

    def to_dict(self) -> dict[str, Any]:
        """As `study --format json` writes it."""
        return study_data(replace(self._outcome, name=self.name, warnings=self.warnings))

    def table(self, name: str, *, wide: bool = False) -> Rows:
        """The rows that `study --table NAME` gives, with `--wide` or without."""
        outcome = self._outcome
        table = study_table(outcome, name)
        is_wanted = outcome.only.matcher_for(names := table.names())
        if any(map(is_wanted, names)):  # as in a workbook, it is otherwise whole
            table = table.filtered_by_name(is_wanted)
        return list((widened(table, list(outcome.ledgers)) if wide else table).records())

    def __repr__(self) -> str:
        return f"<Study {self.name!r}, {self._outcome.periods} period(s)>"

    def _repr_html_(self) -> str:
        from nzdispatch.report.views.study import study_blocks

        blocks = study_blocks(replace(self._outcome, name=self.name))
        return _html(blocks, STUDY_TABLES, self.warnings, self.failures)


@dataclass(frozen=True, repr=False)
class Download:
    """What `nzdispatch.fetch` returns. It is true if it is `complete`."""

    _fetched: "FetchOutcome"

    @property
    def complete(self) -> bool:
        """Whether every day is published, and no file of the user's was in the way."""
        return self._fetched.is_complete

    @property
    def cases(self) -> tuple[Path, ...]:
        """The days' GDX files, which `verify` and `study` take."""
        held = self._fetched.with_status("fetched", "up to date")
        return tuple(file.path for file in held if file.name.kind == "case")

    @property
    def warnings(self) -> tuple[Problem, ...]:
        from nzdispatch.report.views.fetch import fetch_alerts

        return (*self._fetched.notes, *problems_from(fetch_alerts(self._fetched)))

    def to_dict(self) -> dict[str, Any]:
        """As `fetch --format json` writes it."""
        from nzdispatch.report.views.fetch import fetch_data

        return fetch_data(self._fetched)

    def __bool__(self) -> bool:
        return self.complete

    def __repr__(self) -> str:
        state = "complete" if self.complete else "not complete"
        return f"<Download to {str(self._fetched.folder)!r}, {len(self.cases)} case(s), {state}>"

    def _repr_html_(self) -> str:
        from nzdispatch.report.views.fetch import fetch_report

        return _html(fetch_report(self._fetched).blocks(), (), self._fetched.notes)


@dataclass(frozen=True, repr=False)
class Verification:
    """What `nzdispatch.verify` returns. It is true if it `passed`."""

    _verified: "Verified"

    @property
    def passed(self) -> bool:
        """Whether no price differs, and every file and period has a result."""
        return self._verified.exit_code == 0

    @property
    def warnings(self) -> tuple[Problem, ...]:
        """With what was not compared, such as a day that has no published prices."""
        from nzdispatch.report.views.verify import verify_alerts

        return (*self._verified.warnings, *problems_from(verify_alerts(self._verified)))

    @property
    def failures(self) -> tuple[Problem, ...]:
        """The files and periods that have no result, and so were not compared."""
        return problems_from(self._verified.study.failure_messages())

    def to_dict(self) -> dict[str, Any]:
        """As `verify --format json` writes it."""
        from nzdispatch.analyses.verify.tables import verify_data

        return verify_data(self._verified)

    def table(self, name: str) -> Rows:
        """The rows that `verify --table NAME` gives."""
        from nzdispatch.analyses.verify.tables import verify_table

        return list(verify_table(self._verified, name).records())

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        total = self._verified.total
        counts = f"{total.counts['differ']:,} of {total.compared:,} price(s) differ"
        failed = f", {len(self.failures):,} failure(s)" if self.failures else ""
        return f"<Verification of {self._verified.study.name!r}, {counts}{failed}>"

    def _repr_html_(self) -> str:
        from nzdispatch.analyses.verify.tables import VERIFY_TABLES
        from nzdispatch.report.views.verify import verify_blocks

        verified = self._verified  # its blocks have the alerts
        return _html(verify_blocks(verified), VERIFY_TABLES, verified.warnings, self.failures)


def _html(
    blocks: Iterable["Block"],
    tables: Iterable[str],
    warnings: Sequence[Problem],
    failures: Sequence[Problem] = (),
) -> str:
    from nzdispatch.report.blocks import Paragraph
    from nzdispatch.report.formats.page import notebook_html

    names = ", ".join(tables)
    ending = [Paragraph(f"table(name) gives the rows of: {names}.")] if names else []
    return notebook_html([*blocks, *ending], warnings, failures)
