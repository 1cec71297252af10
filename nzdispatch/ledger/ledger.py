"""Settles periods half-hour by half-hour, and groups the accounts by time or by party.

Beside the accounts, it sums what each binding limit was worth (`LimitTotals`), and the energy that
batteries carry into or out of the time that is counted (`StoredEnergy`).
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date
from operator import add
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from nzdispatch.errors import Place, Problem
from nzdispatch.ledger.accounts import (
    Account,
    PeriodInHalfHour,
    market_account,
    party_accounts,
    settlement_prices,
    sum_by_party,
    total,
)
from nzdispatch.ledger.metered import Metered, Meters, Party
from nzdispatch.ledger.settlement import BreachTotals, SettlementPrices, TimeWeighted
from nzdispatch.market.terms import IslandProduct
from nzdispatch.market.timing import Timing, TradingPeriod
from nzdispatch.results.cleared import LimitName
from nzdispatch.reuse import interned

ByTime = Literal["day", "half_hour"]
ByParty = Literal["island", "node", "trader", "offer", "bid", "storage"]
Group = tuple[Any, ...]  # a value for each key of a grouping
_Member = TypeVar("_Member")

OF_A_WATCHED_OFFER = (
    "generation_mwh",
    "generator_revenue",
    "reserve_revenue",
    "fir_revenue",
    "sir_revenue",
)
PART_OF_A_DAY = "only some periods of its day are counted"  # a page looks for this phrase
_NOTABLE_MWH = 0.05  # less stored energy than this is not worth a warning


class Day(NamedTuple):
    iso_date: str | None
    undated_day: int | None  # counts from 1, where there is no date


class HalfHour(NamedTuple):
    """What settles at one price: a trading period, or a period that has no time."""

    trading_period: TradingPeriod | None
    label: str = ""  # of a period with no time
    file: str = ""  # where there is no date to tell two files apart

    @property
    def date(self) -> date | None:
        period = self.trading_period
        return period.day if period and period.dated else None

    @property
    def day(self) -> Day:
        period = self.trading_period
        return Day(period.iso_date, period.undated_day) if period else Day(None, 1)

    @property
    def half_hour(self) -> "HalfHour":
        """So that both keys of `ByTime` are attributes to group by."""
        return self

    @property
    def cells(self) -> tuple[str | None, int | None, str]:
        """Its date, trading period and start, as long tables give them."""
        if (period := self.trading_period) is None:
            return self.day.iso_date, None, self.label
        return self.day.iso_date, period.number, period.iso_start


def in_time_order(half_hours: Iterable[HalfHour]) -> list[HalfHour]:
    """The undated ones as they come, and then the rest by time."""
    return sorted(
        half_hours, key=lambda half_hour: (half_hour.trading_period,) if half_hour.date else ()
    )


def runs_past_midnight(half_hours: Iterable[HalfHour]) -> bool:
    """Whether undated half-hours need a count of the days, to tell them apart."""
    return any((half_hour.day.undated_day or 1) > 1 for half_hour in half_hours)


OnSettled = Callable[[HalfHour, SettlementPrices], None]


def half_hours_of(label: str, timing: Timing, file: str = "") -> dict[HalfHour, float]:
    """The seconds for which a period stood in each half-hour. Empty if it never stood."""
    if not timing.spans:
        return {HalfHour(None, label, file): timing.seconds} if timing.seconds else {}
    return {
        HalfHour(trading_period, file="" if trading_period.dated else file): seconds
        for trading_period, seconds in timing.spans
        if seconds > 0
    }


class Spread(NamedTuple):
    """The price at `to_node` less that at `from_node`. A ledger must watch both nodes."""

    from_node: str
    to_node: str

    @property
    def name(self) -> str:
        return f"{self.from_node}:{self.to_node}"

    def between(self, prices: Mapping[str, float]) -> float | None:
        if self.from_node not in prices or self.to_node not in prices:
            return None
        return prices[self.to_node] - prices[self.from_node]


class StorageOverTime(NamedTuple):
    """What one battery did in a half-hour or a period."""

    charge: float  # mean MW
    discharge: float
    state: float  # MWh in store at the end
    price: float  # at the battery's node


class _SettledHalfHour(NamedTuple):
    account: Account  # of the whole market
    island_prices: TimeWeighted[IslandProduct]
    watched_nodes: Meters[Party]  # price, load MWh and load cost
    watched_offers: Meters[Party]  # the node's price, then `OF_A_WATCHED_OFFER`
    dead_nodes: frozenset[str]  # for any part of it
    storage: Mapping[Party, StorageOverTime]


class Ledger:
    """The accounts of a run of periods: `add` the periods, `settle` them, then ask for sums.

    A settled half-hour keeps only a few figures, so memory grows slowly with the days.
    """

    def __init__(self, is_watched: Callable[[Party], bool] = lambda _: False) -> None:
        """A half-hour keeps the figures of each reference node, and each watched node or offer."""
        self._is_watched = is_watched
        self.breaches, self.limits = BreachTotals(), LimitTotals()
        self.reference_nodes: set[str] = set()
        self._unsettled: dict[HalfHour, list[PeriodInHalfHour]] = defaultdict(list)
        self._settled: dict[HalfHour, _SettledHalfHour] = {}
        self._party_totals: dict[Party, Account] = {}
        self._node_prices = TimeWeighted[str]()

    def add(self, period: Metered, seconds_by_half_hour: Mapping[HalfHour, float]) -> None:
        seconds_left = sum(seconds_by_half_hour.values())
        for half_hour, seconds in seconds_by_half_hour.items():
            seconds_left -= seconds
            self._unsettled[half_hour].append(PeriodInHalfHour(period, seconds, seconds_left))
            self.breaches.add(period.headline.breaches, seconds)

    def settle(
        self, is_ready: Callable[[HalfHour], bool], on_settled: OnSettled | None = None
    ) -> None:
        """Settles the half-hours that are ready, and frees their periods. They can take no more."""
        for half_hour in list(filter(is_ready, self._unsettled)):
            assert half_hour not in self._settled
            periods = self._unsettled.pop(half_hour)
            prices = settlement_prices(periods)
            self._settled[half_hour] = self._settle_half_hour(periods, prices)
            if on_settled is not None:
                on_settled(half_hour, prices)

    def _settle_half_hour(
        self, periods: Sequence[PeriodInHalfHour], prices: SettlementPrices
    ) -> _SettledHalfHour:
        """Adds a half-hour to the running totals, and returns the figures that it keeps."""
        accounts = dict(party_accounts(periods, prices))
        totals = self._party_totals
        for party, account in accounts.items():
            so_far = totals.get(party)
            totals[party] = account if so_far is None else Account(*map(add, so_far, account))
        self._node_prices.add_settled(prices.nodes)
        self.limits.add(periods)
        for period, _, _ in periods:
            self.reference_nodes.update(period.reference_nodes)

        node_prices = prices.nodes.mean_prices()
        market = market_account(periods, accounts.values())
        last = periods[-1]  # it may run on past the half-hour, so its end state is wound back
        storage = {
            party: StorageOverTime(
                charge=accounts[party].bid_mwh / market.hours,
                discharge=accounts[party].generation_mwh / market.hours,
                state=end_state - gain_per_hour * last.seconds_left / 3600,
                price=node_prices[party.node],
            )
            for party, (end_state, gain_per_hour) in last.period.states.rows()
        }
        loads = (
            party
            for party in accounts
            if party.trader is None  # only a node's load has no trader
            and (party.node in self.reference_nodes or self._is_watched(party))
        )
        offers = (party for party in accounts if party.offer and self._is_watched(party))
        dead_nodes = frozenset(node for part in periods for node in part.period.dead_nodes)
        return _SettledHalfHour(
            account=market,
            island_prices=prices.islands,
            watched_nodes=_with_prices(loads, ("load_mwh", "load_cost"), accounts, node_prices),
            watched_offers=_with_prices(offers, OF_A_WATCHED_OFFER, accounts, node_prices),
            dead_nodes=interned(dead_nodes),
            storage=storage,
        )

    @property
    def half_hours(self) -> list[HalfHour]:
        """Those that are settled."""
        return in_time_order(self._settled)

    def total(self) -> Account:
        return total(settled.account for settled in self._settled.values())

    def group_by(self, *keys: ByTime | ByParty) -> dict[Group, Account]:
        """Accounts by time, in time order; or by party, in order of name. Not by both at once.

        A party that is not an offer is left out of a grouping by offer, and so on.
        """
        if all(key in ("day", "half_hour") for key in keys):
            return {
                group: total(self._settled[half_hour].account for half_hour in half_hours)
                for group, half_hours in _grouped(self.half_hours, keys).items()
            }
        parties = _grouped(self._party_totals, keys)
        groups = sorted(group for group in parties if None not in group)
        return {
            group: total(self._party_totals[party] for party in parties[group]) for group in groups
        }

    def island_prices(self, *keys: ByTime) -> dict[Group, dict[IslandProduct, float]]:
        """The time-weighted mean of the settlement prices."""
        means: dict[Group, dict[IslandProduct, float]] = {}
        for group, half_hours in _grouped(self.half_hours, keys).items():
            prices = TimeWeighted[IslandProduct]()
            for half_hour in half_hours:
                prices.add_settled(self._settled[half_hour].island_prices)
            means[group] = prices.mean_prices()
        return means

    def node_prices(self) -> dict[str, float]:
        """The time-weighted mean of the settlement prices."""
        return self._node_prices.mean_prices()

    def watched_nodes(self, half_hour: HalfHour) -> Meters[Party]:
        """The settlement price, load MWh and load cost of each reference or watched node."""
        return self._settled[half_hour].watched_nodes

    def watched_prices(self, half_hour: HalfHour) -> dict[str, float]:
        """By node: the settlement price of each of the `watched_nodes`."""
        return {load.node: price for load, (price, _, _) in self.watched_nodes(half_hour).rows()}

    def watched_offers(self, half_hour: HalfHour) -> Meters[Party]:
        """The settlement price at each watched offer's node, and then `OF_A_WATCHED_OFFER`."""
        return self._settled[half_hour].watched_offers

    def dead_nodes(self, half_hour: HalfHour) -> frozenset[str]:
        """Those that are dead for any part of the half-hour."""
        return self._settled[half_hour].dead_nodes

    def storage_in(self, half_hour: HalfHour) -> Mapping[Party, StorageOverTime]:
        return self._settled[half_hour].storage

    def spreads(self, spread: Spread, *keys: ByTime) -> dict[Group, float | None]:
        """The time-weighted mean, over the half-hours in which both nodes have a price."""
        means: dict[Group, float | None] = {}
        for group, half_hours in _grouped(self.half_hours, keys).items():
            mean = TimeWeighted[Spread]()
            for half_hour in half_hours:
                if (difference := spread.between(self.watched_prices(half_hour))) is not None:
                    mean.add([(spread, difference)], self._settled[half_hour].account.hours)
            means[group] = mean.mean_prices().get(spread)
        return means


def _with_prices(
    parties: Iterable[Party],
    fields: Sequence[str],
    accounts: Mapping[Party, Account],
    node_prices: Mapping[str, float],
) -> Meters[Party]:
    """The price at each party's node, and then those fields of its account."""
    kept = tuple(parties)
    figures = [
        (node_prices[party.node], *(getattr(accounts[party], field) for field in fields))
        for party in kept
    ]
    return Meters(kept, np.array(figures).reshape(-1, 1 + len(fields)).T)


def _grouped(members: Iterable[_Member], keys: Sequence[str]) -> dict[Group, list[_Member]]:
    """Groups half-hours or parties by the attributes that `keys` name."""
    groups: dict[Group, list[_Member]] = defaultdict(list)
    for member in members:
        groups[tuple(getattr(member, key) for key in keys)].append(member)
    return groups


def accounts_by_period(periods: list[tuple[Metered, Mapping[HalfHour, float]]]) -> list[Account]:
    """Each period's MWh, at the settlement prices. The accounts add up to a ledger's total.

    Each period comes with its seconds in each half-hour.
    """
    by_half_hour: dict[HalfHour, dict[int, PeriodInHalfHour]] = defaultdict(dict)
    for index, (period, seconds_by_half_hour) in enumerate(periods):
        for half_hour, seconds in seconds_by_half_hour.items():
            by_half_hour[half_hour][index] = PeriodInHalfHour(period, seconds)
    by_period: list[list[Account]] = [[] for _ in periods]
    for parts in by_half_hour.values():
        prices = settlement_prices(parts.values())
        for index, part in parts.items():
            of_parties = (account for _, account in party_accounts([part], prices))
            by_period[index].append(market_account([part], of_parties))
    return [total(accounts) for accounts in by_period]


class LimitAccount(NamedTuple):
    """For how long one limit bound or was broken, and what it was worth."""

    hours_bound: float = 0.0  # including the hours for which it was broken
    hours_broken: float = 0.0
    value_per_mw: float = 0.0  # its shadow price x hours


class LimitTotals:
    """An account for each limit that bound, and each branch's rentals.

    Each period counts at its own prices, because shadow prices have no settlement price.
    """

    def __init__(self) -> None:
        self.accounts: dict[LimitName, LimitAccount] = {}
        # The from and to nodes, in the first period in which the limit bound.
        self.ends: dict[LimitName, tuple[str | None, str | None]] = {}
        self.rentals: dict[str, float] = {}  # of every branch, whether it bound or not

    def add(self, periods: Sequence[PeriodInHalfHour]) -> None:
        for period, seconds, _ in periods:
            hours = seconds / 3600
            for limit in period.limits:
                name = LimitName(limit.kind, limit.name)
                so_far = self.accounts.get(name, LimitAccount())
                self.accounts[name] = LimitAccount(
                    so_far.hours_bound + hours,
                    so_far.hours_broken + hours * limit.is_broken,
                    so_far.value_per_mw + hours * limit.price,
                )
                self.ends.setdefault(name, (limit.from_node, limit.to_node))
        for branch, (dollars,) in sum_by_party(periods, "rentals").items():
            self.rentals[branch] = self.rentals.get(branch, 0.0) + dollars


def most_valuable_first(sides: Iterable[LimitTotals]) -> list[LimitName]:
    """Every limit that bound on any side of a study, by its greatest value on any side."""
    worth: dict[LimitName, float] = {}
    for side in sides:
        for name, account in side.accounts.items():
            worth[name] = max(worth.get(name, 0.0), round(abs(account.value_per_mw), 2))
    return sorted(worth, key=lambda name: (-worth[name], name))


class StoredEnergy:
    """Warns of energy that a battery carries into, or out of, the time that is counted.

    A battery ends each day as it started. So where only a part of a day counts, any net change in
    its store is bought or sold outside that part. Add each file's periods in order, then call
    `end_file`.
    """

    def __init__(self) -> None:
        self._day = ""
        self._gained_today: dict[str, float] = defaultdict(float)  # MWh, by battery
        self._brought_in: dict[str, float] = defaultdict(float)
        self._carried_out: dict[str, float] = defaultdict(float)

    def add(self, timing: Timing, period: Metered, seconds: float) -> None:
        if (day := timing.iso_date or "") > self._day:
            self._end_day()
            self._day = day
        for battery, (_, gain_per_hour) in period.states.rows():
            self._gained_today[str(battery.storage)] += gain_per_hour * seconds / 3600

    def end_file(self) -> None:
        self._end_day()
        self._day = ""

    def _end_day(self) -> None:
        for battery, gained in self._gained_today.items():
            self._brought_in[battery] += max(-gained, 0.0)
            self._carried_out[battery] += max(gained, 0.0)
        self._gained_today.clear()

    def warnings(self, place: Place) -> Iterator[Problem]:
        for battery in self._brought_in:
            effects = []
            if (mwh := self._brought_in[battery]) >= _NOTABLE_MWH:
                effects.append(f"it sells {mwh:,.1f} MWh that were bought outside those periods")
            if (mwh := self._carried_out[battery]) >= _NOTABLE_MWH:
                effects.append(f"it stores {mwh:,.1f} MWh that are sold outside those periods")
            if effects:
                message = (
                    f"{PART_OF_A_DAY}, and {', and '.join(effects)}. Its "
                    "`net` and the `saving` leave that out. Count whole days to see what it earns"
                )
                yield place.problem(message, f"storage.{battery}")
