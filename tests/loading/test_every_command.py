"""Every command reads a file the same way, and none harms a file that it reads."""

import csv
import json
import os
import shutil

import pytest
from helpers import SCENARIOS, SIMPLE, command, data, refusal, shipped, words
from small_case import HYDRO, parameters, period, write_case

import nzdispatch

RAMPING = {
    "islands": {"NI": {"demand": 100, "risks": {}}},
    "offers": {
        "cheap": {
            "island": "NI",
            "energy": [{"mw": 60, "price": 10}],
            "initial_mw": 10,
            "ramp_up": 60,
        },
        "dear": {"island": "NI", "energy": [{"mw": 200, "price": 30}]},
    },
    "minutes": 5,
}


def verdicts(*arguments, exit_code=0):
    found = data("batch", *arguments, exit_code=exit_code)["scenarios"]
    return {each["scenario"]: each["verdict"] for each in found}


@pytest.fixture
def inputs(file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    file(SIMPLE, "base.yaml")
    file("start,islands.NI.demand\n17:00,90\n", "day.csv")
    file("preset: pre-rtp\n", "mine.yaml")
    file("extends: base.yaml\nperiods: day.csv\n", "a.yaml")
    return tmp_path


@pytest.mark.parametrize("victim", ["a.yaml", "base.yaml", "day.csv", "mine.yaml"])
@pytest.mark.parametrize(
    "arguments",
    [
        "run a.yaml --cvp mine.yaml -o",
        "run a.yaml --cvp mine.yaml --write-lp",
        "explain a.yaml --cvp mine.yaml -o",
        "explain . --cvp mine.yaml -o",
        "reserve-cost a.yaml --cvp mine.yaml -o",
        "diff a.yaml --cvp mine.yaml -o",
        "sweep a.yaml --vary cvp=rtp-2022,mine.yaml -o",
        "scarcity a.yaml --vary cvp=rtp-2022,mine.yaml -o",
        "batch a.yaml --cvp mine.yaml --junit",
        "batch . --cvp mine.yaml --junit",
    ],
)
def test_no_command_writes_over_a_file_that_it_read(inputs, arguments, victim):
    whole = (inputs / victim).read_bytes()
    assert "is also an input" in refusal(*arguments.split(), victim)
    assert (inputs / victim).read_bytes() == whole


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_nor_by_way_of_a_link(inputs, link):
    link(inputs / "day.csv", inputs / "out.csv")
    assert "out.csv: is also an input" in refusal("run", "a.yaml", "-o", "out.csv")


def test_nor_with_one_of_vspds_reports(file):
    table = file("start,islands.NI.demand\n17:00,120\n", "day_NodeResults_TP.csv")
    path = file(RAMPING | {"periods": table.name}, "day.yaml")
    assert "is also an input" in refusal("run", path, "--format", "vspd", "-o", path.parent)
    assert table.read_text().startswith("start,")


def test_nor_over_the_hours_of_a_forward_reserve_file(file):
    hours = file("start,outage\n2009-10-01 10:00,true\n", "hours.csv")
    path = file({"extends": str(shipped("forward-1")), "hours": "hours.csv"})
    assert "is also an input" in refusal("forward-reserve", path, "-o", hours)


def test_nor_over_the_input_of_a_later_file_in_a_batch(inputs, file):
    file(SIMPLE, "in/a.yaml")
    file("extends: ../out/a.json\n", "in/z.yaml")
    base = file(json.dumps(RAMPING), "out/a.json")
    assert "a.json: is also an input" in refusal("batch", "in", "--output", "out", "--jobs", 1)
    assert json.loads(base.read_text()) == RAMPING


def test_nor_over_a_baseline_or_another_output(inputs):
    verdicts("a.yaml", "--baseline", "b", "--update-baseline")
    assert "also an input" in refusal("batch", "a.yaml", "--baseline", "b", "--junit", "b/a.json")
    assert "two outputs" in refusal("run", "a.yaml", "-o", "x", "--write-lp", "x")


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize(
    "change", [{"offers.cheap.initial_mw": 50}, {"offers": {"cheap": {"initial_mw": 50}}}]
)
def test_dispatch_does_not_depend_on_line_breaks(file, indent, change):
    """5 MW a period: from 10 to 15, from the 50 that is set to 55, and on to 60."""
    path = file(json.dumps(RAMPING | {"periods": [{}, {"set": change}, {}]}, indent=indent))
    assert [p["offers"]["cheap"]["energy"] for p in data("run", path)["periods"]] == [15, 55, 60]


def test_a_table_is_found_beside_the_file_that_names_it(file):
    file("start,islands.NI.demand\n17:00,90\n", "parts/day.csv")
    file("start,islands.NI.demand\n17:00,10\n", "day.csv")
    file(SIMPLE + "periods: day.csv\n", "parts/base.yaml")
    (only,) = data("run", file("extends: parts/base.yaml\n"))["periods"]
    assert only["islands"]["NI"]["energy"]["demand"] == 90


@pytest.mark.parametrize(
    "broken",
    [
        SIMPLE.replace("100", "1OO"),
        SIMPLE.replace("demand", "demnd"),
        SIMPLE.replace("cheap: {island: NI", "cheap: {node: twon"),
        SIMPLE + "periods: gone.csv\n",
    ],
)
def test_a_fault_in_a_base_is_a_fault(file, tmp_path, broken):
    file(broken, "t/a.yaml")
    file(
        "extends: a.yaml\nislands: {NI: {demand: 90}}\nperiods: [{}]\n"
        "offers: {cheap: {island: NI}}\n",
        "t/b.yaml",
    )
    assert verdicts(tmp_path / "t", exit_code=2)["a"] == "error"
    assert command("validate", tmp_path / "t").exit_code == 2


def test_only_missing_keys_excuse_a_base_and_never_once_it_has_a_baseline(file, tmp_path):
    folder, baseline = tmp_path / "t", ["--baseline", tmp_path / "b"]
    file(SIMPLE, "t/a.yaml")
    file("extends: a.yaml\nislands: {NI: {demand: 90}}\n", "t/b.yaml")
    verdicts(folder, *baseline, "--update-baseline")
    file(SIMPLE.replace("demand: 100, ", ""), "t/a.yaml")
    assert verdicts(folder) == {"a": "base", "b": "pass"}
    assert verdicts(folder, "--period", 1, "--set", "name=x") == {"a": "base", "b": "pass"}
    assert verdicts(folder, *baseline, exit_code=2) == {"a": "error", "b": "pass"}


def test_a_cvp_file_in_a_folder_is_checked(file, tmp_path):
    file("preset: rtp-2022\nreserve_deficit: 1OO\n", "mine.yaml")
    assert "mine.yaml:2: cvp.reserve_deficit" in refusal("validate", tmp_path)


@pytest.fixture(params=["this release", "1.0.0"])
def mirrored(request, file, tmp_path, monkeypatch):
    """Baselines of t/a.yaml and t/north/a.yaml. Release 1.0.0 did not record their source."""
    monkeypatch.chdir(tmp_path)
    file(SIMPLE, "t/a.yaml")
    file(SIMPLE.replace("100", "50"), "t/north/a.yaml")
    verdicts("t", "--baseline", "b", "--update-baseline")
    for path in (tmp_path / "b").rglob("*.json") if request.param == "1.0.0" else ():
        path.write_text(json.dumps(json.loads(path.read_text()) | {"meta": {"version": "1.0.0"}}))
    return tmp_path / "b"


@pytest.mark.parametrize("part", ["t/north/a.yaml", "t/north"])
def test_part_of_a_folder_has_its_own_baselines(mirrored, file, part):
    other = (mirrored / "a.json").read_bytes()
    assert verdicts(part, "--baseline", "b") == {"a": "pass"}
    file(SIMPLE.replace("100", "40"), "t/north/a.yaml")
    assert verdicts(part, "--baseline", "b", exit_code=1) == {"a": "moved"}
    assert verdicts(part, "--baseline", "b", "--update-baseline") == {"a": "pass"}
    assert (mirrored / "a.json").read_bytes() == other
    assert verdicts("t", "--baseline", "b") == {"a": "pass", "north/a": "pass"}


def test_a_new_file_never_takes_the_baseline_of_another(file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    file(SIMPLE, "t/north/a.yaml")
    verdicts("t/north", "--baseline", "b", "--update-baseline")
    for name in ("t/north/deeper/a.yaml", "t/a.yaml"):
        assert verdicts(file(SIMPLE, name), "--baseline", "b", exit_code=1) == {"a": "new"}
    refused = command("batch", "t/a.yaml", "--baseline", "b", "--update-baseline")
    assert (refused.exit_code, "is the result of" in refused.stderr) == (2, True)


def test_a_copy_of_the_folder_is_compared_with_the_same_baselines(mirrored):
    shutil.copytree("t", "copy")
    assert verdicts("copy", "--baseline", "b") == {"a": "pass", "north/a": "pass"}


@pytest.mark.parametrize(
    "arguments",
    [
        "run",
        "batch",
        "validate",
        "explain",
        "reserve-cost",
        "diff --cvp pre-rtp",
        "sweep --vary islands.NI.demand=90,100",
        "scarcity",
    ],
)
def test_every_command_gives_the_same_warnings(file, arguments):
    path = file(SIMPLE.replace("cheap: {", "cheap: {ramp_up: 5, "))
    (warning,) = nzdispatch.load(path).warnings
    assert "ramping has no effect" in warning.message
    assert command(*arguments.split(), path).stderr == f"warning: {warning}\n"
    assert command(*arguments.split(), path, "--strict").exit_code == 2


def test_validate_leaves_penalties_out_of_forward_reserve_files():
    done = command("validate", SCENARIOS, "--cvp", "pre-rtp")
    assert (done.exit_code, f"{shipped('forward-1')}: valid" in done.stdout) == (0, True)


@pytest.mark.parametrize(
    ("setting", "demand", "meaning"),
    [
        ("islands.NI.demand=+40", 40, "does not add 40"),
        ("islands.NI.demand_scale=5%", 5, "For 5% more, write 1.05"),
        ("islands.NI.demand_scale=+60%", 60, "For 60% more, write 1.6"),
    ],
)
def test_a_value_that_reads_as_a_change_stands_with_a_warning(file, setting, demand, meaning):
    result = data("run", file(SIMPLE), "--set", setting)
    assert result["periods"][0]["islands"]["NI"]["energy"]["demand"] == demand
    (warning,) = result["meta"]["warnings"]
    assert meaning in warning
    assert meaning in command("sweep", file(SIMPLE), "--vary", f"{setting},1").stderr


@pytest.mark.parametrize(
    "setting",
    ["islands.NI.demand_scale=105%", "islands.NI.demand_scale=0.05", "hvdc.fixed_flow=+100"],
)
def test_a_plain_intention_gets_no_warning(setting):
    assert command("run", shipped("case-2a"), "--set", setting, "--strict").exit_code == 0


def test_a_diff_with_no_period_in_common_says_how_to_pick(tmp_path):
    one = write_case(tmp_path / "one.gdx", {"11:30": period()})
    two = write_case(tmp_path / "two.gdx", {"12:00": period(), "12:30": period()})
    done = command("diff", one, two)
    said = " ".join(words(done.stdout))
    assert (done.exit_code, "No period is in common" in said) == (1, True)
    assert "--period-a 1 --period-b 1" in said
    assert "No result moved" not in said
    assert not data("diff", one, two, "--period-b", "12:30")["differs"]


def test_a_scenario_in_json_can_be_diffed(file):
    path = file(json.dumps(RAMPING), "market.json")
    assert data("diff", path, "--set", "islands.NI.demand=90", exit_code=1)["differs"]


@pytest.mark.parametrize("name", ["run", "validate"])
def test_a_fault_in_some_periods_names_the_first(tmp_path, name):
    early = period()
    early["EnergyOffer"] |= parameters(HYDRO, "t2", limitMW=5, price=25)
    path = write_case(tmp_path / "case.gdx", {"12:00": early, "12:30": period()})
    message = refusal(name, path, "--set", f"offers.{HYDRO}.energy.1.price=500")
    assert "(in period 26-FEB-2025 12:30)" in message


def test_a_fault_in_every_period_names_none(file):
    small = "{set: {offers.dear.energy.0.mw: 1}}"
    path = file(SIMPLE + f"periods: [{{}}, {small}, {small}]\n")
    more = ("--add", "offers.dear.energy.0.mw=-5")
    assert "(in period 2 and 1 more)" in refusal("run", path, *more)
    assert "in period" not in refusal("run", path, "--set", "offers.cheap.capacity=-5")


@pytest.mark.parametrize("count", [30, 500])
def test_a_long_list_of_faults_is_cut_short_and_counted(file, count):
    offers = "".join(f"  unit{n}: {{island: NI, capacity: x}}\n" for n in range(count))
    rows = "".join(f"2025-08-{1 + n // 48:02} TP{1 + n % 48},x{n}\n" for n in range(count))
    file("start,islands.NI.demand\n" + rows, "day.csv")
    for text in (SIMPLE + offers, SIMPLE + "periods: day.csv\n"):
        lines = refusal("run", file(text)).splitlines()
        assert (len(lines), f"and {count - 20} more" in lines[-1]) == (21, True)


@pytest.mark.parametrize(("word", "verdict"), [("yes", "pass"), ("1", "pass"), ("off", "fail")])
def test_expect_takes_a_flag_however_it_is_written(file, word, verdict):
    text = f"extends: {shipped('case-2a')}\nexpect: {{risks.NI.fir.acce.A.binding: {word}}}\n"
    assert verdicts(file(text), exit_code=int(verdict == "fail")) == {"scenario": verdict}


def test_a_sweep_keeps_a_result_whose_path_is_also_the_varied_input():
    vary = "nodes.town.shortage=[{mw: 5, price: 1}],[{mw: 7, price: 1}]"
    done = command("sweep", shipped("network-losses"), "--vary", vary, "--format", "csv")
    rows = list(csv.DictReader(done.stdout.splitlines()))
    assert [float(row["result.nodes.town.shortage"]) for row in rows] == [5, 7]


@pytest.mark.parametrize(("periods", "solver"), [("1", "cbc"), ("1-4", "cbc"), ("1-5", "highs")])
def test_more_than_a_few_periods_go_to_highs(periods, solver):
    assert data("run", shipped("1997-day"), "--period", periods)["meta"]["solver"] == solver


@pytest.mark.parametrize("arguments", [["run", "--verbose"], ["-v", "run"]])
def test_verbose_logs_each_step_with_its_time(file, arguments):
    path = file(SIMPLE + "periods: [{}, {}]\n")
    done = command(*arguments, path)
    steps = [line.rpartition(": ")[0] for line in done.stderr.splitlines() if line.endswith(" s")]
    assert steps[:3] == [f"info: read {path}", "info: built period 1", "info: built period 2"]
    assert f"info: solved period 2 of {path} with cbc" in steps
    assert steps.count("info: built period 1") == 1
    quiet = command("run", path)
    assert (quiet.stdout, quiet.stderr) == (done.stdout, "")


def test_python_gets_the_steps_through_logging(file, caplog):
    with caplog.at_level("INFO", logger="nzdispatch"):
        nzdispatch.clear(nzdispatch.load(file(SIMPLE)))
    assert sum(message.startswith("built period 1") for message in caplog.messages) == 1
