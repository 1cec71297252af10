"""`pivotal`, on markets that a reader can check."""

import re

import pytest
from helpers import SIMPLE, blocks, command, data, energy, interruptible, refusal, words

from nzdispatch.errors import SolveError


def market(offers=(), **keys):
    """300 MW of demand, and traders of 200, 150 and 50 MW."""
    plant = {
        "a": energy("NI", (200, 10), trader="A"),
        "b": energy("NI", (100, 20), trader="B"),
        "b2": energy("NI", (50, 90), trader="B"),
        "c": energy("NI", (50, 12_000), trader="C"),
    }
    islands = {"NI": {"demand": 300, "risks": {}}}
    return {"islands": islands, "offers": plant | dict(offers)} | keys


def said(*arguments):
    """All that a command prints, on one line."""
    return " ".join(command(*arguments).output.split())


def day(*demands):
    periods = [{"minutes": minutes, "set": {"islands.NI.demand": mw}} for minutes, mw in demands]
    periods[0]["start"] = "2025-08-11 17:00"
    return market(periods=periods)


@pytest.fixture
def needed(file):
    """By trader, the five figures of a market's one half-hour."""

    def figures(content, *options):
        rows = data("pivotal", file(content), "--table", "half-hours", *options)
        keys = "mw", "must_run_mw", "pivotal_mw", "fir", "sir"
        return {row["trader"]: [row[key] for key in keys] for row in rows}

    return figures


def test_each_is_needed_for_what_the_others_cannot_make(file, solver):
    """C's offer is dearer than shedding is under the file's own penalties, but not in the test."""
    found = data("pivotal", file(market()), "--solver", solver)["pivotal"]
    keys = "trader", "island", "hours", "share", "mean_mw", "most_mw"
    assert [[row[key] for key in keys] for row in found] == [
        ["A", "NI", 0.5, 1, 100, 100],
        ["B", "NI", 0.5, 1, 50, 50],
        ["C", "NI", 0, 0, 0, 0],
    ]


def test_time_is_weighted_and_a_tenth_of_a_mw_is_not_pivotal(file):
    """A is needed for the demand above 200 MW."""
    path = file(day((10, 320), (20, 200.1), (30, 230)))
    (found,) = data("pivotal", path, "--trader", "a")["pivotal"]
    assert [found[key] for key in ("hours", "share", "mean_mw", "most_mw")] == pytest.approx(
        [2 / 3, 2 / 3, (10 * 120 + 20 * 0.1 + 30 * 30) / 60, 120]
    )
    rows = data("pivotal", path, "--trader", "A", "--table", "half-hours")
    assert [row["pivotal_mw"] for row in rows] == pytest.approx([(1200 + 2) / 30, 30])


def test_only_a_minimum_on_its_own_energy_alone_must_run(needed):
    constraints = {
        "keeper": {"energy": {"b": 1, "b2": 1}, "sense": "at_least", "limit": 30},
        "shared": {"energy": {"b": 1, "a": 1}, "sense": "at_least", "limit": 40},
        "ceiling": {"energy": {"b": 1}, "limit": 90},
        "doubled": {"energy": {"c": 2}, "sense": "at_least", "limit": 24},
    }
    found = needed(market(constraints=constraints))
    assert (found["B"][:3], found["C"][:3]) == ([50, 30, 20], [12, 12, 0])


def at_least(limit, *offers):
    return {"energy": dict.fromkeys(offers, 1), "sense": "at_least", "limit": limit}


@pytest.mark.parametrize(
    ("minimums", "must_run"),
    [
        ([at_least(20, "b"), at_least(15, "b2")], 35),
        ([at_least(20, "b"), at_least(30, "b")], 30),
        ([at_least(40, "b", "b2"), at_least(15, "b2")], 40),
        ([at_least(25, "b", "b2"), at_least(15, "b2"), at_least(20, "b")], 35),
        ([{"energy": {"b": 1}, "sense": "equal", "limit": 30}], 30),
        ([{"energy": {"b": -1}, "sense": "at_most", "limit": -30}], 30),
    ],
)
def test_mw_that_meet_two_minimums_must_run_once(needed, minimums, must_run):
    constraints = {f"minimum{number}": minimum for number, minimum in enumerate(minimums)}
    assert needed(market(constraints=constraints))["B"][:3] == [50, must_run, 50 - must_run]


@pytest.mark.parametrize(
    ("limits", "must_run"),
    [
        ([at_least(60, "x", "y"), at_least(60, "y", "z"), at_least(60, "x", "z")], 90),
        ([at_least(120, "x", "y"), at_least(120, "y", "z")], 140),
        ([at_least(290) | {"energy": {"x": 2, "y": 1}}], 190),
        ([at_least(30, "x"), at_least(5) | {"energy": {"y": 1, "x": -1}}], 65),
        ([at_least(500, "x")], 100),
    ],
)
def test_minimums_that_cross_are_met_with_the_fewest_mw(needed, solver, limits, must_run):
    """X has three offers of 100 MW, and the market has no other need of them."""
    offers = {name: energy("NI", (100, 10), trader="X") for name in "xyz"}
    constraints = {f"limit{number}": limit for number, limit in enumerate(limits)}
    found = needed(market(offers, constraints=constraints), "--trader", "X", "--solver", solver)
    assert found["X"][:3] == [must_run, must_run, 0]


def test_a_nodes_own_shortage_blocks_do_not_take_the_traders_place(needed):
    shortage = [{"percent": 100, "price": 10_000}]
    nodes = {"city": {"island": "NI", "reference": True, "demand": 300, "shortage": shortage}}
    found = needed(market(islands={"NI": {"risks": {}}}, nodes=nodes))
    assert (found["A"][2], found["B"][2]) == (100, 50)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--set", "cvp=rtp-2022"], "a change puts a penalty at $3,000"),
        (["--set", "offers.c.energy.0.price=30000"], "c: a block at $30,000 or more"),
        (["--set", "constraints.m={sense: at_least, limit: 500, energy: {a: 1}}"], "is broken"),
        (["--set", "offers.c.energy.0.mw=5"], "A trader with under a tenth may be pivotal too"),
    ],
)
def test_it_says_what_could_make_the_test_mislead(file, options, message):
    assert message in said("pivotal", file(market()), *options)
    assert message not in said("pivotal", file(market()))


def test_a_file_that_lacks_the_trader_is_named(file):
    renamed = market({"a": energy("NI", (200, 10), trader="38486")})
    paths = file(market(), "new.yaml"), file(renamed, "old.yaml")
    for name in ("pivotal", "study"):
        warning = said(name, *paths, "--trader", "A")
        assert re.search(r"'A' is not in \S*old.yaml, so", warning)
        assert "is not in" not in said(name, *paths, "--trader", "B")


def test_periods_with_no_time_are_named_on_the_screen(file):
    path = file(market(periods=[{"name": "early"}, {"name": "late"}]))
    assert "late A NI 100.0" in said("pivotal", path, "--table", "half-hours")


def test_reserve_that_nobody_else_can_give_still_clears(file, needed):
    offers = {
        "mill": interruptible("NI", (80, 1)) | {"trader": "C"},
        "smelter": interruptible("NI", (45, 9)) | {"sir": blocks((70, 9), type="il")},
    }
    content = market(offers, islands={"NI": {"demand": 300, "risks": {"acce": {"minimum": 60}}}})
    assert needed(content)["C"] == [0, 0, 0, 15, 0]
    assert "C in the NI was needed for reserve." in said("pivotal", file(content))


def test_ramps_are_lifted_and_only_the_traders_own_held_plant_may_fall(needed):
    """In real time, a ramp rate of zero holds plant to its metered MW, whatever it offers."""
    cogen = energy("NI", (9999, 0.01), trader="C", initial_mw=20, ramp_up=0, ramp_down=0)
    content = market({"cogen": cogen}, real_time=True)
    content["offers"]["b"] |= {"initial_mw": 0, "ramp_up": 1, "ramp_down": 1}
    assert {trader: mw[0] for trader, mw in needed(content).items()} == {"A": 80, "B": 30, "C": 0}


def test_a_trader_is_priced_out_in_one_island_at_a_time(file):
    content = market(
        {"south": energy("SI", (90, 5), trader="A")}, hvdc={"max_north": 60, "max_south": 0}
    )
    content["islands"]["SI"] = {"demand": 10, "risks": {}}
    found = data("pivotal", file(content), "--trader", "A")["pivotal"]
    assert [(row["island"], row["mean_mw"]) for row in found] == [("NI", 40), ("SI", 10)]
    assert [
        row["island"] for row in data("pivotal", file(content), "--island", "si")["pivotal"]
    ] == ["SI"]


def test_a_small_trader_is_tested_only_if_it_is_named(needed):
    content = market({"d": energy("NI", (40, 1), trader="D, *")})
    assert list(needed(content)) == ["A", "B", "C"]
    assert list(needed(content, "--trader", "D, *")) == ["D, *"]


def test_a_change_applies_before_the_test_and_is_named(file):
    done = command("pivotal", file(market()), "--scale", "islands.NI.demand=1.2")
    assert "with --scale islands.NI.demand=1.2" in done.stdout and "pre-rtp" not in done.stdout
    assert "C NI 12 0.50 100.0 10.0 10.0 0.0 0.0 0.0" in words(done.stdout)


def test_it_says_where_even_the_trader_is_not_enough(file):
    assert "Load is shed in the test of A" in command("pivotal", file(day((30, 410)))).stdout


def test_a_traders_own_battery_is_warned_of(file):
    content = day((30, 300), (30, 100))
    content["storage"] = {"cell": {"island": "NI", "mw": 10, "mwh": 10, "trader": "A"}}
    assert "still runs for A in the NI" in said("pivotal", file(content))
    assert "can move pivotal MW" in said("pivotal", file(content), "--trader", "B")


def test_a_trader_with_only_storage_is_refused_as_that(file):
    content = day((30, 300), (30, 100))
    content["storage"] = {"cell": {"island": "NI", "mw": 10, "mwh": 10, "trader": "N"}}
    assert "'n' has only storage" in refusal("pivotal", file(content), "--trader", "n")


def test_a_store_and_more_jobs_change_nothing(file, tmp_path, monkeypatch):
    content = day(*((7 + number, 190 + 13 * number) for number in range(11)))
    content["constraints"] = {"keeper": {"energy": {"a": 1}, "sense": "at_least", "limit": 30}}
    arguments = "pivotal", file(content), "--table", "half-hours"
    plain, stored = data(*arguments, "--jobs", 1), ("--store", tmp_path / "store")
    assert data(*arguments, "--jobs", 2, *stored) == plain
    monkeypatch.setattr("nzdispatch.clearing.session.clear_market", None)
    assert data(*arguments, "--jobs", 1, *stored) == plain
    assert len(list((tmp_path / "store").iterdir())) == 3


def test_a_bad_file_is_reported_once_and_the_rest_are_kept(file, tmp_path):
    file(market(), "a.yaml")
    file(SIMPLE.replace("mw: 60", "mw: lots", 1), "b.yaml")
    done = command("pivotal", tmp_path)
    assert (done.exit_code, done.stderr.count("error:")) == (2, 1)
    assert "A in the NI and B in the NI were pivotal." in done.stdout
    assert re.search(r"left out of it:\s+\S*b.yaml", done.stdout)


def test_the_page_draws_each_trader_against_time(file, tmp_path):
    command("pivotal", file(day((30, 320), (30, 230))), "-o", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert {"A", "B", "C", "17:30", "MW"} <= set(re.findall(r">([^<>]+)</text>", page))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--trader", "AA"], "no trader with an offer is named 'AA'"),
        (["--island", "SI"], "no island is named 'SI'"),
        (["--set", "offers.*.trader=null"], "no offer has a `trader`"),
        (["--set", "offers.nobody.capacity=1"], "nothing is named"),
        (["--period", "TP9"], "TP9"),
        (["--table", "half-hours", "--only", "Z"], "no trader matches 'Z'"),
    ],
)
def test_bad_input_is_refused_before_anything_is_cleared(file, monkeypatch, options, message):
    def refuse(*_arguments, **_options):
        raise SolveError("something was solved")

    monkeypatch.setattr("nzdispatch.clearing.session.clear_market", refuse)
    assert message in refusal("pivotal", file(market()), *options, "--jobs", 1)


def test_each_period_that_a_failure_takes_with_it_is_named(file):
    content = day((30, 300), (30, 300), (30, 300)) | {"hvdc": {"max_north": 500, "max_south": 0}}
    content["islands"]["SI"] = {"demand": 10, "risks": {}}
    content["offers"]["south"] = energy("SI", (900, 5))
    content["offers"]["b"] |= {"initial_mw": 50, "ramp_up": 900, "ramp_down": 900}
    content["periods"][1]["set"]["hvdc.fixed_flow"] = 400
    options = "--trader", "A", "--set", "ramping=carried", "-f", "csv"
    done = command("pivotal", file(content), *options)
    assert (done.exit_code, "17:30: no feasible dispatch" in done.stderr) == (3, True)
    assert "18:00: has no result, because ramping" in done.stderr
