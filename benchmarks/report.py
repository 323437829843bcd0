"""Turn the stored runs into tables and a convergence plot."""

from __future__ import annotations

import json
import platform
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from sfn_core import plots
from sfn_core.io.atomic import write_text
from sfn_core.plots.charts import power_over_time, steps
from sfn_core.reference import best_known

ROOT = Path(__file__).parents[1]
KNOWN = best_known(ROOT / "data" / "reference")
NAMES = {"auto": "auto", "hybrid": "Algorithm 1", "scip": "SCIP", "highs": "HiGHS", "cpsat": "CP-SAT"}


def markdown(rows: list[dict[str, object]]) -> str:
    if not rows:
        return "Not measured."
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(map(str, row.values()) for row in rows)]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def time_to(plans: list[list[float]], power_w: float) -> float:
    return min((time_s for time_s, watts in plans if watts <= power_w), default=np.inf)


def quality(runs: pd.DataFrame) -> str:
    rows = []
    own = runs[runs["method"] == "auto"]
    for (case, model, seconds, cores), group in own.groupby(["case", "model", "seconds", "cores"]):
        if len(group) > 1:
            power_w, known_w = group["power_w"], KNOWN.get(case, {}).get(model.lower(), {}).get("total_power_w")
            reached_s = np.median([time_to(plans, known_w) for plans in group["plans"]]) if known_w else None
            rows.append(
                {
                    "Case": case,
                    "Model": model,
                    "Limit": f"{seconds} s × {cores}",
                    "Feasible": f"{power_w.count()} of {len(group)}",
                    "Median (W)": f"{power_w.median():,.0f}",
                    "Over best known": f"{power_w.median() / known_w:.3f}" if known_w else "",
                    "Best known met": f"{reached_s:.2f} s" if known_w else "",
                    "Spread": f"{power_w.max() / power_w.min() - 1:.1%}",
                    "Proved gap": f"{(1 - group['bound_w'] / power_w).median():.0%}",
                    "Peak (MB)": group["peak_mb"].max(),
                }
            )
    return markdown(rows)


def rivals(runs: pd.DataFrame) -> str:
    rows = []
    for run in runs[runs["method"].isin(set(NAMES) - {"auto"})].sort_values(["case", "method"]).itertuples():
        own = ours(runs, run.case, run.model)
        if own.empty:
            continue
        found = not np.isnan(run.power_w)
        matched_s = np.median([time_to(plans, run.power_w if found else np.inf) for plans in own["plans"]])
        rows.append(
            {
                "Case": f"{run.case}, {run.model}",
                "Rival": NAMES[run.method],
                "Limit": f"{run.seconds} s",
                "Its plan (W)": f"{run.power_w:,.0f}" if found else "none",
                "Found after": f"{run.plans[-1][0]:,.0f} s" if found else "",
                "Its bound (W)": f"{run.bound_w:,.0f}" if run.bound_w else "none",
                "Its peak (MB)": run.peak_mb,
                "auto does as well after": f"{matched_s:.2f} s",
                "auto ends at (W)": f"{own['power_w'].median():,.0f} ({own['seconds'].iloc[0]} s)",
            }
        )
    return markdown(rows)


def ours(runs: pd.DataFrame, case: str, model: str) -> pd.DataFrame:
    """The runs of `auto` on one core, like its rivals; those with the longest limit."""
    own = runs[(runs["method"] == "auto") & (runs["case"] == case) & (runs["model"] == model) & (runs["cores"] == 1)]
    return own[own["seconds"] == own["seconds"].max()]


def proofs(runs: pd.DataFrame) -> str:
    rows, best_w = [], runs.groupby(["case", "model"])["power_w"].min()
    for run in runs[runs["method"].isin(["bound", "exact"])].itertuples():
        rows.append(
            {
                "Case": f"{run.case}, {run.model}",
                "By": run.method,
                "Time": f"{run.statistics['elapsed_s']:.0f} s",
                "Bound (W)": f"{run.bound_w:,.0f}",
                "Share of the best plan": f"{run.bound_w / best_w[run.case, run.model]:.1%}",
                "Nodes": f"{run.statistics['nodes']:,}",
            }
        )
    return markdown(rows)


def moves(runs: pd.DataFrame) -> str:
    searches = [statistics for statistics in runs[runs["method"] == "auto"]["statistics"]]
    counts = pd.concat([pd.DataFrame(s["moves"]).T for s in searches]).groupby(level=0, sort=False).sum()
    starts = pd.concat([pd.DataFrame(s["starts"]).T for s in searches]).groupby(level=0).sum()
    by_move = [
        {
            "Move": name,
            "Share tried": f"{row.tried / counts['tried'].sum():.0%}",
            "Accepted": f"{row.accepted / row.tried:.1%}",
            "An anneal's best so far, per 1000": f"{1000 * row.improved / row.tried:.1f}",
        }
        for name, row in counts.iterrows()
    ]
    by_start = [
        {"Start": name, "Anneals": f"{row.runs:,}", "Gave the best plan so far": f"{row.records / row.runs:.1%}"}
        for name, row in starts.iterrows()
    ]
    return markdown(by_move) + "\n\n" + markdown(by_start)


def speed(found: dict[str, dict]) -> str:
    rows = {}
    if run := found.get("compile"):
        rows["Compilation"] = (
            f"{run['first_s']:.1f} s at the first solve; {run['again_s']:.1f} s to load in the next process"
        )
    if run := found.get("cores"):
        one, two = run["moves_per_s_1"], run["moves_per_s_2"]
        rows["A second core"] = f"{two / one:.2f} times: {one:,.0f} and {two:,.0f} moves a second on large-a"
    if run := found.get("protection"):
        same = "the same" if run["same"] else "DIFFERENT"
        rows["1000 scenarios"] = (
            f"{run['numpy_s'] / run['ours_s']:.0f} times plain NumPy ({run['ours_s']:.3f} s and "
            f"{run['numpy_s']:.1f} s), with {same} answers"
        )
    if run := found.get("scale"):
        one, ten = run["one"], run["ten"]
        rows[f"{ten['links'] / one['links']:.1f} times the links"] = (
            f"{ten['us_per_move'] / one['us_per_move']:.1f} times the time per move; "
            f"{ten['peak_mb'] / one['peak_mb']:.1f} times the "
            f"memory ({ten['peak_mb']:,} MB); a feasible plan after {ten['first_plan_s'] or np.inf:.0f} s"
        )
    if run := found.get("terrain"):
        rows["P.1812, 300 × 4000 paths at 1 km"] = f"{run['seconds']:.1f} s"
    return markdown([{"What": what, "Measured": text} for what, text in rows.items()])


def draw(runs: pd.DataFrame, folder: Path) -> None:
    plots.use_style()
    groups = runs[runs["method"].isin(set(NAMES) - {"auto"})].groupby(["case", "model"])
    if not len(groups):
        return
    figure, row = plt.subplots(1, len(groups), figsize=(4.3 * len(groups), 3.8), squeeze=False)
    for ax, ((case, model), group) in zip(row[0], groups, strict=True):
        for run in [*ours(runs, case, model).head(1).itertuples(), *group.itertuples()]:
            label = NAMES[run.method] + ("" if run.plans else " (no plan)")
            steps(
                ax,
                *np.reshape(run.plans, (-1, 2)).T,
                run.seconds,
                label=label,
                color=f"C{list(NAMES).index(run.method)}",
            )
        ax.set_title(f"{case}, {model}")
        power_over_time(ax)
    plots.save(figure, folder, "convergence")


def write(folder: Path, into_docs: bool) -> None:
    """Fill the marked blocks of docs/performance.md, or write a report beside the results."""
    records = [json.loads(path.read_text()) for path in sorted(folder.glob("*.json"))]
    runs = pd.DataFrame([r for r in records if r["method"] != "speed"]).astype({"power_w": float})
    blocks = {name.__name__: name(runs) for name in (quality, rivals, proofs, moves)}
    blocks["speed"] = speed({r["case"]: r for r in records if r["method"] == "speed"})
    draw(runs, ROOT / "docs" if into_docs else folder)
    path = ROOT / "docs" / "performance.md" if into_docs else folder / "report.md"
    if into_docs:
        text = re.sub(
            r"<!-- (\w+) -->.*?<!-- end -->",
            lambda m: f"<!-- {m[1]} -->\n{blocks[m[1]]}\n<!-- end -->",
            path.read_text(),
            flags=re.S,
        )
    else:
        text = f"# Benchmark on {platform.machine()}\n\n" + "".join(
            f"## {name}\n\n{block}\n\n" for name, block in blocks.items()
        )
    write_text(path, text)
    print(f"The report is {path}")
