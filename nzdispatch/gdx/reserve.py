"""A case's islands with their risks, its risk groups, and its link."""

from collections import Counter
from collections.abc import Callable
from datetime import date

from nzdispatch.gdx.records import CasePeriod, Parameters
from nzdispatch.inputs.columns import Columns
from nzdispatch.inputs.document import Document
from nzdispatch.inputs.numbers import Published
from nzdispatch.market.terms import MINIMUM_SETTER, RESERVE_CLASSES

_GROUP_CLASSES = {
    "genrisk": "acce",
    "genriskece": "acece",
    "accelink": "acce",
    "acecelink": "acece",
}
_EFFECTIVENESS = "sharingeffectivefactor"
_PRICE_RESPONSIVE_SHORT = 130
_LAST_DAY_OF_OLD_NFR_RULE = date(2023, 4, 27)

_ByClass = dict[str, float]
_RiskTerm = Callable[[str, str], _ByClass]  # by the file's risk class and parameter


def islands_and_link(period: CasePeriod, buses: Columns, has_link: bool) -> Document:
    sharing = period.parameters("reserveSharing")
    settings = {name.upper(): each for name, each in period.table("islandParameter").items()}
    names = sorted({island.upper() for island in set(buses["island"].tolist())})
    terms = {name: _risk_terms(period, name) for name in names}
    # The usual value goes under `sharing`, so that one override changes it for every risk.
    usual = terms[names[0]]("genrisk", _EFFECTIVENESS) if names else {}
    classes = [row[2] for symbol in ("riskParameter", "riskGroup") for row in period.rows(symbol)]
    has_links = any(name.lower().endswith("link") for name in classes)  # from SPD 16 on
    document: Document = {"islands": {}}
    for name in names:
        given = settings.get(name, Parameters())
        document["islands"][name] = {
            "shared_nfr": _shared_nfr(period, name, given, sharing),
            "offset_includes_nfr": True,
            "risks": _risks(terms[name], given, usual, has_links),
        }
    if has_link:
        document["hvdc"] = {"modulation_risk": sharing["mrce"]}
        document["hvdc"] |= _differing(modulation_risk_ece=(sharing["mrece"], sharing["mrce"]))
        document["sharing"] = _sharing(sharing, usual)
    return document


def _differing(**pairs: tuple[object, object]) -> Document:
    """Each value that is not the default beside it."""
    return {key: value for key, (value, default) in pairs.items() if value != default}


def _sharing(given: Parameters, effectiveness: _ByClass) -> Document:
    band = given["forwardhvdccontrolband"]
    return {
        "classes": [own for own in RESERVE_CLASSES if given[f"sharing{own}"]],
        "control_band": band,
        "pole_minimum": given["monopolemin"],
        "round_power": {own: bool(given[f"roundpwr{own}"]) for own in RESERVE_CLASSES},
        "round_power_exit": dict.fromkeys(RESERVE_CLASSES, given["bipole2mono"]),
        "effectiveness": effectiveness,
        "loss_scale": given["lossscalingfactorhvdc"],
    } | _differing(reverse_control_band=(given["backwardhvdccontrolband"], band))


def _shared_nfr(
    period: CasePeriod, island: str, given: Parameters, sharing: Parameters
) -> Document:
    rule = {
        "mw": given["rmtlimitfir"],
        "load_factor": sharing["sharednfrfactor"],
        "load_offset": given["sharednfrloadoffset"],
    }
    if period.study_mode == _PRICE_RESPONSIVE_SHORT and period.day <= _LAST_DAY_OF_OLD_NFR_RULE:
        buses = {bus for bus, name, _ in period.rows("busIsland") if name.upper() == island}
        nodes = {node for node, bus, _ in period.rows("nodeBus") if bus in buses}
        loads = period.table("nodeParameter").items()
        rule["bid_mw"] = sum(each["nonconformingfactor"] for node, each in loads if node in nodes)
    return rule


def _risk_terms(period: CasePeriod, island: str) -> _RiskTerm:
    values = {
        (reserve_class.lower(), risk_class.lower(), parameter.lower()): value
        for name, reserve_class, risk_class, parameter, value in period.rows("riskParameter")
        if name.upper() == island
    }
    return lambda name, key: {
        c: Published(values.get((c, name, key), 0.0)) for c in RESERVE_CLASSES
    }


def _risks(term: _RiskTerm, settings: Parameters, usual: _ByClass, has_links: bool) -> Document:
    def rule(name: str, extra_offset: _ByClass | None = None) -> Document:
        free, more = term(name, "freereserve"), extra_offset or {}
        offset = {c: mw + more.get(c, 0) for c, mw in free.items()}
        return {"factor": term(name, "adjustfactor"), "offset": offset}

    risks = {"dcce": rule("dcce", term("dcce", "hvdcrampup")), "dcece": rule("dcece")}
    subtractor = dict.fromkeys(map(str, RESERVE_CLASSES), settings["hvdcsecsubtractor"])
    for event, suffix in (("ce", ""), ("ece", "ece")):
        units, manual = rule(f"genrisk{suffix}"), rule(f"manual{suffix}")
        effectiveness = term(f"genrisk{suffix}", _EFFECTIVENESS)
        risks[f"ac{event}"] = units | {"minimum": term(f"manual{suffix}", "minrisk")}
        risks[f"ac{event}"] |= _differing(
            effectiveness=(effectiveness, usual),
            minimum_factor=(manual["factor"], units["factor"]),
            minimum_offset=(manual["offset"], units["offset"]),
            minimum_effectiveness=(term(f"manual{suffix}", _EFFECTIVENESS), effectiveness),
        )
        if has_links:
            links = rule(f"ac{event}link")
            links["effectiveness"] = term(f"ac{event}link", _EFFECTIVENESS)
            risks[f"ac{event}"] |= {f"link_{key}": value for key, value in links.items()}
        if settings[secondary := f"hvdcsecrisk{suffix}"]:
            minimum = term(secondary, "minrisk")
            risks[f"secondary_{event}"] = rule(secondary, subtractor) | {"minimum": minimum}
    return risks


def add_pole_ramp_up(period: CasePeriod, document: Document) -> None:
    """Where the file has a pole out itself, its offset stands as published."""
    limits = (own for own in document["constraints"].values() if own["sense"] == "at_most")
    at_zero = (own for own in limits if own["limit"] <= 0 and not own["ramping"])
    stopped = {branch for constraint in at_zero for branch in constraint.get("branches", ())}
    buses, branches = document["buses"].columns, document["branches"].columns
    is_pole = branches["hvdc"] & branches["in_service"] & (branches["capacity"] > 0)
    receivers = Counter(
        island.upper()
        for name, bus in zip(branches["name"][is_pole], branches["to"][is_pole], strict=True)
        for island in buses["island"][buses["name"] == bus]
        if name not in stopped
    )
    for name, island in document["islands"].items():
        ramp_up = _risk_terms(period, name)("dcce", "hvdcrampup")
        if receivers[name] > 1 and any(ramp_up.values()):
            island["risks"]["dcce"]["pole_ramp_up"] = ramp_up


def risk_groups(period: CasePeriod, offers: Columns) -> Document:
    """A group whose members differ between the two risk classes becomes two groups.

    Results name a risk by its setter, so a group with a risk setter's name is given another.
    """
    taken = {MINIMUM_SETTER, *offers["name"][offers["risk_setter"]]}
    by_class: dict[tuple[str, str], Document] = {}
    for name, offer, risk_class, _ in period.rows("riskGroup"):
        if risk_class.lower() in _GROUP_CLASSES:
            group = by_class.setdefault((name, risk_class.lower()), {"offers": [], "branches": {}})
            group["offers"].append(offer)
    for name, branch, risk_class, weight in period.rows("riskGroupBranch"):
        if risk_class.lower() in _GROUP_CLASSES and weight:
            group = by_class.setdefault((name, risk_class.lower()), {"offers": [], "branches": {}})
            group["branches"][branch] = weight
    groups: Document = {}
    for (given_name, label), group in sorted(by_class.items()):
        risk_class = _GROUP_CLASSES[label]
        name = f"{given_name} (group)" if given_name in taken else given_name
        if group["branches"] and period.rules == "spd-16":
            group["kind"] = "link" if label.endswith("link") else "plant"
        named = (known for own, known in groups.items() if own in (name, f"{name} (ECE)"))
        same = (known for known in named if group.items() <= known.items())
        if known := next((own for own in same if risk_class not in own["classes"]), None):
            known["classes"].append(risk_class)
        else:
            names = (name, f"{name} (ECE)" if risk_class == "acece" else "", f"{name} ({label})")
            own_name = next(free for free in names if free and free not in groups)
            groups[own_name] = group | {"classes": [risk_class]}
    return groups
