"""Stop, as a notebook's reader means it: every solve that is left ends quickly, with what it has."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

GRACE_S = 0.15  # for each solve after a Stop, in which it can take over an earlier plan
LESSON_GRACE_S = 4.0  # for a network that can be checked by hand, since a lesson goes on from its exact answer
LESSON_LINKS = 50

_presses: list[float] = []  # when each was


def press() -> None:
    """Hurry every solve, until `release`."""
    _presses.append(time.perf_counter())


def release() -> None:
    """Give solves their full time again."""
    _presses.clear()


def stopped() -> bool:
    """Whether Stop was pressed in this cell. A long loop of your own can ask, and end early."""
    return bool(_presses)


def grace_s(n_links: int) -> float:
    """How long a solve may still take after a Stop."""
    return LESSON_GRACE_S if n_links <= LESSON_LINKS else GRACE_S


def since_s(start: float) -> float:
    """How long a solve that began at `start`, by `time.perf_counter`, has gone on after a Stop; -inf before one."""
    return time.perf_counter() - max(start, min(_presses, default=math.inf))


@contextmanager
def hurried(hurry: bool) -> Iterator[None]:
    """If `hurry`, the block runs as it would after a Stop."""
    now = time.perf_counter()
    _presses.extend([now] * hurry)
    try:
        yield
    finally:
        if hurry:
            _presses.remove(now)
