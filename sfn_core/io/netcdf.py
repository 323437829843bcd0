"""Versioned netCDF: labelled arrays, a kind, a format version, and metadata as one JSON attribute."""

from __future__ import annotations

import json
import platform
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import metadata as packages
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..errors import FileFormatError, TooLargeError
from .atomic import PathLike, replacing

FORMAT_VERSION = 1


def versions() -> dict[str, str]:
    """The versions of Python and of the packages that can change a result."""
    found = {"python": platform.python_version()}
    for name in ("sfn_core", "numpy", "scipy", "numba", "xarray", "cvxpy", "pyscipopt", "highspy"):
        try:
            found[name] = packages.version(name)
        except packages.PackageNotFoundError:
            found[name] = "not installed"
    return found


def plain(value: Any) -> Any:
    """The JSON form of a NumPy value or a path; for `json.dumps(default=...)`."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Path):
        return value.name
    raise TypeError(f"{value!r} cannot be stored as JSON")


def write(path: PathLike, kind: str, data: xr.Dataset, metadata: dict[str, Any]) -> None:
    """Save `data` atomically."""
    data = data.drop_encoding()
    data.attrs = {"sfn_kind": kind, "format_version": FORMAT_VERSION, "metadata": json.dumps(metadata, default=plain)}
    packed = {"zlib": True, "complevel": 1, "fletcher32": True}
    encoding = {name: packed for name, v in data.data_vars.items() if v.dtype.kind in "fiu" and v.size > 256}
    with replacing(path) as scratch:
        data.to_netcdf(scratch, engine="h5netcdf", encoding=encoding)


@contextmanager
def reading(
    path: PathLike, kinds: tuple[str, ...], check: Callable[[xr.Dataset], None] | None = None
) -> Iterator[tuple[xr.Dataset, dict[str, Any]]]:
    """Yield a file's data and metadata; what goes wrong in the block is reported as damage to the file.

    `check` sees the dataset before its arrays are loaded.
    """
    if not Path(path).expanduser().is_file():
        raise FileFormatError(f"{path}: no such file.")
    try:
        with xr.open_dataset(Path(path).expanduser(), engine="h5netcdf", decode_timedelta=False) as data:
            _check_header(path, data.attrs, kinds)
            if check:
                check(data)
            data.load()
        yield data, json.loads(data.attrs["metadata"])
    except (FileFormatError, TooLargeError):
        raise
    except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        raise FileFormatError(
            f"{path} is truncated, damaged or not an sfn_core netCDF file; copy or save it again. ({error})"
        ) from error


def _check_header(path: PathLike, attrs: dict[Any, Any], kinds: tuple[str, ...]) -> None:
    if "format_version" not in attrs or "sfn_kind" not in attrs:
        raise FileFormatError(f"{path} has no sfn_core format version; it was not saved by this package.")
    if int(attrs["format_version"]) > FORMAT_VERSION:
        raise FileFormatError(
            f"{path} has format version {attrs['format_version']}, newer than the version {FORMAT_VERSION} "
            "that this release reads; upgrade sfn_core."
        )
    if attrs["sfn_kind"] not in kinds:
        kind = attrs["sfn_kind"]
        raise FileFormatError(f"{path} holds a saved {kind}, not the {kinds[0]} asked for; open it with load_{kind}.")
