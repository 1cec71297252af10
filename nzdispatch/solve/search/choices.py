"""Nodes of the branch and bound, their bounds, and whether a solution keeps to a choice."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import Flags, Floats
from nzdispatch.market.market import Market
from nzdispatch.model.build import Model
from nzdispatch.model.flows import physical_choice
from nzdispatch.model.labels import ChoiceLabel
from nzdispatch.model.matrix import VariableBounds
from nzdispatch.model.program import Bounds, Choice
from nzdispatch.solve.tolerances import AT_BOUND


class Span(NamedTuple):
    """The adjacent options of a choice that a node leaves open."""

    choice: Choice
    options: range

    @property
    def option_bounds(self) -> list[Bounds]:
        return [self.choice.options[index].bounds for index in self.options]


# A node of the branch and bound. A choice that is not in it has all its options open.
SearchNode = Mapping[ChoiceLabel, Span]


def full_span(choice: Choice) -> Span:
    return Span(choice, range(len(choice.options)))


def fixed_span(choice: Choice, option: int) -> Span:
    return Span(choice, range(option, option + 1))


def tightened_bounds(
    bounds: VariableBounds, options_by_choice: Iterable[Sequence[Bounds]]
) -> VariableBounds | None:
    """Tightens `bounds` to the smallest box that holds every given option of each choice.

    None if that leaves a column no value. A choice's options list the same columns in one order.
    """
    columns: list[int] = []
    lowest: list[float] = []
    highest: list[float] = []
    for options in options_by_choice:
        columns += options[0]
        # For each option: its columns' lower bounds, and their upper bounds.
        ends = [list(zip(*option.values(), strict=True)) or [(), ()] for option in options]
        lowest += map(min, zip(*(lows for lows, _ in ends), strict=True))
        highest += map(max, zip(*(highs for _, highs in ends), strict=True))
    if not columns:
        return bounds
    lower, upper = bounds.copy()
    tightened = np.array(columns)
    np.maximum.at(lower, tightened, lowest)
    np.minimum.at(upper, tightened, highest)
    return None if (lower[tightened] > upper[tightened]).any() else VariableBounds(lower, upper)


def is_within_bounds(bounds: Bounds, values: Floats) -> bool:
    """Whether the values lie within an option's bounds, to a tolerance."""
    return all(
        low - AT_BOUND <= values[column] <= high + AT_BOUND
        for column, (low, high) in bounds.items()
    )


def options_containing(choice: Choice, values: Floats) -> list[Bounds]:
    """The options that contain `values`: none if they violate the choice, and two on a boundary."""
    return [option.bounds for option in choice.options if is_within_bounds(option.bounds, values)]


def is_ac_line(choice: Choice, market: Market) -> bool:
    """Whether the choice keeps an AC line's losses physical, which vSPD too may give up on."""
    is_ac = market.branches.is_ac
    return choice.name.rule == "physical_losses" and is_ac[branch_of(choice, market)]


def branch_of(choice: Choice, market: Market) -> int:
    """The row of the branch whose losses this choice keeps physical."""
    return market.branches.row_of[str(choice.name.owner[0])]


def unphysical_flow_choices(model: Model, values: Floats, is_suspect: Flags) -> Iterator[Choice]:
    """For each suspect branch whose loss is not that of its net flow, the choice that mends it.

    A negative price rewards such losses. They come from a circulating flow, or from tranches that
    fill out of order, which counts only where the market's rules forbid it.
    """
    market, flows = model.market, model.flows
    if not (is_suspect := is_suspect & ~market.may_circulate).any():
        return
    loss, fills_in_order = flows.loss.at(values), market.fills_in_order
    has_loss = is_suspect & (loss != 0)
    if not has_loss.any():
        return
    physical_loss = np.zeros(len(loss))
    physical_loss[has_loss] = market.branches.where(has_loss).loss(flows.net.at(values)[has_loss])
    is_unphysical = has_loss & (np.abs(loss - physical_loss) > AT_BOUND)
    if is_unphysical.any():
        is_unphysical &= fills_in_order | (flows.circulating(values) > AT_BOUND)
    for row in is_unphysical.nonzero()[0].tolist():
        yield physical_choice(market.branches.names[row], flows.pieces(row), fills_in_order[row])
