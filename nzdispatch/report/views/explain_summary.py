"""The summary of `explain` over many periods: the dearest half-hours, setters and limits."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

from nzdispatch.analyses.explain.flags import FLAG_WORDS
from nzdispatch.analyses.explain.over_time import DearestNode, LimitOverTime, TimeAsSetter
from nzdispatch.analyses.explain.period import NO_SETTER, Setter
from nzdispatch.analyses.explain.run import Explained
from nzdispatch.ledger.metered import NO_TRADER
from nzdispatch.market.timing import fills_a_half_hour
from nzdispatch.report.blocks import Answer, Block, Footnote, Paragraph, Table, advice, figure, text
from nzdispatch.report.figures import NOTHING, counted, dollars, exact, listed, money
from nzdispatch.report.views import titles
from nzdispatch.report.views.plain_words import plain_name
from nzdispatch.report.views.prices import PER_MWH, dead_node_alerts, price_with_penalty
from nzdispatch.report.views.study_figures import (
    extent,
    hours_in_words,
    overlap_notes,
    time_name,
    time_name_with_tp,
)
from nzdispatch.results.derived import HALF_A_CENT, price_name

_MOST_SETTERS = 4  # of energy prices. Each price's own longest is shown too
_MOST_LIMITS = 4  # with any other that is a dearest half-hour's

_PriceKey = tuple[str, str]  # an island or a node, and a product


def summary_opening(explained: Explained) -> Iterator[Block]:
    """The heading, the time covered, any alerts and the changes. They also open a `--table`."""
    yield from _opening(explained, [])


def summary_blocks(explained: Explained) -> Iterator[Block]:
    yield from _opening(explained, list(map(_why_dearest, explained.dearest[:1])))
    limits = _limits_to_show(explained)
    yield _dearest_table(explained, limits)
    yield from _flag_notes(explained)
    setters = explained.over_time.setters()
    by_offer = _hours_table("Setters (hours)", "Setter", setters, _with_trader, explained)
    yield by_offer._replace(notes=list(_reserve_notes(explained)))
    if any(time.setter.trader for time in setters):
        yield _hours_table("By trader (hours)", "Trader", setters, _trader_name, explained)
    yield _limits_table(explained, limits)
    yield Paragraph(advice("--detail shows every period, and --table every half-hour or setter."))


def _opening(explained: Explained, headline: Sequence[str]) -> Iterator[Block]:
    over_time = explained.over_time
    in_words = plain_name(explained.name, explained.are_cases, over_time.half_hours)
    name, on_a_page = (f"Prices explained: {name}" for name in (explained.name, in_words))
    yield titles.heading(name, explained.changes, on_a_page=on_a_page)
    covered = extent(
        explained.file_count,
        over_time.period_count,
        over_time.hours,
        over_time.half_hours,
        explained.rules,
    )
    yield Answer(" ".join(headline), f"{covered}.", " ".join([*headline, f"{covered}."]))
    shown = {*explained.nodes, *(dearest.node for dearest in explained.dearest)}
    yield from dead_node_alerts(shown & explained.dead_nodes)
    if explained.changes:
        yield from titles.breach_alerts(explained.breaches.dearest_first(), "This what-if")
    yield from (Paragraph(note, is_alert=True) for note in overlap_notes(explained.overlaps))
    if explained.failures:
        words = "Some periods or files failed, as the errors say, and are left out of every figure."
        yield Paragraph(words, is_alert=True)
    yield titles.changes_table(explained.changes)._replace(is_compact=True)
    yield from titles.rules_used(explained.rules)


def _why_dearest(dearest: DearestNode) -> str:
    when = time_name_with_tp(dearest.half_hour)
    span = "period" if dearest.half_hour.trading_period is None else "half-hour"
    words = f"The dearest {span} was {when}, at {money(dearest.price)} at {dearest.node}."
    if _is_partly_covered(dearest):
        words += f" That is over only {exact(dearest.seconds)} of its 1,800 seconds."
    if (price := dearest.explained) is None:
        return words
    if price.congestion is not None and abs(price.congestion) >= HALF_A_CENT:
        verb = "added" if price.congestion > 0 else "took off"
        words += f" Congestion {verb} {money(abs(price.congestion))}, mainly on {price.main_limit}."
    if abs(price.penalty) >= HALF_A_CENT:
        words += f" Penalties made up {money(price.penalty)} of the price."
    return f"{words} {setter_sentence(price.main_setter, 'was')}"


def setter_sentence(setter: Setter, verb: str) -> str:
    if setter == NO_SETTER:
        return f"No offer or penalty {verb} behind it."
    return f"Its main setter {verb} {_with_trader(setter)}."


def _is_partly_covered(dearest: DearestNode) -> bool:
    has_times = dearest.half_hour.trading_period is not None
    return has_times and not fills_a_half_hour(dearest.seconds)


def _with_trader(setter: Setter) -> str:
    return f"{setter.name} ({setter.trader})" if setter.trader else setter.name


def _trader_name(setter: Setter) -> str:
    return setter.trader or (NO_TRADER if setter.is_a_party else setter.name)


def parts_to_show(dearest: Sequence[DearestNode]) -> tuple[str, str, str]:
    """The split by location; or if that adds nothing, as with no network, the split by offer."""
    if all(node.explained and node.explained.reference == node.explained.price for node in dearest):
        return "energy", "reserve", "penalty"
    return "reference", "congestion", "losses"


def _dearest_table(explained: Explained, limits: Sequence[LimitOverTime]) -> Table:
    """A real limit's name takes half of a screen's width, so it stands here as its number."""
    numbers = {limit.name: f"#{number}" for number, limit in enumerate(limits, 1)}
    parts = parts_to_show(explained.dearest)
    rows, times = [], _times(explained)
    for time, (_, node, price, _, split) in zip(times, explained.dearest, strict=True):
        amounts = (dollars(split and getattr(split, part)) for part in parts)
        setter, limit = (split.main_setter.name, split.main_limit) if split else (NOTHING, None)
        cell = price_with_penalty(price, split.penalty if split else 0.0)
        rows.append([time, node, cell, *amounts, numbers.get(limit or "", NOTHING), setter])
    columns = [
        text("Half-hour"),
        text("Node"),
        *(figure(name.capitalize()) for name in ("price", *parts)),
    ]
    columns += [text("Limit", only_if=bool(limits)), text("Setter")]
    notes: list[str] = []
    if any(NOTHING in row[3:6] for row in rows):
        no_split = f"{NOTHING} No split, for some of that time."
        notes.append(advice(f"{no_split} --node with --detail says why.", no_split))
    by_time = zip(times, explained.dearest, strict=True)
    if in_part := [time for time, dearest in by_time if _is_partly_covered(dearest)]:
        notes.append(f"Only partly covered, so not the settlement price: {listed(in_part, 5)}.")
    return Table(f"Dearest ({PER_MWH})", columns, rows, notes, key_columns=2, is_compact=True)


def _times(explained: Explained) -> list[str]:
    """Of the dearest half-hours, with no date if there is only one."""
    half_hours = explained.over_time.half_hours
    repeats_a_time = len(set(map(time_name, half_hours))) < len(half_hours)
    name_of = time_name_with_tp if repeats_a_time else time_name
    dates = {half_hour.date for half_hour in half_hours}
    only_day = f"{dates.pop()} " if len(dates) == 1 else ""
    return [name_of(node.half_hour).removeprefix(only_day) for node in explained.dearest]


def _flag_notes(explained: Explained) -> Iterator[Paragraph]:
    """Each flag that bore on the prices which were explained, and on any of the dearest."""
    for flag, words in FLAG_WORDS.items():
        by_island = [
            f"{hours_in_words(seconds / 3600)} in the {island}"
            for (name, island), seconds in sorted(explained.over_time.flag_seconds.items())
            if name == flag
        ]
        at_nodes = [
            dearest.node
            for dearest in explained.dearest
            if dearest.explained and flag in dearest.explained.flags
        ]
        if by_island:
            yield Paragraph(f"{words} for {listed(by_island, 2)}.", is_alert=True)
        elif at_nodes:
            nodes = listed(list(dict.fromkeys(at_nodes)), 3)
            yield Paragraph(f"{words}, which bears on the price at {nodes}.", is_alert=True)


def _reserve_notes(explained: Explained) -> Iterator[str]:
    if names := sorted(explained.over_time.set_energy_by_reserve):
        yield f"Set an energy price by reserve, as more energy raised a risk: {listed(names, 2)}."


def _hours_table(
    title: str,
    heading: str,
    setters: Sequence[TimeAsSetter],
    name_of: Callable[[Setter], str],
    explained: Explained,
) -> Table:
    """A column for each price. Rows are ranked by energy prices alone, and a last has the rest."""
    prices = list(dict.fromkeys((time.where, time.product) for time in setters))
    hours: dict[str, dict[_PriceKey, float]] = defaultdict(lambda: dict.fromkeys(prices, 0.0))
    for time in setters:
        hours[name_of(time.setter)][time.where, time.product] += time.hours

    def energy_hours(name: str) -> float:
        return sum(time for (_, product), time in hours[name].items() if product == "energy")

    ranked = sorted(hours, key=lambda name: (-energy_hours(name), -sum(hours[name].values()), name))
    longest = {max(ranked, key=lambda name: hours[name][price]) for price in prices}
    shown = [name for rank, name in enumerate(ranked) if rank < _MOST_SETTERS or name in longest]
    shown = ranked if len(ranked) == len(shown) + 1 else shown
    by_row = {name: list(hours[name].values()) for name in shown}
    if others := [hours[name].values() for name in ranked if name not in shown]:
        by_row[counted(len(others), "other")] = list(map(sum, zip(*others, strict=True)))
    rows = [
        [name, *(f"{time:,.2f}" if time else NOTHING for time in row)]
        for name, row in by_row.items()
    ]
    names = (where if explained.nodes else price_name(where, product) for where, product in prices)
    columns = [text(heading), *map(figure, names)]
    return Table(title, columns, rows, is_compact=True)


def _limits_to_show(explained: Explained) -> list[LimitOverTime]:
    of_dearest = {node.explained.main_limit for node in explained.dearest if node.explained}
    ranked = enumerate(explained.over_time.limits())
    return [limit for rank, limit in ranked if rank < _MOST_LIMITS or limit.name in of_dearest]


def _limits_table(explained: Explained, limits: Sequence[LimitOverTime]) -> Table:
    rows = []
    for number, limit in enumerate(limits, 1):
        is_both_ways = limit.mean_size - abs(limit.mean_adds) >= HALF_A_CENT
        adds = f"+/-{dollars(limit.mean_size)}" if is_both_ways else dollars(limit.mean_adds)
        rows.append([f"#{number} {limit.name}", f"{limit.hours:,.2f}", adds, limit.node])
        label = f"Twin (of {len(limit.twins)})" if limit.twins[1:] else "Twin"
        rows += ([f"{label}: {twin}", "", "", ""] for twin in limit.twins[:1])
    columns = [text("Limit"), figure("Hours"), figure("Adds"), text("At")]
    among = "picked node" if explained.nodes else "node with load"
    note = f"Adds: the mean {PER_MWH} in those hours, at the {among} that it moved most."
    if left_out := len(explained.over_time.limits()) - len(limits):
        note += f" JSON has {left_out:,} more."
    return Table("Limits that added most", columns, rows, [Footnote(note)], is_compact=True)
