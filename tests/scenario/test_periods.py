"""Periods, ramping and settlement prices."""

import pytest
from helpers import SIMPLE, command, data, refusal, shipped, words

import nzdispatch

RAMPING = SIMPLE.replace("cheap: {", "cheap: {initial_mw: 10, ramp_up: 60, ramp_down: 120, ")


def cleared(path, **options):
    return nzdispatch.clear(nzdispatch.load(path, **options), solver="highs")


def made(result):
    return [period.offers["cheap"].energy for period in result.periods]


def test_each_period_changes_the_base_not_the_period_before(file):
    periods = (
        "periods:\n- set: {islands.NI.demand: 50}\n- set: {offers: {dear: {capacity: 45}}}\n- {}\n"
    )
    result = cleared(file(SIMPLE + periods))
    assert [(p.period, p.offers["dear"].energy) for p in result.periods] == [
        ("1", 0),
        ("2", 40),
        ("3", 40),
    ]
    assert result.settlement == ()


def test_the_command_line_has_the_last_word(file):
    path = file(SIMPLE + "periods: [{set: {islands.NI.demand: 50}}, {}]\n")
    assert made(cleared(path, overrides={"islands.NI.demand": 20})) == [20, 20]
    assert made(cleared(path, overrides={"islands.NI.demand_scale": 0.5})) == [25, 50]


def test_ramping_is_carried_and_scaled_by_each_periods_length(file):
    path = file(RAMPING + "minutes: 5\nperiods: [{}, {minutes: 20}, {}, {}]\n")
    assert made(cleared(path)) == [15, 35, 40, 45]
    assert made(cleared(path, periods=["3"])) == [40]
    assert made(cleared(path, overrides={"offers.cheap.initial_mw": 0})) == [5, 25, 30, 35]


def test_a_period_can_set_its_own_starting_mw(file):
    path = file(
        RAMPING + "minutes: 5\nperiods:\n- {}\n- set: {offers.cheap.initial_mw: 50}\n- {}\n"
    )
    assert made(cleared(path)) == [15, 55, 60]


def test_a_ramp_down_limit_holds_a_dear_offer_on_or_is_broken_at_a_penalty(file):
    changes = {"minutes": 5, "offers.cheap.initial_mw": 60, "offers.cheap.energy.0.price": 99}
    assert made(cleared(file(RAMPING), overrides=changes)) == [50]
    (period,) = cleared(file(RAMPING), overrides=changes | {"islands.NI.demand": 45}).periods
    assert (period["breaches.ramp.cheap.mw"], period.cost.breach) == (5, 5 * 850_000)


def test_an_infeasible_period_is_named(file):
    path = file(
        SIMPLE + "periods: [{}, {name: peak, set: {islands.NI.demand: 900, cvp.energy: []}}]\n"
    )
    assert "period peak: no feasible dispatch" in refusal("run", path, exit_code=3)


def test_the_published_settlement_price():
    (half_hour,) = cleared(shipped("settlement")).settlement
    assert (round(half_hour.islands["NI"]["energy"], 2), half_hour.complete) == (3296.04, True)


def test_a_period_counts_in_each_half_hour_that_it_touches(file):
    periods = (
        "periods:\n- {start: 17:00, minutes: 20}\n- {minutes: 20, set: {islands.NI.demand: 50}}\n"
    )
    result = cleared(file(SIMPLE + periods))
    found = [
        (s.trading_period, s.seconds, s.complete, s.islands["NI"]["energy"])
        for s in result.settlement
    ]
    assert found == [(35, 1800, True, 23.3333), (36, 600, False, 10)]
    assert "17:30 is only partly covered: 600 of its 1,800 seconds." in words(
        command("run", file(SIMPLE + periods)).stdout
    )


@pytest.mark.parametrize(
    ("day", "count", "seventh"),
    [("2025-09-28", 46, "04:00"), ("2025-06-01", 48, "03:00"), ("2025-04-06", 50, "02:00 NZST")],
)
def test_daylight_saving_days(day, count, seventh, file):
    result = cleared(file(SIMPLE + f"periods: [{{start: {day} 00:00}}{', {}' * count}]\n"))
    *today, tomorrow = result.settlement
    assert [(each.date, each.trading_period) for each in today] == [
        (day, n + 1) for n in range(count)
    ]
    assert (tomorrow.trading_period, result.periods[6].period) == (1, f"{day} {seventh}")


def test_the_repeated_hour_can_be_named(file):
    periods = "date: 6/4/2025\nperiods: [{start: 02:30 NZDT}, {start: '02:30+12:00'}]\n"
    assert [each.trading_period for each in cleared(file(SIMPLE + periods)).settlement] == [6, 8]


def test_settlement_alone_as_csv():
    lines = command(
        "run", shipped("half-hour"), "--settlement", "--format", "csv"
    ).stdout.splitlines()
    assert len(lines) == 2
    assert lines[1].startswith("2025-08-11,36,2025-08-11T17:30:00+12:00,1800.0,true,")
    assert "needs periods with a start" in refusal("run", shipped("case-2a"), "--settlement")


def test_the_half_hour_runs_into_scarcity():
    periods = data("run", shipped("half-hour"))["periods"]
    assert [p["cost"]["violation"] > 0 for p in periods] == [False, False, True, True, True, True]
    assert [p["cost"]["shortage"] > 0 for p in periods] == [False, False, False, True, True, True]
