"""A case's offers and bids."""

import re
from collections.abc import Iterator
from typing import Any

from nzdispatch.gdx.grid import RESERVE_TYPES
from nzdispatch.gdx.records import CasePeriod, Parameters
from nzdispatch.inputs.document import Document
from nzdispatch.inputs.numbers import Published


def blocks_in_order(period: CasePeriod, symbol: str) -> Iterator[tuple[Any, Parameters]]:
    """Each block's indices and parameters, with t2 before t10."""

    def order(item: tuple[Any, Parameters]) -> int:
        block = item[0] if isinstance(item[0], str) else item[0][-1]
        return int(re.sub(r"\D", "", block) or 0)

    return iter(sorted(period.table(symbol).items(), key=order))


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
    _add_traders(period, "bidTrader", found)
    for (name, _), block in blocks_in_order(period, "energyBid"):
        if block["limitmw"] and name in found and parameters[name]["dispatchable"]:
            found[name]["blocks"].append({"mw": block["limitmw"], "price": block["price"]})
            found[name]["difference"] |= block["limitmw"] < 0
    return found


def offers(period: CasePeriod, bids: Document) -> Document:
    switches, parameters = period.parameters("parameter"), period.table("offerParameter")
    # A forward schedule's first period may have only the metered MW to start from.
    is_solved = not period.is_real_time and any(p["solvedinitialmw"] for p in parameters.values())
    found: Document = {}
    for name, node, _ in period.rows("offerNode"):
        given = parameters.setdefault(name, Parameters())
        initial = given["solvedinitialmw" if is_solved else "initialmw"]
        found[name] = {"node": node, "initial_mw": initial} | _offer(period, given, switches)
        if name in bids and sum(block["mw"] for block in bids[name]["blocks"]) >= 0:
            found[name]["il_bid"] = name
    _add_traders(period, "offerTrader", found)
    for primary, secondary, _ in period.rows("primarySecondaryOffer"):
        if secondary in found:
            found[secondary]["secondary_of"] = primary
    for (name, _), block in blocks_in_order(period, "energyOffer"):
        if block["limitmw"] > 0 and name in found and parameters[name]["dispatchable"]:
            found[name]["energy"].append({"mw": block["limitmw"], "price": block["price"]})
    for (name, reserve_class, kind, _), block in blocks_in_order(period, "reserveOffer"):
        if (
            block["limitmw"] > 0
            and name in found
            and _may_offer_reserve(parameters[name], switches)
        ):
            found[name][reserve_class.lower()].append(_reserve_block(block, kind))
    return found


def _add_traders(period: CasePeriod, symbol: str, found: Document) -> None:
    for name, trader, _ in period.rows(symbol):
        if name in found:
            found[name].setdefault("trader", trader)


def _offer(period: CasePeriod, given: Parameters, switches: Parameters) -> Document:
    offer: Document = {
        "capacity": given["resrvgenmax"],
        "risk_setter": bool(given["riskgenerator"]),
        "energy": [],
        "fir": [],
        "sir": [],
        "ramp_up": given["rampuprate"],
        "ramp_down": given["rampdnrate"],
        "reserve_factor": {"fir": given["maxfactorfir"], "sir": given["maxfactorsir"]},
        "frequency_band": given["fkbandmw"],
    }
    if given["isig"] and given["ispriceresponse"]:
        offer["potential"] = max(given["potentialmw"], 0.0)
        if period.is_real_time:
            fastest = switches["igincreaselimitrtd"] * 60 / period.minutes
            offer["ramp_up"] = Published(min(offer["ramp_up"], fastest))
    allowance = {"acce": given["acsecondaryceriskmw"], "acece": given["acsecondaryeceriskmw"]}
    if switches["commriskdoriskadjustment"] and any(allowance.values()):
        offer["risk_allowance"] = allowance
    return offer


def _may_offer_reserve(given: Parameters, switches: Parameters) -> bool:
    is_on_test = given["iscommissioning"] and not given["ispartstation"]
    return not (switches["commriskdocheckresoffers"] and is_on_test)


def _reserve_block(block: Parameters, kind: str) -> Document:
    found = {"mw": block["limitmw"], "price": block["price"], "type": RESERVE_TYPES[kind.lower()]}
    return found | ({"percent": block["plsrpct"]} if found["type"] == "plsr" else {})
