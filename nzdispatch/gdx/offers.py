"""A case's offers, bids and batteries."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from nzdispatch.arrays import NO_ROW, Array, Flags, Ints, Texts, flagged, texts
from nzdispatch.gdx.grid import RESERVE_TYPES
from nzdispatch.gdx.records import CasePeriod, ParameterColumns, Parameters
from nzdispatch.inputs.columns import Columns, take_rows
from nzdispatch.inputs.document import Document
from nzdispatch.market.terms import RESERVE_CLASSES

# A look-up, so that an unknown class raises the KeyError that `document.py` reports.
_CLASSES: dict[str, str] = {reserve_class: reserve_class for reserve_class in RESERVE_CLASSES}

# The load and generation nodes of batteries that SPD 16 pairs by name, beside those in the file.
_NAMED_PAIRS = (
    ("BRB0331 RUK99", "BRB0331 RUK0"),
    ("HLY0331 RHO99", "HLY0331 RHO0"),
    ("GLN0332 GLB99", "GLN0332 GLB0"),
)


def _block_number(label: str) -> int:
    """The digits of a block's label, as a sort key that puts t2 before t10."""
    return int(re.sub(r"\D", "", label) or 0)


def blocks_in_order(period: CasePeriod, symbol: str) -> Iterator[tuple[Any, Parameters]]:
    """Each block's labels and parameters, in order of block number."""
    blocks = period.parameter_table(symbol).items()
    return iter(sorted(blocks, key=lambda block: _block_number(block[0][-1])))


def bids(period: CasePeriod) -> Document:
    parameters = period.parameter_table("bidParameter")
    section: Document = {}
    for name, node, _ in period.rows("bidNode"):
        flags = parameters.setdefault(name, Parameters())
        section[name] = {
            "node": node,
            "blocks": [],
            "discrete": bool(flags["discrete"]),
            "difference": bool(flags["difference"]),
            "replaces_demand": not flags["difference"],
        }
    for name, trader in _traders(period, "bidTrader").items():
        if name in section:
            section[name]["trader"] = trader
    for (name, _), block in blocks_in_order(period, "energyBid"):
        if block["limitmw"] and name in section and parameters[name]["dispatchable"]:
            section[name]["blocks"].append({"mw": block["limitmw"], "price": block["price"]})
            section[name]["difference"] |= block["limitmw"] < 0
    return section


def _traders(period: CasePeriod, symbol: str) -> dict[str, str]:
    """The trader of each offer or bid: the first, if the file lists several."""
    return {name: trader for name, trader, _ in reversed(list(period.rows(symbol)))}


def offers(period: CasePeriod, bids: Document) -> Columns:
    offer, node = period.unique_keys("offerNode")
    names = period.labels[offer].tolist()
    switches = period.parameters("parameter")
    parameter = period.parameter_columns("offerParameter", offer).column

    # A forward schedule's first period may have only the metered MW to start from.
    starts_from_solved_mw = not period.is_real_time and parameter("solvedinitialmw").any()
    is_intermittent = (parameter("isig") != 0) & (parameter("ispriceresponse") != 0)
    intermittent_ramp = switches["igincreaselimitrtd"] * 60 / period.minutes
    ramp_cap = np.where(is_intermittent & period.is_real_time, intermittent_ramp, np.inf)

    allowance = np.array([parameter("acsecondaryceriskmw"), parameter("acsecondaryeceriskmw")])
    has_allowance = allowance.any(axis=0) & bool(switches["commriskdoriskadjustment"])
    acce, acece = np.where(has_allowance, allowance, np.nan)
    is_commissioning = (parameter("iscommissioning") != 0) & (parameter("ispartstation") == 0)
    may_offer_reserve = ~(is_commissioning & bool(switches["commriskdocheckresoffers"]))
    is_dispatchable = parameter("dispatchable") != 0

    # A bid limits the interruptible load of the offer that has the same name.
    il_bids = {
        name: name for name, bid in bids.items() if sum(block["mw"] for block in bid["blocks"]) >= 0
    }
    traders = _traders(period, "offerTrader")
    primaries = {
        secondary: primary for primary, secondary, _ in period.rows("primarySecondaryOffer")
    }
    return {
        "name": period.labels[offer],
        "node": period.labels[node],
        "initial_mw": parameter("solvedinitialmw" if starts_from_solved_mw else "initialmw"),
        "capacity": parameter("resrvgenmax"),
        "risk_setter": parameter("riskgenerator") != 0,
        "energy": _blocks(period, period.parameter_columns("energyOffer"), offer, is_dispatchable),
        **_reserve_blocks(period, offer, may_offer_reserve),
        "ramp_up": np.minimum(parameter("rampuprate"), ramp_cap),
        "ramp_down": parameter("rampdnrate"),
        "reserve_factor": {"fir": parameter("maxfactorfir"), "sir": parameter("maxfactorsir")},
        "frequency_band": parameter("fkbandmw"),
        "potential": np.where(is_intermittent, np.maximum(parameter("potentialmw"), 0.0), np.nan),
        "risk_allowance": {"acce": acce, "acece": acece},
        "il_bid": texts(list(map(il_bids.get, names))),
        "trader": texts(list(map(traders.get, names))),
        "secondary_of": texts(list(map(primaries.get, names))),
    }


def _blocks(
    period: CasePeriod,
    blocks: ParameterColumns,
    offers: Ints,
    may_offer: Flags,
    **extra_columns: Array,
) -> Columns:
    """The blocks that have MW and whose owner `may_offer`, sorted by offer and block number."""
    owner = period.rows_among(offers, blocks.keys[0])
    mw = blocks.column("limitmw")
    (rows,) = ((mw > 0) & (owner != NO_ROW) & np.append(may_offer, False)[owner]).nonzero()
    numbers = _map_labels(period, blocks.keys[-1][rows], _block_number).astype(int)
    columns = {"owner": owner, "mw": mw, "price": blocks.column("price"), **extra_columns}
    return take_rows(columns, rows[np.lexsort((numbers, owner[rows]))])


def _reserve_blocks(period: CasePeriod, offers: Ints, may_offer: Flags) -> dict[str, Columns]:
    """The blocks of each reserve class."""
    parameters = period.parameter_columns("reserveOffer")
    _, class_labels, type_labels, _ = parameters.keys
    percent = parameters.column("plsrpct")
    blocks = _blocks(
        period,
        parameters,
        offers,
        may_offer,
        reserve_class=class_labels,
        type=type_labels,
        percent=percent,
    )
    classes = _map_labels(
        period, blocks.pop("reserve_class"), lambda label: _CLASSES[label.lower()]
    )
    blocks["type"] = _map_labels(period, blocks["type"], lambda label: RESERVE_TYPES[label.lower()])
    blocks["percent"] = np.where(blocks["type"] == "plsr", blocks["percent"], np.nan)
    return {
        reserve_class: take_rows(blocks, classes == reserve_class)
        for reserve_class in RESERVE_CLASSES
    }


def _map_labels(period: CasePeriod, labels: Ints, convert: Callable[[str], object]) -> Texts:
    """Applies `convert` to the text of each label number, calling it once for each distinct one."""
    distinct, distinct_row = np.unique(labels, return_inverse=True)
    return texts(list(map(convert, period.labels[distinct])))[distinct_row]


def add_batteries(period: CasePeriod, document: Document) -> Iterator[str]:
    """Adds the batteries: pairs of a load node and a generation node that never clear together.

    Each is named after its generation node. Yields a warning for a node that is in several pairs.
    """
    file_pairs = (
        (load, generation) for load, generation, _ in period.rows("i_busUnitAndKey3Match")
    )
    candidates = {pair: _battery(*pair, document) for pair in sorted({*file_pairs, *_NAMED_PAIRS})}
    batteries = {pair: battery for pair, battery in candidates.items() if battery is not None}
    pairs_per_node = Counter(node for pair in batteries for node in set(pair))
    for node in sorted(node for node, count in pairs_per_node.items() if count > 1):
        yield f"the node {node} is in several battery pairs, so none of them is applied"
    document["batteries"] = {
        generation: battery
        for (load, generation), battery in batteries.items()
        if pairs_per_node[load] == pairs_per_node[generation] == 1
    }


def _battery(load_node: str, generation_node: str, document: Document) -> Document | None:
    """The battery at these nodes, or None unless both have MW to clear and share a trader."""
    offers = document["offers"].columns
    at_generation = offers["node"] == generation_node
    if not at_generation.any():
        return None
    at_load = offers["node"] == load_node
    offer_count = len(offers["name"])
    il_owners = [offers[key]["owner"][offers[key]["type"] == "il"] for key in RESERVE_CLASSES]
    has_il = flagged(np.concatenate(il_owners), offer_count)
    has_energy = flagged(offers["energy"]["owner"], offer_count)
    bids = {name: bid for name, bid in document["bids"].items() if bid["node"] == load_node}
    load = [name for name, bid in bids.items() if bid["blocks"]]
    load += offers["name"][at_load & has_il].tolist()
    generation = offers["name"][at_generation & has_energy].tolist()
    buyers = {*(bid.get("trader") for bid in bids.values()), *offers["trader"][at_load]} - {None}
    if not (load and generation) or buyers.isdisjoint(offers["trader"][at_generation]):
        return None
    return {"load": list(dict.fromkeys(load)), "generation": generation, "since": "spd-16"}
