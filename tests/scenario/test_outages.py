"""Outages give true prices, and what is probably a slip in a network gets a warning."""

import pytest
from helpers import blocks, command, refusal, shipped
from small_case import HYDRO, parameters, period, write_case

import nzdispatch

OUT = {"branches.spur.in_service": False}
GORGE = """\
reserve_classes: [fir]
islands: {NI: {risks: {acce: {minimum: 80}}}}
nodes:
  town: {island: NI, demand: 100, reference: true}
  gorge: {island: NI}
branches:
  spur: {from: gorge, to: town, capacity: 200}
offers:
  steam: {node: town, energy: [{mw: 200, price: 50}]}
  chillers: {node: town, fir: [{mw: 100, price: 300, type: il}]}
  dam: {node: gorge, energy: [{mw: 200, price: 5}], fir: [{mw: 100, price: 1, type: twd}]}
"""


@pytest.fixture
def run(file, solver):
    """The one period of a scenario, and its warnings as one text."""

    def cleared(content, overrides=None):
        path = file(content) if isinstance(content, str | dict) else content
        result = nzdispatch.clear(nzdispatch.load(path, overrides=overrides), solver=solver)
        return result.periods[-1], "\n".join(map(str, result.warnings))

    return cleared


def test_plant_behind_an_open_line_sells_no_spinning_reserve(run):
    joined, warnings = run(GORGE)
    assert (joined.offers["dam"].fir, joined.islands["NI"].fir.price, warnings) == (80, 1, "")
    cut, warnings = run(GORGE, OUT)
    assert (cut.offers["dam"].fir, cut.islands["NI"].fir.price) == (0, 300)
    assert cut.cost.total == 100 * 50 + 80 * 300
    assert "offers.dam: its node gorge is cut off" in warnings


def test_plant_that_is_cut_off_serves_its_own_load_and_has_no_ramp_to_keep(run):
    running = {"offers.dam.initial_mw": 150, "offers.dam.ramp_down": 10, "nodes.gorge.demand": 20}
    cut, _ = run(GORGE, OUT | running)
    assert (cut.offers["dam"].energy, cut.offers["dam"].fir, cut.breaches) == (20, 0, None)


def test_a_bus_that_is_known_to_be_detached_is_left_as_it_is(run):
    apart, warnings = run(GORGE, OUT | {"buses.gorge": {"island": "NI", "detached": True}})
    assert (apart.offers["dam"].fir, warnings) == (80, "")


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (OUT, "its interruptible load can free nothing"),
        ({"nodes.gorge.shortage": [{"percent": 100, "price": 1}]}, "all the load at gorge is shed"),
    ],
)
def test_load_that_is_all_shed_still_sells_interruptible_load_with_a_warning(run, change, warning):
    mill = {"node": "gorge", "fir": blocks((190, 1), type="il")}
    cleared, warnings = run(GORGE, {"offers.dam": mill, "nodes.gorge.demand": 190} | change)
    assert (cleared.nodes["gorge"].shortage, cleared.offers["dam"].fir) == (190, 80)
    assert warning in warnings


def test_a_reference_node_that_is_cut_off(run):
    moved = {"nodes.town.reference": False, "nodes.gorge.reference": True}
    cleared, warnings = run(GORGE, OUT | moved)
    assert (cleared.islands["NI"].energy.price, cleared.nodes["town"].price) == (5, 50)
    assert "nodes.gorge: the reference node is cut off" in warnings
    assert "offers.steam" not in warnings


def test_a_reference_node_on_two_buses(run):
    hub = {"buses": {"town": 0.5, "gorge": 0.5}, "reference": True}
    cleared, warnings = run(GORGE, {"nodes.town.reference": False, "nodes.hub": hub})
    assert cleared.branches["spur"].flow == 0
    assert "holds each of its buses at angle 0" in warnings


def test_a_node_with_half_its_share_on_a_dead_bus(run):
    half = {"buses.x": {"island": "NI", "live": False}}
    half["nodes.dam"] = {"buses": {"gorge": 0.5, "x": 0.5}}
    cleared, warnings = run(GORGE, half | {"offers.dam.node": "dam"})
    assert cleared.offers["dam"].energy == 0
    assert "50% of the node's share is on a dead or cut-off bus (x)" in warnings


def test_a_node_that_could_shed_more_than_its_load(run):
    _, warnings = run(shipped("network-losses"), {"nodes.dam.shortage": blocks((500, 1))})
    assert "lets the node shed 500 MW, though its demand is 0 MW" in warnings
    assert not run(shipped("network-losses"), {"nodes.town.shortage": blocks((50, 1))})[1]


def test_a_line_with_no_supply_has_no_fixed_loss(run):
    idle = {"nodes.c": {"island": "NI"}, "nodes.d": {"island": "NI"}}
    idle["branches.idle"] = {"from": "c", "to": "d", "capacity": 200, "fixed_loss": 1}
    cleared, warnings = run(GORGE, idle)
    assert (cleared.cost.total, cleared.branches["idle"].loss, warnings) == (100 * 5 + 80, 0, "")


def test_lines_whose_reactances_cancel_carry_nothing(run):
    twin = {"from": "gorge", "to": "town", "capacity": 60, "reactance": -0.1}
    cleared, _ = run(GORGE, {"branches.twin": twin})
    assert [branch.flow for branch in cleared.branches.values()] == [0, 0]
    assert cleared.offers["steam"].energy == 100


COAL = """\
islands: {NI: {demand: 250, risks: {}}}
offers:
  coal: {island: NI, energy: [{mw: 200, price: 30}], initial_mw: 200, ramp_up: 60, ramp_down: 60}
  gas: {island: NI, energy: [{mw: 400, price: 90}]}
"""


def test_an_outage_written_as_no_capacity_is_told_how_to_write_one(run):
    _, warnings = run(COAL, {"offers.coal.capacity": 0})
    assert "cannot ramp below 170 MW" in warnings
    assert "For an outage, " in warnings
    assert "170 MW" in run(COAL + "periods: [{}, {set: {offers.coal.capacity: 0}}]\n")[1]
    out, warnings = run(COAL, {"offers.coal": None})
    assert (out.cost.total, warnings) == (250 * 90, "")


def test_poles_without_hvdc_are_told_to_add_it(tmp_path):
    path = write_case(tmp_path / "case.gdx")
    assert "Add `hvdc: {}`" in refusal("run", path, "--set", "hvdc=null", "--set", "sharing=null")


def bipole(tmp_path, second_pole=70):
    """The link's offset is 10 MW of free reserve and 60 MW of ramp-up. Pole 1 carries 80 MW."""
    records = period()
    records["RiskParameter"] = parameters(
        "NI", "FIR", "DCCE", adjustFactor=1, freeReserve=10, HVDCRampUp=60
    )
    records["BranchParameter"] |= parameters("BEN_HAY2.1", forwardCap=second_pole)
    return write_case(tmp_path / "case.gdx", {"12:00": records})


def link_risk(cleared):
    return cleared["risks.NI.fir.dcce.hvdc.mw"]


@pytest.mark.parametrize(
    "outage",
    [
        {"branches.BEN_HAY2.1.in_service": False},
        {"branches.BEN_HAY2.1.capacity": 0},
        {"branches.BEN_HAY2.1": None},
        {"constraints.stop": {"branches": {"BEN_HAY2.1": 1}, "limit": 0}},
    ],
)
def test_a_pole_that_is_out_cannot_ramp_up(run, tmp_path, outage):
    both, warnings = run(bipole(tmp_path))
    assert (link_risk(both), warnings) == (150 - 70, "")
    alone, warnings = run(bipole(tmp_path), outage)
    assert link_risk(alone) == 80 - 10
    assert "the 60 MW of ramp-up from the other is taken off" in warnings


def test_an_offset_that_the_user_sets_stands(run, tmp_path):
    out, path = {"branches.BEN_HAY2.1.in_service": False}, bipole(tmp_path)
    for key in ("offset", "offset.fir"):
        alone, warnings = run(path, out | {f"islands.NI.risks.dcce.{key}": 70})
        assert (link_risk(alone), warnings) == (80 - 70, "")
    extending = {"extends": str(path), "islands": {"NI": {"risks": {"dcce": {"offset": 70}}}}}
    assert link_risk(run(extending, out)[0]) == 80 - 70
    assert link_risk(run(path, out | {"islands.NI.risks.dcce.offset.sir": 5})[0]) == 80 - 10


def test_so_does_a_files_own_outage(run, tmp_path):
    alone, warnings = run(bipole(tmp_path, second_pole=0))
    assert (link_risk(alone), warnings) == (80 - 70, "")


def test_plant_that_a_case_itself_cuts_off_clears_as_published(tmp_path):
    records = period()
    records["BusIsland"] |= {("4", "SI"): 0}
    records["BusElectricalIsland"] |= {("4",): 3}
    records["NodeBus"] = {(n, "4" if n == HYDRO else bus): 0 for n, bus in records["NodeBus"]}
    records["NodeBusAllocationFactor"] = dict.fromkeys(records["NodeBus"], 1)
    records["ReserveOffer"] |= parameters(HYDRO, "FIR", "TWRO", "t1", limitMW=50, price=1)
    records["RiskParameter"] |= parameters("SI", "FIR", "manual", adjustFactor=1, minRisk=20)
    path = write_case(tmp_path / "case.gdx", {"12:00": records})
    assert command("run", path, "--strict").exit_code == 0
    assert nzdispatch.clear(nzdispatch.load(path)).periods[0].offers[HYDRO].fir == 20


@pytest.mark.parametrize("interruptible", [[], blocks((7, 1), type="il")])
def test_no_power_flows_to_or_from_a_bus_that_is_not_live(run, interruptible):
    """So the steam makes all of the town's 100 MW, and none of the gorge's 10 MW."""
    dead = {"buses.gorge": {"island": "NI", "live": False}, "nodes.gorge.demand": 10}
    period, warnings = run(GORGE, dead | {"offers.dam.fir": interruptible})
    assert (period.offers["steam"].energy, "spur" in (period.branches or ())) == (100, False)
    assert "branches.spur: one of its buses is not live, so it carries no flow" in warnings


def test_a_branch_in_a_network_with_no_known_bus_is_refused(file):
    network = {
        "islands": {"NI": {"risks": {}}},
        "nodes": {"town": {"buses": {"a": 1}}},
        "branches": {"spur": {"from": "a", "to": "b", "capacity": 10}},
    }
    assert "branches.spur.to: unknown name" in refusal("run", file(network))
