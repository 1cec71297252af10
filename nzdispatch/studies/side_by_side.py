"""The main figures of two results, paired by period and by the market's own names."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from nzdispatch.market.terms import RESERVE_CLASSES
from nzdispatch.results.derived import is_not_unique, price_name

Period = Mapping[str, Any]  # as JSON holds it, because either side may be a saved result
Name = tuple[str, ...]

_PRODUCTS = ("energy", *RESERVE_CLASSES)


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
    minutes: float
    prices: Figures
    scarcity: Figures


class SideBySide(NamedTuple):
    """Over several periods, each figure is a mean, weighted by the periods' lengths."""

    periods: list[PairedPeriod]
    sections: Mapping[str, Figures]
    moved: Mapping[str, set[Name]]  # by section: in any period, even if the mean did not
    not_unique: set[tuple[int, Name]]  # by side, in any period
    binding: set[tuple[int, Name]]
    penalties: tuple[Mapping[str, Any], Mapping[str, Any]] | None  # the first that differ


def side_by_side(pairs: Sequence[tuple[Period, Period]], tolerance: float) -> SideBySide:
    minutes = sum(after["minutes"] for _, after in pairs)
    sums: dict[str, dict[Name, list[float | None]]] = {section: {} for section in _SECTIONS}
    moved: dict[str, set[Name]] = {section: set() for section in _SECTIONS}
    periods = []
    for before, after in pairs:
        found = {name: _paired(dict(of(before)), dict(of(after))) for name, of in _SECTIONS.items()}
        for section, figures in found.items():
            moved[section] |= {n for n, pair in figures.items() if has_moved(pair, tolerance)}
            _add(sums[section], figures, after["minutes"] / minutes)
        periods.append(
            PairedPeriod(after["period"], after["minutes"], found["prices"], found["scarcity"])
        )
    sides = [(side, period) for pair in pairs for side, period in enumerate(pair)]
    penalties = ((before["cvp"], after["cvp"]) for before, after in pairs)
    return SideBySide(
        periods,
        {
            section: {name: Pair(*both) for name, both in own.items()}
            for section, own in sums.items()
        },
        moved,
        {(side, name) for side, period in sides for name in _not_unique(period)},
        {(side, _risk(r)) for side, period in sides for r in period["risks"] if r["binding"]},
        next((pair for pair in penalties if pair[0] != pair[1]), None),
    )


def has_moved(pair: Pair, tolerance: float) -> bool:
    return round(abs(pair.change), 6) > tolerance


def _paired(before: Mapping[Name, float], after: Mapping[Name, float]) -> Figures:
    return {name: Pair(before.get(name), after.get(name)) for name in {**before, **after}}


def _add(sums: dict[Name, list[float | None]], figures: Figures, weight: float) -> None:
    for name, pair in figures.items():
        both = sums.setdefault(name, [None, None])
        for side, value in enumerate(pair):
            if value is not None:
                both[side] = (both[side] or 0.0) + value * weight


def _priced(period: Period) -> Iterator[tuple[str, str, Mapping[str, Any]]]:
    for product in _PRODUCTS:
        for name, island in period["islands"].items():
            if product in island:
                yield name, product, island[product]


def _prices(period: Period) -> Iterator[tuple[Name, float]]:
    return (((price_name(*named),), each["price"]) for *named, each in _priced(period))


def _not_unique(period: Period) -> Iterator[Name]:
    for island, product, priced in _priced(period):
        if is_not_unique(priced):
            yield (price_name(island, product),)


def _scarcity(period: Period) -> Iterator[tuple[Name, float]]:
    for island, product, each in _priced(period):
        if product == "energy":
            yield (f"{island} load shed",), each["shortage"]
        else:
            for kind in ("deficit", "violation"):
                yield (f"{price_name(island, product)} {kind}",), each[kind]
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
        for product in _PRODUCTS:
            yield (name, product if product == "energy" else product.upper()), offer[product]
    for name, bid in period["bids"].items():
        yield (name, "bid"), bid["energy"]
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
