"""Headings, alerts and background notes, so that no what-if passes for the base case.

They name the changes, the rules and the cases that a report was made from.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence, Set
from datetime import date
from itertools import starmap

from nzdispatch.inputs.change_id import ChangeId, Operation, distinct_titles
from nzdispatch.ledger.ledger import HalfHour
from nzdispatch.ledger.settlement import AddedBreach, BreachTotals
from nzdispatch.market.terms import Ramping
from nzdispatch.report.blocks import (
    Background,
    Block,
    Footnote,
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
    AppliedChange,
    PeriodSpan,
    Result,
    case_ids_of,
    changes_of,
    facts_of,
    rules_of,
)

_MOST_NAMED = 3
_MOST_LIMITS_NAMED = 8
_MOST_CHANGES_LISTED = 8
_MOST_STRETCHES = 2
_LONGEST_CHANGES = 100  # characters in a title
_ZONES = {"+12:00": "NZST", "+13:00": "NZDT"}
_LIMIT_NAMES = {
    "constraint": "the constraint {}",
    "branch_flow": "the rating of {}",
    "ramp": "the ramp rate of {}",
    "bus_deficit": "the balance at bus {}",
    "bus_surplus": "the balance at bus {}",
}
_VERBS = {"value": "set to", "scale": "scaled by", "add": "raised by"}
# A name may hold dots, so it runs to the first key, which is in lower case.
_NAMED_PATH = re.compile(
    r"(islands|offers|bids|storage|nodes|branches|constraints)\.(?!\*\.)(?P<name>.+?)\.(?P<keys>[a-z_]+(\..*)?)"
)
_EQUALITY_FILTER = re.compile(r"\[\s*[\w -]+=([^\]=<>,]*)\]")  # as in [trader=GENE]
_CAPITALS = ("fir", "sir", "hvdc", "cvp", "ece", "nfr", "mw")
_ENTRY_NOUNS = {
    "offers": "offer",
    "bids": "bid",
    "storage": "battery",
    "nodes": "node",
    "branches": "branch",
    "constraints": "constraint",
}


def heading(
    name: str, changes: Sequence[AppliedChange], ending: str = "", on_a_page: str = ""
) -> Heading:
    """`name, with CHANGES`: as they were typed for a screen, and in words for a page.

    If they are too long for a title, it counts them, and a page lists them beneath.
    """
    on_a_page = on_a_page or name
    if not changes:
        return Heading(name + ending, plain_text=on_a_page + ending)
    count = counted(len(changes), "change")
    as_typed = ", ".join(made.change for made in changes)
    typed = f"{name}, with {as_typed if len(as_typed) <= _LONGEST_CHANGES else count}{ending}"
    titles = distinct_titles(made.identity._replace(is_for_both=False) for made in changes)
    in_words = [_change_in_words(made.identity, titles) for made in changes]
    words = listed(in_words, len(in_words))
    if len(words) <= _LONGEST_CHANGES and not re.search(r"[\[\]{}]", words):
        return Heading(typed, plain_text=f"{on_a_page}, with {words}{ending}")
    subtitle = f"Changed: {listed(in_words, _MOST_CHANGES_LISTED)}."
    return Heading(typed, plain_text=f"{on_a_page}, with {count}{ending}", subtitle=subtitle)


def _the_market_on(days: Collection[date]) -> str:
    """As in `the market on 28 February 2025`, which says more than the names of its files."""
    first, last = (f"{day.day} {day:%B %Y}" for day in (min(days), max(days)))
    return f"the market on {first}" if first == last else f"the market from {first} to {last}"


def plain_name(name: str, are_cases: bool, half_hours: Iterable[HalfHour]) -> str:
    """What a page calls some files. Only real cases go by their days: a scenario may be made up."""
    days = {half_hour.date for half_hour in half_hours if half_hour.date}
    return _the_market_on(days) if are_cases and days else name


def _result_title(result: Result) -> str:
    """Leaves out a scenario's default rules, which `settings_note` gives under its prices."""
    first, parts = result.periods[0], [result.name]
    if len(result.periods) == 1 and first.period != "1":
        parts.append(first.period)
    rules, case_ids = rules_of(result), case_ids_of(result)
    if case_ids:
        parts.append(f"case {case_ids[0]}" if len(case_ids) == 1 else f"{len(case_ids):,} cases")
    if case_ids or rules != ["spd-15"]:
        parts.append(" and ".join(rules))
    return ", ".join(parts)


def _plain_result_title(result: Result) -> str:
    """For a market case that is named only by its file. Otherwise it is empty."""
    starts = [facts.timing.start for facts in facts_of(result) if facts.timing.start]
    if not (result.name.lower().endswith(".gdx") and starts):
        return ""
    at = f" at {starts[0]:%H:%M}" if len(result.periods) == 1 else ""
    return _the_market_on([start.date() for start in starts]) + at


def opening(result: Result, prefix: str = "") -> Iterator[Block]:
    """The blocks that start a report on one result: its heading, alerts and changes."""
    on_a_page = ""
    if market := _plain_result_title(result):
        on_a_page = prefix + market if prefix else market[0].upper() + market[1:]
    yield heading(prefix + _result_title(result), changes_of(result), on_a_page=on_a_page)
    if case_ids := case_ids_of(result):
        yield Background(Paragraph(f"Case ids: {listed(case_ids, _MOST_NAMED)}."))
    if changes_of(result):
        broken = BreachTotals()
        # Weigh each period by its length, so that one in force for no time is named too.
        for period in result.periods:
            broken.add(period.breaches or (), 60 * period.minutes)
        yield from breach_alerts(broken.dearest_first(), "This what-if")
    yield changes_table(changes_of(result))
    if result.failures:
        failed = counted(len(result.failures), "period")
        yield Paragraph(f"{failed} failed, as the errors say.", is_alert=True)
    yield from rules_used(rules_of(result))


def settings_note(result: Result) -> str:
    """Names the rules and the penalties. Either may be a default that the reader never chose."""
    presets = list(dict.fromkeys(facts.preset or "custom" for facts in facts_of(result)))
    rules = listed(rules_of(result), _MOST_NAMED)
    return f"Rules: {rules}. Penalties: {listed(presets, _MOST_NAMED)}."


def changes_table(changes: Sequence[AppliedChange]) -> Table:
    rows = [
        [
            made.change,
            *(as_figure(count, f"{count:,}") for count in (made.values, made.periods)),
            _times(made.times),
        ]
        for made in changes
    ]
    columns = [text("Change"), figure("Values"), figure("Periods")]
    columns.append(text("Times", only_if=has_times(changes)))
    return Table("Changes", columns, rows, is_preamble=True)


def has_times(changes: Sequence[AppliedChange]) -> bool:
    """False for a scenario that lists no periods: its one period has no time, and is named `1`."""
    return any(stretch.start or stretch.last != "1" for made in changes for stretch in made.times)


def _times(times: Sequence[PeriodSpan]) -> str:
    stretches = list(dict.fromkeys(map(_stretch, times)))
    if len(stretches) > _MOST_STRETCHES:
        return f"{stretches[0]}, {len(stretches) - 2:,} more, and {stretches[-1]}"
    return listed(stretches, _MOST_STRETCHES)


def _stretch(stretch: PeriodSpan) -> str:
    if stretch.start is None or stretch.end is None:
        names = " to ".join(dict.fromkeys([stretch.first, stretch.last]))
        return f"period {names}" if stretch.first.isdigit() else names
    (first_day, start), (last_day, end) = map(_day_and_clock, (stretch.start, stretch.end))
    zones = [_ZONES.get(time[-6:]) for time in (stretch.start, stretch.end)]
    if first_day == last_day and all(zones) and len(set(zones)) > 1:  # the clocks change within it
        start, end = f"{start} {zones[0]}", f"{end} {zones[1]}"
    return f"{first_day}{start} to {'' if last_day == first_day else last_day}{end}"


def _day_and_clock(iso_time: str) -> tuple[str, str]:
    """The day ends in a space, or is empty for a time with no date."""
    day, _, clock = iso_time.rpartition("T")
    return day and f"{day} ", clock[:8].removesuffix(":00")


def breach_alerts(
    broken: Sequence[AddedBreach], subject: str = "The change"
) -> Iterator[Paragraph]:
    if broken:
        is_new = all(limit.hours > 0 for limit in broken)
        names = dict.fromkeys(
            _LIMIT_NAMES.get(limit.rule, "{}").format(limit.name) for limit in broken
        )
        words = f"{subject} {'breaks' if is_new else 'breaks, or further breaks,'}"
        cost = "A broken limit costs a penalty, which may decide the result."
        yield Paragraph(f"{words} {listed(list(names), _MOST_LIMITS_NAMED)}. {cost}", is_alert=True)


def ramp_limit_alerts(
    limited: Counter[str],
    looser: Set[Ramping],
    subject: str = "The change",
    moves_dollars: bool = True,
) -> Iterator[Paragraph]:
    """Names the offers that a change leaves at a ramp limit, and any `looser` ramping to try."""
    if limited:
        names = listed([name for name, _ in limited.most_common()], _MOST_NAMED)
        alert = f"{subject} leaves {names} at a ramp limit, which may decide the result."

        def with_remedy(template: str) -> str:
            remedies = " or ".join(map(template.format, sorted(looser)))
            return f"{alert} {remedies} relaxes that." if looser else alert

        words = advice(
            with_remedy("--both ramping={}"),
            alert if moves_dollars else Footnote(alert),
            in_python=with_remedy('both={{"ramping": "{}"}}'),
        )
        yield Paragraph(words, is_alert=True)


def rules_used(rules: Collection[str]) -> Iterator[Background]:
    if rules:
        yield Background(Paragraph(f"Cleared under the rules of {listed(sorted(rules), 3)}."))


def _change_in_words(change: ChangeId, titles: Mapping[ChangeId, str]) -> str:
    if change.form == "penalties":
        words = f"the {change.subject} penalties"
    elif change.form == "profile":
        words = f"the values in {titles[change._replace(is_for_both=False)]}"
    else:
        words = " ".join(filter(None, [_edit_in_words(change), change.window]))
    return words + (" on every side" if change.is_for_both else "")


def _edit_in_words(change: ChangeId) -> str:
    """As in `FLAME energy price scaled by 1.2`, `HLY5 out of service` or `a new offer (solar)`."""
    path = change.subject
    match change.steps:
        case [("value", "true" | "false" as value)] if path.endswith(".in_service"):
            subject = path_in_words(path).removesuffix(" in service")
            return f"{subject} {'in' if value == 'true' else 'out of'} service"
        case [("value", value)] if value.startswith(("{", "[")):
            section, _, name = path.partition(".")
            if section in _ENTRY_NOUNS and name and not re.search(r"[*?\[]|\.[a-z_]", name):
                return f"a new {_ENTRY_NOUNS[section]} ({name})"
            return f"{path_in_words(path)} replaced"
    return " ".join([path_in_words(path), *starmap(_step_in_words, change.steps)])


def _step_in_words(operation: Operation, value: str) -> str:
    if (operation, value) == ("value", "null"):
        return "removed"
    if operation == "add" and value.startswith("-"):
        return f"lowered by {value[1:]}"
    return f"{_VERBS.get(operation, operation.replace('_', ' '))} {value}"


def path_in_words(path: str) -> str:
    """`gas energy block 1 price`, for `offers.gas.energy.0.price`. A name keeps its spelling."""
    if named := _NAMED_PATH.fullmatch(path := _EQUALITY_FILTER.sub(r".\1", path)):
        return " ".join([named["name"], *_keys_in_words(named["keys"].split("."))])
    return " ".join(_keys_in_words(path.split(".")))


def _keys_in_words(keys: Sequence[str]) -> Iterator[str]:
    for key in keys:
        if key.isdigit():
            yield f"block {int(key) + 1}"
        elif key != "*":
            words = key.split("_") if key.islower() else [key]
            yield from (word.upper() if word in _CAPITALS else word for word in words)
