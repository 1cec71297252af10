"""`show`: the inputs after every change."""

import pytest
import yaml
from helpers import command, data, refusal, shipped, words
from small_case import write_case

COLD_SNAP = shipped("cold-snap")


def test_the_outline_counts_periods_and_names_traders():
    text = command("show", COLD_SNAP).stdout
    assert all(each in text for each in ("144", "spd-15", "FLAME", "LAKES"))


def test_a_path_shows_what_it_selects_after_the_changes():
    change = ("--scale", "offers.peaker.energy.*.price=2")
    done = command("show", COLD_SNAP, "offers[trader=FLAME]", *change, "--format", "yaml")
    offers = yaml.safe_load(done.stdout)
    assert list(offers) == ["offers.gas", "offers.peaker"]
    assert [block["price"] for block in offers["offers.peaker"]["energy"]] == [600, 1800]
    assert any(
        line.startswith("gas") for line in words(command("show", COLD_SNAP, "offers.*").stdout)
    )


def test_a_path_that_selects_nothing_is_refused_with_the_nearest_names():
    assert "peaker" in refusal("show", COLD_SNAP, "offers.peeker")


def test_several_periods_cannot_be_exported_as_one(tmp_path):
    assert "--period" in refusal("show", COLD_SNAP, "-o", tmp_path / "cut.yaml")


@pytest.mark.parametrize(
    ("name", "period"), [("1997-day", "36"), ("nmir-s5", "1"), ("network-loop", "1"), (None, "1")]
)
def test_an_exported_period_clears_to_the_same_result(tmp_path, name, period):
    source, cut = shipped(name) if name else write_case(tmp_path / "c.gdx"), tmp_path / "cut.yaml"
    assert command("show", source, "--period", period, "-o", cut).exit_code == 0
    assert data("diff", source, cut, "--period-a", period)["changes"] == []
