"""Reads a file once, and makes a scenario from it under any set of changes."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import cache, cached_property, partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from nzdispatch.errors import InputError, Note, NothingPickedError, Place, Problem, raise_any
from nzdispatch.gdx import is_case
from nzdispatch.inputs.document import (
    Document,
    PlacedDict,
    as_missing,
    place_at,
    place_of,
    problem_at,
)
from nzdispatch.inputs.edits import Edit, apply_edits
from nzdispatch.inputs.expect import expectations
from nzdispatch.inputs.extends import Layers
from nzdispatch.inputs.files import ReadLog
from nzdispatch.inputs.paths import MissReason, first_key
from nzdispatch.inputs.shapes import shape_of
from nzdispatch.inputs.validation import in_file_order, validate
from nzdispatch.market.terms import SPD_16_FROM
from nzdispatch.market.timing import DEFAULT_MINUTES, TimedPeriod, Timeline, Timing
from nzdispatch.scenario.chains import carried_predecessors, labels_needed, ramping_of
from nzdispatch.scenario.changes.counts import TouchedCounts
from nzdispatch.scenario.changes.doubts import (
    doubts_about_changes,
    repeated_changes,
    unused_changes,
)
from nzdispatch.scenario.changes.rules import Change, Rule, planned_changes
from nzdispatch.scenario.checks import Check, check_periods
from nzdispatch.scenario.rows import (
    TABLE_KEYS,
    ReadRows,
    TimedEdits,
    read_rows,
    row_entries,
    table_source,
    written_time,
)
from nzdispatch.scenario.scenario import (
    DayNeighbours,
    PeriodInput,
    Scenario,
    ScenarioContents,
    UneditedCasePeriod,
    counts_by_change,
)
from nzdispatch.scenario.schema.scenario import Header, ScenarioFile
from nzdispatch.scenario.storage_days import neighbours_in_day, storage_edits
from nzdispatch.scenario.timetable import timetable
from nzdispatch.scenario.windows import (
    PeriodSelection,
    positions_like_trading_periods,
    select_periods,
)
from nzdispatch.steps import step

if TYPE_CHECKING:
    from nzdispatch.gdx.case import Case
    from nzdispatch.gdx.timeline import CaseEntry


_ONLY_A_MATCH = frozenset({MissReason.MATCH})
_FEW_PERIODS = 4  # with more, each is marked `is_one_of_many`
_MINUTES_IN_A_STUDY = (
    "has no effect in a study, where every side takes the base's periods and their lengths. "
    "Change it in the file"
)
_PERIODS_IN_A_STUDY = (
    "the change alters the periods, so the two sides cannot be compared. Set `date` and `periods` "
    "in the file, and change values over time with a profile in --changes"
)


class ScenarioPlan(NamedTuple):
    """A scenario's periods and changes, worked out before any period's inputs are made.

    It is cheap to make for a market case: CSV tables are read, but none of the case's periods.
    """

    header: Header
    document: Document  # with the edits to its header made, and no others
    timeline: Timeline
    picked: set[str]  # the labels that --period selects
    period_edits: Mapping[str, tuple[Edit, ...]]  # by label: under its `set`, or on its row
    changes: Sequence[Change]
    overrides: tuple[Edit, ...]  # from options such as --set, but for those to the header
    set_for_all: TouchedCounts  # every change, with the number of header values that it set
    warnings: list[Problem]


class _ListedPeriods(NamedTuple):
    """Every period in a file, picked or not."""

    timeline: Timeline
    edits: Mapping[str, tuple[Edit, ...]]  # by label: under the period's `set`, or on its row


class _UneditedPeriods(NamedTuple):
    by_label: Mapping[str, Document | UneditedCasePeriod]
    follows: Mapping[str, str]  # by label: the period from whose dispatch a case's period starts


class Source:
    """A scenario file with everything that it extends, or a market case.

    It keeps what it reads, so the sides of a study or the points of a sweep can share one.
    """

    def __init__(
        self, path: Path, layers: Layers, selection: PeriodSelection, reading: ReadLog
    ) -> None:
        self.path = path
        self._selection = selection
        self._reading = reading
        self._unedited_header: Header | None = None  # a sweep would validate it at every point
        self._read_rows = cache(partial(read_rows, reading=reading))
        # By `ramping` and by whether there is storage, which decide the periods that are needed.
        self._case_periods: dict[tuple[str, bool], _UneditedPeriods] = {}
        shape = shape_of(ScenarioFile)
        self._layers = layers.tidied(shape)
        # A file that extends a case may change or remove entries that only the case holds. So only
        # its header is merged here, and the rest is merged over each of the case's periods.
        to_merge = _layers_part(self._layers, header=True) if self.is_case else self._layers
        self._document = to_merge.merged(shape)

    @property
    def is_case(self) -> bool:
        return self._layers.foreign_base is not None

    def plan(
        self,
        edits: Sequence[Edit] = (),
        extra_changes: Sequence[Change] = (),
        *,
        both: Sequence[Edit | Change] = (),
        base: ScenarioPlan | None = None,
    ) -> ScenarioPlan:
        """Plans the scenario under these changes.

        They apply in this order: the file's `changes`, those for `both` sides of a comparison,
        `extra_changes`, and `edits`. A side of a study must keep the timeline of its `base`.
        """
        shape, file = shape_of(ScenarioFile), str(self.path)
        overrides = tuple(_as_override(edit) for edit in edits if not _is_header(edit.path))
        header_edits = [edit for edit in edits if _is_header(edit.path)]
        shared_header_edits = [
            edit for edit in both if isinstance(edit, Edit) and _is_header(edit.path)
        ]
        shared = apply_edits(self._document, shared_header_edits, shape, may_undo=True)
        edited = apply_edits(shared.document, header_edits, shape)
        document = edited.document
        warnings = [*shared.warnings, *edited.warnings]
        header = self._header(document, overrides)

        file_changes = planned_changes(header.changes, document, file, self._read_rows, warnings)
        shared_changes = [
            _as_change(change) for change in both if change not in shared_header_edits
        ]
        changes = [*file_changes, *shared_changes, *extra_changes]
        refuse_header_edits([edit for change in changes for edit in change.edits])

        if base and header.minutes != base.header.minutes and not self.is_case:
            header = header.model_copy(update={"minutes": base.header.minutes})
            warnings.append(problem_at(document, file, ["minutes"], _MINUTES_IN_A_STUDY))
        timeline, period_edits = self._list_periods(header, document, warnings)
        if base and timeline != base.timeline:
            raise Place(file).error(_PERIODS_IN_A_STUDY)

        header_counts = counts_by_change(shared.touched + edited.touched)
        requested = (*file_changes, *both, *extra_changes, *edits)
        change_ids = [change.change for change in requested if change.change]
        warnings += repeated_changes(requested)
        notes = list(positions_like_trading_periods(timeline, self._selection))
        if not self.is_case and "rules" not in document:
            change_edits = (change.edits for change in changes)
            every_edit = chain(overrides, *period_edits.values(), *change_edits)
            notes += _note_default_rules(file, timeline, every_edit)
        return ScenarioPlan(
            header=header,
            document=document,
            timeline=timeline,
            picked=select_periods(timeline, self._selection),
            period_edits=period_edits,
            changes=changes,
            overrides=overrides,
            set_for_all={change: header_counts.get(change, 0) for change in change_ids},
            warnings=[*self._reading.warnings, *warnings, *notes],
        )

    def scenario(self, plan: ScenarioPlan, check: Check) -> Scenario:
        """Makes the plan's periods, and checks them as far as `check` says."""
        if not plan.picked:
            problem = Place(str(self.path)).problem("has no period that is picked")
            raise NothingPickedError([problem])
        periods, warnings = list(self._periods(plan)), list(plan.warnings)
        periods, unused = check_periods(periods, check, warnings)
        if check is not Check.NONE:
            warnings += doubts_about_changes(plan.changes, plan.timeline, plan.picked)
            unused = unused_changes(plan.changes, plan.timeline) | unused
        is_many = len(periods) > _FEW_PERIODS
        contents = ScenarioContents(
            periods=tuple(period._replace(is_one_of_many=is_many) for period in periods),
            expect=expectations(plan.header.expect, plan.document, str(self.path)),
            set_for_all=plan.set_for_all,
            unused=unused,
        )
        name = plan.header.name or self._default_name()
        return Scenario(name, tuple(dict.fromkeys(warnings)), contents)

    def case_names(self, kind: str) -> list[str]:
        """The names of a case's nodes, or of its offers and so on, with no period read."""
        if not self.is_case:
            return []
        with self._open_case() as case:
            return case.names(kind)

    def _list_periods(
        self, header: Header, document: Document, warnings: list[Problem]
    ) -> _ListedPeriods:
        if not self.is_case:
            listed = _scenario_periods(header, document, str(self.path), self._read_rows, warnings)
            refuse_header_edits([edit for edits in listed.edits.values() for edit in edits])
            return listed
        for key in ("periods", "date", "minutes"):
            if getattr(header, key) is not None:
                message = "a market case has its own periods. Remove this, and use --period"
                raise InputError([problem_at(document, str(self.path), [key], message)])
        timeline = tuple(
            TimedPeriod(entry.label, entry.timing, entry.case_id) for entry in self._case_entries
        )
        return _ListedPeriods(timeline, {})

    def _default_name(self) -> str:
        name = self.path.name if is_case(self.path) else self.path.stem
        return name.encode(errors="replace").decode()

    def _header(self, document: Document, overrides: tuple[Edit, ...]) -> Header:
        if document is self._document and self._unedited_header is not None:
            return self._unedited_header
        try:
            header = validate(Header, _document_part(document, header=True), str(self.path))
        except InputError as error:
            problems = [*error.problems, *self._market_faults(document, overrides)]
            raise InputError(in_file_order(problems)) from None
        if document is self._document:
            self._unedited_header = header
        return header

    def _market_faults(self, document: Document, overrides: tuple[Edit, ...]) -> Sequence[Problem]:
        """The faults outside a bad header, so that the user sees them all at once."""
        if self.is_case or "periods" in document:
            return ()
        base, timing = _document_part(document, header=False), Timing(DEFAULT_MINUTES)
        try:
            PeriodInput(str(self.path), "", timing, base, overrides=overrides).build()
        except InputError as error:
            return error.problems
        return ()

    def _periods(self, plan: ScenarioPlan) -> Iterator[PeriodInput]:
        changes = {
            label: tuple(edit for change in plan.changes for edit in change.edits_at(timing) or ())
            for label, timing, _ in plan.timeline
        }
        edits = chain(plan.overrides, *plan.period_edits.values(), *changes.values())
        lists_storage = any("storage" in document for document in self._layers.documents)
        neighbours = (
            neighbours_in_day(plan.timeline) if lists_storage or storage_edits(edits) else {}
        )
        unedited, follows = self._unedited_periods(plan, neighbours)
        has_real_time = any(period.timing.schedule == "real-time" for period in plan.timeline)
        for label, timing, case_id in plan.timeline:
            if label not in unedited:
                continue
            period_edits = plan.period_edits.get(label, ())
            yield PeriodInput(
                file=str(self.path),
                label=label,
                timing=timing,
                unedited=unedited[label],
                period_edits=tuple(
                    edit._replace(allowed_misses=_ONLY_A_MATCH) for edit in period_edits
                ),
                changes=changes[label],
                overrides=plan.overrides,
                is_only_period=len(plan.timeline) == 1,
                follows=follows.get(label),
                ramping=ramping_of(timing, plan.header.ramping, has_real_time),
                case_id=case_id,
                wanted=label in plan.picked,
                day_neighbours=neighbours.get(label),
            )

    def _unedited_periods(
        self, plan: ScenarioPlan, neighbours: Mapping[str, DayNeighbours]
    ) -> _UneditedPeriods:
        if not self.is_case:
            document = _document_part(plan.document, header=False)
            return _UneditedPeriods(dict.fromkeys(plan.period_edits, document), {})
        key = plan.header.ramping, bool(neighbours)
        if key not in self._case_periods:
            self._case_periods[key] = self._read_case(plan, neighbours)
        return self._case_periods[key]

    def _open_case(self) -> "AbstractContextManager[Case]":
        from nzdispatch.gdx.layouts import open_case

        assert self._layers.foreign_base is not None
        return open_case(self._layers.foreign_base, self._reading)

    @cached_property
    def _case_entries(self) -> list["CaseEntry"]:
        with self._open_case() as case:
            return case.entries()

    def _read_case(
        self, plan: ScenarioPlan, neighbours: Mapping[str, DayNeighbours]
    ) -> _UneditedPeriods:
        """Reads the picked periods, and the periods that they need, but no others."""
        entries = {entry.label: entry for entry in self._case_entries}
        with step("read %s", self._layers.foreign_base), self._open_case() as case:
            follows = case.predecessors(self._case_entries) if plan.header.ramping != "none" else {}
            if plan.header.ramping == "carried":
                follows |= carried_predecessors(plan.timeline)
            needs = {label: (follows.get(label), *neighbours.get(label, ())) for label in entries}
            needed = labels_needed(needs, plan.picked)
            periods = case.read([entries[label] for label in needed])
        layers = _layers_part(self._layers, header=False)
        by_label = {
            label: UneditedCasePeriod(period, layers)
            for label, period in zip(needed, periods, strict=True)
        }
        return _UneditedPeriods(by_label, follows)


def _note_default_rules(file: str, timeline: Timeline, edits: Iterable[Edit]) -> Iterator[Note]:
    """Notes a scenario that is dated after SPD 16 began, but takes the older rules by default.

    A case's date picks its rules. A scenario's does not, because its results would then move.
    """
    last_day = timeline[-1].timing.iso_date or ""
    if last_day >= SPD_16_FROM.isoformat() and all(edit.path.lower() != "rules" for edit in edits):
        message = (
            "is not given, so it is spd-15, though the market has used spd-16 since "
            f"{SPD_16_FROM}. Set `rules` to the one that you mean"
        )
        yield Note(file, None, "rules", message)


def _as_override(edit: Edit) -> Edit:
    """Lets the edit select nothing in a period, because its target may be in other periods only.

    The exception is an item of a list that --set names by its position, which must exist.
    """
    is_set = edit.operation == "value"
    may_lack = frozenset(MissReason) - {MissReason.ITEM} if is_set else frozenset(MissReason)
    return edit._replace(allowed_misses=may_lack, is_override=True)


def _as_change(change: Edit | Change) -> Change:
    """A bare edit becomes a rule that covers every period."""
    if isinstance(change, Edit):
        assert change.change is not None
        return Rule(change.change, change.place, [_as_override(change)], window=None)
    return change


def refuse_header_edits(edits: Sequence[Edit]) -> None:
    """Raises InputError for an edit to a header key, which cannot vary between periods."""
    for edit in edits:
        if _is_header(edit.path):
            message = "is the same for every period. Set it at the top of the scenario"
            raise edit.place.error(message, edit.path)


def _is_header(path: str) -> bool:
    return shape_of(Header).field_named(first_key(path)) is not None


def _layers_part(layers: Layers, *, header: bool) -> Layers:
    parts = tuple(_document_part(document, header=header) for document in layers.documents)
    return layers._replace(documents=parts)


def _document_part(document: Document, *, header: bool) -> PlacedDict:
    """The header's keys, which are the same for every period; or else all the other keys."""
    part, header_keys = PlacedDict(), shape_of(Header).fields
    for key, value in document.items():
        if (key in header_keys) == header:
            part.put(key, value, place_of(document, key))
    return part


def _scenario_periods(
    header: Header, document: Document, file: str, read: ReadRows, warnings: list[Problem]
) -> _ListedPeriods:
    """The periods under a YAML scenario's `periods`. Without that key there is one, named 1."""
    if header.periods is None:
        if header.date is not None:
            message = "is the date of `periods`, and there are none. Add them, or remove it"
            raise InputError([as_missing(problem_at(document, file, ["date"], message))])
        only = TimedPeriod("1", Timing(header.minutes or DEFAULT_MINUTES))
        return _ListedPeriods((only,), {only.label: ()})
    if not header.periods:
        message = "the list is empty. Add a period, or remove the key"
        raise InputError([problem_at(document, file, ["periods"], message)])
    problems: list[Problem] = []
    entries = list(_period_entries(header, document, file, read, problems))
    raise_any(problems)
    times = [entry.time for entry in entries]
    timings = timetable(times, warnings, day=header.date, minutes=header.minutes)
    return _label_periods(entries, timings)


def _period_entries(
    header: Header, document: Document, file: str, read: ReadRows, problems: list[Problem]
) -> Iterator[TimedEdits]:
    """An entry for each item of `periods`, or for each row where the item names a table."""
    for index, section in enumerate(header.periods or ()):
        place = place_at(document, file, ["periods", index])
        if section.csv is None and section.sheet is not None:
            problems.append(place.problem("`sheet` needs a workbook, under `csv`", "periods"))
        elif section.csv is None and (section.columns or section.where):
            message = "`columns` and `where` need a table, under `csv`"
            problems.append(place.problem(message, "periods"))
        elif section.csv is None:
            changes = document["periods"][index].get("set") or {}
            edits = (
                Edit(path, value, place_of(changes, path) or place, merges=True)
                for path, value in changes.items()
            )
            yield TimedEdits(written_time(section, place, is_row=False), section.name, tuple(edits))
        elif section.model_fields_set - TABLE_KEYS:
            message = "an entry with `csv` takes no other key but `sheet`, `columns` and `where`"
            problems.append(place.problem(message, "periods"))
        else:
            yield from row_entries(read(table_source(section, place)), problems, is_profile=False)


def _label_periods(entries: list[TimedEdits], timings: list[Timing]) -> _ListedPeriods:
    """A period's label is its name, or else its start time, or else its position."""
    edits: dict[str, tuple[Edit, ...]] = {}
    problems = []
    for number, (entry, timing) in enumerate(zip(entries, timings, strict=True), 1):
        label = entry.name or timing.label or str(number)
        day = timing.spans[0].trading_period.undated_day if timing.spans else None
        if label in edits and entry.name is None and day not in (None, 1):
            label = f"day {day} {label}"
        if label in edits:
            message = f"two periods are named '{label}'. Rename one"
            problems.append(entry.time.place.problem(message, "name"))
        edits[label] = entry.edits
    raise_any(problems)
    return _ListedPeriods(tuple(map(TimedPeriod, edits, timings)), edits)
