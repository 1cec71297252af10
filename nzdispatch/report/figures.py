"""Numbers as tables show them."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from nzdispatch.results.rounding import round_cents
from nzdispatch.text import first_few

_Item = TypeVar("_Item")

NOT_UNIQUE = "*"
NOTHING = "-"


def dollars(value: float | None) -> str:
    return NOTHING if value is None else f"{round_cents(value):,.2f}"


def money(value: float | None) -> str:
    """As in a sentence."""
    words = dollars(value)
    return words if value is None else f"-${words[1:]}" if words[0] == "-" else f"${words}"


def signed(change: float, words: Callable[[float], str]) -> str:
    shown = words(round(change, 6) + 0.0)
    return f"+{shown}" if change > 0 and shown.strip("0.") else shown


def mw(value: float | None) -> str:
    """To a tenth, but a small amount never passes for none."""
    if value is None:
        return NOTHING
    return f"{value:.1g}" if 0 < abs(value) < 0.05 else f"{value + value * 1e-12:,.1f}"


def exact(value: float, places: int = 6) -> str:
    """With no more decimals than it has."""
    words = f"{value:z,.{places}f}"
    return words.rstrip("0").rstrip(".") if places else words


def value_text(value: Any) -> str:
    """A value from a result or a scenario, as it might be written in one."""
    match value:
        case bool():
            return "true" if value else "false"
        case int() | float():
            return exact(value)
        case dict():
            return "{" + ", ".join(f"{k}: {_plain(v)}" for k, v in value.items()) + "}"
        case list():
            return "[" + ", ".join(map(_plain, value)) + "]"
        case None:
            return "none"
    return str(value)


def _plain(value: Any) -> str:
    words = value_text(value)
    return words.replace(",", "") if isinstance(value, int | float) else words


def largest(items: Sequence[_Item], most: int, size: Callable[[_Item], Any]) -> list[_Item]:
    """The `most` largest items, in the order that they came. Of equals, the earlier is kept."""
    by_size = sorted(range(len(items)), key=lambda index: size(items[index]), reverse=True)
    return [items[index] for index in sorted(by_size[:most])]


def half_hour_name(iso_start: str, undated_day: int | None) -> str:
    if "T" in iso_start:
        return iso_start[:16].replace("T", " ")
    return iso_start[:5] if undated_day in (None, 1) else f"day {undated_day} {iso_start[:5]}"


def title_for(key: str) -> str:
    return key.replace("_", " ").capitalize()


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def listed(names: Sequence[str], most: int) -> str:
    """As in a sentence, with a count of those beyond the `most`."""
    if len(names) > most:
        return first_few(names, most)
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]])) or "none"
