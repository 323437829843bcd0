"""One benchmark run in a process of its own, so that its peak memory is its own. `run.py` calls it."""

from __future__ import annotations

import json
import resource
import sys
from pathlib import Path
from typing import Any

import planner
import records
from cases import load_case

import sfn_core as sfn
from sfn_core.bounds.tree import Prover
from sfn_core.methods.auto import SEARCH_ENOUGH_S
from sfn_core.problem.goal import Clock, Goal, Incumbent
from sfn_core.search.links import make_links, make_losses


def prove(instance: sfn.Instance, uncertainty: sfn.UncertaintySet, seconds: float) -> sfn.Result:
    """The one core that `auto` gives to the bound in a long run, after a short search for a plan."""
    search = sfn.solve(instance, uncertainty, time_limit=20, threads=1)
    incumbent = Incumbent(instance, uncertainty, Goal.of(instance, None), Clock(seconds - SEARCH_ENOUGH_S))
    incumbent.offer(instance.levels_of(search.power_w), "search")
    prover = Prover(incumbent, make_links(instance), make_losses(uncertainty, instance.n_stations))
    prover.prove(incumbent.clock)
    return sfn.Result.of(incumbent, search.settings, {"nodes": prover.nodes})


def measure(job: dict[str, Any]) -> dict[str, Any]:
    """Run the job's method, and keep what the report needs."""
    if job["method"] == "speed":
        import speed

        return getattr(speed, job["case"])()
    if job["method"] in planner.METHODS:
        return planner.measure(job)
    instance, uncertainty = load_case(job["case"]), sfn.PAPER_MODELS[job["model"]]
    if job["method"] in ("auto", "hybrid", "exact"):
        result = sfn.solve(
            instance,
            uncertainty,
            method=job["method"],
            time_limit=job["seconds"],
            seed=job["seed"],
            threads=job["cores"],
        )
    elif job["method"] == "bound":
        result = prove(instance, uncertainty, job["seconds"])
    else:
        import peers

        result = peers.solve(job["method"], instance, uncertainty, job["seconds"], job["cores"])
    history = result.history
    plans = history[history["coverage"] >= instance.coverage_target].drop_duplicates("total_power_w")
    return {
        "status": result.status,
        "links": instance.gain.size,
        "power_w": result.total_power_w if result.feasible else None,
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
    record = {"format_version": 1, **spec, **measure(spec)}
    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    record["peak_mb"] = round(peak / (2**20 if sys.platform == "darwin" else 2**10))
    records.add(Path(sys.argv[2]), record)
