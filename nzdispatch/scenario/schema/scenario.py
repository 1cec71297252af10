"""The top level of a scenario file."""

import datetime
from typing import Annotated, Any

from pydantic import Field

from nzdispatch.inputs import fields
from nzdispatch.inputs.clock import When
from nzdispatch.inputs.expect import Expectation
from nzdispatch.inputs.extends import FileSection
from nzdispatch.inputs.numbers import MINUTES
from nzdispatch.market.terms import RESERVE_CLASSES, Ramping
from nzdispatch.scenario.schema import network, values
from nzdispatch.scenario.schema.cvp import CvpSection
from nzdispatch.scenario.schema.islands import Islands, RiskGroup
from nzdispatch.scenario.schema.link import HvdcSection, SharingSection
from nzdispatch.scenario.schema.offers import (
    BatterySection,
    BidSection,
    OfferSection,
    StorageSection,
)

Minutes = Annotated[float, fields.number(MINUTES, 0.01, firm=True)]


class PeriodSection(fields.Section):
    """One period, as changes to the scenario; or a table with a period on each row."""

    name: fields.Name | None = None
    start: Annotated[When, fields.WHEN] | None = None
    trading_period: Annotated[int, fields.TRADING_PERIOD] | None = None
    date: Annotated[datetime.date, fields.DATE] | None = None
    minutes: Minutes | None = None
    set: dict[fields.Text, Any] = {}
    csv: fields.File | None = None
    sheet: fields.Name | None = None
    columns: dict[fields.Name, fields.Text] = {}
    where: dict[fields.Name, fields.Cell] = {}


class ChangeSection(fields.Section):
    """What to do to the inputs that a path selects, and when; or a table of values by time."""

    path: fields.Text | None = None
    value: Any = None
    scale: Any = None
    add: Any = None
    at_least: Any = None
    at_most: Any = None
    start: Annotated[When, fields.WHEN] | None = Field(None, alias="from")
    end: Annotated[When, fields.END] | None = Field(None, alias="to")
    through: Annotated[When, fields.END] | None = None
    csv: fields.File | None = None
    sheet: fields.Name | None = None
    minutes: Minutes | None = None
    columns: dict[fields.Name, fields.Text] = {}
    where: dict[fields.Name, fields.Cell] = {}


class ChangesFile(FileSection):
    """A file for --changes."""

    changes: tuple[ChangeSection, ...]


class VariantSection(fields.Section):
    """One side of a study, with a key for each of the options that change inputs."""

    description: fields.Text | None = None
    cvp: Any = None
    changes: Any = None
    set: dict[fields.Text, Any] = {}
    scale: dict[fields.Text, Any] = {}
    add: dict[fields.Text, Any] = {}


class VariantsFile(FileSection):
    """A file for --variants."""

    variants: dict[fields.Name, VariantSection]


class Header(FileSection):
    """The keys that are the same for every period."""

    extends: fields.Name | None = None
    date: Annotated[datetime.date, fields.DATE] | None = None
    minutes: Minutes | None = None
    periods: (
        Annotated[tuple[PeriodSection, ...], fields.OneItem(lambda name: {"csv": name})] | None
    ) = None
    changes: tuple[ChangeSection, ...] = ()
    ramping: Annotated[Ramping, fields.choice("as_given", "carried", "none")] = "as_given"
    expect: dict[fields.Text, Expectation] = {}


class ScenarioFile(Header):
    """A scenario for nzdispatch. Quantities are MW, and prices $/MWh."""

    rules: values.Rules = "spd-15"
    reserve_classes: tuple[values.ReserveClass, ...] = RESERVE_CLASSES
    islands: Islands
    offers: dict[fields.Name, OfferSection] = {}
    bids: dict[fields.Name, BidSection] = {}
    batteries: dict[fields.Name, BatterySection] = {}
    storage: dict[fields.Name, StorageSection] = {}
    hvdc: HvdcSection | None = None
    sharing: SharingSection | None = None
    cvp: CvpSection
    nodes: dict[fields.Name, network.NodeSection] = {}
    buses: dict[fields.Name, network.BusSection] = {}
    branches: dict[fields.Name, network.BranchSection] = {}
    constraints: dict[fields.Name, network.ConstraintSection] = {}
    risk_groups: dict[fields.Name, RiskGroup] = {}
    real_time: fields.Flag = False
    movement_charge: values.Penalty = 0.0
    price_transfer: fields.Flag = False
    replace_surplus_prices: fields.Flag = False
    shortfall_transfer: fields.Flag = False
    shortfall_loops: Annotated[int, fields.whole_number(1, 100)] = 10
    shortfall_margin: values.Mw = 0.0002
    physical_ac_losses: fields.Flag = True
