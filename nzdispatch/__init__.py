"""Clears New Zealand's electricity market, energy and reserve together.

    >>> import nzdispatch
    >>> result = nzdispatch.clear(nzdispatch.load("case-2a.yaml"))
    >>> result.periods[0].islands["NI"].energy.price

The names in `__all__` are the public API. Every module under this package is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from nzdispatch._version import __version__
from nzdispatch.errors import InfeasibleError, InputError, NzdispatchError, Problem, SolveError

if TYPE_CHECKING:
    from nzdispatch._api import (
        PeriodResult,
        Result,
        Scenario,
        Study,
        clear,
        fetch,
        load,
        study,
        to_pulp,
        verify,
    )

__all__ = [
    "InfeasibleError",
    "InputError",
    "NzdispatchError",
    "PeriodResult",
    "Problem",
    "Result",
    "Scenario",
    "SolveError",
    "Study",
    "__version__",
    "clear",
    "fetch",
    "load",
    "study",
    "to_pulp",
    "verify",
]


def __getattr__(name: str) -> Any:
    """Imported on first use, so that `nzdispatch --help` does not load a solver."""
    if name not in __all__:
        raise AttributeError(f"module 'nzdispatch' has no attribute '{name}'")
    return getattr(import_module("nzdispatch._api"), name)


def __dir__() -> list[str]:
    return __all__
