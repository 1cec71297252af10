"""A large section of named entries, such as `offers`, held as an array for each key.

A market case fills the arrays itself, and they are checked as arrays. An entry that a user wrote or
changed goes through the schema, and then joins them. So does a faulty one, for its message.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from enum import Enum, auto
from functools import cache, cached_property, lru_cache
from itertools import chain
from typing import Any, NamedTuple, TypeVar

import numpy as np

from nzdispatch.arrays import (
    NO_ROW,
    Flags,
    Floats,
    Ints,
    flagged,
    name_order,
    row_numbers,
    texts,
    where_given,
)
from nzdispatch.inputs.document import Document, PlacedDict
from nzdispatch.inputs.fields import NAME, Leaf, Section, keys_of
from nzdispatch.inputs.numbers import Published
from nzdispatch.inputs.shapes import Shape, shape_of
from nzdispatch.inputs.validation import validate
from nzdispatch.reuse import reused

# An array by key, with NaN or None for a value that is left out. A mapping within an entry is more
# Columns. So is a list of blocks, with a row for each block and its entry's row under "owner".
Columns = dict[str, Any]
_Schema = TypeVar("_Schema", bound=Section)


class CaseSection(Mapping[str, Document]):
    """To a path it is a section like any other. Its entries are made only if one is asked for."""

    def __init__(self, columns: Columns) -> None:
        self.columns = columns  # with each entry's "name"
        self.checked: Any = None  # as for a PlacedDict

    @cached_property
    def entries(self) -> dict[str, Document]:
        return entries_of(self.columns)

    @property
    def origin(self) -> "CaseSection":
        """A copy that is changed keeps this, so that its other entries need no second check."""
        return self

    def __getitem__(self, name: str) -> Document:
        return self.entries[name]

    def __iter__(self) -> Iterator[str]:
        names: list[str] = self.columns["name"].tolist()
        return iter(names)

    def __len__(self) -> int:
        return len(self.columns["name"])


def entries_of(columns: Columns) -> dict[str, Document]:
    """By name, each entry as a file would have it."""
    names = columns["name"].tolist()
    keyed = {key: column for key, column in columns.items() if key != "name"}
    return dict(zip(names, _entries(keyed, len(names)), strict=True))


def _entries(columns: Columns, count: int) -> list[Document]:
    entries: list[Document] = [{} for _ in range(count)]
    for key, column in columns.items():
        for entry, value in zip(entries, _values(column, count), strict=True):
            if value is not None:
                entry[key] = value
    return entries


def _values(column: Any, count: int) -> list[Any]:
    """A case's negative number stands, whatever it is of."""
    if not isinstance(column, dict):
        if column.dtype != float:
            return list(column.tolist())
        return [v if v >= 0 else Published(v) if v < 0 else None for v in column.tolist()]
    if "owner" not in column:
        return [entry or None for entry in _entries(column, count)]
    lists: list[list[Document]] = [[] for _ in range(count)]
    for block in _entries(column, len(column["owner"])):
        lists[block.pop("owner")].append(block)
    return lists


def validate_as_columns(
    schema: type[_Schema], document: Document, file: str, sections: Sequence[str]
) -> tuple[_Schema, dict[str, Columns]]:
    """As `validate`, and each of the `sections` as columns, with their defaults filled in.

    They are in name order, and have each entry's "position" in the file. Of those sections, the
    validated file has only the entries that went through the schema. Periods and sweep points share
    the sections that they do not change, and each is checked once.
    """
    known = {key: own for key, part in document.items() if (own := getattr(part, "checked", None))}
    shapes = {key: shape_of(schema).child(key).child(0) for key in sections if key not in known}
    parted = {
        key: _parted(document[key], shape)
        for key, shape in shapes.items()
        if getattr(document.get(key), "origin", None) is not None
    }
    left = {key: part.written for key, part in parted.items()}
    left |= {key: {} if isinstance(own[0], dict) else own[0] for key, own in known.items()}
    validated = validate(schema, document, file, in_place_of=left)
    validated = validated.model_copy(update={key: own[0] for key, own in known.items()})
    found = {key: columns for key, (_, columns) in known.items()}
    for key, shape in shapes.items():
        entries = getattr(validated, key)
        found[key] = _in_name_order(entries, shape, parted.get(key), document.get(key))
    for key, part in document.items():
        if isinstance(part, PlacedDict | CaseSection):
            part.checked = getattr(validated, key), found.get(key)
    return validated, found


def _in_name_order(
    entries: Mapping[str, Section], shape: Shape, case: "_Parted | None", section: Any
) -> Columns:
    if case is not None and case.is_kept.all() and not entries:
        columns = case.columns | {"position": np.arange(len(section))}
    elif case is None and not entries:
        return _no_entries(shape.section)
    else:
        columns = _columns_of(list(entries.values()), shape) | {"name": texts(entries)}
        columns["position"] = np.arange(len(entries))
        columns = columns if case is None else _among_those_kept(columns, case, section)
    return rows_of(columns, name_order(columns["name"]))


@cache
def _no_entries(section: type[Section]) -> Columns:
    return _columns_of([], shape_of(section)) | {"name": texts(()), "position": np.arange(0)}


def _among_those_kept(written: Columns, case: "_Parted", section: Mapping[str, Any]) -> Columns:
    replaced = set(written["name"])
    is_kept = case.is_kept & np.array([n not in replaced for n in case.columns["name"]], bool)
    columns = _joined(rows_of(case.columns, is_kept), written)
    position = {name.strip(): number for number, name in enumerate(section)}
    return columns | {"position": np.array([position[name] for name in columns["name"]], int)}


class _Parted(NamedTuple):
    columns: Columns  # all of the case's own entries, checked
    is_kept: Flags
    written: Document  # the entries that the schema must check


def _parted(section: Any, shape: Shape) -> _Parted:
    origin: CaseSection = section.origin
    names, is_kept = _parsed(NAME, tuple(origin), None)
    columns, fits = _checked(origin.columns, shape, len(origin))
    is_kept, columns["name"] = is_kept & fits, names
    if section is origin and is_kept.all():
        return _Parted(columns, is_kept, {})
    is_kept &= np.array([section.get(n) is entry for n, entry in origin.entries.items()], bool)
    kept = set(origin.columns["name"][is_kept])
    return _Parted(columns, is_kept, {n: entry for n, entry in section.items() if n not in kept})


class _Form(Enum):
    NUMBER = auto()
    VALUE = auto()  # a flag, a name or a choice
    MAPPING = auto()
    BLOCKS = auto()
    WHOLE = auto()  # anything else, as one object for each entry


class _Key(NamedTuple):
    name: str
    attribute: str
    form: _Form
    default: Any
    shape: Shape


@cache
def _keys(section: type[Section]) -> list[_Key]:
    keys = []
    for name, (attribute, field) in keys_of(section).items():
        shape = shape_of(section).fields[name]
        default = None if field.is_required() else field.default
        if shape.leaf is not None:
            form = _Form.NUMBER if shape.unit else _Form.VALUE
        elif shape.section is not None:
            form = _Form.MAPPING
        else:
            form = _Form.BLOCKS if shape.child(0).section and default == () else _Form.WHOLE
        keys.append(_Key(name, attribute, form, default, shape))
    return keys


def _columns_of(entries: Sequence[Section | None], shape: Shape) -> Columns:
    assert shape.section is not None
    columns = {}
    for name, attribute, form, default, part in _keys(shape.section):
        values = [default if entry is None else getattr(entry, attribute) for entry in entries]
        if form is _Form.NUMBER:
            columns[name] = np.array(values, float)
        elif form is _Form.MAPPING:
            columns[name] = _columns_of(values, part)
        elif form is _Form.BLOCKS:
            columns[name] = _columns_of(list(chain.from_iterable(values)), part.child(0))
            columns[name]["owner"] = np.arange(len(values)).repeat(list(map(len, values)) or 0)
        else:
            columns[name] = _array(values, default)
    return columns


def _array(values: Sequence[Any], default: Any) -> Any:
    return np.array(values, bool) if isinstance(default, bool) else texts(values)


def _checked(given: Columns, shape: Shape, count: int) -> tuple[Columns, Flags]:
    """With every key; and which rows the schema would take just as they are."""
    assert shape.section is not None
    columns, fits = {}, np.ones(count, bool)
    for name, _, form, default, part in _keys(shape.section):
        if form is _Form.MAPPING:
            columns[name], own = _checked(given.get(name, {}), part, count)
        elif form is _Form.BLOCKS:
            owner = given[name]["owner"]
            blocks, own = _checked(given[name], part.child(0), len(owner))
            columns[name], own = blocks | {"owner": owner}, ~flagged(owner[~own], count)
        elif form is _Form.NUMBER:
            columns[name], own = _numbers(given.get(name, np.full(count, np.nan)), part, default)
        else:
            values = tuple(given[name].tolist()) if name in given else (None,) * count
            if part.leaf is not None:
                columns[name], own = _parsed(part.leaf, values, default)
            else:
                columns[name], own = _wholes(values, part, default)
        fits &= own
    return columns, fits


def _numbers(values: Floats, shape: Shape, default: float | None) -> tuple[Floats, Flags]:
    assert shape.leaf is not None
    least, most = (shape.leaf.json_schema[end] for end in ("minimum", "maximum"))
    fits = ~((values < least) | (values > most))
    return values if default is None else where_given(values, default), fits


@reused
def _wholes(values: Sequence[Any], shape: Shape, default: Any) -> tuple[Any, Flags]:
    """Lists of names, or numbers by name. If any is in doubt, the schema checks them all."""
    given, leaf = [value for value in values if value is not None], shape.child(0).leaf
    items = tuple(chain.from_iterable(given))
    if shape.names is not None:
        fits = _are_plain(shape.names.leaf, items)
        fits &= _are_plain(leaf, tuple(chain.from_iterable(map(dict.values, given))))
    else:
        fits = leaf is not None and _are_plain(leaf, items)
    column = texts([default if value is None else value for value in values])
    return column, fits or np.array([value is None for value in values], bool)


def _are_plain(leaf: Leaf | None, values: tuple[Any, ...]) -> bool:
    column, fits = _parsed(leaf, values, None)
    return bool(fits.all()) and tuple(column.tolist()) == values


@lru_cache(maxsize=128)  # a case gives the same names and flags in nearly every period
def _parsed(leaf: Leaf, values: tuple[Any, ...], default: Any) -> tuple[Any, Flags]:
    parsed = {None: default}
    for value in set(values) - {None}:
        with suppress(ValueError):
            parsed[value] = leaf.parse(value)
    column = _array([parsed.get(value, default) for value in values], default)
    return column, np.array([value in parsed for value in values], bool)


def rows_of(columns: Columns, rows: Ints | Flags) -> Columns:
    """Only these entries, in this order."""
    rows = row_numbers(rows)
    return {key: _taken(column, rows) for key, column in columns.items()}


def _taken(column: Any, rows: Ints) -> Any:
    if not isinstance(column, dict):
        return column[rows]
    if (owner := column.get("owner")) is None:
        return rows_of(column, rows)
    if not len(owner):
        return column
    new_row = np.full(max(owner[-1], rows.max(initial=0)) + 1, NO_ROW)
    new_row[rows] = np.arange(len(rows))
    order = new_row[owner].argsort(kind="stable")
    return rows_of(column | {"owner": new_row[owner]}, order[new_row[owner[order]] != NO_ROW])


def _joined(first: Columns, second: Columns, shift: int | None = None) -> Columns:
    shift = len(first["name"]) if shift is None else shift
    return {
        key: _joined(column, second[key], shift)
        if isinstance(column, dict)
        else np.concatenate([column, second[key] + shift if key == "owner" else second[key]])
        for key, column in first.items()
    }
