"""Reads a solved model as a period's result."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress, count
from typing import Any

from nzdispatch.market.dead_buses import is_dead
from nzdispatch.market.market import Risk
from nzdispatch.market.offers import Battery, Offer
from nzdispatch.market.terms import MW_TOLERANCE, RESERVE_CLASSES, IslandName, ReserveClass
from nzdispatch.market.timing import Timing
from nzdispatch.model.build import Model
from nzdispatch.model.labels import Breach, Kind
from nzdispatch.model.program import Variable, evaluate
from nzdispatch.results import period as r
from nzdispatch.results.rounding import round_money, round_mw, round_range
from nzdispatch.solve.applied_penalties import applied_penalties
from nzdispatch.solve.link_outcome import link_result
from nzdispatch.solve.prices import Price, Prices
from nzdispatch.solve.risk_outcome import Held, risk_results
from nzdispatch.solve.search import Optimum
from nzdispatch.solve.tolerances import NO_MW


class Outcome:
    def __init__(self, model: Model, optimum: Optimum, prices: Prices) -> None:
        self._model, self._market, self._optimum, self._prices = (
            model,
            model.market,
            optimum,
            prices,
        )
        self._values = values = list(optimum.dispatch)
        for column in compress(count(), optimum.dispatch):
            if -NO_MW <= values[column] <= NO_MW:
                values[column] = 0.0
        self._used = list(compress(count(), values))
        self._energy = {name: self._sum(cleared.blocks) for name, cleared in model.energy.items()}
        self._bids = {name: evaluate(bid.mw, self._values) for name, bid in model.bids.items()}
        self._reserve = {key: self._sum(cleared.blocks) for key, cleared in model.reserve.items()}
        self._cleared: dict[tuple[IslandName, ReserveClass], float] = defaultdict(float)
        for (name, reserve_class), mw in self._reserve.items():
            self._cleared[self._market.offers[name].island, reserve_class] += mw
        self._dead = {
            name
            for name, node in self._market.nodes.items()
            if node.load > 0 and is_dead(node, prices.served)
        }
        self._received = {
            key: evaluate(model.shared.received(*key), self._values) for key in model.island_reserve
        }

    def result(self, label: str, timing: Timing) -> r.PeriodResult:
        market, is_network = self._market, self._market.is_network
        hvdc = link_result(self._model, self._optimum, self._values, self._cleared)
        risks, groups = risk_results(self._model, self._values, hvdc, self._held)
        breaches = tuple(self._breaches())
        return r.PeriodResult(
            period=label,
            start=timing.iso_start,
            minutes=round_mw(timing.minutes),
            cost=self._cost(bool(breaches)),
            islands={name: self._island(name, risks) for name in market.islands},
            offers={name: self._offer(name) for name in market.offers},
            bids={name: self._bid(name) for name in market.bids},
            hvdc=hvdc,
            risks=risks,
            nodes=self._nodes(breaches) if is_network else None,
            branches=self._branches() if is_network else None,
            constraints=self._constraints() if market.constraints else None,
            breaches=breaches or None,
            cvp=applied_penalties(market),
            rules=market.rules,
            violation_groups=groups or None,
            batteries={b.name: self._battery(b) for b in market.batteries} or None,
        )

    def _sum(self, columns: Iterable[Variable]) -> float:
        return float(sum([self._values[column.index] for column in columns]))

    def _each(self, columns: Iterable[Variable]) -> tuple[float, ...]:
        return tuple([round_mw(self._values[column.index]) for column in columns])

    def _cost(self, has_breach: bool) -> r.Cost:
        program, by_kind = self._model.program, dict.fromkeys(Kind, 0.0)
        for column in self._used:
            if price := program.cost[column]:
                by_kind[program.labels[column].kind] += price * self._values[column]
        cost = {kind: round_money(dollars) for kind, dollars in by_kind.items()}
        del cost[Kind.MOVEMENT]  # it only steers real-time dispatch between near ties
        return r.Cost(
            total=round_money(sum(cost.values())),
            energy=cost[Kind.ENERGY],
            reserve=cost[Kind.RESERVE],
            bids=cost[Kind.BID],
            shortage=cost[Kind.SHORTAGE],
            deficit=cost[Kind.DEFICIT],
            violation=cost[Kind.VIOLATION],
            breach=cost[Kind.BREACH] if has_breach else None,
        )

    def _island(self, name: IslandName, risks: Sequence[r.RiskResult]) -> r.IslandResult:
        market = self._market
        nodes = [node for node in market.nodes.values() if node.island == name]
        blocks = [0.0] * max(len(node.shortage) for node in nodes)
        for node in nodes:
            for index, column in enumerate(self._model.shortage[node.name]):
                blocks[index] += self._values[column.index]
        dead = (node.name for node in nodes if node.name in self._dead)
        own = (mw for offer, mw in self._energy.items() if market.offers[offer].island == name)
        energy = r.IslandEnergy(
            **_price(self._prices.islands[name, "energy"]),
            demand=round_mw(sum(node.load for node in nodes)),
            generation=round_mw(sum(own)),
            shortage=round_mw(sum(blocks)),
            shortage_blocks=tuple(map(round_mw, blocks)),
            shortage_at_dead_nodes=round_mw(sum(map(self._shed, dead))) or None,
        )
        reserves = {
            reserve_class: self._island_reserve(name, reserve_class, risks)
            for reserve_class in market.reserve_classes
        }
        return r.IslandResult(energy=energy, fir=reserves.get("fir"), sir=reserves.get("sir"))

    def _deficit(self, island: IslandName, reserve_class: ReserveClass, ece: bool) -> float:
        column = self._model.deficits.get((island, reserve_class, ece))
        return 0.0 if column is None else self._sum([column])

    def _island_reserve(
        self, island: IslandName, reserve_class: ReserveClass, risks: Sequence[r.RiskResult]
    ) -> r.IslandReserve:
        ce, ece = (
            self._deficit(island, reserve_class, False),
            self._deficit(island, reserve_class, True),
        )
        own = (risk for risk in risks if (risk.island, risk.reserve) == (island, reserve_class))
        effectiveness = self._market.islands[island].effectiveness[reserve_class]
        return r.IslandReserve(
            **_price(self._prices.islands[island, reserve_class]),
            cleared=round_mw(self._cleared[island, reserve_class]),
            deficit=round_mw(ce + ece),
            ece_deficit=round_mw(ece),
            violation=round_mw(sum(risk.violation for risk in own)),
            shared_in=round_mw(effectiveness * self._received.get((island, reserve_class), 0.0)),
        )

    def _blocks(
        self, offered: Iterable[Any], columns: list[Variable]
    ) -> tuple[r.ClearedBlock, ...]:
        return tuple(
            r.ClearedBlock(
                mw=block.mw, price=block.price, cleared=math.copysign(mw, block.mw) + 0.0
            )
            for block, mw in zip(offered, self._each(columns), strict=True)
        )

    def _offer(self, name: str) -> r.OfferResult:
        offer, model = self._market.offers[name], self._model
        blocks = {"energy": self._blocks(offer.energy, model.energy[name].blocks)}
        for reserve_class in RESERVE_CLASSES:
            columns = (
                model.reserve[name, reserve_class].blocks if reserve_class in offer.reserve else []
            )
            blocks[reserve_class] = self._blocks(offer.reserve.get(reserve_class, ()), columns)
        return r.OfferResult(
            island=offer.island,
            node=offer.node if self._market.is_network else None,
            energy=round_mw(self._energy[name]),
            fir=round_mw(self._reserve.get((name, "fir"), 0.0)),
            sir=round_mw(self._reserve.get((name, "sir"), 0.0)),
            energy_limit=round_mw(offer.energy_limit),
            blocks=blocks,
            trader=offer.trader,
            at_ramp_limit=self._ramp_limit(offer),
        )

    def _ramp_limit(self, offer: Offer) -> str | None:
        if (ramp := offer.ramp) is None:
            return None
        mw = sum([self._energy[name] for name in ramp.offers])
        if ramp.lowest > MW_TOLERANCE and mw <= ramp.lowest + MW_TOLERANCE:
            return "down"
        if mw < ramp.highest - MW_TOLERANCE:
            return None
        most = sum(self._market.offers[name].most_energy for name in ramp.offers)
        return "up" if ramp.highest < most - MW_TOLERANCE else None

    def _bid(self, name: str) -> r.BidResult:
        bid = self._market.bids[name]
        return r.BidResult(
            island=bid.island,
            node=bid.node if self._market.is_network else None,
            energy=round_mw(self._bids[name]),
            blocks=self._blocks(bid.blocks, self._model.bids[name].blocks),
            trader=bid.trader,
        )

    def _held(self, risk: Risk) -> Held:
        where = (risk.island, risk.reserve_class)
        ece = self._market.penalties.has_own_deficit(risk.risk_class, risk.reserve_class)
        shared = risk.effectiveness * self._received[where]
        return Held(self._cleared[where], shared, self._deficit(*where, ece))

    def _battery(self, battery: Battery) -> r.BatteryResult:
        offers, load = self._market.offers, sum(self._bids[name] for name in battery.bids)
        generation = round_mw(sum(self._energy[name] for name in battery.generation))
        interruptible = [
            cleared
            for name in battery.interruptible
            for reserve_class, offered in offers[name].reserve.items()
            for block, cleared in zip(
                offered, self._model.reserve[name, reserve_class].blocks, strict=True
            )
            if block.type == "il"
        ]
        is_charging = round_mw(load) or round_mw(self._sum(interruptible))
        mode = "discharging" if generation else "charging" if is_charging else "idle"
        return r.BatteryResult(mode=mode, load=round_mw(load), generation=generation)

    def _shed(self, node: str) -> float:
        return self._sum(self._model.shortage[node])

    def _disconnected(self, name: str, breaches: Sequence[r.Breach]) -> float | None:
        """What a dead node does not shed is a deficit at its buses, unless a neighbour meets it."""
        node = self._market.nodes[name]
        buses = {bus for bus, share in node.buses if share}
        deficit = sum(b.mw for b in breaches if b.rule == "bus_deficit" and b.name in buses)
        shed = self._shed(name)
        return round_mw(max(min(shed + deficit, node.load), shed)) or None

    def _nodes(self, breaches: Sequence[r.Breach]) -> dict[str, r.NodeResult]:
        market = self._market
        load = {name: node.load for name, node in market.nodes.items()}
        generation = dict.fromkeys(market.nodes, 0.0)
        for name, mw in self._bids.items():
            load[market.bids[name].node] += mw
        for name, mw in self._energy.items():
            generation[market.offers[name].node] += mw
        return {
            name: r.NodeResult(
                price=round_money(self._prices.nodes[name]),
                load=round_mw(load[name]),
                generation=round_mw(generation[name]),
                shortage=round_mw(self._shed(name)),
                disconnected=self._disconnected(name, breaches) if name in self._dead else None,
            )
            for name in market.nodes
        }

    def _branches(self) -> dict[str, r.BranchResult]:
        branches, values = self._market.branches, self._values
        sent, lost = dict.fromkeys(branches, 0.0), dict.fromkeys(branches, 0.0)
        for mw, (name, sign, ratio) in compress(
            zip(values, self._model.carriers, strict=False), values
        ):
            sent[name] += sign * mw
            lost[name] += ratio * mw
        results = {}
        for name in sorted(branches):
            branch, mw = branches[name], sent[name]
            capacity = (branch.forward if mw >= 0 else branch.backward).capacity
            results[name] = r.BranchResult(
                flow=round_mw(mw),
                loss=round_mw(lost[name] + branch.fixed_loss),
                binding=abs(mw) >= capacity - MW_TOLERANCE and abs(mw) >= MW_TOLERANCE,
            )
        return results

    def _constraints(self) -> dict[str, r.ConstraintResult]:
        results = {}
        for constraint in self._market.constraints:
            mw = evaluate(self._model.constraints[constraint.name], self._values)
            slack = {
                "at_most": constraint.limit - mw,
                "at_least": mw - constraint.limit,
                "equal": 0.0,
            }
            binding = slack[constraint.sense] <= MW_TOLERANCE
            results[constraint.name] = r.ConstraintResult(
                mw=round_mw(mw), limit=constraint.limit, binding=binding
            )
        return results

    def _breaches(self) -> Iterator[r.Breach]:
        program = self._model.program
        for column in self._used:
            label, mw = program.labels[column], self._values[column]
            if isinstance(label, Breach) and mw > 0:
                price = program.cost[column]
                yield r.Breach(rule=label.rule, name=label.name, mw=round_mw(mw), price=price)


def _price(price: Price) -> dict[str, Any]:
    ends = price.span and round_range(*price.span)
    return {"price": round_money(price.value), "price_range": ends}
