"""`auto` against its rivals, each on one core for the same time: the table and the plot."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from tables import NEAR, markdown, time_to

import sfn_core as sfn
from sfn_core import plots
from sfn_toolbox.lab.plots.charts import steps

LARGE = 1_000_000  # links; the paper's instances have about so many
MOST_SHOWN = 5  # times the best known power; a solver's first plans can take far more
SOLVERS = {"scip": "SCIP", "highs": "HiGHS", "cpsat": "CP-SAT"}
ENTRANTS = {"auto": "Our search", "plain": "Plain annealer", "hybrid": "Algorithm 1", **SOLVERS}
ENTRANTS |= {f"{name}-warm": f"{label}, from ours" for name, label in SOLVERS.items()}


def primal_integral(plans: list[list[float]], best_w: float, seconds: float) -> float:
    """The mean over the time of 1 - best known / best so far, which is 1 until there is a plan."""
    time_s, power_w = np.reshape(plans, (-1, 2)).T
    edges = np.r_[0, np.minimum(time_s, seconds), seconds]
    return float(np.diff(edges) @ np.r_[1, 1 - best_w / power_w] / seconds)


def best_in_time(run: Any) -> float:
    """The least power of a run, or infinity. A plan found after the limit does not count."""
    return min((watts for time_s, watts in run.plans if time_s <= 1.02 * run.seconds), default=np.inf)


def entries(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs of the contest: those on one core, but for the known optima and the hard cases."""
    return runs[(runs["cores"] == 1) & ~runs["case"].astype(str).str.startswith(("known-", "hard-"))]


def scores(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each run of the contest."""
    best_w = runs.groupby(["case", "model"])["power_w"].min()
    rows = []
    for run in entries(runs).itertuples():
        best = best_w[run.case, run.model]
        last_w = best_in_time(run)
        plans = [plan for plan in run.plans if plan[1] >= last_w]
        start_w = run.statistics.get("start_w")
        figures = {"ratio": last_w / best, "reached_s": time_to(plans, NEAR * best), "gap": 1 - run.bound_w / best}
        figures |= {"integral": primal_integral(plans, best, run.seconds), "improved": last_w < (start_w or 0)}
        about = {"method": run.method, "case": run.case, "model": run.model, "seconds": run.seconds}
        rows.append(about | figures | {"large": run.links >= LARGE})
    return pd.DataFrame(rows)


def table(runs: pd.DataFrame) -> str:
    found = scores(runs)
    rows = []
    for (large, model), of_model in found.groupby(["large", "model"]) if len(found) else ():
        for method, label in ENTRANTS.items():
            if (group := of_model[of_model["method"] == method]).empty:
                continue
            ratio = group["ratio"][group["ratio"] < np.inf]
            reached_s = group["reached_s"][group["reached_s"] < np.inf]
            rows.append(
                {
                    "Instances": ("Large, " if large else "Small, ") + model,
                    "Method": label,
                    "Runs with a plan": f"{len(ratio)} of {len(group)}",
                    "Their power over best known": f"{ratio.median():.2f} ({ratio.max():.2f})" if len(ratio) else "",
                    "Runs within 1%": len(reached_s),
                    "After": f"{reached_s.median():.2f} s" if len(reached_s) else "",
                    "Primal integral": f"{group['integral'].mean():.3f}",
                    "Beat its start": group["improved"].sum() if method.endswith("-warm") else "",
                    "Gap of its bound": f"{group['gap'].mean():.0%}" if method != "plain" else "",
                }
            )
    return markdown(rows)


def _runs_of(runs: pd.DataFrame, case: str, model: str) -> pd.DataFrame:
    return runs[(runs["case"] == case) & (runs["model"] == model)]


def _draw_panel(ax: Any, runs: pd.DataFrame, best_w: float, colours: dict[str, str]) -> None:
    """The runs on one case under one model. A dot marks each run's first plan, since curves can coincide."""
    for run in runs.itertuples():
        time_s, power_w = np.reshape([plan for plan in run.plans if plan[0] <= run.seconds], (-1, 2)).T
        steps(ax, time_s, power_w / best_w, run.seconds, color=colours[run.method], linewidth=1.2)
        ax.plot(time_s[:1], power_w[:1] / best_w, "o", color=colours[run.method], markersize=4, zorder=3)
    with_plan = {run.method for run in runs.itertuples() if best_in_time(run) < np.inf}
    without = [ENTRANTS[method] for method in colours if method in set(runs["method"]) - with_plan]
    if without:
        ax.text(0.03, 0.97, "\n".join(["No plan:", *without]), transform=ax.transAxes, va="top", fontsize=9)
    ax.set(xscale="log", yscale="log", ylim=(0.96, MOST_SHOWN), xlabel="Time (s)")
    ax.set_yticks([1, 1.5, 2, 3, MOST_SHOWN], ["1", "1.5", "2", "3", f"{MOST_SHOWN:g}"])
    ax.set_yticks([], minor=True)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.tick_params(labelbottom=True)


def draw(runs: pd.DataFrame, folder: Path) -> None:
    """Every seed of the entrants that start cold."""
    cold = entries(runs)
    cold = cold[~cold["method"].astype(str).str.endswith("-warm")]
    if cold.empty:
        return
    plots.use_style()
    cases = cold.sort_values("links")["case"].unique()
    panels = [(case, model) for model in sfn.PAPER_MODELS for case in cases if _runs_of(cold, case, model).size]
    columns = min(len(panels), 3)
    lines = math.ceil(len(panels) / columns)
    size = 3.2 * columns + 0.6, 2.7 * lines + 0.5
    figure, axes = plt.subplots(lines, columns, figsize=size, sharex=True, squeeze=False, layout="constrained")
    colours = {method: f"C{index}" for index, method in enumerate(ENTRANTS) if method in set(cold["method"])}
    for ax in axes.flat[len(panels) :]:
        ax.set_axis_off()
    for ax, (case, model) in zip(axes.flat, panels, strict=False):
        _draw_panel(ax, _runs_of(cold, case, model), _runs_of(runs, case, model)["power_w"].min(), colours)
        ax.set_title(f"{case}, {model}")
    figure.supylabel(f"Power over the best known; curves above {MOST_SHOWN:g} enter from the top", fontsize="medium")
    handles = [plt.Line2D([], [], color=colour, label=ENTRANTS[method]) for method, colour in colours.items()]
    figure.legend(handles=handles, loc="outside upper center", ncols=len(handles))
    plots.save(figure, folder, "convergence")
