"""A study's question, checked against its files before any period is cleared."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial

from nzdispatch.analyses.axes import MostPoints, SweepAxis, parse_axes
from nzdispatch.analyses.study.grid import variant_grid
from nzdispatch.analyses.study.inputs import StudyInputs
from nzdispatch.analyses.study.names import NameCheck
from nzdispatch.analyses.study.question import Question
from nzdispatch.errors import Place, Problem
from nzdispatch.inputs import limits
from nzdispatch.inputs.files import Reading
from nzdispatch.inputs.wanted import Wanted
from nzdispatch.ledger.ledger import Spread
from nzdispatch.loading.loader import Loader
from nzdispatch.scenario.changes.variants import (
    CHANGED,
    TOO_MANY,
    Variant,
    check_variants,
    read_variants,
)


@dataclass(frozen=True, kw_only=True)
class Asked:
    name: str
    loader: Loader
    variants: Sequence[Variant]  # a lone change is one too
    has_variants: bool
    axes: Sequence[SweepAxis]
    only: Wanted
    spreads: tuple[Spread, ...]
    warnings: Sequence[Problem]


def checked_question(question: Question, inputs: StudyInputs, days: Iterable[date]) -> Asked:
    loader, reading = inputs.loader, Reading(inputs.loader.reading.outputs)
    named = [own for given in question.variants for own in read_variants(given, reading)]
    if len(named) > limits.VARIANTS:
        raise named[-1].place.error(TOO_MANY)
    scenarios = partial(inputs.scenarios, named[0] if named else None)
    limit = MostPoints(limits.VARIANTS // max(len(named), 1), TOO_MANY)
    axes = parse_axes(question.varied, scenarios, reading, limit=limit)
    variants = variant_grid(named, axes)
    check_variants(variants, loader.has_changes)
    lone = [Variant(name=CHANGED, place=Place(""))] if loader.has_changes else []
    names = NameCheck(inputs, variants or lone)
    names.require_wanted(question, (day.isoformat() for day in days))
    return Asked(
        name=inputs.name,
        loader=loader,
        variants=variants or lone,
        has_variants=bool(variants),
        axes=axes,
        only=question.only,
        spreads=names.spreads(question),
        warnings=reading.warnings,
    )
