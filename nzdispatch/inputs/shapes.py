"""A schema seen as a tree of shapes.

The tree lets a document be tidied and edited before it is validated, and gives the JSON Schema.
"""

import types
import typing
from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, NamedTuple, TypeVar

from nzdispatch.errors import Problem
from nzdispatch.inputs.document import Document, Keys, PlacedDict, PlacedList, dotted, place_of
from nzdispatch.inputs.fields import Leaf, NameIn, OneItem, Section, keys_of
from nzdispatch.inputs.numbers import Unit

_Mark = TypeVar("_Mark")

_JsonSchema = dict[str, Any]


class Shape(NamedTuple):
    """One of: a section with `fields`; a mapping of `names` to `item`s; a list; or a value."""

    section: type[Section] | None = None
    fields: Mapping[str, "Shape"] = types.MappingProxyType({})
    names: "Shape | None" = None
    item: "Shape | None" = None
    marks: tuple[object, ...] = ()  # from `Annotated`, such as a Leaf or a NameIn
    holds_names: bool = False  # something in it is marked NameIn

    @property
    def is_list(self) -> bool:
        return self.item is not None and self.names is None

    @property
    def leaf(self) -> Leaf | None:
        return self.mark(Leaf)

    @property
    def name_in(self) -> NameIn | None:
        return self.mark(NameIn)

    @property
    def unit(self) -> Unit | None:
        """The unit of the one number that can be written here, if one can."""
        if self.section is not None and self.section.shorthand_for:
            return self.fields[self.section.shorthand_for[0]].unit
        mark = self.leaf or self.mark(OneItem)
        return mark.unit if mark else None

    @property
    def needs_mapping(self) -> bool:
        """Whether this is a section that has no one-value shorthand."""
        return self.section is not None and not self.section.shorthand_for

    def value_in(self, node: Any, key: str | int) -> Any:
        """What a node of this shape holds at `key`, or what a section there holds when left out."""
        if isinstance(key, int):
            return node[key]
        value = node.get(key) if isinstance(node, dict | Mapping) else None
        if value is None and (section := self.child(key).section):
            return section.when_omitted() or None
        return value

    def effective_value(self, document: Document, keys: Keys) -> Any:
        """The value that holds at `keys`: written, implied by other values, or the default."""
        if (value := self._written_or_default(document, keys)) is not None:
            return value
        if (section := self.at(keys).section) and len(parts := section.shorthand_for) > 1:
            by_part = {part: self.effective_value(document, (*keys, part)) for part in parts}
            return None if None in by_part.values() else by_part
        return self._fallback(document, keys)

    def _fallback(self, document: Document, keys: Keys) -> Any:
        """The value from `Section.falls_back`, for a key or for one reserve class of a key."""
        parent = self.at(keys[:-1]).section
        is_part = parent is not None and keys[-1] in parent.shorthand_for
        *holder, key = keys[:-1] if is_part else keys
        part = keys[-1:] if is_part else ()
        section = self.at(holder).section
        if section is None or self._written_or_default(document, holder) is None:
            return None
        match fallback := section.falls_back.get(str(key)):
            case str():
                return self.effective_value(document, (*holder, fallback, *part))
            case tuple():
                return self.effective_value(document, (*fallback, *part))
        return fallback

    def parsed(self, document: Document, keys: Keys) -> Any:
        """As `effective_value`, with a single value parsed as the schema parses it."""
        value, leaf = self.effective_value(document, keys), self.at(keys).leaf
        return value if leaf is None or value is None else leaf.parse(value)

    def _written_or_default(self, document: Document, keys: Keys) -> Any:
        node, shape = document, self
        for depth, key in enumerate(keys):
            child = shape.value_in(node, key)
            if child is None and isinstance(key, str) and node is not None:
                child = shape._default_in(node, key, document, keys[:depth])
            node, shape = child, shape.child(key)
        return node

    def _default_in(self, node: Any, key: str, document: Document, keys: Keys) -> Any:
        """The value that holds where the section at `keys` leaves `key` out, if there is one."""
        if self.section is None:
            return None
        if (implied := self.section.implied(key, node or {}, document, keys)) is not None:
            return implied
        _, field = keys_of(self.section).get(key, ("", None))
        return None if field is None or field.is_required() else field.default

    def mark(self, kind: type[_Mark]) -> _Mark | None:
        for mark in self.marks:
            if isinstance(mark, kind):
                return mark
        return None

    def field_named(self, key: str) -> str | None:
        """The field that `key` means, in any letter case and with spaces or hyphens."""
        if key in self.fields:
            return key
        folded = key.lower().replace(" ", "_").replace("-", "_")
        return next((name for name in self.fields if name.lower() == folded), None)

    def child(self, key: str | int) -> "Shape":
        """The shape under `key`. In a list or a mapping of names, any key gives the item's."""
        return self.item or self.fields.get(str(key), _ANYTHING)

    def at(self, keys: Keys) -> "Shape":
        return self.child(keys[0]).at(keys[1:]) if keys else self


_ANYTHING = Shape()


@cache
def shape_of(section: type[Section]) -> Shape:
    fields = {
        key: _shape_of_annotation(field.annotation, tuple(field.metadata))
        for key, (_, field) in keys_of(section).items()
    }
    return Shape(section, fields, holds_names=any(child.holds_names for child in fields.values()))


def _shape_of_annotation(annotation: Any, marks: tuple[object, ...] = ()) -> Shape:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        return _shape_of_annotation(arguments[0], arguments[1:] + marks)
    if origin in (typing.Union, types.UnionType):  # only ever `X | None`
        return _shape_of_annotation(arguments[0], marks)
    if origin is dict:
        names, item = map(_shape_of_annotation, arguments)
        holds_names = names.holds_names or item.holds_names
        return Shape(names=names, item=item, marks=marks, holds_names=holds_names)
    if origin is tuple:
        item = _shape_of_annotation(arguments[0])
        return Shape(item=item, marks=marks, holds_names=item.holds_names)
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return shape_of(annotation)
    return Shape(marks=marks, holds_names=any(isinstance(mark, NameIn) for mark in marks))


def tidy(value: Any, shape: Shape, keys: Keys, problems: list[Problem]) -> Any:
    """`value` with each key spelt as the schema spells it, and each shorthand written out.

    Whatever does not fit the shape is left for validation to report.
    """
    if value is None:
        return None
    if shape.section is not None:
        return _tidy_section(value, shape, shape.section, keys, problems)
    if shape.item is None:
        return value
    if shape.names is not None and isinstance(value, dict):
        entries = PlacedDict(value)
        for name, entry in value.items():
            entries[name] = tidy(entry, shape.item, [*keys, name], problems)
        return entries
    if shape.is_list and isinstance(value, list):
        items = PlacedList(value)
        items[:] = [
            tidy(item, shape.item, [*keys, index], problems) for index, item in enumerate(value)
        ]
        return items
    one_item = shape.mark(OneItem)
    return [one_item.wrap(value)] if one_item and not isinstance(value, dict) else value


def _tidy_section(
    value: Any, shape: Shape, section: type[Section], keys: Keys, problems: list[Problem]
) -> Any:
    tidied = PlacedDict()
    if not isinstance(value, dict):
        if not section.shorthand_for:
            return value
        value = dict.fromkeys(section.shorthand_for, value)
        tidied.shorthand = True
    for written_key, entry in value.items():
        key, place = shape.field_named(written_key) or written_key, place_of(value, written_key)
        if not keys and key.lower().startswith("x-"):  # a holder of YAML anchors
            continue
        if key not in tidied:
            below = keys if tidied.shorthand else [*keys, key]
            tidied.put(key, tidy(entry, shape.child(key), below, problems), place)
        elif place is not None and written_key not in value.aliased_keys:
            message = "duplicate key: letter case makes no difference. Keep one of them"
            problems.append(place.problem(message, dotted([*keys, key])))
    return section.expand(tidied)


def json_schema(section: type[Section], title: str) -> _JsonSchema:
    """The JSON Schema of a file format, for editors.

    pydantic's schema describes a merged, written-out document. A file is less strict: it may use
    shorthand, leave keys to the file that it extends, and remove them with null.
    """
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": title}
    return head | _value_schema(shape_of(section), merges=True) | {"patternProperties": {"^x-": {}}}


def _value_schema(shape: Shape, merges: bool) -> _JsonSchema:
    """Where a mapping `merges` with its base's, no key is required and any may be null."""
    if shape.section is not None:
        mapping = _section_schema(shape, shape.section, merges)
        shorthand = [
            _value_schema(shape.fields[key], False) for key in shape.section.shorthand_for[:1]
        ]
        return {"anyOf": [mapping, *shorthand]} if shorthand else mapping
    if shape.item is None:
        return shape.leaf.json_schema if shape.leaf else {}
    if shape.names is not None:
        return {"type": "object", "additionalProperties": _entry_schema(shape.item, merges)}
    items = {"type": "array", "items": _value_schema(shape.item, False)}
    return {"anyOf": [items, {"type": ["number", "string"]}]} if shape.mark(OneItem) else items


def _entry_schema(shape: Shape, merges: bool) -> _JsonSchema:
    schema = _value_schema(shape, merges)
    return {"anyOf": [*schema.get("anyOf", [schema]), {"type": "null"}]} if merges else schema


def _section_schema(shape: Shape, section: type[Section], merges: bool) -> _JsonSchema:
    fields = keys_of(section)
    schema: _JsonSchema = {"type": "object", "additionalProperties": False}
    if section.__doc__:
        schema["description"] = section.__doc__
    schema["properties"] = {key: _entry_schema(shape.fields[key], merges) for key in fields}
    if not merges:
        schema["required"] = [key for key, (_, field) in fields.items() if field.is_required()]
    return schema
