"""The tie rule: one dispatch on the optimal face, by objectives taken in lexicographic order.

It changes no cost and no price.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from nzdispatch.model.build import Model
from nzdispatch.model.labels import Kind
from nzdispatch.model.program import Choice, Program
from nzdispatch.solve.face import Face
from nzdispatch.solve.lp import unequal_weight
from nzdispatch.solve.tolerances import AT_BOUND, SAME_TOTAL

_BLOCKS = frozenset({Kind.BID, Kind.ENERGY, Kind.RESERVE, Kind.VIOLATION, Kind.SHORTAGE})

# Among columns at one price, the kind that stands earlier here is used the least.
_GIVEN_UP_FIRST = (
    Kind.BREACH,
    Kind.SHORTAGE,
    Kind.DEFICIT,
    Kind.VIOLATION,
    Kind.MOVEMENT,
    Kind.RESERVE,
    Kind.ENERGY,
    Kind.BID,
)

Weights = dict[int, float]


def settle_ties(model: Model, face: Face) -> list[float]:
    program = model.program
    settle_priced(program, face)
    if flows := _of_kind(program, face.movable, {Kind.FLOW}):
        ratios = {piece[0].index: piece[4] for f in model.flows.values() for piece in f.pieces}
        face.minimise({column: ratios[column] for column in flows})
        face.minimise(dict.fromkeys(flows, 1.0))
    poles = [
        piece[0].index
        for pole, _ in (model.link.poles if model.link else ())
        for piece in pole.pieces
    ]
    face.even_out(
        _sizes(program, poles + _of_kind(program, face.movable, {Kind.DEFICIT, Kind.SHARED}))
    )
    # A network can leave thousands of these open, so one solve with unequal weights fixes them.
    rest = _of_kind(program, face.movable, {Kind.BREACH, Kind.FLOW})
    face.minimise({column: unequal_weight(column) for column in rest})
    # Lines whose reactances cancel can carry any flow round their loop, with no loss to tell.
    netted = (flow.pieces[0][0].index for flow in model.flows.values() if flow.is_netted)
    face.nearest_zero({c: unequal_weight(c) for c in netted if c in face.movable})
    return face.values


def settle_priced(program: Program, face: Face) -> None:
    """The steps that fix every block: least sharing, cheaper blocks, then pro rata."""
    for weights in _totals(program, list(face.movable)):
        face.minimise(weights)
    face.even_out(_sizes(program, _of_kind(program, face.movable, _BLOCKS)))


def preferred(program: Program, dispatches: Sequence[Sequence[float]]) -> int:
    """Which of several equally cheap dispatches the same steps prefer. The last wins a draw."""
    differing = [
        column
        for column, values in enumerate(zip(*dispatches, strict=True))
        if max(values) - min(values) > AT_BOUND
    ]
    totals = list(_totals(program, differing))
    sizes = _sizes(program, _of_kind(program, differing, _BLOCKS))
    scores = [
        [sum(values[column] for column in weights) for weights in totals]
        + sorted((values[column] / size for column, size in sizes.items()), reverse=True)
        for values in dispatches
    ]
    candidates = list(range(len(dispatches)))
    for step in zip(*scores, strict=True):
        least = min(step[index] for index in candidates)
        candidates = [index for index in candidates if step[index] <= least + SAME_TOTAL]
    return candidates[-1]


def preference(program: Program, choices: Sequence[Choice], binaries: Sequence[range]) -> Weights:
    """The rule as one sum to make least, for a MIP, where a solve for each step would be slow.

    Dearer MW weigh more. Between choices that still tie, the earlier name takes its later option.
    """
    levels = list(_totals(program, range(len(program.cost))))
    weights = {c: float(rank) for rank, level in enumerate(reversed(levels), 1) for c in level}
    for number, (choice, options) in enumerate(zip(choices, binaries, strict=True)):
        priority = (len(choices) - number + unequal_weight(number) / 2) / (len(choices) + 1)
        width = abs(choice.options[-1].low - choice.options[0].low)
        size = width if choice.name.rule == "discrete_bid" else 1.0
        weights |= {binary: -0.5 * priority * size * n for n, binary in enumerate(options)}
    return weights


def _totals(program: Program, columns: Sequence[int]) -> Iterator[Weights]:
    """The sums to make least, in order: shared reserve, then the MW at each price, dearest first.

    Giving up the dearest first is what prefers cheaper blocks, and at a price of zero it leaves
    reserve uncleared that no risk needs.
    """
    yield dict.fromkeys(_of_kind(program, columns, {Kind.SHARED}), 1.0)

    def level(column: int) -> tuple[float, int]:
        return -program.cost[column], _GIVEN_UP_FIRST.index(program.labels[column].kind)

    priced = sorted(_of_kind(program, columns, _GIVEN_UP_FIRST), key=level)
    for _, same_level in groupby(priced, key=level):
        yield dict.fromkeys(same_level, 1.0)


def _of_kind(program: Program, columns: Iterable[int], kinds: Iterable[Kind]) -> list[int]:
    wanted = set(kinds)
    return [column for column in columns if program.labels[column].kind in wanted]


def _sizes(program: Program, columns: Iterable[int]) -> Weights:
    uppers = {c: program.pro_rata_sizes.get(c, program.upper[c]) for c in columns}
    return {column: 1.0 if mw == math.inf else mw for column, mw in uppers.items() if mw > 0}
