"""`study --store` is a cache, and never changes an answer."""

import gzip
import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
from flat_days import ORDINARY, starting_at, whole_days
from helpers import SIMPLE, STORED, command, data, refusal, write
from small_case import HYDRO, LOAD, period, write_case, write_day

import nzdispatch
from nzdispatch.analyses.study import planning
from nzdispatch.atomic import PARTIAL_SUFFIX


@pytest.fixture
def store(tmp_path):
    return "--store", tmp_path / "store"


def solves(*arguments):
    return command("study", *arguments, "--jobs", 1, "--verbose").stderr.count("solved period")


def test_a_change_to_minutes_leaves_the_timeline_alone(file, store):
    path = file(whole_days(ORDINARY))
    assert data("study", path, *store)["base"]["load_cost"] == 120_000
    for minutes in ("minutes=15", "minutes=60"):
        found = data("study", path, "--set", minutes, *store)
        assert found == data("study", path, "--set", minutes)
        assert (found["hours"], found["difference"]["load_cost"]) == (24, 0)
        assert "has no effect in a study" in found["meta"]["warnings"][0]


@pytest.mark.parametrize("change", ["date=2025-08-12", "periods=[{start: '17:05'}]"])
@pytest.mark.parametrize("named", [{}, {"name": "peak"}])
def test_a_change_to_the_periods_is_refused_with_or_without_a_store(file, store, change, named):
    periods = [{"start": "17:05"} | named, {"name": "next"}]
    path = file(starting_at(minutes=5) | {"periods": periods})
    assert command("study", path, *store).exit_code == 0
    said = refusal("study", path, "--set", change, *store)
    assert said == refusal("study", path, "--set", change)
    assert "alters the periods" in said


def test_other_values_for_the_same_periods_can_still_be_studied(file, store):
    table = file("start,islands.NI.demand\n17:00,300\n", "more.csv")
    path = file(starting_at("17:00", minutes=30))
    assert data("study", path, "--set", f"periods={table}", *store)["changed"]["load_cost"] == 7500


def test_a_result_under_another_time_limit_is_not_used(file, store, monkeypatch):
    """The limit also sets the budget of the search for circulating flows."""
    path = file(starting_at("17:00", minutes=30))
    assert [solves(path, *store), solves(path, *store)] == [1, 0]
    monkeypatch.setenv("NZDISPATCH_TIME_LIMIT", "5000")
    assert [solves(path, *store), solves(path, *store)] == [1, 0]


@pytest.mark.parametrize("saved_again", ["scenario.yaml", "demand.csv", "changes.yaml"])
def test_a_file_that_is_saved_again_once_it_is_read_is_not_taken_for_the_old_one(
    file, store, tmp_path, monkeypatch, saved_again
):
    """Each file has an 80 in it, which becomes a 90."""
    market = SIMPLE.replace("price: 30", "price: 80") + "periods: [{start: '17:00'}]\n"
    file("start,islands.NI.demand\n17:00,80\n", "demand.csv")
    changes = [{"csv": "demand.csv"}, {"path": "offers.dear.energy.0.price", "add": 80}]
    arguments = ("study", file(market), "--changes", file(changes, "changes.yaml"))
    arguments += ("--vary-add", "islands.NI.demand=1,2")
    make_key, edited = planning.store_key, tmp_path / saved_again

    def saving_first(*given):
        write(edited, edited.read_text().replace("80", "90"))
        return make_key(*given)

    before = data(*arguments)
    with monkeypatch.context() as patch:
        patch.setattr(planning, "store_key", saving_first)
        assert data(*arguments, *store) == before
    assert data(*arguments, *store) == data(*arguments) != before


def test_the_key_covers_a_table_that_an_override_names(file, store, tmp_path):
    """The hydro makes 150 MW for half an hour, and its price is the SI's."""
    case = write_case(tmp_path / "case.gdx")
    for price in (30, 60):
        table = file(f"start,offers.{HYDRO}.energy.0.price\n12:00,{price}\n", "p.csv")
        found = data("study", case, "--set", f"changes=[{{csv: {table}}}]", *store)
        assert found["changed"]["islands"]["SI"]["time_weighted_price"] == price


def test_the_key_covers_a_table_that_a_case_is_extended_with(file, store, tmp_path):
    write_case(tmp_path / "case.gdx")
    path = file({"extends": "case.gdx", "changes": [{"csv": "p.csv"}]})
    for price in (30, 60):
        file(f"start,offers.{HYDRO}.energy.0.price\n12:00,{price}\n", "p.csv")
        assert data("study", path, *store)["base"]["islands"]["SI"]["time_weighted_price"] == price
    assert solves(path, *store) == 0


def test_a_stored_case_takes_its_share_from_the_files_beside_it(store, tmp_path):
    first, second = (
        write_day(tmp_path / f"{minute}.gdx", [(f"12:{minute}", 25, 1800, period(), 101)])
        for minute in (10, 20)
    )
    assert [solves(first, *store), solves(first, second, *store)] == [1, 1]
    assert data("study", first, second, *store) == data("study", first, second)


def test_warnings_are_this_studys_own(file, store, tmp_path):
    """They name the file where it now is, and say nothing of another study's change."""
    records = period()
    records["OfferNode"] |= {("STRAY", "NOWHERE"): 0}
    case = write_case(tmp_path / "case.gdx", {"12:00": records})
    changes = f"- {{path: nodes.{LOAD}.demand, add: 1}}  # café\n".encode("cp1252")
    assert command("study", case, "--changes", file(changes, "c.yaml"), *store).exit_code == 0
    moved = write(tmp_path / "elsewhere" / "case.gdx", case.read_bytes())
    assert solves(moved, *store) == 0
    found = data("study", moved, *store)
    assert (found, len(found["meta"]["warnings"])) == (data("study", moved), 1)


def test_a_change_that_touches_nothing_is_refused_alike_from_a_store(store, tmp_path):
    records = period()
    records["OfferTrader"] = {(HYDRO, "LAKE"): 0}
    plain = write_case(tmp_path / "plain.gdx")
    named = write_case(tmp_path / "named.gdx", {"13:00": records})
    change = ("--scale", "offers[trader=LAKE].energy.*.price=2")
    assert command("study", plain, named, *change, *store).exit_code == 0
    assert refusal("study", plain, *change, *store) == refusal("study", plain, *change)


def test_two_studies_can_share_a_store_at_once(file, store):
    path, folder = file(whole_days(ORDINARY)), store[1]
    being_written = write(folder / f".day.base.1.json.gz.1{PARTIAL_SUFFIX}", "")
    abandoned = write(folder / f".day.base.2.json.gz.2{PARTIAL_SUFFIX}", "")
    os.utime(abandoned, (0, 0))

    def added_cost(mw):
        study = nzdispatch.study(path, add={"islands.NI.demand": mw}, store=folder)
        return study.to_dict()["difference"]["load_cost"]

    with ThreadPoolExecutor(3) as threads:
        assert list(threads.map(added_cost, (1, 2, 1))) == [1200, 2400, 1200]
    assert (being_written.exists(), abandoned.exists()) == (True, False)
    assert (solves(path, *store), len(list(folder.glob("*.gz")))) == (0, 3)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("name", sorted(path.name for path in STORED.glob("store-*")))
def test_an_older_store_is_never_misread_or_harmed(name, store):
    """Release 1.1.0 wrote store-1-study from this scenario, with a changed side $1,500 short."""
    shutil.copytree(STORED / name, store[1])
    before = contents(store[1])
    arguments = ("study", STORED / "store-input" / "hour.yaml", "--set", "minutes=15")
    for _ in range(2):
        found = data(*arguments, *store)
        assert [found[side]["load_cost"] for side in ("base", "changed")] == [3000, 3000]
        assert found == data(*arguments)
    assert contents(store[1]).items() >= before.items()


def test_an_entry_of_another_format_is_not_read_even_under_the_right_name(store):
    arguments = ("study", STORED / "store-input" / "hour.yaml", *store)
    expected = data(*arguments)
    (entry,), (older,) = store[1].iterdir(), (STORED / "store-1").iterdir()
    digest = json.loads(gzip.decompress(entry.read_bytes()))["inputs"]
    foreign = json.loads(gzip.decompress(older.read_bytes())) | {"inputs": digest}
    entry.write_bytes(gzip.compress(json.dumps(foreign).encode()))
    assert data(*arguments) == expected
