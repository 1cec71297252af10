"""An LP with choices, as a mixed-integer program for the solver's own branch and cut."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate

from nzdispatch.model.program import Bounds, Matrix
from nzdispatch.solve.lp import Limits, MipLimits, Solver, Stop

_Row = tuple[Mapping[int, float], float, float]  # its weights, and its lower and upper limits


class Mip:
    """One binary column for each option. An option's bounds hold while its binary is 1."""

    def __init__(
        self, matrix: Matrix, limits: Limits, choices: Sequence[Sequence[Bounds]], ceiling: float
    ) -> None:
        """`ceiling` stands in for an unlimited bound, which a binary cannot switch."""
        self._matrix, self._limits = matrix, limits
        starts = list(accumulate(map(len, choices), initial=len(matrix.cost)))
        self.binaries = [
            range(start, start + len(c)) for start, c in zip(starts, choices, strict=False)
        ]
        self._rows = [
            row
            for options, binaries in zip(choices, self.binaries, strict=True)
            for row in _one_of(options, binaries, limits, ceiling)
        ]
        self._binary_count = starts[-1] - starts[0]

    def require(self, weights: Mapping[int, float], at_most: float) -> None:
        self._rows.append((weights, -math.inf, at_most))

    def rule_out(self, picks: Sequence[int]) -> None:
        picked = {binaries[pick]: 1.0 for binaries, pick in zip(self.binaries, picks, strict=True)}
        self.require(picked, len(picked) - 1)

    def solve(
        self, cost: Mapping[int, float], solver: Solver, limits: MipLimits
    ) -> list[int] | Stop:
        """The option picked of each choice, at the least `cost`."""
        columns, count = len(self._matrix.cost), self._binary_count
        lower, upper = self._limits
        matrix = Matrix(
            [cost.get(column, 0.0) for column in range(columns + count)],
            [*lower[:columns], *[0.0] * count, *lower[columns:], *(row[1] for row in self._rows)],
            [*upper[:columns], *[1.0] * count, *upper[columns:], *(row[2] for row in self._rows)],
            [*self._matrix.rows, *(row[0] for row in self._rows)],
        )
        values = solver.solve_mip(matrix, range(columns, columns + count), limits)
        if isinstance(values, Stop):
            return values
        return [max(binaries, key=values.__getitem__) - binaries[0] for binaries in self.binaries]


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
                weights = {
                    binary: -end for binary, end in zip(binaries, finite, strict=True) if end
                }
                yield {column: 1.0} | weights, *limit
