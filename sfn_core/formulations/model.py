"""A model that a researcher can extend and solve."""

from __future__ import annotations

from typing import Any

import cvxpy as cp

from .. import door
from ..problem.result import Result
from ..support import checks
from ..support.errors import InputError
from .convex_set import ConvexSet
from .program import ANY_SERVER, Program
from .solver import solve_alone
from .user_values import check_values

__all__ = ["ANY_SERVER", "Model"]


class Model(Program):
    """A MILP model in CVXPY. Make one with `big_m` or `tight`.

    `y[s, l]` puts station s on level l, and `x[i]` serves `testpoint[i]` through the window of `server[i]`.
    `power_w`, `cost` and `people` are CVXPY expressions in them.

    Parameters
    ----------
    name : str
        The formulation's name.
    instance : Instance
        The network.
    uncertainty : UncertaintySet
        The deviations to protect against.
    goal : Goal
        The target or the budget, and the costs.
    testpoint : int array of shape (n_rows,)
        The testpoint of each entry of `x`.
    server : int array of shape (n_rows,)
        Its server, or `ANY_SERVER`.
    low : int array of shape (n_stations,)
        Each station's lowest level.
    high : int array of shape (n_stations,)
        Each station's highest level.
    cap_w : float, default inf
        The model holds only plans of at most this cost.
    restricted : bool, default False
        Whether it leaves other plans out too, so that its bound proves nothing.
    constraints : list, optional
        The CVXPY constraints.
    added : int, default 0
        How many constraints `add` has taken.
    """

    def add(self, *constraints: Any) -> Model:
        """Add constraints of your own. Statuses and bounds then refer to them too.

        Parameters
        ----------
        *constraints : CVXPY constraints
            Linear or second-order cone constraints on `y`, `x`, `power_w`, `cost`, `people` and variables of your
            own. Every value must be finite, and a `Parameter` needs its value before `solve`.

        Returns
        -------
        Model
            The same model.
        """
        for constraint in constraints:
            if not isinstance(constraint, cp.constraints.constraint.Constraint) or not constraint.is_dcp():
                raise InputError(
                    f"constraints must be convex CVXPY constraints, like model.power_w[0] == 0, not {constraint!r}."
                )
            check_values(constraint, parameters_may_wait=True)
        self.constraints += constraints
        self.added += len(constraints)
        return self

    def solve(self, solver: str = "SCIP", time_limit: float = 60.0, seed: int = 0, *, search: bool = True) -> Result:
        """Solve the model with a MILP solver. The result's `found_by` says whether that found the plan.

        Every plan is checked by `evaluate` and against the added constraints, and is cut off if it fails.
        Afterwards `y`, `x` and your own variables hold the plan that came back. An interrupt returns the best plan
        so far.

        Parameters
        ----------
        solver : str, default "SCIP"
            Any MILP solver that CVXPY finds.
        time_limit : float, default 60.0
            The time allowed, in seconds.
        seed : int, default 0
            The seed of the random numbers.
        search : bool, default True
            Whether the toolbox's search gives the solver a plan to start from, and its branching a second bound. With
            False, under a `ConvexSet`, or without the toolbox, the solver works alone.

        Returns
        -------
        Result
            The best plan found, its status, and a lower bound.
        """
        if self.objective is not self.own_objective:
            raise InputError(
                "model.objective was replaced, so no status or bound would be true of it. Solve model.problem "
                "yourself, and check its plan with evaluate."
            )
        for constraint in self.added_constraints():
            check_values(constraint)
        time_limit = checks.number("time_limit", time_limit, 0, above=True)
        seed = checks.whole("seed", seed)
        if (self.name == "big_m" and isinstance(self.uncertainty, ConvexSet)) or not door.is_open():
            return solve_alone(self, solver, time_limit, seed)
        return door.load("solve_with_cuts")(self, solver, time_limit, seed, bool(search))

    def __repr__(self) -> str:
        variables = sum(v.size for v in self.problem.variables())
        return f"<Model {self.name}: {variables:,} variables, {sum(c.size for c in self.constraints):,} constraints>"
