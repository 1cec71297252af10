"""The path language: which inputs `offers[trader=GENE].energy.*.price` selects.

A path is data. It is parsed against the schema, and nothing in it is ever evaluated. A "pattern" is
a name with `*` or `?`, and a "test" is a condition in square brackets.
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


class MissReason(Enum):
    """What a path asked for that the document does not have."""

    NAME = auto()  # an entry of that name
    ITEM = auto()  # a list's item at that index
    MATCH = auto()  # anything that fits a pattern or a test


class PathMiss(NamedTuple):
    """Why a path selects nothing in this document."""

    reason: MissReason
    explain: Callable[[], str]  # finding the nearest names is slow, and seldom needed
    entry: tuple[str, str] | None = None  # the section and name that are not there


class PathSelection(NamedTuple):
    """What a path selects in one document."""

    keys: list[Keys]  # of each selected value
    is_exact: bool  # the path has no pattern and no test
    miss: PathMiss | None  # set only if nothing is selected


class _Test(NamedTuple):
    key: str
    sign: str
    value: str


def first_key(path: str) -> str:
    return re.split(r"[.\[]", path, maxsplit=1)[0].strip()


def has_selector(path: str) -> bool:
    """Whether the path may hold a pattern or a test. An entry of that exact name still wins."""
    return _is_pattern(path) or _TESTS.search(path) is not None


def split_at_equals(text: str) -> tuple[str, str]:
    """Splits `PATH=VALUE` at the first `=` that is not in a test."""
    equals_at = text.find("=")
    for tests in _TESTS.finditer(text):
        if tests.start() < equals_at < tests.end() and "=" in text[tests.end() :]:
            equals_at = text.index("=", tests.end())
    return (text, "") if equals_at < 0 else (text[:equals_at], text[equals_at + 1 :])


def select(document: Document, path: str, shape: Shape, new_value: Any = None) -> PathSelection:
    """Finds what `path` selects. Names may hold dots and spaces.

    A name that is not there is selected too, if `new_value` could be added under it. Raises
    ValueError if the path can select nothing in any document.
    """
    walker = _PathWalker(document, shape, new_value)
    keys = list(walker.keys_below(document, path, shape, ()))
    return PathSelection(keys, walker.is_exact, None if keys else walker.miss)


class _PathWalker:
    """Follows a path down a document.

    In each method, `node` is the value at `keys`, `shape` is its shape, and `rest` is the part of
    the path that is still to be read.
    """

    def __init__(self, document: Document, root_shape: Shape, new_value: Any) -> None:
        self._document, self._root_shape, self._new_value = document, root_shape, new_value
        self.is_exact = True
        self.miss: PathMiss | None = None  # the last, which is the furthest along the path

    def keys_below(self, node: Any, rest: str, shape: Shape, keys: Keys) -> Iterator[Keys]:
        if not rest and keys:
            yield keys
        elif rest[:1] == "[" and shape.section and (tests := _TESTS.match(rest)):
            if self._passing_tests([keys], [node], tests[1], shape, keys[:-1]):
                after = rest[tests.end() :].removeprefix(".")
                yield from self.keys_below(node, after, shape, keys)
        else:
            child_keys, after = self._step(node, rest, shape, keys)
            after = after.removeprefix(".")
            for key in child_keys:
                child = shape.value_in(node, key)
                yield from self.keys_below(child, after, shape.child(key), (*keys, key))

    def _step(self, node: Any, rest: str, shape: Shape, keys: Keys) -> tuple[list[Any], str]:
        """The keys that the next part of the path stands for, and what follows it."""
        if shape.names is not None:
            entries = node if isinstance(node, Mapping) else {}
            return self._step_into_names(entries, rest, shape, keys)
        if shape.section is not None:
            word, after = _first_word(rest)
            return self._step_into_section(node, word, shape, keys), after
        if not shape.is_list:
            raise ValueError(f"the value{_where(keys)} has no parts. End the path there")
        return self._step_into_list(node if isinstance(node, list) else [], rest, shape, keys)

    def _step_into_list(
        self, items: list[Any], rest: str, shape: Shape, keys: Keys
    ) -> tuple[list[Any], str]:
        if tests := _TESTS.match(rest):
            candidates: list[Keys] = [(*keys, index) for index in range(len(items))]
            passing = self._passing_tests(candidates, items, tests[1], shape.child(0), keys)
            return [item_keys[-1] for item_keys in passing], rest[tests.end() :]
        word, after = _first_word(rest)
        if word == "*" or rest.startswith("[*]"):
            self._note_inexact(lambda: f"the list{_where(keys)} is empty")
            return list(range(len(items))), rest[3:] if rest[0] == "[" else after
        if word.isascii() and word.isdigit() and int(word[:9]) < len(items):
            return [int(word)], after
        hint = f"Count from 0 to {len(items) - 1}" if items else "It is empty, so set it whole"
        message = f"the list{_where(keys)} has no item '{word}'. {hint}"
        if not word.isdigit():
            raise ValueError(f"{message}, or use * for every item" if items else message)
        self.miss = PathMiss(MissReason.ITEM, lambda: message)
        return [], after

    def _step_into_section(self, node: Any, word: str, shape: Shape, keys: Keys) -> list[str]:
        if (field := shape.field_named(word.strip())) is not None:
            return [field]
        fields = [field for field in shape.fields if _is_pattern(word) and matches(word, field)]
        if not fields or not keys:
            raise ValueError(f"unknown key '{word}'{_where(keys)}. {suggest(word, shape.fields)}")
        self._note_inexact(lambda: f"nothing{_where(keys)} matches '{word}'")
        return [field for field in fields if isinstance(node, dict) and node.get(field) is not None]

    def _step_into_names(
        self, node: Mapping[str, Any], rest: str, shape: Shape, keys: Keys
    ) -> tuple[list[str], str]:
        """Tries an exact name, then tests, then a pattern, and last a new name."""
        entry_shape = shape.child(0)
        is_quoted = rest[0] in "\"'"
        word, after = _first_word(rest) if is_quoted else (rest, "")
        if (name := _longest_name(node, word)) is not None:
            return [name], after if is_quoted else rest[len(name) :]
        if tests := _TESTS.match(rest):
            candidates: list[Keys] = [(*keys, name) for name in node]
            passing = self._passing_tests(candidates, node.values(), tests[1], entry_shape, keys)
            return [str(entry_keys[-1]) for entry_keys in passing], rest[tests.end() :]
        is_whole_entry = isinstance(self._new_value, dict) or not entry_shape.needs_mapping
        may_add = self._new_value is not None and is_whole_entry and not after
        pattern, after_pattern = ("", "") if is_quoted else _split_pattern(rest, entry_shape)
        if _is_pattern(pattern):
            names = [name for name in node if matches(pattern, name)]
            if names or after_pattern or not may_add:
                stem, message = pattern.strip("*?"), f"no name{_where(keys)} matches '{pattern}'"
                self._note_inexact(lambda: f"{message}. {suggest(stem, node, dotted(keys))}")
                return names, after_pattern
        if may_add:
            return [word], ""
        word = word if is_quoted else re.split(r"[.\[]", word)[0]
        message, section = f"nothing is named '{word}'{_where(keys)}", dotted(keys)
        self.miss = PathMiss(
            MissReason.NAME, lambda: f"{message}. {suggest(word, node, section)}", (section, word)
        )
        return [], ""

    def _passing_tests(
        self, candidates: list[Keys], entries: Iterable[Any], tests: str, shape: Shape, within: Keys
    ) -> list[Keys]:
        """The keys of the entries that pass every test. `candidates` has each entry's keys."""
        passing = list(zip(candidates, entries, strict=True))
        for test in _parse_tests(tests):
            holds = _predicate_for(test, shape)
            values = [self._tested_value(entry, test.key, shape, keys) for keys, entry in passing]
            passing = [pair for pair, value in zip(passing, values, strict=True) if holds(value)]
            if not passing:
                self._note_inexact(_explain_failed_test(test, values, within))
                return []
        self.is_exact = False
        return [keys for keys, _ in passing]

    def _tested_value(self, entry: Any, key: str, shape: Shape, keys: Keys) -> Any:
        if (field := shape.field_named(key)) is None:
            return keys[-1]  # the test is on the entry's name
        if isinstance(entry, dict) and (value := entry.get(field)) is not None:
            return value
        return self._root_shape.effective_value(self._document, (*keys, field))

    def _note_inexact(self, explain: Callable[[], str]) -> None:
        """Records that the path has a pattern or a test, and what to say if nothing is selected."""
        self.is_exact = False
        self.miss = PathMiss(MissReason.MATCH, explain)


def _explain_failed_test(test: _Test, values: list[Any], within: Keys) -> Callable[[], str]:
    def explain() -> str:
        message = f"nothing{_where(within)} has {test.key} {test.sign} {test.value}"
        known = sorted({value for value in values if isinstance(value, str)})
        is_name = test.sign in ("=", "==") and not test.value.replace(".", "").isdigit()
        return f"{message}. {suggest(test.value.strip('*?'), known)}" if is_name else message

    return explain


def _where(keys: Keys) -> str:
    return f" in {dotted(keys)}" if keys else ""


def _first_word(rest: str) -> tuple[str, str]:
    """The path's first key or index, without quotes or brackets, and what follows it."""
    match = _FIRST_KEY.match(rest)
    return (match[match.lastindex or 0], rest[match.end() :]) if match else (rest, "")


def _longest_name(names: Iterable[str], rest: str) -> str | None:
    """The longest name that starts `rest`; in another letter case, only if there is just one."""
    for fold in (str, str.lower):
        start = fold(rest) + "."
        candidates = [
            name for name in names if start.startswith((fold(name) + ".", fold(name) + "["))
        ]
        if candidates and (len(candidates) == 1 or fold is str):
            return max(candidates, key=len)
    return None


def _split_pattern(rest: str, entry_shape: Shape) -> tuple[str, str]:
    """Splits `rest` into a name pattern and what follows it.

    A name may hold dots, so the pattern runs on until a test or one of the entry's keys follows.
    """
    for delimiter in re.finditer(r"[.\[]", rest):
        pattern, after = rest[: delimiter.start()], rest[delimiter.start() :]
        key = first_key(after[1:])
        is_key = entry_shape.field_named(key) or any(
            matches(key, field) for field in entry_shape.fields
        )
        if _TESTS.match(after) or (delimiter[0] == "." and is_key and _is_pattern(pattern)):
            return pattern, after
    # What is left over is a misspelt key, unless it can end a name, as the `.1` of a branch does.
    pattern, _, after = rest.partition(".")
    is_misspelt = entry_shape.section is not None and after[:1].isalpha() and _is_pattern(pattern)
    return (pattern, f".{after}") if is_misspelt else (rest, "")


def _is_pattern(text: str) -> bool:
    return "*" in text or "?" in text


def matches(pattern: str, name: str) -> bool:
    """Whether `name` fits a pattern with `*` and `?`, in any letter case."""
    return _compile_pattern(pattern).match(name) is not None


@lru_cache(maxsize=256)
def _compile_pattern(pattern: str) -> re.Pattern[str]:
    import fnmatch

    return re.compile(fnmatch.translate(pattern.strip().replace("[", "[[]")), re.IGNORECASE)


@lru_cache(maxsize=256)
def _parse_tests(text: str) -> tuple[_Test, ...]:
    tests, position = [], 0
    while position < len(text):
        if (match := _TEST.match(text, position)) is None or not match[3]:
            raise ValueError(
                f"'{text[position:].strip()}' is not a test. Write a key, one of = != < <= > >=, "
                "and a value, as in [island=SI, price<50]"
            )
        tests.append(_Test(match[1], match[2], match[3].strip("\"'")))
        position = match.end()
    return tuple(tests)


def _predicate_for(test: _Test, shape: Shape) -> Callable[[Any], bool]:
    """A function that says whether a value passes. A missing or invalid value equals nothing."""
    field, compare = shape.field_named(test.key), _COMPARE[test.sign]
    testable = [key for key, field_shape in shape.fields.items() if field_shape.leaf]
    if field not in testable and not (test.key.lower() == "name" and testable):
        fault = "it has parts, so it cannot be tested" if field else "no such key"
        raise ValueError(f"in the test on '{test.key}': {fault}. {suggest(test.key, testable)}")
    leaf = shape.fields[field].leaf if field else None
    try:
        operand = test.value if leaf is None or _is_pattern(test.value) else leaf.parse(test.value)
    except ValueError as error:
        raise ValueError(f"in the test on '{test.key}': {error}") from None
    if isinstance(operand, str | bool) and compare not in (operator.eq, operator.ne):
        raise ValueError(f"'{test.key}' is not a number, so test it with = or !=")

    def holds(value: Any) -> bool:
        try:
            parsed = value if leaf is None else leaf.parse(value)
        except ValueError:
            return compare is operator.ne
        if isinstance(operand, str):
            return compare(matches(operand, str(parsed)), True)
        return compare(parsed, operand)

    return holds
