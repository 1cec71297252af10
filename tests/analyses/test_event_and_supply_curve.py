"""`event`, and the true supply curve."""

import random

import pandas as pd
import pytest
from helpers import (
    SEED_COUNT,
    blocks,
    command,
    data,
    energy,
    first_period,
    interruptible,
    refusal,
    shipped,
    words,
)
from random_markets import random_market, random_network

EVENT, WAIKATO = shipped("event"), shipped("event-waikato")
KEYS = ("called", "uncovered", "paid", "avoided", "cost", "consumer_gain")


def ways(*arguments):
    return data("event", *arguments)["events"][0]["ways"]


def test_the_worked_example(solver):
    """Hydro has 20 MW left at $90 and then $150; the mill costs $120. The event lasts 1/4 hour."""
    found = ways(EVENT, "--trip", "thermal", "--mw", 80, "--solver", solver)
    cheapest = [{"hydro": 30, "mill": 50}, 0, 2325, 1800, 525, 3125]
    assert {name: [way[key] for key in KEYS] for name, way in found.items()} == {
        "least_cost": cheapest,
        "generators_first": [{"hydro": 50, "mill": 30}, 0, 2475, 1800, 675, 0],
        "load_first": cheapest,
    }


def test_losses_make_distant_reserve_count_for_less(solver):
    trip = (WAIKATO, "--trip", "waikato_unit", "--mw", 50, "--solver", solver)
    assert ways(*trip)["least_cost"]["called"] == {"huntly": 50}
    far = ways(*trip, "--set", "offers.huntly.energy.1.price=100")["least_cost"]
    assert (far["called"], far["extra_losses"]) == ({"waikaremoana": 55}, 5)


def test_a_branch_that_ends_up_overloaded_is_reported():
    small = ("--set", "branches.line.capacity=100", "--set", "branches.line.resistance=0")
    way = ways(WAIKATO, "--trip", "waikato_unit", *small)["least_cost"]
    assert way["overloaded"] == {"line": {"flow": 115, "capacity": 100}}


def test_reserve_that_cannot_cover_the_loss_is_a_result():
    free = ("--set", "islands.NI.risks.acce.offset=30")
    assert {way["uncovered"] for way in ways(EVENT, "--trip", "thermal", *free).values()} == {30}
    assert "30.0 MW uncovered" in command("event", EVENT, "--trip", "thermal", *free).stdout


def test_load_with_no_call_price_is_paid_the_option_or_nothing():
    trip = (
        EVENT,
        "--trip",
        "thermal",
        "--mw",
        40,
        "--minutes",
        60,
        "--set",
        "offers.mill.sir.0.call_price=null",
    )
    assert ways(*trip)["least_cost"]["paid"] == 0
    assert "no call price" in command("event", *trip).stdout
    assert ways(*trip, "--call-price", 100)["least_cost"]["paid"] == 20 * 90 + 20 * 100


TWO_ISLANDS = {
    "reserve_classes": ["fir"],
    "islands": {"NI": {"demand": 300, "risks": {"acce": {}}}, "SI": {"demand": 0, "risks": {}}},
    "offers": {
        "a": energy("NI", (60, 1), risk_setter=True),
        "b": energy("NI", (40, 1)),
        "lake": energy("SI", (900, 20), fir=blocks((500, 1), type="twd")),
        "mill": {"island": "NI", "fir": blocks((200, 5), type="il", call_price=500)},
    },
    "risk_groups": {"station": {"offers": ["a", "b"], "classes": ["acce"]}},
    "hvdc": {"max_north": 500, "max_south": 500},
    "sharing": {"control_band": 70, "pole_minimum": 0, "round_power": False},
}


def test_the_other_island_counts_up_to_what_was_shared_and_not_when_the_link_trips(file, solver):
    def called(name):
        way = ways(file(TWO_ISLANDS), "--trip", name, "--solver", solver)["least_cost"]
        return way["called"], way["uncovered"]

    assert called("station") == ({"lake": 70, "mill": 30}, 0)
    assert called("hvdc") == ({"mill": 30}, 170)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--trip", "termal"], "Did you mean 'thermal'"),
        (["--trip", "hvdc"], "no offer, risk group or link"),
        (["--trip", "thermal", "--mw", 101], "gives only 100 MW"),
        (["--trip", "mill"], "not running"),
        (["--trip", "thermal", "--mw", "nan"], "--mw"),
        (["--trip", "thermal", "--set", "offers.hydro.sir.0.call_price=5"], "only to type il"),
    ],
)
def test_a_trip_that_cannot_happen_is_refused(options, said):
    assert said in refusal("event", EVENT, *options)


def test_a_period_in_which_it_is_not_running_is_named_and_the_rest_are_kept(file):
    periods = [{"name": "on"}, {"name": "off", "set": {"offers.thermal.in_service": False}}]
    path = file({"extends": str(EVENT), "periods": periods})
    done = command("event", path, "--trip", "thermal")
    assert (done.exit_code, "period off: thermal is not running" in done.stderr) == (0, True)
    assert [bool(each["ways"]) for each in data("event", path, "--trip", "thermal")["events"]] == [
        True,
        False,
    ]


def test_the_period_in_full_is_called_the_dearest_only_if_it_is(file):
    """Calling the mill costs $1,000/MWh in `dear` and $120 in `short`, where it is 5 MW short."""
    mill = {"island": "NI", "sir": [{"mw": 100, "price": 1, "type": "il", "call_price": 120}]}
    market = {
        "reserve_classes": ["sir"],
        "islands": {"NI": {"demand": 300, "risks": {"acce": {}}}},
        "offers": {
            "thermal": {"island": "NI", "risk_setter": True, "energy": [{"mw": 100, "price": 20}]},
            "hydro": {"island": "NI", "energy": [{"mw": 400, "price": 40}]},
            "mill": mill,
        },
    }
    dear = {"name": "dear", "set": {"offers.mill.sir.0.call_price": 1000}}
    short = {"name": "short", "set": {"islands.NI.risks.acce.offset": 5}}
    for other, heading in (
        ({"name": "usual"}, "dearest period, dear"),
        (short, "uncovered, short"),
    ):
        path = file(market | {"periods": [other, dear]})
        assert heading in command("event", path, "--trip", "thermal").stdout


@pytest.mark.parametrize("seed", range(SEED_COUNT))
@pytest.mark.parametrize("make", [random_market, random_network])
def test_least_cost_is_never_dearer_and_the_mw_balance(file, make, seed):
    path, draw = file(make(seed)), random.Random(seed)
    offers = first_period(path, solver="highs").offers
    name = max(offers, key=lambda each: offers[each].energy)
    if not offers[name].energy:  # a market can be drawn with no load
        assert "is not running" in refusal("event", path, "--trip", name)
        return
    lost = round(offers[name].energy * draw.uniform(0.05, 1), 2)
    trip = ("--trip", name, "--mw", lost, "--call-price", draw.choice([0, 50, 900]))
    found = ways(path, *trip, "--solver", "highs")
    for way in found.values():
        supplied = sum(way["called"].values()) + way["uncovered"]
        assert supplied == pytest.approx(lost + way["extra_losses"], abs=0.002)
        assert found["least_cost"]["uncovered"] <= way["uncovered"] + 0.002
        if way["uncovered"] <= found["least_cost"]["uncovered"] + 0.002:
            assert found["least_cost"]["cost"] <= way["cost"] + 0.05


def test_the_supply_curve_of_a_market_short_of_reserve(file):
    """Past 50 MW, each MW from the unit needs $5 of reserve; past 80 MW there is none left."""
    market = {
        "reserve_classes": ["fir"],
        "islands": {"NI": {"demand": 70, "risks": {"acce": {"offset": 50}}}},
        "offers": {
            "unit": energy("NI", (100, 10), risk_setter=True),
            "peaker": energy("NI", (50, 200)),
            "mill": interruptible("NI", (30, 5)),
        },
    }
    curve = data("reserve-cost", file(market), "--supply-curve", "NI")["supply_curve"]
    steps = [(step["to"], step["price"]) for step in curve["as_given"]]
    assert steps[:4] == [(50, 10), (80, 15), (130, 200), (150, 3510)]
    assert [(step["to"], step["price"]) for step in curve["stack"]] == [(100, 10), (150, 200)]
    assert (curve["exact"], curve["gap"], curve["added_payments"]) == (True, 5, 175)


@pytest.mark.parametrize("name", ["case-2a", "1997-bathtub", "nmir-s5", "network-loop"])
def test_each_step_of_a_supply_curve_is_the_price_of_a_separate_run(name):
    curve = data("reserve-cost", shipped(name), "--supply-curve", "NI")["supply_curve"]
    assert curve["exact"] == (name != "network-loop")
    for step in curve["as_given"]:
        for share in (0.1, 0.9):
            demand = step["from"] + share * (step["to"] - step["from"])
            if step["price"] is not None:
                period = first_period(shipped(name), {"islands.NI.demand": demand}, solver="highs")
                assert period.islands["NI"].energy.price == pytest.approx(step["price"], abs=0.001)


def test_a_supply_curve_needs_one_period_and_an_island_that_is_there():
    assert "--period" in refusal("reserve-cost", shipped("1997-day"), "--supply-curve", "NI")
    assert "no SI" in refusal("reserve-cost", EVENT, "--supply-curve", "SI")


def in_every_format(folder, *arguments):
    """The lines of its Markdown, and its rows as pandas reads them from each other format."""
    for extension in ("md", "html", "csv", "xlsx", "parquet"):
        assert command(*arguments, EVENT, "-o", folder / f"out.{extension}").exit_code == 0
    assert (folder / "out.html").read_text(encoding="utf-8").count("<svg") == 1
    readers = {"csv": pd.read_csv, "xlsx": pd.read_excel, "parquet": pd.read_parquet}
    frames = [read(folder / f"out.{extension}") for extension, read in readers.items()]
    return words((folder / "out.md").read_text(encoding="utf-8")), frames


def test_each_format_has_what_a_trip_costs(tmp_path):
    """All 100 MW are called for a quarter of an hour: 20 MW at $90, 50 at $120 and 30 at $150.

    That pays $3,075, where the lost MW would have been paid 100 x 90 / 4 = $2,250.
    """
    lines, frames = in_every_format(tmp_path, "event", "--trip", "thermal")
    row = "| Least cost | 100.0 | 3,075.00 | 2,250.00 | 825.00 |"
    assert any(line.startswith(row) for line in lines)
    for frame in frames:
        figures = frame.set_index("way").loc["least_cost", ["paid", "avoided", "cost"]]
        assert list(figures) == [3075, 2250, 825]


def test_each_format_has_the_supply_curve(tmp_path):
    """The thermal's $20 needs SIR: the mill's at $1 for 50 MW, and then hydro's at $2."""
    lines, frames = in_every_format(tmp_path, "reserve-cost", "--supply-curve", "NI")
    assert "| 50.0 | 100.0 | 22.00 | 20.00 | 20.00 |" in lines
    for frame in frames:
        steps = frame[frame["curve"] == "as_given"][["to", "price"]].to_numpy().tolist()
        assert steps[:3] == [[50, 21], [100, 22], [260, 40]]
