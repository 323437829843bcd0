"""Instances by name or from a file."""

from __future__ import annotations

import difflib
import functools
import json
import os
import tomllib
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from ..problem.instance import Instance, check_dataset_size
from ..problem.uncertainty import Multiband
from ..support import checks, netcdf
from ..support.archives import single_file
from ..support.atomic import PathLike
from ..support.checks import Array
from ..support.errors import InputError
from . import blocks
from .reference import load_reference

TERRAIN = "-terrain"


@functools.cache
def _recipes() -> dict[str, dict[str, Any]]:
    return _catalogue()["instances"]


def _catalogue() -> dict[str, Any]:
    return tomllib.loads((resources.files("sfn_core") / "data" / "instances.toml").read_text("utf-8"))


def _recipe(name: str) -> dict[str, Any] | None:
    region = name.removesuffix(TERRAIN)
    if name == region:
        return _recipes().get(name)
    base = _recipes().get(region) or _catalogue()["other-regions"].get(region)
    return base and base | _catalogue()["terrain"]


def instance_names(terrain: bool = False) -> list[str]:
    """The names of the 15 built-in regions, the smallest first. "toy" and "tiny" are built in too.

    Parameters
    ----------
    terrain : bool, default False
        Give the names of their twins on real terrain.

    Returns
    -------
    list of str
        Names for `load_instance`.
    """
    return [name + TERRAIN * terrain for name in _recipes() if name != "toy"]


@functools.cache
def _known_optima() -> dict[str, dict[str, Any]]:
    return json.loads((resources.files("sfn_core") / "data" / "known-optima.json").read_text("utf-8"))["instances"]


def known_optimum_names() -> list[str]:
    """The names of the built-in instances whose optimum is known. Each has 300 stations and about 4000 testpoints.

    Returns
    -------
    list of str
        Names for `load_instance` and `known_optimum`.
    """
    return list(_known_optima())


def stored_optimum(name: str) -> tuple[Instance, Array]:
    """An instance with a known optimum, and its optimal powers. The plan is stored, and the links are made from it."""
    from .generator import generate

    stored = _known_optima()[checks.choice("name", name, known_optimum_names())]
    network = generate(**stored["recipe"], name=name)
    power_w = network.power_of(np.array([int(level) for level in stored["levels"]]))
    parts = blocks.cut_into_blocks(network, stored["n_blocks"])
    return blocks.joined(network, parts, power_w, Multiband(), stored["recipe"]["seed"])


def load_instance(source: PathLike) -> Instance:
    """Get a built-in instance, or open a saved one.

    Parameters
    ----------
    source : str or Path
        A built-in name such as "umbria", "umbria-terrain" or "known-toscana", a netCDF file (an instance or a
        result), or a reference case (`.npz`).

    Returns
    -------
    Instance
        A name always gives the same instance.

    Examples
    --------
    >>> import sfn_core as sfn
    >>> sfn.load_instance("tiny")
    <Instance 'tiny': 3 stations × 4 testpoints>
    """
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"source must be a built-in name or a path, not {source!r}.")
    if isinstance(source, str) and (arrays := _catalogue()["by-hand"].get(source.lower())):
        return Instance.from_arrays(**arrays, name=source.lower())
    if isinstance(source, str) and source.lower() in _known_optima():
        return stored_optimum(source.lower())[0]
    if isinstance(source, str) and (recipe := _recipe(source.lower())):
        from .generator import generate  # geography is slow to import, and a file needs none

        name = source.lower()
        return generate(**{"region": name.removesuffix(TERRAIN), **recipe}, name=name)
    path = Path(source)
    if not (path.suffix or path.exists()):
        close = difflib.get_close_matches(str(source).lower(), [*_recipes(), *_known_optima()], n=1)
        hint = f" Did you mean {close[0]!r}?" if close and not _recipe(f"{source}{TERRAIN}") else ""
        raise InputError(
            f"{str(source)!r} is neither a file nor a built-in instance.{hint} The names: {', '.join(_recipes())}; "
            f"add {TERRAIN!r} for real terrain. For any other region or size, use generate, like generate('sicilia', "
            "200)."
        )
    path = single_file(path, netcdf.MAX_BYTES, (".nc", ".npz"))
    if path.suffix == ".npz":
        return load_reference(path)
    with netcdf.reading(path, ("instance", "result"), check_dataset_size) as (data, metadata):
        if data.attrs["sfn_kind"] == "result":
            data = data.drop_vars(metadata["own_variables"])
            metadata = metadata["instance"]
        return Instance.from_dataset(data, metadata)
