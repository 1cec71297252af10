"""Input that would otherwise change a result, or fail to, without a word."""

import pytest
from helpers import SIMPLE, command, data, energy, first_period, refusal, shipped, words


def ni_energy(period):
    return period["islands"]["NI"]["energy"]["price"]


def extending(name, **changes):
    return {"extends": str(shipped(name)), **changes}


def test_changing_one_default_risk_under_extends_keeps_the_other(file):
    path = file(extending("case-1a", islands={"NI": {"risks": {"acce": {"minimum": 10}}}}))
    period = first_period(path)
    assert {risk.risk_class for risk in period.risks} == {"dcce", "acce"}
    assert period.islands["NI"].energy.price == 10_000


def test_an_island_with_no_keys_still_passes_its_default_risks_on(file):
    nodes = {"city": {"island": "NI", "demand": 10, "reference": True}}
    offers = {"unit": energy("NI", (20, 5), risk_setter=True)}
    file({"islands": {"NI": {}}, "nodes": nodes, "offers": offers}, "base.yaml")
    path = file({"extends": "base.yaml", "islands": {"NI": {"risks": {"acece": {}}}}})
    assert {risk.risk_class for risk in first_period(path).risks} == {"acce", "acece"}


def test_a_default_risk_can_be_removed_under_extends(file):
    path = file(extending("case-2a", islands={"NI": {"risks": {"dcce": None}}}))
    assert {risk.risk_class for risk in first_period(path).risks} == {"acce"}


def test_a_new_island_covers_only_the_risks_that_it_names(file):
    file(SIMPLE, "base.yaml")
    south = {"demand": 0, "risks": {"acece": {"minimum": 5}}}
    link = {"max_north": 10, "max_south": 10}
    path = file({"extends": "base.yaml", "islands": {"SI": south}, "hvdc": link})
    assert {risk.risk_class for risk in first_period(path).risks} == {"acece"}


def test_the_preset_key_replaces_the_penalties_as_cvp_does(file):
    case = shipped("case-2c")
    assert ni_energy(data("run", case, "--set", "cvp.preset=pre-rtp")["periods"][0]) == 5000
    vary = ["--vary", "cvp.energy.0.price=9000", "--vary", "cvp.preset=pre-rtp,rtp-proposal"]
    points = data("sweep", case, *vary)["points"]
    assert [ni_energy(point["periods"][0]) for point in points] == [5000, 4502.01]
    path = file(extending("case-2c", periods=[{}, {"set": {"cvp.preset": "pre-rtp"}}]))
    assert [ni_energy(period) for period in data("run", path)["periods"]] == [4502.01, 5000]


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("hvdc:\n  # max_north: 500\n", "2: hvdc"),
        ("offers:\n  peaker:\n", "3: offers.peaker"),
        ("periods:\n- set:\n    offers.peaker:\n", "4: offers.peaker"),
    ],
)
def test_a_key_with_no_value_does_not_remove_anything(text, key, file):
    path = file(f"extends: {shipped('case-2a')}\n{text}")
    assert f"{path}:{key}: has no value" in refusal("run", path)


def ramping(file, periods):
    """`slow` is the cheaper offer, starts at 90 MW, and moves 10 MW in five minutes."""
    slow = energy("NI", (200, 10), initial_mw=90, ramp_up=120, ramp_down=120)
    market = {
        "islands": {"NI": {"demand": 100, "risks": {}}},
        "offers": {"slow": slow, "fast": energy("NI", (200, 400))},
    }
    return data("run", file(market | {"minutes": 5, "periods": periods}))["periods"]


def test_an_offer_that_was_out_for_a_period_ramps_from_zero(file):
    periods = ramping(file, [{}, {"set": {"offers.slow": None}}, {}])
    assert periods[2]["offers"]["slow"]["energy"] == 10


def test_an_offer_can_ramp_through_a_gap_between_periods(file):
    later = {"start": "10:15", "set": {"islands.NI.demand": 200}}
    periods = ramping(file, [{"start": "10:00"}, later])
    assert [period["offers"]["slow"]["energy"] for period in periods] == [100, 130]


@pytest.mark.parametrize(
    ("settings", "doubt"),
    [
        (["offers.cheap.ramp_up=5"], "ramping has no effect in a single period"),
        (["islands.NI.demand_scale=110"], "For 110%, write 1.1"),
        (["offers.cheap.fir=[{mw: 5, price: 1, percent: 0.25}]"], "means 0.25%"),
        (["offers.cheap.potential=30", "offers.cheap.reserve_factor=9"], "has no effect"),
    ],
)
def test_a_setting_that_is_probably_not_meant_is_a_warning(settings, doubt, file):
    done = command("run", file(SIMPLE), *(word for each in settings for word in ("--set", each)))
    assert done.exit_code == 0
    assert doubt in done.stderr


def test_commas_in_a_list_of_values(file):
    def sweep(values):
        return command("sweep", file(SIMPLE), "--vary", f"islands.NI.demand={values}")

    assert "1,500 is read as two values" in sweep("1,500").stderr
    assert sweep("1, 500").stderr == sweep("50,100,150").stderr == ""
    assert sweep("1,500,1,600").exit_code == 2
    assert "Write start:stop:step" in sweep("1400-1700").stderr


@pytest.mark.parametrize(("listed", "cause"), [("[]", "checks nothing"), ("[30]", "is longer")])
def test_an_expected_list_must_be_whole(listed, cause, file):
    done = command("batch", file(SIMPLE + f"expect:\n  islands.NI.energy.price_range: {listed}\n"))
    assert done.exit_code == 2
    assert cause in done.stderr


def test_options_that_cannot_do_what_they_seem_to(file, tmp_path):
    path = file(SIMPLE)
    assert "give it once" in refusal("run", path, "--cvp", "pre-rtp", "--cvp", "rtp-2022")
    assert "cannot write .xls" in refusal("run", path, "-o", tmp_path / "out.xls")
    assert "takes a folder" in refusal("batch", path, "-o", tmp_path / "out.csv")


def test_a_network_says_when_its_prices_were_not_checked_for_uniqueness():
    path, note = shipped("network-loop"), "Not checked for uniqueness"
    assert note in command("run", path).stdout
    assert note in command("sweep", path, "--vary", "islands.NI.demand_scale=0.1,1").stdout
    assert note not in command("run", path, "--ranges").stdout
    assert note not in command("run", shipped("case-2a")).stdout


def test_a_threshold_at_the_end_of_the_range_claims_nothing_beyond_it(file):
    vary = "offers.dear.energy.0.price=10:50"
    lines = words(command("sweep", file(SIMPLE), "--vary", vary, "--thresholds").stdout)
    assert "Result At Above Change" in lines
    assert "cheap energy 50.0 60.0 +10.0" in lines
