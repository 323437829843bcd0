"""The report's tables, from a frame with one row for each stored run."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

import sfn_core as sfn
from sfn_core.planning.reference import best_known

KNOWN = best_known(Path(__file__).parents[1] / "data" / "reference")
RIVALS = {"hybrid": "Algorithm 1", "scip": "SCIP", "highs": "HiGHS", "cpsat": "CP-SAT"}


def markdown(rows: list[dict[str, object]]) -> str:
    if not rows:
        return "Not measured."
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(map(str, row.values()) for row in rows)]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def time_to(plans: list[list[float]], power_w: float) -> float:
    return min((time_s for time_s, watts in plans if watts <= power_w), default=np.inf)


def ours(runs: pd.DataFrame, case: str, model: str, cores: int) -> pd.DataFrame:
    """The runs of `auto` that a rival is compared with; those with the longest limit."""
    own = runs.query("method == 'auto' and case == @case and model == @model and cores == @cores")
    return own[own["seconds"] == own["seconds"].max()]


def over_seeds(runs: pd.DataFrame) -> pd.DataFrame:
    """One row for each case and model that `auto` ran on two cores, reference cases first."""
    rows = []
    for (case, model, seconds), group in runs.query("method == 'auto' and cores == 2").groupby(
        ["case", "model", "seconds"]
    ):
        power_w = group["power_w"].fillna(np.inf)
        known_w = KNOWN.get(case, {}).get(model.lower(), {}).get("total_power_w", np.nan)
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
                "reached_s": np.median([time_to(plans, known_w) for plans in group["plans"]]),
                "spread": power_w.max() / power_w.min() - 1,
                "gap": (1 - group["bound_w"] / power_w).median(),
                "peak_mb": group["peak_mb"].max(),
                "order": ([*KNOWN, case].index(case), group["links"].max(), list(sfn.PAPER_MODELS).index(model)),
            }
        )
    return pd.DataFrame(sorted(rows, key=lambda row: row["order"]))


def contests(runs: pd.DataFrame) -> pd.DataFrame:
    """The rivals' runs, with the time that `auto`'s slowest seed needs to do as well on the same cores."""
    rows = []
    for run in runs[runs["method"].isin(RIVALS)].sort_values(["case", "model", "method"]).to_dict("records"):
        own = ours(runs, run["case"], run["model"], run["cores"])
        if not own.empty:
            power_w = np.nan_to_num(run["power_w"], nan=np.inf)  # any plan beats none
            matched_s = max(time_to(plans, power_w) for plans in own["plans"])
            rows.append(run | {"matched_s": matched_s, "ours_w": np.median([_after(p, 10) for p in own["plans"]])})
    return pd.DataFrame(rows, columns=[*runs.columns, "matched_s", "ours_w"])


def _after(plans: list[list[float]], seconds: float) -> float:
    return min((watts for time_s, watts in plans if time_s <= seconds), default=np.inf)


def quality(runs: pd.DataFrame) -> str:
    return markdown(
        [
            {
                "Case": row.case,
                "Model": row.model,
                "Limit": f"{row.seconds} s",
                "Feasible": f"{row.feasible} of {row.seeds}",
                "Median (W)": f"{row.median_w:,.0f}",
                "Over best known": f"{row.ratio:.3f}" if row.case in KNOWN else "",
                "Best known met": f"{row.reached_s:.2f} s" if row.case in KNOWN else "",
                "Spread": f"{row.spread:.1%}",
                "Proved gap": f"{row.gap:.0%}",
                "Peak (MB)": row.peak_mb,
            }
            for row in over_seeds(runs).itertuples()
        ]
    )


def rivals(runs: pd.DataFrame) -> str:
    return markdown(
        [
            {
                "Case": f"{run.case}, {run.model}",
                "Rival": RIVALS[run.method],
                "Limit × cores": f"{run.seconds} s × {run.cores}",
                "Its plan (W)": f"{run.power_w:,.0f}" if run.plans else "none",
                "Found after": f"{run.plans[-1][0]:,.0f} s" if run.plans else "",
                "Its bound (W)": f"{run.bound_w:,.0f}" if run.bound_w else "none",
                "Its peak (MB)": run.peak_mb,
                "auto does as well after": f"{run.matched_s:.2f} s",
                "auto at 10 s (W)": f"{run.ours_w:,.0f}",
            }
            for run in contests(runs).itertuples()
        ]
    )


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
    searches = runs[runs["method"] == "auto"]["statistics"].tolist()
    if not searches:
        return markdown([])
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
