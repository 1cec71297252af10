"""Energy, reserve, risk and scarcity, on markets small enough to check by hand."""

import pytest
from helpers import SIMPLE, blocks, energy, interruptible, refusal, shipped

import nzdispatch

CVP = {"energy": 10_000, "reserve_deficit": 1000}


def north(demand, offers, risks=None, **more):
    island = {"demand": demand, "risks": risks or {}}
    return {
        "reserve_classes": ["fir"],
        "islands": {"NI": island},
        "offers": offers,
        "cvp": CVP,
    } | more


def test_the_marginal_block_sets_the_price(clear):
    period = clear(SIMPLE)
    assert (period.offers["cheap"].energy, period.offers["dear"].energy) == (60, 40)
    assert period.islands["NI"].energy.price_range == (30, 30)
    assert period.cost.total == 60 * 10 + 40 * 30


def test_at_the_end_of_a_block_the_price_is_that_of_the_next_mw(clear):
    found = clear(SIMPLE, {"islands.NI.demand": 60}).islands["NI"].energy
    assert (found.price, found.price_range) == (30, (10, 30))


def test_with_no_next_mw_the_price_is_that_of_the_last(clear):
    found = clear(north(50, {})).islands["NI"].energy
    assert (found.shortage, found.price, found.price_range) == (50, 10_000, (10_000, None))


def test_an_empty_island_is_priced_at_zero(clear):
    island = clear(north(0, {})).islands["NI"]
    assert (island.energy.price, island.energy.price_range) == (0, (None, None))
    assert (island.fir.price, island.fir.price_range) == (0, (0, None))


def test_a_price_does_not_depend_on_the_periods_length(clear):
    assert clear(SIMPLE + "minutes: 5\n").islands["NI"].energy.price == 30


def test_a_bid_can_set_the_price(clear):
    period = clear(SIMPLE, {"bids.smelter": {"island": "NI", "blocks": blocks((50, 45))}})
    assert (period.bids["smelter"].energy, period.islands["NI"].energy.price) == (20, 45)
    assert (period.cost.bids, period.cost.total) == (-900, 600 + 1800 - 900)


def test_a_discrete_bid_clears_whole_or_not_at_all(clear):
    bid = {"island": "NI", "blocks": blocks((50, 45), (15, 40)), "discrete": True}
    period = clear(SIMPLE, {"bids.smelter": bid})
    assert [block.cleared for block in period.bids["smelter"].blocks] == [0, 15]
    assert period.islands["NI"].energy.price == 30


def test_a_difference_bid_uses_less_when_the_price_passes_its_own(clear):
    bid = {"island": "NI", "blocks": blocks((-10, 25), (-10, 35)), "difference": True}
    period = clear(SIMPLE, {"bids.mill": bid})
    assert (period.bids["mill"].energy, period.offers["dear"].energy) == (-10, 30)


def test_shortage_blocks_are_shares_of_demand(clear):
    found = clear(SIMPLE, {"islands.NI.demand": 200}).islands["NI"].energy
    assert (found.shortage_blocks, found.price) == ((10, 30, 40), 20_000)


@pytest.mark.parametrize(("kind", "made"), [("plsr", 70), ("twd", 70), ("il", 100)])
def test_only_spinning_reserve_takes_capacity(clear, kind, made):
    unit = energy("NI", (100, 10), fir=blocks((30, 1), type=kind))
    offers = {"unit": unit, "other": energy("NI", (100, 50))}
    period = clear(north(150, offers, {"acce": {"minimum": 30}}))
    assert (period.offers["unit"].energy, period.offers["unit"].fir) == (made, 30)


def test_each_class_has_the_spare_capacity_to_itself(clear):
    unit = energy("NI", (100, 10), fir=blocks((30, 1)), sir=blocks((30, 1)))
    period = clear(
        north(70, {"unit": unit}, {"acce": {"minimum": 30}}, reserve_classes=["fir", "sir"])
    )
    assert [getattr(period.offers["unit"], each) for each in ("energy", "fir", "sir")] == [
        70,
        30,
        30,
    ]


def test_a_setters_own_reserve_adds_to_its_risk(clear):
    offers = {
        "unit": energy("NI", (100, 10), capacity=200, risk_setter=True, fir=blocks((50, 1))),
        "load": interruptible("NI", (200, 5)),
    }
    period = clear(north(80, offers, {"acce": {}}))
    assert (period.offers["unit"].fir, period.offers["load"].fir) == (0, 80)
    assert period.islands["NI"].energy.price == 10 + 5


def test_factor_offset_and_minimum(clear):
    offers = {
        "unit": energy("NI", (300, 10), risk_setter=True),
        "load": interruptible("NI", (300, 5)),
    }
    rule = {"factor": 0.5, "offset": 40, "minimum": 100}
    period = clear(north(200, offers, {"acce": rule}))
    assert [(risk.setter, risk.mw, risk.binding) for risk in period.risks] == [
        ("unit", 0.5 * (200 - 40), True),
        ("minimum", 0.5 * (100 - 40), False),
    ]
    assert period.islands["NI"].energy.price == 10 + 0.5 * 5


def test_extended_events_can_have_a_deficit_of_their_own(clear):
    market = north(0, {}, {"acce": {"minimum": 10}, "acece": {"minimum": 30}})
    shared, separate = clear(market), clear(market, {"cvp.ece_deficit": 8000})
    assert (shared.islands["NI"].fir.deficit, shared.cost.deficit) == (30, 30_000)
    assert (separate.islands["NI"].fir.ece_deficit, separate.cost.deficit) == (30, 10_000 + 240_000)


def test_only_the_listed_classes_may_be_violated(clear):
    cvp = CVP | {"risk_violation": [{"mw": 5, "fir": 100}, {"mw": 50, "fir": 200}]}
    cvp["risk_violation_classes"] = ["acce"]
    market = north(0, {}, {"acce": {"minimum": 30}, "acece": {"minimum": 10}}, cvp=cvp)
    period = clear(market)
    assert [risk.tranches for risk in period.risks] == [(5, 15), ()]
    assert period.islands["NI"].fir.deficit == 10


def test_equal_prices_are_split_pro_rata(clear):
    offers = {"a": energy("NI", (100, 10)), "b": energy("NI", (300, 10))}
    period = clear(north(100, offers))
    assert (period.offers["a"].energy, period.offers["b"].energy) == (25, 75)


def test_free_reserve_clears_only_as_far_as_a_risk_needs_it(clear):
    offers = {"a": interruptible("NI", (100, 0)), "b": interruptible("NI", (50, 0))}
    period = clear(north(0, offers, {"acce": {"minimum": 30}}))
    assert (period.offers["a"].fir, period.offers["b"].fir) == (20, 10)


def test_an_offer_at_the_shortage_price_runs_before_load_is_shed(clear):
    period = clear(north(100, {"last_resort": energy("NI", (100, 10_000))}))
    assert period.islands["NI"].energy.shortage == 0


def test_names_that_a_solver_would_confuse_stay_apart(clear):
    period = clear(north(50, {"HLY-5": energy("NI", (40, 1)), "HLY 5": energy("NI", (40, 2))}))
    assert (period.offers["HLY-5"].energy, period.offers["HLY 5"].energy) == (40, 10)


def test_a_secondary_offer_is_part_of_its_primarys_risk_and_ramp(clear):
    offers = {
        "turbine": energy("NI", (100, 10), risk_setter=True, initial_mw=40, ramp_up=60),
        "boiler": energy("NI", (20, 5), secondary_of="turbine", initial_mw=10),
        "other": energy("NI", (200, 90)),
        "load": interruptible("NI", (200, 1)),
    }
    period = clear(north(150, offers, {"acce": {}}))
    assert period.offers["turbine"].energy + period.offers["boiler"].energy == 40 + 10 + 30
    assert period["risks.NI.fir.acce.turbine.mw"] == 80


def test_a_risk_group_is_lost_together(clear):
    offers = {
        "a": energy("NI", (50, 1)),
        "b": energy("NI", (50, 2)),
        "load": interruptible("NI", (200, 1)),
    }
    period = clear(north(90, offers, {"acce": {}}, risk_groups={"wind": {"offers": ["a", "b"]}}))
    assert period.islands["NI"].fir.cleared == 90


def test_too_few_shortage_blocks_is_infeasible_and_says_why(file, solver):
    path = file(north(200, {"unit": energy("NI", (100, 10))}))
    message = refusal(
        "run", path, "--set", "cvp.energy.0.percent=10", "--solver", solver, exit_code=3
    )
    assert "the NI is 80 MW short of energy" in message
    assert "cvp.energy reach 100%" in message


def test_a_fixed_flow_with_nowhere_to_go_is_infeasible_and_says_why():
    scenario = nzdispatch.load(shipped("case-1a"), overrides={"hvdc.fixed_flow": 1700})
    with pytest.raises(nzdispatch.InfeasibleError, match=r"NI has 50 MW more energy.*fixed_flow"):
        nzdispatch.clear(scenario)


def test_a_result_holds_every_penalty_that_applied(clear):
    ramping = energy("NI", (50, 10), node="a", initial_mw=0, ramp_up=600)
    nodes = {"a": {"island": "NI", "demand": 10, "shortage": [{"percent": 100, "price": 700}]}}
    market = {"islands": {"NI": {"risks": {}}}, "nodes": nodes, "offers": {"g": ramping}}
    market |= {"constraints": {"c": {"energy": {"g": 1}, "limit": 20}}}
    cvp = clear(market, {"cvp.ramp": 123}).cvp
    assert (cvp["ramp"], cvp["bus_balance"], cvp["market_node_constraint"]) == (
        123,
        500_000,
        700_000,
    )
    assert cvp["node_shortage"] == {"a": [{"percent": 100, "mw": 0, "price": 700}]}
    assert cvp["risk_violation_classes"] == ["acce", "dcce"]
