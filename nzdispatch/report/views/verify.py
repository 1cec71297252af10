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
    Answer,
    Block,
    Code,
    Footnote,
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
_OUTCOME_TITLES = ("Matched", "Idle", "Not unique", "Differ", "Not compared")


def verify_report(verified: Verified) -> Report:
    days = verify_table(verified, "days")
    return Report(
        blocks=partial(verify_blocks, verified),
        data=partial(verify_data, verified),
        records=days.records,
        record_keys=days.headings,
        tables=[days],
    )


def verify_blocks(verified: Verified) -> Iterator[Block]:
    yield from verify_opening(verified)
    yield _days_table(verified)
    if verified.worst:
        yield _worst_gaps_table(verified)
        worst = verified.worst[0]
        which = "that case" if worst.at_fault else "the case that stood longest in that half-hour"
        yield Paragraph(f"For a report of the largest gap, this cuts out {which}:")
        yield Code(show_command(worst))


def verify_opening(verified: Verified) -> Iterator[Block]:
    """The heading, the verdict and any alerts. They also open `--table`'s output."""
    yield Heading(f"Verification of {verified.study.name}")
    total = verified.total
    verdict, is_bad = _verdict(verified), bool(total.counts["differ"] or not total.compared)
    yield Answer(verdict)
    yield Paragraph(advice(verdict, in_python=verdict), is_alert=is_bad)
    yield from (Paragraph(words, is_alert=True) for words in verify_alerts(verified))
    yield from rules_used(verified.study.rules)


def verify_alerts(verified: Verified) -> Iterator[str]:
    yield from _idle_references(verified)
    yield from _not_compared(verified)


def _verdict(verified: Verified) -> str:
    total = verified.total
    if not total.compared:
        return "Nothing could be compared."
    days = counted(sum(bool(day.compared) for day in verified.days.values()), "day")
    opening = f"Of {counted(total.compared, 'published price')} compared on {days}"
    if not (count := total.counts["differ"]):
        return f"{opening}, nothing differs."
    opening += f", {count:,} {'differs' if count == 1 else 'differ'}"
    if (stake := total.load_cost_at_stake) < HALF_A_CENT:
        return f"{opening}, though none is a price at which load is settled."
    load_cost = verified.study.ledgers[BASE].total().load_cost
    return f"{opening}, with {money(stake)} at stake in a load cost of ${load_cost:,.0f}."


def _idle_references(verified: Verified) -> Iterator[str]:
    """Reference nodes are often idle, but they give the island prices that contracts settle on."""
    references = verified.study.ledgers[BASE].reference_nodes
    if gap := next((gap for gap in verified.idle if gap.name_in_case in references), None):
        yield Footnote(
            f"An island's reference price is out by {_where_and_when(gap)}. The node is idle and "
            "that price is valid too, so it does not count as a difference."
        )


def _where_and_when(gap: Gap) -> str:
    return f"{money(abs(gap.size))}, at {gap.name} in {_half_hour_name(gap.trading_period)}"


def _half_hour_name(when: TradingPeriod) -> str:
    return time_name_with_tp(HalfHour(when))


def _not_compared(verified: Verified) -> Iterator[str]:
    if unpriced_days := [day for day, tally in verified.days.items() if not tally.counts.total()]:
        yield f"No published price was found for {listed(day_ranges(unpriced_days), _MOST_NAMED)}."
    if unpriced := [
        _half_hour_name(when) for when in verified.without_prices if when.day not in unpriced_days
    ]:
        count = counted(len(unpriced), "half-hour")
        yield f"No energy price was found for {count}: {listed(unpriced, _MOST_TIMES)}."
    if verified.partly_covered:
        yield (
            f"The cases cover only a part of {counted(verified.partly_covered, 'half-hour')}, so "
            "settlement prices are not compared there."
        )
    if verified.lacking:
        yield f"Published, but not in a case: {listed(verified.lacking, _MOST_NAMED)}."
    if verified.cases_unpublished:
        cases = listed(verified.cases_unpublished, _MOST_NAMED)
        yield f"The dispatch prices lack the case of {cases}."
    yield from exclusion_notes(verified.study)


def _days_table(verified: Verified) -> Table:
    rows = [[day.isoformat(), *_day_cells(tally)] for day, tally in verified.days.items()]
    if rows[1:]:
        rows.append(["All", *_day_cells(verified.total)])
    counts, has_gaps = verified.total.counts, bool(verified.worst)
    columns = [text("Day"), figure("Share", "matched")]
    for title, outcome in zip(_OUTCOME_TITLES, OUTCOMES, strict=True):
        columns.append(figure(title, only_if=bool(counts[outcome]) or outcome == "differ"))
    columns.append(figure("At stake", "$", only_if=has_gaps))
    columns.append(figure("Unpublished", only_if=bool(verified.total.unpublished)))
    columns.append(figure("Load", "checked", only_if=bool(verified.total.unpublished)))
    notes = [f"Matched: within ${exact(verified.tolerance)}, beyond the file's own rounding."]
    if counts["idle"]:
        idle = (
            "Idle: further out, but valid, at a node with no load or generation. The largest is "
            f"{_where_and_when(verified.idle[0])}."
        )
        notes.append(advice(f"{idle} --table idle lists them.", idle))
    if counts["not_unique"]:
        notes.append("Not unique: further out, but a valid price for the same dispatch.")
    differing = {row for row, tally in enumerate(verified.days.values()) if tally.counts["differ"]}
    return Table("Published prices", columns, rows, notes, differing)


def _day_cells(day: DayCounts) -> list[str]:
    counts = (as_figure(count, f"{count:,}") for count in map(day.counts.__getitem__, OUTCOMES))
    stake = as_figure(day.load_cost_at_stake, dollars(day.load_cost_at_stake))
    unpublished = as_figure(day.unpublished, f"{day.unpublished:,}")
    return [_percent(day.share_matched), *counts, stake, unpublished, _percent(day.load_checked)]


def _percent(share: float | None) -> str:
    """Rounded down, so that 100% means all."""
    return NOTHING if share is None else f"{math.floor(round(10_000 * share, 6)) / 100:.2f}%"


def _worst_gaps_table(verified: Verified) -> Table:
    shown, count = verified.worst[:_MOST_GAPS_SHOWN], verified.total.counts["differ"]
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
    formatter = dollars if abs(gap.size) >= 0.1 else lambda price: f"{price:z,.4f}"
    return [
        name + ("*" if gap.source == "dispatch" else ""),
        _half_hour_name(when),
        *(as_figure(price, formatter(price)) for price in (gap.published, gap.computed)),
        as_figure(gap.size, signed(gap.size, formatter)),
        NOTHING if case is None else (case.period.timing.label or "").partition(" ")[2],
    ]
