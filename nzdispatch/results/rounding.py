"""Rounding that gives the same digits whichever solver produced the number."""

import math

import numpy as np

from nzdispatch.arrays import Floats

# Inputs are short decimals, so results often land exactly half-way, where a solver's last bit
# would tip them either way. Rounding from just short of half-way takes them all up.
_HALF = 0.5 + math.pi / 1000


def _rounded(value: float, scale: float) -> float:
    if value >= 0:
        return int(value * scale + _HALF) / scale
    return 0.0 - int(-value * scale + _HALF) / scale


def round_mw(value: float) -> float:
    return _rounded(value, 1e6) if value else 0.0


def round_money(value: float) -> float:
    """To four decimal places, not cents. Prices, MWh and hours are rounded this way too."""
    return _rounded(value, 1e4)


def _rounded_array(values: Floats, scale: float) -> Floats:
    """As `_rounded`. Adding 0.0 turns -0.0 into 0.0."""
    return np.copysign(np.floor(np.abs(values) * scale + _HALF) / scale, values) + 0.0


def round_mws(values: Floats) -> Floats:
    return _rounded_array(values, 1e6)


def round_prices(values: Floats) -> Floats:
    return _rounded_array(values, 1e4)


def round_cents(value: float) -> float:
    return _rounded(value, 1e2)


def round_hundredths(mw: float) -> float:
    """For MW that a search has found, and that are exact only to that."""
    return _rounded(mw, 1e2)


def round_range(low: float, high: float) -> tuple[float | None, float | None]:
    """A price range as results hold it, with None for an unbounded end."""
    lowest, highest = (None if math.isinf(end) else round_money(end) for end in (low, high))
    return lowest, highest
