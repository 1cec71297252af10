"""The moment after a trip, as a market: all stays where it cleared, and only reserve is offered."""

from collections.abc import Iterator, Mapping, Sequence

from nzdispatch.market.link import Link
from nzdispatch.market.losses import LossCurve
from nzdispatch.market.market import Market
from nzdispatch.market.network import Branch, Constraint, Node, ShortageBlock, Weights
from nzdispatch.market.offers import Offer
from nzdispatch.market.terms import Block
from nzdispatch.results.derived import nodes_of
from nzdispatch.results.period import PeriodResult
from nzdispatch.studies.event.loss import Call, Loss, flow_on, shared_mw

_OVERLOAD = 10_000.0  # MW by which a line may pass its rating. It is reported, not prevented
_UNCOVERED_MULTIPLE = 20  # of the dearest call, so that every MW of reserve is used first
_LEAST_PRICE = 100.0


def aftermath(
    market: Market,
    result: PeriodResult,
    loss: Loss,
    offered: Mapping[int, Call],
    made: Sequence[tuple[Call, float]],
) -> Market:
    """Each call that is `offered` is an offer, named by its number. Those `made` are fixed."""
    uncovered = _UNCOVERED_MULTIPLE * max([_LEAST_PRICE, *(abs(c.price) for c in offered.values())])
    link = _link(market) if loss.offers else None
    branches = {
        name: _overloadable(branch) if branch.reactance is not None else branch
        for name, branch in market.branches.items()
        if link is not None or branch.reactance is not None
    }
    lent = shared_mw(loss, result) - sum(mw for call, mw in made if call.island != loss.island)
    return market._replace(
        rules="spd-15",
        reserve_classes=(),
        offers={str(n): _offer(str(n), call, market) for n, call in offered.items()},
        bids={},
        batteries=(),
        risks=(),
        penalties=market.penalties._replace(bus_balance=10 * uncovered),
        link=link,
        nodes=_nodes(market, result, loss, made, uncovered),
        branches=branches,
        constraints=tuple(_limits(market, loss, offered, max(lent, 0.0), 10 * uncovered)),
        is_network=True,
        movement_charge=0.0,
        shortfall_transfer=None,
    )


def _link(market: Market) -> Link | None:
    """Its flow follows from what each island has."""
    return market.link and market.link._replace(fixed_flow=None, sharing=None)


def _overloadable(branch: Branch) -> Branch:
    def longer(curve: LossCurve) -> LossCurve:
        *first, last = curve.segments
        return LossCurve((*first, last._replace(end=last.end + _OVERLOAD)))

    return branch._replace(forward=longer(branch.forward), backward=longer(branch.backward))


def _offer(name: str, call: Call, market: Market) -> Offer:
    node, energy = market.offers[call.offer].node, (Block(call.mw, call.price),)
    return Offer(name, call.island, node, call.mw, call.mw, energy, {}, {}, None, None, None, None)


def _nodes(
    market: Market,
    result: PeriodResult,
    loss: Loss,
    made: Sequence[tuple[Call, float]],
    price: float,
) -> dict[str, Node]:
    """The loss is a load of its own, and what is shed of it is uncovered."""
    net = {n: node.load - node.shortage - node.generation for n, node in nodes_of(result).items()}
    for call, mw in made:
        net[market.offers[call.offer].node] -= mw
    nodes = {
        name: node._replace(load=net[name], shortage=()) for name, node in market.nodes.items()
    }
    more: list[tuple[Weights, float, tuple[ShortageBlock, ...]]] = [
        (source.buses, source.mw, (ShortageBlock(100.0, 0.0, price),)) for source in loss.sources
    ]
    more += [(((bus, 1.0),), mw, ()) for bus, mw in _fixed_at_buses(market, result, loss)]
    for number, (buses, mw, shortage) in enumerate(more):
        name = f"\n{number}"  # which no user can have written
        nodes[name] = Node(name, market.buses[buses[0][0]].island, buses, mw, shortage)
    return nodes


def _fixed_at_buses(
    market: Market, result: PeriodResult, loss: Loss
) -> Iterator[tuple[str, float]]:
    """Loads that stand in for the period's own imbalances, and for a link that has tripped."""
    for breach in result.breaches or ():
        if breach.rule in ("bus_deficit", "bus_surplus"):
            yield breach.name, breach.mw if breach.rule == "bus_surplus" else -breach.mw
    for branch, _ in market.link.poles if market.link and not loss.offers else ():
        flow = flow_on(branch.name, result)
        sending, receiving = branch.ends if flow >= 0 else branch.ends[::-1]
        yield sending, abs(flow) + branch.fixed_loss / 2
        yield receiving, branch.loss(flow) - abs(flow) + branch.fixed_loss / 2


def _limits(
    market: Market, loss: Loss, offered: Mapping[int, Call], lent: float, penalty: float
) -> Iterator[Constraint]:
    """Only what was shared comes from the other island, and a pole that is held out stays out."""
    if away := tuple((str(n), 1.0) for n, call in offered.items() if call.island != loss.island):
        yield Constraint("\nshared", "at_most", lent, penalty, (), away, (), ())
    poles = (
        {pole.branch.name for pole in market.link.poles} if market.link and loss.offers else set()
    )
    for constraint in market.constraints:
        is_on_poles = constraint.flows and poles.issuperset(name for name, _ in constraint.flows)
        has_other_terms = constraint.energy or constraint.bids or constraint.reserve
        if is_on_poles and not (has_other_terms or constraint.is_ramping) and not constraint.limit:
            yield constraint._replace(penalty=penalty)
