"""The public API, which docs/python.md describes. The package's own `__init__` hands it on."""

from nzdispatch._api.functions import clear, fetch, load, study, to_pulp, verify
from nzdispatch._api.returned import Result, Scenario, Study
from nzdispatch.results.period import PeriodResult

__all__ = [
    "PeriodResult",
    "Result",
    "Scenario",
    "Study",
    "clear",
    "fetch",
    "load",
    "study",
    "to_pulp",
    "verify",
]
