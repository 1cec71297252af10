"""Titles that name the changes, the rules and the cases, so that no what-if passes for the base."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence, Set
from pathlib import Path

from nzdispatch._version import __version__
from nzdispatch.errors import Problem, without_notes
from nzdispatch.inputs.change_id import ChangeId, Operation, distinct_titles
from nzdispatch.ledger.settlement import Breaches, BrokenMore
from nzdispatch.market.terms import Ramping
from nzdispatch.report.blocks import (
    Background,
    Block,
    Heading,
    Paragraph,
    Table,
    advice,
    as_figure,
    figure,
    text,
)
from nzdispatch.report.figures import counted, listed
from nzdispatch.results.result import (
    ChangeMade,
    Result,
    Stretch,
    case_ids_of,
    changes_of,
    facts_of,
    rules_of,
)

_MOST_NAMED = 3
_MOST_LIMITS_NAMED = 8
_MOST_STRETCHES = 2
_LONGEST_CHANGES = 100  # characters in a title
_ZONES = {"+12:00": "NZST", "+13:00": "NZDT"}
_LIMITS = {
    "constraint": "the constraint {}",
    "branch_flow": "the rating of {}",
    "ramp": "the ramp rate of {}",
    "bus_deficit": "the balance at bus {}",
    "bus_surplus": "the balance at bus {}",
}
_VERBS = {"value": "set to", "scale": "scaled by", "add": "raised by"}
# A name may hold dots, so it runs to the first key, which is in lower case.
_NAMED = re.compile(
    r"(islands|offers|bids|storage|nodes|branches|constraints)\.(?!\*\.)(?P<name>.+?)\.(?P<keys>[a-z_]+(\..*)?)"
)
_ONE_TEST = re.compile(r"\[\s*[\w -]+=([^\]=<>,]*)\]")
_CAPITALS = ("fir", "sir", "hvdc", "cvp", "ece", "nfr")


def heading(name: str, changes: Sequence[ChangeMade], ending: str = "") -> Heading:
    if not changes:
        return Heading(name + ending)
    if len(given := ", ".join(made.change for made in changes)) > _LONGEST_CHANGES:
        given = counted(len(changes), "change")
    as_given, in_words = (
        f"{name}, with {words}{ending}" for words in (given, changes_in_words(changes))
    )
    return Heading(as_given, plain_text=in_words)


def _name_of(result: Result) -> str:
    """A scenario's default rules are named only under its prices."""
    first, parts = result.periods[0], [result.name]
    if len(result.periods) == 1 and first.period != "1":
        parts.append(first.period)
    rules, case_ids = rules_of(result), case_ids_of(result)
    if case_ids:
        parts.append(f"case {case_ids[0]}" if len(case_ids) == 1 else f"{len(case_ids):,} cases")
    if case_ids or rules != ["spd-15"]:
        parts.append(" and ".join(rules))
    return ", ".join(parts)


def opening(result: Result, prefix: str = "") -> Iterator[Block]:
    yield heading(prefix + _name_of(result), changes_of(result))
    if changes_of(result):
        broken = Breaches()
        for period in result.periods:  # by its length, so that one which never stood is named too
            broken.add(period.breaches or (), 60 * period.minutes)
        yield from breach_alerts(broken.dearest_first(), "This what-if")
    yield changes_table(changes_of(result))
    if result.failures:
        failed = counted(len(result.failures), "period")
        yield Paragraph(f"{failed} failed, as the errors say.", is_alert=True)
    yield from rules_used(rules_of(result))


def settings_note(result: Result) -> str:
    """Either may be a default, which the reader never chose."""
    presets = list(dict.fromkeys(facts.preset or "custom" for facts in facts_of(result)))
    rules = listed(rules_of(result), _MOST_NAMED)
    return f"Rules: {rules}. Penalties: {listed(presets, _MOST_NAMED)}."


def changes_table(changes: Sequence[ChangeMade]) -> Table:
    rows = [
        [
            made.change,
            *(as_figure(n, f"{n:,}") for n in (made.values, made.periods)),
            _times(made.times),
        ]
        for made in changes
    ]
    columns = [text("Change"), figure("Values"), figure("Periods")]
    columns.append(text("Times", only_if=has_times(changes)))
    return Table("Changes", columns, rows, is_preamble=True)


def has_times(changes: Sequence[ChangeMade]) -> bool:
    """A scenario that lists no periods has one, with no time and no name but `1`."""
    return any(own.start or own.last != "1" for made in changes for own in made.times)


def _times(times: Sequence[Stretch]) -> str:
    words = list(dict.fromkeys(map(_stretch, times)))
    if len(words) > _MOST_STRETCHES:
        return f"{words[0]}, {len(words) - 2:,} more, and {words[-1]}"
    return listed(words, _MOST_STRETCHES)


def _stretch(stretch: Stretch) -> str:
    if stretch.start is None or stretch.end is None:
        names = " to ".join(dict.fromkeys([stretch.first, stretch.last]))
        return f"period {names}" if stretch.first.isdigit() else names
    (first_day, start), (last_day, end) = map(_day_and_clock, (stretch.start, stretch.end))
    zones = [_ZONES.get(time[-6:]) for time in (stretch.start, stretch.end)]
    if first_day == last_day and all(zones) and len(set(zones)) > 1:  # the clocks change within it
        start, end = f"{start} {zones[0]}", f"{end} {zones[1]}"
    return f"{first_day}{start} to {'' if last_day == first_day else last_day}{end}"


def _day_and_clock(iso_time: str) -> tuple[str, str]:
    day, _, clock = iso_time.rpartition("T")
    return day and f"{day} ", clock[:8].removesuffix(":00")


def breach_alerts(broken: Sequence[BrokenMore], subject: str = "The change") -> Iterator[Paragraph]:
    if broken:
        is_new = all(limit.hours > 0 for limit in broken)
        names = dict.fromkeys(_LIMITS.get(limit.rule, "{}").format(limit.name) for limit in broken)
        words = f"{subject} {'breaks' if is_new else 'breaks, or further breaks,'}"
        cost = "A broken limit costs a penalty, which may decide the result."
        yield Paragraph(f"{words} {listed(list(names), _MOST_LIMITS_NAMED)}. {cost}", is_alert=True)


def ramp_limit_alerts(
    limited: Counter[str], looser: Set[Ramping], subject: str = "The change"
) -> Iterator[Paragraph]:
    if limited:
        names = listed([name for name, _ in limited.most_common()], _MOST_NAMED)
        alert = f"{subject} leaves {names} at a ramp limit, which may decide the result."

        def with_remedy(form: str) -> str:
            remedies = " or ".join(map(form.format, sorted(looser)))
            return f"{alert} {remedies} relaxes that." if looser else alert

        words = advice(with_remedy("--both ramping={}"), with_remedy('both={{"ramping": "{}"}}'))
        yield Paragraph(words, is_alert=True)


#: What a page or a workbook says of how it came about.
def origin(
    files: Sequence[Path], warnings: Sequence[Problem], errors: Sequence[Problem]
) -> Iterator[Background]:
    yield Background(Paragraph(f"Made by nzdispatch {__version__}."))
    lists = {"File": files, "Warning": without_notes(warnings), "Error": errors}
    for noun, items in lists.items():
        rows = [[str(item)] for item in items]
        yield Background(Table(counted(len(rows), noun.lower()), [text(noun)], rows))


def picked(periods: Sequence[str], names: Sequence[str]) -> Iterator[Background]:
    if periods:
        yield Background(Paragraph(f"Only these periods are counted: {', '.join(periods)}."))
    if names:
        yield Background(Paragraph(f"Tables are narrowed to these names: {', '.join(names)}."))


def rules_used(rules: Collection[str]) -> Iterator[Background]:
    if rules:
        yield Background(Paragraph(f"Cleared under the rules of {listed(sorted(rules), 3)}."))


def changes_in_words(changes: Sequence[ChangeMade]) -> str:
    """As in `FLAME energy price scaled by 1.2`. Those that would not read well are counted."""
    titles = distinct_titles(made.identity._replace(is_for_both=False) for made in changes)
    words = listed([_change_in_words(made.identity, titles) for made in changes], len(changes))
    is_plain = len(words) <= _LONGEST_CHANGES and not re.search(r"[\[\]{}]", words)
    return words if is_plain else counted(len(changes), "change")


def _change_in_words(change: ChangeId, titles: Mapping[ChangeId, str]) -> str:
    if change.form == "penalties":
        words = f"the {change.subject} penalties"
    elif change.form == "profile":
        words = f"the values in {titles[change._replace(is_for_both=False)]}"
    else:
        steps = (_step_in_words(*step) for step in change.steps)
        words = " ".join(filter(None, [path_in_words(change.subject), *steps, change.window]))
    return words + (" on every side" if change.is_for_both else "")


def _step_in_words(operation: Operation, value: str) -> str:
    if (operation, value) == ("value", "null"):
        return "removed"
    if operation == "add" and value.startswith("-"):
        return f"lowered by {value[1:]}"
    return f"{_VERBS.get(operation, operation.replace('_', ' '))} {value}"


def path_in_words(path: str) -> str:
    """A name stays as it is, and its section goes unsaid."""
    if named := _NAMED.fullmatch(path := _ONE_TEST.sub(r".\1", path)):
        return " ".join([named["name"], *_keys_in_words(named["keys"].split("."))])
    return " ".join(_keys_in_words(path.split(".")))


def _keys_in_words(keys: Sequence[str]) -> Iterator[str]:
    for key in keys:
        if key.isdigit():
            yield f"block {int(key) + 1}"
        elif key != "*":
            words = key.split("_") if key.islower() else [key]
            yield from (word.upper() if word in _CAPITALS else word for word in words)
