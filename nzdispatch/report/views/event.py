"""The report of `event`."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from nzdispatch.analyses.event.ways import WAYS, Event, Trip
from nzdispatch.report.blocks import (
    Answer,
    Block,
    Footnote,
    Heading,
    Paragraph,
    Report,
    Table,
    advice,
    figure,
    text,
)
from nzdispatch.report.figures import dollars, exact, listed, money, mw, title_for
from nzdispatch.report.views.prices import PER_MWH
from nzdispatch.report.views.titles import opening
from nzdispatch.results.paths import to_json
from nzdispatch.results.result import Result, result_head

WAY_NAMES = {way: title_for(way) for way in WAYS}
_MOST_NAMED = 4
_COST_NOTE = Footnote("Cost is what is paid, less what the lost MW would have been paid.")
_DOLLARS = ("paid", "avoided", "cost", "consumer_gain")


def event_report(result: Result, trip: Trip, events: Sequence[Event]) -> Report:
    def data() -> dict[str, Any]:
        return result_head(result) | {"minutes": trip.minutes, "events": to_json(events)}

    blocks = partial(_blocks, result, trip, events)
    return Report(blocks, data, lambda: _records(events), chart_subject=_worst_event(events))


def _records(events: Sequence[Event]) -> Iterator[dict[str, Any]]:
    for event in events:
        for name, way in event.ways.items():
            keys = {"period": event.period, "trip": event.trip, "mw": event.mw, "way": name}
            totals = {key: getattr(way, key) for key in ("uncovered", "extra_losses", *_DOLLARS)}
            called = {f"called.{offer}": called_mw for offer, called_mw in way.called.items()}
            yield keys | totals | {"overloaded": ", ".join(way.overloaded) or None} | called


def _worst_event(events: Sequence[Event]) -> Event:
    """The event that leaves most uncovered at least cost; and of equals, the dearest."""

    def severity(event: Event) -> tuple[float, float]:
        way = event.ways["least_cost"]
        return way.uncovered, way.cost

    return max((event for event in events if event.ways), key=severity)


def _blocks(result: Result, trip: Trip, events: Sequence[Event]) -> Iterator[Block]:
    yield from opening(result, "After a trip: ")
    event = _worst_event(events)
    yield _answer(event, is_one_of_several=bool(events[1:]))
    if events[1:]:
        yield _period_table(events)
        is_short = event.ways["least_cost"].uncovered > 0
        which = "period with the most uncovered" if is_short else "dearest period"
        yield Heading(f"The {which}, {event.period}", 2)
    yield Paragraph(
        f"{event.trip} loses {mw(event.mw)} MW in the {event.island} for {exact(trip.minutes, 1)} "
        f"minutes, at {money(event.price)}/MWh. "
        f"Cleared {str(event.reserve_class).upper()} is called."
    )
    yield from (Paragraph(words, is_alert=True) for words in _alerts(event))
    yield _cost_table(event)
    yield _call_table(event)
    yield _overload_table(event)


def _answer(event: Event, is_one_of_several: bool) -> Answer:
    least = event.ways["least_cost"]
    others = [(name, way) for name, way in event.ways.items() if name != "least_cost"]
    against = [f"{money(way.cost)} with {WAY_NAMES[name].lower()}" for name, way in others]
    words = (
        f"Losing {mw(event.mw)} MW of {event.trip} costs {money(least.cost)} if reserve is "
        f"called at least cost, against {listed(against, len(against))}."
    )
    if short := least.uncovered:
        words += f" That leaves {mw(short)} MW uncovered."
    return Answer(words, f"That is the worst period, {event.period}." if is_one_of_several else "")


def _alerts(event: Event) -> Iterator[str]:
    if short := min(way.uncovered for way in event.ways.values()):
        yield f"Reserve leaves {mw(short)} MW uncovered. The costs put no price on that."
    unpriced = list(dict.fromkeys(call.offer for call in event.merit_order if call.is_unpriced))
    if unpriced:
        names = listed(unpriced, _MOST_NAMED)
        words = f"Interruptible load with no call price is paid nothing: {names}."
        yield advice(f"{words} Give its blocks a call_price, or use --call-price.", words)


def _period_table(events: Sequence[Event]) -> Table:
    rows = [
        [event.period, mw(event.mw), mw(event.ways["least_cost"].uncovered)]
        + [dollars(way.cost) for way in event.ways.values()]
        for event in events
        if event.ways
    ]
    columns = [text("Period"), figure("Lost", "MW"), figure("Uncovered", "MW")]
    columns += [figure(name, "$") for name in WAY_NAMES.values()]
    skipped = [event.period for event in events if event.skipped]
    notes = [f"It cannot happen in {listed(skipped, _MOST_NAMED)}."] if skipped else []
    return Table("Cost by period", columns, rows, notes)


def _cost_table(event: Event) -> Table:
    rows = [
        [WAY_NAMES[name], mw(sum(way.called.values()))]
        + [dollars(getattr(way, key)) for key in _DOLLARS]
        for name, way in event.ways.items()
    ]
    columns = [text("Way"), figure("Called", "MW")]
    columns += [figure(title_for(key), "$") for key in _DOLLARS]
    return Table("What each way costs", columns, rows, [_COST_NOTE])


def _call_table(event: Event) -> Table:
    rows = [
        [call.offer, call.provider, dollars(call.price), mw(call.mw)]
        + [mw(way.calls[number]) for way in event.ways.values()]
        for number, call in enumerate(event.merit_order)
    ]
    columns = [text("Offer"), text("Provider"), figure("Paid", PER_MWH), figure("Held", "MW")]
    columns += [figure(name, "MW") for name in WAY_NAMES.values()]
    return Table("Reserve in merit order, and what is called", columns, rows)


def _overload_table(event: Event) -> Table:
    rows = [
        [branch, WAY_NAMES[name], mw(abs(overload.flow)), mw(overload.capacity)]
        for name, way in event.ways.items()
        for branch, overload in way.overloaded.items()
    ]
    columns = [text("Branch"), text("Way"), figure("Flow", "MW"), figure("Capacity", "MW")]
    return Table("Branches that end up overloaded", columns, rows, highlighted=range(len(rows)))
