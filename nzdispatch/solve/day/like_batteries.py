"""Batteries at one node that differ only in scale.

Sampled at one value, the tie rule runs them pro rata in every point, and so in any mix of points.
"""

from collections.abc import Hashable, Sequence

import numpy as np

from nzdispatch.arrays import Floats
from nzdispatch.market.storage import Storage
from nzdispatch.solve.tolerances import AT_BOUND


class LikeBatteries:
    def __init__(self, by_period: Sequence[Sequence[Storage]]) -> None:
        running = [max(own, key=lambda battery: battery.mw) for own in zip(*by_period, strict=True)]
        kinds, mw = list(map(_kind, running)), np.array([battery.mw or 1.0 for battery in running])
        is_like = np.array([[one == other for other in kinds] for one in kinds])
        # Row i has each battery's share of the MW of all those that are like battery i.
        self._shares = is_like * mw / (is_like * mw).sum(axis=1, keepdims=True)
        self._mw = mw

    def with_one_value(self, values: Floats) -> Floats:
        """In each row of figures by battery, like ones take their mean, weighted by MW."""
        return (values[:, None, :] * self._shares).sum(axis=2)

    def run_pro_rata(self, net_mw: Floats) -> bool:
        """They may not, where a negative price pays one to charge from another."""
        loading = net_mw / self._mw
        return bool((abs(self.with_one_value(loading) - loading) <= AT_BOUND).all())


def _kind(battery: Storage) -> Hashable:
    if not battery.mw:
        return battery.name
    sizes = battery.mwh, battery.start_mwh, battery.floor_mwh
    hours = tuple(round(mwh / battery.mw, 9) for mwh in sizes)
    prices = battery.cycle_cost, *battery.reserve_prices.items()
    return battery.node, battery.efficiency, hours, prices
