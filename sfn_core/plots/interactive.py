"""A map to pan, zoom and point at: one self-contained page, with no tile server or other download."""

from __future__ import annotations

import json
from dataclasses import dataclass
from html import escape
from importlib import resources

import numpy as np

from ..problem.result import Result
from ..support.atomic import PathLike, write_text
from .maps import CAUSES, SERVER_COLOURS, raster_of, server_shades, towns


@dataclass(frozen=True, repr=False)
class InteractiveMap:
    """Shows itself in Jupyter, in a sandboxed frame."""

    html: str

    def save(self, path: PathLike) -> None:
        """Write the page."""
        write_text(path, self.html)

    def __repr__(self) -> str:
        return "<Interactive map; rerun this cell, or trust the notebook, to see it>"

    def _repr_html_(self) -> str:
        style = "width:100%;height:600px;border:1px solid #ccc"
        attributes = f'title="Map of the plan" sandbox="allow-scripts" style="{style}"'
        return f'<div><iframe {attributes} srcdoc="{escape(self.html)}"></iframe></div>'


def interactive_map(result: Result) -> InteractiveMap:
    """Layers for coverage and its causes, margin, best server and population."""
    instance, evaluation, raster = result.instance, result.evaluation, raster_of(result.instance)
    west, east, south, north = raster.extent_km
    data = {
        "title": f"{instance.name}: {result.total_power_w:,.0f} W covers {result.coverage:.1%} "
        + ("in the worst case" if evaluation.served is None else "by location probability"),
        "credit": instance.metadata.get("credit", ""),
        "extent": [float(edge) for edge in raster.extent_km],
        "pixel": raster.spacing_km,
        "causes": list(CAUSES.items()),
        "palette": SERVER_COLOURS,
        "points": instance.data["testpoint_km"].values.round(3).tolist(),
        "people": instance.population.round().tolist(),
        "cause": evaluation.cause.tolist(),
        "margin": np.maximum(evaluation.margin_db, -99).round(1).tolist(),
        "server": evaluation.server.tolist(),
        "stations": instance.data["station_km"].values.round(3).tolist(),
        "names": [str(name) for name in instance.data["station_name"].values],
        "power": result.power_w.tolist(),
        "offset": result.delay_offset_us.tolist(),
        "probability": None if evaluation.served is None else evaluation.served.round(3).tolist(),
        "shade": server_shades(result).tolist(),
        "towns": [[name, *km.tolist()] for name, km in towns(instance, max(east - west, north - south) / 2, 25)],
    }
    page = (resources.files("sfn_core.plots") / "map.html").read_text("utf-8")
    # With "<" escaped, no name can end the script element.
    return InteractiveMap(page.replace("__DATA__", json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")))
