"""What `scarcity` finds in one situation under one setting, and the aims that it is judged by.

The names of the fields are the keys of its JSON. Every demand is the island's total MW.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, get_args

from nzdispatch.market.terms import IslandName
from nzdispatch.results.period import optional
from nzdispatch.results.rounding import round_hundredths

Aim = Literal["supply_first", "reserve_before_load", "limited"]
AIMS: tuple[Aim, ...] = get_args(Aim)
Verdicts = Mapping[Aim, bool | None]  # None: the aim does not apply

SAME_MW = 0.005  # half of the 0.01 MW to which figures are given


@dataclass(frozen=True, kw_only=True)
class Start:
    """Something that comes into use as the demand rises."""

    kind: Literal["offer", "tranche", "deficit", "shedding"]
    island: str
    reserve: str | None = optional()
    risk_class: str | None = field(default=None, metadata={"optional": True, "alias": "class"})
    name: str | None = optional()  # an offer, or a risk's setter or group
    number: int | None = optional()  # of the block or the tranche, from 1


@dataclass(frozen=True, kw_only=True)
class BindingRisk:
    island: str
    reserve: str
    risk_class: str = field(metadata={"alias": "class"})
    setter: str
    may_be_violated: bool
    shadow_price: float


@dataclass(frozen=True, kw_only=True)
class Step:
    """A demand at which something starts, with the market just above it."""

    demand: float
    starts: tuple[Start, ...]
    prices: Mapping[str, Mapping[str, float]]  # by island, then energy, fir and sir
    not_unique: tuple[str, ...]  # those of the prices that have a range, as in `NI.fir`
    binding: tuple[BindingRisk, ...]


@dataclass(frozen=True, kw_only=True)
class IdleSupply:
    """Blocks that a secure dispatch uses, and that the setting had left when it gave way."""

    name: str
    product: str  # energy, fir or sir; or `bid`, for dispatchable demand that did not back off
    mw: float
    price: float  # of the cheapest


@dataclass(frozen=True, kw_only=True)
class PriceBand:
    """The rising island's prices over a stretch of demand, for a chart."""

    low: float
    high: float
    prices: Mapping[str, float]


@dataclass(frozen=True, kw_only=True)
class PeakUncovered:
    """The most that any one risk lacks, at any demand up to `shed_from`."""

    mw: float
    demand: float  # `shed_from`, unless more is uncovered before that


@dataclass(frozen=True, kw_only=True)
class Findings:
    island: IslandName
    demand: float  # as the file gives it
    secure_to: float | None  # None: no demand can be met with every risk covered
    served_to: float | None  # None: load is shed at any demand
    short_from: float | None  # None: load is shed first
    shed_from: float
    uncovered: Mapping[str, float]  # by reserve class, at `shed_from`
    peak_uncovered: PeakUncovered
    aims: Verdicts
    early_by: float | None  # MW, where `supply_first` is missed
    idle: Sequence[IdleSupply] = ()  # where `supply_first` is missed
    over_limit_by: float | None  # MW, where `limited` is missed
    shed_at: Sequence[str]  # in a network, the nodes that shed first
    shed_behind: str | None = None  # the branch or constraint that holds supply back from them
    broken: Sequence[str]  # the limits that the setting breaks before it sheds load
    # How far `secure_to` would rise with no ramp limits; or if not at all, then `served_to`.
    held_back_by_ramps: Mapping[str, float] = field(default_factory=dict)
    searched_from: float  # no lower demand is counted
    whole_again_from: float | None  # where every risk is covered again, above `short_from`
    served_again_at: float | None = None  # a demand above `shed_from` at which no load is shed
    may_miss_a_switch: bool
    steps: Sequence[Step] = ()
    is_infeasible_above: bool = field(metadata={"in_json": False})  # it has no way to shed load
    price_bands: Sequence[PriceBand] = field(default=(), metadata={"in_json": False})
    doubts: Sequence[str] = field(metadata={"in_json": False})  # to be given as warnings

    @property
    def misses(self) -> list[Aim]:
        return [aim for aim in AIMS if self.aims[aim] is False]

    @property
    def peaks_before_shedding(self) -> bool:
        return self.peak_uncovered.mw > max(self.uncovered.values())


def judged(
    *,
    secure_to: float | None,
    served_to: float | None,
    gives_way_from: float,
    shed_from: float,
    most_uncovered: float,
    limit: float | None,
) -> Verdicts:
    """Takes the figures as they are given, so that a reader can check each verdict.

    Where no demand is secure, any load that is served comes at the cost of reserve.
    """
    secure = secure_to or 0.0
    is_reserve_the_limit = (served_to or 0.0) > secure
    return {
        "supply_first": None if secure_to is None else gives_way_from >= secure,
        "reserve_before_load": shed_from > secure if is_reserve_the_limit else None,
        "limited": None if limit is None else most_uncovered <= round_hundredths(limit),
    }
