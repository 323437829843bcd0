"""The frozen reference cases, and the best plans known for them."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np

from .errors import FileFormatError
from .instance import LIGHT_KM_PER_US, Instance
from .io.atomic import PathLike


def best_known(folder: PathLike) -> dict[str, Any]:
    """The contents of the folder's `best-known.json`. Only tests and benchmarks read its plans."""
    return json.loads((Path(folder) / "best-known.json").read_text())


def load_reference(path: PathLike) -> Instance:
    """A reference case, such as `data/reference/small-a.npz`, with the target listed beside it."""
    path = Path(path)
    if not path.is_file():
        raise FileFormatError(f"{path}: no such reference case.")
    with np.load(path) as case:
        distance_km = np.linalg.norm(case["testpoint_km"][:, None] - case["station_km"], axis=2)
        return Instance.from_arrays(
            gain=10 ** (case["gain_decidb"] / 100),
            delay_us=distance_km / LIGHT_KM_PER_US,
            population=case["population"],
            power_levels_w=case["power_levels_w"],
            noise=1,
            sir_threshold=10 ** (float(case["sir_threshold_db"]) / 10),
            guard_interval_us=float(case["guard_interval_us"]),
            name=path.stem,
            station_km=case["station_km"],
            testpoint_km=case["testpoint_km"],
            metadata={"coverage": best_known(path.parent)[path.stem]["coverage"]},
        )
