"""Real cases against vSPD's published results.

NZDISPATCH_MARKET_CASES names a folder of folders, each with a case.gdx and vSPD's CSV files.
The folders rule-cases, stressed-cases, old-cases, faults and daily lie beside it.
"""

import csv
import os
from collections import defaultdict
from pathlib import Path

import pandas as pd
import pytest
from helpers import blocks, command, data, finished, first_period, refusal

import nzdispatch
from nzdispatch.clearing.session import Session, Settings, extract_nothing
from nzdispatch.results.paths import flatten, to_json
from nzdispatch.scenario.scenario import contents_of

FOLDER = os.environ.get("NZDISPATCH_MARKET_CASES")
pytestmark = pytest.mark.skipif(not FOLDER, reason="NZDISPATCH_MARKET_CASES is not set")

PERIODS = {
    "NRSL_202502261200": 72,
    "NRSS_202501271000": 8,
    "PRSS_202211010000": 8,
    "PRSS_202502261130": 8,
    "RTD_202211011300": 1,
    "RTD_202502192350": 1,
    "RTD_202502261155": 1,
}
OLD_WITH_RESULTS = {
    "FP_201310200730": 1,
    "RTD_202010280105": 1,
    "NRSS_202112021300": 8,
    "RTP_202203011355": 1,
}
OLD_WITHOUT_RESULTS = {"FP_201303110700": 2, "RTD_201905060825": 1, "NRSS_201908051530": 8}
RULE_CASES = [
    "202209021535-deficit",
    "202303022150",
    *(
        f"202303062235-{rule}"
        for rule in ("discrete-bid", "divisible-bid", "il-apart", "il-in-bid")
    ),
    "202303062235-price-transfer",
    "202303062235-shortfall",
]
TIGHT = "RTD_202502261155"
SHORT_OF_RESERVE = {"islands.NI.demand_scale": 1.3}
ISLAND_PRICES = {
    "energy": "ReferencePrice ($/MWh)",
    "fir": "FIR Price ($/MWh)",
    "sir": "SIR Price ($/MWh)",
}


def case(name):
    return Path(FOLDER, name, "case.gdx")


def published(name, table):
    rows = defaultdict(list)
    with Path(FOLDER, name, f"{table}.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            rows[row["DateTime"]].append(row)
    return rows


def is_active(row):
    return bool(float(row["Load (MW)"]) or float(row["Generation (MW)"]))


@pytest.mark.parametrize("name", PERIODS)
def test_cost_and_prices_are_vspds(name):
    assert_agrees(name, PERIODS[name])


@pytest.mark.parametrize("name", OLD_WITH_RESULTS)
def test_old_cases_are_vspds(name):
    assert_agrees(f"../old-cases/{name}", OLD_WITH_RESULTS[name])


@pytest.mark.parametrize("name", OLD_WITH_RESULTS | OLD_WITHOUT_RESULTS)
def test_an_old_case_clears_and_so_does_its_export(name, tmp_path):
    source, cut = case(f"../old-cases/{name}"), tmp_path / "cut.yaml"
    periods = data("run", source)["periods"]
    assert len(periods) == (OLD_WITH_RESULTS | OLD_WITHOUT_RESULTS)[name]
    assert command("show", source, "--period", len(periods), "-o", cut).exit_code == 0
    assert data("run", cut)["periods"] == periods[-1:]


def test_an_old_case_with_only_meter_readings_is_refused():
    said = refusal("run", case("../old-cases/RTD_20211202-no-demand"))
    assert ("load calculation" in said, "FP_20211202_F.gdx" in said) == (True, True)


@pytest.mark.parametrize(("cvp", "price"), [({}, 420_512), ({"cvp": "rtp-2022"}, 12_609)])
def test_a_grid_of_march_2022_in_shortage(cvp, price):
    """The figures were worked out apart from this reader, with every ramp limit off."""
    short = {"islands.NI.demand_scale": 1.35, "ramping": "none", "real_time": False}
    found = first_period(case("../old-cases/RTP_202203011355"), short | cvp)
    assert found.islands["NI"].energy.price == pytest.approx(price, abs=0.5)


@pytest.mark.parametrize("name", RULE_CASES)
def test_rare_rules_are_vspds(name):
    """Their demand was taken from vSPD's results, to four decimals, so cost is looser."""
    assert_agrees(f"../rule-cases/RTD_{name}", 1, cost_within=1)


@pytest.mark.parametrize(
    "name", ["thin", "short", "surplus", "pole", "thin-spd16", "battery-spd16"]
)
def test_scarcity_is_pyspds(name, solver):
    period = first_period(case(f"../stressed-cases/{name}"), solver=solver)

    def rows(table):
        with case(f"../stressed-cases/{name}").with_name(f"{table}.csv").open() as file:
            return list(csv.DictReader(file))

    cost = float(rows("summary")[0]["system_cost_nzd"])
    assert period.cost.energy + period.cost.reserve == pytest.approx(cost, abs=0.05)
    for row in rows("island"):
        island = period.islands[row["island"]]
        found = island.energy.price, island.reserves[row["reserve_class"].lower()].price
        theirs = float(row["reference_price_nzd_per_mwh"]), float(row["price_nzd_per_mwh"])
        assert found == pytest.approx(theirs, abs=0.01)
    active = [row for row in rows("node") if float(row["load_mw"]) or float(row["generation_mw"])]
    assert len(active) > 200
    for row in active:
        price = float(row["price_nzd_per_mwh"])
        assert period.nodes[row["node"]].price == pytest.approx(price, abs=0.01)


def assert_agrees(name, count, cost_within=0.05):
    periods = nzdispatch.clear(nzdispatch.load(case(name))).periods
    summary, islands, nodes = (
        published(name, f"{t}Results") for t in ("Summary", "Island", "Node")
    )
    assert [each.period for each in periods] == list(summary)
    assert len(periods) == count
    for period in periods:
        cost = float(next(v for k, v in summary[period.period][0].items() if "SystemCost" in k))
        assert period.cost.energy + period.cost.reserve == pytest.approx(cost, abs=cost_within)
        for row in islands[period.period]:
            for product, priced in period.islands[row["Island"]].products.items():
                assert priced.price == pytest.approx(float(row[ISLAND_PRICES[product]]), abs=0.01)
        rows = nodes[period.period]
        apart = [
            r for r in rows if abs(period.nodes[r["Node"]].price - float(r["Price ($/MWh)"])) > 0.01
        ]
        assert not list(filter(is_active, apart))
        assert len(apart) <= 0.03 * len(rows)


@pytest.mark.parametrize("name", [TIGHT, "PRSS_202502261130"])
def test_settlement_prices_are_the_published_ones(name):
    settled = {
        f"TP{each['trading_period']}": each for each in data("run", case(name))["settlement"]
    }
    nodes, compared = published(name, "NodeResults"), 0
    for time, rows in published(name, "PublishedEnergyPrices").items():
        active = {row["Node"] for row in nodes[time] if is_active(row)}
        for row in (row for row in rows if row["Pnodename"] in active):
            found = settled[row["TradingPeriod"]]["nodes"][row["Pnodename"]]
            assert found == pytest.approx(float(row["vSPDDollarsPerMegawattHour"]), abs=0.01)
            compared += 1
    assert compared > 200 * PERIODS[name]
    for rows in published(name, "PublishedReservePrices").values():
        for row in rows:
            for each in ("FIR", "SIR"):
                found = settled[row["TradingPeriod"]]["islands"][row["Island"]][each.lower()]
                assert found == pytest.approx(
                    float(row[f"vSPD{each}DollarsPerMegawattHour"]), abs=0.01
                )


def test_cbc_gives_the_same_prices_and_dispatch():
    cbc, highs = (first_period(case(TIGHT), solver=name) for name in ("cbc", "highs"))
    assert (cbc.islands, cbc.offers, cbc.nodes) == (highs.islands, highs.offers, highs.nodes)


def test_diff_shows_the_move_between_presets_when_reserve_is_short(file):
    short = file(
        {"extends": str(case(TIGHT)), "islands": {"NI": {"demand_scale": 1.3}}, "cvp": "rtp-2022"}
    )
    changes = {
        c["path"]: c for c in data("diff", short, "--cvp", "rtp-proposal", exit_code=1)["changes"]
    }
    # Only the proposal lets extended events be violated, so it sheds less load.
    assert changes["islands.NI.fir.violation"]["change"] > 0
    assert changes["islands.NI.energy.shortage"]["change"] < 0
    assert changes["islands.NI.energy.price"]["change"] < 0


@pytest.mark.parametrize("cvp", ["rtp-2022", "rtp-proposal"])
def test_scarce_prices_agree_with_solving_again(cvp):
    def cleared(more):
        return first_period(case(TIGHT), {"cvp": cvp} | SHORT_OF_RESERVE | more, ranges=True)

    base, step = cleared({}), 0.01
    north = base.islands["NI"]
    more = cleared(
        {
            "nodes.HAY2201.demand": step / 1.3,
            "nodes.HAY2201.shortage": [],
            "islands.NI.shared_nfr.load_offset": 100 + step,
        }
    )
    assert (more.cost.total - base.cost.total) / step == pytest.approx(
        north.energy.price_range[1], abs=0.05
    )
    for each, priced in north.reserves.items():
        free = cleared({"offers.free": {"island": "NI", each: blocks((step, 0), type="il")}})
        assert (base.cost.total - free.cost.total) / step == pytest.approx(
            priced.price_range[0], abs=0.05
        )


def test_explained_prices_add_up():
    period = first_period(case(TIGHT))
    nodes = [word for name in list(period.nodes)[::40] for word in ("--node", name)]
    for options in ([], nodes):
        for each in data("explain", case(TIGHT), *options)["explained"][0]["prices"]:
            added = sum(part["mw"] * part["price"] for part in each["parts"])
            assert added == pytest.approx(period[each["path"]], abs=0.01)


def out_of_service(*branches):
    return {f"branches.{name}.in_service": False for name in branches}


def test_a_station_behind_open_lines_sells_no_reserve(solver):
    lines = out_of_service("BPE_TKU1.1", "BPE_TKU2.1", "TKU_WKM1.1", "TKU_WKM2.1")
    period = first_period(case(TIGHT), lines, solver=solver)
    assert (period.offers["TKU2201 TKU0"].fir, period.offers["TKU2201 TKU0"].sir) == (0, 0)
    assert period.islands["NI"].sir.price == pytest.approx(76.58, abs=0.005)


def test_a_pole_out_loses_its_ramp_up(solver):
    north = first_period(case(TIGHT), out_of_service("BEN_HAY2.1", "HAY_BEN2.1"), solver=solver)
    prices = north.islands["NI"].energy.price, north.islands["NI"].fir.price
    assert prices == pytest.approx((300.69, 4629.06), abs=0.005)


def test_negative_prices_are_vspds(solver):
    """The case is that of 2020, put into today's layout. Its results have three decimals."""
    old, result = "../old-cases/RTD_202010280105", hard_case("negative-southland.gdx", solver)
    (summary,), islands, nodes = (
        published(old, f"{table}Results")[result.period] for table in ("Summary", "Island", "Node")
    )
    cost = result.cost.energy + result.cost.reserve
    assert cost == pytest.approx(float(summary["SystemCost"]), abs=0.05)
    for row in islands:
        for product, priced in result.islands[row["Island"]].products.items():
            assert priced.price == pytest.approx(float(row[ISLAND_PRICES[product]]), abs=0.01)
    theirs = {row["Node"]: float(row["Price ($/MWh)"]) for row in nodes if is_active(row)}
    theirs |= {row["Node"]: price for row in nodes if (price := float(row["Price ($/MWh)"])) < 0}
    assert (len(theirs) > 200, min(theirs.values()) < -1) == (True, True)
    assert {name: result.nodes[name].price for name in theirs} == pytest.approx(theirs, abs=0.01)


def hard_case(name, solver):
    return first_period(Path(FOLDER, "..", "faults", name), solver=solver)


def test_a_secondary_risk_that_burns_energy_on_the_poles_clears(solver):
    price = hard_case("secondary-risk.gdx", solver).islands["NI"].energy.price
    assert price == pytest.approx(514.07, abs=0.005)


def test_seven_discrete_blocks_cost_what_the_better_way_of_taking_one_does(solver):
    """Six blocks are worth far more than any price. The seventh is tried in, and out."""
    small = blocks(*((1, price) for price in range(4000, 10_000, 1000)))
    without, taken = (
        first_period(case(TIGHT), {"bids.MILL": {"node": "OTA2201", "blocks": small + more}})
        for more in ([], blocks((30, 9000)))
    )
    least = min(without.cost.total, taken.cost.total + 30 * (9000 - 100))
    found = hard_case("seven-discrete-blocks.yaml", solver)
    assert found.cost.total == pytest.approx(least, abs=0.01)


def test_seven_batteries_cost_what_the_solvers_mip_finds():
    """$36,661.64 is from HiGHS's own branch and cut, on the model with a binary for each mode."""
    assert hard_case("seven-batteries.yaml", "highs").cost.total == pytest.approx(
        36_661.64, abs=0.01
    )


def test_under_spd_16_vspds_report_has_the_whole_risk(tmp_path):
    stressed = case("../stressed-cases/thin-spd16")
    assert command("run", stressed, "--format", "vspd", "-o", tmp_path).exit_code == 0
    islands = pd.read_csv(next(tmp_path.glob("*IslandResults*")), index_col="Island").round(2)
    assert list(islands["SIR_req (MW)"]) == [193.12, 136.00]
    assert islands["FIR_req (MW)"]["SI"] == 66.78


def test_cogenerators_stay_at_their_meters_without_ramp_limits():
    changes = {"islands.NI.demand_scale": 1.03, "ramping": "none"}
    offers = first_period(case("RTD_202502192350"), changes).offers
    assert (offers["GLN0332 GLN0"].energy, offers["HWA1102 WAA0"].energy) == (29.9, 20.45)


def test_a_lower_rating_holds_a_reverse_flow(monkeypatch):
    monkeypatch.setattr("nzdispatch.solve.backends.lp._CIRCULATION_EFFORT", 0.5)
    lower = first_period(case(TIGHT), {"branches.OKE_OWH.1.capacity": 20})
    assert lower.branches["OKE_OWH.1"].flow == -20


def test_a_new_load_comes_on_top_of_growth():
    changes = "--scale", "islands.NI.demand=1.05", "--add", "nodes.OTA2201.demand=100"
    assert data("show", case(TIGHT), *changes)["demand"]["NI"] == pytest.approx(3430.25, abs=0.005)


def test_a_deep_surplus_has_a_result():
    """No search removes this much circulation."""
    result = data("run", case(TIGHT), "--set", "islands.NI.demand_scale=0.5")
    assert "this is the relaxed result" in result["meta"]["warnings"][0]
    assert result["periods"][0]["islands"]["NI"]["energy"]["shortage"] == 0


@pytest.mark.parametrize(
    ("name", "change", "node", "price"),
    [
        ("../rule-cases/RTD_202308101855-dead-node", {}, "BPT1101", 176.59),
        ("RTD_202502192350", {"nodes.HIN0331.demand": -0.1}, "HIN0331", 5.29),
        ("PRSS_202211010000", {"offers.TKA0111 TKA1": None}, "TKA0331", 10.84),
    ],
)
def test_a_dead_node_takes_its_neighbours_price(name, change, node, price):
    result = nzdispatch.clear(nzdispatch.load(case(name), overrides=change, periods=["1"]))
    assert result.periods[0].nodes[node].price == pytest.approx(price, abs=0.005)
    assert result.settlement[0].nodes[node] == pytest.approx(price, abs=0.005)


def test_the_stand_in_day_has_48_whole_half_hours_on_two_screens():
    code, output, errors = finished("run", Path(FOLDER).with_name("daily") / "Pricing_20250227.gdx")
    half_hours = [line for line in output.splitlines() if line.startswith("2025-02-27 ")]
    assert (code, len(half_hours), "partly covered" in output) == (0, 48, False)
    assert len(output.splitlines()) <= 80
    assert errors.count("\n") == errors.count("(in 6 periods)") == 1


def test_a_trader_that_sets_the_price_raises_it_by_as_much_as_its_offers():
    found = data("run", case(TIGHT), "--scale", "offers[trader=GENE].energy.*.price=1.2")
    assert found["periods"][0]["islands"]["NI"]["energy"]["price"] == pytest.approx(
        97.50, abs=0.005
    )


def test_two_selecting_changes_make_the_thin_case():
    scale = {f"offers.*.{each}.*.mw": 0.05 for each in ("fir", "sir")}
    demand = {"islands.*.demand_scale": 1.12}
    made = nzdispatch.load(case("RTD_202211011300"), overrides=demand, scale=scale)
    islands = nzdispatch.clear(made).periods[0].islands
    with case("../stressed-cases/thin").with_name("island.csv").open() as file:
        for row in csv.DictReader(file):
            island = islands[row["island"]]
            found = island.energy.price, island.reserves[row["reserve_class"].lower()].price
            theirs = float(row["reference_price_nzd_per_mwh"]), float(row["price_nzd_per_mwh"])
            assert found == pytest.approx(theirs, abs=0.01)


@pytest.mark.parametrize("period", range(1, 9))
def test_an_exported_period_clears_to_the_same_result(period, tmp_path):
    source, cut = case("PRSS_202502261130"), tmp_path / "cut.yaml"
    assert command("show", source, "--period", period, "-o", cut).exit_code == 0
    exported = data("run", cut)["periods"][0]
    assert exported == data("run", source, "--period", period)["periods"][0]
    assert "percent" not in command("validate", cut).stderr


# The columns that docs/results.md says can differ, and the share of their rows that may.
NOT_UNIQUE = (
    "Price ($/MWh)",
    "vSPDDollarsPerMegawattHour",
    "Generation (MW)",
    "FIR (MW)",
    "SIR (MW)",
)
NOT_UNIQUE += ("FromBusPrice ($/MWh)", "ToBusPrice ($/MWh)", "Flow (MW) (From->To)")


@pytest.mark.parametrize("name", [TIGHT, "PRSS_202502261130"])
def test_vspds_reports_have_its_headings_rows_and_values(name, tmp_path):
    assert command("run", case(name), "--format", "vspd", "--output", tmp_path).exit_code == 0
    reports = list(case(name).parent.glob("*.csv"))
    assert len(reports) == 13
    for report in reports:
        theirs, ours = pd.read_csv(report), pd.read_csv(tmp_path / f"case_{report.stem}_TP.csv")
        assert list(ours) == list(theirs)
        keys = [key for key in theirs if theirs[key].dtype != float]
        theirs, ours = (frame.set_index(keys).sort_index() for frame in (theirs, ours))
        assert list(ours.index) == list(theirs.index)
        for key in theirs:
            differs = (ours[key] - theirs[key]).abs() > (0.1 if key == "SystemOFV" else 0.002)
            may_differ = key in NOT_UNIQUE and "Constraint" not in report.stem
            assert differs.mean() <= (0.06 if may_differ else 0), (report.stem, key)


def test_a_diff_without_one_offer_fits_80_lines():
    done = command("diff", case("PRSS_202502261130"), "--set", "offers.HLY2201 HLY5=null")
    assert len(done.stdout.splitlines()) <= 80
    assert all(words in done.stdout for words in ("HLY2201 HLY5 is removed", "HAY2201", "BEN2201"))


def test_the_offers_of_a_wind_farm_stop_at_its_limit_and_idle_poles_do_not_bind():
    assert "19,998" not in command("run", case(TIGHT), "--offers").stdout
    period = first_period(case(TIGHT))
    idle = {name for name, c in period.constraints.items() if c.binding and not (c.mw or c.limit)}
    assert idle
    assert idle.isdisjoint(data("explain", case(TIGHT))["explained"][0]["binding_constraints"])


def test_a_studys_rentals_are_vspds():
    rentals = pd.read_csv(case("PRSS_202502261130").with_name("BranchResults.csv"))
    found = data("study", case("PRSS_202502261130"))["base"]["rentals"]
    assert found == pytest.approx(rentals["BranchRentals ($)"].sum(), rel=0.001)


def test_cases_that_change_in_turn_clear_as_each_does_alone():
    """What is kept from one case for the next must not show, whatever changes between them."""
    day = Path(FOLDER, "..", "daily", "Pricing_20250227.gdx")
    edits = [
        ("branches.OTA_WIR2.1.capacity", "value", 40, "08:05", "08:15"),
        ("branches.BEN_HAY1.1.in_service", "value", False, "08:10", "08:20"),
        ("offers[trader=MERI].energy.*.price", "scale", 30, "08:15", "08:25"),
        ("offers.HLY2201 HLY5.in_service", "value", False, "08:20", "08:25"),
        ("rules", "value", "spd-16", "08:10", "08:15"),
        ("islands.NI.demand_scale", "value", 1.3, "08:25", "08:30"),
    ]
    changes = [{"path": p, how: amount, "from": a, "to": b} for p, how, amount, a, b in edits]
    everything = nzdispatch.load(day, periods=["08:00-08:30"], changes=changes)
    with Session(Settings(), extract_nothing) as session:  # `clear` restarts after four of so few
        for period in contents_of(everything).periods:
            together = session.next(period).cleared.result()
            alone = nzdispatch.clear(nzdispatch.load(day, periods=[period.label], changes=changes))
            expected = pytest.approx(flatten(to_json(together)), abs=2e-4)
            assert flatten(to_json(alone.periods[0])) == expected


@pytest.mark.parametrize("trip", ["HLY2201 HLY5", "hvdc"])
def test_the_mw_called_after_a_trip_balance_the_loss_and_the_losses(trip):
    (event,) = data("event", case(TIGHT), "--trip", trip, "--call-price", 500)["events"]
    for way in event["ways"].values():
        supplied = sum(way["called"].values()) + way["uncovered"]
        assert supplied == pytest.approx(event["mw"] + way["extra_losses"], abs=0.01)
        assert event["ways"]["least_cost"]["cost"] <= way["cost"] + 0.05


def test_a_study_lists_every_risk_that_vspd_prices():
    name, expected = "PRSS_202502261130", defaultdict(float)
    for rows in published(name, "RiskResults").values():
        for row in (row for row in rows if float(row["RiskPrice"])):
            key = row["Island"], row["ReserveClass"].lower(), row["RiskSetter"]
            expected[key] += float(row["RiskPrice"]) / 2
    found = defaultdict(float)
    for row in nzdispatch.study(case(name)).table("limits"):
        island, reserve, _, setter = row["name"].split(".", 3)
        found[island, reserve, setter.replace("minimum", "MANUAL")] += row["value_per_mw"]
    assert found == pytest.approx(expected, abs=0.001)
