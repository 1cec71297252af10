"""The forward reserve file. docs/forward-reserve.md describes each key."""

import datetime
import re
from decimal import Decimal
from fractions import Fraction
from typing import Annotated, Any

from nzdispatch.inputs import fields
from nzdispatch.inputs.clock import Moment
from nzdispatch.inputs.expect import Expectation
from nzdispatch.inputs.extends import FileSection
from nzdispatch.inputs.numbers import MINUTES, MW, PRICE, Unit, describe, money


def _exact(unit: Unit, least: float = 0) -> fields.Leaf:
    """A number that is read as a Fraction, so that no cent is lost to rounding."""
    leaf = fields.number(unit, least, exact=True)

    def parse(value: Any) -> Fraction:
        if (decimal := leaf.parse(value)) and decimal.adjusted() < -30:
            raise ValueError(f"{value} is beyond the limit of 30 decimal places")
        return Fraction(decimal)

    return leaf._replace(parse=parse)


def _parse_month(value: Any) -> datetime.date:
    if not (match := re.fullmatch(r"((?:19|2[01])\d\d)-(0?[1-9]|1[0-2])", str(value), re.ASCII)):
        raise ValueError(f"{describe(value)} is not a month. Write it as 2009-10")
    return datetime.date(int(match[1]), int(match[2]), 1)


Mw = Annotated[Fraction, _exact(MW)]
Price = Annotated[Fraction, _exact(PRICE, -PRICE.largest)]
MonthlyPrice = Annotated[Fraction, _exact(money("$/MW-month", "mw-month", "mw/month", "mw-mo"))]
FuelPrice = Annotated[Fraction, _exact(money("$/MMBtu", "mmbtu"))]
# Its floor catches a figure in MMBtu/MWh, which is a thousand times smaller.
HeatRate = Annotated[Fraction, _exact(Unit("Btu/kWh", {"btu/kwh": Decimal(1)}, 1e6), 100)]
RampRate = Annotated[Fraction, _exact(Unit("MW/min", {"mw/min": Decimal(1)}, MW.largest))]
Date = Annotated[datetime.date, fields.DATE]
Days = Annotated[int, fields.whole_number(0, 1000)]


class Auction(fields.Section):
    """The MW to buy, and the dates that the time line runs from."""

    requirement: Mw
    notice: Date
    service_start: Date
    days_to_announcement: Days = 90
    working_days_to_offers: Days = 20
    working_days_to_results: Days = 20


class Month(fields.Section):
    """A month of service: forward fuel prices in $/MMBtu, and the heat rate in Btu/kWh."""

    fuels: dict[fields.Name, FuelPrice]
    heat_rate: HeatRate
    day_ahead_price: Price | None = None


class AuctionBlock(fields.Section):
    """MW of forward reserve at a price in $/MW-month."""

    mw: Mw
    price: MonthlyPrice


class ResourceBlock(fields.Section):
    """MW of energy at a price in $/MWh. With no `mw`, all that is left up to the Eco Max."""

    mw: Mw | None = None
    price: Price


EnergyOffer = Annotated[
    tuple[ResourceBlock, ...], fields.OneItem(lambda price: {"price": price}, PRICE)
]


class Resource(fields.Section):
    """A unit's auction offer, and how it stands in every hour that is not listed."""

    offer: tuple[AuctionBlock, ...]
    eco_max: Mw
    ramp_rate: RampRate
    start_minutes: Annotated[Fraction, _exact(MINUTES)] = Fraction(0)
    day_ahead_offer: EnergyOffer
    real_time_offer: EnergyOffer


class Hour(fields.Section):
    """One delivery hour, for one resource or for all; or a table with one on each row."""

    start: Annotated[Moment, fields.MOMENT] | None = None
    resource: Annotated[str, fields.NAME, fields.NameIn("resources")] | None = None
    day_ahead_price: Price | None = None
    real_time_price: Price | None = None
    outage: fields.Flag | None = None
    failed_to_activate: fields.Flag | None = None
    eco_max: Mw | None = None
    ramp_rate: RampRate | None = None
    day_ahead_offer: EnergyOffer | None = None
    real_time_offer: EnergyOffer | None = None
    csv: fields.File | None = None
    sheet: fields.Name | None = None


class ForwardFile(FileSection):
    """A forward reserve auction and its settlement."""

    extends: fields.Name | None = None
    auction: Auction
    holidays: tuple[Date, ...] = ()
    months: dict[Annotated[datetime.date, fields.Leaf(_parse_month, {"type": "string"})], Month]
    resources: dict[fields.Name, Resource]
    hours: Annotated[tuple[Hour, ...], fields.OneItem(lambda name: {"csv": name})] = ()
    expect: dict[fields.Text, Expectation] = {}
