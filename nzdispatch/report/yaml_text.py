"""Inputs as YAML that reads back the same."""

from typing import Any

import yaml

from nzdispatch.inputs.numbers import AS_PUBLISHED, Published


def yaml_text(data: Any) -> str:
    """A mapping or list with nothing nested in it goes on one line."""
    is_nested = any(isinstance(part, dict | list) for part in data.values())
    return yaml.dump(
        _plain(data),
        Dumper=getattr(yaml, "CSafeDumper", yaml.SafeDumper),
        sort_keys=False,
        default_flow_style=None if is_nested else False,
        allow_unicode=True,
        width=200,
    )


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(part) for key, part in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, Published):
        return f"{value!r}{AS_PUBLISHED}"
    return int(value) if isinstance(value, float) and value.is_integer() else value
