"""Values as a user would write them."""

from typing import Any

from nzdispatch.inputs.fields import Section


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
        fields = type(value).model_fields
        given = ((name, part) for name, part in value if part != fields[name].default)
        return {fields[name].alias or name: brief(part) for name, part in given}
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
            return (
                "{"
                + ", ".join(f"{key}: {in_flow_style(part)}" for key, part in value.items())
                + "}"
            )
        case list() | tuple():
            return "[" + ", ".join(map(in_flow_style, value)) + "]"
    return str(value)
