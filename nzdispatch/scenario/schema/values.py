"""The kinds of value that scenario keys take."""

from typing import Annotated, Generic, TypeVar

from nzdispatch.inputs.fields import NAME, NameIn, Section, Signed, choice, number
from nzdispatch.inputs.numbers import MW, MW_PER_HOUR, PERCENT, PRICE, RATIO
from nzdispatch.market import terms

Mw = Annotated[float, number(MW, 0)]
# A market case's published value may break its bounds, unless they are firm.
FirmMw = Annotated[float, number(MW, 0, firm=True)]
SignedMw = Annotated[float, number(MW)]
RampRate = Annotated[float, number(MW_PER_HOUR, 0)]
Price = Annotated[float, number(PRICE)]
Penalty = Annotated[float, number(PRICE, 0, firm=True)]
Percent = Annotated[float, number(PERCENT, 0)]
Factor = Annotated[float, number(RATIO, 0)]
FirmFactor = Annotated[float, number(RATIO, 0, firm=True)]
FirmPercent = Annotated[float, number(PERCENT, 0, firm=True)]
Share = Annotated[float, number(RATIO, 0, 1)]
Weight = Annotated[float, number(RATIO), Signed()]
Flow = Annotated[SignedMw, Signed()]

AnyIsland = Annotated[terms.IslandName, choice(*terms.ISLANDS)]
IslandName = Annotated[AnyIsland, NameIn("islands")]
ReserveClass = Annotated[terms.ReserveClass, choice(*terms.RESERVE_CLASSES)]
Rules = Annotated[terms.Rules, choice(*terms.RULES)]

NodeName = Annotated[str, NAME, NameIn("nodes")]
OfferName = Annotated[str, NAME, NameIn("offers")]
BidName = Annotated[str, NAME, NameIn("bids")]
BranchName = Annotated[str, NAME, NameIn("branches")]

_Value = TypeVar("_Value")


class ByClass(Section, Generic[_Value]):
    """One value for both reserve classes, or one for each."""

    shorthand_for = ("fir", "sir")

    fir: _Value | None = None
    sir: _Value | None = None
