"""Daily files as the Authority publishes them, and vSPD's treatment of dead nodes."""

import pytest
from helpers import blocks, command, data, first_period, refusal, shipped, words
from small_case import (
    HYDRO,
    LOAD,
    NA,
    THERMAL,
    members,
    parameters,
    period,
    write_case,
    write_day,
    write_gdx,
)

import nzdispatch

RTD, PRSS = 101, 130


def priced(price):
    """The SI's price is the hydro's."""
    records = period()
    records["EnergyOffer"] |= parameters(HYDRO, "t1", price=price)
    return records


def south(result):
    return [half_hour["islands"].get("SI", {}).get("energy") for half_hour in result["settlement"]]


def clocks(first, last):
    return [f"{minutes // 60:02}:{minutes % 60:02}" for minutes in range(60 * first, 60 * last, 30)]


@pytest.mark.parametrize(
    ("day", "times"),
    [
        ("28-SEP-2025", clocks(0, 2) + clocks(3, 24)),
        ("06-APR-2025", [*clocks(0, 3), "02;00", "02;30", *clocks(3, 24)]),
    ],
)
def test_a_day_of_46_or_50_periods(tmp_path, day, times):
    cases = [(clock, n, 1800, priced(n), PRSS) for n, clock in enumerate(times, 1)]
    result = data("run", write_day(tmp_path / "day.gdx", cases, day), "--jobs", 1)
    numbers = list(range(1, len(times) + 1))
    assert [half_hour["trading_period"] for half_hour in result["settlement"]] == numbers
    assert [round(price) for price in south(result)] == numbers
    assert all(half_hour["complete"] for half_hour in result["settlement"])
    assert [p["start"] for p in result["periods"]] == [h["start"] for h in result["settlement"]]


def test_a_forward_and_a_real_time_case_at_one_time(tmp_path):
    cases = [("12:00", 25, 600, priced(10), PRSS), ("12:00", 25, 1200, priced(40), RTD)]
    path = write_day(tmp_path / "day.gdx", cases)
    assert south(data("run", path)) == pytest.approx([30], abs=0.001)
    assert nzdispatch.load(path, periods=["case1"]).periods == ("26-FEB-2025 12:00 (case1)",)


@pytest.mark.parametrize(("seconds", "complete"), [(600, True), (300, False)])
def test_a_missing_slot(tmp_path, seconds, complete):
    """There is no case at 12:10, and the one before may or may not stand through it."""
    stood = {"12:00": 300, "12:05": seconds, "12:15": 300, "12:20": 300, "12:25": 300}
    cases = [
        (clock, 25, s, priced(50 if clock == "12:05" else 20), RTD) for clock, s in stood.items()
    ]
    result = data("run", write_day(tmp_path / "day.gdx", cases))
    assert result["settlement"][0]["complete"] is complete
    assert south(result) == pytest.approx(
        [(1200 * 20 + seconds * 50) / (1200 + seconds)], abs=0.001
    )


@pytest.fixture(params=[0, 1], ids=["first", "second"])
def one_bad(request, tmp_path):
    cases = [(f"12:{m:02}", 25 + m // 30, 900, priced(20), RTD) for m in (0, 15, 30, 45)]
    cases[request.param][3]["EnergyOffer"] |= parameters(THERMAL, "t1", limitMW=NA)
    return write_day(tmp_path / "day.gdx", cases)


def test_one_bad_case_does_not_lose_the_others(one_bad):
    done = command("run", one_bad)
    assert (done.exit_code, f"EnergyOffer({THERMAL}, t1, limitMW) is NA" in done.stderr) == (
        3,
        True,
    )
    assert "(in period 26-FEB-2025 12:" in done.stderr
    assert "2025-02-26 12:00 is only partly covered: 900 of its 1,800 seconds." in done.stdout
    result = data("run", one_bad, exit_code=3)
    assert (len(result["periods"]), len(result["meta"]["failures"])) == (3, 1)
    assert [half_hour["complete"] for half_hour in result["settlement"]] == [False, True]
    with pytest.raises(nzdispatch.InputError) as raised:
        nzdispatch.clear(nzdispatch.load(one_bad))
    assert len(raised.value.partial.periods) == 3


@pytest.mark.parametrize(
    "arguments",
    ["explain", "reserve-cost", "batch", "diff --cvp pre-rtp", "sweep --vary cvp=pre-rtp"],
)
def test_every_command_reports_the_rest_and_exits_with_3(one_bad, arguments):
    done = command(*arguments.split(), one_bad)
    assert (done.exit_code, "is NA" in done.stderr, bool(done.stdout)) == (3, True, True)


def test_a_fault_of_the_users_own_still_stops_the_run(one_bad):
    assert "nothing is named" in refusal("run", one_bad, "--set", "offers.nobody.capacity=5")


@pytest.mark.parametrize(
    ("symbol", "record"),
    [
        ("BranchParameter", ("HAY_AKL.1", "isOpen")),
        ("OfferParameter", (HYDRO, "dispatchable")),
        ("ScarcityResrvLimit", ("NI", "FIR", "t1", "limitMW")),
    ],
)
def test_na_is_an_error_wherever_it_stands(tmp_path, symbol, record):
    records = period()
    records[symbol][record] = NA
    message = refusal("run", write_case(tmp_path / "case.gdx", {"12:00": records}))
    assert f"{symbol}({', '.join(record)}) is NA" in message


def test_what_is_not_on_the_grid_is_skipped_with_one_warning_for_the_day(tmp_path):
    records = period()
    records["OfferNode"] |= members(("STRAY", "NOWHERE"))
    records["BidNode"] = members(("BUY", "NOWHERE"))
    records["NodeBus"] |= members(("ADRIFT", "9"))
    records["BranchDefn"] |= members(("SPUR", "3", "9"))
    records["ScarcityNationalFactor"] |= parameters("t2", factor=0.5, price=20_000)
    cases = [(f"{n // 12:02}:{n % 12 * 5:02}", n // 6 + 1, 300, records, RTD) for n in range(30)]
    done = command("run", write_day(tmp_path / "day.gdx", cases), "--jobs", 1)
    skipped = [line.rpartition("vSPD: ")[2] for line in done.stderr.splitlines()]
    assert skipped == [f"{name} (in 30 periods)" for name in ("ADRIFT", "SPUR", "STRAY", "BUY")]
    assert (done.exit_code, len(done.stdout.splitlines()) < 20) == (0, True)
    assert words(done.stdout)[-2].startswith("30 periods, none with a shortfall.")


def test_an_older_layout_points_to_the_daily_file_for_its_date(tmp_path):
    symbols = {"i_dateTimeTradePeriodMap": members(("02-MAR-2023 21:50", "TP44"))}
    symbols["i_gdxDate"] = parameters(day=2, month=3, year=2023)
    assert "Pricing_20230302.gdx, from https" in refusal(
        "run", write_gdx(tmp_path / "a.gdx", symbols)
    )


def test_a_case_can_give_the_penalties(tmp_path):
    path = write_case(tmp_path / "case.gdx")
    cvp = data("run", shipped("case-2a"), "--cvp", path)["periods"][0]["cvp"]
    assert cvp["energy"] == [{"percent": 100, "price": 10_000}]
    assert cvp["risk_violation"]["NI"] == {"fir": [{"mw": 50, "price": 3500}], "sir": []}


def test_a_group_whose_branches_are_all_out_falls_back_to_its_members(tmp_path):
    records = period()
    records["OfferParameter"] |= parameters(THERMAL, riskGenerator=0)
    records["BranchDefn"] |= members(("OPEN", "2", "3"))
    records["BranchParameter"] |= parameters("OPEN", forwardCap=5, backwardCap=5, isOpen=1)
    records["RiskGroup"] = members(("G", THERMAL, "genRisk"))
    records["RiskGroupBranch"] = {("G", "OPEN", "genRisk"): 1}
    cleared = first_period(write_case(tmp_path / "case.gdx", {"12:00": records}))
    assert (cleared["risks.NI.fir.acce.G.mw"], cleared.islands["NI"].fir.price) == (50 - 10, 3)


SPUR = {
    "reserve_classes": [],
    "price_transfer": True,
    "islands": {"NI": {"risks": {}}, "SI": {"risks": {}}},
    "buses": {"off": {"island": "NI", "live": False}},
    "nodes": {
        "town": {"island": "NI", "demand": 100, "reference": True},
        "south": {"island": "SI", "transfer_to": "town"},
        "mill": {"island": "NI", "demand": 10, "transfer_to": "south"},
        "dead": {"buses": {"off": 1}, "transfer_to": "mill"},
    },
    "offers": {
        "gas": {"node": "town", "energy": blocks((200, 50))},
        "hydro": {"node": "south", "energy": blocks((200, 7))},
        "own": {"node": "mill", "energy": blocks((20, 90))},
    },
}


@pytest.mark.parametrize(
    ("change", "prices"),
    [
        ({}, (90, 90)),
        ({"nodes.dead.demand": 5}, (90, 90)),
        ({"nodes.dead.demand": -0.1}, (90, 90)),
        ({"offers.own": None}, (50, 50)),  # along the chain, past the other island
        ({"nodes.mill.demand": 0}, (50, 50)),
        ({"offers.own": None, "price_transfer": False}, (0, 0)),
    ],
)
def test_a_dead_node_takes_the_first_live_price_in_its_island(clear, change, prices):
    nodes = clear(SPUR, change).nodes
    assert (nodes["mill"].price, nodes["dead"].price) == prices


def chain(tmp_path, **switches):
    """A dead node's 10 MW go to one behind a 1 MW line, and from there to the load."""
    records = period()
    records["Parameter"] |= parameters(enrgShortfallTransfer=1, **switches)
    records["BusIsland"] |= members(("8", "NI"), ("9", "NI"))
    records["BusElectricalIsland"] |= {("9",): 1}
    records["NodeBus"] |= members(("DEAD", "8"), ("THIN", "9"))
    records["NodeBusAllocationFactor"] |= {("DEAD", "8"): 1, ("THIN", "9"): 1}
    records["NodeParameter"] |= parameters("DEAD", demand=10)
    records["NodeToNode"] = members(("DEAD", "THIN"), ("THIN", LOAD))
    records["BranchDefn"] |= members(("L", "3", "9"))
    records["BranchParameter"] |= parameters("L", forwardCap=1, backwardCap=1, susceptance=-10)
    return write_case(tmp_path / "case.gdx", {"12:00": records}, mode=PRSS)


def test_a_shortfall_moves_on_for_as_many_loops_as_the_case_allows(tmp_path, solver):
    nodes = first_period(chain(tmp_path, shortfallRemovalMargin=0.25), solver=solver).nodes
    assert [nodes[name].load for name in ("DEAD", "THIN", LOAD)] == [0, 0.75, 199.25]
    assert not any(node.shortage for node in nodes.values())
    assert first_period(chain(tmp_path, maxSolveLoop=2)).nodes["THIN"].shortage == 9


def test_a_deficit_at_a_bus_is_no_shortfall(clear):
    change = {"shortfall_transfer": True, "nodes.dead.demand": 5, "nodes.dead.shortage": []}
    cleared = clear(SPUR, change)
    assert (cleared.nodes["dead"].load, cleared["breaches.bus_deficit.off.mw"]) == (5, 5)


def test_shared_nfr_is_worked_out_again_after_a_transfer(clear):
    """50 MW have nowhere to go, so the NI's load is 110 MW, and it has 11 MW to lend."""
    change = {"shortfall_transfer": True, "nodes.dead": {"buses": {"off": 1}, "demand": 50}}
    change |= {"reserve_classes": ["fir"], "islands.NI.shared_nfr": {"mw": 99, "load_factor": 0.1}}
    change["islands.SI"] = {"offset_includes_nfr": True, "risks": {"acce": {"minimum": 0}}}
    assert clear(SPUR, change)["risks.SI.fir.acce.minimum.mw"] == 11


def test_a_case_whose_grid_changes_is_not_taken_for_the_one_before(tmp_path):
    tight, cut, dear = period(), period(), period()
    tight["BranchParameter"] |= parameters("BEN_HAY1.1", forwardCap=30)
    cut["BranchParameter"] |= parameters("BEN_HAY2.1", isOpen=1)
    dear["EnergyOffer"] |= parameters(HYDRO, "t1", price=500)
    records = [period(), tight, cut, period(), dear, tight]
    cases = [(f"12:{5 * n:02}", 25, 300, each, 132) for n, each in enumerate(records)]
    found = data("run", write_day(tmp_path / "day.gdx", cases), "--jobs", 1)["periods"]
    assert [each["hvdc"]["sent"] for each in found] == [150, 100, 80, 150, 0, 100]
