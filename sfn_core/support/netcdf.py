"""Versioned netCDF: labelled arrays, a kind, a format version, and metadata as one JSON attribute."""

from __future__ import annotations

import functools
import io
import json
import math
import os
import platform
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import metadata as packages
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from .archives import existing, single_file
from .atomic import PathLike, note_read, write_bytes
from .errors import FileFormatError, TooLargeError
from .provenance import VERSION

FORMAT_VERSION = 4
MAX_BYTES = 6e9  # of arrays; the largest instance holds 2.4 GB
MAX_PACKING = 5000  # more than deflate can reach


def versions() -> dict[str, str]:
    """The versions of Python and of the packages that can change a result."""
    names = ("numpy", "scipy", "numba", "xarray", "cvxpy", "pyscipopt", "highspy")
    return {"python": platform.python_version(), "sfn_core": VERSION} | {name: _version(name) for name in names}


@functools.cache  # each result asks, and each answer is read from the disk
def _version(package: str) -> str:
    try:
        return packages.version(package)
    except packages.PackageNotFoundError:
        return "not installed"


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
    metadata = with_rasters_at(metadata, lambda raster: relative_path(raster, path))
    data.attrs = {"sfn_kind": kind, "format_version": FORMAT_VERSION, "metadata": json.dumps(metadata, default=plain)}
    # HDF5 reads "/" in a name as a folder, and netCDF has further rules.
    odd = {name: "%" + quote(str(name), safe="") for name in {*data.variables, *data.dims} if not _storable(name)}
    data = data.rename(odd).assign_attrs({"quoted_names": 1} if odd else {})
    packed = {"zlib": True, "complevel": 1, "fletcher32": True}
    encoding = {name: packed for name, v in data.data_vars.items() if v.dtype.kind in "fiu" and v.size > 256}
    # In memory first: HDF5 does not survive a failed write, and takes Python down with it.
    content = io.BytesIO()
    with h5netcdf.File(content, "w") as file:  # an older `to_netcdf` gives any buffer to SciPy, whatever the engine
        data.dump_to_store(xr.backends.H5NetCDFStore(file, mode="w"), encoding=encoding)
    write_bytes(path, content.getbuffer(), kind)


def relative_path(file: str, saved_in: PathLike) -> str:
    """How a saved file names another: from its own folder, so that the two can be moved and sent together."""
    try:
        return Path(os.path.relpath(os.path.realpath(file), Path(saved_in).expanduser().resolve().parent)).as_posix()
    except ValueError:  # on another drive
        return Path(file).name


def absolute_path(name: str, saved_in: PathLike) -> str:
    """The file that `relative_path` named."""
    return os.path.normpath(Path(saved_in).expanduser().resolve().parent / name)


def with_rasters_at(metadata: Any, place: Callable[[str], str]) -> Any:
    """The metadata with a new `place` for each raster. A network records those as their "paths" and a "digest"."""
    if not isinstance(metadata, dict):
        return metadata
    if metadata.keys() == {"paths", "digest"}:
        return metadata | {"paths": [place(path) for path in metadata["paths"]]}
    return {key: with_rasters_at(value, place) for key, value in metadata.items()}


def _storable(name: object) -> bool:
    text = str(name)
    return text.isprintable() and text == text.strip() and text not in ("", ".") and "/" not in text and text[0] != "%"


@contextmanager
def reading(
    path: PathLike, kinds: tuple[str, ...], check: Callable[[xr.Dataset], None] | None = None
) -> Iterator[tuple[xr.Dataset, dict[str, Any]]]:
    """Yield a file's data and metadata; what goes wrong in the block is reported as damage to the file.

    `check` sees the dataset before its arrays are loaded.
    """
    file = existing(single_file(path, MAX_BYTES, (".nc",)), MAX_BYTES)
    try:
        _check_declared_size(file)
        with xr.open_dataset(file, engine="h5netcdf", decode_timedelta=False) as data:
            _check_header(path, data.attrs, kinds)
            if check:
                check(data)
            data.load()
        texts = {name: v.astype(object) for name, v in data.variables.items() if v.dtype.kind in "UT"}
        data = data.assign_coords({name: v for name, v in texts.items() if name in data.coords})
        data = data.assign({name: v for name, v in texts.items() if name not in data.coords})
        if data.attrs.get("quoted_names"):
            data = data.rename({n: unquote(str(n)[1:]) for n in {*data.variables, *data.dims} if str(n)[0] == "%"})
        note_read(path, kinds[0] if data.attrs["sfn_kind"] == kinds[0] else None)
        yield data, with_rasters_at(json.loads(data.attrs["metadata"]), lambda name: _input_named(name, path))
    except (FileFormatError, TooLargeError):
        raise
    except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        raise FileFormatError(
            f"{path} is truncated, damaged or not an sfn_core netCDF file; copy or save it again. ({error})"
        ) from error


def _input_named(name: str, saved_in: PathLike) -> str:
    raster = Path(absolute_path(name, saved_in))
    for file in raster.iterdir() if raster.is_dir() else [raster]:
        if file.suffix.lower() in (".tif", ".tiff", ".hgt") or file == raster:
            note_read(file)
    return str(raster)


def _check_declared_size(path: Path) -> None:
    """xarray loads coordinates as it opens a file, and an array that was never written takes no room on disk."""
    with h5py.File(path) as file:
        arrays = [item for item in file.values() if isinstance(item, h5py.Dataset)]
        size = sum(math.prod(array.shape or ()) * array.dtype.itemsize for array in arrays)
    if size > MAX_BYTES:
        raise TooLargeError(f"{path} declares {size / 1e9:,.0f} GB of arrays, past the limit of {MAX_BYTES / 1e9:g}.")
    if size > MAX_PACKING * path.stat().st_size:
        raise ValueError(f"it declares {size / 1e6:,.0f} MB of arrays, which it cannot hold")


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
