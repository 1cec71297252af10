"""Writes small market cases with GAMS's own GDX library.

    BEN (SI, $20 hydro) ==two poles==> HAY (NI, $100 thermal) --a 5% line--> AKL (190 MW)

So 200 MW leaves HAY. The poles are lossless, and carry 80 + 70 MW north.
"""

import gamspy_base
from gams.core import gdx

HYDRO, THERMAL, LOAD = "BEN2201 BEN0", "HAY2201 GAS0", "AKL0331"
SETS = [
    "TradePeriodMap",
    "BusIsland",
    "NodeBus",
    "NodeToNode",
    "BranchDefn",
    "OfferNode",
    "BidNode",
    "RiskGroup",
    "PrimarySecondaryOffer",
    "NodeOutageBranch",
    "OfferTrader",
    "BidTrader",
    "i_busUnitAndKey3Match",
]


def parameters(*owner, **values):
    return {(*owner, name): value for name, value in values.items()}


def members(*keys):
    return dict.fromkeys(keys, 0)


def offer(name, capacity, **more):
    usual = {"dispatchable": 1, "rampUpRate": 9000, "rampDnRate": 9000, "maxFactorFIR": 1}
    return parameters(name, resrvGenMax=capacity, **usual | more)


def period():
    """One period's records, by symbol without its `i_dateTime`."""
    nodes = {"BEN2201": "1", HYDRO: "1", "HAY2201": "2", THERMAL: "2", LOAD: "3"}
    return {
        "Parameter": parameters(
            enrgScarcity=1, resrvScarcity=1, useActualLoad=1, igIncreaseLimitRTD=30
        ),
        "BusIsland": members(("1", "SI"), ("2", "NI"), ("3", "NI")),
        "BusElectricalIsland": {("1",): 2, ("2",): 1, ("3",): 1},
        "NodeBus": members(*nodes.items()),
        "NodeBusAllocationFactor": dict.fromkeys(nodes.items(), 1),
        "NodeParameter": parameters("BEN2201", referenceNode=1)
        | parameters("HAY2201", referenceNode=1)
        | parameters(LOAD, demand=190),
        "BranchDefn": members(
            ("BEN_HAY1.1", "1", "2"), ("BEN_HAY2.1", "1", "2"), ("HAY_AKL.1", "2", "3")
        ),
        "BranchParameter": parameters("BEN_HAY1.1", forwardCap=80, HVDCbranch=1)
        | parameters("BEN_HAY2.1", forwardCap=70, HVDCbranch=1)
        | parameters("HAY_AKL.1", forwardCap=500, backwardCap=500, susceptance=-10)
        | parameters("HAY_AKL.1", resistance=0.01, numLossTranches=1),
        "OfferNode": members((HYDRO, HYDRO), (THERMAL, THERMAL), (LOAD, LOAD)),
        "OfferParameter": offer(HYDRO, 300) | offer(THERMAL, 300, riskGenerator=1),
        "EnergyOffer": parameters(HYDRO, "t1", limitMW=300, price=20)
        | parameters(THERMAL, "t1", limitMW=300, price=100),
        "ReserveOffer": parameters(LOAD, "FIR", "ILRO", "t1", limitMW=200, price=3),
        "RiskParameter": parameters("NI", "FIR", "genRisk", adjustFactor=1, freeReserve=10),
        "ScarcityNationalFactor": parameters("t1", factor=1, price=10_000),
        "ScarcityResrvLimit": parameters("NI", "FIR", "t1", limitMW=50, price=3500),
    }


def write_case(
    path, periods=None, *, mode=132, minutes=30, day="26-FEB-2025", compressed=True, more=None
):
    """`periods` maps a clock time to that period's records."""
    symbols = {"i_runMode": parameters("7", studyMode=mode, intervalLength=minutes)} | (more or {})
    for clock, records in (periods or {"12:00": period()}).items():
        hour, minute = map(int, clock.split(":"))
        _add_period(symbols, "7", f"{day} {clock}", hour * 2 + minute // 30 + 1, 1800, records)
    return write_gdx(path, symbols, compressed)


def write_day(path, cases, day="26-FEB-2025"):
    """Each case is its time, trading period, seconds, records, study mode and any id."""
    symbols = {"i_runMode": {}}
    for number, (clock, trading_period, seconds, records, mode, *named) in enumerate(cases):
        case, minutes = named[0] if named else f"case{number}", 5 if mode == 101 else 30
        symbols["i_runMode"] |= parameters(case, studyMode=mode, intervalLength=minutes)
        _add_period(symbols, case, f"{day} {clock}", trading_period, seconds, records)
    return write_gdx(path, symbols)


def _add_period(symbols, case, date_time, number, seconds, records):
    symbols.setdefault("i_priceCaseFilesPublishedSecs", {})[case, f"TP{number}"] = seconds
    for name, entries in ({"TradePeriodMap": members((f"TP{number}",))} | records).items():
        if keyed := {(case, date_time, *keys): value for keys, value in entries.items()}:
            symbols.setdefault(name if name[:2] == "i_" else f"i_dateTime{name}", {}).update(keyed)


def write_gdx(path, symbols, compressed=True, sets=SETS):
    handle = gdx.new_gdxHandle_tp()
    assert gdx.gdxCreateD(handle, gamspy_base.directory, gdx.GMS_SSSIZE)[0]
    assert gdx.gdxOpenWriteEx(handle, str(path), "tests", int(compressed))[0]
    values = gdx.doubleArray(gdx.GMS_VAL_MAX)
    for name, records in symbols.items():
        kind = (
            gdx.GMS_DT_SET if {name, name.removeprefix("i_dateTime")} & {*sets} else gdx.GMS_DT_PAR
        )
        assert gdx.gdxDataWriteStrStart(handle, name, "", len(next(iter(records))), kind, 0)
        for keys, value in records.items():
            values[gdx.GMS_VAL_LEVEL] = value
            assert gdx.gdxDataWriteStr(handle, list(keys), values)
        assert gdx.gdxDataWriteDone(handle)
    gdx.gdxClose(handle)
    gdx.gdxFree(handle)
    return path


EPS, INF, NA = gdx.GMS_SV_EPS, gdx.GMS_SV_PINF, gdx.GMS_SV_NA
