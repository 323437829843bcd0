"""Run a solver in a thread of its own, so that this one can watch the clock and take an interrupt."""

from __future__ import annotations

import contextlib
import threading
import time
from collections.abc import Callable

GRACE_S = 2.5


def watch(work: Callable[[], object], cancel: Callable[[], None], enough: Callable[[], bool]) -> bool:
    """Whether `work` ended. A solver that ignores `cancel` is left behind, to stop at its own time limit."""
    done = threading.Event()
    failures = []

    def run() -> None:
        try:
            work()
        except Exception as error:
            failures.append(error)
        finally:
            done.set()

    threading.Thread(target=run, daemon=True).start()
    try:
        while not (done.wait(0.02) or enough()):
            pass
    finally:
        until = time.perf_counter() + GRACE_S
        while not done.is_set() and time.perf_counter() < until:
            with contextlib.suppress(Exception):  # SCIP refuses between its stages
                cancel()
            done.wait(0.02)
    if failures:
        raise failures[0]
    return done.is_set()
