"""A study takes another side's result for a variant of the penalties only if it is the same."""

import logging
import random

import pytest
from helpers import SEED_COUNT, energy, first_period, interruptible
from random_markets import random_market, random_network, random_spd_16

import nzdispatch

HOUR = [{"start": "2025-08-11 17:00", "minutes": 60}]
TABLES = ("half-hours", "offers", "bids", "nodes")
KINDS = {
    "sharing": lambda seed: random_market(seed, national=True),
    "spd-16": random_spd_16,
    "network": random_network,
}
# 60 MW at $10 and 40 MW at $30. The cheap plant's risk takes 60 MW of the reserve, at $2.
CALM = {
    "reserve_classes": ["fir"],
    "islands": {"NI": {"demand": 100, "risks": {"acce": {}}}},
    "offers": {
        "cheap": energy("NI", (60, 10), risk_setter=True),
        "dear": energy("NI", (60, 30)),
        "mill": interruptible("NI", (80, 2)),
    },
    "periods": HOUR,
}
# Once the link sends anything north, the NI has a risk of 200 MW and more, and 100 MW to cover it.
# So it stands idle, and FIR costs nothing. All 100 MW would save $4,000 of energy, for $100 of
# reserve and 200 MW of deficit. That pays at any penalty below $19.50.
IDLE_LINK = {
    "reserve_classes": ["fir"],
    "islands": {
        "NI": {"demand": 100, "risks": {"secondary_ce": {"minimum": 200}}},
        "SI": {"demand": 10, "risks": {}},
    },
    "hvdc": {"max_north": 300, "max_south": 300},
    "offers": {
        "gas": energy("NI", (150, 50)),
        "lake": energy("SI", (300, 10)),
        "mill": interruptible("NI", (100, 1)),
    },
    "cvp": {"energy": 10_000, "reserve_deficit": 1000},
}


@pytest.fixture(params=["small", "large"])
def periods(request, treat_as_large):
    """An hour. After its first period, a large market tries the link's last range of flow first."""
    if request.param == "small":
        return {"periods": HOUR}
    treat_as_large()
    return {"periods": [{"start": "2025-08-11 17:00", "minutes": 10}, {"minutes": 50}]}


@pytest.fixture
def study(file, caplog):
    """Gives a study of these penalties, by name, and how many periods it solved."""

    def of_penalties(market, penalties, solver="highs"):
        variants = {name: {"cvp": cvp} for name, cvp in penalties.items()}
        caplog.clear()
        with caplog.at_level(logging.INFO, "nzdispatch"):
            found = nzdispatch.study(file(market), variants=variants or None, solver=solver)
        return found, caplog.text.count("solved period")

    return of_penalties


def offer_mwh(found, side):
    return {row["offer"]: row["mwh"] for row in found.table("offers") if row["side"] == side}


def test_presets_that_are_all_out_of_use_take_one_solve(study, solver):
    found, solves = study(CALM, {"old": "pre-rtp", "proposed": "rtp-proposal"}, solver)
    assert solves == 1
    assert offer_mwh(found, "old") == {"cheap": 60, "dear": 40, "mill": 0}


@pytest.mark.parametrize(
    ("cvp", "load_cost"),
    [
        ({"energy": 29, "reserve_deficit": 1000}, 60 * 29),  # the dear plant's 40 MW are shed
        ({"energy": 1000, "reserve_deficit": 1.5}, 100 * 30),  # no reserve is bought
    ],
)
def test_a_penalty_below_the_price_is_solved(study, cvp, load_cost):
    found, solves = study(CALM, {"low": cvp})
    (variant,) = found.to_dict()["variants"]
    assert (solves, variant["changed"]["load_cost"]) == (2, load_cost)


def test_a_penalty_that_sets_a_price_while_unused_is_solved(study):
    """Demand exactly fills both offers, so the next MW would be shed."""
    market = CALM | {"islands": {"NI": {"demand": 120, "risks": {"acce": {}}}}}
    found, _ = study(market, {"old": "pre-rtp"})
    sides = found.to_dict()
    assert sides["base"]["load_cost"] == 120 * 10_000
    assert sides["variants"][0]["changed"]["load_cost"] == 120 * 500_000


@pytest.mark.parametrize(("deficit", "gas_mwh"), [(19, 0), (20, 100)])
def test_a_penalty_above_every_price_can_still_open_a_pruned_range(
    study, periods, deficit, gas_mwh
):
    found, _ = study(IDLE_LINK | periods, {"low": {"energy": 10_000, "reserve_deficit": deficit}})
    assert (offer_mwh(found, "base")["gas"], offer_mwh(found, "low")["gas"]) == (100, gas_mwh)


def with_supply_to_spare(market, draw):
    """Most random markets are short of something. This one is seldom short at its optimum."""
    for name in market["islands"]:
        at_node = {"node": f"{name}0"} if "nodes" in market else {}
        spare = energy(name, (3000, draw.uniform(60, 400)), risk_setter=False, **at_node)
        for reserve_class in ("fir", "sir"):
            spare |= interruptible(
                name, (draw.choice([150, 400, 1000]), draw.uniform(2, 90)), reserve=reserve_class
            )
        market["offers"][f"spare {name}"] = spare
    return market


def penalties_near(period, draw):
    """Each is just below or above the highest price that it could set, or some way above it."""

    def near(*products):
        prices = (
            island.products[name].price for island in period.islands.values() for name in products
        )
        price = min(max(*prices, 1), 20_000)
        return round(
            price * draw.choice([1, 1, 1.3, 2, 4, 30]) + draw.choice([-0.01, 0, 0.01, 1]), 4
        )

    cvp = {"energy": near("energy"), "reserve_deficit": {"fir": near("fir"), "sir": near("sir")}}
    if draw.random() < 0.5:
        cvp["energy"] = [{"percent": 7, "price": cvp["energy"]}, {"percent": 93, "price": 900_000}]
    if draw.random() < 0.5:
        tranche = {"mw": draw.choice([15, 500]), **cvp["reserve_deficit"]}
        classes = draw.choice([["acce"], ["dcce", "acce"], ["dcce", "dcece", "acce", "acece"]])
        cvp |= {"reserve_deficit": 90_000, "risk_violation": [tranche]}
        cvp["risk_violation_classes"] = classes
    if draw.random() < 0.3:
        cvp["ece_deficit"] = near("fir", "sir")
    return cvp


def rows_of(found, side):
    """A side has an idle row for each limit that binds only on another, and in another order."""
    rows = [row for name in TABLES for row in found.table(name)]
    limits = (row for row in found.table("limits") if row["hours_bound"] or row["hours_broken"])
    rows += sorted(limits, key=lambda row: row["name"])
    return [row | {"side": None} for row in rows if row["side"] == side]


def check_variants_against_separate_runs(market, draw, study, file):
    """Returns the share of the variants' periods that were not solved."""
    period = first_period(file(market), solver="highs")
    penalties = {f"variant {number}": penalties_near(period, draw) for number in range(5)}
    base = market | {"cvp": draw.choice([market["cvp"], "rtp-2022", penalties_near(period, draw)])}
    found, solves = study(base, penalties)
    for name, cvp in penalties.items():
        alone, _ = study(market | {"cvp": cvp}, {})
        expected = [pytest.approx(row, abs=1e-3) for row in rows_of(alone, "base")]
        assert rows_of(found, name) == expected, cvp
    return 1 - (solves / len(market["periods"]) - 1) / len(penalties)


@pytest.mark.parametrize("kind", KINDS)
def test_each_variant_of_a_random_market_equals_a_separate_run(kind, periods, study, file):
    reused = 0
    for seed in range(SEED_COUNT):
        draw = random.Random(seed)
        market = with_supply_to_spare(KINDS[kind](seed), draw) | periods
        reused += check_variants_against_separate_runs(market, draw, study, file)
    assert 0 < reused < SEED_COUNT
