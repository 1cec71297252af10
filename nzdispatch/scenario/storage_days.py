"""The days over which storage is scheduled, and the rule that its keys hold all day."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import groupby
from typing import Any

from nzdispatch.errors import InputError
from nzdispatch.inputs.document import Document, problem_at
from nzdispatch.inputs.edits import Edit
from nzdispatch.inputs.paths import first_key
from nzdispatch.inputs.shapes import shape_of
from nzdispatch.market.timing import Timeline
from nzdispatch.scenario.scenario import InDay, PeriodInput
from nzdispatch.scenario.schema.scenario import ScenarioFile

_FIX = "A battery's own keys are the same all day. Give the change no times, or whole dates"


def on_storage(edits: Iterable[Edit]) -> list[Edit]:
    return [edit for edit in edits if _is_on_storage(edit.path)]


@lru_cache(maxsize=256)  # a table of periods has the same few paths on every row
def _is_on_storage(path: str) -> bool:
    return shape_of(ScenarioFile).field_named(first_key(path)) == "storage"


def days_of(timeline: Timeline) -> dict[str, InDay]:
    """By label. A period is in the trading day in which it starts. Undated ones are one day."""
    dated, latest = [], ""
    for period in timeline:
        latest = max(latest, period.timing.iso_date or "")
        dated.append((latest, period.label))
    links: dict[str, InDay] = {}
    for _, day in groupby(dated, key=lambda own: own[0]):
        labels = [label for _, label in day]
        links |= dict(zip(labels, map(InDay, [None, *labels], [*labels[1:], None]), strict=False))
    return links


def require_the_same_all_day(periods: Sequence[PeriodInput]) -> None:
    """Only periods with different changes to storage need to be built and compared."""
    first: PeriodInput | None = None
    for period in periods:
        if period.in_day is None or period.in_day.before is None:
            first = None
        is_like = first is not None and on_storage(first.edits()) == on_storage(period.edits())
        if first is None:
            first = period
        elif not is_like and not period.is_unreadable():
            first = period if first.is_unreadable() else first
            _compare(first, period)


def _compare(first: PeriodInput, later: PeriodInput) -> None:
    documents = [period.with_market().document() for period in (first, later)]
    one, other = (dict(_keys(document)) for document in documents)
    if (keys := next((own for own in one | other if one.get(own) != other.get(own)), None)) is None:
        return
    if len(keys) == 2:
        there, missing = (first, later) if keys in one else (later, first)
        found = f"is there in period {there.label}, but not in period {missing.label}"
    else:
        found = f"is {_words(one[keys])} in period {first.label}, but {_words(other[keys])} in "
        found += f"period {later.label}"
    edits = [on_storage(period.edits()) for period in (later, first)]
    blamed = next((own for own in (*edits[0], *edits[1]) if not all(own in e for e in edits)), None)
    message = f"{found}. {_FIX}"
    if blamed is None:
        raise InputError([problem_at(documents[1], later.file, list(keys), message)])
    raise blamed.place.error(message, ".".join(keys))


def _keys(document: Document) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Each battery, and then each of their keys as it stands."""
    shape = shape_of(ScenarioFile)
    batteries: Mapping[str, Any] = document.get("storage") or {}
    yield from ((("storage", name), True) for name in batteries)
    for name in batteries:
        for key in shape.at(["storage", name]).fields:
            yield ("storage", name, key), shape.parsed(document, ["storage", name, key])


def _words(value: Any) -> str:
    if isinstance(value, bool | float):
        return str(value).lower() if isinstance(value, bool) else f"{value:g}"
    return "not given" if value is None else str(value)
