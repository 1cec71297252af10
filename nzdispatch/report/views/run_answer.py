"""The sentences that open the page of `run`: its prices, what fell short, and far nodes."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

from nzdispatch.ledger.settlement import HeadlinesOverTime, weights_of
from nzdispatch.report.blocks import Answer, advice
from nzdispatch.report.figures import counted, listed, money, mw
from nzdispatch.report.views.prices import (
    LEADING_KINDS,
    NEVER_IN_FORCE,
    SHORTFALL_NAMES,
    cut_off_in_words,
    drops_load,
)
from nzdispatch.results.derived import nodes_of
from nzdispatch.results.headline import headline_of, in_price_order
from nzdispatch.results.result import Result, facts_of, seconds_of

_Item = TypeVar("_Item")


def run_answer(result: Result, nodes: Sequence[str]) -> Answer:
    """`nodes` are those that the page charts."""
    over_time = over_the_time_that_stood(result)
    sentences = [
        *_island_prices(result, over_time),
        *(_on_picked_nodes(nodes, result) if nodes else ()),
        *_shortfalls(result, over_time),
    ]
    return Answer(" ".join(sentences), _scope(result))


def over_the_time_that_stood(result: Result) -> HeadlinesOverTime:
    return HeadlinesOverTime(
        (period.period, headline_of(period), seconds)
        for period, seconds in _that_stood(result.periods, result)
    )


def _that_stood(by_period: Iterable[_Item], result: Result) -> Iterator[tuple[_Item, float]]:
    """Each with its weight. A case in force for no time is left out, unless they all were."""
    weighted = zip(by_period, weights_of(seconds_of(result)), strict=True)
    return ((item, seconds) for item, seconds in weighted if seconds)


def far_nodes(results: Iterable[Result], period_count: int) -> Iterator[Answer]:
    """Names the dearest and the cheapest node of any period that stood, if far from its island."""
    far = [
        (node, facts.label)
        for result in results
        for facts, _ in _that_stood(facts_of(result), result)
        for node in facts.far_nodes
    ]
    sentences = []
    for word, sign in (("above", 1), ("below", -1)):
        on_that_side = (pair for pair in far if sign * (pair[0].price - pair[0].island_price) > 0)
        if extreme := max(on_that_side, key=lambda pair: sign * pair[0].price, default=None):
            node, label = extreme
            when = f" in period {label}" if period_count > 1 else ""
            sentences.append(
                f"{node.name} is far {word} the {node.island}'s price{when}: "
                f"{money(node.price)} against {money(node.island_price)}."
            )
    if sentences:
        words = " ".join(sentences)
        yield Answer(words, on_a_screen=advice(f"{words} `explain --node` says why.", words))


def _scope(result: Result) -> str:
    seconds = seconds_of(result)
    if not any(seconds):
        return NEVER_IN_FORCE
    if len(seconds) == 1:
        return ""
    scope = f"{counted(len(seconds), 'period')}, each weighted by the time that it stood."
    if never := sum(not stood for stood in seconds):
        scope += f" That leaves out {never:,} that never stood, whatever fell short in them."
    return scope


def _island_prices(result: Result, over_time: HeadlinesOverTime) -> Iterator[str]:
    means = over_time.prices.mean_prices()
    pairs = [pair for pair in in_price_order(means) if pair[1] == "energy"]
    prices = listed([f"{money(means[pair])}/MWh in the {pair[0]}" for pair in pairs], len(pairs))
    peaks = {island: over_time.highest_prices[island, product] for island, product in pairs}
    if len(result.periods) == 1:
        is_unique = not any(peak.is_not_unique for peak in peaks.values())
        yield f"Energy is {prices}{'' if is_unique else ', though other prices are valid too'}."
        return
    island, peak = max(peaks.items(), key=lambda item: item[1].value)
    yield f"Energy averages {prices}."
    yield f"The {island}'s price peaks at {money(peak.value)}{_when(peak.period, result)}."


def _on_picked_nodes(nodes: Sequence[str], result: Result) -> Iterator[str]:
    """The dearest, and any that are dead, whose price is no market's."""
    wanted, dead, live = set(nodes), set[str](), []
    periods = zip(result.periods, facts_of(result), strict=True)
    for (period, facts), _ in _that_stood(periods, result):
        dead_now = wanted.intersection(facts.dead_nodes)
        dead |= dead_now
        live += [
            (name, node.price, period.period)
            for name, node in nodes_of(period).items()
            if name in wanted and name not in dead_now
        ]
    if live:
        name, price, label = max(live, key=lambda item: item[1])
        subject = f"{name} is the dearest node picked, at" if nodes[1:] else f"{name} reaches"
        yield f"{subject} {money(price)}{_when(label, result)}."
    if dead:
        when = " for some of the time" if dead & {name for name, _, _ in live} else ""
        yield f"{cut_off_in_words(dead)}{when}."


def _shortfalls(result: Result, over_time: HeadlinesOverTime) -> Iterator[str]:
    """A lone period's have an alert of their own."""
    kinds = [kind for kind in LEADING_KINDS if kind in over_time.most_mw]
    if not kinds and not drops_load(result.warnings):
        yield "No energy or reserve is short."
    for kind in kinds if len(result.periods) > 1 else ():
        yield f"{SHORTFALL_NAMES[kind]}: up to {mw(over_time.most_mw[kind].value)} MW."


def _when(label: str, result: Result) -> str:
    if len(result.periods) == 1:
        return ""
    timing = next(facts.timing for facts in facts_of(result) if facts.label == label)
    if (start := timing.start) is None or not timing.dated:
        return f", in period {label}"
    return f", at {start:%H:%M} on {start.day} {start:%B}"
