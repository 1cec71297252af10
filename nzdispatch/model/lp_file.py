"""A program as a PuLP problem or an LP file, with names that a reader can follow."""

import math
import re
import tempfile
import unicodedata
from collections.abc import Iterable
from pathlib import Path

import pulp

from nzdispatch.model.build import Model
from nzdispatch.model.labels import Label
from nzdispatch.model.matrix import Matrix, VariableBounds

_LONGEST_NAME = 90  # PuLP refuses more than 100


def lp_text(model: Model, limits: VariableBounds) -> str:
    """The model as the text of an LP file. `limits` are its bounds, with its choices made."""
    problem = named_problem(model.matrix._replace(bounds=limits), *model.program.labels())
    with tempfile.TemporaryDirectory(prefix="nzdispatch-") as folder:
        path = Path(folder, "model.lp")
        problem.writeLP(str(path))
        return path.read_text()


def named_problem(
    matrix: Matrix,
    column_labels: Iterable[Label],
    row_labels: Iterable[Label],
    binaries: range = range(0),
) -> pulp.LpProblem:
    problem = pulp.LpProblem("nzdispatch", pulp.LpMinimize)
    bounds = list(zip(*(ends.tolist() for ends in matrix.bounds), strict=True))
    columns = [
        problem.add_variable(name, cat=pulp.LpBinary)
        if column in binaries
        else problem.add_variable(
            name, *(None if math.isinf(end) else end for end in bounds[column])
        )
        for column, name in enumerate(_unique_names(column_labels))
    ]
    problem += pulp.LpAffineExpression(zip(columns, matrix.cost.tolist(), strict=True), name="cost")
    rows = [pulp.LpAffineExpression() for _ in range(matrix.rows)]
    cells = zip(*(array.tolist() for array in matrix.cells.merged()), strict=True)
    for row, column, weight in cells:
        rows[row][columns[column]] = weight
    row_names = _unique_names(row_labels)
    for name, terms, (low, high) in zip(row_names, rows, bounds[matrix.columns :], strict=True):
        if low == high:
            problem += terms == low, name
        elif math.isinf(high):
            problem += terms >= low, name
        else:
            problem += terms <= high, name
    return problem


def _unique_names(labels: Iterable[Label]) -> list[str]:
    """A name for each label: plain ASCII and all different, whatever users have called things."""
    taken: dict[str, None] = {}
    for number, label in enumerate(labels):
        words = map(str, label.words)
        text = unicodedata.normalize("NFKD", "_".join(words)).encode("ascii", "ignore").decode()
        name = re.sub(r"\W", "_", text)[:_LONGEST_NAME]
        taken[f"{name}#{number}" if name in taken else name] = None
    return list(taken)
