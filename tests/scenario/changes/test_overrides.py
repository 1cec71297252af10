"""`extends`, `--set`, `--cvp` and the presets."""

import pytest
from helpers import SIMPLE, data, first_period, refusal, shipped


def cvp_of(*arguments):
    return data("run", *arguments)["periods"][0]["cvp"]


def test_mappings_merge_lists_replace_and_null_removes(file):
    file(SIMPLE, "bases/simple.yaml")
    changes = "offers:\n  cheap: {energy: [{mw: 200, price: 7}]}\n  dear: null\n"
    period = first_period(file("extends: ../bases/simple.yaml\n" + changes, "cases/one.yaml"))
    assert {name: offer.energy for name, offer in period.offers.items()} == {"cheap": 100}
    assert period.islands["NI"].energy.price == 7


def test_one_class_can_be_changed_where_the_base_gave_both(file):
    path = file({"extends": str(shipped("case-2a")), "cvp": {"reserve_deficit": {"fir": 5}}})
    assert cvp_of(path)["reserve_deficit"] == {"fir": 5, "sir": 10_000}


def test_empty_risks_clear_those_of_the_base(file):
    path = file({"extends": str(shipped("nmir-s1")), "islands": {"NI": {"risks": {}}}})
    assert {risk.island for risk in first_period(path).risks} == {"SI"}


def test_naming_a_preset_drops_the_bases_penalties(file):
    path = file(
        {
            "extends": str(shipped("case-2a")),
            "cvp": {"preset": "pre-rtp", "reserve_deficit": {"sir": 7}},
        }
    )
    found = cvp_of(path)
    assert found["energy"] == [{"percent": 100, "price": 500_000}]
    assert found["reserve_deficit"] == {"fir": 100_000, "sir": 7}


@pytest.mark.parametrize(
    ("preset", "shortage", "ece", "fir", "sir"),
    [
        ("pre-rtp", [500_000], None, [], []),
        (
            "rtp-proposal",
            [10_000, 15_000, 20_000],
            None,
            [4500, 7500, 9500, 12_000, 15_000],
            [4000, 7000, 9000, 11_000, 15_000],
        ),
        ("rtp-2022", [10_000, 15_000, 20_000], 800_000, [3500, 4000, 4500], [3000, 3500, 4000]),
    ],
)
def test_the_presets(preset, shortage, ece, fir, sir):
    found = cvp_of(shipped("case-2a"), "--cvp", preset)
    assert [block["price"] for block in found["energy"]] == shortage
    assert (found["reserve_deficit"]["fir"], found["ece_deficit"].get("sir")) == (100_000, ece)
    assert [
        [t["price"] for t in tranches] for tranches in found["risk_violation"]["NI"].values()
    ] == [fir, sir]


def test_with_no_cvp_the_penalties_are_rtp_2022_and_can_be_changed(file):
    assert cvp_of(file(SIMPLE)) == cvp_of(file(SIMPLE), "--cvp", "rtp-2022")
    found = cvp_of(file(SIMPLE), "--set", "cvp.risk_violation[1].fir=4100")
    assert [t["price"] for t in found["risk_violation"]["NI"]["fir"]] == [3500, 4100, 4500]


@pytest.mark.parametrize(
    "content", ["energy: 9000\nreserve_deficit: 5\n", "cvp: {energy: 9000, reserve_deficit: 5}\n"]
)
def test_a_cvp_file_replaces_cvp_and_set_comes_after(file, content):
    options = ["--set", "cvp.reserve_deficit.sir=6", "--cvp", file(content, "cvp.yaml")]
    found = cvp_of(shipped("case-2c"), *options)
    assert (found["energy"][0]["price"], found["reserve_deficit"]) == (9000, {"fir": 5, "sir": 6})
    assert found["risk_violation"]["NI"]["fir"] == []


def test_setting_one_default_risk_keeps_the_other():
    period = first_period(shipped("case-2a"), {"islands.NI.risks.acce.offset": 500})
    assert period["risks.NI.fir.dcce.hvdc.binding"] is True


def test_set_adds_and_removes_entries_whose_names_have_dots_and_spaces(file):
    new = "offers.Te Rapa 1.2={island: NI, energy: [{mw: 30, price: 1}]}"
    options = [
        "--set",
        new,
        "--set",
        "offers.Te Rapa 1.2.energy.0.mw=50",
        "--set",
        "offers.dear=null",
    ]
    offers = data("run", file(SIMPLE), *options)["periods"][0]["offers"]
    assert {name: each["energy"] for name, each in offers.items()} == {
        "Te Rapa 1.2": 50,
        "cheap": 50,
    }


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            ["--set", "islands.NI.demnd=5"],
            "unknown key 'demnd' in islands.NI. Did you mean 'demand'?",
        ),
        (["--set", "offers.peeker.capacity=5"], "Did you mean 'peaker'?"),
        (["--set", "offers.peeker=null"], "Did you mean 'peaker'?"),
        (["--set", "offers.A.energy.1.price=5"], "Count from 0 to 0"),
        (["--set", "islands.NI.demand.fir=5"], "has no parts"),
        (["--set", "islands.NI.demand"], "needs a path, '=' and a value"),
        (["--set", "islands.NI.demand=lots"], "--set: islands.NI.demand: 'lots' is not a finite"),
        (["--set", "offers.A.energy=[{mw: 1,500, price: 1}]"], "1,500 can be read two ways"),
        (["--set", "islands.NI.demand=1", "--set", "islands.ni.demand=2"], "conflicts with"),
        (["--cvp", "rtp2022"], "Did you mean 'rtp-2022'?"),
        (["--set", "cvp={reserve_deficit: 5}"], "cvp.energy: is missing"),
        (["--set", "cvp={energy: 5000}"], "cvp.reserve_deficit: is missing"),
    ],
)
def test_a_bad_override_is_refused(options, message):
    assert message in refusal("run", shipped("case-2a"), *options)


def test_a_fault_is_reported_in_the_file_that_holds_it(file):
    file(SIMPLE.replace("price: 30", "price: dear"), "base.yaml")
    message = refusal("run", file("extends: base.yaml\nislands: {NI: {demand: -1}}\n"))
    assert "base.yaml:5: offers.dear.energy.0.price" in message
    assert "scenario.yaml:2: islands.NI.demand" in message
