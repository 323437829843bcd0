"""Write the stored runs as a report, with a convergence plot."""

from __future__ import annotations

import json
import platform
import re
from pathlib import Path
from typing import Any

import contest
import hard
import pandas as pd
import planner
import tables
from cases import load_case
from known import known_rivals, known_search
from records import read
from slack import slack

import sfn_core as sfn
from figures import speed_and_memory
from sfn_core.support.atomic import write_text
from sfn_toolbox.planner.reference import best_known

DOCS = Path(__file__).parents[1] / "docs"
COLUMNS = [
    "method",
    "case",
    "model",
    "seconds",
    "cores",
    "seed",
    "links",
    "power_w",
    "plan_w",
    "bound_w",
    "plans",
    "statistics",
    "peak_mb",
]


def load(folder: Path) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The solves, and the other measurements by name."""
    everything = read(folder)
    records = [r for r in everything if r["method"] not in (*planner.METHODS, "slack")]
    runs = pd.DataFrame([r for r in records if r["method"] != "speed"], columns=COLUMNS).astype({"power_w": float})
    return runs, {r["case"]: r for r in records if r["method"] == "speed"} | {"planner": everything}


def blocks(runs: pd.DataFrame, speed: dict[str, Any]) -> dict[str, str]:
    found = {"speed": speed_and_memory(runs, speed), "contest": contest.table(runs)}
    found |= {make.__name__: make(runs) for make in (known_search, known_rivals, hard.hard, tables.quality)}
    return found | {make.__name__: make(speed["planner"]) for make in (planner.reception, planner.levers, slack)}


def fill(text: str, found: dict[str, str]) -> str:
    """Replace each marked block of a page that `found` has a text for."""
    return re.sub(
        r"<!-- (\w+) -->.*?<!-- end -->",
        lambda m: f"<!-- {m[1]} -->\n{found[m[1]]}\n<!-- end -->" if m[1] in found else m[0],
        text,
        flags=re.S,
    )


def refresh_best_known(runs: pd.DataFrame) -> None:
    """Put into `best-known.json` any better plan of a run, as the evaluator finds it."""
    known = best_known(tables.REFERENCE)
    for run in runs[runs["case"].isin(known)].dropna(subset="plan_w").itertuples():
        if run.power_w < known[run.case][run.model.lower()]["total_power_w"]:
            instance = load_case(run.case)
            models = sfn.PAPER_MODELS.items()
            people = {name.lower(): round(sfn.evaluate(instance, run.plan_w, u).people_covered) for name, u in models}
            plan = {
                "total_power_w": round(run.power_w),
                "people_covered": people,
                "power_w": list(map(round, run.plan_w)),
            }
            known[run.case][run.model.lower()] = plan
    text = re.sub(r"\[[^]]*\]", lambda numbers: "".join(numbers[0].split()), json.dumps(known, indent=1))
    write_text(tables.REFERENCE / "best-known.json", text + "\n")


def write(folder: Path, into_docs: bool) -> None:
    """Fill the marked blocks of docs/performance.md, or write a report beside the results."""
    runs, speed = load(folder)
    if into_docs:
        refresh_best_known(runs)
        hard.refresh_best_known(runs)
    found = blocks(runs, speed)
    contest.draw(runs, DOCS if into_docs else folder)
    if into_docs:
        path = DOCS / "performance.md"
        text = fill(path.read_text(encoding="utf-8"), found)
    else:
        path = folder / "report.md"
        text = f"# Benchmark on {platform.machine()}\n\n"
        text += "".join(f"## {name.replace('_', ' ').capitalize()}\n\n{block}\n\n" for name, block in found.items())
        text += "![Best feasible power over time](convergence.png)\n" * (folder / "convergence.png").exists()
    write_text(path, text)
    print(f"The report is {path}")
