"""Plant that a change leaves at a ramp limit, where the limit may decide the what-if."""

from collections import Counter
from collections.abc import Collection, Iterable

from nzdispatch.market.terms import Ramping
from nzdispatch.market.timing import Timing


def looser_ramping(ramping: Ramping, timings: Iterable[Timing]) -> set[Ramping]:
    """The settings that would give plant more room. Only real-time cases gain by carrying."""
    if ramping == "none":
        return set()
    real_time = sum(timing.schedule == "real-time" for timing in timings)
    return {"carried", "none"} if ramping == "as_given" and real_time > 1 else {"none"}


def at_ramp_limits(offers: Iterable[tuple[str, str | None]]) -> frozenset[tuple[str, str]]:
    """Of offers with their `at_ramp_limit`, each that is at one."""
    return frozenset((name, way) for name, way in offers if way)


def newly_limited(
    sides: Iterable[tuple[Collection[tuple[str, str]], Collection[tuple[str, str]]]],
) -> Counter[str]:
    """By offer, the periods in which it is at a limit after the change, and was not before."""
    return Counter(
        name for before, after in sides for name, way in sorted(after) if (name, way) not in before
    )
