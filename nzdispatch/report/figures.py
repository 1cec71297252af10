"""Numbers, counts and lists as the text that tables and sentences show."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from nzdispatch.results.rounding import round_cents
from nzdispatch.text import first_few

_Item = TypeVar("_Item")

NOT_UNIQUE = "*"  # marks a price that is one of a range of valid prices
NOTHING = "-"  # a cell with no value


def dollars(value: float | None) -> str:
    """For a table, as in `-1,234.50`."""
    return NOTHING if value is None else f"{round_cents(value):,.2f}"


def money(value: float | None) -> str:
    """For a sentence, as in `-$1,234.50`."""
    amount = dollars(value)
    if value is None:
        return amount
    return f"-${amount[1:]}" if amount[0] == "-" else f"${amount}"


def signed(change: float, formatter: Callable[[float], str]) -> str:
    """A rise gets a plus sign, unless it rounds to zero."""
    amount = formatter(round(change, 6) + 0.0)
    return f"{'+' if change > 0 and amount.strip('0.') else ''}{amount}"


def mw(value: float | None) -> str:
    """To one decimal place, or to one significant figure where that would show as zero."""
    if value is None:
        return NOTHING
    return f"{value:.1g}" if 0 < abs(value) < 0.05 else f"{value + value * 1e-12:,.1f}"


def exact(value: float, places: int = 6) -> str:
    """To `places` decimals, without trailing zeros."""
    digits = f"{value:z,.{places}f}"
    return digits.rstrip("0").rstrip(".") if places else digits


def value_text(value: Any) -> str:
    """A value from a result or a scenario, as it might be written in one."""
    match value:
        case bool():
            return "true" if value else "false"
        case int() | float():
            return exact(value)
        case dict():
            entries = (f"{key}: {_nested_text(entry)}" for key, entry in value.items())
            return "{" + ", ".join(entries) + "}"
        case list():
            return "[" + ", ".join(map(_nested_text, value)) + "]"
        case None:
            return "none"
    return str(value)


def _nested_text(value: Any) -> str:
    """Within a list or a mapping, a thousands separator would read as the end of an item."""
    words = value_text(value)
    return words.replace(",", "") if isinstance(value, int | float) else words


def largest(items: Sequence[_Item], most: int, size: Callable[[_Item], Any]) -> list[_Item]:
    """The `most` largest items, in the order that they came. Of equals, the earlier is kept."""
    by_size = sorted(range(len(items)), key=lambda index: size(items[index]), reverse=True)
    return [items[index] for index in sorted(by_size[:most])]


def half_hour_name(iso_start: str, undated_day: int | None) -> str:
    """As in `2025-08-11 17:30`; or with no date, `17:30` or `day 2 17:30`."""
    if "T" in iso_start:
        return iso_start[:16].replace("T", " ")
    return iso_start[:5] if undated_day in (None, 1) else f"day {undated_day} {iso_start[:5]}"


def title_for(key: str) -> str:
    return key.replace("_", " ").capitalize()


def counted(count: int, noun: str) -> str:
    """As in `1 file` or `1,200 files`."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def listed(names: Sequence[str], most: int) -> str:
    """As in `a, b and c`; or beyond `most` names, `a, b and 3 more`."""
    if len(names) > most:
        return first_few(names, most)
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]])) or "none"
