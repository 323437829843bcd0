"""Run the benchmark jobs that have no result yet, then write the report. See docs/performance.md."""

from __future__ import annotations

import argparse
import itertools
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import records

HERE = Path(__file__).parent
MODELS, SEEDS = ("Det", "Multi", "Full"), range(5)
OTHER_CASES = ("umbria", "marche", "lazio", "puglia@120@3@101", "trentino-alto-adige@90@3@102", "sardegna@100@4@104@32")
PEER_CASES = ("medium-a", "large-a")
SCIP_CASES = (*PEER_CASES, "medium-b")
PEERS = ("scip", "highs", "cpsat")
SPEED = ("compile", "cores", "protection", "scale", "reception_scale", "terrain")
RECEPTION = [
    ("umbria", "266@0.95"),
    ("molise", "266@0.95"),
    ("molise", "133@0.9"),
    ("marche", "266@0.9"),
    ("medium-b", "266@0.95"),
]
RECEPTION += [("puglia@120@3@101", "266@0.9"), ("sardegna@100@4@104@32", "133@0.75")]
DELAY_CASES = ("molise", "marche", "lazio", "medium-b", "umbria", *OTHER_CASES[3::2])
Job = dict[str, Any]


def grid(methods: Any, cases: Any, models: Any, seconds: float, cores: int, seeds: Any = (0,)) -> list[Job]:
    return [
        {"method": method, "case": case, "model": model, "seconds": seconds, "cores": cores, "seed": seed}
        for seed, case, model, method in itertools.product(seeds, cases, models, methods)
    ]


def full() -> dict[str, list[Job]]:
    return {
        "small": grid(["auto"], ["tiny-a", "small-a"], MODELS, 10, 2, SEEDS),
        "medium": grid(["auto"], ["medium-a", "medium-b"], MODELS, 10, 2, SEEDS),
        "large": grid(["auto"], ["large-a", "large-b"], MODELS, 60, 2, SEEDS),
        "other": grid(["auto"], OTHER_CASES, ["Multi"], 10, 2, SEEDS),
        "exact": grid(["exact"], ["small-a"], MODELS, 120, 2),
        "bounds": grid(["bound"], ["medium-a"], ["Det", "Multi"], 115, 1)
        + grid(["bound"], ["large-a"], ["Multi"], 600, 1)
        + grid(["bound"], ["medium-b"], ["Det", "Multi"], 600, 1),
        "hybrid": grid(["hybrid"], ["large-a"], ["Multi"], 3600, 1)
        + grid(["auto"], ["large-a"], ["Multi"], 10, 1, SEEDS),
        # SCIP searches on one core, so `auto` meets it on one.
        "scip": grid(["scip"], SCIP_CASES, ["Det"], 600, 1) + grid(["auto"], SCIP_CASES, ["Det"], 10, 1, SEEDS),
        "highs": grid(["highs"], PEER_CASES, ["Det"], 600, 2),
        "cpsat": grid(["cpsat"], PEER_CASES, ["Det"], 600, 1),
        "reception": [job for case, model in RECEPTION for job in grid(["reception", "flat"], [case], [model], 30, 2)]
        + grid(["reception"], ["large-a"], ["266@0.95"], 60, 2, SEEDS)
        + grid(["reception"], ["large-b"], ["266@0.85"], 60, 2, SEEDS),
        "levers": grid(["energy"], ["umbria", "toscana"], ["Multi"], 30, 2)
        + grid(["delays"], DELAY_CASES, ["Multi"], 30, 2)
        + grid(["fixed"], DELAY_CASES, ["Multi"], 10, 2),
        "speed": grid(["speed"], SPEED, ["Multi"], 0, 2),
    }


def quick() -> dict[str, list[Job]]:
    return {
        "small": grid(["auto"], ["small-a", "medium-a", "medium-b"], ["Multi"], 3, 2, range(2)),
        "peers": grid(["auto", "hybrid", *PEERS], ["small-a"], ["Det"], 10, 2),
        "speed": grid(["speed"], ["cores"], ["Multi"], 0, 2),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"by default all of: {', '.join(full())}")
    parser.add_argument("--quick", action="store_true", help="a short form, which writes to output/bench")
    parser.add_argument("--results", type=Path, help="another folder for the results, to measure afresh")
    arguments = parser.parse_args()
    groups = quick() if arguments.quick else full()
    if unknown := set(arguments.groups) - {*groups, "report"}:
        parser.error(f"unknown groups: {', '.join(unknown)}")
    folder = arguments.results or (HERE.parent / "output" / "bench" if arguments.quick else HERE / "results")
    failed = 0
    for group in arguments.groups or groups:
        for job in groups.get(group, []):
            if records.name_of(job) not in map(records.name_of, records.read(folder, job["method"])):
                print(records.name_of(job), flush=True)
                environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
                failed += (
                    subprocess.run(
                        [sys.executable, HERE / "job.py", json.dumps(job), folder], env=environment
                    ).returncode
                    != 0
                )
    if not arguments.groups or "report" in arguments.groups:
        import report

        report.write(folder, into_docs=folder == HERE / "results")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
