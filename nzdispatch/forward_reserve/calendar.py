"""The auction's time line, and the hours in which reserve must be delivered."""

from collections.abc import Collection
from datetime import date, timedelta

from nzdispatch.forward_reserve.schema import Auction

DELIVERY_HOURS = range(7, 23)  # by their start: the 16 on-peak hours of a working day

_DAY = timedelta(days=1)


def is_working_day(day: date, holidays: Collection[date]) -> bool:
    return day.weekday() < 5 and day not in holidays


def time_line(auction: Auction, holidays: Collection[date]) -> dict[str, date]:
    announced = auction.notice + auction.days_to_announcement * _DAY
    offers_due = _working_days_after(announced, auction.working_days_to_offers, holidays)
    return {
        "notice": auction.notice,
        "announced": announced,
        "offers_due": offers_due,
        "results": _working_days_after(offers_due, auction.working_days_to_results, holidays),
        "service_start": auction.service_start,
    }


def _working_days_after(day: date, count: int, holidays: Collection[date]) -> date:
    while count:
        day += _DAY
        count -= is_working_day(day, holidays)
    return day


def delivery_hours(month: date, holidays: Collection[date]) -> int:
    days = (month + offset * _DAY for offset in range(31))
    working = sum(day.month == month.month and is_working_day(day, holidays) for day in days)
    return working * len(DELIVERY_HOURS)
