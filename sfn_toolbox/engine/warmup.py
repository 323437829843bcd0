"""Compile the solver's kernels before its clock starts."""

from __future__ import annotations

import contextlib
import functools
import math
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from sfn_core.problem.evaluation import evaluate
from sfn_core.problem.goal import Clock, Goal, Incumbent
from sfn_core.problem.instance import Instance
from sfn_core.problem.uncertainty import Multiband
from sfn_core.support import jit

from .bounds.floors import prover_of
from .bounds.relaxation import Relaxation
from .bounds.residuals import find_open
from .layout.links import make_links, make_losses
from .reception.model import Reception
from .search.evolve import Search
from .search.repair import Repair


def compile_kernels(tracked: bool = False) -> float:
    """Compile the kernels, or load them from the cache, and return the seconds that this took.

    `tracked` asks for those of a `Reception` and of free delays, in place of the fixed-rank search's.
    """
    started = time.perf_counter()
    _warm_up(tracked)
    return time.perf_counter() - started


def compile_for_algorithm_1(tracked: bool) -> float:
    """`compile_kernels` for the relaxations and the repair. Algorithm 1 needs no annealer."""
    started = time.perf_counter()
    _warm_up_repair(tracked)
    return time.perf_counter() - started


@functools.cache
def _warm_up_repair(tracked: bool) -> None:
    instance = _sample().replace(interference_excess=np.ones((3, 3))) if tracked else _sample()
    with _bound_compiled_meanwhile():
        repair = Repair(instance, Multiband(), make_links(instance), make_losses(Multiband(), 3), Goal(people=2.0))
        evaluate(instance, instance.power_of(repair(repair.sweep(instance.level_range()[0], Clock()), Clock())))
    _compile_bound()


@functools.cache
def _warm_up(tracked: bool = False) -> None:
    instance = _sample()
    with _bound_compiled_meanwhile():
        for uncertainty in (Multiband(), Reception(0.95, 5.5, 100, 20, 0))[: 1 + tracked]:
            incumbent = Incumbent(instance, uncertainty, Goal.of(instance, 1), Clock())
            search = Search(incumbent, seed=0, threads=1)
            if tracked:
                search.free_delays(np.ones(instance.n_stations))
            search.run(incumbent.clock, moves=1)
            incumbent.evaluate(instance.level_range()[1])
    _compile_bound()
    if tracked:
        prover_of(incumbent).relaxation.confine(*instance.level_range(), people=0, cap_w=math.inf)


def _compile_bound() -> None:
    instance = _sample()
    relaxation = Relaxation(make_links(instance), make_losses(Multiband(), instance.n_stations))
    relaxation.confine(*instance.level_range(), people=3, cap_w=12.0)
    relaxation.solve(iterations=2)
    relaxation.wasteful_bounds_w()
    relaxation.cut()


@contextlib.contextmanager
def _bound_compiled_meanwhile() -> Iterator[None]:
    """Have a second process fill the cache, since numba compiles on one core. If it fails, only time is lost."""
    helper = None
    standalone = Path(sys.executable or "").name.lower().startswith("python")  # not a host such as QGIS
    if standalone and jit.cores() > 1 and jit.awaits_cache(find_open):
        with contextlib.suppress(OSError):
            helper = subprocess.Popen(
                [sys.executable, "-P", "-c", f"import {__name__} as warmup; warmup._compile_bound()"],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
    try:
        yield
        if helper:
            with contextlib.suppress(subprocess.TimeoutExpired):
                helper.wait(30)
    finally:
        if helper:
            helper.kill()
            helper.wait()


def _sample() -> Instance:
    return Instance.from_arrays(
        gain=[[1, 0.1, 0.4], [0.1, 1, 0.4], [0.3, 0.3, 1]],
        delay_us=[[0, 9, 1]] * 3,
        population=[1, 1, 1],
        power_levels_w=[0, 1, 2, 4],
        noise=1,
        sir_threshold=1.5,
        guard_interval_us=10,
    )
