"""The report of `forward-reserve`."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

from nzdispatch.forward_reserve.settlement import MONEY_FIELDS
from nzdispatch.report.blocks import Answer, Block, Heading, Paragraph, Report, Table, figure, text
from nzdispatch.report.figures import dollars, exact, money, mw, title_for
from nzdispatch.results.paths import path_records

_STEPS = {
    "notice": "Notice",
    "announced": "Auction announced",
    "offers_due": "Offers due",
    "results": "Results",
    "service_start": "Service starts",
}
_MONEY_COLUMNS = [figure(title_for(key), "$") for key in MONEY_FIELDS]


def forward_report(data: dict[str, Any]) -> Report:
    figures = {key: data[key] for key in ("timeline", "auction", "months", "hours")}
    return Report(lambda: _blocks(data), lambda: data, lambda: path_records(figures))


def _blocks(data: Mapping[str, Any]) -> Iterator[Block]:
    yield Heading(data["name"])
    cleared, price = mw(data["auction"]["cleared"]), money(data["auction"]["price"])
    yield Answer(f"The auction clears {cleared} MW, at {price} for each MW and month.")
    days = {step: date.fromisoformat(day) for step, day in data["timeline"].items()}
    rows = [[_STEPS[step], f"{day:%a} {day.day} {day:%B %Y}"] for step, day in days.items()]
    yield Table("Time line", [text("Step"), text("Date")], rows)
    yield from _auction(data["auction"])
    yield _terms(data["months"])
    yield _hours(data["hours"])
    yield _months(data["months"])


def _terms(months: Mapping[str, Any]) -> Table:
    columns = [text("Month"), figure("Strike price", "$/MWh"), figure("Delivery hours")]
    rows = [
        [
            name,
            dollars(terms["strike_price"]),
            str(terms["delivery_hours"]),
            exact(terms["hourly_price"]),
        ]
        for name, terms in months.items()
    ]
    return Table("Monthly terms", [*columns, figure("Hourly price", "$/MW")], rows)


def _auction(auction: Mapping[str, Any]) -> Iterator[Block]:
    title = (
        f"Auction: {mw(auction['cleared'])} MW cleared at {dollars(auction['price'])} $/MW-month"
    )
    resources = auction["resources"].items()
    rows = [
        [name, mw(resource["offered"]), mw(resource["cleared"])] for name, resource in resources
    ]
    yield Table(title, [text("Resource"), figure("Offered", "MW"), figure("Cleared", "MW")], rows)
    if auction["shortfall"]:
        yield Paragraph(
            f"Offers fall {mw(auction['shortfall'])} MW short of the {mw(auction['requirement'])} "
            "MW required. Every offer clears, at the price of the dearest.",
            is_alert=True,
        )


def _hours(hours: Mapping[str, Any]) -> Table:
    columns = [text("Hour"), text("Resource"), figure("Delivered", "MW"), figure("Short", "MW")]
    rows = [
        [start, name, mw(statement["delivered"]), mw(statement["shortfall"])]
        + [dollars(statement[key]) for key in MONEY_FIELDS]
        for start, resources in hours.items()
        for name, statement in resources.items()
    ]
    return Table("Statement by hour", columns + _MONEY_COLUMNS, rows, key_columns=2)


def _months(months: Mapping[str, Any]) -> Table:
    columns = [text("Month"), text("Resource"), figure("Hourly payment", "$")]
    rows = [
        [month, name, *(dollars(statement[key]) for key in ("hourly_payment", *MONEY_FIELDS))]
        for month, terms in months.items()
        for name, statement in terms["resources"].items()
    ]
    notes = ["Every delivery hour is counted. Those not listed use each resource's own offers."]
    return Table("Statement by month", columns + _MONEY_COLUMNS, rows, notes, key_columns=2)
