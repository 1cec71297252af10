"""`batch`: verdicts, exit codes, JUnit, saved results and baselines."""

import json
from xml.etree import ElementTree

import pytest
from helpers import SCENARIOS, SIMPLE, command, data, refusal, shipped, without_meta, words

PASSES = SIMPLE + "expect: {islands.NI.energy.price: 30}\n"
FAILS = SIMPLE + "expect: {islands.NI.energy.price: 30.02}\n"
BAD = SIMPLE + "ofers: {}\n"
INFEASIBLE = SIMPLE.replace("100", "500") + "cvp: {energy: [{percent: 1, price: 99}]}\n"


def verdicts(*arguments, exit_code=0):
    found = data("batch", *arguments, exit_code=exit_code)["scenarios"]
    return {each["scenario"]: each["verdict"] for each in found}


@pytest.mark.parametrize(
    ("contents", "expected", "exit_code"),
    [
        ([PASSES, SIMPLE], ["pass", "pass"], 0),
        ([FAILS, PASSES], ["fail", "pass"], 1),
        ([BAD, FAILS, PASSES, "{"], ["error", "fail", "pass", "error"], 2),
        ([BAD, INFEASIBLE, FAILS, PASSES], ["error", "error", "fail", "pass"], 3),
    ],
)
def test_one_bad_file_stops_no_other_and_the_worst_code_wins(
    contents, expected, exit_code, file, tmp_path
):
    for number, content in enumerate(contents):
        file(content, f"{number}.yaml")
    assert list(verdicts(tmp_path, exit_code=exit_code).values()) == expected


def test_the_summary_ends_the_output_and_a_miss_is_shown(file):
    lines = words(command("batch", file(FAILS), shipped("case-1c")).stdout)
    assert "islands.NI.energy.price 30.02 +/- 0.01 30" in lines
    assert any(line.endswith("pass 10,000.00 0.01 4,500.00* 5,499.99* 10 40") for line in lines)
    assert lines[-1] == "2 scenarios: 1 fail, 1 pass."


@pytest.mark.parametrize(
    ("expect", "exit_code"),
    [
        ("islands.NI.energy.price: 30.01", 0),
        ("islands.NI.energy.price: {value: $31, tolerance: 1}", 0),
        ("islands.NI.fir.price_range: [0, null]", 0),
        ("islands.NI.fir.price_range: [0, 5]", 1),
        ("offers.dear.island: SI", 1),
        ("offers.dear.energy: many", 2),
        ("offers.dear: 40", 2),
    ],
)
def test_expectations(expect, exit_code, file):
    assert command("batch", file(f"{SIMPLE}expect:\n  {expect}\n")).exit_code == exit_code


def test_a_path_that_matches_nothing_is_an_error(file):
    done = command("batch", file(SIMPLE + "expect:\n  offers.deer.energy: 40\n"))
    assert done.exit_code == 2
    assert ":7: expect.offers.deer.energy: this path matches nothing" in done.stderr
    assert "Did you mean 'offers.dear.energy'?" in done.stderr


def test_bases_and_cvp_files_do_not_fail_a_folder(file, tmp_path):
    base = file(
        "offers:\n  cheap: {island: NI, energy: [{mw: 60, price: 10}]}\n", "parts/base.yaml"
    )
    file("extends: parts/base.yaml\nislands: {NI: {demand: 5}}\n", "case.yaml")
    file("energy: 5000\nreserve_deficit: 10\n", "penalties.yaml")
    assert verdicts(tmp_path) == {"case": "pass", "penalties": "base", "parts/base": "base"}
    assert verdicts(base, exit_code=2) == {"base": "error"}


def test_files_that_only_extend_each_other_do_fail(file, tmp_path):
    file("extends: b.yaml\n", "a.yaml")
    file("extends: a.yaml\n", "b.yaml")
    assert verdicts(tmp_path, exit_code=2) == {"a": "error", "b": "error"}


def test_an_empty_folder_is_an_error(tmp_path):
    assert "has no .yaml" in refusal("batch", tmp_path)


def test_overrides_apply_to_every_dispatch_scenario():
    files = [shipped(name) for name in ("case-2a", "case-2c", "forward-1")]
    found = data("batch", *files, "--cvp", "pre-rtp", exit_code=1)["scenarios"]
    assert [(each["verdict"], each["ni_energy"]) for each in found] == [
        ("fail", 5000),
        ("fail", 5000),
        ("pass", None),
    ]


def test_junit(file, tmp_path):
    for name, content in (("a", PASSES), ("b", FAILS), ("c", BAD)):
        file(content, f"in/{name}.yaml")
    command("batch", tmp_path / "in", "--junit", tmp_path / "junit.xml")
    suite = ElementTree.parse(tmp_path / "junit.xml").find("testsuite")
    assert [suite.get(key) for key in ("tests", "failures", "errors")] == ["3", "1", "1"]
    assert [[child.tag for child in case] for case in suite] == [[], ["failure"], ["error"]]


def test_each_result_is_saved_under_its_own_name(file, tmp_path):
    paths = [file(SIMPLE, name) for name in ("in/a.yaml", "in/a.yml", "in/sub/a.yaml")]
    verdicts(tmp_path / "in", "--output", tmp_path / "out")
    saved = sorted(
        path.relative_to(tmp_path / "out").as_posix() for path in (tmp_path / "out").rglob("*.json")
    )
    assert saved == ["a.yaml.json", "a.yml.json", "sub/a.json"]
    result = json.loads((tmp_path / "out" / "sub" / "a.json").read_text())
    assert without_meta(result) == without_meta(data("run", paths[2]))


def test_a_baseline_shows_what_moved_what_is_new_and_what_is_gone(file, tmp_path):
    paths = [file(SIMPLE, f"in/{name}.yaml") for name in ("kept", "moved", "old")]
    checked = [tmp_path / "in", "--baseline", tmp_path / "baseline"]
    assert "Make it with --update-baseline" in refusal("batch", *checked)
    verdicts(*checked, "--update-baseline")
    notes = file('{"mine": true}', "baseline/notes.json")
    assert set(verdicts(*checked, "--solver", "highs").values()) == {"pass"}

    paths[1].write_text(SIMPLE.replace("price: 30", "price: 31"))
    paths[2].rename(paths[2].with_stem("young"))
    assert verdicts(*checked, exit_code=1) == {
        "kept": "pass",
        "moved": "moved",
        "young": "new",
        "old": "gone",
    }
    assert "NI energy price 30.00 31.00 +1.00" in words(command("batch", *checked).stdout)
    assert verdicts(paths[0], *checked[1:]) == {"kept": "pass"}

    assert verdicts(*checked, "--update-baseline")["old"] == "removed"
    assert set(verdicts(*checked).values()) == {"pass"}
    assert notes.exists()


def test_a_scenario_that_fails_keeps_its_baseline(file, tmp_path):
    path, update = (
        file(SIMPLE, "in/a.yaml"),
        ["--baseline", tmp_path / "baseline", "--update-baseline"],
    )
    verdicts(path.parent, *update)
    before = (tmp_path / "baseline" / "a.json").read_text()
    path.write_text(BAD)
    verdicts(path.parent, *update, exit_code=2)
    assert (tmp_path / "baseline" / "a.json").read_text() == before


def test_resume_redoes_only_what_is_missing_damaged_or_changed(file, tmp_path):
    base, rows = file(SIMPLE, "base.yaml"), file("start\n17:30\n", "day.csv")
    for name in ("kept", "missing", "damaged"):
        file(FAILS if name == "kept" else SIMPLE, f"in/{name}.yaml")
    file("extends: ../base.yaml\n", "in/based.yaml")
    file(SIMPLE + "periods: ../day.csv\n", "in/listed.yaml")
    output = tmp_path / "out"

    def redone(*options):
        before = {path.stem: path.stat().st_ino for path in output.glob("*.json")}
        found = verdicts(tmp_path / "in", "--output", output, "--resume", *options, exit_code=1)
        assert found["kept"] == "fail"
        return {
            path.stem for path in output.iterdir() if before.get(path.stem) != path.stat().st_ino
        }

    assert len(redone()) == 5
    (output / "missing.json").unlink()
    (output / "damaged.json").write_text("{")
    base.write_text(SIMPLE.replace("100", "90"))
    rows.write_text("start\n18:30\n")
    assert redone() == {"missing", "damaged", "based", "listed"}
    assert redone() == set()
    assert len(redone("--cvp", "pre-rtp")) == 5


def test_output_does_not_depend_on_jobs(tmp_path):
    runs = [
        command("batch", SCENARIOS, "--solver", "highs", "-j", n, "-o", tmp_path / str(n))
        for n in (1, 3)
    ]
    assert runs[0].stdout == runs[1].stdout
    for path in (tmp_path / "1").iterdir():
        assert path.read_bytes() == (tmp_path / "3" / path.name).read_bytes()
