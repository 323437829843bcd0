"""A plan's coverage and best-server areas as polygons."""

from __future__ import annotations

import json
import shutil
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import shapely.affinity
import shapely.geometry

from sfn_core.problem.result import Result, as_result
from sfn_core.problem.summary import status_words
from sfn_core.support import checks
from sfn_core.support.atomic import PathLike, check_writable, place_for_plan, replacing, write_text
from sfn_core.support.checks import Array
from sfn_core.support.errors import InputError

from . import geo
from .export import FORMAT_VERSION

LAYER = "areas"
CAUSES = ("covered", "lost to noise", "lost to interference")


def plan_areas(result: Result) -> list[tuple[Any, dict[str, Any]]]:
    """A plan's coverage and best-server areas, as polygons in longitude and latitude.

    Parameters
    ----------
    result : Result
        The plan.

    Returns
    -------
    list of (shapely.MultiPolygon, dict)
        Each area with its `kind`, `name`, `station` and `people`. The kind is "coverage" for the covered land and for
        each cause of loss, and "server" for each station's area.
    """
    result = as_result(result)
    instance = result.instance
    evaluation = result.evaluation
    if "plane" not in instance.metadata:
        raise InputError("The instance has no latitudes and longitudes, so it has no areas.")
    raster = geo.Raster.of(instance.data["testpoint_km"].values, instance.metadata.get("pixel_km"))
    plane = geo.Plane(*instance.metadata["plane"])
    corner = np.array(raster.extent_km[::2])
    groups = [("coverage", name, -1, evaluation.cause == cause) for cause, name in enumerate(CAUSES)]
    for s, name in enumerate(instance.data["station_name"].values):
        groups.append(("server", str(name), s, evaluation.covered & (evaluation.server == s)))
    areas = []
    for kind, name, station, testpoints in groups:
        if testpoints.any():
            row, column = np.nonzero(raster.image(testpoints) == 1)
            shape = shapely.union_all(shapely.box(column, row, column + 1, row + 1))
            shape = shapely.transform(shape, lambda xy: _lon_lat(plane, corner + xy * raster.pixel_km))
            parts = [shapely.geometry.polygon.orient(part) for part in _cut_at_180(shape)]
            people = float(instance.population[testpoints].sum())
            areas.append(
                (shapely.MultiPolygon(parts), {"kind": kind, "name": name, "station": station, "people": people})
            )
    return areas


def _lon_lat(plane: geo.Plane, km: Array) -> Array:
    """Longitudes run on past ±180°, so that no polygon wraps round the globe."""
    lat, lon = plane.latlon(km)
    return np.column_stack([lon - 360 * np.rint((lon - plane.lon) / 360), lat]).round(6)


def _cut_at_180(shape: Any) -> list[Any]:
    """The polygons of a shape, cut at the 180th meridian as RFC 7946 asks."""
    if shape.bounds[0] >= -180 and shape.bounds[2] <= 180:
        return list(shapely.get_parts(shape))
    turned = [shapely.affinity.translate(shapely.make_valid(shape), turn) for turn in (-360, 0, 360)]
    parts = shapely.get_parts(shapely.intersection(turned, shapely.box(-180, -90, 180, 90)))
    return [part for part in parts if part.area > 0]


def export_areas(result: Result, path: PathLike) -> Path:
    """Write `plan_areas` as `.geojson` or as a GeoPackage (`.gpkg`), atomically. That keeps its other layers.

    Parameters
    ----------
    result : Result
        The plan.
    path : str or Path
        The file.

    Returns
    -------
    Path
        The file written. A plan that misses its goal does not replace a good one, but goes beside it as `*-missed`.
    """
    suffix = checks.choice("The suffix of path", Path(path).suffix.lower(), (".geojson", ".gpkg"))
    result = as_result(result)
    areas = [(shape, row | {"plan_status": status_words(result)}) for shape, row in plan_areas(result)]
    if suffix == ".gpkg":
        file = place_for_plan(path, result.feasible, lambda file: _status_in(file) in ("optimal", "feasible"))
        _write_layer(areas, file)
        return file
    file = place_for_plan(path, result.feasible)
    features = [
        {"type": "Feature", "geometry": shapely.geometry.mapping(shape), "properties": row} for shape, row in areas
    ]
    collection = {"type": "FeatureCollection", "format_version": FORMAT_VERSION, "features": features}
    write_text(file, json.dumps(collection, ensure_ascii=False) + "\n")
    return file


def check_geopackage(path: PathLike) -> None:
    """Refuse a GeoPackage to which the areas cannot be added without a loss."""
    if (file := check_writable(path)).is_file():
        _status_in(file)


def _status_in(file: Path) -> str | None:
    """The status of the plan whose areas a GeoPackage holds, if any. Those of format 1 may state none."""
    import pyogrio

    if not file.stat().st_size:
        return None
    if Path(f"{file}-wal").exists():
        raise InputError(f"{file.name} is open in another program, whose changes would be lost; close it there.")
    try:
        layers = [name for name, _ in pyogrio.list_layers(file) if name.lower() == LAYER]
    except pyogrio.errors.DataSourceError:
        raise InputError(f"{file.name} is not a GeoPackage, and would be lost; choose another name.") from None
    if not layers:
        return None
    metadata = pyogrio.read_info(file, layer=layers[0])["layer_metadata"] or {}
    if "format_version" not in metadata:
        raise InputError(f"{file.name} has a layer {LAYER!r} of your own, which would be lost; choose another file.")
    return metadata.get("plan_status", "feasible")


def _write_layer(areas: list[tuple[Any, dict[str, Any]]], file: Path) -> None:
    import pyogrio.raw

    check_geopackage(file)
    first = areas[0][1]
    columns = [
        np.array([row[key] for _, row in areas], object if isinstance(first[key], str) else None) for key in first
    ]
    with replacing(file) as scratch:
        if file.is_file() and file.stat().st_size:
            shutil.copyfile(file, scratch)
        pyogrio.raw.write(
            scratch,
            shapely.to_wkb([shape for shape, _ in areas]),
            columns,
            list(first),
            layer=LAYER,
            driver="GPKG",
            geometry_type="MultiPolygon",
            crs="EPSG:4326",
            layer_metadata={"format_version": str(FORMAT_VERSION), "plan_status": first["plan_status"]},
        )
