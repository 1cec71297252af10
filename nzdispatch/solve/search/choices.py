"""The model's non-convex choices, each narrowed to some of its options."""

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
    """The options of a choice that are still open."""

    choice: Choice
    options: range

    @property
    def bounds(self) -> list[Bounds]:
        return [self.choice.options[index].bounds for index in self.options]


SearchNode = Mapping[ChoiceLabel, Span]  # of the branch and bound


def whole(choice: Choice) -> Span:
    return Span(choice, range(len(choice.options)))


def held(choice: Choice, option: int) -> Span:
    return Span(choice, range(option, option + 1))


def within(
    limits: VariableBounds, alternatives: Iterable[Sequence[Bounds]]
) -> VariableBounds | None:
    """The loosest bounds that any one of each set of alternatives allows. None if two conflict."""
    columns: list[int] = []
    lowest: list[float] = []
    highest: list[float] = []
    for options in alternatives:
        columns += options[0]
        ends = [list(zip(*option.values(), strict=True)) or [(), ()] for option in options]
        lowest += map(min, zip(*(low for low, _ in ends), strict=True))
        highest += map(max, zip(*(high for _, high in ends), strict=True))
    if not columns:
        return limits
    (lower, upper), at = limits.copy(), np.array(columns)
    np.maximum.at(lower, at, lowest)
    np.minimum.at(upper, at, highest)
    return None if (lower[at] > upper[at]).any() else VariableBounds(lower, upper)


def obeys(bounds: Bounds, values: Floats) -> bool:
    return all(
        low - AT_BOUND <= values[column] <= high + AT_BOUND
        for column, (low, high) in bounds.items()
    )


def options_holding(choice: Choice, values: Floats) -> list[Bounds]:
    """None of them if `values` break the choice, and two if they lie on the edge between."""
    return [option.bounds for option in choice.options if obeys(option.bounds, values)]


def is_line(choice: Choice, market: Market) -> bool:
    """Whether it keeps an AC line's losses physical, which vSPD too may give up on."""
    return choice.name.rule == "physical_losses" and market.branches.is_ac[line_of(choice, market)]


def line_of(choice: Choice, market: Market) -> int:
    return market.branches.row_of[str(choice.name.owner[0])]


def unphysical(model: Model, values: Floats, suspects: Flags) -> Iterator[Choice]:
    """A choice for each of these branches that burns energy, as it pays to at a negative price."""
    market, flows = model.market, model.flows
    if not (suspects := suspects & ~market.may_circulate).any():
        return
    lost, in_order = flows.lost.at(values), market.fills_in_order
    physical, is_burning = np.zeros(len(lost)), suspects & (lost != 0)
    physical[is_burning] = market.branches.where(is_burning).loss(flows.net.at(values)[is_burning])
    if (is_burning := is_burning & (np.abs(lost - physical) > AT_BOUND)).any():
        is_burning &= in_order | (flows.circulating(values) > AT_BOUND)
    for row in is_burning.nonzero()[0].tolist():
        yield physical_choice(market.branches.names[row], flows.pieces(row), in_order[row])
