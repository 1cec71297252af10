"""What participants offer and bid."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from nzdispatch.arrays import ArrayTable, Flags, Floats, Ints, NamedTable, Texts, sum_by
from nzdispatch.market.terms import IslandName, PricedBlock, ReserveClass


class Offers(NamedTable):
    island: Texts
    node: Ints
    trader: Texts
    in_service: Flags  # if not, it stays in the result with nothing offered
    capacity: Floats  # shared by energy and spinning reserve
    energy_limit: Floats  # the capacity, or less for wind and solar
    reserve_factor: Floats  # by offer and class: capacity taken by a MW of spinning reserve
    il_bid: Texts  # the bid whose cleared MW is the load that this offer can interrupt
    is_cut_off: Flags  # from its island's main grid, so it holds no spinning reserve
    primary: Ints  # its own row, unless it is a secondary offer. They are one unit, and ramp as one
    initial_mw: Floats  # as the scenario gives it
    ramp_up: Floats  # MW per hour. Not given for a secondary offer, or one with no energy
    ramp_down: Floats
    # Where the unit starts the period, and the least and most energy that it can reach.
    start: Floats
    lowest: Floats
    highest: Floats

    @cached_property
    def has_ramp(self) -> Flags:
        return ~np.isnan(self.start)

    def by_unit(self, by_offer: Floats | Flags | list[float]) -> Floats:
        """The sum for each primary offer and its secondary offers."""
        return sum_by(self.primary, by_offer, len(self))


class EnergyBlocks(ArrayTable):
    """In the order of the offers."""

    offer: Ints
    mw: Floats
    price: Floats


class ReserveBlocks(EnergyBlocks):
    """All the FIR in the order of the offers, then all the SIR."""

    reserve_class: Texts
    type: Texts
    percent: Floats  # PLSR only: the most it clears, as a share of the offer's energy
    call_price: Floats  # interruptible load only: for each MWh that is interrupted

    @cached_property
    def is_spinning(self) -> Flags:
        return self.type != "il"

    def of(self, offer: int, reserve_class: ReserveClass) -> Self:
        return self.where((self.offer == offer) & (self.reserve_class == reserve_class))


@dataclass(frozen=True, kw_only=True)
class Bid:
    name: str
    island: IslandName
    node: int
    blocks: tuple[PricedBlock, ...]  # negative MW is a bid to use less
    discrete: bool  # each block clears whole or not at all
    trader: str | None


class Battery(NamedTuple):
    """It clears its bids and interruptible load, or its energy; never both."""

    name: str
    bids: tuple[str, ...]
    interruptible: tuple[str, ...]  # offers
    generation: tuple[str, ...]
