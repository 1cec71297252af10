"""A loaded scenario: its periods, each able to build its own Market."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from nzdispatch.errors import InputError, Problem
from nzdispatch.inputs.document import Document, place_of
from nzdispatch.inputs.edits import Edit, apply_edits
from nzdispatch.inputs.expect import Expected
from nzdispatch.inputs.extends import Layers
from nzdispatch.inputs.shapes import shape_of
from nzdispatch.market.market import Market
from nzdispatch.market.timing import Timing
from nzdispatch.scenario.assemble.market import build_market
from nzdispatch.scenario.assemble.offers import Start
from nzdispatch.scenario.schema.scenario import ScenarioFile

if TYPE_CHECKING:
    from nzdispatch.gdx.records import CasePeriod

_MOST_PROBLEMS = 200


class CaseBase(NamedTuple):
    """One period of a market case, with the YAML files that extend it."""

    period: "CasePeriod"
    layers: Layers


class Previous(NamedTuple):
    """The period that another follows."""

    timing: Timing
    cleared: Mapping[str, float]  # MW by offer


class PeriodInput(NamedTuple):
    """Everything needed to clear one period. It can be sent to a worker with no shared disk."""

    file: str
    label: str
    timing: Timing
    base: Document | CaseBase
    changes: tuple[Edit, ...]  # the period's own
    overrides: tuple[Edit, ...]  # from the command line, which has the last word
    follows: bool = False  # its offers start from where the period before left them
    wanted: bool = True  # False: solved only so that a later period can follow it

    def document(self) -> Document:
        return self._documents([])[-1]

    def market(self, previous: Previous | None = None) -> tuple[Market, list[Problem]]:
        """The period's market and its warnings."""
        notes: list[Problem] = []
        base, changed, final = self._documents(notes)
        start = Start(self.timing.minutes, {}, 0.0)
        if previous is not None:
            carried = {
                name: previous.cleared.get(name, 0.0)  # one that was not offered stood at zero
                for name in final.get("offers", ())
                if _initial_place(changed, name) in (None, _initial_place(base, name))
            }
            start = Start(self.timing.minutes, carried, self.timing.minutes_since(previous.timing))
        market, warnings = build_market(final, self.file, start)
        return market, notes + warnings

    def _documents(self, notes: list[Problem]) -> tuple[Document, Document, Document]:
        shape = shape_of(ScenarioFile)
        if isinstance(self.base, CaseBase):
            from nzdispatch.gdx.document import case_document

            base = self.base.layers.merged(shape, case_document(self.base.period, notes))
        else:
            base = self.base
        changed = apply_edits(base, self.changes, shape)
        return base, changed, apply_edits(changed, self.overrides, shape)


def _initial_place(document: Document, offer: str) -> object:
    offers = document.get("offers")
    return place_of(offers.get(offer), "initial_mw") if isinstance(offers, dict) else None


@dataclass(frozen=True, repr=False)
class Scenario:
    """A scenario or market case, ready to clear. `nzdispatch.load` makes one."""

    name: str
    warnings: tuple[Problem, ...]
    _periods: tuple[PeriodInput, ...]
    _expect: tuple[Expected, ...]

    @property
    def periods(self) -> tuple[str, ...]:
        """The names of the periods that will be cleared."""
        return tuple(period.label for period in self._periods if period.wanted)

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}, {len(self.periods)} period(s)>"


def checked_markets(periods: Iterable[PeriodInput], warnings: list[Problem]) -> Iterable[Market]:
    """Each period's market. Any faults, from all of the periods, are raised at the end."""
    problems: dict[tuple[str, str, str], Problem] = {}  # a bad column is said once, not each row
    seen = set(warnings)
    for period in periods:
        try:
            market, doubts = period.market()
        except InputError as error:
            for each in error.problems:
                problems.setdefault((each.file, each.key, each.message), each)
            if len(problems) > _MOST_PROBLEMS:
                break
        else:
            warnings += [doubt for doubt in doubts if doubt not in seen]
            seen.update(doubts)
            yield market
    if problems:
        raise InputError(problems.values())
