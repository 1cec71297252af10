"""A case's offers and bids."""

import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from nzdispatch.arrays import NO_ROW, Flags, Ints, Texts, texts
from nzdispatch.gdx.grid import RESERVE_TYPES
from nzdispatch.gdx.records import CasePeriod, ParameterColumns, Parameters
from nzdispatch.inputs.columns import Columns, rows_of
from nzdispatch.inputs.document import Document
from nzdispatch.market.terms import RESERVE_CLASSES

_CLASSES: dict[str, str] = {reserve_class: reserve_class for reserve_class in RESERVE_CLASSES}


def _block_number(label: str) -> int:
    """So that t2 comes before t10."""
    return int(re.sub(r"\D", "", label) or 0)


def blocks_in_order(period: CasePeriod, symbol: str) -> Iterator[tuple[Any, Parameters]]:
    """Each block's indices and parameters."""
    blocks = period.table(symbol).items()
    return iter(sorted(blocks, key=lambda block: _block_number(block[0][-1])))


def bids(period: CasePeriod) -> Document:
    parameters = period.table("bidParameter")
    found: Document = {}
    for name, node, _ in period.rows("bidNode"):
        given = parameters.setdefault(name, Parameters())
        found[name] = {
            "node": node,
            "blocks": [],
            "discrete": bool(given["discrete"]),
            "difference": bool(given["difference"]),
            "replaces_demand": not given["difference"],
        }
    for name, trader in _traders(period, "bidTrader").items():
        if name in found:
            found[name]["trader"] = trader
    for (name, _), block in blocks_in_order(period, "energyBid"):
        if block["limitmw"] and name in found and parameters[name]["dispatchable"]:
            found[name]["blocks"].append({"mw": block["limitmw"], "price": block["price"]})
            found[name]["difference"] |= block["limitmw"] < 0
    return found


def _traders(period: CasePeriod, symbol: str) -> dict[str, str]:
    return {name: trader for name, trader, _ in reversed(list(period.rows(symbol)))}


def offers(period: CasePeriod, bids: Document) -> Columns:
    offer, node = period.one_for_each("offerNode")
    names, switches = period.labels[offer].tolist(), period.parameters("parameter")
    given = period.columns("offerParameter", offer).of
    # A forward schedule's first period may have only the metered MW to start from.
    is_solved = not period.is_real_time and given("solvedinitialmw").any()
    is_intermittent = (given("isig") != 0) & (given("ispriceresponse") != 0)
    fastest = switches["igincreaselimitrtd"] * 60 / period.minutes
    is_capped = is_intermittent & period.is_real_time
    allowance = np.array([given("acsecondaryceriskmw"), given("acsecondaryeceriskmw")])
    has_allowance = allowance.any(axis=0) & bool(switches["commriskdoriskadjustment"])
    acce, acece = np.where(has_allowance, allowance, np.nan)
    is_on_test = (given("iscommissioning") != 0) & (given("ispartstation") == 0)
    loads = {n: n for n, bid in bids.items() if sum(block["mw"] for block in bid["blocks"]) >= 0}
    primaries = {second: first for first, second, _ in period.rows("primarySecondaryOffer")}
    named = {"il_bid": loads, "trader": _traders(period, "offerTrader"), "secondary_of": primaries}
    return {
        "name": period.labels[offer],
        "node": period.labels[node],
        "initial_mw": given("solvedinitialmw" if is_solved else "initialmw"),
        "capacity": given("resrvgenmax"),
        "risk_setter": given("riskgenerator") != 0,
        "energy": _blocks(period, period.columns("energyOffer"), offer, given("dispatchable") != 0),
        **_reserve(period, offer, ~(is_on_test & bool(switches["commriskdocheckresoffers"]))),
        "ramp_up": np.minimum(given("rampuprate"), np.where(is_capped, fastest, np.inf)),
        "ramp_down": given("rampdnrate"),
        "reserve_factor": {"fir": given("maxfactorfir"), "sir": given("maxfactorsir")},
        "frequency_band": given("fkbandmw"),
        "potential": np.where(is_intermittent, np.maximum(given("potentialmw"), 0.0), np.nan),
        "risk_allowance": {"acce": acce, "acece": acece},
        **{key: texts(list(map(own.get, names))) for key, own in named.items()},
    }


def _blocks(
    period: CasePeriod, blocks: ParameterColumns, offers: Ints, may_offer: Flags, **more: Any
) -> Columns:
    """Those that have MW to offer, in order. `more` has further columns of theirs."""
    owner, mw = period.rows_among(offers, blocks.keys[0]), blocks.of("limitmw")
    (kept,) = ((mw > 0) & (owner != NO_ROW) & np.append(may_offer, False)[owner]).nonzero()
    numbers = _read_labels(period, blocks.keys[-1][kept], _block_number).astype(int)
    columns = {"owner": owner, "mw": mw, "price": blocks.of("price"), **more}
    return rows_of(columns, kept[np.lexsort((numbers, owner[kept]))])


def _reserve(period: CasePeriod, offers: Ints, may_offer: Flags) -> dict[str, Columns]:
    given = period.columns("reserveOffer")
    _, classes, types, _ = given.keys
    more = {"of": classes, "type": types, "percent": given.of("plsrpct")}
    blocks = _blocks(period, given, offers, may_offer, **more)
    of_class = _read_labels(period, blocks.pop("of"), lambda label: _CLASSES[label.lower()])
    blocks["type"] = _read_labels(period, blocks["type"], lambda own: RESERVE_TYPES[own.lower()])
    blocks["percent"] = np.where(blocks["type"] == "plsr", blocks["percent"], np.nan)
    return {own: rows_of(blocks, of_class == own) for own in RESERVE_CLASSES}


def _read_labels(period: CasePeriod, labels: Ints, read: Callable[[str], Any]) -> Texts:
    distinct, each = np.unique(labels, return_inverse=True)
    return texts(list(map(read, period.labels[distinct])))[each]
