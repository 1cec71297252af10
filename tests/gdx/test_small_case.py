"""Market cases, on the small one in small_case.py."""

import subprocess
import sys

import pytest
from helpers import command, data, first_period, refusal, without_meta, words
from small_case import (
    EPS,
    HYDRO,
    INF,
    LOAD,
    NA,
    THERMAL,
    members,
    offer,
    parameters,
    period,
    write_case,
    write_gdx,
)

import nzdispatch


@pytest.fixture
def case(tmp_path):
    """Writes the small case, with these records added to each symbol."""

    def write(options=None, **more):
        records = period()
        for name, entries in more.items():
            records[name] = records.get(name, {}) | entries
        return write_case(tmp_path / "case.gdx", {"12:00": records}, **options or {})

    return write


@pytest.mark.parametrize("compressed", [True, False])
def test_a_case_clears(case, solver, compressed):
    found = first_period(case({"compressed": compressed}), solver=solver)
    assert (found.period, found.start) == ("26-FEB-2025 12:00", "2025-02-26T12:00:00+13:00")
    assert (found.hvdc.sent, found.offers[THERMAL].energy, found.offers[LOAD].fir) == (150, 50, 40)
    assert [island.energy.price for island in found.islands.values()] == [100 + 3, 20]
    assert found.nodes[LOAD].price == pytest.approx(103 / 0.95, abs=1e-4)
    assert found.cost.total == 150 * 20 + 50 * 100 + 40 * 3


@pytest.mark.parametrize(
    ("setting", "path", "value"),
    [
        ("islands.NI.demand=95", "hvdc.sent", 100),
        ("islands.NI.demand_scale=1.5", f"offers.{THERMAL}.energy", 150),
        (f"offers.{HYDRO}.energy.0.price=25", "islands.SI.energy.price", 25),
        (f"offers.{HYDRO}=null", f"offers.{THERMAL}.energy", 200),
        ("branches.BEN_HAY1.1.in_service=false", "hvdc.sent", 70),
        ('branches."BEN_HAY2.1"=null', "hvdc.sent", 80),
        ("branches.HAY_AKL.1=null", "islands.NI.energy.shortage", 190),
        ("hvdc.max_north=60", "hvdc.sent", 60),
        ("islands.NI.risks.acce.offset.fir=30", "islands.NI.fir.cleared", 20),
        ("cvp.risk_violation.0.fir=2", "islands.NI.fir.violation", 40),
    ],
)
def test_set_changes_a_case(case, setting, path, value):
    rows = command("run", case(), "--set", setting, "--format", "csv").stdout.splitlines()
    assert float(dict(zip(*(row.split(",") for row in rows), strict=True))[path]) == value


def test_a_scenario_can_extend_a_case(case, file):
    case()
    changes = {"extends": "case.gdx", "offers": {HYDRO: None}, "cvp": {"energy": 50}}
    found = first_period(file(changes | {"expect": {"hvdc.sent": 0}}))
    assert (found.hvdc.sent, found.islands["NI"].energy.shortage) == (0, 190)


def test_every_command_takes_a_case(case):
    path = case()
    assert data("batch", path.parent)["scenarios"][0]["ni_energy"] == 103
    moved = data("diff", path, "--set", f"offers.{THERMAL}.energy.0.price=90", exit_code=1)
    assert (moved["changes"][0]["path"], moved["changes"][0]["after"]) == (
        "islands.NI.energy.price",
        93,
    )
    points = data("sweep", path, "--vary", "islands.NI.demand=95,190")["points"]
    assert without_meta(data("run", path))["periods"] == points[1]["periods"]
    parts = data("explain", path, "--node", LOAD.lower())["explained"][0]["prices"][0]["parts"]
    assert [part["amount"] for part in parts] == pytest.approx([100 / 0.95, 3 / 0.95], abs=1e-4)
    assert data("reserve-cost", path)["cost_of_reserve"] == 40 * 3 / 2
    assert command("validate", path).exit_code == 0


def test_the_default_tables_are_short(case):
    short, full = (words(command("run", case(), *more).stdout) for more in ([], ["--offers"]))
    row = f"{THERMAL} NI 50.0 300.0 100.00 - -"
    assert (row in short, row in full) == (False, True)


def test_labels_match_in_any_case_and_special_values_are_read(case):
    found = first_period(
        case(
            OfferParameter=parameters(THERMAL, fkBANDmw=15, resrvGenMax=INF),
            EnergyOffer=parameters(HYDRO, "t1", price=EPS),
        )
    )
    assert (found.islands["SI"].energy.price, found.islands["NI"].fir.cleared) == (0, 55)


def test_wind_is_held_to_its_potential_and_in_real_time_to_its_increase_limit(case):
    wind = parameters(HYDRO, isIG=1, isPriceResponse=1, potentialMW=120, initialMW=50)
    assert first_period(case(OfferParameter=wind)).offers[HYDRO].energy == 120
    real_time = first_period(case({"mode": 101, "minutes": 5}, OfferParameter=wind))
    assert real_time.offers[HYDRO].energy == 50 + 30
    assert real_time.islands["NI"].energy.price == 103.0005  # with the charge for moving
    assert real_time.cost.total == 80 * 20 + 120 * 100 + 110 * 3


def test_a_bid_replaces_its_nodes_demand_and_limits_its_il(case):
    found = first_period(
        case(
            BidNode=members((LOAD, LOAD)),
            BidParameter=parameters(LOAD, dispatchable=1),
            EnergyBid=parameters(LOAD, "t1", limitMW=19, price=500),
            RiskParameter=parameters("NI", "FIR", "manual", adjustFactor=1, minRisk=30),
        )
    )
    assert (found.nodes[LOAD].load, found.offers[LOAD].fir, found.islands["NI"].fir.violation) == (
        19,
        19,
        11,
    )


def test_constraints_on_poles_and_offers(case):
    found = first_period(
        case(
            BranchConstraintRHS=parameters("north", cnstrSense=-1, cnstrLimit=100),
            BranchConstraintFactors={("north", "BEN_HAY1.1"): 1, ("north", "BEN_HAY2.1"): 1},
            MNCnstrRHS=parameters("keeper", cnstrSense=1, cnstrLimit=120),
            MNCnstrEnrgFactors={("keeper", THERMAL): 1},
        )
    )
    assert (
        found.hvdc.sent,
        found.constraints["keeper"].binding,
        found.constraints["north"].binding,
    ) == (80, True, False)


def test_a_commissioning_unit_has_an_allowance_and_offers_no_reserve(case):
    found = first_period(
        case(
            Parameter=parameters(CommRiskDoRiskAdjustment=1, CommRiskDoCheckResOffers=1),
            OfferParameter=parameters(THERMAL, isCommissioning=1, ACSecondaryCERiskMW=25),
            ReserveOffer=parameters(THERMAL, "FIR", "TWRO", "t1", limitMW=50, price=0.01),
        )
    )
    assert (found.offers[THERMAL].blocks["fir"], found.islands["NI"].fir.cleared) == ((), 15)


def test_a_branch_can_be_a_risk(case):
    group = members(("feeder", THERMAL, "genRisk"))
    path = case(RiskGroup=group, RiskGroupBranch={("feeder", "HAY_AKL.1", "genRisk"): 0.5})
    assert first_period(path)["risks.NI.fir.acce.feeder.mw"] == 0.5 * 200 - 10


def test_secondary_offers_and_hvdc_secondary_risk(case):
    path = case(
        OfferNode=members(("boiler", THERMAL)),
        OfferParameter=offer("boiler", 20),
        EnergyOffer=parameters("boiler", "t1", limitMW=20, price=1),
        PrimarySecondaryOffer=members((THERMAL, "boiler")),
        IslandParameter=parameters("NI", HVDCsecRisk=1, HVDCSecSubtractor=100),
        RiskParameter=parameters("NI", "FIR", "HVDCsecRisk", adjustFactor=1),
    )
    result = nzdispatch.clear(nzdispatch.load(path))
    assert result.periods[0]["risks.NI.fir.secondary_ce.HAY2201 GAS0.mw"] == 50 + 150 - 100
    assert "HVDC secondary risk" in str(result.warnings[0])


def test_sharing_takes_its_settings_from_the_case(case):
    """The SI lends min(220, 0.1 x (300 - 100)) = 20 MW free, and it comes off the NI's offset."""
    path = case(
        NodeParameter=parameters("BEN2201", demand=300),
        EnergyOffer=parameters(HYDRO, "t1", limitMW=400),
        OfferParameter=parameters(HYDRO, resrvGenMax=400),
        IslandParameter=parameters("SI", RMTlimitFIR=220, sharedNFRLoadOffset=100),
        RiskParameter=parameters("NI", "FIR", "genRisk", sharingEffectiveFactor=0.8),
        ReserveSharing=parameters(
            sharingFIR=1, sharedNFRfactor=0.1, forwardHVDCcontrolBand=250, MRCE=5
        ),
    )
    found = first_period(path)
    assert found["risks.NI.fir.acce.HAY2201 GAS0.mw"] == 100 - 10 + 20
    assert (found.islands["NI"].fir.shared_in, found.hvdc.sharing["fir"].forward_limit) == (
        16,
        150 - 5 - 100 - 20,
    )
    assert first_period(path, {"sharing.effectiveness.fir": 0.5}).islands["NI"].fir.shared_in == 10


def test_a_nodes_own_shortage_price_replaces_the_national_one(case):
    path = case(ScarcityNodeLimit=parameters(LOAD, "t1", limitMW=19, price=50))
    assert first_period(path).nodes[LOAD].shortage == 19


def test_a_dead_nodes_load_and_price_are_transferred(case):
    path = case(
        {"mode": 130},
        Parameter=parameters(priceTransfer=1, enrgShortfallTransfer=1),
        BusIsland=members(("4", "NI")),
        NodeBus=members(("OFF0111", "4")),
        NodeBusAllocationFactor={("OFF0111", "4"): 1},
        NodeParameter=parameters("OFF0111", demand=19),
        NodeToNode=members(("OFF0111", LOAD)),
    )
    nodes = first_period(path).nodes
    assert (nodes["OFF0111"].load, nodes[LOAD].load) == (0, 209)
    assert nodes["OFF0111"].price == nodes[LOAD].price


@pytest.fixture
def schedule(tmp_path):
    """The hydro gains 20 MW a period. Only the first and the last say where it starts."""
    periods = {clock: period() for clock in ("12:00", "12:30", "13:00", "13:30")}
    for records in periods.values():
        records["OfferParameter"] |= parameters(HYDRO, rampUpRate=40)
    periods["12:00"]["OfferParameter"] |= parameters(HYDRO, initialMW=10)
    periods["13:30"]["OfferParameter"] |= parameters(HYDRO, solvedInitialMW=100)
    return write_case(tmp_path / "schedule.gdx", periods)


@pytest.mark.parametrize(
    ("picks", "made"),
    [
        ([], [30, 50, 70, 120]),
        (["13:00"], [70]),
        (["tp26", "4"], [50, 120]),
        (["1-2"], [30, 50]),
        (["26-feb-2025 13:30"], [120]),
        (["2025-02-26 12:30,13:00"], [50, 70]),
    ],
)
def test_periods_are_picked_and_follow_the_one_before(schedule, picks, made):
    result = data("run", schedule, *(word for pick in picks for word in ("--period", pick)))
    assert [each["offers"][HYDRO]["energy"] for each in result["periods"]] == made


def test_an_unknown_period_is_refused(schedule):
    assert "There are 4, from '26-FEB-2025 12:00'" in refusal("run", schedule, "--period", "9:00")


@pytest.mark.parametrize("compressed", [True, False])
@pytest.mark.parametrize("missing", [1, 30, 900])
def test_a_truncated_file_says_so(case, missing, compressed):
    path = case({"compressed": compressed})
    path.write_bytes(path.read_bytes()[:-missing])
    assert "truncated" in refusal("run", path)


def test_other_files_say_what_they_are(file, tmp_path):
    assert "not a GDX file" in refusal("run", file("a,b\n1,2\n", "text.gdx"))
    old = write_gdx(tmp_path / "old.gdx", {"i_tradePeriodNodeDemand": {("TP1", LOAD): 1}})
    assert "older GDX layout" in refusal("run", old)
    other = write_gdx(tmp_path / "other.gdx", {"distance": {("a", "b"): 1}})
    assert "not a market case" in refusal("run", other)


def test_a_case_that_needs_the_load_calculation_is_refused(tmp_path):
    records = period()
    records["NodeParameter"][LOAD, "initialLoad"] = records["NodeParameter"].pop((LOAD, "demand"))
    path = write_case(tmp_path / "case.gdx", {"12:00": records}, mode=101)
    assert "the real-time load calculation is not modelled" in refusal("run", path)


def test_a_missing_value_is_refused(case):
    assert f"nodes.{LOAD}.demand" in refusal("run", case(NodeParameter=parameters(LOAD, demand=NA)))


@pytest.mark.parametrize(
    ("changes", "rule"),
    [
        ({"BatteryPair": {(HYDRO, LOAD): 1}}, "i_dateTimeBatteryPair"),
        ({"OfferParameter": parameters(HYDRO, isBattery=1)}, "the parameter isBattery"),
    ],
)
def test_a_rule_that_is_not_built_is_named(case, changes, rule):
    path = case(**changes)
    done = command("run", path)
    assert (done.exit_code, rule in done.stderr) == (0, True)
    assert rule in refusal("run", path, "--strict")


@pytest.mark.parametrize("compressed", [True, False])
def test_bytes_that_an_edit_in_place_left_at_the_end_do_no_harm(case, compressed):
    path = case({"compressed": compressed})
    path.write_bytes(path.read_bytes() + path.read_bytes()[-3:])
    assert first_period(path).hvdc.sent == 150


def test_the_reader_loads_with_its_package_if_it_cannot_load_alone(case):
    script = (
        "import sys, nzdispatch, nzdispatch.gdx.reader as reader\n"
        "reader._READER += sys.argv[2]\n"
        "(period,) = nzdispatch.clear(nzdispatch.load(sys.argv[1])).periods\n"
        "print(period.hvdc.sent, 'polars' in sys.modules)"
    )
    for renamed, expected in [("", "150.0 False"), ("_moved", "150.0 True")]:
        printed = subprocess.check_output(
            [sys.executable, "-c", script, case(), renamed], text=True
        )
        assert printed.strip() == expected


def test_without_the_extra_the_message_gives_the_install_command(case, monkeypatch):
    monkeypatch.setitem(sys.modules, "polars_gdx", None)
    assert 'pip install "nzdispatch[gdx]"' in refusal("run", case())
