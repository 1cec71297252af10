"""Numbers as people type them: `1e4`, `10,000`, `$4,500`, `350 MW`, `5%`."""

import re
from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from typing import NamedTuple

from nzdispatch.inputs import limits

_NUMBER = re.compile(
    r"(?P<sign>[-+]?)\s*(?P<dollar>(?:NZ|US)?\$)?\s*(?P<inner_sign>[-+]?)"
    r"(?P<digits>\d(?:[\d,_]| (?=\d{3}))*(?:\.\d*)?|\.\d+)(?P<exponent>[eE][-+]?\d{1,4})?"
    r"\s*(?P<suffix>[^\d\s.,].*)?",
    re.ASCII,
)
_GROUPED = re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_ONE = Decimal(1)
AS_PUBLISHED = " as published"
_LEAST_LIKELY_SCALE = 0.5  # a smaller percentage is more likely a rise than what is left


class PublishedNumber(float):
    """A number from a market case. vSPD takes it as it is, so a key's usual range does not apply.

    In a scenario file that is cut from the case, the number is followed by `AS_PUBLISHED`.
    """


class Unit(NamedTuple):
    """What a number measures, and what each suffix that it may carry multiplies it by."""

    name: str
    suffixes: Mapping[str, Decimal]
    largest: float
    is_money: bool = False


def money(name: str, *per: str) -> Unit:
    """A unit of dollars, which may be written per any of `per`, as in `$/MWh`."""
    suffixes = ["$", *(f"{sign}/{unit}" for unit in per for sign in ("", "$"))]
    return Unit(name, dict.fromkeys(suffixes, _ONE), limits.LARGEST_PRICE, is_money=True)


MW = Unit("MW", {"mw": _ONE}, limits.LARGEST_MW)
MWH = Unit("MWh", {"mwh": _ONE, "gwh": Decimal(1000)}, limits.LARGEST_MW)
MW_PER_HOUR = Unit("MW/h", {"mw/h": _ONE, "mw/min": Decimal(60)}, limits.LARGEST_MW)
PRICE = money("$/MWh", "mwh", "mw")
PERCENT = Unit("percent", {"%": _ONE}, limits.LARGEST_FACTOR)
RATIO = Unit("a plain ratio", {"%": Decimal("0.01")}, limits.LARGEST_FACTOR)
PLAIN = Unit("a plain number", {}, 1e12)
HOURS = Unit("hours", dict.fromkeys(("h", "hour", "hours"), _ONE), limits.LARGEST_FACTOR)
MINUTES = Unit(
    "minutes",
    dict.fromkeys(("min", "mins", "minute", "minutes"), _ONE)
    | dict.fromkeys(("s", "sec", "seconds"), _ONE / 60)
    | dict.fromkeys(("h", "hour", "hours"), Decimal(60)),
    24 * 60,
)


def parse_number(value: object, unit: Unit) -> Decimal:
    """The exact number in `value`. Raises ValueError with the cause and the fix."""
    if isinstance(value, bool) or not isinstance(value, str | Real | Decimal):
        raise ValueError(f"expected a number ({unit.name}), not {describe(value)}")
    text = str(value).strip().replace("\u2212", "-")
    match = _NUMBER.fullmatch(text) if len(text) < 100 else None
    if match is None or (match["sign"] and match["inner_sign"]):
        raise ValueError(f"{describe(text)} is not a finite number. Write one like 1500 or 0.5")
    digits = match["digits"].replace("_", "").replace(" ", ",")
    if "," in digits and not _GROUPED.fullmatch(digits):
        raise ValueError(
            f"{text} can be read two ways. Use a point for decimals, and commas only for thousands"
        )
    sign = match["sign"] or match["inner_sign"]
    number = Decimal(sign + digits.replace(",", "") + (match["exponent"] or ""))
    number *= _unit_multiplier(text, bool(match["dollar"]), match["suffix"], unit)
    if abs(number) > unit.largest:
        raise ValueError(f"{text} is beyond the limit of {unit.largest:,.0f} for {unit.name}")
    return number


def _unit_multiplier(text: str, has_dollar: bool, suffix: str | None, unit: Unit) -> Decimal:
    written = (suffix or "").lower().replace("per ", "/").replace(" ", "")
    if (has_dollar and not unit.is_money) or (written and written not in unit.suffixes):
        raise ValueError(f"{describe(text)} has the wrong unit. Give this value as {unit.name}")
    return unit.suffixes.get(written, _ONE)


def describe(value: object) -> str:
    """A value as a message names it."""
    if isinstance(value, dict):
        return "a mapping"
    if isinstance(value, list):
        return "a list"
    if value is None:
        return "an empty value"
    text = str(value)
    return f"'{text}'" if len(text) <= 60 else f"'{text[:57]}...'"


def plus_sign_warning(typed: object) -> str | None:
    """A warning if the value is like `+100`, which looks like 100 more but sets 100."""
    if not isinstance(typed, str) or not re.fullmatch(r"\+\s*\$?[\d.][^%]*", typed.strip()):
        return None
    value = typed.strip()[1:].strip()
    return (
        f"{typed} sets this to {value}, and does not add {value} to it. For {value} more, use "
        f"--add. If {value} is meant, leave the + out"
    )


def percent_scale_warning(typed: object) -> str | None:
    """A warning if the scale is like `5%`, which looks like 5% more but multiplies by 0.05."""
    if not isinstance(typed, str) or not typed.strip().endswith("%"):
        return None
    try:
        scale = float(parse_number(typed, RATIO))
    except ValueError:
        return None  # it is refused where it is used
    if not (0 < scale < _LEAST_LIKELY_SCALE or typed.strip().startswith("+")):
        return None
    return (
        f"{typed} multiplies by {scale:g}. For {100 * scale:g}% more, write {1 + scale:g}. "
        f"If {scale:g} is meant, write that"
    )
