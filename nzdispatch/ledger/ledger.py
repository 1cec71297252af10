"""Settles periods half-hour by half-hour, and groups the accounts by time or by party."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date
from operator import add
from typing import Any, Literal, NamedTuple

import numpy as np

from nzdispatch.errors import Place, Problem
from nzdispatch.ledger.accounts import (
    Account,
    Stood,
    market_account,
    party_accounts,
    settlement_prices,
    sum_by_party,
    total,
)
from nzdispatch.ledger.metered import Metered, Meters, Party
from nzdispatch.ledger.settlement import Breaches, SettlementPrices, TimeWeighted
from nzdispatch.market.terms import IslandProduct
from nzdispatch.market.timing import Timing, TradingPeriod
from nzdispatch.results.cleared import LimitName

ByTime = Literal["day", "half_hour"]
ByParty = Literal["island", "node", "trader", "offer", "bid", "storage"]
_Test = Callable[[str], bool]
Group = tuple[Any, ...]  # a value for each thing that it is grouped by

_NOTABLE_MWH = 0.05


class Day(NamedTuple):
    iso_date: str | None
    undated_day: int | None


class HalfHour(NamedTuple):
    """What settles at one price: a trading period, or a period that has no time."""

    trading_period: TradingPeriod | None
    label: str = ""  # of a period with no time
    file: str = ""  # where there is no date to tell two files apart

    @property
    def date(self) -> date | None:
        own = self.trading_period
        return own.day if own and own.dated else None

    @property
    def day(self) -> Day:
        own = self.trading_period
        return Day(own.iso_date, own.undated_day) if own else Day(None, 1)

    @property
    def half_hour(self) -> "HalfHour":
        return self


OnSettled = Callable[[HalfHour, SettlementPrices], None]


def half_hours_of(label: str, timing: Timing, file: str = "") -> dict[HalfHour, float]:
    """The seconds for which a period stood in each. Empty for a case that never stood."""
    if not timing.standings:
        return {HalfHour(None, label, file): timing.seconds} if timing.seconds else {}
    return {
        HalfHour(trading_period, file="" if trading_period.dated else file): seconds
        for trading_period, seconds in timing.standings
        if seconds > 0
    }


class Spread(NamedTuple):
    """The price at one node, less that at another. Both must be watched."""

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
    """Of one battery, in a half-hour or a period."""

    charge: float  # mean MW
    discharge: float
    state: float  # MWh, at its end
    price: float  # at the battery's node


class _Settled(NamedTuple):
    account: Account
    prices: TimeWeighted[IslandProduct]
    nodes: Meters[Party]  # the price, load MWh and load cost of each that is watched
    storage: Mapping[Party, StorageOverTime]


class Ledger:
    """Only a few figures for each half-hour grow with the days."""

    def __init__(self) -> None:
        self.breaches, self.limits = Breaches(), Limits()
        self.reference_nodes: set[str] = set()
        self._open: dict[HalfHour, list[Stood]] = defaultdict(list)
        self._settled: dict[HalfHour, _Settled] = {}
        self._parties: dict[Party, Account] = {}
        self._node_prices = TimeWeighted[str]()

    def add(self, period: Metered, seconds_by_half_hour: Mapping[HalfHour, float]) -> None:
        left = sum(seconds_by_half_hour.values())
        for half_hour, seconds in seconds_by_half_hour.items():
            left -= seconds
            self._open[half_hour].append(Stood(period, seconds, left))
            self.breaches.add(period.headline.breaches, seconds)

    def settle(
        self,
        is_ready: Callable[[HalfHour], bool],
        is_watched: _Test,
        on_settled: OnSettled | None = None,
    ) -> None:
        """Closes half-hours, and lets their periods go. No period can be added to them after.

        Each keeps its figures for the reference nodes, and for the nodes that are watched.
        """
        for half_hour in list(filter(is_ready, self._open)):
            assert half_hour not in self._settled
            prices = settlement_prices(stood := self._open.pop(half_hour))
            self._settled[half_hour] = self._settlement(stood, prices, is_watched)
            if on_settled is not None:
                on_settled(half_hour, prices)

    def _settlement(
        self, stood: Sequence[Stood], prices: SettlementPrices, is_watched: _Test
    ) -> _Settled:
        accounts = dict(party_accounts(stood, prices))
        for party, account in accounts.items():
            known = self._parties.get(party)
            self._parties[party] = account if known is None else Account(*map(add, known, account))
        self._node_prices.add_settled(prices.nodes)
        self.limits.add(stood)
        self.reference_nodes.update(node for own in stood for node in own.period.reference_nodes)
        at_nodes, whole = prices.nodes.mean_prices(), market_account(stood, accounts.values())
        storage = {
            party: StorageOverTime(
                charge=accounts[party].bid_mwh / whole.hours,
                discharge=accounts[party].generation_mwh / whole.hours,
                state=state - gain * stood[-1].seconds_left / 3600,
                price=at_nodes[party.node],
            )
            for party, (state, gain) in stood[-1].period.states.rows()
        }
        watched = self._watched(accounts, at_nodes, is_watched)
        return _Settled(whole, prices.islands, watched, storage)

    def _watched(
        self, accounts: Mapping[Party, Account], at: Mapping[str, float], is_watched: _Test
    ) -> Meters[Party]:
        loads = tuple(
            party
            for party in accounts
            if party.trader is None
            and (party.node in self.reference_nodes or is_watched(party.node))
        )
        figures = [(at[own.node], accounts[own].load_mwh, accounts[own].load_cost) for own in loads]
        return Meters(loads, np.array(figures).reshape(-1, 3).T)

    @property
    def half_hours(self) -> list[HalfHour]:
        """Those with no date as they came, then the rest in time order."""
        return sorted(self._settled, key=lambda own: (own.trading_period,) if own.date else ())

    def total(self) -> Account:
        return total(settled.account for settled in self._settled.values())

    def group_by(self, *keys: ByTime | ByParty) -> dict[Group, Account]:
        """By time, in time order; or by party, in order of name. Not by both at once.

        A party that is no offer is left out of a grouping by offer, and so on.
        """
        if all(key in ("day", "half_hour") for key in keys):
            by_time = _grouped(self.half_hours, keys).items()
            return {key: total(self._settled[h].account for h in own) for key, own in by_time}
        by_party = _grouped(self._parties, keys)
        groups = sorted(group for group in by_party if None not in group)
        return {group: total(self._parties[p] for p in by_party[group]) for group in groups}

    def island_prices(self, *keys: ByTime) -> dict[Group, dict[IslandProduct, float]]:
        """The time-weighted mean of the settlement prices."""
        means: dict[Group, dict[IslandProduct, float]] = {}
        for group, half_hours in _grouped(self.half_hours, keys).items():
            prices = TimeWeighted[IslandProduct]()
            for half_hour in half_hours:
                prices.add_settled(self._settled[half_hour].prices)
            means[group] = prices.mean_prices()
        return means

    def node_prices(self) -> dict[str, float]:
        """The time-weighted mean of the settlement prices."""
        return self._node_prices.mean_prices()

    def watched_nodes(self, half_hour: HalfHour) -> Meters[Party]:
        """The settlement price, load MWh and load cost of each."""
        return self._settled[half_hour].nodes

    def storage_in(self, half_hour: HalfHour) -> Mapping[Party, StorageOverTime]:
        return self._settled[half_hour].storage

    def spreads(self, spread: Spread, *keys: ByTime) -> dict[Group, float | None]:
        """The time-weighted mean, over the half-hours in which both nodes have a price."""
        means: dict[Group, float | None] = {}
        for group, half_hours in _grouped(self.half_hours, keys).items():
            mean = TimeWeighted[Spread]()
            for account, _, nodes, _ in map(self._settled.__getitem__, half_hours):
                gap = spread.between({party.node: figures[0] for party, figures in nodes.rows()})
                mean.add([] if gap is None else [(spread, gap)], account.hours)
            means[group] = mean.mean_prices().get(spread)
        return means


def _grouped(things: Iterable[Any], keys: Sequence[str]) -> dict[Group, list[Any]]:
    groups: dict[Group, list[Any]] = defaultdict(list)
    for thing in things:
        groups[tuple(getattr(thing, key) for key in keys)].append(thing)
    return groups


def accounts_by_period(periods: list[tuple[Metered, Mapping[HalfHour, float]]]) -> list[Account]:
    """Each period's own MWh, at the settlement prices. They add up to a ledger's total."""
    stood: dict[HalfHour, list[tuple[int, Stood]]] = defaultdict(list)
    for index, (period, half_hours) in enumerate(periods):
        for half_hour, seconds in half_hours.items():
            stood[half_hour].append((index, Stood(period, seconds)))
    parts: list[list[Account]] = [[] for _ in periods]
    for within in stood.values():
        prices = settlement_prices(own for _, own in within)
        for index, own in within:
            parties = (account for _, account in party_accounts([own], prices))
            parts[index].append(market_account([own], parties))
    return [total(own) for own in parts]


#: For how long each limit bound or broke, and what it was worth.
class LimitAccount(NamedTuple):
    hours_bound: float = 0.0  # with those for which it was broken
    hours_broken: float = 0.0
    value_per_mw: float = 0.0  # its shadow price x hours


class Limits:
    """These are sums over periods at their own prices, because shadow prices do not settle."""

    def __init__(self) -> None:
        self.accounts: dict[LimitName, LimitAccount] = {}
        self.ends: dict[LimitName, tuple[str | None, str | None]] = {}  # when it first bound
        self.rentals: dict[str, float] = {}  # of every branch, whether it bound or not

    def add(self, half_hour: Sequence[Stood]) -> None:
        for period, seconds, _ in half_hour:
            hours = seconds / 3600
            for limit in period.limits:
                name = LimitName(limit.kind, limit.name)
                bound, broken, value = self.accounts.get(name, LimitAccount())
                self.accounts[name] = LimitAccount(
                    bound + hours, broken + hours * limit.is_broken, value + hours * limit.price
                )
                self.ends.setdefault(name, (limit.from_node, limit.to_node))
        for branch, (dollars,) in sum_by_party(half_hour, "rentals").items():
            self.rentals[branch] = self.rentals.get(branch, 0.0) + dollars


def most_valuable_first(sides: Iterable[Limits]) -> list[LimitName]:
    """Every limit that bound on any side."""
    worth: dict[LimitName, float] = {}
    for side in sides:
        for name, account in side.accounts.items():
            worth[name] = max(worth.get(name, 0.0), round(abs(account.value_per_mw), 2))
    return sorted(worth, key=lambda name: (-worth[name], name))


#: Energy that a battery carries into, or out of, the time that is counted.  A battery ends each
#: day as it started. So where only a part of a day counts, any net change in its store was paid
#: for, or earns, outside that part.
class StoredEnergy:
    """Takes each file's periods in their order."""

    def __init__(self) -> None:
        self._day = ""
        self._gained_today: dict[str, float] = defaultdict(float)  # MWh, by battery
        self._brought_in: dict[str, float] = defaultdict(float)
        self._carried_out: dict[str, float] = defaultdict(float)

    def add(self, timing: Timing, period: Metered, seconds: float) -> None:
        if (day := timing.iso_date or "") > self._day:
            self._end_day()
            self._day = day
        for battery, (_, gain) in period.states.rows():
            self._gained_today[str(battery.storage)] += gain * seconds / 3600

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
                    f"only some periods of its day are counted, and {', and '.join(effects)}. Its "
                    "`net` and the `saving` leave that out. Count whole days to see what it earns"
                )
                yield place.problem(message, f"storage.{battery}")
