"""A cleared period's model as a PuLP problem, with its choices left open as binaries."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pulp

from nzdispatch.model.build import Model
from nzdispatch.model.flows import physical_choice
from nzdispatch.model.labels import ChoiceRule, Kind, Label, Owner
from nzdispatch.model.lp_file import named_problem
from nzdispatch.model.program import Choice
from nzdispatch.results.rounding import round_money
from nzdispatch.solve.clear import Clearing
from nzdispatch.solve.outcome.cleared import counted_dollars
from nzdispatch.solve.search.choices import full_span
from nzdispatch.solve.search.mip import Mip, MipRow, big_m_of

_OPTION_NAMES: dict[ChoiceRule, tuple[str, str]] = {
    "discrete_bid": ("off", "on"),
    "battery": ("charge", "discharge"),
    "storage": ("charge", "discharge"),
}


def pulp_problem(clearing: Clearing) -> pulp.LpProblem:
    loaded, model = clearing.loaded, clearing.loaded.model
    choices = [*model.choices, *_loss_choices(model)]
    options = [full_span(choice).option_bounds for choice in choices]
    mip = Mip(loaded, loaded.bounds, options, big_m_of(model.market))
    columns, rows = model.program.labels()
    for choice, choice_rows in zip(choices, mip.rows_by_choice, strict=True):
        columns += _binary_labels(choice)
        rows += (_row_label(choice, row, columns) for row in choice_rows)
    matrix = mip.matrix(mip.padded_for_binaries(model.matrix.cost))
    problem = named_problem(matrix, columns, rows, mip.all_binaries)
    problem.objective.constant = round_money(-_uncounted_dollars(clearing))
    return problem


def _loss_choices(model: Model) -> Iterator[Choice]:
    """The choices that keep losses physical, which our own search adds only as it needs them."""
    market, branches = model.market, model.market.branches
    needs_choice = branches.last_ratio.any(axis=1) & ~market.may_circulate
    if np.count_nonzero(~branches.is_ac) == 1:  # a lone pole is held in order by the link's range
        needs_choice &= branches.is_ac
    fills_in_order = market.fills_in_order
    for row in needs_choice.nonzero()[0].tolist():
        yield physical_choice(branches.names[row], model.flows.pieces(row), fills_in_order[row])


def _uncounted_dollars(clearing: Clearing) -> float:
    """What steers the dispatch but is no part of `cost.total`, such as the movement charge."""
    model, dispatch = clearing.loaded.model, clearing.chosen.dispatch
    return float(model.matrix.cost @ dispatch - sum(counted_dollars(model, dispatch).values()))


def _binary_labels(choice: Choice) -> Iterator[Label]:
    rule, owner = choice.name
    for number, option in enumerate(choice.options):
        if rule in _OPTION_NAMES:
            words: Owner = (_OPTION_NAMES[rule][number],)
        elif rule == "hvdc":
            words = (
                "north" if option.side == "SI" else "south",
                *_mw_range(option.low, option.high),
            )
        else:
            way = "forward" if option.high > 0 else "backward"
            words = (way, *_mw_range(option.low, option.high))
        yield Label(Kind.DERIVED, rule, (*owner, *words))


def _mw_range(low: float, high: float) -> Owner:
    least, most = sorted((abs(low), abs(high)))
    if math.isinf(most):
        return ("over", round(least)) if least else ()
    return round(least), "to", round(most)


def _row_label(choice: Choice, row: MipRow, columns: Sequence[Label]) -> Label:
    rule, owner = choice.name
    if row.limits is None:
        return Label(Kind.ROW, rule, (*owner, "choice"))
    end = "most" if math.isinf(row.lower) else "least"
    return Label(Kind.ROW, rule, (end, *columns[row.limits].words))
