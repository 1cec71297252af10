"""`at_least` and `at_most`, in place of an expected value."""

import pytest
from helpers import SIMPLE, command, data, words

PRICE = "islands.NI.energy.price"  # $30


def expecting(entry, path=PRICE):
    return f"{SIMPLE}expect:\n  {path}: {entry}\n"


@pytest.mark.parametrize(
    ("entry", "is_met"),
    [
        ("{at_most: 30}", True),
        ("{at_least: $30}", True),
        ("{at_least: 20, at_most: 40}", True),
        ("{at_most: 29.996}", True),
        ("{at_most: 29.99}", False),
        ("{at_least: 30.01}", False),
        ("{at_least: 0, at_most: 0}", False),
        ("{at_most: 29, tolerance: 1}", True),
        ("{at_most: 29.996, tolerance: 0}", False),
    ],
)
def test_a_number_must_lie_within_its_bounds(file, entry, is_met):
    assert command("batch", file(expecting(entry))).exit_code == (0 if is_met else 1)


@pytest.mark.parametrize("end", ["_range.0", "_range[0]"])
@pytest.mark.parametrize(("entry", "is_met"), [("{at_most: 5}", True), ("{at_least: -5}", False)])
def test_the_open_end_of_a_price_range_is_infinite(file, end, entry, is_met):
    """With no demand, any price up to the cheapest offer's clears the market."""
    path = file(expecting(entry, PRICE + end).replace("demand: 100", "demand: 0"))
    assert command("batch", path).exit_code == (0 if is_met else 1)


def test_bounds_replace_inherited_bounds(file):
    file(expecting("{at_least: 100, at_most: 110}"), "base.yaml")
    extending = file(f"extends: base.yaml\nexpect:\n  {PRICE}: {{at_most: 90}}\n")
    assert command("batch", extending).exit_code == 0


def test_a_value_keeps_an_inherited_tolerance(file):
    file(expecting("{at_most: 20, tolerance: 2}"), "base.yaml")
    assert command("batch", file(f"extends: base.yaml\nexpect:\n  {PRICE}: 31\n")).exit_code == 0


def test_a_miss_gives_its_bounds_on_the_screen_in_json_and_in_junit(file, tmp_path):
    path = file(expecting("{at_least: 10, at_most: 20}"))
    done = command("batch", path, "--junit", tmp_path / "junit.xml")
    assert f"{PRICE} at least 10 and at most 20 30" in words(done.stdout)
    assert "expected at least 10 and at most 20, found 30" in (tmp_path / "junit.xml").read_text()
    ((miss,),) = (each["misses"] for each in data("batch", path, exit_code=1)["scenarios"])
    assert (miss["expected"], miss["found"]) == ({"at_least": 10, "at_most": 20}, 30)


@pytest.mark.parametrize(
    ("inherited", "entry"),
    [("{value: 99, tolerance: 50}", "{at_least: 31}"), ("{at_most: 40}", "31")],
)
def test_bounds_and_a_value_each_replace_an_inherited_other(file, inherited, entry):
    file(expecting(inherited), "base.yaml")
    extending = file(f"extends: base.yaml\nexpect:\n  {PRICE}: {entry}\n")
    assert command("batch", extending).exit_code == 1


@pytest.mark.parametrize(
    ("entry", "path", "message"),
    [
        ("{at_least: 40, at_most: 20}", PRICE, "nothing could meet both"),
        ("{value: 30, at_most: 40}", PRICE, "Keep one or the other"),
        ("{tolerance: 1}", PRICE, "Add `value:`, `at_least:` or `at_most:`"),
        ("{at_most: lots}", PRICE, "not a finite number"),
        ("{at_mots: 3}", PRICE, "Did you mean 'at_most'?"),
        ("[{at_most: 3}, 30]", f"{PRICE}_range", "End the path with the item's place"),
        ("{at_most: 3}", f"{PRICE}_range", "It is a list"),
        ("{at_most: 3}", "offers.cheap.island", "bounds need a number"),
    ],
)
def test_bad_bounds_are_refused_at_their_line(file, entry, path, message):
    done = command("batch", file(expecting(entry, path)))
    assert done.exit_code == 2
    assert "scenario.yaml:7" in done.output and message in " ".join(done.output.split())
