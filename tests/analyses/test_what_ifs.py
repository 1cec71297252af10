"""A what-if answers the question that was asked, and says what it changed."""

import pytest
from helpers import SIMPLE, blocks, command, data, refusal, words
from small_case import HYDRO, LOAD, THERMAL, parameters, period, write_case, write_day

import nzdispatch

GROWTH = ("--scale", "islands.NI.demand=1.1")
LINE = "HAY_AKL.1"


def said(done):
    return " ".join(done.stdout.split())


def network(**island):
    """One lossless line, which flows in reverse."""
    return {
        "islands": {"NI": {"risks": {}, **island}},
        "nodes": {
            "smelter": {"island": "NI", "demand": 50, "reference": True},
            "town": {"island": "NI", "demand": 200},
        },
        "branches": {"line": {"from": "town", "to": "smelter", "capacity": 500}},
        "offers": {"cheap": {"node": "smelter", "energy": blocks((320, 10), (400, 90))}},
    }


def loads(*arguments):
    nodes = data("run", *arguments)["periods"][0]["nodes"]
    return [node["load"] for node in nodes.values()]


def test_a_new_load_stays_after_growth(file):
    assert loads(file(network()), *GROWTH, "--add", "nodes.town.demand=100") == [55, 320]


def test_a_change_to_a_node_acts_on_the_demand_that_its_islands_total_gives_it(file):
    path = file(network(demand=500))
    assert data("show", path, "nodes.town.demand")["inputs"][0]["value"] == 400
    assert loads(path, "--add", "nodes.town.demand=10") == [100, 410]
    assert loads(path, "--set", "nodes.town.demand=10") == [100, 10]
    moved = data("diff", path, "--add", "nodes.town.demand=10", exit_code=1)["inputs"]
    assert [(each["path"], each["after"]) for each in moved] == [("nodes.town.demand", 410)]


def test_a_node_with_a_bus_in_each_island_counts_in_that_of_the_first_by_name(file):
    market = {
        "islands": {"NI": {"risks": {}}, "SI": {"risks": {}}},
        "buses": {"N1": {"island": "NI"}, "S1": {"island": "SI"}},
        "nodes": {
            "north": {"buses": {"N1": 1}, "reference": True, "demand": 10},
            "south": {"buses": {"S1": 1}, "reference": True, "demand": 10},
            "strait": {"buses": {"S1": 0.5, "N1": 0.5}, "demand": 40},
        },
        "offers": {n: {"node": n, "energy": blocks((100, 10))} for n in ("north", "south")},
    }
    assert loads(file(market), *GROWTH) == [11, 10, 44]


def test_a_periods_own_demands_are_still_shares_of_its_total(file):
    periods = [{"set": {"islands.NI.demand": 300, "nodes.town.demand": 100}}]
    assert loads(file(network() | {"periods": periods})) == [100, 200]


def test_demand_that_a_bid_replaces_is_no_part_of_the_total(file):
    """The bid has no node, so it is at the reference node, and takes the place of its 50 MW."""
    potline = {"island": "NI", "replaces_demand": True, "blocks": blocks((100, 500))}
    path = file(network() | {"bids": {"potline": potline}})
    assert not data("diff", path, "--scale", "islands.NI.demand=1")["differs"]
    assert loads(path, *GROWTH) == [100, 220]
    warned = refusal("run", path, "--add", "nodes.smelter.demand=5", "--strict")
    assert "has no effect, because a bid replaces this node's demand" in warned


def test_load_added_under_a_demand_scale_gets_a_warning(file):
    changes = "--scale", "islands.NI.demand_scale=1.1", "--add", "nodes.town.demand=100"
    assert loads(file(network()), *changes) == [55, 330]
    assert "scale islands.NI.demand instead" in refusal(
        "run", file(network()), *changes, "--strict"
    )


def test_a_value_that_is_left_out_is_changed_as_it_stands(file):
    market = network(risks={"acce": {"factor": {"fir": 0.5}, "minimum": 100}})
    path = "islands.NI.risks.acce"
    for change, sizes in (("factor", [25, 50]), ("minimum_factor", [25, 50])):
        found = data("run", file(market), "--scale", f"{path}.{change}=0.5")["periods"][0]
        assert [risk["mw"] for risk in found["risks"]] == sizes
    reverse = data("run", file(network()), "--scale", "branches.*.reverse_capacity=0.3")
    assert reverse["periods"][0]["branches"]["line"]["flow"] == -150


@pytest.mark.parametrize(("change", "risk"), [({}, 80), ({"add": 5}, 75), ({"scale": 0.5}, 80)])
def test_moving_an_offset_does_not_bring_a_lost_poles_ramp_up_back(tmp_path, change, risk):
    """One pole carries 80 MW, and the whole offset of 60 MW was the other pole's."""
    records = period()
    records["RiskParameter"] |= parameters("NI", "FIR", "DCCE", adjustFactor=1, HVDCrampUp=60)
    changes = [{"path": "branches.BEN_HAY2.1.in_service", "value": False}]
    changes += [{"path": "islands.NI.risks.dcce.offset", **change}] if change else []
    scenario = nzdispatch.load(write_case(tmp_path / "c.gdx", {"12:00": records}), changes=changes)
    assert nzdispatch.clear(scenario).periods[0]["risks.NI.fir.dcce.hvdc.mw"] == risk


def reversed_line(tmp_path, backward):
    records = period()
    records["BranchDefn"][LINE, "3", "2"] = records["BranchDefn"].pop((LINE, "2", "3"))
    records["BranchParameter"] |= parameters(LINE, backwardCap=backward)
    return write_case(tmp_path / "case.gdx", {"12:00": records})


def test_a_lower_rating_holds_a_line_that_flows_in_reverse(tmp_path, solver):
    case, lower = reversed_line(tmp_path, 500), f"branches.{LINE}.capacity=120"
    found = data("run", case, "--set", lower, "--solver", solver, "--strict")
    assert found["periods"][0]["branches"][LINE]["flow"] == -120


def test_where_the_ratings_differ_a_warning_says_that_one_stays(tmp_path, file):
    case = reversed_line(tmp_path, 400)
    extending = file({"extends": "case.gdx", "branches": {LINE: {"capacity": 120}}})
    for arguments in ((case, "--set", f"branches.{LINE}.capacity=120"), (extending,)):
        (warning,) = data("run", *arguments)["meta"]["warnings"]
        assert "`reverse_capacity` of its own, which stays at 400 MW" in warning
    both_ways = data("run", case, "--scale", f"branches.{LINE}.*capacity=0.3", "--strict")
    assert both_ways["periods"][0]["branches"][LINE]["flow"] == -120


def test_a_reverse_rating_that_is_scaled_twice_gets_a_warning(file):
    twice = [f"--scale=branches.line.{key}=0.5" for key in ("capacity", "reverse_capacity")]
    assert "changes it twice" in refusal("run", file(network()), *twice, "--strict")


def dispatch(demand=190, thermal=50, hydro=150, hydro_up=9000):
    """The thermal plant can move 12 MW a minute."""
    records = period()
    records["NodeParameter"] |= parameters(LOAD, demand=demand)
    records["OfferParameter"] |= parameters(THERMAL, initialMW=thermal, rampUpRate=720)
    records["OfferParameter"] |= parameters(HYDRO, initialMW=hydro, rampUpRate=hydro_up)
    return records


def cleared(path, offer, *arguments):
    return [p["offers"][offer]["energy"] for p in data("run", path, *arguments)["periods"]]


@pytest.mark.parametrize("ramping", ["as_given", "carried", "none"])
def test_in_real_time_a_rate_of_zero_holds_plant_to_its_own_meter(tmp_path, solver, ramping):
    meters = {"12:00": 130, "12:05": 140, "12:10": 120}
    cases = [(at, 25, 300, dispatch(hydro=mw, hydro_up=0), 101) for at, mw in meters.items()]
    day, options = write_day(tmp_path / "day.gdx", cases), ("--solver", solver)
    assert cleared(day, HYDRO, "--set", f"ramping={ramping}", *options) == [130, 140, 120]


def test_elsewhere_a_rate_of_zero_is_lifted_like_any_other(tmp_path):
    forecast = write_case(tmp_path / "case.gdx", {"12:00": dispatch(hydro=130, hydro_up=0)})
    assert cleared(forecast, HYDRO, "--set", "ramping=none") == [150]


def test_only_real_time_cases_carry_over_the_time_between_their_starts(tmp_path, solver):
    """Demand for 400 MW of thermal lets it climb as fast as it can. The forecast wants none."""
    high = dispatch(demand=520)
    cases = [
        ("11:55", 24, 300, high, 101),
        ("12:00", 25, 60, dispatch(demand=95, thermal=0), 130),
        ("12:02", 25, 120, high, 101),
        ("12:04", 25, 30, high, 101, "first"),
        ("12:04", 25, 90, high, 101, "second"),
    ]
    day, carried = write_day(tmp_path / "day.gdx", cases), ("--set", "ramping=carried")
    climbed = [50 + 12 * minutes for minutes in (5, 12, 14, 14)]
    assert cleared(day, THERMAL, *carried, "--solver", solver) == [climbed[0], 0, *climbed[1:]]
    assert cleared(day, THERMAL, *carried, "--period", "second") == climbed[-1:]
    cut = tmp_path / "cut.yaml"
    assert command("show", day, *carried, "--period", "second", "-o", cut).exit_code == 0
    assert cleared(cut, THERMAL) == climbed[-1:]


@pytest.fixture
def ramped_day(tmp_path):
    """As given it needs 50 MW of thermal, and can reach 110 MW from each case's meter."""
    cases = [(at, 25, 600, dispatch(), 101) for at in ("12:00", "12:10", "12:20")]
    return write_day(tmp_path / "day.gdx", cases)


MORE = ("--scale", "islands.NI.demand=1.5")  # 150 MW of thermal


@pytest.mark.parametrize("name", ["diff", "study"])
def test_the_advice_on_ramping_is_for_both_sides_and_only_what_would_help(ramped_day, name):
    def advice(*more):
        return said(command(name, ramped_day, *MORE, *more)).partition("may decide the result.")[2]

    assert advice().startswith(" --both ramping=carried or --both ramping=none relaxes that.")
    assert advice("--both", "ramping=carried").startswith(" --both ramping=none relaxes that.")
    assert advice("--both", "ramping=none") == ""


@pytest.mark.parametrize("name", ["diff", "study"])
def test_ramping_set_on_one_side_beside_another_change_gets_a_warning(ramped_day, name):
    one_side = (name, ramped_day, "--set", "ramping=carried", "--strict")
    assert "use --both ramping=carried" in refusal(*one_side, *MORE)
    assert command(*one_side).exit_code == 0


def test_both_carries_the_base_and_the_change(ramped_day):
    """Only the first case is short: by 40 MW at HAY, of which 95% would have arrived."""
    shed = [
        data("study", ramped_day, *MORE, *both)["changed"]["shed_mwh"]
        for both in ((), ("--both", "ramping=carried"))
    ]
    assert shed == pytest.approx([3 * 38 / 6, 38 / 6], abs=1e-4)


RAMPED = """
islands: {NI: {demand: 150, risks: {}}}
offers:
  thermal: {island: NI, energy: [{mw: 200, price: 60}], initial_mw: 90, ramp_up: 60}
  peaker: {island: NI, energy: [{mw: 200, price: 400}]}
periods: [{start: "17:00"}, {start: "17:30"}, {start: "18:00"}]
"""


def test_a_change_to_a_start_that_is_not_used_gets_a_warning(file):
    path, rule = file(RAMPED), {"path": "offers.thermal.initial_mw", "from": "17:30", "to": "18:00"}
    added, given = (
        file([rule | how], f"{n}.yaml") for n, how in enumerate(({"add": -50}, {"value": 40}))
    )
    assert "starts where the last one cleared" in refusal(
        "run", path, "--changes", added, "--strict"
    )
    assert cleared(path, "thermal", "--changes", given, "--strict") == [120, 70, 100]


def test_a_change_before_the_periods_picked_is_said_to_act_through_ramping(file):
    trip = file(
        [{"path": "offers.thermal.in_service", "value": False, "from": "17:00", "to": "17:30"}],
        "t.yaml",
    )
    found = data("run", file(RAMPED), "--changes", trip, "--period", "17:30")
    assert found["periods"][0]["offers"]["thermal"]["energy"] == 30
    assert "still moves any plant that ramps from them" in found["meta"]["warnings"][0]


def test_diff_names_a_change_to_ramping_and_what_a_key_stood_for(file):
    assert "ramping goes from as_given to none." in said(
        command("diff", file(RAMPED), "--set", "ramping=none")
    )
    assert "islands.NI.demand goes from 250 to 275." in said(
        command("diff", file(network()), *GROWTH)
    )


def test_where_both_touches_the_sides_differently_each_is_counted(file):
    early = file(
        [{"path": "islands.NI.demand", "value": 100, "from": "17:00", "to": "17:30"}], "e.yaml"
    )
    sides = "--period-a", "17:00", "--period-b", "18:00"
    made = data("diff", file(RAMPED), "--both", early, *sides, exit_code=1)["meta"]["changes"]
    assert [(each["change"][-8:], each["values"]) for each in made] == [
        ("(side A)", 1),
        ("(side B)", 0),
    ]


def test_a_penalty_for_both_sides_that_a_preset_replaces_gets_a_warning(file):
    line = (
        "diff",
        file(SIMPLE),
        "--both",
        "cvp.reserve_deficit=5000",
        "--cvp",
        "pre-rtp",
        "--strict",
    )
    assert "holds for the base alone" in refusal(*line)


def load_costs(study):
    return study["base"]["load_cost"], study["changed"]["load_cost"]


def test_both_goes_on_every_side_before_the_change(file, tmp_path):
    """Half an hour of 50 MW at $10, against 50 x 1.5 MW at $30."""
    path, expected = file(SIMPLE), (250, 1125)
    rules = [{"path": "islands.NI.demand", "scale": 0.5}]
    changes = file(rules, "half=50.yaml")
    for both in ("islands.NI.demand=50", changes):
        assert load_costs(data("study", path, "--both", both, *MORE)) == expected
        (moved,) = data("diff", path, "--both", both, *MORE, exit_code=1)["inputs"]
        assert (moved["before"], moved["after"]) == (50, 75)
    for both in ({"islands.NI.demand": 50}, changes, str(changes), rules, ["islands.NI.demand=50"]):
        study = nzdispatch.study(path, both=both, scale={"islands.NI.demand": 1.5})
        assert load_costs(study.to_dict()) == expected


def test_the_change_may_set_what_both_has_set(file):
    both = "--both", "islands.NI.demand=50", "--both", "cvp=pre-rtp"
    found = data("study", file(SIMPLE), *both, "--set", "islands.NI.demand=130")
    assert load_costs(found) == (250, 120 * 500_000 / 2)


def test_both_changes_two_files(file):
    other = file(SIMPLE.replace("demand: 100", "demand: 90"), "other.yaml")
    assert not data("diff", file(SIMPLE), other, "--both", "islands.NI.demand=50")["differs"]


def test_a_store_keeps_a_base_apart_for_each_both(file, tmp_path):
    path, store = file(SIMPLE), ("--store", tmp_path / "store")
    assert data("study", path, *store)["base"]["load_cost"] == 1500
    for mw in (50, 40):
        profile = file([{"path": "islands.NI.demand", "value": mw}], "both.yaml")
        for both in (f"islands.NI.demand={mw}", profile):
            assert data("study", path, "--both", both, *store)["base"]["load_cost"] == 5 * mw


def test_both_may_change_the_periods(file):
    assert load_costs(data("study", file(SIMPLE), "--both", "minutes=60", *GROWTH)) == (3000, 3300)


@pytest.mark.parametrize("name", ["diff", "study"])
@pytest.mark.parametrize(
    ("both", "message"),
    [
        ("carried", "--both: 'carried' is neither a changes file nor PATH=VALUE"),
        ("ramping=", "needs a path, '=' and a value"),
        ("ramping=free", "'free' is not known"),
        ("offers.cheep.capacity=1", "Did you mean 'cheap'?"),
    ],
)
def test_a_bad_both_is_refused(file, name, both, message):
    assert message in refusal(name, file(SIMPLE), "--both", both, *GROWTH)


def test_both_alone_is_nothing_to_compare_and_cannot_change_a_saved_result(file, tmp_path):
    path, saved, both = file(SIMPLE), tmp_path / "saved.json", ("--both", "ramping=none")
    assert "nothing to compare with" in refusal("diff", path, *both)
    assert command("run", path, "-o", saved).exit_code == 0
    assert "a saved result cannot take" in refusal("diff", saved, path, *both)


@pytest.mark.parametrize(
    "arguments",
    [
        ["run"],
        ["run", "--settlement"],
        ["explain"],
        ["diff"],
        ["study"],
        ["show"],
        ["reserve-cost"],
        ["batch"],
        ["sweep", "--vary-scale", "islands.NI.demand=1,1.01"],
    ],
    ids=" ".join,
)
def test_every_report_says_what_a_change_touched_and_when(file, arguments):
    """Two offers with a block each, in the one period of each evening that the window covers."""
    starts = [f"2025-08-{day} {hour}:00" for day in (11, 12) for hour in (16, 18)]
    periods = "minutes: 30\nperiods:\n" + "".join(f"  - {{start: {at}}}\n" for at in starts)
    rule = {"path": "offers.*.energy.*.price", "add": 1, "from": "17:00", "to": "19:00"}
    line = (*arguments, file(SIMPLE + periods), "--changes", file([rule], "up.yaml"))
    assert "4 2 2025-08-11 18:00 to 18:30 and" in said(command(*line))
    found = data(*line, exit_code=int(arguments == ["diff"]))
    (made,) = (
        found["scenarios"][0]["changes_made"] if "scenarios" in found else found["meta"]["changes"]
    )
    assert (made["values"], made["periods"]) == (4, 2)
    assert [(each["start"], each["end"]) for each in made["times"]] == [
        (f"2025-08-{day}T18:00:00+12:00", f"2025-08-{day}T18:30:00+12:00") for day in (11, 12)
    ]


def test_a_study_counts_a_setting_once_and_joins_the_times_of_its_files(file):
    days = [
        file(SIMPLE + f"periods: [{{start: {start}}}]\n", f"{number}.yaml")
        for number, start in enumerate(("2025-08-11 23:30", "2025-08-12 00:00"))
    ]
    lines = words(command("study", *days, "--both", "ramping=none", *GROWTH).stdout)
    assert "--both ramping=none 2 2 2025-08-11 23:30 to 2025-08-12" in " ".join(lines)


def test_a_sweep_says_what_it_varies(file):
    varied = ("sweep", file(SIMPLE), "--vary-scale", "offers.*.energy.*.price=1,2")
    assert "--vary-scale offers.*.energy.*.price 2 1" in words(command(*varied).stdout)
    assert data(*varied)["meta"]["varied"][0]["values"] == 2


@pytest.mark.parametrize("name", ["run", "diff", "study", "sweep", "batch"])
def test_the_headline_names_a_limit_that_a_what_if_breaks(file, name):
    market = network() | {
        "constraints": {"floor": {"limit": 300, "sense": "at_least", "energy": {"cheap": 1}}}
    }
    market["cvp"] = {"preset": "rtp-2022", "market_node_constraint": 100}
    option = "--vary" if name == "sweep" else "--set"
    done = command(name, file(market), option, "nodes.town.demand=100")
    assert "the constraint floor. A broken limit costs a penalty" in said(done)
