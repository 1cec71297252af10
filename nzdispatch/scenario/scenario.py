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
from nzdispatch.inputs.edits import Edit, EditId, EditResult, apply_edits
from nzdispatch.inputs.expect import ExpectedValue
from nzdispatch.inputs.extends import Layers
from nzdispatch.inputs.paths import PathMiss, first_key
from nzdispatch.inputs.shapes import shape_of
from nzdispatch.inputs.validation import validate
from nzdispatch.market.market import Market, held_offers, with_ramp_limits, with_ramping_mode
from nzdispatch.market.storage import PeriodSchedule
from nzdispatch.market.terms import MW_TOLERANCE, Ramping, TraderInIsland
from nzdispatch.market.timing import Timing
from nzdispatch.market.traders import with_trader_priced_out
from nzdispatch.results.result import AppliedChange
from nzdispatch.scenario.assemble.market import build_market, with_default_cvp
from nzdispatch.scenario.chains import labels_needed
from nzdispatch.scenario.changes.counts import ChangeTally, TouchedCounts
from nzdispatch.scenario.changes.doubts import UnusedChanges, doubts_about_effects
from nzdispatch.scenario.schema.implied import with_demand_at_nodes
from nzdispatch.scenario.schema.scenario import ScenarioFile
from nzdispatch.steps import step

if TYPE_CHECKING:
    from nzdispatch.gdx.records import CasePeriod


_STARTS_AS_CLEARED = (
    "has no effect in a period that starts where the last one cleared. To restart an offer there, "
    "give `initial_mw` a `value`, under `ramping: as_given`"
)


class UneditedCasePeriod(NamedTuple):
    """One period of a market case as published, with the YAML files to be merged over it."""

    records: "CasePeriod"
    layers: Layers


class PreviousDispatch(NamedTuple):
    """What cleared in the period before, which is where a period's offers start to ramp from."""

    timing: Timing
    cleared_mw: Mapping[str, float]  # by offer


class DayNeighbours(NamedTuple):
    """The labels of the periods on either side of one, in a day over which storage is scheduled."""

    before: str | None  # None: the period is the day's first
    after: str | None  # None: the period is the day's last


class BuiltMarket(NamedTuple):
    """A period's market before any other period bears on it, with what building it found out."""

    market: Market
    warnings: tuple[Problem, ...]
    restarted_offers: frozenset[
        str
    ]  # offers that start from their `initial_mw`, whatever came before
    initial_mw_edits: Mapping[str, Edit]  # by offer, from the `changes` that cover this period
    authored_offers: frozenset[str]  # that a user wrote or changed: only these get ramp warnings
    touched: Mapping[EditId, int]  # the number of values that each edit touched


class _EditStages(NamedTuple):
    """A period's document after each of its three groups of edits, in the order that they apply."""

    after_period_edits: EditResult
    after_changes: EditResult
    after_overrides: EditResult

    def touched(self) -> Counter[EditId]:
        return sum((stage.touched for stage in self), Counter())


class PeriodInput(NamedTuple):
    """Everything needed to clear one period. It can be sent to a worker with no shared disk."""

    file: str
    label: str
    timing: Timing
    unedited: Document | UneditedCasePeriod
    period_edits: tuple[Edit, ...] = ()  # under the period's `set`, or on its row of a table
    changes: tuple[Edit, ...] = ()  # from the rules and profiles that cover the period
    overrides: tuple[Edit, ...] = ()  # from the command line, which has the last word
    is_only_period: bool = False  # the file has no other period
    is_one_of_many: bool = False  # so HiGHS clears it: CBC takes longer to start than to solve
    follows: str | None = None  # the label of the period from whose dispatch its offers start
    ramping: Ramping = "as_given"
    case_id: str | None = None
    wanted: bool = True  # False: solved only because another period needs it
    built: BuiltMarket | None = None  # None: the market is built when the period is cleared
    day_neighbours: DayNeighbours | None = None  # None: the file has no storage
    scheduled: PeriodSchedule | None = (
        None  # its part of the day's schedule. None: storage stands idle
    )
    priced_out: TraderInIsland | None = None  # for a test of whether it is pivotal

    @property
    def needs(self) -> list[str]:
        """The labels of the periods that must be cleared with this one."""
        return [
            label for label in (self.follows, *(self.day_neighbours or ())) if label is not None
        ]

    @property
    def is_case(self) -> bool:
        return isinstance(self.unedited, UneditedCasePeriod)

    def final_document(self) -> Document:
        """The period's inputs after every edit."""
        return self._apply_edits([]).after_overrides.document

    def document(self) -> Document:
        """As `final_document`, but with plain mappings where a market case has arrays."""
        document = PlacedDict(self.final_document())
        for key, section in document.items():
            document[key] = section.entries if isinstance(section, CaseSection) else section
        return document

    def validated(self, document: Document) -> ScenarioFile:
        """The period's `document` as the schema parses it, with its `minutes` and `ramping`."""
        file = validate(ScenarioFile, with_default_cvp(document), self.file)
        return file.model_copy(update={"minutes": self.timing.minutes, "ramping": self.ramping})

    def build(self) -> BuiltMarket:
        """Applies the edits and assembles the market, unless the period already holds it."""
        if self.built is not None:
            return self.built
        with step("built period %s", self.label):
            warnings: list[Problem] = []
            stages = self._apply_edits(warnings)
            after_period_edits, after_changes, after_overrides = stages
            document = after_overrides.document
            market, market_warnings = build_market(document, self.file, self.timing.minutes)
        market = with_ramping_mode(market, self.ramping, self.timing.minutes)

        warnings += [warning for stage in stages for warning in stage.warnings]
        warnings += [*market_warnings, *self._idle_ramping_warnings(market)]
        written = [*after_changes.written, *after_overrides.written]
        warnings += doubts_about_effects(after_period_edits.document, document, written, self.file)

        restarted = frozenset(market.offers.name[held_offers(market)])
        if self.ramping != "carried":
            restarted |= _restarted_offers(after_period_edits) | _restarted_offers(after_changes)
        return BuiltMarket(
            market=market,
            warnings=tuple(warnings),
            restarted_offers=restarted,
            initial_mw_edits=_initial_mw_edits(after_changes),
            authored_offers=_authored_offers(document, market),
            touched=stages.touched(),
        )

    def with_market(self) -> "PeriodInput":
        """A copy that holds its built market. An InputError names the period, where that helps."""
        try:
            return self._replace(built=self.build())
        except InputError as error:
            raise _naming_periods(error, [self], is_in_every_period=False) from None

    def market(self, previous: PreviousDispatch | None = None) -> tuple[Market, list[Problem]]:
        """The market to clear, with storage as scheduled and offers starting from `previous`.

        Its warnings come with it.
        """
        built = self.with_market().build()
        market, warnings = built.market, list(built.warnings)
        if self.scheduled:
            market = market.as_scheduled(self.scheduled)
        if previous is not None:
            # An offer that was not in the previous period starts from zero.
            names = (name for name in market.offers.names if name not in built.restarted_offers)
            carried_mw = {name: previous.cleared_mw.get(name, 0.0) for name in names}
            starts = np.array([carried_mw.get(name) for name in market.offers.names], float)
            ramp_minutes = self.timing.minutes_to_ramp_from(previous.timing)
            offers = with_ramp_limits(market.offers, self.timing.minutes, starts, ramp_minutes)
            market = replace(market, offers=offers)
            ignored = (edit for name, edit in built.initial_mw_edits.items() if name in carried_mw)
            warnings += dict.fromkeys(
                edit.place.problem(_STARTS_AS_CLEARED, edit.path) for edit in ignored
            )
        if self.priced_out is not None:
            market = with_trader_priced_out(market, self.priced_out)
        return market, [*warnings, *self._broken_ramp_warnings(market, built.authored_offers)]

    def edits(self) -> tuple[Edit, ...]:
        return (*self.period_edits, *self.changes, *self.overrides)

    def touched(self) -> TouchedCounts:
        """The number of values that each change touches in this period."""
        if self.built is not None:
            return counts_by_change(self.built.touched)
        return counts_by_change(self.counts_and_misses()[0]) if self.edits() else {}

    def counts_and_misses(self) -> tuple[Mapping[EditId, int], list[tuple[Edit, PathMiss]]]:
        """How many values each edit touches, and why any touches none. No market is built."""
        stages = self._apply_edits([])
        return stages.touched(), [missed for stage in stages for missed in stage.missed]

    def is_named_in_errors(self, is_in_every_period: bool) -> bool:
        """Name the period if only some have the fault, or if `scale` or `add` may have made it."""
        if any(edit.operation != "value" for edit in self.edits()):
            return not (self.is_only_period and self.label == "1")
        return not (self.is_only_period or is_in_every_period)

    def is_unreadable(self) -> bool:
        """Whether this is a market case's period that cannot be built even with no changes."""
        if not isinstance(self.unedited, UneditedCasePeriod):
            return False
        published = self.unedited._replace(layers=Layers((), (), None))
        try:
            self._replace(unedited=published, period_edits=(), changes=(), overrides=()).build()
        except InputError:
            return True
        return False

    def _apply_edits(self, warnings: list[Problem]) -> _EditStages:
        shape = shape_of(ScenarioFile)
        if isinstance(self.unedited, UneditedCasePeriod):
            from nzdispatch.gdx.document import case_document

            published = case_document(self.unedited.records, warnings)
            base = self.unedited.layers.merged(shape, published)
        else:
            base = self.unedited
        after_period_edits = apply_edits(base, self.period_edits, shape)
        apply = partial(apply_edits, shape=shape, prepare=_with_demand_shared_out)
        after_changes = apply(after_period_edits.document, self.changes, may_undo=True)
        after_overrides = apply(after_changes.document, self.overrides)
        return _EditStages(after_period_edits, after_changes, after_overrides)

    def _broken_ramp_warnings(self, market: Market, authored: frozenset[str]) -> Iterator[Problem]:
        """Warns of offers that cannot ramp down to their limit, as when an outage is 0 MW."""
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

    def _idle_ramping_warnings(self, market: Market) -> list[Problem]:
        if not (self.is_only_period and market.has_ramping) or self.is_case:
            return []
        if market.offers.has_ramp.any():
            return []
        message = "ramping has no effect in a single period. Give offers an `initial_mw`"
        return [Place(self.file).problem(message)]


def _with_demand_shared_out(document: Document, edit: Edit) -> Document:
    """Shares each island's `demand` out among its nodes, before an edit to nodes, bids or buses.

    That total holds only for the nodes, bids and buses that it was given with.
    """
    section = shape_of(ScenarioFile).field_named(first_key(edit.path))
    return with_demand_at_nodes(document) if section in ("nodes", "bids", "buses") else document


def _restarted_offers(edited: EditResult) -> frozenset[str]:
    """The offers to which these edits gave an `initial_mw`, by its path or within a whole offer."""
    offers = edited.document.get("offers")
    keys_in_offers = (keys[2:] for keys, _ in edited.written if keys[0] == "offers")
    may_set_any = any(keys in ((), ("initial_mw",)) for keys in keys_in_offers)
    if not (isinstance(offers, Mapping) and may_set_any):
        return frozenset()
    return frozenset(name for name in offers if edited.wrote(["offers", name, "initial_mw"]))


def _initial_mw_edits(edited: EditResult) -> dict[str, Edit]:
    return {
        str(keys[1]): edit
        for keys, edit in edited.written
        if keys[0] == "offers" and tuple(keys[2:]) == ("initial_mw",) and not edit.is_override
    }


def _authored_offers(document: Document, market: Market) -> frozenset[str]:
    names = getattr(document.get("offers"), "places", ())  # a case's untouched offers have no place
    return frozenset(
        name for name in names if is_written(document, ["offers", name]) and name in market.offers
    )


class ScenarioContents(NamedTuple):
    """The working parts of a Scenario, which are no part of the public API."""

    periods: tuple[PeriodInput, ...]  # the wanted ones, and any that must be cleared with them
    expect: tuple[ExpectedValue, ...]
    set_for_all: TouchedCounts  # every change, with the number of header values that it set
    unused: UnusedChanges


@dataclass(frozen=True, repr=False)
class Scenario:
    """A scenario or market case, ready to clear. The public `Scenario` adds its tables."""

    name: str
    warnings: tuple[Problem, ...]
    _contents: ScenarioContents

    @property
    def periods(self) -> tuple[str, ...]:
        """The names of the periods that will be cleared."""
        return tuple(period.label for period in wanted_periods(self))

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}, {len(self.periods)} period(s)>"


def contents_of(scenario: Scenario) -> ScenarioContents:
    return scenario._contents


def wanted_periods(scenario: Scenario) -> list[PeriodInput]:
    return [period for period in scenario._contents.periods if period.wanted]


def periods_needed(periods: Sequence[PeriodInput], wanted: Set[str]) -> list[PeriodInput]:
    """The periods with the `wanted` labels, marked so, and all that must be cleared with them."""
    needed = set(labels_needed({period.label: period.needs for period in periods}, wanted))
    return [
        period._replace(wanted=period.label in wanted)
        for period in periods
        if period.label in needed
    ]


def narrowed_to(scenario: Scenario, labels: Set[str]) -> Scenario:
    """The scenario with only these of its periods wanted."""
    periods = tuple(periods_needed(scenario._contents.periods, labels))
    return replace(scenario, _contents=scenario._contents._replace(periods=periods))


def counts_by_change(touched: Mapping[EditId, int]) -> TouchedCounts:
    """Sums counts by edit into counts by change. A profile has an edit for each of its columns."""
    counts: dict[ChangeId, int] = {}
    for (change, _), count in touched.items():
        if change is not None:
            counts[change] = counts.get(change, 0) + count
    return counts


def changes_to_be_made(scenario: Scenario) -> tuple[AppliedChange, ...]:
    """What each change will touch, for a report that clears nothing, or clears many versions."""
    changes = contents_of(scenario).set_for_all
    tally = ChangeTally(changes)
    for period in wanted_periods(scenario) if changes else ():
        with suppress(InputError):  # it is reported when the period is cleared or shown
            tally.add(period.label, period.timing, period.touched())
    return tally.changes_made()


def readable_documents(periods: Sequence[PeriodInput]) -> Iterator[tuple[PeriodInput, Document]]:
    """Each period with its inputs. A case's unreadable periods are skipped, unless all are so."""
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


def built_periods(periods: Sequence[PeriodInput]) -> Iterator[tuple[PeriodInput, BuiltMarket]]:
    """Each period with its market. Any faults, from all of the periods, are raised at the end."""
    faults: dict[tuple[str, str, str], tuple[Problem, list[PeriodInput]]] = {}
    unlisted = 0
    for period in periods:
        try:
            yield period, period.build()
        except InputError as error:
            unlisted = max(unlisted, unlisted_faults(error))
            for problem in error.problems:  # a bad column is reported once, not for each row
                key = problem.file, problem.key, problem.message
                faults.setdefault(key, (problem, []))[1].append(period)
    if faults:
        problems: list[Problem] = []
        for problem, faulty in faults.values():
            is_in_every_period = len(faulty) == len(periods) > 1
            problems += _naming_periods(InputError([problem]), faulty, is_in_every_period).problems
        raise InputError(problems, unlisted)


def _naming_periods(
    error: InputError, periods: list[PeriodInput], is_in_every_period: bool
) -> InputError:
    """The error, with the periods that have it named in each message, where that helps."""
    if not periods[0].is_named_in_errors(is_in_every_period):
        return error
    others = f" and {len(periods) - 1:,} more" if periods[1:] else ""
    where = f" (in period {periods[0].label}{others})"
    named = (replace(problem, message=problem.message + where) for problem in error.problems)
    return InputError(named, unlisted_faults(error))
