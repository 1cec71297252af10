"""`fetch` against Azurite, Azure's own emulator of the service that the Authority uses.

NZDISPATCH_AZURITE is the path of its `azurite-blob` program.
"""

import base64
import os
import re
import subprocess

import pytest
from azure.storage.blob import BlobServiceClient
from blob_server import ROOT, case_path
from helpers import command, data
from small_case import write_case

from nzdispatch.published import service
from nzdispatch.published.copy import LocalCopy

PROGRAM = os.environ.get("NZDISPATCH_AZURITE")
pytestmark = pytest.mark.skipif(not PROGRAM, reason="NZDISPATCH_AZURITE is not set")


@pytest.fixture(scope="module")
def container():
    """A public one, in an account that is made up for this run."""
    key = base64.b64encode(os.urandom(64)).decode()
    options = "--blobHost", "127.0.0.1", "--blobPort", "0", "--silent", "--inMemoryPersistence"
    with subprocess.Popen(
        [PROGRAM, *options, "--skipApiVersionCheck"],
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | {"AZURITE_ACCOUNTS": f"emi:{key}"},
    ) as azurite:
        try:
            started = (re.search(r"listens on (http://127\S+)", line) for line in azurite.stdout)
            address = next(filter(None, started))[1]
            account = BlobServiceClient(
                f"{address}/emi", {"account_name": "emi", "account_key": key}
            )
            yield account.create_container("publicdata", public_access="container")
        finally:
            azurite.kill()


def fetch(container, folder, *more, exit_code=0):
    found = data("fetch", *more, "-o", folder, "--from", container.url, exit_code=exit_code)
    return [file["status"] for file in found["files"]]


def test_a_month_is_fetched_through_several_pages(container, tmp_path, monkeypatch):
    monkeypatch.setattr(service, "NAMES_TO_A_PAGE", 3)
    container.upload_blob(f"{ROOT}GDX/2025/Pricing_202502", b"")  # as a folder is listed
    for day in range(1, 11):
        case = write_case(tmp_path / "case.gdx", day=f"{day:02}-FEB-2025")
        container.upload_blob(case_path(f"202502{day:02}"), case.read_bytes())
    prices = "TradingDate,TradingPeriod,PointOfConnection,DollarsPerMegawattHour\n"
    prices += "".join(f"2025-02-{day:02},25,HAY2201,103.00\n" for day in range(1, 11))
    container.upload_blob(f"{ROOT}FinalEnergyPrices/ByMonth/202502_FinalEnergyPrices.csv", prices)
    days = tmp_path / "days"
    assert fetch(container, days, "2025-02", "--prices", exit_code=1) == ["fetched"] * 11
    assert fetch(container, days, "2025-02-01..2025-02-10", "--prices") == ["up to date"] * 11
    assert data("verify", days)["matched"] == 10


@pytest.mark.parametrize(("day", "has_md5"), [("20240301", True), ("20240302", False)])
def test_a_part_is_resumed_and_a_file_that_is_overwritten_is_fetched_again(
    container, tmp_path, day, has_md5
):
    """A file that is put up in blocks, as a large one is, has no MD5."""
    blob, days = container.get_blob_client(case_path(day)), tmp_path / "days"
    first, second = (write_case(tmp_path / f"{n}.gdx", minutes=n).read_bytes() for n in (5, 30))

    def publish(content):
        if has_md5:
            blob.upload_blob(content, overwrite=True)
        else:
            blob.stage_block("only", content)
            blob.commit_block_list(["only"])

    publish(first)
    (listed,) = service.Service(container.url, None).listing(case_path(day))
    assert (listed.size, listed.md5 is not None) == (len(first), has_md5)
    copy = LocalCopy(days / f"Pricing_{day}.gdx")
    copy.hidden_folder.mkdir(parents=True)
    copy.part_path(listed).write_bytes(first[:500])
    assert (fetch(container, days, day), copy.path.read_bytes()) == (["fetched"], first)
    assert fetch(container, days, day) == ["up to date"]
    publish(second)
    assert (fetch(container, days, day), copy.path.read_bytes()) == (["fetched"], second)


def test_a_container_that_is_not_there_gives_exit_2(container, tmp_path):
    done = command("fetch", "2025", "-o", tmp_path, "--from", container.url + "-gone")
    assert (done.exit_code, "download by hand" in done.stderr) == (2, True)
