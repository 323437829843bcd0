"""A plan for spreadsheets and GIS. Names stay text in every format, and files are written atomically."""

from __future__ import annotations

import csv
import json
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from sfn_core.problem.costs import Energy, cost_table
from sfn_core.problem.instance import Instance
from sfn_core.problem.result import Result, as_result
from sfn_core.problem.summary import status_words
from sfn_core.support import checks
from sfn_core.support.atomic import PathLike, place_for_plan, write_bytes, write_text
from sfn_core.support.errors import InputError

from . import geo
from .readers.optional import require

FORMAT_VERSION = 1
BANDS = ("covered", "margin_db", "server", "cause", "population")


def plan_table(result: Result) -> pd.DataFrame:
    """A row for each station. With free delays, `delay_us` is the full static delay to set.

    Parameters
    ----------
    result : Result
        The plan.

    Returns
    -------
    pandas.DataFrame
        Each station's name, position, power and the people that it serves.

    Examples
    --------
    >>> import sfn_core as sfn
    >>> result = sfn.Result.from_plan(sfn.load_instance("tiny"), [30, 0, 40])
    >>> sfn.plan_table(result)["people_served"].tolist()
    [60.0, 0.0, 30.0]
    """
    result = as_result(result)
    data = result.instance.data
    evaluation = result.evaluation
    table = pd.DataFrame({"station": np.arange(len(result.power_w)), "name": data["station_name"].values})
    for column, key in (("lat", "station_lat"), ("lon", "station_lon"), ("today_w", "current_power_w")):
        if key in data:
            table[column] = data[key].values
    served = np.bincount(
        evaluation.server[evaluation.covered], result.instance.population[evaluation.covered], len(table)
    )
    if result.delay_offset_us.any() or result.settings.get("max_delay_us") is not None:
        table["delay_offset_us"] = result.delay_offset_us
        table["delay_us"] = result.tuned_instance.static_delay_us
    if (costs := cost_table(result.instance, result.objective)) is not None:
        name = "mains_w" if isinstance(result.objective, Energy) else "cost"
        table[name] = costs[table["station"], result.instance.levels_of(result.power_w)]
    if result.instance.fixed.any():
        table["fixed"] = result.instance.fixed
    return table.assign(
        max_erp_w=result.instance.max_power_w,
        power_w=result.power_w,
        on_air=result.power_w > 0,
        people_served=served,
    )


def export_plan(result: Result, path: PathLike) -> Path:
    """Write the stations as `.csv`, `.geojson` or `.kml`, or the coverage as a GeoTIFF (`.tif`).

    Parameters
    ----------
    result : Result
        The plan.
    path : str or Path
        The file. Its suffix chooses the format.

    Returns
    -------
    Path
        The file written. A plan that misses its goal does not replace a good one, but goes beside it as `*-missed`.
    """
    result = as_result(result)
    writers = {".csv": _csv, ".geojson": _geojson, ".kml": _kml, ".tif": _geotiff, ".tiff": _geotiff}
    write = writers[check_format(result.instance, path)]
    file = place_for_plan(path, result.feasible)
    write(result, file)
    return file


def check_format(instance: Instance, path: PathLike) -> str:
    """The suffix of `path`, if a plan for this instance can be exported so."""
    suffix = checks.choice(
        "The suffix of path", Path(path).suffix.lower(), (".csv", ".geojson", ".kml", ".tif", ".tiff")
    )
    if suffix != ".csv" and "station_lat" not in instance.data:
        raise InputError(
            f"The instance has no latitudes and longitudes, so it cannot be written as {suffix}; use .csv."
        )
    if suffix.startswith(".tif"):
        require("rasterio", "terrain")
    return suffix


def write_csv(table: pd.DataFrame, path: PathLike) -> None:
    """UTF-8 with a mark, for Excel. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table.map(
        lambda cell: "'" + cell if isinstance(cell, str) and re.match(r"\s*[=+\-@]|[\t\r]", cell) else cell
    )
    text = safe.assign(format_version=FORMAT_VERSION).to_csv(
        index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n"
    )
    write_text(path, text, "utf-8-sig")


def _rows(result: Result) -> pd.DataFrame:
    return plan_table(result).assign(plan_status=status_words(result))


def _csv(result: Result, path: PathLike) -> None:
    write_csv(_rows(result), path)


def _geojson(result: Result, path: PathLike) -> None:
    """A point for each station."""
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [row.pop("lon"), row.pop("lat")]},
            "properties": row,
        }
        for row in _rows(result).to_dict("records")
    ]
    collection = {"type": "FeatureCollection", "format_version": FORMAT_VERSION, "features": features}
    write_text(path, json.dumps(collection, ensure_ascii=False, indent=1) + "\n")


def _kml(result: Result, path: PathLike) -> None:
    """A placemark for each station."""

    def add(parent: ElementTree.Element, tag: str, text: object = "", **attributes: str) -> ElementTree.Element:
        element = ElementTree.SubElement(parent, tag, attributes)
        element.text = re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", "\ufffd", str(text))  # XML cannot hold these
        return element

    root = ElementTree.Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = add(root, "Document")
    add(document, "name", result.instance.name)
    add(document, "description", status_words(result))
    for style, colour, scale in (("on", "ff009fe6", 1.1), ("off", "ff999999", 0.6)):
        block = add(document, "Style", id=style)
        icon = add(block, "IconStyle")
        add(icon, "color", colour)
        add(icon, "scale", scale)
        add(add(block, "BalloonStyle"), "text", "$[description]")  # the default balloon reads the name as HTML
    add(add(add(document, "ExtendedData"), "Data", name="format_version"), "value", FORMAT_VERSION)
    for row in _rows(result).to_dict("records"):
        mark = add(document, "Placemark")
        position = f"{row.pop('lon')},{row.pop('lat')}"
        add(mark, "name", row.pop("name"))
        add(mark, "description", f"{row['power_w']:,.4g} W ERP" if row["on_air"] else "Off")
        add(mark, "styleUrl", "#on" if row["on_air"] else "#off")
        values = add(mark, "ExtendedData")
        for key, value in row.items():
            add(add(values, "Data", name=str(key)), "value", value)
        add(add(mark, "Point"), "coordinates", position)
    ElementTree.indent(root)
    write_text(
        path,
        ElementTree.tostring(root, "unicode", xml_declaration=False).join(
            ['<?xml version="1.0" encoding="UTF-8"?>\n', "\n"]
        ),
    )


def _geotiff(result: Result, path: PathLike) -> None:
    """The coverage, with a band for each of `BANDS`."""
    rasterio = require("rasterio", "terrain")
    instance = result.instance
    evaluation = result.evaluation
    raster = geo.Raster.of(instance.data["testpoint_km"].values, instance.metadata.get("pixel_km"))
    layers = (evaluation.covered, np.maximum(evaluation.margin_db, -999), evaluation.server, evaluation.cause)
    images = [raster.image(layer) for layer in layers] + [raster.total(instance.population)]
    if evaluation.served is not None:
        images.append(raster.image(evaluation.served))
    west, _, _, north = np.multiply(raster.extent_km, 1000)
    profile = {"driver": "GTiff", "count": len(images), "dtype": "float32", "nodata": np.nan, "compress": "deflate"}
    profile |= {
        "height": raster.owner.shape[0],
        "width": raster.owner.shape[1],
        "crs": geo.Plane(*instance.metadata["plane"]).crs,
    }
    transform = rasterio.Affine(1000 * raster.pixel_km, 0, west, 0, -1000 * raster.pixel_km, north)
    with rasterio.MemoryFile() as memory:  # GDAL may only log a failed write
        with memory.open(transform=transform, **profile) as target:
            target.write(np.array(images, np.float32)[:, ::-1])
            target.descriptions = (*BANDS, "probability")[: len(images)]
            target.update_tags(
                format_version=FORMAT_VERSION,
                plan_status=status_words(result),
                cause="0 covered, 1 noise, 2 self-interference",
                credit=instance.metadata.get("credit", ""),
            )
        write_bytes(path, memory.read())
