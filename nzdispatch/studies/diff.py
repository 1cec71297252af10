"""Two scenarios or saved results, side by side."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from nzdispatch.errors import Problem
from nzdispatch.inputs.fields import Section
from nzdispatch.inputs.validation import validate
from nzdispatch.scenario.assemble.market import with_default_cvp
from nzdispatch.scenario.scenario import PeriodInput, Scenario
from nzdispatch.scenario.schema.scenario import ScenarioFile
from nzdispatch.studies.clearing import Runner, Settings, clear_scenario
from nzdispatch.studies.compare import ABSENT, Change, Comparison, compare, match_periods


class Side(NamedTuple):
    title: str
    source: Scenario | dict[str, Any]  # or a saved result


class Diff(NamedTuple):
    before: str
    after: str
    tolerance: float
    inputs: list[Change]
    has_all_inputs: bool  # a saved result holds only the offered blocks and the penalties
    results: Comparison
    periods: int
    warnings: tuple[Problem, ...]
    failures: tuple[Problem, ...]


def diff(before: Side, after: Side, solver: str | None, tolerance: float, runner: Runner) -> Diff:
    data: list[dict[str, Any]] = []
    warnings: list[Problem] = []
    failures: list[Problem] = []
    for side in (before.source, after.source):
        if isinstance(side, Scenario):
            result = clear_scenario(side, Settings(solver, ranges=True), runner).result
            warnings += result.warnings
            failures += result.failures
            side = result.to_dict()
        data.append(side)
    results = compare(data[0], data[1], tolerance)
    if isinstance(before.source, Scenario) and isinstance(after.source, Scenario):
        inputs, has_all = list(_input_changes(before.source, after.source, data)), True
    else:
        inputs, has_all = results.echoed_inputs, False
    periods = len(data[1].get("periods", [])) - len(results.only_after)
    return Diff(
        before.title,
        after.title,
        tolerance,
        _said_once(inputs, periods),
        has_all,
        results,
        periods,
        tuple(dict.fromkeys(warnings)),
        tuple(dict.fromkeys(failures)),
    )


def _input_changes(
    before: Scenario, after: Scenario, data: list[dict[str, Any]]
) -> Iterator[Change]:
    first, second = ({p.label: p for p in each._periods if p.wanted} for each in (before, after))
    cleared = ([period["period"] for period in side["periods"]] for side in data)
    for one, other in match_periods(*cleared):
        for path, old, new in _differences("", _inputs(first[one]), _inputs(second[other])):
            yield Change(other, path, _brief(old), _brief(new))


def _inputs(period: PeriodInput) -> ScenarioFile:
    """As validated, so that `1e4` and `10,000`, or a preset and its values, are the same."""
    file = validate(ScenarioFile, with_default_cvp(period.document()), period.file)
    islands = {
        name: each.model_copy(update={"risks": each.covered})
        for name, each in file.islands.by_name().items()
    }
    return file.model_copy(update={"minutes": period.timing.minutes, "islands": islands})


def _parts(value: Any) -> dict[str, Any] | None:
    if isinstance(value, Section):
        keys = {name: field.alias or name for name, field in type(value).model_fields.items()}
        return {keys[name]: part for name, part in value if part is not None}
    if isinstance(value, tuple) and not any(isinstance(item, str) for item in value):
        return {str(index): item for index, item in enumerate(value)}
    return value if isinstance(value, dict) else None


def _differences(path: str, old: Any, new: Any) -> Iterator[tuple[str, Any, Any]]:
    if old == new:
        return
    olds, news = _parts(old), _parts(new)
    if olds is None or news is None or (_is_one_value(old) and _is_one_value(new)):
        if _brief(old) != _brief(new):
            yield path, old, new
        return
    for key in olds | news:
        below = f"{path}.{key}" if path else key
        yield from _differences(below, olds.get(key, ABSENT), news.get(key, ABSENT))


def _is_one_value(value: Any) -> bool:
    """Whether a section could be written in shorthand, as one number for both classes."""
    if not isinstance(value, Section) or len(keys := value.shorthand_for) < 2:
        return False
    return len({getattr(value, key) for key in keys}) == 1


def _brief(value: Any) -> Any:
    """As a user would write it: in shorthand, and without defaults."""
    if _is_one_value(value):
        return _brief(getattr(value, value.shorthand_for[0]))
    if isinstance(value, Section):
        fields = type(value).model_fields
        given = ((name, part) for name, part in value if part != fields[name].default)
        return {fields[name].alias or name: _brief(part) for name, part in given}
    if isinstance(value, tuple):
        return [_brief(item) for item in value]
    return {key: _brief(part) for key, part in value.items()} if isinstance(value, dict) else value


def _said_once(changes: list[Change], periods: int) -> list[Change]:
    """A change that is the same in every period stands once, with no period."""
    groups: dict[str, list[Change]] = {}
    for change in changes:
        groups.setdefault(repr(change[1:]), []).append(change)
    return [
        change
        for group in groups.values()
        for change in ([group[0]._replace(period="")] if len(group) == periods else group)
    ]
