"""Shapefile, GeoPackage, KML and GeoJSON, through pyogrio: areas, and tables whose rows have a geometry."""

from __future__ import annotations

import codecs
import json
import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely
import shapely.geometry

from sfn_core.support import checks
from sfn_core.support.archives import existing, pick
from sfn_core.support.atomic import PathLike
from sfn_core.support.errors import DataWarning, FileFormatError, InputError

from .places import crs_of
from .tables import Table, listed, select, words
from .text import read_text

MAX_BYTES = 5e8
MAX_FEATURES = 2_000_000
# GDAL goes by a file's content, and would follow a mislabelled one to wherever it points.
_STARTS = {".shp": b"\x00\x00\x27\x0a", ".gpkg": b"SQLite format 3", ".kmz": b"PK", ".kml": b"<"}
FILE_SUFFIXES = (*_STARTS, ".geojson", ".json")
SUFFIXES = (*FILE_SUFFIXES, ".zip")
_REPAIRED = "winding order|autocorrect|non closed ring|measured .* not supported"  # GDAL loses nothing by these
_KML_OWN = {
    "timestamp",
    "begin",
    "end",
    "altitudeMode",
    "tessellate",
    "extrude",
    "visibility",
    "drawOrder",
    "icon",
    "id",
}
Feature = tuple[Any, dict[str, Any]]  # a geometry in longitude and latitude, or None; and its attributes


def is_vector(path: PathLike) -> bool:
    """Whether the name is that of a GIS file."""
    return Path(path).suffix.lower() in SUFFIXES


def read_features(path: PathLike, layer: str | None = None, crs: Any = None, encoding: str | None = None) -> Table:
    """A row for each feature, numbered from 1, with `Table.shapes`. `crs` replaces the file's own."""
    path, layer = pick(path, MAX_BYTES, FILE_SUFFIXES, layer)
    try:
        if path.suffix.lower() in _STARTS:
            features = _through_gdal(existing(path, MAX_BYTES), layer, crs, encoding)
        else:
            features = _geojson(json.loads(read_text(path, MAX_BYTES, encoding)), path, crs)
    except InputError:
        raise
    except (
        ValueError,
        KeyError,
        TypeError,
        AttributeError,
        IndexError,
        RuntimeError,
        shapely.errors.ShapelyError,
    ) as error:
        raise FileFormatError(
            f"{path} is not a whole shapefile, GeoPackage, KML or GeoJSON file; export it again. ({error})"
        ) from error
    return _as_table(features, Path(path).name)


def features_of(thing: Any, crs: Any = None) -> Table:
    """`read_features` for a shapely geometry, a GeoDataFrame, or anything else that describes itself as GeoJSON."""
    crs = getattr(thing, "crs", None) if crs is None else crs
    return _as_table(_geojson(thing.__geo_interface__, "The geometry", crs), "The geometry")


def _as_table(features: list[Feature], source: str) -> Table:
    if not features:
        raise FileFormatError(f"{source} has no features.")
    headers = list(dict.fromkeys(key for _, attributes in features for key in attributes))
    rows = [(n, [_cell(attributes.get(key)) for key in headers]) for n, (_, attributes) in enumerate(features, 1)]
    return Table(source, headers, rows, ",", shapes={n: shape for n, (shape, _) in enumerate(features, 1)})


def _cell(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or value != value:
        return ""
    return value if isinstance(value, int | float) and not isinstance(value, bool) else str(value).strip()


def _geojson(document: Any, path: PathLike, crs: Any) -> list[Feature]:
    items = document.get("features", [document])
    checks.at_most(f"The number of features in {path}", len(items), MAX_FEATURES)
    geometries = [item.get("geometry") if "geometry" in item or "properties" in item else item for item in items]
    if crs is None and document.get("crs"):  # QGIS still writes this member for projected layers
        crs = document["crs"]["properties"]["name"]
    shapes = _in_degrees([shapely.geometry.shape(g) if g else None for g in geometries], crs or 4326)
    return [(shape, item.get("properties") or {}) for shape, item in zip(shapes, items, strict=True)]


@contextmanager
def _gdal_warnings(file: Path) -> Iterator[None]:
    """Pass GDAL's complaints on afterwards. They come from a C callback, which no exception can leave."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    for text in dict.fromkeys(str(w.message) for w in caught if issubclass(w.category, RuntimeWarning)):
        if not re.search(_REPAIRED, text, re.IGNORECASE):
            warnings.warn(f"{file.name} may be damaged: {text}", DataWarning, stacklevel=5)


def _text_options(suffix: str, encoding: str | None) -> dict[str, str]:
    """Of GDAL's formats, only a shapefile may be in another encoding than UTF-8."""
    if encoding is None or suffix != ".shp":
        return {}
    try:
        name = codecs.lookup(encoding).name
    except LookupError:
        raise InputError(f"encoding={encoding!r} is unknown; try 'utf-8', 'cp1252' or 'cp850'.") from None
    return {"encoding": name.upper().replace("ISO8859", "ISO-8859")}


def _through_gdal(file: Path, layer: str | None, crs: Any, encoding: str | None) -> list[Feature]:
    """The features of a shapefile, GeoPackage or KML file, once it is seen to be what its name says."""
    import pyogrio.raw

    suffix = file.suffix.lower()
    features: list[Feature] = []
    with file.open("rb") as stream:
        head = stream.read(4000)
    if not head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(_STARTS[suffix]) or (
        suffix == ".kml" and (b"<kml" not in head or b"OGRVRT" in head)
    ):
        raise ValueError(f"it does not begin as a {suffix} file does")
    if suffix == ".shp":
        if 2 * int.from_bytes(head[24:28], "big") > file.stat().st_size:
            raise ValueError("it is shorter than its header says")
        for part in file.parent.iterdir():
            if part.stem == file.stem and part.suffix.lower() == ".dbf":
                existing(part, MAX_BYTES)
    options = _text_options(suffix, encoding)
    with _gdal_warnings(file):
        names = [str(name) for name, kind in pyogrio.list_layers(file) if kind is not None]
        chosen = [name for name in names if layer is None or words(name) == words(layer)]
        if not chosen and str(layer).casefold() == file.name.casefold():  # the file's name, and not a layer's
            chosen = names
        if len(chosen) != 1 and not (chosen and suffix in (".kml", ".kmz")):  # KML's folders are one table
            raise FileFormatError(f"{file.name} has the layers {listed(names)}; say which with layer=.")
        for name in chosen:
            count = pyogrio.read_info(file, layer=name, **options)["features"]
            checks.at_most(f"The number of features in {file.name}", len(features) + count, MAX_FEATURES)
            meta, _, geometry, columns = pyogrio.raw.read(
                file, layer=name, force_2d=True, datetime_as_string=True, **options
            )
            if len(geometry) < count:
                raise ValueError(f"only {len(geometry)} of {count} features can be read")
            if not (crs or meta["crs"]):
                raise FileFormatError(f"{file.name} does not say its coordinate system; pass it, like crs='EPSG:4326'.")
            own = _KML_OWN if suffix in (".kml", ".kmz") else ()
            fields = [(str(key), values) for key, values in zip(meta["fields"], columns, strict=True) if key not in own]
            shapes = _in_degrees(shapely.from_wkb(geometry), crs or meta["crs"])
            features += [(shape, {key: values[i] for key, values in fields}) for i, shape in enumerate(shapes)]
    return features


def _in_degrees(shapes: Any, crs: Any) -> Any:
    to_degrees = pyproj.Transformer.from_crs(crs_of(crs), 4326, always_xy=True)
    return shapely.transform(np.array(shapes, object), lambda xy: np.column_stack(to_degrees.transform(*xy.T.tolist())))


def read_polygons(
    path: Any,
    where: Mapping[str, Any] | None = None,
    layer: str | None = None,
    crs: Any = None,
    encoding: str | None = None,
    skip_rows: Sequence[int] = (),
) -> Table:
    """The one way in for areas: the features that `where` picks, with a warning of those that have no area."""
    table = features_of(path, crs) if hasattr(path, "__geo_interface__") else read_features(path, layer, crs, encoding)
    table.rows = [row for row in table.rows if row[0] not in skip_rows]
    select(table, where)
    drop_rows_without_area(table)
    return table


def drop_rows_without_area(table: Table) -> None:
    """Leave out, and name, the features that are not polygons. If none is one, `union_of` refuses the file."""
    shapes = table.row_shapes()
    missing = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    has_area = ~missing & (shapely.get_dimensions(shapes) == 2)
    if not has_area.any():
        return
    problem = "it is damaged or missing, so the area may lack a part; export the file again, or use skip_rows=[{row}]."
    table.refuse(missing, "geometry", problem)
    table.warn(
        np.flatnonzero(~missing & ~has_area).tolist(),
        "this is a point or a line, and was left out of the area; to confirm that, use skip_rows= or where=.",
    )
    table.rows = [row for row, kept in zip(table.rows, has_area, strict=True) if kept]


def read_area(
    path: PathLike,
    *,
    where: Mapping[str, Any] | None = None,
    layer: str | None = None,
    crs: Any = None,
    encoding: str | None = None,
    skip_rows: Sequence[int] = (),
) -> Any:
    """Read the union of a GIS file's polygons.

    Parameters
    ----------
    path : str or Path
        A shapefile, GeoPackage, KML or GeoJSON file, also within a `.zip` or `.gz`.
    where : mapping of str to str, optional
        Keep only the features with these values, such as `{"NAME": "Umbria"}`.
    layer : str, optional
        The layer of a GIS file, or the file in an archive, where there are several.
    crs : str or int, optional
        The coordinate system of the positions, such as "EPSG:27700". By default WGS 84, or a GIS file's own.
    encoding : str, optional
        That of the file's text, where it is not Unicode.
    skip_rows : sequence of int, optional
        Features to leave out, numbered from 1.

    Returns
    -------
    shapely geometry
        The area, in longitude and latitude.
    """
    table = read_polygons(path, where, layer, crs, encoding, skip_rows)
    return union_of(table.row_shapes(), str(path))


def as_area(area: Any) -> Any:
    """A shapely geometry from a file's name, a geometry, or a GeoJSON mapping; None stays None."""
    if area is None or isinstance(area, str | os.PathLike):
        return _area_in_file(area) if area else None
    try:
        described = getattr(area, "__geo_interface__", area)
        items = described.get("features", [described])
        return union_of([shapely.geometry.shape(item.get("geometry", item)) for item in items], "area")
    except (KeyError, TypeError, AttributeError, shapely.errors.ShapelyError):
        raise InputError(
            f"area must be a GIS file's name, or a polygon such as read_area gives, not {type(area).__name__}."
        ) from None


def _area_in_file(path: PathLike) -> Any:
    """The caller's own options are for another file, so advice must send the user to `read_area`."""
    advice = " Such options belong to read_area, whose result can be passed as the area."
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            area = read_area(path)
        except FileFormatError as error:
            raise FileFormatError(f"{error}{advice * ('=' in str(error))}") from None
    for warning in caught:
        warnings.warn(f"{warning.message}{advice * ('=' in str(warning.message))}", warning.category, stacklevel=4)
    return area


def union_of(shapes: Any, source: str) -> Any:
    """The union of the shapes that have an area, repaired where they cross themselves."""
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise FileFormatError(f"{source} has a position that is not on the globe; check it, or pass crs=.")
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid([shape for shape in shapes if shape is not None])))
    shape = shapely.union_all(parts[shapely.area(parts) > 0])
    if shape.is_empty or not (np.abs(shape.bounds) <= (360, 90, 360, 90)).all():
        raise FileFormatError(
            f"{source} holds no polygon in longitude and latitude; export one in EPSG:4326, or pass crs=."
        )
    shapely.prepare(shape)
    return shape


def within(shape: Any, lat: Any, lon: Any) -> Any:
    """Which points lie in an area, which may run past the 180th meridian; all of them if there is none."""
    if shape is None:
        return np.ones(len(lat), bool)
    turns = [0] + [360] * (shape.bounds[2] > 180) + [-360] * (shape.bounds[0] < -180)
    return np.any([shapely.intersects_xy(shape, np.add(lon, turn), lat) for turn in turns], axis=0)
