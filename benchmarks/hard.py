"""The cases on which a search's answer depends most on its seed: `data/reference/hard.json`."""

from __future__ import annotations

import json
from typing import Any

import numpy as np
import pandas as pd
from tables import REFERENCE, markdown

import sfn_core as sfn
from sfn_core.support.atomic import write_text

FILE = REFERENCE / "hard.json"


def cases() -> dict[str, dict[str, Any]]:
    """Each case's recipe and best known plan, by its name in the benchmark."""
    return {f"hard-{row['name']}": row for row in json.loads(FILE.read_text("utf-8"))}


def problem(case: str) -> tuple[sfn.Instance, sfn.CoverageModel]:
    """A case's instance, with its target, and its coverage model."""
    row = cases()[case]
    instance = sfn.generate(**row["generate"], coverage=row["coverage"])
    if row["equaliser_us"]:
        return instance, sfn.Reception(equaliser_us=row["equaliser_us"])
    return instance, sfn.Multiband()


def refresh_best_known(runs: pd.DataFrame) -> None:
    """Put into the file any better plan of a run that the evaluator accepts."""
    rows = cases()
    for run in runs[runs["case"].isin(rows)].dropna(subset="plan_w").itertuples():
        if run.power_w < rows[run.case]["total_power_w"]:
            instance, model = problem(run.case)
            if sfn.Result.from_plan(instance, run.plan_w, model).feasible:
                rows[run.case] |= {"total_power_w": run.power_w, "power_w": run.plan_w}
    write_text(FILE, "[\n" + ",\n".join(map(json.dumps, rows.values())) + "\n]\n")


def hard(runs: pd.DataFrame) -> str:
    """A row for each case and time limit."""
    known = cases()
    rows = []
    for (case, seconds), group in runs[runs["case"].isin(known)].groupby(["case", "seconds"]):
        best_w = known[case]["total_power_w"]
        ratios = group["power_w"].fillna(np.inf) / best_w
        rows.append(
            {
                "Case": case.removeprefix("hard-"),
                "Limit": f"{seconds} s",
                "Best known (W)": f"{best_w:,.0f}",
                "Each seed, over that": ", ".join(f"{ratio:.3f}" for ratio in ratios),
                "Mean": f"{ratios.mean():.3f}",
            }
        )
    return markdown(rows)
