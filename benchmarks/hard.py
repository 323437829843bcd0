"""The cases on which a search's answer depends most on its seed: `data/reference/hard.json`."""

from __future__ import annotations

import functools
import json
from typing import Any

import numpy as np
import pandas as pd
from tables import REFERENCE, markdown

import sfn_core as sfn
from sfn_core.support.atomic import write_text

FILE = REFERENCE / "hard.json"
SURVEY_S = 8
BELOW_THE_MOST = 0.025  # of the people


def cases() -> dict[str, dict[str, Any]]:
    """Each case's recipe and best known plan, by its name in the benchmark."""
    return {f"hard-{row['name']}": row for row in json.loads(FILE.read_text("utf-8"))}


def names(deep: bool) -> list[str]:
    """The cases on the usual 16 levels, or those on seven."""
    return [case for case, row in cases().items() if (row["generate"].get("n_levels") == 16) == deep]


@functools.cache
def problem(case: str) -> tuple[sfn.Instance, sfn.CoverageModel]:
    """A case's instance, with its target, and its coverage model."""
    row = cases()[case]
    instance = sfn.generate(**{"n_levels": 7} | row["generate"], coverage=row["coverage"])
    if row["equaliser_us"]:
        return instance, sfn.Reception(equaliser_us=row["equaliser_us"])
    return instance, sfn.Multiband()


def add_case(name: str, recipe: dict[str, Any], equaliser_us: float | None) -> None:
    """Add a case that no tuning has seen, with a target just under the most that a brief search can cover."""
    model = sfn.Reception(equaliser_us=equaliser_us) if equaliser_us else sfn.Multiband()
    instance = sfn.generate(**{"n_levels": 7} | recipe)
    everything_w = instance.power_levels_w[:, -1].sum()
    most = sfn.solve(instance, model, power_budget_w=everything_w, time_limit=SURVEY_S, bound=False)
    row = {"name": name, "generate": recipe, "coverage": round(most.coverage - BELOW_THE_MOST, 3), "fresh": True}
    row |= {"equaliser_us": equaliser_us, "total_power_w": most.total_power_w, "power_w": most.power_w.tolist()}
    _write([*cases().values(), row])


def _write(rows: list[dict[str, Any]]) -> None:
    write_text(FILE, "[\n" + ",\n".join(map(json.dumps, rows)) + "\n]\n")


def refresh_best_known(runs: pd.DataFrame) -> None:
    """Put into the file any better plan of a run that the evaluator accepts."""
    rows = cases()
    for run in runs[runs["case"].isin(rows)].dropna(subset="plan_w").itertuples():
        if run.power_w < rows[run.case]["total_power_w"]:
            instance, model = problem(run.case)
            if sfn.Result.from_plan(instance, run.plan_w, model).feasible:
                rows[run.case] |= {"total_power_w": run.power_w, "power_w": run.plan_w}
    _write(list(rows.values()))


def scores(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs for least power on these cases, each with its power over the best known."""
    known = cases()
    found = runs[runs["case"].isin(known) & (runs["model"] == "own")]
    best_w = found["case"].map(lambda case: known[case]["total_power_w"])
    return found.assign(
        deep=found["case"].isin(names(deep=True)),
        fresh=found["case"].map(lambda case: known[case].get("fresh", False)),
        best_w=best_w,
        ratio=found["power_w"].fillna(np.inf) / best_w,
    )


def points_lost(runs: pd.DataFrame, case: str) -> str:
    """What a run with the best known plan's power as its budget covers less than the target."""
    plans = runs["plan_w"][(runs["case"] == case) & (runs["model"] == "budget")].dropna()
    if plans.empty:
        return ""
    instance, model = problem(case)
    return f"{100 * max(instance.coverage_target - sfn.evaluate(instance, plans.iloc[0], model).coverage, 0):.2f}"


def hard(runs: pd.DataFrame) -> str:
    """A row for each case, those on 16 levels first."""
    rows = []
    for (_, is_fresh, case), seeds in scores(runs).eval("shallow = ~deep").groupby(["shallow", "fresh", "case"]):
        rows.append(
            {
                "Case": case.removeprefix("hard-"),
                "Used in tuning": "no" if is_fresh else "yes",
                "Cores": seeds["cores"].iloc[0],
                "Best known (W)": f"{seeds['best_w'].iloc[0]:,.0f}",
                "Each seed, over that": ", ".join(f"{ratio:.3f}" for ratio in seeds["ratio"]),
                "Mean": f"{seeds['ratio'].mean():.3f}",
                "Points lost": points_lost(runs, case),
            }
        )
    return markdown(rows)
