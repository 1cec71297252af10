"""`nzdispatch study`"""

from pathlib import Path
from typing import Any

import click

from nzdispatch.cli import options
from nzdispatch.cli.given import Given
from nzdispatch.cli.output import say

_TABLES = ("days", "half-hours", "traders", "offers", "nodes")


@click.command()
@click.argument("paths", nargs=-1, required=True, type=options.PATH)
@options.input_options
@options.both_option
@options.solve_options
@options.cluster_option
@click.option(
    "--store",
    type=options.PATH,
    metavar="DIR",
    help="Keep each file's cleared periods here, and do only what is missing or changed.",
)
@options.table_options(*_TABLES)
@options.output_options
def study(paths: tuple[Path, ...], store: Path | None, **shared: Any) -> None:
    """Say what a change would have done over many days, in dollars.

    Clears every period of the files and folders as given, and again with the change.
    """
    given = Given(**shared)
    wanted = given.tables_wanted(_TABLES)

    from nzdispatch.report.views.long_tables import tables_report
    from nzdispatch.report.views.study import study_opening, study_report
    from nzdispatch.studies.study.files import StudyRun
    from nzdispatch.studies.study.tables import study_table

    running = StudyRun(paths, given.loader, given.solver, store)
    with given.runner(running.file_count, "Files", in_parts=True) as runner:
        found = running.run(runner)
    given.warn(found.warnings)
    if tables := [study_table(found.ledgers, name) for name in wanted]:
        given.report(tables_report(tables, given.only, lambda: study_opening(found)))
    else:
        given.report(study_report(found))
    for line in (line for words in found.failure_messages() for line in words.splitlines()):
        say(f"error: {line}")
    click.get_current_context().exit(max((f.exit_code for f in found.failures), default=0))
