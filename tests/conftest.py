import os
import signal
from pathlib import Path

import matplotlib
import pytest

import sfn_core as sfn

matplotlib.use("Agg")
signal.signal(signal.SIGINT, signal.default_int_handler)  # a run in the background starts with Ctrl-C ignored
ROOT = Path(__file__).parents[1]
QUICK_SEEDS = 10


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="also run every seed, and the tests that are marked long")


def pytest_collection_modifyitems(config, items):
    def is_long(item):
        seed = getattr(item, "callspec", None) and item.callspec.params.get("seed")
        return item.get_closest_marker("long") or (isinstance(seed, int) and seed >= QUICK_SEEDS)

    if not config.getoption("long"):
        config.hook.pytest_deselected(items=[item for item in items if is_long(item)])
        items[:] = [item for item in items if not is_long(item)]


@pytest.fixture(scope="session")
def shared():
    """Reference material that the project may not hold."""
    folder = ROOT / os.environ.get("SFN_REFERENCE_DATA", "../shared")
    if not (folder / "p1812").is_dir():
        pytest.skip("third-party reference data is absent; point SFN_REFERENCE_DATA at it")
    return folder


@pytest.fixture(scope="session")
def toy():
    return sfn.load_instance("toy")


@pytest.fixture(scope="session")
def toy_result(toy):
    return sfn.solve(toy, sfn.Multiband(), max_iterations=300)
