"""A finished study: its totals, and the one definition of each of its long tables."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, NamedTuple

from nzdispatch.errors import Place, Problem
from nzdispatch.market.terms import ISLANDS, RESERVE_CLASSES
from nzdispatch.market.timing import trading_period_start
from nzdispatch.results.long_table import (
    HALF_HOUR_FIELDS,
    Field,
    LongTable,
    Row,
    figures,
    named,
    texts,
)
from nzdispatch.results.result import head
from nzdispatch.results.rounding import round_money, round_mw
from nzdispatch.studies.study.money import Account, Ledger, total
from nzdispatch.studies.study.sides import BASE, CHANGED, Failure
from nzdispatch.studies.study.sums import Slot

DOLLARS = ("load_cost", "generator_revenue", "reserve_revenue", "rentals", "offer_cost")
TOTALS = (*DOLLARS, "shed_mwh", "scarcity_hours")
_PRICES = [(island, product) for product in ("energy", *RESERVE_CLASSES) for island in ISLANDS]
_EARNINGS = ("mwh", "energy_revenue", "reserve_revenue")


class Overlap(NamedTuple):
    """Half-hours of a file that an earlier file has too. They are counted once, from that one."""

    file: str
    earlier: str
    half_hours: int


@dataclass(frozen=True, kw_only=True, repr=False)
class Study:
    """What `nzdispatch.study` returns."""

    name: str
    warnings: tuple[Problem, ...]
    _files: int
    _periods: int
    _ledgers: Mapping[str, Ledger]  # by side
    _changes: Mapping[str, int]  # the values that each touched
    _rules: Sequence[str]
    _overlaps: Sequence[Overlap]
    _failures: Sequence[Failure]
    _ramp_limited: Counter[str]

    @property
    def failures(self) -> tuple[Problem, ...]:
        """The files and periods that are left out of both sides."""
        messages = dict.fromkeys(failure.message for failure in self._failures)
        return tuple(Problem("", None, "", message) for message in messages)

    def to_dict(self) -> dict[str, Any]:
        """As `study --format json` writes it."""
        data = head(self.name, None, self.warnings)
        data["meta"]["rules"] = ", ".join(self._rules)
        data["meta"]["changes"] = [{"change": c, "values": n} for c, n in self._changes.items()]
        hours = sum(account.hours for account in self._ledgers[BASE].half_hours.values())
        data |= {"files": self._files, "periods": self._periods, "hours": round_mw(hours)}
        data |= {side: _totals(ledger) for side, ledger in self._ledgers.items()}
        if CHANGED in data:
            data["difference"] = _difference(data[BASE], data[CHANGED])
        return data | {
            "missing_days": missing_days(self),
            "overlaps": [overlap._asdict() for overlap in self._overlaps],
            "failures": [failure._asdict() for failure in self._failures],
            "at_new_ramp_limits": dict(self._ramp_limited),
        }

    def table(self, name: str) -> list[dict[str, Any]]:
        """The rows that `study --table NAME` gives."""
        return list(table_of(self, name).records())

    def __repr__(self) -> str:
        return f"<Study {self.name!r}, {self._periods} period(s)>"


def missing_days(study: Study) -> list[str]:
    days = {date.fromisoformat(slot.date) for slot in study._ledgers[BASE].half_hours if slot.date}
    span = range((max(days) - min(days)).days) if days else ()
    between = (min(days) + timedelta(days=offset) for offset in span)
    return [day.isoformat() for day in between if day not in days]


def _totals(ledger: Ledger) -> dict[str, Any]:
    whole, generation = total(ledger.half_hours.values()), ledger.offers_by(3)
    islands = {}
    for island in (name for name in ISLANDS if (name, "energy") in whole.prices):
        own = [sums for (_, where), sums in ledger.nodes.items() if where == island]
        made, earned, _ = generation.get((island,), (0.0, 0.0, 0.0))
        islands[island] = {
            "time_weighted_price": whole.price(island, "energy"),
            "load_weighted_price": _mean(sum(n[3] for n in own), sum(n[2] for n in own)),
            "generation_weighted_price": _mean(earned, made),
            **{
                f"{reserve_class}_price": whole.price(island, reserve_class)
                for reserve_class in RESERVE_CLASSES
            },
        }
    traders = {
        trader: dict(zip(_EARNINGS, map(round_money, sums), strict=True))
        for (trader,), sums in ledger.offers_by(1).items()
    }
    return dict(zip(TOTALS, _figures(whole), strict=True)) | {
        "islands": islands,
        "traders": traders,
    }


def _mean(dollars: float, weight: float) -> float | None:
    return round_money(dollars / weight) if round_mw(weight) else None


def _figures(account: Account) -> Iterator[float]:
    return (round_money(getattr(account, name)) for name in TOTALS)


def _difference(base: Any, changed: Any, is_price: bool = False) -> Any:
    """A trader that one side lacks earns nothing there. A price that it lacks has no difference."""
    if isinstance(base, dict) or isinstance(changed, dict):
        base, changed = base or {}, changed or {}
        return {
            key: _difference(base.get(key), changed.get(key), is_price or key == "islands")
            for key in base | changed
        }
    if is_price and None in (base, changed):
        return None
    return round_money((changed or 0.0) - (base or 0.0))


def start_of(slot: Slot) -> str:
    """As a settlement price gives it; or the name of a period with no time."""
    if not slot.trading_period:
        return slot.label
    start = trading_period_start(
        date.fromisoformat(slot.date) if slot.date else None, slot.trading_period
    )
    return (start if slot.date else start.time()).isoformat()


def _account(account: Account) -> Row:
    return (round_mw(account.hours), *_figures(account), *(account.price(*p) for p in _PRICES))


def _days(ledger: Ledger) -> Iterator[Row]:
    return ((day or None, *_account(account)) for day, account in ledger.days().items())


def _half_hours(ledger: Ledger) -> Iterator[Row]:
    for slot, account in ledger.half_hours.items():
        yield (slot.date or None, slot.trading_period or None, start_of(slot), *_account(account))


def _earnings(*parts: int) -> Callable[[Ledger], Iterator[Row]]:
    return lambda ledger: (
        (*key, *map(round_money, sums)) for key, sums in ledger.offers_by(*parts).items()
    )


def _nodes(ledger: Ledger) -> Iterator[Row]:
    generation = ledger.offers_by(2, 3)
    for key, (hours, dollars, *load) in sorted(ledger.nodes.items()):
        made, earned, _ = generation.get(key, (0.0, 0.0, 0.0))
        yield (*key, _mean(dollars, hours), *map(round_money, (*load, made, earned)))


_ACCOUNT_FIELDS = [
    *figures("h", "hours"),
    *figures("$", *DOLLARS),
    *figures("MWh", "shed_mwh"),
    *figures("h", "scarcity_hours"),
    *figures("$/MWh", *(f"{island.lower()}_{product}_price" for island, product in _PRICES)),
]
_EARNING_FIELDS = [*figures("MWh", _EARNINGS[0]), *figures("$", *_EARNINGS[1:])]
_TABLES: dict[str, tuple[list[Field], Callable[[Ledger], Iterable[Row]]]] = {
    "days": ([named("date"), *_ACCOUNT_FIELDS], _days),
    "half-hours": ([named("date"), *HALF_HOUR_FIELDS[1:], *_ACCOUNT_FIELDS], _half_hours),
    "traders": ([named("trader"), *_EARNING_FIELDS], _earnings(1)),
    "offers": (
        [named("offer"), *texts("trader", "node", "island"), *_EARNING_FIELDS],
        _earnings(0, 1, 2, 3),
    ),
    "nodes": (
        [
            named("node"),
            Field("island"),
            *figures("$/MWh", "time_weighted_price"),
            *figures("MWh", "load_mwh"),
            *figures("$", "load_cost"),
            *figures("MWh", "shed_mwh", "generation_mwh"),
            *figures("$", "generator_revenue"),
        ],
        _nodes,
    ),
}
TABLE_NAMES = tuple(_TABLES)


def table_of(study: Study, name: str) -> LongTable:
    if name not in _TABLES:
        raise Place("table").error(f"'{name}' is not known. Use one of: {', '.join(TABLE_NAMES)}")
    fields, rows = _TABLES[name]
    return LongTable(
        name,
        [Field("side"), *fields],
        lambda: ((side, *row) for side, ledger in study._ledgers.items() for row in rows(ledger)),
    )
