"""The `sfn` command."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence

from .support.errors import InputError
from .sweeps import sweep


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 if all went well, 1 if some run failed, 2 for bad input, 130 on an interrupt."""
    parser = argparse.ArgumentParser(prog="sfn", description="Green, robust design of single frequency networks.")
    commands = parser.add_subparsers(dest="command", required=True)
    sweeping = commands.add_parser("sweep", help="run a notebook over a YAML grid; it resumes where it stopped")
    sweeping.add_argument("grid", help="the YAML file")
    sweeping.add_argument("--output", help="the folder for the runs and sweep.nc")
    sweeping.add_argument("--scheduler", help="the address of an existing Dask scheduler")
    sweeping.add_argument("--workers", type=int, help="runs at once on this machine; by default one per core")
    arguments = parser.parse_args(argv)
    try:
        data = sweep(
            arguments.grid,
            output=arguments.output,
            scheduler=arguments.scheduler,
            workers=arguments.workers,
            progress=True,
        )
    except (InputError, OSError) as error:
        print(f"sfn: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("sfn: interrupted; the same command resumes.", file=sys.stderr)
        return 130
    failures = [
        (key, error) for key, error in zip(data["run"].values.flat, data["error"].values.flat, strict=True) if error
    ]
    for key, problem in failures:
        print(f"failed/{key}.ipynb: {problem}", file=sys.stderr)
    print(
        f"{data['run'].size - len(failures)} of {data['run'].size} runs succeeded. "
        f"The dataset is {data.encoding['source']}"
    )
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
