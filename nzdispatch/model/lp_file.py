"""The program in LP format, with names that a reader can follow."""

import math
import re
import tempfile
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path

import pulp

from nzdispatch.model.labels import Label, words_of
from nzdispatch.model.program import Program

_LONGEST_NAME = 90  # PuLP refuses more than 100


def lp_text(program: Program, lower: Sequence[float], upper: Sequence[float]) -> str:
    """`program` within the column bounds given, which are those of its best HVDC range."""
    problem = pulp.LpProblem("nzdispatch", pulp.LpMinimize)
    columns = [
        problem.add_variable(name, *(None if math.isinf(end) else end for end in ends))
        for name, *ends in zip(_names(program.labels), lower, upper, strict=False)
    ]
    problem += pulp.LpAffineExpression(zip(columns, program.cost, strict=True), name="cost")
    rows = zip(program.rows, program.row_lower, program.row_upper, strict=True)
    for name, (row, low, high) in zip(_names(program.row_labels), rows, strict=True):
        terms = pulp.LpAffineExpression({columns[index]: weight for index, weight in row.items()})
        is_at_least = math.isinf(high)
        problem += (
            terms == low if low == high else terms >= low if is_at_least else terms <= high,
            name,
        )
    with tempfile.TemporaryDirectory(prefix="nzdispatch-") as folder:
        problem.writeLP(str(path := Path(folder, "model.lp")))
        return path.read_text()


def _names(labels: Iterable[Label]) -> list[str]:
    """Plain ASCII and all different, whatever users have called things."""
    taken: dict[str, None] = {}
    for number, label in enumerate(labels):
        words = (str(part) for part in words_of(label) if part != "")
        text = unicodedata.normalize("NFKD", "_".join(words)).encode("ascii", "ignore").decode()
        name = re.sub(r"\W", "_", text)[:_LONGEST_NAME]
        taken[f"{name}#{number}" if name in taken else name] = None
    return list(taken)
