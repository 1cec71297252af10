"""The HVDC link and reserve sharing.

The base market has a band of 250 - 30 = 220 MW and a reverse floor of 35 + 30 = 65 MW. Losses are
2% up to 100 MW, and 10% beyond.
"""

import pytest
from helpers import blocks, energy, interruptible, refusal

BASE = {
    "reserve_classes": ["fir"],
    "islands": {
        "NI": {"demand": 1000, "risks": {"acce": {"minimum": 300}}},
        "SI": {"demand": 1000, "risks": {"acce": {"minimum": 300}}},
    },
    "offers": {
        "north": energy("NI", (3000, 50)),
        "south": energy("SI", (3000, 50)),
        "north_il": interruptible("NI", (1000, 1)),
        "south_il": interruptible("SI", (1000, 100)),
    },
    "hvdc": {
        "max_north": 600,
        "max_south": 600,
        "modulation_risk": 30,
        "losses": [{"up_to": 100, "ratio": 0.02}, {"up_to": 600, "ratio": 0.1}],
    },
    "sharing": {"control_band": 250, "pole_minimum": 35, "round_power_exit": 20},
}
CHEAP_SOUTH = {"offers.south_il.fir.0.price": 1, "offers.north_il.fir.0.price": 100}
ENERGY_ONLY = {"sharing": None, "islands.NI.risks": {}, "islands.SI.risks": {}}


@pytest.mark.parametrize(
    ("flow", "zone", "limit"),
    [
        (10, "round power", 220),
        (20, "round power", 220),
        (20.01, "no reverse", 0),
        (64.99, "no reverse", 0),
        (65, "reverse", 0),
        (90, "reverse", 25),
        (285, "reverse", 220),
        (400, "reverse", 220),
    ],
)
def test_each_zone_and_its_edges(clear, flow, zone, limit):
    period = clear(BASE, {"hvdc.fixed_flow": flow})
    sharing = period.hvdc.sharing["fir"]
    assert (sharing.zone, sharing.reverse_limit) == (zone, limit)
    # Past zero the link adds losses, so in round power the band stops what is sent, not received.
    arrives = {10: (220 + 0.2 + 8 + 1) / 1.1, 20: (220 + 0.4 + 8 + 2) / 1.1}.get(flow, limit)
    assert period.islands["SI"].fir.shared_in == pytest.approx(arrives)


def test_backing_off_saves_losses_so_less_is_sent_than_received(clear):
    reverse = clear(BASE, {"hvdc.fixed_flow": 400}).hvdc.sharing["fir"].reverse
    assert (reverse.sent, reverse.received, reverse.binding) == (198, 220, "control band")


def test_forward_reserve_bears_the_extra_losses(clear):
    period = clear(BASE, {"hvdc.fixed_flow": 50, "sharing.effectiveness": 0.8} | CHEAP_SOUTH)
    forward = period.hvdc.sharing["fir"].forward
    assert (forward.sent, forward.received) == (220, 220 - 50 * 0.02 - 170 * 0.1)
    assert period.islands["NI"].fir.shared_in == pytest.approx(0.8 * 202)


@pytest.mark.parametrize(
    ("changes", "sent", "binding"),
    [
        ({"hvdc.fixed_flow": 500}, 600 - 30 - 500, "link maximum"),
        ({"hvdc.fixed_flow": 200, "sharing.forward_limit": 60}, 60, "forward limit"),
        (
            {"hvdc.fixed_flow": 200, "offers.south_il.fir.0.mw": 40, "islands.SI.risks": {}},
            40,
            "pool",
        ),
        ({"hvdc.fixed_flow": 50, "sharing.round_power": False}, 0, "zone"),
        ({"hvdc.fixed_flow": 10, "sharing.round_power": False}, 0, "zone"),
        ({"hvdc.fixed_flow": 65, "sharing.round_power": False}, 220, "control band"),
    ],
)
def test_what_limits_forward_sharing(clear, changes, sent, binding):
    forward = clear(BASE, CHEAP_SOUTH | changes).hvdc.sharing["fir"].forward
    assert (forward.sent, forward.binding) == (sent, binding)


def test_free_reserve_is_lent_and_comes_off_the_procured_limit(clear):
    changes = {"hvdc.fixed_flow": 200, "islands.SI.shared_nfr": 12, "islands.SI.risks": {}}
    sharing = clear(BASE, changes).hvdc.sharing["fir"]
    assert (sharing.forward_limit, sharing.forward.sent) == (208, 12)


def test_at_zero_flow_reserve_goes_either_way(clear):
    for changes, island in (({}, "SI"), (CHEAP_SOUTH, "NI")):
        period = clear(BASE, {"hvdc.fixed_flow": 0} | changes)
        # As reverse reserve, r + L(r) = 220 is sent. That beats 220 - L(220) forward.
        assert period.islands[island].fir.shared_in == pytest.approx((220 + 8) / 1.1)


def test_a_free_flow_moves_out_of_the_zone_that_forbids_sharing(clear):
    """Energy alone would send 50 MW. At 20 MW, round power saves about 200 MW at $99."""
    offers = {"offers.south.energy": [{"mw": 1050, "price": 40}, {"mw": 2000, "price": 500}]}
    assert clear(BASE, offers | ENERGY_ONLY).hvdc.sent == 50
    period = clear(BASE, offers)
    assert (period.hvdc.sender, period.hvdc.sent) == ("SI", 20)


def test_a_link_out_of_service_shares_nothing(clear):
    period = clear(BASE, {"hvdc.max_north": 0, "hvdc.max_south": 0, "islands.NI.shared_nfr": 20})
    assert [island.fir.cleared for island in period.islands.values()] == [300, 300]
    assert period.hvdc.sharing["fir"].reverse_limit == 0


def test_a_one_way_link_cannot_turn_round(clear):
    period = clear(BASE, {"hvdc.max_south": 0, "hvdc.fixed_flow": 10})
    assert period.islands["SI"].fir.shared_in == 10


def test_shared_reserve_never_covers_an_hvdc_risk(clear):
    changes = {"hvdc.fixed_flow": 100, "islands.NI.risks.dcce": {}} | CHEAP_SOUTH
    period = clear(BASE, changes)
    assert period["risks.NI.fir.dcce.hvdc.mw"] == 98 + 30
    assert period["risks.NI.fir.dcce.hvdc.shared_reserve"] == 0
    assert (period.islands["NI"].fir.cleared, period.islands["NI"].fir.shared_in) == (128, 172)


def test_no_more_is_shared_than_is_needed(clear):
    changes = {"hvdc.fixed_flow": 400, "islands.SI.risks.acce.minimum": 50}
    assert clear(BASE, changes).hvdc.sharing["fir"].reverse.received == 50


def test_zero_flow_is_no_limit_on_the_price(clear):
    """The NI is at the end of a $20 block. Its next MW comes from the SI, not its $100 block."""
    changes = {"offers.north.energy": [{"mw": 1000, "price": 49.5}, {"mw": 100, "price": 100}]}
    period = clear(BASE, ENERGY_ONLY | changes)
    assert period.hvdc.sent == 0
    assert period.islands["NI"].energy.price_range == pytest.approx((49.5, 50 / 0.98), abs=1e-4)


def test_at_a_loss_break_point_the_range_spans_both_segments(clear):
    changes = {"offers.north.energy": [{"mw": 902, "price": 0}, {"mw": 100, "price": 100}]}
    period = clear(BASE, ENERGY_ONLY | changes)
    assert period.hvdc.sent == 100
    assert period.islands["NI"].energy.price_range == pytest.approx((50 / 0.98, 50 / 0.9), abs=1e-4)


def test_negative_prices_burn_nothing_on_the_link(clear):
    changes = {"offers.south.energy.0.price": -100, "islands.NI.demand": 49}
    period = clear(BASE, ENERGY_ONLY | changes)
    assert (period.hvdc.sent, period.hvdc.received, period.offers["south"].energy) == (50, 49, 1050)
    assert period.islands["NI"].energy.price == pytest.approx(-100 / 0.98, abs=1e-4)


def test_negative_prices_do_not_circulate_on_an_idle_link(clear):
    changes = {"offers.south.energy.0.price": -100, "islands.NI.demand": 0}
    period = clear(BASE, ENERGY_ONLY | changes)
    assert (period.hvdc.sent, period.offers["south"].energy) == (0, 1000)


@pytest.mark.parametrize(("flow", "needed"), [(100, 50 + 98 + 30), (0, 0), (-100, 0)])
def test_secondary_risk_applies_only_while_the_island_receives(clear, flow, needed):
    changes = {"islands.NI.risks": {"secondary_ce": {"minimum": 50}}, "hvdc.fixed_flow": flow}
    assert clear(BASE, ENERGY_ONLY | changes).islands["NI"].fir.cleared == needed


def test_a_fixed_flow_must_leave_room_for_modulation(file):
    message = refusal("run", file(BASE), "--set", "hvdc.fixed_flow=590", exit_code=3)
    assert "can send at most 570 MW" in message


def test_a_flow_at_both_the_round_power_exit_and_the_reverse_floor(clear):
    """At just 20 MW, FIR is still in round power, and SIR can be shared without it."""
    market = {
        "islands": {
            "NI": {"demand": 100, "risks": {"acce": {"minimum": {"sir": 30}}}},
            "SI": {"demand": 0, "risks": {"acce": {"minimum": {"fir": 15}}}},
        },
        "offers": {
            "north": energy("NI", (200, 10), fir=blocks((50, 1), type="il")),
            "south": energy("SI", (200, 11), sir=blocks((50, 1), type="il")),
        },
        "hvdc": {"max_north": 200, "max_south": 0},
        "sharing": {
            "control_band": 100,
            "pole_minimum": 20,
            "round_power": {"fir": True, "sir": False},
            "round_power_exit": 20,
        },
    }
    period = clear(market)
    assert (period.hvdc.sent, period.cost.total) == (20, 80 * 10 + 20 * 11 + 15 + 30)
