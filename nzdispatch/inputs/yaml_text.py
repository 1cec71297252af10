"""Reads YAML into placed mappings and lists, with every scalar left as text. Also writes values.

YAML's own guesses are wrong for our users (`NO` is false, `010` is 8, `17:30` is 1050), so the
schema alone decides what a scalar means. Only the parser's events are used: no tag is ever
constructed, so a file cannot run code.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from nzdispatch.errors import InputError, Place, Problem, raise_any
from nzdispatch.inputs import limits
from nzdispatch.inputs.document import Blank, PlacedDict, PlacedList
from nzdispatch.inputs.fields import Section, keys_of
from nzdispatch.inputs.files import ReadLog, read_text

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = frozenset({"", "~", "null", "Null", "NULL"})
_PLAIN_TAGS = frozenset(
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "map", "seq")
)
_BARE_INTEGER = re.compile(r"[-+$]*\d+")
_TOO_DEEP = f"nested deeper than the limit of {limits.NESTING}"
_SYNTAX_FIX = "Check the indentation, brackets and quotes, and that each key ends in ': '"


def read_yaml(path: Path, reading: ReadLog, list_key: str | None = None) -> PlacedDict:
    """The mapping at the top of a YAML file. A list of mappings may stand for `list_key`."""
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        raise Place(str(path)).error("a workbook is no scenario. Name it in one, under `periods:`")
    content = parse_yaml(read_text(path, limits.YAML_BYTES, reading), str(path))
    if content is None:
        raise Place(str(path)).error("the file is empty. `nzdispatch examples` lists some to copy")
    if list_key and isinstance(content, list) and all(isinstance(item, dict) for item in content):
        content, items = PlacedDict(), content
        content.put(list_key, items, Place(str(path), 1))
    if not isinstance(content, PlacedDict):
        is_csv = path.suffix.lower() == ".csv"
        hint = ". A scenario names a CSV file under `periods:`" if is_csv else ""
        raise Place(str(path), 1).error(f"expected `key: value` lines at the top of the file{hint}")
    return content


def parse_yaml(text: str, file: str, *, numbered: bool = True) -> Any:
    """Parses one YAML document. Places have lines if `numbered`, which an option's value is not."""
    try:
        return _EventReader(text, file, numbered).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, file, numbered) from None
    except (yaml.YAMLError, UnicodeError) as error:
        line = text.encode(errors="replace").count(b"\n", 0, getattr(error, "position", 0)) + 1
        message = "has a control character, or is a binary file. Save it as plain text (UTF-8)"
        raise Place(file, line if numbered else None).error(message) from None


def _syntax_error(error: yaml.MarkedYAMLError, text: str, file: str, numbered: bool) -> InputError:
    lines = text.split("\n")
    index = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    place = Place(file, index + 1 if numbered else None)
    if "nesting" in str(error.problem):  # the parser looks ahead, and may meet its own limit first
        return place.error(_TOO_DEEP)
    if re.match(r" *\t", lines[index]):
        return place.error("a tab is used as indentation. YAML needs spaces")
    start = error.context_mark.line if error.context_mark else index
    context = f" ({error.context}, from line {start + 1})" if start != index and numbered else ""
    return place.error(f"not valid YAML: {error.problem}{context}. {_SYNTAX_FIX}")


class _EventReader:
    """Builds one document from the parser's events, within the limits on nesting and size."""

    def __init__(self, text: str, file: str, numbered: bool) -> None:
        self._events: Iterator[Any] = yaml.parse(text, _LOADER)
        self._file = file
        self._numbered = numbered
        self._anchors: dict[str, tuple[Any, int]] = {}  # each one's value, and the values in it
        self._count = 0  # values so far, with aliases expanded
        self._problems: list[Problem] = []

    def document(self) -> Any:
        next(self._events)  # the start of the stream
        if isinstance(next(self._events), yaml.StreamEndEvent):
            return None
        content = self._value(next(self._events), 0)
        next(self._events)  # the end of the document
        if not isinstance(event := next(self._events), yaml.StreamEndEvent):
            raise self._place(event).error("a second YAML document starts here. Keep one to a file")
        raise_any(self._problems)
        return content

    def _place(self, event: Any) -> Place:
        return Place(self._file, event.start_mark.line + 1 if self._numbered else None)

    def _value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if event.tag is not None and event.tag not in _PLAIN_TAGS:
            raise self._place(event).error(f"the tag {event.tag} is not allowed. Remove it")
        if depth > limits.NESTING:
            raise self._place(event).error(_TOO_DEEP)
        count_before = self._count
        self._count_values(1, event)
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in _NULLS else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._list(depth + 1)
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = (value, self._count - count_before)
        return value

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            message = f"the alias *{event.anchor} needs a finished &{event.anchor} above it"
            raise self._place(event).error(message)
        value, size = self._anchors[event.anchor]
        self._count_values(size, event)
        return value

    def _count_values(self, size: int, event: Any) -> None:
        self._count += size
        if self._count > limits.YAML_VALUES:
            message = f"more values than the limit of {limits.YAML_VALUES:,}, with aliases expanded"
            raise self._place(event).error(message)

    def _list(self, depth: int) -> PlacedList:
        items = PlacedList()
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items.add(self._value(event, depth), self._place(event))
        return items

    def _mapping(self, depth: int) -> PlacedDict:
        mapping, last_key = PlacedDict(), ""
        merges: list[tuple[Any, Place]] = []
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            place = self._place(event)
            if not isinstance(event, yaml.ScalarEvent):
                raise place.error("a key must be plain text. Put it in quotes")
            value_event = next(self._events)
            key, value = event.value.strip(), self._value(value_event, depth)
            if value is None and getattr(value_event, "value", None) == "":
                place = Blank(*place)
            if key == "<<":
                merges.append((value, place))
            elif value is None and key[:1].isdigit() and _is_bare_integer(mapping.get(last_key)):
                self._refuse_split_number(last_key, mapping[last_key], event, place)
            elif key in mapping:
                first_line = mapping.places[key].line
                message = "duplicate key" + (f", first on line {first_line}" if first_line else "")
                self._problems.append(place.problem(f"{message}. Keep one of them", key))
            else:
                mapping.put(key, value, place)
                last_key = key
        for source, place in merges:
            _merge_keys(mapping, source, place)
        return mapping

    def _refuse_split_number(self, key: str, head: str, tail: Any, place: Place) -> None:
        """In braces, YAML reads `price: 1,500` as `price: 1` and a key `500` with no value."""
        message = (
            f"{head},{tail.value} can be read two ways, because a comma in braces ends the "
            f"value. Write it without the comma, with a point for decimals"
        )
        self._problems.append(place.problem(message, key))


def _is_bare_integer(value: object) -> bool:
    return isinstance(value, str) and _BARE_INTEGER.fullmatch(value) is not None


def _merge_keys(mapping: PlacedDict, sources: Any, place: Place) -> None:
    """YAML's `<<`: adds the keys of each source that `mapping` does not have."""
    for source in sources if isinstance(sources, list) else [sources]:
        if not isinstance(source, PlacedDict):
            raise place.error("`<<` takes the alias of a mapping, as in `<<: *defaults`")
        for key in [key for key in source if key not in mapping]:
            mapping.put(key, source[key], source.places[key])
            mapping.aliased_keys |= {key}


def fits_shorthand(value: Any) -> bool:
    """Whether a section could be written in shorthand, as one number for both classes."""
    if not isinstance(value, Section) or len(keys := value.shorthand_for) < 2:
        return False
    return len({getattr(value, key) for key in keys}) == 1


def in_shortest_form(value: Any) -> Any:
    """A validated value as a user would write it: in shorthand, and without defaults."""
    if fits_shorthand(value):
        return in_shortest_form(getattr(value, value.shorthand_for[0]))
    if isinstance(value, Section):
        defaults = {key: field.default for key, (_, field) in keys_of(type(value)).items()}
        return {
            key: in_shortest_form(part)
            for key, part in value.by_key().items()
            if part != defaults[key]
        }
    if isinstance(value, tuple):
        return [in_shortest_form(item) for item in value]
    return (
        {key: in_shortest_form(part) for key, part in value.items()}
        if isinstance(value, dict)
        else value
    )


def in_flow_style(value: Any) -> str:
    """The value as YAML on one line, as in `{mw: 200, price: 0.01}`."""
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
