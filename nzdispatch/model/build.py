"""Assembles the families of rules into one model."""

import math
from collections.abc import Iterator, Mapping

from nzdispatch.market.market import Market, Risk
from nzdispatch.market.network import Constraint
from nzdispatch.market.terms import IslandName, ReserveClass
from nzdispatch.model import energy, hvdc, labels, network, reserve, risk, scarcity, sharing
from nzdispatch.model.program import (
    Choice,
    Expression,
    Option,
    Variable,
    total,
    weighted_sum,
)

LINK_CHOICE = labels.ChoiceLabel("hvdc")


class Model:
    """A market's program, with the handles by which its solution is read."""

    def __init__(self, market: Market) -> None:
        self.market = market
        wires = network.lay_wires(market)
        self.program = lp = wires.program.copy()
        self.flows, self.carriers = wires.flows, wires.carriers
        self.energy = {
            name: energy.offer_energy(lp, offer) for name, offer in market.offers.items()
        }
        if market.rules == "spd-16":
            lp.pro_rata_sizes = energy.capped_blocks(market, self.energy)
        self.bids = {name: energy.bid_energy(lp, bid) for name, bid in market.bids.items()}
        self.reserve = {
            (name, reserve_class): reserve.offer_reserve(
                lp, offer, reserve_class, self.energy[name].mw, self.bids
            )
            for name, offer in market.offers.items()
            for reserve_class in market.reserve_classes
        }
        for name, offer in market.offers.items():
            if offer.ramp is not None:
                energy.limit_ramp(lp, market, name, offer.ramp, self.energy)
        self.shortage = {name: scarcity.allow_shortage(lp, n) for name, n in market.nodes.items()}
        self.balances = network.balance_energy(lp, market, wires, self._injections())
        self.constraint_rows: dict[str, int] = {}
        self.constraints = {
            constraint.name: self._constrain(constraint) for constraint in market.constraints
        }
        self.link = None if market.link is None else hvdc.join_poles(lp, market.link, self.flows)
        self.island_reserve = self._pool_reserve()
        self.shared = sharing.NOTHING_SHARED
        if self.link and market.link and market.link.sharing:
            self.shared = sharing.share_reserve(lp, market, self.link, self.island_reserve)
        self.deficits: dict[tuple[IslandName, ReserveClass, bool], Variable] = {}
        self.violations: dict[tuple[str, ...], list[Variable]] = {}  # by group
        self.covers = [self._cover(covered) for covered in market.risks]
        waivers = any(cover.waiver is not None for cover in self.covers)
        self.regimes = [] if market.link is None else hvdc.regimes(market.link, waivers)
        if not lp.cost:
            lp.variable(labels.Derived("nothing"), upper=0.0)  # solvers refuse an empty program
        self.choices = list(self._choices())

    def _injections(self) -> Iterator[tuple[str, Mapping[Variable, float], float]]:
        for name, offer in self.market.offers.items():
            yield offer.node, self.energy[name].mw, 1.0
        for name, bid in self.market.bids.items():
            yield bid.node, self.bids[name].mw, -1.0
        for name, blocks in self.shortage.items():
            if blocks:
                yield name, dict.fromkeys(blocks, 1.0), 1.0

    def _constrain(self, constraint: Constraint) -> Expression:
        terms = [(self.flows[name].net, weight) for name, weight in constraint.flows]
        terms += [(self.energy[name].mw, weight) for name, weight in constraint.energy]
        terms += [(self.bids[name].mw, weight) for name, weight in constraint.bids]
        for name, reserve_class, kind, weight in constraint.reserve:
            offered = self.market.offers[name].reserve[reserve_class]
            pairs = zip(offered, self.reserve[name, reserve_class].blocks, strict=True)
            terms.append((total(cleared for block, cleared in pairs if block.type == kind), weight))
        mw = weighted_sum(terms)
        self.constraint_rows[constraint.name] = network.limit_security(self.program, constraint, mw)
        return mw

    def _pool_reserve(self) -> Mapping[tuple[IslandName, ReserveClass], reserve.IslandReserve]:
        """No pool where nothing is offered or needed: its price would be 0, with no upper end."""
        market = self.market
        needed = {(covered.island, covered.reserve_class) for covered in market.risks}
        shared = market.link.sharing.classes if market.link and market.link.sharing else ()
        pools = {}
        for island in market.islands:
            for reserve_class in market.reserve_classes:
                own = (name for name, offer in market.offers.items() if offer.island == island)
                blocks = [
                    block for name in own for block in self.reserve[name, reserve_class].blocks
                ]
                if blocks or reserve_class in shared or (island, reserve_class) in needed:
                    pools[island, reserve_class] = reserve.pool_island_reserve(
                        self.program, island, reserve_class, blocks
                    )
        return pools

    def _cover(self, covered: Risk) -> risk.Cover:
        penalties, where = self.market.penalties, (covered.island, covered.reserve_class)
        key = (*where, penalties.has_own_deficit(covered.risk_class, covered.reserve_class))
        if key not in self.deficits:
            self.deficits[key] = scarcity.allow_deficit(self.program, penalties, *key)
        mw = risk.size_risk(covered, self.energy, self.reserve, self.flows, self.link)
        held = [self.island_reserve[where].mw, self.deficits[key]]
        if covered.group_name not in self.violations:
            self.violations[covered.group_name] = scarcity.allow_violation(self.program, covered)
        tranches, shared_in = self.violations[covered.group_name], self.shared.received(*where)
        return risk.cover_risk(self.program, covered, mw, shared_in, tranches, held)

    def _choices(self) -> Iterator[Choice]:
        if self.link is not None and self.regimes:
            yield Choice(LINK_CHOICE, self.link.north, tuple(map(self._option, self.regimes)))
        for name, bid in self.market.bids.items():
            yield from energy.whole_blocks(bid, self.bids[name])
        for battery in self.market.batteries:
            load = [block for name in battery.bids for block in self.bids[name].blocks]
            load += [block for name in battery.interruptible for block in self._il_blocks(name)]
            generation = [
                block for name in battery.generation for block in self.energy[name].blocks
            ]
            if load and generation:
                yield energy.charge_or_discharge(self.program, battery.name, load, generation)

    def _il_blocks(self, name: str) -> Iterator[Variable]:
        for reserve_class, offered in self.market.offers[name].reserve.items():
            pairs = zip(offered, self.reserve[name, reserve_class].blocks, strict=True)
            yield from (cleared for block, cleared in pairs if block.type == "il")

    def _option(self, regime: hvdc.Regime) -> Option:
        assert self.link is not None
        assert self.market.link is not None
        bounds = dict(hvdc.confine_poles(self.link, regime))
        if (rules := self.market.link.sharing) is not None:
            bounds |= sharing.confine_sharing(self.program, rules, self.shared, regime)
        for cover in self.covers:
            if cover.waiver is not None:
                is_receiving = regime.sender != cover.risk.island and regime.high > 0
                bounds[cover.waiver.index] = (0.0, 0.0 if is_receiving else math.inf)
        return Option(*regime.northward, bounds, side=regime.sender)
