"""Antenna pattern files: MSI/Planet, Radio Mobile's `.ant` and SPLAT!'s `.az`. The content says which it is."""

from __future__ import annotations

import re
import warnings
from pathlib import Path

import numpy as np

from sfn_core.support import archives
from sfn_core.support.checks import Array
from sfn_core.support.errors import DataWarning, FileFormatError

from .text import read_text

DEEPEST_DB = 60.0  # stands for a null
SUFFIXES = (".msi", ".pln", ".prn", ".ant", ".az")
ANT_LENGTHS = (360, 540, 541, 720)  # 360 azimuths, and then none, half a turn or a whole turn of elevations
Lines = list[list[str]]


def pattern_text(file: Path, most_bytes: float) -> str:
    """A pattern file's text. Only its numbers are used, so an unusual encoding of its comments does no harm."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*UTF-8", DataWarning)
        return read_text(file, most_bytes)


def parse_pattern(text: str, source: str) -> tuple[Array, Array]:
    """A file's azimuths, and the attenuation in dB at each. `source` names the file in messages."""
    lines = split_lines(text)
    try:
        if any(line[0] == "HORIZONTAL" for line in lines):
            azimuth, loss_db = _planet(lines)
        elif len(lines) > 4 and len(lines[0]) == 1 and all(len(line) == 2 for line in lines[1:]):
            azimuth, loss_db = _splat(lines)
        else:
            azimuth, loss_db = _radio_mobile(lines)
        if not np.isfinite([azimuth, loss_db]).all():
            raise ValueError("a value is not finite")
    except (ValueError, IndexError) as error:
        raise FileFormatError(f"{source} is not a whole MSI/Planet, Radio Mobile or SPLAT! pattern: {error}.") from None
    return azimuth, loss_db


def find_pattern_file(name: str, folders: list[Path]) -> Path | None:
    """The file that a list's cell names, as Windows would find it: in any case, and perhaps without its suffix."""
    for folder in folders if name else ():
        path = folder / name.replace("\\", "/")
        wanted = [path.name.casefold() + suffix for suffix in ("", *SUFFIXES)]
        wanted += [file_name + packing for file_name in wanted for packing in archives.SUFFIXES]
        try:
            if path.is_file():
                return path
            for file in sorted(path.parent.iterdir(), key=lambda file: (archives.is_archive(file), file)):
                if file.name.casefold() in wanted and file.is_file():
                    return file
        except (OSError, ValueError):
            continue
    return None


def looks_like_a_file(name: str) -> bool:
    """Whether a cell ends in a suffix, unlike "omni" or "K 52.3"."""
    return bool(re.search(r"\w\.[a-z][a-z0-9]{1,3}$", name, re.IGNORECASE))


def split_lines(text: str) -> Lines:
    """The words of each line that has any, in capitals and without comments."""
    return [words for line in text.upper().splitlines() if (words := line.partition(";")[0].split())]


def numbers_of(lines: Lines, per_line: int) -> Array:
    """The columns of lines that each hold so many numbers."""
    for line in lines:
        if len(line) != per_line:
            raise ValueError(f"the line {' '.join(line)[:40]!r} should hold {per_line} number{'s' * (per_line > 1)}")
    return np.array([[float(word.replace(",", ".")) for word in line] for line in lines]).reshape(-1, per_line).T


def _planet(lines: Lines) -> tuple[Array, Array]:
    """A line `HORIZONTAL n`, and then n azimuths with their attenuation."""
    start = next(i for i, line in enumerate(lines) if line[0] == "HORIZONTAL")
    count = int(lines[start][1])
    azimuth, loss_db = numbers_of(lines[start + 1 : start + 1 + count], 2)
    if len(azimuth) < max(count, 4):
        raise ValueError(f"it has {len(azimuth)} of {count} horizontal values")
    if loss_db.max() <= 0:  # some makers write gains
        loss_db = -loss_db
    return azimuth, loss_db - loss_db.min()


def _splat(lines: Lines) -> tuple[Array, Array]:
    """A clockwise turn, and then azimuths with their relative field."""
    azimuth, field = numbers_of(lines[1:], 2)
    if field.min() < 0 or not 0 < field.max() <= 1.001:
        raise ValueError("its fields must lie between 0 and 1")
    turn = numbers_of(lines[:1], 1).item()
    return azimuth + turn, -20 * np.log10(np.maximum(field / field.max(), 10 ** (-DEEPEST_DB / 20)))


def _radio_mobile(lines: Lines) -> tuple[Array, Array]:
    """Gains in dB. The first 360 are in the level plane, which a tilted beam's peak lies outside."""
    (gains,) = numbers_of(lines, 1)
    if len(gains) not in ANT_LENGTHS:
        raise ValueError(f"it has {len(gains)} values, not 360, 540, 541 or 720")
    return np.arange(360.0), gains.max() - gains[:360]
