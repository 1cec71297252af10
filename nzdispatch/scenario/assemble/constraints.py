"""Security constraints."""

from collections.abc import Container, Mapping

from nzdispatch.inputs.columns import Columns
from nzdispatch.market.market import Market
from nzdispatch.market.network import Branches, Constraint, Weights
from nzdispatch.market.offers import Offers
from nzdispatch.market.terms import RESERVE_TYPES, ReserveClass
from nzdispatch.reuse import reused
from nzdispatch.scenario.assemble.findings import Findings
from nzdispatch.scenario.schema.network import ConstraintSection
from nzdispatch.scenario.schema.scenario import ScenarioFile


def build_constraints(
    file: ScenarioFile, offers: Columns, market: Market, findings: Findings
) -> tuple[Constraint, ...]:
    """Those that have a term in service."""
    if not file.constraints:
        return ()
    running = frozenset(market.offers.name[market.offers.in_service].tolist())
    penalties = file.cvp.branch_constraint, file.cvp.market_node_constraint
    present = market.branches, running, frozenset(market.bids), market.reserve_classes
    constraints = _constraints(file.constraints, penalties, *present)
    idle = set(offers["name"][~offers["in_service"]])
    for constraint in (own for own in constraints if not (own.flows or own.bids or own.reserve)):
        name, section = constraint.name, file.constraints[constraint.name]
        if not (out := sorted(idle & {*section.energy, *section.fir, *section.sir})):
            if not constraint.energy:
                findings.doubt(["constraints", name], "has no term in service, so it is dropped")
        elif section.sense != "at_most":
            _check_minimum(name, section, out, market.offers, findings)
    return tuple(own for own in constraints if own.flows or own.energy or own.bids or own.reserve)


@reused
def _constraints(
    sections: dict[str, ConstraintSection],
    penalties: tuple[float, float],  # on flows, and on all else
    branches: Branches,
    offers: frozenset[str],
    bids: frozenset[str],
    reserve_classes: tuple[ReserveClass, ...],
) -> list[Constraint]:
    return [
        Constraint(
            name=name,
            sense=section.sense,
            limit=section.limit,
            penalty=penalties[0] if section.branches else penalties[1],
            flows=_terms(section.branches, branches),
            energy=_terms(section.energy, offers),
            bids=_terms(section.bids, bids),
            reserve=tuple(
                (offer, reserve_class, kind, weight)
                for reserve_class in reserve_classes
                for offer, weights in sorted(getattr(section, reserve_class).items())
                for kind in RESERVE_TYPES
                if offer in offers and (weight := getattr(weights, kind))
            ),
            is_ramping=section.ramping,
        )
        for name, section in sorted(sections.items())
    ]


def _terms(weights: Mapping[str, float], present: Container[str]) -> Weights:
    return tuple(sorted([term for term in weights.items() if term[0] in present and term[1]]))


def _check_minimum(
    name: str, section: ConstraintSection, out: list[str], offers: Offers, findings: Findings
) -> None:
    """Such as the one that keeps a frequency keeper above the foot of its band."""
    limits, terms = offers.by_name(offers.energy_limit), section.energy.items()
    left = [max(weight, 0.0) * limits[o] for o, weight in terms if o in limits and o not in out]
    if sum(left) < section.limit:
        outcome = "it is broken at its penalty" if left else "it is dropped"
        message = (
            f"with {', '.join(out)} out of service, this minimum of {section.limit:g} MW (such as "
            f"a frequency keeper's) cannot be met, so {outcome}, and no other plant takes it on. "
            "If that is meant, remove the constraint too"
        )
        findings.warn(["constraints", name], message)
