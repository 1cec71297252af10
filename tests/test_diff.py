"""`diff`."""

import pytest
from helpers import SIMPLE, command, data, refusal, shipped, words


def changes(*arguments):
    found = data("diff", *arguments, exit_code=1)["changes"]
    return {each["path"]: each for each in found}


def test_inputs_come_first_then_prices_and_only_what_moved():
    done = command("diff", shipped("case-2a"), shipped("case-2b"))
    lines = words(done.stdout)
    assert done.exit_code == 1
    titles = ["Inputs that differ", "Prices", "Offers (MW)"]
    assert [line for line in lines if line in titles] == titles
    assert "cvp.reserve_deficit 10,000 15,000" in lines
    assert "islands.NI.energy.price 3,334.35* 5,000.00 +1,665.65" in lines
    assert any(line.startswith("* Not unique") for line in lines)
    assert "offers.peaker.energy 0 30 +30" in lines
    assert "offers.hydro.energy" not in done.stdout


def test_one_scenario_under_two_settings():
    found = changes(shipped("case-2a"), "--set", "cvp.reserve_deficit=15000")
    assert found == changes(shipped("case-2a"), shipped("case-2b"))
    assert found["islands.NI.energy.price"]["not_unique"] == "before"
    assert found["islands.NI.fir.price"]["change"] == 4996.96


def test_the_same_input_typed_another_way_is_no_difference():
    done = command("diff", shipped("case-2a"), "--set", "cvp.reserve_deficit=1e4")
    assert done.exit_code == 0
    assert words(done.stdout)[-3:] == [
        "No input differs.",
        "",
        "No result moved by more than 0.005.",
    ]


def test_an_input_that_moves_nothing_is_shown_and_passes():
    found = data("diff", shipped("case-2a"), "--set", "offers.peaker.energy.0.mw=90")
    assert [each["path"] for each in found["inputs"]] == ["offers.peaker.energy.0.mw"]
    assert (found["differs"], found["changes"]) == (False, [])


def test_tolerance(file):
    arguments = ["diff", file(SIMPLE), "--set", "offers.dear.energy.0.price=30.01"]
    assert [command(*arguments, "--tolerance", t).exit_code for t in (0.005, 0.39, 0.4)] == [
        1,
        1,
        0,
    ]
    refusal(*arguments, "--tolerance", "nan")


def test_saved_results(tmp_path):
    saved = [tmp_path / f"{name}.json" for name in ("case-2a", "case-2b")]
    for path in saved:
        command("run", shipped(path.stem), "--output", path)
    assert changes(*saved) == changes(shipped("case-2a"), shipped("case-2b"))
    assert data("diff", *saved, exit_code=1)["inputs"][0]["path"] == "cvp.reserve_deficit.fir"
    assert command("diff", saved[0], shipped("case-2a"), "--solver", "highs").exit_code == 0
    assert "cannot take --set or --cvp" in refusal("diff", saved[0], "--cvp", "pre-rtp")


def test_rows_are_matched_by_name():
    found = changes(shipped("case-2a"), "--set", "offers.A=null")
    assert (found["offers.A.energy"]["before"], found["offers.A.energy"]["only"]) == (230, "before")
    assert found["risks.NI.fir.acce.A.mw"]["only"] == "before"
    assert found["risks.NI.fir.acce.B.mw"]["only"] is None
    assert "offers.A.energy 230 - gone" in words(
        command("diff", shipped("case-2a"), "--set", "offers.A=null").stdout
    )


def test_periods_on_one_side_only(file):
    before = file(SIMPLE + "periods: [{name: a}, {name: b}]\n", "before.yaml")
    after = file(
        SIMPLE + "periods: [{name: c}, {name: b, set: {islands.NI.demand: 50}}]\n", "after.yaml"
    )
    found = data("diff", before, after, exit_code=1)
    assert (found["periods_only_before"], found["periods_only_after"]) == (["a"], ["c"])
    assert {each["period"] for each in found["changes"]} == {"b"}
    assert "1 period only after: c" in command("diff", before, after).stdout


def test_markdown_for_a_pull_request():
    lines = words(command("diff", shipped("case-2a"), "--cvp", "pre-rtp", "-f", "markdown").stdout)
    assert lines[0] == "## Diff: case-2a.yaml against case-2a.yaml --cvp pre-rtp"
    assert r"| islands.NI.energy.price | 3,334.35\* | 5,000.00 | +1,665.65 |" in lines


@pytest.mark.parametrize("form", ["table", "csv", "html"])
def test_every_format_copes_with_a_link_on_one_side_only(form):
    done = command("diff", shipped("case-2a"), "--set", "hvdc=null", "--format", form)
    assert (done.exit_code, "hvdc.sent" in done.stdout) == (1, True)


def test_a_lone_file_has_nothing_to_compare_with():
    assert "nothing to compare with" in refusal("diff", shipped("case-2a"))
