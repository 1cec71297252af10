"""A study's margins, prices, bids, limits and spreads, on markets that can be checked by hand."""

import pytest
import yaml
from helpers import blocks, command, data, energy, interruptible, refusal, shipped, words
from small_case import LOAD, members, parameters, period, write_case, write_day

import nzdispatch

# For an hour, 60 MW at $10 and 40 MW at $30.
MARKET = {
    "minutes": 60,
    "islands": {"NI": {"demand": 100, "risks": {}}},
    "offers": {
        "cheap": energy("NI", (60, 10), trader="LAKE"),
        "dear": energy("NI", (20, 50), (40, 30), trader="FLAME"),
        "peak": energy("NI", (100, 80), trader="SPARK"),
    },
}
# Its comments give the prices: $10 at the lake, $50 at the plant and $90 in the city.
LOOP = yaml.safe_load(shipped("network-loop").read_text()) | {"expect": {}}
# The line is full for 20 minutes. For the next 40, hydro serves all 150 MW at $10.
AN_HOUR = LOOP | {
    "periods": [
        {"start": "2025-08-11 17:00", "minutes": 20},
        {"minutes": 40, "set": {"nodes.city.demand": 150}},
    ]
}


def traders(path, overrides, key):
    found = nzdispatch.study(path, overrides=overrides).to_dict()["changed"]
    return found["cost_at_base_offers"], {
        name: totals[key] for name, totals in found["traders"].items()
    }


def test_a_mark_up_that_moves_no_plant_costs_nothing_at_the_base_offers(file):
    found = data("study", file(MARKET), "--scale", "offers.dear.energy.*.price=2")
    assert found["base"]["cost_at_base_offers"] == found["base"]["offer_cost"] == 1800
    assert [found["difference"][key] for key in ("offer_cost", "cost_at_base_offers")] == [1200, 0]
    flame = found["changed"]["traders"]["FLAME"]
    assert [flame[key] for key in ("net", "cost_at_base_offers", "margin")] == [3200, 1200, 2000]


@pytest.mark.parametrize(
    ("overrides", "total", "costs"),
    [
        # It is withheld, so dearer plant runs: 40 MW at $30, 20 at $50 and 40 at $80.
        ({"offers.cheap.energy.0.price": 99}, 5400, {"LAKE": 0, "FLAME": 2200, "SPARK": 3200}),
        # One block of 60 MW clears 40, which lie along the base's cheaper block.
        ({"offers.dear.energy": blocks((60, 70))}, 1800, {"LAKE": 600, "FLAME": 1200, "SPARK": 0}),
        # 60 MW at the base's $10, and the 30 beyond them at their own $7.
        (
            {"offers.cheap.energy": blocks((80, 7), (10, 1))},
            1110,
            {"LAKE": 810, "FLAME": 300, "SPARK": 0},
        ),
        # Its $30 block grows from 40 MW to 100. None of those are priced at its $50.
        (
            {"offers.dear.energy.1.mw": 100, "offers.cheap.in_service": False},
            3000,
            {"LAKE": 0, "FLAME": 3000, "SPARK": 0},
        ),
        # It offers no more in all, so the 20 MW that it moves down still cost $50.
        (
            {"offers.dear.energy": blocks((60, 30)), "offers.cheap.energy.0.mw": 40},
            2600,
            {"LAKE": 400, "FLAME": 2200, "SPARK": 0},
        ),
        # A new block that does not run hides none of the mark-up on the old.
        (
            {"offers.cheap.energy": blocks((60, 20), (50, 900))},
            1800,
            {"LAKE": 600, "FLAME": 1200, "SPARK": 0},
        ),
        (
            {"offers.cheap": None, "offers.a new one": energy("NI", (60, -2), trader="NEW")},
            1080,
            {"NEW": -120, "FLAME": 1200, "SPARK": 0},
        ),
    ],
)
def test_cleared_mw_are_priced_along_the_base_offers(file, overrides, total, costs):
    assert traders(file(MARKET), overrides, "cost_at_base_offers") == (total, costs)


def test_reserve_is_priced_along_the_base_offers_of_its_own_type(file):
    """The 100 MW risk takes 30 MW of PLSR, which is all that 50% of 60 MW allows, and 70 of IL."""
    plsr = [*blocks((100, 1), type="plsr", percent=25), *blocks((100, 2), type="plsr", percent=25)]
    hydro = energy("NI", (60, 10), trader="LAKE", capacity=500, fir=plsr)
    hydro["fir"] += blocks((100, 9), type="twd")
    market = MARKET | {
        "reserve_classes": ["fir"],
        "islands": {"NI": {"demand": 160}},
        "offers": {
            "hydro": hydro,
            "gas": energy("NI", (200, 30), trader="FLAME", risk_setter=True),
            "mill": interruptible("NI", (100, 4)) | {"trader": "MILL"},
        },
    }
    found = data("study", file(market), "--scale", "offers.*.fir.*.price=2")["changed"]
    costs = {name: totals["cost_at_base_offers"] for name, totals in found["traders"].items()}
    assert costs == {"LAKE": 600 + 15 * 1 + 15 * 2, "FLAME": 3000, "MILL": 70 * 4}


def test_the_base_offers_are_known_when_the_base_comes_from_a_store(tmp_path):
    """The hydro makes 150 MW at $20, and the thermal 50 MW at $100, for half an hour."""
    study = ("study", write_case(tmp_path / "case.gdx"), "--store", tmp_path / "store")
    data(*study)
    found = data(*study, "--scale", "offers.*.energy.*.price=1.5")["changed"]
    assert found["offer_cost"] - found["cost_at_base_offers"] == (150 * 20 + 50 * 100) / 4


def test_prices_are_those_of_settlement_for_the_reference_nodes_or_those_named(file):
    path = file(AN_HOUR)
    rows = data("study", path, "--table", "prices")
    price = (90 * 20 + 10 * 10) / 30
    assert [(row["trading_period"], row["node"], row["load_mwh"]) for row in rows] == [
        (35, "city", 125),
        (36, "city", 75),
    ]
    assert [row["price"] for row in rows] == pytest.approx([price, 10], abs=1e-4)
    assert [row["load_cost"] for row in rows] == pytest.approx([125 * price, 750], abs=0.01)
    rows = data("study", path, "--table", "prices", "--only", "LAKE, pl*")
    assert [(row["node"], round(row["price"], 2)) for row in rows[:2]] == [
        ("lake", 10),
        ("plant", 36.67),
    ]


@pytest.mark.parametrize(
    "content",
    ["lake\nplant\n", "lake, plant", '# mine\n\nlake\r\n"plant"', "MW;Node\n3;lake\n4;plant"],
)
def test_only_takes_a_file_of_names(file, content):
    for name in ("run", "study"):
        rows = data(name, file(LOOP), "--table", "nodes", "--only", file(content, "mine.csv"))
        assert [row["node"] for row in rows] == ["lake", "plant"]


def test_a_slip_in_a_file_of_names_is_placed_at_its_line(file):
    names = file("lake\nplannt\n", "mine.txt")
    message = refusal("study", file(LOOP), "--table", "prices", "--only", names)
    assert "mine.txt:2: no node matches 'plannt'. Did you mean 'plant'?" in message


def test_only_takes_a_name_with_a_comma_whole(file):
    path = file(MARKET | {"offers": MARKET["offers"] | {"dear, peak": energy("NI", (1, 1))}})
    rows = data("study", path, "--table", "offers", "--only", "dear, peak")
    assert [row["offer"] for row in rows] == ["dear, peak"]


def test_bids_have_their_mwh_and_cost(file):
    bids = {"mill": {"island": "NI", "trader": "PULP", "blocks": blocks((15, 60), (30, 20))}}
    (row,) = data("study", file(MARKET | {"bids": bids}), "--table", "bids")
    assert [row[key] for key in ("bid", "trader", "mwh", "cost")] == ["mill", "PULP", 15, 750]


def test_a_spread_is_given_in_total_and_by_half_hour(file):
    study = (
        "study",
        file(AN_HOUR),
        "--spread",
        "Lake:city",
        "--set",
        "branches.lake_city.capacity=500",
    )
    found, gap = data(*study), 80 * 20 / 30
    spreads = [found[side]["spreads"]["lake:city"] for side in ("base", "changed", "difference")]
    assert spreads == pytest.approx([gap / 2, 0, -gap / 2], abs=1e-3)
    rows = data(*study, "--table", "half-hours")
    assert [row["spread_lake_city"] for row in rows] == pytest.approx([gap, 0, 0, 0], abs=1e-3)
    assert "city less lake 26.67 0.00 -26.67" in words(command(*study).stdout)


def test_wide_puts_the_sides_beside_each_other(file):
    new = "offers.new={island: NI, energy: [{mw: 50, price: 1}]}"
    study = ("study", file(MARKET), "--set", new, "--wide", "--table")
    (row,) = data(*study, "nodes")
    assert [row[f"load_cost_{end}"] for end in ("base", "changed", "difference")] == [
        5000,
        1000,
        -4000,
    ]
    assert "side" not in row
    row = data(*study, "offers")[-1]
    assert [row[key] for key in ("offer", "mwh_base", "mwh_difference")] == ["new", 0, 50]


def test_wide_keeps_apart_the_same_time_in_two_files_with_no_date(file):
    paths = [
        file(
            MARKET
            | {"periods": [{"start": "17:00", "minutes": 30, "set": {"islands.NI.demand": mw}}]},
            f"{mw}.yaml",
        )
        for mw in (20, 40)
    ]
    rows = data("study", *paths, "--add", "islands.NI.demand=2", "--table", "half-hours", "--wide")
    assert [(row["load_cost_base"], row["load_cost_changed"]) for row in rows] == [
        (100, 110),
        (200, 210),
    ]


def limits(path, *options):
    return {row["name"]: row for row in data("study", path, "--table", "limits", *options)}


def saving(path, change, mw):
    """For each MW, by a study of a slightly different limit."""
    return -data("study", path, "--add", f"{change}={mw}")["difference"]["offer_cost"] / mw


def test_a_line_is_worth_what_a_slightly_higher_rating_saves(file, solver):
    """A MW more on it lets 3 MW of hydro replace the thermal: $120 an hour, for 20 minutes."""
    (row,) = limits(file(AN_HOUR), "--solver", solver).values()
    assert row == {
        "side": "base",
        "kind": "branch",
        "name": "lake_city",
        "hours_bound": 0.3333,
        "hours_broken": 0,
        "value_per_mw": 40,
        "rental": pytest.approx(160 * 80 / 3),
        "from_node": "lake",
        "to_node": "city",
    }
    assert saving(file(AN_HOUR), "branches.lake_city.capacity", 0.5) == pytest.approx(40, abs=1e-3)


def test_a_limit_that_binds_on_one_side_has_a_row_on_each(file):
    wider = ("--set", "branches.lake_city.capacity=500", "--table", "limits", "--wide")
    (row,) = data("study", file(AN_HOUR), *wider)
    assert (row["value_per_mw_base"], row["hours_bound_changed"]) == (40, 0)


def test_a_limit_that_never_bound_has_a_note_and_no_row(file):
    done = command(
        "study", file(AN_HOUR), "--table", "limits", "--only", "plant_city", "-f", "json"
    )
    assert (done.exit_code, done.stdout.split()) == (0, ["[", "]"])
    assert "note: --only: plant_city: has no row" in done.stderr


def test_a_broken_minimum_has_its_hours_and_the_value_of_its_penalty(file):
    """The peaker has only 100 MW. A higher minimum would cost more, so its value is negative."""
    must_run = {"must": {"energy": {"peak": 1}, "sense": "at_least", "limit": 110}}
    penalties = {"preset": "rtp-2022", "market_node_constraint": 500}
    row = limits(file(MARKET | {"constraints": must_run, "cvp": penalties}))["must"]
    assert [row[key] for key in ("hours_bound", "hours_broken", "value_per_mw")] == [1, 1, -500]


def test_a_risk_is_worth_the_reserve_that_covers_it():
    """In case 2a three risks share the $10,000 of a FIR deficit."""
    rows = [row for row in limits(shipped("case-2a")).values() if ".fir." in row["name"]]
    assert [(row["kind"], row["hours_broken"]) for row in rows] == [("risk", 0.5)] * 3
    assert sum(row["value_per_mw"] for row in rows) == pytest.approx(10_000 / 2, abs=1e-3)


@pytest.mark.parametrize("modulation", [None, 0, 30])
def test_the_link_is_worth_what_a_higher_maximum_saves_with_sharing_or_without(file, modulation):
    """Southern energy is $40 cheaper. With sharing, the link stops short by its modulation risk."""
    market = {
        "minutes": 60,
        "reserve_classes": ["fir"],
        "islands": {"NI": {"demand": 500, "risks": {}}, "SI": {"demand": 0, "risks": {}}},
        "offers": {"south": energy("SI", (900, 10)), "north": energy("NI", (900, 50))},
        "hvdc": {"max_north": 200, "max_south": 200},
    }
    if modulation is not None:
        market["hvdc"]["modulation_risk"] = modulation
        market["sharing"] = {"control_band": 100, "round_power": False, "pole_minimum": 20}
    row = limits(file(market))["hvdc"]
    assert row["value_per_mw"] == saving(file(market), "hvdc.max_north", 1) == 40
    assert (row["hours_bound"], row["rental"]) == (1, 40 * (200 - (modulation or 0)))


def twinned(gap):
    one = {"branches": {"lake_city": 1}, "limit": 150}
    return LOOP | {"constraints": {"first": one, "second": one | {"limit": 150 + gap}}}


@pytest.mark.parametrize("gap", [0, 0.25])
def test_explain_names_a_twin_just_behind_a_limit(file, solver, gap):
    path = file(twinned(gap))
    (found,) = data("explain", path, "--solver", solver)["explained"][0]["twinned_limits"]
    assert {found["name"], *found["twins"]} == {"first", "second"}
    assert (found["price"], found["saving"]) == (120, 120 * gap)
    assert "stands just behind it" in " ".join(words(command("explain", path).stdout))
    change = f"constraints.{found['name']}.limit"
    assert limits(path)[found["name"]]["value_per_mw"] == saving(path, change, -1) == 60
    assert saving(path, change, 1) == 60 * gap


def test_a_limit_with_room_behind_it_has_no_twin(file):
    assert data("explain", file(twinned(2)))["explained"][0]["twinned_limits"] == []


def test_the_ends_of_a_branch_are_named_by_node_or_substation(tmp_path):
    """From Auckland, a transformer leads to a bus with no node, and a line to another."""
    records = period()
    records["BusIsland"] |= members(("4", "NI"), ("5", "NI"))
    records["BusElectricalIsland"] |= {("4",): 1, ("5",): 1}
    records["BranchDefn"] |= members(("AKL_T1.T1", "3", "4"), ("AKL_TEE.1", "3", "5"))
    for name in ("AKL_T1.T1", "AKL_TEE.1"):
        records["BranchParameter"] |= parameters(name, forwardCap=9, backwardCap=9, susceptance=-9)
    path = write_day(tmp_path / "day.gdx", [("12:00", 25, 1800, records, 101)])
    rows = data("run", path, "--table", "branches")
    assert {row["branch"]: (row["from_node"], row["to_node"]) for row in rows} == {
        "AKL_T1.T1": (LOAD, "AKL"),
        "AKL_TEE.1": (LOAD, f"next to {LOAD}"),
        "BEN_HAY1.1": ("BEN2201", "HAY2201"),
        "BEN_HAY2.1": ("BEN2201", "HAY2201"),
        "HAY_AKL.1": ("HAY2201", LOAD),
    }


def test_the_totals_say_when_the_base_offers_leave_out_load_that_is_priced_out(file):
    """At $100 the mill buys nothing, so plant that costs less than its $80 stands idle."""
    market = MARKET | {"bids": {"mill": {"island": "NI", "blocks": blocks((10, 80))}}}
    for factor, is_said in ((2, True), (1.1, False)):
        shown = command(
            "study", file(market), "--scale", f"offers.*.energy.*.price={factor}"
        ).stdout
        assert ("is not the whole loss of efficiency" in " ".join(shown.split())) == is_said


@pytest.mark.parametrize(
    "added", [["--add", "islands.NI.demand=5"], ["--vary-add", "islands.NI.demand=0,5"]]
)
def test_they_say_so_too_where_the_change_adds_demand(file, added):
    shown = command("study", file(MARKET), "--scale", "offers.*.energy.*.price=2", *added).stdout
    assert "is not the whole loss of efficiency" in " ".join(shown.split())


def test_a_file_of_names_with_two_columns_of_them_is_refused(file):
    names = file("name,node\ncity,lake\n", "mine.csv")
    said = refusal("study", file(LOOP), "--table", "nodes", "--only", names)
    assert "mine.csv:1: has the columns name and node" in said
