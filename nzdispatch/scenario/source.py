"""Reads a scenario's files once, and makes scenarios from them under any overrides."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from nzdispatch.errors import InputError, Place, Problem
from nzdispatch.gdx import is_case
from nzdispatch.inputs.csv_text import Row
from nzdispatch.inputs.document import Document, PlacedDict, place_of, problem_at
from nzdispatch.inputs.edits import Edit, apply_edits, first_key
from nzdispatch.inputs.expect import expectations
from nzdispatch.inputs.extends import read_layers
from nzdispatch.inputs.shapes import shape_of
from nzdispatch.inputs.validation import in_order, validate
from nzdispatch.market.timing import DEFAULT_MINUTES, Timing
from nzdispatch.scenario.periods import listed_periods, read_period_rows
from nzdispatch.scenario.scenario import CaseBase, PeriodInput, Scenario, checked_markets
from nzdispatch.scenario.schema.scenario import Header, ScenarioFile
from nzdispatch.scenario.selection import Candidate, select

if TYPE_CHECKING:
    from nzdispatch.gdx.case import CaseEntry
    from nzdispatch.gdx.records import CasePeriod


class Source:
    """A scenario file with everything that it extends, or a market case."""

    def __init__(self, path: Path, selectors: Sequence[str] = ()) -> None:
        self.path = path
        self._selectors = selectors
        self._warnings: list[Problem] = []
        self._own_header: Header | None = None  # a sweep would validate it at every point
        self._rows: dict[Path, list[Row]] = {}
        shape = shape_of(ScenarioFile)
        self._layers = read_layers(path, shape, self._warnings, is_case)
        # Under a case, entries may change or remove what only the case holds.
        on_top = [_part(each, header=True) if self.is_case else each for each in self._documents]
        self._document = self._layers._replace(documents=tuple(on_top)).merged(shape)

    @property
    def is_case(self) -> bool:
        return self._layers.foreign_base is not None

    @property
    def keys(self) -> set[str]:
        """The top-level keys, which tell a scenario from the other kinds of file."""
        return {key.lower() for document in self._documents for key in document}

    @property
    def files(self) -> list[Path]:
        """The file, what it extends, and the CSV files that it has read so far."""
        case = self._layers.foreign_base
        return [*([case] if case else []), *self._layers.files, *self._rows]

    @property
    def _documents(self) -> tuple[PlacedDict, ...]:
        return self._layers.documents

    def scenario(self, edits: Sequence[Edit] = (), *, check: bool = True) -> Scenario:
        """The scenario under `edits`. Without `check`, a fault may show only when it is cleared."""
        overrides = tuple(edit for edit in edits if not _is_header(edit.path))
        header_edits = [edit for edit in edits if _is_header(edit.path)]
        document = apply_edits(self._document, header_edits, shape_of(ScenarioFile))
        if header_edits or self._own_header is None:
            header = self._header(document, overrides)
            self._own_header = self._own_header if header_edits else header
        else:
            header = self._own_header
        if self.is_case:
            periods = self._case_periods(header, document, overrides)
        else:
            periods = self._listed_periods(header, document, overrides)
        warnings = list(self._warnings)
        if self.is_case:
            list(checked_markets(periods[:1] if check else [], warnings))
        elif check or len(periods) > 1:
            periods = self._linked_by_ramping(periods, warnings)
        expect = expectations(header.expect, document, str(self.path))
        return Scenario(header.name or self._default_name(), tuple(warnings), periods, expect)

    def _default_name(self) -> str:
        name = self.path.name if is_case(self.path) else self.path.stem
        return name.encode(errors="replace").decode()

    def _header(self, document: Document, overrides: tuple[Edit, ...]) -> Header:
        try:
            return validate(Header, _part(document, header=True), str(self.path))
        except InputError as error:
            problems = list(error.problems)
        if not self.is_case and "periods" not in document:  # list the market's faults with them
            base = _part(document, header=False)
            try:
                PeriodInput(
                    str(self.path), "", Timing(DEFAULT_MINUTES), base, (), overrides
                ).market()
            except InputError as error:
                problems += error.problems
        raise InputError(in_order(problems))

    def _listed_periods(
        self, header: Header, document: Document, overrides: tuple[Edit, ...]
    ) -> tuple[PeriodInput, ...]:
        file, base = str(self.path), _part(document, header=False)
        listed = listed_periods(header, document, file, self._period_rows)
        misplaced = [edit for each in listed for edit in each.edits if _is_header(edit.path)]
        if misplaced:
            message = "is the same for every period. Set it at the top of the scenario"
            raise InputError(edit.place.problem(message, edit.path) for edit in misplaced[:1])
        wanted = select([Candidate(each.label, each.timing) for each in listed], self._selectors)
        return tuple(
            PeriodInput(file, label, timing, base, changes, overrides, wanted=index in wanted)
            for index, (label, timing, changes) in enumerate(listed)
        )

    def _period_rows(self, path: Path) -> list[Row]:
        if path not in self._rows:
            self._rows[path] = read_period_rows(path, self._warnings)
        return self._rows[path]

    def _linked_by_ramping(
        self, periods: tuple[PeriodInput, ...], warnings: list[Problem]
    ) -> tuple[PeriodInput, ...]:
        """Checks every period. If any offer ramps, each period follows the one before."""
        ramps = False
        for market in checked_markets(periods, warnings):
            ramps |= market.has_ramping
            if len(periods) == 1 and ramps and not any(o.ramp for o in market.offers.values()):
                message = "ramping has no effect in a single period. Give offers an `initial_mw`"
                warnings.append(Place(str(self.path)).problem(message))
        if not ramps:
            return tuple(period for period in periods if period.wanted)
        last = max(index for index, period in enumerate(periods) if period.wanted)
        return (periods[0], *(period._replace(follows=True) for period in periods[1 : last + 1]))

    def _case_periods(
        self, header: Header, document: Document, overrides: tuple[Edit, ...]
    ) -> tuple[PeriodInput, ...]:
        for key in ("periods", "date", "minutes"):
            if getattr(header, key) is not None:
                message = "a market case has its own periods. Remove this, and use --period"
                raise InputError([problem_at(document, str(self.path), [key], message)])
        market_parts = tuple(_part(each, header=False) for each in self._documents)
        layers = self._layers._replace(documents=market_parts)
        return tuple(
            PeriodInput(
                str(self.path),
                entry.label,
                entry.timing,
                CaseBase(records, layers),
                (),
                overrides,
                entry.follows,
                wanted,
            )
            for entry, records, wanted in self._case
        )

    @cached_property
    def _case(self) -> list[tuple["CaseEntry", "CasePeriod", bool]]:
        """The periods asked for, and those that they follow. No other period is read."""
        from nzdispatch.gdx.case import Case

        assert self._layers.foreign_base is not None
        with Case(self._layers.foreign_base) as case:
            entries = case.entries(self._warnings)
            names = [Candidate(each.label, each.timing, (each.case_id,)) for each in entries]
            wanted = select(names, self._selectors)
            needed = set(wanted)
            for index in reversed(range(len(entries))):
                if index in needed and entries[index].follows:
                    needed.add(index - 1)
            order = sorted(needed)
            records = case.read([entries[index] for index in order])
        return [(entries[i], each, i in wanted) for i, each in zip(order, records, strict=True)]


def _is_header(path: str) -> bool:
    return shape_of(Header).field_named(first_key(path)) is not None


def _part(document: Document, *, header: bool) -> PlacedDict:
    """The keys that are the same for every period, or all the others."""
    part, header_keys = PlacedDict(), shape_of(Header).fields
    for key, value in document.items():
        if (key in header_keys) == header:
            part.put(key, value, place_of(document, key))
    return part
