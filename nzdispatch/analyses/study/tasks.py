"""A study's tasks. A worker meters what it clears, so that little has to be sent back."""

from collections.abc import Mapping, Sequence

import numpy as np

from nzdispatch.analyses.study.sides import StudiedPeriod
from nzdispatch.arrays import Floats
from nzdispatch.clearing.tasks import SidePeriod, Task, cut, interleaved
from nzdispatch.errors import InputError
from nzdispatch.ledger.metered import (
    Metered,
    block_dispatch,
    mark_ups,
    metered,
    with_limits,
)
from nzdispatch.market.market import Market
from nzdispatch.results.derived import offers_at_ramp_limits
from nzdispatch.results.rounding import round_mws
from nzdispatch.scenario.changes.variants import BASE
from nzdispatch.scenario.scenario import PeriodInput
from nzdispatch.solve.clear import Clearing

_VARIANTS_TO_A_TASK = 10  # more would save little, and leave workers idle


def study_tasks(
    sides: Mapping[str, Sequence[PeriodInput]],
    base_periods: Sequence[PeriodInput],
    labels: Sequence[str],
) -> list[Task[StudiedPeriod]]:
    """One file's tasks, in the order of its periods, so that each one's records can go soon."""
    with_storage = [side for side, periods in sides.items() if periods[0].day_neighbours]
    others = [side for side in sides if side not in with_storage]
    # A day with storage is one long task, and shares little with any other side.
    periods_by_task = [
        periods
        for side in with_storage
        for periods in cut([interleaved({side: sides[side]}, labels)], 1)
    ]
    for group in _groups(others):
        periods = interleaved({side: sides[side] for side in group}, labels)
        # Only a few tasks are handed out ahead, so short ones would hold the next long one back.
        periods_by_task += [periods] if with_storage else cut([periods], 1)
    position = {label: number for number, label in enumerate(labels)}
    periods_by_task.sort(key=lambda periods: position[periods[0].period.label])
    base_by_label = {period.label: period for period in base_periods}
    return [_task(periods, base_by_label) for periods in periods_by_task]


def _groups(sides: Sequence[str]) -> list[list[str]]:
    """The groups of sides that share a task. The base is with the first variants."""
    variants, size = [side for side in sides if side != BASE], _VARIANTS_TO_A_TASK
    groups = [variants[start : start + size] for start in range(0, len(variants), size)] or [[]]
    groups[0] = [side for side in sides if side == BASE or side in groups[0]]
    return list(filter(None, groups))


def _task(periods: list[SidePeriod], base: Mapping[str, PeriodInput]) -> Task[StudiedPeriod]:
    labels = (period.label for _, period in periods)
    meter = _Meter({label: base[label] for label in labels if label in base})
    extracts = {side: meter.of_base if side == BASE else meter.of_variant for side, _ in periods}
    return Task(periods, extracts)


class _Meter:
    """Extracts a task's periods. A variant's MW are costed along the base's offers."""

    def __init__(self, base_periods: Mapping[str, PeriodInput]) -> None:
        """`base_periods`, by label, are for when the base is in the store or in another task."""
        self._base_periods = base_periods
        self._latest_label: str | None = None
        self._latest_base: Market | None = None

    def of_base(self, clearing: Clearing) -> StudiedPeriod:
        self._latest_label, self._latest_base = clearing.cleared.outline.period, clearing.market
        return _studied(clearing)

    def of_variant(self, clearing: Clearing) -> StudiedPeriod:
        label, period = clearing.cleared.outline.period, _studied(clearing)
        if label != self._latest_label:
            self._latest_label, self._latest_base = label, _market_of(self._base_periods[label])
        if self._latest_base is None:
            return period
        by_offer = mark_ups(block_dispatch(clearing), self._latest_base)
        return period._replace(metered=_without_mark_ups(period.metered, by_offer))


def _studied(clearing: Clearing) -> StudiedPeriod:
    """`Side.add` fills in `touched` and `warnings`, which the clearing does not know."""
    offers = clearing.cleared.offers
    return StudiedPeriod(
        metered=with_limits(metered(clearing), clearing),
        rules=clearing.market.rules,
        ramp_limits=offers_at_ramp_limits(zip(offers.name, offers.at_ramp_limit, strict=True)),
        touched={},
        warnings=(),
    )


def _market_of(base: PeriodInput) -> Market | None:
    """None for a bad period, which is then left out of every side."""
    try:
        return base.build().market
    except InputError:
        return None


def _without_mark_ups(period: Metered, by_offer: Floats) -> Metered:
    if not by_offer.any():
        return period
    *mw, cost = period.offers.columns
    columns = np.array([*mw, round_mws(cost - by_offer)])
    return period._replace(offers=period.offers._replace(columns=columns))
