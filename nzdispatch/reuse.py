"""Caches what one period or sweep point worked out, for later ones with the same inputs."""

from collections.abc import Callable, Hashable
from functools import lru_cache, wraps
from typing import Generic, NamedTuple, TypeVar, TypeVarTuple, cast

_Arguments = TypeVarTuple("_Arguments")
_Result = TypeVar("_Result")
_Value = TypeVar("_Value", bound=Hashable)
_CACHE_SIZE = 5  # a base and three variants, and a forecast that stands between real-time cases


class _Call(NamedTuple, Generic[_Result]):
    arguments: tuple[object, ...]
    result: _Result


def reused(function: Callable[[*_Arguments], _Result]) -> Callable[[*_Arguments], _Result]:
    """Caches the last few calls. Neither the arguments nor the result may be changed afterwards.

    Arguments are compared and not hashed, because `functools.lru_cache` would hash a whole grid on
    every call. A dict matches only if it is the same object.
    """
    cache: list[_Call[_Result]] = []  # the latest call first

    @wraps(function)
    def cached(*arguments: *_Arguments) -> _Result:
        calls = list(cache)
        hit = next((call for call in calls if all(map(_is_same, call.arguments, arguments))), None)
        result = function(*arguments) if hit is None else hit.result
        other_calls = (call for call in calls if call is not hit)
        cache[:] = [_Call(arguments, result), *other_calls][:_CACHE_SIZE]
        return result

    return cached


def _is_same(one: object, other: object) -> bool:
    return one is other or (not isinstance(one, dict) and one == other)


def interned(value: _Value) -> _Value:
    """A recent value equal to this one, or else itself. Workers send a new copy of every value."""
    return cast("_Value", _first_seen(value))


@lru_cache(maxsize=512, typed=True)
def _first_seen(value: Hashable) -> Hashable:
    return value
