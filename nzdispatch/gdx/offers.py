"""A case's offers, bids and batteries."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from nzdispatch.arrays import NO_ROW, Flags, Ints, Texts, flagged, texts
from nzdispatch.gdx.grid import RESERVE_TYPES
from nzdispatch.gdx.records import CasePeriod, ParameterColumns, Parameters
from nzdispatch.inputs.columns import Columns, rows_of
from nzdispatch.inputs.document import Document
from nzdispatch.market.terms import RESERVE_CLASSES

_CLASSES: dict[str, str] = {reserve_class: reserve_class for reserve_class in RESERVE_CLASSES}

# SPD 16 pairs these by name, beside those that the file lists.
_NAMED_PAIRS = (
    ("BRB0331 RUK99", "BRB0331 RUK0"),
    ("HLY0331 RHO99", "HLY0331 RHO0"),
    ("GLN0332 GLB99", "GLN0332 GLB0"),
)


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


#: A case's batteries: a load node and a generation node that are never cleared together.
def add_batteries(period: CasePeriod, document: Document) -> Iterator[str]:
    """Each is named after its generation node. Yields a warning for a node in several pairs."""
    listed = ((load, generation) for load, generation, _ in period.rows("i_busUnitAndKey3Match"))
    candidates = {pair: _battery(*pair, document) for pair in sorted({*listed, *_NAMED_PAIRS})}
    pairs = {pair: battery for pair, battery in candidates.items() if battery is not None}
    counts = Counter(node for pair in pairs for node in set(pair))
    for node in sorted(node for node, count in counts.items() if count > 1):
        yield f"the node {node} is in several battery pairs, so none of them is applied"
    document["batteries"] = {
        generation: battery
        for (load, generation), battery in pairs.items()
        if counts[load] == counts[generation] == 1
    }


def _battery(load_node: str, generation_node: str, document: Document) -> Document | None:
    """None unless both nodes have MW to clear, and one trader."""
    offers = document["offers"].columns
    if not (is_unit := offers["node"] == generation_node).any():
        return None
    bids = {name: bid for name, bid in document["bids"].items() if bid["node"] == load_node}
    is_load, count = offers["node"] == load_node, len(offers["name"])
    interruptible = (offers[key]["owner"][offers[key]["type"] == "il"] for key in RESERVE_CLASSES)
    load = [name for name, bid in bids.items() if bid["blocks"]]
    load += offers["name"][is_load & flagged(np.concatenate([*interruptible]), count)].tolist()
    generation = offers["name"][is_unit & flagged(offers["energy"]["owner"], count)].tolist()
    buyers = {*(bid.get("trader") for bid in bids.values()), *offers["trader"][is_load]} - {None}
    if not (load and generation) or buyers.isdisjoint(offers["trader"][is_unit]):
        return None
    return {"load": list(dict.fromkeys(load)), "generation": generation, "since": "spd-16"}
