"""Periods that must be cleared together: one starts where another ends, or storage ties them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from itertools import pairwise

from nzdispatch.market.terms import Ramping
from nzdispatch.market.timing import Timeline, Timing


def carried_from(timeline: Timeline) -> dict[str, str]:
    """Under `ramping: carried`, the period of a market case that each starts from, by label.

    Plant followed only real-time dispatch, so no forecast lies in that chain. Two cases for one
    time start from the same one. A file with no real-time case is a schedule, or several.
    """
    real_time = [period for period in timeline if period.timing.schedule == "real-time"]
    follows: dict[str, str] = {}
    for earlier, later in pairwise(real_time or timeline):
        if real_time and later.timing.minutes_to_ramp_from(earlier.timing) <= 0:
            follows |= {later.label: follows[earlier.label]} if earlier.label in follows else {}
        elif real_time or later.case_id == earlier.case_id:
            follows[later.label] = earlier.label
    return follows


def ramping_of(period: Timing, ramping: Ramping, has_real_time: bool) -> Ramping:
    """A forecast among real-time cases does not carry, so it keeps its own start."""
    is_left_out = ramping == "carried" and has_real_time and period.schedule == "forward"
    return "as_given" if is_left_out else ramping


def with_those_needed(needs: Mapping[str, Iterable[str | None]], wanted: Set[str]) -> list[str]:
    """The wanted periods and all that must be cleared with them, in the order of `needs`."""
    needed, waiting = set(wanted), list(wanted)
    while waiting:
        more = {label for label in needs.get(waiting.pop(), ()) if label is not None} - needed
        needed |= more
        waiting += more
    return [label for label in needs if label in needed]


def unbroken_runs(links: Sequence[tuple[str, Sequence[str]]]) -> Iterator[range]:
    """The shortest runs of positions that part no period from those that it needs.

    Each link is a label and the labels that it needs. A forward period can follow one that is
    several real-time cases back. Links with the same label, as a study's sides have, stay together.
    """
    first_at: dict[str, int] = {}
    starts: list[int] = []
    for position, (label, needs) in enumerate(links):
        own = first_at.setdefault(label, position)
        reach = min([own, *(first_at.get(other, own) for other in needs)])
        starts.append(position)
        while starts[-1] > reach:
            starts.pop()
    return map(range, starts, [*starts[1:], len(links)])
