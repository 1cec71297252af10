"""SPD replaces a price that is the penalty for a surplus with $0."""

import pytest
from helpers import blocks, command, data, words
from small_case import LOAD, parameters, period, write_case

# The farm gives 12 MW, but its line takes only 10. The city's other 90 MW come from $50 gas.
FARM = {
    "reserve_classes": [],
    "replace_surplus_prices": True,
    "islands": {"NI": {"risks": {}}},
    "nodes": {
        "city": {"island": "NI", "demand": 100, "reference": True},
        "farm": {"island": "NI", "demand": -12},
    },
    "branches": {"line": {"from": "farm", "to": "city", "capacity": 10}},
    "offers": {"gas": {"node": "city", "energy": blocks((200, 50))}},
}


@pytest.mark.parametrize(("is_on", "price"), [(True, 0), (False, -500_000)])
def test_the_price_and_what_load_pays(file, solver, is_on, price):
    path = file(FARM | {"replace_surplus_prices": is_on})
    nodes = data("run", path, "--solver", solver)["periods"][0]["nodes"]
    assert (nodes["farm"]["price"], nodes["city"]["price"]) == (price, 50)
    study = data("study", path, "--solver", solver)
    assert study["base"]["load_cost"] == (100 * 50 - 12 * price) / 2
    assert ("the price at farm is a penalty" in str(study["meta"])) == is_on
    assert data("run", path, "--table", "branches")[0]["rental"] == 10 * (50 - price) / 2


def test_explain_gives_the_penalty_and_then_takes_it_off(file):
    lines = words(command("explain", file(FARM), "--node", "farm").stdout)
    assert "farm bus surplus breach -1 500,000.00 -500,000.00" in lines
    assert "farm surplus price replaced by $0 1 500,000.00 500,000.00" in lines
    assert "Price 0.00" in lines


def test_an_islands_price_is_replaced_with_its_reference_nodes(file):
    arguments = (file(FARM), "--set", "nodes.city.demand=4")
    energy = data("run", *arguments, "--ranges")["periods"][0]["islands"]["NI"]["energy"]
    assert (energy["price"], energy["price_range"]) == (0, [0, 0])
    (price,) = data("explain", *arguments)["explained"][0]["prices"]
    assert (price["price"], sum(part["amount"] for part in price["parts"])) == (0, 0)


def test_an_offer_at_zero_is_not_marked_as_setting_a_replaced_price(file):
    must_run = {"must_run": {"sense": "at_least", "limit": 150, "energy": {"gas": 1}}}
    path = file(FARM | {"constraints": must_run})
    screen = command("run", path, "--offers", "--set", "offers.gas.energy.0.price=0").stdout
    assert "gas NI 150.0 200.0 0.00" in words(screen)


def test_a_price_as_low_with_no_surplus_is_kept(file):
    """The gas itself is offered below 90% of a penalty of $100."""
    low = ("--set", "cvp.bus_balance=100", "--set", "offers.gas.energy.0.price=-95")
    result = data("run", file(FARM), *low, "--set", "nodes.farm.demand=-5")
    assert result["periods"][0]["nodes"]["farm"]["price"] == -95


@pytest.mark.parametrize(("switch", "price"), [(1, 0), (0, -500_000)])
def test_a_case_has_its_own_switch(tmp_path, switch, price):
    records = period()
    records["Parameter"] |= parameters(replaceSurplusPrice=switch)
    records["NodeParameter"] |= parameters(LOAD, demand=-30)
    records["BranchParameter"] |= parameters("HAY_AKL.1", resistance=0)
    result = data("run", write_case(tmp_path / "case.gdx", {"12:00": records}))
    assert result["periods"][0]["nodes"][LOAD]["price"] == price
