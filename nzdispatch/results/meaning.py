"""What each field of a result is, and in which release it came.

A field says so in its annotation, as in `Annotated[float, Is.MONEY, Since(1, 1)]`. What a field
says holds for everything inside it too.
"""

import dataclasses
import re
import types
import typing
from collections.abc import Mapping
from enum import Flag, auto
from functools import cache
from typing import Annotated, Any, NamedTuple

from typing_extensions import is_typeddict


class Is(Flag):
    """The traits of a field, which decide how it is compared and reported."""

    PLAIN = 0
    MONEY = auto()
    INPUT = auto()  # repeated from the scenario, so that a result can be read alone
    ISLAND_PRICE = auto()
    PRICE_RANGE = auto()  # present only where ranges were asked for
    RISK_SIZE = auto()
    DISPATCH = auto()  # what the market chose: it jumps when a price passes a threshold
    CLEARED_BLOCK = auto()
    SHORTFALL = auto()  # MW of load or of cover that an island lacks
    PENALISED = auto()  # MW at one penalty
    CONDITION = auto()  # whether a limit binds, or which one does
    DETAIL = auto()  # other fields already show any change in it
    ZERO_IF_ABSENT = auto()


class Since(NamedTuple):
    """A release, by its first two numbers. No field arrives in a patch release."""

    major: int
    minor: int


FIRST_RELEASE = Since(1, 0)


def release_of(result: Mapping[str, Any]) -> Since:
    """The release that wrote a result."""
    version = re.match(r"(\d{1,9})\.(\d{1,9})", str(result.get("meta", {}).get("version")))
    return Since(int(version[1]), int(version[2])) if version else FIRST_RELEASE


class Meaning(NamedTuple):
    """The traits and release of a field, and of everything inside it."""

    traits: Is = Is.PLAIN
    since: Since = FIRST_RELEASE
    fields: Mapping[str, "Meaning"] = types.MappingProxyType({})  # by JSON key
    item: "Meaning | None" = None  # for each item of a list, or of a mapping by name

    def child(self, key: str) -> "Meaning":
        return self.item or self.fields.get(key) or Meaning(self.traits, self.since)


@cache
def meaning_of(kind: type) -> Meaning:
    return _annotated_meaning(kind, Is.PLAIN, FIRST_RELEASE)


def _annotated_meaning(kind: Any, traits: Is, since: Since) -> Meaning:
    """`traits` and `since` are inherited from the fields that enclose this type."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin is Annotated:
        for mark in arguments[1:]:
            if isinstance(mark, Is):
                traits |= mark
            elif isinstance(mark, Since):
                since = max(since, mark)
    if origin in (Annotated, typing.Union, types.UnionType):  # a union is only ever `X | None`
        return _annotated_meaning(arguments[0], traits, since)
    if origin in (tuple, list):
        return Meaning(traits, since, item=_annotated_meaning(arguments[0], traits, since))
    if origin in (Mapping, dict):
        return Meaning(traits, since, item=_annotated_meaning(arguments[1], traits, since))
    fields = {
        key: _annotated_meaning(field_type, traits, since)
        for key, field_type in _field_types(kind).items()
    }
    return Meaning(traits, since, fields)


def _field_types(kind: Any) -> dict[str, Any]:
    if is_typeddict(kind):
        return dict(kind.__annotations__)
    if dataclasses.is_dataclass(kind):
        return {
            field.metadata.get("alias", field.name): field.type
            for field in dataclasses.fields(kind)
        }
    return {}
