"""Makes scenarios, under any overrides, from files that are read once."""

from collections.abc import Sequence
from enum import Enum, auto
from functools import cache, cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

from nzdispatch.errors import InputError, Problem
from nzdispatch.gdx import is_case
from nzdispatch.inputs.document import Document, PlacedDict, place_of, problem_at
from nzdispatch.inputs.edits import Edit, apply_edits, first_key
from nzdispatch.inputs.expect import expectations
from nzdispatch.inputs.extends import Layers
from nzdispatch.inputs.reading import Reading
from nzdispatch.inputs.repeats import once_each
from nzdispatch.inputs.shapes import shape_of
from nzdispatch.inputs.validation import in_order, validate
from nzdispatch.market.timing import DEFAULT_MINUTES, Timing
from nzdispatch.scenario.periods import listed_periods, read_period_rows
from nzdispatch.scenario.scenario import CaseBase, PeriodInput, Scenario, built_periods
from nzdispatch.scenario.schema.scenario import Header, ScenarioFile
from nzdispatch.scenario.selection import Candidate, Selection, select
from nzdispatch.steps import step

if TYPE_CHECKING:
    from nzdispatch.gdx.case import CaseEntry
    from nzdispatch.gdx.records import CasePeriod


class Check(Enum):
    """Which markets are built on loading. The rest are built, and checked, as they are cleared."""

    LATER = auto()  # only where ramping may link a scenario's periods
    FIRST = auto()  # all of a scenario's, and the first of a market case
    ALL = auto()


class Source:
    """A scenario file with everything that it extends, or a market case."""

    def __init__(self, path: Path, layers: Layers, selection: Selection, reading: Reading) -> None:
        self.path = path
        self._selection = selection
        self._reading = reading
        self._own_header: Header | None = None  # a sweep would validate it at every point
        self._case_size = 0  # the periods in the file, once it is read
        self._read_rows = cache(partial(read_period_rows, reading=reading))
        shape = shape_of(ScenarioFile)
        self._layers = layers.tidied(shape)
        # Under a case, entries may change or remove what only the case holds.
        on_top = [_part(each, header=True) if self.is_case else each for each in self._documents]
        self._document = self._layers._replace(documents=tuple(on_top)).merged(shape)

    @property
    def is_case(self) -> bool:
        return self._layers.foreign_base is not None

    @property
    def _documents(self) -> tuple[PlacedDict, ...]:
        return self._layers.documents

    def scenario(self, edits: Sequence[Edit], check: Check) -> Scenario:
        overrides = tuple(edit for edit in edits if not _is_header(edit.path))
        header_edits = [edit for edit in edits if _is_header(edit.path)]
        document, _, warnings = apply_edits(self._document, header_edits, shape_of(ScenarioFile))
        if header_edits or self._own_header is None:
            header = self._header(document, overrides)
            self._own_header = self._own_header if header_edits else header
        else:
            header = self._own_header
        if self.is_case:
            periods = _checked_case(
                self._case_periods(header, document, overrides), check, warnings
            )
        else:
            periods = self._listed_periods(header, document, overrides, warnings)
            if check is not Check.LATER or len(periods) > 1:
                periods = _linked_by_ramping(_with_markets(periods, warnings))
        expect = expectations(header.expect, document, str(self.path))
        found = tuple(dict.fromkeys([*self._reading.warnings, *warnings]))
        return Scenario(header.name or self._default_name(), found, periods, expect)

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
                ).build()
            except InputError as error:
                problems += error.problems
        raise InputError(in_order(problems))

    def _listed_periods(
        self,
        header: Header,
        document: Document,
        overrides: tuple[Edit, ...],
        warnings: list[Problem],
    ) -> tuple[PeriodInput, ...]:
        file, base = str(self.path), _part(document, header=False)
        listed = listed_periods(header, document, file, self._read_rows, warnings)
        misplaced = [edit for each in listed for edit in each.edits if _is_header(edit.path)]
        if misplaced:
            message = "is the same for every period. Set it at the top of the scenario"
            raise InputError(edit.place.problem(message, edit.path) for edit in misplaced[:1])
        wanted = select([Candidate(each.label, each.timing) for each in listed], self._selection)
        return tuple(
            PeriodInput(
                file,
                label,
                timing,
                base,
                changes,
                overrides,
                len(listed) == 1,
                wanted=index in wanted,
            )
            for index, (label, timing, changes) in enumerate(listed)
        )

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
                is_only=self._case_size == 1,
                follows=entry.follows,
                wanted=wanted,
            )
            for entry, records, wanted in self._case
        )

    @cached_property
    def _case(self) -> list[tuple["CaseEntry", "CasePeriod", bool]]:
        """The periods asked for, and those that they follow. No other period is read."""
        from nzdispatch.gdx.case import Case

        path = self._layers.foreign_base
        assert path is not None
        with step("read %s", path), Case(path, self._reading) as case:
            entries = case.entries()
            self._case_size = len(entries)
            names = [Candidate(each.label, each.timing, (each.case_id,)) for each in entries]
            wanted = select(names, self._selection)
            needed = set(wanted)
            for index in reversed(range(len(entries))):
                if index in needed and entries[index].follows:
                    needed.add(index - 1)
            order = sorted(needed)
            records = case.read([entries[index] for index in order])
        return [(entries[i], each, i in wanted) for i, each in zip(order, records, strict=True)]


def _with_markets(
    periods: Sequence[PeriodInput], warnings: list[Problem]
) -> tuple[PeriodInput, ...]:
    kept = [period._replace(built=built) for period, built in built_periods(periods)]
    # Where a later period's offers start is known only as it clears.
    warnings += once_each([kept[0].market()[1], *(period.build().warnings for period in kept[1:])])
    return tuple(kept)


def _checked_case(
    periods: tuple[PeriodInput, ...], check: Check, warnings: list[Problem]
) -> tuple[PeriodInput, ...]:
    if check is Check.ALL:  # a day of markets would fill memory, so none is kept
        warnings += once_each(
            built.warnings if period.follows else period._replace(built=built).market()[1]
            for period, built in built_periods(periods)
        )
    elif check is Check.FIRST:
        try:
            return (*_with_markets(periods[:1], warnings), *periods[1:])
        except InputError:
            if len(periods) == 1 or not periods[0].is_unreadable():
                raise
    return periods


def _linked_by_ramping(periods: tuple[PeriodInput, ...]) -> tuple[PeriodInput, ...]:
    """If any offer ramps, each period follows the one before."""
    if not any(period.build().market.has_ramping for period in periods):
        return tuple(period for period in periods if period.wanted)
    last = max(index for index, period in enumerate(periods) if period.wanted)
    return (periods[0], *(period._replace(follows=True) for period in periods[1 : last + 1]))


def _is_header(path: str) -> bool:
    return shape_of(Header).field_named(first_key(path)) is not None


def _part(document: Document, *, header: bool) -> PlacedDict:
    """The keys that are the same for every period, or all the others."""
    part, header_keys = PlacedDict(), shape_of(Header).fields
    for key, value in document.items():
        if (key in header_keys) == header:
            part.put(key, value, place_of(document, key))
    return part
