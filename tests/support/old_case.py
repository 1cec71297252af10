"""Writes the market of small_case.py in the layout of before November 2022.

In a symbol's name, `~` stands for `i_tradePeriod`.
"""

from datetime import date

from small_case import HYDRO, LOAD, THERMAL, members, parameters, write_gdx

_SETS = """caseName i_dateTimeTradePeriodMap ~BusIsland ~NodeBus ~BranchDefn ~OfferNode ~OfferTrader
~BidNode ~BidTrader ~RiskGenerator ~RiskGroup ~DispatchableBid ~RampingConstraint
~PrimarySecondaryOffer ~Type1MixedConstraint ~Type2MixedConstraint ~GenericConstraint"""

PENALTIES = {
    f"i_{side}{limit}": price
    for side in ("Deficit", "Surplus")
    for limit, price in {
        "BusGeneration": 500_000,
        "BranchFlow": 600_000,
        "BranchGroupConstraint": 650_000,
        "MnodeConstraint": 700_000,
        "RampRate": 850_000,
    }.items()
} | {
    f"i_Deficit{seconds}sReserve_{event}": price
    for seconds in (6, 60)
    for event, price in (("CE", 100_000), ("ECE", 800_000))
}


def offer(name, capacity=300, initial=1, up=100, down=100, **more):
    return parameters(
        name,
        i_ReserveGenerationMaximum=capacity,
        i_InitialMW=initial,
        i_RampUpRate=up,
        i_RampDnRate=down,
        **more,
    )


def energy_block(name, mw, price):
    return parameters(name, "t1", i_GenerationMWOffer=mw, i_GenerationMWOfferPrice=price)


def interruptible(name, mw, price):
    return parameters(name, "t1", i_ILROfferMax=mw, i_ILROfferPrice=price)


def risk(island, risk_class, free=0, reserve="FIR"):
    return parameters(island, reserve, risk_class, i_RiskAdjustmentFactor=1, i_FreeReserve=free)


def period(**more):
    """One period's records by symbol, without its `~`. `more` adds to them, or replaces some."""
    nodes = {"BEN2201": "1", HYDRO: "1", "HAY2201": "2", THERMAL: "2", LOAD: "3"}
    ratings = {"BEN_HAY1.1": 80, "BEN_HAY2.1": 70, "HAY_BEN1.1": 150, "HAY_AKL.1": 500}
    ends = [("1", "2"), ("1", "2"), ("2", "1"), ("2", "3")]
    records = {
        "BusIsland": members(("1", "SI"), ("2", "NI"), ("3", "NI")),
        "BusElectricalIsland": {("1",): 2, ("2",): 1, ("3",): 1},
        "NodeBus": members(*nodes.items()),
        "NodeBusAllocationFactor": dict.fromkeys(nodes.items(), 1),
        "ReferenceNode": {("BEN2201",): 1, ("HAY2201",): 1},
        "NodeDemand": {(LOAD,): 190},
        "BranchDefn": members(*((name, *buses) for name, buses in zip(ratings, ends, strict=True))),
        "BranchCapacity": {(name,): mw for name, mw in ratings.items()},
        "HVDCBranch": {(name,): 1 for name in list(ratings)[:3]},
        "BranchParameter": parameters(
            "HAY_AKL.1", i_BranchSusceptance=-10, i_BranchResistance=0.01, i_NumLossTranches=1
        ),
        "OfferNode": members(*((name, name) for name in (HYDRO, THERMAL, LOAD, "BEN2201"))),
        "OfferParameter": offer(HYDRO) | offer(THERMAL),
        "RiskGenerator": members((THERMAL,)),
        "EnergyOffer": energy_block(HYDRO, 300, 20) | energy_block(THERMAL, 300, 100),
        "FastILROffer": interruptible(LOAD, 200, 3),
        "RiskParameter": risk("NI", "genRisk", 10),
    }
    return records | {
        name: records.get(name, {}) | extra_records for name, extra_records in more.items()
    }


def write_old_case(path, periods=None, *, day="2021-08-09", minutes=30, more=None, spell=str):
    """`periods` has each period's records by its label. `more` replaces or removes whole symbols.

    `spell` changes the letter case of the symbols, and of the labels that start with `i_`.
    """
    periods, day = periods or {"TP25": period()}, date.fromisoformat(day)
    # As in a real file, the map has the whole day. Its times are left unreadable on purpose.
    whole_day = [f"TP{number}" for number in range(1, 51)]
    times = [(f"time of {label}", label) for label in whole_day]
    symbols = {
        "caseName": members(("MSS_7",)),
        **{f"i_{name}": {(): getattr(day, name)} for name in ("day", "month", "year")},
        "i_tradingPeriodLength": {(): minutes},
        "i_dateTimeTradePeriodMap": members(
            *(times if next(iter(periods)) in whole_day else ((label, label) for label in periods))
        ),
        "i_studyTradePeriod": {(label,): 1 for label in periods},
        "i_CVPvalues": {(name,): price for name, price in PENALTIES.items()},
    }
    for label, records in periods.items():
        for name, entries in records.items():
            keyed = {(label, *keys): value for keys, value in entries.items()}
            symbols.setdefault(f"~{name}", {}).update(keyed)

    def spelt(name):
        return (
            spell(name.replace("~", "i_tradePeriod")) if name[:2] == "i_" or "~" in name else name
        )

    written = {
        spelt(name): {tuple(map(spelt, keys)): value for keys, value in records.items()}
        for name, records in (symbols | (more or {})).items()
        if records
    }
    return write_gdx(path, written, sets=[spelt(name) for name in _SETS.split()])
