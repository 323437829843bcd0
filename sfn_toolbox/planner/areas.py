"""A plan's coverage and best-server areas as polygons."""

from __future__ import annotations

import io
import json
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import shapely.affinity
import shapely.geometry

from sfn_core.problem.result import Result, as_result
from sfn_core.support import checks
from sfn_core.support.atomic import PathLike, write_bytes, write_text
from sfn_core.support.checks import Array
from sfn_core.support.errors import InputError

from . import geo
from .export import FORMAT_VERSION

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


def export_areas(result: Result, path: PathLike) -> None:
    """Write `plan_areas` as `.geojson` or as a GeoPackage (`.gpkg`), atomically.

    Parameters
    ----------
    result : Result
        The plan.
    path : str or Path
        The file.
    """
    suffix = checks.choice("The suffix of path", Path(path).suffix.lower(), (".geojson", ".gpkg"))
    areas = plan_areas(result)
    if suffix == ".geojson":
        features = [
            {"type": "Feature", "geometry": shapely.geometry.mapping(shape), "properties": row} for shape, row in areas
        ]
        collection = {"type": "FeatureCollection", "format_version": FORMAT_VERSION, "features": features}
        write_text(path, json.dumps(collection, ensure_ascii=False) + "\n")
        return
    import pyogrio.raw

    content = io.BytesIO()
    fields = list(areas[0][1])
    columns = [np.array([row[key] for _, row in areas], object if key in ("kind", "name") else None) for key in fields]
    pyogrio.raw.write(
        content,
        shapely.to_wkb([shape for shape, _ in areas]),
        columns,
        fields,
        layer="areas",
        driver="GPKG",
        geometry_type="MultiPolygon",
        crs="EPSG:4326",
        layer_metadata={"format_version": str(FORMAT_VERSION)},
    )
    write_bytes(path, content.getvalue())
