"""Balances, flows and security constraints."""

from collections import defaultdict
from collections.abc import Iterator

from nzdispatch.market.network import Branch, Constraint, connected
from nzdispatch.market.terms import MW_TOLERANCE, IslandName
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
    for name, branch in market.branches.items():
        flow = checks.flows[name]
        capacity = (branch.forward if flow >= 0 else branch.backward).capacity
        checks.at_most(abs(flow), capacity + checks.breach("branch_flow", name), name, "flow")
        surplus[branch.from_bus] -= flow + branch.fixed_loss / 2
        surplus[branch.to_bus] += flow - branch.fixed_loss / 2
        surplus[branch.to_bus if flow > 0 else branch.from_bus] -= _variable_loss(checks, branch)
    # A result does not say how the loss of a circulating flow parts between the branch's ends.
    part = connected(market.buses, _circulating(checks)) if market.has_circulation else {}
    left: dict[str, float] = defaultdict(float)
    for bus, mw in surplus.items():
        allowed = checks.breach("bus_surplus", bus) - checks.breach("bus_deficit", bus)
        left[part.get(bus, bus)] += mw - allowed
    for bus, mw in left.items():
        checks.equal(mw, 0.0, bus, "energy balance")


def _circulating(checks: Checks) -> Iterator[tuple[str, str]]:
    for name, cleared in (checks.result.branches or {}).items():
        branch = checks.market.branches[name]
        if cleared.loss - branch.fixed_loss - branch.loss(cleared.flow) > MW_TOLERANCE:
            yield branch.ends


def _variable_loss(checks: Checks, branch: Branch) -> float:
    flow = checks.flows[branch.name]
    if checks.result.branches is None:
        return branch.loss(flow)
    reported = checks.result.branches[branch.name].loss - branch.fixed_loss
    least = most = branch.loss(flow)
    if checks.market.may_circulate(branch):
        overload = checks.breach("branch_flow", branch.name)
        most = sum(
            curve.loss(curve.capacity + overload) for curve in (branch.forward, branch.backward)
        )
    elif not checks.market.fills_in_order(branch):
        most = abs(flow) * (branch.forward if flow > 0 else branch.backward).last_ratio
    checks.equal(reported, min(max(reported, least), most), branch.name, "loss")
    return reported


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
    lines: dict[str, list[tuple[str, float, Branch]]] = defaultdict(list)
    for name, branch in checks.market.branches.items():
        if branch.reactance is not None:
            drop = checks.flows[name] * branch.reactance
            lines[branch.from_bus].append((branch.to_bus, -drop, branch))
            lines[branch.to_bus].append((branch.from_bus, drop, branch))
    scale = 10 * max((abs(b.reactance or 0) for b in checks.market.branches.values()), default=1)
    angles = dict.fromkeys(checks.market.reference_buses, 0.0)
    for starts in (list(angles), *([bus] for bus in lines)):
        waiting = [bus for bus in starts if bus in lines]
        while waiting:
            bus = waiting.pop()
            angle = angles.setdefault(bus, 0.0)
            for neighbour, step, branch in lines[bus]:
                if neighbour in angles:
                    checks.equal(angles[neighbour], angle + step, branch.name, "angle", scale=scale)
                else:
                    angles[neighbour] = angle + step
                    waiting.append(neighbour)
            lines[bus] = []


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
    terms = [(checks.flows[each], weight) for each, weight in constraint.flows]
    terms += [(result.offers[each].energy, weight) for each, weight in constraint.energy]
    terms += [(result.bids[each].energy, weight) for each, weight in constraint.bids]
    for offer, reserve_class, kind, weight in constraint.reserve:
        offered = market.offers[offer].reserve[reserve_class]
        pairs = zip(offered, result.offers[offer].blocks[reserve_class], strict=True)
        terms += [(block.cleared, weight) for each, block in pairs if each.type == kind]
    over = sum(mw * weight for mw, weight in terms) - constraint.limit
    beyond = {"at_most": over, "at_least": -over, "equal": abs(over)}[constraint.sense]
    scale = max((abs(weight) for _, weight in terms), default=1.0)
    checks.at_most(beyond, checks.breach("constraint", name), name, "limit", scale=scale)
