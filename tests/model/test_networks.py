"""Nodal prices, losses and congestion, on networks written in YAML."""

import pytest
from helpers import blocks, command, data, first_period, refusal, shipped, words

import nzdispatch

LOOP, LINE = shipped("network-loop"), shipped("network-losses")


def prices(period):
    return {name: node.price for name, node in period.nodes.items()}


def test_without_congestion_there_is_one_price(solver):
    period = first_period(LOOP, {"branches.lake_city.capacity": 500}, solver=solver)
    assert set(prices(period).values()) == {10}
    assert (period.branches["lake_city"].flow, period.branches["lake_plant"].flow) == (200, 100)


def test_flow_splits_against_reactance():
    changes = {"branches.lake_city.capacity": 500, "branches.lake_city.reactance": 0.2}
    assert first_period(LOOP, changes).branches["lake_city"].flow == 150


@pytest.mark.parametrize(
    "change", [{"branches.lake_plant": None}, {"branches.lake_plant.in_service": False}]
)
def test_taking_a_branch_out(change):
    period = first_period(LOOP, change)
    assert (period.offers["hydro"].energy, prices(period)["city"]) == (160, 50)


def test_six_loss_tranches(solver):
    """k = 0.01 x 0.025 x 200, and 100 MW sent ends the third tranche."""
    lost = 0.05 * 200 * (0.14495 * 0.1087125 + 0.17752 * 0.46742 + 0.17753 * 0.82247)
    changes = {"branches.line.loss_tranches": 6, "nodes.town.demand": 101 - lost - 0.05 * 1.17753}
    period = first_period(LINE, changes, solver=solver)
    assert period.branches["line"].flow == pytest.approx(101)
    assert prices(period)["town"] == pytest.approx(38 / (1 - 0.05 * 1.17753), abs=1e-4)


def test_fixed_losses_fall_half_on_each_end():
    period = first_period(LINE, {"branches.line.fixed_loss": 3.8})
    assert period.offers["hydro"].energy == pytest.approx((95 + 1.9) / 0.95 + 1.9)


def test_an_idle_nodes_price_is_that_of_its_next_mw(solver):
    assert prices(first_period(LINE, {"nodes.town.demand": 0}, solver=solver))["town"] == 40


def test_a_security_constraint_binds_and_can_be_broken_at_a_penalty(solver):
    must_run = {"sense": "at_least", "limit": 200, "energy": {"thermal": 1}}
    period = first_period(LOOP, {"constraints.must_run": must_run}, solver=solver)
    assert (period.offers["thermal"].energy, prices(period)["city"]) == (200, 10)
    assert period.constraints["must_run"].binding
    period = first_period(LOOP, {"constraints.must_run": must_run | {"limit": 350}}, solver=solver)
    assert sum(each.mw for each in period.breaches) == pytest.approx(50)  # more than the demand
    assert period.cost.breach == 50 * 500_000


def test_demand_for_an_island_scales_its_nodes():
    changes = {"nodes.lake.demand": 100, "nodes.plant.demand": -40}
    scaled = first_period(LOOP, changes | {"islands.NI.demand": 160}).nodes
    assert [scaled[name].load for name in ("city", "lake", "plant")] == [150, 50, -40]
    assert first_period(LOOP, {"islands.NI.demand_scale": 1.1}).nodes["city"].load == 330


def test_negative_prices_keep_losses_physical_unless_told_not_to(solver):
    changes = {"offers.hydro.energy": blocks((300, -100)), "branches.line.loss_tranches": 3}
    changes["nodes.town.demand"] = 50
    sent = 50 / (1 - 0.05 * 0.232575)
    assert first_period(LINE, changes, solver=solver).offers["hydro"].energy == pytest.approx(sent)
    scenario = nzdispatch.load(LINE, overrides=changes | {"physical_ac_losses": False})
    result = nzdispatch.clear(scenario, solver=solver)
    assert result.periods[0].offers["hydro"].energy == pytest.approx(50 / (1 - 0.05 * 1.767425))
    assert "non-physical loss on line" in str(result.warnings[0])


def open_line(demand, **more):
    """The last tranche is 62 MW wide, and loses 1.767425 x 5% of what it carries."""
    return {
        "offers.hydro.energy": blocks((300, -100)),
        "branches.line.loss_tranches": 3,
        "nodes.town.demand": demand,
        "physical_ac_losses": False,
        **more,
    }


def test_as_in_vspd_the_last_tranche_can_carry_the_whole_flow(solver):
    arriving = 1 - 0.05 * 1.767425
    period = first_period(LINE, open_line(150), solver=solver)
    assert period.offers["hydro"].energy == pytest.approx(150 / arriving)
    assert period.nodes["town"].price == pytest.approx(-100 / arriving, abs=1e-4)


def test_an_open_tranche_keeps_to_the_rating_and_prices_it(solver):
    """A MW more of rating earns $100 at the dam, and saves the town what arrives at $5."""
    arriving = 1 - 0.05 * 1.767425
    local = {"node": "town", "energy": blocks((500, 5))}
    scenario = nzdispatch.load(LINE, overrides=open_line(400, **{"offers.local": local}))
    result = nzdispatch.clear(scenario, solver=solver)
    assert result.periods[0].branches["line"].flow == 200
    assert result.periods[0].offers["local"].energy == pytest.approx(400 - 200 * 0.95, abs=0.01)
    below = open_line(400, **{"offers.local": local | {"energy": blocks((500, -5))}})
    result = nzdispatch.clear(nzdispatch.load(LINE, overrides=below), solver=solver)
    assert result.periods[0].offers["local"].energy == pytest.approx(400 - 200 * arriving)
    (line,) = result.table("branches")
    assert (line["flow"], line["price"]) == pytest.approx((200, 100 - 5 * arriving), abs=1e-3)


def test_without_a_negative_price_the_model_is_built_once(caplog):
    def builds(price):
        caplog.clear()
        with caplog.at_level("INFO", logger="nzdispatch"):
            first_period(LINE, open_line(180) | {"offers.hydro.energy": blocks((300, price))})
        return sum(message.strip().startswith("model") for message in caplog.messages)

    assert (builds(10), builds(-10)) == (1, 2)


def test_a_dead_node_is_priced_zero_or_at_its_neighbour(solver):
    changes = {"buses.off": {"island": "SI", "live": False}}
    changes["nodes.spur"] = {"buses": {"off": 1}, "transfer_to": "town"}
    assert prices(first_period(LINE, changes, solver=solver))["spur"] == 0
    assert (
        prices(first_period(LINE, changes | {"price_transfer": True}, solver=solver))["spur"] == 40
    )


def test_a_dead_nodes_load_is_shed_or_transferred():
    changes = {"buses.off": {"island": "SI", "live": False}}
    changes["nodes.spur"] = {"buses": {"off": 1}, "transfer_to": "town", "demand": 19}
    assert first_period(LINE, changes).nodes["spur"].shortage == 19
    result = nzdispatch.clear(
        nzdispatch.load(LINE, overrides=changes | {"shortfall_transfer": True})
    )
    assert (result.periods[0].nodes["town"].load, result.periods[0].cost.shortage) == (114, 0)
    assert "spur -19.000 MW, town +19.000 MW" in str(result.warnings[0])
    assert "dropped" not in str(result.warnings[0])


def test_load_that_a_transfer_drops_is_said_to_be_counted_nowhere():
    changes = {"buses.off": {"island": "SI", "live": False}, "shortfall_transfer": True}
    changes["nodes.spur"] = {"buses": {"off": 1}, "demand": 19}
    (warning,) = nzdispatch.clear(nzdispatch.load(LINE, overrides=changes)).warnings
    assert "No other node can take 19.000 MW, so that load is dropped" in str(warning)


def test_real_scarcity_is_not_transferred():
    changes = {
        "nodes.town.demand": 250,
        "nodes.town.transfer_to": "dam",
        "shortfall_transfer": True,
    }
    assert first_period(LINE, changes).nodes["town"].shortage == 250 - 190
    moved = first_period(LINE, changes | {"nodes.town.demand_is_estimate": True})
    assert (moved.nodes["town"].shortage, moved.nodes["dam"].load) == (0, pytest.approx(60.0002))


def test_a_network_uses_highs_and_gives_ranges_only_on_request():
    plain, with_ranges = data("run", LOOP), data("run", LOOP, "--ranges")
    assert plain["meta"]["solver"] == "highs"
    assert "price_range" not in plain["periods"][0]["islands"]["NI"]["energy"]
    assert with_ranges["periods"][0]["islands"]["NI"]["energy"]["price_range"] == [90, 90]


def test_load_shed_at_a_nodes_own_price_is_not_shown_at_the_national_one():
    short = ["run", LINE, "--set", "nodes.town.demand=195"]  # the line delivers 190 MW
    assert "SI Load shed, block 1 5.0 10,000.00" in words(command(*short).stdout)
    with_node_shortage = command(
        *short, "--set", "nodes.town.shortage=[{percent: 100, price: 700}]"
    )
    assert "SI Load shed, block 1 5.0 -" in words(with_node_shortage.stdout)


def test_the_tables_name_what_binds():
    lines = words(command("run", LOOP).stdout)
    assert "lake_city branch 160.0" in lines
    assert "city 90.00 300.0 0.0" in lines


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("branches.lake_city.to=citty", "Did you mean 'city'?"),
        ("offers.hydro.node=laek", "Did you mean 'lake'?"),
        ("nodes.city.reference=false", "0 reference nodes"),
        ("branches.lake_city.hvdc=true", "a pole must join the NI and the SI"),
        ("branches.lake_city.loss_tranches=4", "Use one of: 0, 1, 3, 6"),
        ("constraints.c={limit: 1, branches: {lake_town: 1}}", "`branches` has no 'lake_town'"),
    ],
)
def test_a_faulty_network_is_refused(setting, message):
    assert message in refusal("run", LOOP, "--set", setting)
