"""What must hold of time and money on any day, tried on seeded irregular ones."""

import random
import zlib
from itertools import pairwise

import pytest
from helpers import SEED_COUNT, command, data, energy, words
from random_days import CLOCKS, money_from, random_day
from small_case import HYDRO

import nzdispatch

SEEDS = range(max(SEED_COUNT // 4, 1))
DEARER = ("--scale", f"offers.{HYDRO}.energy.*.price=3", "--scale", "islands.NI.demand_scale=1.1")
ADDITIVE = ("load_cost", "generator_revenue", "reserve_revenue", "offer_cost", "shed_mwh")
ALONE = ("--jobs", 1)


@pytest.fixture(params=SEEDS)
def seed(request):
    """Each test starts on a kind of day of its own, so that one seed tries all the kinds."""
    return request.param + zlib.crc32(request.function.__name__.encode()) % len(CLOCKS)


@pytest.fixture
def day(seed):
    return random_day(seed)


@pytest.fixture
def path(day, tmp_path):
    return day.write(tmp_path / "day.gdx")


def totals(found, side="base"):
    return {key: found[side][key] for key in ADDITIVE} | {"hours": found["hours"]}


def test_the_tables_have_each_case_in_time_order_with_its_seconds(day, path):
    rows = data("run", path, "--table", "islands", "--only", "NI", *ALONE)
    expected = [(case.case_id, case.trading_period, case.seconds) for case in day.cases]
    assert [(row["case_id"], row["trading_period"], row["seconds"]) for row in rows] == expected


def test_a_study_equals_a_sum_of_the_long_tables(day, path):
    result = nzdispatch.clear(nzdispatch.load(path))
    tables = {name: result.table(name) for name in ("islands", "nodes", "offers", "bids")}
    expected, found = money_from(tables, day.seconds), data("study", path, *ALONE)
    assert {key: found["base"][key] for key in expected} == pytest.approx(expected, abs=0.02)
    assert found["hours"] == pytest.approx(sum(day.seconds.values()) / 3600)


def test_every_command_agrees_on_dollars_and_means(path):
    study = data("study", path, *DEARER, *ALONE)
    half_hours = data("study", path, *DEARER, *ALONE, "--table", "half-hours")
    means = []
    for side, change in (("base", ()), ("changed", DEARER)):
        settled = data("run", path, "--settlement", *change, *ALONE)["settlement"]
        assert [(h["start"], h["islands"]["NI"]["energy"]) for h in settled] == [
            (row["start"], row["ni_energy_price"]) for row in half_hours if row["side"] == side
        ]
        dollars = sum(h["islands"]["NI"]["energy"] * h["seconds"] for h in settled)
        means.append(dollars / sum(h["seconds"] for h in settled))
        prices = {
            name: island["time_weighted_price"] for name, island in study[side]["islands"].items()
        }
        assert prices["NI"] == pytest.approx(means[-1], abs=1e-4)
        cost = data("reserve-cost", path, *change, *ALONE)["total"]["as_given"]
        assert [cost["offer_cost"], cost["generator_payments"], cost["reserve_payments"]] == (
            pytest.approx(
                [
                    study[side][key]
                    for key in ("offer_cost", "generator_revenue", "reserve_revenue")
                ],
                abs=0.005,
            )
        )
        assert cost["price_gap"] == pytest.approx(prices["NI"] - prices["SI"], abs=1e-3)
    lines = words(command("diff", path, *DEARER, *ALONE).stdout)
    row = next(
        line
        for line in lines[lines.index("Mean prices ($/MWh) Before After Change") :]
        if line.startswith("NI energy")
    )
    shown = [float(cell.rstrip("*").replace(",", "")) for cell in row.split()[2:4]]
    assert shown == pytest.approx(means, abs=0.0051)


def test_the_parts_of_a_day_add_up_to_the_whole(seed, day, path):
    numbers = sorted({case.trading_period for case in day.cases})
    cuts = [numbers[0], *sorted(random.Random(seed).sample(numbers[1:], 2)), 49]
    parts = [
        data("study", path, *DEARER, *ALONE, "--period", f"TP{first}-TP{following - 1}")
        for first, following in pairwise(cuts)
    ]
    whole = data("study", path, *DEARER, *ALONE)
    for side in ("base", "changed"):
        added = {key: sum(totals(part, side)[key] for part in parts) for key in totals(whole)}
        assert added == pytest.approx(totals(whole, side), abs=0.001)


def test_the_result_is_the_same_when_a_file_is_split_across_tasks_and_jobs(day, path):
    """Forward periods follow one another past real-time cases, so a task must not part them."""
    steps = command("study", path, *DEARER, *ALONE, "--verbose").stderr
    assert steps.count("cleared a task") >= 3
    for arguments in (("study", path, *DEARER), ("run", path)):
        assert data(*arguments, "--jobs", 3) == data(*arguments, *ALONE)
    together = {period["period"]: period for period in data("run", path, *ALONE)["periods"]}
    forward = [period for period in together.values() if period["minutes"] == 30]
    for forecast in forward[-2:]:
        (alone,) = data("run", path, "--period", forecast["period"], *ALONE)["periods"]
        assert alone == forecast


def test_a_day_cut_into_files_at_any_case_is_the_same_day(seed, day, tmp_path):
    """With no ramping, because a forward period cannot follow one in another file."""
    cuts = sorted(random.Random(seed).sample(range(3, len(day.cases) - 2, 3), 3))
    whole = day.write(tmp_path / "whole.gdx")
    parts = [
        day.write(tmp_path / f"{start}.gdx", day.cases[start:end])
        for start, end in pairwise([0, *cuts, len(day.cases)])
    ]
    random.Random(seed).shuffle(parts)
    expected = data("study", whole, "--set", "ramping=none", *ALONE)
    found = data("study", *parts, "--set", "ramping=none", *ALONE)
    assert totals(found, "changed") == pytest.approx(totals(expected, "changed"), abs=0.001)
    assert found["overlaps"] == []


def test_any_part_of_a_day_before_the_whole_day_is_the_whole_day(seed, day, path, tmp_path):
    part = day.write(tmp_path / "part.gdx", random.Random(seed).sample(day.cases, 12))
    expected = data("study", path, "--set", "ramping=none", *ALONE)
    found = data("study", part, path, "--set", "ramping=none", *ALONE)
    assert totals(found, "changed") == pytest.approx(totals(expected, "changed"), abs=0.001)


def test_a_stored_study_equals_a_fresh_one_in_any_order(seed, day, path, file, tmp_path):
    draw = random.Random(seed)
    date = {"11": "2025-08-11", "06": "2025-04-06", "28": "2025-09-28"}[day.date[:2]]
    earlier = {
        "islands": {"NI": {"demand": 80, "risks": {}}},
        "offers": {"plant": energy("NI", (60, 10), (99, 70), initial_mw=70, ramp_up=90)},
        "periods": [{"start": f"{date} 00:50", "minutes": 7}, {"minutes": draw.randint(5, 25)}],
    }
    profile = file("trading_period,islands.NI.demand_scale\n3,1.2\n6,0.7\n", "profile.csv")
    questions = [
        (path,),
        (path, *DEARER),
        (path, "--period", "TP3-TP4", "--set", "ramping=carried"),
        (file(earlier), path, "--changes", file([{"csv": str(profile)}], "changes.yaml")),
        (path, file(earlier), "--scale", "islands.NI.demand_scale=90%"),
    ]
    fresh = [data("study", *question, *ALONE) for question in questions]
    order = list(range(len(questions))) * 2
    draw.shuffle(order)
    for number in order:
        store = ("--store", tmp_path / "store")
        assert data("study", *questions[number], *store, *ALONE) == fresh[number]


def test_overlapping_scenarios_count_each_second_once_from_the_first(seed, file):
    """The expected figures count minute by minute. One price holds throughout."""
    draw, paths, demand_at = random.Random(seed), [], {}
    for number in range(4):
        periods, clock = [], draw.randint(0, 40)
        for _ in range(draw.randint(1, 5)):
            minutes, demand = draw.randint(1, 45), draw.randint(1, 900)
            start = f"2025-04-05 {12 + clock // 60}:{clock % 60:02}Z"  # as the clocks go back
            periods.append(
                {"start": start, "minutes": minutes, "set": {"islands.NI.demand": demand}}
            )
            demand_at = dict.fromkeys(range(clock, clock + minutes), demand) | demand_at
            clock += minutes + draw.choice([0, 0, 11])
        market = {"islands": {"NI": {"risks": {}}}, "offers": {"plant": energy("NI", (999, 60))}}
        paths.append(file(market | {"periods": periods}, f"{number}.yaml"))
    found = data("study", *paths, *ALONE)
    assert found["hours"] == pytest.approx(len(demand_at) / 60, abs=1e-6)
    assert found["base"]["load_cost"] == pytest.approx(sum(demand_at.values()), abs=0.001)
