"""A CVXPY problem together with what its variables mean."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np

from .. import checks
from ..checks import Array
from ..errors import InputError
from ..goal import Clock, Goal, Incumbent
from ..instance import Instance
from ..result import Result
from ..uncertainty import UncertaintySet

ANY_SERVER = -1


@dataclass(eq=False)
class Model:
    """`y[s, l]` puts station s on level l; `x[i]` serves `testpoint[i]` through the window of `server[i]`."""

    name: str
    instance: Instance
    uncertainty: UncertaintySet
    goal: Goal
    testpoint: Array
    server: Array
    low: Array
    high: Array
    cap_w: float = math.inf  # the model holds only plans of at most this power
    restricted: bool = False  # it leaves plans out, so its bound proves nothing
    constraints: list[Any] = field(default_factory=list)
    added: int = 0

    def __post_init__(self) -> None:
        ladder, levels = self.instance.power_levels_w, np.arange(self.instance.power_levels_w.shape[1])
        self.y = cp.Variable(ladder.shape, boolean=True, name="y")
        self.x = cp.Variable(len(self.testpoint), boolean=True, name="x")
        self.power_w = cp.sum(cp.multiply(ladder, self.y), axis=1)
        self.people = self.instance.population[self.testpoint] @ self.x
        # Each station's power as a share of its most: one term for a link, where `y` would take one per level.
        self.top_w = np.maximum(self.instance.power_of(self.high), 1e-300)
        self.load = cp.Variable(len(ladder), name="load")
        self.allowed = (levels >= self.low[:, None]) & (levels <= self.high[:, None])
        self.constraints += [
            cp.sum(self.y, axis=1) == 1,  # (3)
            self.y <= self.allowed.astype(float),
            self.load == cp.sum(cp.multiply(ladder * self.allowed / self.top_w[:, None], self.y), axis=1),
        ]
        if self.goal.least_power:
            self.objective: Any = cp.Minimize(cp.sum(self.power_w))  # (1)
            everyone = float(self.instance.population.sum())
            self.constraints.append(self.people * (100 / everyone) >= self.goal.people * (100 / everyone))  # (5), in %
        else:
            self.objective = cp.Maximize(self.people)
        if math.isfinite(cap_w := min(self.cap_w, self.goal.budget_w)):
            self.constraints.append(cp.sum(self.power_w) <= cap_w)

    @property
    def problem(self) -> cp.Problem:
        """The problem as it stands. `solve` also checks its plans and adds the cuts that they call for."""
        return cp.Problem(self.objective, self.constraints)

    def add(self, *constraints: Any) -> Model:
        """Add CVXPY constraints on `y`, `x`, `power_w` or `people`. Statuses and bounds then refer to them too."""
        for constraint in constraints:
            if not isinstance(constraint, cp.constraints.constraint.Constraint) or not constraint.is_dcp():
                raise InputError(
                    f"constraints must be convex CVXPY constraints, like model.power_w[0] == 0, not {constraint!r}."
                )
        self.constraints += constraints
        self.added += len(constraints)
        return self

    def solve(self, solver: str = "SCIP", time_limit: float = 60.0, seed: int = 0) -> Result:
        """Solve with any installed MILP solver. Every plan is judged by `evaluate`, and cut off if it fails."""
        from .backend import optimise

        clock = Clock(checks.number("time_limit", time_limit, 0, above=True))
        incumbent = Incumbent(self.instance, self.uncertainty, self.goal, clock)
        if self.added:
            incumbent.forget_plan()
        statistics = optimise(self, incumbent, clock, solver, checks.whole("seed", seed))
        settings = {"method": self.name, "solver": solver, "time_limit": time_limit, "seed": seed}
        return Result.of(incumbent, settings | self.goal.settings() | {"added_constraints": self.added}, statistics)

    def __repr__(self) -> str:
        variables = sum(v.size for v in self.problem.variables())
        return f"<Model {self.name}: {variables:,} variables, {sum(c.size for c in self.constraints):,} constraints>"
