"""Figures of a study that both its tables and its charts show."""

from collections.abc import Sequence
from typing import Any

from nzdispatch.studies.study.outcome import start_of
from nzdispatch.studies.study.sums import Slot


def earnings(data: dict[str, Any], sides: Sequence[str]) -> dict[str, list[float]]:
    """Each trader's revenue from energy and reserve, on each side."""
    traders = [data[side]["traders"] for side in sides]
    return {
        name: [
            own[name]["energy_revenue"] + own[name]["reserve_revenue"] if name in own else 0.0
            for own in traders
        ]
        for name in sorted({name for own in traders for name in own})
    }


def slot_name(slot: Slot) -> str:
    start = start_of(slot)
    if slot.date:
        return f"{start[:16].replace('T', ' ')} TP{slot.trading_period}"
    return f"{slot.file}: {start[:5] if slot.trading_period else start}"
