"""The sentences that open the page of `run`: its prices, and what fell short."""

from collections.abc import Iterator, Sequence

from nzdispatch.ledger.settlement import HeadlinesOverTime, weights_of
from nzdispatch.report.blocks import Answer
from nzdispatch.report.figures import counted, listed, money, mw
from nzdispatch.report.views.prices import (
    LEADING_KINDS,
    NEVER_IN_FORCE,
    SHORTFALL_NAMES,
    cut_off_sentences,
)
from nzdispatch.results.derived import nodes_of
from nzdispatch.results.headline import headline_of, in_price_order
from nzdispatch.results.period import PeriodResult
from nzdispatch.results.result import Result, facts_of, seconds_of


def run_answer(result: Result, nodes: Sequence[str]) -> Answer:
    """`nodes` are those that the page charts."""
    over_time = over_the_time_that_stood(result)
    sentences = [
        *_island_prices(result, over_time),
        *_dearest_of(nodes, result),
        *_shortfalls(result, over_time),
    ]
    return Answer(" ".join(sentences), _scope(result))


def over_the_time_that_stood(result: Result) -> HeadlinesOverTime:
    return HeadlinesOverTime(
        (period.period, headline_of(period), seconds) for period, seconds in _that_stood(result)
    )


def _that_stood(result: Result) -> Iterator[tuple[PeriodResult, float]]:
    """A case in force for no time counts for nothing, unless they all were."""
    weighted = zip(result.periods, weights_of(seconds_of(result)), strict=True)
    return ((period, seconds) for period, seconds in weighted if seconds)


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


def _dearest_of(nodes: Sequence[str], result: Result) -> Iterator[str]:
    wanted = set(nodes)
    picked = [
        (name, node, period.period)
        for period, _ in (_that_stood(result) if nodes else ())
        for name, node in nodes_of(period).items()
        if name in wanted
    ]
    if dearest := max(picked, key=lambda item: item[1].price, default=None):
        name, node, label = dearest
        subject = f"{name} is the dearest node picked, at" if nodes[1:] else f"{name} reaches"
        yield f"{subject} {money(node.price)}{_when(label, result)}."
    yield from cut_off_sentences(sorted({name for name, node, _ in picked if node.disconnected}))


def _shortfalls(result: Result, over_time: HeadlinesOverTime) -> Iterator[str]:
    """A lone period's have an alert of their own."""
    if not (kinds := [kind for kind in LEADING_KINDS if kind in over_time.most_mw]):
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
