"""A loaded scenario: its periods, each able to build its own Market."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

from nzdispatch.errors import InputError, Place, Problem
from nzdispatch.inputs.document import Document, is_written
from nzdispatch.inputs.edits import Edit, Edited, apply_edits
from nzdispatch.inputs.expect import Expected
from nzdispatch.inputs.extends import Layers
from nzdispatch.inputs.shapes import shape_of
from nzdispatch.market.market import Market
from nzdispatch.market.ramping import with_ramps
from nzdispatch.market.terms import MW_TOLERANCE
from nzdispatch.market.timing import Timing
from nzdispatch.scenario.assemble.market import build_market
from nzdispatch.scenario.schema.scenario import ScenarioFile
from nzdispatch.steps import step

if TYPE_CHECKING:
    from nzdispatch.gdx.records import CasePeriod


class CaseBase(NamedTuple):
    """One period of a market case, with the YAML files that extend it."""

    period: "CasePeriod"
    layers: Layers


class Previous(NamedTuple):
    """The period that another follows."""

    timing: Timing
    cleared: Mapping[str, float]  # MW by offer


class Built(NamedTuple):
    market: Market
    warnings: tuple[Problem, ...]
    restarted: frozenset[str]  # offers to which the period gives an `initial_mw` of its own
    authored: frozenset[str]  # offers that a user wrote or changed: only those are doubted


class PeriodInput(NamedTuple):
    """Everything needed to clear one period. It can be sent to a worker with no shared disk."""

    file: str
    label: str
    timing: Timing
    base: Document | CaseBase
    changes: tuple[Edit, ...]  # the period's own
    overrides: tuple[Edit, ...]  # from the command line, which has the last word
    is_only: bool = False  # the file has no other period
    follows: bool = False  # its offers start from where the period before left them
    wanted: bool = True  # False: solved only so that a later period can follow it
    built: Built | None = None  # None: whoever clears it builds it

    def document(self) -> Document:
        return self._edited([])[-1].document

    def build(self) -> Built:
        if self.built is not None:
            return self.built
        with step("built period %s", self.label):
            warnings: list[Problem] = []
            changed, final = self._edited(warnings)
            market, doubts = build_market(final.document, self.file, self.timing.minutes)
        warnings += [*changed.warnings, *final.warnings, *doubts, *self._idle_ramping(market)]
        restarted = (n for n in market.offers if changed.wrote(["offers", n, "initial_mw"]))
        authored = (n for n in market.offers if is_written(final.document, ["offers", n]))
        return Built(market, tuple(warnings), frozenset(restarted), frozenset(authored))

    def market(self, previous: Previous | None = None) -> tuple[Market, list[Problem]]:
        """The period's market and its warnings."""
        try:
            market, warnings, restarted, authored = self.build()
        except InputError as error:
            raise _in_periods(error, [self], is_every=self.is_only) from None
        if previous is not None:
            # An offer that was not there stood at zero.
            carried = {n: previous.cleared.get(n, 0.0) for n in market.offers.keys() - restarted}
            gap = self.timing.minutes_since(previous.timing)
            offers = with_ramps(market.offers, self.timing.minutes, carried, gap)
            market = market._replace(offers=offers)
        return market, [*warnings, *self._stuck_ramps(market, authored)]

    def is_unreadable(self) -> bool:
        """Whether it is a market case's period that is bad as published."""
        if not isinstance(self.base, CaseBase):
            return False
        published = self.base._replace(layers=Layers((), (), None))
        try:
            self._replace(base=published, changes=(), overrides=()).build()
        except InputError:
            return True
        return False

    def _edited(self, warnings: list[Problem]) -> tuple[Edited, Edited]:
        shape = shape_of(ScenarioFile)
        if isinstance(self.base, CaseBase):
            from nzdispatch.gdx.document import case_document

            base = self.base.layers.merged(shape, case_document(self.base.period, warnings))
        else:
            base = self.base
        changed = apply_edits(base, self.changes, shape)
        return changed, apply_edits(changed.document, self.overrides, shape)

    def _stuck_ramps(self, market: Market, authored: frozenset[str]) -> Iterator[Problem]:
        """An outage that is written as no capacity leaves the offer a ramp that it must break."""
        for name in sorted(authored):
            if (ramp := market.offers[name].ramp) is None:
                continue
            limit = sum(market.offers[member].energy_limit for member in ramp.offers)
            if ramp.lowest > limit + MW_TOLERANCE:
                message = (
                    f"it can make only {limit:g} MW, but cannot ramp below {ramp.lowest:g} MW, "
                    "so the cost includes a ramp penalty. For an outage, remove the offer with "
                    f"offers.{name}=null. For a sudden fall, remove its `ramp_down`"
                )
                yield Place(self.file).problem(message, f"offers.{name}")

    def _idle_ramping(self, market: Market) -> list[Problem]:
        if not (self.is_only and market.has_ramping) or isinstance(self.base, CaseBase):
            return []
        if any(offer.ramp for offer in market.offers.values()):
            return []
        message = "ramping has no effect in a single period. Give offers an `initial_mw`"
        return [Place(self.file).problem(message)]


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


def built_periods(periods: Sequence[PeriodInput]) -> Iterator[tuple[PeriodInput, Built]]:
    """Each period with its market. Any faults, from all of the periods, are raised at the end."""
    faults: dict[tuple[str, str, str], tuple[Problem, list[PeriodInput]]] = {}
    unlisted = 0
    for period in periods:
        try:
            yield period, period.build()
        except InputError as error:
            unlisted = max(unlisted, error._unlisted)
            for problem in error.problems:  # a bad column is said once, not for each row
                key = problem.file, problem.key, problem.message
                faults.setdefault(key, (problem, []))[1].append(period)
    if faults:
        errors = (
            _in_periods(InputError([problem]), found, found[0].is_only or _is_all(found, periods))
            for problem, found in faults.values()
        )
        raise InputError((problem for error in errors for problem in error.problems), unlisted)


def _is_all(found: Sequence[PeriodInput], periods: Sequence[PeriodInput]) -> bool:
    return len(found) == len(periods) > 1


def _in_periods(error: InputError, periods: Sequence[PeriodInput], is_every: bool) -> InputError:
    """The error, saying which periods have it."""
    if is_every:
        return error
    more = f" and {len(periods) - 1:,} more" if periods[1:] else ""
    where = f" (in period {periods[0].label}{more})"
    named = (replace(problem, message=problem.message + where) for problem in error.problems)
    return InputError(named, error._unlisted)
