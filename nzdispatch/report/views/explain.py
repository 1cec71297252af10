"""The report of `explain`, period by period. explain_summary.py has that over many."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from nzdispatch.analyses.explain.period import Explanation, PeriodExplanation
from nzdispatch.analyses.explain.run import Explained
from nzdispatch.analyses.explain.tables import dearest_record, explain_table
from nzdispatch.analyses.explain.twins import TwinnedLimit
from nzdispatch.market.terms import PRODUCTS
from nzdispatch.report.blocks import (
    Answer,
    Block,
    Footnote,
    Heading,
    Paragraph,
    Report,
    Table,
    figure,
    text,
)
from nzdispatch.report.figures import dollars, exact, listed, money
from nzdispatch.report.views.explain_summary import setter_sentence, summary_blocks
from nzdispatch.report.views.prices import (
    NEVER_IN_FORCE,
    PER_MWH,
    cut_off_in_words,
    price_with_penalty,
    product_name,
    range_words,
)
from nzdispatch.report.views.run_answer import far_nodes
from nzdispatch.report.views.titles import opening
from nzdispatch.results.derived import HALF_A_CENT
from nzdispatch.results.paths import to_json
from nzdispatch.results.result import facts_of, json_head, result_head, seconds_of

_SIDE_NOTES = {
    "next": "This is the top of the range: the cost of the next MW.",
    "last": "This is the bottom of the range: the saving on the last MW.",
    "between": "This lies inside the range: the cost of the next MW, given the other prices.",
    "none": "Nothing can move either way.",
}
_STORAGE_NOTES = {
    "discharge": "It discharges at the value of its stored energy, plus any cycle cost.",
    "charging given up": "It charges at the value of its stored energy, times its efficiency.",
}
_MOST_TWINS = 3
_SETTER_ORDER = ("offer", "storage", "risk", "branch", "constraint")
_SETTER_KINDS = {"energy": "offer", "reserve": "offer", "bid": "offer", "storage": "storage"}
_RECORD_KEYS = ("period", "path", "side", "group", "kind", "name", "what", "mw", "price", "amount")


def explain_report(explained: Explained, with_detail: bool) -> Report:
    is_summary = explained.has_summary and not with_detail
    return Report(
        partial(summary_blocks if is_summary else _every_period, explained),
        partial(_data, explained),
        partial(_records, explained),
        chart_subject=explained,
        record_keys=_RECORD_KEYS if explained.is_one_file else ("file", *_RECORD_KEYS),
    )


def _data(explained: Explained) -> dict[str, Any]:
    if explained.is_one_file:
        data = result_head(next(explained.files()).result)
    else:
        warnings = tuple(explained.warnings)
        data = json_head(explained.name, explained.solver, warnings, explained.changes)
        data["meta"]["rules"] = ", ".join(sorted(explained.rules))
        if explained.failures:
            data["meta"]["failures"] = list(map(str, explained.failures))
        data["overlaps"] = [overlap._asdict() for overlap in explained.overlaps]
    if explained.has_summary:
        over_time = explained.over_time
        data["hours"] = over_time.hours
        data["dearest"] = list(map(dearest_record, explained.dearest))
        data["setters"] = list(explain_table(over_time, "setters").records())
        data["limits"] = [to_json(limit._asdict()) for limit in over_time.limits()]
    data["explained"] = (file | to_json(period) for file, period in _with_files(explained))
    return data


def _records(explained: Explained) -> Iterator[dict[str, Any]]:
    for file, period in _with_files(explained):
        for price in period.prices:
            keys = file | {"period": period.period, "path": price.path, "side": price.side}
            yield from (keys | to_json(part) for part in price.parts)


def _with_files(explained: Explained) -> Iterator[tuple[dict[str, str], PeriodExplanation]]:
    """Each period, after the key that names its file if there are several."""
    for file in explained.files():
        key = {} if explained.is_one_file else {"file": file.path}
        yield from ((key, period) for period in file.periods)


class _EnergyPrice(NamedTuple):
    price: Explanation
    period: str
    stood: bool
    is_dead: bool


def _energy_prices(explained: Explained) -> Iterator[_EnergyPrice]:
    for _, result, periods in explained.files():
        for period, facts, seconds in zip(
            periods, facts_of(result), seconds_of(result), strict=True
        ):
            for price in period.prices:
                if price.product == "energy":
                    is_dead = price.where in facts.dead_nodes
                    yield _EnergyPrice(price, period.period, seconds > 0, is_dead)


def _answer(explained: Explained) -> Answer:
    """What makes up the highest of the energy prices that are explained."""
    if not (priced := list(_energy_prices(explained))):
        return Answer("No period has the nodes that were picked.")
    price, period, stood, is_dead = max(
        priced, key=lambda item: (item.stood, not item.is_dead, item.price.price)
    )
    dead = {item.price.where for item in priced if item.is_dead}
    if is_dead:
        return Answer(f"{cut_off_in_words(dead)}.")
    scope = "" if all(item.stood for item in priced) else "That leaves out cases that never stood."
    when = f", in period {period}" if explained.period_count > 1 else ""
    where = f"at {price.where}" if explained.nodes else f"in the {price.where}"
    among = "the nodes that were picked" if explained.nodes else "the islands"
    words = [f"The highest energy price of {among} is {money(price.price)}/MWh, {where}{when}."]
    if abs(price.penalty_part) >= HALF_A_CENT:
        words.append(f"Penalties make up {money(price.penalty_part)} of it.")
    words.append(setter_sentence(price.setter, "is"))
    if dead:
        words.append(f"{cut_off_in_words(dead)}{' for some or all of the time' if when else ''}.")
    return Answer(" ".join(words), scope if stood else NEVER_IN_FORCE)


def _every_period(explained: Explained) -> Iterator[Block]:
    for _, result, periods in explained.files():
        yield from opening(result, "Prices explained: ")
        for period in periods:
            if len(periods) > 1:
                yield Heading(f"Period {period.period}", 2)
            yield from _period_blocks(period, explained.nodes)
        if len(periods) > 1:
            yield Heading(f"Over the {len(periods):,} periods", 2)
            yield _price_setters(periods)
    yield _answer(explained)
    if not explained.nodes:
        yield from far_nodes((file.result for file in explained.files()), explained.period_count)


def _period_blocks(period: PeriodExplanation, nodes: Sequence[str]) -> Iterator[Block]:
    yield from (Paragraph(flag.message, is_alert=True) for flag in period.flags_that_bear)
    for price in period.prices:
        if price.parts:
            yield _price_table(price)
        yield from _location_blocks(price)
    if at_zero := [price.title for price in period.prices if not price.parts]:
        yield Paragraph(f"Priced at zero, because no priced MW would move: {', '.join(at_zero)}.")
    explained_nodes = {price.where for price in period.prices}
    if missing := [node for node in nodes if node not in explained_nodes]:
        yield Paragraph(f"Not in this period: {', '.join(missing)}.")
    yield Paragraph(f"Binding risks: {', '.join(period.binding_risks) or 'none'}.")
    if period.binding_constraints:
        yield Paragraph(f"Binding constraints: {', '.join(period.binding_constraints)}.")
    yield from map(_twin_alert, period.twinned_limits)


def _location_blocks(price: Explanation) -> Iterator[Block]:
    if price.why_no_location:
        yield Paragraph(f"{price.where} has no split by location: {price.why_no_location}.")
    if (location := price.location) is None:
        return
    rows = [
        ["Reference price", dollars(location.reference)],
        *([f"Congestion on {limit.name}", dollars(limit.adds)] for limit in location.congestion),
        ["Losses", dollars(location.losses)],
        ["Price", dollars(price.price)],
    ]
    columns = [text("From"), figure("Adds", PER_MWH)]
    yield Table(f"{price.where}, by location", columns, rows, highlighted={len(rows) - 1})


def _twin_alert(limit: TwinnedLimit) -> Paragraph:
    words = Footnote(
        f"{limit.name} has a shadow price of {money(limit.price)}/MWh, but "
        f"{listed(limit.twins, _MOST_TWINS)} {'stand' if limit.twins[1:] else 'stands'} just "
        f"behind it. One MW more room on it alone saves {money(limit.saving)} an hour."
    )
    return Paragraph(words, is_alert=True)


def _price_setters(periods: Sequence[PeriodExplanation]) -> Table:
    """In how many periods each offer, battery or limit set each product's price."""
    counts: dict[tuple[str, str], list[int]] = defaultdict(lambda: [0] * len(PRODUCTS))
    for kind, name, product, _ in set(_prices_set(periods)):
        counts[kind, name][PRODUCTS.index(product)] += 1

    def order(setter: tuple[str, str]) -> tuple[int, list[int], str]:
        kind, name = setter
        return _SETTER_ORDER.index(kind), [-count for count in counts[setter]], name

    rows = [
        [name, kind, *(f"{count:,}" for count in counts[kind, name])]
        for kind, name in sorted(counts, key=order)
    ]
    columns = [text("Name"), text("Kind")]
    columns += [figure(product_name(product), "periods") for product in PRODUCTS]
    return Table("How often each set the price", columns, rows)


def _prices_set(periods: Sequence[PeriodExplanation]) -> Iterator[tuple[str, str, str, str]]:
    """The setter's kind and name, the product and the period, with repeats.

    An offer sets a price by being marginal in it, and a limit by having a shadow price.
    """
    for period in periods:
        for price in period.prices:
            product = price.product
            for part in price.parts:
                if part.kind in _SETTER_KINDS and (part.group == "energy" or product != "energy"):
                    yield _SETTER_KINDS[part.kind], part.name, product, period.period
        yield from ((*limit, period.period) for limit in period.priced_limits)


def _battery_note(name: str, price: Explanation) -> str:
    actions = {part.what for part in price.parts if (part.kind, part.name) == ("storage", name)}
    reasons = (note for action, note in _STORAGE_NOTES.items() if action in actions)
    is_alone = not price.marginal_offers and not price.penalty_part
    verb = "sets" if is_alone and price.marginal_storage == (name,) else "helps to set"
    return " ".join([f"The battery {name} {verb} this price.", *reasons])


def _marginal_offers(price: Explanation) -> str:
    """An offer that moves only reserve for the next MW of energy does not set energy's price."""
    for_energy = {part.name for part in price.parts if part.kind in ("energy", "bid")}
    setters = [
        name for name in price.marginal_offers if name in for_energy or price.product != "energy"
    ]
    others = [name for name in price.marginal_offers if name not in setters]
    words = f"Marginal offers: {', '.join(setters) or 'none'}."
    return words + (f" Marginal only for reserve: {', '.join(others)}." if others else "")


def _price_table(price: Explanation) -> Table:
    # A real-time case has a $0.0005 movement charge beside every offer, which would hide them.
    rows = [
        [part.name, part.what, exact(part.mw, 4), dollars(part.price), dollars(part.amount)]
        for part in price.parts
        if part.kind != "movement" or abs(part.amount) >= 0.005
    ]
    rows.append(["Price", "", "", "", price_with_penalty(price.price, price.penalty_part)])
    notes = [
        f"Energy part {dollars(price.energy_part)} + reserve part {dollars(price.reserve_part)} "
        f"+ penalty part {dollars(price.penalty_part)}.",
        _marginal_offers(price),
    ]
    notes += (_battery_note(name, price) for name in price.marginal_storage or ())
    if price.side != "both":
        notes.append(
            f"Not unique: {range_words(price.price_range)} is valid. {_SIDE_NOTES[price.side]}"
        )
    columns = [text("From"), text("What"), figure("Moves", "MW per MW"), figure("At", PER_MWH)]
    title = f"{price.title}: {dollars(price.price)} {PER_MWH}"
    return Table(title, [*columns, figure("Adds", PER_MWH)], rows, notes, {len(rows) - 1})
