"""Where a sweep's runs are executed: on this machine, or on a Dask cluster."""

from __future__ import annotations

import dataclasses
import time
import warnings
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor, as_completed
from threading import Event
from typing import Any

from ..support.errors import InputError
from ..support.provenance import library
from .grid import Run
from .worker import execute

Outcome = tuple[Run, str, str]  # with the executed notebook, and its error or ""
PATIENCE_S = 3.0


def locally(runs: list[Run], workers: int) -> Generator[Outcome, None, None]:
    """Each notebook runs in a child process, so threads will do, and nothing listens for the network."""
    pool, stop = ThreadPoolExecutor(workers), Event()
    try:
        futures = {pool.submit(execute, run, stop): run for run in runs}
        for future in as_completed(futures):
            yield futures.pop(future), *future.result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def on_cluster(runs: list[Run], scheduler: str) -> Generator[Outcome, None, None]:
    """The runs of a lost worker move to the others."""
    import distributed

    try:
        client = distributed.Client(scheduler, set_as_default=False, timeout=15)
    except (OSError, ValueError) as error:
        raise InputError(
            f"scheduler={scheduler!r} cannot be reached; give the address that `dask scheduler` prints. ({error})"
        ) from None
    with client:
        task, busy_at, warned = _task(library()), time.monotonic(), False
        futures = {client.submit(task, dataclasses.asdict(run), pure=False): run for run in runs}
        finished = distributed.as_completed(futures, loop=client.loop)
        while futures:
            for future in finished.next_batch(block=False):
                yield _outcome(futures.pop(future), future)
                future.release()
            if client.nthreads():
                busy_at, warned = time.monotonic(), False
            elif not warned and time.monotonic() > busy_at + PATIENCE_S:
                warned, advice = True, f"Start some with `dask worker {scheduler}`; the sweep waits for them."
                warnings.warn(f"The scheduler has no workers. {advice}", RuntimeWarning, stacklevel=3)
            time.sleep(0.1)


def _outcome(run: Run, future: Any) -> Outcome:
    try:
        notebook, problem = future.result()
    except Exception as error:  # such as a run that killed every worker that it was given to
        notebook, problem = run.notebook, f"{type(error).__name__}: {error}"
    if notebook is None:
        raise InputError(f"{problem}, but this sweep needs {library()}; install the same sfn_core on every worker.")
    return run, notebook, problem


def _task(needed: str) -> Callable[[dict[str, Any]], tuple[str | None, str]]:
    """A local function travels as code, so it can run on a worker whose sfn_core differs or is absent."""

    def sfn_run(fields: dict[str, Any]) -> tuple[str | None, str]:
        import importlib
        import platform

        found = "no sfn_core"
        try:
            found = f"sfn_core {importlib.import_module('sfn_core').__version__}"
            worker = importlib.import_module("sfn_core.sweeps.worker")
            found = worker.library()
        except (ImportError, AttributeError):
            pass
        if found != needed:
            return None, f"A worker on {platform.node()} has {found}"
        notebook, problem = worker.execute(worker.Run(**fields))
        return notebook, problem

    return sfn_run
