"""Figures of a study that both its tables and its charts show."""

from collections.abc import Sequence
from typing import Any

from nzdispatch.report.figures import half_hour_name
from nzdispatch.studies.ledger.ledger import Day, HalfHour


def nets(data: dict[str, Any], sides: Sequence[str]) -> dict[str, list[float]]:
    """Each trader's revenue from energy and reserve, less the cost of its bids, on each side."""
    traders = [data[side]["traders"] for side in sides]
    return {
        name: [own[name]["net"] if name in own else 0.0 for own in traders]
        for name in sorted({name for own in traders for name in own})
    }


def day_name(day: Day) -> str:
    return day.iso_date or f"day {day.undated_day}"


def time_name(half_hour: HalfHour) -> str:
    own = half_hour.trading_period
    name = half_hour_name(own.iso_start, own.undated_day) if own else half_hour.label
    return f"{half_hour.file}: {name}" if half_hour.file else name


def name_with_number(half_hour: HalfHour) -> str:
    """The number tells apart the two times that the clocks show one hour."""
    own = half_hour.trading_period
    return f"{time_name(half_hour)} TP{own.number}" if own and own.dated else time_name(half_hour)
