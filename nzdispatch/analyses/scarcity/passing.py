"""`scarcity --thresholds`: the ranges of one number in which a setting misses no aim."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Final, Literal, NamedTuple

from nzdispatch.analyses.scarcity.findings import Aim
from nzdispatch.analyses.scarcity.run import Situation, Situations
from nzdispatch.analyses.scarcity.situation import Request
from nzdispatch.analyses.thresholds import ThresholdSearch, even_cuts
from nzdispatch.clearing.workers import Runner
from nzdispatch.errors import SolveError
from nzdispatch.inputs.numbers import MW, MW_PER_HOUR, PRICE
from nzdispatch.scenario.changes.axes import SweepAxis, variant_grid
from nzdispatch.scenario.changes.variants import Variant

# An aim could be missed only within one of these, and be met at both its ends.
FIRST_INTERVALS = 8
_DIGITS = {PRICE.name: 4, MW.name: 2, MW_PER_HOUR.name: 2}
_DIGITS_OF_A_FACTOR = 4


# A value cannot pass if no situation is a test of it. That stands among its misses, as this.
TESTED: Final = "tested"


class Miss(NamedTuple):
    aim: Aim | Literal["tested"]
    situation: Situation


class RangeEnd(NamedTuple):
    value: float
    misses: Sequence[Miss]  # just beyond it. None, at an end of the range that was searched


class PassingRange(NamedTuple):
    low: RangeEnd
    high: RangeEnd


class Passing(NamedTuple):
    axis: SweepAxis
    low: float
    high: float
    ranges: list[PassingRange]
    always_missed: list[Miss]  # at every value that was tried

    def settings_to_show(self) -> list[Variant]:
        """The middle of each passing range, between the two ends of the search."""
        middles = [_round_between(low.value, high.value) for low, high in self.ranges]
        return [setting_at(self.axis, value) for value in sorted({self.low, *middles, self.high})]


class _Verdict(NamedTuple):
    value: float
    misses: frozenset[Miss]


def setting_at(axis: SweepAxis, value: float) -> Variant:
    (variant,) = variant_grid([], [axis._replace(values=[axis.at(value)])])
    return variant


def range_of(axis: SweepAxis) -> list[float]:
    return sorted({float(value.shown) for value in axis.values})


def passing_ranges(
    situations: Situations, axis: SweepAxis, request: Request, runner: Runner
) -> Passing:
    """Raises SolveError if any situation fails, because no range could then be trusted."""
    given = range_of(axis)
    low, high = given[0], given[-1]
    search = _PassingSearch(situations, axis, request._replace(depth="aims"), runner)
    verdicts = list(search.samples(sorted({*given, *even_cuts(low, high, FIRST_INTERVALS)})))
    always_missed = frozenset.intersection(*(verdict.misses for verdict in verdicts))
    return Passing(
        axis, low, high, list(search.ranges_in(verdicts)), search.in_order(always_missed)
    )


class _PassingSearch(ThresholdSearch[_Verdict]):
    """An aim that holds, or is missed, at both ends of an interval is taken to stay so between."""

    def __init__(
        self, situations: Situations, axis: SweepAxis, request: Request, runner: Runner
    ) -> None:
        self._situations, self._axis, self._request = situations, axis, request
        self._runner = runner
        self._digits = _DIGITS.get(axis.unit.name if axis.unit else "", _DIGITS_OF_A_FACTOR)
        self.width = 0.2 / 10**self._digits
        self._misses: dict[float, frozenset[Miss]] = {}  # by each value so far

    def sample(self, value: float) -> _Verdict:
        """Between two values, only the situations that differ at those are judged again."""
        below = max((tried for tried in self._misses if tried < value), default=None)
        above = min((tried for tried in self._misses if tried > value), default=None)
        kept: frozenset[Miss] = frozenset()
        differing = None
        if below is not None and above is not None:
            differing = {miss.situation for miss in self._misses[below] ^ self._misses[above]}
            kept = frozenset(
                miss for miss in self._misses[below] if miss.situation not in differing
            )
        setting = setting_at(self._axis, value)
        (judged,) = self._situations.judged(
            [setting], self._runner, only=differing, request=self._request
        )
        if judged.failures:
            raise SolveError(f"at {setting.name}: {judged.failures[0]}")
        by_situation = judged.findings.items()
        missed = {Miss(aim, situation) for situation, found in by_situation for aim in found.misses}
        missed |= {
            Miss(TESTED, situation) for situation, found in by_situation if found.served_to is None
        }
        misses = self._misses[value] = kept | missed
        untested = {miss for miss in misses if miss.aim == TESTED}
        is_tested = len(untested) < len(self._situations.all)
        return _Verdict(value, misses - untested if is_tested else misses)

    def may_differ(self, left: _Verdict, right: _Verdict) -> bool:
        """Two values that both fail may have a passing range between, if they fail differently."""
        return left.misses != right.misses and left.misses.isdisjoint(right.misses)

    def ranges_in(self, verdicts: Sequence[_Verdict]) -> Iterator[PassingRange]:
        indices = range(len(verdicts))
        for passes, run in groupby(indices, key=lambda index: not verdicts[index].misses):
            if passes:
                first, *_ = in_run = list(run)
                low = self._end(verdicts[first], verdicts[first - 1 : first] if first else [])
                high = self._end(verdicts[in_run[-1]], verdicts[in_run[-1] + 1 : in_run[-1] + 2])
                if low.value <= high.value:
                    yield PassingRange(low, high)

    def in_order(self, misses: frozenset[Miss]) -> list[Miss]:
        position = {situation: index for index, situation in enumerate(self._situations.all)}
        return sorted(misses, key=lambda miss: (position[miss.situation], miss.aim))

    def _end(self, inside: _Verdict, beyond: Sequence[_Verdict]) -> RangeEnd:
        """A price is rounded to where two dispatches tie. Anything else is rounded inwards."""
        if not beyond:
            return RangeEnd(inside.value, [])
        (outside,) = beyond
        scale = 10**self._digits
        inwards = math.floor if inside.value < outside.value else math.ceil
        rounding = round if self._axis.unit == PRICE else inwards
        value = rounding((inside.value + outside.value) / 2 * scale) / scale
        return RangeEnd(value, self.in_order(outside.misses))


def _round_between(low: float, high: float) -> float:
    """The middle of a range, to as few digits as keep it within the range's middle half."""
    middle, reach = (low + high) / 2, (high - low) / 4
    roundings = (round(middle, digits) for digits in range(-8, 8))
    return next((value for value in roundings if abs(value - middle) <= reach / 2), middle)
