"""Assembles the families of rules into one model."""

import math
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import Flags, Floats, Ints
from nzdispatch.market.link import Link
from nzdispatch.market.market import Market
from nzdispatch.market.offers import Battery
from nzdispatch.model import energy, hvdc, network, reserve, risk, scarcity, sharing, storage
from nzdispatch.model.labels import ChoiceLabel
from nzdispatch.model.program import Bounds, Choice, Option, Program
from nzdispatch.reuse import reused

LINK_CHOICE = ChoiceLabel("hvdc")


class _LinkProgram(NamedTuple):
    """The program as far as the link and its sharing, which periods in a row have in common."""

    program: Program
    flow: hvdc.LinkFlow | None = None
    shared: sharing.SharedReserve = sharing.NOTHING_SHARED
    regimes: Sequence[hvdc.Regime] = ()
    regime_bounds: Sequence[Bounds] = ()


@reused
def _build_link(
    grid: network.NetworkProgram, link: Link, pole_branches: list[int], has_secondary_risk: bool
) -> _LinkProgram:
    lp = Program(start=grid.program)
    flow = hvdc.add_link_limits(lp, link, pole_branches, grid.flows)
    shared = sharing.add_reserve_sharing(lp, link, flow)
    regimes = hvdc.link_regimes(link, has_secondary_risk)
    regime_bounds = []
    for regime in regimes:
        bounds = dict(hvdc.pole_bounds(flow, regime))
        if link.sharing:
            bounds |= sharing.zone_bounds(lp, link.sharing, shared, regime)
        regime_bounds.append(bounds)
    return _LinkProgram(lp, flow, shared, regimes, regime_bounds)


class Model:
    """A market's program, with the columns, rows and sums by which its solution is read.

    `matrix` is the linear part. The solver must also satisfy the non-convex `choices`.
    """

    def __init__(self, market: Market, open_starts: Flags | bool = False) -> None:
        """`open_starts` flags the units whose starting MW a whole day's program will add to."""
        self.market = market
        self.network = network.build_network(market)
        self.flows = self.network.flows
        with_link = _LinkProgram(self.network.program)
        if (link := market.link) is not None:
            pole_branches = [market.branches.row_of[pole.name] for pole in link.poles]
            has_secondary_risk = any(event.only_while_receiving for event in market.risks)
            with_link = _build_link(self.network, link, pole_branches, has_secondary_risk)
        self.link, self.shared, self.regimes = with_link.flow, with_link.shared, with_link.regimes
        self._link_columns = range(
            self.network.program.column_count, with_link.program.column_count
        )
        self.program = Program(start=with_link.program)
        self._add_offers_and_balance(open_starts)
        self._add_constraints_and_risks()
        self._market_choices = list(self._choices(with_link.regime_bounds))
        self.pro_rata_sizes = self._pro_rata_sizes()
        self.matrix, self.kinds = self.program.finish()
        self._apply_storage_operations()
        # The tie rule's dispatches, by `tie_rule_inputs`. Repriced copies share it.
        self.known_ties: dict[bytes, Floats] = {}

    def repriced(self, market: Market) -> "Model | None":
        """This model, adapted to a market that differs only in prices and storage operations.

        The prices are those of offers and of scarcity. None if it differs in anything else.
        """
        base = self.market
        energy_blocks, reserve_blocks = market.energy_blocks, market.reserve_blocks
        if len(market.storage) != len(base.storage):
            return None
        if market.penalties.without_scarcity_prices() != base.penalties.without_scarcity_prices():
            return None
        at_base_prices = replace(
            market.with_operations(battery.operation for battery in base.storage),
            energy_blocks=replace(energy_blocks, price=base.energy_blocks.price),
            reserve_blocks=replace(reserve_blocks, price=base.reserve_blocks.price),
            penalties=base.penalties,
        )
        if at_base_prices != base:
            return None
        cost = self.matrix.cost.copy()
        cost[self.energy.blocks] = energy_blocks.price
        cost[self.reserve_blocks] = reserve_blocks.price
        cost[self.shortage.column] = market.shortage_blocks.price[self.shortage.owner]
        cost[self.risk_cover.tranches.column] = [
            tranche.price for tranches in market.violation_tranches for tranche in tranches
        ]
        for (_, reserve_class, is_ece), deficit in self.risk_cover.deficits.items():
            price = market.penalties.deficit_price(reserve_class, is_ece)
            cost[self.program.column(deficit)] = price
        model = copy(self)
        model.market, model.matrix = market, self.matrix._replace(cost=cost)
        model.pro_rata_sizes = model._pro_rata_sizes()
        model._apply_storage_operations()
        return model

    def tie_order(self, columns: Ints) -> Ints:
        """The positions by which the tie rule's last step weighs flows and breaches.

        They do not count the columns of reserve sharing. Any other column that is added before the
        security constraints' breaches can change which of two tied results is given.
        """
        return columns - len(self._link_columns) * (columns >= self._link_columns.stop)

    def _add_offers_and_balance(self, open_starts: Flags | bool) -> None:
        """Adds offers, bids, ramping, shortage and storage, and then the balance of their MW."""
        lp, market, node_count = self.program, self.market, len(self.market.nodes)
        self.energy = energy.add_energy_offers(lp, market)
        self.bids = energy.add_bids(lp, market)
        columns_by_class = [
            reserve.add_reserve_offers(lp, market, reserve_class, self.energy.mw, self.bids.mw)
            for reserve_class in market.reserve_classes
        ]
        self.reserve_blocks = np.concatenate([np.arange(0), *columns_by_class])
        self.ramp_rows = energy.add_ramp_limits(lp, market, self.energy.mw, open_starts)
        self.shortage = scarcity.add_shortage(lp, market)
        injection = (
            self.energy.mw.grouped_by(market.offers.node, node_count)
            - self.bids.mw.grouped_by(market.bid_nodes, node_count)
            + self.shortage.grouped_by(market.shortage_blocks.node, node_count)
        )
        self.storage = storage.add_storage(lp, market)
        self.look_ahead_columns = storage.add_look_ahead(lp, market, self.energy.mw)
        if market.storage:
            injection += self.storage.net.grouped_by(market.storage_nodes, node_count)
        self.balance_rows = network.add_energy_balance(lp, market, self.network, injection)

    def _add_constraints_and_risks(self) -> None:
        """Adds security constraints, island reserve, and the cover of each risk."""
        lp, market = self.program, self.market
        counted_mw = risk.counted_mw(
            market, self.energy.mw, self.reserve_blocks, self.bids.mw, self.flows.net
        )
        mw_at_risk, self.constraint_mw = counted_mw.split(len(market.risks))
        self.constraint_rows: Ints = np.arange(0)
        if market.constraints:
            self.constraint_rows = network.add_security_constraints(
                lp, market.constraints, self.constraint_mw
            )
        self.island_reserve = reserve.add_island_reserve(
            lp, market, self.reserve_blocks, self.storage
        )
        sharing.add_pool_limits(lp, market, self.shared, self.island_reserve)
        self.risk_cover = risk.add_risk_cover(
            lp, market, mw_at_risk, self.link, self.island_reserve, self.shared
        )

    def _choices(self, regime_bounds: Sequence[Bounds]) -> Iterator[Choice]:
        """The link's regime, each discrete bid block, and each paired battery's mode."""
        if self.link is not None and self.regimes:
            north = self.program.weights(self.link.north)
            options = tuple(map(self._regime_option, self.regimes, regime_bounds))
            yield Choice(LINK_CHOICE, north, options)
        yield from energy.discrete_bid_choices(self.market, self.bids)
        for battery in self.market.batteries:
            load, generation = self._battery_load(battery), self._battery_generation(battery)
            if load and generation:
                yield energy.add_battery_mode(self.program, battery.name, load, generation)

    def _regime_option(self, regime: hvdc.Regime, bounds: Bounds) -> Option:
        """One option of the link's choice: a regime's bounds, and those of the risks' waivers.

        A secondary risk applies only while its island receives energy (SPD 6.5.1.9 and 6.5.1.10).

            regime's low <= MW sent <= regime's high
            waiver_<risk> = 0 if the risk's island receives, and otherwise has no upper bound
        """
        for island, waiver in self.risk_cover.waivers:
            is_receiving = regime.sender != island and regime.high > 0
            bounds = {**bounds, waiver: (0.0, 0.0 if is_receiving else math.inf)}
        return Option(*regime.northward, bounds, side=regime.sender)

    def _battery_load(self, battery: Battery) -> dict[int, float]:
        """By column: the MW of each block of the battery's bids and interruptible load."""
        load: dict[int, float] = {}
        for row, bid in enumerate(self.market.bids.values()):
            if bid.name in battery.bids:
                sizes = (abs(block.mw) for block in bid.blocks)
                load.update(zip(self.bids.mw.weights_of(row), sizes, strict=True))
        blocks = self.market.reserve_blocks
        is_load = self.market.offers.are(battery.interruptible)[blocks.offer] & ~blocks.is_spinning
        columns = self.reserve_blocks[is_load]
        load.update(zip(columns.tolist(), blocks.mw[is_load].tolist(), strict=True))
        return load

    def _battery_generation(self, battery: Battery) -> dict[int, float]:
        """By column: the MW of each block of the battery's energy offers."""
        blocks = self.market.energy_blocks
        is_generation = self.market.offers.are(battery.generation)[blocks.offer]
        columns = self.energy.blocks[is_generation]
        return dict(zip(columns.tolist(), blocks.mw[is_generation].tolist(), strict=True))

    def _pro_rata_sizes(self) -> dict[int, float]:
        """By column: the size by which the tie rule shares it out, if not its upper bound."""
        is_capped = self.market.rules == "spd-16"
        return energy.pro_rata_caps(self.market, self.energy) if is_capped else {}

    def _apply_storage_operations(self) -> None:
        """Sets all that depends on the batteries' operations, which `repriced` may change."""
        batteries = self.market.storage
        self.choices = [
            *self._market_choices,
            *storage.free_battery_choices(self.storage, batteries),
        ]
        self.price_setting_moves = storage.price_setting_moves(
            self.market, self.storage, self.look_ahead_columns
        )
        if batteries:
            self.matrix = storage.apply_operations(self.matrix, self.storage, batteries)
