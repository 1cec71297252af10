"""The inputs that differ between two scenarios, as a user would write them."""

from collections.abc import Iterator, Sequence
from typing import Any

from nzdispatch.analyses.compare import ABSENT, Change, match_periods
from nzdispatch.analyses.diff.figures import SavedResult
from nzdispatch.inputs.document import Document, Keys, dotted
from nzdispatch.inputs.fields import Section
from nzdispatch.inputs.shapes import shape_of
from nzdispatch.inputs.yaml_text import fits_shorthand, in_shortest_form
from nzdispatch.scenario.scenario import PeriodInput, Scenario, wanted_periods
from nzdispatch.scenario.schema.implied import with_demand_at_nodes
from nzdispatch.scenario.schema.scenario import ScenarioFile


def input_changes(
    before: Scenario, after: Scenario, results: Sequence[SavedResult]
) -> Iterator[Change]:
    """The inputs that differ, in each pair of periods that both have a result."""
    old_periods = {period.label: period for period in wanted_periods(before)}
    new_periods = {period.label: period for period in wanted_periods(after)}
    cleared_labels = ([period["period"] for period in result["periods"]] for result in results)
    for old_label, new_label in match_periods(*cleared_labels):
        old_period, new_period = old_periods[old_label], new_periods[new_label]
        old_document, new_document = _comparable_documents(old_period, new_period)
        old_inputs = _validated_inputs(old_period, old_document)
        new_inputs = _validated_inputs(new_period, new_document)
        for keys, old_value, new_value in _differences((), old_inputs, new_inputs):
            old = _value_or_default(old_value, old_document, keys)
            new = _value_or_default(new_value, new_document, keys)
            if old != new:
                yield Change(new_label, dotted(keys), old, new)


def _comparable_documents(before: PeriodInput, after: PeriodInput) -> tuple[Document, Document]:
    """Where the nodes differ, an island's `demand` may be spread over them on one side alone."""
    old, new = before.document(), after.document()
    if old.get("nodes") == new.get("nodes"):
        return old, new
    return with_demand_at_nodes(old), with_demand_at_nodes(new)


def _validated_inputs(period: PeriodInput, document: Document) -> ScenarioFile:
    """As validated, so that `1e4` and `10,000`, or a preset and its values, are the same."""
    file = period.validated(document)
    islands = {  # with the default risks filled in
        name: island.model_copy(update={"risks": island.covered})
        for name, island in file.islands.by_name().items()
    }
    return file.model_copy(update={"islands": islands})


def _differences(keys: Keys, old: Any, new: Any) -> Iterator[tuple[Keys, Any, Any]]:
    """The innermost values that differ under `keys`, each with its keys."""
    if old == new:
        return
    old_parts, new_parts = _parts(old), _parts(new)
    if old_parts is None or new_parts is None or (fits_shorthand(old) and fits_shorthand(new)):
        if in_shortest_form(old) != in_shortest_form(new):
            yield keys, old, new
        return
    for key in old_parts | new_parts:
        old_part, new_part = old_parts.get(key, ABSENT), new_parts.get(key, ABSENT)
        yield from _differences((*keys, key), old_part, new_part)


def _parts(value: Any) -> dict[Any, Any] | None:
    """By key or index. None for what is compared whole: a single value, or a list of names."""
    if isinstance(value, Section):
        return {key: part for key, part in value.by_key().items() if part is not None}
    if isinstance(value, tuple) and not any(isinstance(item, str) for item in value):
        return dict(enumerate(value))
    return value if isinstance(value, dict) else None


def _value_or_default(value: Any, document: Document, keys: Keys) -> Any:
    """The value as a user would write it. A number that is left out takes its default, if any."""
    shape = shape_of(ScenarioFile)
    if value is not ABSENT or not isinstance(keys[-1], str) or not shape.at(keys).unit:
        return in_shortest_form(value)
    # One number can be shorthand for several keys of a section. Their defaults must then agree.
    section = shape.at(keys).section
    paths = [(*keys, key) for key in section.shorthand_for] if section else [tuple(keys)]
    parsed = (shape.parsed(document, path) if shape.at(path).leaf else None for path in paths)
    defaults = {ABSENT if default is None else default for default in parsed}
    is_whole = section is None or len(paths) > 1  # a section with one main key has others too
    return defaults.pop() if len(defaults) == 1 and is_whole else ABSENT


def without_repeats(changes: list[Change], period_count: int) -> list[Change]:
    """A change that is the same in every period is listed once, with no period."""
    groups: dict[str, list[Change]] = {}
    for change in changes:
        all_but_period = repr(change[1:])  # as text, because a value may be a list or a dict
        groups.setdefault(all_but_period, []).append(change)
    listed: list[Change] = []
    for repeats in groups.values():
        listed += [repeats[0]._replace(period="")] if len(repeats) == period_count else repeats
    return listed
