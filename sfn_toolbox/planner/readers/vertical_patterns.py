"""The vertical part of antenna files, and the columns of a station list that give it or its tilt."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np

from sfn_core.support.archives import contents, is_archive, single_file
from sfn_core.support.atomic import PathLike
from sfn_core.support.checks import Array
from sfn_core.support.errors import FileFormatError, InputError

from ..vertical import DEPRESSION_DEG, generic_pattern_db, tilted
from .headers import Vocabulary
from .pattern_files import DEEPEST_DB, SUFFIXES, Lines, find_pattern_file, numbers_of, pattern_text, split_lines
from .patterns import MAX_BYTES
from .quantities import Quantities
from .tables import words

_TILT = r"\b((down|beam|up)?tilt|inclinazione|inclinaison)\b"
_ELECTRICAL = "electrical|elec|el|e|elettrico|elettrica|electrique"
_TOTAL = "total|totale|tot|overall|combined|composite|resultant|sum"
ROLES = {
    "electrical_tilt": [rf"(?=.*\b({_ELECTRICAL})\b)(?!.*\b(azimuth?|bearing|direction)\b).*{_TILT}.*|etilt( deg)?"],
    "tilt": [rf"(?!.*\b(azimuth?|bearing|direction|{_ELECTRICAL})\b).*{_TILT}.*|mtilt( deg)?"],
    "vertical_pattern": [
        r"(vertical|elevation) (antenna )?(pattern|diagram)( file)?|vrp( file)?|diagramm[ae] verticale?"
    ],
}
TILT = Vocabulary(
    f"(down|beam|e|m)?tilt|inclinazione|inclinaison|down|beam|angle|{_TOTAL}|antenn[ae]|aerial|ant|{_ELECTRICAL}"
    "|mechanical|mech|m|meccanic[oa]|mecanique",
    {"deg|degrees?|gradi|degres?": ("°", 1.0), "rad|radians?": ("rad", 180 / np.pi)},
    "°",
    {"up": "up|uptilt|upwards?"},
)
VOCABULARY = {"tilt": TILT, "electrical_tilt": TILT}
_FILE_ROLES = ("pattern_file", "vertical_pattern")
MOST_TILT_DEG = 45.0
_GENERIC = {"generic": False, "fcc": False, "generic low power": True, "fcc low power": True}


def read_vertical_pattern(path: PathLike) -> Array | None:
    """Read an antenna's vertical pattern.

    Parameters
    ----------
    path : str or Path
        An MSI/Planet or Radio Mobile file, or SPLAT!'s `.el`, or the `.az` beside that.

    Returns
    -------
    array of shape (721,), or None
        The attenuation in dB, every 0.25° from straight up to straight down. It adds to that of `read_pattern`. None
        if the file has no vertical part.
    """
    file = _vertical_file(Path(path).expanduser())
    if file is None:
        return None
    lines = split_lines(pattern_text(file, MAX_BYTES))
    try:
        if any(line[0] in ("HORIZONTAL", "VERTICAL") for line in lines):
            pattern_db = _planet(lines)
        elif file.suffix.lower() == ".el":
            pattern_db = _splat(lines)
        else:
            pattern_db = _radio_mobile(lines) if all(len(line) == 1 for line in lines) else None
        if pattern_db is not None and not np.isfinite(pattern_db).all():
            raise ValueError("a value is not finite")
    except (ValueError, IndexError) as error:
        raise FileFormatError(f"{path} does not hold a whole vertical pattern: {error}.") from None
    return pattern_db if pattern_db is not None and np.ptp(pattern_db) > 0 else None


def _vertical_file(path: Path) -> Path | None:
    """SPLAT! keeps the elevations in an `.el` beside the `.az`. Either may be packed, alone or with the other."""
    packed = contents(path, MAX_BYTES) if is_archive(path) else []
    has_azimuths = any(file.suffix.lower() == ".az" for file in packed)
    file = single_file(path, MAX_BYTES, SUFFIXES if has_azimuths else (*SUFFIXES, ".el", ".txt"))
    if file.suffix.lower() != ".az":
        return file
    beside = find_pattern_file(f"{file.stem}.el", [file.parent, path.parent])
    return None if beside is None else single_file(beside, MAX_BYTES, (".el",))


def _planet(lines: Lines) -> Array | None:
    """A line `VERTICAL n`, and then n angles with their attenuation. 0° is ahead, and 90° straight down."""
    start = next((i for i, line in enumerate(lines) if line[0] == "VERTICAL"), None)
    count = 0 if start is None else int(lines[start][1])
    if start is None or count < 2 or start + 1 == len(lines):
        return None
    angle_deg, loss_db = numbers_of(lines[start + 1 : start + 1 + count], 2)
    if len(angle_deg) < count:
        raise ValueError(f"it has {len(angle_deg)} of {count} vertical values")
    if loss_db.max() <= 0:  # some makers write gains
        loss_db = -loss_db
    ahead_db = np.interp(DEPRESSION_DEG, angle_deg, loss_db, period=360)
    return ahead_db - ahead_db.min()


def _splat(lines: Lines) -> Array:
    """A mechanical tilt with its azimuth, and then angles below the horizontal with their relative field."""
    angle_deg, field = numbers_of(lines[1:], 2)
    if len(field) < 2 or field.min() < 0 or not 0 < field.max() <= 1.001:
        raise ValueError("its fields must lie between 0 and 1")
    order = np.argsort(angle_deg)
    loss_db = -20 * np.log10(np.maximum(field / field.max(), 10 ** (-DEEPEST_DB / 20)))
    return tilted(np.interp(DEPRESSION_DEG, angle_deg[order], loss_db[order]), float(lines[0][0].replace(",", ".")))


def _radio_mobile(lines: Lines) -> Array | None:
    """After 360 azimuths, gains from straight up to straight down. The azimuths already hold the level plane's loss."""
    gains_db = numbers_of(lines, 1)[0, 360:541]
    if len(gains_db) < 180:
        return None
    return gains_db[90] - np.interp(DEPRESSION_DEG, np.arange(len(gains_db)) - 90, gains_db)


def vertical_columns(read: Quantities, folders: list[Path]) -> dict[str, Any]:
    """The columns `vertical_pattern_db`, `tilt_deg` and `electrical_tilt_deg`, as far as the list gives them."""
    columns: dict[str, Any] = {f"{role}_deg": _tilts_deg(read, role) for role in VOCABULARY if role in read.found}
    blank = np.full(len(read.table.rows), np.nan)
    electrical_deg = columns.get("electrical_tilt_deg", blank)
    # A file's pattern has its electrical tilt built in. An electrical or a total tilt in the list replaces that.
    replaces_beam = np.isfinite(electrical_deg)
    if "tilt" in read.found and _is_total(read):
        replaces_beam |= np.isfinite(columns["tilt_deg"])
        columns["tilt_deg"] = columns["tilt_deg"] - np.nan_to_num(electrical_deg)
        read.note("tilt", "a total, which includes the electrical tilt")
    patterns = [_pattern_of_row(read, row, folders, replaces_beam[row]) for row in range(len(blank))]
    if any(pattern is not None for pattern in patterns):
        return columns | {"vertical_pattern_db": patterns}
    return columns


def _is_total(read: Quantities) -> bool:
    return bool(re.search(rf"\b({_TOTAL})\b", words(read.units.get("tilt", "")) + " " + words(read.found["tilt"])))


def _pattern_of_row(read: Quantities, row: int, folders: list[Path], level_beam: bool) -> Array | None:
    """One station's vertical pattern. With `level_beam`, a file's beam is turned to the horizontal."""
    names = {role: str(read.table.cells(read.found[role])[row]) for role in _FILE_ROLES if role in read.found}
    own_db = _from_file(read, "pattern_file", row, names.get("pattern_file", ""), folders)
    # The azimuths of a Radio Mobile file hold the level plane's loss, which its elevations give back along the beam.
    along_beam_db = 0.0 if own_db is None else min(own_db.min(), 0.0)
    name = names.get("vertical_pattern", "")
    if words(name) in _GENERIC:
        return generic_pattern_db(_GENERIC[words(name)]) + along_beam_db
    listed_db = _from_file(read, "vertical_pattern", row, name, folders)
    pattern_db = own_db if listed_db is None else listed_db - min(listed_db.min(), 0.0) + along_beam_db
    if pattern_db is None or not level_beam:
        return pattern_db
    return tilted(pattern_db, -DEPRESSION_DEG[pattern_db <= pattern_db.min() + 0.01].mean())


def _from_file(read: Quantities, role: str, row: int, name: str, folders: list[Path]) -> Array | None:
    if not name:
        return None
    file = find_pattern_file(name, folders) or find_pattern_file(f"{name}.el", folders)
    if file is None and role == "vertical_pattern" and words(name) not in ("", "none", "no", "n a"):
        raise read.table.error(row, read.found[role], f"{name!r} is neither 'generic' nor a file in the list's folder.")
    try:
        return None if file is None else read_vertical_pattern(file)
    except InputError as error:
        raise read.table.error(row, read.found[role], str(error)) from None


def _tilts_deg(read: Quantities, role: str) -> Array:
    """Positive is down, unless the header or `units` says "up"."""
    tilts_deg = read.linear(role, TILT)
    read.table.refuse(np.abs(tilts_deg) > MOST_TILT_DEG, read.found[role], f"a tilt may not pass {MOST_TILT_DEG:g}°.")
    if "up" in read.meaning(role, TILT).qualifiers:
        return -tilts_deg
    if (tilts_deg < 0).any() and not (tilts_deg > 0).any() and role not in read.units:
        remedy = f"units={{{role!r}: 'deg up'}} if negative means down, or 'deg down'"
        read.refuse(role, "every tilt is negative, which may mean up or down", remedy)
    return tilts_deg
