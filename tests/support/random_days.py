"""Seeded daily files that are as irregular as real ones, and their money worked out afresh.

Each has forward cases that stood briefly, missing cases and half-hours, cases that never stood and
uneven seconds. The hours are those in which the clocks change, on both such days and on another.
"""

import random
from collections import defaultdict
from typing import NamedTuple

from small_case import HYDRO, LOAD, THERMAL, members, parameters, period, write_day

REAL_TIME, FORWARD = 101, 130
FIRST_TRADING_PERIOD = 3
CLOCKS = {  # at which each trading period starts, from the first
    "11-AUG-2025": ["01:00", "01:30", "02:00", "02:30", "03:00", "03:30", "04:00"],
    "06-APR-2025": ["01:00", "01:30", "02:00", "02:30", "02;00", "02;30", "03:00"],
    "28-SEP-2025": ["01:00", "01:30", "03:00", "03:30", "04:00", "04:30", "05:00"],
}


class Case(NamedTuple):
    clock: str
    trading_period: int
    seconds: float
    records: dict
    mode: int
    case_id: str


class Day(NamedTuple):
    date: str
    cases: list[Case]  # in time order

    def write(self, path, cases=None):
        """Shuffled, because a file's order is no guide to time."""
        cases = list(self.cases if cases is None else cases)
        random.Random(0).shuffle(cases)
        return write_day(path, cases, self.date)

    @property
    def seconds(self):
        return {(case.case_id, case.trading_period): case.seconds for case in self.cases}


def random_day(seed):
    draw, cases = random.Random(seed), []
    date = list(CLOCKS)[seed % len(CLOCKS)]
    for number, clock in enumerate(CLOCKS[date], FIRST_TRADING_PERIOD):
        if number in (5, 8) and draw.random() < 0.4:
            continue
        minutes = [m for m in range(0, 30, 5) if m == 0 or draw.random() < 0.7]
        starts = [f"{clock[:3]}{int(clock[3:]) + m:02}" for m in minutes]
        # Each price is published within two minutes of its case's time, or not at all.
        published = [60 * m + draw.randint(20, 120) for m in minutes] + [1800]
        if minutes[1:] and draw.random() < 0.4:
            published[-2] = 1800
        if draw.random() < 0.7:
            case_records = _records(draw)
            cases.append(
                Case(clock, number, published[0], case_records, FORWARD, f"ahead{number // 3}")
            )
        else:
            published[0] = 0
        for start, since, until in zip(starts, published, published[1:], strict=False):
            case_id = f"{draw.randrange(10**6)}"
            cases.append(Case(start, number, until - since, _records(draw), REAL_TIME, case_id))
    return Day(date, cases)


def _records(draw):
    """The thermal unit ramps slowly, so that it matters which period a forward one follows."""
    records = period()
    records["NodeParameter"] |= parameters(LOAD, demand=round(draw.uniform(100, 260), 3))
    records["EnergyOffer"] |= parameters(HYDRO, "t1", price=round(draw.uniform(-5, 60), 2))
    records["EnergyOffer"] |= parameters(THERMAL, "t1", price=round(draw.uniform(80, 300), 2))
    records["OfferParameter"] |= parameters(THERMAL, rampUpRate=150, initialMW=90)
    records["OfferTrader"] = members((HYDRO, "LAKE"), (THERMAL, "FLAME"))
    return records


def money_from(tables, seconds):
    """A study's totals, from the rows of `run`'s long tables and the seconds by case and period."""
    weighted, stood = defaultdict(float), defaultdict(float)

    def weight(row):
        return seconds[row["case_id"], row["trading_period"]]

    priced = [(row, row["node"], row["price"]) for row in tables["nodes"]]
    for product in ("energy", "fir", "sir"):
        priced += [(r, (r["island"], product), r[f"{product}_price"]) for r in tables["islands"]]
    for row, name, price in priced:
        weighted[row["trading_period"], name] += (price or 0) * weight(row)
        stood[row["trading_period"], name] += weight(row)

    def worth(row, name, mw):
        """Settlement prices are published to four places."""
        if not weight(row):
            return 0.0
        key = row["trading_period"], name
        return round(weighted[key] / stood[key] + 1e-9, 4) * mw * weight(row) / 3600

    nodes, offers = tables["nodes"], tables["offers"]
    return {
        "load_cost": sum(worth(r, r["node"], r["load"] - r["shortage"]) for r in nodes),
        "generator_revenue": sum(worth(r, r["node"], r["energy"]) for r in offers),
        "reserve_revenue": sum(
            worth(r, (r["island"], product), r[product])
            for r in offers
            for product in ("fir", "sir")
        ),
        "bid_cost": sum(worth(r, r["node"], r["energy"]) for r in tables["bids"]),
        "shed_mwh": sum(r["shortage"] * weight(r) for r in nodes) / 3600,
    }
