"""The `expect` section, which every kind of file shares."""

from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple, Self

from pydantic import model_validator

from nzdispatch.errors import Place
from nzdispatch.inputs.document import Document, PlacedDict, place_at
from nzdispatch.inputs.fields import Leaf, Section, number
from nzdispatch.inputs.numbers import MW, PLAIN, PRICE, describe
from nzdispatch.inputs.validation import ItemError, MissingItemError
from nzdispatch.reuse import reused

_MW_OR_MONEY = PLAIN._replace(suffixes=MW.suffixes, is_money=True)
RESULT_UNIT = PLAIN._replace(suffixes={**MW.suffixes, **PRICE.suffixes}, is_money=True)

_BOUNDS = ("at_least", "at_most")
_TOLERANCE = 0.01
# So that a price meets a bound at the cents that a table shows, and misses one a cent tighter.
_TOLERANCE_OF_BOUNDS = 0.005


def _parse_expected(value: Any) -> Any:
    items = value if isinstance(value, list) else [value]
    if not items:
        raise ValueError("an empty list checks nothing. Give its values, or remove the entry")
    if any(isinstance(item, dict) and item.keys() & _BOUNDS for item in items):
        raise ValueError("bounds take one number. End the path with the item's place, as in `.0`")
    if any(isinstance(item, dict | list) for item in items):
        raise ValueError(f"expected a value or a list of values, not {describe(value)}")
    return list(value) if isinstance(value, list) else value


_Bound = Annotated[float, number(RESULT_UNIT)]


class Expectation(Section):
    """The value that a result path should have, give or take the tolerance; or bounds on it."""

    shorthand_for = ("value",)

    value: Annotated[
        Any, Leaf(_parse_expected, {"type": ["number", "string", "boolean", "array"]})
    ] = None
    at_least: _Bound | None = None
    at_most: _Bound | None = None
    tolerance: Annotated[float, number(_MW_OR_MONEY, 0)] | None = None

    @classmethod
    def expand(cls, written: PlacedDict) -> PlacedDict:
        """Bounds replace all of an inherited entry, and a value replaces its bounds."""
        has_bounds = any(written.get(key) is not None for key in _BOUNDS)
        replaced: tuple[str, ...] = _BOUNDS if "value" in written else ()
        if has_bounds:
            replaced = ("value", "tolerance", *_BOUNDS)
        for key in replaced:
            written.setdefault(key, None)
        return written

    @model_validator(mode="after")
    def _has_a_value_or_bounds(self) -> Self:
        has_value = self.value is not None
        has_bounds = self.at_least is not None or self.at_most is not None
        if not (has_value or has_bounds):
            raise MissingItemError("is missing. Add `value:`, `at_least:` or `at_most:`", "value")
        if has_value and has_bounds:
            raise ItemError(
                "cannot go with `at_least` or `at_most`. Keep one or the other", "value"
            )
        if self.at_least is not None and self.at_most is not None and self.at_least > self.at_most:
            raise ItemError("is above `at_most`, so nothing could meet both. Swap them", "at_least")
        return self


class Bounds(NamedTuple):
    """What a number must lie within. None: there is no bound on that side."""

    at_least: float | None
    at_most: float | None


class ExpectedValue(NamedTuple):
    """One value that a result should have at `path`, or the `Bounds` on it."""

    path: str
    value: Any
    tolerance: float
    place: Place
    ends_list: bool = False  # the result must have no item after this one


@reused  # for each point of a sweep
def expectations(
    section: Mapping[str, Expectation], document: Document, file: str
) -> tuple[ExpectedValue, ...]:
    """One entry for each value. A list stands for its items, at `path.0`, `path.1` and so on."""
    expected: list[ExpectedValue] = []
    for path, expectation in section.items():
        place = place_at(document, file, ["expect", path])
        has_bounds = expectation.value is None
        value = (
            Bounds(expectation.at_least, expectation.at_most) if has_bounds else expectation.value
        )
        if (tolerance := expectation.tolerance) is None:
            tolerance = _TOLERANCE_OF_BOUNDS if has_bounds else _TOLERANCE
        if isinstance(value, list):
            expected += [
                ExpectedValue(f"{path}.{index}", item, tolerance, place, index == len(value) - 1)
                for index, item in enumerate(value)
            ]
        else:
            expected.append(ExpectedValue(path, value, tolerance, place))
    return tuple(expected)
