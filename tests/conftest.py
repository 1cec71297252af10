import gc
import os

import pytest
from blob_server import ROOT as BLOBS
from blob_server import BlobServer, case_path
from helpers import SOLVERS, first_period, write


def pytest_configure():
    """As the console script does: the tests run its commands in this process, and in workers."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # So that a test which forgets --from cannot reach the Authority. Nothing listens on port 9.
    os.environ["NZDISPATCH_DATA_URL"] = "http://127.0.0.1:9/forgotten"
    os.environ["NO_PROXY"] = os.environ["no_proxy"] = "127.0.0.1,localhost"
    gc.set_threshold(100_000, 50, 100)


@pytest.fixture(params=SOLVERS)
def solver(request):
    return request.param


@pytest.fixture
def file(tmp_path):
    """Writes a file in the test's own folder."""
    return lambda content, name="scenario.yaml": write(tmp_path / name, content)


@pytest.fixture
def clear(file, solver):
    """Clears a scenario given as text or a mapping, once on each solver."""
    return lambda content, overrides=None, **options: first_period(
        file(content), overrides, solver=solver, **options
    )


@pytest.fixture
def treat_as_large(monkeypatch):
    """Call it, and a small market takes all the short cuts that a real case does."""
    from nzdispatch.solve.backends import highs
    from nzdispatch.solve.search import loaded

    def lower_the_thresholds():
        monkeypatch.setattr(highs, "_WARM_FROM_COLUMNS", 0)
        for module in (highs, loaded):
            monkeypatch.setattr(module, "LARGE_COLUMNS", 0)

    return lower_the_thresholds


@pytest.fixture(scope="session")
def august(tmp_path_factory):
    """The address of a server that has the small case for each day of August 2025, with a price."""
    from small_case import write_case

    case = tmp_path_factory.mktemp("august") / "case.gdx"
    prices = f"{BLOBS}FinalEnergyPrices/ByMonth/202508_FinalEnergyPrices.csv"
    rows = "TradingDate,TradingPeriod,PointOfConnection,DollarsPerMegawattHour\n"
    with BlobServer() as server:
        for day in range(1, 32):
            write_case(case, day=f"{day:02}-AUG-2025")
            server.blobs[case_path(f"202508{day:02}")] = case.read_bytes()
            prices_at = {"HAY2201": "103.00", "BEN2201": "20.00", "AKL0331": "108.42"}
            rows += "".join(f"2025-08-{day:02},25,{at},{p}\n" for at, p in prices_at.items())
        server.blobs[prices] = rows.encode()
        yield server.url


def pytest_terminal_summary(terminalreporter):
    if not os.environ.get("NZDISPATCH_AZURITE"):
        terminalreporter.write_line(
            "The tests of fetch against Azure's emulator are skipped: it needs Node. "
            "docs/development.md says how to set NZDISPATCH_AZURITE."
        )
    if not os.environ.get("NZDISPATCH_MARKET_CASES"):
        terminalreporter.write_line(
            "The tests on real cases are skipped: the cases are the Electricity Authority's, and "
            "are not shipped. docs/market-cases.md says how to set NZDISPATCH_MARKET_CASES."
        )
