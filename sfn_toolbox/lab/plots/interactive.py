"""A map to pan, zoom and point at: one self-contained page, with no tile server or other download."""

from __future__ import annotations

import io
import json
from base64 import b64encode
from dataclasses import dataclass
from html import escape
from importlib import resources
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from sfn_core.problem.result import Result
from sfn_core.problem.summary import status_words
from sfn_core.problem.uncertainty import PAPER_MODELS
from sfn_core.support.atomic import PathLike, place_for_plan, write_text

from .maps import CAUSES, SERVER_COLOURS, SIZE, coverage_map, raster_of, server_shades, towns


@dataclass(frozen=True, repr=False)
class InteractiveMap:
    """Shows itself in Jupyter, in a sandboxed frame."""

    html: str
    still_png: bytes = b""  # what shows where scripts do not run, as on GitHub
    meets_goal: bool = True

    def save(self, path: PathLike) -> Path:
        """Write the page, and return its file. A plan that misses its goal goes beside a good one, as `*-missed`."""
        file = place_for_plan(path, self.meets_goal)
        write_text(file, self.html)
        return file

    def __repr__(self) -> str:
        return "<Interactive map; rerun this cell, or trust the notebook, to see it>"

    def _repr_html_(self) -> str:
        # An untrusted notebook loses the frame, which uncovers the picture behind it.
        style = "position:absolute;top:0;left:0;width:100%;height:100%;border:1px solid #ccc;background:white"
        still = (
            f'<img alt="Map of the plan" height="560" src="data:image/png;base64,{b64encode(self.still_png).decode()}">'
        )
        attributes = f'title="Map of the plan" sandbox="allow-scripts" style="{style}"'
        frame = f'<iframe {attributes} srcdoc="{escape(self.html)}"></iframe>'
        return f'<div style="position:relative;height:600px">{still}{frame}</div>'


def interactive_map(result: Result) -> InteractiveMap:
    """Make a map to pan and zoom, with layers for coverage and its causes, margin, best server and population.

    Parameters
    ----------
    result : Result
        The plan.

    Returns
    -------
    InteractiveMap
        It shows itself in Jupyter, and `save` writes it as one page that loads nothing.
    """
    instance = result.instance
    evaluation = result.evaluation
    raster = raster_of(result.instance)
    west, east, south, north = raster.extent_km
    summary = result.summary()
    status = status_words(result) + " (interrupted)" * bool(result.statistics.get("interrupted"))
    covers = summary["Coverage"]
    left_out = (1 - result.coverage) * instance.population.sum()
    data = {
        "title": f"{instance.name}, {_model_words(result)}: {summary['Goal']}. Status: {status}",
        "outcome": f"{result.total_power_w:,.0f} W covers {covers}, and leaves out {left_out:,.0f} people.",
        "meets_goal": result.feasible,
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
    page = (resources.files("sfn_toolbox.lab.plots") / "map.html").read_text("utf-8")
    still = io.BytesIO()
    coverage_map(result, Figure(SIZE, layout="constrained").subplots()).figure.savefig(still, format="png", dpi=90)
    # With "<" escaped, no name can end the script element.
    return InteractiveMap(
        page.replace("__DATA__", json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")),
        still.getvalue(),
        result.feasible,
    )


def _model_words(result: Result) -> str:
    """The paper's name for the model, if it has one."""
    named = [name for name, model in PAPER_MODELS.items() if model == result.uncertainty]
    return named[0] if named else "Reception" if result.evaluation.served is not None else repr(result.uncertainty)
