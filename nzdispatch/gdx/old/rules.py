"""The rules of an old case that today's symbols cannot express, as changes to its document."""

from datetime import date

import numpy as np

from nzdispatch.gdx.old.symbols import SHARING_BEGAN
from nzdispatch.gdx.records import CasePeriod, Parameters
from nzdispatch.inputs.columns import CaseSection
from nzdispatch.inputs.document import Document

_LOSS_CURVE_MENDED = date(2016, 11, 22)
_ONE_ROUND_POWER_EXIT = date(2019, 3, 28)


def apply_old_rules(period: CasePeriod, document: Document) -> None:
    document["movement_charge"] = 0.0
    offers = document["offers"].columns
    # No bid limited the interruptible load of an offer that had its name.
    document["offers"] = CaseSection(offers | {"il_bid": np.full(len(offers["name"]), None)})
    _drop_demand_at_bids(period, document)
    given = period.parameters("reserveSharing")
    _give_secondary_risks_their_modulation(given, document)
    if period.dated < SHARING_BEGAN:
        document.pop("sharing", None)
    if sharing := document.get("sharing"):
        if period.dated < _LOSS_CURVE_MENDED:
            sharing["losses_count_idle_poles"] = True
        if period.dated < _ONE_ROUND_POWER_EXIT:
            exit_mw = given["roundpwr2mono"] - max(given["mrce"], given["mrece"])
            sharing["round_power_exit"]["fir"] = max(exit_mw, 0.0)


def _drop_demand_at_bids(period: CasePeriod, document: Document) -> None:
    """Unlike today, a dispatchable bid replaced its node's demand even if it was for no MW."""
    flags, bids = period.table("bidParameter"), document["bids"]
    idle = {
        bid["node"]
        for name, bid in bids.items()
        if name in flags and sum(block["mw"] for block in bid["blocks"]) <= 0
    }
    if not idle:
        return
    nodes, buses = document["nodes"].columns, document["buses"].columns
    live = set(buses["name"][buses["live"]])
    places = zip(nodes["name"], nodes["buses"], strict=True)
    is_replaced = [name in idle and not live.isdisjoint(own) for name, own in places]
    demand = np.where(is_replaced, 0.0, nodes["demand"])
    document["nodes"] = CaseSection(nodes | {"demand": demand})


def _give_secondary_risks_their_modulation(given: Parameters, document: Document) -> None:
    """Today they have the link's, so any difference goes into the offset."""
    for island in document["islands"].values():
        for event in ("ce", "ece"):
            if risk := island["risks"].get(f"secondary_{event}"):
                less = given[f"mr{event}"] - given[f"mrsecondary{event}"]
                risk["offset"] = {own: mw + less for own, mw in risk["offset"].items()}
