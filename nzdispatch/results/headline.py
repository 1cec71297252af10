"""A period's headline figures. Every command reads them here, so that each has one meaning."""

from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

from nzdispatch.market.terms import ISLAND_PRODUCTS, IslandProduct
from nzdispatch.results.derived import load_shed, non_unique_range
from nzdispatch.results.period import Breach, Cost, PeriodResult
from nzdispatch.results.rounding import round_mw

# In the order in which reports give them. docs/results.md defines each.
ShortfallKind = Literal["uncovered", "shed", "disconnected", "deficit", "violation", "breach"]
SHORTFALL_KINDS: tuple[ShortfallKind, ...] = get_args(ShortfallKind)


class Shortfall(NamedTuple):
    """A kind of shortfall, with its island and reserve class where it is counted by those."""

    kind: ShortfallKind
    island: str = ""
    reserve_class: str = ""

    @property
    def order(self) -> tuple[int, str, str]:
        return SHORTFALL_KINDS.index(self.kind), self.island, self.reserve_class


@dataclass(frozen=True, kw_only=True, slots=True)
class Headline:
    """A period's island prices, shortfalls and cost."""

    prices: Mapping[IslandProduct, float]
    not_unique: frozenset[IslandProduct]  # the prices that have a range worth reporting
    shortfalls: Mapping[Shortfall, float]  # MW. Zeros are left out
    breaches: tuple[Breach, ...]
    cost: Cost

    def total(self, kind: ShortfallKind) -> float:
        """MW over the whole market. Only one risk can happen, so `uncovered` is never a sum."""
        parts = [mw for shortfall, mw in self.shortfalls.items() if shortfall.kind == kind]
        return max(parts, default=0.0) if kind == "uncovered" else round_mw(sum(parts))

    def mwh(self, kind: ShortfallKind, seconds: float) -> float:
        """The total as energy, over the seconds for which the period stood."""
        return self.total(kind) * seconds / 3600

    @property
    def is_scarce(self) -> bool:
        """Whether load or reserve is short. Dead nodes don't count: no price could supply them."""
        return any(
            shortfall.kind not in ("disconnected", "breach") for shortfall in self.shortfalls
        )

    @property
    def offer_cost(self) -> float:
        """In $/h, as every cost is."""
        return self.cost.energy + self.cost.reserve

    @property
    def penalty_cost(self) -> float:
        return self.cost.total - self.offer_cost - self.cost.bids


def headline_of(period: PeriodResult) -> Headline:
    prices = island_prices(period)
    return Headline(
        prices=prices,
        not_unique=frozenset(pair for pair in prices if non_unique_range(period, *pair)),
        shortfalls={shortfall: mw for shortfall, mw in _shortfalls(period) if mw},
        breaches=period.breaches or (),
        cost=period.cost,
    )


def island_prices(period: PeriodResult) -> dict[IslandProduct, float]:
    return {
        (name, product): product_result.price
        for name, island in period.islands.items()
        for product, product_result in island.products.items()
    }


def in_price_order(products: Container[IslandProduct]) -> list[IslandProduct]:
    """Energy in each island, then FIR, then SIR."""
    return [pair for pair in ISLAND_PRODUCTS if pair in products]


def _shortfalls(period: PeriodResult) -> Iterator[tuple[Shortfall, float]]:
    for name, island in period.islands.items():
        yield Shortfall("shed", name), load_shed(island.energy)
        for reserve_class, reserve in island.reserves.items():
            yield Shortfall("uncovered", name, reserve_class), reserve.uncovered
            yield Shortfall("deficit", name, reserve_class), reserve.deficit
            yield Shortfall("violation", name, reserve_class), reserve.violation
    disconnected = (island.energy.disconnected or 0.0 for island in period.islands.values())
    yield Shortfall("disconnected"), round_mw(sum(disconnected))
    yield Shortfall("breach"), round_mw(sum(breach.mw for breach in period.breaches or ()))
