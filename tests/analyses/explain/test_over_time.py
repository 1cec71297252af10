"""`explain` over many periods and files, on markets that a reader can check."""

import csv
import io
import re

import pytest
import yaml
from helpers import SIMPLE, blocks, command, data, energy, interruptible, refusal, shipped, words

from nzdispatch.errors import SolveError

SPIKE = shipped("spike")


def spike(*town_mw, **keys):
    """The town's price is $40 up to 100 MW, then $600 up to 170 MW, and then $10,000."""
    market = yaml.safe_load(SPIKE.read_text()) | {"expect": {}} | keys
    market["offers"]["hydro"]["energy"] = blocks((900, 40))
    market["periods"] = [
        {"minutes": minutes, "set": {"nodes.town.demand": mw}} for minutes, mw in town_mw
    ]
    market["periods"][0]["start"] = "17:00"
    return market


UNEVEN = (20, 90), (7, 120), (3, 174), (5, 130), (40, 90), (15, 150)


def pick(rows, *keys):
    return [tuple(row[key] for key in keys) for row in rows]


def test_a_dead_node_is_never_the_dearest(file):
    """It has no price, and $0 would beat the -$20 that live load pays."""
    market = spike(*UNEVEN)
    market["offers"]["hydro"]["energy"] = blocks((900, -20))
    market["branches"]["city_town"]["in_service"] = False
    market["offers"].pop("diesel")
    assert set(pick(data("explain", file(market))["dearest"], "node", "price")) == {("city", -20)}


def test_a_half_hour_weighs_each_part_by_its_seconds(file):
    """The first is 20 minutes at $40, 7 at $600 and 3 at $10,000."""
    rows = data("explain", file(spike(*UNEVEN)), "--node", "town", "--table", "half-hours")
    price = (20 * 40 + 7 * 600 + 3 * 10_000) / 30
    figures = "price", "reference", "congestion", "losses", "energy", "reserve", "penalty"
    assert pick(rows, *figures)[0] == pytest.approx(
        (price, 40, price - 40, 0, price - 1000, 0, 1000), abs=1e-4
    )
    assert pick(rows, "trading_period", "setter", "trader", "limit") == [
        (35, "hydro", "LAKE", "city_town"),
        (36, "hydro", "LAKE", "city_town"),
        (37, "hydro", "LAKE", "city_town"),
    ]
    assert [row["price"] for row in rows[1:]] == pytest.approx(
        [(5 * 600 + 25 * 40) / 30, 320], abs=1e-4
    )


def test_the_setters_of_a_price_share_out_the_time(file):
    rows = data("explain", file(spike(*UNEVEN)), "--node", "town", "--table", "setters")
    assert pick(rows, "where", "product", "setter", "trader", "hours", "mean_price") == [
        ("town", "energy", "hydro", "LAKE", 1, 40),
        ("town", "energy", "diesel", "FLAME", 0.45, 600),
        ("town", "energy", "scarcity", None, 0.05, 10_000),
    ]


def test_the_summary_finds_the_dearest_node_unasked_and_blames_what_added_most(file):
    found = data("explain", file(spike(*UNEVEN)), "--top", 2)
    assert pick(found["dearest"], "trading_period", "node", "setter", "limit") == [
        (35, "town", "scarcity", "city_town"),
        (37, "town", "diesel", "city_town"),
    ]
    assert found["dearest"][1]["congestion"] == 280
    assert pick(found["limits"], "name", "hours", "mean_adds", "node") == [
        ("city_town", 0.5, (27 * 560 + 3 * 9960) / 30, "town")
    ]
    assert (found["hours"], len(found["explained"])) == (1.5, 6)


def test_node_picks_the_nodes_in_place_of_those_with_load(file):
    found = data("explain", file(spike(*UNEVEN)), "--node", "CITY")
    assert (pick(found["dearest"], "node", "price"), found["limits"]) == ([("city", 40)] * 3, [])


def test_a_node_with_no_load_is_never_the_dearest(file):
    market = spike(*UNEVEN)
    market["nodes"]["end"] = {"island": "NI"}
    market["branches"]["lane"] = {"from": "town", "to": "end", "capacity": 9, "resistance": 0.5}
    assert {row["node"] for row in data("explain", file(market))["dearest"]} == {"town"}


def test_the_setter_adds_most_dollars_of_either_sign_and_then_moves_most_mw(file):
    """The city's price is 2 x the thermal's, less the hydro's."""

    def setter(hydro, thermal):
        prices = f"offers.hydro.energy.0.price={hydro}", f"offers.thermal.energy.0.price={thermal}"
        options = "--set", prices[0], "--set", prices[1], "--table", "setters"
        return data("explain", shipped("network-loop"), *options)[0]["setter"]

    assert [setter(10, 50), setter(-30, 10), setter(-20, 10)] == ["thermal", "hydro", "thermal"]


def test_an_offer_of_reserve_does_not_lead_the_setters_of_energy(file):
    market = {
        "islands": {"NI": {"demand": 50, "risks": {"acce": {}}}},
        "offers": {
            "unit": energy("NI", (100, 10), risk_setter=True),
            "mill": interruptible("NI", (100, 3)) | {"sir": blocks((100, 2), type="il")},
        },
        "periods": [{}] * 5,
    }
    screen = words(command("explain", file(market)).stdout)
    assert screen.index("unit 2.50 - -") + 1 == screen.index("mill - 2.50 2.50")


def test_a_price_that_nothing_sets_still_has_all_of_its_hours(file):
    rows = data("explain", file(SIMPLE + "periods: [{}, {}]\n"), "--table", "setters")
    assert pick(rows, "product", "setter", "hours") == [
        ("energy", "dear", 1),
        ("fir", "none", 1),
        ("sir", "none", 1),
    ]


def test_a_battery_and_a_bid_set_prices_under_their_traders(file):
    bid = "bids: {pump: {island: NI, trader: MILL, blocks: [{mw: 50, price: 70}]}}\n"
    assert pick(data("explain", file(SIMPLE + bid), "--table", "setters"), "setter", "trader")[
        0
    ] == (
        "pump",
        "MILL",
    )
    options = "--set", "storage.battery.trader=CELL", "--table", "setters"
    assert ("battery", "CELL") in pick(
        data("explain", shipped("storage"), *options), "setter", "trader"
    )


def test_over_four_periods_give_a_summary_and_detail_gives_every_one():
    summary, detail = (command("explain", SPIKE, *options).stdout for options in ([], ["--detail"]))
    assert "at $10,000.00 at town. Congestion added $9,880.00, mainly on city_town" in " ".join(
        summary.split()
    )
    assert ("Period " in summary, detail.count("Period 2025")) == (False, 6)
    assert command("explain", SPIKE, "--period", "1-4").stdout.count("Period 2025") == 4


def test_a_twin_is_named_once_with_its_limit(file):
    market = yaml.safe_load(shipped("line-upgrade").read_text()) | {"expect": {}}
    market["periods"] += [{"set": {"nodes.town.demand": 240}}] * 3
    market["nodes"]["dam"]["demand"] = 1
    screen = words(command("explain", file(market)).stdout)
    row = screen.index("#1 dam_town1_if_2_trips 2.50 -100.00 dam")
    assert screen[row + 1] == "Twin: dam_town2_if_1_trips"


@pytest.mark.parametrize("jobs", [1, 2])
def test_files_that_overlap_count_their_time_once(file, tmp_path, jobs):
    file(spike((45, 120)), "a.yaml")
    file(spike(*UNEVEN), "b.yaml")
    file(spike((30, 174), date="2025-08-13"), "c.yaml")
    found = data("explain", tmp_path, "--jobs", jobs)
    assert pick(found["dearest"], "date", "trading_period", "price", "setter") == [
        ("2025-08-13", 35, 10_000, "scarcity"),
        ("2025-08-11", 35, 600, "diesel"),
        ("2025-08-11", 36, 320, "diesel"),
        ("2025-08-11", 37, 320, "diesel"),
    ]
    assert (found["hours"], found["overlaps"][0]["seconds"]) == (2, 2700)
    assert [period["file"][-6] for period in found["explained"]] == list("abbbbbbc")
    rows = csv.DictReader(io.StringIO(command("explain", tmp_path, "-f", "csv").stdout))
    assert next(rows)["file"].endswith("a.yaml")


def test_a_bad_file_among_several_is_left_out_and_a_base_is_passed_over(file, tmp_path):
    file(
        "islands: {NI: {risks: {}}}\noffers: {a: {island: NI, energy: [{mw: 9, price: 7}]}}\n",
        "base.yaml",
    )
    file("extends: base.yaml\nislands: {NI: {demand: 5}}\n", "good.yaml")
    file(SIMPLE.replace("mw: 60", "mw: lots"), "bad.yaml")
    done = command("explain", tmp_path, "--table", "setters", "-f", "csv")
    assert (done.exit_code, "NI,energy,a,,0.5,7.0" in done.stdout) == (2, True)
    assert "bad.yaml:4" in done.stderr and "base.yaml" not in done.stderr


def test_a_change_or_a_node_need_be_in_only_one_file(file, tmp_path):
    file(SIMPLE, "a.yaml")
    file(spike(*UNEVEN), "b.yaml")
    options = "--set", "offers.diesel.energy.0.price=700", "--node", "town", "--table", "setters"
    done = command("explain", tmp_path, *options)
    assert "town energy diesel FLAME 0.45 700.00" in words(done.stdout)
    assert "a.yaml" in done.stderr and "touches nothing" in done.stderr


def test_the_page_draws_the_dearest_node_and_its_parts(tmp_path):
    command("explain", SPIKE, "-o", tmp_path / "page.html")
    labels = re.findall(r">([^<>]+)</text>", (tmp_path / "page.html").read_text())
    assert {"Dearest node with load", "Congestion", "2025-08-11 17:30, town"} <= set(labels)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([SPIKE, "--node", "twon"], "Did you mean 'town'?"),
        ([SPIKE, shipped("case-2a"), "--node", "twon"], "Did you mean 'town'?"),
        ([shipped("case-2a"), "--node", "NI"], "islands only"),
        ([SPIKE, shipped("case-2a"), "--set", "offers.nobody.capacity=1"], "nothing is named"),
        ([SPIKE, shipped("case-2a"), "--period", "TP3"], "TP3"),
        ([SPIKE, "--top", 0], "--top"),
        ([SPIKE, "--only", "town"], "--only needs --table"),
        ([SPIKE, "--table", "setters", "--only", "town"], "--node"),
    ],
)
def test_bad_input_is_refused_before_anything_is_cleared(monkeypatch, arguments, message):
    def refuse(*_arguments, **_options):
        raise SolveError("something was solved")

    monkeypatch.setattr("nzdispatch.clearing.session.clear_market", refuse)
    assert message in refusal("explain", *arguments, "--jobs", 1)


def test_run_names_a_node_that_is_far_from_its_islands_price():
    screen = " ".join(command("run", SPIKE, "--settlement").stdout.split())
    assert "town is far above the NI's price in period 2025-08-11 17:30: $10,000.00" in screen
    screen = " ".join(command("run", shipped("network-loop")).stdout.split())
    assert "lake is far below the NI's price: $10.00 against $90.00." in screen
    assert " is far " not in command("run", shipped("network-losses")).stdout


def said(*arguments):
    """All that `explain` prints, on one line."""
    return " ".join(command("explain", *arguments).output.split())


def five_of(market):
    return market | {"periods": [{"start": "2025-08-11 16:00"}, {}, {}, {}, {}]}


def test_a_period_with_no_solution_is_left_out_and_the_rest_are_kept(file):
    market = five_of(
        {
            "islands": {name: {"demand": 100, "risks": {}} for name in ("NI", "SI")},
            "offers": {"north": energy("NI", (200, 90)), "south": energy("SI", (900, 10))},
            "hvdc": {"max_north": 500, "max_south": 500, "fixed_flow": 50},
        }
    )
    market["periods"][1] = market["periods"][3] = {"set": {"hvdc.fixed_flow": 400}}
    done = command("explain", file(market), "--table", "setters", "-f", "csv", "--jobs", 2)
    assert (done.exit_code, done.stderr.count("error:")) == (3, 2)
    assert "NI,energy,north,,1.5,90.0" in done.stdout
    market["periods"][3] = {}
    market["offers"]["north"] |= {"initial_mw": 50, "ramp_up": 900, "ramp_down": 900}
    errors = said(file(market))
    for time in ("17:00", "17:30", "18:00"):
        assert f"period 2025-08-11 {time}: has no result, because ramping" in errors


def test_a_half_hour_that_is_partly_covered_says_so(file):
    path, later = file(spike(*UNEVEN)), ("--period", "2-6")
    assert "That is over only 600 of its 1,800 seconds" in said(path, *later)
    assert "partly covered, so not the settlement price: 17:00." in said(path, *later)
    assert "covered" not in said(path)
    rows = data("explain", path, *later, "--node", "town", "--table", "half-hours")
    assert [row["seconds"] for row in rows] == [600, 1800, 1800]


def test_the_main_limit_is_one_that_moved_the_price_the_way_that_it_went(file):
    """Along the chain of full lines, the price goes from $200 to $10, $150 and $300."""
    prices, demands = {"r": 200, "a": 10, "b": 150, "c": 300}, {"r": 50, "b": 100, "c": 100}
    nodes = {name: {"island": "NI", "demand": demands.get(name, 0)} for name in prices}
    nodes["r"]["reference"] = True
    market = {
        "islands": {"NI": {"risks": {}}},
        "nodes": nodes,
        "branches": {
            start + end: {"from": start, "to": end, "capacity": mw}
            for start, end, mw in (("r", "a", 10), ("a", "b", 40), ("b", "c", 10))
        },
        "offers": {
            name: {"node": name, "energy": blocks((500, price))} for name, price in prices.items()
        },
    }
    assert "Congestion added $100.00, mainly on bc." in said(file(five_of(market)))


def test_a_limit_that_moves_a_price_both_ways_does_not_cancel(file):
    """It adds $560 to the $40, and then takes $560 off."""
    market = spike((30, 130), (30, 130), (30, 10), (30, 10), (30, 10))
    market["offers"]["wind"] = {"node": "town", "energy": blocks((0, -520))}
    market["periods"][1]["set"]["offers.wind.energy.0.mw"] = 400
    (limit,) = data("explain", file(market), "--node", "town")["limits"]
    assert (limit["mean_adds"], limit["mean_size"]) == (0, 560)
    assert "+/-560.00" in said(file(market), "--node", "town")


def test_an_offer_that_sets_an_energy_price_by_its_reserve_is_named_as_that(file):
    market = {
        "reserve_classes": ["fir"],
        "islands": {"NI": {"demand": 100, "risks": {"acce": {}}}},
        "offers": {
            "big": energy("NI", (300, 10), risk_setter=True),
            "ripple": {"island": "NI", "fir": blocks((300, 200), type="il")},
        },
    }
    assert "by reserve, as more energy raised a risk: ripple." in said(file(five_of(market)))
    assert "by reserve" not in said(SPIKE)


def test_an_offer_named_scarcity_is_not_the_penalty(file):
    market = spike(*UNEVEN)
    market["offers"]["scarcity"] = market["offers"].pop("diesel") | {"trader": None}
    rows = data("explain", file(market), "--node", "town", "--table", "setters")
    assert [row["mean_price"] for row in rows if row["setter"] == "scarcity"] == [600, 10_000]


def test_periods_that_an_earlier_file_covers_are_not_counted(file):
    paths = file(spike(*UNEVEN), "a.yaml"), file(spike(*UNEVEN), "b.yaml")
    assert "6 periods, 1.5 hours" in said(*paths)
