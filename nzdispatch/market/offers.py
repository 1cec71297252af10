"""What participants offer and bid."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from nzdispatch.arrays import ArrayTable, Flags, Floats, Ints, NamedTable, Texts, sum_by
from nzdispatch.market.terms import IslandName, PricedBlock, ReserveClass


class Offers(NamedTable):
    """A row for each offer. Its priced blocks are in `EnergyBlocks` and `ReserveBlocks`."""

    island: Texts
    node: Ints
    trader: Texts
    in_service: Flags  # if not, it stays in the result with nothing offered
    capacity: Floats  # shared by energy and spinning reserve
    energy_limit: Floats  # the capacity, or less for wind and solar
    reserve_factor: Floats  # by offer and class: capacity taken by a MW of spinning reserve
    il_bid: Texts  # the bid whose cleared MW is the load that this offer can interrupt
    is_cut_off: Flags  # from its island's main grid, so it holds no spinning reserve
    # The row of a secondary offer's primary, or else the offer's own row. A primary and its
    # secondaries are one unit, and ramp as one.
    primary: Ints
    initial_mw: Floats  # as the scenario gives it
    ramp_up: Floats  # MW per hour. NaN for a secondary offer, or one with no energy
    ramp_down: Floats
    # The unit's MW as the period starts, and the least and most that it can reach. NaN: no ramp.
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
    """A row for each block of energy, in the order of the offers."""

    offer: Ints
    mw: Floats
    price: Floats


class ReserveBlocks(EnergyBlocks):
    """A row for each block of reserve: all the FIR in the order of the offers, then all the SIR."""

    reserve_class: Texts
    type: Texts
    percent: Floats  # PLSR only: the most it clears, as a share of the offer's energy
    call_price: Floats  # interruptible load only: for each MWh that is interrupted

    @cached_property
    def is_spinning(self) -> Flags:
        """By block: whether it is PLSR or TWD, and so takes generating capacity."""
        is_spinning: Flags = self.type != "il"
        return is_spinning

    def of(self, offer: int, reserve_class: ReserveClass) -> Self:
        return self.where((self.offer == offer) & (self.reserve_class == reserve_class))


@dataclass(frozen=True, kw_only=True)
class Bid:
    """Dispatchable demand at one node."""

    name: str
    island: IslandName
    node: int
    blocks: tuple[PricedBlock, ...]  # negative MW is a bid to use less
    discrete: bool  # each block clears whole or not at all
    trader: str | None


class Battery(NamedTuple):
    """Paired bids and offers: the bids and interruptible load clear, or the energy, never both."""

    name: str
    bids: tuple[str, ...]
    interruptible: tuple[str, ...]  # offers
    generation: tuple[str, ...]  # offers
