"""The built-in methods in their released form, `run(incumbent, options, clock, statistics)`. See `support.aliases`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ..problem.goal import Clock, Incumbent
from . import Options
from .auto import search_and_bound
from .delays import search_with_delays
from .exact import branch_and_cut
from .hybrid import algorithm_1
from .run import Run


def _positional(method: Callable[[Run], None]) -> Callable[..., None]:
    def run(incumbent: Incumbent, options: Options, clock: Clock, statistics: dict[str, Any]) -> None:
        method(Run(incumbent, options, clock, statistics))

    return run


auto = _positional(search_and_bound)
delays = _positional(search_with_delays)
exact = _positional(branch_and_cut)
hybrid = _positional(algorithm_1)
