"""The report of `verify`."""

import math
from collections.abc import Iterator
from functools import partial

from nzdispatch.analyses.verify.gaps import MOST_GAPS, OUTCOMES, DayCounts, Gap
from nzdispatch.analyses.verify.run import Verified
from nzdispatch.analyses.verify.tables import show_command, verify_data, verify_table
from nzdispatch.ledger.ledger import HalfHour
from nzdispatch.market.timing import TradingPeriod
from nzdispatch.published.catalogue import day_ranges
from nzdispatch.report.blocks import (
    Block,
    Code,
    Heading,
    Paragraph,
    Report,
    Table,
    advice,
    as_figure,
    figure,
    text,
)
from nzdispatch.report.figures import (
    NOTHING,
    counted,
    dollars,
    exact,
    listed,
    money,
    signed,
)
from nzdispatch.report.views.study import exclusion_notes
from nzdispatch.report.views.study_figures import time_name_with_tp
from nzdispatch.report.views.titles import rules_used
from nzdispatch.results.derived import HALF_A_CENT, price_name
from nzdispatch.scenario.changes.variants import BASE

_MOST_GAPS_SHOWN = 10
_MOST_NAMED = 5
_MOST_TIMES = 2
_TITLES = ("Matched", "Idle", "Not unique", "Differ", "Not compared")


def verify_report(found: Verified) -> Report:
    days = verify_table(found, "days")
    forms = partial(verify_blocks, found), partial(verify_data, found), days.records
    return Report(*forms, record_keys=days.headings, tables=[days])


def verify_opening(found: Verified) -> Iterator[Block]:
    yield Heading(f"Verification of {found.study.name}")
    total = found.total
    yield Paragraph(_verdict(found), is_alert=bool(total.counts["differ"] or not total.compared))
    yield from (Paragraph(words, is_alert=True) for words in verify_alerts(found))
    yield from rules_used(found.study.rules)


def verify_alerts(found: Verified) -> Iterator[str]:
    yield from _idle_references(found)
    yield from _not_compared(found)


def _verdict(found: Verified) -> str:
    total = found.total
    if not total.compared:
        return "Nothing could be compared."
    days = counted(sum(bool(day.compared) for day in found.days.values()), "day")
    opening = f"Of {counted(total.compared, 'published price')} compared on {days}"
    if not (count := total.counts["differ"]):
        return f"{opening}, nothing differs."
    opening += f", {count:,} {'differs' if count == 1 else 'differ'}"
    if (stake := total.load_cost_at_stake) < HALF_A_CENT:
        return f"{opening}, though none is a price at which load is settled."
    load_cost = found.study.ledgers[BASE].total().load_cost
    return f"{opening}, with {money(stake)} at stake in a load cost of ${load_cost:,.0f}."


def _idle_references(found: Verified) -> Iterator[str]:
    """These are often idle, but their prices are the islands' own, and contracts settle on them."""
    references = found.study.ledgers[BASE].reference_nodes
    if gap := next((gap for gap in found.idle if gap.own_name in references), None):
        yield (
            f"An island's reference price is out by {_where_and_when(gap)}. The node is idle and "
            "that price is valid too, so it does not count as a difference."
        )


def _where_and_when(gap: Gap) -> str:
    return f"{money(abs(gap.size))}, at {gap.name} in {_name(gap.trading_period)}"


def _name(when: TradingPeriod) -> str:
    return time_name_with_tp(HalfHour(when))


def _not_compared(found: Verified) -> Iterator[str]:
    if days := [day for day, own in found.days.items() if not own.counts.total()]:
        yield f"No published price was found for {listed(day_ranges(days), _MOST_NAMED)}."
    if bare := [_name(when) for when in found.without_prices if when.day not in days]:
        count = counted(len(bare), "half-hour")
        yield f"No energy price was found for {count}: {listed(bare, _MOST_TIMES)}."
    if found.partly_covered:
        yield (
            f"The cases cover only a part of {counted(found.partly_covered, 'half-hour')}, so "
            "settlement prices are not compared there."
        )
    if found.lacking:
        yield f"Published, but not in a case: {listed(found.lacking, _MOST_NAMED)}."
    if found.cases_unpublished:
        cases = listed(found.cases_unpublished, _MOST_NAMED)
        yield f"The dispatch prices lack the case of {cases}."
    yield from exclusion_notes(found.study)


def verify_blocks(found: Verified) -> Iterator[Block]:
    yield from verify_opening(found)
    yield _days(found)
    if found.worst:
        yield _worst(found)
        worst = found.worst[0]
        which = "that case" if worst.at_fault else "the case that stood longest in that half-hour"
        yield Paragraph(f"For a report of the largest gap, this cuts out {which}:")
        yield Code(show_command(worst))


def _days(found: Verified) -> Table:
    rows = [[day.isoformat(), *_cells(own)] for day, own in found.days.items()]
    if rows[1:]:
        rows.append(["All", *_cells(found.total)])
    counts, has_gaps = found.total.counts, bool(found.worst)
    columns = [text("Day"), figure("Share", "matched")]
    for title, outcome in zip(_TITLES, OUTCOMES, strict=True):
        columns.append(figure(title, only_if=bool(counts[outcome]) or outcome == "differ"))
    columns.append(figure("At stake", "$", only_if=has_gaps))
    columns.append(figure("Unpublished", only_if=bool(found.total.unpublished)))
    columns.append(figure("Load", "checked", only_if=bool(found.total.unpublished)))
    notes = [f"Matched: within ${exact(found.tolerance)}, beyond the file's own rounding."]
    if counts["idle"]:
        idle = (
            "Idle: further out, but valid, at a node with no load or generation. The largest is "
            f"{_where_and_when(found.idle[0])}."
        )
        notes.append(advice(f"{idle} --table idle lists them.", idle))
    if counts["not_unique"]:
        notes.append("Not unique: further out, but a valid price for the same dispatch.")
    stressed = {row for row, own in enumerate(found.days.values()) if own.counts["differ"]}
    return Table("Published prices", columns, rows, notes, stressed)


def _cells(day: DayCounts) -> list[str]:
    counts = (as_figure(count, f"{count:,}") for count in map(day.counts.__getitem__, OUTCOMES))
    stake = as_figure(day.load_cost_at_stake, dollars(day.load_cost_at_stake))
    unpublished = as_figure(day.unpublished, f"{day.unpublished:,}")
    return [_percent(day.share_matched), *counts, stake, unpublished, _percent(day.load_checked)]


def _percent(share: float | None) -> str:
    """Rounded down, so that 100% means all."""
    return NOTHING if share is None else f"{math.floor(round(10_000 * share, 6)) / 100:.2f}%"


def _worst(found: Verified) -> Table:
    shown, count = found.worst[:_MOST_GAPS_SHOWN], found.total.counts["differ"]
    columns = [text("Price"), text("Half-hour")]
    columns += [figure(title, "$/MWh") for title in ("Published", "Ours", "Gap")]
    columns.append(text("Case", only_if=any(gap.at_fault for gap in shown)))
    notes = []
    if any(gap.source == "dispatch" for gap in shown):
        notes.append("* One case's price, and not the half-hour's.")
    if count > len(shown):
        largest = f"The largest of {count:,}."
        notes.append(advice(f"{largest} --table worst gives up to {MOST_GAPS:,}.", largest))
    if any(map(_rests_on_one_dispatch, shown)):
        notes.append(
            "One real-time case stands here for a whole half-hour, where the market settles on "
            "several. Give the daily file, or that case's own prices."
        )
    return Table("Worst gaps", columns, list(map(_gap_cells, shown)), notes, key_columns=2)


def _rests_on_one_dispatch(gap: Gap) -> bool:
    if gap.source != "final" or len(gap.cases) > 1:
        return False
    return gap.cases[0].period.timing.schedule == "real-time"


def _gap_cells(gap: Gap) -> list[str]:
    name = gap.name if gap.product == "energy" else price_name(gap.name, gap.product)
    when, case = gap.trading_period, gap.at_fault
    words = dollars if abs(gap.size) >= 0.1 else lambda price: f"{price:z,.4f}"
    return [
        name + ("*" if gap.source == "dispatch" else ""),
        _name(when),
        *(as_figure(price, words(price)) for price in (gap.published, gap.computed)),
        as_figure(gap.size, signed(gap.size, words)),
        NOTHING if case is None else (case.period.timing.label or "").partition(" ")[2],
    ]
