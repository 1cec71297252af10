"""Finds the names that a user asked for in some files, before any period is cleared."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, product

from nzdispatch.errors import Place, Problem, collecting_problems, raise_any
from nzdispatch.inputs.fields import in_any_case, suggest
from nzdispatch.ledger.metered import NO_TRADER
from nzdispatch.market.market import Market
from nzdispatch.market.terms import ISLANDS, LINK_SETTER, RESERVE_CLASSES, RISK_CLASSES
from nzdispatch.results.derived import risk_limit
from nzdispatch.scenario.scenario import Scenario, wanted_periods
from nzdispatch.scenario.source import Source

Names = dict[str, None]  # a set that keeps its order

_SET_BY_PLANT = [risk_class for risk_class in RISK_CLASSES if not risk_class.startswith("dc")]


def names_until(groups: Iterable[Iterable[str]], is_enough: Callable[[Names], bool]) -> Names:
    """It takes groups only until it has enough, which is nearly always in the first file."""
    known: Names = {}
    for names in () if is_enough(known) else groups:
        if new := [name for name in names if name not in known]:
            known |= dict.fromkeys(new)
            if is_enough(known):
                break
    return known


def has_all(typed: Sequence[str], known: Collection[str]) -> bool:
    return all(in_any_case(name, known) for name in typed)


def spelt_as_in(known: Collection[str], typed: Sequence[str], noun: str, place: Place) -> list[str]:
    """Each name as the files spell it. Raises InputError, with the nearest, if any is unknown."""
    unknown = [name for name in typed if not in_any_case(name, known)]
    raise_any(
        [place.problem(f"no {noun} is named '{name}'. {suggest(name, known)}") for name in unknown]
    )
    return [in_any_case(name, known) or name for name in typed]


def checked_nodes(files: Iterable[tuple[Source, Scenario]], typed: Sequence[str]) -> list[str]:
    """The nodes of `--node`, as the files spell them. Raises InputError if any is unknown."""
    place, kinds = Place("--node"), ["network node"]
    groups = (
        names
        for source, scenario in files
        for names in chain(names_in_case(source, kinds), names_in_periods(scenario, kinds, []))
    )
    known = names_until(groups, partial(has_all, typed))
    if typed and not known:
        raise place.error("this scenario has islands only, and no nodes. Leave it out")
    return list(dict.fromkeys(spelt_as_in(known, typed, "node", place)))


def names_in_case(source: Source, kinds: Sequence[str]) -> Iterator[Iterable[str]]:
    """A case lists its own names. Any of its offers and risk groups may set a risk at some time."""
    for kind in kinds:
        setters = source.case_names("setter") if kind == "limit" else ()
        risks = product(ISLANDS, RESERVE_CLASSES, _SET_BY_PLANT, setters)
        listed = source.case_names(kind.removeprefix("network "))
        yield [*listed, *(risk_limit(key).name for key in risks)]


def names_in_periods(
    scenario: Scenario, kinds: Sequence[str], faults: list[Problem]
) -> Iterator[Iterable[str]]:
    """Only a change can add to a case's names, so one period for each set of edits will do."""
    periods = wanted_periods(scenario)
    if periods[0].is_case:
        periods = list({tuple(map(id, period.edits())): period for period in periods}.values())
    for period in periods:
        with collecting_problems(faults):
            market = period.build().market
            yield from (_names_in_market(market, kind) for kind in kinds)


def _names_in_market(market: Market, kind: str) -> Iterable[str]:
    if kind == "network node":
        return market.nodes.names if market.is_network else ()
    if kind == "trader":
        traders = [*market.offers.trader, *(bid.trader for bid in market.bids.values())]
        traders += [battery.trader for battery in market.storage]
        return [trader or NO_TRADER for trader in traders]
    if kind == "limit":
        names = [*market.branches.names, *(constraint.name for constraint in market.constraints)]
        names += [LINK_SETTER] if market.link else []
        return [*names, *(risk_limit(risk.name).name for risk in market.risks)]
    by_kind = {"node": market.nodes.names, "offer": market.offers.names, "bid": list(market.bids)}
    by_kind["battery"] = [battery.name for battery in market.storage]
    return by_kind.get(kind, ())
