"""Clears a forward reserve file's auction, settles each month, and lays out the result data."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime
from fractions import Fraction
from typing import Any, NamedTuple

from nzdispatch.errors import InputError, raise_any
from nzdispatch.forward_reserve.hours import (
    Hours,
    delivery_hours,
    hour_for,
    listed_hours,
    time_line,
)
from nzdispatch.forward_reserve.schema import ForwardFile, Hour, Resource
from nzdispatch.forward_reserve.settlement import (
    MONEY_FIELDS,
    ContractTerms,
    MissingPriceError,
    Statement,
    month_terms,
    settle_hour,
)
from nzdispatch.inputs.document import Document, Keys, problem_at
from nzdispatch.inputs.edits import Edit, apply_edits
from nzdispatch.inputs.expect import ExpectedValue, expectations
from nzdispatch.inputs.extends import Layers
from nzdispatch.inputs.files import ReadLog
from nzdispatch.inputs.shapes import shape_of
from nzdispatch.inputs.validation import validate
from nzdispatch.results.result import json_head

_StatementsByHour = dict[datetime, dict[str, Statement]]


class _AuctionOutcome(NamedTuple):
    price: Fraction  # $/MW-month: that of the dearest offer taken
    obligations: Mapping[str, Fraction]  # MW cleared, by resource
    shortfall: Fraction  # MW of the requirement that no offer meets


def settle_file(
    layers: Layers, edits: Sequence[Edit], reading: ReadLog
) -> tuple[dict[str, Any], tuple[ExpectedValue, ...]]:
    """The result data, and the values that the file's `expect` section says it should have."""
    path = layers.files[-1]
    shape, file_name = shape_of(ForwardFile), str(path)
    edited = apply_edits(layers.tidied(shape).merged(shape), edits, shape)
    document = edited.document
    reading.warnings.extend(edited.warnings)
    file = validate(ForwardFile, document, file_name)
    raise_any([problem_at(document, file_name, *fault) for fault in _faults(file, document)])
    clearing = _clear_auction(file.auction.requirement, file.resources)
    terms = {
        first_day: month_terms(month, delivery_hours(first_day, file.holidays), clearing.price)
        for first_day, month in sorted(file.months.items())
    }
    hours = listed_hours(file, document, file_name, reading)
    statements = _settle_hours(file, hours, clearing, terms)
    try:
        months = {
            f"{month:%Y-%m}": _month_data(file, month, terms[month], clearing, statements)
            for month in terms
        }
    except MissingPriceError as error:
        keys, message = error.args
        raise InputError([problem_at(document, file_name, keys, message)]) from None
    data = json_head(file.name or path.stem, None, tuple(reading.warnings)) | {
        "timeline": {
            event: day.isoformat() for event, day in time_line(file.auction, file.holidays).items()
        },
        "auction": _auction_data(file, clearing),
        "months": months,
        "hours": {
            f"{start:%Y-%m-%d %H:%M}": {
                name: _hour_data(statement) for name, statement in by_resource.items()
            }
            for start, by_resource in statements.items()
        },
    }
    return data, expectations(file.expect, document, file_name)


def _faults(file: ForwardFile, document: Document) -> Iterator[tuple[Keys, str]]:
    results = time_line(file.auction, file.holidays)["results"]
    if file.auction.service_start < results:
        yield ["auction", "service_start"], f"is before the results on {results}. Make it later"
    if len(file.months) < len(document["months"]):
        yield ["months"], "a month is listed twice. Keep one"
        return
    for key, (first_day, month) in zip(document["months"], file.months.items(), strict=True):
        if not month.fuels:
            yield ["months", key, "fuels"], "is empty. Give at least one fuel's forward price"
        if first_day < (start := file.auction.service_start):
            yield ["months", key], f"starts before the service does, on {start}"
        if not delivery_hours(first_day, file.holidays):
            yield ["months", key], "has no delivery hours. Check the `holidays`"


def _clear_auction(requirement: Fraction, resources: Mapping[str, Resource]) -> _AuctionOutcome:
    """Takes offers cheapest first, at one price. Those at that price share the rest pro rata."""
    by_price: dict[Fraction, list[tuple[str, Fraction]]] = defaultdict(list)
    for name, resource in resources.items():
        for block in resource.offer:
            if block.mw:
                by_price[block.price].append((name, block.mw))
    obligations = dict.fromkeys(sorted(resources), Fraction(0))
    clearing_price, needed = Fraction(0), requirement
    for price in sorted(by_price):
        if not needed:
            break
        offered = sum(mw for _, mw in by_price[price])
        share = min(needed / offered, Fraction(1))
        for name, mw in by_price[price]:
            obligations[name] += share * mw
        clearing_price, needed = price, needed - share * offered
    return _AuctionOutcome(clearing_price, obligations, needed)


def _settle_hours(
    file: ForwardFile, hours: Hours, clearing: _AuctionOutcome, terms: Mapping[date, ContractTerms]
) -> _StatementsByHour:
    """A statement for each listed hour, for each resource that the hour's entries cover."""
    statements: _StatementsByHour = {start: {} for start in hours}
    problems = []
    for start, by_resource in hours.items():
        for name, obligation in clearing.obligations.items():
            if (listed := hour_for(by_resource, name)) is None:
                continue
            terms_in_month, resource = terms[start.date().replace(day=1)], file.resources[name]
            try:
                statements[start][name] = settle_hour(
                    resource, listed.hour, obligation, terms_in_month
                )
            except MissingPriceError as error:
                message = f"is missing, and {name}'s penalty depends on it. Add it to this hour"
                problems.append(listed.place.problem(message, error.args[0]))
    raise_any(problems)
    return statements


def _month_data(
    file: ForwardFile,
    month: date,
    terms: ContractTerms,
    clearing: _AuctionOutcome,
    statements: _StatementsByHour,
) -> dict[str, Any]:
    """Each resource's totals. Hours that are not listed settle on the resource's usual values."""
    in_month = [
        by_resource
        for start, by_resource in statements.items()
        if start.date().replace(day=1) == month
    ]
    resources = {}
    for name, obligation in clearing.obligations.items():
        # Each statement, with the number of hours that it stands for.
        weighted = [(by_resource[name], 1) for by_resource in in_month if name in by_resource]
        if other_hours := terms.delivery_hours - len(weighted):
            try:
                usual = settle_hour(file.resources[name], Hour.model_construct(), obligation, terms)
            except MissingPriceError:
                message = f"is missing. {name} falls short in the hours not listed, so add it"
                keys = ["months", f"{month:%Y-%m}", "day_ahead_price"]
                raise MissingPriceError(keys, message) from None
            weighted.append((usual, other_hours))
        resources[name] = {
            "hourly_payment": _rounded(obligation * terms.hourly_price, 2),
            "shortfall_hours": sum(hours for statement, hours in weighted if statement.shortfall),
        }
        for key in MONEY_FIELDS:
            dollars = sum(getattr(statement, key) * hours for statement, hours in weighted)
            resources[name][key] = _rounded(dollars, 2)
    return {
        "strike_price": _rounded(terms.strike_price, 4),
        "delivery_hours": terms.delivery_hours,
        "hourly_price": _rounded(terms.hourly_price, 4),
        "resources": resources,
    }


def _auction_data(file: ForwardFile, clearing: _AuctionOutcome) -> dict[str, Any]:
    offered = {
        name: sum(block.mw for block in resource.offer) for name, resource in file.resources.items()
    }
    return {
        "price": _rounded(clearing.price, 4),
        "requirement": _rounded(file.auction.requirement, 6),
        "cleared": _rounded(file.auction.requirement - clearing.shortfall, 6),
        "shortfall": _rounded(clearing.shortfall, 6),
        "resources": {
            name: {"offered": _rounded(offered[name], 6), "cleared": _rounded(mw, 6)}
            for name, mw in clearing.obligations.items()
        },
    }


def _hour_data(statement: Statement) -> dict[str, float]:
    mw = {
        "delivered": _rounded(statement.delivered, 6),
        "shortfall": _rounded(statement.shortfall, 6),
    }
    return mw | {key: _rounded(getattr(statement, key), 2) for key in MONEY_FIELDS}


def _rounded(value: Fraction | int, places: int) -> float:
    """Rounds to `places` decimals. A half rounds away from zero."""
    units = math.floor(abs(value) * 10**places + Fraction(1, 2))
    return float(Fraction(units if value > 0 else -units, 10**places))
