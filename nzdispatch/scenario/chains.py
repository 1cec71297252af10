"""Periods that must be cleared together: one starts where another ends, or storage ties them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from itertools import pairwise

from nzdispatch.market.terms import Ramping
from nzdispatch.market.timing import Timeline, Timing


def carried_predecessors(timeline: Timeline) -> dict[str, str]:
    """By label, the period that each of a market case's periods starts from, if ramping is carried.

    Plant followed only real-time dispatch, so the chain skips any forecast. Two real-time cases
    for one time start from the same period. A file with no real-time case holds one or more
    forward schedules, and each is a chain by itself.
    """
    real_time = [period for period in timeline if period.timing.schedule == "real-time"]
    follows: dict[str, str] = {}
    for earlier, later in pairwise(real_time or timeline):
        if real_time and later.timing.minutes_to_ramp_from(earlier.timing) <= 0:
            if earlier.label in follows:
                follows[later.label] = follows[earlier.label]
        elif real_time or later.case_id == earlier.case_id:
            follows[later.label] = earlier.label
    return follows


def ramping_of(timing: Timing, ramping: Ramping, has_real_time: bool) -> Ramping:
    """A period's `ramping`. A forecast among real-time cases keeps the start that it was given."""
    is_left_out = ramping == "carried" and has_real_time and timing.schedule == "forward"
    return "as_given" if is_left_out else ramping


def labels_needed(needs: Mapping[str, Iterable[str | None]], wanted: Set[str]) -> list[str]:
    """The wanted labels, and all that must be cleared with them, in the order of `needs`."""
    needed, to_visit = set(wanted), list(wanted)
    while to_visit:
        unseen = {label for label in needs.get(to_visit.pop(), ()) if label is not None} - needed
        needed |= unseen
        to_visit += unseen
    return [label for label in needs if label in needed]


def unbroken_runs(links: Sequence[tuple[str, Sequence[str]]]) -> Iterator[range]:
    """Cuts `links` into the shortest runs of positions that keep each period with those it needs.

    Each link is a label and the labels that it needs. A forward period can follow one that is
    several real-time cases back. Links with the same label, as a study's sides have, stay together.
    """
    first_position: dict[str, int] = {}
    starts: list[int] = []
    for position, (label, needs) in enumerate(links):
        first = first_position.setdefault(label, position)
        earliest_needed = min([first, *(first_position.get(other, first) for other in needs)])
        starts.append(position)
        while starts[-1] > earliest_needed:
            starts.pop()
    return map(range, starts, [*starts[1:], len(links)])
