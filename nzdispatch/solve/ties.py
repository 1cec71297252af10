"""The tie rule: one dispatch on the optimal face, by objectives taken in lexicographic order.

It changes no cost and no price.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from nzdispatch.arrays import Floats, Ints
from nzdispatch.model.build import Model
from nzdispatch.model.labels import UNPRICED, Kind
from nzdispatch.model.program import Choice
from nzdispatch.solve.backends.lp import unequal_weight
from nzdispatch.solve.face import Face
from nzdispatch.solve.tolerances import AT_BOUND, SAME_TOTAL

_BLOCKS = Kind.BID | Kind.ENERGY | Kind.RESERVE | Kind.STORAGE | Kind.VIOLATION | Kind.SHORTAGE


class Narrowing(Protocol):
    """A Face, or one period's part of a day's."""

    @property
    def movable(self) -> Ints: ...

    def minimise(self, weights: Floats) -> None: ...

    def even_out(self, sizes: Floats) -> None: ...


def settle_ties(model: Model, face: Face) -> Floats:
    settle_priced(model, face)
    if not len(face.movable):
        return face.values
    flows = _of_kind(model, face.movable, Kind.FLOW)
    face.minimise(_weights(model, flows, model.flows.ratio[flows]))
    face.minimise(_weights(model, flows, 1.0))
    (poles,) = (~model.market.branches.is_ac[model.flows.branch]).nonzero()
    shared = _of_kind(model, face.movable, Kind.DEFICIT | Kind.SHARED)
    face.even_out(_sizes(model, np.append(poles, shared)))
    # A network can leave thousands of these open, so one solve with unequal weights fixes them.
    rest = _of_kind(model, face.movable, Kind.BREACH | Kind.FLOW)
    face.minimise(_weights(model, rest, unequal_weight(model.tie_order(rest))))
    # Lines whose reactances cancel can carry any flow round their loop, with no loss to tell.
    (netted,) = (model.flows.start < 0).nonzero()
    face.nearest_zero(_weights(model, netted, unequal_weight(netted)))
    return face.values


def settle_priced(model: Model, face: Narrowing) -> None:
    """The steps that fix every block: least sharing, cheaper blocks, then pro rata."""
    for columns in _totals(model, face.movable):
        face.minimise(_weights(model, columns, 1.0))
    if len(face.movable):
        face.even_out(_sizes(model, _of_kind(model, face.movable, _BLOCKS)))


def preferred(model: Model, dispatches: Sequence[Floats]) -> int:
    """Which of several equally cheap dispatches the same steps prefer. The last wins a draw."""
    values = np.array(dispatches)
    (differing,) = (np.ptp(values, axis=0) > AT_BOUND).nonzero()
    sizes = _sizes(model, _of_kind(model, differing, _BLOCKS))
    shares = np.sort(values[:, sizes > 0] / sizes[sizes > 0], axis=1)
    totals = (values[:, columns].sum(axis=1) for columns in _totals(model, differing))
    candidates = np.arange(len(dispatches))
    for scores in (*totals, *shares.T[::-1]):
        candidates = candidates[scores[candidates] <= scores[candidates].min() + SAME_TOTAL]
    return int(candidates[-1])


def preference(model: Model, choices: Sequence[Choice], binaries: Sequence[range]) -> Floats:
    """The rule as one sum to make least, for a MIP, where a solve for each step would be slow.

    Dearer MW weigh more. Between choices that still tie, the earlier name takes its later option.
    """
    weights = np.zeros(binaries[-1].stop)
    levels = list(_totals(model, np.arange(model.matrix.columns)))
    for rank, columns in enumerate(reversed(levels), 1):
        weights[columns] = rank
    for number, (choice, options) in enumerate(zip(choices, binaries, strict=True)):
        priority = (len(choices) - number + unequal_weight(number) / 2) / (len(choices) + 1)
        width = abs(choice.options[-1].low - choice.options[0].low)
        size = width if choice.name.rule == "discrete_bid" else 1.0
        weights[options] = -0.5 * priority * size * np.arange(len(options))
    return weights


def _totals(model: Model, columns: Ints) -> Iterator[Ints]:
    """The sums to make least, in order: shared reserve, then the MW at each price, dearest first.

    Giving up the dearest first is what prefers cheaper blocks, and at a price of zero it leaves
    reserve uncleared that no risk needs.
    """
    if not len(columns):
        return
    yield _of_kind(model, columns, Kind.SHARED)
    priced = columns[model.kinds[columns] & UNPRICED == 0]
    priced = priced[np.lexsort((model.kinds[priced], -model.matrix.cost[priced]))]
    prices, kinds = model.matrix.cost[priced], model.kinds[priced]
    (steps,) = ((prices[1:] != prices[:-1]) | (kinds[1:] != kinds[:-1])).nonzero()
    yield from np.split(priced, steps + 1)


def _of_kind(model: Model, columns: Ints, kinds: Kind) -> Ints:
    return columns[model.kinds[columns] & kinds != 0]


def _weights(model: Model, columns: Ints, weights: Floats | float) -> Floats:
    every = np.zeros(model.matrix.columns)
    every[columns] = weights
    return every


def _sizes(model: Model, columns: Ints) -> Floats:
    upper, own = model.matrix.limits.upper[columns].tolist(), model.pro_rata_sizes
    sizes = (own.get(column, mw) for column, mw in zip(columns.tolist(), upper, strict=True))
    return _weights(model, columns, [1.0 if mw == math.inf else max(mw, 0.0) for mw in sizes])
