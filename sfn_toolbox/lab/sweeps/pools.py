"""Where a sweep's runs are executed: on this machine, or on a Dask cluster."""

from __future__ import annotations

import contextlib
import dataclasses
import time
import uuid
import warnings
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor, wait
from threading import Event
from typing import Any

from sfn_core.support.errors import InputError
from sfn_core.support.stop import stopped

from .grid import Point
from .library import library
from .worker import execute

Outcome = tuple[Point, str, str]  # with the executed notebook, and its error or ""
PATIENCE_S = 3.0


def locally(runs: list[Point], workers: int) -> Generator[Outcome, None, None]:
    """Each notebook runs in a child process, so threads will do, and nothing listens for the network."""
    pool = ThreadPoolExecutor(workers)
    stop = Event()
    try:
        futures = {pool.submit(execute, run, stop): run for run in runs}
        while futures and not stopped():
            for future in wait(futures, 0.1).done:
                yield futures.pop(future), *future.result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def on_cluster(runs: list[Point], scheduler: str) -> Generator[Outcome, None, None]:
    """The runs of a lost worker move to the others."""
    import distributed

    try:
        client = distributed.Client(scheduler, set_as_default=False, timeout=15)
    except (OSError, ValueError) as error:
        raise InputError(
            f"scheduler={scheduler!r} cannot be reached; give the address that `dask scheduler` prints. ({error})"
        ) from None
    with client:
        stop = distributed.Event(f"sfn-stop-{uuid.uuid4().hex}", client)
        task = _task(library(), stop.name)
        futures = {client.submit(task, dataclasses.asdict(run), pure=False): run for run in runs}
        try:
            yield from _collect(client, futures, scheduler)
        finally:
            if futures and client.status == "running":  # Dask cannot cancel a task that has begun
                with contextlib.suppress(OSError):
                    client.cancel(list(futures))
                    stop.set()
        for run in () if stopped() else futures.values():
            yield run, run.notebook, f"The scheduler at {scheduler} was lost; run the sweep again to resume it."


def _collect(client: Any, futures: dict[Any, Point], scheduler: str) -> Generator[Outcome, None, None]:
    """Take finished runs out of `futures`, until none is left or the scheduler is lost."""
    import distributed

    finished = distributed.as_completed(futures, loop=client.loop)
    busy_at = time.monotonic()
    warned = False
    while futures and not stopped():
        for future in finished.next_batch(block=False):
            if future.cancelled():
                return
            yield _outcome(futures.pop(future), future)
            future.release()
        try:
            has_workers = bool(client.nthreads())
        except Exception:  # what a lost connection raises depends on the moment
            return
        if has_workers:
            busy_at = time.monotonic()
            warned = False
        elif not warned and time.monotonic() > busy_at + PATIENCE_S:
            warned = True
            advice = f"Start some with `dask worker {scheduler}`; the sweep waits for them."
            warnings.warn(f"The scheduler has no workers. {advice}", RuntimeWarning, stacklevel=4)
        time.sleep(0.1)


def _outcome(run: Point, future: Any) -> Outcome:
    try:
        notebook, problem = future.result()
    except Exception as error:  # such as a run that killed every worker that it was given to
        notebook = run.notebook
        problem = f"{type(error).__name__}: {error}"
    if notebook is None:
        raise InputError(f"{problem}, but this sweep needs {library()}; install the same sfn_core on every worker.")
    return run, notebook, problem


def _task(needed: str, stop_name: str) -> Callable[[dict[str, Any]], tuple[str | None, str]]:
    """A local function travels as code, so it can run on a worker whose sfn_core differs or is absent."""

    def sfn_run(fields: dict[str, Any]) -> tuple[str | None, str]:
        import platform

        import distributed

        try:
            from sfn_toolbox.lab.sweeps import grid, worker
            from sfn_toolbox.lab.sweeps.library import library
        except ImportError as error:
            return None, f"A worker on {platform.node()} has no sfn_core that it can import ({error})"
        if library() != needed:
            return None, f"A worker on {platform.node()} has {library()}"

        class Stop:
            """Set once the sweep is interrupted, or its scheduler is lost."""

            def is_set(self) -> bool:
                try:
                    return bool(distributed.Event(stop_name).is_set())
                except Exception:
                    return True

        notebook, problem = worker.execute(grid.Point(**fields), Stop())  # type: ignore[arg-type]
        return notebook, problem

    return sfn_run
