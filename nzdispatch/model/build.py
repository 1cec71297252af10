"""Assembles the families of rules into one model."""

import math
from collections.abc import Iterator

import numpy as np

from nzdispatch.arrays import NO_ROW, flagged
from nzdispatch.market.market import Market
from nzdispatch.market.offers import Battery
from nzdispatch.model import energy, flows, hvdc, network, reserve, risk, scarcity, sharing
from nzdispatch.model.labels import ChoiceLabel
from nzdispatch.model.program import Choice, Option, Program
from nzdispatch.model.quantities import Quantities

LINK_CHOICE = ChoiceLabel("hvdc")


class Model:
    """A market's program, with the handles by which its solution is read.

    The tie rule's last step weighs flows and breaches by the numbers of their columns. So to add
    columns before the security constraints' own can change which of two equal results is given.
    """

    def __init__(self, market: Market) -> None:
        self.market, self.program = market, Program()
        self._carry_energy()
        self._cover_risks()
        has_waivers = any(risk.only_while_receiving for risk in market.risks)
        self.regimes = [] if market.link is None else hvdc.regimes(market.link, has_waivers)
        self.choices = list(self._choices())
        # Where the tie rule shares a column out by something other than its upper bound.
        is_capped = market.rules == "spd-16"
        self.pro_rata_sizes = energy.capped_blocks(market, self.energy) if is_capped else {}
        self.matrix, self.kinds = self.program.finished()

    def _carry_energy(self) -> None:
        lp, market, nodes = self.program, self.market, len(self.market.nodes)
        self.flows = flows.carry_flows(lp, market)
        self.rating_rows = flows.limit_open_tranches(lp, market, self.flows)
        self.angles = network.obey_power_flow(lp, market, self.flows)
        self.energy, self.bids = energy.offer_energy(lp, market), energy.bid_energy(lp, market)
        by_class = (
            reserve.offer_reserve(lp, market, reserve_class, self.energy.mw, self.bids.mw)
            for reserve_class in market.reserve_classes
        )
        self.reserve_blocks = np.concatenate([np.arange(0), *by_class])
        energy.limit_ramps(lp, market, self.energy.mw)
        self.shortage = scarcity.allow_shortage(lp, market)
        injected = (
            self.energy.mw.by(market.offers.node, nodes)
            - self.bids.mw.by(market.bid_nodes, nodes)
            + self.shortage.by(market.shortage_blocks.node, nodes)
        )
        self.balance_rows = network.balance_energy(lp, market, self.flows, injected)

    def _cover_risks(self) -> None:
        lp, market, link = self.program, self.market, self.market.link
        cleared = Quantities(
            market, self.flows.net, self.energy.mw, self.bids.mw, self.reserve_blocks
        )
        self.constraints = cleared.weighted(list(map(cleared.terms_of, market.constraints)))
        self.constraint_rows = np.arange(0)
        if market.constraints:
            self.constraint_rows = network.limit_security(lp, market.constraints, self.constraints)
        self.link = None if link is None else hvdc.join_poles(lp, market, link, self.flows)
        self.island_reserve = reserve.pool_reserve(lp, market, self.reserve_blocks)
        self.shared = sharing.NOTHING_SHARED
        if self.link and link and link.sharing:
            self.shared = sharing.share_reserve(lp, market, self.link, self.island_reserve)
        lost = risk.size_risks(lp, market, cleared, self.link)
        self.covers = risk.cover_risks(lp, market, lost, self.island_reserve, self.shared)

    def _choices(self) -> Iterator[Choice]:
        if self.link is not None and self.regimes:
            north = self.program.weights(self.link.north)
            yield Choice(LINK_CHOICE, north, tuple(map(self._option, self.regimes)))
        yield from energy.whole_blocks(self.market, self.bids)
        for battery in self.market.batteries:
            load, generation = self._battery_blocks(battery)
            if load and generation:
                yield energy.charge_or_discharge(self.program, battery.name, load, generation)

    def _battery_blocks(self, battery: Battery) -> tuple[dict[int, float], dict[int, float]]:
        """The MW of each block of its load, and of its generation, by column."""
        market, load = self.market, dict[int, float]()
        for row, bid in enumerate(market.bids.values()):
            if bid.name in battery.bids:
                sizes = (abs(block.mw) for block in bid.blocks)
                load.update(zip(self.bids.mw.weights_of(row), sizes, strict=True))
        interrupts, generates = (
            flagged(market.offers.rows_of(names), len(market.offers))
            for names in (battery.interruptible, battery.generation)
        )
        reserve, energy = market.reserve_blocks, market.energy_blocks
        own = interrupts[reserve.offer] & ~reserve.is_spinning
        load.update(zip(self.reserve_blocks[own].tolist(), reserve.mw[own].tolist(), strict=True))
        own = generates[energy.offer]
        return load, dict(
            zip(self.energy.blocks[own].tolist(), energy.mw[own].tolist(), strict=True)
        )

    def _option(self, regime: hvdc.Regime) -> Option:
        assert self.link is not None
        assert self.market.link is not None
        bounds = dict(hvdc.confine_poles(self.link, regime))
        if (rules := self.market.link.sharing) is not None:
            bounds |= sharing.confine_sharing(self.program, rules, self.shared, regime)
        for number in (self.covers.waivers != NO_ROW).nonzero()[0].tolist():
            is_receiving = regime.sender != self.market.risks[number].island and regime.high > 0
            bounds[int(self.covers.waivers[number])] = (0.0, 0.0 if is_receiving else math.inf)
        return Option(*regime.northward, bounds, side=regime.sender)
