"""Warnings that only a study can give, because they come from several files or several periods."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from nzdispatch.analyses.study.sides import ClearedPeriod, Side
from nzdispatch.errors import Note, Place, Problem
from nzdispatch.inputs.edits import EditId
from nzdispatch.ledger.accounts import Account
from nzdispatch.ledger.metered import Metered
from nzdispatch.ledger.stored_energy import StoredEnergy
from nzdispatch.market.timing import Timing
from nzdispatch.text import first_few

_MOST_NAMED = 3
_OLD_TRADERS = ". Cases from before November 2022 number their traders: see docs/old-cases.md"


class Doubts:
    """Of one side. It takes each file's periods, and then the file."""

    def __init__(self, study: str) -> None:
        self._place = Place(study)
        self._stored = StoredEnergy()
        self._files_with_storage: dict[str, dict[Path, None]] = defaultdict(dict)  # by day
        self._untouched: dict[EditId, list[Path]] = defaultdict(list)
        self._places: dict[EditId, Place] = {}
        self._in_old_cases: set[EditId] = set()
        self._nodes_with_wind: dict[Path, set[str]] = defaultdict(set)

    def add_period(self, file: Path, timing: Timing, period: ClearedPeriod, seconds: float) -> None:
        self._stored.add(timing, period.metered, seconds)
        if timing.iso_date and period.metered.states.parties:
            self._files_with_storage[timing.iso_date][file] = None
        if period.rules == "vspd-3" and (nodes := _with_wind_as_demand(period.metered)):
            self._nodes_with_wind[file] |= nodes

    def end_file(self, file: Path, side: Side) -> None:
        self._stored.end_file()
        for (change, path), problem in side.unused.items():
            if path:  # with none, it is only that the change's window lies outside this file
                self._untouched[change, path].append(file)
                self._places.setdefault((change, path), Place(problem.file, problem.line))
                if any(period.rules == "vspd-3" for period in side.periods.values()):
                    self._in_old_cases.add((change, path))

    def warnings(self, total: Account) -> Iterator[Problem]:
        """`total` is that of the side's ledger."""
        yield from self._on_untouched_files()
        yield from self._stored.warnings(self._place)
        if total.gap > max(abs(total.saving), 1.0):
            message = (
                f"the gap of ${total.gap:,.0f} is more than the saving, so a far better schedule "
                "may exist. That happens at negative prices, which pay a battery to waste energy"
            )
            yield self._place.problem(message, "storage")
        yield from self._on_split_days()
        yield from self._on_wind()

    def _on_untouched_files(self) -> Iterator[Problem]:
        for (change, path), files in self._untouched.items():
            names = first_few(files, _MOST_NAMED)
            message = f"touches nothing in {names}, so it has no effect there"
            if (change, path) in self._in_old_cases and "trader" in path.lower():
                message += _OLD_TRADERS
            yield self._places[change, path].problem(message, path)

    def _on_split_days(self) -> Iterator[Problem]:
        if days := [day for day, files in self._files_with_storage.items() if len(files) > 1]:
            names = first_few(list(self._files_with_storage[days[0]]), _MOST_NAMED)
            more = f" So are {len(days) - 1:,} more days." if days[1:] else ""
            message = (
                f"{days[0]} is in several files ({names}).{more} Each is scheduled alone, so a "
                "battery carries no energy from one to the next, and earns less than it could. "
                "Give the whole day in one file"
            )
            yield self._place.problem(message, "storage")

    def _on_wind(self) -> Iterator[Problem]:
        if nodes := sorted(set().union(*self._nodes_with_wind.values())):
            message = (
                f"wind is negative demand at {first_few(nodes, _MOST_NAMED)}, as in early final "
                "pricing. So its traders earn nothing there, and load's cost is net of it"
            )
            yield Note(first_few(list(self._nodes_with_wind), _MOST_NAMED), None, "", message)


def _with_wind_as_demand(period: Metered) -> set[str]:
    """Nodes with negative demand, whose unit (such as `WWD1102 WWD0`) offers and makes nothing."""
    idle = {at.node.rpartition(" ")[0] for at, (mw, *_) in period.offers.rows() if not mw}
    return {at.node for at, (served, *_) in period.loads.rows() if served < 0 and at.node in idle}
