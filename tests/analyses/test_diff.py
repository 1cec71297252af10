"""`diff`."""

import pytest
from helpers import SIMPLE, command, data, refusal, shipped, words


def changes(*arguments):
    found = data("diff", *arguments, exit_code=1)["changes"]
    return {each["path"]: each for each in found}


def test_it_opens_with_sentences_and_shows_only_what_moved():
    done = command("diff", shipped("case-2a"), shipped("case-2b"))
    lines = words(done.stdout)
    assert done.exit_code == 1
    assert " ".join(lines[3:6]).startswith(
        "The penalties differ. NI energy rises from $3,334.35 to $5,000.00 and NI FIR rises from "
        "$10,000.00 to $14,996.96. NI FIR uncovered falls from 10.0 to 0.0 MW."
    )
    assert "Reserve deficit 10,000 15,000" in lines
    assert "NI energy 3,334.35* 5,000.00 +1,665.65" in lines
    assert any(line.startswith("* Not unique") for line in lines)
    assert "peaker energy 0.0 30.0 +30.0" in lines
    assert not any(line.startswith("hydro energy") for line in lines)


def test_two_sets_of_penalties_stand_side_by_side_on_one_screen():
    lines = words(command("diff", shipped("case-2a"), "--cvp", "rtp-2022").stdout)
    assert len(lines) <= 50
    assert "Violation 1 - 50 MW at 3,500 FIR, 3,000 SIR" in lines
    assert "NI FIR violation 0.0 30.0 +30.0" in lines


def test_all_keeps_every_path():
    lines = words(command("diff", shipped("case-2a"), shipped("case-2b"), "--all").stdout)
    assert "cvp.reserve_deficit 10,000 15,000" in lines
    assert "islands.NI.energy.price 3,334.35* 5,000.00 +1,665.65" in lines


def test_several_periods_get_a_row_each_and_means_weighted_by_length(file):
    periods = "periods: [{name: a, minutes: 10}, {name: b, set: {islands.NI.demand: 40}}]\n"
    lines = words(command("diff", file(SIMPLE + periods), "--add", "islands.NI.demand=25").stdout)
    assert "islands.NI.demand 40 to 100 65 to 125 2" in lines
    assert {"a 30.00 10,000.00 +9,970.00 +5.0", "b 10.00 30.00 +20.00 0.0"} <= set(lines)
    assert "NI energy 15.00 2,522.50 +2,507.50" in lines  # a counts once, and b three times


def test_one_scenario_under_two_settings():
    found = changes(shipped("case-2a"), "--set", "cvp.reserve_deficit=15000")
    assert found == changes(shipped("case-2a"), shipped("case-2b"))
    assert found["islands.NI.energy.price"]["not_unique"] == "before"
    assert found["islands.NI.fir.price"]["change"] == 4996.96


def test_the_same_input_typed_another_way_is_no_difference():
    done = command("diff", shipped("case-2a"), "--set", "cvp.reserve_deficit=1e4")
    assert done.exit_code == 0
    assert words(done.stdout)[-1] == "No input differs. No result moved by more than 0.005."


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
    assert "A energy 230.0 - -230.0" in words(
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
    assert r"| NI energy | 3,334.35\* | 5,000.00 | +1,665.65 |" in lines


@pytest.mark.parametrize("form", ["table", "csv", "html"])
def test_every_format_copes_with_a_link_on_one_side_only(form):
    done = command("diff", shipped("case-2a"), "--set", "hvdc=null", "--format", form)
    assert (done.exit_code, ("hvdc.sent" if form == "csv" else "sent north") in done.stdout) == (
        1,
        True,
    )


def test_a_lone_file_has_nothing_to_compare_with():
    assert "nothing to compare with" in refusal("diff", shipped("case-2a"))
