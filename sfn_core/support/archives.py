"""Downloads as they arrive: the one place that unpacks `.zip` and `.gz`, for every reader."""

from __future__ import annotations

import functools
import gzip
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Collection
from pathlib import Path

from . import checks
from .atomic import PathLike, note_read
from .errors import FileFormatError, TooLargeError

SUFFIXES = (".zip", ".gz")
WITH_LAYERS = (".xlsx", ".gpkg", ".kml", ".kmz")
MAX_MEMBERS = 20_000


def existing(path: PathLike, most_bytes: float) -> Path:
    """A file that is there, and holds no more than this, also once unzipped."""
    file = Path(path).expanduser()
    if not file.is_file():
        raise FileFormatError(f"{path}: no such file.")
    note_read(file)
    size = file.stat().st_size
    if size <= most_bytes and zipfile.is_zipfile(file):
        try:
            with zipfile.ZipFile(file) as archive:
                size = sum(member.file_size for member in archive.infolist())
        except zipfile.BadZipFile as error:
            raise FileFormatError(f"{path} is a damaged archive; copy or save it again. ({error})") from None
    if size > most_bytes:
        raise TooLargeError(f"{path} holds {size / 1e6:,.0f} MB, past the limit of {most_bytes / 1e6:,.0f} MB.")
    return file


def is_archive(path: PathLike) -> bool:
    """Whether the name is that of a `.zip` or `.gz` file."""
    return Path(path).suffix.lower() in SUFFIXES


def contents(path: PathLike, most_bytes: float) -> list[Path]:
    """The files in an archive, and in the archives that it holds, unpacked into a temporary folder.

    Each archive is measured before any of it is written. Together they may unpack to `most_bytes`.
    """
    files = []
    outer = _unpacked(path, most_bytes)
    room = most_bytes - sum(file.stat().st_size for file in outer if not is_archive(file))
    for file in outer:
        inner = _unpacked(file, room) if is_archive(file) else [file]
        if is_archive(file):
            room -= sum(member.stat().st_size for member in inner)
        files += inner
    return files


def single_file(path: PathLike, most_bytes: float, suffixes: Collection[str], name: str | None = None) -> Path:
    """`path` itself, or if it is an archive, its only file with one of `suffixes`. `name` picks one of several."""
    return pick(path, most_bytes, suffixes, name, "unpack the one that you mean")[0]


def pick(
    path: PathLike,
    most_bytes: float,
    suffixes: Collection[str],
    name: str | None,
    remedy: str = "say which with layer=",
) -> tuple[Path, str | None]:
    """The file that `name` picks, and what is left of the name for a layer or sheet within it.

    A name is a file's, with or without its suffix and folders; or a layer's; or both, as in "areas.gpkg/towns".
    """
    if not is_archive(path):
        return Path(path), name
    files = contents(path, most_bytes)
    fitting = [file for file in files if file.suffix.lower() in suffixes or len(files) == 1]
    if not fitting:
        raise FileFormatError(f"{path} holds no file that ends in {', '.join(suffixes)}.")
    # A download often has a text file of notes beside its data.
    candidates = [file for file in fitting if file.suffix.lower() != ".txt"] or fitting
    left = name
    if name is not None:
        outer, _, inner = str(name).rpartition("/")
        if named := _named(candidates, str(name)) or _named(fitting, str(name)):
            candidates, left = named, None
        elif named := _named(fitting, outer):
            candidates, left = named, inner
        else:
            candidates = [file for file in fitting if file.suffix.lower() in WITH_LAYERS]
    if len(candidates) == 1:
        return candidates[0], left
    names = [file.name for file in fitting]
    shown = [file.name if names.count(file.name) == 1 else f"{file.parent.name}/{file.name}" for file in fitting]
    problem = "several files" if candidates else f"no {name!r}, but these files"
    raise FileFormatError(f"{path} holds {problem} ({', '.join(map(repr, shown[:12]))}); {remedy}.")


def _named(files: list[Path], name: str) -> list[Path]:
    ending = "/" + name.replace("\\", "/").casefold()
    whole = [file for file in files if file.as_posix().casefold().endswith(ending)]
    return whole or [file for file in files if file.with_suffix("").as_posix().casefold().endswith(ending)]


def _unpacked(path: PathLike, most_bytes: float) -> list[Path]:
    """One archive's files, without the hidden ones that macOS adds."""
    file = existing(path, most_bytes).resolve()  # this measures a .zip by its directory
    stamp = file.stat()
    try:
        folder = Path(_unpack_once(file, Path(path).name, (stamp.st_mtime_ns, stamp.st_size), most_bytes).name)
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError) as error:
        raise FileFormatError(
            f"{path} is a damaged, encrypted or unusual archive; download it again, or unpack it yourself. ({error})"
        ) from None
    return [
        member
        for member in sorted(folder.rglob("*"))
        if member.is_file() and not any(part.startswith((".", "__MACOSX")) for part in member.relative_to(folder).parts)
    ]


@functools.cache
def _unpack_once(file: Path, name: str, stamp: tuple[int, int], most_bytes: float) -> tempfile.TemporaryDirectory[str]:
    """A folder that lasts as long as the process, since rasters are opened again and again."""
    folder = tempfile.TemporaryDirectory(prefix="sfn-unpacked-", ignore_cleanup_errors=True)
    if name.lower().endswith(".gz"):
        with gzip.open(file) as source, open(Path(folder.name, Path(name).stem), "wb") as target:
            if source.seek(int(most_bytes) + 1) > most_bytes:  # gzip records its size only modulo 4 GB
                raise TooLargeError(f"{file} unpacks to more than the limit of {most_bytes / 1e6:,.0f} MB.")
            source.seek(0)
            shutil.copyfileobj(source, target)
        return folder
    with zipfile.ZipFile(file) as archive:
        checks.at_most(f"The number of files in {name}", len(archive.infolist()), MAX_MEMBERS)
        archive.extractall(folder.name)  # this drops ".." and absolute paths, and reads no more than is declared
    return folder
