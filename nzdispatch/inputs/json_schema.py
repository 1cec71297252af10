"""The JSON Schema of a file format, for editors.

pydantic's own schema describes a merged, written-out document. A file is less strict: it may use
shorthand, leave keys to the file that it extends, and remove them with null.
"""

from typing import Any

from nzdispatch.inputs.fields import OneItem, Section, keys_of
from nzdispatch.inputs.shapes import Shape, shape_of

Schema = dict[str, Any]


def json_schema(section: type[Section], title: str) -> Schema:
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": title}
    return head | _schema(shape_of(section), merges=True) | {"patternProperties": {"^x-": {}}}


def _schema(shape: Shape, merges: bool) -> Schema:
    if shape.section is not None:
        mapping = _section(shape, shape.section, merges)
        short = [_schema(shape.fields[key], False) for key in shape.section.shorthand_for[:1]]
        return {"anyOf": [mapping, *short]} if short else mapping
    if shape.item is None:
        return shape.leaf.json_schema if shape.leaf else {}
    if shape.names is not None:
        return {"type": "object", "additionalProperties": _entry(shape.item, merges)}
    items = {"type": "array", "items": _schema(shape.item, False)}
    return {"anyOf": [items, {"type": ["number", "string"]}]} if shape.mark(OneItem) else items


def _entry(shape: Shape, merges: bool) -> Schema:
    schema = _schema(shape, merges)
    return {"anyOf": [*schema.get("anyOf", [schema]), {"type": "null"}]} if merges else schema


def _section(shape: Shape, section: type[Section], merges: bool) -> Schema:
    fields = keys_of(section)
    schema: Schema = {"type": "object", "additionalProperties": False}
    if section.__doc__:
        schema["description"] = section.__doc__
    schema["properties"] = {key: _entry(shape.fields[key], merges) for key in fields}
    if not merges:
        schema["required"] = [key for key, (_, field) in fields.items() if field.is_required()]
    return schema
