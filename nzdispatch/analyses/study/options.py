"""What a study is asked, checked against its files before any period is cleared."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from pathlib import Path

from nzdispatch.analyses.study.files import StudyInputs
from nzdispatch.analyses.study.names import (
    has_all,
    names_in_case,
    names_in_periods,
    names_until,
    spelt_as_in,
)
from nzdispatch.errors import InputError, Place, Problem, collecting_problems
from nzdispatch.inputs import limits
from nzdispatch.inputs.files import ReadLog
from nzdispatch.inputs.wanted import NameFilter
from nzdispatch.ledger.ledger import Spread
from nzdispatch.loading.loader import Loader, OpenedFile
from nzdispatch.market.terms import TraderInIsland
from nzdispatch.scenario.changes.axes import (
    PointLimit,
    SweepAxis,
    VaryOption,
    parse_axes,
    variant_grid,
)
from nzdispatch.scenario.changes.variants import (
    CHANGED,
    TOO_MANY_VARIANTS,
    Variant,
    VariantsArgument,
    check_variants,
    read_variants,
)
from nzdispatch.scenario.checks import Check

# By table, the kind of name that `--only` picks its rows by.
_KINDS = {
    "days": "date",
    "half-hours": "date",
    "nodes": "node",
    "prices": "node",
    "traders": "trader",
    "offers": "offer",
    "offer-half-hours": "offer",
    "bids": "bid",
    "limits": "limit",
    "storage": "battery",
}


@dataclass(frozen=True, kw_only=True)
class StudyOptions:
    """What the command, or `nzdispatch.study`, was given."""

    paths: Sequence[Path]
    loader: Loader  # with the changes that every variant has
    variants: Sequence[VariantsArgument] = ()
    varied: Sequence[VaryOption] = ()
    only: NameFilter = field(default_factory=lambda: NameFilter((), ReadLog()))
    tables: Sequence[str] = ()  # that `only` narrows. By default, all
    spreads: Sequence[str] = ()
    is_strict: bool = False
    solver: str | None = None
    store: Path | None = None
    traders: Sequence[str] = ()  # to which the reports are narrowed
    priced_out: TraderInIsland | None = None  # on every side, for `pivotal`

    @property
    def spread_place(self) -> Place:
        return Place(f"{self.loader.request.option_prefix}spread")

    def parsed_spreads(self) -> list[Spread]:
        spreads = []
        for text in self.spreads:
            nodes = [node.strip() for node in text.split(":")]
            if len(nodes) != 2 or not all(nodes) or nodes[0].lower() == nodes[1].lower():
                message = f"'{text}' needs two nodes and a colon, as in BEN2201:OTA2201"
                raise self.spread_place.error(message)
            spreads.append(Spread(*nodes))
        return spreads


@dataclass(frozen=True, kw_only=True)
class CheckedStudyOptions:
    """The options with their variants read, and their names found in the files."""

    name: str
    are_cases: bool  # every file is a market case
    loader: Loader
    variants: Sequence[Variant]  # a lone change is one too
    has_variants: bool
    axes: Sequence[SweepAxis]
    only: NameFilter
    spreads: tuple[Spread, ...]
    traders: tuple[str, ...]
    priced_out: TraderInIsland | None
    warnings: Sequence[Problem]


def read_grid(
    sources: Sequence[VariantsArgument],
    varied: Sequence[VaryOption],
    inputs: StudyInputs,
    reading: ReadLog,
    needs_step: bool = True,
) -> tuple[list[Variant], list[SweepAxis]]:
    """The variants that `--variants` and `--vary` make together, and the axes of their grid."""
    named = [variant for source in sources for variant in read_variants(source, reading)]
    if len(named) > limits.VARIANTS:
        raise named[-1].place.error(TOO_MANY_VARIANTS)
    documents = partial(inputs.documents, named[0] if named else None)
    limit = PointLimit(limits.VARIANTS // max(len(named), 1), TOO_MANY_VARIANTS)
    axes = parse_axes(varied, documents, reading, limit=limit, needs_step=needs_step)
    return variant_grid(named, axes), axes


def checked_options(
    options: StudyOptions, inputs: StudyInputs, days: Iterable[date]
) -> CheckedStudyOptions:
    loader, reading = inputs.loader, ReadLog(inputs.loader.reading.overwrite_guard)
    variants, axes = read_grid(options.variants, options.varied, inputs, reading)
    check_variants(variants, loader.has_changes)
    lone_change = [Variant(name=CHANGED, place=Place(""))] if loader.has_changes else []
    names = _NameCheck(inputs, variants or lone_change)
    names.require_wanted(options, (day.isoformat() for day in days))
    return CheckedStudyOptions(
        name=inputs.name,
        are_cases=inputs.are_cases,
        loader=loader,
        variants=variants or lone_change,
        has_variants=bool(variants),
        axes=axes,
        only=options.only,
        spreads=names.spreads(options),
        traders=tuple(dict.fromkeys(names.spelt(options.traders, "trader", Place("--trader")))),
        priced_out=options.priced_out,
        warnings=reading.warnings,
    )


class _NameCheck:
    """Refuses a name in `--only`, `--spread` or `--trader` that no file has."""

    def __init__(self, inputs: StudyInputs, variants: Sequence[Variant]) -> None:
        self._inputs, self._variants = inputs, variants
        self._faults: list[Problem] = []  # that may have kept a name from being seen

    def spelt(self, typed: Sequence[str], kind: str, place: Place) -> list[str]:
        """As the files spell them."""
        known = names_until(self._names([kind]), partial(has_all, typed))
        try:
            return spelt_as_in(known, typed, kind, place)
        except InputError as error:
            raise InputError([*self._faults[:1], *error.problems]) from None

    def spreads(self, options: StudyOptions) -> tuple[Spread, ...]:
        typed = [node for spread in options.parsed_spreads() for node in spread]
        nodes = self.spelt(typed, "node", options.spread_place)
        return tuple(dict.fromkeys(map(Spread, nodes[::2], nodes[1::2])))

    def require_wanted(self, options: StudyOptions, dates: Iterable[str]) -> None:
        kinds = list(dict.fromkeys(_KINDS[table] for table in options.tables or _KINDS))
        days = dict.fromkeys(dates if "date" in kinds else ())
        known = days | names_until(
            self._names(kinds), lambda names: not options.only.unmatched(names | days)
        )
        noun = "name" if kinds[1:] else kinds[0]
        if unmatched := options.only.unmatched(known):
            problems = [pattern.no_match_problem(known, noun) for pattern in unmatched]
            raise InputError([*self._faults[:1], *problems])

    def _names(self, kinds: Sequence[str]) -> Iterator[Iterable[str]]:
        for opened in self._inputs.readable(self._faults):
            with collecting_problems(self._faults):
                yield from self._names_in_file(opened, kinds)

    def _names_in_file(self, opened: OpenedFile, kinds: Sequence[str]) -> Iterator[Iterable[str]]:
        yield from names_in_case(opened.source, kinds)
        if not (base := opened.base_plan()).picked:
            return
        changed = [opened.with_variant(variant).changed_plan(base) for variant in self._variants]
        for plan in [base, *changed]:
            scenario = opened.source.scenario(plan, Check.NONE)
            yield from names_in_periods(scenario, kinds, self._faults)
