"""A case's islands with their risks, its risk groups, and its HVDC link."""

from collections import Counter
from collections.abc import Callable
from datetime import date

from nzdispatch.gdx.records import CasePeriod, Parameters
from nzdispatch.inputs.columns import Columns
from nzdispatch.inputs.document import Document
from nzdispatch.inputs.numbers import PublishedNumber
from nzdispatch.market.terms import MINIMUM_SETTER, RESERVE_CLASSES

# The file's risk classes that a group can have, and the scenario's class for each.
_GROUP_CLASSES = {
    "genrisk": "acce",
    "genriskece": "acece",
    "accelink": "acce",
    "acecelink": "acece",
}
_EFFECTIVENESS = "sharingeffectivefactor"
_PRSS_MODE = 130  # the study mode of the short price-responsive schedule
_LAST_DAY_OF_OLD_NFR_RULE = date(2023, 4, 27)

_ByClass = dict[str, float]  # by reserve class
_RiskLookup = Callable[[str, str], _ByClass]  # takes the file's risk class and parameter


def islands_and_link(period: CasePeriod, buses: Columns, has_link: bool) -> Document:
    """The `islands` section, and `hvdc` and `sharing` if the case has a link."""
    sharing = period.parameters("reserveSharing")
    island_parameters = {
        name.upper(): parameters
        for name, parameters in period.parameter_table("islandParameter").items()
    }
    names = sorted({island.upper() for island in set(buses["island"].tolist())})
    lookups = {name: _risk_lookup(period, name) for name in names}
    # The usual value goes under `sharing`, so that one override changes it for every risk.
    usual_effectiveness = lookups[names[0]]("genrisk", _EFFECTIVENESS) if names else {}
    classes = [row[2] for symbol in ("riskParameter", "riskGroup") for row in period.rows(symbol)]
    has_link_risks = any(name.lower().endswith("link") for name in classes)  # from SPD 16 on
    document: Document = {"islands": {}}
    for name in names:
        parameters = island_parameters.get(name, Parameters())
        document["islands"][name] = {
            "shared_nfr": _shared_nfr(period, name, parameters, sharing),
            "offset_includes_nfr": True,
            "risks": _risks(lookups[name], parameters, usual_effectiveness, has_link_risks),
        }
    if has_link:
        document["hvdc"] = {"modulation_risk": sharing["mrce"]}
        document["hvdc"] |= _non_default(modulation_risk_ece=(sharing["mrece"], sharing["mrce"]))
        document["sharing"] = _sharing(sharing, usual_effectiveness)
    return document


def _non_default(**pairs: tuple[object, object]) -> Document:
    """Takes each key's value and default, and keeps the values that differ from their defaults."""
    return {key: value for key, (value, default) in pairs.items() if value != default}


def _sharing(sharing: Parameters, effectiveness: _ByClass) -> Document:
    band = sharing["forwardhvdccontrolband"]
    return {
        "classes": [name for name in RESERVE_CLASSES if sharing[f"sharing{name}"]],
        "control_band": band,
        "pole_minimum": sharing["monopolemin"],
        "round_power": {name: bool(sharing[f"roundpwr{name}"]) for name in RESERVE_CLASSES},
        "round_power_exit": dict.fromkeys(RESERVE_CLASSES, sharing["bipole2mono"]),
        "effectiveness": effectiveness,
        "loss_scale": sharing["lossscalingfactorhvdc"],
    } | _non_default(reverse_control_band=(sharing["backwardhvdccontrolband"], band))


def _shared_nfr(
    period: CasePeriod, island: str, island_parameters: Parameters, sharing: Parameters
) -> Document:
    """The rule for the net free reserve (NFR) that an island can share."""
    rule = {
        "mw": island_parameters["rmtlimitfir"],
        "load_factor": sharing["sharednfrfactor"],
        "load_offset": island_parameters["sharednfrloadoffset"],
    }
    if period.study_mode == _PRSS_MODE and period.day <= _LAST_DAY_OF_OLD_NFR_RULE:
        buses = {bus for bus, name, _ in period.rows("busIsland") if name.upper() == island}
        nodes = {node for node, bus, _ in period.rows("nodeBus") if bus in buses}
        loads = period.parameter_table("nodeParameter").items()
        rule["bid_mw"] = sum(load["nonconformingfactor"] for node, load in loads if node in nodes)
    return rule


def _risk_lookup(period: CasePeriod, island: str) -> _RiskLookup:
    values = {
        (reserve_class.lower(), risk_class.lower(), parameter.lower()): value
        for name, reserve_class, risk_class, parameter, value in period.rows("riskParameter")
        if name.upper() == island
    }
    return lambda risk_class, parameter: {
        reserve_class: PublishedNumber(values.get((reserve_class, risk_class, parameter), 0.0))
        for reserve_class in RESERVE_CLASSES
    }


def _risks(
    lookup: _RiskLookup,
    island_parameters: Parameters,
    usual_effectiveness: _ByClass,
    has_link_risks: bool,
) -> Document:
    """One island's `risks`, for contingent events (CE) and extended contingent events (ECE)."""

    def factor_and_offset(risk_class: str, extra_offset: _ByClass | None = None) -> Document:
        extra_mw = extra_offset or {}
        offset = {
            reserve_class: mw + extra_mw.get(reserve_class, 0)
            for reserve_class, mw in lookup(risk_class, "freereserve").items()
        }
        return {"factor": lookup(risk_class, "adjustfactor"), "offset": offset}

    risks = {
        "dcce": factor_and_offset("dcce", lookup("dcce", "hvdcrampup")),
        "dcece": factor_and_offset("dcece"),
    }
    subtractor = dict.fromkeys(map(str, RESERVE_CLASSES), island_parameters["hvdcsecsubtractor"])
    for event, suffix in (("ce", ""), ("ece", "ece")):
        generator = factor_and_offset(f"genrisk{suffix}")
        manual = factor_and_offset(f"manual{suffix}")
        effectiveness = lookup(f"genrisk{suffix}", _EFFECTIVENESS)
        risks[f"ac{event}"] = generator | {"minimum": lookup(f"manual{suffix}", "minrisk")}
        risks[f"ac{event}"] |= _non_default(
            effectiveness=(effectiveness, usual_effectiveness),
            minimum_factor=(manual["factor"], generator["factor"]),
            minimum_offset=(manual["offset"], generator["offset"]),
            minimum_effectiveness=(lookup(f"manual{suffix}", _EFFECTIVENESS), effectiveness),
        )
        if has_link_risks:
            link = factor_and_offset(f"ac{event}link")
            link["effectiveness"] = lookup(f"ac{event}link", _EFFECTIVENESS)
            risks[f"ac{event}"] |= {f"link_{key}": value for key, value in link.items()}
        if island_parameters[secondary_class := f"hvdcsecrisk{suffix}"]:
            secondary = factor_and_offset(secondary_class, subtractor)
            secondary["minimum"] = lookup(secondary_class, "minrisk")
            risks[f"secondary_{event}"] = secondary
    return risks


def add_pole_ramp_up(period: CasePeriod, document: Document) -> None:
    """Records how much of an island's DCCE offset is the ramp-up of a surviving pole.

    A change that takes a pole out then loses that part. It is recorded only while two poles can
    feed the island: where the file already has a pole out, the offset stands as published.
    """
    held_at_zero: set[str] = set()
    for constraint in document["constraints"].values():
        is_zero_cap = constraint["sense"] == "at_most" and constraint["limit"] <= 0
        if is_zero_cap and not constraint["ramping"]:
            held_at_zero.update(constraint.get("branches", ()))
    buses, branches = document["buses"].columns, document["branches"].columns
    is_pole = branches["hvdc"] & branches["in_service"] & (branches["capacity"] > 0)
    poles_into = Counter(
        island.upper()
        for name, bus in zip(branches["name"][is_pole], branches["to"][is_pole], strict=True)
        for island in buses["island"][buses["name"] == bus]
        if name not in held_at_zero
    )
    for name, island in document["islands"].items():
        ramp_up = _risk_lookup(period, name)("dcce", "hvdcrampup")
        if poles_into[name] > 1 and any(ramp_up.values()):
            island["risks"]["dcce"]["pole_ramp_up"] = ramp_up


def risk_groups(period: CasePeriod, offers: Columns) -> Document:
    """The `risk_groups` section. A group whose members differ by risk class becomes two groups.

    Results name a risk by its setter, so a group that has a risk setter's name is renamed.
    """
    setter_names = {MINIMUM_SETTER, *offers["name"][offers["risk_setter"]]}
    groups: Document = {}
    for (listed_name, listed_class), group in sorted(_group_members(period).items()):
        risk_class = _GROUP_CLASSES[listed_class]
        name = f"{listed_name} (group)" if listed_name in setter_names else listed_name
        if group["branches"] and period.rules == "spd-16":
            group["kind"] = "link" if listed_class.endswith("link") else "plant"
        ece_name = f"{name} (ECE)"
        for earlier_name, earlier in groups.items():
            is_same_group = earlier_name in (name, ece_name) and group.items() <= earlier.items()
            if is_same_group and risk_class not in earlier["classes"]:
                earlier["classes"].append(risk_class)
                break
        else:
            candidates = (
                name,
                ece_name if risk_class == "acece" else "",
                f"{name} ({listed_class})",
            )
            free_name = next(
                candidate for candidate in candidates if candidate and candidate not in groups
            )
            groups[free_name] = group | {"classes": [risk_class]}
    return groups


def _group_members(period: CasePeriod) -> dict[tuple[str, str], Document]:
    """Each group's offers and branches, by the file's name for the group and its risk class."""
    members: dict[tuple[str, str], Document] = {}
    for name, offer, risk_class, _ in period.rows("riskGroup"):
        if risk_class.lower() in _GROUP_CLASSES:
            group = members.setdefault((name, risk_class.lower()), {"offers": [], "branches": {}})
            group["offers"].append(offer)
    for name, branch, risk_class, weight in period.rows("riskGroupBranch"):
        if risk_class.lower() in _GROUP_CLASSES and weight:
            group = members.setdefault((name, risk_class.lower()), {"offers": [], "branches": {}})
            group["branches"][branch] = weight
    return members
