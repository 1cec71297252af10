"""`fetch` and `verify` from Python. On each day of the server's August, HAY2201 is at $103."""

from datetime import date

import pandas as pd
import pytest
from blob_server import BlobServer, case_path
from helpers import data

import nzdispatch

HEADER = "TradingDate,TradingPeriod,PointOfConnection,DollarsPerMegawattHour\n"


@pytest.fixture
def days(tmp_path, august):
    return nzdispatch.fetch("2025-08-04..2025-08-05", tmp_path / "days", prices=True, url=august)


def test_from_a_fetch_to_dollars(days, tmp_path, capsys):
    """190 MW pay $103 over the line's 95%, for two half-hours."""
    assert [path.name for path in days.cases] == ["Pricing_20250804.gdx", "Pricing_20250805.gdx"]
    verified = nzdispatch.verify(days.cases, store=tmp_path / "store")
    assert (days.complete, verified.passed, bool(verified)) == (True, True, True)
    assert [(row["date"], row["matched"]) for row in verified.table("days")] == [
        ("2025-08-04", 3),
        ("2025-08-05", 3),
    ]
    assert "nothing differs" in verified._repr_html_()
    load_cost = nzdispatch.study(days.cases).to_dict()["base"]["load_cost"]
    assert load_cost == pytest.approx(190 * 103 / 0.95, abs=0.01)
    assert capsys.readouterr() == ("", "")


def test_both_give_the_json_of_their_commands(days, tmp_path, august):
    folder = tmp_path / "days"
    again = nzdispatch.fetch(["2025-08-04"], folder, url=august)
    assert again.to_dict() == data("fetch", "2025-08-04", "-o", folder, "--from", august)
    assert nzdispatch.verify(folder).to_dict() == data("verify", folder)


@pytest.mark.parametrize(
    "given",
    [
        date(2025, 8, 4),
        pd.date_range("2025-08-04", periods=1),
        ("2025-08-04",),
        20250804,
        pd.Period("2025-08-04"),
        pd.Timestamp("2025-08-03 20:00", tz="UTC"),
    ],
)
def test_days_may_be_dates_and_the_address_may_be_the_environments(
    given, tmp_path, august, monkeypatch
):
    monkeypatch.setenv("NZDISPATCH_DATA_URL", august)
    assert nzdispatch.fetch(given, tmp_path).cases == (tmp_path / "Pricing_20250804.gdx",)


def test_a_dry_run_writes_nothing(tmp_path, august):
    planned = nzdispatch.fetch("2025-08", tmp_path, url=august, dry_run=True)
    assert (len(planned.to_dict()["files"]), planned.cases, list(tmp_path.iterdir())) == (
        31,
        (),
        [],
    )


def test_a_day_that_is_not_published_or_a_file_in_the_way_is_a_warning(tmp_path, august):
    (tmp_path / "Pricing_20250830.gdx").write_text("mine")
    found = nzdispatch.fetch("2025-08-30..2025-09-01", tmp_path, url=august)
    assert (bool(found), [path.name for path in found.cases]) == (False, ["Pricing_20250831.gdx"])
    kept, missing = map(str, found.warnings)
    assert ("Pricing_20250830.gdx (kept)" in kept, "2025-09-01" in missing) == (True, True)
    assert missing in found._repr_html_()
    assert nzdispatch.fetch("2025-08-30", tmp_path, url=august, force=True).complete


def test_a_file_that_does_not_come_is_raised_and_the_others_are_kept(days, tmp_path):
    with BlobServer() as server:
        for stamp in ("20250804", "20250805"):
            server.blobs[case_path(stamp)] = days.cases[0].read_bytes()
        server.faults[case_path("20250805")].append(lambda handler: handler.answer(403))
        with pytest.raises(nzdispatch.InputError, match=r"20250805\.gdx: was not") as caught:
            nzdispatch.fetch("2025-08-04..2025-08-05", tmp_path, url=server.url)
    assert caught.value.partial.cases == (tmp_path / "Pricing_20250804.gdx",)


def test_a_price_that_differs_is_a_result(days, file):
    prices = file(f"{HEADER}2025-08-04,25,HAY2201,104.50\n", "prices.csv")
    verified = nzdispatch.verify(days.cases[0], prices=prices)
    (gap,) = verified.table("worst")
    assert (bool(verified), gap["node"], gap["computed"], gap["gap"]) == (
        False,
        "HAY2201",
        103,
        -1.5,
    )
    assert nzdispatch.verify(days.cases[0], prices=[prices], tolerance=1.5).passed


def test_a_day_with_no_published_price_is_a_warning(days, file):
    rows = (f"2025-08-04,25,{price}\n" for price in ("HAY2201,103", "BEN2201,20", "AKL0331,108.42"))
    verified = nzdispatch.verify(days, prices=file(HEADER + "".join(rows), "p.csv"))
    assert list(map(str, verified.warnings)) == ["No published price was found for 2025-08-05."]
    assert verified._repr_html_().count("No published price") == 1


def test_a_bad_file_among_good_ones_does_not_pass(days, file):
    verified = nzdispatch.verify([*days.cases, file("cut short", "days/bad.gdx")])
    assert (verified.passed, len(verified.failures)) == (False, 1)


def test_nothing_to_compare_is_an_error_that_says_why(days, file):
    prices = file(f"{HEADER}2025-08-04,25,XYZ0331,1\n", "prices.csv")
    with pytest.raises(nzdispatch.InputError, match="not in a case: XYZ0331"):
        nzdispatch.verify(days.cases[0], prices=prices)


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: nzdispatch.fetch([]), "at least one day"),
        (lambda: nzdispatch.fetch("August"), "names no days"),
        (lambda: nzdispatch.fetch("2025-08", url="days"), "url: 'days' is not an address"),
        (lambda: nzdispatch.verify("days", tolerance=-1), "from 0 up"),
        (lambda: nzdispatch.verify("days", prices=True), "names files or folders"),
    ],
)
def test_a_bad_argument_is_refused(call, said):
    with pytest.raises(nzdispatch.InputError, match=said):
        call()
