"""Days on which the money can be checked in the head: 100 MW at $50 is $2,500 a half-hour."""

from helpers import energy

FLAT = {
    "islands": {"NI": {"demand": 100, "risks": {}}},
    "offers": {"plant": energy("NI", (1000, 50), trader="OLD")},
}
ORDINARY, LONG, SHORT = "2025-08-11", "2025-04-06", "2025-09-28"
HALF_HOURS = {LONG: 50, SHORT: 46}


def whole_days(*dates):
    periods = [
        {"date": date, "trading_period": number + 1}
        for date in dates
        for number in range(HALF_HOURS.get(date, 48))
    ]
    return FLAT | {"periods": periods}


def starting_at(*starts, minutes):
    periods = [{"start": start} for start in starts]
    return FLAT | {"date": ORDINARY, "minutes": minutes, "periods": periods}
