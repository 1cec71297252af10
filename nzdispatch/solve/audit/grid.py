"""Balances, flows and security constraints."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from nzdispatch.market.network import Branch, Constraint, connected
from nzdispatch.market.terms import MW_TOLERANCE, IslandName
from nzdispatch.reuse import reused
from nzdispatch.solve.audit.checks import Checks


def check(checks: Checks) -> None:
    _balances(checks)
    _power_flow(checks)
    _link(checks)
    for constraint in checks.market.constraints:
        _constraint(checks, constraint)


def _balances(checks: Checks) -> None:
    market = checks.market
    surplus = dict.fromkeys(market.buses, 0.0)
    for name, mw in _net_injections(checks).items():
        for bus, share in market.nodes[name].buses:
            surplus[bus] += share * mw
    _add_flows(checks, surplus)
    for breach in checks.result.breaches or ():
        if breach.rule in ("bus_surplus", "bus_deficit"):
            surplus[breach.name] += breach.mw if breach.rule == "bus_deficit" else -breach.mw
    # A result does not say how the loss of a circulating flow parts between the branch's ends.
    part = connected(market.buses, _circulating(checks)) if market.has_circulation else {}
    for bus, first in part.items():
        if bus != first:
            surplus[first] += surplus.pop(bus)
    for bus, mw in surplus.items():
        if not -MW_TOLERANCE <= mw <= MW_TOLERANCE:
            checks.equal(mw, 0.0, bus, "energy balance")


def _add_flows(checks: Checks, surplus: dict[str, float]) -> None:
    market = checks.market
    reported = checks.result.branches
    for name, start, end, forward, backward, _, fixed_loss in market.branches.values():
        flow = checks.flows[name]
        curve = forward if flow >= 0 else backward
        if not abs(flow) <= curve.capacity:
            checks.at_most(
                abs(flow), curve.capacity + checks.breach("branch_flow", name), name, "flow"
            )
        loss = physical = curve.loss(flow)
        if (
            reported is not None
            and not abs((loss := reported[name].loss - fixed_loss) - physical) <= MW_TOLERANCE
        ):
            _unphysical_loss(checks, market.branches[name], loss)
        surplus[start] -= flow + fixed_loss / 2
        surplus[end] += flow - fixed_loss / 2
        surplus[end if flow > 0 else start] -= loss


def _circulating(checks: Checks) -> Iterator[tuple[str, str]]:
    for name, cleared in (checks.result.branches or {}).items():
        branch = checks.market.branches[name]
        if cleared.loss - branch.fixed_loss - branch.loss(cleared.flow) > MW_TOLERANCE:
            yield branch.ends


def _unphysical_loss(checks: Checks, branch: Branch, reported: float) -> None:
    flow = checks.flows[branch.name]
    least = most = branch.loss(flow)
    if checks.market.may_circulate(branch):
        overload = checks.breach("branch_flow", branch.name)
        curves = branch.forward, branch.backward
        if checks.market.fills_in_order(branch):
            most = sum(curve.loss(curve.capacity + overload) for curve in curves)
        else:
            most = sum(curve.last_ratio * (curve.capacity + overload) for curve in curves)
    elif not checks.market.fills_in_order(branch):
        most = abs(flow) * (branch.forward if flow > 0 else branch.backward).last_ratio
    least, most = sorted((least, most))  # a negative resistance turns them round
    checks.equal(reported, min(max(reported, least), most), branch.name, "loss")


def _net_injections(checks: Checks) -> dict[str, float]:
    market, result = checks.market, checks.result
    net = {name: -node.load for name, node in market.nodes.items()}
    totals: dict[tuple[IslandName, str], float] = defaultdict(float)
    for name, offer in market.offers.items():
        net[offer.node] += result.offers[name].energy
        totals[offer.island, "generation"] += result.offers[name].energy
    for name, bid in market.bids.items():
        net[bid.node] -= result.bids[name].energy
    for name, node in market.nodes.items():
        shed = (result.nodes[name] if result.nodes else result.islands[name].energy).shortage
        if shed:
            checks.at_most(shed, sum(mw for mw, _ in node.shortage_blocks()), name, "shortage")
        net[name] += shed
        totals[node.island, "shortage"] += shed
        totals[node.island, "demand"] += node.load
    for island in market.islands:
        energy = result.islands[island].energy
        checks.equal(energy.shortage, sum(energy.shortage_blocks), island, "shortage blocks")
        for figure in ("generation", "shortage", "demand"):
            checks.equal(getattr(energy, figure), totals[island, figure], island, figure)
    return net


def _power_flow(checks: Checks) -> None:
    """Walks the AC grid outwards. Each path to a bus must give it the same angle."""
    market, angles = checks.market, dict.fromkeys(checks.market.buses, 0.0)
    walk, scale = _walk(market.branches, sorted(market.reference_buses))
    for name, start, end, reactance, is_first_to_arrive in walk:
        angle = angles[start] - checks.flows[name] * reactance
        if is_first_to_arrive:
            angles[end] = angle
        else:
            checks.equal(angles[end], angle, name, "angle", scale=scale)


@reused
def _walk(
    branches: Mapping[str, Branch], references: list[str]
) -> tuple[list[tuple[str, str, str, float, bool]], float]:
    """Each line once, from a bus whose angle is known; and the scale of their reactances."""
    lines: dict[str, list[tuple[str, str, float]]] = defaultdict(list)
    for name, branch in branches.items():
        if branch.reactance is not None:
            lines[branch.from_bus].append((name, branch.to_bus, branch.reactance))
            lines[branch.to_bus].append((name, branch.from_bus, -branch.reactance))
    walk: dict[str, tuple[str, str, str, float, bool]] = {}
    known = set(references)
    for starts in (references, *([bus] for bus in lines)):
        waiting = [bus for bus in starts if bus in lines]
        known.update(waiting)
        while waiting:
            for name, neighbour, reactance in lines[bus := waiting.pop()]:
                if name not in walk:
                    walk[name] = (name, bus, neighbour, reactance, neighbour not in known)
                    waiting += [neighbour] * (neighbour not in known)
                    known.add(neighbour)
    return list(walk.values()), 10 * max(
        (abs(b.reactance or 0) for b in branches.values()), default=1
    )


def _link(checks: Checks) -> None:
    link, hvdc = checks.market.link, checks.result.hvdc
    if link is None or hvdc is None:
        return
    sent = lost = 0.0
    for branch, start in link.poles:
        flow = checks.flows[branch.name]
        onward = flow if start == hvdc.sender else -flow
        checks.at_most(0.0, onward, branch.name, "direction")
        sent += onward
        lost += branch.loss(flow)
    checks.equal(hvdc.sent, sent, "HVDC sent")
    checks.equal(hvdc.received, sent - lost, "HVDC received")
    if (limit := link.directions[hvdc.sender].limit) is not None:
        checks.at_most(sent, limit, "HVDC maximum")
    if link.fixed_flow is not None:
        checks.equal(sent if hvdc.sender == "SI" else -sent, link.fixed_flow, "HVDC fixed flow")


def _constraint(checks: Checks, constraint: Constraint) -> None:
    market, result, name = checks.market, checks.result, constraint.name
    terms = [(checks.flows[term], weight) for term, weight in constraint.flows]
    terms += [(result.offers[term].energy, weight) for term, weight in constraint.energy]
    terms += [(result.bids[term].energy, weight) for term, weight in constraint.bids]
    for offer, reserve_class, kind, weight in constraint.reserve:
        offered = market.offers[offer].reserve[reserve_class]
        pairs = zip(offered, result.offers[offer].blocks[reserve_class], strict=True)
        terms += [
            (block.cleared, weight) for offered_block, block in pairs if offered_block.type == kind
        ]
    over = sum(mw * weight for mw, weight in terms) - constraint.limit
    beyond = {"at_most": over, "at_least": -over, "equal": abs(over)}[constraint.sense]
    scale = max((abs(weight) for _, weight in terms), default=1.0)
    checks.at_most(beyond, checks.breach("constraint", name), name, "limit", scale=scale)
