"""The rules since 23 June 2026, on markets that a reader can check."""

import csv

import pytest
from helpers import blocks, command, data, energy, interruptible, refusal, shipped, words
from small_case import HYDRO, LOAD, THERMAL, members, parameters, period, write_case

import nzdispatch

JULY = {"day": "03-JUL-2026"}


def two_units(rules, **more):
    """Two units of 100 MW must both run, with 70 MW of reserve. A third is idle."""
    unit = energy("NI", (100, 10), risk_setter=True)
    return {
        "rules": rules,
        "reserve_classes": ["fir"],
        "islands": {"NI": {"demand": 200, "risks": {"acce": {}}}},
        "offers": {"a": unit, "b": dict(unit), "il": interruptible("NI", (70, 1))}
        | {"idle": energy("NI", (100, 9000), risk_setter=True)},
        "cvp": {
            "energy": 20_000,
            "reserve_deficit": 100_000,
            "risk_violation": [{"mw": 8, "fir": 1000}, {"mw": 100, "fir": 2000}],
        },
    } | more


def test_one_mw_of_violation_relieves_every_member(clear):
    apart, pooled = (clear(two_units(rules)) for rules in ("spd-15", "spd-16"))
    assert (apart.rules, apart.islands["NI"].fir.price, apart.violation_groups) == (
        "spd-15",
        4000,
        None,
    )
    assert apart.cost.violation == 2 * (8 * 1000 + 22 * 2000)
    assert (pooled.rules, pooled.islands["NI"].fir.price) == ("spd-16", 2000)
    assert pooled["violation_groups.NI.fir.acce.plant.sets"] == 3  # the idle unit brings one too
    assert pooled.violation_groups[0].tranches == (24, 6)
    assert pooled.cost.violation == 24 * 1000 + 6 * 2000
    assert [risk.violation for risk in pooled.risks] == [30, 0, 0]
    assert [risk.relief for risk in pooled.risks] == [30, 30, 0]
    assert pooled.islands["NI"].fir.violation == 30


def test_the_minimum_has_tranches_of_its_own(clear):
    period = clear(two_units("spd-16"), {"islands.NI.risks.acce.minimum": 80})
    assert {g.group: g.tranches for g in period.violation_groups} == {
        "plant": (24, 6),
        "minimum": (8, 2),
    }
    assert period.islands["NI"].fir.price == 4000


def test_secondary_risks_share_one_set(clear):
    """The link brings 10 MW, so each unit's secondary risk is 110 MW."""
    change = {"islands.SI": {"demand": 0, "risks": {}}, "offers.south": energy("SI", (10, 0))}
    change |= {"hvdc": {"max_north": 10, "max_south": 0, "fixed_flow": 10}}
    change |= {"islands.NI": {"demand": 210, "risks": {"secondary_ce": {"minimum": 5}}}}
    (group,) = clear(two_units("spd-16"), change).violation_groups
    assert (group.group, group.tranches) == ("secondary", (8, 32))


def test_the_tables_show_a_groups_violation_once_with_the_risks_that_it_relieves(file):
    lines = words(command("run", file(two_units("spd-16"))).stdout)
    assert lines[0] == "scenario, spd-16"
    assert [line for line in lines if "plant" in line] == [
        "NI FIR acce plant 1 24.0 24 1,000.00",
        "NI FIR acce plant 2 6.0 300 2,000.00",
        "NI FIR acce plant (3 members) relieves a and b.",
    ]


def test_explain_and_thresholds_follow_the_group(file, solver):
    path = file(two_units("spd-16"))
    fir = data("explain", path, "--solver", solver)["explained"][0]["prices"][1]
    assert [(part["name"], part["mw"], part["price"]) for part in fir["parts"]] == [
        ("plant", 1, 2000)
    ]
    # With 76 MW of reserve, the violation of 24 MW just fills the first tranche.
    vary = ["--vary", "offers.il.fir.0.mw=70:90", "--thresholds", "--solver", solver]
    assert [found["value"] for found in data("sweep", path, *vary)["thresholds"]] == [76]


def test_an_island_that_clears_no_reserve_earns_nothing_by_sharing(clear):
    market = {
        "reserve_classes": ["fir"],
        "islands": {
            "NI": {"demand": 100, "risks": {"acce": {"minimum": 50}}},
            "SI": {"demand": 0, "risks": {}},
        },
        "offers": {"hydro": energy("SI", (200, 10)), "il": interruptible("NI", (100, 30))},
        "hvdc": {"max_north": 500, "max_south": 500},
        "sharing": {"control_band": 250, "pole_minimum": 35, "round_power_exit": 190},
    }
    prices = [clear(market, {"rules": r}).islands["SI"].fir.price for r in ("spd-15", "spd-16")]
    assert prices == [30, 0]


def test_blocks_on_one_bus_tie_by_their_capped_mw(clear):
    """Both offer 100 MW, but one can reach only 20 + 30 MW."""
    slow = energy("NI", (100, 10), initial_mw=20, ramp_up=60)
    market = {"islands": {"NI": {"demand": 60, "risks": {}}}}
    market["offers"] = {"quick": energy("NI", (100, 10)), "slow": slow}
    for rules, shares in (("spd-15", [30, 30]), ("spd-16", [40, 20])):
        cleared = clear(market, {"rules": rules}).offers
        assert [each.energy for each in cleared.values()] == shares


def batteries(count):
    """Buying at $60 and selling at $40 at once would earn $20 from nothing, at a price of $55."""
    names = [f"b{number:02}" for number in range(count)]
    spinning = {"capacity": 20, "fir": blocks((5, 1), type="twd")}
    return {
        "reserve_classes": ["fir"],
        "islands": {"NI": {"demand": 1000, "risks": {"acce": {"minimum": 5}}}},
        "offers": {"hydro": energy("NI", (5000, 55))}
        | {f"{name} out": energy("NI", (10, 40), **spinning) for name in names},
        "bids": {name: {"island": "NI", "blocks": blocks((10, 60))} for name in names},
        "batteries": {name: {"load": [name], "generation": [f"{name} out"]} for name in names},
    }


@pytest.mark.parametrize("count", [1, 5, 40])
def test_a_battery_takes_the_side_that_costs_least(clear, count):
    selling = clear(batteries(count))
    assert {battery.mode for battery in selling.batteries.values()} == {"discharging"}
    assert selling.cost.total == 1000 * 55 - count * 10 * 15 + 5
    buying = clear(batteries(count), {"offers.hydro.energy.0.price": 45})
    assert {battery.mode for battery in buying.batteries.values()} == {"charging"}
    assert buying.islands["NI"].energy.price_range == (45, 45)
    assert buying.islands["NI"].fir.cleared == 5  # spinning reserve is not limited


def test_a_faulty_battery(file):
    path = file(batteries(1))
    assert "Did you mean 'b00'?" in refusal("run", path, "--set", "batteries.b00.load=[b0]")
    assert "`offers` has no 'b00'" in refusal(
        "run", path, "--set", "batteries.b00.generation=[b00]"
    )
    assert "Use one of" in refusal("run", path, "--set", "rules=new")


def with_battery(load_trader="CTCT", load_node="BATT", unit_node=THERMAL):
    """The bid is worth more than the unit's energy costs, so both would clear."""
    records = period()
    records["NodeBus"] |= members((load_node, "2"), (unit_node, "2"))
    records["NodeBusAllocationFactor"] |= {(load_node, "2"): 1, (unit_node, "2"): 1}
    records["OfferNode"] = members((HYDRO, HYDRO), (THERMAL, unit_node), (LOAD, LOAD))
    records["BidNode"] = members(("BUY", load_node))
    records["BidParameter"] = parameters("BUY", dispatchable=1)
    records["EnergyBid"] = parameters("BUY", "t1", limitMW=10, price=500)
    records["BidTrader"] = members(("BUY", load_trader))
    records["OfferTrader"] = members((THERMAL, "CTCT"))
    return records


def bought(path, **overrides):
    result = nzdispatch.clear(nzdispatch.load(path, overrides=overrides))
    return result.periods[0].bids["BUY"].energy, " ".join(map(str, result.warnings))


def test_a_cases_battery_pairs(tmp_path):
    def case(records, *pairs, **options):
        records["i_busUnitAndKey3Match"] = members(*pairs)
        return write_case(tmp_path / "case.gdx", {"12:00": records}, **options)

    pair = ("BATT", THERMAL)
    assert bought(case(with_battery(), pair, **JULY)) == (0, "")
    assert bought(case(with_battery(), pair, **JULY), rules="spd-15") == (10, "")
    assert bought(case(with_battery("MERI"), pair, **JULY)) == (10, "")
    named = with_battery(load_node="BRB0331 RUK99", unit_node="BRB0331 RUK0")
    assert bought(case(named)) == (10, "")
    assert bought(case(named), rules="spd-16") == (0, "")
    twice = with_battery()
    twice["OfferTrader"] |= members((HYDRO, "CTCT"))
    mw, warnings = bought(case(twice, pair, ("BATT", HYDRO), **JULY))
    assert (mw, "BATT is in several battery pairs" in warnings) == (10, True)


@pytest.mark.parametrize(("day", "rules"), [(22, "spd-15"), (23, "spd-16")])
def test_a_case_takes_its_rules_from_its_own_date(tmp_path, day, rules):
    dated = {"i_gdxDate": parameters(day=day, month=6, year=2026)}
    path = write_case(tmp_path / "case.gdx", day="23-JUN-2026", more=dated)
    result = data("run", path, "--strict")
    assert (result["meta"]["rules"], result["periods"][0]["rules"]) == (rules, rules)


def test_a_link_risk_has_figures_and_tranches_of_its_own(tmp_path, solver):
    """200 MW flow to the load: 0.5 x (200 - 20) = 90 MW of risk, against 70 MW of reserve."""
    records = period()
    records["ReserveOffer"] = parameters(LOAD, "FIR", "ILRO", "t1", limitMW=70, price=3)
    records["RiskGroupBranch"] = {("LINE", "HAY_AKL.1", "ACCELink"): 1}
    records["RiskParameter"] |= parameters(
        "NI", "FIR", "ACCELink", adjustFactor=0.5, freeReserve=20
    )
    path = write_case(tmp_path / "case.gdx", {"12:00": records}, **JULY)
    cleared = nzdispatch.clear(nzdispatch.load(path), solver=solver).periods[0]
    assert (cleared["risks.NI.fir.acce.LINE.mw"], cleared["risks.NI.fir.acce.LINE.group"]) == (
        90,
        "links",
    )
    assert cleared["violation_groups.NI.fir.acce.links.violation"] == 20
    assert cleared["violation_groups.NI.fir.acce.plant.violation"] == 0
    assert cleared.islands["NI"].fir.price == 3500


def with_group(risk_class, member, branch, weight=1):
    """The line OPEN is out, and the offer OFF is at a dead node."""
    records = period()
    records["OfferParameter"] |= parameters(THERMAL, riskGenerator=0)
    records["BranchDefn"] |= members(("OPEN", "2", "3"))
    records["BranchParameter"] |= parameters("OPEN", forwardCap=5, backwardCap=5, isOpen=1)
    records["BusIsland"] |= members(("9", "NI"))
    records["NodeBus"] |= members(("OFF", "9"))
    records["NodeBusAllocationFactor"] |= {("OFF", "9"): 1}
    records["OfferNode"] |= members(("OFF", "OFF"))
    records["RiskGroup"] = members(("G", member, risk_class))
    records["RiskGroupBranch"] = {("G", branch, risk_class): weight}
    return records


@pytest.mark.parametrize(
    ("group", "day", "risk", "prices"),
    [
        (("ACCELink", THERMAL, "OPEN"), JULY, None, (100, 0)),
        (("genRisk", THERMAL, "OPEN"), JULY, 50 - 10, (103, 3)),
        (("genRisk", THERMAL, "OPEN"), {}, 50 - 10, (103, 3)),
        (("ACCELink", "OFF", "HAY_AKL.1", 0.5), JULY, 100 - 20, (100, 3)),
        (("genRisk", "OFF", "HAY_AKL.1", 0.5), JULY, 100 - 10, (100, 3)),
        (("genRisk", "OFF", "HAY_AKL.1", 0.5), {}, 100 - 10, (100, 3)),
    ],
)
def test_a_groups_branches_place_it_and_only_plant_falls_back(
    tmp_path, solver, group, day, risk, prices
):
    """The thermal plant makes 50 MW, and the line carries 200 MW."""
    records = with_group(*group)
    if day == JULY:
        link = parameters("NI", "FIR", "ACCELink", adjustFactor=1, freeReserve=20)
        records["RiskParameter"] |= link
    path = write_case(tmp_path / "case.gdx", {"12:00": records}, **day)
    cleared = nzdispatch.clear(nzdispatch.load(path), solver=solver).periods[0]
    sizes = [r.mw for r in cleared.risks if (r.setter, r.reserve) == ("G", "fir")]
    assert sizes == ([] if risk is None else [risk])
    assert (cleared.islands["NI"].energy.price, cleared.islands["NI"].fir.price) == prices


@pytest.mark.parametrize(("day", "required"), [({}, 25), (JULY, 40)])
def test_vspd_reports_the_whole_risk_under_spd_16(tmp_path, day, required):
    """The thermal plant's risk is 50 - 10 MW, against 25 MW of reserve."""
    records = period()
    records["ReserveOffer"] = parameters(LOAD, "FIR", "ILRO", "t1", limitMW=25, price=3)
    path = write_case(tmp_path / "case.gdx", {"12:00": records}, **day)
    assert command("run", path, "--format", "vspd", "-o", tmp_path / "out").exit_code == 0
    for table, column in (("Island", "FIR_req (MW)"), ("Reserve", "FIR Reqd (MW)")):
        with next((tmp_path / "out").glob(f"*{table}Results*")).open() as file:
            assert float(next(csv.DictReader(file))[column]) == required


def test_on_an_older_file_a_link_keeps_the_plants_figures(tmp_path):
    records = period() | {"RiskGroupBranch": {("LINE", "HAY_AKL.1", "genRisk"): 1}}
    path = write_case(tmp_path / "case.gdx", {"12:00": records})
    cleared = nzdispatch.clear(nzdispatch.load(path, overrides={"rules": "spd-16"})).periods[0]
    assert cleared["risks.NI.fir.acce.LINE.mw"] == 200 - 10


def test_a_link_gets_shared_reserve_the_nfr_deduction_and_its_members_allowance(clear):
    """100 of flow - 5 of allowance - (30 of offset - 10 of NFR), less 0.5 x 10 shared."""
    rule = {"link_offset": 30, "link_effectiveness": 0.5}
    market = {
        "rules": "spd-16",
        "reserve_classes": ["fir"],
        "islands": {
            "NI": {"offset_includes_nfr": True, "risks": {"acce": rule}},
            "SI": {"shared_nfr": 10, "risks": {}},
        },
        "nodes": {
            "dam": {"island": "NI"},
            "city": {"island": "NI", "demand": 100, "reference": True},
            "south": {"island": "SI"},
        },
        "branches": {"line": {"from": "dam", "to": "city", "capacity": 200}},
        "offers": {
            "hydro": {"node": "dam", "energy": blocks((200, 10)), "risk_allowance": 5},
            "il": interruptible("NI", (200, 3)),
        },
        "risk_groups": {"export": {"offers": ["hydro"], "branches": {"line": 1}}},
        "hvdc": {"max_north": 500, "max_south": 500},
        "sharing": {"control_band": 250, "pole_minimum": 35, "round_power_exit": 190},
    }
    (risk,) = clear(market).risks
    assert (risk.mw, risk.shared_reserve, risk.own_reserve) == (75, 5, 70)


def test_the_page_draws_a_ladder_for_each_group_that_is_violated():
    page = command("run", shipped("case-2c-spd16"), "--format", "html").stdout
    assert page.count("NI FIR acce plant</text>") == page.count("NI SIR acce plant</text>") == 1
    assert "dcce hvdc</text>" not in page
