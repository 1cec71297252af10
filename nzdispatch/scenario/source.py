"""Makes scenarios, under any overrides, from files that are read once."""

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
from nzdispatch.inputs.files import Reading
from nzdispatch.inputs.paths import Lack, first_key
from nzdispatch.inputs.shapes import shape_of
from nzdispatch.inputs.validation import in_order, validate
from nzdispatch.market.terms import SPD_16_FROM
from nzdispatch.market.timing import DEFAULT_MINUTES, TimedPeriod, Timeline, Timing
from nzdispatch.scenario.chains import carried_from, ramping_of, with_those_needed
from nzdispatch.scenario.changes.counts import Touched
from nzdispatch.scenario.changes.doubts import (
    doubts_about_changes,
    repeated_changes,
    unused_changes,
)
from nzdispatch.scenario.changes.rules import Change, Rule, planned_changes
from nzdispatch.scenario.checks import Check, checked
from nzdispatch.scenario.rows import (
    TABLE_KEYS,
    ReadRows,
    TimedEdits,
    read_rows,
    row_entries,
    table_source,
    written_time,
)
from nzdispatch.scenario.scenario import CaseBase, Contents, InDay, PeriodInput, Scenario, by_change
from nzdispatch.scenario.schema.scenario import Header, ScenarioFile
from nzdispatch.scenario.storage_days import days_of, on_storage
from nzdispatch.scenario.timetable import timetable
from nzdispatch.scenario.windows import Selection, positions_like_trading_periods, select
from nzdispatch.steps import step

if TYPE_CHECKING:
    from nzdispatch.gdx.case import Case
    from nzdispatch.gdx.timeline import CaseEntry


# By label: what each period is made from, and the period that it follows.
_Bases = tuple[Mapping[str, Document | CaseBase], Mapping[str, str]]
_A_MATCH = frozenset({Lack.MATCH})
_FEW_PERIODS = 4
_MINUTES_IN_A_STUDY = (
    "has no effect in a study, where every side takes the base's periods and their lengths. "
    "Change it in the file"
)
_PERIODS_IN_A_STUDY = (
    "the change alters the periods, so the two sides cannot be compared. Set `date` and `periods` "
    "in the file, and change values over time with a profile in --changes"
)


class Plan(NamedTuple):
    """All of a scenario but its markets. Every table is read, but none of a case's periods."""

    header: Header
    document: Document
    timeline: Timeline
    picked: set[str]  # labels
    own_edits: Mapping[str, tuple[Edit, ...]]  # by label: under its `set`, or on its row
    changes: Sequence[Change]
    overrides: tuple[Edit, ...]
    set_for_all: Touched  # every change, with the values that it set for all periods
    warnings: list[Problem]


#: The periods that a scenario lists, each with its label, its timing and its own edits.
class ListedPeriods(NamedTuple):
    timeline: Timeline
    edits: Mapping[str, tuple[Edit, ...]]  # by label: under its `set`, or on its row


class Source:
    """A scenario file with everything that it extends, or a market case."""

    def __init__(self, path: Path, layers: Layers, selection: Selection, reading: Reading) -> None:
        self.path = path
        self._selection = selection
        self._reading = reading
        self._own_header: Header | None = None  # a sweep would validate it at every point
        self._read_rows = cache(partial(read_rows, reading=reading))
        self._case_bases: dict[tuple[str, bool], _Bases] = {}  # by `ramping`, and if it has storage
        shape = shape_of(ScenarioFile)
        self._layers = layers.tidied(shape)
        # Under a case, entries may change or remove what only the case holds.
        on_top = _parts(self._layers, header=True) if self.is_case else self._layers
        self._document = on_top.merged(shape)

    @property
    def is_case(self) -> bool:
        return self._layers.foreign_base is not None

    def plan(
        self,
        edits: Sequence[Edit] = (),
        more: Sequence[Change] = (),
        *,
        both: Sequence[Edit | Change] = (),
        base: Plan | None = None,
    ) -> Plan:
        """In order: the scenario's own changes, those for `both` sides, `more`, and `edits`.

        A side of a study takes the timeline of its `base`.
        """
        overrides = tuple(_lenient(edit) for edit in edits if not _is_header(edit.path))
        header_edits = [edit for edit in edits if _is_header(edit.path)]
        shared_edits = [e for e in both if isinstance(e, Edit) and _is_header(e.path)]
        shared = apply_edits(self._document, shared_edits, shape_of(ScenarioFile), may_undo=True)
        edited = apply_edits(shared.document, header_edits, shape_of(ScenarioFile))
        document, file = edited.document, str(self.path)
        warnings = [*shared.warnings, *edited.warnings]
        header = self._header(document, overrides)
        own_changes = planned_changes(header.changes, document, file, self._read_rows, warnings)
        shared_changes = (_as_change(own) for own in both if own not in shared_edits)
        changes = [*own_changes, *shared_changes, *more]
        refuse_header_edits([edit for change in changes for edit in change.edits])
        if base and header.minutes != base.header.minutes and not self.is_case:
            header = header.model_copy(update={"minutes": base.header.minutes})
            warnings.append(problem_at(document, file, ["minutes"], _MINUTES_IN_A_STUDY))
        timeline, own_edits = self._listed(header, document, warnings)
        if base and timeline != base.timeline:
            raise Place(file).error(_PERIODS_IN_A_STUDY)
        for_all = by_change(shared.touched + edited.touched)
        asked = (*own_changes, *both, *more, *edits)
        warnings += repeated_changes(asked)
        notes = list(positions_like_trading_periods(timeline, self._selection))
        if not self.is_case and "rules" not in document:
            given = chain(overrides, *own_edits.values(), *(change.edits for change in changes))
            notes += _on_default_rules(file, timeline, given)
        return Plan(
            header=header,
            document=document,
            timeline=timeline,
            picked=select(timeline, self._selection),
            own_edits=own_edits,
            changes=changes,
            overrides=overrides,
            set_for_all={e.change: for_all.get(e.change, 0) for e in asked if e.change},
            warnings=[*self._reading.warnings, *warnings, *notes],
        )

    def scenario(self, plan: Plan, check: Check) -> Scenario:
        if not plan.picked:
            problem = Place(str(self.path)).problem("has no period that is picked")
            raise NothingPickedError([problem])
        periods, warnings = list(self._periods(plan)), list(plan.warnings)
        periods, unused = checked(periods, check, warnings)
        if check is not Check.NONE:
            warnings += doubts_about_changes(plan.changes, plan.timeline, plan.picked)
            unused = unused_changes(plan.changes, plan.timeline) | unused
        is_many = len(periods) > _FEW_PERIODS
        contents = Contents(
            periods=tuple(period._replace(is_one_of_many=is_many) for period in periods),
            expect=expectations(plan.header.expect, plan.document, str(self.path)),
            changes=plan.set_for_all,
            unused=unused,
        )
        name = plan.header.name or self._default_name()
        return Scenario(name, tuple(dict.fromkeys(warnings)), contents)

    def case_names(self, kind: str) -> list[str]:
        """Those of its nodes, or its offers and so on, with no period read."""
        if not self.is_case:
            return []
        with self._open_case() as case:
            return case.names(kind)

    def _listed(self, header: Header, document: Document, warnings: list[Problem]) -> ListedPeriods:
        """Every period in the file, picked or not."""
        if not self.is_case:
            listed = listed_periods(header, document, str(self.path), self._read_rows, warnings)
            refuse_header_edits([edit for edits in listed.edits.values() for edit in edits])
            return listed
        for key in ("periods", "date", "minutes"):
            if getattr(header, key) is not None:
                message = "a market case has its own periods. Remove this, and use --period"
                raise InputError([problem_at(document, str(self.path), [key], message)])
        timeline = (TimedPeriod(own.label, own.timing, own.case_id) for own in self._case_entries)
        return ListedPeriods(tuple(timeline), {})

    def _default_name(self) -> str:
        name = self.path.name if is_case(self.path) else self.path.stem
        return name.encode(errors="replace").decode()

    def _header(self, document: Document, overrides: tuple[Edit, ...]) -> Header:
        if document is self._document and self._own_header is not None:
            return self._own_header
        try:
            header = validate(Header, _part(document, header=True), str(self.path))
        except InputError as error:
            problems = [*error.problems, *self._faults(document, overrides)]
            raise InputError(in_order(problems)) from None
        if document is self._document:
            self._own_header = header
        return header

    def _faults(self, document: Document, overrides: tuple[Edit, ...]) -> Sequence[Problem]:
        """The market's own, to be listed with those of the header."""
        if self.is_case or "periods" in document:
            return ()
        base, timing = _part(document, header=False), Timing(DEFAULT_MINUTES)
        try:
            PeriodInput(str(self.path), "", timing, base, overrides=overrides).build()
        except InputError as error:
            return error.problems
        return ()

    def _periods(self, plan: Plan) -> Iterator[PeriodInput]:
        changes = {
            label: tuple(edit for change in plan.changes for edit in change.edits_at(timing) or ())
            for label, timing, _ in plan.timeline
        }
        edits = chain(plan.overrides, *plan.own_edits.values(), *changes.values())
        has_storage = any("storage" in own for own in self._layers.documents) or on_storage(edits)
        days = days_of(plan.timeline) if has_storage else {}
        bases, follows = self._bases(plan, days)
        has_real_time = any(period.timing.schedule == "real-time" for period in plan.timeline)
        for label, timing, case_id in (period for period in plan.timeline if period.label in bases):
            yield PeriodInput(
                file=str(self.path),
                label=label,
                timing=timing,
                unedited=bases[label],
                own_edits=tuple(
                    e._replace(may_lack=_A_MATCH) for e in plan.own_edits.get(label, ())
                ),
                changes=changes[label],
                overrides=plan.overrides,
                is_only=len(plan.timeline) == 1,
                follows=follows.get(label),
                ramping=ramping_of(timing, plan.header.ramping, has_real_time),
                case_id=case_id,
                wanted=label in plan.picked,
                in_day=days.get(label),
            )

    def _bases(self, plan: Plan, days: Mapping[str, InDay]) -> _Bases:
        if not self.is_case:
            return dict.fromkeys(plan.own_edits, _part(plan.document, header=False)), {}
        if (key := (plan.header.ramping, bool(days))) not in self._case_bases:
            self._case_bases[key] = self._read_case(plan, days)
        return self._case_bases[key]

    def _open_case(self) -> "AbstractContextManager[Case]":
        from nzdispatch.gdx.layouts import open_case

        assert self._layers.foreign_base is not None
        return open_case(self._layers.foreign_base, self._reading)

    @cached_property
    def _case_entries(self) -> list["CaseEntry"]:
        with self._open_case() as case:
            return case.entries()

    def _read_case(self, plan: Plan, days: Mapping[str, InDay]) -> _Bases:
        """The periods asked for, and those that they need. No other period is read."""
        entries = {entry.label: entry for entry in self._case_entries}
        with step("read %s", self._layers.foreign_base), self._open_case() as case:
            follows = case.follows(self._case_entries) if plan.header.ramping != "none" else {}
            if plan.header.ramping == "carried":
                follows |= carried_from(plan.timeline)
            needs = {label: (follows.get(label), *days.get(label, ())) for label in entries}
            needed = with_those_needed(needs, plan.picked)
            records = case.read([entries[label] for label in needed])
        layers = _parts(self._layers, header=False)
        return {n: CaseBase(own, layers) for n, own in zip(needed, records, strict=True)}, follows


def _on_default_rules(file: str, timeline: Timeline, edits: Iterable[Edit]) -> Iterator[Note]:
    """A scenario's date does not pick its rules, as a case's does: its results would then move."""
    last_day = timeline[-1].timing.iso_date or ""
    if last_day >= SPD_16_FROM.isoformat() and all(edit.path.lower() != "rules" for edit in edits):
        message = (
            "is not given, so it is spd-15, though the market has used spd-16 since "
            f"{SPD_16_FROM}. Set `rules` to the one that you mean"
        )
        yield Note(file, None, "rules", message)


def _lenient(edit: Edit) -> Edit:
    """A name or a match may be in other periods only. An item that --set counts to must exist."""
    is_set = edit.operation == "value"
    may_lack = frozenset(Lack) - {Lack.ITEM} if is_set else frozenset(Lack)
    return edit._replace(may_lack=may_lack, is_override=True)


def _as_change(given: Edit | Change) -> Change:
    if isinstance(given, Edit):
        assert given.change is not None
        return Rule(given.change, given.place, [_lenient(given)], window=None)
    return given


def refuse_header_edits(edits: Sequence[Edit]) -> None:
    for edit in edits:
        if _is_header(edit.path):
            message = "is the same for every period. Set it at the top of the scenario"
            raise edit.place.error(message, edit.path)


def _is_header(path: str) -> bool:
    return shape_of(Header).field_named(first_key(path)) is not None


def _parts(layers: Layers, *, header: bool) -> Layers:
    return layers._replace(documents=tuple(_part(own, header=header) for own in layers.documents))


def _part(document: Document, *, header: bool) -> PlacedDict:
    """The keys that are the same for every period, or all the others."""
    part, header_keys = PlacedDict(), shape_of(Header).fields
    for key, value in document.items():
        if (key in header_keys) == header:
            part.put(key, value, place_of(document, key))
    return part


def listed_periods(
    header: Header, document: Document, file: str, read: ReadRows, warnings: list[Problem]
) -> ListedPeriods:
    if header.periods is None:
        if header.date is not None:
            message = "is the date of `periods`, and there are none. Add them, or remove it"
            raise InputError([as_missing(problem_at(document, file, ["date"], message))])
        only = TimedPeriod("1", Timing(header.minutes or DEFAULT_MINUTES))
        return ListedPeriods((only,), {only.label: ()})
    if not header.periods:
        message = "the list is empty. Add a period, or remove the key"
        raise InputError([problem_at(document, file, ["periods"], message)])
    problems: list[Problem] = []
    entries = list(_entries(header, document, file, read, problems))
    raise_any(problems)
    times = [entry.time for entry in entries]
    return _named(entries, timetable(times, warnings, day=header.date, minutes=header.minutes))


def _entries(
    header: Header, document: Document, file: str, read: ReadRows, problems: list[Problem]
) -> Iterator[TimedEdits]:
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


def _named(entries: list[TimedEdits], timings: list[Timing]) -> ListedPeriods:
    edits: dict[str, tuple[Edit, ...]] = {}
    problems = []
    for number, (entry, timing) in enumerate(zip(entries, timings, strict=True), 1):
        label = entry.name or timing.label or str(number)
        day = timing.standings[0].trading_period.undated_day if timing.standings else None
        if label in edits and entry.name is None and day not in (None, 1):
            label = f"day {day} {label}"
        if label in edits:
            message = f"two periods are named '{label}'. Rename one"
            problems.append(entry.time.place.problem(message, "name"))
        edits[label] = entry.edits
    raise_any(problems)
    return ListedPeriods(tuple(map(TimedPeriod, edits, timings)), edits)
