"""`explain` and `reserve-cost`."""

import re

import pytest
from helpers import SCENARIOS, SIMPLE, command, data, energy, interruptible, refusal, shipped, words

import nzdispatch


def explained(*arguments):
    (period,) = data("explain", *arguments)["explained"]
    return period, {each["path"]: each for each in period["prices"]}


def test_case_2a_is_a_third_of_a_mw_of_five_things(solver):
    period, prices = explained(shipped("case-2a"), "--solver", solver)
    found = prices["islands.NI.energy.price"]
    assert [(part["name"], part["what"], part["price"]) for part in found["parts"]] == [
        ("A", "energy", 0.01),
        ("B", "energy", 0.02),
        ("south", "energy", 0.01),
        ("hydro", "SIR", 3),
        ("NI", "FIR deficit", 10_000),
    ]
    assert [part["mw"] for part in found["parts"]] == pytest.approx([1 / 3] * 5)
    split = [found[f"{group}_part"] for group in ("energy", "reserve", "penalty")]
    assert split == pytest.approx([0.04 / 3, 1, 10_000 / 3], abs=1e-3)
    assert (found["side"], found["marginal_offers"]) == ("last", ["A", "B", "south", "hydro"])
    assert "NI FIR acce A" in period["binding_risks"]


def test_the_table_says_which_side_is_explained():
    text = " ".join(words(command("explain", shipped("case-2a")).stdout))
    assert "NI FIR deficit 0.3333 10,000.00 3,333.33 Price 3,334.35" in text
    assert "3,334.35 to 4,951.52 is valid. This is the bottom of the range" in text


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("case-1a", [("load_shed_with_reserve_whole", [])]),
        ("case-1b", []),
        ("case-1c", []),
        ("case-2a", [("reserve_short_with_idle_offer", ["peaker"])]),
        ("case-2b", []),
    ],
)
def test_the_two_flags(name, flags):
    period, _ = explained(shipped(name))
    assert [(each["flag"], each["offers"]) for each in period["flags"]] == flags


@pytest.mark.parametrize(
    "path",
    sorted(p for p in SCENARIOS.glob("*.yaml") if "forward" not in p.name),
    ids=lambda p: p.stem,
)
def test_the_parts_add_up_on_every_shipped_scenario(path):
    periods = nzdispatch.clear(nzdispatch.load(path), solver="highs").periods
    explanations = data("explain", path, "--solver", "highs", "--jobs", 1)["explained"]
    for period, explanation in zip(periods, explanations, strict=True):
        for each in explanation["prices"]:
            added = sum(part["mw"] * part["price"] for part in each["parts"])
            assert added == pytest.approx(period[each["path"]], abs=0.01)


def test_a_congested_node():
    period, prices = explained(shipped("network-loop"), "--node", "city")
    assert [(p["name"], p["mw"]) for p in prices["nodes.city.price"]["parts"]] == [
        ("hydro", -1),
        ("thermal", 2),
    ]
    assert period["binding_constraints"] == ["lake_city"]
    assert "Did you mean 'city'?" in refusal("explain", shipped("network-loop"), "--node", "citty")


# As given: the unit makes 100 MW and needs 100 MW of reserve, so the price is 10 + 5. With no
# reserve it cannot run, and the $50 plant does.
RISKY = {
    "reserve_classes": ["fir"],
    "cvp": "pre-rtp",
    "islands": {
        "NI": {"demand": 100, "risks": {"acce": {"minimum": 60}}},
        "SI": {"demand": 10, "risks": {}},
    },
    "offers": {
        "unit": energy("NI", (200, 10), risk_setter=True),
        "plant": energy("NI", (200, 50)),
        "south": energy("SI", (200, 4)),
        "load": interruptible("NI", (200, 5)),
    },
}


def test_reserve_cost_three_ways_in_dollars_for_the_period(file, solver):
    found = data("reserve-cost", file(RISKY), "--solver", solver)
    keys = ("offer_cost", "generator_payments", "reserve_payments", "reserve_rental", "price_gap")
    assert {way: [account[key] for key in keys] for way, account in found["total"].items()} == {
        "as_given": [1540 / 2, 1540 / 2, 500 / 2, 500 / 2, 11],
        "no_risk": [1040 / 2, 1040 / 2, 0, 0, 6],
        "no_reserve": [5040 / 2, 5040 / 2, 0, 0, 46],
    }
    assert found["cost_of_reserve"] == 250


def test_reserve_cost_totals_weigh_each_period_by_its_length(file):
    periods = [{"minutes": 6}, {"minutes": 18, "set": {"offers.load.fir.0.price": 1}}]
    found = data("reserve-cost", file(RISKY | {"periods": periods}))
    assert [each["as_given"]["reserve_rental"] for each in found["accounts"]] == [50, 30]
    assert found["total"]["as_given"]["reserve_rental"] == 80
    assert found["total"]["as_given"]["price_gap"] == (11 * 6 + 7 * 18) / 24
    assert "Reserve rental $ 80.00 0.00 0.00" in words(
        command("reserve-cost", file(RISKY | {"periods": periods})).stdout
    )


def test_several_periods_end_with_how_often_each_set_the_price(file):
    periods = "periods: [{}, {}, {set: {islands.NI.demand: 50}}]\n"
    lines = words(command("explain", file(SIMPLE + periods)).stdout)
    assert lines[-2:] == ["dear offer 2 0 0", "cheap offer 1 0 0"]


def test_a_reserve_offer_is_not_counted_as_setting_an_energy_price(file):
    """One more MW from the unit needs one more of the mill's reserve."""
    market = {
        "reserve_classes": ["fir"],
        "islands": {"NI": {"demand": 50, "risks": {"acce": {}}}},
        "offers": {
            "unit": energy("NI", (100, 10), risk_setter=True),
            "mill": interruptible("NI", (100, 3)),
        },
        "periods": [{}, {}],
    }
    lines = words(command("explain", file(market)).stdout)
    assert {"unit offer 2 0 0", "mill offer 0 2 0"} <= set(lines)
    assert "Marginal offers: unit. Marginal only for reserve: mill." in lines


def marked_marginal(path):
    return set(re.findall(r"^(\S+) .*\d<", command("run", path).stdout, re.MULTILINE))


def test_an_offer_that_is_held_back_for_reserve_is_not_marked_marginal(file):
    hydro = energy("NI", (100, 10), fir=[{"mw": 50, "price": 0}])
    market = {
        "reserve_classes": ["fir"],
        "islands": {"NI": {"demand": 300, "risks": {"acce": {"minimum": 20}}}},
        "offers": {"hydro": hydro, "gas": energy("NI", (400, 300))},
    }
    assert marked_marginal(file(market)) == {"gas"}


def test_nor_is_one_that_its_risk_holds_back_though_it_ties_with_the_price(file):
    market = {
        "reserve_classes": ["fir"],
        "islands": {"NI": {"demand": 200, "risks": {"acce": {}}}},
        "offers": {
            "unit": energy("NI", (150, 50), risk_setter=True),
            "hydro": energy("NI", (300, 50)),
            "mill": interruptible("NI", (20, 0)),
        },
    }
    assert marked_marginal(file(market)) == {"hydro"}


@pytest.mark.parametrize(("ramp", "marked"), [(-1, {"slow", "gas"}), (1, {"gas"})])
def test_one_at_a_ramp_limit_is_marked_only_if_it_can_make_more(file, ramp, marked):
    """The two tie, but it cannot get below 80 MW, or above 20 MW."""
    slow = energy("NI", (100, 50), initial_mw=50 - 40 * ramp, ramp_up=20, ramp_down=20)
    offers = {"slow": slow, "gas": energy("NI", (100, 50))}
    market = {"reserve_classes": [], "islands": {"NI": {"demand": 100}}, "offers": offers}
    assert marked_marginal(file(market)) == marked


@pytest.mark.parametrize("name", ["case-1a", "case-2a", "case-2b", "case-2c", "1997-bathtub"])
def test_run_marks_the_offers_that_explain_finds_in_an_energy_price(name):
    _, prices = explained(shipped(name))
    parts = (part for path in prices if ".energy." in path for part in prices[path]["parts"])
    assert marked_marginal(shipped(name)) == {p["name"] for p in parts if p["kind"] == "energy"}
