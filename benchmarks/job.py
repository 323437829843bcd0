"""One benchmark run in a process of its own, so that its peak memory is its own. `run.py` calls it.

The arguments are the job, the file for its record, and perhaps the one core to use.
"""

from __future__ import annotations

import json
import os
import resource
import sys
from pathlib import Path
from typing import Any

import hard
import planner
from cases import load_case

import sfn_core as sfn
from sfn_core.support.netcdf import plain as as_json


def measure(job: dict[str, Any]) -> dict[str, Any]:
    """Run the job's method, and keep what the report needs."""
    if job["method"] == "speed":
        import speed

        return getattr(speed, job["case"])()
    if job["method"] == "slack":
        import slack

        return slack.measure(job)
    if job["method"] in planner.METHODS:
        return planner.measure(job)
    budget_w = hard.cases()[job["case"]]["total_power_w"] if job["model"] == "budget" else None
    if job["case"] in hard.cases():
        instance, uncertainty = hard.problem(job["case"])
    else:
        instance = load_case(job["case"])
        uncertainty = sfn.PAPER_MODELS[job["model"]]
    if job["method"] in ("auto", "hybrid", "exact"):
        result = sfn.solve(
            instance,
            uncertainty,
            power_budget_w=budget_w,
            method=job["method"],
            time_limit=job["seconds"],
            seed=job["seed"],
            threads=job["cores"],
        )
    elif job["method"] == "plain":
        import plain

        result = plain.solve(instance, uncertainty, job["seconds"], job["seed"])
    else:
        import peers

        result = peers.solve(job["method"], instance, uncertainty, job["seconds"], job["seed"])
    history = result.history
    plans = history[history["coverage"] >= instance.coverage_target].drop_duplicates("total_power_w")
    return {
        "status": result.status,
        "links": instance.gain.size,
        "power_w": result.total_power_w if result.feasible else None,
        "plan_w": result.power_w if result.feasible else None,
        "bound_w": min(result.lower_bound_w, 1e300),
        "plans": plans[["time_s", "total_power_w"]].round(3).to_numpy(),
        "bounds": history.drop_duplicates("lower_bound_w")[["time_s", "lower_bound_w"]]
        .round(2)
        .clip(upper=1e300)
        .to_numpy(),
        "statistics": {
            key: value for key, value in result.statistics.items() if key not in ("tau", "tau_cycle", "plans")
        },
        "versions": result.versions,
    }


if __name__ == "__main__":
    spec = json.loads(sys.argv[1])
    if sys.argv[3:] and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {sorted(os.sched_getaffinity(0))[int(sys.argv[3])]})
    record = {"format_version": 1, **spec, **measure(spec)}
    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    record["peak_mb"] = round(peak / (2**20 if sys.platform == "darwin" else 2**10))
    Path(sys.argv[2]).write_text(json.dumps(record, default=as_json), "utf-8")
