"""`offers`, `bids`, `batteries` and `storage`."""

from typing import Annotated, Any, Self

from pydantic import model_validator

from nzdispatch.inputs.document import Keys
from nzdispatch.inputs.fields import Flag, Name, Section, choice, number
from nzdispatch.inputs.numbers import HOURS, MINUTES, MWH
from nzdispatch.inputs.validation import ItemError
from nzdispatch.market.terms import MW_TOLERANCE, RESERVE_TYPES, ReserveType
from nzdispatch.scenario.schema import implied, values


class EnergyBlock(Section):
    """MW at a price in $/MWh."""

    mw: values.FirmMw
    price: values.Price


class ReserveBlock(Section):
    """Reserve at a price. A plsr block clears at most `percent` of the offer's energy."""

    mw: values.FirmMw
    price: values.Price
    type: Annotated[ReserveType, choice(*RESERVE_TYPES)] = "plsr"
    percent: values.Percent | None = None
    call_price: values.Price | None = None

    @model_validator(mode="after")
    def _keys_fit_the_type(self) -> Self:
        if self.percent is not None and self.type != "plsr":
            raise ItemError(f"applies only to type plsr, not {self.type}. Remove it", "percent")
        if self.call_price is not None and self.type != "il":
            message = f"applies only to type il: {self.type} is paid by its energy offer. Remove it"
            raise ItemError(message, "call_price")
        return self


class RiskAllowance(Section):
    """MW taken off the offer's risk, because the offset already covers them."""

    shorthand_for = ("acce", "acece")

    acce: values.SignedMw = 0.0
    acece: values.SignedMw = 0.0


class _TradeSection(Section):
    island: values.IslandName | None = None
    node: values.NodeName | None = None
    trader: Name | None = None
    in_service: Flag = True

    @classmethod
    def implied(cls, key: str, entry: Any, document: Any, keys: Keys) -> Any:
        if key == "capacity":
            return implied.total_mw(entry.get("energy"))
        return implied.island_of_trade(entry, document) if key == "island" else None


class OfferSection(_TradeSection):
    """Energy and reserve from one station, unit or interruptible load."""

    falls_back = {"reserve_factor": 1.0, "risk_allowance": 0.0}

    capacity: values.Mw | None = None
    risk_setter: Flag = False
    energy: tuple[EnergyBlock, ...] = ()
    fir: tuple[ReserveBlock, ...] = ()
    sir: tuple[ReserveBlock, ...] = ()
    initial_mw: values.SignedMw | None = None
    ramp_up: values.RampRate | None = None
    ramp_down: values.RampRate | None = None
    potential: values.FirmMw | None = None
    reserve_factor: values.ByClass[values.Factor] | None = None
    frequency_band: values.Mw = 0.0
    risk_allowance: RiskAllowance | None = None
    secondary_of: values.OfferName | None = None
    il_bid: values.BidName | None = None


class BidBlock(Section):
    """MW wanted at up to a price in $/MWh."""

    mw: values.SignedMw
    price: values.Price


class BidSection(_TradeSection):
    """Price-responsive demand."""

    blocks: tuple[BidBlock, ...]
    discrete: Flag = False
    replaces_demand: Flag = False
    difference: Flag = False

    @model_validator(mode="after")
    def _only_differences_are_negative(self) -> Self:
        for index, block in enumerate(self.blocks):
            if block.mw < 0 and not self.difference:
                message = "cannot be negative, unless the bid has `difference: true`"
                raise ItemError(message, "blocks", index, "mw")
        return self


class BatterySection(Section):
    """It clears its load (bids and interruptible load) or its generation, and never both."""

    load: tuple[Name, ...]
    generation: tuple[values.OfferName, ...]
    since: values.Rules = "vspd-3"


class StorageSection(_TradeSection):
    """A battery with a state of charge, which is scheduled over each day."""

    mw: values.FirmMw
    mwh: Annotated[float, number(MWH, 0, firm=True)] | None = None
    hours: Annotated[float, number(HOURS, 0, firm=True)] | None = None
    efficiency: values.Share = 0.87
    start: values.Share = 0.5
    cycle_cost: values.Penalty = 0.0
    fir: values.Price | None = None
    sir: values.Price | None = None
    reserve_minutes: Annotated[float, number(MINUTES, 0, firm=True)] = 15.0

    @property
    def size_mwh(self) -> float:
        return self.mw * (self.hours or 0.0) if self.mwh is None else self.mwh

    @property
    def floor_mwh(self) -> float:
        """The energy that must stay in store to back any reserve that is offered."""
        has_reserve = self.fir is not None or self.sir is not None
        return self.mw * self.reserve_minutes / 60 if has_reserve else 0.0

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        if self.mwh is not None and self.hours is not None:
            raise ItemError("`mwh` and `hours` both give its size. Remove one of them", "hours")
        if not self.efficiency:
            raise ItemError("must be above 0, or it could store nothing", "efficiency")
        has_size = self.mwh is not None or self.hours is not None
        start = self.start * self.size_mwh
        if has_size and self.floor_mwh > start + MW_TOLERANCE:
            raise ItemError(
                f"it starts with {start:g} MWh, but its reserve needs {self.floor_mwh:g} MWh in "
                f"store: {self.mw:g} MW for {self.reserve_minutes:g} minutes. Raise `start` or "
                "its size, or lower `reserve_minutes`",
                "start",
            )
        return self
