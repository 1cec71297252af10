"""`fetch`, against a small server on loopback."""

import errno
import os
import shutil
import socket
import ssl
import subprocess
import sys
import threading
from pathlib import Path

import pytest
import trustme
from blob_server import LISTING, ROOT, BlobServer, case_path
from helpers import command, data, finished, process, refusal, wait_for, words
from small_case import write_case

from nzdispatch.published import service

FIRST, SECOND = case_path("20250801"), case_path("20250802")
NAME = "Pricing_20250801.gdx"
OLD = f"{ROOT}Pre1November2022Archive/GDX/2021/FP_20210809"
ENERGY, RESERVE = f"{ROOT}FinalEnergyPrices/", f"{ROOT}FinalReservePrices/"
BY_HAND = "To download by hand, go to https://www.ea.govt.nz/"


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    """Two of one size, which differ near their start and near their end."""
    folder = tmp_path_factory.mktemp("cases")
    days = ("01-AUG-2025", "02-AUG-2025")
    made = [
        write_case(folder / f"{n}.gdx", day=day, minutes=30 - n, compressed=False)
        for n, day in enumerate(days)
    ]
    return [path.read_bytes() for path in made]


@pytest.fixture
def waits(monkeypatch):
    """The seconds that it would have slept."""
    slept = []
    monkeypatch.setattr(service, "sleep", slept.append)
    return slept


@pytest.fixture
def server(cases, waits):
    with BlobServer() as serving:
        serving.blobs = {FIRST: cases[0], SECOND: cases[1], f"{ROOT}GDX/2025": b""}
        yield serving


@pytest.fixture
def days(tmp_path):
    return tmp_path / "days"


@pytest.fixture
def fetch(server, days):
    return lambda *more: command("fetch", *more or ["2025-08-01"], "-o", days, "--from", server.url)


def held(folder):
    """Every file that a user would see, with its content."""
    files = (path for path in folder.rglob("*") if path.is_file())
    named = {path.relative_to(folder).as_posix(): path for path in files}
    return {n: path.read_bytes() for n, path in named.items() if "/." not in f"/{n}"}


def test_it_fetches_days_that_study_can_read_and_then_nothing_again(fetch, server, days, cases):
    done = fetch("2025-08-01..2025-08-02")
    assert (done.exit_code, "2 files fetched" in done.stdout) == (0, True)
    assert held(days) == {NAME: cases[0], "Pricing_20250802.gdx": cases[1]}
    assert data("study", days)["files"] == 2
    assert fetch("2025-08-01..2025-08-02").stdout == "2 files up to date.\n"
    assert server.sent == {FIRST: len(cases[0]), SECOND: len(cases[1])}


@pytest.mark.parametrize(
    ("given", "first", "last", "count"),
    [
        (["2024"], "2024-01-01", "2024-12-31", 366),
        (["2024-02"], "2024-02-01", "2024-02-29", 29),
        (["202402", "2024-2"], "2024-02-01", "2024-02-29", 29),
        (["2022-10..2022-11-02", "1/11/2022"], "2022-10-01", "2022-11-02", 33),
        (["20231231..2024-01"], "2023-12-31", "2024-01-31", 32),
    ],
)
def test_it_takes_dates_months_years_and_ranges(server, given, first, last, count):
    found = data("fetch", *given, "--from", server.url, "--dry-run", exit_code=1)
    missing = found["not_published"]["case"]
    assert (missing[0], missing[-1], len(missing)) == (first, last, count)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("August", "names no days"),
        ("2025-13", "names no days"),
        ("2025-02-30", "names no days"),
        ("2025-08-01..", "names no days"),
        ("0001..9999", "names no days"),
        ("2025-08-02..2025-08-01", "ends before it starts"),
    ],
)
def test_bad_days_are_refused(server, given, message):
    assert message in refusal("fetch", given, "--from", server.url)
    assert not server.asked


def test_the_address_comes_from_the_environment_unless_it_is_given(server, days, monkeypatch):
    assert os.environ["NZDISPATCH_DATA_URL"].startswith("http://127.0.0.1:")
    assert "127.0.0.1:9/forgotten: cannot be reached" in refusal("fetch", "2025", "-o", days)
    monkeypatch.setenv("NZDISPATCH_DATA_URL", server.url + "/")
    assert command("fetch", "2025-08-01", "-o", days).exit_code == 0
    assert "--from: 'days' is not an address" in refusal("fetch", "2025", "--from", "days")


def test_days_that_are_not_published_are_listed_and_the_rest_kept(fetch, days):
    done = fetch("2025-07-31..2025-08-09")
    assert (done.exit_code, len(held(days))) == (1, 2)
    said = " ".join(done.stdout.split())
    assert "Not published, for 8 days: the case of 2025-07-31, 2025-08-03..2025-08-09." in said


def test_a_dry_run_lists_the_files_and_their_size_and_writes_nothing(fetch, server, days, cases):
    lines = words(fetch("2025-08-01", "2025-08-02", "--dry-run").stdout)
    assert f"{NAME} {len(cases[0]):,} bytes to fetch" in lines
    assert f"2 files to fetch ({2 * len(cases[0]):,} bytes)." in lines
    assert (days.exists(), server.sent) == (False, {})


def test_a_listing_is_read_page_by_page(fetch, server, days, cases):
    server.page_size = 2
    server.blobs |= {case_path(f"202508{day:02}"): cases[0] for day in range(3, 8)}
    assert (fetch("2025-08-01..2025-08-07").exit_code, len(held(days))) == (0, 7)


@pytest.mark.parametrize(
    ("endings", "taken", "note"),
    [
        (["_P", "_I", "_F", "_F_UTS"], "_F_UTS", "prices that the Authority reset"),
        (["_P", "_I", "_F", "x_F"], "_F", ""),
        (["_I", "x_F"], "x_F", "vSPD did not match"),
        (["_P", "_I"], "_I", "is interim"),
        (["_P"], "_P", "is provisional"),
    ],
)
def test_of_an_old_days_files_the_most_final_is_taken(
    fetch, server, days, cases, endings, taken, note
):
    server.blobs |= {f"{OLD}{ending}.gdx": cases[0] for ending in endings}
    done = fetch("2021-08-09")
    assert (done.exit_code, list(held(days))) == (0, [f"FP_20210809{taken}.gdx"])
    assert note in done.stderr if note else not done.stderr


def test_prices_come_by_the_day_or_else_by_the_month(fetch, server, days, cases):
    server.blobs[case_path("20250731")] = cases[0]
    wanted = [
        f"{ENERGY}ByMonth/202507_FinalEnergyPrices.csv",
        f"{ENERGY}20250801_FinalEnergyPrices.csv",
        f"{ENERGY}ByMonth/202508_FinalEnergyPrices_incomplete.csv",
        f"{ENERGY}20250802_FinalEnergyPrices_I.csv",
        f"{RESERVE}20250801_FinalReservePrices.csv",
        f"{ROOT}NodalPricesAndVolumes/2025/20250801_DispatchNodalPricesAndVolumes.csv",
    ]
    unwanted = [
        f"{ENERGY}20250801_FinalEnergyPrices_I.csv",
        f"{ENERGY}20250803_FinalEnergyPrices.csv",
    ]
    server.blobs |= {path: path.encode() for path in (*wanted, *unwanted)}
    done = fetch("2025-07-31..2025-08-02", "--prices")
    assert held(days / "prices") == {Path(path).name: path.encode() for path in wanted}
    assert done.exit_code == 0
    assert "the reserve prices of 2025-07-31, 2025-08-02." in " ".join(done.stdout.split())


def test_a_day_with_no_prices_at_all_is_not_complete(fetch):
    done = fetch("2025-08-01", "--prices")
    assert (done.exit_code, "the prices of 2025-08-01." in done.stdout) == (1, True)


def test_a_final_file_takes_the_place_of_our_interim_one(fetch, server, days, cases):
    interim = f"{ENERGY}20210809_FinalEnergyPrices_I.csv"
    server.blobs |= {f"{OLD}_I.gdx": cases[0], interim: b"interim"}
    fetch("2021-08-09", "--prices")
    server.blobs |= {f"{OLD}_F.gdx": cases[1], interim.replace("_I", ""): b"final"}
    assert "2 files to remove." in fetch("2021-08-09", "--prices", "--dry-run").stdout
    assert "FP_20210809_I.gdx" in held(days)
    assert fetch("2021-08-09", "--prices").exit_code == 0
    assert held(days) == {
        "FP_20210809_F.gdx": cases[1],
        "prices/20210809_FinalEnergyPrices.csv": b"final",
    }
    (days / "FP_20210809_P.gdx").write_bytes(b"the user's own")
    done = fetch("2021-08-09")
    assert (done.exit_code, "FP_20210809_P.gdx" in held(days)) == (1, True)
    assert "move this one away" in " ".join(done.stdout.split())


@pytest.mark.parametrize("lists_md5", [True, False])
def test_a_file_that_has_changed_since_is_fetched_again(fetch, server, days, cases, lists_md5):
    server.lists_md5 = lists_md5
    fetch()
    os.utime(days / NAME, (0, 0))  # as a copy to another disk does
    assert fetch().stdout == "1 file up to date.\n"
    server.blobs[FIRST] = cases[1]
    assert (fetch().exit_code, held(days)) == (0, {NAME: cases[1]})


@pytest.mark.parametrize("was_fetched", [True, False])
def test_a_file_of_the_users_own_is_replaced_only_by_force(fetch, days, cases, was_fetched):
    fetch() if was_fetched else days.mkdir()
    (days / NAME).write_bytes(cases[1])
    done = fetch()
    assert (done.exit_code, "--force" in done.stdout, held(days)) == (1, True, {NAME: cases[1]})
    assert (fetch("2025-08-01", "--force").exit_code, held(days)) == (0, {NAME: cases[0]})


def test_a_file_that_the_user_saves_during_a_fetch_is_kept(fetch, server, days, cases):
    server.faults[FIRST] = [lambda answer: ((days / NAME).write_bytes(b"mine"), answer.send_file())]
    assert (fetch().exit_code, held(days)) == (1, {NAME: b"mine"})
    assert (fetch("2025-08-01", "--force").exit_code, held(days)) == (0, {NAME: cases[0]})
    assert server.sent[FIRST] == len(cases[0])


def test_a_days_prices_go_once_they_have_moved_into_their_month(fetch, server, days):
    daily = [f"{ENERGY}2025080{day}_FinalEnergyPrices.csv" for day in (1, 2)]
    server.blobs |= dict.fromkeys(daily, b"first issue")
    fetch("2025-08-01..2025-08-02", "--prices")
    del server.blobs[daily[0]]
    server.blobs[f"{ENERGY}ByMonth/202508_FinalEnergyPrices.csv"] = b"corrected"
    assert fetch("2025-08-01", "--prices").exit_code == 0
    assert set(held(days / "prices")) == {"202508_FinalEnergyPrices.csv", Path(daily[1]).name}


def test_a_day_beyond_the_end_of_an_incomplete_month_has_no_prices(fetch, server):
    rows = b"TradingDate,TradingPeriod,PointOfConnection,DollarsPerMegawattHour\n2025-08-01,1,A,5\n"
    server.blobs[f"{ENERGY}ByMonth/202508_FinalEnergyPrices_incomplete.csv"] = rows
    done = fetch("2025-08-01..2025-08-02", "--prices")
    assert (done.exit_code, "for 1 day: the prices of 2025-08-02." in done.stdout) == (1, True)


def test_a_new_version_starts_its_own_count_of_tries(fetch, server, days, cases):
    def send_most_and_then_change(answer):
        server.blobs[FIRST] = cases[1]
        answer.send_file(2000, content=cases[0])

    server.faults[FIRST] = [send_most_and_then_change, *[lambda a: a.send_file(100)] * 9]
    assert (fetch().exit_code, held(days)) == (0, {NAME: cases[1]})


def test_a_service_that_stops_answering_still_leaves_a_report(server, days):
    def stop(answer):
        wait_for(lambda: held(days))
        server.faults[LISTING] = [lambda listing: listing.answer(403)]
        answer.answer(500)

    server.faults[SECOND] = [stop]
    found = data("fetch", "2025-08-01..2025-08-02", "-o", days, "--from", server.url, exit_code=2)
    assert [file["status"] for file in found["files"]] == ["fetched", "failed"]


def test_a_copy_that_was_downloaded_by_hand_is_up_to_date(fetch, server, days, cases):
    days.mkdir()
    (days / NAME).write_bytes(cases[0])
    assert (fetch().exit_code, server.sent) == (0, {})


def test_a_dropped_connection_goes_on_from_where_it_was(fetch, server, days, cases):
    """Each try gets further, so there can be more of them than the limit."""
    server.faults[FIRST] = [lambda answer: answer.send_file(at_most=100)] * 9
    assert (fetch().exit_code, held(days)) == (0, {NAME: cases[0]})
    assert server.sent[FIRST] == len(cases[0])


def test_a_server_that_ignores_a_range_starts_again(fetch, server, days, cases):
    server.lists_md5 = False
    server.faults[FIRST] = [lambda a: a.send_file(100), lambda a: a.send_file(takes_ranges=False)]
    assert (fetch().exit_code, held(days)) == (0, {NAME: cases[0]})


@pytest.mark.parametrize("path", [FIRST, LISTING])
def test_it_tries_again_with_backoff_and_waits_as_long_as_it_is_asked(
    fetch, server, days, waits, path
):
    server.faults[path] = [
        lambda answer: answer.answer(500),
        lambda answer: answer.answer(429, Retry_After=7),
        lambda answer: None,  # the connection closes with no answer
        lambda answer: answer.answer(503, Retry_After="soon"),
    ]
    assert (fetch().exit_code, list(held(days)), waits) == (0, [NAME], [0.5, 7, 2, 4])


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda answer: answer.answer(500), "500 Internal Server Error, in 6 tries"),
        (lambda answer: answer.answer(403), "403 Forbidden"),
        (lambda answer: answer.send_file(content=answer.server.blobs[FIRST][:-9]), "bytes came"),
        (lambda answer: answer.send_file(content=answer.server.blobs[FIRST] * 2), "is longer"),
        (lambda answer: answer.send_file(content=answer.server.blobs[SECOND]), "MD5"),
        (lambda answer: answer.answer(302, Location=answer.path), "round in a circle"),
        (lambda answer: answer.answer(302, Location="file:///etc/hostname"), "is bad"),
    ],
)
def test_a_file_that_never_comes_whole_never_appears(fetch, server, days, fault, message):
    server.faults[FIRST] = [fault] * 99
    done = fetch("2025-08-01..2025-08-02")
    assert (done.exit_code, list(held(days))) == (2, ["Pricing_20250802.gdx"])
    assert f"error: {NAME}: was not fetched" in done.stderr
    assert (message in done.stderr, BY_HAND in done.stderr) == (True, True)
    server.faults.clear()
    assert (fetch("2025-08-01..2025-08-02").exit_code, len(held(days))) == (0, 2)


@pytest.mark.parametrize("content", [lambda whole: whole[:-40], lambda _: b"<html>Gone</html>"])
def test_a_gdx_file_that_is_published_cut_is_refused_and_the_old_one_stays(
    fetch, server, days, cases, content
):
    fetch()
    server.blobs[FIRST] = content(cases[1])
    done = fetch()
    assert (done.exit_code, "not a whole GDX file" in done.stderr) == (2, True)
    assert held(days) == {NAME: cases[0]}


@pytest.mark.parametrize("lists_md5", [True, False])
@pytest.mark.parametrize("changes_at", [1, 2])
def test_parts_of_two_versions_are_never_joined(fetch, server, days, cases, lists_md5, changes_at):
    """It changes either as the connection drops, or between the next listing and its request."""
    assert cases[0][:900] != cases[1][:900]
    assert cases[0][900:] != cases[1][900:]

    def change_and_then_send(answer):
        server.blobs[FIRST] = cases[1]
        answer.send_file()

    def send_and_then_change(answer):
        server.blobs[FIRST] = cases[1]
        answer.send_file(900, content=cases[0])

    server.lists_md5 = lists_md5
    later = [lambda answer: answer.send_file(900), change_and_then_send]
    server.faults[FIRST] = [send_and_then_change] if changes_at == 1 else later
    assert (fetch().exit_code, held(days)) == (0, {NAME: cases[1]})


def test_a_redirect_is_followed_with_its_range(fetch, server, days, cases):
    with BlobServer() as moved:
        moved.blobs = server.blobs
        moved.faults[FIRST] = [lambda answer: answer.send_file(at_most=100)]
        for path in (LISTING, FIRST):
            server.faults[path] = [lambda a: a.answer(307, Location=moved.origin + a.path)] * 9
        assert (fetch().exit_code, held(days)) == (0, {NAME: cases[0]})
        assert (server.sent, moved.sent) == ({}, {FIRST: len(cases[0])})


def test_a_name_in_a_listing_cannot_lead_out_of_the_folder(fetch, server, tmp_path, cases):
    folder = f"{ROOT}GDX/2025/"
    names = [f"Pricing_20250803/../../../{n}" for n in ("out.gdx", "Pricing_20250803.gdx")]
    names += ["../Pricing_20250803.gdx", "..\\Pricing_20250803.gdx", "Pricing_20250803.gdx\n"]
    names += ["Pricing_20250803.gdx.exe", "Pricing_20250899.gdx", "../2024/Pricing_20250803.gdx"]
    server.ignores_prefix = True
    server.blobs |= {folder + name: cases[0] for name in names}
    server.blobs[f"{OLD}/../../x_F.gdx"] = cases[0]
    assert fetch("2025-08-01", "2025-08-03", "2021-08-09").exit_code == 1
    assert (list(held(tmp_path)), list(server.sent)) == ([f"days/{NAME}"], [FIRST])


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda answer: answer.answer(404), "404 Not Found"),
        (lambda answer: answer.answer(503), "in 6 tries"),
        (lambda answer: answer.answer(200, b"<html>Sign in</html>"), "no listing of files"),
        (lambda answer: answer.answer(200, b"Sign in"), "no listing of files"),
        (lambda answer: answer.answer(200, answer.listing()[:-30]), "no listing of files"),
        (
            lambda a: a.answer(
                200, b"<EnumerationResults><NextMarker>1</NextMarker></EnumerationResults>"
            ),
            "round in a circle",
        ),
    ],
)
def test_a_service_that_gives_no_listing_sends_the_user_to_the_page(server, days, fault, message):
    server.faults[LISTING] = [fault] * 9
    said = refusal("fetch", "2025-08", "-o", days, "--from", f"{server.url}?sig=secret")
    assert (message in said, BY_HAND in said, "secret" in said) == (True, True, False)
    assert ("sig=secret" in server.asked[0], days.exists()) == (True, False)


def test_a_service_that_is_not_there_is_named(days, waits):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}/data"
        assert f"{url}: cannot be reached: connection refused" in refusal(
            "fetch", "2025", "--from", url
        )


def test_a_failure_of_tls_is_named(server, days):
    """The server is on loopback, and speaks plain HTTP."""
    said = refusal("fetch", "2025", "-o", days, "--from", server.url.replace("http:", "https:"))
    assert "the TLS connection failed" in said


@pytest.mark.parametrize("code", [socket.EAI_NONAME, 8])  # as on Linux, and on macOS
def test_a_failure_of_dns_is_named(server, days, monkeypatch, code):
    def no_such_name(*_):
        raise socket.gaierror(code, "Name or service not known")

    monkeypatch.setattr(socket, "getaddrinfo", no_such_name)
    said = refusal("fetch", "2025", "-o", days, "--from", server.url)
    assert "could not be looked up in DNS: name or service not known" in said


def test_an_old_day_gets_no_dispatch_prices_and_does_not_miss_them(fetch, server, days, cases):
    wanted = [
        f"{ENERGY}20210809_FinalEnergyPrices.csv",
        f"{RESERVE}20210809_FinalReservePrices.csv",
    ]
    dispatch = f"{ROOT}NodalPricesAndVolumes/2021/20210809_DispatchNodalPricesAndVolumes.csv"
    server.blobs |= {f"{OLD}_F.gdx": cases[0]} | dict.fromkeys([*wanted, dispatch], b"prices")
    done = fetch("2021-08-09", "--prices")
    assert (done.exit_code, "dispatch" in done.stdout) == (0, False)
    assert set(held(days / "prices")) == {Path(path).name for path in wanted}


def test_the_disk_is_checked_first(fetch, server, days, cases, monkeypatch):
    usage = shutil.disk_usage(days.parent)._replace(free=2 * len(cases[0]) - 1)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    done = fetch("2025-08-01..2025-08-02")
    assert (done.exit_code, "Make room" in done.stderr, server.sent) == (2, True, {})
    assert fetch("2025-08-01").exit_code == 0


@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on the size of a file")
def test_a_disk_that_fills_up_loses_nothing(fetch, server, days, cases):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    arguments = "fetch", "2025-08-01", "-o", days, "--from", server.url
    code, _, errors = finished(*arguments, preexec_fn=limit)
    assert (code, f"cannot be written: {os.strerror(errno.EFBIG)}" in errors, held(days)) == (
        2,
        True,
        {},
    )
    assert (fetch().exit_code, held(days)) == (0, {NAME: cases[0]})
    assert server.sent[FIRST] == 2 * len(cases[0]) - 1000


def test_a_kill_within_a_file_keeps_what_came(fetch, server, days, cases):
    released = threading.Event()
    server.faults[FIRST] = [lambda answer: (answer.send_file(at_most=700), released.wait(60))]
    with process("fetch", "2025-08-01..2025-08-02", "-o", days, "--from", server.url) as running:
        wait_for(lambda: held(days) and 700 in [p.stat().st_size for p in days.rglob("*.part")])
        assert "another fetch is writing here" in fetch().stderr
        running.kill()
    released.set()
    assert list(held(days)) == ["Pricing_20250802.gdx"]
    assert (fetch("2025-08-01..2025-08-02").exit_code, held(days)[NAME]) == (0, cases[0])
    assert server.sent == {FIRST: len(cases[0]), SECOND: len(cases[1])}


def test_after_a_kill_at_any_step_a_rerun_ends_whole_and_fetches_nothing_twice(
    fetch, server, days, cases
):
    """The folder starts with an older version of ours, and nothing is known by its MD5."""
    server.lists_md5, step, was_killed = False, 0, True
    while was_killed:
        shutil.rmtree(days, ignore_errors=True)
        server.blobs[FIRST] = cases[1]
        fetch()
        server.blobs[FIRST] = cases[0]
        was_killed = dies_at(step := step + 1, days, server.url)
        assert held(days)[NAME] in cases
        parts = sum(part.stat().st_size for part in days.rglob("*.part"))
        lacking = 0 if held(days)[NAME] == cases[0] else len(cases[0]) - parts
        server.sent.clear()
        assert (fetch().exit_code, held(days)) == (0, {NAME: cases[0]})
        assert server.sent[FIRST] == lacking
        assert not list(days.rglob("*.part"))
    assert step > 8


DYING_FETCH = """
import os, sys
from nzdispatch.cli.app import cli

step, folder, url = sys.argv[1:]
uses = iter(range(int(step) - 1))

def hook(event, given):
    is_on_files = event in ("open", "os.rename", "os.remove", "os.mkdir")
    if is_on_files and str(given[0]).startswith(folder) and next(uses, None) is None:
        os._exit(9)

sys.addaudithook(hook)
cli(["fetch", "2025-08-01", "-o", folder, "--from", url])
"""


def dies_at(step, folder, url):
    """The fetch ends with no cleaning up, just before that use of the folder.

    It has a new process, because a fork can inherit a lock of OpenSSL's that another thread holds.
    """
    arguments = [sys.executable, "-c", DYING_FETCH, str(step), str(folder), url]
    exit_code = subprocess.run(arguments, capture_output=True, check=False).returncode
    assert exit_code in (0, 9)
    return exit_code == 9


def test_the_systems_proxy_is_used(server, days, cases, monkeypatch):
    """The server stands in for the proxy, and nothing listens at the address itself."""
    for name in ("NO_PROXY", "no_proxy"):
        monkeypatch.delenv(name)
    monkeypatch.setenv("http_proxy", server.origin)
    done = command("fetch", "2025-08-01", "-o", days, "--from", "http://127.0.0.1:9/publicdata")
    assert (done.exit_code, held(days)) == (0, {NAME: cases[0]})


@pytest.mark.parametrize("variable", ["REQUESTS_CA_BUNDLE", "SSL_CERT_FILE"])
def test_a_certificate_must_be_one_that_the_system_trusts(
    server, days, tmp_path, monkeypatch, variable
):
    if variable == "SSL_CERT_FILE" and sys.platform != "linux":
        pytest.skip("only on Linux does this name the system's own certificates")
    for name in ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "SSL_CERT_FILE"):
        monkeypatch.delenv(name, raising=False)
    authority, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(tmp_path / "company.pem")
    with BlobServer(tls) as secure:
        secure.blobs = server.blobs
        arguments = "fetch", "2025-08-01..2025-08-02", "-o", days, "--from", secure.url
        assert "its certificate is not trusted here" in refusal(*arguments)
        monkeypatch.setenv(variable, str(tmp_path / "company.pem"))
        secure.faults[SECOND] = [lambda a: a.answer(302, Location=server.origin + a.path)]
        done = command(*arguments)
    assert (done.exit_code, list(held(days)), server.asked) == (2, [NAME], [])
    assert "an address with no encryption" in done.stderr
