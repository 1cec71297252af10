"""Batteries with a state of charge, on days that a reader can check.

Most are the shipped example: 100 MW at each of $20, $50 and $200, and demand of 60 MW for an hour
and then 250 MW. The battery has 100 MW and 100 MWh, starts empty, and is 80% efficient.
"""

import csv
import io

import old_case
import pytest
import small_case
import yaml
from helpers import command, data, energy, interruptible, refusal, shipped, words

import nzdispatch
from nzdispatch.clearing import storage_days

EXAMPLE = shipped("storage")


def example(periods=None, **keys):
    day = yaml.safe_load(EXAMPLE.read_text(encoding="utf-8"))
    del day["expect"]
    day["storage"]["battery"] |= keys
    return day | ({"periods": periods} if periods else {})


def hours_of(*demands, **more):
    return [{"set": {"islands.NI.demand": demand}, **more} for demand in demands]


@pytest.fixture
def run(file, solver):
    return lambda day: nzdispatch.clear(nzdispatch.load(file(day)), solver=solver).periods


def net_mw(periods, name="battery"):
    return [period.storage[name].discharge - period.storage[name].charge for period in periods]


def prices(periods):
    return [period.islands["NI"].energy.price for period in periods]


def cost(periods):
    return sum(period.cost.total * period.minutes / 60 for period in periods)


@pytest.mark.parametrize(
    ("mw", "moved", "priced", "dollars", "net"),
    [
        (0, [0, 0], [20, 200], 18_200, 0),
        (50, [-50, 40], [50, 200], 11_500, 5_500),
        (100, [-62.5, 50], [50, 62.5], 10_125, 0),
    ],
)
def test_the_example(run, file, solver, mw, moved, priced, dollars, net):
    periods = run(example(mw=mw))
    assert (net_mw(periods), prices(periods), cost(periods)) == (moved, priced, dollars)
    found = data("study", file(example(mw=mw)), "--solver", solver)["base"]
    assert found["storage"]["battery"]["net"] == found["traders"]["NEW"]["net"] == net
    assert (found["saving"], found["gap"]) == (18_200 - dollars, 0)


def test_it_needs_no_cbc_unless_that_is_asked_for(monkeypatch):
    monkeypatch.setenv("NZDISPATCH_CBC", "/no/such/cbc")
    assert [period["cost"]["total"] for period in data("run", EXAMPLE)["periods"]] == [3_125, 7_000]


def test_a_cycle_cost_is_paid_on_discharge_and_adds_to_the_price(run):
    periods = run(example(cycle_cost=10))
    assert (prices(periods), cost(periods)) == ([50, 72.5], 10_125 + 50 * 10)
    assert periods[1].storage["battery"].value == 62.5


def dear_gas_at_night():
    """It takes the 40 MW that hydro has left. A MW more would be worth 0.8 x $200, below $180."""
    day = example()
    day["periods"][0]["set"] = {"offers.gas.energy.0.price": 180}
    return day


def test_charging_at_part_load_sets_the_price(run):
    periods = run(dear_gas_at_night())
    assert (net_mw(periods), prices(periods)) == ([-40, 32], [160, 200])


def test_it_ends_the_day_with_what_it_started_with(run):
    periods = run(example(hours_of(250, 60), start=0.5))
    assert net_mw(periods) == [50, -62.5]
    assert [period.storage["battery"].state for period in periods] == [0, 50]


def test_hours_give_its_size(run):
    day = example(hours=0.2)
    del day["storage"]["battery"]["mwh"]
    assert net_mw(run(day)) == [-25, 20]


def test_it_never_charges_and_discharges_at_once(run):
    """Full, at a negative price, it can waste energy only by making room first."""
    day = example(hours_of(60, 60), start=1)
    day["offers"]["hydro"] = energy("NI", (100, -100))
    periods = run(day)
    assert (net_mw(periods), cost(periods)) == ([32, -40], -100 * (28 + 100))
    assert periods[0].storage["battery"].charge == periods[1].storage["battery"].discharge == 0


def test_of_schedules_that_tie_it_cycles_least_and_then_acts_earliest(run):
    assert net_mw(run(example(hours_of(60, 60, 60), efficiency=1, start=0.5))) == [0, 0, 0]
    assert net_mw(run(example(hours_of(10, 10, 140, 140), mwh=20))) == [-25, 0, 20, 0]


def test_batteries_that_tie_share_pro_rata(run):
    day = example(mw=75, mwh=75)
    day["storage"]["small"] = day["storage"]["battery"] | {"mw": 25, "mwh": 25}
    periods = run(day)
    assert (net_mw(periods), net_mw(periods, "small")) == ([-46.875, 37.5], [-15.625, 12.5])


def test_like_batteries_share_pro_rata_on_a_day_that_is_sampled(run, monkeypatch):
    monkeypatch.setattr(storage_days, "_MOST_COLUMNS", 0)
    day = example(hours_of(60, 130, 230, 220), mw=75, mwh=75)
    day["storage"]["small"] = day["storage"]["battery"] | {"mw": 25, "mwh": 25}
    periods = run(day)
    assert net_mw(periods) == pytest.approx([0.75 * mw for mw in (-62.5, 0, 30, 20)])
    assert net_mw(periods, "small") == pytest.approx([0.25 * mw for mw in (-62.5, 0, 30, 20)])
    assert prices(periods) == [50, 50, 62.5, 62.5]


def test_a_sampled_day_warns_only_if_a_ramp_limit_binds(file, monkeypatch):
    monkeypatch.setattr(storage_days, "_MOST_COLUMNS", 0)
    for rate, is_warned in ((40, True), (400, False)):
        day = example()
        day["offers"]["gas"] |= {"initial_mw": 0, "ramp_up": rate}
        assert ("even beyond the `gap`" in command("run", file(day)).stderr) == is_warned


def with_a_risk(day):
    """It needs 300 MW of FIR, and a mill offers that at $30."""
    day["reserve_classes"] = ["fir"]
    day["islands"]["NI"]["risks"] = {"acce": {"minimum": 300}}
    day["offers"]["mill"] = interruptible("NI", (300, 30))
    return day


def test_its_reserve_is_its_room_to_swing_and_keeps_a_floor(run, file):
    """Of its first 40 MWh, 12.5 are its floor: 50 MW for 15 minutes. At night each MW that it
    charges frees $29 of reserve, but it takes only the 27.5 / 0.8 MW that refill it."""
    day = with_a_risk(example(hours_of(250, 60), mw=50, start=0.4, fir=1))
    peak, night = (period.storage["battery"] for period in run(day))
    assert (peak.discharge, peak.state, peak.fir) == (27.5, 12.5, 50 - 27.5)
    assert (night.charge, night.state, night.fir) == (34.375, 40, 50 + 34.375)
    assert data("study", file(day))["base"]["storage"]["battery"] == {
        "discharged_mwh": 27.5,
        "cycles": 0.275,
        "energy_revenue": 27.5 * 200,
        "reserve_revenue": (22.5 + 84.375) * 30,
        "charging_cost": 34.375 * 20,
        "net": 5_500 + 3_206.25 - 687.5,
    }


def test_each_trading_day_is_scheduled_alone(run):
    times = ("2025-08-11 22:00", "2025-08-11 23:00", "2025-08-12 00:00", "2025-08-12 01:00")
    listed = hours_of(60, 60, 250, 250)
    periods = run(
        example([period | {"start": at} for period, at in zip(listed, times, strict=True)])
    )
    assert net_mw(periods) == [0, 0, 0, 0]


def test_a_period_that_is_picked_is_part_of_its_whole_days_schedule():
    (peak,) = data("run", EXAMPLE, "--period", "peak")["periods"]
    assert (peak["storage"]["battery"]["discharge"], peak["cost"]["total"]) == (50, 7_000)


def test_ramping_plant_is_scheduled_with_it_exactly(file):
    """Gas can rise only 40 MW an hour, so it runs at night to be ready for the peak."""
    day = example(mw=100, mwh=100)
    day["offers"]["gas"] |= {"initial_mw": 0, "ramp_up": 40}
    found = data("run", file(day))
    night, peak = found["periods"]
    assert (night["offers"]["gas"]["energy"], night["storage"]["battery"]["charge"]) == (40, 80)
    assert (peak["offers"]["gas"]["energy"], peak["offers"]["peaker"]["energy"]) == (80, 6)
    # It would with no battery too: 40 x (50 - 20) saves 30 x (200 - 50) + 10 x (10,000 - 50).
    assert "it lowers the cost by $102,800.00" in found["meta"]["warnings"][0]
    with_it, without = 100 * 20 + 40 * 50 + 7_200, 20 * 20 + 40 * 50 + 20_000
    assert data("study", file(day))["base"]["saving"] == without - with_it


def test_it_can_make_a_day_feasible_and_its_saving_is_then_unknown(file):
    day = example(hours_of(60, 320)) | {"cvp": {"energy": []}}
    found = data("study", file(day))["base"]
    assert (found["saving"], found["storage"]["battery"]["discharged_mwh"]) == (None, 80)
    assert "no result without storage" in command("study", file(day)).stdout


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"efficiency": 87}, "storage.battery.efficiency"),
        ({"efficiency": -0.1}, "storage.battery.efficiency"),
        ({"efficiency": 0}, "must be above 0"),
        ({"hours": 2}, "`mwh` and `hours` both give its size"),
        ({"mwh": None}, "Add `mwh:` or `hours:`"),
        ({"start": 1.5}, "storage.battery.start"),
        ({"fir": 1, "start": 0.2}, "starts with 20 MWh, but its reserve needs 25 MWh"),
        ({"island": "SI"}, "SI"),
        ({"mw": -5}, "storage.battery.mw"),
    ],
)
def test_bad_keys_are_refused_with_their_line(file, keys, says):
    path = file(example(**keys))
    for name in ("run", "validate"):
        done = command(name, path)
        assert done.exit_code == 2
        assert says in " ".join(done.output.split())
        assert f"{path}:" in done.output


@pytest.mark.parametrize(
    ("change", "says"),
    [
        ({"storage.battery.mw": 50}, "is 100 in period 1, but 50 in period 2"),
        ({"storage.battery.in_service": False}, "is true in period 1, but false in period 2"),
        ({"storage.new": {"island": "NI", "mw": 1, "mwh": 1}}, "in period 2, but not in period 1"),
    ],
)
def test_a_key_that_differs_within_a_day_is_refused(file, change, says):
    path = file(example([{}, {"set": change}]))
    for arguments in (["run"], ["run", "--period", "1"], ["study"]):
        assert says in refusal(*arguments, path)


def test_its_keys_may_differ_between_days(file):
    times = ("2025-08-11 22:00", "2025-08-11 23:00", "2025-08-12 00:00", "2025-08-12 01:00")
    listed = hours_of(60, 250, 60, 250)
    day = example([period | {"start": at} for period, at in zip(listed, times, strict=True)])
    day["changes"] = [{"path": "storage.battery.mw", "value": 50, "from": "2025-08-12"}]
    days = data("study", file(day), "--table", "days")
    assert [row["saving"] for row in days] == [8_075, 6_700]


def test_a_day_of_one_period_gets_a_warning_unless_it_offers_reserve(file):
    assert "only one period" in command("run", file(example(hours_of(250), start=1))).stderr
    found = data("run", file(with_a_risk(example(hours_of(250), start=1, fir=1))), "--strict")
    assert found["periods"][0]["storage"]["battery"]["fir"] == 100


def at_thermals_price(price):
    """Thermal plant is marginal beside the battery, and no risk or loss moves its price."""
    records = small_case.period()
    records["OfferParameter"] |= small_case.offer(small_case.THERMAL, 300, riskGenerator=0)
    records["EnergyOffer"] |= small_case.parameters(small_case.THERMAL, "t1", price=price)
    return records


AT_HAYWARDS = "storage.b={node: HAY2201, mw: 30, mwh: 100, efficiency: 0.8, start: 0}"


def test_on_a_case_energy_moves_for_the_seconds_that_each_stood(tmp_path, solver):
    """30 MW for 600 s stores 4 MWh, which is 12 MW for 1,200 s. It stands idle in between."""
    cases = [("12:00", 600, 100), ("12:05", 0, 900), ("12:10", 1200, 300)]
    listed = [(at, 25, seconds, at_thermals_price(price), 101) for at, seconds, price in cases]
    arguments = small_case.write_day(tmp_path / "day.gdx", listed), "--set", AT_HAYWARDS
    rows = data("run", *arguments, "--table", "storage", "--solver", solver)
    found = [
        (row["charge"], row["discharge"], row["state"], round(row["value"], 2)) for row in rows
    ]
    assert found == [(30, 0, 4, 300), (0, 0, 4, 300), (0, 12, 0, 300)]
    changed = data("study", *arguments, "--solver", solver)["changed"]
    assert (changed["saving"], changed["gap"]) == pytest.approx((4 * 300 - 5 * 100, 0), abs=1e-3)
    # It both buys and sells at the half-hour's one settlement price, and so loses what it wastes.
    assert changed["storage"]["b"]["net"] == pytest.approx(-(100 + 2 * 300) / 3, abs=1e-3)


def test_on_a_case_of_the_older_layout(tmp_path):
    """Over half-hours, 30 MW at $100 gives 24 MW at $300."""
    periods = {
        label: old_case.period(EnergyOffer=old_case.energy_block(small_case.THERMAL, 300, price))
        for label, price in (("TP1", 100), ("TP2", 300))
    }
    case = old_case.write_old_case(tmp_path / "old.gdx", periods)
    rows = data("run", case, "--set", AT_HAYWARDS, "--table", "storage")
    assert [(row["charge"], row["discharge"]) for row in rows] == [(30, 0), (0, 24)]


def test_a_study_is_the_same_with_any_jobs_and_with_a_store(tmp_path):
    arguments = "study", EXAMPLE, "--vary", "storage.battery.mw=0,50"
    expected = data(*arguments, "--jobs", 1)
    for options in ([], ["--store", tmp_path], ["--store", tmp_path]):
        assert data(*arguments, "--jobs", 2, *options) == expected
    differences = [variant["difference"] for variant in expected["variants"]]
    assert [
        (difference["saving"], difference["storage"]["battery"]["net"])
        for difference in differences
    ] == [
        (-8_075, 0),
        (6_700 - 8_075, 5_500),
    ]


def test_a_studys_money_balances_and_its_table_lists_each_battery():
    study = nzdispatch.study(EXAMPLE, overrides={"storage.battery.mw": 50}, only=["battery"])
    changed = study.to_dict()["changed"]
    assert changed["load_cost"] == changed["generator_revenue"] == 110 * 50 + 250 * 200
    assert (changed["bid_cost"], changed["cost_at_base_offers"]) == (2_500, 11_500)
    rows = [
        (row["side"], row["trader"], row["cycles"], row["net"]) for row in study.table("storage")
    ]
    assert rows == [("base", "NEW", 0.5, 0), ("changed", "NEW", 0.4, 5_500)]


def test_a_study_with_no_storage_says_nothing_of_it():
    found = data("study", shipped("half-hour"))["base"]
    assert not found.keys() & {"storage", "saving", "gap"}


@pytest.mark.parametrize(
    ("arguments", "row"),
    [
        (["run"], "peak battery 0.0 50.0 0.0 62.50"),
        (["run", "--period", "night"], "battery 62.5 0.0 50.0 62.50"),
        (
            ["study", "--vary", "storage.battery.mw=50"],
            "mw=50 40.0 0.40 8,000 0 2,500 5,500 6,700 0",
        ),
        (["sweep", "--vary", "storage.battery.mw=50,100"], "50 40.0 5,500 6,700 0"),
        (["diff", "--set", "storage.battery.mw=50"], "battery storage discharge 25.0 20.0 -5.0"),
    ],
)
def test_each_screen_shows_it(arguments, row):
    assert row in words(command(arguments[0], EXAMPLE, *arguments[1:]).stdout)


def test_the_pages_draw_it():
    page = command("study", EXAMPLE, "--vary", "storage.battery.mw=50,75", "-f", "html").stdout
    for title in ("Net and saving against", "Storage over the day", "State of charge"):
        assert title in page
    assert "Storage over the day" in command("run", EXAMPLE, "-f", "html").stdout


def test_explain_says_when_it_sets_the_price(file, solver):
    def parts(path):
        found = data("explain", path, "--solver", solver)["explained"]
        prices = [period["prices"][0] for period in found]
        return [
            (
                price.get("marginal_storage"),
                [(p["what"], p["mw"], p["price"]) for p in price["parts"]],
            )
            for price in prices
        ]

    assert parts(EXAMPLE) == [(None, [("energy", 1, 50)]), (["battery"], [("discharge", 1, 62.5)])]
    assert parts(file(dear_gas_at_night()))[0] == (["battery"], [("charging given up", 1, 160)])
    assert command("explain", EXAMPLE).stdout.count("battery sets this price") == 1


def test_a_battery_with_no_more_to_give_does_not_set_the_price(file, solver):
    """At 50 MW it discharges all that it has. Its value is then the peaker's price."""
    day = with_a_risk(example(mw=50, fir=1, reserve_minutes=0))
    day["offers"]["peaker"] |= {"capacity": 100, "fir": [{"mw": 100, "price": 1, "type": "twd"}]}
    for each in (example(mw=50), day):
        (peak,) = data("explain", file(each), "--period", "peak", "--solver", solver)["explained"]
        assert "marginal_storage" not in peak["prices"][0]
        assert [
            (p["name"], p["mw"]) for p in peak["prices"][0]["parts"] if p["what"] == "energy"
        ] == [("peaker", 1)]


def test_while_it_is_cut_off_it_stands_idle_and_keeps_its_value(file):
    day = example(hours_of(60, 60, 250), node="spur")
    day["nodes"] = {
        "town": {"island": "NI", "reference": True, "demand": 1},
        "spur": {"island": "NI"},
    }
    day["branches"] = {"line": {"from": "town", "to": "spur", "capacity": 500}}
    day["periods"][1]["set"]["branches.line.in_service"] = False
    rows = data("run", file(day), "--table", "storage")
    found = [(row["charge"], row["discharge"], row["value"]) for row in rows]
    assert found == [(62.5, 0, 62.5), (0, 0, 62.5), (0, 50, 62.5)]
    assert "so it stands idle" in command("run", file(day)).stderr


def test_its_reserve_is_called_after_a_trip_at_the_value_of_its_energy(file):
    day = with_a_risk(example(hours_of(250, 60), mw=50, start=0.4, fir=1))
    options = "--period", 1, "--trip", "gas", "--mw", 40, "--call-price", 900
    (event,) = data("event", file(day), *options)["events"]
    way = event["ways"]["least_cost"]
    assert way["called"] == {"mill": 17.5, "storage.battery": 22.5}
    assert way["paid"] == (22.5 * 200 + 17.5 * 900) / 4
    # Its last 12.5 MWh give 37.5 MW for 20 minutes, and it is discharging 27.5 MW already.
    (event,) = data("event", file(day), *options, "--minutes", 20)["events"]
    assert event["ways"]["least_cost"]["called"] == {"mill": 30, "storage.battery": 10}


def test_with_no_reserve_offered_it_holds_none_either(file):
    day = with_a_risk(example(hours_of(250, 60), mw=50, start=0.4, fir=1))
    total = data("reserve-cost", file(day))["total"]
    assert [total[way]["reserve_payments"] for way in total] == [2 * 300 * 30, 0, 0]


def test_in_a_supply_curve_it_bids_and_offers_at_its_value():
    found = data("reserve-cost", EXAMPLE, "--period", "peak", "--supply-curve", "NI")
    steps = found["supply_curve"]["as_given"]
    assert {"from": 200, "to": 300, "price": 62.5} in steps


def test_vspds_reports_list_it_as_an_offer_and_a_bid(tmp_path):
    assert command("run", EXAMPLE, "--format", "vspd", "-o", tmp_path).exit_code == 0

    def mw(report, column):
        text = (tmp_path / f"storage_{report}Results_TP.csv").read_text(encoding="utf-8")
        rows = csv.DictReader(io.StringIO(text))
        return [float(row[column]) for row in rows if "storage.battery" in row.values()]

    assert (mw("Offer", "Generation (MW)"), mw("Bid", "Cleared Bid (MW)")) == ([0, 50], [62.5, 0])


def test_a_period_written_out_alone_gets_a_warning():
    done = command("show", EXAMPLE, "--period", "peak", "--format", "yaml")
    assert yaml.safe_load(done.stdout)["storage"]["battery"]["efficiency"] == 0.8
    assert "alone will clear differently" in done.stderr


def with_a_battery(offers, periods, demand=100, **keys):
    battery = {"island": "NI", "mw": 50, "mwh": 40, "efficiency": 1, "start": 0} | keys
    market = {"reserve_classes": [], "minutes": 60, "islands": {"NI": {"demand": demand}}}
    return market | {"offers": offers, "storage": {"b": battery}, "periods": periods}


@pytest.mark.parametrize("is_sampled", [False, True])
def test_a_battery_is_not_paid_for_energy_that_would_vanish_at_midnight(
    file, monkeypatch, is_sampled
):
    if is_sampled:
        monkeypatch.setattr("nzdispatch.clearing.storage_days._MOST_COLUMNS", 0)
    periods = [{"start": "2025-08-11 22:00"}, {}, {}, {}]
    path = file(with_a_battery({"wind": energy("NI", (400, -50))}, periods))
    base = data("study", path)["base"]
    assert (base["storage"]["b"]["net"], base["saving"]) == (0, 0)
    assert [row["state"] for row in data("run", path, "--table", "storage")] == [0] * 4


@pytest.mark.parametrize(("is_sampled", "saving"), [(False, 2 * (50 - 40) * 50), (True, 0)])
def test_a_gap_that_is_more_than_the_saving_gets_a_warning(file, monkeypatch, is_sampled, saving):
    """It is paid $50 for each MWh that it wastes, in two cycles. Sampling does not find those."""
    if is_sampled:
        monkeypatch.setattr("nzdispatch.clearing.storage_days._MOST_COLUMNS", 0)
    market = with_a_battery({"wind": energy("NI", (400, -50))}, [{}] * 4, efficiency=0.8)
    found = data("study", file(market))
    assert found["base"]["saving"] + found["base"]["gap"] >= 1000
    assert found["base"]["saving"] == saving
    assert ("is more than the saving" in str(found["meta"])) == is_sampled


PLANT = {"gas": energy("NI", (200, 150)), "peaker": energy("NI", (300, 200))}
EVENING = [{"start": "2025-08-11 17:00"}, {"set": {"islands.NI.demand": 400}}]


@pytest.mark.parametrize(
    ("picked", "net", "said"),
    [
        ("18:00-19:00", 40 * 200, "sells 40.0 MWh that were bought outside"),
        ("17:00-18:00", -50 * 150, "stores 40.0 MWh that are sold outside"),
        ("17:00-19:00", 40 * 200 - 50 * 150, None),
    ],
)
def test_a_part_of_a_day_gets_a_warning_of_the_energy_that_crosses_its_edge(
    file, picked, net, said
):
    found = data("study", file(with_a_battery(PLANT, EVENING, efficiency=0.8)), "--period", picked)
    assert found["base"]["storage"]["b"]["net"] == net
    assert said in found["meta"]["warnings"][0] if said else "warnings" not in found["meta"]


def test_so_does_a_day_that_another_file_covers_in_part_and_a_sweeps_totals(file):
    first = with_a_battery(PLANT, EVENING[:1])
    del first["storage"]
    day = file(with_a_battery(PLANT, [*EVENING, EVENING[1]]), "b.yaml")
    (warning,) = data("study", file(first, "a.yaml"), day)["meta"]["warnings"]
    assert "sells 40.0 MWh that were bought outside" in warning
    swept = command("sweep", day, "--period", "18:00-20:00", "--vary", "storage.b.mw=40,50")
    assert "sells 40.0 MWh that were bought outside" in swept.stderr


def test_a_day_in_several_files_gets_a_warning(file):
    morning = file(with_a_battery(PLANT, [{"start": "2025-08-11 06:00"}, {}]), "morning.yaml")
    for day, is_split in (("2025-08-11", True), ("2025-08-12", False)):
        later = file(with_a_battery(PLANT, [{"start": f"{day} 18:00"}, {}], 400), "later.yaml")
        warnings = data("study", morning, later)["meta"].get("warnings", [])
        assert ["2025-08-11 is in several files" in each for each in warnings] == [True] * is_split


@pytest.mark.parametrize(("demand", "is_shed"), [(1000, True), (960, False)])
def test_shedding_load_to_charge_gets_a_warning(file, demand, is_shed):
    """A MWh shed at $10,000 saves one that would be shed at $20,000."""
    periods = [{"name": "full"}, {"name": "short", "set": {"islands.NI.demand": 1300}}]
    result = data("run", file(with_a_battery({"gas": energy("NI", (1000, 50))}, periods, demand)))
    assert result["periods"][0]["islands"]["NI"]["energy"]["shortage"] == 40 * is_shed
    assert ("40.0 MW of load is shed so that storage can charge" in str(result["meta"])) == is_shed
