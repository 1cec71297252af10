"""Keeps what one period or sweep point worked out, for the next that starts from the same."""

from collections.abc import Callable, Hashable
from functools import lru_cache, wraps
from typing import Any, TypeVar, TypeVarTuple, cast

_Arguments = TypeVarTuple("_Arguments")
_Result = TypeVar("_Result")
_Value = TypeVar("_Value", bound=Hashable)
_KEPT = 5  # a base and three variants, and a forecast that stands between real-time cases


def reused(function: Callable[[*_Arguments], _Result]) -> Callable[[*_Arguments], _Result]:
    """Gives a recent result again for equal arguments. Neither may be changed afterwards.

    `functools.lru_cache` would hash a whole grid each time. A mapping must be the very same one.
    """
    recent: list[tuple[tuple[Any, ...], _Result]] = []

    @wraps(function)
    def reusing(*arguments: *_Arguments) -> _Result:
        kept = list(recent)
        found = next((own for own in kept if all(map(_is_same, own[0], arguments))), None)
        result = function(*arguments) if found is None else found[1]
        recent[:] = [(arguments, result), *(own for own in kept if own is not found)][:_KEPT]
        return result

    return reusing


def _is_same(one: object, other: object) -> bool:
    return one is other or (not isinstance(one, dict) and one == other)


def one_copy(value: _Value) -> _Value:
    """An equal value that was given lately, if any was. What comes from a worker is all new."""
    return cast("_Value", _first_given(value))


@lru_cache(maxsize=512, typed=True)
def _first_given(value: Hashable) -> Hashable:
    return value
