"""The timelines of all of a study's files, read before any period is cleared."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from typing import NamedTuple

from nzdispatch.analyses.study.coverage import shares
from nzdispatch.errors import InputError
from nzdispatch.ledger.ledger import HalfHour, half_hours_of
from nzdispatch.loading.listing import Entry, Listing
from nzdispatch.loading.loader import Loader
from nzdispatch.market.timing import TimedPeriod, Timeline, TradingPeriod
from nzdispatch.scenario.checks import Check
from nzdispatch.scenario.windows import Matches, Selection


class Overlap(NamedTuple):
    """Time in a file that an earlier file covers too. It is counted once, from that one."""

    file: str
    earlier: str
    half_hours: int  # that have any such time
    seconds: float


class Survey:
    """Each file is known by its place in the listing. Only where files meet is any detail kept."""

    def __init__(self, listing: Listing, loader: Loader) -> None:
        self._entries, self.paths = listing.entries, [entry.path for entry in listing.entries]
        matches = Matches(loader.request.selection)
        files_in: dict[TradingPeriod, list[int]] = defaultdict(list)
        for number, timeline in listing.timelines(loader, with_changes=False):
            matches.add(timeline)
            for trading_period in _dated_half_hours(timeline):
                files_in[trading_period].append(number)
        matches.require_all()
        self.days: set[date] = {trading_period.day for trading_period in files_in}
        self._last_file = {when: files[-1] for when, files in files_in.items() if files[1:]}
        meeting = sorted({number for when in self._last_file for number in files_in[when]})
        timelines = {number: _sound_timeline(self._entries[number], loader) for number in meeting}
        self._shares = shares(timelines)

    def half_hours(self, number: int, period: TimedPeriod) -> dict[HalfHour, float]:
        """The seconds for which a period counts in each."""
        own = half_hours_of(period.label, period.timing, str(self._entries[number].path))
        for half_hour in own:
            when = half_hour.trading_period
            if when and (share := self._shares.get((number, period.label, when))):
                own[half_hour] = share.seconds
        return {half_hour: seconds for half_hour, seconds in own.items() if seconds > 0}

    def overlaps(self, number: int, periods: Iterable[TimedPeriod]) -> Iterator[Overlap]:
        lost: dict[int, dict[TradingPeriod, float]] = defaultdict(lambda: defaultdict(float))
        for label, timing, _ in periods:
            for when, _ in timing.standings:
                if share := self._shares.get((number, label, when)):
                    for earlier, seconds in share.lost_to.items():
                        lost[earlier][when] += seconds
        for earlier, by_half_hour in sorted(lost.items()):
            yield Overlap(
                file=str(self._entries[number].path),
                earlier=str(self._entries[earlier].path),
                half_hours=len(by_half_hour),
                seconds=round(sum(by_half_hour.values()), 3),
            )

    def is_whole_after(self, number: int, half_hour: HalfHour) -> bool:
        """Whether no later file can add to it."""
        when = half_hour.trading_period
        return when is None or self._last_file.get(when, number) <= number


def _dated_half_hours(timeline: Timeline) -> set[TradingPeriod]:
    standings = (standing for period in timeline for standing in period.timing.standings)
    return {when for when, seconds in standings if when.dated and seconds > 0}


def _sound_timeline(entry: Entry, loader: Loader) -> Timeline:
    """A scenario that is bad, or is only a base for others, takes no time from them."""
    try:
        opened = loader.picking(Selection()).open(entry.path)
        plan = opened.base_plan()
        if not opened.source.is_case:
            opened.source.scenario(plan, Check.USUAL)
        return plan.timeline
    except InputError:
        return ()
