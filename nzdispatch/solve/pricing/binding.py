"""Which limits bind, and the bounds in the matrix that each of them sets."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from nzdispatch.arrays import Floats
from nzdispatch.market.terms import LINK_SETTER, MW_TOLERANCE
from nzdispatch.model.build import Model
from nzdispatch.results.cleared import ClearedBranches, LimitName
from nzdispatch.results.derived import risk_key, risk_limit
from nzdispatch.results.period import ConstraintResult, HvdcResult, PeriodResult


class Bound(NamedTuple):
    index_in_matrix: int
    eased_by: float = 1.0  # +1 if raising it eases the limit, or -1
    raised_by: float = 1.0  # how it moves with the limit: -1 for a backward capacity


BoundsByLimit = dict[LimitName, list[Bound]]


def grid_limits(
    model: Model, branches: ClearedBranches, constraints: Mapping[str, ConstraintResult]
) -> BoundsByLimit:
    names = sorted(branches.name[branches.binding])
    found = {LimitName("branch", name): _rating(model, branches, name) for name in names}
    rows = (model.matrix.columns + model.constraint_rows).tolist()
    for constraint, row in zip(model.market.constraints, rows, strict=True):
        if constraints[constraint.name].binding:
            eased_by = -1.0 if constraint.sense == "at_least" else 1.0
            found[LimitName("constraint", constraint.name)] = [Bound(row, eased_by)]
    return found


def _rating(model: Model, branches: ClearedBranches, name: str) -> list[Bound]:
    """A capacity is the far bound of the last segment that the flow fills, or has its own row."""
    row = model.market.branches.row_of[name]
    pieces, way = model.flows.pieces(row), 1.0 if branches.flow[row] > 0 else -1.0
    if pieces[0].start < 0:  # one column of either sign carries the flow
        return [Bound(pieces[0].column, way, way)]
    if name in model.market.open_tranches:
        return [Bound(model.matrix.columns + int(model.wires.rating_rows[way][row]))]
    segments = [piece for piece in pieces if piece.sign == way and piece.end < math.inf]
    return [Bound(piece.column) for piece in segments[-1:]]


def risk_limits(model: Model, result: PeriodResult) -> BoundsByLimit:
    """A risk that is held to zero has a price too, though it is not called binding."""
    tight = {risk_key(risk) for risk in result.risks if risk.binding or not risk.mw}
    rows = (model.matrix.columns + model.covers.rows).tolist()
    risks = zip(model.market.risks, rows, strict=True)
    return {risk_limit(risk.name): [Bound(row)] for risk, row in risks if risk.name in tight}


def link_maximum(model: Model, hvdc: HvdcResult | None, values: Floats) -> Iterator[Bound]:
    """What else the link's maximum holds, beside a lone pole: the poles' total, and sharing.

    `values` has the columns, then the rows.
    """
    if hvdc is None or model.link is None or model.market.link is None:
        return
    sender, shared = hvdc.sender, model.shared
    rows = [row for (island, _), row in shared.ceiling_rows.items() if island == sender]
    if sender in model.link.maximum_rows:
        rows.append(model.link.maximum_rows[sender])
    for index in (model.matrix.columns + row for row in rows):
        if values[index] >= max(model.matrix.limits.upper[index] - MW_TOLERANCE, MW_TOLERANCE):
            yield Bound(index)
    maximum, way = model.market.link.directions[sender].maximum, 1.0 if sender == "SI" else -1.0
    if LINK_SETTER in model.market.branches and hvdc.sent >= maximum - MW_TOLERANCE:
        filled = (piece for piece in shared.pieces if piece.start < maximum <= piece.end)
        yield from (Bound(piece.column) for piece in filled if piece.sign == way)
