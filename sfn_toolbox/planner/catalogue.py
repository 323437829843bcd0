"""The built-in instances."""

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

from sfn_core.problem.instance import Instance
from sfn_core.problem.loading import load_saved, tiny
from sfn_core.problem.uncertainty import Multiband
from sfn_core.support import checks, netcdf
from sfn_core.support.archives import single_file
from sfn_core.support.atomic import PathLike
from sfn_core.support.checks import Array
from sfn_core.support.errors import InputError

from . import blocks
from .reference import load_reference

TERRAIN = "-terrain"


@functools.cache
def _recipes() -> dict[str, dict[str, Any]]:
    return _catalogue()["instances"]


def _catalogue() -> dict[str, Any]:
    return tomllib.loads((resources.files("sfn_toolbox.planner") / "data" / "instances.toml").read_text("utf-8"))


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


def is_region(name: str) -> bool:
    """Whether this is the name of a built-in region, flat or on terrain."""
    return name.lower() != "toy" and bool(_recipe(name.lower()))


@functools.cache
def _known_optima() -> dict[str, dict[str, Any]]:
    return json.loads((resources.files("sfn_toolbox.planner") / "data" / "known-optima.json").read_text("utf-8"))[
        "instances"
    ]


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


def instance_from(source: PathLike) -> Instance:
    """`load_instance`: a built-in name, a reference case, or a saved file."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"source must be a built-in name or a path, not {source!r}.")
    name = source.lower() if isinstance(source, str) else ""
    if name == "tiny":
        return tiny()
    if name in _known_optima():
        return stored_optimum(name)[0]
    if recipe := _recipe(name):
        from .generator import generate  # geography is slow to import, and a reference case needs none

        return generate(**{"region": name.removesuffix(TERRAIN), **recipe}, name=name)
    if Path(source).suffix or Path(source).exists():
        path = single_file(source, netcdf.MAX_BYTES, (".nc", ".npz"))
        return load_reference(path) if path.suffix == ".npz" else load_saved(source)
    close = difflib.get_close_matches(str(source).lower(), [*_recipes(), *_known_optima()], n=1)
    hint = f" Did you mean {close[0]!r}?" if close and not _recipe(f"{source}{TERRAIN}") else ""
    raise InputError(
        f"{str(source)!r} is neither a file nor a built-in instance.{hint} The names: {', '.join(_recipes())}; "
        f"add {TERRAIN!r} for real terrain. For any other region or size, use generate, like generate('sicilia', 200)."
    )
