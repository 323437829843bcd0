"""Solve, evaluate, cut and solve again: this needs no callback, so it suits HiGHS and any solver that CVXPY finds."""

from __future__ import annotations

import math
import warnings
from typing import Any, NamedTuple

import cvxpy as cp
import highspy
import numpy as np
import scipy.sparse as sparse

from sfn_core.formulations.solver import solver_options
from sfn_core.problem.goal import Clock
from sfn_core.support.checks import Array

from .scaling import Block, Scaled
from .solution_checker import SolutionChecker
from .watch import watch


class Outcome(NamedTuple):
    """One round of a solver."""

    status: str  # "optimal", "infeasible" or "timelimit"
    values: Array | None = None
    bound: float = -math.inf
    exact: bool = True  # the solver was told to leave no gap


def optimise(referee: SolutionChecker, clock: Clock, solver: str, seed: int, start: Array | None) -> str:
    """Leave the bound with the solution checker, and return the status."""
    scaled = referee.scaled
    form = referee.form
    while not clock.over:
        if solver == "HIGHS" and not scaled.cones:
            values = None if start is None or form.further().any() else referee.point(start)
            outcome = _highs(scaled, values, clock, seed)
        else:
            outcome = _through_cvxpy(scaled, solver, clock)
        if outcome.status == "infeasible":
            referee.note_bound(math.inf)
            return outcome.status
        cuts = None if outcome.values is None else referee.check(outcome.values[form.y], outcome.values[form.x])
        referee.note_bound(outcome.bound, closed=outcome.status == "optimal" and outcome.exact and cuts is None)
        if outcome.status != "optimal" or cuts is None:
            return outcome.status
        old = scaled.rows
        new = referee.block(cuts)
        matrix = sparse.vstack([old.matrix, new.matrix]).tocsr()
        scaled = scaled._replace(rows=Block(matrix, np.r_[old.least, new.least], np.r_[old.most, new.most]))
    return "timelimit"


def _highs(scaled: Scaled, start: Array | None, clock: Clock, seed: int) -> Outcome:
    """One round of HiGHS, which can take a starting plan and be interrupted."""
    highs = highspy.Highs()
    (matrix, least, most) = scaled.rows
    count = len(scaled.cost)
    options = {"output_flag": False, "mip_rel_gap": 0.0, "random_seed": seed % 2**31}
    for name, value in (options | {"time_limit": min(clock.left_s, 1e6)}).items():
        highs.setOptionValue(name, value)
    highs.addVars(count, scaled.lower, scaled.upper)
    highs.changeColsCost(count, np.arange(count), scaled.cost)
    highs.changeColsIntegrality(count, np.arange(count), (scaled.kind != "C").astype(np.uint8))
    highs.addRows(len(most), least, most, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    if start is not None:
        solution = highspy.HighsSolution()
        solution.col_value = start
        highs.setSolution(solution)
    highs.HandleUserInterrupt = True
    if not watch(highs.run, highs.cancelSolve, lambda: clock.over):
        return Outcome("timelimit")
    status = highs.getModelStatus()
    known = highspy.HighsModelStatus
    if status in (known.kInfeasible, known.kUnboundedOrInfeasible):
        return Outcome("infeasible")
    if status not in (known.kOptimal, known.kTimeLimit, known.kInterrupt):
        raise cp.SolverError(highs.modelStatusToString(status))
    solution = highs.getSolution()
    values = np.array(solution.col_value) if solution.value_valid else None
    return Outcome("optimal" if status == known.kOptimal else "timelimit", values, highs.getInfo().mip_dual_bound)


def _through_cvxpy(scaled: Scaled, solver: str, clock: Clock) -> Outcome:
    """One round of any other solver."""
    whole = scaled.kind != "C"
    (matrix, least, most) = scaled.rows
    columns = sparse.eye_array(len(whole), format="csc")
    v: Any = columns[:, whole] @ cp.Variable(int(whole.sum()), integer=True)
    v = v + columns[:, ~whole] @ cp.Variable(int((~whole).sum()))
    rows = sparse.vstack([matrix, -matrix, columns, -columns]).tocsr()
    limit = np.concatenate([most, -least, scaled.upper, -scaled.lower])
    constraints = [rows[np.isfinite(limit)] @ v <= limit[np.isfinite(limit)]]
    constraints += [cp.norm(b[1:] - a[1:] @ v) <= b[:1] - a[:1] @ v for a, b in scaled.cones]
    problem = cp.Problem(cp.Minimize(scaled.cost @ v), constraints)
    problem.get_problem_data(solver)  # compile first, so that the solver gets only the time then left
    options, exact = solver_options(solver, min(clock.left_s, 1e6))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        if not watch(lambda: problem.solve(solver=solver, **options), lambda: None, lambda: clock.over):
            return Outcome("timelimit")
    if problem.status in (cp.INFEASIBLE, cp.settings.INFEASIBLE_OR_UNBOUNDED):
        return Outcome("infeasible")
    if problem.status != cp.OPTIMAL:
        return Outcome("timelimit", v.value)
    value = float(problem.value)
    return Outcome("optimal", v.value, value - (0 if exact else 1e-3 * abs(value)), exact)
