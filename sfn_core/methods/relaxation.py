"""The linear relaxation behind τ and η, in CVXPY.

Interference is ignored, and each level supplies its share of what a testpoint needs, clipped at 1:

    min Σ cost·y    such that    x[t] <= Σ supply[t]·y,    Σ people·x >= target,    and one level for each station.

One LP for each (station, level), as in the paper, would take hours. The duals of a single LP bound them all.
"""

from __future__ import annotations

import functools
import math
import warnings

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

from ..problem.adversary import worst_assignments
from ..problem.coverage_model import rows_are_a_relaxation, steering_rows
from ..problem.instance import Instance
from ..support.checks import Array
from ..support.errors import TooLargeError
from .run import Run

SHARPNESS = 2.5  # sharper measures give less power, but fewer plans that pass the robustness check
FAINT = 1e-3  # a smaller supply is granted for nothing, which keeps the LP sparse and can only lower its value
MAX_COEFFICIENTS = 3_000_000
REMEMBERED = 2000  # LPs; on a small network the same fixings come up again and again


def scores(run: Run, low: Array, high: Array, robust: bool) -> Array:
    """τ(0) if `robust`, and else η, for stations confined to the levels from `low` to `high`."""
    relaxation = run.once(_robust if robust else _nominal)
    values = relaxation.values(tuple(low), tuple(high))
    nothing_fixed = np.array_equal([low, high], run.instance.level_range())
    if robust and nothing_fixed and rows_are_a_relaxation(run.uncertainty):
        run.incumbent.tighten("relaxation", power_w=float(values.min()) * (1 - 1e-12))
    return attractiveness(values, typical_cost(run))


def attractiveness(values_w: Array, scale_w: float) -> Array:
    """τ or η: 1 at a station's best level, falling as the value rises, and 0 where the relaxation is infeasible."""
    finite = np.isfinite(values_w)
    least_w = values_w.min(axis=1, keepdims=True)
    regret_w = np.subtract(values_w, least_w, out=np.full(values_w.shape, math.inf), where=finite)
    return (1 + regret_w / scale_w) ** -SHARPNESS


def typical_cost(run: Run) -> float:
    """What a station on its lowest level costs, against which a rise in the relaxation's value is measured."""
    lowest_costs = run.goal.costs(run.instance)[:, 1]
    return float(np.median(lowest_costs[lowest_costs > 0])) if lowest_costs.any() else 1.0


class LinearRelaxation:
    """The LP for some gains, (testpoint, station). It is compiled once, with the allowed levels as a parameter."""

    def __init__(self, run: Run, gain: Array) -> None:
        instance = run.instance
        self.run = run
        self.cost = run.goal.costs(instance)
        self.people = instance.population / instance.population.sum()
        self.target = run.goal.people / instance.population.sum()
        supply = np.minimum(gain[:, :, None] * instance.power_levels_w / (instance.sir_threshold * instance.noise), 1)
        self.granted = np.where(supply < FAINT, supply, 0).max(axis=2).sum(axis=1)
        self.supply = np.where(supply < FAINT, 0, supply)

        y = cp.Variable(self.cost.shape, nonneg=True)
        x = cp.Variable(instance.n_testpoints, bounds=[0, 1])
        self.allowed = cp.Parameter(self.cost.shape)
        self.served = x <= self.granted + sparse.csr_array(self.supply.reshape(x.size, -1)) @ cp.vec(y, order="C")
        self.enough = self.people @ x >= self.target
        constraints = [self.served, self.enough, cp.sum(y, axis=1) == 1, y <= self.allowed]
        self.problem = cp.Problem(cp.Minimize(cp.sum(cp.multiply(self.cost, y))), constraints)
        self.values = functools.lru_cache(REMEMBERED)(self._values)

    def _values(self, low: tuple[int, ...], high: tuple[int, ...]) -> Array:
        """A lower bound on the LP's value with each (station, level) forced in turn; infinite where there is none."""
        levels = np.arange(self.cost.shape[1])
        allowed = (levels >= np.array(low)[:, None]) & (levels <= np.array(high)[:, None])
        most_supply = self.granted + self.supply[:, np.arange(len(high)), high].sum(axis=1)
        if self.people @ (most_supply >= 1 - 1e-9) < self.target * (1 - 1e-12):
            return np.full(allowed.shape, math.inf)
        per_testpoint, per_person = self._duals(allowed)
        # Lagrange's bound holds for any multipliers, so it does not rest on the solver's tolerances.
        reduced = np.where(allowed, self.cost - np.tensordot(per_testpoint, self.supply, 1), math.inf)
        cheapest = reduced.min(axis=1, keepdims=True)
        bound = cheapest.sum() + per_person * self.target - per_testpoint @ self.granted
        bound += np.minimum(per_testpoint - per_person * self.people, 0).sum()
        return bound + (reduced - cheapest)

    def _duals(self, allowed: Array) -> tuple[Array, float]:
        """The multipliers of the testpoints' rows and of the target's; zeros if the time ran out."""
        self.allowed.value = allowed.astype(float)
        self.run.statistics["relaxations"] = self.run.statistics.get("relaxations", 0) + 1
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            self.problem.solve(cp.HIGHS, warm_start=False, time_limit=min(self.run.clock.left_s, 1e6) + 1e-3)
        if self.problem.status != cp.OPTIMAL:
            return np.zeros(len(self.people)), 0.0
        return np.maximum(self.served.dual_value, 0), max(float(self.enough.dual_value), 0.0)


def _nominal(run: Run) -> LinearRelaxation:
    return LinearRelaxation(run, _predicted_gain(run))


def _robust(run: Run) -> LinearRelaxation:
    """A robust plan holds under every allowed deviation, and so under the one that is worst for equal powers."""
    gain = _predicted_gain(run)
    if (approximation := steering_rows(run.uncertainty)) is not None:
        adversary = approximation.rows.adversary(run.instance.n_stations)
        gain = gain * (1 + worst_assignments(adversary, gain, run.instance.deviation_scale))
    return LinearRelaxation(run, gain)


def _predicted_gain(run: Run) -> Array:
    approximation = steering_rows(run.uncertainty)
    if approximation is None or approximation.useful_factor is None:
        return run.instance.gains()[0]
    return run.instance.gains()[0] * approximation.useful_factor


def check_size(instance: Instance) -> None:
    """Refuse an instance whose LP would be too large."""
    count = instance.n_testpoints * instance.power_levels_w.size
    if count > MAX_COEFFICIENTS:
        raise TooLargeError(
            f"Algorithm1's plain LP would have {count:,} coefficients, past the limit of {MAX_COEFFICIENTS:,}. Use a "
            "smaller instance; or for a set of bands, fast_algorithm_1()."
        )
