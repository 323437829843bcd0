"""Algorithm 1's construction in its released form, on today's steps."""

from __future__ import annotations

import functools
import importlib
from typing import Any

import numpy as np

from ..methods import plain_steps
from ..methods.recorder import Recorder
from ..methods.relaxation import attractiveness
from ..methods.run import Run
from ..problem.goal import Clock
from ..support.checks import Array


class Construction:
    """Lines 1 and 5: the relaxations, and the plans that are drawn from them."""

    def __init__(self, run: Run, clock: Clock) -> None:
        hybrid = importlib.import_module("sfn_core.methods.hybrid")
        self.run = run
        self.clock = clock
        self._part = run.part(1)
        self._part.clock = clock
        self._algorithm = hybrid.as_in(run.options)
        self._recorder = Recorder(run)
        steps = self._part.once(hybrid.CompiledSteps)
        self.links, self.losses, self.literal, self.scale = steps.links, steps.losses, steps.literal, steps.scale

    def __enter__(self) -> None:
        pass

    def __exit__(self, *problem: Any) -> None:
        self.clock.stopped = True
        self._recorder.phase_ended("construction")

    def first_tau(self) -> Array:
        """τ(0)."""
        return self._algorithm.relaxation(self._part, *self.run.instance.level_range(), robust=True)

    def feasible_plans(self, tau: Array, count: int) -> list[Array]:
        """`count` plans, each drawn by (12) and then repaired."""
        return self._algorithm.engine.map(
            functools.partial(self._algorithm._feasible_plan, tau), self._part.spawn(count)
        )

    def record(self, cycle: int, levels: Array, cost: float, people: float) -> None:
        """Note a plan in the run's statistics."""
        self.run.statistics["cycles"] = cycle
        self._recorder.plan_evaluated(levels, cost, people)

    @property
    def runners_up(self) -> list[Array]:
        """The best distinct plans that were built."""
        return self._recorder.runners_up


def construct(
    tau: Array,
    values_w: Array,
    nominal: Any,
    blend: float,
    scale_w: float,
    rng: np.random.Generator,
    clock: Clock,
    batch: int = 1,
) -> Array:
    """Fix one station after another by (12), with η from a `Probe`."""
    links = nominal.relaxation.links

    def eta(low: Array, high: Array) -> Array:
        nothing_fixed = np.array_equal([low, high], [links.lowest, links.highest])
        return attractiveness(values_w if nothing_fixed else nominal.values_w(low, high, clock), scale_w)

    return plain_steps.fix_stations(links.lowest, links.highest, tau, eta, blend, batch, rng, clock)
