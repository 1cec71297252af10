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
    from nzdispatch._api import clear, load, study
    from nzdispatch.results.period import PeriodResult
    from nzdispatch.results.result import Result
    from nzdispatch.scenario.scenario import Scenario
    from nzdispatch.studies.study.outcome import Study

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
    "load",
    "study",
]

# Imported on first use, so that `nzdispatch --help` does not load a solver.
_HOMES = {
    "clear": "_api",
    "load": "_api",
    "study": "_api",
    "Study": "studies.study.outcome",
    "PeriodResult": "results.period",
    "Result": "results.result",
    "Scenario": "scenario.scenario",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'nzdispatch' has no attribute '{name}'")
    return getattr(import_module(f"nzdispatch.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
