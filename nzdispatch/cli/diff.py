"""`nzdispatch diff`"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from nzdispatch.cli import options
from nzdispatch.cli.shared import SharedOptions

if TYPE_CHECKING:
    from nzdispatch.analyses.diff.run import DiffSide
    from nzdispatch.loading.loader import LoadRequest


@click.command(
    epilog=options.examples(
        "diff scenarios/case-2a.yaml --cvp rtp-2022",
        "diff scenarios/case-2a.yaml scenarios/case-2b.yaml",
    )
)
@click.argument("a", type=options.PATH)
@click.argument("b", type=options.PATH, required=False)
@options.input_options
@options.both_option
@click.option("--period-a", multiple=True, metavar="PERIOD", help="As --period, for side A alone.")
@click.option("--period-b", multiple=True, metavar="PERIOD", help="As --period, for side B alone.")
@options.solve_options
@options.tolerance_option
@click.option("--all", "everything", is_flag=True, help="Show every row, however many.")
@options.output_options
def diff(
    a: Path,
    b: Path | None,
    period_a: tuple[str, ...],
    period_b: tuple[str, ...],
    tolerance: float,
    everything: bool,
    **shared_values: Any,
) -> None:
    """Compare two scenarios or saved results.

    Options that change inputs, such as --set and --cvp, change side B, which is A when not
    given. --both changes both sides. Exits with 1 if a result moved.
    """
    shared = SharedOptions(**shared_values)
    if b is None and not (shared.loader.has_changes or period_a or period_b):
        fix = "Give a second file, --cvp or --set, or another change"
        raise click.UsageError(f"nothing to compare with. {fix}")
    from nzdispatch.analyses.diff import run as analysis
    from nzdispatch.loading.loader import LoadRequest, doubts_about_sides
    from nzdispatch.report.views.diff import diff_report
    from nzdispatch.scenario.windows import PeriodSelection

    same_name = b is not None and a.name == b.name and a != b
    changed = shared.loader.request
    periods_a = PeriodSelection(period_a, "--period-a") if period_a else changed.selection
    periods_b = PeriodSelection(period_b, "--period-b") if period_b else changed.selection
    before = _side(a, shared, LoadRequest(selection=periods_a, both=changed.both), same_name)
    after = _side(b or a, shared, changed._replace(selection=periods_b), same_name)
    shared.warn(doubts_about_sides(shared.loader, has_other_change=b not in (None, a)))
    count = sum(len(getattr(side.source, "periods", ())) for side in (before, after))
    with shared.runner(count if count > 2 else 1, "Periods") as runner:
        difference = analysis.diff(before, after, shared.solver, tolerance, runner)
    shared.warn(difference.warnings)
    shared.report(diff_report(difference, everything), difference.failures)
    click.get_current_context().exit(int(difference.comparison.differs))


def _side(
    path: Path, shared: SharedOptions, request: "LoadRequest", with_folder: bool
) -> "DiffSide":
    from nzdispatch.analyses.diff.run import DiffSide
    from nzdispatch.loading.loader import MARKET_KINDS, FileKind, Loader, ReadyResult

    words = [str(path) if with_folder else path.name]
    if request.selection.option != "--period":
        words.append(f"({', '.join(request.selection.selectors)})")
    file, loader = " ".join(words), Loader(request, shared.loader.reading.overwrite_guard)
    words += [f"--changes {changes}" for changes in request.changes]
    words += [edit.change.title for edit in loader.edits if edit.change]
    content = loader.open(path, (*MARKET_KINDS, FileKind.SAVED_RESULT)).content()
    shared.warn(content.warnings)
    source = content.data if isinstance(content, ReadyResult) else content
    return DiffSide(file, " ".join(words), source)
