"""`nzdispatch fetch`"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from nzdispatch.cli import options
from nzdispatch.cli.output import progress, say
from nzdispatch.cli.shared import SharedOptions
from nzdispatch.errors import BAD_INPUT, InputError, error_lines
from nzdispatch.published import BY_HAND, DATA_URL_VARIABLE

_MEGABYTE = 1e6


@click.command(
    epilog=options.examples(
        "fetch 2025-08 --output days --prices", "fetch 2025-08-04..2025-08-10 --dry-run", after=None
    )
)
@click.argument("days", nargs=-1, required=True)
@click.option(
    "--output",
    "-o",
    "folder",
    type=click.Path(path_type=Path, file_okay=False, readable=False),
    default=".",
    metavar="DIR",
    help="Put the files here. Default: the current folder.",
)
@click.option("--prices", is_flag=True, help="Fetch the published prices too, into DIR/prices.")
@click.option(
    "--from",
    "url",
    metavar="URL",
    help=f"The container's address. Default: {DATA_URL_VARIABLE}, or else the Authority's.",
)
@click.option("--dry-run", is_flag=True, help="List the files and their size, and write nothing.")
@click.option("--force", is_flag=True, help="Replace files that fetch did not write.")
@options.format_option
def fetch(
    days: tuple[str, ...],
    folder: Path,
    prices: bool,
    url: str | None,
    dry_run: bool,
    force: bool,
    form: str | None,
) -> None:
    """Download the Electricity Authority's daily files.

    DAYS are dates, months, years or ranges, as in 2025-08 2025-09-01..2025-09-07. Files that are
    up to date are not fetched again, so a fetch that was stopped can simply be run again.
    """
    from nzdispatch.published.catalogue import parse_days
    from nzdispatch.published.fetching import FetchRequest, fetch_days
    from nzdispatch.published.service import service_at
    from nzdispatch.report.views.fetch import fetch_report

    order = FetchRequest(
        parse_days(days), folder, with_prices=prices, force=force, is_dry_run=dry_run
    )
    fetched = fetch_days(service_at(url, "--from"), order, _progress)
    shared = SharedOptions(form=form)
    shared.warn(fetched.notes)
    shared.write_with_errors(fetch_report(fetched), error_lines(InputError(fetched.failures)))
    if fetched.failures:
        say(f"Fetch again to go on from where it stopped. {BY_HAND}")
    click.get_current_context().exit(
        BAD_INPUT if fetched.failures else int(not fetched.is_complete)
    )


@contextmanager
def _progress(size: int) -> Iterator[Callable[[int], None]]:
    if size >= _MEGABYTE:  # a log has no bar
        say(f"Fetching {size / _MEGABYTE:,.0f} MB.")
    with progress(int(size / _MEGABYTE) + 1, "MB", in_parts=True) as tick:
        yield lambda count: tick(count / _MEGABYTE)
