"""`auto` against its rivals, each on one core for the same time: the table and the plot."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd
from tables import NEAR, markdown, time_to

SOLVERS = {"scip": "SCIP", "highs": "HiGHS", "cpsat": "CP-SAT"}
ENTRANTS = {"auto": "auto", "plain": "Plain annealer", "hybrid": "Algorithm 1", **SOLVERS}
ENTRANTS |= {f"{name}-warm": f"{label}, from ours" for name, label in SOLVERS.items()}


def primal_integral(plans: list[list[float]], best_w: float, seconds: float) -> float:
    """The mean over the time of 1 - best known / best so far, which is 1 until there is a plan."""
    time_s, power_w = np.reshape(plans, (-1, 2)).T
    edges = np.r_[0, np.minimum(time_s, seconds), seconds]
    return float(np.diff(edges) @ np.r_[1, 1 - best_w / power_w] / seconds)


def scores(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each run of the contest. A plan found after the limit does not count."""
    best_w = runs.groupby(["case", "model"])["power_w"].min()
    rows = []
    for run in runs.query("cores == 1").itertuples():
        best = best_w[run.case, run.model]
        plans = [plan for plan in run.plans if plan[0] <= 1.02 * run.seconds]
        last_w = min((watts for _, watts in plans), default=np.inf)
        start_w = run.statistics.get("start_w")
        figures = {"ratio": last_w / best, "reached_s": time_to(plans, NEAR * best), "gap": 1 - run.bound_w / best}
        figures |= {"integral": primal_integral(plans, best, run.seconds), "improved": last_w < (start_w or 0)}
        rows.append({"method": run.method, "case": run.case, "model": run.model, "seconds": run.seconds, **figures})
    return pd.DataFrame(rows)


def table(runs: pd.DataFrame) -> str:
    found = scores(runs)
    rows = []
    for model, of_model in found.groupby("model") if len(found) else ():
        for method, label in ENTRANTS.items():
            if (group := of_model[of_model["method"] == method]).empty:
                continue
            ratio = group["ratio"][group["ratio"] < np.inf]
            reached_s = group["reached_s"][group["reached_s"] < np.inf]
            rows.append(
                {
                    "Model": model,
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


def draw(runs: pd.DataFrame, folder: Path) -> None:
    """Every seed of the entrants that start cold."""
    import matplotlib.pyplot as plt

    from sfn_core import plots
    from sfn_core.plots.charts import power_over_time, steps

    cold = runs[(runs["cores"] == 1) & ~runs["method"].astype(str).str.endswith("-warm")]
    if cold.empty:
        return
    plots.use_style()
    cases = cold.sort_values("links")["case"].unique()
    models = sorted(cold["model"].unique())
    size = 4.2 * len(cases) + 1, 3.2 * len(models) + 0.5
    figure, axes = plt.subplots(len(models), len(cases), figsize=size, sharex=True, squeeze=False, layout="constrained")
    colours = {method: f"C{index}" for index, method in enumerate(ENTRANTS) if method in set(cold["method"])}
    for (row, column), ax in np.ndenumerate(axes):
        for run in cold[(cold["model"] == models[row]) & (cold["case"] == cases[column])].itertuples():
            plans = np.reshape([plan for plan in run.plans if plan[0] <= run.seconds], (-1, 2))
            steps(ax, *plans.T, run.seconds, color=colours[run.method], linewidth=1.2, label=ENTRANTS[run.method])
        ax.set_title(f"{cases[column]}, {models[row]}")
        power_over_time(ax)
        ax.get_legend().remove()
    handles = [plt.Line2D([], [], color=colour, label=ENTRANTS[method]) for method, colour in colours.items()]
    figure.legend(handles=handles, loc="outside upper center", ncols=len(handles))
    plots.save(figure, folder, "convergence")
