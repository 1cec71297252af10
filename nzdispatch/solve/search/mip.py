"""An LP with choices, as a mixed-integer program for the solver's own branch and cut."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, pairwise, starmap

import numpy as np

from nzdispatch.arrays import Floats
from nzdispatch.model.matrix import Cells, Limits, Matrix
from nzdispatch.model.program import Bounds
from nzdispatch.model.sums import sums_of
from nzdispatch.solve.backends.lp import MipLimits, Solver, Stop

_Row = tuple[Mapping[int, float], float, float]  # its weights, and its lower and upper limits


class Mip:
    """One binary column for each option. An option's bounds hold while its binary is 1."""

    def __init__(
        self, matrix: Matrix, limits: Limits, choices: Sequence[Sequence[Bounds]], ceiling: float
    ) -> None:
        """`ceiling` stands in for an unlimited bound, which a binary cannot switch."""
        self._matrix, self._limits = matrix, limits
        starts = list(accumulate(map(len, choices), initial=matrix.columns))
        self.binaries = list(starmap(range, pairwise(starts)))
        self._rows = [
            row
            for options, binaries in zip(choices, self.binaries, strict=True)
            for row in _one_of(options, binaries, limits, ceiling)
        ]
        self._binary_count = starts[-1] - starts[0]

    def over_columns(self, weights: Floats) -> Floats:
        """Weights of the matrix's columns, with none for the binaries."""
        return np.append(weights, np.zeros(self._binary_count))

    def require(self, weights: Floats, at_most: float) -> None:
        (columns,) = weights.nonzero()
        self._rows.append((dict(zip(columns, weights[columns], strict=True)), -math.inf, at_most))

    def rule_out(self, picks: Sequence[int]) -> None:
        picked = {binaries[pick]: 1.0 for binaries, pick in zip(self.binaries, picks, strict=True)}
        self._rows.append((picked, -math.inf, len(picked) - 1))

    def solve(self, cost: Floats, solver: Solver, limits: MipLimits) -> list[int] | Stop:
        """The option picked of each choice, at the least `cost` of the columns and binaries."""
        columns, count = self._matrix.columns, self._binary_count
        weights, lower, upper = zip(*self._rows, strict=True)
        more = sums_of(weights)
        matrix = self._matrix._replace(limits=self._limits).extended(
            cost,
            columns=Limits(np.zeros(count), np.ones(count)),
            rows=Limits(np.array(lower), np.array(upper)),
            cells=Cells(more.owner, more.column, more.weight),
        )
        values = solver.solve_mip(matrix, range(columns, columns + count), limits)
        if isinstance(values, Stop):
            return values
        return [int(values[binaries].argmax()) for binaries in self.binaries]


def _one_of(
    options: Sequence[Bounds], binaries: range, limits: Limits, ceiling: float
) -> Iterator[_Row]:
    """sum of binaries = 1, and sum(binary x low) <= column <= sum(binary x high)."""
    yield dict.fromkeys(binaries, 1.0), 1.0, 1.0
    for column in options[0]:
        least, most = limits.lower[column], limits.upper[column]
        lows = [max(option[column][0], least) for option in options]
        highs = [min(option[column][1], most) for option in options]
        for ends, own, limit in ((lows, least, (0.0, math.inf)), (highs, most, (-math.inf, 0.0))):
            if any(end != own for end in ends):
                finite = (math.copysign(ceiling, end) if math.isinf(end) else end for end in ends)
                weights = zip(binaries, finite, strict=True)
                yield {column: 1.0} | {binary: -end for binary, end in weights if end}, *limit
