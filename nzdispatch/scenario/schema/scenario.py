"""The top level of a scenario file."""

import datetime
from typing import Annotated, Any

from pydantic import Field

from nzdispatch.inputs.clock import When
from nzdispatch.inputs.expect import Expectation
from nzdispatch.inputs.extends import FileSection
from nzdispatch.inputs.fields import (
    DATE,
    TRADING_PERIOD,
    WHEN,
    Cell,
    File,
    Flag,
    Name,
    OneItem,
    Section,
    Text,
    choice,
    number,
    whole_number,
)
from nzdispatch.inputs.numbers import MINUTES
from nzdispatch.market.terms import RESERVE_CLASSES, Ramping
from nzdispatch.scenario.schema import values as v
from nzdispatch.scenario.schema.cvp import CvpSection
from nzdispatch.scenario.schema.islands import Islands, RiskGroup
from nzdispatch.scenario.schema.link import HvdcSection, SharingSection
from nzdispatch.scenario.schema.network import (
    BranchSection,
    BusSection,
    ConstraintSection,
    NodeSection,
)
from nzdispatch.scenario.schema.offers import BatterySection, BidSection, OfferSection

Minutes = Annotated[float, number(MINUTES, 0.01, firm=True)]


class PeriodSection(Section):
    """One period, as changes to the scenario; or a table with a period on each row."""

    name: Name | None = None
    start: Annotated[When, WHEN] | None = None
    trading_period: Annotated[int, TRADING_PERIOD] | None = None
    date: Annotated[datetime.date, DATE] | None = None
    minutes: Minutes | None = None
    set: dict[Text, Any] = {}
    csv: File | None = None
    sheet: Name | None = None
    columns: dict[Name, Text] = {}
    where: dict[Name, Cell] = {}


class ChangeSection(Section):
    """What to do to the inputs that a path selects, and when; or a table of values by time."""

    path: Text | None = None
    value: Any = None
    scale: Any = None
    add: Any = None
    at_least: Any = None
    at_most: Any = None
    start: Annotated[When, WHEN] | None = Field(None, alias="from")
    end: Annotated[When, WHEN] | None = Field(None, alias="to")
    through: Annotated[When, WHEN] | None = None
    csv: File | None = None
    sheet: Name | None = None
    minutes: Minutes | None = None
    columns: dict[Name, Text] = {}
    where: dict[Name, Cell] = {}


class ChangesFile(FileSection):
    """A file for --changes."""

    changes: tuple[ChangeSection, ...]


class Header(FileSection):
    """The keys that are the same for every period."""

    extends: Name | None = None
    date: Annotated[datetime.date, DATE] | None = None
    minutes: Minutes | None = None
    periods: Annotated[tuple[PeriodSection, ...], OneItem(lambda name: {"csv": name})] | None = None
    changes: tuple[ChangeSection, ...] = ()
    ramping: Annotated[Ramping, choice("as_given", "carried", "none")] = "as_given"
    expect: dict[Text, Expectation] = {}


class ScenarioFile(Header):
    """A scenario for nzdispatch. Quantities are MW, and prices $/MWh."""

    rules: v.Rules = "spd-15"
    reserve_classes: tuple[v.ReserveClass, ...] = RESERVE_CLASSES
    islands: Islands
    offers: dict[Name, OfferSection] = {}
    bids: dict[Name, BidSection] = {}
    batteries: dict[Name, BatterySection] = {}
    hvdc: HvdcSection | None = None
    sharing: SharingSection | None = None
    cvp: CvpSection
    nodes: dict[Name, NodeSection] = {}
    buses: dict[Name, BusSection] = {}
    branches: dict[Name, BranchSection] = {}
    constraints: dict[Name, ConstraintSection] = {}
    risk_groups: dict[Name, RiskGroup] = {}
    real_time: Flag = False
    movement_charge: v.Penalty = 0.0
    price_transfer: Flag = False
    shortfall_transfer: Flag = False
    shortfall_loops: Annotated[int, whole_number(1, 100)] = 10
    shortfall_margin: v.Mw = 0.0002
    physical_ac_losses: Flag = True
