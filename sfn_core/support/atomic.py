"""Write a file whole or not at all, and never over one that was read."""

from __future__ import annotations

import os
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import DataWarning, InputError

PathLike = str | os.PathLike[str]
MISSED = "the plan misses its goal"  # every file of such a plan holds these words

_READ: dict[Path, str | None] = {}  # each file that this process has read, and its kind if it is one of our own


def note_read(path: PathLike, kind: str | None = None) -> None:
    """Keep outputs off this file. One of our own may still give way to another of its `kind`."""
    _READ[Path(path).expanduser().resolve()] = kind


def check_writable(path: PathLike, kind: str | None = None) -> Path:
    """The file that `path` stands for, unless it is a folder or an input."""
    target = Path(path).expanduser().resolve()
    if target.is_dir():
        raise InputError(f"{path} is a folder; give the name of a file.")
    inputs = [file for file, own in list(_READ.items()) if own is None or own != kind]
    if target.exists() and any(file.exists() and target.samefile(file) for file in inputs):
        raise InputError(f"{path} is one of the input files, and would be lost; choose another name.")
    return target


def _holds_a_good_plan(file: Path) -> bool:
    content = file.read_bytes()
    return bool(content) and MISSED.encode() not in content


def place_for_plan(path: PathLike, meets_goal: bool, is_good: Callable[[Path], bool] = _holds_a_good_plan) -> Path:
    """`path`; or a name beside it, if a plan that misses its goal would replace one that `is_good`."""
    file = Path(path).expanduser()
    if meets_goal or not (file.is_file() and is_good(check_writable(file, "result"))):
        return file
    beside = file.with_stem(f"{file.stem}-missed")
    warnings.warn(f"{file.name} is kept, since {MISSED}. That goes to {beside.name}.", DataWarning, stacklevel=3)
    return place_for_plan(beside, False, is_good)


@contextmanager
def replacing(path: PathLike, kind: str | None = None) -> Iterator[Path]:
    """Yield a scratch path beside `path`, which replaces it only if the block succeeds."""
    target = check_writable(path, kind)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{uuid.uuid4().hex[:12]}.partial{target.suffix}")
    try:
        yield scratch
        with open(scratch, "rb+") as file:
            os.fsync(file.fileno())
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)


def write_bytes(path: PathLike, content: bytes | memoryview, kind: str | None = None) -> None:
    """Replace `path` with `content`."""
    with replacing(path, kind) as scratch:
        scratch.write_bytes(content)


def write_text(path: PathLike, text: str, encoding: str = "utf-8") -> None:
    """Replace `path` with `text`."""
    write_bytes(path, text.encode(encoding))
