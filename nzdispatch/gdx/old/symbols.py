"""Which of the old symbols make up each of today's."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

PREFIX = "i_tradeperiod"
SCARCITY = PREFIX + "scarcitysituationexists"
SHARING_BEGAN = date(2016, 10, 20)

# Each index of today's symbol is the old symbol's next one, with any of these labels renamed from
# their lower case; or else a label that the old symbol's name implied.
Index = Mapping[str, str] | str
SAME: Index = {}


class Part(NamedTuple):
    old: str  # the symbol, in lower case and without `i_tradePeriod`
    indices: Sequence[Index]  # after the period
    is_set: bool = False  # each member then has the value 1
    since: date = date.min  # in an earlier file it counts for nothing


def _same(old: str, count: int) -> list[Part]:
    return [Part(old, [SAME] * count)]


def _of_sharing(old: str, *indices: Index) -> Part:
    return Part(old, indices, since=SHARING_BEGAN)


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

PLAIN_RATINGS = [Part("branchcapacity", (SAME, way)) for way in _RATINGS.values()]
DIRECTED_RATINGS = Part("branchcapacitydirected", (SAME, _RATINGS))

# By today's symbol, in lower case and without `i_dateTime`.
PARTS: Mapping[str, Sequence[Part]] = {
    "busisland": _same("busisland", 2),
    "buselectricalisland": _same("buselectricalisland", 1),
    "nodebus": _same("nodebus", 2),
    "nodebusallocationfactor": _same("nodebusallocationfactor", 2),
    "nodeparameter": [
        Part("nodedemand", (SAME, "demand")),
        Part("referencenode", (SAME, "referenceNode")),
        Part("inputinitialload", (SAME, "initialLoad")),
    ],
    "branchdefn": _same("branchdefn", 3),
    "branchparameter": [
        Part("branchparameter", (SAME, _BRANCH_PARAMETERS)),
        Part("branchopenstatus", (SAME, "isOpen")),
        Part("hvdcbranch", (SAME, "HVDCbranch")),
        *PLAIN_RATINGS,
        DIRECTED_RATINGS,
    ],
    "branchconstraintfactors": _same("branchconstraintfactors", 2),
    "branchconstraintrhs": [
        Part("branchconstraintrhs", (SAME, _LIMIT)),
        Part("rampingconstraint", (SAME, "rampingCnstr"), is_set=True, since=SHARING_BEGAN),
    ],
    "offernode": _same("offernode", 2),
    "offertrader": _same("offertrader", 2),
    "primarysecondaryoffer": _same("primarysecondaryoffer", 2),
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
    "bidnode": _same("bidnode", 2),
    "bidtrader": _same("bidtrader", 2),
    "bidparameter": [Part("dispatchablebid", (SAME, "dispatchable"), is_set=True)],
    "energybid": [Part("energybid", (SAME, SAME, _BLOCK))],
    "mncnstrrhs": [Part("mnodeconstraintrhs", (SAME, _LIMIT))],
    "mncnstrenrgfactors": _same("mnodeenergyofferconstraintfactors", 2),
    "mncnstrenrgbidfactors": _same("mnodeenergybidconstraintfactors", 2),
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
        _of_sharing("reserveeffectivefactor", SAME, SAME, _RISK_CLASSES, "sharingEffectiveFactor"),
    ],
    "islandparameter": [
        Part("hvdcsecriskenabled", (SAME, _RISK_CLASSES)),
        Part("hvdcsecrisksubtractor", (SAME, "HVDCSecSubtractor")),
        _of_sharing("sharednfrloadoffset", SAME, "sharedNFRLoadOffset"),
        _of_sharing("rmtreservelimit", SAME, _by_class("RMTlimit")),
    ],
    "reservesharing": [
        _of_sharing("reservesharing", _by_class("sharing")),
        _of_sharing("reserveroundpower", _by_class("roundPwr")),
        _of_sharing("modulationrisk", _MODULATION),
        _of_sharing("roundpower2mono", "roundPwr2Mono"),
        _of_sharing("bipole2mono", "biPole2Mono"),
        _of_sharing("reservesharingpolemin", "monoPoleMin"),
        _of_sharing("hvdccontrolband", _BANDS),
        _of_sharing("hvdclossscalingfactor", "lossScalingFactorHVDC"),
        _of_sharing("sharednfrfactor", "sharedNFRfactor"),
    ],
}

# Every file has these. GAMS keeps a symbol that has no records.
_NEEDED = (
    "busisland buselectricalisland nodebus nodebusallocationfactor nodedemand branchdefn "
    "branchparameter branchcapacity offernode offerparameter energyoffer riskparameter"
)
NEEDED = [PREFIX + name for name in _NEEDED.split()]
_OF_THE_FILE = {"i_datetimetradeperiodmap": 2, "i_studytradeperiod": 1, "i_tradingperiodlength": 0}
NEEDED_IN_FULL = [*_OF_THE_FILE, *NEEDED]
DIMENSIONS = {
    PREFIX + part.old: 1 + sum(not isinstance(index, str) for index in part.indices)
    for parts in PARTS.values()
    for part in parts
}
DIMENSIONS |= _OF_THE_FILE | {PREFIX + "reverseratingsapplied": 1, SCARCITY: 2}

# vSPD 3.1 does not use these, or they served only to work out the demand or a scarcity price.
NO_BEARING = (
    "node bus fkcenabled rpstatus hvdccabledischarge vrofferprice reverseratingsapplied "
    "loadisoverride loadisbad loadisncl conformingfactor nonconformingload maxload islandmwips "
    "islandpds islandlosses gwapfloor gwapceiling gwappastdaysavg gwapcountforavg gwapthreshold "
    "scarcityenrgnationalfactor scarcityenrgnationalprice scarcityenrgnodefactor "
    "scarcityenrgnodefactorprice scarcityenrgnodelimit scarcityenrgnodelimitprice "
    "scarcityresrvislandlimit scarcityresrvislandprice"
)
