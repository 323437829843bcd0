"""Run the benchmark jobs that have no result yet, then write the report. See docs/performance.md."""

from __future__ import annotations

import argparse
import itertools
import json
import os
import queue
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any

import hard
import records
from contest import ENTRANTS
from known import STORED, WITH_RIVALS

from sfn_core.support.jit import cores as usable_cores

HERE = Path(__file__).parent
MODELS = ("Det", "Multi", "Full")
SEEDS = range(5)
OTHER_CASES = ("umbria", "marche", "lazio", "puglia@120@3@101", "trentino-alto-adige@90@3@102", "sardegna@100@4@104@32")
CONTEST_CASES = ("liguria@25@5@501", "basilicata@40@5@502@32", "puglia@80@6@503")
SPEED = ("compile", "cores", "deviation_scale", "protection", "scale", "reception_scale", "terrain")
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
    cold = [name for name in ENTRANTS if not name.endswith("-warm")]
    return {
        "known": grid(["auto"], STORED, ["Multi"], 60, 2),
        "known-rivals": grid(cold, WITH_RIVALS, ["Multi"], 20, 1) + grid(["auto"], WITH_RIVALS, ["Multi"], 60, 1),
        "small": grid(["auto"], ["tiny-a", "small-a"], MODELS, 10, 2, SEEDS[:3]),
        "medium": grid(["auto"], ["medium-a"], MODELS, 60, 2) + grid(["auto"], ["medium-b"], MODELS, 10, 2, SEEDS),
        "large": grid(["auto"], ["large-a", "large-b"], ["Det", "Full"], 60, 2)
        + grid(["auto"], ["large-a", "large-b"], ["Multi"], 60, 2, SEEDS[:3]),
        "other": grid(["auto"], OTHER_CASES, ["Multi"], 10, 2, SEEDS),
        "hard": grid(["auto"], hard.names(deep=True), ["own"], 60, 2, SEEDS),
        "hard-7": grid(["auto"], hard.names(deep=False), ["own"], 60, 2, SEEDS[:3]),
        "hard-budget": grid(["auto"], hard.cases(), ["budget"], 20, 2),
        "contest": grid(ENTRANTS, CONTEST_CASES, ["Det", "Multi"], 20, 1, SEEDS[:3]),
        "large-contest": grid(ENTRANTS, ["large-a"], ["Multi"], 20, 1),
        "slack": grid(["slack"], ["medium-a", "medium-b", "large-a", "large-b"], ["Multi"], 10, 1),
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
        "peers": grid(ENTRANTS, ["small-a"], ["Det"], 5, 1),
        "speed": grid(["speed"], ["cores"], ["Multi"], 0, 2),
    }


def run(jobs: list[Job], folder: Path) -> int:
    """Jobs for one core go side by side, each held to a core of its own. Returns how many failed."""
    side_by_side = all(job["cores"] == 1 for job in jobs)
    free: queue.SimpleQueue[list[str]] = queue.SimpleQueue()
    for core in range(min(usable_cores(), 2)) if side_by_side else [None]:
        free.put([] if core is None else [str(core)])

    def measure(job: Job) -> Job | None:
        core = free.get()
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        print(records.name_of(job), flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch) / "record.json"
            subprocess.run([sys.executable, HERE / "job.py", json.dumps(job), path, *core], env=environment)
            free.put(core)
            return json.loads(path.read_text("utf-8")) if path.exists() else None

    failed = 0
    workers = ThreadPoolExecutor(free.qsize())
    try:
        for done in as_completed([workers.submit(measure, job) for job in jobs]):
            if record := done.result():
                records.add(folder, record)
            failed += not record
    finally:
        workers.shutdown(cancel_futures=True)
    return failed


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
        done = set(map(records.name_of, records.read(folder)))
        failed += run([job for job in groups.get(group, []) if records.name_of(job) not in done], folder)
    if not arguments.groups or "report" in arguments.groups:
        import report

        report.write(folder, into_docs=folder == HERE / "results")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
