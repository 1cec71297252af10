"""The sentences that open the page of `sweep`: how far prices move, and what falls short."""

from collections.abc import Iterator, Mapping, Sequence
from operator import itemgetter

from nzdispatch.inputs.numbers import MW, PRICE
from nzdispatch.market.terms import ISLANDS
from nzdispatch.report.blocks import Answer
from nzdispatch.report.figures import counted, listed, money, value_text
from nzdispatch.report.views.plain_words import axis_in_words
from nzdispatch.report.views.sweep_rows import PointTotals, SweptRows
from nzdispatch.results.headline import ShortfallKind
from nzdispatch.scenario.changes.axes import SweepAxis

_SHORTFALLS: dict[ShortfallKind, str] = {
    "uncovered": "A risk is left uncovered",
    "shed": "Load is shed",
    "disconnected": "Load is disconnected",
}


def sweep_answer(swept: SweptRows, period_count: int) -> Answer:
    points = swept.totals
    prices = {
        f"{island} energy": [point.prices.get((island, "energy")) for point in points]
        for island in ISLANDS
    }
    prices |= {node: [_live_price(node, point) for point in points] for node in swept.nodes}
    sentences = [*_price_ranges(prices, points, swept.axes), *_shortfalls(swept)]
    if swept.failed_count:
        sentences.append(f"There is no result at {counted(swept.failed_count, 'point')}.")
    varied = listed(list(map(axis_in_words, swept.axes)), len(swept.axes))
    means = f" Prices are means over {period_count:,} periods." if period_count > 1 else ""
    return Answer(" ".join(sentences), f"Varied: {varied}.{means}")


def _live_price(node: str, point: PointTotals) -> float | None:
    return None if node in point.dead_nodes else point.node_prices.get(node)


def _price_ranges(
    prices: Mapping[str, Sequence[float | None]],
    points: Sequence[PointTotals],
    axes: Sequence[SweepAxis],
) -> Iterator[str]:
    """Each price's lowest and highest, with the first point at which it is so."""
    for name, by_point in prices.items():
        priced = [pair for pair in zip(by_point, points, strict=True) if pair[0] is not None]
        if not priced:
            continue
        (low, at_low), (high, at_high) = (end(priced, key=itemgetter(0)) for end in (min, max))
        if len(priced) == 1 < len(points):
            yield f"{name} is {money(low)}/MWh ({_inputs(at_low, axes)})."
        elif money(low) == money(high):
            yield f"{name} stays at {money(low)}/MWh."
        else:
            low_at, high_at = _inputs(at_low, axes), _inputs(at_high, axes)
            yield f"{name} runs from {money(low)}/MWh ({low_at}) to {money(high)} ({high_at})."


def _inputs(point: PointTotals, axes: Sequence[SweepAxis]) -> str:
    """As in `at 1,500 MW`, `scaled by 1.2` or `with 50 MW added`."""
    parts = []
    for axis, value in zip(axes, point.inputs, strict=True):
        amount = value_text(value)
        in_units = f"{amount} {axis.unit.name}" if axis.unit in (MW, PRICE) else amount
        phrases = {"scale": f"scaled by {amount}", "add": f"with {in_units} added"}
        parts.append(phrases.get(axis.operation, f"at {in_units}"))
    return " and ".join(parts)


def _shortfalls(swept: SweptRows) -> Iterator[str]:
    for kind, words in _SHORTFALLS.items():
        short = {row.inputs for row in swept.rows if any(key[0] == kind for key in row.figures)}
        if short:
            yield f"{words} at {len(short):,} of {counted(len(swept.totals), 'point')}."
