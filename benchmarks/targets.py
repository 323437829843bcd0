"""Each target beside its measured figure. A target that has no run is left out."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from tables import markdown, over_seeds

Row = tuple[str, str, str, bool | None]  # what, the target, the figure, and whether it is met


def targets(runs: pd.DataFrame, speed: dict[str, Any]) -> str:
    verdicts = {True: "met", False: "**missed**", None: ""}
    rows = [*_quality(over_seeds(runs)), *_proofs(over_seeds(runs)), *_speed(speed)]
    return markdown(
        [{"What": what, "Target": target, "Measured": text, "": verdicts[met]} for what, target, text, met in rows]
    )


def _quality(table: pd.DataFrame) -> Iterator[Row]:
    if table.empty:
        return
    if len(large := table[table["case"].str.startswith("large")]):
        peak_mb = large["peak_mb"].max()
        yield "Memory at 300 × 4000", "under 1 GB", f"{peak_mb} MB at most", peak_mb < 1000
    feasible = table["feasible"].sum()
    seeds = table["seeds"].sum()
    yield "Feasible seeds", "all", f"{feasible} of {seeds}", feasible == seeds
    table = table[table["seeds"] > 1]
    wide = table[table["spread"] > 0.03]
    text = f"within it in {len(table) - len(wide)} of {len(table)} rows"
    text += "".join(f"; {row.spread:.1%} on {row.case}, {row.model}" for row in wide.itertuples())
    yield "Spread between seeds", "3% at most", text, wide.empty


def _proofs(table: pd.DataFrame) -> Iterator[Row]:
    if table.empty:
        return
    minute = table.query("seconds == 60")
    for case, most in (("large-a", 0.2), ("large-b", 0.55)):
        for row in minute.query("case == @case and model == 'Multi'").itertuples():
            yield f"The gap on {case} under Multi, in 60 s", f"{most:.0%} at most", f"{row.gap:.0%}", row.gap <= most
    if len(medium := minute.query("case == 'medium-a'")):
        text = ", ".join(
            f"{r.model} " + (f"{r.gap:.0%} off" if r.gap else f"in {r.elapsed_s:.0f} s") for r in medium.itertuples()
        )
        yield "medium-a proved optimal", "all three models, in 60 s", text, not medium["gap"].any()


def _speed(found: dict[str, Any]) -> Iterator[Row]:
    if run := found.get("protection"):
        faster = run["numpy_s"] / run["ours_s"]
        answers = "the same" if run["same"] else "DIFFERENT"
        text = f"{faster:.0f} times ({run['ours_s']:.3f} s and {run['numpy_s']:.1f} s), with {answers} answers"
        yield "1000 scenarios at 300 × 4000", "20 times plain NumPy", text, faster >= 20 and run["same"]
    if run := found.get("cores"):
        one = run["moves_per_s_1"]
        two = run["moves_per_s_2"]
        text = f"{two / one:.2f} times ({one:,.0f} and {two:,.0f} a second on large-a)"
        yield "A second core", "1.7 times the moves", text, two >= 1.7 * one
    for name, under in (("scale", ""), ("reception_scale", ", under Reception")):
        if run := found.get(name):
            one = run["one"]
            ten = run["ten"]
            time = ten["us_per_move"] / one["us_per_move"]
            memory = ten["peak_mb"] / one["peak_mb"]
            first_s = ten["first_plan_s"] or np.inf
            evaluation = ten["judge_s"] / one["judge_s"] if under else 0
            yield (
                f"{ten['links'] / one['links']:.0f} times the links{under}",
                "12 times the time per move and the memory; a plan in 5 minutes",
                f"{time:.1f} and {memory:.1f} times ({ten['peak_mb']:,} MB); a plan in {first_s:.0f} s"
                + f"; the evaluator takes {evaluation:.1f} times as long" * bool(under),
                max(time, memory, evaluation) <= 12 and first_s <= 300,
            )
    if run := found.get("compile"):
        text = f"{run['first_s']:.0f} s; then {run['again_s']:.1f} s to load in the next process"
        yield "The first solve", "compiles in 30 s, once", text, run["first_s"] < 30 and run["again_s"] < 3
    if run := found.get("terrain"):
        yield "P.1812, 300 × 4000 paths at 1 km", "", f"{run['paths_s']:.1f} s", None
