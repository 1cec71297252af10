"""Runs every benchmark, or those named, and prints a Markdown table."""

import os
import platform
import sys
import tempfile
from pathlib import Path

from benchmarks import agreement, days, hard, prices, scale, speed
from benchmarks.environments import MissingError

BENCHMARKS = {
    each.__name__: each
    for each in (
        speed.start_up,
        speed.small_sweep,
        speed.real_case,
        speed.schedule,
        speed.real_sweep,
        speed.scarcity,
        days.day,
        days.variants,
        days.penalty_variants,
        days.changing_grid,
        days.monitoring,
        days.storage,
        days.day_formats,
        days.ten_days,
        days.old_files,
        prices.price_files,
        hard.hard_markets,
        hard.hard_what_ifs,
        scale.growth,
        scale.refusals,
        agreement.agreement,
        speed.test_suite,
    )
}


def main(names: list[str]) -> None:
    if unknown := set(names) - BENCHMARKS.keys():
        sys.exit(f"unknown: {', '.join(unknown)}. Choose from {', '.join(BENCHMARKS)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print(
        "| Work | nzdispatch | Beside | Ratio | Target | |\n| --- | --- | --- | ---: | --- | --- |"
    )
    for name in names or BENCHMARKS:
        with tempfile.TemporaryDirectory() as scratch:
            try:
                for line in BENCHMARKS[name](Path(scratch)):
                    print(line, flush=True)
            except MissingError as error:
                print(f"| {name} | not measured: {error} | | | | |", flush=True)


main(sys.argv[1:])
