"""What participants offer and bid."""

from collections.abc import Mapping
from typing import NamedTuple

from nzdispatch.market.terms import Block, IslandName, ReserveClass, ReserveType


class ReserveBlock(NamedTuple):
    mw: float
    price: float
    type: ReserveType
    percent: float | None  # PLSR only: the most it clears, as a share of the offer's energy
    call_price: float | None = None  # interruptible load only: for each MWh that is interrupted


class Ramp(NamedTuple):
    """Where an offer starts the period, and the least and most energy that it can reach."""

    initial: float
    lowest: float
    highest: float
    offers: tuple[str, ...]  # the offer and its secondary offers, which ramp as one


class RampRates(NamedTuple):
    up: float  # MW per hour
    down: float
    offers: tuple[str, ...]  # the offer and its secondary offers


class Offer(NamedTuple):
    name: str
    island: IslandName
    node: str
    capacity: float  # shared by energy and spinning reserve
    energy_limit: float  # the capacity, or less for wind and solar
    energy: tuple[Block, ...]
    reserve: Mapping[ReserveClass, tuple[ReserveBlock, ...]]
    reserve_factor: Mapping[ReserveClass, float]  # capacity taken by a MW of spinning reserve
    initial_mw: float | None  # as the scenario gives it
    ramp_rates: RampRates | None  # None for a secondary offer, or one with no energy
    ramp: Ramp | None
    il_bid: str | None  # the bid whose cleared MW is the load that this offer can interrupt
    trader: str | None = None
    is_cut_off: bool = False  # from its island's main grid, so it holds no spinning reserve

    @property
    def most_energy(self) -> float:
        return min(self.energy_limit, sum([mw for mw, _ in self.energy]))

    def available(self, block: ReserveBlock) -> float:
        return 0.0 if self.is_cut_off and block.type != "il" else block.mw


class Bid(NamedTuple):
    name: str
    island: IslandName
    node: str
    blocks: tuple[Block, ...]  # negative MW is a bid to use less
    discrete: bool  # each block clears whole or not at all
    trader: str | None = None


class Battery(NamedTuple):
    """It clears its bids and interruptible load, or its energy; never both."""

    name: str
    bids: tuple[str, ...]
    interruptible: tuple[str, ...]  # offers
    generation: tuple[str, ...]
