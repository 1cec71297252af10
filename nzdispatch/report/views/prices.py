"""Island prices, marked where they are not unique, and the one name for each kind of shortfall."""

import math
from collections.abc import Collection, Iterable, Iterator

from nzdispatch.errors import Problem
from nzdispatch.market.terms import IslandProduct
from nzdispatch.report.blocks import Footnote, Paragraph, Table, advice, as_figure, figure, text
from nzdispatch.report.figures import NOT_UNIQUE, NOTHING, dollars, listed, mw
from nzdispatch.results.derived import HALF_A_CENT, non_unique_range, price_name
from nzdispatch.results.headline import Shortfall, ShortfallKind, headline_of
from nzdispatch.results.period import PeriodResult, PriceRange
from nzdispatch.solve.outcome.notes import LOAD_DROPPED

PER_MWH = "$/MWh"
_MOST_NAMED = 5

SHORTFALL_NAMES: dict[ShortfallKind, str] = {
    "uncovered": "Uncovered",
    "shed": "Load shed",
    "disconnected": "Disconnected",
    "deficit": "Deficit",
    "violation": "Violation",
    "breach": "Limits broken",
}
# These kinds say what happened. Deficit and violation only say how the uncovered MW were paid for.
LEADING_KINDS: tuple[ShortfallKind, ...] = ("uncovered", "shed", "disconnected", "breach")

NEVER_IN_FORCE = "No case here was ever in force, so these prices were not paid."
UNCOVERED_MEANS = Footnote("Uncovered is the most reserve that any one risk lacks.")
_KINDS_MEAN = Footnote(
    "Uncovered is the most that any one risk lacks; deficit and violation are sums."
)


def product_name(product: str) -> str:
    return "Energy" if product == "energy" else product.upper()


def range_words(price_range: PriceRange) -> str:
    match price_range:
        case (None, None):
            return "any price"
        case (None, high):
            return f"{dollars(high)} or less"
        case (low, None):
            return f"{dollars(low)} or more"
    return f"{dollars(price_range[0])} to {dollars(price_range[1])}"


def mw_short(value: float | None) -> str:
    """A cell for MW of shortfall, which is in colour unless there are none."""
    return as_figure(value, mw(value), is_scarce=True) if value else mw(value)


def price_with_penalty(price: float, penalty_part: float) -> str:
    """A cell for a price that has been taken apart. It is in colour if penalties add to it."""
    return as_figure(price, dollars(price), is_scarce=penalty_part >= HALF_A_CENT)


def price_cells(period: PeriodResult, prices: Iterable[IslandProduct]) -> Iterator[str]:
    """Each price, then its mark or a space, so that the digits line up.

    It is in colour if scarcity sets it: a risk is uncovered in that class of reserve, or load is
    shed at that price. Load that is shed behind a constraint leaves the island's price alone.
    """
    short = {
        (shortfall.island, shortfall.reserve_class or "energy")
        for shortfall in headline_of(period).shortfalls
        if shortfall.kind == "uncovered" or _sets_the_energy_price(shortfall, period)
    }
    for island, product in prices:
        if (priced := getattr(period.islands.get(island), product, None)) is None:
            yield f"{NOTHING} "
        else:
            mark = NOT_UNIQUE if non_unique_range(period, island, product) else " "
            yield as_figure(priced.price, dollars(priced.price) + mark, (island, product) in short)


def _sets_the_energy_price(shortfall: Shortfall, period: PeriodResult) -> bool:
    if shortfall.kind != "shed":
        return False
    cheapest = min((block["price"] for block in period.cvp["energy"]), default=math.inf)
    return bool(period.islands[shortfall.island].energy.price >= cheapest - HALF_A_CENT)


def products_of(period: PeriodResult) -> list[str]:
    return list(next(iter(period.islands.values())).products)


def price_table(period: PeriodResult) -> Table:
    products = products_of(period)
    columns = [text("Island"), *(figure(product_name(product), PER_MWH) for product in products)]
    rows = [
        [name, *price_cells(period, [(name, key) for key in products])] for name in period.islands
    ]
    return Table("Island prices", columns, rows, [*_range_notes(period), *unchecked_notes(period)])


def _range_notes(period: PeriodResult) -> Iterator[str]:
    for island in period.islands:
        for product in products_of(period):
            if price_range := non_unique_range(period, island, product):
                name, valid = price_name(island, product), range_words(price_range)
                yield f"{NOT_UNIQUE} {name} price is not unique: {valid} is valid."


def unchecked_notes(period: PeriodResult) -> list[str]:
    """Says if uniqueness was not checked, lest a network's unmarked prices pass for unique."""
    is_unchecked = any(island.energy.price_range is None for island in period.islands.values())
    note = "Not checked for uniqueness. {} does that."
    on_a_page = Footnote("The prices were not checked for uniqueness.")
    words = advice(note.format("--ranges"), on_a_page, in_python=note.format("ranges=True"))
    return [words] if is_unchecked else []


def cut_off_in_words(nodes: Collection[str]) -> str:
    """The start of a sentence on dead nodes, lest their $0 pass for a market's price."""
    return f"{listed(sorted(nodes), _MOST_NAMED)} {'are' if len(nodes) > 1 else 'is'} cut off"


def dead_node_alerts(nodes: Collection[str]) -> Iterator[Paragraph]:
    if nodes:
        words = (
            f"{cut_off_in_words(nodes)} for some or all of the time, which may distort the price."
        )
        yield Paragraph(words, is_alert=True)


def drops_load(warnings: Iterable[Problem]) -> bool:
    """Whether a shortfall transfer dropped some load, which no kind of shortfall counts."""
    return any(LOAD_DROPPED in warning.message for warning in warnings)


def shortfall_notes(kinds: Collection[ShortfallKind]) -> list[str]:
    """What the kinds mean, for a table of the whole market's totals."""
    if "deficit" in kinds or "violation" in kinds:
        return [_KINDS_MEAN]
    return [UNCOVERED_MEANS] if "uncovered" in kinds else []


def shortfall_name(shortfall: Shortfall) -> str:
    """As in `NI FIR uncovered`."""
    kind, island, reserve_class = shortfall
    if not island:
        return "Load disconnected" if kind == "disconnected" else SHORTFALL_NAMES[kind]
    where = price_name(island, reserve_class) if reserve_class else island
    return f"{where} {SHORTFALL_NAMES[kind].lower()}"
