"""What a study is asked, checked against its files before any period is cleared."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from itertools import chain, product
from pathlib import Path

from nzdispatch.errors import InputError, Place, Problem, collecting_problems, raise_any
from nzdispatch.inputs import limits
from nzdispatch.inputs.document import Document
from nzdispatch.inputs.edits import Edit
from nzdispatch.inputs.fields import in_any_case, suggest
from nzdispatch.inputs.files import ReadLog
from nzdispatch.inputs.wanted import NameFilter
from nzdispatch.ledger.ledger import Spread
from nzdispatch.ledger.metered import NO_TRADER
from nzdispatch.loading.listing import Listing
from nzdispatch.loading.loader import MARKET_KINDS, PART_KINDS, FileKind, Loader, OpenedFile
from nzdispatch.market.market import Market
from nzdispatch.market.terms import ISLANDS, LINK_SETTER, RESERVE_CLASSES, RISK_CLASSES
from nzdispatch.results.derived import risk_limit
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
from nzdispatch.scenario.scenario import Scenario, documents_of, wanted_periods
from nzdispatch.scenario.source import Source

_MOST_NAMED = 3

# By table, the kind of name that `--only` picks its rows by.
_KINDS = {
    "days": "date",
    "half-hours": "date",
    "nodes": "node",
    "prices": "node",
    "traders": "trader",
    "offers": "offer",
    "bids": "bid",
    "limits": "limit",
    "storage": "battery",
}
_SET_BY_PLANT = [risk_class for risk_class in RISK_CLASSES if not risk_class.startswith("dc")]


@dataclass(frozen=True, kw_only=True)
class StudyOptions:
    """What the command, or `nzdispatch.study`, was given."""

    paths: Sequence[Path]
    loader: Loader  # with the changes that every variant has
    variants: Sequence[VariantsArgument] = ()
    varied: Sequence[VaryOption] = ()
    only: NameFilter
    tables: Sequence[str] = ()  # that `only` narrows. By default, all
    spreads: Sequence[str] = ()
    is_strict: bool = False
    solver: str | None = None
    store: Path | None = None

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


class StudyInputs:
    """A study's files, opened as they are needed. Each is known by its place in the listing."""

    def __init__(self, paths: Sequence[Path], loader: Loader) -> None:
        names = [path.name or str(path) for path in paths[:_MOST_NAMED]]
        if len(set(names)) < len(names):
            names = [Path(*path.parts[-2:]).as_posix() for path in paths[:_MOST_NAMED]]
        self.name = ", ".join([*names, "..."] if paths[_MOST_NAMED:] else names)
        self.listing, self.loader = Listing(paths), loader.across_files()
        self._first: OpenedFile | None = None  # several checks look into it, and it is read once

    def __len__(self) -> int:
        return len(self.listing.entries)

    def opened(self, number: int) -> OpenedFile | None:
        """None for a file in a folder that holds no market."""
        if number == 0 and self._first is not None:
            return self._first
        entry = self.listing.entries[number]
        others = (*PART_KINDS, FileKind.FORWARD_RESERVE) if entry.from_folder else ()
        opened = self.loader.open(entry.path, (*MARKET_KINDS, *others))
        if opened.kind not in MARKET_KINDS:
            return None
        if number == 0:
            self._first = opened
        return opened

    def release_first_file(self) -> None:
        self._first = None

    def readable(self, faults: list[Problem]) -> Iterator[OpenedFile]:
        """The files that can be opened. What is wrong with the others is added to `faults`."""
        for number in range(len(self)):
            with collecting_problems(faults):
                if opened := self.opened(number):
                    yield opened

    def documents(self, variant: Variant | None, edits: Sequence[Edit]) -> Iterator[Document]:
        for scenario in self._scenarios(variant, edits):
            yield from documents_of(scenario)

    def _scenarios(self, variant: Variant | None, edits: Sequence[Edit]) -> Iterator[Scenario]:
        """Each file under the variant and the edits. It is an error only if no file gives one."""
        faults: list[Problem] = []
        is_any_sound = False
        for opened in self.readable(faults):
            with collecting_problems(faults):
                side = opened.with_variant(variant) if variant else opened
                scenario = side.scenario(Check.NONE, edits)
                is_any_sound = True
                yield scenario
        if not is_any_sound:
            raise InputError(faults) if faults else self.nothing_to_clear()

    def nothing_to_clear(self) -> InputError:
        return Place(self.name).error("holds no scenario or market case to clear")


@dataclass(frozen=True, kw_only=True)
class CheckedStudyOptions:
    """The options with their variants read, and their names found in the files."""

    name: str
    loader: Loader
    variants: Sequence[Variant]  # a lone change is one too
    has_variants: bool
    axes: Sequence[SweepAxis]
    only: NameFilter
    spreads: tuple[Spread, ...]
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
        loader=loader,
        variants=variants or lone_change,
        has_variants=bool(variants),
        axes=axes,
        only=options.only,
        spreads=names.spreads(options),
        warnings=reading.warnings,
    )


class _NameCheck:
    """Refuses a name in `--only` or `--spread` that no file has.

    It looks only until it has found them all, which is nearly always in the first file.
    """

    def __init__(self, inputs: StudyInputs, variants: Sequence[Variant]) -> None:
        self._inputs, self._variants = inputs, variants
        self._faults: list[Problem] = []  # that may have kept a name from being seen

    def spreads(self, options: StudyOptions) -> tuple[Spread, ...]:
        """With each node spelt as the files spell it."""
        spreads = options.parsed_spreads()
        nodes = [node for spread in spreads for node in spread]
        known = self._names_until(
            lambda names: all(in_any_case(node, names) for node in nodes), ["node"]
        )
        spelt = {node: in_any_case(node, known) or "" for node in nodes}
        unknown = [node for node in nodes if not spelt[node]]
        messages = (f"no node is named '{node}'. {suggest(node, known)}" for node in unknown)
        self._refuse(list(map(options.spread_place.problem, messages)))
        return tuple(dict.fromkeys(Spread(spelt[start], spelt[end]) for start, end in spreads))

    def require_wanted(self, options: StudyOptions, dates: Iterable[str]) -> None:
        kinds = list(dict.fromkeys(_KINDS[table] for table in options.tables or _KINDS))
        days = dict.fromkeys(dates if "date" in kinds else ())
        known = days | self._names_until(
            lambda names: not options.only.unmatched(names | days), kinds
        )
        noun = "name" if kinds[1:] else kinds[0]
        self._refuse(
            [pattern.no_match_problem(known, noun) for pattern in options.only.unmatched(known)]
        )

    def _refuse(self, problems: list[Problem]) -> None:
        raise_any([*self._faults[:1], *problems] if problems else [])

    def _names_until(
        self, is_enough: Callable[[dict[str, None]], bool], kinds: Sequence[str]
    ) -> dict[str, None]:
        known: dict[str, None] = {}
        if is_enough(known):
            return known
        files = self._inputs.readable(self._faults)
        for names in chain.from_iterable(self._names_in_file(opened, kinds) for opened in files):
            if new := [name for name in names if name not in known]:
                known |= dict.fromkeys(new)
                if is_enough(known):
                    break
        return known

    def _names_in_file(self, opened: OpenedFile, kinds: Sequence[str]) -> Iterator[Iterable[str]]:
        """A case lists its own names. Only a change can add to those, so few markets are built."""
        with collecting_problems(self._faults):
            yield from (_names_in_case(opened.source, kind) for kind in kinds)
            if not (base := opened.base_plan()).picked:
                return
            changed = [
                opened.with_variant(variant).changed_plan(base) for variant in self._variants
            ]
            for plan in [base, *changed]:
                periods = wanted_periods(opened.source.scenario(plan, Check.NONE))
                if opened.source.is_case:  # one period for each set of edits will do
                    by_edits = {tuple(map(id, period.edits())): period for period in periods}
                    periods = list(by_edits.values())
                for period in periods:
                    with collecting_problems(self._faults):
                        market = period.build().market
                        yield from (_names_in_market(market, kind) for kind in kinds)


def _names_in_case(source: Source, kind: str) -> list[str]:
    """Any of a case's offers and risk groups may set a risk in some period."""
    setters = source.case_names("setter") if kind == "limit" else ()
    risks = product(ISLANDS, RESERVE_CLASSES, _SET_BY_PLANT, setters)
    return [*source.case_names(kind), *(risk_limit(key).name for key in risks)]


def _names_in_market(market: Market, kind: str) -> Iterable[str]:
    if kind == "trader":
        traders = [*market.offers.trader, *(bid.trader for bid in market.bids.values())]
        traders += [battery.trader for battery in market.storage]
        return [trader or NO_TRADER for trader in traders]
    if kind == "limit":
        names = [*market.branches.names, *(constraint.name for constraint in market.constraints)]
        names += [LINK_SETTER] if market.link else []
        return [*names, *(risk_limit(risk.name).name for risk in market.risks)]
    by_kind = {"node": market.nodes.names, "offer": market.offers.names, "bid": list(market.bids)}
    by_kind["battery"] = [battery.name for battery in market.storage]
    return by_kind.get(kind, ())
