"""`forward-reserve`. The strike is $60.75, and Blue is paid 85 x 2,000 / 352 an hour."""

import pytest
from helpers import ROOT, blocks, command, data, refusal, shipped, words

HOUR = "2009-10-01 10:00"


@pytest.fixture
def settle(file):
    """Settles the published base, with these changes to Blue and to the file."""

    def run(blue=None, **changes):
        content = {"extends": str(shipped("forward-base")), "expect": None} | changes
        content["resources"] = {"Blue": blue or {}} | content.get("resources", {})
        return data("forward-reserve", file(content))

    return run


def hour(settle, blue=None, **entry):
    months = {"2009-10": {"day_ahead_price": 0}}
    return settle(blue, hours=[{"start": HOUR} | entry], months=months)["hours"][HOUR]["Blue"]


def unit(*offer):
    return {
        "offer": blocks(*offer),
        "eco_max": 500,
        "ramp_rate": 50,
        "day_ahead_offer": 99,
        "real_time_offer": 99,
    }


def test_the_published_time_line_and_terms(settle):
    found = settle()
    assert list(found["timeline"].values()) == [
        "2008-12-05",
        "2009-03-05",
        "2009-04-02",
        "2009-04-30",
        "2009-10-01",
    ]
    month = found["months"]["2009-10"]
    assert (month["strike_price"], month["delivery_hours"]) == (60.75, 352)
    assert month["resources"]["Blue"]["hourly_payment"] == 482.95


@pytest.mark.parametrize(
    ("example", "penalty", "net"),
    [(1, 0, 482.95), (2, 0, 482.95), (3, 1636.25, -1153.30), (4, 6800, -6317.05)],
)
def test_the_published_examples(example, penalty, net):
    found = data("forward-reserve", shipped(f"forward-{example}"))
    blue = found["hours"][HOUR]["Blue"]
    assert (blue["failure_to_reserve"] + blue["failure_to_activate"], blue["net"]) == (penalty, net)
    # Rounded only when shown: 352 hours of 482.95 would come to 169,998.40.
    assert found["months"]["2009-10"]["resources"]["Blue"]["net"] == 170_000 - penalty


def test_holidays_move_the_time_line_and_cut_delivery_hours(settle):
    found = settle(holidays=["2009-04-10", "12/10/2009"])
    assert found["timeline"]["results"] == "2009-05-01"
    assert found["months"]["2009-10"]["delivery_hours"] == 21 * 16


@pytest.mark.parametrize(
    ("blue", "entry", "delivered"),
    [
        ({}, {"eco_max": 50}, 50),
        ({"ramp_rate": 2}, {}, 60),
        ({"ramp_rate": 2, "start_minutes": 10}, {}, 40),
        ({}, {"day_ahead_offer": blocks((30, 50), (55, 75))}, 55),
        ({}, {"real_time_offer": blocks((30, 60.75), (55, 75)), "eco_max": 70}, 40),
        ({"eco_max": 200, "day_ahead_offer": 75, "real_time_offer": 75}, {}, 85),
    ],
    ids=[
        "partial outage",
        "slow ramp",
        "slow start",
        "partly below the strike",
        "at the strike",
        "larger",
    ],
)
def test_delivered_reserve_and_the_failure_to_reserve(settle, blue, entry, delivered):
    found = hour(settle, blue, day_ahead_price=80.75, **entry)
    assert (found["delivered"], found["shortfall"]) == (delivered, 85 - delivered)
    assert found["failure_to_reserve"] == 20 * (85 - delivered)


def test_both_penalties_in_one_hour(settle):
    found = hour(
        settle, eco_max=50, day_ahead_price=70.75, real_time_price=100, failed_to_activate=True
    )
    assert (found["failure_to_reserve"], found["failure_to_activate"]) == (350, 5000)


def test_half_a_cent_is_exact(settle):
    assert hour(settle, eco_max=84, day_ahead_price=61.755)["failure_to_reserve"] == 1.01


def test_the_marginal_offers_set_one_price_and_share_pro_rata(settle):
    others = {
        "Red": unit((20, 1000), (30, 3000)),
        "Green": unit((90, 3000)),
        "Gold": unit((50, 4000)),
    }
    found = settle(auction={"requirement": 145}, resources=others)
    cleared = {name: each["cleared"] for name, each in found["auction"]["resources"].items()}
    assert (found["auction"]["price"], cleared) == (
        3000,
        {"Blue": 85, "Gold": 0, "Green": 30, "Red": 30},
    )
    assert found["months"]["2009-10"]["resources"]["Red"]["payment"] == 30 * 3000


def test_offers_that_fall_short_are_reported():
    arguments = ["forward-reserve", shipped("forward-1"), "--set", "auction.requirement=100"]
    assert data(*arguments)["auction"]["shortfall"] == 15
    assert "Offers fall 15.0 MW short of the 100.0 MW required" in command(*arguments).stdout


def test_each_month_has_its_own_terms(settle):
    november = settle(months={"2009-11": {"fuels": {"gas": 7, "oil": 6}, "heat_rate": 12_000}})[
        "months"
    ]["2009-11"]
    assert (november["strike_price"], november["delivery_hours"]) == (72, 21 * 16)


def test_hours_from_a_csv_file(settle, file):
    rows = "October\nStart;Resource;Day ahead price;Eco Max\n"
    rows += "1/10/09 10:00;;80,75;\n1/10/09 10:00;Blue;;50\n"
    file(rows.encode("utf-16"), "hours.csv")
    assert settle(hours="hours.csv")["hours"][HOUR]["Blue"]["failure_to_reserve"] == 700


def test_the_statement_as_tables_and_csv():
    assert f"{HOUR} Blue 0.0 85.0 482.95 1,636.25 0.00 -1,153.30" in words(
        command("forward-reserve", shipped("forward-3")).stdout
    )
    assert (
        f"hours.{HOUR}.Blue.net,-1153.3"
        in command("forward-reserve", shipped("forward-3"), "-f", "csv").stdout
    )


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("hours.0.start=2009-10-03 10:00", "Saturday 03 October at 10:00 is not a delivery hour"),
        ("hours.0.start=10/1/2009 10:00", "10 January 2009 is in none of the `months`"),
        ("hours.0.resource=Bleu", "Did you mean 'Blue'?"),
        ("hours.0.outage=true", "day_ahead_price: is missing"),
        ("hours.0.failed_to_activate=true", "real_time_price: is missing"),
        ("auction.service_start=2009-04-01", "is before the results"),
        ("resources.Blue.eco_max=$85", "wrong unit"),
    ],
)
def test_bad_input(setting, message):
    assert message in refusal("forward-reserve", shipped("forward-1"), "--set", setting)


def test_a_standing_shortfall_needs_a_price_for_the_month():
    message = refusal(
        "forward-reserve", shipped("forward-base"), "--set", "resources.Blue.ramp_rate=1"
    )
    assert "months.2009-10.day_ahead_price: is missing" in message


def test_the_dispatch_model_and_this_package_know_nothing_of_each_other():
    dispatch = ("market", "scenario", "gdx", "model", "solve")
    for path in (ROOT / "nzdispatch").glob("*/**/*.py"):
        package, text = path.relative_to(ROOT).parts[1], path.read_text(encoding="utf-8")
        if package in dispatch:
            assert "forward_reserve" not in text
        if package == "forward_reserve":
            assert not any(f"nzdispatch.{name}" in text for name in dispatch)
