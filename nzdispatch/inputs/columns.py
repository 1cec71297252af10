"""Validates a large section of named entries, such as `offers`, as one array for each key.

A market case supplies such a section as arrays, which are checked with NumPy. Only two kinds of
entry go through the schema: one that a user wrote or changed, which is then added to the arrays,
and one that fails the array check, so that the schema words the error.

These two offers:

    a: {island: NI, energy: [{mw: 10, price: 5}, {mw: 20, price: 9}]}
    b: {island: SI, energy: [{mw: 30, price: 7}]}

are these `Columns`, where each list stands for an array:

    {"name": ["a", "b"], "island": ["NI", "SI"],
     "energy": {"owner": [0, 0, 1], "mw": [10, 20, 30], "price": [5, 9, 7]}}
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
    Array,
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
from nzdispatch.inputs.numbers import PublishedNumber
from nzdispatch.inputs.shapes import Shape, shape_of
from nzdispatch.inputs.validation import validate
from nzdispatch.reuse import reused

# An array for each key, with NaN or None for a value that is left out. A mapping within an entry is
# nested Columns. So is a list of blocks, with a row for each block and its entry's row in "owner".
Columns = dict[str, Any]
_Schema = TypeVar("_Schema", bound=Section)


class CaseSection(Mapping[str, Document]):
    """A market case's section. Paths see a mapping, whose entries are built only on first use."""

    def __init__(self, columns: Columns) -> None:
        self.columns = columns  # including "name"
        self.validated: _ValidatedSection | None = None  # as in a PlacedDict

    @cached_property
    def entries(self) -> dict[str, Document]:
        return entries_of(self.columns)

    @property
    def case_section(self) -> "CaseSection":
        """An edited copy inherits this link, so its unedited entries can be checked as arrays."""
        return self

    def __getitem__(self, name: str) -> Document:
        return self.entries[name]

    def __iter__(self) -> Iterator[str]:
        names: list[str] = self.columns["name"].tolist()
        return iter(names)

    def __len__(self) -> int:
        return len(self.columns["name"])


class _ValidatedSection(NamedTuple):
    """Cached on a top-level section, for other documents that share the section."""

    value: Any  # as the validated file holds it
    columns: Columns | None  # only for a section that is held as columns


class _CaseSplit(NamedTuple):
    """A case's section, split into the rows that stay as arrays and the entries that do not."""

    columns: Columns  # every row of the case, with defaults filled in
    is_kept: Flags  # by row: it is valid, and no edit has changed or removed it
    for_schema: Document  # the new, changed and faulty entries


class _Storage(Enum):
    """How the values of one key are held in Columns."""

    NUMBER = auto()  # a float array
    SCALAR = auto()  # an array of flags, names or choices
    MAPPING = auto()  # nested Columns, with a row for each entry
    BLOCKS = auto()  # nested Columns, with a row for each block
    OBJECT = auto()  # anything else, as one Python object for each entry


class _ColumnSpec(NamedTuple):
    key: str  # in a file
    attribute: str  # of the schema's class
    storage: _Storage
    default: Any
    shape: Shape


def validate_as_columns(
    schema: type[_Schema], document: Document, file: str, sections: Sequence[str]
) -> tuple[_Schema, dict[str, Columns]]:
    """As `validate`, but also returns each of the `sections` as columns, with defaults filled in.

    The rows are in name order, and "position" gives each entry's position in the file. In those
    sections, the validated file has only the entries that went through the schema. Periods and
    sweep points share the sections that they do not change, and a shared one is validated once.
    """
    cached: dict[str, _ValidatedSection] = {
        key: earlier
        for key, section in document.items()
        if (earlier := getattr(section, "validated", None))
    }
    entry_shapes = {
        key: shape_of(schema).child(key).child(0) for key in sections if key not in cached
    }
    splits = {
        key: _split_case_section(document[key], entry_shape)
        for key, entry_shape in entry_shapes.items()
        if getattr(document.get(key), "case_section", None) is not None
    }

    for_schema: Document = {key: split.for_schema for key, split in splits.items()}
    for key, (value, _) in cached.items():
        # pydantic accepts a validated model as it is, but would go through a dict's every entry.
        for_schema[key] = {} if isinstance(value, dict) else value
    validated = validate(schema, document, file, in_place_of=for_schema)
    validated = validated.model_copy(update={key: value for key, (value, _) in cached.items()})

    by_section = {key: columns for key, (_, columns) in cached.items() if columns is not None}
    for key, entry_shape in entry_shapes.items():
        entries = getattr(validated, key)
        by_section[key] = _section_columns(entries, entry_shape, splits.get(key), document.get(key))

    for key, section in document.items():
        if isinstance(section, PlacedDict | CaseSection):
            section.validated = _ValidatedSection(getattr(validated, key), by_section.get(key))
    return validated, by_section


def entries_of(columns: Columns) -> dict[str, Document]:
    """By name, each row as the entry that a file would have."""
    names = columns["name"].tolist()
    other_columns = {key: column for key, column in columns.items() if key != "name"}
    return dict(zip(names, _as_entries(other_columns, len(names)), strict=True))


def _as_entries(columns: Columns, count: int) -> list[Document]:
    entries: list[Document] = [{} for _ in range(count)]
    for key, column in columns.items():
        for entry, value in zip(entries, _as_values(column, count), strict=True):
            if value is not None:
                entry[key] = value
    return entries


def _as_values(column: Array | Columns, count: int) -> list[Any]:
    """One key's value for each of `count` entries, with None where an entry leaves it out."""
    if not isinstance(column, dict):
        if column.dtype != float:
            return list(column.tolist())
        # A case's negative number is accepted whatever the key's range. NaN fails both tests.
        return [
            number if number >= 0 else PublishedNumber(number) if number < 0 else None
            for number in column.tolist()
        ]
    if "owner" not in column:
        return [mapping or None for mapping in _as_entries(column, count)]
    blocks_by_entry: list[list[Document]] = [[] for _ in range(count)]
    for block in _as_entries(column, len(column["owner"])):
        blocks_by_entry[block.pop("owner")].append(block)
    return blocks_by_entry


def take_rows(columns: Columns, rows: Ints | Flags) -> Columns:
    """Only the entries in these rows, in this order, each with its blocks."""
    rows = row_numbers(rows)
    return {key: _take_from_column(column, rows) for key, column in columns.items()}


def _take_from_column(column: Array | Columns, rows: Ints) -> Array | Columns:
    if not isinstance(column, dict):
        return column[rows]
    if (owner := column.get("owner")) is None:
        return take_rows(column, rows)
    if not len(owner):
        return column
    # These are blocks: renumber their owners, sort by the new owner, and drop those left with none.
    new_row = np.full(max(owner[-1], rows.max(initial=0)) + 1, NO_ROW)
    new_row[rows] = np.arange(len(rows))
    new_owner = new_row[owner]
    block_order = new_owner.argsort(kind="stable")
    kept_blocks = block_order[new_owner[block_order] != NO_ROW]
    return take_rows(column | {"owner": new_owner}, kept_blocks)


def _split_case_section(section: CaseSection | PlacedDict, entry_shape: Shape) -> _CaseSplit:
    """`section` is a case's section, or an edited copy of one."""
    original = section.case_section
    assert original is not None
    names, has_valid_name = _parse_scalars(NAME, tuple(original), None)
    columns, is_valid = _check_columns(original.columns, entry_shape, len(original))
    columns["name"] = names
    is_kept = has_valid_name & is_valid
    if section is original and is_kept.all():
        return _CaseSplit(columns, is_kept, {})
    # An edit copies the entry that it changes, so an unedited entry is still the same object.
    is_unedited = [section.get(name) is entry for name, entry in original.entries.items()]
    is_kept &= np.array(is_unedited, bool)
    kept_names = set(original.columns["name"][is_kept])
    for_schema = {name: entry for name, entry in section.items() if name not in kept_names}
    return _CaseSplit(columns, is_kept, for_schema)


def _check_columns(case_columns: Columns, shape: Shape, count: int) -> tuple[Columns, Flags]:
    """The columns with every key and default filled in, and which rows the schema would accept."""
    assert shape.section is not None
    columns: Columns = {}
    is_valid = np.ones(count, bool)
    for key, _, storage, default, key_shape in _column_specs(shape.section):
        if storage is _Storage.MAPPING:
            columns[key], is_key_valid = _check_columns(case_columns.get(key, {}), key_shape, count)
        elif storage is _Storage.BLOCKS:
            columns[key], is_key_valid = _check_blocks(case_columns[key], key_shape.child(0), count)
        elif storage is _Storage.NUMBER:
            numbers = case_columns.get(key, np.full(count, np.nan))
            columns[key], is_key_valid = _check_numbers(numbers, key_shape, default)
        else:
            values = tuple(case_columns[key].tolist()) if key in case_columns else (None,) * count
            if key_shape.leaf is not None:
                columns[key], is_key_valid = _parse_scalars(key_shape.leaf, values, default)
            else:
                columns[key], is_key_valid = _check_objects(values, key_shape, default)
        is_valid &= is_key_valid
    return columns, is_valid


def _check_blocks(case_blocks: Columns, block_shape: Shape, count: int) -> tuple[Columns, Flags]:
    """Each of the `count` entries is valid if all of its blocks are."""
    owner = case_blocks["owner"]
    blocks, is_block_valid = _check_columns(case_blocks, block_shape, len(owner))
    return blocks | {"owner": owner}, ~flagged(owner[~is_block_valid], count)


def _check_numbers(values: Floats, shape: Shape, default: float | None) -> tuple[Floats, Flags]:
    assert shape.leaf is not None
    least, most = (shape.leaf.json_schema[end] for end in ("minimum", "maximum"))
    is_valid = ~((values < least) | (values > most))  # true of NaN, a value that is left out
    return values if default is None else where_given(values, default), is_valid


@reused
def _check_objects(values: Sequence[Any], shape: Shape, default: Any) -> tuple[Array, Flags]:
    """Checks lists of names, or numbers by name. If any is in doubt, the schema checks them all."""
    containers = [value for value in values if value is not None]
    item_leaf = shape.child(0).leaf
    names = tuple(chain.from_iterable(containers))  # the lists' items, or the mappings' keys
    if shape.names is not None:
        numbers = tuple(chain.from_iterable(map(dict.values, containers)))
        are_all_valid = _parse_unchanged(shape.names.leaf, names)
        are_all_valid &= _parse_unchanged(item_leaf, numbers)
    else:
        are_all_valid = item_leaf is not None and _parse_unchanged(item_leaf, names)
    column = texts([default if value is None else value for value in values])
    if are_all_valid:
        return column, np.ones(len(values), bool)
    return column, np.array([value is None for value in values], bool)


def _parse_unchanged(leaf: Leaf | None, values: tuple[Any, ...]) -> bool:
    """Whether every value is valid, and is already in the form that parsing would give it."""
    column, is_valid = _parse_scalars(leaf, values, None)
    return bool(is_valid.all()) and tuple(column.tolist()) == values


@lru_cache(maxsize=128)  # a case gives the same names and flags in nearly every period
def _parse_scalars(leaf: Leaf, values: tuple[Any, ...], default: Any) -> tuple[Array, Flags]:
    """The parsed values, with `default` for any that is None or invalid, and which are valid."""
    parsed = {None: default}
    for value in set(values) - {None}:
        with suppress(ValueError):
            parsed[value] = leaf.parse(value)
    column = _flags_or_objects([parsed.get(value, default) for value in values], default)
    return column, np.array([value in parsed for value in values], bool)


def _section_columns(
    entries: Mapping[str, Section], entry_shape: Shape, split: _CaseSplit | None, section: Any
) -> Columns:
    """Joins the `entries` that the schema validated and the case's kept rows, in name order.

    `section` is the document's, and gives each entry's position.
    """
    if split is None and not entries:
        return _empty_columns(entry_shape.section)
    columns: Columns
    if split is not None and split.is_kept.all() and not entries:
        columns = split.columns | {"position": np.arange(len(section))}
    else:
        columns = _as_columns(list(entries.values()), entry_shape)
        columns["name"] = texts(entries)
        columns["position"] = np.arange(len(entries))
        if split is not None:
            columns = _with_kept_rows(columns, split, section)
    return take_rows(columns, name_order(columns["name"]))


@cache
def _empty_columns(section: type[Section]) -> Columns:
    return _as_columns([], shape_of(section)) | {"name": texts(()), "position": np.arange(0)}


def _with_kept_rows(from_schema: Columns, split: _CaseSplit, section: Mapping[str, Any]) -> Columns:
    """The case's kept rows, and then those `from_schema`, which replace any of the same name."""
    schema_names = set(from_schema["name"])
    is_not_replaced = np.array([name not in schema_names for name in split.columns["name"]], bool)
    kept_rows = take_rows(split.columns, split.is_kept & is_not_replaced)
    columns = _concatenate(kept_rows, from_schema, owner_shift=len(kept_rows["name"]))
    position = {name.strip(): number for number, name in enumerate(section)}
    return columns | {"position": np.array([position[name] for name in columns["name"]], int)}


def _concatenate(first: Columns, second: Columns, owner_shift: int) -> Columns:
    """`owner_shift` is the number of entries in `first`, which the owners in `second` move by."""
    columns: Columns = {}
    for key, column in first.items():
        if isinstance(column, dict):
            columns[key] = _concatenate(column, second[key], owner_shift)
        elif key == "owner":
            columns[key] = np.concatenate([column, second[key] + owner_shift])
        else:
            columns[key] = np.concatenate([column, second[key]])
    return columns


def _as_columns(entries: Sequence[Section | None], shape: Shape) -> Columns:
    """Validated entries as columns. None stands for a mapping that is left out."""
    assert shape.section is not None
    columns: Columns = {}
    for key, attribute, storage, default, key_shape in _column_specs(shape.section):
        values = [default if entry is None else getattr(entry, attribute) for entry in entries]
        if storage is _Storage.NUMBER:
            columns[key] = np.array(values, float)
        elif storage is _Storage.MAPPING:
            columns[key] = _as_columns(values, key_shape)
        elif storage is _Storage.BLOCKS:
            columns[key] = _as_columns(list(chain.from_iterable(values)), key_shape.child(0))
            block_counts = list(map(len, values))
            columns[key]["owner"] = np.arange(len(values)).repeat(block_counts or 0)
        else:
            columns[key] = _flags_or_objects(values, default)
    return columns


def _flags_or_objects(values: Sequence[Any], default: Any) -> Array:
    return np.array(values, bool) if isinstance(default, bool) else texts(values)


@cache
def _column_specs(section: type[Section]) -> list[_ColumnSpec]:
    specs = []
    for key, (attribute, field) in keys_of(section).items():
        shape = shape_of(section).fields[key]
        default = None if field.is_required() else field.default
        if shape.leaf is not None:
            storage = _Storage.NUMBER if shape.unit else _Storage.SCALAR
        elif shape.section is not None:
            storage = _Storage.MAPPING
        elif shape.child(0).section and default == ():
            storage = _Storage.BLOCKS
        else:
            storage = _Storage.OBJECT
        specs.append(_ColumnSpec(key, attribute, storage, default, shape))
    return specs
