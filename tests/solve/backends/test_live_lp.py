"""One LP stays in HiGHS and is patched, so no period may show what was cleared before it."""

import copy
import random

import pytest
from helpers import SEED_COUNT, SIMPLE, command
from plain_mip import PlainMip
from random_markets import random_network

import nzdispatch
from nzdispatch.clearing.session import Session, Settings, extract_nothing
from nzdispatch.results.paths import flatten, to_json
from nzdispatch.scenario.scenario import contents_of

SEEDS = range(SEED_COUNT // 2)


def reprice(market, draw):
    for offer in market["offers"].values():
        offer["energy"][0] |= {"price": draw.choice([5, 45, 80]), "mw": draw.choice([30, 120])}


def swap_an_offer(market, draw):
    gone = market["offers"].pop(draw.choice(list(market["offers"])))
    market["offers"][f"new{draw.random()}"] = gone | {"risk_setter": not gone["risk_setter"]}


def rerate(market, draw):
    market["hvdc"]["max_north"] = draw.choice([80, 250, 600])
    for line in market["branches"].values():
        line["capacity"] = draw.choice([40, 90, 250])


def add_a_line(market, draw):
    island = draw.choice(["NI", "SI"])
    island_nodes = [name for name, node in market["nodes"].items() if node["island"] == island]
    new = f"{island}{len(island_nodes)}"
    market["nodes"][new] = {"island": island, "demand": 15, "reference": False}
    for number in range(2):
        market["branches"][f"to {new} {number}"] = {
            "from": draw.choice(island_nodes),
            "to": new,
            "capacity": 60,
            "reactance": draw.choice([0.05, 0.3]),
            "resistance": 0.02,
            "loss_tranches": 3,
        }


def drop_a_line(market, _):
    del market["branches"][list(market["branches"])[-1]]


def change_the_rules(market, draw):
    market["rules"] = "spd-15" if market.get("rules") == "spd-16" else "spd-16"
    market["cvp"]["reserve_deficit"] = draw.choice([3000, 9000])


def sequence(seed):
    """Each market differs from the last in one way. The first comes back at the end."""
    draw, markets = random.Random(seed), [random_network(seed)]
    first = [reprice, swap_an_offer, rerate, add_a_line, change_the_rules]
    later = [reprice, swap_an_offer, drop_a_line, change_the_rules]
    for change in draw.sample(first, len(first)) + draw.sample(later, len(later)):
        markets.append(copy.deepcopy(markets[-1]))
        change(markets[-1], draw)
    return [*markets, markets[0]]


@pytest.mark.parametrize("seed", SEEDS)
def test_each_market_of_a_changing_sequence_clears_as_it_does_alone(seed, file):
    with Session(
        Settings(solver="highs"), extract_nothing
    ) as session:  # `clear` restarts after a few
        for market in sequence(seed):
            scenario = nzdispatch.load(file(market))
            in_turn = session.next(*contents_of(scenario).periods).cleared.result()
            (alone,) = nzdispatch.clear(scenario, solver="highs").periods
            assert flatten(to_json(in_turn)) == pytest.approx(flatten(to_json(alone)), abs=1e-4)
            least = PlainMip(market).least_cost()
            assert in_turn.cost.total == pytest.approx(least, abs=0.01, rel=1e-9)


def test_verbose_says_when_and_why_the_lp_is_built_anew(file):
    periods = (
        "periods: [{}, {set: {islands.NI.demand: 90}}, {set: {offers.dear.energy.0.price: 5}}]"
    )
    log = command("run", file(SIMPLE + periods), "--solver", "highs", "--verbose").stderr
    assert log.count("the LP in HiGHS is built anew") == 1
    assert "built anew: it is the first" in log
