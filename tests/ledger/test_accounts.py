"""What the ledger says of traders, dead nodes and broken limits."""

import pytest
from flat_days import ORDINARY
from helpers import blocks, command, data, energy, words

# 100 MW at $100 for an hour of the night, and 500 MW at $110 for an hour of the evening.
TWO_HOURS = {
    "islands": {"NI": {"demand": 100, "risks": {}}},
    "offers": {"base": energy("NI", (300, 100), (300, 110), trader="OLD")},
    "date": ORDINARY,
    "minutes": 60,
    "periods": [{"start": "03:00"}, {"start": "18:00", "set": {"islands.NI.demand": 500}}],
}
CHARGE = {"island": "NI", "trader": "NEW", "blocks": blocks((100, 150))}
BATTERY = [
    {"path": "bids.charge", "value": CHARGE, "to": "04:00"},
    {"path": "offers.discharge", "value": energy("NI", (85, 0), trader="NEW"), "from": "17:00"},
]


def test_a_trader_nets_its_revenue_less_its_bids(file):
    """It buys 100 MWh at $100, and sells 85 at $110."""
    arguments = ("study", file(TWO_HOURS), "--changes", file(BATTERY, "battery.yaml"))
    found = data(*arguments)
    new = {"mwh": 85, "energy_revenue": 9350, "reserve_revenue": 0}
    new |= {
        "bid_mwh": 100,
        "bid_cost": 10_000,
        "net": -650,
        "cost_at_base_offers": 0,
        "margin": -650,
    }
    assert found["changed"]["traders"]["NEW"] == found["difference"]["traders"]["NEW"] == new
    assert (found["difference"]["load_cost"], found["difference"]["bid_cost"]) == (10_000, 10_000)
    new |= {"generation_weighted_price": 110, "fir_revenue": 0, "sir_revenue": 0}
    assert {"side": "changed", "trader": "NEW"} | new in data(*arguments, "--table", "traders")
    lines = words(command(*arguments).stdout)
    assert lines.index("OLD 65,000 65,650 +650") < lines.index("NEW 0 -650 -650")
    assert "Bids, which are part of it, pay $10,000 more." in " ".join(lines)
    page = command(*arguments, "--format", "html").stdout
    assert (">-650</text>" in page, "9,350" in page) == (True, False)


def test_a_trader_that_only_bids_is_listed(file):
    found = data(
        "study", file(TWO_HOURS | {"bids": {"charge": CHARGE | {"blocks": blocks((10, 150))}}})
    )
    assert found["base"]["traders"]["NEW"]["net"] == -(1000 + 1100)


CUT_OFF = {
    "reserve_classes": [],
    "price_transfer": True,
    "islands": {"NI": {"risks": {}}},
    "buses": {"off": {"island": "NI", "live": False}},
    "nodes": {
        "town": {"island": "NI", "demand": 100, "reference": True},
        "dead": {"buses": {"off": 1}, "demand": 8, "transfer_to": "town"},
    },
    "offers": {"gas": {"node": "town", "energy": blocks((110, 50))}},
}


@pytest.mark.parametrize("blocks_removed", [(), ("--set", "nodes.dead.shortage=[]")])
def test_demand_at_a_dead_node_is_disconnected_and_is_not_scarcity(file, blocks_removed):
    arguments = ("study", file(CUT_OFF), *blocks_removed)
    side = data(*arguments)["changed" if blocks_removed else "base"]
    assert (side["disconnected_mwh"], side["shed_mwh"], side["scarcity_hours"]) == (4, 0, 0)
    assert side["load_cost"] == 2500
    assert data(*arguments, "--table", "nodes")[-2]["disconnected_mwh"] == 4


def test_negative_demand_at_a_dead_node_is_not_paid(file):
    """Its 8 MW reach nobody, so load pays only for the town's 100 MW at $50, for half an hour."""
    base = data("study", file(CUT_OFF), "--both", "nodes.dead.demand=-8")["base"]
    assert (base["load_cost"], base["disconnected_mwh"], base["rentals"]) == (2500, -4, 0)


def test_negative_demand_is_paid_for_what_a_neighbour_takes(file):
    """A farm on the same dead bus takes 6 of the 8 MW, and both have the town's price."""
    farm = "nodes.farm={buses: {off: 1}, demand: 6, transfer_to: town}"
    arguments = "study", file(CUT_OFF), "--both", "nodes.dead.demand=-8", "--both", farm
    rows = {row["node"]: row for row in data(*arguments, "--table", "nodes")}
    assert (rows["dead"]["load_cost"], rows["farm"]["load_cost"]) == (-150, 150)
    assert rows["dead"]["disconnected_mwh"] == -1


def test_a_live_nodes_shortage_is_still_scarcity_beside_a_dead_one(file):
    change = ("--set", "nodes.town.demand=112")
    changed = data("study", file(CUT_OFF), *change)["changed"]
    assert (changed["disconnected_mwh"], changed["shed_mwh"], changed["scarcity_hours"]) == (
        4,
        1,
        0.5,
    )
    assert "NI load shed 0.0 2.0 +2.0" in words(command("diff", file(CUT_OFF), *change).stdout)
    dearer = command("diff", file(CUT_OFF), "--add", "offers.gas.energy.0.price=1").stdout
    assert "Neither side is short" in " ".join(dearer.split())
    assert "Load disconnected: 8.0 MW." in command("run", file(CUT_OFF)).stdout
    assert "is short as given" not in command("reserve-cost", file(CUT_OFF)).stdout
    assert "is short as given" in command("reserve-cost", file(CUT_OFF), *change).stdout


# The mill must make 50 MW, and the gas can rise only 10 MW in the first half-hour.
MINIMUM = {"sense": "at_least", "limit": 50, "energy": {"mill": 1}}
HELD = {
    "islands": {"NI": {"demand": 100, "risks": {}}},
    "offers": {
        "mill": energy("NI", (60, 10)),
        "gas": energy("NI", (99, 50), initial_mw=40, ramp_up=20),
        "peaker": energy("NI", (99, 300)),
    },
    "constraints": {"mill_minimum": MINIMUM},
    "periods": [{"start": "12:00"}, {"minutes": 15}],
}


@pytest.mark.parametrize("name", ["study", "diff"])
def test_the_headline_names_a_broken_limit_before_any_note_on_ramping(file, name):
    said = " ".join(command(name, file(HELD), "--set", "offers.mill.energy.0.mw=30").stdout.split())
    assert 0 < said.index("breaks the constraint mill_minimum") < said.index("at a ramp limit")
    harmless = command(name, file(HELD), "--add", "offers.gas.energy.0.price=1").stdout
    assert "breaks" not in harmless


def test_breach_hours_are_the_time_with_any_limit_broken(file):
    changes = [{"path": "offers.mill.energy.0.mw", "value": 30, "from": "12:30"}]
    found = data("study", file(HELD), "--changes", file(changes, "changes.yaml"))
    assert [found[side]["breach_hours"] for side in ("base", "changed")] == [0, 0.25]
    assert found["broken_more"] == [
        {"rule": "constraint", "name": "mill_minimum", "hours": 0.25, "mwh": 5}
    ]


def test_a_limit_that_was_broken_already_is_named_only_if_it_breaks_further(file):
    path = file(HELD | {"constraints": {"mill_minimum": MINIMUM | {"limit": 70}}})
    assert data("study", path, "--add", "offers.gas.energy.0.price=1")["broken_more"] == []
    (further,) = data("study", path, "--add", "offers.mill.energy.0.mw=-4")["broken_more"]
    assert (further["hours"], further["mwh"]) == (0, 3)
