"""What Algorithm 1's compiled steps share within one run."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from sfn_core.methods.relaxation import typical_cost
from sfn_core.methods.run import Run
from sfn_core.problem.coverage_model import rows_are_a_relaxation
from sfn_core.problem.uncertainty import Nominal
from sfn_core.support import checks
from sfn_core.support.checks import Array

from ..bounds.relaxation import Warm
from ..layout.links import Losses, losses_on, make_links, make_losses
from ..search.repair import Repair
from .measures import Probe

ROOT_SHARE = 0.2  # of the construction's time, at most, for each of the two first relaxations
ROOT_ROUNDS = 8  # of cuts in those
OBEYED = 0.97  # a fixing with this weight in the LP's solution leaves that solution optimal


class Workspace:
    """What one thread needs to build a plan."""

    def __init__(self, shared: CompiledSteps) -> None:
        run = shared.run
        self.repair = Repair(run.instance, run.uncertainty, shared.links, shared.losses, run.goal)
        self.probe = shared.new_probe(shared.nominal_losses)
        self.values = np.zeros(0)  # of the last relaxation
        self.free = np.zeros(len(shared.links.lowest), bool)  # the stations that were not fixed at the last call


class CompiledSteps:
    """What the steps of one run share: the links as the kernels read them, the first relaxation, and workspaces."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.links = make_links(run.instance, run.goal.table)
        self.losses = losses_on(run.instance, run.uncertainty)
        self.nominal_losses = make_losses(Nominal(), run.instance.n_stations)
        self.scale = typical_cost(run)
        self.literal = False
        self._root: tuple[Array, Any] | None = None
        self._probes: list[Probe] = []
        self._idle: list[Workspace] = []
        self._thread = threading.local()
        self._lock = threading.RLock()

    def new_probe(self, losses: Losses) -> Probe:
        """A relaxation, whose solves are counted."""
        self._probes.append(probe := Probe(self.links, losses, self.run.goal.people, self.literal))
        return probe

    @property
    def workspace(self) -> Workspace:
        """This thread's."""
        if not hasattr(self._thread, "workspace"):
            with self._lock:
                self._thread.workspace = self._idle.pop() if self._idle else Workspace(self)
        return self._thread.workspace

    @contextmanager
    def borrowed_workspace(self) -> Iterator[None]:
        """A thread ends with its cycle, so it leaves its workspace to the next."""
        workspace = self.workspace
        yield
        del self._thread.workspace
        self._idle.append(workspace)

    def robust_values(self, low: Array, high: Array) -> Array:
        """The robust relaxation with each (station, level) forced in turn. With nothing fixed it gives a bound."""
        probe = self.new_probe(self.losses)
        values = self._solve(probe, low, high, ROOT_SHARE, ROOT_ROUNDS)
        if self._nothing_fixed(low, high) and rows_are_a_relaxation(self.run.uncertainty):
            self.run.incumbent.tighten("relaxation", power_w=probe.bound_w)
        return values

    def nominal_values(self, low: Array, high: Array) -> Array:
        """The nominal relaxation under the fixings so far, each from the solution before."""
        own = self.workspace
        newly_fixed = np.flatnonzero(own.free & (low == high))
        own.free = high > low
        warm = own.probe.warm
        if self._nothing_fixed(low, high):
            own.values, own.probe.warm = self._nominal_root()
        elif self.literal or not _obeys(warm, newly_fixed, low[newly_fixed]):
            own.values = self._solve(own.probe, low, high, share=1, rounds=1)
        return own.values

    def _nominal_root(self) -> tuple[Array, Any]:
        with self._lock:
            if self._root is None:
                probe = self.new_probe(self.nominal_losses)
                values = self._solve(probe, self.links.lowest, self.links.highest, ROOT_SHARE, ROOT_ROUNDS)
                self._root = values, probe.warm
        return self._root

    def _solve(self, probe: Probe, low: Array, high: Array, share: float, rounds: int) -> Array:
        for levels in (low, high):
            checks.indices("A relaxation's levels", levels, *self.links.ladder.shape)
        values = probe.values_w(low, high, self.run.clock.part(share), rounds)
        with self._lock:
            self.run.statistics["relaxations"] = sum(each.solves for each in self._probes)
        return values

    def _nothing_fixed(self, low: Array, high: Array) -> bool:
        return np.array_equal(low, self.links.lowest) and np.array_equal(high, self.links.highest)


def _obeys(solution: Warm | None, stations: Array, levels: Array) -> bool:
    """Whether there are new fixings, and the LP's solution already obeys them all."""
    return solution is not None and len(stations) > 0 and bool((solution.y[stations, levels] > OBEYED).all())
