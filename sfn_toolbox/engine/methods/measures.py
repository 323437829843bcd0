"""Algorithm 1's view of a relaxation: its value with each (station, level) forced in turn."""

from __future__ import annotations

import math

import highspy
import numpy as np
import scipy.sparse as sparse

from sfn_core.problem.goal import Clock
from sfn_core.support.checks import Array

from ..bounds.relaxation import Relaxation, Warm
from ..layout.links import Links, Losses


class Probe:
    """The literal form solves one LP per (station, level); the scalable one reads a single LP's reduced costs."""

    def __init__(self, links: Links, losses: Losses, people: float, literal: bool) -> None:
        self.relaxation = Relaxation(links, losses, slots=2)
        self.people = people
        self.literal = literal
        self.warm: Warm | None = None
        self.bound_w = 0.0
        self.solves = 0

    def values_w(self, low: Array, high: Array, clock: Clock, rounds: int = 1) -> Array:
        """The values, (station, level), for stations confined to `low` and `high`. Sets `bound_w` and `warm`."""
        relaxation = self.relaxation
        nothing = np.full(relaxation.links.ladder.shape, math.inf)
        if not relaxation.confine(low, high, self.people, math.inf, self.warm):
            self.bound_w = math.inf
            return nothing
        for done in range(rounds):
            if done or self.warm is not None:
                relaxation.cut(inherit=not done)
            self.bound_w = relaxation.solve(20 if rounds == 1 else 15 + 15 * done, 0.3 if self.warm else 1.0)
            self.solves += 1
            if math.isinf(self.bound_w):
                return nothing
            if clock.over:
                break
        self.warm = relaxation.warm()
        return self._one_by_one(clock) if self.literal and len(relaxation.pool.y) else relaxation.forced_bounds_w()

    def _one_by_one(self, clock: Clock) -> Array:
        """HiGHS solves the same rows again for each fixing, from the last basis."""
        relaxation = self.relaxation
        pool = relaxation.pool
        items = relaxation.items
        slot, owner = np.nonzero(np.arange(len(pool.rows))[:, None] < pool.filled)
        m = len(items.watts)
        n = len(pool.people)
        stations = len(relaxation.low)
        everyone = max(float(pool.people.sum()), 1e-300)
        matrix = sparse.block_array(
            [
                [sparse.csr_array((np.ones(m), (items.station, np.arange(m))), (stations, m)), None],
                [
                    sparse.csr_array(pool.rows[slot, owner]),
                    sparse.csr_array((-np.ones(len(owner)), (np.arange(len(owner)), owner)), (len(owner), n)),
                ],
                [None, sparse.csr_array(pool.people[None] / everyone)],
            ]
        ).tocsr()
        lower = np.r_[np.zeros(stations + len(owner)), (pool.people.sum() - relaxation.spare) / everyone]
        upper = np.r_[np.ones(stations), np.full(len(owner) + 1, math.inf)]
        lp = highspy.Highs()
        lp.setOptionValue("output_flag", False)
        lp.addVars(m + n, np.zeros(m + n), np.ones(m + n))
        lp.changeColsCost(m, np.arange(m), relaxation.priced.watts)
        lp.addRows(len(lower), lower, upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)

        def value() -> float:
            self.solves += 1
            lp.run()
            optimal = lp.getModelStatus() == highspy.HighsModelStatus.kOptimal
            return relaxation.fixed_w + lp.getObjectiveValue() if optimal else math.inf

        values_w = relaxation.forced_bounds_w()
        for s in np.flatnonzero(relaxation.high > relaxation.low).tolist():
            if clock.over:
                break
            lp.changeRowBounds(s, 0, 0)
            values_w[s, relaxation.low[s]] = value()
            lp.changeRowBounds(s, 0, 1)
            for level, k in enumerate(range(items.start[s], items.start[s + 1]), relaxation.low[s] + 1):
                lp.changeColBounds(k, 1, 1)
                values_w[s, level] = value()
                lp.changeColBounds(k, 0, 1)
        return values_w
