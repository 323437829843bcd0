"""What happened in a run of Algorithm 1, for `Result.statistics`."""

from __future__ import annotations

from typing import Any

from ..support.checks import Array
from .run import Run

RUNNERS_UP = 10  # further plans that line 14 may start from
SNAPSHOTS = 40  # of τ
MAX_RECORDED_PLANS = 20_000


class Recorder:
    """Counts the cycles, and keeps the plans' figures, some snapshots of τ, and the best few plans."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self._started_cycles = 0
        self._best: dict[bytes, tuple[Any, Array]] = {}
        run.statistics.update(plans=[], tau=[], tau_cycle=[], phase_end_s={}, cycles=0)
        run.statistics.setdefault("relaxations", 0)

    def another_cycle(self, construction: Run, tau: Array) -> bool:
        """Whether the construction has time and cycles left, and a plan to look for. Notes the cycle's first τ."""
        done = self.run.statistics["cycles"] = self._started_cycles
        if not done:
            self.phase_ended("relaxation")
        is_settled = done > 0 and self.run.incumbent.proved
        if construction.clock.over or done == self.run.options.max_iterations or is_settled:
            self.phase_ended("construction")
            return False
        self._snapshot(done, tau)
        self._started_cycles += 1
        return True

    def offer(self, levels: Array) -> tuple[float, float]:
        """Have a plan evaluated, and kept if it is the best so far. Return its cost and its people."""
        cost, people = self.run.incumbent.offer(levels, "construction")
        self.plan_evaluated(levels, cost, people)
        return cost, people

    def plan_evaluated(self, levels: Array, cost: float, people: float) -> None:
        """Note a plan's figures, and keep it if it is among the best."""
        run = self.run
        plans = run.statistics["plans"]
        if len(plans) < MAX_RECORDED_PLANS:
            share = people / float(run.instance.population.sum())
            plans.append([run.clock.elapsed_s, run.statistics["cycles"], cost, share])
        self._best[levels.tobytes()] = (run.goal.rank(cost, people), levels)
        if len(self._best) > RUNNERS_UP + 1:
            del self._best[max(self._best, key=lambda key: self._best[key][0])]

    def phase_ended(self, name: str) -> None:
        """Note the time."""
        self.run.statistics["phase_end_s"][name] = self.run.clock.elapsed_s

    @property
    def runners_up(self) -> list[Array]:
        """The best distinct plans that were built, the best first."""
        return [levels for _, levels in sorted(self._best.values(), key=lambda entry: entry[0])]

    def _snapshot(self, cycle: int, tau: Array) -> None:
        """Keep τ at evenly spaced cycles, thinning as the run grows."""
        statistics = self.run.statistics
        cycles = statistics["tau_cycle"]
        if len(cycles) < 2 or cycle - cycles[-1] >= cycles[1]:
            cycles.append(cycle)
            statistics["tau"].append(tau.round(5).tolist())
        if len(cycles) > SNAPSHOTS:
            statistics["tau"] = statistics["tau"][::2]
            statistics["tau_cycle"] = cycles[::2]
