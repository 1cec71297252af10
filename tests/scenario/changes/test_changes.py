"""Paths that select, the ways to change what they select, and changes that hold for a time."""

import random

import pytest
from helpers import blocks, command, data, energy, refusal, without_meta, words
from random_markets import random_market

import nzdispatch

# 100 MW is met by 40 at $10, 30 at $20 and 30 of the 40 at $30.
MARKET = {
    "islands": {"NI": {"demand": 100, "risks": {}}},
    "offers": {
        "hydro 1": energy("NI", (40, 10), (40, 50), trader="LAKE"),
        "hydro 2": energy("NI", (30, 20), trader="LAKE"),
        "gas": energy("NI", (40, 30), (100, 90), trader="FLAME"),
    },
}
DAYS = MARKET | {
    "periods": [
        {"start": f"2025-08-{day} {time}"}
        for day in (11, 12)
        for time in ("17:00", "17:30", "18:00")
    ]
}
RAMPS = {
    "islands": {"NI": {"demand": 100, "risks": {}}},
    "offers": {
        "slow": energy("NI", (200, 10), initial_mw=100, ramp_up=40),
        "fast": energy("NI", (200, 90)),
    },
}


def prices(*arguments):
    return [p["islands"]["NI"]["energy"]["price"] for p in data("run", *arguments)["periods"]]


@pytest.mark.parametrize(
    ("options", "price"),
    [
        (["--scale", "offers[trader=FLAME].energy.*.price=1.2"], 36),
        (["--scale", "offers[trader!=LAKE].energy.0.price=120%"], 36),
        (["--add", "offers.hydro*.energy.*.price=25"], 45),
        (["--set", "offers[trader=L*, island=NI].energy[price<50].price=40"], 40),
        (["--set", "offers.*.energy[price>=30, mw<=40].price=5"], 10),
        (["--scale", "islands.*.demand_scale=1.2"], 50),
        (["--set", "offers[trader=LAKE].in_service=false"], 90),
        # Set, then scale, then add, in whatever order they are typed: 10 x 3 + 5.
        (
            [
                *("--add", "offers.gas.energy.0.price=5"),
                *("--scale", "offers.gas.energy.0.price=3"),
                *("--set", "offers.gas.energy.0.price=10"),
            ],
            35,
        ),
    ],
)
def test_a_path_selects_by_name_and_by_test(file, options, price):
    assert prices(file(MARKET), *options) == [price]


def test_an_exact_name_wins_over_a_pattern(file):
    offers = MARKET["offers"] | {"hydro*": energy("NI", (5, 1))}
    found = data("run", file(MARKET | {"offers": offers}), "--set", "offers.hydro*.energy.0.mw=0")
    cleared = {name: each["energy"] for name, each in found["periods"][0]["offers"].items()}
    assert cleared == {"hydro 1": 40, "hydro 2": 30, "gas": 30, "hydro*": 0}


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--scale", "offers[trader=FLAM].energy.*.price=2"], "FLAME"),
        (["--scale", "offers.hidro*.energy.*.price=2"], "Did you mean 'hydro"),
        (["--scale", "offers[trder=LAKE].energy.*.price=2"], "trader"),
        (["--scale", "offers.gas.trader=2"], "number"),
        (["--scale", "offers.gas.energy.*.price=lots"], "number"),
        (["--add", "offers.gas.energy.0.mw=-50"], "-10"),
        (["--set", "offers[__import__('os').getpid()].capacity=1"], "--set"),
    ],
)
def test_a_bad_change_is_refused(file, options, said):
    assert said in refusal("run", file(MARKET), *options)


def test_an_invalid_value_names_the_change_and_the_period(file):
    change = {"path": "offers.gas.energy.0.mw", "add": -50, "from": "2025-08-12 18:00"}
    message = refusal("run", file(DAYS), "--changes", file({"changes": [change]}, "less.yaml"))
    assert all(each in message for each in ("less.yaml:", "-10", "2025-08-12 18:00"))


@pytest.mark.parametrize(
    ("window", "covered"),
    [
        ({"from": "17:30", "to": "18:00"}, [1, 4]),
        ({"from": "2025-08-11 17:30", "to": "2025-08-12 17:30"}, [1, 2, 3]),
        ({"from": "2025-08-12"}, [3, 4, 5]),
        ({"from": "2025-08-11", "to": "2025-08-11"}, [0, 1, 2]),
        ({"from": "TP36"}, [1, 2, 4, 5]),
        ({"from": "18:00", "to": "17:30"}, [0, 2, 3, 5]),
    ],
)
def test_a_change_holds_within_its_window(file, window, covered):
    changes = [{"path": "offers.gas.energy.0.price", "value": 33, **window}]
    expected = [33 if index in covered else 30 for index in range(6)]
    assert prices(file(DAYS | {"changes": changes})) == expected
    assert prices(file(DAYS), "--changes", file({"changes": changes}, "c.yaml")) == expected
    result = nzdispatch.clear(nzdispatch.load(file(DAYS), changes=changes))
    assert [period.islands["NI"].energy.price for period in result.periods] == expected


def test_a_window_that_covers_no_period_is_refused(file):
    changes = [{"path": "offers.gas.capacity", "value": 0, "from": "03:00", "to": "04:00"}]
    assert "covers no period" in refusal("run", file(DAYS | {"changes": changes}))


def test_changes_apply_in_order_and_can_bound_a_value(file):
    path = "offers.*.energy.*.price"
    changes = [{"path": path, "scale": 10}, {"path": path, "at_most": 250}]
    assert prices(file(MARKET | {"changes": changes})) == [250]
    assert prices(file(MARKET | {"changes": [{"path": path, "at_least": 45}]})) == [45]


def test_a_profile_holds_for_the_periods_that_start_within_each_row(file):
    file("start,offers.sun.potential\n17:00,35\n18:00,65\n", "sun.csv")
    changes = [
        {"path": "offers.sun", "value": energy("NI", (100, 0))},
        {"csv": "sun.csv", "minutes": 60},
    ]
    assert prices(file(DAYS | {"changes": changes})) == [20, 20, 10] * 2


def test_a_path_may_select_nothing_in_some_periods(file):
    periods = [{"name": "a"}, {"name": "b", "set": {"offers.hydro 2": None}}]
    found = data(
        "run", file(MARKET | {"periods": periods}), "--add", "offers.hydro 2.energy.*.mw=1"
    )
    assert [(each["values"], each["periods"]) for each in found["meta"]["changes"]] == [(1, 1)]


def test_a_what_if_is_titled_as_one(file):
    lines = words(command("run", file(MARKET), "--scale", "offers.*.energy.*.price=2").stdout)
    assert lines[0] == "scenario, with --scale offers.*.energy.*.price=2"
    assert "--scale offers.*.energy.*.price=2 5 1" in lines


@pytest.mark.parametrize(
    ("periods", "count"), [("17:00-18:00", 4), ("TP36-TP37", 4), ("2025-08-12", 3)]
)
def test_periods_are_picked_by_range(file, periods, count):
    assert len(prices(file(DAYS), "--period", periods)) == count


def test_a_sweep_scales_and_adds(file):
    scaled = data(
        "sweep", file(MARKET), "--vary-scale", "offers[trader=FLAME].energy.*.price=1,1.5"
    )
    found = [p["periods"][0]["islands"]["NI"]["energy"]["price"] for p in scaled["points"]]
    assert found == [30, 45]
    # Gas gives way to hydro's $50 block once $20 is added to its $30.
    added = ("--vary-add", "offers[trader=FLAME].energy.*.price=0:30", "--thresholds")
    assert [each["value"] for each in data("sweep", file(MARKET), *added)["thresholds"]] == [20]


def test_an_offer_out_of_service_has_no_risk_or_ramp(clear):
    unit = energy("NI", (100, 1), risk_setter=True, initial_mw=100, ramp_down=1, in_service=False)
    market = MARKET | {"islands": {"NI": {"demand": 100}}}
    period = clear(market | {"offers": MARKET["offers"] | {"unit": unit | {"fir": blocks((9, 1))}}})
    assert (period.offers["unit"].energy, period.cost.total, period.breaches) == (0, 1900, None)


def test_ramping_can_be_lifted(file):
    more = ("--set", "islands.NI.demand=150")
    assert prices(file(RAMPS), *more) == [90]  # 20 MW more is all that half an hour allows
    assert prices(file(RAMPS), *more, "--set", "ramping=none") == [10]


def test_carried_ramping_starts_where_the_last_period_cleared(file):
    metered = {"set": {"offers.slow.initial_mw": 100, "islands.NI.demand": 135}}
    path = file(RAMPS | {"periods": [metered, metered]})
    assert prices(path) == [90, 90]
    assert prices(path, "--set", "ramping=carried") == [90, 10]


def test_diff_says_when_a_change_leaves_plant_at_a_ramp_limit(file):
    said = " ".join(words(command("diff", file(RAMPS), "--set", "islands.NI.demand=150").stdout))
    assert "slow at a ramp limit" in said
    assert "ramping" in said
    assert "ramp limit" not in command("diff", file(RAMPS), "--set", "islands.NI.demand=110").stdout


@pytest.mark.parametrize("seed", range(20))
def test_a_selecting_change_equals_the_same_change_path_by_path(file, seed):
    market, draw = random_market(seed), random.Random(seed)
    for offer in market["offers"].values():
        offer["trader"] = draw.choice("AB")
    offered = [
        (f"offers.{name}.energy.{index}.price", offer["trader"], block["price"])
        for name, offer in market["offers"].items()
        for index, block in enumerate(offer.get("energy", ()))
    ]
    _, trader, most = draw.choice(offered)
    one_by_one = {path: p * 1.5 for path, owner, p in offered if owner == trader and p <= most}
    selecting = {f"offers[trader={trader}].energy[price<={most}].price": 1.5}
    path = file(market)
    results = [
        without_meta(nzdispatch.clear(nzdispatch.load(path, **change), solver="highs").to_dict())
        for change in ({"scale": selecting}, {"overrides": one_by_one})
    ]
    assert results[0] == results[1]


@pytest.mark.parametrize("seed", range(20))
def test_a_plain_path_sets_the_one_value_that_it_names(file, seed):
    """Release 1.0.0 allowed any name in a path, and counted list items with a dot or brackets."""
    draw = random.Random(seed)
    names = ["a*", "a?", "a", "ab", "a[x=1]", "a.b", "*", "a<b", "a, b", "a[0]"]
    offers = {name: energy("NI", (20, 10), (20, 20)) for name in names}
    name, index = names[seed % len(names)], draw.randrange(2)
    path = f"offers.{name}.energy" + draw.choice([f".{index}", f"[{index}]"]) + ".price"
    scenario = nzdispatch.load(file(MARKET | {"offers": offers}), overrides={path: 7})
    cleared = nzdispatch.clear(scenario, solver="highs").periods[0].offers
    changed = [
        (each, number)
        for each, offer in cleared.items()
        for number, block in enumerate(offer.blocks["energy"])
        if block.price == 7
    ]
    assert changed == [(name, index)]


def test_a_morning_range_is_not_taken_for_an_offset_from_utc(file):
    periods = [{"start": f"2025-08-11 {time}"} for time in ("08:00", "08:30", "09:00")]
    assert len(prices(file(MARKET | {"periods": periods}), "--period", "08:00-09:00")) == 2


def test_an_empty_end_of_a_window_is_refused(file):
    changes = file("- path: islands.NI.demand\n  add: 5\n  to:\n", "changes.yaml")
    assert "`to` is empty" in refusal("run", file(DAYS), "--changes", changes)
