"""Which of the old layout's symbols make up each symbol of the current layout."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

PREFIX = "i_tradeperiod"
SCARCITY = PREFIX + "scarcitysituationexists"
SHARING_BEGAN = date(2016, 10, 20)

# How to fill one index of a current symbol. A mapping takes the old symbol's next index, and
# renames the labels that it lists in lower case. A string is a label that the old name implied.
Index = Mapping[str, str] | str
SAME: Index = {}


class Part(NamedTuple):
    """An old symbol that supplies some of the records of a current one."""

    old_name: str  # in lower case and without `i_tradePeriod`
    indices: Sequence[Index]  # after the period
    is_set: bool = False  # each member then has the value 1
    since: date = date.min  # the symbol is ignored in earlier files


def _unchanged(old_name: str, index_count: int) -> list[Part]:
    return [Part(old_name, [SAME] * index_count)]


def _sharing_part(old_name: str, *indices: Index) -> Part:
    return Part(old_name, indices, since=SHARING_BEGAN)


def _by_class(parameter: str) -> Index:
    return {"fir": f"{parameter}FIR", "sir": f"{parameter}SIR"}


_BRANCH_PARAMETERS = {
    "i_branchresistance": "resistance",
    "i_branchsusceptance": "susceptance",
    "i_branchfixedlosses": "fixedLosses",
    "i_numlosstranches": "numLossTranches",
}
_OFFER_PARAMETERS = {
    "i_initialmw": "initialMW",
    "i_rampuprate": "rampUpRate",
    "i_rampdnrate": "rampDnRate",
    "i_reservegenerationmaximum": "resrvGenMax",
    "i_windoffer": "isIG",
    "i_isig": "isIG",
    "i_fkbandmw": "FKBandMW",
    "i_ispriceresponse": "isPriceResponse",
    "i_potentialmw": "potentialMW",
}
_RISK_PARAMETERS = {
    "i_freereserve": "freeReserve",
    "i_riskadjustmentfactor": "adjustFactor",
    "i_hvdcpolerampup": "HVDCRampUp",
}
_RISK_CLASSES = {
    "genrisk_ece": "genRiskECE",
    "manual_ece": "manualECE",
    "hvdcsecrisk_ce": "HVDCsecRisk",
    "hvdcsecrisk_ece": "HVDCsecRiskECE",
}
_BLOCK = {
    "i_generationmwoffer": "limitMW",
    "i_generationmwofferprice": "price",
    "i_plsroffermax": "limitMW",
    "i_plsrofferprice": "price",
    "i_plsrofferpercentage": "plsrPct",
    "i_twdroffermax": "limitMW",
    "i_twdrofferprice": "price",
    "i_ilroffermax": "limitMW",
    "i_ilrofferprice": "price",
    "i_bidmw": "limitMW",
    "i_bidprice": "price",
}
_RESERVE_TYPES = {"plsr": "PLRO", "twdr": "TWRO", "ilr": "ILRO"}
_LIMIT = {"i_constraintsense": "cnstrSense", "i_constraintlimit": "cnstrLimit"}
_RATINGS = {"forward": "forwardCap", "backward": "backwardCap"}
_BANDS = {"forward": "forwardHVDCcontrolBand", "backward": "backwardHVDCcontrolBand"}
_MODULATION = {
    "dcce": "MRCE",
    "dcece": "MRECE",
    "hvdcsecrisk_ce": "MRsecondaryCE",
    "hvdcsecrisk_ece": "MRsecondaryECE",
}

UNDIRECTED_RATINGS = [Part("branchcapacity", (SAME, direction)) for direction in _RATINGS.values()]
DIRECTED_RATINGS = Part("branchcapacitydirected", (SAME, _RATINGS))

# By current symbol, in lower case and without `i_dateTime`.
PARTS: Mapping[str, Sequence[Part]] = {
    "busisland": _unchanged("busisland", 2),
    "buselectricalisland": _unchanged("buselectricalisland", 1),
    "nodebus": _unchanged("nodebus", 2),
    "nodebusallocationfactor": _unchanged("nodebusallocationfactor", 2),
    "nodeparameter": [
        Part("nodedemand", (SAME, "demand")),
        Part("referencenode", (SAME, "referenceNode")),
        Part("inputinitialload", (SAME, "initialLoad")),
    ],
    "branchdefn": _unchanged("branchdefn", 3),
    "branchparameter": [
        Part("branchparameter", (SAME, _BRANCH_PARAMETERS)),
        Part("branchopenstatus", (SAME, "isOpen")),
        Part("hvdcbranch", (SAME, "HVDCbranch")),
        *UNDIRECTED_RATINGS,
        DIRECTED_RATINGS,
    ],
    "branchconstraintfactors": _unchanged("branchconstraintfactors", 2),
    "branchconstraintrhs": [
        Part("branchconstraintrhs", (SAME, _LIMIT)),
        Part("rampingconstraint", (SAME, "rampingCnstr"), is_set=True, since=SHARING_BEGAN),
    ],
    "offernode": _unchanged("offernode", 2),
    "offertrader": _unchanged("offertrader", 2),
    "primarysecondaryoffer": _unchanged("primarysecondaryoffer", 2),
    "offerparameter": [
        Part("offerparameter", (SAME, _OFFER_PARAMETERS)),
        Part("riskgenerator", (SAME, "riskGenerator"), is_set=True),
        Part("reserveclassgenerationmaximum", (SAME, _by_class("classMax"))),
    ],
    "energyoffer": [Part("energyoffer", (SAME, SAME, _BLOCK))],
    "reserveoffer": [
        Part(f"{speed}{old_type}offer", (SAME, reserve_class, reserve_type, SAME, _BLOCK))
        for speed, reserve_class in (("fast", "FIR"), ("sustained", "SIR"))
        for old_type, reserve_type in _RESERVE_TYPES.items()
    ],
    "bidnode": _unchanged("bidnode", 2),
    "bidtrader": _unchanged("bidtrader", 2),
    "bidparameter": [Part("dispatchablebid", (SAME, "dispatchable"), is_set=True)],
    "energybid": [Part("energybid", (SAME, SAME, _BLOCK))],
    "mncnstrrhs": [Part("mnodeconstraintrhs", (SAME, _LIMIT))],
    "mncnstrenrgfactors": _unchanged("mnodeenergyofferconstraintfactors", 2),
    "mncnstrenrgbidfactors": _unchanged("mnodeenergybidconstraintfactors", 2),
    "mncnstrresrvfactors": [
        Part("mnodereserveofferconstraintfactors", (SAME, SAME, SAME, _RESERVE_TYPES))
    ],
    "riskgroup": [Part("riskgroup", (SAME, SAME, _RISK_CLASSES))],
    "riskparameter": [
        Part("riskparameter", (SAME, SAME, _RISK_CLASSES, _RISK_PARAMETERS)),
        # A secondary risk has the island's own minimum.
        Part("manualrisk", (SAME, SAME, "manual", "minRisk")),
        Part("manualrisk", (SAME, SAME, "HVDCsecRisk", "minRisk")),
        Part("manualrisk_ece", (SAME, SAME, "manualECE", "minRisk")),
        Part("manualrisk_ece", (SAME, SAME, "HVDCsecRiskECE", "minRisk")),
        _sharing_part(
            "reserveeffectivefactor", SAME, SAME, _RISK_CLASSES, "sharingEffectiveFactor"
        ),
    ],
    "islandparameter": [
        Part("hvdcsecriskenabled", (SAME, _RISK_CLASSES)),
        Part("hvdcsecrisksubtractor", (SAME, "HVDCSecSubtractor")),
        _sharing_part("sharednfrloadoffset", SAME, "sharedNFRLoadOffset"),
        _sharing_part("rmtreservelimit", SAME, _by_class("RMTlimit")),
    ],
    "reservesharing": [
        _sharing_part("reservesharing", _by_class("sharing")),
        _sharing_part("reserveroundpower", _by_class("roundPwr")),
        _sharing_part("modulationrisk", _MODULATION),
        _sharing_part("roundpower2mono", "roundPwr2Mono"),
        _sharing_part("bipole2mono", "biPole2Mono"),
        _sharing_part("reservesharingpolemin", "monoPoleMin"),
        _sharing_part("hvdccontrolband", _BANDS),
        _sharing_part("hvdclossscalingfactor", "lossScalingFactorHVDC"),
        _sharing_part("sharednfrfactor", "sharedNFRfactor"),
    ],
}

# Every file has these. GAMS keeps a symbol that has no records.
_REQUIRED = (
    "busisland buselectricalisland nodebus nodebusallocationfactor nodedemand branchdefn "
    "branchparameter branchcapacity offernode offerparameter energyoffer riskparameter"
)
REQUIRED_BY_PERIOD = [PREFIX + name for name in _REQUIRED.split()]
_TIMELINE_DIMENSIONS = {
    "i_datetimetradeperiodmap": 2,
    "i_studytradeperiod": 1,
    "i_tradingperiodlength": 0,
}
REQUIRED_SYMBOLS = [*_TIMELINE_DIMENSIONS, *REQUIRED_BY_PERIOD]
DIMENSIONS = {
    PREFIX + part.old_name: 1 + sum(not isinstance(index, str) for index in part.indices)
    for parts in PARTS.values()
    for part in parts
}
DIMENSIONS |= _TIMELINE_DIMENSIONS | {PREFIX + "reverseratingsapplied": 1, SCARCITY: 2}

# vSPD 3.1 does not use these, or they served only to work out the demand or a scarcity price.
IGNORED = (
    "node bus fkcenabled rpstatus hvdccabledischarge vrofferprice reverseratingsapplied "
    "loadisoverride loadisbad loadisncl conformingfactor nonconformingload maxload islandmwips "
    "islandpds islandlosses gwapfloor gwapceiling gwappastdaysavg gwapcountforavg gwapthreshold "
    "scarcityenrgnationalfactor scarcityenrgnationalprice scarcityenrgnodefactor "
    "scarcityenrgnodefactorprice scarcityenrgnodelimit scarcityenrgnodelimitprice "
    "scarcityresrvislandlimit scarcityresrvislandprice"
)
