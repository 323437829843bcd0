"""A CVXPY problem together with what its variables mean."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

from ..problem.coverage_model import CoverageModel
from ..problem.goal import Goal
from ..problem.instance import Instance
from ..problem.obligations import Obligations
from ..problem.uncertainty import has_exact_rows
from ..support import resources
from ..support.checks import Array

ANY_SERVER = -1  # in place of a server, where a model leaves the window open
BYTES_PER_COEFFICIENT = 600  # measured at the peak, over CVXPY's compilation and SCIP's copies, with room to spare
FEWEST_COEFFICIENTS = 200_000  # so many fit anywhere


def coefficient_room() -> float:
    """How many coefficients a MILP model may have, in the memory that this process has left."""
    return max(resources.free_bytes() / BYTES_PER_COEFFICIENT, FEWEST_COEFFICIENTS)


@dataclass(eq=False)
class Program:
    """The variables, the objective, and the constraints that every formulation shares."""

    name: str
    instance: Instance
    uncertainty: CoverageModel
    goal: Goal
    testpoint: Array
    server: Array
    low: Array
    high: Array
    cap_w: float = math.inf  # the model holds only plans of at most this cost
    restricted: bool = False  # it leaves plans out, so its bound proves nothing
    constraints: list[Any] = field(default_factory=list)
    cuts: Callable[..., Any] | None = None  # stronger ones than `rows.must_change`, with its arguments
    search: Callable[..., Any] | None = None  # makes the `Help` of `Model.solve`

    def __post_init__(self) -> None:
        if not has_exact_rows(self.uncertainty):
            self.restricted = True  # rows that only steer may leave real plans out
        ladder = self.instance.power_levels_w
        levels = np.arange(self.instance.power_levels_w.shape[1])
        self.y = cp.Variable(ladder.shape, boolean=True, name="y")
        self.x = cp.Variable(len(self.testpoint), boolean=True, name="x")
        self.power_w = cp.sum(cp.multiply(ladder, self.y), axis=1)
        self.cost = cp.sum(cp.multiply(self.goal.costs(self.instance), self.y))
        self.people = self.instance.population[self.testpoint] @ self.x
        # Each station's power as a share of its most: one term for a link, where `y` would take one per level.
        self.top_w = np.maximum(self.instance.power_of(self.high), 1e-300)
        self.load = cp.Variable(len(ladder), bounds=[0, 1], name="load")
        self.allowed = (levels >= self.low[:, None]) & (levels <= self.high[:, None])
        self.one_level = [
            cp.sum(self.y, axis=1) == 1,  # (3)
            self.load == cp.sum(cp.multiply(ladder * self.allowed / self.top_w[:, None], self.y), axis=1),
        ]
        self.constraints += [*self.one_level, self.y <= self.allowed.astype(float)]
        if self.goal.least_power:
            self.objective: Any = cp.Minimize(self.cost)  # (1)
            everyone = float(self.instance.population.sum())
            self.constraints.append(self.people * (100 / everyone) >= self.goal.people * (100 / everyone))  # (5), in %
        else:
            self.objective = cp.Maximize(self.people)
        if math.isfinite(cap_w := min(self.cap_w, self.goal.budget_w)):
            self.constraints.append(self.cost <= cap_w)
        if self.goal.obligations:
            self.constraints += self._obligation_rows(self.goal.obligations)
        self.own_objective = self.objective
        self.seal()

    def _obligation_rows(self, obligations: Obligations) -> list[Any]:
        """Each floor is a row like (5), in % of its own people. Each limit is a row on the powers."""
        rows = []
        if len(obligations.needed):
            percent = 100 / obligations.people.sum(axis=1).clip(1e-9 * obligations.everyone)
            people = sparse.diags_array(percent) @ obligations.people[:, self.testpoint]
            rows.append(people @ self.x >= percent * obligations.needed)
        if len(obligations.allowed):
            size = obligations.size
            rows.append((obligations.per_watt / size[:, None]) @ self.power_w <= obligations.allowed / size)
        return rows

    @property
    def problem(self) -> cp.Problem:
        """The problem as it stands. `solve` also checks its plans and adds the cuts that they call for."""
        return cp.Problem(self.objective, self.constraints)

    def seal(self) -> None:
        """Mark the constraints so far as the formulation's own. Any that come later are a user's."""
        self._own = {constraint.id for constraint in self.constraints}

    def added_constraints(self) -> list[Any]:
        """A user's constraints, whether through `add` or put straight into `constraints`."""
        return [constraint for constraint in self.constraints if constraint.id not in self._own]

    def served(self) -> Any:
        """The matrix that adds up each testpoint's entries of `x`."""
        count = len(self.testpoint)
        return sparse.csr_array(
            (np.ones(count), (self.testpoint, np.arange(count))), (self.instance.n_testpoints, count)
        )

    def total(self, levels: Array) -> float:
        """A plan's cost."""
        return self.goal.cost(self.instance, levels)
