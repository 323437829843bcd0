"""The files that a run reads. They travel with it, and are part of its key."""

from __future__ import annotations

import contextlib
import json
import os
import re
import zipfile
from pathlib import Path
from typing import Any

import h5py

from sfn_core.support import netcdf
from sfn_core.support.errors import TooLargeError

MAX_BYTES = 4e9  # of all the inputs of a sweep, which are held in memory
MAX_SCANNED_BYTES = 2e7  # a larger file is not a list that names other files
_WRITTEN_TO = r"(.*_)?(out|outputs?|figures?|logs?)(_(dir|folder|path))?"  # such parameters name folders to write to
_SIDECARS = (".shx", ".dbf", ".prj", ".cpg", ".tfw", ".wld", ".hdr", ".el")
_NAMES_FILES = (".csv", ".tsv", ".txt", ".xlsx", ".vrt", ".geojson", ".json", ".kml", ".gpkg", ".dbf")


class Inputs:
    """Finds the files that parameters name, and reads each once."""

    def __init__(self, notebook: Path, output: Path) -> None:
        self.folder = notebook.parent
        self._own = [notebook.resolve(), output.resolve()]
        self._needed: dict[Path, list[Path]] = {}
        self._contents: dict[Path, bytes] = {}
        self._size = 0

    def content(self, file: Path) -> bytes:
        """A file's bytes."""
        if file not in self._contents:
            self._size += file.stat().st_size
            if self._size > MAX_BYTES:
                raise TooLargeError(f"With {file}, the sweep's inputs pass the limit of {MAX_BYTES / 1e9:g} GB.")
            self._contents[file] = file.read_bytes()
        return self._contents[file]

    def take_along(self, label: str, value: Any, files: dict[str, bytes]) -> Any:
        """Add what `value` names to `files`, and return the value that finds it in the run's own folder."""
        if isinstance(value, list):
            return [self.take_along(f"{label}/{i}", item, files) for i, item in enumerate(value)]
        if isinstance(value, dict):
            return {key: self.take_along(f"{label}/{i}", value[key], files) for i, key in enumerate(value)}
        if not isinstance(value, str) or not value:
            return value
        path = Path(os.path.abspath(self.folder / os.path.expanduser(value)))
        needed = self._files_of(label, path)
        if not needed:
            return value
        if path.is_dir() and not os.path.isabs(os.path.expanduser(value)):
            # The word may mean something else too, as "umbria" does, so it stays as it is.
            files |= {os.path.relpath(file, self.folder): self.content(file) for file in needed}
            return value
        root = os.path.commonpath([path.parent, *needed])
        files |= {f"inputs/{label}/{file.relative_to(root).as_posix()}": self.content(file) for file in needed}
        return f"inputs/{label}/{path.relative_to(root).as_posix()}"

    def _files_of(self, label: str, path: Path) -> list[Path]:
        """A file with those that it needs, or a folder's files. A folder that holds the sweep itself is no input."""
        if os.path.isdir(path):
            holds_the_sweep = any(own.is_relative_to(path.resolve()) for own in self._own)
            if holds_the_sweep or re.fullmatch(_WRITTEN_TO, label.lower()):
                return []
        if path not in self._needed:
            self._needed[path] = files_in(path) if os.path.isdir(path) else _with_companions(path)
        return self._needed[path]


def files_in(folder: Path) -> list[Path]:
    """Every file below a folder, apart from hidden ones and Python's caches, which change by themselves."""
    return [
        file
        for file in sorted(folder.rglob("*"))
        if file.is_file()
        and not any(part[0] == "." or part == "__pycache__" for part in file.relative_to(folder).parts)
    ]


def _with_companions(file: Path) -> list[Path]:
    """A shapefile's parts, a raster's sidecars, a reference case's target, and the files that a list or a VRT names."""
    if not os.path.isfile(file):
        return []
    found = [file, *(_rasters_of(file) if file.suffix == ".nc" else ())]
    for other in sorted(file.parent.iterdir()):
        sidecar = other.stem == file.stem and other.suffix.lower() in _SIDECARS
        target = file.suffix == ".npz" and other.name == "best-known.json"
        if other.is_file() and (sidecar or target or other.name in (f"{file.name}.aux.xml", f"{file.name}.msk")):
            found.append(other)
    return list(dict.fromkeys([*found, *(named for part in found for named in _named_in(part))]))


def _rasters_of(network: Path) -> list[Path]:
    """The rasters that a saved network draws its homes from."""
    names: list[Any] = []
    with contextlib.suppress(OSError, KeyError, ValueError), h5py.File(network) as content:  # the run will say why
        netcdf.with_rasters_at(json.loads(content.attrs["metadata"]), names.append)  # type: ignore[arg-type]
    rasters = [Path(netcdf.absolute_path(name, network)) for name in names if not os.path.isabs(name)]
    return [file for path in rasters for file in (files_in(path) if path.is_dir() else _with_companions(path))]


def _named_in(file: Path) -> list[Path]:
    """The files that exist and that some cell or element of this one names."""
    from sfn_toolbox.planner.readers.pattern_files import find_pattern_file, looks_like_a_file

    if file.suffix.lower() not in _NAMES_FILES or file.stat().st_size > MAX_SCANNED_BYTES:
        return []
    content = file.read_bytes()
    with contextlib.suppress(zipfile.BadZipFile), zipfile.ZipFile(file) as workbook:
        parts = [part for part in workbook.infolist() if part.file_size <= MAX_SCANNED_BYTES]
        content = b"".join(workbook.read(part) for part in parts if re.search("sharedStrings|sheet", part.filename))
    texts = [content.replace(b"\0", b"").decode(encoding, "ignore") for encoding in ("utf-8", "cp1252")]
    cells = {cell.strip() for text in texts for cell in re.split(r'[,;|"<>\x00-\x1f]|  +', text)}
    stems = {other.stem.casefold() for other in file.parent.iterdir()}
    names = [
        cell for cell in cells if looks_like_a_file(cell) or cell.casefold() in stems or "/" in cell or "\\" in cell
    ]
    found = (find_pattern_file(name, [file.parent]) for name in sorted(names) if re.search(r"[^\W\d]", name))
    return [Path(os.path.abspath(path)) for path in found if path]
