"""Shared reserve, and the cover of every risk."""

from collections import defaultdict
from collections.abc import Sequence

from nzdispatch.market.link import Link
from nzdispatch.market.market import Risk
from nzdispatch.market.terms import ReserveClass, other_island
from nzdispatch.results.derived import net_received, risk_key, shared_by
from nzdispatch.results.period import HvdcResult, RiskResult
from nzdispatch.solve.audit.checks import Checks


def check(checks: Checks) -> None:
    market, result = checks.market, checks.result
    for name, island in market.islands.items():
        is_here = market.offers.island == name
        is_stored_here = market.nodes.island[market.storage_nodes] == name
        for reserve_class in market.reserve_classes:
            held = result.islands[name].reserves[reserve_class]
            offered = getattr(checks.cleared.offers, reserve_class)[is_here].sum()
            offered += checks.stored(reserve_class)[is_stored_here].sum()
            checks.equal(held.cleared, offered, name, reserve_class, "cleared")
            _, received = shared_by(result.hvdc, name, reserve_class)
            effective = island.effectiveness[reserve_class] * received
            checks.equal(held.shared_in, effective, name, reserve_class, "shared in")
    if market.link is not None and market.link.sharing is not None and result.hvdc is not None:
        for reserve_class in market.link.sharing.classes:
            _sharing(checks, market.link, result.hvdc, reserve_class)
    _risks(checks)


def _risks(checks: Checks) -> None:
    market, result = checks.market, checks.result
    reported = {risk_key(risk): risk for risk in result.risks}
    paying: dict[tuple[str, ...], list[RiskResult]] = defaultdict(list)  # by group
    for risk in market.risks:
        if (own := reported.get(risk.name)) and (own.violation or any(own.tranches)):
            checks.equal(own.violation, sum(own.tranches), *risk.name, "violation")
            paying[risk.group_name].append(own)
    for group in result.violation_groups or ():
        key = group.island, group.reserve, group.risk_class, group.group
        checks.equal(group.violation, sum(member.violation for member in paying[key]), *key)
    for risk, lost in zip(market.risks, (market.fixed_risks + checks.lost).tolist(), strict=True):
        if own := reported.get(risk.name):
            _cover(checks, risk, lost, own, paying.get(risk.group_name, ()))
        elif not risk.only_while_receiving or net_received(result.hvdc, risk.island) > 0:
            checks.failures.append(f"the risk {' '.join(risk.name)} is missing")


def _sharing(checks: Checks, link: Link, hvdc: HvdcResult, reserve_class: ReserveClass) -> None:
    assert link.sharing is not None
    sender, sent, shared = hvdc.sender, hvdc.sent, hvdc.sharing[reserve_class]
    forward, reverse = shared.forward, shared.reverse
    for lender, lent in ((sender, forward), (other_island(sender), reverse)):
        pool = checks.result.islands[lender].reserves[reserve_class].cleared
        pool += checks.market.free_reserve(lender, reserve_class)
        checks.at_most(lent.sent, pool if link.senders else 0.0, lender, reserve_class, "lent")
    checks.at_most(sent + forward.sent, link.sharing_ceiling(sender), reserve_class, "link maximum")
    for name, limit in link.forward_limits(reserve_class, sender, sent).items():
        checks.at_most(forward.sent, limit, reserve_class, "forward", name)
    for name, limit in link.reverse_limits(reserve_class, sender, sent).items():
        checks.at_most(reverse.received, limit, reserve_class, "reverse", name)
    checks.at_most(reverse.sent, link.sharing.reverse_band, reserve_class, "reverse control band")
    loss = link.directions[sender].losses.loss
    arrives = forward.sent - (loss(sent + forward.sent) - loss(sent))
    checks.equal(forward.received, arrives, reserve_class, "forward losses")
    arrives = reverse.sent + (loss(sent) - loss(sent - reverse.received))
    checks.equal(reverse.received, arrives, reserve_class, "reverse losses")


def _cover(
    checks: Checks, risk: Risk, lost: float, reported: RiskResult, paying: Sequence[RiskResult]
) -> None:
    """`paying` has the risks of its group that report a violation."""
    result, name, uncovered = checks.result, risk.name, reported.mw
    lost += net_received(result.hvdc, risk.island) if risk.counts_link else 0.0
    checks.equal(reported.mw, risk.factor * lost, *name, "risk", scale=risk.factor)
    for index, (mw, _) in enumerate(risk.group.tranches if paying else ()):
        used = sum(member.tranches[index] for member in paying)
        checks.at_most(abs(used - mw / 2), mw / 2, *name, "tranche")
        uncovered -= used
    held = getattr(result.islands[risk.island], risk.reserve_class)
    if not uncovered <= held.cleared:
        own_deficit = checks.market.penalties.has_own_deficit(risk.risk_class, risk.reserve_class)
        deficit = held.ece_deficit if own_deficit else held.deficit - held.ece_deficit
        _, received = shared_by(result.hvdc, risk.island, risk.reserve_class)
        cover = held.cleared + deficit + risk.effectiveness * received
        checks.at_most(uncovered, cover, *name, "cover")
