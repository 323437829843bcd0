"""Which column plays which role, and the positions of a table's rows."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pyproj

from ...support import checks
from ...support.checks import Array
from ...support.errors import FileFormatError, InputError
from .numbers import Numbers, angle, is_blank
from .tables import Table, listed, words

# For each role, patterns for a header's `words`, surest first.
Roles = Mapping[str, Sequence[str]]
_ANGLE_UNIT = r"( (deg|degrees|decimal|dec|dd|dms|wgs ?84|n|e|north|east|nord|est|gradi|degres|decimale?s?|decimali))*"
POSITION: Roles = {
    "lat": [rf"(site |station |tx )?(lat|latitude|latitudine){_ANGLE_UNIT}( \d)?"],
    "lon": [rf"(site |station |tx )?(lon|lng|long|longitude|longitudine){_ANGLE_UNIT}( \d)?"],
    "x": [r"(coord(inat[ae])? |utm )?(x|easting|eastings|est|east)( m)?( \d)?"],
    "y": [r"(coord(inat[ae])? |utm )?(y|northing|northings|nord|north)( m)?( \d)?"],
}
_SYNONYMS = {"easting": "x", "northing": "y", "latitude": "lat", "longitude": "lon", "max_erp_w": "max_erp"}
_SYNONYMS |= {
    f"{role}_{unit}": role
    for role, unit in [("antenna_height", "m"), ("site_height", "m"), ("delay", "us"), ("current_erp", "w")]
}


def chosen_columns(columns: Mapping[str, Any] | None, roles: Roles) -> dict[str, Any]:
    """The user's `columns`, checked. None as a header says that the file has no such column."""
    if not isinstance(columns, Mapping | None):
        raise InputError(f"columns must map roles to headers, like {{'lat': 'Lat'}}, not {columns!r}.")
    return {
        checks.choice("A key of columns", _SYNONYMS.get(key, key), roles): header
        for key, header in (columns or {}).items()
    }


def scorer(roles: Roles, chosen: Mapping[str, Any]) -> Callable[[list[str]], int]:
    """How much a row looks like the header: a point for each role, and 100 for each header that the user named."""

    def score(cells: list[str]) -> int:
        names = {words(cell) for cell in cells}
        known = sum(
            any(re.fullmatch(pattern, name) for pattern in patterns for name in names) for patterns in roles.values()
        )
        return known + 100 * sum(words(header) in names for header in chosen.values())

    return score


def assign(
    table: Table, roles: Roles, chosen: Mapping[str, Any], crs: Any, required: Sequence[str], placed: bool = True
) -> dict[str, str]:
    """Each role's header. Everything that is missing or ambiguous is raised at once."""
    found = {role: table.find(header, "columns") for role, header in chosen.items() if header is not None}
    rivals = {}
    for role, patterns in roles.items():
        free = [header for header in table.headers if header not in found.values()]
        for pattern in () if role in chosen else patterns:
            if matches := [header for header in free if re.fullmatch(pattern, words(header))]:
                found[role], rivals[role] = matches[0], matches
                break
    problems = []
    if placed:
        grid = crs is not None and _crs(crs).is_projected
        if grid and "lat" in chosen and "lon" in chosen:
            found |= {"x": found["lon"], "y": found["lat"]}
        projected = "x" in chosen or ("x" in found and (grid or "lat" not in found)) or (grid and "lat" not in found)
        for role in ("lat", "lon") if projected else ("x", "y"):
            found.pop(role, None)
        if "lat" not in found and "x" not in found:
            problems.append(
                "no position was recognised; pass columns={'lat': ..., 'lon': ...}, "
                "or columns={'x': ..., 'y': ...} with crs="
            )
        else:
            required = [*required, *(("x", "y") if projected else ("lat", "lon"))]
        if projected and crs is None:
            problems.append("the positions are x and y; pass their system, like crs='EPSG:32633'")
    problems += [
        f"no column was recognised as {role}; pass columns={{{role!r}: ...}}" for role in required if role not in found
    ]
    problems += [
        f"{listed(matches)} could each be {role}; pass columns={{{role!r}: ...}}"
        for role, matches in rivals.items()
        if len(matches) > 1 and role in found
    ]
    if problems:
        raise FileFormatError(
            f"{table.source}: " + ".\nAlso, ".join(problems) + f".\nIts columns: {listed(table.headers)}."
        )
    return found


def _crs(crs: Any) -> pyproj.CRS:
    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"crs={crs!r} is not a coordinate system that PROJ knows; write it like 'EPSG:27700'."
        ) from None


def positions(table: Table, found: Mapping[str, str], numbers: Numbers, crs: Any) -> tuple[Array, Array]:
    """WGS 84 latitudes and longitudes."""
    headers = [found["x"], found["y"]] if "x" in found else [found["lon"], found["lat"]]
    for header in headers:
        for i, cell in enumerate(table.cells(header)):
            if is_blank(cell):
                raise table.error(
                    i, header, f"the position is missing. Fill it in, or use skip_rows=[{table.rows[i][0]}]."
                )
    if "x" in found and _crs(crs).is_projected:
        lon, lat = (numbers.column(header) for header in headers)
        if max(np.abs(lon).max(), np.abs(lat).max()) <= 360:
            raise table.error(
                0, headers[0], f"the positions look like degrees, but crs={crs!r} is projected; use crs='EPSG:4326'."
            )
    else:
        lon, lat = _angles(table, headers)
    if crs is not None and ("x" in found or _crs(crs).is_geographic):
        lon, lat = pyproj.Transformer.from_crs(_crs(crs), 4326, always_xy=True).transform(lon, lat)
    for header, values, most in zip(headers, (lon, lat), (180, 90), strict=True):
        if (bad := ~(np.abs(values) <= most)).any():
            i = int(bad.argmax())
            raise table.error(
                i,
                header,
                f"{table.cells(header)[i]!r} is not on the globe; for projected positions pass the right crs=.",
            )
    return np.asarray(lat), np.asarray(lon)


def _angles(table: Table, headers: list[str]) -> tuple[Array, Array]:
    values, swapped = np.empty((len(table.rows), 2)), []
    for i, cells in enumerate(zip(*map(table.cells, headers), strict=True)):
        axes = []
        for j, cell in enumerate(cells):
            try:
                values[i, j], axis = angle(cell)
            except ValueError:
                raise table.error(
                    i, headers[j], f"{cell!r} is not an angle; write it like 43.3878 or 43°23'16\"N."
                ) from None
            axes.append(axis)
        if axes == ["lat", "lon"]:
            values[i] = values[i, ::-1].copy()
            swapped.append(i)
        elif axes[0] == "lat" or axes[1] == "lon":
            raise table.error(
                i,
                headers[axes[0] != "lat"],
                f"the hemispheres of {cells[0]!r} and {cells[1]!r} do not make a position.",
            )
    table.warn(swapped, "latitude and longitude are in each other's columns; their hemisphere letters were followed.")
    return values[:, 0], values[:, 1]
