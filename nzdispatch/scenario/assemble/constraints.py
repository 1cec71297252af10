"""Security constraints."""

from collections.abc import Container, Iterator, Mapping

from nzdispatch.inputs.columns import Columns
from nzdispatch.market.market import Market
from nzdispatch.market.network import Constraint, Weights
from nzdispatch.market.terms import RESERVE_TYPES
from nzdispatch.scenario.assemble.findings import Findings
from nzdispatch.scenario.schema.network import ConstraintSection
from nzdispatch.scenario.schema.scenario import ScenarioFile


def build_constraints(
    file: ScenarioFile, offers: Columns, market: Market, findings: Findings
) -> Iterator[Constraint]:
    """Those that have a term in service."""
    if not file.constraints:
        return
    in_service, idle = market.offers.in_service, set(offers["name"][~offers["in_service"]])
    limits = market.offers.by_name(market.offers.energy_limit)
    running = {name: limits[name] for name in market.offers.name[in_service]}
    cvp = file.cvp
    for name, section in sorted(file.constraints.items()):
        constraint = Constraint(
            name=name,
            sense=section.sense,
            limit=section.limit,
            penalty=cvp.branch_constraint if section.branches else cvp.market_node_constraint,
            flows=_terms(section.branches, market.branches.row_of),
            energy=_terms(section.energy, running),
            bids=_terms(section.bids, market.bids),
            reserve=tuple(
                (offer, reserve_class, kind, weight)
                for reserve_class in market.reserve_classes
                for offer, weights in sorted(getattr(section, reserve_class).items())
                for kind in RESERVE_TYPES
                if offer in running and (weight := getattr(weights, kind))
            ),
            is_ramping=section.ramping,
        )
        out = sorted(idle & {*section.energy, *section.fir, *section.sir})
        is_on_energy_alone = not (constraint.flows or constraint.bids or constraint.reserve)
        if constraint.energy or not is_on_energy_alone:
            yield constraint
        elif not out:
            findings.doubt(["constraints", name], "has no term in service, so it is dropped")
        if out and is_on_energy_alone and section.sense != "at_most":
            _check_minimum(name, section, out, running, findings)


def _terms(weights: Mapping[str, float], present: Container[str]) -> Weights:
    return tuple(sorted([term for term in weights.items() if term[0] in present and term[1]]))


def _check_minimum(
    name: str,
    section: ConstraintSection,
    out: list[str],
    energy_limits: Mapping[str, float],
    findings: Findings,
) -> None:
    """Such as the one that keeps a frequency keeper above the foot of its band."""
    terms = section.energy.items()
    left = [max(weight, 0.0) * energy_limits[o] for o, weight in terms if o in energy_limits]
    if sum(left) < section.limit:
        outcome = "it is broken at its penalty" if left else "it is dropped"
        message = (
            f"with {', '.join(out)} out of service, this minimum of {section.limit:g} MW (such as "
            f"a frequency keeper's) cannot be met, so {outcome}, and no other plant takes it on. "
            "If that is meant, remove the constraint too"
        )
        findings.warn(["constraints", name], message)
