"""The report's tables, from a frame with one row for each stored run."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

import sfn_core as sfn
from sfn_toolbox.planner.reference import best_known

NEAR = 1.01  # a plan within this factor of the best known has reached the target
REFERENCE = Path(__file__).parents[1] / "data" / "reference"


def markdown(rows: list[dict[str, object]]) -> str:
    if not rows:
        return "Not measured."
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(map(str, row.values()) for row in rows)]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def time_to(plans: list[list[float]], power_w: float) -> float:
    return min((time_s for time_s, watts in plans if watts <= power_w), default=np.inf)


def over_seeds(runs: pd.DataFrame) -> pd.DataFrame:
    """One row for each case and model that `auto` ran on two cores, reference cases first."""
    rows = []
    known = best_known(REFERENCE)
    ours = runs.query("method == 'auto' and cores == 2")
    ours = ours[~ours["case"].astype(str).str.startswith(("known-", "hard-"))]  # those have their own tables
    for (case, model, seconds), group in ours.groupby(["case", "model", "seconds"]):
        power_w = group["power_w"].fillna(np.inf)
        known_w = known.get(case, {}).get(model.lower(), {}).get("total_power_w", power_w.min())
        rows.append(
            {
                "case": case,
                "model": model,
                "seconds": seconds,
                "seeds": len(group),
                "feasible": group["power_w"].count(),
                "median_w": power_w.median(),
                "ratio": power_w.median() / known_w,
                "worst_ratio": power_w.max() / known_w,
                "reached_s": np.median([time_to(plans, NEAR * known_w) for plans in group["plans"]]),
                "spread": power_w.max() / power_w.min() - 1,
                "elapsed_s": max(s["elapsed_s"] for s in group["statistics"]),
                "gap": (1 - group["bound_w"] / power_w).median(),
                "peak_mb": group["peak_mb"].max(),
                "order": ([*known, case].index(case), group["links"].max(), list(sfn.PAPER_MODELS).index(model)),
            }
        )
    return pd.DataFrame(sorted(rows, key=lambda row: row["order"]))


def quality(runs: pd.DataFrame) -> str:
    return markdown(
        [
            {
                "Case": row.case,
                "Model": row.model,
                "Limit": f"{row.seconds} s",
                "Feasible": f"{row.feasible} of {row.seeds}",
                "Median (W)": f"{row.median_w:,.0f}",
                "Over best known": f"{row.ratio:.3f}",
                "Within 1% after": f"{row.reached_s:.2f} s" if row.reached_s < np.inf else "not reached",
                "Spread": f"{row.spread:.1%}" if row.seeds > 1 else "",
                "Optimality gap": f"{row.gap:.0%}" if row.gap else "optimal",
                "Peak (MB)": row.peak_mb,
            }
            for row in over_seeds(runs).itertuples()
        ]
    )
