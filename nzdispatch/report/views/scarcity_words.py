"""The sentences of `scarcity`: why an aim is missed, and what else a reader must know."""

from collections.abc import Iterator, Sequence

from nzdispatch.analyses.scarcity.findings import (
    Aim,
    BindingRisk,
    Findings,
    IdleSupply,
    Start,
    Step,
)
from nzdispatch.market.terms import LINK_SETTER, MINIMUM_SETTER, other_island
from nzdispatch.report.blocks import Footnote, advice
from nzdispatch.report.figures import exact, listed, money
from nzdispatch.results.derived import price_name

THE_AIMS = Footnote(
    "A setting passes if it meets three aims. supply_first: nothing gives way at a demand that "
    "could be met with every risk covered. reserve_before_load: beyond that, reserve gives way "
    "before load is shed. limited: no risk is left uncovered by more than the limit."
)
_MOST_NAMED = 3
_NOTABLE_SHARE = 0.1  # of the highest shadow price among the risks that bind
_LINK_EVENTS = {"dcce": "a trip of the link", "dcece": "the loss of both poles"}


def megawatts(mw: float) -> str:
    return f"{exact(mw, 2)} MW"


def size_of_miss(aim: Aim, findings: Findings) -> float:
    """In MW, to pick an aim's worst situation."""
    if aim == "reserve_before_load":
        return (findings.served_to or 0.0) - findings.shed_from
    return (findings.early_by if aim == "supply_first" else findings.over_limit_by) or 0.0


def why_missed(aim: Aim, findings: Findings, where: str) -> str:
    """`where` is empty, or names the situation, as in ` in case-2-base`."""
    if aim == "limited":
        over = f"{megawatts(size_of_miss(aim, findings))} over the limit{where}"
        return over + (", before load is shed" if findings.peaks_before_shedding else "")
    if aim == "supply_first":
        early = f"{megawatts(size_of_miss(aim, findings))} early{where}"
        early = early if findings.short_from is not None else f"sheds load {early}"
        return f"{early}. Idle: {_idle(findings.idle)}" if findings.idle else early
    if findings.is_infeasible_above:
        return f"has no feasible dispatch above {megawatts(findings.shed_from)}{where}"
    with_cover = "" if any(findings.uncovered.values()) else " with no risk uncovered"
    binding = findings.steps[-1].binding if findings.steps else ()
    sheds = f"sheds load from {megawatts(findings.shed_from)}{where}{with_cover}"
    return ". ".join([sheds, *_what_binds(binding)])


def _idle(idle: Sequence[IdleSupply]) -> str:
    def name(supply: IdleSupply) -> str:
        product = {"energy": "", "bid": "'s bid"}.get(supply.product, f" {supply.product.upper()}")
        return f"{supply.name}{product} ({money(supply.price).removesuffix('.00')})"

    return listed([name(supply) for supply in idle], _MOST_NAMED)


def _what_binds(binding: Sequence[BindingRisk]) -> Iterator[str]:
    """A sentence for the risks that may not be violated, and one for those that may.

    Of the risks that bind, it names those that are worth the most.
    """
    least_price = _NOTABLE_SHARE * max((risk.shadow_price for risk in binding), default=0.0)
    priced = [risk for risk in binding if risk.shadow_price >= least_price]
    if not priced:
        yield "No risk binds there"
    for may_be_violated in (False, True):
        risks = [risk for risk in priced if risk.may_be_violated == may_be_violated]
        if not (events := list(dict.fromkeys(map(_event, risks)))):
            continue
        classes = "those classes" if len({risk.risk_class for risk in risks}) > 1 else "that class"
        rule = "may be violated, but at more cost" if may_be_violated else "may not be violated"
        names = listed(events, _MOST_NAMED)
        verb = "bind" if events[1:] else "binds"
        yield f"{names[0].upper()}{names[1:]} {verb}, and {classes} {rule}"


def _event(risk: BindingRisk) -> str:
    if risk.setter == LINK_SETTER and risk.risk_class in _LINK_EVENTS:
        event = _LINK_EVENTS[risk.risk_class]
    else:
        event = (
            "the minimum risk" if risk.setter == MINIMUM_SETTER else f"the loss of {risk.setter}"
        )
    return f"{event} ({risk.island} {risk.risk_class})"


def remarks(findings: Findings) -> Iterator[str]:
    """What the figures alone would leave a reader to guess."""
    yield from _on_supply(findings)
    yield from _on_the_setting(findings)


def on_ramps(all_findings: Sequence[Findings]) -> Iterator[str]:
    """It gives the rise in `secure_to` if there is any, and otherwise that in `served_to`."""
    by_situation = [findings.held_back_by_ramps for findings in all_findings]
    for key, cover in (("secure_to", "every risk covered"), ("served_to", "no risk covered")):
        rises = [held_back.get(key, 0.0) for held_back in by_situation]
        if most := max(rises, default=0.0):
            where = "" if all(by_situation) else " in some situations"
            amount = megawatts(most) if min(rises) == most else f"up to {megawatts(most)}"
            words = (
                f"A ramp limit holds supply back{where}. Without any, {amount} more could be met "
                f"with {cover}."
            )
            yield advice(f"{words} To judge that, use --both ramping=none.", words)
            return


def on_the_search(all_findings: Sequence[Findings]) -> Iterator[str]:
    """Says what the search may have left out."""
    sentences = []
    if starts := sorted({findings.searched_from for findings in all_findings} - {0.0}):
        span = " to ".join(map(megawatts, dict.fromkeys([starts[0], starts[-1]])))
        lowest = f"is {span}, by setting and situation" if starts[1:] else f"is {span}"
        sentences.append(f"The lowest demand that is counted {lowest}.")
    if any(findings.may_miss_a_switch for findings in all_findings):
        sentences.append(
            "An outcome can switch and switch back between two solves, as when the link changes "
            "zone, so an earlier switch may have been missed."
        )
    if sentences:
        yield Footnote(" ".join(sentences))


def _on_supply(findings: Findings) -> Iterator[str]:
    secure_to, served_to = findings.secure_to, findings.served_to
    if served_to is None:
        yield f"No {findings.island} demand can be met without shedding load or breaking a limit."
    elif secure_to is None:
        yield (
            f"No {findings.island} demand can be met with every risk covered, at any price. With "
            f"no cover, {megawatts(served_to)} could be."
        )
    elif served_to <= secure_to:
        yield (
            f"Reserve is not the limit: no more than {megawatts(served_to)} could be met even with "
            "no risk covered."
        )


def _on_the_setting(findings: Findings) -> Iterator[str]:
    if findings.short_from == 0 and findings.whole_again_from is None:
        yield "A risk is uncovered at any demand."
    elif findings.whole_again_from is not None:
        yield f"Every risk is covered again from {megawatts(findings.whole_again_from)}."
    if findings.is_infeasible_above:
        yield (
            f"Above {megawatts(findings.shed_from)} no dispatch is feasible, because the shortage "
            "blocks let no load be shed."
        )
    elif findings.shed_from == 0:
        shedding = [start.island for start in findings.steps[-1].starts if start.kind == "shedding"]
        other = other_island(findings.island)
        hint = f" That is in the {other}: try --island {other}." if other in shedding else ""
        yield f"Load is shed at any {findings.island} demand.{hint}"
    elif findings.short_from is None and findings.aims["reserve_before_load"] is not False:
        yield "No risk is ever left uncovered before load is shed."
    if findings.peaks_before_shedding:
        mw, demand = findings.peak_uncovered.mw, findings.peak_uncovered.demand
        yield f"The most is uncovered at a demand of {megawatts(demand)}: {megawatts(mw)}."
    if findings.served_again_at is not None:
        yield f"The shedding does not last: there is none at {megawatts(findings.served_again_at)}."
    if findings.shed_at:
        behind = f", behind the limit on {findings.shed_behind}" if findings.shed_behind else ""
        yield f"Load is shed first at {listed(findings.shed_at, _MOST_NAMED)}{behind}."
    if findings.broken:
        yield f"Before load is shed, the limit on {listed(findings.broken, _MOST_NAMED)} is broken."


def start_words(starts: Sequence[Start]) -> str:
    """As in `NI FIR tranche 1 (A, B, hvdc), peaker`. Risks that start one tranche go together."""
    risks_by_start: dict[str, list[str]] = {}
    for start in starts:
        risks = risks_by_start.setdefault(_start_name(start), [])
        if start.kind == "tranche" and start.name not in risks:
            risks.append(start.name or "")
    return ", ".join(
        f"{name} ({listed(risks, _MOST_NAMED)})" if risks else name
        for name, risks in risks_by_start.items()
    )


def _start_name(start: Start) -> str:
    if start.kind == "offer":
        return f"{start.name}" + (f" block {start.number}" if start.number != 1 else "")
    if start.kind == "shedding":
        return f"{start.island} load shedding"
    product = price_name(start.island, start.reserve or "")
    if start.kind == "tranche":
        return f"{product} tranche {start.number}"
    return f"{product} {'ECE deficit' if start.risk_class == 'ece' else 'deficit'}"


def binding_words(step: Step, island: str) -> str:
    """As in `NI FIR: A, B and hvdc`. The other island's risks count if something starts there."""
    islands = {island, *(start.island for start in step.starts if start.kind != "offer")}
    binding = (risk for risk in step.binding if risk.island in islands)
    setters: dict[str, list[str]] = {}
    for risk in sorted(binding, key=lambda risk: (risk.island, risk.reserve, risk.setter)):
        name = risk.setter + (f" ({risk.risk_class})" if risk.risk_class.endswith("ece") else "")
        setters.setdefault(price_name(risk.island, risk.reserve), []).append(name)
    by_product = (f"{product}: {listed(names, _MOST_NAMED)}" for product, names in setters.items())
    return "; ".join(by_product) or "none"
