"""The stored runs: one file for each method, with a line of JSON for each run."""

import json
from pathlib import Path
from typing import Any

from sfn_core.support.atomic import write_text
from sfn_core.support.netcdf import plain

Record = dict[str, Any]


def name_of(job: Record) -> str:
    return "{method}_{case}_{model}_{seconds}s_{cores}c_{seed}".format(**job)


def read(folder: Path, method: str = "*") -> list[Record]:
    paths = sorted(folder.glob(f"{method}.jsonl"))
    return [json.loads(line) for path in paths for line in path.read_text("utf-8").splitlines()]


def add(folder: Path, record: Record) -> None:
    """Keep a run, in place of an earlier one of the same job."""
    by_name = {name_of(run): run for run in [*read(folder, record["method"]), record]}
    lines = [json.dumps(by_name[name], default=plain) + "\n" for name in sorted(by_name)]
    write_text(folder / f"{record['method']}.jsonl", "".join(lines))
