"""Write the stored runs as a report, with a convergence plot."""

from __future__ import annotations

import math
import platform
import re
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import planner
import tables
from records import read
from targets import targets

from sfn_core import plots
from sfn_core.plots.charts import power_over_time, steps
from sfn_core.support.atomic import write_text

DOCS = Path(__file__).parents[1] / "docs"
COLUMNS = [
    "method",
    "case",
    "model",
    "seconds",
    "cores",
    "links",
    "power_w",
    "bound_w",
    "plans",
    "statistics",
    "peak_mb",
]


def load(folder: Path) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The solves, and the other measurements by name."""
    everything = read(folder)
    records = [r for r in everything if r["method"] not in planner.METHODS]
    runs = pd.DataFrame([r for r in records if r["method"] != "speed"], columns=COLUMNS).astype({"power_w": float})
    return runs, {r["case"]: r for r in records if r["method"] == "speed"} | {"planner": everything}


def blocks(runs: pd.DataFrame, speed: dict[str, Any]) -> dict[str, str]:
    makers = (tables.quality, tables.rivals, tables.proofs, tables.moves)
    found = {"targets": targets(runs, speed)} | {make.__name__: make(runs) for make in makers}
    return found | {make.__name__: make(speed["planner"]) for make in (planner.reception, planner.levers)}


def fill(text: str, found: dict[str, str]) -> str:
    """Replace each marked block of a page."""
    return re.sub(
        r"<!-- (\w+) -->.*?<!-- end -->", lambda m: f"<!-- {m[1]} -->\n{found[m[1]]}\n<!-- end -->", text, flags=re.S
    )


def draw(runs: pd.DataFrame, folder: Path) -> None:
    plots.use_style()
    groups = runs[runs["method"].isin(tables.RIVALS)].groupby(["case", "model"])
    if not len(groups):
        return
    columns = min(len(groups), 2)
    rows = math.ceil(len(groups) / columns)
    figure, axes = plt.subplots(rows, columns, figsize=(5 * columns, 3.6 * rows), squeeze=False)
    for ax in axes.flat[len(groups) :]:
        ax.remove()
    for ax, ((case, model), group) in zip(axes.flat, groups, strict=False):
        own = tables.ours(runs, case, model, group["cores"].max())
        for index, run in enumerate(own.itertuples()):
            label = None if index else f"auto, {len(own)} seeds" if len(own) > 1 else "auto"
            steps(ax, *np.reshape(run.plans, (-1, 2)).T, run.seconds, label=label, color="C0", linewidth=1)
        for run in group.itertuples():
            label = tables.RIVALS[run.method] + ("" if run.plans else " (no plan)")
            colour = f"C{1 + list(tables.RIVALS).index(run.method)}"
            steps(ax, *np.reshape(run.plans, (-1, 2)).T, run.seconds, label=label, color=colour)
        ax.set_title(f"{case}, {model}")
        power_over_time(ax)
    plots.save(figure, folder, "convergence")


def write(folder: Path, into_docs: bool) -> None:
    """Fill the marked blocks of docs/performance.md, or write a report beside the results."""
    runs, speed = load(folder)
    found = blocks(runs, speed)
    draw(runs, DOCS if into_docs else folder)
    if into_docs:
        path = DOCS / "performance.md"
        text = fill(path.read_text(encoding="utf-8"), found)
    else:
        path, text = folder / "report.md", f"# Benchmark on {platform.machine()}\n\n"
        text += "".join(f"## {name.capitalize()}\n\n{block}\n\n" for name, block in found.items())
        text += "![Best feasible power over time](convergence.png)\n" * (folder / "convergence.png").exists()
    write_text(path, text)
    print(f"The report is {path}")
