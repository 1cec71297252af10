"""The path language: which inputs `offers[trader=GENE].energy.*.price` selects.

A path is data. It is parsed against the schema, and nothing in it is ever evaluated.
"""

import operator
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from enum import Enum, auto
from functools import lru_cache
from typing import Any, NamedTuple

from nzdispatch.inputs.document import Document, Keys, dotted
from nzdispatch.inputs.fields import suggest
from nzdispatch.inputs.shapes import Shape

_FIRST_KEY = re.compile(r"""\[(\d+)\]|"([^"]*)"|'([^']*)'|([^.\[]+)""")
_TESTS = re.compile(r"""\[((?:"[^"]*"|'[^']*'|[^\]])*[=<>](?:"[^"]*"|'[^']*'|[^\]])*)\]""")
_TEST = re.compile(
    r"""\s*([\w -]+?)\s*(!=|<=|>=|==|=|<|>)\s*("[^"]*"|'[^']*'|[^,=<>]*?)\s*(?:,|$)"""
)
_COMPARE: dict[str, Callable[[Any, Any], bool]] = {
    "=": operator.eq,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


class Lack(Enum):
    NAME = auto()
    ITEM = auto()  # of a list
    MATCH = auto()  # for a pattern or a test


class Miss(NamedTuple):
    """Why a path selects nothing in this document."""

    lack: Lack
    explain: Callable[[], str]  # finding the nearest names is slow, and seldom needed
    entry: tuple[str, str] | None = None  # the section and name that are not there


class Selected(NamedTuple):
    keys: list[Keys]
    is_exact: bool  # it has no pattern and no test
    miss: Miss | None  # if there are no keys


class _Test(NamedTuple):
    key: str
    sign: str
    value: str


def first_key(path: str) -> str:
    return re.split(r"[.\[]", path, maxsplit=1)[0].strip()


def has_selector(path: str) -> bool:
    """Whether it may hold a pattern or a test. An exact name would still win."""
    return _is_pattern(path) or _TESTS.search(path) is not None


def split_at_equals(text: str) -> tuple[str, str]:
    """`PATH=VALUE`, parted at the first `=` that is not in a test."""
    at = text.find("=")
    for tests in _TESTS.finditer(text):
        if tests.start() < at < tests.end() and "=" in text[tests.end() :]:
            at = text.index("=", tests.end())
    return (text, "") if at < 0 else (text[:at], text[at + 1 :])


def select(document: Document, path: str, shape: Shape, new_value: Any = None) -> Selected:
    """Names may hold dots and spaces. One that is not there can be added, as the `new_value`.

    Raises ValueError if the path can select nothing in any document.
    """
    walk = _Walk(document, shape, new_value)
    keys = list(walk.below(document, path, shape, ()))
    return Selected(keys, walk.is_exact, None if keys else walk.miss)


class _Walk:
    def __init__(self, document: Document, top: Shape, new_value: Any) -> None:
        self._document, self._top, self._new_value = document, top, new_value
        self.is_exact = True
        self.miss: Miss | None = None  # the last, which is the furthest along the path

    def below(self, node: Any, rest: str, shape: Shape, keys: tuple[Any, ...]) -> Iterator[Keys]:
        if not rest and keys:
            yield keys
        elif rest[:1] == "[" and shape.section and (tests := _TESTS.match(rest)):
            if self._passing([keys], [node], tests[1], shape, keys[:-1]):
                yield from self.below(node, rest[tests.end() :].removeprefix("."), shape, keys)
        else:
            found, rest = self._step(node, rest, shape, keys)
            for key in found:
                child = shape.value_in(node, key)
                yield from self.below(child, rest.removeprefix("."), shape.child(key), (*keys, key))

    def _step(self, node: Any, rest: str, shape: Shape, keys: Keys) -> tuple[list[Any], str]:
        """The keys that the next part of the path stands for, and what follows it."""
        if shape.names is not None:
            return self._names(node if isinstance(node, Mapping) else {}, rest, shape, keys)
        word, after = _first_word(rest)
        if shape.section is not None:
            return self._fields(node, word, shape, keys), after
        if not shape.is_list:
            raise ValueError(f"the value{_where(keys)} has no parts. End the path there")
        items = node if isinstance(node, list) else []
        if tests := _TESTS.match(rest):
            places = [(*keys, index) for index in range(len(items))]
            passing = self._passing(places, items, tests[1], shape.child(0), keys)
            return [place[-1] for place in passing], rest[tests.end() :]
        if word == "*" or rest.startswith("[*]"):
            self._no_match(lambda: f"the list{_where(keys)} is empty")
            return list(range(len(items))), rest[3:] if rest[0] == "[" else after
        if word.isascii() and word.isdigit() and int(word[:9]) < len(items):
            return [int(word)], after
        held = f"Count from 0 to {len(items) - 1}" if items else "It is empty, so set it whole"
        message = f"the list{_where(keys)} has no item '{word}'. {held}"
        if not word.isdigit():
            raise ValueError(f"{message}, or use * for every item" if items else message)
        self.miss = Miss(Lack.ITEM, lambda: message)
        return [], after

    def _fields(self, node: Any, word: str, shape: Shape, keys: Keys) -> list[str]:
        if (field := shape.field_named(word.strip())) is not None:
            return [field]
        fields = [field for field in shape.fields if _is_pattern(word) and matches(word, field)]
        if not fields or not keys:
            raise ValueError(f"unknown key '{word}'{_where(keys)}. {suggest(word, shape.fields)}")
        self._no_match(lambda: f"nothing{_where(keys)} matches '{word}'")
        return [field for field in fields if isinstance(node, dict) and node.get(field) is not None]

    def _names(
        self, node: Mapping[str, Any], rest: str, shape: Shape, keys: Keys
    ) -> tuple[list[str], str]:
        item, word, after = shape.child(0), rest, ""
        if is_quoted := rest[0] in "\"'":
            word, after = _first_word(rest)
        if (name := _exact_name(node, word)) is not None:
            return [name], after if is_quoted else rest[len(name) :]
        if tests := _TESTS.match(rest):
            places = [(*keys, name) for name in node]
            passing = self._passing(places, node.values(), tests[1], item, keys)
            return [str(place[-1]) for place in passing], rest[tests.end() :]
        is_whole = isinstance(self._new_value, dict) or not item.needs_mapping
        may_add = self._new_value is not None and is_whole and not after
        if not is_quoted and _is_pattern((parted := _pattern_in(rest, item))[0]):
            pattern, after = parted
            names = [name for name in node if matches(pattern, name)]
            if names or after or not may_add:
                near, said = pattern.strip("*?"), f"no name{_where(keys)} matches '{pattern}'"
                self._no_match(lambda: f"{said}. {suggest(near, node, dotted(keys))}")
                return names, after
        if may_add:
            return [word], ""
        word = word if is_quoted else re.split(r"[.\[]", word)[0]
        said, section = f"nothing is named '{word}'{_where(keys)}", dotted(keys)
        self.miss = Miss(
            Lack.NAME, lambda: f"{said}. {suggest(word, node, section)}", (section, word)
        )
        return [], ""

    def _passing(
        self, places: list[Any], entries: Iterable[Any], text: str, shape: Shape, within: Keys
    ) -> list[Keys]:
        pairs = list(zip(places, entries, strict=True))
        for test in _tests(text):
            holds = _check(test, shape)
            values = [self._tested(entry, test.key, shape, place) for place, entry in pairs]
            pairs = [pair for pair, value in zip(pairs, values, strict=True) if holds(value)]
            if not pairs:
                self._no_match(_none_passes(test, values, within))
                return []
        self.is_exact = False
        return [place for place, _ in pairs]

    def _tested(self, entry: Any, key: str, shape: Shape, keys: Keys) -> Any:
        if (field := shape.field_named(key)) is None:
            return keys[-1]  # its name
        if isinstance(entry, dict) and (value := entry.get(field)) is not None:
            return value
        return self._top.standing(self._document, (*keys, field))

    def _no_match(self, explain: Callable[[], str]) -> None:
        """Notes a pattern or a test, and what to say if nothing comes of it."""
        self.is_exact = False
        self.miss = Miss(Lack.MATCH, explain)


def _none_passes(test: _Test, values: list[Any], within: Keys) -> Callable[[], str]:
    def explain() -> str:
        message = f"nothing{_where(within)} has {test.key} {test.sign} {test.value}"
        known = sorted({value for value in values if isinstance(value, str)})
        is_name = test.sign in ("=", "==") and not test.value.replace(".", "").isdigit()
        return f"{message}. {suggest(test.value.strip('*?'), known)}" if is_name else message

    return explain


def _where(keys: Keys) -> str:
    return f" in {dotted(keys)}" if keys else ""


def _first_word(rest: str) -> tuple[str, str]:
    match = _FIRST_KEY.match(rest)
    return (match[match.lastindex or 0], rest[match.end() :]) if match else (rest, "")


def _exact_name(names: Iterable[str], rest: str) -> str | None:
    """The longest name that starts `rest`; in another letter case, only if there is just one."""
    for fold in (str, str.lower):
        start = fold(rest) + "."
        fits = [name for name in names if start.startswith((fold(name) + ".", fold(name) + "["))]
        if fits and (len(fits) == 1 or fold is str):
            return max(fits, key=len)
    return None


def _pattern_in(rest: str, item: Shape) -> tuple[str, str]:
    """A name may hold dots, so a pattern runs on until one of the entry's own keys follows it."""
    for mark in re.finditer(r"[.\[]", rest):
        pattern, after = rest[: mark.start()], rest[mark.start() :]
        key = first_key(after[1:])
        is_key = item.field_named(key) or any(matches(key, field) for field in item.fields)
        if _TESTS.match(after) or (mark[0] == "." and is_key and _is_pattern(pattern)):
            return pattern, after
    # What is left over is a misspelt key, unless it can end a name, as the `.1` of a branch does.
    pattern, _, after = rest.partition(".")
    is_misspelt = item.section is not None and after[:1].isalpha() and _is_pattern(pattern)
    return (pattern, f".{after}") if is_misspelt else (rest, "")


def _is_pattern(text: str) -> bool:
    return "*" in text or "?" in text


def matches(pattern: str, name: str) -> bool:
    return _compiled(pattern).match(name) is not None


@lru_cache(maxsize=256)
def _compiled(pattern: str) -> re.Pattern[str]:
    import fnmatch

    return re.compile(fnmatch.translate(pattern.strip().replace("[", "[[]")), re.IGNORECASE)


@lru_cache(maxsize=256)
def _tests(text: str) -> tuple[_Test, ...]:
    tests, at = [], 0
    while at < len(text):
        if (match := _TEST.match(text, at)) is None or not match[3]:
            raise ValueError(
                f"'{text[at:].strip()}' is not a test. Write a key, one of = != < <= > >=, and a "
                "value, as in [island=SI, price<50]"
            )
        tests.append(_Test(match[1], match[2], match[3].strip("\"'")))
        at = match.end()
    return tuple(tests)


def _check(test: _Test, shape: Shape) -> Callable[[Any], bool]:
    """Whether a value passes. One that is not there, or is not valid, equals nothing."""
    field, compare = shape.field_named(test.key), _COMPARE[test.sign]
    testable = [key for key, part in shape.fields.items() if part.leaf]
    if field not in testable and not (test.key.lower() == "name" and testable):
        fault = "it has parts, so it cannot be tested" if field else "no such key"
        raise ValueError(f"in the test on '{test.key}': {fault}. {suggest(test.key, testable)}")
    leaf = shape.fields[field].leaf if field else None
    try:
        wanted = test.value if leaf is None or _is_pattern(test.value) else leaf.parse(test.value)
    except ValueError as error:
        raise ValueError(f"in the test on '{test.key}': {error}") from None
    if isinstance(wanted, str | bool) and compare not in (operator.eq, operator.ne):
        raise ValueError(f"'{test.key}' is not a number, so test it with = or !=")

    def holds(value: Any) -> bool:
        try:
            found = value if leaf is None else leaf.parse(value)
        except ValueError:
            return compare is operator.ne
        if isinstance(wanted, str):
            return compare(matches(wanted, str(found)), True)
        return compare(found, wanted)

    return holds
