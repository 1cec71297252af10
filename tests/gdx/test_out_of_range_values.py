"""A market case's own values are taken as vSPD takes them, however odd."""

import pytest
from helpers import command, data, first_period, refusal
from small_case import HYDRO, LOAD, THERMAL, members, parameters, period, write_case

LINE = "HAY_AKL.1"
SHARING = parameters(sharingFIR=1, roundPwrFIR=1, bipole2Mono=500, forwardHVDCcontrolBand=20)

# As given, 200 MW leave HAY: 150 MW from the link, and 50 MW of thermal with a risk of 50 - 10.
ODD = {
    "RMTlimitFIR": (
        {"IslandParameter": parameters("SI", RMTlimitFIR=-5)},
        {"risks.NI.fir.acce.HAY2201 GAS0.mw": 50 - (10 + 5)},
    ),
    "minRisk": (
        {
            "RiskParameter": parameters(
                "NI", "FIR", "manual", minRisk=-5, adjustFactor=1, freeReserve=-60
            )
        },
        {"risks.NI.fir.acce.minimum.mw": -5 + 60, "islands.NI.fir.cleared": 55},
    ),
    "resrvGenMax": (
        {"OfferParameter": parameters(LOAD, resrvGenMax=-1)},
        {"islands.NI.fir.cleared": 40, "islands.NI.energy.price": 103},
    ),
    "allocation factor": (
        {
            "NodeBus": members((LOAD, "2")),
            "NodeBusAllocationFactor": {(LOAD, "3"): 1.5, (LOAD, "2"): -0.5},
        },
        {f"offers.{THERMAL}.energy": 1.5 * 190 / 0.95 - 0.5 * 190 - 150},
    ),
    "resistance": (
        {"BranchParameter": parameters(LINE, resistance=-0.01)},
        {f"branches.{LINE}.flow": 190 / 1.05, f"nodes.{LOAD}.price": 103 / 1.05},
    ),
    "resistance in three tranches": (  # the last gains most, and has no end
        {"BranchParameter": parameters(LINE, resistance=-0.01, numLossTranches=3)},
        {f"branches.{LINE}.flow": 190 / (1 + 0.05 * 1.767425)},
    ),
    "effectiveness": (  # the link has room to share 20 MW of the SI's $1 reserve
        {
            "ReserveSharing": SHARING,
            "BranchParameter": parameters("BEN_HAY1.1", forwardCap=500),
            "OfferParameter": parameters(HYDRO, resrvGenMax=150),
            "OfferNode": members(("BEN2201", "BEN2201")),
            "ReserveOffer": parameters("BEN2201", "FIR", "ILRO", "t1", limitMW=100, price=1),
            "RiskParameter": parameters("NI", "FIR", "genRisk", sharingEffectiveFactor=1.25),
        },
        {"islands.SI.fir.cleared": 20, "islands.NI.fir.cleared": 40 - 1.25 * 20},
    ),
    "a group named as an offer is": (
        {"RiskGroup": members((THERMAL, THERMAL, "genRisk"))},
        {f"risks.NI.fir.acce.{THERMAL}.mw": 40, f"risks.NI.fir.acce.{THERMAL} (group).mw": 40},
    ),
}


def odd_case(tmp_path, odd):
    records = period()
    for symbol, entries in odd.items():
        records[symbol] = records.get(symbol, {}) | entries
    return write_case(tmp_path / "case.gdx", {"12:00": records})


@pytest.mark.parametrize(("odd", "expected"), ODD.values(), ids=ODD)
def test_an_odd_value_stands(tmp_path, solver, odd, expected):
    cleared = first_period(odd_case(tmp_path, odd), solver=solver)
    assert {path: cleared[path] for path in expected} == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("odd", [odd for odd, _ in ODD.values()], ids=ODD)
def test_a_period_cut_from_the_case_keeps_it(tmp_path, odd):
    case, cut = odd_case(tmp_path, odd), tmp_path / "cut.yaml"
    assert command("show", case, "-o", cut).exit_code == 0
    assert data("run", cut)["periods"] == data("run", case, "--strict")["periods"]


def test_a_value_with_no_meaning_is_refused(tmp_path):
    case = odd_case(tmp_path, {"ScarcityResrvLimit": parameters("NI", "FIR", "t1", limitMW=-50)})
    assert "cvp.risk_violation.0.mw.fir: cannot be negative" in refusal("run", case)


def test_a_users_own_value_is_still_refused(tmp_path):
    case = odd_case(tmp_path, ODD["resistance"][0])
    assert "cannot be negative" in refusal("run", case, "--set", f"branches.{LINE}.resistance=-1")
