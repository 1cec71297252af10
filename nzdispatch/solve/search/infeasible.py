"""Says why a market has no feasible dispatch, in the market's words."""

from dataclasses import replace

from nzdispatch.arrays import flagged
from nzdispatch.errors import SolveError
from nzdispatch.market.market import Market
from nzdispatch.market.terms import IslandName
from nzdispatch.model.build import Model
from nzdispatch.model.labels import Kind
from nzdispatch.solve.backends.lp import Solver
from nzdispatch.solve.search.least_cost import least_cost
from nzdispatch.solve.search.loaded import LoadedModel
from nzdispatch.solve.tolerances import NO_MW


def cause_of_infeasibility(market: Market, solver: Solver) -> str:
    """Reserve can always fall short, so the cause lies in an energy balance or the fixed flow.

    The cause is also the proof. Raises SolveError if there is none, since the solver was wrong.
    """
    if not (causes := _fixed_flow_cause(market) or _imbalances(market, solver)):
        raise SolveError("the solver found no dispatch, though there is one. Try the other solver")
    return f"no feasible dispatch: {'; '.join(causes)}"


def _fixed_flow_cause(market: Market) -> list[str]:
    link = market.link
    if link is None or link.sharing is None or not link.fixed_flow:
        return []
    ceiling = link.sharing_ceiling("SI" if link.fixed_flow > 0 else "NI")
    if abs(link.fixed_flow) <= ceiling:
        return []
    return [
        f"while reserve is shared, the HVDC link can send at most {ceiling:,g} MW (its maximum "
        f"less the modulation risk), but hvdc.fixed_flow is {link.fixed_flow:,g} MW"
    ]


def _imbalances(market: Market, solver: Solver) -> list[str]:
    """Solves for the least imbalance, with every other cost set aside."""
    penalties = replace(market.penalties, bus_balance=1.0)
    model = Model(replace(market, penalties=penalties, physical_ac_losses=True))
    breaches = (model.kinds == Kind.BREACH).nonzero()[0].tolist()
    labels = zip(breaches, map(model.program.column_label, breaches), strict=True)
    imbalances = {column: label for column, label in labels if label.rule.startswith("bus_")}
    cost = flagged(list(imbalances), model.matrix.columns).astype(float)
    model.matrix = model.matrix._replace(cost=cost)
    if not (optima := least_cost(LoadedModel(model, solver))):
        return ["the HVDC limits cannot all be met"]
    islands = market.buses.by_name(market.buses.island)
    return [
        _describe(market, islands[str(label.owner[0])], label.rule == "bus_deficit", mw)
        for column, label in imbalances.items()
        if (mw := float(optima[0].dispatch[column])) > NO_MW
    ]


def _describe(market: Market, island: IslandName, is_short: bool, mw: float) -> str:
    fixed = market.link.fixed_flow if market.link else None
    amount = f"{round(mw, 3):,.10g} MW"
    if not is_short:
        return (
            f"the {island} has {amount} more energy than its demand can take, because the HVDC "
            "flow is fixed. Change hvdc.fixed_flow, or raise the demand"
        )
    percent = sum(block.percent for block in market.penalties.shortage)
    fixes = ["add energy offers"]
    fixes += ["let the shortage blocks in cvp.energy reach 100%"] if percent < 100 else []
    fixes += ["change hvdc.fixed_flow"] if fixed is not None else []
    return (
        f"the {island} is {amount} short of energy, with its offers used and the {percent:g}% of "
        f"demand that the shortage blocks allow shed. To clear it, {', or '.join(fixes)}"
    )
