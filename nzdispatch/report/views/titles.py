"""Headings, alerts and background notes, so that no what-if passes for the base case.

They name the changes, the rules and the cases that a report was made from.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence, Set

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
from nzdispatch.report.views.plain_words import changes_in_words, the_market_on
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
    in_words = changes_in_words([made.identity for made in changes])
    words = listed(in_words, len(in_words))
    if len(words) <= _LONGEST_CHANGES and not re.search(r"[\[\]{}]", words):
        return Heading(typed, plain_text=f"{on_a_page}, with {words}{ending}")
    subtitle = f"Changed: {listed(in_words, _MOST_CHANGES_LISTED)}."
    return Heading(typed, plain_text=f"{on_a_page}, with {count}{ending}", subtitle=subtitle)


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
    return the_market_on([start.date() for start in starts]) + at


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
    how_long: str = "",
    moves_dollars: bool = True,
) -> Iterator[Paragraph]:
    """Names the offers that a change leaves at a ramp limit, and any `looser` ramping to try.

    A page says for `how_long` in place of that advice.
    """
    if limited:
        names = listed([name for name, _ in limited.most_common()], _MOST_NAMED)
        alert = f"{subject} leaves {names} at a ramp limit, which may decide the result."

        def with_remedy(template: str) -> str:
            remedies = " or ".join(map(template.format, sorted(looser)))
            return f"{alert} {remedies} relaxes that." if looser else alert

        on_a_page = f"{subject} leaves {names} at a ramp limit{how_long}."
        words = advice(
            with_remedy("--both ramping={}"),
            f"{on_a_page} That may move the dollars." if moves_dollars else Footnote(on_a_page),
            in_python=with_remedy('both={{"ramping": "{}"}}'),
        )
        yield Paragraph(words, is_alert=True)


def rules_used(rules: Collection[str]) -> Iterator[Background]:
    if rules:
        yield Background(Paragraph(f"Cleared under the rules of {listed(sorted(rules), 3)}."))
