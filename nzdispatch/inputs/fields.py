"""The parts that a file format's schema is made of, and suggestions for a misspelt name."""

import difflib
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from functools import cache, lru_cache
from math import inf
from typing import Annotated, Any, ClassVar, NamedTuple

from pydantic import BaseModel, ConfigDict
from pydantic.fields import FieldInfo
from pydantic_core import core_schema

from nzdispatch.inputs import clock
from nzdispatch.inputs.numbers import (
    AS_PUBLISHED,
    PLAIN,
    PublishedNumber,
    Unit,
    describe,
    parse_number,
)

_FLAGS = dict.fromkeys(("true", "yes", "on", "y", "1"), True)
_FLAGS |= dict.fromkeys(("false", "no", "off", "n", "0"), False)
_MOST_LISTED = 20
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")

Fallbacks = Mapping[str, float | bool | str | tuple[str, ...]]


class Section(BaseModel):
    """A mapping with fixed keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    # Set where one value may stand for the whole mapping: the keys that it then fills.
    shorthand_for: ClassVar[tuple[str, ...]] = ()
    # Set where `expand` fills the whole mapping from one key.
    preset_key: ClassVar[str | None] = None
    # For a key, another that describes its value, and so is dropped when the first is set anew.
    # The link's risk `offset` supersedes its `pole_ramp_up`.
    supersedes: ClassVar[Mapping[str, str]] = {}
    # The default of a key, or of one reserve class of it: a value, the name of another key in this
    # section, or the keys of a value from the top of the file.
    falls_back: ClassVar[Fallbacks] = {}

    def by_key(self) -> dict[str, Any]:
        """The section's values, under the keys that a file uses for them."""
        return {key: getattr(self, name) for key, (name, _) in keys_of(type(self)).items()}

    def effective_value(self, key: str, part: str | None = None, top: object = None) -> Any:
        """The value of `key`, or of one `part` of it such as `fir`, or else its fallback.

        `top` is the whole file, which a fallback into another section needs.
        """
        value = getattr(self, key)
        if part is not None and value is not None:
            value = getattr(value, part)
        fallback = self.falls_back.get(key)
        if value is not None or not isinstance(fallback, str | tuple):
            return fallback if value is None else value
        if isinstance(fallback, str):
            return self.effective_value(fallback, part, top)
        top_section: Section | None = getattr(top, fallback[0])
        return None if top_section is None else top_section.effective_value(fallback[1], part, top)

    @classmethod
    def expand(cls, written: Any) -> Any:
        """A hook that rewrites the section as a user wrote it, just before it is merged."""
        return written

    @classmethod
    def when_omitted(cls) -> dict[str, Any]:
        """What a path such as `--set` finds in this section when the file leaves it out."""
        return {}

    @classmethod
    def implied(cls, key: str, entry: Any, document: Any, keys: Sequence[str | int]) -> Any:
        """A hook for a default that depends on other values. `entry`, at `keys`, lacks `key`."""
        return None


@cache
def keys_of(section: type[Section]) -> dict[str, tuple[str, FieldInfo]]:
    """For each key that a file may use, the attribute's name and pydantic's field."""
    return {field.alias or name: (name, field) for name, field in section.model_fields.items()}


class Leaf(NamedTuple):
    """A single value: how to read it, and how the JSON Schema describes it."""

    parse: Callable[[Any], Any]
    json_schema: dict[str, Any]
    unit: Unit | None = None

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return core_schema.no_info_plain_validator_function(self.parse)

    def __hash__(self) -> int:  # typing caches annotations by hash
        return id(self)


class NameIn(NamedTuple):
    """Marks a value or a key as the name of an entry in a top-level section."""

    section: str


class FileName:
    """Marks a value as the name of a file, relative to the file that it is written in."""


class Signed:
    """Marks a number whose sign is a direction, so that a written `+` draws no warning."""


class OneItem(NamedTuple):
    """Marks a list that a single value may stand for."""

    wrap: Callable[[Any], Any]
    unit: Unit | None = None

    def __hash__(self) -> int:
        return id(self)


def number(
    unit: Unit, least: float = -inf, most: float = inf, *, exact: bool = False, firm: bool = False
) -> Leaf:
    """A number within bounds: a float, or a Decimal where `exact`.

    A market case's published value may lie outside the bounds, unless they are `firm`, which says
    that a value outside them has no meaning.
    """
    takes_published = not (exact or firm)
    low, high = max(least, -unit.largest), min(most, unit.largest)

    def parse(value: Any) -> float | Decimal:
        if type(value) is float and low <= value <= high and not exact:
            return value  # a market case has tens of thousands of these
        if type(value) is PublishedNumber and takes_published:
            return float(value) if low <= value <= high else value
        return parse_text(value) if type(value) is str else parse_within_bounds(value)

    @lru_cache(maxsize=4096)  # every period and sweep point reads the same file again
    def parse_text(text: str) -> float | Decimal:
        if text.endswith(AS_PUBLISHED) and takes_published:
            return parse(PublishedNumber(parse_number(text.removesuffix(AS_PUBLISHED), unit)))
        return parse_within_bounds(text)

    def parse_within_bounds(value: Any) -> float | Decimal:
        parsed = parse_number(value, unit)
        if float(parsed) < low:
            bound = "cannot be negative" if low == 0 else f"must be at least {low:g}"
            raise ValueError(f"{bound}, but is {value}")
        if float(parsed) > high:
            raise ValueError(f"must be at most {high:g}, but is {value}")
        return parsed if exact else float(parsed) + 0.0

    schema = {"type": ["number", "string"], "pattern": "[0-9]", "minimum": low, "maximum": high}
    return Leaf(parse, schema, unit)


def whole_number(least: int, most: int) -> Leaf:
    bounded = number(PLAIN, least, most, firm=True)

    def parse(value: Any) -> int:
        if (parsed := bounded.parse(value)) % 1:
            raise ValueError(f"must be a whole number, but is {value}")
        return int(parsed)

    return bounded._replace(parse=parse)


def choice(*options: str) -> Leaf:
    """One of `options`, in any letter case."""
    by_folded = {option.lower(): option for option in options}

    def parse(value: Any) -> str:
        if isinstance(value, str) and (option := by_folded.get(value.strip().lower())):
            return option
        raise ValueError(f"{describe(value)} is not known. {suggest(str(value), options)}")

    return Leaf(parse, {"enum": list(options)})


def suggest(word: str, known: Iterable[str], section: str | None = None) -> str:
    """A sentence that names the nearest of `known`, or lists them if they are few.

    If they are many, and are the entries of a `section`, a second sentence says how to list them.
    """
    options = list(known)
    sentence = _nearest_or_all(word, options)
    if section is None or len(options) <= _MOST_LISTED:
        return sentence
    return f'{sentence} To list them all: nzdispatch show FILE "{section}.*"'


def _nearest_or_all(word: str, options: list[str]) -> str:
    are_many = len(options) > _MOST_LISTED
    containing = [option for option in options if len(word) > 2 and word.lower() in option.lower()]
    if len(containing) > 1 and are_many:  # part of a long name, as in a market case
        return _did_you_mean_one_of(containing)
    if nearest := closest(word, containing) or closest(word, options) or "".join(containing[:1]):
        return f"Did you mean '{nearest}'?"
    if not options:
        return "There are none to choose from"
    if not are_many:
        return f"Use one of: {', '.join(options)}"
    abbreviations = [option for option in options if _abbreviates(option, word)]
    return _did_you_mean_one_of(abbreviations or _most_alike(word, options, most=5, likeness=0))


def _did_you_mean_one_of(names: list[str]) -> str:
    return f"Did you mean one of: {', '.join(names[:10])}{', ...' if names[10:] else ''}?"


def _abbreviates(name: str, word: str) -> bool:
    """The market's names start with three letters of a place, as HLY does for Huntly."""
    code = name[:3].lower()
    return code.isalpha() and re.match(".*".join(code), word[:200].lower()) is not None


def in_any_case(word: str, names: Collection[str]) -> str | None:
    """The one of `names` that `word` spells, in any letter case. An exact match wins."""
    return word if word in names else {name.lower(): name for name in names}.get(word.lower())


def closest(word: str, known: Iterable[str]) -> str | None:
    """The known name most like `word`, if any is close."""
    return next(iter(_most_alike(word, known, most=1, likeness=0.6)), None)


def _most_alike(word: str, known: Iterable[str], *, most: int, likeness: float) -> list[str]:
    by_folded = {option.lower(): option for option in known}
    nearest = difflib.get_close_matches(word[:200].lower(), by_folded, most, likeness)
    return [by_folded[folded] for folded in nearest]


def parse_flag(value: Any) -> bool:
    if isinstance(value, bool):
        return value
    if isinstance(value, str) and (word := value.strip().lower()) in _FLAGS:
        return _FLAGS[word]
    raise ValueError(f"expected true or false, not {describe(value)}")


def _parse_text(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f"expected text, not {describe(value)}. Put it in quotes")
    return value.strip()


def _parse_name(value: Any) -> str:
    if not (name := _parse_text(value)) or _CONTROL.search(name):
        raise ValueError("a name cannot be empty, or hold line breaks or control characters")
    return name


def _parse_cell(value: Any) -> str:
    """What a table's cell must hold. From Python it may come as a number or a date."""
    return _parse_text(str(value) if isinstance(value, int | float | date) else value)


TEXT = Leaf(_parse_text, {"type": ["string", "number"]})
NAME = TEXT._replace(parse=_parse_name)
DATE = Leaf(clock.parse_date, {"type": "string"})
MOMENT = Leaf(clock.parse_moment, {"type": ["string", "number"]})

WHEN = Leaf(clock.parse_when, {"type": ["string", "number"]})
END = WHEN._replace(parse=clock.parse_end)
TRADING_PERIOD = Leaf(clock.parse_trading_period, {"type": ["string", "integer"]})

Flag = Annotated[bool, Leaf(parse_flag, {"type": "boolean"})]
Text = Annotated[str, TEXT]
Cell = Annotated[str, TEXT._replace(parse=_parse_cell)]
Name = Annotated[str, NAME]
File = Annotated[str, NAME, FileName()]
