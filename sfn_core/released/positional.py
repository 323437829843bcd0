"""The built-in methods in their released form, `run(incumbent, options, clock, statistics)`."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from typing import Any

from ..methods import Options
from ..methods.run import Run
from ..problem.goal import Clock, Incumbent


def _positional(module: str, name: str) -> Callable[..., None]:
    def run(incumbent: Incumbent, options: Options, clock: Clock, statistics: dict[str, Any]) -> None:
        method = getattr(importlib.import_module(f"sfn_core.methods.{module}"), name)
        method(Run(incumbent, options, clock, statistics))

    return run


auto = _positional("auto", "search_and_bound")
delays = _positional("delays", "search_with_delays")
exact = _positional("exact", "branch_and_cut")
hybrid = _positional("hybrid", "algorithm_1")
