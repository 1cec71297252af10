"""Picks the traders and islands that `pivotal` tests, before any period is cleared."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from nzdispatch.analyses.study.files import StudyInputs
from nzdispatch.analyses.study.names import has_all, spelt_as_in
from nzdispatch.errors import InputError, NothingPickedError, Place, Problem, collecting_problems
from nzdispatch.inputs.fields import in_any_case
from nzdispatch.market.market import Market
from nzdispatch.market.terms import TraderInIsland
from nzdispatch.market.traders import (
    PIVOT_PRICE,
    least_penalty,
    offered_mw,
    offers_as_dear_as_the_test,
)
from nzdispatch.scenario.checks import Check
from nzdispatch.scenario.scenario import PeriodInput, wanted_periods
from nzdispatch.text import first_few

LEAST_SHARE = 0.1  # of an island's offered energy, for a trader to be tested unasked
_ROUNDING = 1e-9
_MOST_NAMED = 3


class Offered(NamedTuple):
    """What the files hold."""

    mwh: Mapping[TraderInIsland, float]  # of energy, for each that has any offer
    islands: Sequence[str]
    with_storage: set[TraderInIsland]
    least_penalty: float
    dear_offers: Sequence[str]  # at or above the test's price


def offered_in(inputs: StudyInputs, traders: Sequence[str]) -> Offered:
    """A market case is sampled once in each half-hour, unless that misses one of `traders`."""
    offered = _offered(inputs, is_sampled=True)
    known = {trader for trader, _ in offered.mwh}
    return offered if has_all(traders, known) else _offered(inputs, is_sampled=False)


def traders_to_test(
    offered: Offered, traders: Sequence[str], islands: Sequence[str], name: str
) -> list[TraderInIsland]:
    """By island, and then the largest first. `traders` and `islands` are as they were typed."""
    islands = spelt_as_in(offered.islands, islands, "island", Place("--island")) or offered.islands
    if not (known := sorted({trader for trader, _ in offered.mwh} - {""})):
        raise Place(name).error(
            "no offer has a `trader`, so there is nobody to test. Give them one"
        )
    storage_owners = {pair.trader for pair in offered.with_storage}
    for trader in traders:
        if in_any_case(trader, storage_owners) and not in_any_case(trader, known):
            raise Place("--trader").error(f"'{trader}' has only storage, and so no offer to test")
    traders = spelt_as_in(known, traders, "trader with an offer", Place("--trader"))
    candidates = [pair for pair in offered.mwh if pair.trader and pair.island in islands]
    if traders:
        picked = [pair for pair in candidates if pair.trader in traders]
    else:
        picked = [pair for pair in candidates if share_of(offered, pair) > LEAST_SHARE - _ROUNDING]
    for trader in traders:
        if all(pair.trader != trader for pair in picked):
            message = f"'{trader}' has no offer in the {islands[0]}. Leave --island out"
            raise Place("--trader").error(message)
    if not picked:
        message = "no trader offers a tenth of an island's energy. Name one with --trader"
        raise Place(name).error(message)
    return sorted(picked, key=lambda pair: (pair.island, -round(offered.mwh[pair], 3), pair.trader))


def share_of(offered: Offered, pair: TraderInIsland) -> float:
    """Of the energy that is offered in its island."""
    in_island = sum(mwh for other, mwh in offered.mwh.items() if other.island == pair.island)
    return offered.mwh[pair] / in_island if in_island else 0.0


def doubts_about_the_test(
    offered: Offered, pairs: Sequence[TraderInIsland], place: Place
) -> Iterator[Problem]:
    """A warning for each thing in the files that would make the test mislead."""
    price = f"${PIVOT_PRICE:,.0f}"
    if offered.least_penalty <= PIVOT_PRICE:
        message = (
            f"a change puts a penalty at ${offered.least_penalty:,.0f}. That can give way before a "
            f"trader's offers at {price}, and so hide its pivotal MW. Leave the penalties alone"
        )
        yield place.problem(message, "cvp")
    if offered.dear_offers:
        message = (
            f"{first_few(offered.dear_offers, _MOST_NAMED)}: a block at {price} or more cannot "
            "take the place of another trader, who may seem pivotal for those MW"
        )
        yield place.problem(message, "offers")
    if offered.with_storage:
        message = (
            "is scheduled over the day in each test. Its charging is demand, so it can move "
            "pivotal MW from one period to another. To test without it, use --set storage=null"
        )
        yield place.problem(message, "storage")
    for trader, island in filter(offered.with_storage.__contains__, pairs):
        message = (
            f"has no blocks to price, so it still runs for {trader} in the {island}, and lowers "
            "its pivotal MW"
        )
        yield place.problem(message, "storage")


def _offered(inputs: StudyInputs, is_sampled: bool) -> Offered:
    """A bad file or period is passed over here. It is reported when it is cleared."""
    mwh: dict[TraderInIsland, float] = defaultdict(float)
    islands: set[str] = set()
    with_storage: set[TraderInIsland] = set()
    penalty, dear_offers = math.inf, set[str]()
    faults: list[Problem] = []
    for market, seconds in _markets(inputs, is_sampled, faults):
        islands.update(market.islands)
        penalty = min(penalty, least_penalty(market.penalties))
        dear_offers.update(offers_as_dear_as_the_test(market))
        for pair, mw in offered_mw(market).items():
            mwh[pair] += mw * seconds / 3600
        for battery in market.storage:
            island = market.nodes.island[battery.node]
            with_storage.add(TraderInIsland(battery.trader or "", island))
    if not islands:
        raise InputError(dict.fromkeys(faults)) if faults else inputs.nothing_to_clear()
    return Offered(mwh, sorted(islands), with_storage, penalty, sorted(dear_offers))


def _markets(
    inputs: StudyInputs, is_sampled: bool, faults: list[Problem]
) -> Iterator[tuple[Market, float]]:
    """Each with the seconds that it stands for."""
    for opened in inputs.readable(faults):
        periods: Sequence[PeriodInput] = ()
        with collecting_problems(faults), suppress(NothingPickedError):
            periods = wanted_periods(opened.source.scenario(opened.base_plan(), Check.NONE))
        groups: dict[object, list[PeriodInput]] = defaultdict(list)
        for period in periods:
            half_hour = period.timing.iso_date, period.timing.trading_period
            groups[half_hour if is_sampled and period.is_case else period.label].append(period)
        for group in groups.values():
            longest = max(group, key=lambda period: period.timing.seconds)
            with collecting_problems(faults):
                market = longest.with_market().build().market
                # A case that never stood still shows who its traders are.
                yield market, sum(period.timing.seconds for period in group) or 1.0
