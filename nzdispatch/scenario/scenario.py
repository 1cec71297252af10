"""A loaded scenario: its periods, each able to build its own Market."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nzdispatch.errors import InputError, Place, Problem, unlisted_faults
from nzdispatch.inputs.change_id import ChangeId
from nzdispatch.inputs.columns import CaseSection
from nzdispatch.inputs.document import Document, PlacedDict, is_written
from nzdispatch.inputs.edits import Edit, Edited, EditId, apply_edits
from nzdispatch.inputs.expect import Expected
from nzdispatch.inputs.extends import Layers
from nzdispatch.inputs.paths import Miss, first_key
from nzdispatch.inputs.shapes import shape_of
from nzdispatch.inputs.validation import validate
from nzdispatch.market.market import Market, held_offers, with_ramping, with_ramps
from nzdispatch.market.storage import Scheduled
from nzdispatch.market.terms import MW_TOLERANCE, Ramping
from nzdispatch.market.timing import Timing
from nzdispatch.results.result import ChangeMade
from nzdispatch.scenario.assemble.market import build_market, with_default_cvp
from nzdispatch.scenario.chains import with_those_needed
from nzdispatch.scenario.changes.counts import ChangeTally, Touched
from nzdispatch.scenario.changes.doubts import Unused, doubts_about_effects
from nzdispatch.scenario.schema.implied import with_demand_at_nodes
from nzdispatch.scenario.schema.scenario import ScenarioFile
from nzdispatch.steps import step

if TYPE_CHECKING:
    from nzdispatch.gdx.records import CasePeriod


_STARTS_AS_CLEARED = (
    "has no effect in a period that starts where the last one cleared. To restart an offer there, "
    "give `initial_mw` a `value`, under `ramping: as_given`"
)


class CaseBase(NamedTuple):
    """One period of a market case, with the YAML files that extend it."""

    period: "CasePeriod"
    layers: Layers


class Previous(NamedTuple):
    """The period that another follows."""

    timing: Timing
    cleared: Mapping[str, float]  # MW by offer


class InDay(NamedTuple):
    """The labels of a period's neighbours, in a day over which storage may be scheduled."""

    before: str | None
    after: str | None


class Built(NamedTuple):
    market: Market
    warnings: tuple[Problem, ...]
    restarted: frozenset[str]  # offers that start from their own `initial_mw`, whatever came before
    start_changes: Mapping[str, Edit]  # by offer: a change to its `initial_mw`, for this period
    authored: frozenset[str]  # offers that a user wrote or changed: only those are doubted
    touched: Mapping[EditId, int]  # how many values


class PeriodInput(NamedTuple):
    """Everything needed to clear one period. It can be sent to a worker with no shared disk."""

    file: str
    label: str
    timing: Timing
    unedited: Document | CaseBase
    own_edits: tuple[Edit, ...] = ()  # under its `set`, or on its row
    changes: tuple[Edit, ...] = ()  # of the `changes` that cover it
    overrides: tuple[Edit, ...] = ()  # from the command line, which has the last word
    is_only: bool = False  # the file has no other period
    is_one_of_many: bool = False  # so HiGHS clears it: CBC takes longer to start than to solve
    follows: str | None = None  # the label of the period from whose dispatch its offers start
    ramping: Ramping = "as_given"
    case_id: str | None = None
    wanted: bool = True  # False: solved only because another period needs it
    built: Built | None = None  # None: whoever clears it builds it
    in_day: InDay | None = None  # None: its file has no storage
    scheduled: Scheduled | None = None  # None: any storage stands idle

    @property
    def needs(self) -> list[str]:
        """The labels of the periods that must be cleared with it."""
        return [label for label in (self.follows, *(self.in_day or ())) if label is not None]

    @property
    def is_case(self) -> bool:
        return isinstance(self.unedited, CaseBase)

    def final_document(self) -> Document:
        """Its inputs after every change."""
        return self._edited([])[-1].document

    def document(self) -> Document:
        """The same, with plain mappings where a market case has its columns."""
        document = PlacedDict(self.final_document())
        for key, section in document.items():
            document[key] = section.entries if isinstance(section, CaseSection) else section
        return document

    def validated(self, document: Document) -> ScenarioFile:
        """Its inputs, with every entry as the schema has it."""
        file = validate(ScenarioFile, with_default_cvp(document), self.file)
        return file.model_copy(update={"minutes": self.timing.minutes, "ramping": self.ramping})

    def build(self) -> Built:
        if self.built is not None:
            return self.built
        with step("built period %s", self.label):
            warnings: list[Problem] = []
            stages = own, changed, final = self._edited(warnings)
            market, doubts = build_market(final.document, self.file, self.timing.minutes)
        market = with_ramping(market, self.ramping, self.timing.minutes)
        warnings += [warning for stage in stages for warning in stage.warnings]
        warnings += [*doubts, *self._idle_ramping(market)]
        written = [*changed.written, *final.written]
        warnings += doubts_about_effects(own.document, final.document, written, self.file)
        restarted = frozenset(market.offers.name[held_offers(market)])
        if self.ramping != "carried":
            restarted |= _restarted(own) | _restarted(changed)
        changed_offers = getattr(final.document.get("offers"), "places", ())
        authored = (n for n in changed_offers if is_written(final.document, ["offers", n]))
        return Built(
            market=market,
            warnings=tuple(warnings),
            restarted=restarted,
            start_changes={
                str(at[1]): edit
                for at, edit in changed.written
                if at[0] == "offers" and tuple(at[2:]) == ("initial_mw",) and not edit.is_override
            },
            authored=frozenset(name for name in authored if name in market.offers),
            touched=_touched(stages),
        )

    def with_market(self) -> "PeriodInput":
        try:
            return self._replace(built=self.build())
        except InputError as error:
            raise _in_periods(error, [self], is_in_every_period=False) from None

    def market(self, previous: Previous | None = None) -> tuple[Market, list[Problem]]:
        """The period's market and its warnings."""
        built = self.with_market().build()
        market, warnings = built.market, list(built.warnings)
        market = market.as_scheduled(self.scheduled) if self.scheduled else market
        if previous is not None:
            # An offer that was not there stood at zero.
            names = (name for name in market.offers.names if name not in built.restarted)
            carried = {name: previous.cleared.get(name, 0.0) for name in names}
            starts = np.array([carried.get(name) for name in market.offers.names], float)
            since = self.timing.minutes_to_ramp_from(previous.timing)
            offers = with_ramps(market.offers, self.timing.minutes, starts, since)
            market = replace(market, offers=offers)
            idle = (edit for name, edit in built.start_changes.items() if name in carried)
            warnings += dict.fromkeys(e.place.problem(_STARTS_AS_CLEARED, e.path) for e in idle)
        return market, [*warnings, *self._stuck_ramps(market, built.authored)]

    def edits(self) -> tuple[Edit, ...]:
        return (*self.own_edits, *self.changes, *self.overrides)

    def touched(self) -> Touched:
        if self.built is not None:
            return by_change(self.built.touched)
        return by_change(self.selections()[0]) if self.edits() else {}

    def selections(self) -> tuple[Mapping[EditId, int], list[tuple[Edit, Miss]]]:
        """How many values each edit touches, and why any touches none. No market is built."""
        stages = self._edited([])
        return _touched(stages), [missed for stage in stages for missed in stage.missed]

    def is_named_in_errors(self, is_in_every_period: bool) -> bool:
        """Name the period if only some have the fault, or if `scale` or `add` produced it."""
        if any(edit.operation != "value" for edit in self.edits()):
            return not (self.is_only and self.label == "1")
        return not (self.is_only or is_in_every_period)

    def is_unreadable(self) -> bool:
        """Whether it is a market case's period that is bad as published."""
        if not isinstance(self.unedited, CaseBase):
            return False
        published = self.unedited._replace(layers=Layers((), (), None))
        try:
            self._replace(unedited=published, own_edits=(), changes=(), overrides=()).build()
        except InputError:
            return True
        return False

    def _edited(self, warnings: list[Problem]) -> tuple[Edited, Edited, Edited]:
        shape = shape_of(ScenarioFile)
        if isinstance(self.unedited, CaseBase):
            from nzdispatch.gdx.document import case_document

            base = self.unedited.layers.merged(shape, case_document(self.unedited.period, warnings))
        else:
            base = self.unedited
        own = apply_edits(base, self.own_edits, shape)
        apply = partial(apply_edits, shape=shape, prepare=_with_demand_shared_out)
        changed = apply(own.document, self.changes, may_undo=True)
        final = apply(changed.document, self.overrides)
        return own, changed, final

    def _stuck_ramps(self, market: Market, authored: frozenset[str]) -> Iterator[Problem]:
        """An outage that is written as no capacity leaves the offer a ramp that it must break."""
        offers = market.offers
        limits = offers.by_unit(offers.energy_limit)
        for row in (offers.lowest > limits + MW_TOLERANCE).nonzero()[0].tolist():
            name, limit, lowest = offers.name[row], limits[row], offers.lowest[row]
            if name in authored:
                message = (
                    f"it can make only {limit:g} MW, but cannot ramp below {lowest:g} MW, "
                    "so the cost includes a ramp penalty. For an outage, set "
                    f"offers.{name}.in_service=false, or remove the offer with offers.{name}=null. "
                    " For a sudden fall, remove its `ramp_down`"
                )
                yield Place(self.file).problem(message, f"offers.{name}")

    def _idle_ramping(self, market: Market) -> list[Problem]:
        if not (self.is_only and market.has_ramping) or self.is_case:
            return []
        if market.offers.has_ramp.any():
            return []
        message = "ramping has no effect in a single period. Give offers an `initial_mw`"
        return [Place(self.file).problem(message)]


def _with_demand_shared_out(document: Document, edit: Edit) -> Document:
    """An island's `demand` holds for the nodes, bids and buses that it was given with."""
    section = shape_of(ScenarioFile).field_named(first_key(edit.path))
    return with_demand_at_nodes(document) if section in ("nodes", "bids", "buses") else document


def _touched(stages: Sequence[Edited]) -> Counter[EditId]:
    return sum((stage.touched for stage in stages), Counter())


def _restarted(edited: Edited) -> frozenset[str]:
    offers = edited.document.get("offers")
    within = (at[2:] for at, _ in edited.written if at[0] == "offers")
    if not (isinstance(offers, Mapping) and any(at in ((), ("initial_mw",)) for at in within)):
        return frozenset()
    return frozenset(name for name in offers if edited.wrote(["offers", name, "initial_mw"]))


class Contents(NamedTuple):
    """What a Scenario holds, which is no part of the public API."""

    periods: tuple[PeriodInput, ...]
    expect: tuple[Expected, ...]
    changes: Touched  # each that was asked for, with the values that it set for all periods
    unused: Unused


@dataclass(frozen=True, repr=False)
class Scenario:
    """A scenario or market case, ready to clear. The public `Scenario` adds its tables."""

    name: str
    warnings: tuple[Problem, ...]
    _contents: Contents

    @property
    def periods(self) -> tuple[str, ...]:
        """The names of the periods that will be cleared."""
        return tuple(period.label for period in wanted_periods(self))

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}, {len(self.periods)} period(s)>"


def contents_of(scenario: Scenario) -> Contents:
    return scenario._contents


def wanted_periods(scenario: Scenario) -> list[PeriodInput]:
    return [period for period in scenario._contents.periods if period.wanted]


def periods_needed(periods: Sequence[PeriodInput], wanted: Set[str]) -> list[PeriodInput]:
    """Those that are wanted, and those that must be cleared with them."""
    needed = set(with_those_needed({period.label: period.needs for period in periods}, wanted))
    return [own._replace(wanted=own.label in wanted) for own in periods if own.label in needed]


def by_change(touched: Mapping[EditId, int]) -> Touched:
    """A profile is one change, with an edit for each of its columns."""
    counts: dict[ChangeId, int] = {}
    for (change, _), count in touched.items():
        if change is not None:
            counts[change] = counts.get(change, 0) + count
    return counts


def changes_to_be_made(scenario: Scenario) -> tuple[ChangeMade, ...]:
    """What each change touches, for a report that clears nothing or many versions."""
    tally = ChangeTally(changes := contents_of(scenario).changes)
    for period in wanted_periods(scenario) if changes else ():
        with suppress(InputError):  # it is reported when the period is cleared or shown
            tally.add(period.label, period.timing, period.touched())
    return tally.made()


def readable_documents(periods: Sequence[PeriodInput]) -> Iterator[tuple[PeriodInput, Document]]:
    """Each period's inputs in turn. A case's unreadable ones are left out, if any remain."""
    is_any_readable = False
    for period in periods:
        try:
            document = period.document()
        except InputError:
            if not period.is_unreadable() or (period is periods[-1] and not is_any_readable):
                period.market()  # raises it again, with the period's name
        else:
            is_any_readable = True
            yield period, document


def documents_of(scenario: Scenario) -> Iterator[Document]:
    return (document for _, document in readable_documents(contents_of(scenario).periods))


def built_periods(periods: Sequence[PeriodInput]) -> Iterator[tuple[PeriodInput, Built]]:
    """Each period with its market. Any faults, from all of the periods, are raised at the end."""
    faults: dict[tuple[str, str, str], tuple[Problem, list[PeriodInput]]] = {}
    unlisted = 0
    for period in periods:
        try:
            yield period, period.build()
        except InputError as error:
            unlisted = max(unlisted, unlisted_faults(error))
            for problem in error.problems:  # a bad column is said once, not for each row
                key = problem.file, problem.key, problem.message
                faults.setdefault(key, (problem, []))[1].append(period)
    if faults:
        errors = (
            _in_periods(InputError([problem]), found, len(found) == len(periods) > 1)
            for problem, found in faults.values()
        )
        raise InputError((problem for error in errors for problem in error.problems), unlisted)


def _in_periods(
    error: InputError, periods: list[PeriodInput], is_in_every_period: bool
) -> InputError:
    """The error, saying which periods have it."""
    if not periods[0].is_named_in_errors(is_in_every_period):
        return error
    more = f" and {len(periods) - 1:,} more" if periods[1:] else ""
    where = f" (in period {periods[0].label}{more})"
    named = (replace(problem, message=problem.message + where) for problem in error.problems)
    return InputError(named, unlisted_faults(error))
