"""Values as a user would write them."""

from typing import Any

from nzdispatch.inputs.fields import Section, keys_of


def is_one_value(value: Any) -> bool:
    """Whether a section could be written in shorthand, as one number for both classes."""
    if not isinstance(value, Section) or len(keys := value.shorthand_for) < 2:
        return False
    return len({getattr(value, key) for key in keys}) == 1


def brief(value: Any) -> Any:
    """As a user would write it: in shorthand, and without defaults."""
    if is_one_value(value):
        return brief(getattr(value, value.shorthand_for[0]))
    if isinstance(value, Section):
        fields, parts = keys_of(type(value)), value.by_key().items()
        return {key: brief(part) for key, part in parts if part != fields[key][1].default}
    if isinstance(value, tuple):
        return [brief(item) for item in value]
    return {key: brief(part) for key, part in value.items()} if isinstance(value, dict) else value


def in_flow_style(value: Any) -> str:
    """On one line, as in `{mw: 200, price: 0.01}`."""
    match value:
        case bool() | None:
            return {True: "true", False: "false", None: "null"}[value]
        case float():
            return f"{value:.12g}"
        case dict():
            entries = (f"{key}: {in_flow_style(part)}" for key, part in value.items())
            return "{" + ", ".join(entries) + "}"
        case list() | tuple():
            return "[" + ", ".join(map(in_flow_style, value)) + "]"
    return str(value)
