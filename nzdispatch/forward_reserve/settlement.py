"""Delivered reserve, the payment and both penalties, for one resource in one hour."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from nzdispatch.forward_reserve.schema import Hour, Month, Resource, ResourceBlock

MONEY_FIELDS = (
    "payment",
    "failure_to_reserve",
    "failure_to_activate",
    "net",
)  # a Statement's dollars
_ZERO = Fraction(0)
_RESPONSE_MINUTES = 30


class ContractTerms(NamedTuple):
    """The contract's terms for one month."""

    strike_price: Fraction
    delivery_hours: int
    hourly_price: Fraction  # $/MW for each delivery hour
    day_ahead_price: Fraction | None  # for hours that give none


class Statement(NamedTuple):
    """One resource's MW, payment and penalties in one hour."""

    delivered: Fraction
    shortfall: Fraction
    payment: Fraction
    failure_to_reserve: Fraction
    failure_to_activate: Fraction

    @property
    def net(self) -> Fraction:
        return self.payment - self.failure_to_reserve - self.failure_to_activate


class MissingPriceError(Exception):
    """A penalty is due, but the price that sets it was not given. `args[0]` locates the price."""


def month_terms(month: Month, delivery_hours: int, clearing_price: Fraction) -> ContractTerms:
    """strike = the cheaper fuel x heat rate / 1000; hourly price = clearing price / hours."""
    strike = min(month.fuels.values()) * month.heat_rate / 1000
    hourly = clearing_price / delivery_hours
    return ContractTerms(strike, delivery_hours, hourly, month.day_ahead_price)


def settle_hour(
    resource: Resource, hour: Hour, obligation: Fraction, terms: ContractTerms
) -> Statement:
    """The payment is made whatever happens, and the penalties come off it."""
    delivered = min(_available_mw(resource, hour, terms.strike_price), obligation)
    shortfall = obligation - delivered
    reserve_penalty = activation_penalty = _ZERO
    if shortfall:
        price = terms.day_ahead_price if hour.day_ahead_price is None else hour.day_ahead_price
        if price is None:
            raise MissingPriceError("day_ahead_price")
        reserve_penalty = max(price - terms.strike_price, _ZERO) * shortfall
    if hour.failed_to_activate and delivered:
        if hour.real_time_price is None:
            raise MissingPriceError("real_time_price")
        activation_penalty = max(hour.real_time_price, _ZERO) * delivered
    return Statement(
        delivered, shortfall, obligation * terms.hourly_price, reserve_penalty, activation_penalty
    )


def _available_mw(resource: Resource, hour: Hour, strike: Fraction) -> Fraction:
    """MW offered above the strike in both markets, that the unit can reach in 30 minutes."""
    if hour.outage:
        return _ZERO
    changes = {
        key: value for key, value in hour if key in Resource.model_fields and value is not None
    }
    unit = resource.model_copy(update=changes)
    reachable_mw = unit.ramp_rate * max(_RESPONSE_MINUTES - unit.start_minutes, _ZERO)
    offers = (unit.day_ahead_offer, unit.real_time_offer)
    return min(reachable_mw, *(_mw_above_strike(offer, unit.eco_max, strike) for offer in offers))


def _mw_above_strike(
    offer: Sequence[ResourceBlock], eco_max: Fraction, strike: Fraction
) -> Fraction:
    """The cheaper blocks run first, so they take up the Eco Max first."""
    mw_above, mw_left = _ZERO, eco_max
    for block in sorted(offer, key=lambda block: block.price):
        mw = mw_left if block.mw is None else min(block.mw, mw_left)
        mw_above += mw if block.price > strike else _ZERO
        mw_left -= mw
    return mw_above
