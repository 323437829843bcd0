"""A model that a researcher can extend and solve."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from ..problem.coverage_model import steering_rows
from ..problem.evaluation import evaluate
from ..problem.goal import Clock, Incumbent
from ..problem.homes import people_of
from ..problem.outcome import result_of
from ..problem.result import Result
from ..support import checks, stop
from ..support.errors import InputError
from . import rows
from .driver import optimise
from .program import Program
from .solvers import adapter_for
from .user_constraints import UserConstraints, check_values, fill_own_variables


class Help(NamedTuple):
    """What a search can do for the solver. By default, nothing."""

    compile_s: float = 0.0
    start: Callable[[Program, Incumbent, UserConstraints | None, int], None] = lambda *problem: None
    audit: Callable[[Incumbent, Clock], None] | None = None
    erp_bound_w: Callable[[Incumbent], float] = lambda incumbent: 0.0


class Model(Program):
    """A MILP model in CVXPY. Make one with `big_m` or `tight`.

    `y[s, l]` puts station s on level l, and `x[i]` serves `testpoint[i]` through the window of `server[i]`.
    `power_w`, `cost` and `people` are CVXPY expressions in them.
    """

    def add(self, *constraints: Any) -> Model:
        """Add constraints of your own. Statuses and bounds then refer to them too.

        Parameters
        ----------
        *constraints : CVXPY constraints
            Linear or second-order cone constraints on `y`, `x`, `power_w`, `cost`, `people` and variables of your
            own. Every value must be finite, and a `Parameter` needs its value before `solve`.
        """
        for constraint in constraints:
            if not isinstance(constraint, cp.constraints.constraint.Constraint) or not constraint.is_dcp():
                raise InputError(
                    f"constraints must be convex CVXPY constraints, like model.power_w[0] == 0, not {constraint!r}."
                )
            check_values(constraint, parameters_may_wait=True)
        self.constraints += constraints
        return self

    def solve(
        self,
        solver: str = "SCIP",
        time_limit: float | None = None,
        seed: int = 0,
        *,
        search: bool = True,
        max_iterations: int | None = None,
    ) -> Result:
        """Solve the model with a MILP solver. The result's `found_by` says whether that found the plan.

        Every plan is checked by `evaluate` and against the added constraints, and is cut off if it fails.
        Afterwards `y`, `x` and your own variables hold the plan that came back. An interrupt returns the best plan
        so far.

        Parameters
        ----------
        solver : str, default "SCIP"
            Any MILP solver that CVXPY finds.
        time_limit : float, optional
            The time allowed, in seconds: 60 unless `max_iterations` is given.
        seed : int, default 0
            The seed of the random numbers.
        search : bool, default True
            Whether the toolbox's search gives the solver a plan to start from, and its branching a second bound. With
            False, or under a `ConvexSet`, the solver works alone.
        max_iterations : int, optional
            A limit on the work, which makes the run repeatable: so many nodes of SCIP or HiGHS, and so many moves per
            station of the search.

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
        time_limit = checks.time_limit(time_limit, max_iterations)
        seed = checks.whole("seed", seed)
        adapter = adapter_for(solver)
        make_help = self.search if search and steering_rows(self.uncertainty) is not None else None
        helper = make_help(self, max_iterations) if make_help else Help()
        people_of(self.instance)  # first, so that no solve is lost if they cannot be predicted

        incumbent = Incumbent(
            self.instance, self.uncertainty, self.goal, Clock(time_limit, grace_s=stop.grace_s(self.instance.gain.size))
        )
        statistics: dict[str, Any] = {"compile_s": helper.compile_s, "rejected_plans": 0, "cuts": 0}
        rules = None
        try:
            if self.added_constraints() or math.isfinite(self.cap_w):
                incumbent.forget_plan()
                rules = UserConstraints(self, incumbent.clock)
                incumbent.admits = rules.admits
                incumbent.offer(self.low, "start")
            helper.start(self, incumbent, rules, seed)
            statistics |= optimise(
                self, incumbent, incumbent.clock, adapter, seed, "milp", max_iterations, helper.audit
            )
        except KeyboardInterrupt:
            statistics |= {"interrupted": True, "solver_status": "interrupted"}
        if rules and (rules.undecided or (self.cap_w < self.goal.budget_w and not self.goal.least_power)):
            incumbent.forget_bounds()
        incumbent.lower_bound_w = min(incumbent.lower_bound_w, self.cap_w)  # plans above the cap were never looked at

        _show(self, incumbent, rules)
        settings = {"method": self.name, "solver": solver, "seed": seed, "max_iterations": max_iterations}
        settings["time_limit"] = time_limit if time_limit < math.inf else None
        settings |= {"search": bool(make_help), "added_constraints": len(self.added_constraints())}
        result = result_of(incumbent, settings | self.goal.settings(), statistics, helper.erp_bound_w(incumbent))
        if result.feasible and rules and not rules.admits(incumbent.levels):  # fresh homes know nothing of those
            return replace(result, status="not_found")
        return result

    def __repr__(self) -> str:
        variables = sum(v.size for v in self.problem.variables())
        return f"<Model {self.name}: {variables:,} variables, {sum(c.size for c in self.constraints):,} constraints>"


def _show(model: Program, incumbent: Incumbent, rules: UserConstraints | None) -> None:
    """Leave the plan in the model's variables."""
    levels = incumbent.levels
    power_w = model.instance.power_of(incumbent.levels)
    x = rules.promises(levels) if rules else None
    allowed = x is not None
    if x is None:
        x = rows.one_each(model, rows.honest(model, levels, evaluate(model.instance, power_w, model.uncertainty)))
    model.y.value = (np.arange(model.y.shape[1]) == levels[:, None]).astype(float)
    model.x.value = x.astype(float)
    model.load.value = power_w / model.top_w
    fill_own_variables(model, allowed)
