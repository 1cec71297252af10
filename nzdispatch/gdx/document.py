"""One period of a market case, in the keys of a scenario file."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from nzdispatch.arrays import texts
from nzdispatch.errors import Place, Problem
from nzdispatch.gdx import grid, offers, replacement_advice, reserve, scarcity
from nzdispatch.gdx.old.rules import apply_old_rules
from nzdispatch.gdx.records import CasePeriod
from nzdispatch.inputs.columns import CaseSection, take_rows
from nzdispatch.inputs.document import Document, PlacedDict
from nzdispatch.reuse import reused

_MOVEMENT_CHARGE = 0.0005  # $ per MW, in real-time dispatch
_DEFAULT_SHORTFALL_LOOPS = 5.0
_PRICE_TRANSFER_MODES = (101, 201, 130, 131)  # the schedules that give dead nodes a price

# The parameters that are modelled, or that only served to work out the demand in the file.
_KNOWN_PARAMETERS = {
    "parameter": "usegeninitialmw enrgshortfalltransfer pricetransfer replacesurplusprice "
    "igincreaselimitrtd useactualload dontscalenegload maxsolveloop shortfallremovalmargin "
    "enrgscarcity resrvscarcity badpricefactor commriskdocheckresoffers commriskdoriskadjustment",
    "islandparameter": "hvdcsecrisk hvdcsecriskece hvdcsecsubtractor sharednfrloadoffset "
    "rmtlimitfir rmtlimitsir mwips psd losses spdloadcalclosses",
    "offerparameter": "solvedinitialmw initialmw rampuprate rampdnrate resrvgenmax isig fkbandmw "
    "ispriceresponse potentialmw riskgenerator dispatchable maxfactorfir maxfactorsir "
    "acsecondaryceriskmw acsecondaryeceriskmw iscommissioning ispartstation",
    "bidparameter": "dispatchable discrete difference",
    "nodeparameter": "referencenode demand initialload conformingfactor nonconformingfactor "
    "loadisoverride loadisbad loadisncl maxload instructedloadshed instructedshedactive "
    "dispatchedload dispatchedgeneration",
    "branchparameter": "forwardcap backwardcap resistance susceptance fixedlosses "
    "numlosstranches hvdcbranch isopen",
    "reservesharing": "sharingfir sharingsir roundpwrfir roundpwrsir roundpwr2mono bipole2mono "
    "monopolemin mrce mrece lossscalingfactorhvdc sharednfrfactor forwardhvdccontrolband "
    "backwardhvdccontrolband mrsecondaryce mrsecondaryece",
    "riskparameter": "freereserve adjustfactor hvdcrampup minrisk sharingeffectivefactor",
    "energyoffer": "limitmw price",
    "energybid": "limitmw price",
    "reserveoffer": "limitmw price plsrpct",
    "branchconstraintrhs": "cnstrsense cnstrlimit rampingcnstr",
    "mncnstrrhs": "cnstrsense cnstrlimit",
    "scarcitynationalfactor": "factor price",
    "scarcitynodefactor": "factor price",
    "scarcitynodelimit": "limitmw price",
    "scarcityresrvlimit": "limitmw price",
}

_MOST_NAMED = 5


def case_document(period: CasePeriod, warnings: list[Problem]) -> Document:
    """Adds to `warnings`. The document is cached, so the caller must not change it."""
    if period.fault is not None:
        raise Place(period.file).error(period.fault)
    document, messages = _document_and_warnings(period, period.name)
    warnings += map(Place(period.file).problem, messages)
    return document


@reused  # a study or a sweep changes the same period again
def _document_and_warnings(period: CasePeriod, name: str) -> tuple[Document, list[str]]:
    """`name` is in the cache's key, since two periods with the same records compare as equal."""
    warnings = [
        f"the rule behind {unmodelled} is not modelled, so results can differ from the Authority's"
        for unmodelled in (*period.unmodelled_symbols, *_unmodelled_parameters(period))
    ]
    _require_demand(period)
    try:
        document = _document(period)
    except KeyError as error:
        message = f"period {name} has a label that vSPD does not use, or lacks one: {error}"
        raise Place(period.file).error(message) from None
    warnings += [
        *period.warnings,
        *_skip_unplaced(document),
        *offers.add_batteries(period, document),
    ]
    if period.rules == "vspd-3":
        apply_old_rules(period, document)
    # As placed sections, each is validated only once.
    placed = {
        key: PlacedDict(value) if type(value) is dict else value for key, value in document.items()
    }
    return placed, warnings


def _require_demand(period: CasePeriod) -> None:
    label_numbers = np.bincount(period.symbols["nodeparameter"].keys[-1]).nonzero()[0]
    parameters = {period.labels[number].lower() for number in label_numbers}
    if "initialload" in parameters and "demand" not in parameters:
        raise Place(period.file).error(
            f"period {period.name} has meter readings but no demand, and the real-time load "
            f"calculation is not modelled. {replacement_advice(period.day)}"
        )


def _document(period: CasePeriod) -> Document:
    switches = period.parameters("parameter")
    nodes = grid.nodes(period)
    nodes["shortage"] = scarcity.node_shortage(period, nodes["name"])
    bids = offers.bids(period)
    offer_columns = offers.offers(period, bids)
    buses, branches = grid.buses_and_branches(period)
    document: Document = {
        "rules": period.rules,
        "buses": buses,
        "nodes": CaseSection(nodes),
        "branches": branches,
        "constraints": grid.constraints(period),
        "offers": CaseSection(offer_columns),
        "bids": bids,
        "risk_groups": reserve.risk_groups(period, offer_columns),
        "cvp": scarcity.cvp(period),
        "real_time": period.is_real_time,
        "movement_charge": _MOVEMENT_CHARGE if period.is_real_time else 0.0,
        "physical_ac_losses": False,
        "price_transfer": bool(switches["pricetransfer"])
        and period.study_mode in _PRICE_TRANSFER_MODES,
        "replace_surplus_prices": bool(switches["replacesurplusprice"]),
        # A real-time case's demand is published with any transfer already made.
        "shortfall_transfer": bool(switches["enrgshortfalltransfer"]) and not period.is_real_time,
        "shortfall_loops": switches["maxsolveloop"] or _DEFAULT_SHORTFALL_LOOPS,
        "shortfall_margin": switches["shortfallremovalmargin"],
    } | reserve.islands_and_link(period, buses.columns, branches.columns["hvdc"].any())
    reserve.add_pole_ramp_up(period, document)
    return document


def _unmodelled_parameters(period: CasePeriod) -> list[str]:
    """The parameters that have a value other than zero, but that no rule here reads."""
    unmodelled = []
    for symbol, known_names in _KNOWN_PARAMETERS.items():
        if len((records := period.symbols[symbol]).values):
            numbers = np.bincount(records.keys[-1][records.values != 0]).nonzero()[0].tolist()
            known = set(known_names.split())
            names = sorted(period.labels[numbers])
            unmodelled += [f"the parameter {name}" for name in names if name.lower() not in known]
    return list(dict.fromkeys(unmodelled))


def _skip_unplaced(document: Document) -> Iterator[str]:
    """Removes what the case lists but does not place on its grid, as vSPD does.

    Yields a warning for each section that loses entries.
    """
    buses, nodes = set(document["buses"]), document["nodes"].columns
    if not buses.issuperset(chain.from_iterable(nodes["buses"])):
        rows = [row for row, shares in enumerate(nodes["buses"]) if not buses.issuperset(shares)]
        yield from _skip_warning("nodes on a bus with no island", nodes["name"][rows].tolist())
        placed_shares = texts(
            [{bus: shares[bus] for bus in shares if bus in buses} for shares in nodes["buses"]]
        )
        has_bus = placed_shares.astype(bool)
        document["nodes"] = CaseSection(take_rows(nodes | {"buses": placed_shares}, has_bus))
    placed_nodes = set(document["nodes"])
    for section, keys, places, reason in (
        ("branches", ("from", "to"), buses, "on a bus with no island"),
        ("offers", ("node",), placed_nodes, "at a node with no bus"),
    ):
        entries = document[section].columns
        if not all(places.issuperset(entries[key].tolist()) for key in keys):
            is_placed = np.all([[name in places for name in entries[key]] for key in keys], axis=0)
            yield from _skip_warning(f"{section} {reason}", entries["name"][~is_placed].tolist())
            document[section] = CaseSection(take_rows(entries, is_placed))
    bids = document["bids"]
    document["bids"] = {name: bid for name, bid in bids.items() if bid["node"] in placed_nodes}
    skipped_bids = [name for name in bids if name not in document["bids"]]
    yield from _skip_warning("bids at a node with no bus", skipped_bids)


def _skip_warning(what: str, names: list[str]) -> Iterator[str]:
    if names:
        the_rest = f" and {len(names) - _MOST_NAMED} more" if names[_MOST_NAMED:] else ""
        yield f"{what} are skipped, as in vSPD: {', '.join(names[:_MOST_NAMED])}{the_rest}"
