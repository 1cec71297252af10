"""Titles that name the changes, the rules and the cases, so that no what-if passes for the base."""

from collections import Counter
from collections.abc import Iterator, Sequence

from nzdispatch.report.blocks import Block, Heading, Paragraph, Table, figure, text
from nzdispatch.report.figures import counted, listed
from nzdispatch.results.result import Result, case_ids_of, rules_of
from nzdispatch.studies.ledger.breaches import BrokenMore

_MOST_NAMED = 3
_LONGEST_CHANGES = 100  # characters in a title
_LIMITS = {
    "constraint": "the constraint {}",
    "branch_flow": "the rating of {}",
    "ramp": "the ramp rate of {}",
    "bus_deficit": "the balance at bus {}",
    "bus_surplus": "the balance at bus {}",
}


def with_changes(name: str, changes: Sequence[str]) -> str:
    words = ", ".join(changes)
    if len(words) > _LONGEST_CHANGES:
        words = counted(len(changes), "change")
    return f"{name}, with {words}" if changes else name


def title_of(result: Result) -> str:
    """A scenario's older rules go unsaid, as they did before there were two."""
    first, parts = result.periods[0], [result.name]
    if len(result.periods) == 1 and first.period != "1":
        parts.append(first.period)
    rules, case_ids = rules_of(result), case_ids_of(result)
    if case_ids:
        parts.append(f"case {case_ids[0]}" if len(case_ids) == 1 else f"{len(case_ids):,} cases")
    if case_ids or rules != ["spd-15"]:
        parts.append(" and ".join(rules))
    return with_changes(", ".join(parts), [made.change for made in result._changes])


def opening(result: Result, prefix: str = "") -> Iterator[Block]:
    yield Heading(prefix + title_of(result))
    rows = [[made.change, f"{made.values:,}", f"{made.periods:,}"] for made in result._changes]
    yield Table("Changes", [text("Change"), figure("Values"), figure("Periods")], rows)
    if result.failures:
        failed = counted(len(result.failures), "period")
        yield Paragraph(f"{failed} failed, as the errors say.", is_alert=True)


def breach_alerts(broken: Sequence[BrokenMore]) -> Iterator[Paragraph]:
    if broken:
        names = [_LIMITS.get(limit.rule, "{}").format(limit.name) for limit in broken]
        verb = (
            "breaks" if all(limit.hours > 0 for limit in broken) else "breaks, or further breaks,"
        )
        yield Paragraph(
            f"The change {verb} {listed(names, _MOST_NAMED)}. A broken limit costs a "
            "penalty, which may decide the result.",
            is_alert=True,
        )


def ramp_limit_alerts(limited: Counter[str]) -> Iterator[Paragraph]:
    if limited:
        names = listed([name for name, _ in limited.most_common()], _MOST_NAMED)
        yield Paragraph(
            f"The change leaves {names} at a ramp limit, which may decide the result. "
            "--set ramping=carried or ramping=none relaxes that.",
            is_alert=True,
        )
