"""A model that a researcher can extend and solve."""

from __future__ import annotations

from typing import Any

import cvxpy as cp

from ..problem.result import Result
from ..support import checks
from ..support.errors import InputError
from . import solving
from .program import ANY_SERVER, Program
from .user_values import check_values

__all__ = ["ANY_SERVER", "Model"]


class Model(Program):
    """`y[s, l]` puts station s on level l; `x[i]` serves `testpoint[i]` through the window of `server[i]`."""

    def add(self, *constraints: Any) -> Model:
        """Add CVXPY constraints on `y`, `x`, `power_w`, `cost` or `people`. Statuses and bounds then refer to them."""
        for constraint in constraints:
            if not isinstance(constraint, cp.constraints.constraint.Constraint) or not constraint.is_dcp():
                raise InputError(
                    f"constraints must be convex CVXPY constraints, like model.power_w[0] == 0, not {constraint!r}."
                )
            check_values(constraint, parameters_may_wait=True)
        self.constraints += constraints
        self.added += len(constraints)
        return self

    def solve(self, solver: str = "SCIP", time_limit: float = 60.0, seed: int = 0) -> Result:
        """Solve with any installed MILP solver, from the search's plan.

        Every plan is checked by `evaluate` and held to the added constraints, and is cut off if it fails.
        Afterwards `y` and `x` hold the plan that came back. An interrupt returns the best plan so far.
        """
        if self.objective is not self.own_objective:
            raise InputError(
                "model.objective was replaced, so no status or bound would be true of it. Solve model.problem "
                "yourself, and check its plan with evaluate."
            )
        for constraint in self.added_constraints():
            check_values(constraint)
        return solving.solve(
            self, solver, checks.number("time_limit", time_limit, 0, above=True), checks.whole("seed", seed)
        )

    def __repr__(self) -> str:
        variables = sum(v.size for v in self.problem.variables())
        return f"<Model {self.name}: {variables:,} variables, {sum(c.size for c in self.constraints):,} constraints>"
