import os
import signal
from pathlib import Path

import matplotlib
import pytest

import sfn_core as sfn

matplotlib.use("Agg")
signal.signal(signal.SIGINT, signal.default_int_handler)  # a run in the background starts with Ctrl-C ignored
ROOT = Path(__file__).parents[1]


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
