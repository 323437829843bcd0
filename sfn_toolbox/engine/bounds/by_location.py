"""The relaxation under a `Reception`. Interference is ignored, and every signal counts in full.

With S the sum of the signals over δ·N0, and `h` any concave, rising function with h(0) = 0 and h(1) = 1, a covered
testpoint has E[h(S)] >= P(S >= 1) >= locations. Two choices of `h` make that a sum over the stations:
min(S, 1) <= Σ min(sX, 1), and 1 - exp(-θS), whose expectation is a product.

Correlated links are taken as independent, each with its whole spread. The first sum does not change. In the second,
all factors fall together with the shared part, so their product's expectation can only be larger (Chebyshev).
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtr

from sfn_core.problem.instance import Instance
from sfn_core.support.checks import Array
from sfn_core.support.jit import kernel

from ..layout.links import Links, Losses
from ..reception.model import Reception
from .relaxation import Relaxation, Warm, relaxation_for
from .rows import Items

LOW = -16.0  # the table's signals run from e^-16 to e^16
STEPS_PER_E = 64
STEPS = 2048
EVALUATOR_ERROR = 0.03  # in standard deviations of one location's outcome: many times the evaluator's own


def credits(sigma: float, locations: float) -> Array:
    """(row, step): what a signal up to each step supplies, as a share of what a covered testpoint needs."""
    log_s = LOW + np.arange(STEPS) / STEPS_PER_E
    s = np.exp(log_s)
    least = locations - EVALUATOR_ERROR * math.sqrt(locations * (1 - locations))
    sigma = max(sigma, 1e-9)
    clipped = ndtr(log_s / sigma) + s * math.exp(sigma**2 / 2) * ndtr(-log_s / sigma - sigma)
    # Each slice of the normal takes its upper end, which can only raise the credit.
    ends = np.linspace(-7, 7, 1401)
    theta = 1 - math.log(1 - least)
    mass = np.diff(ndtr(ends), prepend=0)
    laplace = -np.log(np.maximum(np.exp(-theta * np.outer(s, np.exp(sigma * ends))) @ mass, 1e-300))
    table = np.array([clipped / least, laplace / -math.log1p(least * math.expm1(-theta))])
    table[:, -1] = 1
    return np.minimum(table * (1 + 1e-5), 1)


class ByLocation(Relaxation):
    """Two rows for each testpoint, and no cuts."""

    def __init__(self, links: Links, losses: Losses, instance: Instance, reception: Reception) -> None:
        super().__init__(links, losses, slots=2)
        receiver = reception.receiver(instance)
        self._credits = credits(receiver.total_sigma, receiver.locations)
        self._log_gain = np.log(np.maximum(instance.gain[links.testpoint] / receiver.need, 1e-300)).astype(np.float32)

    def _write_rows(self, low_w: Array, left_w: float, people: float, warm: Warm | None) -> bool:
        """Give each open testpoint its two rows. False proves that too few people can be reached."""
        m = len(self.items.watts)
        count = len(self.links.people)
        room = min(count, len(self._memory) // max(2 * m, 1))
        rows = self._memory[: 2 * room * m].reshape(2, room, m)
        found = np.empty(room, np.int64)
        log_w = np.log(np.maximum(np.r_[low_w, low_w[self.items.station] + self.items.watts], 1e-300))
        n, self.covered, reachable = _fill(
            self._log_gain, self.links.people, log_w, self.items, self._credits, rows, found
        )
        self.spare = (self.covered + reachable) * (1 + 1e-14) - people
        self.open = found[:n]
        if self.spare < 0:
            return False
        self._memory[n * m : 2 * n * m] = rows[1, :n].ravel()
        self._open_pool(2, warm)
        self.pool.filled[:] = 2
        self.pool.share[:] = self.pool.share[0] / 2
        return True

    def cut(self, inherit: bool = False) -> int:
        """These rows have no cover cuts."""
        return 0


@relaxation_for.register
def _by_location(model: Reception, instance: Instance, links: Links, losses: Losses) -> Relaxation:
    return ByLocation(links, losses, instance, model)


@kernel(allocates=False, inline=True)
def _credit(table: Array, log_s: float) -> float:
    return table[int(min(max((log_s - LOW) * STEPS_PER_E + 1.01, 0), STEPS - 1))]


@kernel(entry=True, allocates=False)
def _fill(
    log_gain: Array, people: Array, log_w: Array, items: Items, table: Array, rows: Array, found: Array
) -> tuple[int, float, float]:
    """As `find_open`. `log_w` has each station's lowest power, and then each item's."""
    stations = log_gain.shape[1]
    n = 0
    covered = 0.0
    reachable = 0.0
    for t in range(len(people)):
        met = 0 if n < len(found) else 3
        alive = people[t] > 0
        for kind in range(2 if n < len(found) else 0):
            lack = 1 - 1e-6
            supply = 0.0
            row = rows[kind, n]
            for s in range(stations):
                base = _credit(table[kind], log_gain[t, s] + log_w[s])
                for k in range(items.start[s], items.start[s + 1]):
                    row[k] = _credit(table[kind], log_gain[t, s] + log_w[stations + k]) - base
                lack -= base
                supply += row[items.start[s + 1] - 1] if items.start[s + 1] > items.start[s] else 0.0
            met = met + (kind + 1) * (lack <= 0)
            alive = alive and supply * 1.00001 >= lack
            for k in range(len(row) if lack > 0 else 0):
                row[k] = min(row[k] * 1.00001 / lack, 1)
        for k in range(rows.shape[2] if met in (1, 2) else 0):  # a row that is met already gives way to the other
            rows[met - 1, n, k] = rows[2 - met, n, k]
        if met == 3:
            covered += people[t]
        elif alive:
            found[n] = t
            reachable = reachable + people[t]
            n = n + 1
    return n, covered, reachable
