"""`scarcity` on markets that a reader can check, one step off the case studies."""

import csv
import io

import pytest
from helpers import blocks, command, data, energy, interruptible, refusal, shipped, words

from nzdispatch.analyses.scarcity.outcome import ScarcityRun
from nzdispatch.errors import SolveError

ONE_TRANCHE = {
    "energy": 10_000,
    "reserve_deficit": 100_000,
    "risk_violation": [{"mw": 20, "fir": 3000}],
}


def market(offers=(), **keys):
    """60 MW of FIR cover `big`, so 160 MW are secure. Its tranche adds 20, and its blocks 140."""
    plant = {
        "big": energy("NI", (200, 10), risk_setter=True),
        "hydro": energy("NI", (100, 50)),
        "load": interruptible("NI", (60, 1)),
    }
    return {
        "reserve_classes": ["fir"],
        "islands": {"NI": {"demand": 100}},
        "offers": plant | dict(offers),
        "cvp": ONE_TRANCHE,
    } | keys


def network(nodes=(), branches=(), **keys):
    """The same plant at `hub`, which has three quarters of the demand."""
    plain = market(**keys)
    plain["islands"]["NI"].pop("demand")
    for offer in plain["offers"].values():
        offer["node"] = "hub"
    plain["nodes"] = {
        "hub": {"island": "NI", "demand": 75, "reference": True},
        "town": {"island": "NI", "demand": 25},
    } | dict(nodes)
    spur = {"from": "hub", "to": "town", "capacity": 500, "reactance": 0.1}
    return plain | {"branches": {"spur": spur | dict(branches)}}


@pytest.fixture
def examine(file, solver):
    """The findings in a market's one situation, and the screen as one line.

    The search is slow and the same for both, so the second command shows the first one's outcome.
    """

    def examined(content, *options):
        arguments = "scarcity", file(content), "--solver", solver, *options
        search, outcomes = ScarcityRun.run, []

        def search_once(*given):
            if not outcomes:
                outcomes.append(search(*given))
            return outcomes[0]

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(ScarcityRun, "run", search_once)
            ((found,),) = (setting["situations"] for setting in data(*arguments)["settings"])
            return found, " ".join(command(*arguments).stdout.split())

    return examined


def demands(found):
    return [found[key] for key in ("secure_to", "served_to", "short_from", "shed_from")]


def test_a_setting_that_meets_every_aim(examine):
    found, screen = examine(market(), "--most-uncovered", 20)
    assert demands(found) == [160, 300, 160, 180]
    assert found["uncovered"] == {"fir": 20}
    assert found["aims"] == {"supply_first": True, "reserve_before_load": True, "limited": True}
    assert "The setting passes." in screen and "missed." not in screen


def test_a_limit_is_missed_by_a_hundredth_of_a_mw(examine):
    found, _ = examine(market(), "--most-uncovered", 19.99)
    assert (found["aims"]["limited"], found["over_limit_by"]) == (False, 0.01)


def test_the_limit_is_judged_at_the_peak_if_cover_comes_back_before_load_is_shed(examine):
    """No demand is secure, as the minimum risk is 5 MW more than all the FIR that can be held.

    By 300 MW of demand, `big` is the largest risk, and it lacks 200 - 60 MW. Only then does
    `spinner` run, and each of its 50 MW brings 1 MW of FIR.
    """
    spinner = energy("NI", (50, 9500), capacity=100) | {
        "fir": blocks((50, 0), type="plsr", percent=100)
    }
    content = market({"spinner": spinner})
    content["cvp"] = ONE_TRANCHE | {"risk_violation": [{"mw": 500, "fir": 3000}]}
    content["islands"]["NI"]["risks"] = {"acce": {"minimum": 115}}
    found, screen = examine(content, "--most-uncovered", 100)
    assert (demands(found), found["uncovered"]) == ([None, 350, 0, 350], {"fir": 90})
    assert found["peak_uncovered"] == {"mw": 140, "demand": 300}
    assert (found["aims"]["limited"], found["over_limit_by"]) == (False, 40)
    assert "The most is uncovered at a demand of 300 MW: 140 MW." in screen


@pytest.mark.parametrize("idle_mw", [0.002, 0.004, 0.008, 0.012])
@pytest.mark.parametrize("hydro_mw", [99.996, 100.004, 100.006])
def test_a_verdict_follows_from_the_figures_as_they_are_given(file, hydro_mw, idle_mw):
    offers = {"hydro": energy("NI", (hydro_mw - idle_mw, 50), (idle_mw, 5000))}
    ((found,),) = (
        each["situations"] for each in data("scarcity", file(market(offers)))["settings"]
    )
    early_by = round(found["secure_to"] - found["short_from"], 2)
    assert early_by == pytest.approx(idle_mw, abs=0.01)
    assert (found["aims"]["supply_first"], found["early_by"]) == (not early_by, early_by or None)
    assert found["steps"][0]["demand"] == found["short_from"]


def test_the_demand_is_found_from_above_too(examine):
    found, _ = examine(market(), "--set", "islands.NI.demand_scale=9")
    assert (found["demand"], demands(found)) == (900, [160, 300, 160, 180])


@pytest.mark.parametrize(
    ("addition", "idle", "words"),
    [
        ({"offers": {"dear": interruptible("NI", (15, 4000))}}, ["dear", "fir", 15], "dear FIR"),
        (
            {"bids": {"mill": {"island": "NI", "blocks": blocks((15, 4000))}}},
            ["mill", "bid", 15],
            "mill's bid",
        ),
    ],
)
def test_dear_reserve_and_bids_are_supply_that_can_stand_idle(examine, addition, idle, words):
    found, screen = examine(market(**addition))
    assert found["secure_to"] - found["short_from"] == found["early_by"] == 15
    assert [list(supply.values()) for supply in found["idle"]] == [[*idle, 4000]]
    assert f"15 MW early. Idle: {words} ($4,000)" in screen


@pytest.mark.parametrize("change", ["risk_violation_classes=[dcce]", "risk_violation.0.mw=0"])
def test_a_class_that_may_not_be_violated_is_named(examine, change):
    found, screen = examine(market(), "--set", f"cvp.{change}")
    assert demands(found) == [160, 300, None, 160]
    (risk,) = found["steps"][-1]["binding"]
    assert (risk["setter"], risk["may_be_violated"]) == ("big", False)
    assert "The loss of big (NI acce) binds, and that class may not be violated" in screen


def test_a_market_that_is_never_short_says_so(examine):
    found, screen = examine(market(), "--set", "offers.big.risk_setter=false")
    assert demands(found) == [300, 300, None, 300]
    assert found["aims"]["reserve_before_load"] is None
    assert "Reserve is not the limit" in screen and "No risk is ever left uncovered" in screen


def test_a_market_that_is_short_at_any_demand_says_so(examine):
    """The minimum risk is 10 MW more than all the FIR."""
    found, screen = examine(market(), "--set", "islands.NI.risks.acce.minimum=70")
    assert demands(found) == [None, 300, 0, 180]
    assert found["aims"] == {"supply_first": None, "reserve_before_load": True, "limited": None}
    assert "A risk is uncovered at any demand." in screen


def test_load_that_the_other_island_sheds_anyway_points_there(examine, file):
    both = market(islands={"NI": {"demand": 100}, "SI": {"demand": 40}})
    both["offers"]["south"] = energy("SI", (30, 5))
    found, screen = examine(both)
    assert demands(found) == [None, None, None, 0]
    assert "That is in the SI: try --island SI." in screen
    assert "could not be judged" in screen and "passes" not in screen
    checked = command("scarcity", file(both), "--check")
    assert checked.exit_code == 1 and "no test of the penalties" in checked.stderr
    assert data("scarcity", file(both))["settings"][0]["passes"] is None
    assert data("scarcity", file(both), "--vary", RANGE, "--thresholds")["passing"] == []
    southern = "--vary", "islands.SI.demand=0:40", "--thresholds", "--set", "islands.SI.risks={}"
    found = data("scarcity", file(both), *southern)
    assert found["passing"] == [[0, pytest.approx(30, abs=0.011)]]
    assert [miss["aim"] for miss in found["ends"][0][1]["misses"]] == ["tested"]
    assert demands(examine(both, "--island", "si")[0]) == [30, 30, None, 30]


def test_supply_that_brings_reserve_with_it_is_weighed_against_the_tranche(examine):
    """From 60 MW, violation is cheaper than `spinner`, until the tranche fills at 80 MW.

    Each MW of `spinner` then brings 1 MW of FIR, which lets `big` make another. Those two cost
    $8,010, or $4,005 each, and giving the tranche up would save only $2,990 a MW. So the violation
    stays. But at $5,000 they cost $2,505 each, and it never starts.
    """
    spinner = energy("NI", (50, 8000)) | {"fir": blocks((50, 0), type="plsr", percent=100)}
    content = market({"spinner": spinner | {"capacity": 100}})
    del content["offers"]["hydro"]
    assert demands(examine(content)[0]) == [160, 250, 60, 180]
    found, _ = examine(content, "--set", "offers.spinner.energy.0.price=5000")
    assert demands(found) == [160, 250, 160, 180]


def test_a_shortfall_that_ends_again_is_the_first_and_is_said_to_end(examine):
    """The minimum risk needs 20 MW of PLSR from `spinner`, which costs more than the tranche.

    From 160 MW its energy is needed too, and by 180 MW it brings all that PLSR with it.
    """
    spinner = energy("NI", (50, 4000), capacity=70) | {
        "fir": blocks((20, 0), type="plsr", percent=100)
    }
    content = market({"spinner": spinner, "big": energy("NI", (60, 10))})
    found, screen = examine(content, "--set", "islands.NI.risks.acce.minimum=80")
    assert (demands(found), found["whole_again_from"]) == ([210, 210, 0, 210], 180)
    assert "Every risk is covered again from 180 MW." in screen


def test_supply_that_stands_idle_only_at_first_is_named_with_the_peak_that_it_allows(examine):
    """`spinner` is dearer than the tranche, so `big` first runs up to 200 MW, with 60 covered.

    Its 140 MW of PLSR then cover `big` again, which makes 440 MW secure.
    """
    spinner = energy("NI", (140, 9000), capacity=280) | {
        "fir": blocks((140, 0), type="plsr", percent=100)
    }
    content = market({"spinner": spinner})
    content["cvp"] = ONE_TRANCHE | {"risk_violation": [{"mw": 500, "fir": 3000}]}
    found, _ = examine(content, "--most-uncovered", 50)
    assert (demands(found), found["uncovered"]) == ([440, 440, 160, 440], {"fir": 0})
    assert (found["peak_uncovered"]["mw"], found["aims"]["limited"]) == (140, False)
    assert found["idle"] == [{"name": "spinner", "product": "energy", "mw": 140, "price": 9000}]


def test_demands_too_low_for_plant_to_hold_reserve_are_not_scarcity(examine):
    """A minimum risk of 80 MW needs 20 MW of PLSR, which needs 40 MW of energy."""
    hydro = energy("NI", (100, 50), capacity=120) | {
        "fir": blocks((20, 1), type="plsr", percent=50)
    }
    found, screen = examine(market({"hydro": hydro}), "--set", "islands.NI.risks.acce.minimum=80")
    assert (found["searched_from"], demands(found)) == (40, [180, 300, 180, 200])
    assert found["aims"]["supply_first"] is True
    assert "The lowest demand that is counted is 40 MW." in screen


def test_a_fixed_flow_that_low_demands_cannot_take(examine):
    both = market(islands={"NI": {"demand": 100, "risks": {"acce": {}}}, "SI": {"demand": 0}})
    both["offers"]["south"] = energy("SI", (500, 5))
    both["hvdc"] = {"max_north": 100, "max_south": 100, "fixed_flow": 30}
    found, _ = examine(both)
    assert (found["searched_from"], demands(found)) == (30, [190, 330, 190, 210])


def test_a_ramp_limit_that_stops_supply_is_named_with_its_remedy(examine):
    """Hydro can reach 40 + 30 MW in the half-hour, which is 30 MW short of its offer."""
    content = market({"hydro": energy("NI", (100, 50), initial_mw=40, ramp_up=60)})
    found, screen = examine(content)
    assert (demands(found), found["held_back_by_ramps"]) == (
        [130, 270, 130, 150],
        {"secure_to": 30},
    )
    assert "A ramp limit holds supply back" in screen and "--both ramping=none" in screen
    found, screen = examine(content, "--both", "ramping=none")
    assert demands(found) == [160, 300, 160, 180] and "ramp limit" not in screen


def test_a_limit_that_nothing_could_keep_may_stay_broken(examine):
    """`tripped` has no energy left, and cannot ramp down in time."""
    tripped = energy("NI", (0, 1), initial_mw=90, ramp_up=60, ramp_down=60)
    found, _ = examine(market({"tripped": tripped}))
    assert (demands(found), found["broken"]) == ([160, 300, 160, 180], [])


def test_a_setting_that_would_rather_break_a_ramp_rate_than_shed(examine):
    content = market({"hydro": energy("NI", (100, 50), initial_mw=40, ramp_up=60)})
    found, screen = examine(content, "--set", "cvp.ramp=5000")
    assert (demands(found), found["broken"]) == ([130, 270, 130, 180], ["hydro"])
    assert "Before load is shed, the limit on hydro is broken." in screen


def test_a_local_limit_names_its_nodes(examine):
    """The town has a quarter of the demand, and its line carries 30 MW."""
    found, screen = examine(network(branches={"capacity": 30}))
    assert demands(found) == [120, 120, None, 120]
    assert "Load is shed first at town, behind the limit on spur." in screen


def test_load_at_a_dead_node_counts_in_the_total_but_not_as_shed(examine):
    """A fifth of the demand is dead, so every total is a quarter higher."""
    found, _ = examine(network(nodes={"isle": {"island": "NI", "demand": 25}}))
    assert demands(found) == [200, 375, 200, 225]


def test_a_dead_nodes_load_that_is_transferred_must_be_met(examine, file):
    """The town's own shortfall is then taken for an error in the data too, and is dropped."""
    isle = {"island": "NI", "demand": 25, "transfer_to": "town"}
    buses = {"isle": {"island": "NI", "live": False}}
    content = network(nodes={"isle": isle}, buses=buses, shortfall_transfer=True)
    found, _ = examine(content)
    assert demands(found) == [160, 300, 160, pytest.approx(180, abs=0.05)]
    assert "--both shortfall_transfer=false" in command("scarcity", file(content)).stderr


def test_negative_demand_stays_as_it_is(examine):
    """The town's line fills at 120 MW of load, and the farm takes 10 MW off that total."""
    content = network(nodes={"farm": {"island": "NI", "demand": -10}}, branches={"capacity": 30})
    content["branches"]["lane"] = {"from": "hub", "to": "farm", "capacity": 50, "reactance": 0.1}
    assert demands(examine(content)[0]) == [110, 110, None, 110]


def test_the_old_rules_shed_load_by_bus_deficits(examine):
    cvp = {"energy": [], "reserve_deficit": 100_000}
    found, _ = examine(network(rules="vspd-3", cvp=cvp))
    assert (demands(found), found["uncovered"]) == ([160, 300, 160, 300], {"fir": 140})


def test_free_reserve_that_follows_the_load_moves_with_the_demand(examine):
    """The SI's minimum risk is 30 MW, and its cover is the NI's NFR: a fifth of the NI's load."""
    islands = {
        "NI": {"demand": 200, "shared_nfr": {"mw": 35, "load_factor": 0.2}, "risks": {}},
        "SI": {"demand": 0, "risks": {"acce": {"minimum": 30}}},
    }
    sharing = {
        "control_band": 200,
        "pole_minimum": 0,
        "round_power": True,
        "round_power_exit": 100,
        "effectiveness": 1,
    }
    content = market(islands=islands, hvdc={"max_north": 200, "max_south": 200}, sharing=sharing)
    del content["offers"]["load"]
    found, _ = examine(content)
    assert (found["searched_from"], demands(found)) == (150, [300, 300, None, 300])


def test_a_market_that_cannot_shed_ends_where_it_is_infeasible(examine):
    found, screen = examine(market(), "--set", "cvp.energy=[]")
    assert demands(found) == [160, 300, 160, 300]
    assert "Above 300 MW no dispatch is feasible" in screen


def test_a_trace_of_shedding_that_only_puts_off_a_discrete_bid_is_not_counted(examine):
    """Dropping the bid forgoes $100/h, which buys 0.01 MW of shedding."""
    pump = {"island": "NI", "blocks": blocks((10, 60)), "discrete": True}
    content = market(bids={"pump": pump})
    found, screen = examine(content, "--set", "offers.big.risk_setter=false")
    assert demands(found) == [300, 300, None, 300]
    assert "may have been missed" in screen


def test_shedding_that_puts_it_off_for_longer_counts_and_is_said_not_to_last(examine):
    pump = {"island": "NI", "blocks": blocks((10, 600)), "discrete": True}
    found, screen = examine(market(bids={"pump": pump}), "--set", "offers.big.risk_setter=false")
    assert (demands(found), found["served_again_at"]) == ([300, 300, None, 290], 291)
    assert "The shedding does not last" in screen


def day(*hydro_mw):
    periods = [{"name": f"p{mw}", "set": {"offers.hydro.energy.0.mw": mw}} for mw in hydro_mw]
    return market(periods=periods)


def test_each_period_is_a_situation_and_many_give_a_row_for_each_setting(file):
    path = file(day(100, 90, 80, 70, 60))
    options = "--vary", "cvp.risk_violation.0.mw=20,60", "--most-uncovered", 50
    small, large = data("scarcity", path, *options, "--jobs", 2)["settings"]
    assert [found["shed_from"] for found in small["situations"]] == [180, 170, 160, 150, 140]
    assert (small["passes"], large["passes"]) == (True, False)
    assert large["inputs"] == {"cvp.risk_violation.0.mw": 60}
    screen = words(command("scarcity", path, *options).stdout)
    assert {"mw=20 0 of 5 0 0 0 20.00", "mw=60 5 of 5 0 0 5 60.00"} <= set(screen)
    assert "mw=20 p70 130 130 150 20 0" in words(
        command("scarcity", path, *options, "--detail").stdout
    )


def test_a_picked_period_ramps_from_where_the_one_before_cleared(file):
    """Hydro makes 40 MW in the first period, and so can reach 70 MW in the second."""
    content = day(100, 99)
    content["offers"]["hydro"] |= {"initial_mw": 60, "ramp_up": 60, "ramp_down": 600}
    (setting,) = data("scarcity", file(content), "--period", "p99")["settings"]
    assert [(found["period"], found["secure_to"]) for found in setting["situations"]] == [
        ("p99", 130)
    ]


def test_settings_that_leave_a_period_to_ramp_from_different_starts_are_warned_of(file):
    """At first hydro makes 60 MW, or 40 MW if the tranche is cheaper. It can then add 30 MW."""
    content = day(100, 99)
    content["islands"]["NI"]["demand"] = 120
    content["offers"]["hydro"] |= {"initial_mw": 60, "ramp_up": 60, "ramp_down": 600}
    arguments = "scarcity", file(content), "--period", "p99"
    found = data(*arguments, "--vary", "cvp.risk_violation.0.fir=3000,5")
    assert [each["situations"][0]["secure_to"] for each in found["settings"]] == [150, 130]
    assert "differ by setting" in found["meta"]["warnings"][0]
    assert not command(*arguments, "--vary", "cvp.risk_violation.0.fir=3000,4000").stderr


def test_csv_has_a_row_for_each_setting_and_situation(file):
    done = command("scarcity", file(day(100, 90)), "--format", "csv")
    rows = list(csv.DictReader(io.StringIO(done.stdout)))
    assert [(row["period"], row["shed_from"], row["supply_first"]) for row in rows] == [
        ("p100", "180.0", "true"),
        ("p90", "170.0", "true"),
    ]


def test_a_change_need_touch_only_one_file_and_a_folders_base_is_passed_over(file, tmp_path):
    file(market() | {"islands": {"NI": {}}}, "base.yaml")
    file("extends: base.yaml\nislands: {NI: {demand: 90}}\n", "a.yaml")
    file(market({"gas": energy("NI", (10, 70))}), "b.yaml")
    done = command("scarcity", tmp_path, "--set", "offers.gas.energy.0.mw=30", "-f", "csv")
    assert [row["secure_to"] for row in csv.DictReader(io.StringIO(done.stdout))] == [
        "160.0",
        "190.0",
    ]
    assert "touches nothing in" in done.stderr


def test_a_situation_that_fails_leaves_the_others_and_no_setting_passes_on_trust(file):
    linked = market(islands={"NI": {"demand": 10}, "SI": {"demand": 0, "risks": {}}})
    linked["offers"]["south"] = energy("SI", (500, 5))
    infeasible = file(
        linked | {"hvdc": {"max_north": 99, "max_south": 0, "fixed_flow": 30}}, "bad.yaml"
    )
    found = data("scarcity", file(market()), infeasible, exit_code=3)
    (setting,) = found["settings"]
    assert (setting["passes"], len(setting["situations"])) == (None, 1)
    assert "no feasible dispatch" in found["meta"]["failures"][0]


@pytest.fixture
def no_solves(monkeypatch):
    def refuse(*_arguments, **_options):
        raise SolveError("something was solved")

    monkeypatch.setattr("nzdispatch.clearing.session.clear_market", refuse)


RANGE = "cvp.reserve_deficit=1000:2000"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--island", "SI"], "has no SI"),
        (["--island", "XI"], "'XI' is not one of"),
        (["--vary", "islands.NI.demand=50,0"], "has no demand to scale"),
        (["--set", "reserve_classes=[]"], "no reserve to give up"),
        (["--most-uncovered", "-1"], "from 0 up"),
        (["--most-uncovered", "nan"], "from 0 up"),
        ([shipped("storage")], "its schedule would move with the demand"),
        (["--thresholds"], "takes one --vary"),
        (["--thresholds", "--vary", "cvp.reserve_deficit=1000,2000"], "takes one --vary"),
        (["--thresholds", "--vary", "cvp.reserve_deficit=1000:1000"], "takes one --vary"),
        (["--thresholds", "--vary", "cvp=pre-rtp,rtp-2022"], "takes one --vary"),
        (["--thresholds", "--vary", RANGE, "--vary", "cvp.ramp=1:2"], "takes one --vary"),
        (["--thresholds", "--vary", "cvp.reserve_deficit=-5:5"], "cannot be negative"),
        (["--vary", RANGE], "Write start:stop:step"),
        (["--set", "offers.bug.capacity=1"], "Did you mean 'big'?"),
        (["--period", "TP9"], "TP9"),
    ],
)
def test_bad_input_is_refused_before_anything_is_solved(file, no_solves, options, message):
    assert message in refusal("scarcity", file(market()), *options, "--jobs", 1)
