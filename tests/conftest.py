import gc
import os

import pytest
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
