"""Run a notebook over a YAML grid. It resumes where it stopped."""

from __future__ import annotations

import argparse
import sys


def describe(parser: argparse.ArgumentParser) -> None:
    """Add the arguments."""
    parser.add_argument("grid", help="the YAML file")
    parser.add_argument("--output", help="the folder for the runs and sweep.nc")
    parser.add_argument("--scheduler", help="the address of an existing Dask scheduler")
    parser.add_argument("--workers", type=int, help="runs at once on this machine; by default one per core")


def run(arguments: argparse.Namespace) -> int:
    """1 if some run failed."""
    from ..sweeps import sweep

    options = {name: getattr(arguments, name) for name in ("output", "scheduler", "workers")}
    data = sweep(arguments.grid, progress=True, **options)
    runs = list(zip(data["run"].values.flat, data["error"].values.flat, strict=True))
    failures = [f"failed/{key}.ipynb: {error}" for key, error in runs if error]
    for failure in failures:
        print(failure, file=sys.stderr)
    print(f"{len(runs) - len(failures)} of {len(runs)} runs succeeded. The dataset is {data.encoding['source']}")
    return 1 if failures else 0
