"""From a file to its statement, as result data."""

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
    MONEY,
    ContractTerms,
    MissingPriceError,
    Statement,
    month_terms,
    settle_hour,
)
from nzdispatch.inputs.document import Document, Keys, problem_at
from nzdispatch.inputs.edits import Edit, apply_edits
from nzdispatch.inputs.expect import Expected, expectations
from nzdispatch.inputs.extends import Layers
from nzdispatch.inputs.files import Reading
from nzdispatch.inputs.shapes import shape_of
from nzdispatch.inputs.validation import validate
from nzdispatch.results.result import head

_Statements = dict[datetime, dict[str, Statement]]


def settle_file(
    layers: Layers, edits: Sequence[Edit], reading: Reading
) -> tuple[dict[str, Any], tuple[Expected, ...]]:
    """The statement, and what the file expects of it."""
    path = layers.files[-1]
    shape, name = shape_of(ForwardFile), str(path)
    edited = apply_edits(layers.tidied(shape).merged(shape), edits, shape)
    document = edited.document
    reading.warnings.extend(edited.warnings)
    file = validate(ForwardFile, document, name)
    raise_any([problem_at(document, name, *fault) for fault in _faults(file, document)])
    clearing = clear_auction(file.auction.requirement, file.resources)
    terms = {
        first: month_terms(month, delivery_hours(first, file.holidays), clearing.price)
        for first, month in sorted(file.months.items())
    }
    listed = _settle_hours(file, listed_hours(file, document, name, reading), clearing, terms)
    try:
        months = {f"{m:%Y-%m}": _month(file, m, terms[m], clearing, listed) for m in terms}
    except MissingPriceError as error:
        raise InputError([problem_at(document, name, error.args[0], error.args[1])]) from None
    data = head(file.name or path.stem, None, tuple(reading.warnings)) | {
        "timeline": {k: d.isoformat() for k, d in time_line(file.auction, file.holidays).items()},
        "auction": _auction(file, clearing),
        "months": months,
        "hours": {
            f"{start:%Y-%m-%d %H:%M}": {name: _hour(each) for name, each in statements.items()}
            for start, statements in listed.items()
        },
    }
    return data, expectations(file.expect, document, name)


def _faults(file: ForwardFile, document: Document) -> Iterator[tuple[Keys, str]]:
    results = time_line(file.auction, file.holidays)["results"]
    if file.auction.service_start < results:
        yield ["auction", "service_start"], f"is before the results on {results}. Make it later"
    if len(file.months) < len(document["months"]):
        yield ["months"], "a month is listed twice. Keep one"
        return
    for key, (first, month) in zip(document["months"], file.months.items(), strict=True):
        if not month.fuels:
            yield ["months", key, "fuels"], "is empty. Give at least one fuel's forward price"
        if first < (start := file.auction.service_start):
            yield ["months", key], f"starts before the service does, on {start}"
        if not delivery_hours(first, file.holidays):
            yield ["months", key], "has no delivery hours. Check the `holidays`"


#: Clears the offers against the requirement, at one price.
class AuctionOutcome(NamedTuple):
    price: Fraction  # $/MW-month: that of the dearest offer taken
    obligations: Mapping[str, Fraction]
    shortfall: Fraction


def _settle_hours(
    file: ForwardFile, hours: Hours, clearing: AuctionOutcome, terms: Mapping[date, ContractTerms]
) -> _Statements:
    statements: _Statements = {start: {} for start in hours}
    problems = []
    for start, by_resource in hours.items():
        for name, obligation in clearing.obligations.items():
            if (listed := hour_for(by_resource, name)) is None:
                continue
            month, resource = terms[start.date().replace(day=1)], file.resources[name]
            try:
                statements[start][name] = settle_hour(resource, listed.hour, obligation, month)
            except MissingPriceError as error:
                message = f"is missing, and {name}'s penalty depends on it. Add it to this hour"
                problems.append(listed.place.problem(message, error.args[0]))
    raise_any(problems)
    return statements


def _month(
    file: ForwardFile,
    month: date,
    terms: ContractTerms,
    clearing: AuctionOutcome,
    listed: _Statements,
) -> dict[str, Any]:
    in_month = [each for start, each in listed.items() if start.date().replace(day=1) == month]
    resources = {}
    for name, obligation in clearing.obligations.items():
        counted = [(each[name], 1) for each in in_month if name in each]
        if other_hours := terms.delivery_hours - len(counted):
            try:
                usual = settle_hour(file.resources[name], Hour.model_construct(), obligation, terms)
            except MissingPriceError:
                message = f"is missing. {name} falls short in the hours not listed, so add it"
                keys = ["months", f"{month:%Y-%m}", "day_ahead_price"]
                raise MissingPriceError(keys, message) from None
            counted.append((usual, other_hours))
        resources[name] = {
            "hourly_payment": _shown(obligation * terms.hourly_price, 2),
            "shortfall_hours": sum(hours for each, hours in counted if each.shortfall),
        } | {key: _shown(sum(getattr(s, key) * hours for s, hours in counted), 2) for key in MONEY}
    return {
        "strike_price": _shown(terms.strike_price, 4),
        "delivery_hours": terms.delivery_hours,
        "hourly_price": _shown(terms.hourly_price, 4),
        "resources": resources,
    }


def _auction(file: ForwardFile, clearing: AuctionOutcome) -> dict[str, Any]:
    offered = {name: sum(b.mw for b in each.offer) for name, each in file.resources.items()}
    return {
        "price": _shown(clearing.price, 4),
        "requirement": _shown(file.auction.requirement, 6),
        "cleared": _shown(file.auction.requirement - clearing.shortfall, 6),
        "shortfall": _shown(clearing.shortfall, 6),
        "resources": {
            name: {"offered": _shown(offered[name], 6), "cleared": _shown(mw, 6)}
            for name, mw in clearing.obligations.items()
        },
    }


def _hour(statement: Statement) -> dict[str, float]:
    mw = {"delivered": _shown(statement.delivered, 6), "shortfall": _shown(statement.shortfall, 6)}
    return mw | {key: _shown(getattr(statement, key), 2) for key in MONEY}


def _shown(value: Fraction | int, places: int) -> float:
    """Half a cent rounds away from zero."""
    units = math.floor(abs(value) * 10**places + Fraction(1, 2))
    return float(Fraction(units if value > 0 else -units, 10**places))


def clear_auction(requirement: Fraction, resources: Mapping[str, Resource]) -> AuctionOutcome:
    """Cheapest first. Offers at the clearing price share what is left pro rata."""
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
    return AuctionOutcome(clearing_price, obligations, needed)
