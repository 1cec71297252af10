"""The model's non-convex choices, each narrowed to some of its options."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from nzdispatch.market.market import Market
from nzdispatch.model.build import Model
from nzdispatch.model.flows import Flow, physical_choice
from nzdispatch.model.labels import ChoiceLabel
from nzdispatch.model.program import Bounds, Choice
from nzdispatch.solve.lp import Limits
from nzdispatch.solve.tolerances import AT_BOUND
from nzdispatch.solve.vectors import copied


class Span(NamedTuple):
    """The options of a choice that are still open."""

    choice: Choice
    options: range

    @property
    def bounds(self) -> list[Bounds]:
        return [self.choice.options[index].bounds for index in self.options]


Node = Mapping[ChoiceLabel, Span]  # of the branch and bound


def whole(choice: Choice) -> Span:
    return Span(choice, range(len(choice.options)))


def held(choice: Choice, option: int) -> Span:
    return Span(choice, range(option, option + 1))


def within(limits: Limits, alternatives: Iterable[Sequence[Bounds]]) -> Limits | None:
    """The loosest bounds that any one of each set of alternatives allows. None if two conflict."""
    lower, upper = copied(limits)
    for bounds in alternatives:
        for column in bounds[0]:
            lower[column] = max(lower[column], min([option[column][0] for option in bounds]))
            upper[column] = min(upper[column], max([option[column][1] for option in bounds]))
            if lower[column] > upper[column]:
                return None
    return Limits(lower, upper)


def obeys(bounds: Bounds, values: Sequence[float]) -> bool:
    return all(
        low - AT_BOUND <= values[column] <= high + AT_BOUND
        for column, (low, high) in bounds.items()
    )


def options_holding(choice: Choice, values: Sequence[float]) -> list[Bounds]:
    """None of them if `values` break the choice, and two if they lie on the edge between."""
    return [option.bounds for option in choice.options if obeys(option.bounds, values)]


def is_line(choice: Choice, market: Market) -> bool:
    """Whether it keeps an AC line's losses physical, which vSPD too may give up on."""
    is_branch = choice.name.rule == "physical_losses"
    return is_branch and market.branches[str(choice.name.owner[0])].reactance is not None


def unphysical(model: Model, values: Sequence[float], flows: Iterable[Flow]) -> Iterator[Choice]:
    """A choice for each branch that burns energy, as it pays to at a negative price."""
    market = model.market
    for flow in flows:
        if market.may_circulate(flow.branch):
            continue
        (sent, lost), in_order = flow.sent_and_lost(values), market.fills_in_order(flow.branch)
        is_burning = lost and abs(lost - flow.branch.loss(sent)) > AT_BOUND
        if is_burning and (in_order or flow.circulating(values) > AT_BOUND):
            yield physical_choice(flow, in_order)
