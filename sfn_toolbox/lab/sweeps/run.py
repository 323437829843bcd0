"""Execute a grid's unfinished runs, and keep each as it comes back."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import closing
from typing import Any

import xarray as xr
from tqdm import tqdm

from sfn_core.methods.progress import interactive
from sfn_core.support import checks, jit
from sfn_core.support.atomic import PathLike, write_text

from . import pools, store
from .gather import gather, gather_studies, recorded, versions_of
from .grid import read_grid


def sweep(
    grid: PathLike | Mapping[str, Any],
    *,
    output: PathLike | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Run a notebook at every point of a grid that has no finished run yet, and gather what the runs `record`.

    Parameters
    ----------
    grid : str, Path or mapping
        A YAML file or a mapping with `notebook` and `grid`, as `docs/sweeps.md` describes.
    output : str or Path, optional
        The folder for the runs and for `sweep.nc`. By default the grid's own, or one under `output`.
    scheduler : str, optional
        The address of an existing Dask scheduler. By default the runs stay on this machine.
    workers : int, optional
        How many runs go at once on this machine. By default as many as the cores allow.
    progress : bool, optional
        Whether to show the progress. By default only in a notebook or a terminal.

    Returns
    -------
    xarray.Dataset
        With a dimension for each parameter of the grid. `error` is "" where a run succeeded, and "interrupted"
        where a notebook's Stop came first.
    """
    plan = read_grid(grid, output)
    workers = None if workers is None else checks.whole("workers", workers, 1)
    records = {run.key: recorded(plan.output / "runs" / f"{run.key}.ipynb") for run in plan.runs}
    waiting = {run.key: run for run in plan.runs if records[run.key] is None}
    errors = {}
    shown = interactive() if progress is None else progress
    if scheduler is None or not waiting:
        outcomes = pools.locally(list(waiting.values()), workers or max(1, jit.cores() // plan.threads))
    else:
        outcomes = pools.on_cluster(list(waiting.values()), scheduler)
    bar = tqdm(total=len(records), initial=len(records) - len(waiting), unit="run", disable=not shown)
    with bar, closing(outcomes):
        for run, notebook, error in outcomes:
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
    unfinished = [key for key in waiting if records[key] is None and key not in errors]  # after a Stop
    errors |= dict.fromkeys(unfinished, "interrupted")
    data = gather(plan, records, errors, {key: versions_of(plan.output / "runs" / f"{key}.ipynb") for key in records})
    if unfinished:
        return data
    if studies := gather_studies(records):
        data.attrs["studies"] = list(studies)
    store.save(plan.output / "sweep.nc", "sweep", data)
    for name, study in studies.items():
        store.save(plan.output / "studies" / f"{name}.nc", "study", study)
    data.encoding["source"] = str(plan.output / "sweep.nc")
    return data
