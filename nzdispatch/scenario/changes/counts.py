"""How many values each change touched, and over which times."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from nzdispatch.inputs.change_id import ChangeId, distinct_titles
from nzdispatch.market.timing import HALF_HOUR, Timing
from nzdispatch.results.result import ChangeMade, Stretch

Touched = Mapping[ChangeId, int]  # values


class ChangeTally:
    """Takes periods in their order, from one file or from several."""

    def __init__(self, set_for_all: Touched) -> None:
        """That of the first file has every change that was asked for."""
        self._made = {change: ChangeMade(identity=change) for change in set_for_all}
        self._last: Timing | None = None
        self._touched_last: list[ChangeId] = []
        self.start_file(set_for_all)

    def start_file(self, set_for_all: Touched) -> None:
        """A key such as `ramping` is one value, which holds for every period of its file."""
        self._for_all = {c: count for c, count in set_for_all.items() if count and c in self._made}
        for change, count in self._for_all.items():
            made = self._made[change]
            self._made[change] = replace(made, values=made.values + count)

    def add(self, label: str, timing: Timing, touched: Touched) -> None:
        running = self._touched_last if _follows(timing, self._last) else []
        self._last = timing
        self._touched_last = [c for c in self._made if touched.get(c) or c in self._for_all]
        for change in self._touched_last:
            made, times = self._made[change], list(self._made[change].times)
            times.append(_extended(times.pop() if change in running else None, label, timing))
            values, periods = made.values + touched.get(change, 0), made.periods + 1
            self._made[change] = replace(made, values=values, periods=periods, times=tuple(times))

    def made(self) -> tuple[ChangeMade, ...]:
        return _titled(self._made)


def summed(changes: Iterable[ChangeMade]) -> tuple[ChangeMade, ...]:
    """Over several scenarios."""
    totals: dict[ChangeId, ChangeMade] = {}
    for made in changes:
        known = totals.get(made.identity) or ChangeMade(identity=made.identity)
        values, periods = known.values + made.values, known.periods + made.periods
        times = tuple(dict.fromkeys(known.times + made.times))
        totals[made.identity] = replace(made, values=values, periods=periods, times=times)
    return _titled(totals)


def _titled(made: Mapping[ChangeId, ChangeMade]) -> tuple[ChangeMade, ...]:
    titles = distinct_titles(made).items()
    return tuple(replace(made[change], change=title) for change, title in titles)


def _follows(timing: Timing, last: Timing | None) -> bool:
    """Real-time cases leave short gaps, which part nothing."""
    if last is None or timing.start is None or last.start is None:
        return last is not None and timing.start == last.start
    start = timing.start.astimezone(UTC)
    return last.start.astimezone(UTC) <= start < _end(last.start, last.minutes) + HALF_HOUR


def _end(start: datetime, minutes: float) -> datetime:
    return start.astimezone(UTC) + timedelta(minutes=minutes)


def _extended(so_far: Stretch | None, label: str, timing: Timing) -> Stretch:
    end = timing.start and _end(timing.start, timing.minutes).astimezone(timing.start.tzinfo)
    return Stretch(
        first=so_far.first if so_far else label,
        last=label,
        start=so_far.start if so_far else timing.iso_start,
        end=timing._replace(start=end).iso_start,
    )
