"""Market cases from before November 2022, on the small one in old_case.py.

As given, hydro sends 150 MW north and the thermal makes 50 MW, of which 40 MW need FIR at $3.
"""

import csv
import io

import pytest
from helpers import command, data, first_period, refusal, without_meta, words
from old_case import PENALTIES, energy_block, interruptible, offer, period, risk, write_old_case
from small_case import HYDRO, LOAD, NA, THERMAL, members, parameters, write_case, write_gdx

import nzdispatch

COST = 150 * 20 + 50 * 100 + 40 * 3
SHORT = {"NodeDemand": {(LOAD,): 437}, "RiskParameter": risk("NI", "genRisk", 999)}
SPUR = {
    "BusIsland": members(("4", "NI")),
    "NodeBus": members(("SPUR", "4")),
    "NodeBusAllocationFactor": {("SPUR", "4"): 1},
}
LOSSY_POLES = {
    (pole, name): value
    for pole in ("BEN_HAY1.1", "BEN_HAY2.1")
    for name, value in (("i_BranchResistance", 0.02), ("i_NumLossTranches", 1))
}
BID = {
    "BidNode": members(("MILL", LOAD)),
    "EnergyBid": parameters("MILL", "t1", i_BidMW=152, i_BidPrice=5000),
}
# Hydro has only 100 MW, so the link has room, and the thermal's risk is 90 MW.
SHARING = {
    "EnergyOffer": energy_block(HYDRO, 100, 20),
    "ReserveSharing": {("FIR",): 1},
    "ReserveRoundPower": {("FIR",): 1},
    "ModulationRisk": {("DCCE",): 30, ("DCECE",): 30},
    "RoundPower2Mono": {(): 52.5},
    "Bipole2Mono": {(): 190},
    "ReserveSharingPoleMin": {(): 35},
    "HVDCControlBand": {("Forward",): 250, ("Backward",): 250},
    "HVDCLossScalingFactor": {(): 1},
    "ReserveEffectiveFactor": {("NI", "FIR", "genRisk"): 1, ("SI", "FIR", "manual"): 1},
    "FastILROffer": interruptible("BEN2201", 200, 1),
}


@pytest.fixture
def case(tmp_path):
    """Writes the small case for a day, with these records added to each symbol."""

    def write(day="2021-08-09", options=None, **more):
        path = tmp_path / f"FP_{day}.gdx"
        return write_old_case(path, {"TP25": period(**more)}, day=day, **options or {})

    return write


def rows(*arguments):
    return list(csv.DictReader(io.StringIO(command(*arguments, "--format", "csv").stdout)))


@pytest.mark.parametrize("spell", [str, str.upper, str.lower])
def test_an_old_case_clears_in_any_letter_case(case, solver, spell):
    path = case(options={"spell": spell})
    found = first_period(path, solver=solver)
    assert (found.period, found.start) == ("09-AUG-2021 12:00", "2021-08-09T12:00:00+12:00")
    assert [island.energy.price for island in found.islands.values()] == [100 + 3, 20]
    assert found.nodes[LOAD].price == pytest.approx(103 / 0.95, abs=1e-4)
    assert (found.cost.total, found.rules) == (COST, "vspd-3")
    assert command("validate", path, "--strict").exit_code == 0


@pytest.mark.parametrize(
    ("day", "count", "fifth", "seventh"),
    [
        ("2021-09-26", 46, "03:00", "04:00"),
        ("2021-08-09", 48, "02:00", "03:00"),
        ("2021-04-04", 50, "02:00", "02;00"),
    ],
)
def test_a_day_is_placed_by_its_trading_periods(tmp_path, day, count, fifth, seventh):
    """Period n has 170 + n MW of load, and the thermal is marginal in each."""
    numbers = range(1, count + 1)
    periods = {f"TP{n}": period(NodeDemand={(LOAD,): 170 + n}) for n in reversed(numbers)}
    path = write_old_case(tmp_path / "day.gdx", periods, day=day)
    found = rows("run", path, "--table", "islands", "--jobs", 1)[::2]
    assert [(r["date"], r["trading_period"], float(r["demand"])) for r in found] == [
        (day, str(n), 170 + n) for n in numbers
    ]
    assert (found[4]["period"][-5:], found[6]["period"][-5:]) == (fifth, seventh)
    study = data("study", path, "--jobs", 1)
    mwh = sum(170 + n for n in numbers) / 2
    assert study["base"]["load_cost"] == pytest.approx(mwh * 103 / 0.95, abs=1)
    (last,) = data("run", path, "--period", f"TP{count}")["periods"]
    assert (last["period"][-5:], last["islands"]["NI"]["energy"]["demand"]) == (
        "23:30",
        170 + count,
    )


def test_a_period_that_the_day_lacks_has_no_result(tmp_path):
    path = write_old_case(
        tmp_path / "day.gdx", {"TP46": period(), "TP47": period()}, day="2021-09-26"
    )
    done = command("run", path)
    assert (done.exit_code, "2021-09-26 has only 46 trading periods" in done.stderr) == (3, True)
    assert "26-SEP-2021 23:30" in done.stdout


def test_only_periods_that_are_marked_for_study_are_read(tmp_path):
    marked = {"i_studyTradePeriod": {("TP2",): 1, ("TP3",): 0}}
    periods = {"TP1": period(NodeDemand={(LOAD,): NA}), "TP2": period(), "TP3": period()}
    path = write_old_case(tmp_path / "day.gdx", periods, more=marked)
    assert [(p["period"], p["cost"]["total"]) for p in data("run", path)["periods"]] == [
        ("09-AUG-2021 00:30", COST)
    ]


def test_a_five_minute_case_stands_for_five_minutes_with_no_movement_charge(tmp_path):
    path = write_old_case(tmp_path / "rtd.gdx", {"09-AUG-2021 18:35": period()}, minutes=5)
    (north, _) = rows("run", path, "--table", "islands")
    assert (north["trading_period"], float(north["seconds"])) == ("38", 300)
    assert float(north["energy_price"]) == 103


def test_in_real_time_wind_has_no_cap_on_its_rise_and_a_cogenerator_stays_held(tmp_path):
    wind = offer(HYDRO, i_WindOffer=1, i_ISIG=1, i_IsPriceResponse=1, i_PotentialMW=120)
    held = period(OfferParameter=wind | offer(THERMAL, initial=80, up=0))
    path = write_old_case(tmp_path / "rtd.gdx", {"09-AUG-2021 18:35": held}, minutes=5)
    assert first_period(path).offers[HYDRO].energy == 120
    freed = first_period(path, {"ramping": "none", "islands.NI.demand": 250})
    assert freed.offers[THERMAL].energy == 80


def test_ramp_rates_are_by_the_minute_and_a_period_with_no_start_follows_the_last(tmp_path):
    periods = {
        f"09-AUG-2021 {time}": period(
            OfferParameter=offer(HYDRO, initial=start, up=2) | offer(THERMAL, initial=0)
        )
        for time, start in (("12:00", 10), ("12:30", 0), ("13:00", 5))
    }
    path = write_old_case(tmp_path / "nrss.gdx", periods)
    cleared = [period["offers"][HYDRO]["energy"] for period in data("run", path)["periods"]]
    assert cleared == [10 + 60, 70 + 60, 5 + 60]
    assert data("run", path, "--period", "12:30")["periods"][0]["offers"][HYDRO]["energy"] == 130


@pytest.mark.parametrize(
    ("more", "path", "value"),
    [
        ({"BranchOpenStatus": {("BEN_HAY1.1",): 1}}, "hvdc.sent", 70),
        (
            {
                "BranchConstraintFactors": {("C", "BEN_HAY1.1"): 2},
                "BranchConstraintRHS": parameters("C", i_ConstraintSense=-1, i_ConstraintLimit=60),
            },
            "hvdc.sent",
            30 + 70,
        ),
        (
            {
                "MNodeEnergyOfferConstraintFactors": {("C", THERMAL): 1},
                "MNodeConstraintRHS": parameters("C", i_ConstraintSense=1, i_ConstraintLimit=75),
            },
            "hvdc.sent",
            200 - 75,
        ),
        (
            {
                "MNodeReserveOfferConstraintFactors": {("C", LOAD, "FIR", "ILR"): 1},
                "MNodeConstraintRHS": parameters("C", i_ConstraintSense=0, i_ConstraintLimit=55),
            },
            "islands.NI.fir.cleared",
            55,
        ),
        ({"OfferParameter": offer(THERMAL, i_FKBandMW=7)}, "islands.NI.fir.cleared", 47),
        (
            {"ManualRisk": {("NI", "FIR"): 65}, "RiskParameter": risk("NI", "Manual", 5)},
            "islands.NI.fir.cleared",
            60,
        ),
        (
            {"ManualRisk_ECE": {("NI", "FIR"): 90}, "RiskParameter": risk("NI", "Manual_ECE", 5)},
            "islands.NI.fir.cleared",
            85,
        ),
        (
            {
                "RiskParameter": risk("NI", "DCCE", 20)
                | {("NI", "FIR", "DCCE", "i_HVDCPoleRampUp"): 60}
            },
            "islands.NI.fir.cleared",
            150 - 20 - 60,
        ),
        (
            {
                "RiskGroup": members(("G", HYDRO, "GENRISK_ECE")),
                "RiskParameter": risk("SI", "GENRISK_ECE", 30),
                "FastILROffer": interruptible("BEN2201", 200, 1),
            },
            "islands.SI.fir.cleared",
            150 - 30,
        ),
    ],
)
def test_each_old_symbol_has_its_effect(case, more, path, value):
    assert first_period(case(**more))[path] == value


@pytest.mark.parametrize(("speed", "reserve"), [("Fast", "FIR"), ("Sustained", "SIR")])
def test_each_kind_of_reserve_offer_clears_within_its_own_limit(case, speed, reserve):
    """Of the SI's 100 MW: 10% of hydro's 150 MW as PLSR, 20 MW of TWD, and IL for the rest."""
    plsr = {"i_PLSROfferMax": 50, "i_PLSROfferPercentage": 10, "i_PLSROfferPrice": 1}
    offers = {
        f"{speed}PLSROffer": parameters(HYDRO, "t1", **plsr),
        f"{speed}TWDROffer": parameters(HYDRO, "t1", i_TWDROfferMax=20, i_TWDROfferPrice=2),
        f"{speed}ILROffer": interruptible("BEN2201", 200, 4),
    }
    minimum = {
        "ManualRisk": {("SI", reserve): 100},
        "RiskParameter": risk("SI", "manual", 0, reserve),
    }
    found = first_period(case(**offers, **minimum))
    assert found.cost.total == COST + 15 * 1 + 20 * 2 + 65 * 4


@pytest.mark.parametrize(("most", "mw"), [(0, 150), (150, 75)])
def test_a_classs_own_maximum_scales_the_room_for_reserve(case, most, mw):
    """Hydro has 150 MW to spare. With half the maximum, each MW of reserve takes two of them."""
    found = case(
        FastTWDROffer=parameters(HYDRO, "t1", i_TWDROfferMax=300, i_TWDROfferPrice=1),
        FastILROffer=interruptible("BEN2201", 200, 4),
        ManualRisk={("SI", "FIR"): 180},
        RiskParameter=risk("SI", "manual"),
        ReserveClassGenerationMaximum={(HYDRO, "FIR"): most},
    )
    assert first_period(found).offers[HYDRO].fir == mw


@pytest.mark.parametrize(("day", "shared"), [("2016-10-19", 0), ("2016-10-20", 150 - 30 - 100)])
def test_reserve_is_shared_from_20_october_2016(case, day, shared):
    found = first_period(case(day, **SHARING))
    assert (found.islands["NI"].fir.shared_in, found.islands["NI"].fir.cleared) == (
        shared,
        90 - shared,
    )
    assert bool(found.hvdc.sharing) == bool(shared)


@pytest.mark.parametrize(
    ("day", "capacity", "resistance"), [("2016-11-21", 600, 0.01), ("2016-11-22", 400, 0.02)]
)
def test_until_22_november_2016_shared_reserve_lost_as_if_no_pole_were_out(
    case, solver, day, capacity, resistance
):
    """10 MW go on top of 100 MW, which is in the second of six tranches on either curve."""
    poles = ("BEN_HAY1.1", "BEN_HAY2.1")
    more = {
        "BranchCapacity": {(poles[0],): 400, (poles[1],): 200},
        "BranchOpenStatus": {(poles[1],): 1},
        "BranchParameter": LOSSY_POLES,
        "FastILROffer": interruptible("BEN2201", 10, 1),
    }
    found = first_period(case(day, **SHARING | more), solver=solver)
    lost = 0.46742 * 0.01 * resistance * capacity
    assert found.islands["NI"].fir.shared_in == pytest.approx(10 * (1 - lost), abs=1e-5)


@pytest.mark.parametrize(("day", "shared"), [("2019-03-27", 100 - 35 - 30), ("2019-03-28", 90)])
def test_until_28_march_2019_fir_left_round_power_sooner(case, day, shared):
    """At 100 MW the link was then in the reverse zone, and could not back off below 65 MW."""
    south = {
        "ManualRisk": {("SI", "FIR"): 90},
        "RiskParameter": risk("SI", "manual"),
        "FastILROffer": interruptible("BEN2201", 200, 50),
    }
    path = case(day, **SHARING | south)
    assert first_period(path).hvdc.sharing["fir"].reverse.received == shared


def test_a_ramping_constraint_leaves_room_for_shared_reserve(case):
    limit = {
        "BranchConstraintFactors": {("DCNmax", f"BEN_HAY{pole}.1"): 1 for pole in (1, 2)},
        "BranchConstraintRHS": parameters("DCNmax", i_ConstraintSense=-1, i_ConstraintLimit=100),
    }
    lasting = first_period(case("2020-01-01", **SHARING, **limit))
    ramping = first_period(
        case("2020-01-02", **SHARING, **limit, RampingConstraint=members(("DCNmax",)))
    )
    assert (lasting.hvdc.sent, ramping.hvdc.sent, ramping.islands["NI"].fir.shared_in) == (
        70,
        100,
        20,
    )


@pytest.mark.parametrize(
    ("day", "is_applied", "rating"),
    [("2020-12-10", 1, 500), ("2020-12-11", 1, 120), ("2020-12-11", 0, 500)],
)
def test_a_line_has_a_rating_each_way_from_11_december_2020(tmp_path, day, is_applied, rating):
    records = period(BranchParameter={("HAY_AKL.1", "i_NumLossTranches"): 0})
    del records["BranchDefn"]["HAY_AKL.1", "2", "3"]
    records["BranchDefn"] |= members(("HAY_AKL.1", "3", "2"))
    forward = {(name, "Forward"): mw for (name,), mw in records["BranchCapacity"].items()}
    records["BranchCapacityDirected"] = forward | {("HAY_AKL.1", "Backward"): 120}
    periods = {"TP1": records | {"ReverseRatingsApplied": {(): is_applied}}, "TP2": records}
    found = data("run", write_old_case(tmp_path / "case.gdx", periods, day=day))["periods"]
    assert [period["branches"]["HAY_AKL.1"]["flow"] for period in found] == [
        -min(rating, 190),
        -190,
    ]


@pytest.mark.parametrize(
    ("day", "is_marked", "load"),
    [("2014-05-19", False, 152), ("2014-05-20", False, 190), ("2014-05-20", True, 152)],
)
def test_from_20_may_2014_only_a_dispatchable_bid_replaces_demand(case, day, is_marked, load):
    marked = {"DispatchableBid": members(("MILL",))} if is_marked else {}
    assert first_period(case(day, **BID, **marked)).nodes[LOAD].load == load


def test_a_dispatchable_bid_for_nothing_still_replaces_demand(case):
    path = case(BidNode=BID["BidNode"], DispatchableBid=members(("MILL",)))
    assert first_period(path).nodes[LOAD].load == 0


def test_a_bid_does_not_limit_the_interruptible_load_of_its_name(case):
    assert first_period(case(BidNode=members((LOAD, LOAD)))).offers[LOAD].fir == 40


@pytest.mark.parametrize(("mw", "price"), [(0, 0), (4, 500_000), (-4, -500_000)])
def test_a_dead_bus_with_load_has_the_penalty_which_nobody_pays(case, solver, mw, price):
    path = case(**SPUR, NodeDemand={("SPUR",): mw})
    assert first_period(path, solver=solver).nodes["SPUR"].price == price
    assert first_period(path, {"rules": "spd-15"}).nodes["SPUR"].price == 0
    for options in ([], ["--both", "cvp=rtp-2022"]):
        base = data("study", path, *options)["base"]
        assert base["load_cost"] == pytest.approx(200 * 103 / 2, abs=0.01)
        assert (base["disconnected_mwh"], base["shed_mwh"]) == (mw / 2, 0)
    nodes = rows("run", path, "--table", "nodes")
    paid = sum(float(r["price"]) * (float(r["load"]) - float(r["shortage"])) for r in nodes)
    assert paid == pytest.approx(200 * 103, abs=0.01)
    (explained,) = data("explain", path, "--node", "SPUR")["explained"][0]["prices"]
    assert (explained["title"], explained["penalty_part"]) == ("SPUR (dead)", price)


def test_buses_that_are_cut_off_together_have_one_price(case):
    spur = {"BranchDefn": members(("SPUR.1", "3", "4")), "BranchCapacity": {("SPUR.1",): 50}}
    spur["BranchParameter"] = {("SPUR.1", "i_BranchSusceptance"): -10}
    path = case(**SPUR, **spur, BusElectricalIsland={("4",): 1}, NodeDemand={("SPUR",): -4})
    nodes = first_period(path, {"branches.HAY_AKL.1.in_service": False}).nodes
    assert [(nodes[n].price, nodes[n].disconnected) for n in (LOAD, "SPUR")] == [
        (500_000, 190),
        (500_000, -4),
    ]


def test_a_shortfall_is_a_bus_deficit_and_counts_as_load_shed(case, solver):
    """450 MW leave HAY and 427.5 MW arrive, so 9.5 MW of the 437 go short."""
    path = case(**SHORT)
    found = first_period(path, solver=solver)
    assert [(breach.rule, breach.name, breach.mw) for breach in found.breaches] == [
        ("bus_deficit", "3", 9.5)
    ]
    north = found.islands["NI"].energy
    assert (north.price, north.shortage, north.unsupplied) == (0.95 * 500_000, 0, 9.5)
    assert "NI Load shed, as bus deficits 9.5 500,000.00" in words(command("run", path).stdout)
    assert float(rows("run", path, "--table", "islands")[0]["shortage"]) == 9.5


def test_todays_penalties_change_the_price_of_a_shortage_and_not_its_size(case):
    study = data("study", case(**SHORT), "--cvp", "rtp-2022")
    for side, price in (("base", 500_000), ("changed", 10_000)):
        assert (study[side]["shed_mwh"], study[side]["scarcity_hours"]) == (9.5 / 2, 0.5)
        assert study[side]["load_cost"] == pytest.approx(427.5 / 2 * price)
    assert "load shed rises" not in command("diff", case(**SHORT), "--cvp", "rtp-2022").stdout


def test_a_deficit_at_a_bus_with_no_load_falls_on_the_load_that_it_feeds(case):
    """A floor on the line draws 437 MW to AKL with no losses, from a bus that gets only 400."""
    floor = {
        "BranchParameter": {("HAY_AKL.1", "i_NumLossTranches"): 0},
        "BranchConstraintFactors": {("C", "HAY_AKL.1"): 1},
        "BranchConstraintRHS": parameters("C", i_ConstraintSense=1, i_ConstraintLimit=437),
        "EnergyOffer": energy_block(THERMAL, 250, 100),
    }
    found = first_period(case(**SHORT, **floor))
    assert [(breach.name, breach.mw) for breach in found.breaches] == [("2", 37)]
    assert found.nodes[LOAD].unsupplied == 37


def test_each_short_pocket_bears_its_own_deficit(file):
    """The floors put each deficit one bus upstream of its load, at the same price."""
    nodes = {name: {"island": "NI"} for name in ("a_in", "b_in")}
    nodes |= {"a": {"island": "NI", "demand": 30}, "b": {"island": "NI", "demand": 40}}
    ends = {"ta": ("hub", "a_in", 20), "tb": ("hub", "b_in", 15)}
    ends |= {"fa": ("a_in", "a", 99), "fb": ("b_in", "b", 99)}
    floors = {"fa": 30, "fb": 40}
    market = {
        "islands": {"NI": {"risks": {}}},
        "nodes": nodes | {"hub": {"island": "NI", "reference": True}},
        "branches": {n: {"from": a, "to": b, "capacity": mw} for n, (a, b, mw) in ends.items()},
        "constraints": {
            n: {"branches": {n: 1}, "sense": "at_least", "limit": mw} for n, mw in floors.items()
        },
        "offers": {"gas": {"node": "hub", "energy": [{"mw": 500, "price": 50}]}},
        "cvp": {"energy": []},
    }
    found = first_period(file(market))
    assert {breach.name for breach in found.breaches} == {"a_in", "b_in"}
    assert (found.nodes["a"].unsupplied, found.nodes["b"].unsupplied) == (30 - 20, 40 - 15)


def test_a_study_says_where_its_base_is_at_a_penalty(case):
    said = " ".join(command("study", case(**SHORT), "--cvp", "rtp-2022").stdout.split())
    assert "at a penalty in 2021-08-09 12:00 TP25, where load pays $106,875,000" in said
    assert "at a penalty in" not in command("study", case(**SPUR, NodeDemand={("SPUR",): 4})).stdout


def test_vspds_report_counts_a_deficit_once(case, tmp_path):
    assert command("run", case(**SHORT), "--format", "vspd", "-o", tmp_path / "out").exit_code == 0
    (nodes,) = (tmp_path / "out").glob("*_NodeResults*")
    assert sum(float(row["Deficit(MW)"]) for row in csv.DictReader(nodes.open())) == 9.5


def test_the_files_own_penalties_are_used_and_can_be_lent(case, tmp_path):
    listed = PENALTIES | {"i_DeficitBusGeneration": 90_000, "i_Deficit60sReserve_CE": 7000}
    more = {"i_CVPvalues": {(name,): price for name, price in listed.items()}}
    path = case(options={"more": more}, **SHORT)
    found = first_period(path)
    assert found.nodes[LOAD].price == 90_000
    assert found.cvp["reserve_deficit"] == {"fir": 100_000, "sir": 7000}
    assert "i_SurplusBusGeneration is taken to be 90,000" in command("run", path).stderr
    today = write_case(tmp_path / "today.gdx")
    (lent,) = data("run", today, "--cvp", path, "--set", "islands.NI.demand=600")["periods"]
    assert (lent["nodes"][LOAD]["price"], lent["cvp"]["energy"]) == (90_000, [])


def test_penalties_that_the_file_lacks_are_named(case):
    done = command("run", case(options={"more": {"i_CVPvalues": {}}}))
    assert (done.exit_code, "today's stand in: bus_balance" in done.stderr) == (0, True)


@pytest.mark.parametrize(("hydro", "fir"), [(300, 150 + 50 - 25), (0, 200 - 25)])
def test_a_secondary_risk_holds_whether_or_not_the_island_receives(case, solver, hydro, fir):
    """The link's modulation risk is not this risk's."""
    path = case(
        EnergyOffer=energy_block(HYDRO, hydro, 20),
        HVDCSecRiskEnabled={("NI", "HVDCsecRisk_CE"): 1},
        HVDCSecRiskSubtractor={("NI",): 20},
        RiskParameter=risk("NI", "HVDCsecRisk_CE", 5) | risk("NI", "genRisk", 999),
        ModulationRisk={("DCCE",): 30},
    )
    assert first_period(path, solver=solver).islands["NI"].fir.cleared == fir
    assert "HVDC secondary risk has not been checked" in command("run", path).stderr


@pytest.mark.parametrize(
    ("symbol", "records", "rule"),
    [
        ("Type1MixedConstraint", members(("M",)), "mixed constraints"),
        ("Type2MixedConstraintRHSParameters", {("M", "i_ConstraintLimit"): 5}, "mixed constraints"),
        ("GenericConstraint", members(("G",)), "generic constraints"),
        ("ACNodeConstraintFactors", {("A", LOAD): 1}, "AC node constraints"),
        ("VROfferMax", {("NI", "FIR"): 20}, "virtual reserve"),
        ("FastILRBid", {("MILL", "t1", "i_ILRBidMax"): 5}, "interruptible load in bids"),
        ("SustainedILRBid", {("MILL", "t1", "i_ILRBidMax"): 5}, "interruptible load in bids"),
        ("HVDCNode", {("BEN2201",): 1}, "HVDC nodes"),
        ("HVDCBranch", {("BEN_HAY1.1",): 2}, "HVDC half poles"),
    ],
)
def test_a_period_with_a_rule_that_is_not_modelled_has_no_result(tmp_path, symbol, records, rule):
    periods = {"TP1": period(), "TP2": period(**{symbol: records}), "TP3": period()}
    path = write_old_case(tmp_path / "day.gdx", periods)
    done = command("run", path, "--format", "csv", "--table", "islands")
    assert (done.exit_code, f"{rule} (i_tradePeriod{symbol})" in done.stderr) == (3, True)
    assert {row["trading_period"] for row in csv.DictReader(io.StringIO(done.stdout))} == {"1", "3"}
    assert rule in refusal("run", path, "--period", "TP2")
    assert data("study", path, exit_code=3)["base"]["offer_cost"] == 2 * COST / 2


def test_a_rules_symbol_with_no_value_does_no_harm(case):
    path = case(VROfferMax={("NI", "FIR"): 0}, VROfferPrice={("NI", "FIR"): 50})
    assert command("run", path, "--strict").exit_code == 0


@pytest.mark.parametrize(
    ("options", "more", "named"),
    [
        (None, {"AllowHVDCRoundpower": {(): 1}}, "i_tradePeriodAllowHVDCRoundpower"),
        (None, {"OfferParameter": {(HYDRO, "i_IsBattery"): 1}}, "the parameter i_IsBattery"),
        ({"more": {"i_runPriceTransfer": {(): 1}}}, {}, "i_runPriceTransfer"),
    ],
)
def test_any_other_rule_is_named_in_a_warning(case, options, more, named):
    done = command("run", case(options=options, **more))
    assert (done.exit_code, f"the rule behind {named} is not modelled" in done.stderr) == (0, True)


def test_scarcity_pricing_clears_with_a_warning_for_its_own_period(tmp_path):
    periods = {"TP1": period(), "TP2": period(ScarcitySituationExists={("National",): 1})}
    path = write_old_case(tmp_path / "day.gdx", periods)
    assert [period["cost"]["total"] for period in data("run", path)["periods"]] == [COST, COST]
    for name in ("run", "study"):
        said = command(name, path).stderr
        assert "scarcity pricing was declared in TP2 (National)" in said
        assert "the market may have scaled prices" in said
    assert command("run", path, "--period", "TP1", "--strict").exit_code == 0


@pytest.mark.parametrize(
    ("last_refused", "first_read", "message"),
    [
        ("2013-02-23", "2013-02-24", "Before 24 February 2013"),
        ("2022-11-01", "2022-10-31", "Pricing_20221101.gdx"),
    ],
)
def test_the_old_layout_is_read_for_its_own_years(case, last_refused, first_read, message):
    assert first_period(case(first_read)).cost.total == COST
    said = refusal("run", case(last_refused))
    assert (message in said, "Pricing_2013" in said) == (True, False)


@pytest.mark.parametrize(
    ("year", "advice"), [(2022, "FP_20220902_F.gdx"), (2023, "Pricing_20230902.gdx")]
)
def test_vspd_4s_layout_is_refused_with_a_file_that_exists(tmp_path, year, advice):
    symbols = {"i_day": {(): 2}, "i_month": {(): 9}, "i_year": {(): year}}
    symbols["i_dateTimeNodeDemand"] = {("02-SEP 15:35", LOAD): 1}
    said = refusal("run", write_gdx(tmp_path / "case.gdx", symbols))
    assert ("vSPD 4" in said, advice in said) == (True, True)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"i_month": {(): 13}}, "do not give its date"),
        ({"~BranchDefn": {}}, "i_tradeperiodbranchdefn is missing"),
        ({"~ManualRisk": {("TP25", "NI"): 1}}, "i_tradeperiodmanualrisk has other indices"),
        ({"i_studyTradePeriod": {("TP25",): 0}}, "has no periods"),
        ({"i_studyTradePeriod": {("TP24",): 1}}, "has no live bus"),
        ({"i_tradingPeriodLength": {(): NA}}, "NA or UNDEF"),
        ({"i_CVPvalues": {("i_DeficitRampRate",): NA}}, "i_CVPvalues(i_DeficitRampRate) is NA"),
        ({"~NodeDemand": {("TP25", LOAD): NA}}, f"nodes.{LOAD}.demand: i_tradePeriodNodeDemand"),
        ({"i_branchReceivingEndLossProportion": {(): 0.5}}, "losses at a branch's sending end"),
        (
            {"~NodeDemand": {("TP1", LOAD): 1}, "~InputInitialLoad": {("TP25", LOAD): 190}},
            "final-pricing file for that date, FP_20210809_F.gdx",
        ),
    ],
)
def test_a_faulty_file_says_what_is_wrong(case, more, message):
    assert message in refusal("run", case(options={"more": more}))


@pytest.mark.parametrize("day", ["2014-01-01", "2016-11-01", "2021-08-09"])
def test_an_exported_case_clears_to_the_same_result(case, tmp_path, day):
    more = {"NodeDemand": {("SPUR",): 4}, "BranchOpenStatus": {("BEN_HAY2.1",): 1}}
    more["BranchParameter"] = LOSSY_POLES
    path, cut = case(day, **SHARING, **SPUR, **BID, **more), tmp_path / "cut.yaml"
    assert command("show", path, "-o", cut).exit_code == 0
    assert data("run", cut)["periods"] == data("run", path)["periods"]
    assert "shortage blocks" not in command("validate", cut).stderr


def test_one_study_holds_both_layouts_with_or_without_a_store(case, tmp_path):
    """Only the day of 2021 shares reserve: 20 MW at $1, in place of $3."""
    case("2015-06-01", **SHARING), case("2021-08-09", **SHARING), write_case(tmp_path / "new.gdx")
    study = "study", tmp_path, "--set", "sharing=null"
    found = data(*study)
    assert found["changed"]["offer_cost"] - found["base"]["offer_cost"] == 20 * (3 - 1) / 2
    assert found["base"]["offer_cost"] == (2 * (100 * 20 + 100 * 100 + 90 * 3) - 40 + COST) / 2
    for _ in range(2):
        assert without_meta(data(*study, "--store", tmp_path / ".store")) == without_meta(found)


def test_a_battery_of_the_users_own_applies_under_the_old_rules(case):
    changes = {
        "bids.charge": {"node": LOAD, "blocks": [{"mw": 5, "price": 900}]},
        "offers.discharge": {"node": LOAD, "energy": [{"mw": 6, "price": 0}]},
        "batteries.own": {"load": ["charge"], "generation": ["discharge"]},
    }
    found = nzdispatch.clear(nzdispatch.load(case(), overrides=changes)).periods[0]
    assert (found.bids["charge"].energy, found.offers["discharge"].energy) == (5, 0)


def test_a_study_notes_wind_that_is_negative_demand(tmp_path):
    """The farm's own unit has an offer with no energy in it."""
    places = (("WWD1102", "3"), ("WWD1102 WWD0", "3"))
    farm = {
        "NodeBus": members(*places),
        "NodeBusAllocationFactor": dict.fromkeys(places, 1),
        "OfferNode": members(("WWD1102 WWD0", "WWD1102 WWD0")),
        "OfferParameter": offer("WWD1102 WWD0"),
    }
    for demand in (-20, 20):
        records = period(**farm, NodeDemand={("WWD1102",): demand})
        path = write_old_case(tmp_path / f"{demand}.gdx", {"TP25": records}, day="2013-10-20")
        done = command("study", path, "--strict")
        assert done.exit_code == 0
        assert ("note: " in done.stderr and "negative demand at WWD1102" in done.stderr) == (
            demand < 0
        )


def test_the_note_on_wind_names_only_the_files_that_have_it(tmp_path):
    places = (("WWD1102", "3"), ("WWD1102 WWD0", "3"))
    farm = period(
        NodeBus=members(*places),
        NodeBusAllocationFactor=dict.fromkeys(places, 1),
        OfferNode=members(("WWD1102 WWD0", "WWD1102 WWD0")),
        OfferParameter=offer("WWD1102 WWD0"),
        NodeDemand={("WWD1102",): -20},
    )
    windy = write_old_case(tmp_path / "windy.gdx", {"TP25": farm}, day="2013-10-20")
    done = command("study", write_old_case(tmp_path / "other.gdx"), windy)
    assert f"note: {windy}: wind is negative demand" in done.stderr


def test_a_short_base_is_called_unsettled_only_under_the_old_rules(tmp_path):
    path = write_old_case(tmp_path / "short.gdx", {"TP25": period(**SHORT)})
    alert = "The market did not settle on such prices"
    assert alert in " ".join(command("study", path).stdout.split())
    only_the_change = ("--both", "rules=spd-15", "--set", "rules=vspd-3")
    screen = " ".join(command("study", path, *only_the_change).stdout.split())
    assert ("Load shed" in screen, alert in screen) == (True, False)
