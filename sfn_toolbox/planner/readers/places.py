"""The positions of a table's rows."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pyproj
import shapely

from sfn_core.support import checks
from sfn_core.support.checks import Array
from sfn_core.support.errors import FileFormatError

from .numbers import Numbers, angle, is_blank, parse, tidy
from .tables import Table, text_of, words

SITE_DEG = 0.002  # about 200 m: a smaller shape, such as a site's fence, is as good as a point
_O_IS_EAST = (
    r"\b(breite|lange|laenge|ost|ostl\w*|standort|sender|hohe|leistung|lengte\w*|breedte\w*|oost\w*|langd|lengde\w*)\b"
)
_O_IS_WEST = (
    r"\b(longitudine|longitud|ovest|ouest|oeste|nom|nome|par|puissance|potenza|hauteur|altezza|commune|comune|"
    r"habitants|abitanti)\b"
)
_DATUM = r"\b(ed ?50|roma ?40|monte mario|paris|ntf|nad ?27|osgb ?(36)?|agd ?\d*|tokyo|bessel|rad|radians|gon|grades)\b"


def crs_of(crs: Any) -> pyproj.CRS:
    """A coordinate system that PROJ knows."""
    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise FileFormatError(
            f"crs={crs!r} is not a coordinate system that PROJ knows; write it like 'EPSG:27700'."
        ) from None


def _headers(found: Mapping[str, str]) -> list[str]:
    return [found["x"], found["y"]] if "x" in found else [found["lon"], found["lat"]]


def _unplaced(table: Table, found: Mapping[str, str]) -> Array:
    if table.shapes is not None:
        return np.array([shape is None or shape.is_empty for shape in table.row_shapes()])
    return np.array([is_blank(x) or is_blank(y) for x, y in zip(*map(table.cells, _headers(found)), strict=True)])


def drop_unplaced(table: Table, found: Mapping[str, str], no_position: str) -> None:
    """With "drop", leave out the rows that have no position, and name them."""
    if (
        checks.choice("no_position", no_position, ("error", "drop")) == "drop"
        and not (blank := _unplaced(table, found)).all()
    ):
        table.warn(np.flatnonzero(blank).tolist(), "the position is missing, so this was left out.")
        table.rows = [row for row, gone in zip(table.rows, blank, strict=True) if not gone]


def positions(
    table: Table,
    found: Mapping[str, str],
    numbers: Numbers,
    crs: Any,
    units: Mapping[str, str] | None = None,
    whole_dimensions: Collection[int] = (),
) -> tuple[Array, Array]:
    """WGS 84 latitudes and longitudes.

    A geometry that is no point gives one within it. That is refused, unless the caller uses such geometries
    whole: `whole_dimensions` has 0 for sets of points, 1 for lines and 2 for polygons.
    """
    headers = ["geometry"] * 2 if table.shapes is not None else _headers(found)
    if (blank := _unplaced(table, found)).any():
        i = int(blank.argmax())
        header = headers[table.shapes is None and not is_blank(table.cells(headers[0])[i])]
        raise table.error(
            i,
            header,
            f"the position is missing. Fill it in, or use skip_rows=[{table.rows[i][0]}] or no_position='drop'.",
        )
    if table.shapes is not None:
        lon, lat = shapely.get_coordinates(shapely.point_on_surface(table.row_shapes())).T
        _refuse_wide_shapes(table, whole_dimensions)
    else:
        roles = ("x", "y") if "x" in found else ("lon", "lat")
        shared = next((text for role, text in (units or {}).items() if role in roles), None)
        lon, lat = _written(table, headers, [words(shared or header) for header in headers], numbers, crs, "x" in found)
    lon = np.where((lon > 180) & (lon <= 360), lon - 360, lon)
    for header, values, most in zip(headers, (lon, lat), (180, 90), strict=True):
        if (bad := ~(np.abs(values) <= most)).any():
            i = int(bad.argmax())
            cell = values[i] if table.shapes is not None else table.cells(header)[i]
            raise table.error(
                i,
                header,
                f"{cell!r} is not on the globe. For projected positions pass the right crs=; for packed ones, "
                f"units={{'lat': 'DDMMSS'}}.",
            )
    problem = "the position is 0, 0, which is at sea. Fill it in, or use skip_rows=[{row}]."
    table.refuse((lat == 0) & (lon == 0), headers[0], problem)
    return np.asarray(lat), np.asarray(lon)


def _refuse_wide_shapes(table: Table, whole_dimensions: Collection[int]) -> None:
    shapes = table.row_shapes()
    west, south, east, north = shapely.bounds(shapes).T
    span_deg = np.hypot((east - west) * np.cos(np.radians(south)), north - south)
    wide = (span_deg > SITE_DEG) & ~np.isin(shapely.get_dimensions(shapes), list(whole_dimensions))
    remedy = "Give each row one point, name columns of positions with columns=, or use skip_rows=[{row}]"
    table.refuse(wide, "geometry", f"this is a line, an area or several points. {remedy}.")


def _written(
    table: Table, headers: list[str], said: list[str], numbers: Numbers, crs: Any, as_xy: bool
) -> tuple[Array, Array]:
    """Longitudes and latitudes from two columns, of projected coordinates or of angles."""
    if as_xy and crs_of(crs).is_projected:
        sizes = [
            1e3 if "km" in text.split() else 0.3048 if "ft" in text.split() else 1.0 if "m" in text.split() else None
            for text in said
        ]
        own = crs_of(crs).axis_info[0].unit_conversion_factor
        x, y = (
            numbers.column(h) * (1 if size is None or abs(size - own) < 1e-3 else size / own)
            for h, size in zip(headers, sizes, strict=True)
        )
        if max(np.abs(x).max(), np.abs(y).max()) <= 360:
            raise table.error(
                0, headers[0], f"the positions look like degrees, but crs={crs!r} is projected; use crs='EPSG:4326'."
            )
        x, y = _east_and_north(table, headers, x, y, crs_of(crs))
    else:
        if crs is None and (datum := re.search(_DATUM, " ".join(said))):
            raise table.error(
                0, headers[0], f"the header says {datum[0]!r}, which is not WGS 84 in degrees; pass its crs=."
            )
        x, y = _angles(table, headers, said)
    if crs is not None and (as_xy or crs_of(crs).is_geographic):
        x, y = map(
            np.array, pyproj.Transformer.from_crs(crs_of(crs), 4326, always_xy=True).transform(x.tolist(), y.tolist())
        )
    return x, y


def _east_and_north(table: Table, headers: list[str], x: Array, y: Array, crs: pyproj.CRS) -> tuple[Array, Array]:
    """Many national grids call the northing X, while a GIS always calls the easting so."""
    if crs.axis_info[0].direction != "north" or headers[0] in table.named or "x" not in words(headers[0]).split():
        return x, y
    as_gis = _in_area_of_use(x, y, crs)
    as_defined = _in_area_of_use(y, x, crs)
    if as_gis != as_defined:
        return (x, y) if as_gis else (y, x)
    if crs.axis_info[0].abbrev.upper() != "X":
        return x, y
    raise FileFormatError(
        f"{table.source}: {crs.name} defines X as the northing, but a GIS writes the easting as {headers[0]!r}. To "
        "settle it, pass columns={'easting': ..., 'northing': ...}."
    )


def _in_area_of_use(east: Array, north: Array, crs: pyproj.CRS) -> bool:
    """Whether most positions lie within a degree of the area that the system is made for."""
    if crs.area_of_use is None:
        return True
    lon, lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(east.tolist(), north.tolist())
    return bool(shapely.intersects_xy(shapely.box(*crs.area_of_use.bounds).buffer(1), lon, lat).mean() > 0.5)


def _angles(table: Table, headers: list[str], said: list[str]) -> tuple[Array, Array]:
    """Longitudes and latitudes in signed degrees, with hemispheres from the cells, the headers or other columns."""
    columns = [_east_spelt(table, headers[0]), table.cells(headers[1])]
    columns = _unpacked(table, columns, " ".join(said))
    values = np.empty((len(table.rows), 2))
    lettered = np.zeros(2, bool)
    for i, cells in enumerate(zip(*columns, strict=True)):
        axes = []
        for j, cell in enumerate(cells):
            try:
                values[i, j], axis = angle(cell)
            except ValueError:
                raise table.error(
                    i, headers[j], f"{cell!r} is not an angle; write it like 43.3878 or 43°23'16\"N."
                ) from None
            axes.append(axis)
            lettered[j] |= bool(axis)
        if axes == ["lat", "lon"]:
            values[i] = values[i, ::-1].copy()
        elif axes[0] == "lat" or axes[1] == "lon":
            raise table.error(
                i,
                headers[axes[0] != "lat"],
                f"the hemispheres of {cells[0]!r} and {cells[1]!r} do not make a position.",
            )
    for j, (back, forth) in enumerate((("w|west|ovest|ouest", "e|east|est"), ("s|south|sud", "n|north|nord"))):
        text = re.sub(r"\bd m s\b", "", said[j])
        if not lettered[j]:
            if (
                re.search(rf"\b({back})\b", text)
                and not re.search(rf"\b({forth})\b", text)
                and (values[:, j] >= 0).all()
            ):
                values[:, j] *= -1
            for header in table.headers:  # the hemisphere may have a column of its own
                named = re.search(r"hem|emisf|\b(lat|lon|[ns] ?[ns]|[ew] ?[ew])", words(header))
                if named and all(re.fullmatch(f"{back}|{forth}", words(cell)) for cell in table.cells(header)):
                    signs = [-1 if re.fullmatch(back, words(cell)) else 1 for cell in table.cells(header)]
                    values[:, j] = np.abs(values[:, j]) * signs
    return values[:, 0], values[:, 1]


def _east_spelt(table: Table, header: str) -> list[Any]:
    """O is ovest and ouest, but Ost and oost."""
    cells = table.cells(header)
    letters = {
        letter
        for cell in cells
        if isinstance(cell, str)
        for letter in re.findall("[OEW]", cell.upper().replace("DEG", ""))
    }
    context = " ".join(map(words, table.headers))
    if "O" not in letters or "E" in letters:
        return cells
    if "W" in letters or re.search(_O_IS_EAST, context):
        return [re.sub("[oO]", "E", cell) if isinstance(cell, str) else cell for cell in cells]
    if not re.search(_O_IS_WEST, context):
        raise FileFormatError(f"{table.source}: O in {header!r} may be ovest or Ost; write W or E in its place.")
    return cells


def _unpacked(table: Table, columns: list[list[Any]], said: str) -> list[list[Any]]:
    """Degrees, minutes and seconds run together, as DDMMSS, DD.MMSS or DDMM.mm."""
    numbers = [[parse(cell, ".") if "," not in str(cell) else parse(cell, ",") for cell in cells] for cells in columns]
    if any(value is None for values in numbers for value in values):
        return columns
    values = np.array(numbers, float)
    form = re.search(r"\b(d{2,3} ?mm ?(ss)?|dms|d m s)", said)
    if form and form[0].replace(" ", "").endswith("dmm") and np.abs(values[1]).max() > 90:
        scale = 100.0
    elif np.abs(values[1]).max() > 9000:
        scale = 1.0
    elif form and np.abs(values[1]).max() <= 90 and re.search(r"d mm ?ss", said):
        scale = 1e4
    else:
        if form and np.any(values % 1):
            raise FileFormatError(
                f"{table.source}: the header says DMS, but {text_of(columns[1][0])} may be decimal degrees. To settle "
                "it, pass units={'lat': 'DD.MMSS'} or units={'lat': 'degrees'}."
            )
        return columns
    packed = np.abs(values).round(8) * scale if scale != 100 else np.abs(values) // 100 * 1e4
    degrees = packed.round(4) // 1e4
    minutes = packed.round(4) // 100 % 100
    seconds = packed.round(4) % 100
    minutes = np.abs(values) % 100 if scale == 100 else minutes
    if (minutes >= 60).any() or (seconds > 60).any() or degrees[1].max() > 90:
        return columns
    if not form:
        raise FileFormatError(
            f"{table.source}: positions like {tidy(text_of(columns[1][0]))} are not degrees. Pass units="
            "{'lat': 'DDMMSS'} if they are packed so, or their crs= if they are projected."
        )
    return (np.sign(values) * (degrees + minutes / 60 + seconds / 3600)).tolist()
