"""The frozen reference cases, and the best plans known for them."""

from __future__ import annotations

import hashlib
import json
import math
import tomllib
import zipfile
import zlib
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from sfn_core.problem.instance import Instance, check_size
from sfn_core.problem.network_arrays import LIGHT_KM_PER_US
from sfn_core.support.archives import existing
from sfn_core.support.atomic import PathLike
from sfn_core.support.checks import Array
from sfn_core.support.decibels import power_of_ten
from sfn_core.support.errors import FileFormatError, InputError

MAX_BYTES = 2e9


def best_known(folder: PathLike) -> dict[str, Any]:
    """The contents of the folder's `best-known.json`. Only tests and benchmarks read its plans."""
    return json.loads((Path(folder) / "best-known.json").read_text())


def load_reference(path: PathLike) -> Instance:
    """A reference case, such as `data/reference/small-a.npz`, with its coverage target."""
    file = existing(path, MAX_BYTES)
    try:
        with np.load(file) as archive:
            _check_shapes(archive.zip)
            case = dict(archive)
        distance_km = np.linalg.norm(case["testpoint_km"][:, None] - case["station_km"], axis=2)
        return Instance.from_arrays(
            gain=power_of_ten(case["gain_decidb"] / 100),
            delay_us=distance_km / LIGHT_KM_PER_US,
            population=case["population"],
            power_levels_w=case["power_levels_w"],
            noise=1,
            sir_threshold=10 ** (float(case["sir_threshold_db"]) / 10),
            guard_interval_us=float(case["guard_interval_us"]),
            name=file.stem,
            station_km=case["station_km"],
            testpoint_km=case["testpoint_km"],
            metadata=_target(file, case["gain_decidb"]),
        )
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, EOFError, IndexError, zipfile.BadZipFile, zlib.error) as error:
        raise FileFormatError(f"{path} is truncated, damaged or not a reference case. ({error})") from error


def _check_shapes(archive: Any) -> None:
    """NumPy makes room for what an array's header declares, before it reads any of it."""
    shapes = {}
    for member in archive.infolist():
        with archive.open(member) as file:
            old = np.lib.format.read_magic(file) == (1, 0)
            shape, _, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(
                file
            )
        if math.prod(shape) * dtype.itemsize > member.file_size:
            raise ValueError(f"{member.filename} declares more than it holds")
        shapes[member.filename] = shape
    check_size(shapes["testpoint_km.npy"][0], shapes["station_km.npy"][0])


def _target(file: Path, gain_decidb: Array) -> dict[str, float]:
    """The target listed beside the case, or that of the published case with these gains; else it states none."""
    listed = best_known(file.parent) if file.with_name("best-known.json").is_file() else {}
    if file.stem in listed:
        return {"coverage": listed[file.stem]["coverage"]}
    known = tomllib.loads((resources.files("sfn_toolbox.planner") / "data" / "reference-targets.toml").read_text())[
        "coverage"
    ]
    digest = hashlib.sha256(gain_decidb.tobytes()).hexdigest()[:16]
    return {"coverage": known[digest]} if digest in known else {}
