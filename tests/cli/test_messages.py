"""A slip gets a result or a message that says what to do, and never a traceback."""

import pytest
from helpers import SIMPLE, command, data, refusal, shipped
from small_case import period, write_day

import nzdispatch
from nzdispatch.inputs.shapes import shape_of
from nzdispatch.scenario.schema.scenario import Header, ScenarioFile


@pytest.mark.parametrize("key", sorted(shape_of(ScenarioFile).fields.keys() - Header.model_fields))
def test_show_tabulates_any_section_over_several_periods(file, key):
    losses = [{"up_to": 2000, "ratio": 0.01}]
    more = {"extends": str(shipped("cold-snap")), "hvdc": {"losses": losses}}
    demand = {"islands.NI.demand": 3000, "islands.SI.demand": 1500}
    more["periods"] = [{"start": start, "set": demand} for start in ("00:00", "00:30")]
    for path in (key, f"{key}.*"):
        assert command("show", file(more), path, "--period", "1-2").exit_code in (0, 2)
    assert (
        key != "cvp"
        or "{percent: 5, price: 10000}"
        in command("show", file(more), key, "--period", "1-2").stdout
    )


@pytest.mark.parametrize("option", ["--vary", "--vary-scale", "--vary-add"])
def test_a_path_is_varied_once(file, option):
    twice = option, "islands.NI.demand=1,2", option, "islands.NI.demand=1,3"
    assert "islands.NI.demand: is varied twice" in refusal("sweep", file(SIMPLE), *twice)


@pytest.mark.parametrize("path", ["offers.*.ramp_up", "offers.*.capacity"])
def test_a_factor_that_cannot_be_read_is_refused_with_or_without_a_value_to_scale(file, path):
    assert "1,5% can be read two ways" in refusal("run", file(SIMPLE), "--scale", f"{path}=1,5%")


def test_clear_points_to_load():
    with pytest.raises(TypeError, match=r"not str\. Read a file with load\(\)"):
        nzdispatch.clear("case.gdx")


def test_validate_checks_a_changes_file_and_a_cvp_file_as_such(file):
    rule = {"path": "islands.NI.demand", "value": 200, "from": "05:00Z", "to": "07:00Z"}
    good = file({"changes": [rule]}, "c.yaml"), file({"cvp": "pre-rtp"}, "p.yaml")
    done = command("validate", *good)
    assert (done.exit_code, [line.rpartition(": ")[2] for line in done.stdout.splitlines()]) == (
        0,
        ["valid as a changes file", "valid as a CVP file"],
    )
    for slip, message in (
        ({"path": "islands.NI.demnd"}, "Did you mean 'demand'?"),
        ({"value": "lots"}, "'lots' is not a finite number"),
        ({"path": "ramping"}, "is the same for every period"),
        ({"to": "soon"}, "changes.0.to"),
        ({"path": "offers[trader=A].energy.*.prise"}, "Did you mean 'price'?"),
        ({"path": "branches.OTA_WIR2.1.capacty"}, "Did you mean 'capacity'?"),
        ({"path": "offers.gas.in_service"}, "expected true or false"),
    ):
        assert message in refusal("validate", file({"changes": [rule | slip]}, "bad.yaml"))


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("branches.KAW_T5.T5.*capacity", 5),
        ("branches.KAW_T5.T5", None),
        ("offers.'a.b'.energy[price<5].mw", 1),
        ("offers.HLY2201 HLY5.energy.3.price", 1),
        ("offers[island=NI].energy[0].price", 1),
        ("offers.solar", {"island": "NI"}),
        ("offers.*", None),
        ("constraints.c.branches.OTA_WIR2.1", 1),
        ("constraints.c.fir.gas", 1),
        ("cvp.risk_violation.2.fir", 1),
        ("bids", {}),
    ],
)
def test_validate_passes_any_path_that_some_scenario_could_have(file, path, value):
    assert command("validate", file([{"path": path, "value": value}])).exit_code == 0


def test_a_position_that_looks_like_a_trading_period_gets_a_note(tmp_path):
    cases = [(f"00:{minute:02}", minute // 30 + 1, 300, period(), 101) for minute in (0, 5, 30)]
    day = write_day(tmp_path / "day.gdx", cases)
    done = command("run", day, "--period", "2", "--strict")
    assert (done.exit_code, done.stderr) == (
        0,
        "note: --period: 2 counts the file's periods, and so starts at 26-FEB-2025 00:05. A "
        "trading period is TP2\n",
    )
    assert "warnings" not in data("study", day, "--period", "2", "--strict")["meta"]
    for selector in ("1", "3", "TP2"):
        assert command("run", day, "--period", selector).stderr == ""


def test_an_unknown_name_among_many_gets_the_nearest_and_how_to_list_them(file):
    names = [f"ABY{number:04}" for number in range(30)] + ["HLY2201", "HAY2201"]
    nodes = {name: {"island": "NI", "reference": name == "HAY2201"} for name in names}
    market = {"islands": {"NI": {"risks": {}}}, "nodes": nodes}
    advice = 'Did you mean one of: HLY2201? To list them all: nzdispatch show FILE "nodes.*"'
    assert advice in refusal("run", file(market | {"offers": {"new": {"node": "Huntly"}}}))
    assert advice in refusal("run", file(market), "--set", "nodes.Huntly.demand=5")
