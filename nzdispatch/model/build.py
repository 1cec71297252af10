"""Assembles the families of rules into one model."""

import math
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import Flags, Ints
from nzdispatch.market.link import Link
from nzdispatch.market.market import Market
from nzdispatch.market.offers import Battery
from nzdispatch.model import energy, hvdc, network, reserve, risk, scarcity, sharing, storage
from nzdispatch.model.labels import ChoiceLabel
from nzdispatch.model.program import Bounds, Choice, Option, Program
from nzdispatch.reuse import reused

LINK_CHOICE = ChoiceLabel("hvdc")


class _Linked(NamedTuple):
    """The program as far as the link and its sharing, which periods in a row have in common."""

    program: Program
    flow: hvdc.LinkFlow | None = None
    shared: sharing.Shared = sharing.NOTHING_SHARED
    regimes: Sequence[hvdc.Regime] = ()
    bounds: Sequence[Bounds] = ()  # for each of the regimes


@reused
def _linked(wires: network.Wires, link: Link, poles: list[int], has_waivers: bool) -> _Linked:
    lp, regimes = Program(start=wires.program), hvdc.regimes(link, has_waivers)
    flow = hvdc.join_poles(lp, link, poles, wires.flows)
    shared = sharing.share_reserve(lp, link, flow)
    bounds = [dict(hvdc.confine_poles(flow, regime)) for regime in regimes]
    for own, regime in zip(bounds, regimes, strict=True):
        own |= sharing.confine_sharing(lp, link.sharing, shared, regime) if link.sharing else {}
    return _Linked(lp, flow, shared, regimes, bounds)


class Model:
    """A market's program, with the handles by which its solution is read."""

    def __init__(self, market: Market, open_starts: Flags | bool = False) -> None:
        """`open_starts` has the units to whose start a whole day's program will add."""
        self.market, self.wires = market, network.build_network(market)
        linked = _Linked(self.wires.program)
        if (link := market.link) is not None:
            poles = [market.branches.row_of[pole.name] for pole in link.poles]
            has_waivers = any(risk.only_while_receiving for risk in market.risks)
            linked = _linked(self.wires, link, poles, has_waivers)
        start, self.link, self.shared, self.regimes, bounds = linked
        self.program, self.flows = Program(start=start), self.wires.flows
        self._link_columns = range(self.wires.program.columns, start.columns)
        self._carry_energy(open_starts)
        self._cover_risks()
        self._market_choices = list(self._choices(bounds))
        self.pro_rata_sizes = self._pro_rata_sizes()
        self.matrix, self.kinds = self.program.finished()
        self._operate_storage()

    def _operate_storage(self) -> None:
        batteries = self.market.storage
        self.choices = [*self._market_choices, *storage.one_way_at_a_time(self.storage, batteries)]
        self.price_setting_moves = storage.price_setting_moves(
            self.market, self.storage, self.looking_ahead
        )
        if batteries:
            self.matrix = storage.operated(self.matrix, self.storage, batteries)

    def _pro_rata_sizes(self) -> dict[int, float]:
        """Where the tie rule shares a column out by something other than its upper bound."""
        is_capped = self.market.rules == "spd-16"
        return energy.capped_blocks(self.market, self.energy) if is_capped else {}

    def repriced(self, market: Market) -> "Model | None":
        """The model of a market that differs only in offers' prices and batteries' operation."""
        own, energy, reserve = self.market, market.energy_blocks, market.reserve_blocks
        if len(market.storage) != len(own.storage):
            return None
        at_own_prices = replace(
            market.with_operations(battery.operation for battery in own.storage),
            energy_blocks=replace(energy, price=own.energy_blocks.price),
            reserve_blocks=replace(reserve, price=own.reserve_blocks.price),
        )
        if at_own_prices != own:
            return None
        model, cost = copy(self), self.matrix.cost.copy()
        cost[self.energy.blocks], cost[self.reserve_blocks] = energy.price, reserve.price
        model.market, model.matrix = market, self.matrix._replace(cost=cost)
        model.pro_rata_sizes = model._pro_rata_sizes()
        model._operate_storage()
        return model

    def tie_order(self, columns: Ints) -> Ints:
        """The numbers by which the tie rule's last step weighs flows and breaches.

        To add columns before the constraints' own can change which of two equal results is given.
        """
        return columns - len(self._link_columns) * (columns >= self._link_columns.stop)

    def _carry_energy(self, open_starts: Flags | bool) -> None:
        lp, market, nodes = self.program, self.market, len(self.market.nodes)
        self.energy, self.bids = energy.offer_energy(lp, market), energy.bid_energy(lp, market)
        by_class = (
            reserve.offer_reserve(lp, market, reserve_class, self.energy.mw, self.bids.mw)
            for reserve_class in market.reserve_classes
        )
        self.reserve_blocks = np.concatenate([np.arange(0), *by_class])
        self.ramp_rows = energy.limit_ramps(lp, market, self.energy.mw, open_starts)
        self.shortage = scarcity.allow_shortage(lp, market)
        injected = (
            self.energy.mw.by(market.offers.node, nodes)
            - self.bids.mw.by(market.bid_nodes, nodes)
            + self.shortage.by(market.shortage_blocks.node, nodes)
        )
        self.storage = storage.store_energy(lp, market)
        self.looking_ahead = storage.look_ahead(lp, market, self.energy.mw)
        if market.storage:
            injected += self.storage.net.by(market.storage_nodes, nodes)
        self.balance_rows = network.balance_energy(lp, market, self.wires, injected)

    def _cover_risks(self) -> None:
        lp, market = self.program, self.market
        traded = self.energy.mw, self.reserve_blocks, self.bids.mw
        counted = risk.count_mw(market, *traded, self.flows.net)
        lost, self.constraints = counted.split(len(market.risks))
        self.constraint_rows = np.arange(0)
        if market.constraints:
            self.constraint_rows = network.limit_security(lp, market.constraints, self.constraints)
        pools = reserve.pool_reserve(lp, market, self.reserve_blocks, self.storage)
        self.island_reserve = pools
        sharing.lend_from_pools(lp, market, self.shared, pools)
        self.covers = risk.cover_risks(lp, market, lost, self.link, pools, self.shared)

    def _choices(self, bounds: Sequence[Bounds]) -> Iterator[Choice]:
        if self.link is not None and self.regimes:
            north = self.program.weights(self.link.north)
            yield Choice(LINK_CHOICE, north, tuple(map(self._option, self.regimes, bounds)))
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
        interrupts, generates = map(market.offers.are, (battery.interruptible, battery.generation))
        reserve, energy = market.reserve_blocks, market.energy_blocks
        own = interrupts[reserve.offer] & ~reserve.is_spinning
        load.update(zip(self.reserve_blocks[own].tolist(), reserve.mw[own].tolist(), strict=True))
        own = generates[energy.offer]
        generation = zip(self.energy.blocks[own].tolist(), energy.mw[own].tolist(), strict=True)
        return load, dict(generation)

    def _option(self, regime: hvdc.Regime, bounds: Bounds) -> Option:
        for island, waiver in self.covers.waivers:
            is_receiving = regime.sender != island and regime.high > 0
            bounds = {**bounds, waiver: (0.0, 0.0 if is_receiving else math.inf)}
        return Option(*regime.northward, bounds, side=regime.sender)
