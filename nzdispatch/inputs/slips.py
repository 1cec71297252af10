"""Numbers that are legal, but read as a change where they set a value."""

import re

from nzdispatch.inputs.numbers import RATIO, parse_number

_LEAST_LIKELY_SCALE = 0.5  # a smaller percentage is more likely a rise than what is left


def plus_slip(typed: object) -> str | None:
    """`+100` looks like 100 more."""
    if not isinstance(typed, str) or not re.fullmatch(r"\+\s*\$?[\d.][^%]*", typed.strip()):
        return None
    value = typed.strip()[1:].strip()
    return (
        f"{typed} sets this to {value}, and does not add {value} to it. For {value} more, use "
        f"--add. If {value} is meant, leave the + out"
    )


def percent_slip(typed: object) -> str | None:
    """A scale of `5%` looks like 5% more."""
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
