"""The report of `explain`."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from nzdispatch.analyses.explain import Explanation, PeriodExplanation, Twinned
from nzdispatch.market.terms import PRODUCTS
from nzdispatch.report.blocks import Block, Heading, Paragraph, Report, Table, figure, text
from nzdispatch.report.figures import dollars, exact, listed, money
from nzdispatch.report.views.prices import PER_MWH, product_name, range_words
from nzdispatch.report.views.titles import opening
from nzdispatch.results.paths import to_json
from nzdispatch.results.result import Result, result_head, table_of

_SIDES = {
    "next": "This is the top of the range: the cost of the next MW.",
    "last": "This is the bottom of the range: the saving on the last MW.",
    "between": "This lies inside the range: the cost of the next MW, given the other prices.",
    "none": "Nothing can move either way.",
}
_VALUED = {
    "discharge": "It discharges at the value of its stored energy, plus any cycle cost.",
    "charging given up": "It charges at the value of its stored energy, times its efficiency.",
}
_MOST_TWINS = 3
_SETTERS = ("offer", "storage", "risk", "branch", "constraint")
_SETTER_KINDS = {"energy": "offer", "reserve": "offer", "bid": "offer", "storage": "storage"}
_RECORD_KEYS = ("period", "path", "side", "group", "kind", "name", "what", "mw", "price", "amount")


def explain_report(result: Result, periods: Sequence[PeriodExplanation]) -> Report:
    def data() -> dict[str, Any]:
        return result_head(result) | {"explained": to_json(periods)}

    def records() -> Iterator[dict[str, Any]]:
        for period in periods:
            for price in period.prices:
                known = {"period": period.period, "path": price.path, "side": price.side}
                yield from (known | to_json(part) for part in price.parts)

    return Report(lambda: _blocks(result, periods), data, records, record_keys=_RECORD_KEYS)


def _blocks(result: Result, periods: Sequence[PeriodExplanation]) -> Iterator[Block]:
    yield from opening(result, "Prices explained: ")
    for period in periods:
        if len(periods) > 1:
            yield Heading(f"Period {period.period}", 2)
        yield from (Paragraph(flag.message, is_alert=True) for flag in period.flags)
        yield from (_table(price) for price in period.prices if price.parts)
        if free := [price.title for price in period.prices if not price.parts]:
            yield Paragraph(f"Priced at zero, because no priced MW would move: {', '.join(free)}.")
        yield Paragraph(f"Binding risks: {', '.join(period.binding_risks) or 'none'}.")
        if period.binding_constraints:
            yield Paragraph(f"Binding constraints: {', '.join(period.binding_constraints)}.")
        yield from map(_twin_alert, period.twinned_limits)
    if len(periods) > 1:
        yield Heading(f"Over the {len(periods):,} periods", 2)
        yield _price_setters(result, periods)


def _twin_alert(limit: Twinned) -> Paragraph:
    return Paragraph(
        f"{limit.name} has a shadow price of {money(limit.price)}/MWh, but "
        f"{listed(limit.twins, _MOST_TWINS)} {'stand' if limit.twins[1:] else 'stands'} just "
        f"behind it. One MW more room on it alone saves {money(limit.saving)} an hour.",
        is_alert=True,
    )


def _price_setters(result: Result, periods: Sequence[PeriodExplanation]) -> Table:
    """An offer sets a price by being marginal in it, and a limit by having a shadow price."""
    setting = {
        (_SETTER_KINDS[part.kind], part.name, _product(price), period.period)
        for period in periods
        for price in period.prices
        for part in price.parts
        if part.kind in _SETTER_KINDS and (part.group == "energy" or _product(price) != "energy")
    }
    for row in table_of(result, "risks").records():
        if row["price"]:
            name = f"{row['island']} {row['class']} {row['setter']}"
            setting.add(("risk", name, row["reserve"], row["period"]))
    for table, kind in (("branches", "branch"), ("constraints", "constraint")):
        for row in table_of(result, table).records():
            if row["price"] and (kind == "branch" or row["mw"] or row["limit"]):
                setting.add((kind, row[kind], "energy", row["period"]))
    counts = Counter((kind, name, product) for kind, name, product, _ in setting)
    by_name = {
        (k, n): [counts[k, n, product] for product in PRODUCTS] for k, n, _ in sorted(counts)
    }
    order = sorted(by_name, key=lambda key: (_SETTERS.index(key[0]), [-n for n in by_name[key]]))
    rows = [[name, kind, *(f"{n:,}" for n in by_name[kind, name])] for kind, name in order]
    columns = [text("Name"), text("Kind"), *(figure(product_name(p), "periods") for p in PRODUCTS)]
    return Table("How often each set the price", columns, rows)


def _product(price: Explanation) -> str:
    section, _, product, *_ = price.path.split(".")
    return product if section == "islands" else "energy"


def _on_battery(name: str, price: Explanation) -> str:
    own = {part.what for part in price.parts if (part.kind, part.name) == ("storage", name)}
    reasons = (words for what, words in _VALUED.items() if what in own)
    is_alone = not price.marginal_offers and not price.penalty_part
    verb = "sets" if is_alone and price.marginal_storage == (name,) else "helps to set"
    return " ".join([f"The battery {name} {verb} this price.", *reasons])


def _marginal_offers(price: Explanation) -> str:
    """More energy can call for more reserve, but it is not reserve that sets that price."""
    for_energy = {part.name for part in price.parts if part.kind in ("energy", "bid")}
    setting = [n for n in price.marginal_offers if n in for_energy or _product(price) != "energy"]
    others = [name for name in price.marginal_offers if name not in setting]
    words = f"Marginal offers: {', '.join(setting) or 'none'}."
    return words + (f" Marginal only for reserve: {', '.join(others)}." if others else "")


def _table(price: Explanation) -> Table:
    # A real-time case has a $0.0005 movement charge beside every offer, which would hide them.
    rows = [
        [part.name, part.what, exact(part.mw, 4), dollars(part.price), dollars(part.amount)]
        for part in price.parts
        if part.kind != "movement" or abs(part.amount) >= 0.005
    ]
    rows.append(["Price", "", "", "", dollars(price.price)])
    notes = [
        f"Energy part {dollars(price.energy_part)} + reserve part {dollars(price.reserve_part)} "
        f"+ penalty part {dollars(price.penalty_part)}.",
        _marginal_offers(price),
    ]
    notes += (_on_battery(name, price) for name in price.marginal_storage or ())
    if price.side != "both":
        notes.append(f"Not unique: {range_words(price.price_range)} is valid. {_SIDES[price.side]}")
    columns = [text("From"), text("What"), figure("Moves", "MW per MW"), figure("At", PER_MWH)]
    title = f"{price.title}: {dollars(price.price)} {PER_MWH}"
    return Table(title, [*columns, figure("Adds", PER_MWH)], rows, notes, {len(rows) - 1})
