"""`scarcity` on the two case studies, against figures by hand and an LP of the tests' own."""

import re

import pulp
import pytest
from helpers import command, data, shipped, words

STUDIES = shipped("case-1-base"), shipped("case-2-base")
PRESETS = "--vary", "cvp=pre-rtp,rtp-proposal,rtp-2022"
LIMIT = "--most-uncovered", 50
MINE = "energy: 10000\nreserve_deficit: 100000\nrisk_violation: [{mw: 20, fir: 5500, sir: 4000}]\n"

# Case 1: the generator's 1,500 MW are energy, or reserve for as many MW of imports, and
# interruptible load covers 100 MW more. With no cover, the link adds 2,000 MW to the 1,500.
# Case 2: 240 MW of FIR allow 240 MW on the link and 220 MW from each of A and B, and leave hydro
# 800 MW. The peaker adds 100 MW. With no cover, there are 1,800 MW of plant and the link.
SECURE_TO = 1500 + 100, 240 + 2 * 220 + 800 + 100
SERVED_TO = 1500 + 2000, 1800 + 2000

# By setting: the price of shedding, that of a deficit, and the tranches as (MW, FIR, SIR).
PENALTIES = {
    "as given": (10_000, 10_000, []),
    "pre-rtp": (500_000, 100_000, []),
    "rtp-proposal": (10_000, 100_000, [(10, 4500, 4000), (10, 7500, 7000), (10, 9500, 9000)]),
    "rtp-2022": (10_000, 100_000, [(50, 3500, 3000), (100, 4000, 3500), (9999, 4500, 4000)]),
}
# By setting and case: short_from, shed_from, the FIR uncovered, and the aims that are missed.
TABLE = {
    "as given": [
        (None, 1600, 0, {"reserve_before_load"}),
        (1480, 1810, 110, {"supply_first", "limited"}),
    ],
    "pre-rtp": [(1600, 3500, 1900, {"limited"}), (1580, 3800, 2000, {"limited"})],
    "rtp-proposal": [(1600, 1610, 10, set()), (1480, 1620, 20, {"supply_first"})],
    "rtp-2022": [(1600, 3500, 1900, {"limited"}), (1480, 3450, 1760, {"supply_first", "limited"})],
}
# Each plant's MW and price, its FIR and its SIR as (MW, price), and whether it sets a risk.
PLANT = [
    [(1500, 100, (200, 20), (250, 30), False), (0, 0, (100, 100), (100, 200), False)],
    [
        (350, 0.01, (20, 1), (30, 1), True),
        (350, 0.02, (20, 2), (30, 2), True),
        (100, 5000, (0, 0), (0, 0), False),
        (1000, 100, (200, 3), (300, 3), False),
    ],
]


def cleared_by_an_lp(plant, penalties, demand):
    """The MW shed, and by class the most that a risk lacks. It shares no code with nzdispatch."""
    shed_price, deficit_price, tranches = penalties
    problem, costs = pulp.LpProblem(), []

    def new(most, price):
        variable = problem.add_variable(f"v{len(costs)}", 0, most)
        costs.append(price * variable)
        return variable

    link, shed = new(2000, 0.01), new(None, shed_price)
    energy = [new(mw, price) for mw, price, *_ in plant]
    problem += pulp.lpSum(energy) + link + shed == demand
    lacking = []
    for index in (0, 1):
        reserve = [new(*unit[2 + index]) for unit in plant]
        risks = [link]
        for (capacity, *_, sets_a_risk), mw, held in zip(plant, energy, reserve, strict=True):
            problem += mw + held <= (capacity or 100)  # interruptible load takes no capacity
            risks += [mw + held] * sets_a_risk
        deficit = new(None, deficit_price)
        lacking.append([deficit + sum(new(t[0], t[1 + index]) for t in tranches) for _ in risks])
        for risk, lack in zip(risks, lacking[-1], strict=True):
            problem += risk <= pulp.lpSum(reserve) + lack
    problem += pulp.lpSum(costs)
    problem.solve(pulp.HiGHS(msg=False, threads=1))
    return shed.varValue, [max(map(pulp.value, by_risk)) for by_risk in lacking]


@pytest.mark.parametrize("setting", TABLE)
@pytest.mark.parametrize("case", [0, 1])
def test_the_table_follows_from_an_independent_lp(setting, case):
    short_from, shed_from, uncovered, _ = TABLE[setting][case]

    def at(demand):
        return cleared_by_an_lp(PLANT[case], PENALTIES[setting], demand)

    assert at(shed_from - 0.01)[0] < 1e-6 < at(shed_from + 0.01)[0]
    assert at(shed_from + 0.01)[1][0] == pytest.approx(uncovered, abs=1e-6)
    assert max(at((short_from or shed_from) - 0.01)[1]) < 1e-6
    assert (max(at((short_from or shed_from) + 0.01)[1]) > 1e-6) == (short_from is not None)


def row_of(found):
    missed = {aim for aim, holds in found["aims"].items() if holds is False}
    return found["short_from"], found["shed_from"], found["uncovered"]["fir"], missed


def test_the_table_comes_out(solver):
    options = *STUDIES, *LIMIT, "--solver", solver
    settings = data("scarcity", *options)["settings"]
    settings += data("scarcity", *options, *PRESETS)["settings"]
    assert {each["name"]: list(map(row_of, each["situations"])) for each in settings} == TABLE
    for setting in settings:
        assert setting["passes"] is False
        for found, file, *limits in zip(
            setting["situations"], STUDIES, SECURE_TO, SERVED_TO, strict=True
        ):
            assert (found["file"], found["period"]) == (str(file), "1")
            assert [found["secure_to"], found["served_to"]] == limits


def test_the_fir_price_passes_between_the_peaker_and_shedding(solver, file):
    """A MW from the south costs $0.01, and a MW of FIR violation lets it in.

    In case 2 those must cost more than the $5,000 peaker. In case 1 it needs $4,000 of SIR
    violation too, and all three must cost less than shedding at $10,000.
    """
    vary = "--vary", "cvp.risk_violation.0.fir=1000:10000", "--thresholds"
    found = data("scarcity", *STUDIES, "--cvp", file(MINE), *vary, *LIMIT, "--solver", solver)
    assert found["passing"] == [[5000 - 0.01, 10_000 - 4000 - 0.01]]
    assert [[(m["aim"], m["file"]) for m in end["misses"]] for end in found["ends"][0]] == [
        [("supply_first", str(STUDIES[1]))],
        [("reserve_before_load", str(STUDIES[0]))],
    ]
    assert [setting["passes"] for setting in found["settings"]] == [False, True, False]


def test_a_passing_range_between_two_values_that_both_fail_is_found(file):
    """The range is a hundredth of that searched, so none of the first values lies in it."""
    vary = "--vary", "cvp.risk_violation.0.fir=100:99000", "--thresholds"
    assert data("scarcity", *STUDIES, "--cvp", file(MINE), *vary)["passing"] == [[4999.99, 5999.99]]


def test_a_tranche_passes_at_any_size_up_to_the_limit(file):
    vary = "--vary", "cvp.risk_violation.0.mw=5:100", "--thresholds"
    found = data("scarcity", STUDIES[0], "--cvp", file(MINE), *vary, *LIMIT)
    assert found["passing"] == [[5, 50]]
    assert [[miss["aim"] for miss in end["misses"]] for end in found["ends"][0]] == [
        [],
        ["limited"],
    ]


def test_a_factor_passes_up_to_where_the_tranche_costs_as_much_as_shedding(file):
    """5,999.99 / 5,500 is 1.090907."""
    vary = "--vary-scale", "cvp.risk_violation.0.fir=0.5:2", "--thresholds"
    assert data("scarcity", STUDIES[0], "--cvp", file(MINE), *vary)["passing"] == [[0.5, 1.0909]]


def test_an_amount_added_passes_up_to_the_same_price(file):
    vary = "--vary-add", "cvp.risk_violation.0.fir=0:1000", "--thresholds"
    screen = " ".join(command("scarcity", STUDIES[0], "--cvp", file(MINE), *vary).stdout.split())
    assert "the amount added to cvp.risk_violation.0.fir from $0.00 to $499.99." in screen


def test_where_no_value_passes_it_says_which_aim_is_always_missed(file):
    vary = "--vary", "cvp.risk_violation.0.fir=1000:4000", "--thresholds", "--check"
    done = command("scarcity", STUDIES[1], "--cvp", file(MINE), *vary)
    assert done.exit_code == 1
    assert "passes. Every value tried misses supply_first." in " ".join(done.stdout.split())


def test_the_steps_show_three_risks_in_the_price_of_fir():
    """Each of the three risks takes its 10 MW tranche at $4,500, and only then the peaker runs."""
    (setting,) = data("scarcity", STUDIES[1], "--cvp", "rtp-proposal")["settings"]
    (found,) = setting["situations"]
    assert found["idle"] == [{"name": "peaker", "product": "energy", "mw": 100, "price": 5000}]
    assert found["early_by"] == 100
    starts = {
        step["demand"]: [(start["kind"], start.get("name")) for start in step["starts"]]
        for step in found["steps"]
    }
    assert starts == {
        1480: [("tranche", "hvdc")],
        1490: [("tranche", "B")],
        1500: [("tranche", "A")],
        1510: [("offer", "peaker")],
        1610: [("tranche", "hvdc")],
        1620: [("shedding", None)],
    }
    first = found["steps"][0]
    assert first["prices"]["NI"]["energy"] == 4500.01
    assert first["prices"]["NI"]["fir"] == pytest.approx(3 * 4500, abs=5)
    binding = {risk["setter"] for risk in first["binding"] if risk["reserve"] == "fir"}
    assert binding == {"A", "B", "hvdc"}


def test_the_presets_fit_one_screen_and_say_why_each_misses():
    done = command("scarcity", *STUDIES, *PRESETS, *LIMIT)
    lines = done.stdout.splitlines()
    assert (done.exit_code, done.stderr) == (0, "")
    assert len(lines) <= 23 and max(map(len, lines)) <= 80
    assert "rtp-proposal case-2-base 1,580 1,480 1,620 20 0 1" in words(done.stdout)
    assert "pre-rtp limited: 1,950 MW over the limit in case-2-base (the worst of 2)" in words(
        done.stdout
    )


def test_check_fails_on_a_miss_alone(file):
    assert command("scarcity", *STUDIES, *PRESETS, "--check").exit_code == 1
    assert command("scarcity", *STUDIES, "--cvp", file(MINE), *LIMIT, "--check").exit_code == 0


def test_the_page_draws_each_situation_with_the_setting_that_passes(file, tmp_path):
    variants = file(
        {"variants": {"<old>": {"cvp": "pre-rtp"}, "new": {"cvp": "mine.yaml"}}}, "v.yaml"
    )
    file(MINE, "mine.yaml")
    command("scarcity", *STUDIES, "--variants", variants, *LIMIT, "-o", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    charts = re.findall(r"<svg.*?</svg>", page, re.S)
    assert len(charts) == 2 and "<old>" not in page
    for chart in charts:
        labels = re.findall(r">([^<>]+)</text>", chart)
        assert labels[labels.index("new") + 1] == "PASSES everywhere"
        assert labels[labels.index("&lt;old&gt;") + 1] == "does not pass"
        assert "FIR price" in labels
