"""`study --trader`, the figures of a seller, `sweep --node` and `show --table`."""

import openpyxl
import pytest
from helpers import blocks, command, data, energy, refusal, shipped, words

import nzdispatch

# Hydro makes 60 MW at $30 and then 40 MW at $10. It holds 20 MW of FIR at $4, and of SIR at $1.
MARKET = {
    "islands": {"NI": {"demand": 100, "risks": {"acce": {"minimum": 20}}}},
    "offers": {
        "hydro": energy("NI", (60, 10), trader="LAKE", capacity=90)
        | {"fir": blocks((25, 4), type="twd"), "sir": blocks((25, 1), type="twd")},
        "spare": energy("NI", (60, 900), trader="LAKE"),
        "gas": energy("NI", (60, 30), trader="FLAME"),
    },
    "bids": {"pump": {"island": "NI", "trader": "FLAME", "blocks": blocks((5, 1))}},
    "periods": [{"start": "2025-08-11 17:00"}, {"set": {"islands.NI.demand": 40}}],
}
SPIKE = shipped("spike")


def test_a_seller_has_its_mean_price_and_its_revenue_by_class(file):
    keys = "generation_weighted_price", "fir_revenue", "sir_revenue"
    offers = {row["offer"]: row for row in data("study", file(MARKET), "--table", "offers")}
    assert [offers["hydro"][key] for key in (*keys, "time_weighted_price")] == [22, 80, 20, 20]
    assert offers["spare"]["generation_weighted_price"] is None
    (lake,) = data("study", file(MARKET), "--table", "traders", "--trader", "lake")
    assert [lake[key] for key in ("trader", *keys, "reserve_revenue")] == ["LAKE", 22, 80, 20, 100]


@pytest.mark.parametrize("options", [["--trader", "FLAME"], ["--only", "g*"]])
def test_each_offer_by_half_hour(file, options):
    rows = data("study", file(MARKET), "--table", "offer-half-hours", *options)
    keys = "trading_period", "offer", "price", "mwh", "energy_revenue"
    assert [[row[key] for key in keys] for row in rows] == [
        [35, "gas", 30, 20, 600],
        [36, "gas", 10, 0, 0],
    ]


def test_a_workbook_holds_only_the_traders_rows(file, tmp_path):
    command("study", file(MARKET), "--trader", "LAKE", "-o", tmp_path / "mine.xlsx")
    book = openpyxl.load_workbook(tmp_path / "mine.xlsx")
    for sheet in ("traders", "offers", "bids", "offer-half-hours"):
        cells = {cell for row in book[sheet].values for cell in row}
        assert "FLAME" not in cells and ("LAKE" in cells) == (sheet != "bids")


def test_the_screen_is_of_that_trader_alone(file):
    """At $50, the gas lifts hydro's first 30 MWh by $20."""
    arguments = "study", file(MARKET), "--trader", "LAKE"
    screen = command(*arguments, "--set", "offers.gas.energy.0.price=50").stdout
    assert "LAKE nets $600 more." in " ".join(screen.split()) and "FLAME" not in screen
    assert {"hydro 1,200 1,800 +600", "FIR revenue ($) 80 80 0"} <= set(words(screen))
    screen = command(*arguments, "--vary", "offers.gas.energy.0.price=20,50").stdout
    assert "LAKE nets from $300 less to $600 more." in " ".join(screen.split())
    assert "hydro 1,200 900 1,800" in words(screen)


def test_a_trader_or_an_offer_must_be_named_and_known(file):
    path = file(MARKET)
    assert "Did you mean 'LAKE'?" in refusal("study", path, "--trader", "LAKES")
    assert "needs --only or --trader" in refusal("study", path, "--table", "offer-half-hours")
    with pytest.raises(nzdispatch.InputError, match="needs the offers to be named"):
        nzdispatch.study(path).table("offer-half-hours")
    assert len(nzdispatch.study(path, only="hydro").table("offer-half-hours")) == 2


def test_a_sweep_shows_a_node_that_is_picked_or_varied():
    arguments = "sweep", SPIKE, "--period", "17:00", "--vary"
    screen = words(command(*arguments, "nodes.town.demand=90,130", "--node", "CITY").stdout)
    assert {"90 120.00 120.00", "130 120.00 600.00"} <= set(screen)
    assert "town price" not in command(*arguments, "nodes.*.demand=90,130").stdout
    assert "Did you mean 'town'?" in refusal(*arguments, "nodes.town.demand=1,2", "--node", "twon")


def test_a_sweep_of_many_periods_gives_the_nodes_mean():
    """The town's six prices are $40, $120, $600, $10,000, $600 and $40."""
    options = "--vary-add", "nodes.town.demand=0,1"
    assert "0 93.33 1,900.00" in words(command("sweep", SPIKE, *options).stdout)


def test_a_sweep_says_when_a_nodes_mean_is_over_only_some_periods(file):
    mine = {
        "nodes.mine": {"island": "NI", "demand": 5},
        "branches.to_mine": {"from": "city", "to": "mine", "capacity": 50},
    }
    late = [{"path": path, "value": value, "from": "18:00"} for path, value in mine.items()]
    changes = file({"changes": late}, "late.yaml")
    arguments = "sweep", SPIKE, "--changes", changes, "--vary-add", "nodes.town.demand=0,1"
    assert "mine is not in every period" in command(*arguments, "--node", "mine").stdout
    assert "every period. Its" not in command(*arguments).stdout


@pytest.mark.parametrize("name", ["offers", "bids", "nodes", "branches", "constraints"])
def test_show_writes_the_tables_of_inputs_that_python_has(name):
    path = shipped("line-upgrade")
    assert data("show", path, "--table", name) == nzdispatch.load(path).table(name)


def test_show_narrows_a_table_and_refuses_a_path_with_one():
    options = "--table", "offers", "--scale", "offers.gas.energy.0.price=2"
    rows = data("show", SPIKE, *options, "--only", "gas", "--period", 1)
    assert [(row["offer"], row["mw"], row["price"]) for row in rows] == [("gas", 250, 240)]
    assert "neither a PATH" in refusal("show", SPIKE, "offers.*", *options)
