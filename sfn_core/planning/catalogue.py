"""Instances by name or from a file."""

from __future__ import annotations

import difflib
import functools
import os
import tomllib
from importlib import resources
from pathlib import Path
from typing import Any

from ..problem.instance import Instance, check_dataset_size
from ..support import netcdf
from ..support.atomic import PathLike
from ..support.errors import InputError
from .reference import load_reference


@functools.cache
def _recipes() -> dict[str, dict[str, Any]]:
    return tomllib.loads((resources.files("sfn_core") / "data" / "instances.toml").read_text("utf-8"))["instances"]


def instance_names() -> list[str]:
    """The 15 regional instances, smallest first. `"toy"` is built in too."""
    return [name for name in _recipes() if name != "toy"]


def load_instance(source: PathLike) -> Instance:
    """A built-in instance by name, a netCDF file (an instance or a result), or a reference case (`.npz`)."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"source must be a built-in name or a path, not {source!r}.")
    if isinstance(source, str) and source.lower() in _recipes():
        from .generator import generate  # geography is slow to import, and a file needs none

        name = source.lower()
        return generate(**{"region": name, **_recipes()[name]}, name=name)
    path = Path(source)
    if not (path.suffix or path.exists()):
        close = difflib.get_close_matches(str(source).lower(), _recipes(), n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise InputError(
            f"{str(source)!r} is neither a file nor a built-in instance.{hint} The names: {', '.join(_recipes())}."
        )
    if path.suffix == ".npz":
        return load_reference(path)
    with netcdf.reading(path, ("instance", "result"), check_dataset_size) as (data, metadata):
        if data.attrs["sfn_kind"] == "result":
            data, metadata = data.drop_vars(metadata["own_variables"]), metadata["instance"]
        return Instance.from_dataset(data, metadata)
