"""The main figures of two results, paired by period and by the market's own names."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from nzdispatch.market.terms import PRODUCTS, RESERVE_CLASSES
from nzdispatch.results.derived import PricedProduct, price_name, priced_products
from nzdispatch.results.period import Breach
from nzdispatch.studies.ledger.breaches import Breaches, BrokenMore
from nzdispatch.studies.ledger.settlement import TimeWeighted, weights_of

Period = Mapping[str, Any]  # as JSON holds it, because either side may be a saved result
Name = tuple[str, ...]

DISCONNECTED = "Load disconnected"  # it is listed with scarcity, but is none
_PRICE_SECTIONS = ("prices", "nodes")


class Pair(NamedTuple):
    """None stands for a thing that one side does not have."""

    before: float | None
    after: float | None

    @property
    def change(self) -> float:
        return (self.after or 0.0) - (self.before or 0.0)


Figures = dict[Name, Pair]


class PairedPeriod(NamedTuple):
    name: str
    seconds: float
    prices: Figures
    scarcity: Figures


class SideBySide(NamedTuple):
    """Over several periods, each figure is a mean, weighted by the seconds that each stood."""

    periods: list[PairedPeriod]
    sections: Mapping[str, Figures]
    moved: Mapping[str, set[Name]]  # by section: in any period, even if the mean did not
    not_unique: set[tuple[int, Name]]  # by side, in any period
    binding: set[tuple[int, Name]]
    penalties: tuple[Mapping[str, Any], Mapping[str, Any]] | None  # the first that differ
    broken_more: list[BrokenMore]


def side_by_side(
    pairs: Sequence[tuple[Period, Period]], seconds: Sequence[Sequence[float]], tolerance: float
) -> SideBySide:
    """`seconds` has a list for each side, with how long each of its periods stood."""
    sums = {section: (TimeWeighted[Name](), TimeWeighted[Name]()) for section in _SECTIONS}
    names: dict[str, dict[Name, None]] = {section: {} for section in _SECTIONS}
    moved: dict[str, set[Name]] = {section: set() for section in _SECTIONS}
    breaches, periods = (Breaches(), Breaches()), []
    for pair, weights in zip(pairs, zip(*map(weights_of, seconds), strict=True), strict=True):
        found = {}
        for section, figures_of in _SECTIONS.items():
            sides = [dict(figures_of(period)) for period in pair]
            for total, figures, weight in zip(sums[section], sides, weights, strict=True):
                total.add(figures.items(), weight)
            found[section] = _paired(*sides)
            names[section] |= dict.fromkeys(found[section])
            moved[section] |= {n for n, own in found[section].items() if has_moved(own, tolerance)}
        for broken, period, weight in zip(breaches, pair, weights, strict=True):
            broken.add((Breach(**breach) for breach in period.get("breaches", ())), weight)
        name = pair[1]["period"]
        periods.append(PairedPeriod(name, weights[1], found["prices"], found["scarcity"]))
    by_side = [(side, period) for pair in pairs for side, period in enumerate(pair)]
    penalties = ((before["cvp"], after["cvp"]) for before, after in pairs)
    return SideBySide(
        periods=periods,
        sections={section: _means(section, names[section], sums[section]) for section in _SECTIONS},
        moved=moved,
        not_unique={(side, name) for side, period in by_side for name in _not_unique(period)},
        binding={(side, _risk(r)) for side, own in by_side for r in own["risks"] if r["binding"]},
        penalties=next((pair for pair in penalties if pair[0] != pair[1]), None),
        broken_more=breaches[1].beyond(breaches[0]),
    )


def _means(section: str, names: Iterable[Name], sums: Sequence[TimeWeighted[Name]]) -> Figures:
    are_prices = section in _PRICE_SECTIONS
    before, after = (own.mean_prices() if are_prices else own.mean_amounts() for own in sums)
    return {n: Pair(before.get(n), after.get(n)) for n in names if n in before or n in after}


def has_moved(pair: Pair, tolerance: float) -> bool:
    return round(abs(pair.change), 6) > tolerance


def _paired(before: Mapping[Name, float], after: Mapping[Name, float]) -> Figures:
    return {name: Pair(before.get(name), after.get(name)) for name in {**before, **after}}


def _by_product(period: Period) -> list[PricedProduct]:
    return sorted(priced_products(period["islands"]), key=lambda own: PRODUCTS.index(own.product))


def _prices(period: Period) -> Iterator[tuple[Name, float]]:
    return (((price_name(own.island, own.product),), own.price) for own in _by_product(period))


def _not_unique(period: Period) -> Iterator[Name]:
    prices = priced_products(period["islands"])
    return ((price_name(own.island, own.product),) for own in prices if own.is_not_unique)


def _scarcity(period: Period) -> Iterator[tuple[Name, float]]:
    for own in _by_product(period):
        for kind, mw in own.shortfalls.items():
            if kind == "shortage":
                yield (f"{own.island} load shed",), mw - own.at_dead_nodes
            else:
                yield (f"{price_name(own.island, own.product)} {kind}",), mw
    nodes = period.get("nodes", {}).values()
    yield (DISCONNECTED,), sum(node.get("disconnected", 0.0) for node in nodes)
    yield ("Limits broken",), sum(breach["mw"] for breach in period.get("breaches", ()))


def _risk(risk: Mapping[str, Any]) -> Name:
    return f"{price_name(risk['island'], risk['reserve'])} {risk['class']}", risk["setter"]


def _tranches(period: Period) -> Iterator[tuple[Name, float]]:
    """Under SPD 16 the tranches are a group's."""
    for each in period.get("violation_groups") or period["risks"]:
        named = _risk({"setter": each.get("group")} | each)
        for number, used in enumerate(each["tranches"], 1):
            if used:
                yield (*named, str(number)), used


def _dispatch(period: Period) -> Iterator[tuple[Name, float]]:
    for name, offer in period["offers"].items():
        for product in PRODUCTS:
            yield (name, product if product == "energy" else product.upper()), offer[product]
    for name, bid in period["bids"].items():
        yield (name, "bid"), bid["energy"]
    for name, battery in period.get("storage", {}).items():
        for key in ("charge", "discharge", *RESERVE_CLASSES):
            yield (name, f"storage {key.upper() if key in RESERVE_CLASSES else key}"), battery[key]
    if link := period["hvdc"]:
        yield ("HVDC", "sent north"), link["sent"] if link["from"] == "SI" else -link["sent"]


def _risks(period: Period) -> Iterator[tuple[Name, float]]:
    return ((_risk(risk), risk["mw"]) for risk in period["risks"])


def _nodes(period: Period) -> Iterator[tuple[Name, float]]:
    nodes = period.get("nodes", {}).items()
    return (((name,), node["price"]) for name, node in nodes)


def _cost(period: Period) -> Iterator[tuple[Name, float]]:
    return (((part,), dollars) for part, dollars in period["cost"].items())


_SECTIONS = {
    "prices": _prices,
    "scarcity": _scarcity,
    "tranches": _tranches,
    "dispatch": _dispatch,
    "risks": _risks,
    "nodes": _nodes,
    "cost": _cost,
}
