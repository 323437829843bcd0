"""Speed and memory, each in a line. A figure that has no run is left out."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from tables import markdown, over_seeds


def speed_and_memory(runs: pd.DataFrame, speed: dict[str, Any]) -> str:
    rows = [*_of_solves(over_seeds(runs)), *_of_speed(speed)]
    return markdown([{"What": what, "Measured": text} for what, text in rows])


def _of_solves(table: pd.DataFrame) -> Iterator[tuple[str, str]]:
    if table.empty:
        return
    if len(large := table[table["case"].str.startswith("large")]):
        yield "Memory at 300 × 4000", f"{large['peak_mb'].max()} MB at most"
    if len(medium := table.query("seconds == 60 and case == 'medium-a'")):
        proofs = [
            f"{row.model} " + (f"is still {row.gap:.0%} off" if row.gap else f"in {row.elapsed_s:.0f} s")
            for row in medium.itertuples()
        ]
        yield "Proving medium-a optimal", ", ".join(proofs)


def _of_speed(found: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if run := found.get("protection"):
        faster = run["numpy_s"] / run["ours_s"]
        answers = "the same" if run["same"] else "DIFFERENT"
        text = f"{run['ours_s']:.3f} s: {faster:.0f} times as fast as plain NumPy, with {answers} answers"
        yield "1000 scenarios at 300 × 4000", text
    if run := found.get("cores"):
        one = run["moves_per_s_1"]
        two = run["moves_per_s_2"]
        yield "A second core", f"{two / one:.2f} times the moves ({one:,.0f} and {two:,.0f} a second on large-a)"
    if run := found.get("deviation_scale"):
        shares = (run[f"moves_per_s_{by}"] / run["moves_per_s_none"] for by in ("distance", "station"))
        yield (
            "A deviation scale, on large-a",
            "{:.0%} of the moves a second by distance, and {:.0%} by station".format(*shares),
        )
    for name, under in (("scale", ""), ("reception_scale", ", under Reception")):
        if run := found.get(name):
            one = run["one"]
            ten = run["ten"]
            text = (
                f"{ten['us_per_move'] / one['us_per_move']:.1f} times the time per move, and "
                f"{ten['peak_mb'] / one['peak_mb']:.1f} times the memory ({ten['peak_mb']:,} MB); "
                f"a first plan in {ten['first_plan_s'] or np.inf:.0f} s"
            )
            if under:
                text += f"; the evaluator takes {ten['judge_s'] / one['judge_s']:.1f} times as long"
            yield f"{ten['links'] / one['links']:.0f} times the links{under}", text
    if run := found.get("compile"):
        yield (
            "Compiling, at the first solve",
            f"{run['first_s']:.0f} s; then {run['again_s']:.1f} s in each new process",
        )
    if run := found.get("terrain"):
        yield "P.1812, 300 × 4000 paths at 1 km", f"{run['paths_s']:.1f} s"
