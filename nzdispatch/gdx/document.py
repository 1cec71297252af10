"""One period of a market case, in the keys of a scenario file."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from nzdispatch.arrays import texts
from nzdispatch.errors import Place, Problem
from nzdispatch.gdx import daily_file, grid, offers, reserve, scarcity
from nzdispatch.gdx.old.rules import apply_old_rules
from nzdispatch.gdx.records import CasePeriod
from nzdispatch.inputs.columns import CaseSection, rows_of
from nzdispatch.inputs.document import Document, PlacedDict
from nzdispatch.reuse import reused

_MOVEMENT_CHARGE = 0.0005  # $ per MW, in real-time dispatch
_USUAL_LOOPS = 5.0
_SETTLING_MODES = (101, 201, 130, 131)  # the schedules that give dead nodes a price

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
    if period.fault is not None:
        raise Place(period.file).error(period.fault)
    document, notes = _read(period, period.name)
    warnings += map(Place(period.file).problem, notes)
    return document


@reused  # a study or a sweep changes the same period again
def _read(period: CasePeriod, name: str) -> tuple[Document, list[str]]:
    notes = [
        f"the rule behind {unknown} is not modelled, so results can differ from the Authority's"
        for unknown in (*period.unknown, *_unknown_parameters(period))
    ]
    _require_demand(period)
    try:
        document = _document(period)
    except KeyError as error:
        message = f"period {name} has a label that vSPD does not use, or lacks one: {error}"
        raise Place(period.file).error(message) from None
    notes += [*period.notes, *skip_strays(document), *offers.add_batteries(period, document)]
    if period.rules == "vspd-3":
        apply_old_rules(period, document)
    # As placed sections, each is validated only once.
    return {k: PlacedDict(v) if type(v) is dict else v for k, v in document.items()}, notes


def _require_demand(period: CasePeriod) -> None:
    named = period.symbols["nodeparameter"]
    given = {period.labels[number].lower() for number in np.bincount(named.keys[-1]).nonzero()[0]}
    if "initialload" in given and "demand" not in given:
        raise Place(period.file).error(
            f"period {period.name} has meter readings but no demand, and the real-time load "
            f"calculation is not modelled. {daily_file(period.day)}"
        )


def _document(period: CasePeriod) -> Document:
    switches = period.parameters("parameter")
    nodes = grid.nodes(period)
    nodes["shortage"] = scarcity.node_shortage(period, nodes["name"])
    bids = offers.bids(period)
    offered = offers.offers(period, bids)
    wiring = grid.buses_and_branches(period)
    buses, branches = (section.columns for section in wiring)
    document: Document = {
        "rules": period.rules,
        "buses": wiring[0],
        "nodes": CaseSection(nodes),
        "branches": wiring[1],
        "constraints": grid.constraints(period),
        "offers": CaseSection(offered),
        "bids": bids,
        "risk_groups": reserve.risk_groups(period, offered),
        "cvp": scarcity.cvp(period),
        "real_time": period.is_real_time,
        "movement_charge": _MOVEMENT_CHARGE if period.is_real_time else 0.0,
        "physical_ac_losses": False,
        "price_transfer": bool(switches["pricetransfer"]) and period.study_mode in _SETTLING_MODES,
        "replace_surplus_prices": bool(switches["replacesurplusprice"]),
        # A real-time case's demand is published with any transfer already made.
        "shortfall_transfer": bool(switches["enrgshortfalltransfer"]) and not period.is_real_time,
        "shortfall_loops": switches["maxsolveloop"] or _USUAL_LOOPS,
        "shortfall_margin": switches["shortfallremovalmargin"],
    } | reserve.islands_and_link(period, buses, branches["hvdc"].any())
    reserve.add_pole_ramp_up(period, document)
    return document


def _unknown_parameters(period: CasePeriod) -> list[str]:
    found = []
    for symbol, known in _KNOWN_PARAMETERS.items():
        if len((records := period.symbols[symbol]).values):
            numbers = np.bincount(records.keys[-1][records.values != 0]).nonzero()[0].tolist()
            names, modelled = sorted(period.labels[numbers]), set(known.split())
            found += [f"the parameter {name}" for name in names if name.lower() not in modelled]
    return list(dict.fromkeys(found))


#: What a case lists but does not place on its grid. vSPD skips these, and so do we.
def skip_strays(document: Document) -> Iterator[str]:
    """Takes them out of `document`, and yields a warning for each kind."""
    buses, nodes = set(document["buses"]), document["nodes"].columns
    if not buses.issuperset(chain.from_iterable(nodes["buses"])):
        adrift = [row for row, own in enumerate(nodes["buses"]) if not buses.issuperset(own)]
        yield from _skipped("nodes on a bus with no island", nodes["name"][adrift].tolist())
        shares = [{bus: own[bus] for bus in own if bus in buses} for own in nodes["buses"]]
        nodes = rows_of(nodes | {"buses": texts(shares)}, texts(shares).astype(bool))
        document["nodes"] = CaseSection(nodes)
    placed = set(document["nodes"])
    for section, keys, known, where in (
        ("branches", ("from", "to"), buses, "on a bus with no island"),
        ("offers", ("node",), placed, "at a node with no bus"),
    ):
        entries = document[section].columns
        if not all(known.issuperset(entries[key].tolist()) for key in keys):
            is_kept = np.all([[name in known for name in entries[key]] for key in keys], axis=0)
            yield from _skipped(f"{section} {where}", entries["name"][~is_kept].tolist())
            document[section] = CaseSection(rows_of(entries, is_kept))
    bids = document["bids"]
    document["bids"] = {name: bid for name, bid in bids.items() if bid["node"] in placed}
    yield from _skipped(
        "bids at a node with no bus", [n for n in bids if n not in document["bids"]]
    )


def _skipped(what: str, names: list[str]) -> Iterator[str]:
    if names:
        more = f" and {len(names) - _MOST_NAMED} more" if names[_MOST_NAMED:] else ""
        yield f"{what} are skipped, as in vSPD: {', '.join(names[:_MOST_NAMED])}{more}"
