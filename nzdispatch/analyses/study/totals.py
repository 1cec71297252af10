"""A study's totals, as JSON holds them. Its screens read the same figures."""

from collections import Counter
from typing import Any

from nzdispatch.analyses.study.outcome import StudyOutcome, VariantOutcome, missing_days
from nzdispatch.analyses.study.tables import (
    OF_A_BATTERY,
    OF_A_TRADER,
    OF_ALL_STORAGE,
    TOTALS,
    figures_of,
)
from nzdispatch.market.terms import RESERVE_CLASSES
from nzdispatch.results.paths import to_json
from nzdispatch.results.result import json_head
from nzdispatch.results.rounding import round_money, round_mw
from nzdispatch.scenario.changes.variants import BASE, CHANGED

Totals = dict[str, Any]
_MAY_BE_UNKNOWN = ("islands", "spreads", "saving")


def study_data(study: StudyOutcome) -> dict[str, Any]:
    data, totals = json_head(study.name, None, study.warnings), totals_by_side(study)
    data["meta"]["rules"] = ", ".join(sorted(study.rules))
    data["meta"]["changes"] = to_json(study.changes)
    hours = round_mw(study.ledgers[BASE].total().hours)
    data |= {"files": study.files, "periods": study.periods, "hours": hours, BASE: totals[BASE]}
    if study.has_variants:
        data["variants"] = [_variant_data(variant, totals) for variant in study.variants]
    elif study.variants:
        data |= _against_the_base(totals, CHANGED)
    return data | {
        "missing_days": missing_days(study),
        "overlaps": [overlap._asdict() for overlap in study.overlaps],
        "failures": [failure._asdict() for failure in study.failures],
        "broken_more": [
            limit._asdict() | ({"side": variant.name} if study.has_variants else {})
            for variant in study.variants
            for limit in variant.broken_more
        ],
        "at_new_ramp_limits": dict(most_ramp_limited(study)),
    }


def most_ramp_limited(study: StudyOutcome) -> Counter[str]:
    """By offer, the most periods that any one variant leaves it at a new ramp limit."""
    most: Counter[str] = Counter()
    for variant in study.variants:
        most |= variant.ramp_limited
    return most


def _variant_data(variant: VariantOutcome, totals: dict[str, Totals]) -> dict[str, Any]:
    return {
        "name": variant.name,
        "description": variant.description,
        "inputs": dict(variant.inputs),
        "changes": to_json(variant.changes),
        **_against_the_base(totals, variant.name),
        "broken_more": [limit._asdict() for limit in variant.broken_more],
        "at_new_ramp_limits": dict(variant.ramp_limited),
    }


def _against_the_base(totals: dict[str, Totals], side: str) -> dict[str, Totals]:
    return {CHANGED: totals[side], "difference": _difference(totals[BASE], totals[side])}


def totals_by_side(study: StudyOutcome) -> dict[str, Totals]:
    return {side: _totals(study, side) for side in study.ledgers}


def _totals(study: StudyOutcome, side: str) -> Totals:
    ledger = study.ledgers[side]
    prices = ledger.island_prices().get((), {})
    islands = {
        island: {
            "time_weighted_price": prices[island, "energy"],
            "load_weighted_price": _mean(account.load_cost, account.load_mwh),
            "generation_weighted_price": _mean(account.generator_revenue, account.generation_mwh),
            **{f"{product}_price": prices.get((island, product)) for product in RESERVE_CLASSES},
        }
        for (island,), account in ledger.group_by("island").items()
    }
    by_trader = ledger.group_by("trader").items()
    traders = {trader: figures_of(account, OF_A_TRADER) for (trader,), account in by_trader}
    totals: Totals = {**figures_of(ledger.total(), TOTALS), "islands": islands, "traders": traders}
    if study.has_storage:
        by_battery = ledger.group_by("storage").items()
        totals["storage"] = {
            name: figures_of(account, OF_A_BATTERY) for (name,), account in by_battery
        }
        totals |= figures_of(ledger.total(), OF_ALL_STORAGE)
    spreads = {spread.name: ledger.spreads(spread).get(()) for spread in study.spreads}
    return totals | ({"spreads": spreads} if spreads else {})


def _mean(dollars: float, mwh: float) -> float | None:
    return round_money(dollars / mwh) if round_mw(mwh) else None


def _difference(base: Totals, changed: Totals) -> Totals:
    """A trader that one side lacks earns nothing there. A price that it lacks has no difference."""
    return {key: _minus(changed[key], base[key], key in _MAY_BE_UNKNOWN) for key in base}


def _minus(changed: Any, base: Any, may_be_unknown: bool) -> Any:
    if isinstance(base, dict) or isinstance(changed, dict):
        base, changed = base or {}, changed or {}
        return {
            key: _minus(changed.get(key), base.get(key), may_be_unknown) for key in base | changed
        }
    if may_be_unknown and None in (base, changed):
        return None
    return round_money((changed or 0.0) - (base or 0.0))
