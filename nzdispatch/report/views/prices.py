"""Island prices, marked where they are not unique."""

from collections.abc import Iterator

from nzdispatch.report.blocks import Table, figure, text
from nzdispatch.report.figures import NOT_UNIQUE, NOTHING, dollars
from nzdispatch.report.series.prices import open_range, unchecked_notes
from nzdispatch.results.derived import price_name
from nzdispatch.results.period import PeriodResult, PriceRange

PER_MWH = "$/MWh"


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


def price_cell(period: PeriodResult, island: str, product: str) -> str:
    """The price, then its mark or a space, so that the digits line up."""
    if (priced := getattr(period.islands.get(island), product, None)) is None:
        return f"{NOTHING} "
    return dollars(priced.price) + (NOT_UNIQUE if open_range(period, island, product) else " ")


def products_of(period: PeriodResult) -> list[str]:
    return list(next(iter(period.islands.values())).products)


def price_table(period: PeriodResult) -> Table:
    products = products_of(period)
    return Table(
        "Island prices",
        [text("Island"), *(figure(product_name(product), PER_MWH) for product in products)],
        [
            [name, *(price_cell(period, name, product) for product in products)]
            for name in period.islands
        ],
        [*_range_notes(period), *unchecked_notes(period)],
    )


def _range_notes(period: PeriodResult) -> Iterator[str]:
    for island in period.islands:
        for product in products_of(period):
            if found := open_range(period, island, product):
                name = price_name(island, product)
                yield f"{NOT_UNIQUE} {name} price is not unique: {range_words(found)} is valid."
