"""Makes scenarios, under any overrides, from files that are read once."""

from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from nzdispatch.errors import InputError, Problem
from nzdispatch.gdx import is_case
from nzdispatch.inputs.document import Document, PlacedDict, place_of, problem_at
from nzdispatch.inputs.edits import Edit, apply_edits
from nzdispatch.inputs.expect import expectations
from nzdispatch.inputs.extends import Layers
from nzdispatch.inputs.paths import Lack, first_key
from nzdispatch.inputs.reading import Reading
from nzdispatch.inputs.shapes import shape_of
from nzdispatch.inputs.validation import in_order, validate
from nzdispatch.market.timing import DEFAULT_MINUTES, Timing
from nzdispatch.scenario.changes import Change, planned_changes
from nzdispatch.scenario.checks import Check, checked, unused_changes
from nzdispatch.scenario.periods import listed_periods, read_period_rows
from nzdispatch.scenario.scenario import CaseBase, PeriodInput, Scenario
from nzdispatch.scenario.schema.scenario import Header, ScenarioFile
from nzdispatch.scenario.selection import Candidate, Selection, select
from nzdispatch.steps import step

if TYPE_CHECKING:
    from nzdispatch.gdx.case import CaseEntry
    from nzdispatch.gdx.records import CasePeriod


class _Periods(NamedTuple):
    inputs: list[PeriodInput]  # with no change or override yet
    timings: list[Timing]  # of every period in the file, picked or not


class Source:
    """A scenario file with everything that it extends, or a market case."""

    def __init__(self, path: Path, layers: Layers, selection: Selection, reading: Reading) -> None:
        self.path = path
        self._selection = selection
        self._reading = reading
        self._own_header: Header | None = None  # a sweep would validate it at every point
        self._read_rows = cache(partial(read_period_rows, reading=reading))
        self._read_case = cache(self._case)
        shape = shape_of(ScenarioFile)
        self._layers = layers.tidied(shape)
        # Under a case, entries may change or remove what only the case holds.
        on_top = [_part(layer, header=True) if self.is_case else layer for layer in self._documents]
        self._document = self._layers._replace(documents=tuple(on_top)).merged(shape)

    @property
    def is_case(self) -> bool:
        return self._layers.foreign_base is not None

    @property
    def _documents(self) -> tuple[PlacedDict, ...]:
        return self._layers.documents

    def scenario(self, edits: Sequence[Edit], more: Sequence[Change], check: Check) -> Scenario:
        """`more` changes follow the scenario's own, and `edits` have the last word."""
        overrides = tuple(_lenient(edit) for edit in edits if not _is_header(edit.path))
        edited = apply_edits(
            self._document,
            [edit for edit in edits if _is_header(edit.path)],
            shape_of(ScenarioFile),
        )
        document, warnings, file = edited.document, edited.warnings, str(self.path)
        header = self._header(document, overrides)
        changes = [
            *planned_changes(header.changes, document, file, self._read_rows, warnings),
            *more,
        ]
        _refuse_header_edits([edit for change in changes for edit in change.edits])
        if self.is_case:
            found = self._case_periods(header, document)
        else:
            found = self._listed_periods(header, document, warnings)
        periods = [
            period._replace(
                changes=tuple(
                    e for change in changes for e in change.edits_at(period.timing) or ()
                ),
                overrides=overrides,
                ramping=header.ramping,
            )
            for period in found.inputs
        ]
        periods, unused = checked(periods, check, warnings)
        if check is not Check.NONE:
            idle = unused_changes(changes, found.timings)
            unpicked = unused_changes(
                changes, [period.timing for period in periods if period.wanted]
            )
            warnings += [
                change.place.problem("covers none of the periods that are picked", change.title)
                for change in changes
                if (change.title, "") in unpicked.keys() - idle.keys()
            ]
            unused = idle | unused
        titles = {change.title: 0 for change in changes}
        titles |= {edit.title: edited.touched[edit.identity] for edit in edits if edit.title}
        return Scenario(
            header.name or self._default_name(),
            tuple(dict.fromkeys([*self._reading.warnings, *warnings])),
            tuple(periods),
            expectations(header.expect, document, file),
            titles,
            unused,
        )

    def _default_name(self) -> str:
        name = self.path.name if is_case(self.path) else self.path.stem
        return name.encode(errors="replace").decode()

    def _header(self, document: Document, overrides: tuple[Edit, ...]) -> Header:
        if document is self._document and self._own_header is not None:
            return self._own_header
        try:
            header = validate(Header, _part(document, header=True), str(self.path))
        except InputError as error:
            raise InputError(
                in_order([*error.problems, *self._faults(document, overrides)])
            ) from None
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

    def _listed_periods(
        self, header: Header, document: Document, warnings: list[Problem]
    ) -> _Periods:
        file, base = str(self.path), _part(document, header=False)
        listed = listed_periods(header, document, file, self._read_rows, warnings)
        _refuse_header_edits([edit for period in listed for edit in period.edits])
        wanted = select([Candidate(each.label, each.timing) for each in listed], self._selection)
        inputs = [
            PeriodInput(
                file,
                label,
                timing,
                base,
                own=tuple(edit._replace(may_lack=frozenset({Lack.MATCH})) for edit in edits),
                is_only=len(listed) == 1,
                wanted=index in wanted,
            )
            for index, (label, timing, edits) in enumerate(listed)
        ]
        return _Periods(inputs, [period.timing for period in listed])

    def _case_periods(self, header: Header, document: Document) -> _Periods:
        for key in ("periods", "date", "minutes"):
            if getattr(header, key) is not None:
                message = "a market case has its own periods. Remove this, and use --period"
                raise InputError([problem_at(document, str(self.path), [key], message)])
        market_parts = tuple(_part(layer, header=False) for layer in self._documents)
        layers = self._layers._replace(documents=market_parts)
        needed, timings = self._read_case(header.ramping)
        inputs = [
            PeriodInput(
                str(self.path),
                entry.label,
                entry.timing,
                CaseBase(records, layers),
                is_only=len(timings) == 1,
                follows=entry.follows,
                case_id=entry.case_id,
                wanted=wanted,
            )
            for entry, records, wanted in needed
        ]
        return _Periods(inputs, timings)

    def _case(
        self, ramping: str
    ) -> tuple[list[tuple["CaseEntry", "CasePeriod", bool]], list[Timing]]:
        """The periods asked for, and those that they follow. No other period is read."""
        from nzdispatch.gdx.case import Case

        path = self._layers.foreign_base
        assert path is not None
        with step("read %s", path), Case(path, self._reading) as case:
            entries = case.entries()
            if ramping != "as_given":
                is_carried = ramping == "carried"
                entries = [e._replace(follows=is_carried and i > 0) for i, e in enumerate(entries)]
            names = [Candidate(each.label, each.timing, (each.case_id,)) for each in entries]
            wanted = select(names, self._selection)
            needed = set(wanted)
            for index in reversed(range(len(entries))):
                if index in needed and entries[index].follows:
                    needed.add(index - 1)
            order = sorted(needed)
            records = case.read([entries[index] for index in order])
        found = [(entries[i], each, i in wanted) for i, each in zip(order, records, strict=True)]
        return found, [entry.timing for entry in entries]


def _lenient(edit: Edit) -> Edit:
    """A name or a match may be in other periods only. An item that --set counts to must exist."""
    is_set = edit.operation == "value"
    return edit._replace(may_lack=frozenset(Lack) - {Lack.ITEM} if is_set else frozenset(Lack))


def _refuse_header_edits(edits: Sequence[Edit]) -> None:
    for edit in edits:
        if _is_header(edit.path):
            message = "is the same for every period. Set it at the top of the scenario"
            raise edit.place.error(message, edit.path)


def _is_header(path: str) -> bool:
    return shape_of(Header).field_named(first_key(path)) is not None


def _part(document: Document, *, header: bool) -> PlacedDict:
    """The keys that are the same for every period, or all the others."""
    part, header_keys = PlacedDict(), shape_of(Header).fields
    for key, value in document.items():
        if (key in header_keys) == header:
            part.put(key, value, place_of(document, key))
    return part
