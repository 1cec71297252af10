"""Several variants in one study."""

import json

import pytest
from helpers import STORED, command, data, energy, interruptible, refusal, shipped, words
from small_case import LOAD, parameters, period, write_case

import nzdispatch

STORED_VARIANTS = STORED / "format-1-variants"
# For an hour, 60 MW at $10 and 40 MW at $30: load pays $3,000.
MARKET = {
    "islands": {"NI": {"demand": 100, "risks": {}}},
    "offers": {
        "cheap": energy("NI", (60, 10), trader="LAKE"),
        "dear": energy("NI", (60, 30), trader="FLAME"),
    },
    "periods": [{"start": "2025-08-11 17:00", "minutes": 60}],
}
PRICES = "offers[trader=FLAME].energy.*.price"
# Ramping links its periods, which are uneven, and the last is short of energy and reserve.
EVENING = {
    "reserve_classes": ["fir"],
    "islands": {"NI": {"demand": 100}},
    "offers": {
        "hydro": energy("NI", (60, 10), (30, 45), trader="LAKE"),
        "gas": energy("NI", (90, 27), trader="FLAME", risk_setter=True, ramp_up=120, initial_mw=30),
        "mill": interruptible("NI", (55, 3)),
    },
    "periods": [
        {"start": f"2025-08-11 {start}", "minutes": minutes, "set": {"islands.NI.demand": mw}}
        for start, minutes, mw in (("17:00", 10, 90), ("17:10", 35, 125), ("17:45", 15, 171))
    ],
}
LATE = [{"path": "islands.NI.demand", "add": 7, "from": "17:10"}]
# Each variant as a file gives it, and as the options of a study of its own.
SEPARATELY = {
    "old": ({"cvp": "pre-rtp"}, ["--cvp", "pre-rtp"]),
    "dearer": ({"scale": {PRICES: 2}}, ["--scale", f"{PRICES}=2"]),
    "dearest": ({"scale": {PRICES: 5}}, ["--scale", f"{PRICES}=5"]),
    "no mill": ({"set": {"offers.mill": None}}, ["--set", "offers.mill=null"]),
    "late": ({"changes": LATE}, ["--changes", "late.yaml"]),
}


def by_name(found):
    return {variant["name"]: variant for variant in found["variants"]}


def load_costs(*arguments):
    found = by_name(data("study", *arguments))
    return {name: variant["changed"]["load_cost"] for name, variant in found.items()}


def solves(*arguments):
    return command("study", *arguments, "--jobs", 1, "--verbose").stderr.count("solved period")


def test_each_variant_equals_a_study_of_its_own(file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    file(LATE, "late.yaml")
    named = file(
        {"variants": {name: variant for name, (variant, _) in SEPARATELY.items()}}, "options.yaml"
    )
    study, store = ("study", file(EVENING)), ("--store", "store", "--jobs", 2)
    ways = (("--jobs", 1), ("--jobs", 2), store, store)
    found, *others = (data(*study, "--variants", named, *way) for way in ways)
    assert others == [found] * 3
    assert ("changed" in found, "difference" in found) == (False, False)
    offers = data(*study, "--variants", named, "--table", "offers")
    for variant, (name, (_, options)) in zip(found["variants"], SEPARATELY.items(), strict=True):
        alone = data(*study, *options, "--jobs", 1)
        assert (variant["name"], found["base"]) == (name, alone["base"])
        assert variant["changes"] == alone["meta"]["changes"]
        for key in ("changed", "difference", "broken_more", "at_new_ramp_limits"):
            assert variant[key] == alone[key]
        rows = data(*study, *options, "--table", "offers", "--jobs", 1)
        expected = [row | {"side": name} for row in rows if row["side"] == "changed"]
        assert [row for row in offers if row["side"] == name] == expected


def test_more_variants_than_a_task_takes(file):
    found = load_costs(file(MARKET), "--vary-scale", f"{PRICES}=1:23:1", "--jobs", 2)
    assert found == {f"price x {factor}": 3000 * factor for factor in range(1, 24)}


def test_a_grid_has_the_last_input_changing_fastest(file):
    vary = ("--vary", "islands.NI.demand=50,110", "--vary-add", f"{PRICES}=-5,5")
    assert list(load_costs(file(MARKET), *vary).items()) == [
        ("demand=50, price - 5", 500),
        ("demand=50, price + 5", 500),
        ("demand=110, price - 5", 110 * 25),
        ("demand=110, price + 5", 110 * 35),
    ]
    inputs = data("study", file(MARKET), *vary)["variants"][0]["inputs"]
    assert inputs == {"islands.NI.demand": 50, PRICES: -5}


def test_a_name_has_the_whole_path_where_the_last_key_would_not_say_which(file):
    paths = ("offers.cheap.energy.0.price", "offers.dear.energy.0.price")
    found = load_costs(file(MARKET), "--vary", f"{paths[0]}=1", "--vary", f"{paths[1]}=2")
    assert found == {f"{paths[0]}=1, {paths[1]}=2": 200}


def test_a_file_and_vary_make_a_grid(file):
    named = file({"variants": {"low": {"set": {"islands.NI.demand": 70}}}}, "options.yaml")
    found = load_costs(file(MARKET), "--variants", named, "--vary-scale", f"{PRICES}=2,3")
    assert found == {"low, price x 2": 70 * 60, "low, price x 3": 70 * 90}


def test_set_joins_every_variant_and_both_changes_the_base_too(file):
    arguments = (file(MARKET), "--vary-scale", f"{PRICES}=2,3")
    for option, base in (("--set", 3000), ("--both", 110 * 30)):
        found = data("study", *arguments, option, "islands.NI.demand=110")
        costs = [variant["changed"]["load_cost"] for variant in found["variants"]]
        assert (found["base"]["load_cost"], costs) == (base, [110 * 60, 110 * 90])


def test_adding_a_variant_clears_only_that_one(file, tmp_path):
    study = (file(MARKET), "--store", tmp_path / "store")
    assert solves(*study, "--scale", f"{PRICES}=2") == 2
    assert solves(*study, "--vary-scale", f"{PRICES}=2,3") == 1
    assert solves(*study, "--vary-scale", f"{PRICES}=4,3,2") == 1
    named = file({"variants": {"thrice": {"scale": {PRICES: 3}}}}, "options.yaml")
    assert solves(*study, "--variants", named) == 0
    assert load_costs(*study, "--variants", named) == {"thrice": 9000}


def test_a_stored_warning_names_the_line_that_the_change_is_on_now(file, tmp_path):
    case, dear = (
        write_case(tmp_path / "case.gdx"),
        "  dear: {scale: {offers.*.energy.*.price: 150}}",
    )
    for comment, line in (("", 2), ("# A comment\n", 3)):
        study = ("study", case, "--variants", file(f"{comment}variants:\n{dear}\n", "options.yaml"))
        found = data(*study, "--store", tmp_path / "store")
        assert found == data(*study)
        assert f"options.yaml:{line}: " in found["meta"]["warnings"][0]


def test_a_warning_is_given_once_and_names_its_variants(file):
    found = data("study", file(MARKET), "--vary-scale", f"{PRICES}=2,400,500")
    (warning,) = (
        warning for warning in found["meta"]["warnings"] if "above the shortage" in warning
    )
    assert warning.endswith("(in variants 'price x 400', 'price x 500')")


def test_a_period_that_fails_in_one_variant_is_left_out_of_all(tmp_path):
    """Taking 100 MW off leaves the second period with less than none."""
    small = period()
    small["OfferParameter"] |= parameters("BEN2201 BEN0", resrvGenMax=90)
    case = write_case(tmp_path / "case.gdx", {"12:00": period(), "12:30": small})
    vary = ("--vary-add", "offers.BEN2201 BEN0.capacity=10,-100")
    done = command("study", case, *vary, "--format", "json")
    found, alone = json.loads(done.stdout), data("study", case, *vary, "--period", "12:00")
    assert (done.exit_code, found["periods"], found["base"]) == (2, 1, alone["base"])
    assert [variant["changed"] for variant in found["variants"]] == [
        o["changed"] for o in alone["variants"]
    ]
    assert [failure["side"] for failure in found["failures"]] == ["capacity - 100"]
    assert "(in variant 'capacity - 100')" in done.stderr


def test_a_folder_may_hold_the_variants_file(file, tmp_path):
    file(MARKET, "days/day.yaml")
    named = file({"variants": {"low": {"set": {"islands.NI.demand": 50}}}}, "days/all.yaml")
    assert load_costs(tmp_path / "days", "--variants", named) == {"low": 500}
    assert "valid as a variants file" in command("validate", named).stdout
    assert "Give it to `study --variants`" in refusal("run", named)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--vary", "islands.NI.demand=50,50.0"], "demand=50: two variants have this name"),
        (["--vary", "islands.NI.demand=1:101:1"], "more variants than the limit of 100"),
        (
            ["--vary", "islands.NI.demand=1:11:1", "--vary-add", f"{PRICES}=1:10:1"],
            "more variants than the limit of 100",
        ),
        (["--vary-scale", "offers[trader=FLAM].energy.*.price=1,2"], "FLAME"),
        (["--vary", "cvp=pre-rtp,rtp-2021"], "'rtp-2021' is not a preset"),
        (["--vary", "offers.dear.capacity=10,-10"], "(in variant 'capacity=-10')"),
        (["--spread", "NI:XX"], "--spread: no node is named 'XX'"),
        (["--spread", "NI"], "needs two nodes and a colon"),
        (["--table", "prices", "--only", "NI,cheap"], "no node matches 'cheap'"),
        (["--table", "limits", "--only", "dear"], "no limit matches 'dear'"),
        (["--table", "offers", "--only", "FLAME"], "no offer matches 'FLAME'"),
        (["--table", "days", "--only", "2025-08-12"], "no date matches"),
        (["--vary-scale", f"{PRICES}=2,400", "--strict"], "(in variant 'price x 400')"),
        (["--table", "limits", "--only", "NI.fir.ce.dear"], "no limit matches"),
        (["--table", "nodes", "--only", "mine.txt"], "there is no such file"),
        (["--wide"], "--wide needs --table"),
        (["--cvp", "pre-rtp", "--cvp", "rtp-2022"], "--vary cvp=A,B"),
    ],
)
def test_bad_options_are_refused_before_anything_is_cleared(file, options, said):
    message = refusal("study", file(MARKET), *options, "--verbose")
    assert said in message
    assert "solved period" not in message


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        ("  a: {cvp: pre-rtp}\n  a: {cvp: rtp-2022}", ":3: a: duplicate key"),
        ("  a: {cvp: pre-rtp}\n  A: {cvp: rtp-2022}", ":3: A: two variants have this name"),
        ("  Base: {cvp: pre-rtp}", ":2: Base: this name is that of the side with no change"),
        ("  a: {}", ":2: a: changes nothing"),
        ("  a: {cvp: }", ":2: cvp: is empty"),
        ("  a: {sets: {islands.NI.demand: 1}}", "Did you mean 'set'?"),
        ("  a: {set: {islands.NI.demand: }}", "has no value"),
        ("  a: {cvp: pre-rtp}\n  b: {set: {offers.nobody.capacity: 1}}", "(in variant 'b')"),
        (
            "  a: {cvp: pre-rtp}\n  b: {changes: [{path: islands.NI.demand, add: 1, to: '09:00'}]}",
            "covers no period",
        ),
        ("  {}", "is empty. Name a variant"),
        ("\n".join(f"  v{n}: {{cvp: pre-rtp}}" for n in range(101)), "the limit of 100"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_variants_file_is_refused_before_anything_is_cleared(file, lines, said):
    named = file(f"variants:\n{lines}\n", "options.yaml")
    message = refusal("study", file(MARKET), "--variants", named, "--verbose")
    assert said in message
    assert "solved period" not in message


@pytest.mark.parametrize(
    "options",
    [
        ["--spread", f"{LOAD}:AKL0332"],
        ["--table", "prices", "--only", "AKL0332"],
        ["--table", "limits", "--only", LOAD],
        ["--table", "bids", "--only", LOAD],
        ["--vary", "offers.BEN2201 BEN0.capacity=10,-10"],
        ["--vary-scale", "offers[trader=NOBODY].energy.*.price=2"],
    ],
)
def test_a_market_case_is_checked_before_it_is_cleared(tmp_path, options):
    assert "solved" not in refusal("study", write_case(tmp_path / "case.gdx"), *options, "-v")


def test_a_node_need_only_be_in_one_file_or_one_variant(file, tmp_path):
    loop, case = shipped("network-loop"), write_case(tmp_path / "case.gdx")
    rows = data("study", loop, case, "--table", "prices", "--only", f"lake,{LOAD}")
    assert [row["node"] for row in rows] == ["lake", LOAD]
    new = {"nodes.new": {"buses": {"3": 1}, "demand": 1}}
    named = file({"variants": {"grown": {"set": new}}}, "options.yaml")
    rows = data("study", case, "--variants", named, "--table", "prices", "--only", "new")
    assert [(row["side"], row["load_mwh"]) for row in rows] == [("grown", 0.5)]
    named = file({"variants": {"grown": {"set": {"nodes.new": {"bus": "3"}}}}}, "options.yaml")
    said = refusal("study", case, "--variants", named, "--table", "prices", "--only", "new")
    assert "nodes.new.bus: unknown key" in said


def test_the_api_takes_a_mapping_or_a_file(file):
    path, given = file(MARKET), {"low": {"overrides": {"islands.NI.demand": 50}}}
    given |= {"dear": {"scale": {PRICES: 2}}}
    study = nzdispatch.study(path, variants=given)
    assert [(row["side"], row["load_cost"]) for row in study.table("days")] == [
        ("base", 3000),
        ("low", 500),
        ("dear", 6000),
    ]
    assert study.table("days", wide=True)[0]["load_cost_low_difference"] == -2500
    given["low"] = {"set": given["low"]["overrides"]}
    from_file = nzdispatch.study(path, variants=file({"variants": given}, "options.yaml"))
    assert from_file.to_dict() == study.to_dict()
    for bad in ({}, {"a": {"cvps": "pre-rtp"}}, {"a": "pre-rtp"}, ["pre-rtp"]):
        with pytest.raises(nzdispatch.InputError):
            nzdispatch.study(path, variants=bad)


def test_a_stored_variants_file_still_opens():
    """Its comments derive each figure. The files that it names lie beside it."""
    found = load_costs(
        STORED_VARIANTS / "hour.yaml", "--variants", STORED_VARIANTS / "options.yaml"
    )
    expected = {"preset": 3000, "own penalties": 2000, "penalty file": 2500}
    assert found == expected | {"listed": 500, "changes file": 550, "all three": 7150}


def test_three_settings_over_the_cold_snap_fit_one_screen():
    """These hours have its scarcity. The guide has the whole, which the tests of the docs run."""
    vary = ("--vary", "cvp=pre-rtp,rtp-proposal,rtp-2022", "--period", "17:00-20:00")
    lines = command("study", shipped("cold-snap"), *vary).stdout.splitlines()
    assert len(lines) <= 40
    assert max(map(len, lines)) <= 80
    assert words("\n".join(lines)).count("Totals Base pre-rtp rtp-proposal rtp-2022") == 1


def test_many_variants_have_a_row_each(file):
    shown = words(command("study", file(MARKET), "--vary-scale", f"{PRICES}=2:6:1").stdout)
    assert any(line.startswith("price x 6 18,000 +15,000 18,000") for line in shown)
    headline = "least with price x 2 ($3,000 more), and most with price x 6 ($15,000 more)"
    assert headline in " ".join(shown)


def test_a_name_that_starts_with_an_underscore_keeps_it_in_every_legend(file):
    variants = {"_draft": {"scale": {PRICES: 2}}, "final": {"scale": {PRICES: 3}}}
    options = ("--variants", file({"variants": variants}, "variants.yaml"), "--format", "html")
    page = command("study", file(MARKET), *options).stdout
    assert page.count(">_draft</text>") == page.count(">final</text>") == 3
