"""Every entrant against a known optimum, at the paper's size."""

from __future__ import annotations

import json
from importlib import resources

import numpy as np
import pandas as pd
from contest import ENTRANTS, best_in_time
from tables import NEAR, markdown, time_to

STORED = json.loads((resources.files("sfn_toolbox.planner") / "data" / "known-optima.json").read_text("utf-8"))[
    "instances"
]
WITH_RIVALS = list(STORED)[:6]
NEVER_TUNED_ON = ["known-trentino-alto-adige", "known-umbria", "known-friuli-venezia-giulia"]


def scores(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each run, with its power and its bound over the optimum."""
    rows = []
    for run in runs[runs["case"].isin(STORED)].itertuples():
        optimum_w = STORED[run.case]["optimum_w"]
        about = {"method": run.method, "case": run.case, "cores": run.cores, "seconds": run.seconds}
        figures = {"ratio": best_in_time(run) / optimum_w, "bound": run.bound_w / optimum_w}
        rows.append(about | figures | {"reached_s": time_to(run.plans, NEAR * optimum_w)})
    return pd.DataFrame(rows, columns=["method", "case", "cores", "seconds", "ratio", "bound", "reached_s"])


def _ratio(value: float) -> str:
    return f"{value:.3f}" if value < np.inf else "no plan"


def known_search(runs: pd.DataFrame) -> str:
    """The search on two cores, instance by instance."""
    found = scores(runs).query("cores == 2")
    rows = []
    for case, stored in STORED.items():
        if (group := found[found["case"] == case]).empty:
            continue
        reached_s = group["reached_s"].max()
        rows.append(
            {
                "Instance": case,
                "Interference within blocks": "yes" if stored["recipe"]["mode"].endswith("1/128") else "no",
                "Used in tuning": "no" if case in NEVER_TUNED_ON else "yes",
                "Optimum (W)": f"{stored['optimum_w']:,.0f}",
                "Power over the optimum": ", ".join(map(_ratio, group["ratio"])),
                "Within 1% after": f"{reached_s:.0f} s" if reached_s < np.inf else "not reached",
                "Bound over the optimum": f"{group['bound'].median():.2f}",
            }
        )
    return markdown(rows)


def known_rivals(runs: pd.DataFrame) -> str:
    """The entrants on one core: each cell is the power over the optimum, and then the bound over it."""
    found = scores(runs).query("cores == 1")
    rows: dict[str, dict[str, str]] = {case: {"Instance": case} for case in STORED if case in set(found["case"])}
    for method, label in ENTRANTS.items():
        for seconds, group in found[found["method"] == method].groupby("seconds"):
            column = label if seconds == found["seconds"].min() else f"{label}, {seconds:g} s"
            cells = {
                run.case: _ratio(run.ratio) + f" ({run.bound:.2f})" * (method != "plain") for run in group.itertuples()
            }
            for case, row in rows.items():
                row[column] = cells.get(case, "")
    return markdown(list(rows.values()))
