"""`nzdispatch diff`"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from nzdispatch.cli import options
from nzdispatch.cli.output import emit, progress, refuse_to_overwrite
from nzdispatch.errors import Place

if TYPE_CHECKING:
    from nzdispatch.studies.diff import Side


@click.command()
@click.argument("a", type=options.PATH)
@click.argument("b", type=options.PATH, required=False)
@options.input_options
@options.solve_options
@options.tolerance_option
@click.option("--all", "everything", is_flag=True, help="Show every row, however many.")
@options.output_options
def diff(
    a: Path,
    b: Path | None,
    solver: str | None,
    jobs: int | None,
    tolerance: float,
    everything: bool,
    form: str | None,
    output: Path | None,
    **inputs: Any,
) -> None:
    """Compare two scenarios or saved results.

    --set and --cvp change side B, which is A when not given. Exits with 1 if a result moved.
    """
    given = options.Given(**inputs)
    if b is None and not (given.settings or given.cvp):
        raise click.UsageError("nothing to compare with. Give a second file, --cvp or --set")
    refuse_to_overwrite([output], a, b or a)

    options.import_pulp_lightly()
    from nzdispatch.report.views.diff import diff_report
    from nzdispatch.studies import diff as study
    from nzdispatch.studies.clearing import Runner

    same_name = b is not None and a.name == b.name and a != b
    before = _side(a, options.Given(periods=given.periods, strict=given.strict), same_name)
    after = _side(b or a, given, same_name)
    count = sum(len(getattr(side.source, "periods", ())) for side in (before, after))
    with progress(count if count > 2 else 1, "Periods") as tick:
        found = study.diff(before, after, solver, tolerance, Runner(options.workers(jobs), tick))
    given.warn(found.warnings)
    emit(diff_report(found, everything), form, output)
    click.get_current_context().exit(int(found.results.differs))


def _side(path: Path, given: options.Given, with_folder: bool) -> "Side":
    from nzdispatch.results.saved import is_saved_result, read_result
    from nzdispatch.scenario.selection import select_saved
    from nzdispatch.studies.diff import Side

    changes = [
        *([f"--cvp {given.cvp}"] if given.cvp else []),
        *(f"--set {s}" for s in given.settings),
    ]
    title = " ".join([str(path) if with_folder else path.name, *changes])
    if not is_saved_result(path):
        return Side(title, given.scenario(path))
    if changes:
        raise Place(str(path)).error("a saved result cannot take --set or --cvp. Give its scenario")
    return Side(title, select_saved(read_result(path), given.periods))
