"""The rules of an old case that the current symbols cannot express, as changes to its document."""

from datetime import date

import numpy as np

from nzdispatch.gdx.old.symbols import SHARING_BEGAN
from nzdispatch.gdx.records import CasePeriod, Parameters
from nzdispatch.inputs.columns import CaseSection
from nzdispatch.inputs.document import Document

_LOSS_CURVE_CORRECTED = date(2016, 11, 22)
_ONE_ROUND_POWER_EXIT = date(2019, 3, 28)


def apply_old_rules(period: CasePeriod, document: Document) -> None:
    document["movement_charge"] = 0.0
    offers = document["offers"].columns
    # No bid limited the interruptible load of an offer that had its name.
    document["offers"] = CaseSection(offers | {"il_bid": np.full(len(offers["name"]), None)})
    _drop_demand_at_bids(period, document)
    sharing_parameters = period.parameters("reserveSharing")
    _offset_secondary_modulation(sharing_parameters, document)
    if period.file_date < SHARING_BEGAN:
        document.pop("sharing", None)
    if sharing := document.get("sharing"):
        if period.file_date < _LOSS_CURVE_CORRECTED:
            sharing["losses_count_idle_poles"] = True
        if period.file_date < _ONE_ROUND_POWER_EXIT:
            modulation = max(sharing_parameters["mrce"], sharing_parameters["mrece"])
            exit_mw = sharing_parameters["roundpwr2mono"] - modulation
            sharing["round_power_exit"]["fir"] = max(exit_mw, 0.0)


def _drop_demand_at_bids(period: CasePeriod, document: Document) -> None:
    """Unlike today, a dispatchable bid replaced its node's demand even if it was for no MW."""
    flags, bids = period.parameter_table("bidParameter"), document["bids"]
    zero_bid_nodes = {
        bid["node"]
        for name, bid in bids.items()
        if name in flags and sum(block["mw"] for block in bid["blocks"]) <= 0
    }
    if not zero_bid_nodes:
        return
    nodes, buses = document["nodes"].columns, document["buses"].columns
    live_buses = set(buses["name"][buses["live"]])
    places = zip(nodes["name"], nodes["buses"], strict=True)
    is_replaced = [
        name in zero_bid_nodes and not live_buses.isdisjoint(shares) for name, shares in places
    ]
    demand = np.where(is_replaced, 0.0, nodes["demand"])
    document["nodes"] = CaseSection(nodes | {"demand": demand})


def _offset_secondary_modulation(sharing_parameters: Parameters, document: Document) -> None:
    """Secondary risks had their own modulation risk.

    The model gives them the link's, so any difference goes into their offset.
    """
    for island in document["islands"].values():
        for event in ("ce", "ece"):
            if risk := island["risks"].get(f"secondary_{event}"):
                link_mw = sharing_parameters[f"mr{event}"]
                difference = link_mw - sharing_parameters[f"mrsecondary{event}"]
                risk["offset"] = {
                    reserve_class: mw + difference for reserve_class, mw in risk["offset"].items()
                }
