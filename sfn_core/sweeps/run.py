"""Hand a grid's unfinished runs to Dask, and keep each as it comes back."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from typing import Any

import xarray as xr
from tqdm import tqdm

from .. import checks, jit, store
from ..errors import InputError
from ..io.atomic import PathLike, write_text
from ..progress import interactive
from .gather import gather, recorded
from .grid import Grid, Run, read_grid
from .worker import execute


def sweep(
    grid: PathLike | Mapping[str, Any], *, output: PathLike | None = None, scheduler: str | None = None,
    workers: int | None = None, progress: bool | None = None,
) -> xr.Dataset:  # fmt: skip
    """Run every point of a grid that has no finished run yet, and gather what the runs `record`.

    The dataset has a dimension for each parameter of the grid, and `error` is "" where a run succeeded. It is
    also saved as `sweep.nc` in the output folder. `scheduler` is the address of an existing Dask scheduler;
    without one, a local cluster of `workers` is started, by default as many as the cores allow.
    """
    plan = read_grid(grid, output)
    workers = None if workers is None else checks.whole("workers", workers, 1)
    records = {run.key: recorded(plan.output / "runs" / f"{run.key}.ipynb") for run in plan.runs}
    waiting, errors = {run.key: run for run in plan.runs if records[run.key] is None}, {}
    shown = interactive() if progress is None else progress
    with tqdm(total=len(records), initial=len(records) - len(waiting), unit="run", disable=not shown) as bar:
        for run, notebook, error in _execute(plan, list(waiting.values()), scheduler, workers) if waiting else ():
            path, failed = (plan.output / kind / f"{run.key}.ipynb" for kind in ("runs", "failed"))
            write_text(failed if error else path, notebook)
            if error:
                errors[run.key] = error
                write_text(failed.with_suffix(".txt"), f"{run.parameters}\n{error}\n")
                bar.set_postfix(failed=len(errors))
            else:
                records[run.key] = recorded(path)
                for stale in (failed, failed.with_suffix(".txt")):
                    stale.unlink(missing_ok=True)
            bar.update()
    data = gather(plan, records, errors)
    store.save(plan.output / "sweep.nc", "sweep", data)
    data.encoding["source"] = str(plan.output / "sweep.nc")
    return data


def _execute(plan: Grid, runs: list[Run], scheduler: str | None, workers: int | None) -> Iterator[tuple[Run, str, str]]:
    import distributed

    with ExitStack() as stack:
        address: Any = scheduler
        if scheduler is None:
            count = min(workers or max(1, jit.cores() // plan.threads), len(runs))
            options = {"threads_per_worker": 1, "dashboard_address": None, "silence_logs": logging.CRITICAL}
            # The notebooks run in child processes, so threads will do as workers, and a script needs no main guard.
            address = stack.enter_context(
                distributed.LocalCluster(
                    n_workers=count, processes=False, protocol="inproc://", memory_limit=0, **options
                )
            )
        try:
            client = stack.enter_context(distributed.Client(address, set_as_default=False, timeout=15))
        except (OSError, ValueError) as error:
            raise InputError(
                f"scheduler={scheduler!r} cannot be reached; give the address that `dask scheduler` prints. ({error})"
            ) from None
        futures = {client.submit(execute, run, pure=False): run for run in runs}
        for future in distributed.as_completed(futures, loop=client.loop):
            run = futures.pop(future)
            try:
                notebook, problem = future.result()
            except Exception as error:  # such as a run that killed every worker that it was given to
                notebook, problem = run.notebook, f"{type(error).__name__}: {error}"
            yield run, notebook, problem
            future.release()
