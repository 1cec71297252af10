"""The days over which storage is scheduled, and the check that a battery is the same all day."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

from nzdispatch.errors import InputError
from nzdispatch.inputs.document import Document, problem_at
from nzdispatch.inputs.edits import Edit
from nzdispatch.inputs.paths import first_key
from nzdispatch.inputs.shapes import shape_of
from nzdispatch.market.timing import Timeline
from nzdispatch.scenario.scenario import DayNeighbours, PeriodInput
from nzdispatch.scenario.schema.scenario import ScenarioFile

_FIX = "A battery's own keys are the same all day. Give the change no times, or whole dates"


def storage_edits(edits: Iterable[Edit]) -> list[Edit]:
    return [edit for edit in edits if _is_on_storage(edit.path)]


@lru_cache(maxsize=256)  # a table of periods has the same few paths on every row
def _is_on_storage(path: str) -> bool:
    return shape_of(ScenarioFile).field_named(first_key(path)) == "storage"


def neighbours_in_day(timeline: Timeline) -> dict[str, DayNeighbours]:
    """By label, each period's neighbours in the trading day in which it starts.

    Undated periods all count as one day.
    """
    labels_by_day: dict[str, list[str]] = {}
    day = ""
    for period in timeline:
        day = max(day, period.timing.iso_date or "")
        labels_by_day.setdefault(day, []).append(period.label)
    neighbours: dict[str, DayNeighbours] = {}
    for labels in labels_by_day.values():
        for label, before, after in zip(labels, [None, *labels], [*labels[1:], None], strict=False):
            neighbours[label] = DayNeighbours(before, after)
    return neighbours


def require_same_storage_all_day(periods: Sequence[PeriodInput]) -> None:
    """Raises InputError if anything under `storage` differs between two periods of one day.

    Only periods with different edits to storage need to be built and compared.
    """
    first: PeriodInput | None = None  # of the day
    for period in periods:
        starts_a_day = period.day_neighbours is None or period.day_neighbours.before is None
        if first is None or starts_a_day:
            first = period
            continue
        has_other_edits = storage_edits(first.edits()) != storage_edits(period.edits())
        if has_other_edits and not period.is_unreadable():
            if first.is_unreadable():
                first = period
            _require_same_storage(first, period)


def _require_same_storage(first: PeriodInput, later: PeriodInput) -> None:
    first_document, later_document = (period.with_market().document() for period in (first, later))
    in_first = dict(_storage_values(first_document))
    in_later = dict(_storage_values(later_document))
    differing = (keys for keys in in_first | in_later if in_first.get(keys) != in_later.get(keys))
    if (keys := next(differing, None)) is None:
        return
    if len(keys) == 2:  # a whole battery
        having, lacking = (first, later) if keys in in_first else (later, first)
        difference = f"is there in period {having.label}, but not in period {lacking.label}"
    else:
        difference = (
            f"is {_value_text(in_first[keys])} in period {first.label}, "
            f"but {_value_text(in_later[keys])} in period {later.label}"
        )
    message = f"{difference}. {_FIX}"
    # Blame an edit that only one of the two periods has.
    first_edits, later_edits = storage_edits(first.edits()), storage_edits(later.edits())
    for edit in (*later_edits, *first_edits):
        if edit not in later_edits or edit not in first_edits:
            raise edit.place.error(message, ".".join(keys))
    raise InputError([problem_at(later_document, later.file, list(keys), message)])


def _storage_values(document: Document) -> Iterator[tuple[tuple[str, ...], object]]:
    """The path of each battery, with True; then that of each battery's keys, with its value."""
    shape = shape_of(ScenarioFile)
    batteries: Mapping[str, Any] = document.get("storage") or {}
    yield from ((("storage", name), True) for name in batteries)
    for name in batteries:
        for key in shape.at(["storage", name]).fields:
            yield ("storage", name, key), shape.parsed(document, ["storage", name, key])


def _value_text(value: object) -> str:
    if isinstance(value, bool | float):
        return str(value).lower() if isinstance(value, bool) else f"{value:g}"
    return "not given" if value is None else str(value)
