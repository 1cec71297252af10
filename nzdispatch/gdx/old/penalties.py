"""The penalties that an old file lists. Today's files list none, because they are constants."""

import math

from nzdispatch.gdx.reader import GdxFile
from nzdispatch.gdx.records import NOT_A_NUMBER
from nzdispatch.inputs.document import Document

_SYMBOL = "i_CVPvalues"

# A limit could have a penalty for each side. The first is that of the side that usually breaks.
_LIMITS = {
    "bus_balance": ("i_DeficitBusGeneration", "i_SurplusBusGeneration"),
    "branch_flow": ("i_SurplusBranchFlow",),
    "branch_constraint": ("i_SurplusBranchGroupConstraint", "i_DeficitBranchGroupConstraint"),
    "market_node_constraint": ("i_SurplusMnodeConstraint", "i_DeficitMnodeConstraint"),
    "ramp": ("i_DeficitRampRate", "i_SurplusRampRate"),
}
_DEFICITS = {
    "reserve_deficit": {"fir": "i_Deficit6sReserve_CE", "sir": "i_Deficit60sReserve_CE"},
    "ece_deficit": {"fir": "i_Deficit6sReserve_ECE", "sir": "i_Deficit60sReserve_ECE"},
}


def penalties_of(file: GdxFile) -> tuple[Document, list[str]]:
    """As keys of `cvp`, and with any warnings."""
    listed = file.rows(_SYMBOL) if file.dimensions().get(_SYMBOL.lower()) == 1 else []
    given = {name.lower(): value for name, value in listed}
    if faulty := [name for name, value in listed if math.isnan(value)]:
        raise file.place.error(f"{_SYMBOL}({faulty[0]}) is {NOT_A_NUMBER}")
    cvp: Document = {}
    notes, missing = [], []
    for key, (name, *others) in _LIMITS.items():
        if (price := given.get(name.lower())) is None:
            missing.append(key)
            continue
        cvp[key] = price
        notes += [
            f"a penalty for each side of a limit is not modelled, so {other} is taken to be "
            f"{price:,.0f}, as {name} is"
            for other in others
            if given.get(other.lower(), price) != price
        ]
    for key, names in _DEFICITS.items():
        if all(name.lower() in given for name in names.values()):
            cvp[key] = {own: given[name.lower()] for own, name in names.items()}
        else:
            missing.append(key)
    if missing:
        notes.append(f"{_SYMBOL} lacks some penalties, so today's stand in: {', '.join(missing)}")
    return cvp, notes
