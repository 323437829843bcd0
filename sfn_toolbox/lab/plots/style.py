"""One look for all figures and tables, in Okabe and Ito's colour-blind-safe palette."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
import seaborn as sns

from sfn_core.support.atomic import PathLike, replacing

ORANGE = "#E69F00"
SKY = "#56B4E9"
GREEN = "#009E73"
YELLOW = "#F0E442"
BLUE = "#0072B2"
VERMILION = "#D55E00"
PURPLE = "#CC79A7"
GREY = "#777777"
COLOURS = {"Det": GREY, "Multi": BLUE, "Full": VERMILION, "Γ": ORANGE, "On demand": GREEN, "Flat margin": PURPLE}
_UNDATED = {".png": {"Software": None}, ".pdf": {"CreationDate": None}, ".svg": {"Date": None}}
_HEADINGS = {
    "status": ("Status", "{}"),
    "objective_value": ("Objective", "{:,.0f}"),
    "total_power_w": ("Power (W)", "{:,.0f}"),
    "on_air": ("On air", "{:,.0f}"),
    "switched_off": ("Switched off", "{:,.0f}"),
    "price": ("Price of robustness", "{:.1%}"),
    "gap": ("Optimality gap", "{:.1%}"),
    "nominal_coverage": ("Coverage as predicted", "{:.2%}"),
    "worst_coverage": ("Coverage, own worst case", "{:.2%}"),
    "holdout_coverage": ("Coverage of fresh homes", "{:.2%}"),
    "people_gained": ("People gained", "{:,.0f}"),
    "people_lost": ("People lost", "{:,.0f}"),
    "protection": ("Protection", "{:.1%}"),
    "interval": ("95% interval", "{}"),
    "strict_protection": ("Strict protection", "{:.1%}"),
    "mains_w": ("Mains power (W)", "{:,.0f}"),
    "saving": ("Saving", "{:.0%}"),
    "energy_mwh": ("Energy (MWh a year)", "{:,.1f}"),
}


def use_style() -> None:
    """Set matplotlib's defaults."""
    settings = {
        "figure.constrained_layout.use": True,
        "figure.dpi": 90,
        "axes.spines.top": False,
        "axes.spines.right": False,
    }
    sns.set_theme("notebook", "ticks", [BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, GREY], font_scale=0.9, rc=settings)


def axes(ax: Any, size: tuple[float, float] = (7.5, 4)) -> Any:
    """`ax`, or a new one."""
    return ax or plt.subplots(figsize=size, layout="constrained")[1]


def plain(text: object) -> str:
    """Text that matplotlib will neither read as mathematics, nor leave out of a legend."""
    return re.sub("^_", " _", str(text)).replace("$", r"\$")


def save(figure: Any, folder: PathLike, name: str) -> None:
    """Write a figure, whole or not at all. A PDF or SVG keeps its text as text, with no Type 3 font and no date.

    Parameters
    ----------
    figure : matplotlib Figure or Axes
        What to save.
    folder : str or Path
        It is made if it does not exist.
    name : str
        The file's name. It gets ".png", unless it ends in ".png", ".pdf" or ".svg".
    """
    file = Path(folder) / (name if Path(name).suffix.lower() in _UNDATED else f"{name}.png")
    suffix = file.suffix.lower()
    fonts: Any = {"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "sfn"}
    with replacing(file) as scratch, plt.rc_context(fonts):
        figure.figure.figure.savefig(scratch, dpi=110 if suffix == ".png" else 300, metadata=_UNDATED[suffix])


def table(frame: pd.DataFrame) -> pd.DataFrame:
    """A comparison from `studies`, with headings and units, as text.

    Parameters
    ----------
    frame : pandas.DataFrame
        From `studies.compare` or `studies.versus_today`.
    """
    if "protection_low" in frame:
        interval = [
            f"{low:.1%} to {high:.1%}"
            for low, high in zip(frame["protection_low"], frame["protection_high"], strict=True)
        ]
        frame = frame.assign(interval=interval)
    if "interrupted" in frame and "status" in frame:
        frame = frame.assign(
            status=frame["status"].mask(frame["interrupted"].eq(True), frame["status"] + " (interrupted)")
        )
    headings = dict(_HEADINGS)
    if "gap" in frame:  # a plan that was not found has none
        frame = frame.assign(gap=frame["gap"].where(frame["gap"].abs() < float("inf")))
    if frame.attrs.get("by_location"):  # a Reception has no worst case
        headings |= {
            "nominal_coverage": ("Coverage, paper's model", "{:.2%}"),
            "worst_coverage": ("Coverage, own model", "{:.2%}"),
        }
    shown = {
        heading: frame[key].map(form.format, na_action="ignore")
        for key, (heading, form) in headings.items()
        if key in frame
    }
    return pd.DataFrame(shown).fillna("")
