"""Keeps what one period worked out for the next, which nearly always has the same grid."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_KEPT = 2  # a study clears each period as given, and then with the change


def reused(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Returns a recent result if its arguments are equal to these. Neither may be changed.

    `functools.lru_cache` would hash a whole grid each time. Comparing one with itself is free.
    """
    recent: list[tuple[Any, _Result]] = []

    @wraps(function)
    def reusing(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        kept, given = list(recent), (arguments, options)
        found = next((entry for entry in kept if entry[0] == given), None)
        result = function(*arguments, **options) if found is None else found[1]
        recent[:] = [(given, result), *(entry for entry in kept if entry is not found)][:_KEPT]
        return result

    return reusing
