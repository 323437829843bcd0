"""Each target beside its measured figure. A target that has no run is left out."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from tables import contests, markdown, over_seeds

Row = tuple[str, str, str, bool | None]  # what, the target, the figure, and whether it is met


def targets(runs: pd.DataFrame, speed: dict[str, Any]) -> str:
    verdicts = {True: "met", False: "**missed**", None: ""}
    rows = [*_quality(over_seeds(runs)), *_rivals(contests(runs)), *_speed(speed)]
    return markdown(
        [{"What": what, "Target": target, "Measured": text, "": verdicts[met]} for what, target, text, met in rows]
    )


def _quality(table: pd.DataFrame) -> Iterator[Row]:
    if table.empty:
        return
    worst, large = table["ratio"].max(), table[table["case"].str.startswith("large")]
    if not np.isnan(worst):
        text = f"{worst:.3f} at most; {table['worst_ratio'].max():.3f} at most in the worst seed"
        yield "Power over the best known, median seed", "1.00 at most", text, worst <= 1
    if len(large):
        mean, peak_mb = large["ratio"].mean(), large["peak_mb"].max()
        yield "Its mean over the large cases", "0.93 at most", f"{mean:.3f}", mean <= 0.93
        yield "Memory at 300 × 4000", "under 1 GB", f"{peak_mb} MB at most", peak_mb < 1000
    feasible, seeds = table["feasible"].sum(), table["seeds"].sum()
    yield "Feasible seeds", "all", f"{feasible} of {seeds}", feasible == seeds
    wide = table[table["spread"] > 0.03]
    text = f"within it in {len(table) - len(wide)} of {len(table)} rows"
    text += "".join(f"; {row.spread:.1%} on {row.case}, {row.model}" for row in wide.itertuples())
    yield "Spread between seeds", "3% at most", text, wide.empty


def _rivals(table: pd.DataFrame) -> Iterator[Row]:
    for run in table.query("method == 'hybrid' and seconds == 3600").itertuples():
        sooner = run.seconds / run.matched_s
        text = f"{float(f'{sooner:.2g}'):,.0f} times, in the slowest seed"
        yield f"Algorithm 1's hour on {run.case}", "matched 360 times sooner", text, sooner >= 360
    if len(peers := table.query("method != 'hybrid' and seconds == 600")):
        slowest_s = peers["matched_s"].max()
        text = f"all {len(peers)} runs within {slowest_s:.2f} s, in the slowest seed"
        yield "A MILP solver's 10 minutes", "matched in 10 s", text, slowest_s <= 10


def _speed(found: dict[str, Any]) -> Iterator[Row]:
    if run := found.get("protection"):
        faster, answers = run["numpy_s"] / run["ours_s"], "the same" if run["same"] else "DIFFERENT"
        text = f"{faster:.0f} times ({run['ours_s']:.3f} s and {run['numpy_s']:.1f} s), with {answers} answers"
        yield "1000 scenarios at 300 × 4000", "20 times plain NumPy", text, faster >= 20 and run["same"]
    if run := found.get("cores"):
        one, two = run["moves_per_s_1"], run["moves_per_s_2"]
        text = f"{two / one:.2f} times ({one:,.0f} and {two:,.0f} a second on large-a)"
        yield "A second core", "1.7 times the moves", text, two >= 1.7 * one
    for name, under in (("scale", ""), ("reception_scale", ", under Reception")):
        if run := found.get(name):
            one, ten = run["one"], run["ten"]
            time, memory = ten["us_per_move"] / one["us_per_move"], ten["peak_mb"] / one["peak_mb"]
            first_s, judge = ten["first_plan_s"] or np.inf, ten["judge_s"] / one["judge_s"] if under else 0
            yield (
                f"{ten['links'] / one['links']:.0f} times the links{under}",
                "12 times the time per move and the memory; a plan in 5 minutes",
                f"{time:.1f} and {memory:.1f} times ({ten['peak_mb']:,} MB); a plan in {first_s:.0f} s"
                + f"; the judge takes {judge:.1f} times as long" * bool(under),
                max(time, memory, judge) <= 12 and first_s <= 300,
            )
    if run := found.get("compile"):
        text = f"{run['first_s']:.0f} s; then {run['again_s']:.1f} s to load in the next process"
        yield "The first solve", "compiles in 30 s, once", text, run["first_s"] < 30 and run["again_s"] < 3
    if run := found.get("terrain"):
        yield "P.1812, 300 × 4000 paths at 1 km", "", f"{run['paths_s']:.1f} s", None
