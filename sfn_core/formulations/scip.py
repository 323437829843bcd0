"""The adapter that hands CVXPY's compiled matrices to SCIP, for a starting plan, lazy cuts and the bound."""

from __future__ import annotations

import math
from concurrent import futures
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import pyscipopt
import scipy.sparse as sparse
from pyscipopt import SCIP_RESULT
from pyscipopt.scip import Expr, ExprCons, Term

from ..checks import Array
from ..evaluation import evaluate, useful_stations
from ..goal import Clock
from .model import ANY_SERVER, Model
from .referee import Referee
from .rows import Rows


class Matrices(NamedTuple):
    """Minimise `cost·v` with `matrix @ v <= limit`; the first `equalities` rows hold with equality."""

    cost: Array
    matrix: Any
    limit: Array
    equalities: int
    kind: Array  # "B", "I" or "C"
    lower: Array
    upper: Array
    y: Array  # the columns of y, (station, level)
    x: Array
    load: Array

    def cuts(self, rows: Rows) -> tuple[Any, Array]:
        """Further rows in the same form."""
        block = sparse.hstack([-rows.on_y, -rows.on_load, rows.on_x]).tocsr()
        columns = np.concatenate([self.y.ravel(order="F"), self.load, self.x])
        return sparse.csr_array(
            (block.data, columns[block.indices], block.indptr), (block.shape[0], len(self.cost))
        ), rows.constant


def compile_model(model: Model) -> Matrices:
    """The model as CVXPY compiles it."""
    data: Any = model.problem.get_problem_data(cp.SCIP)[0]
    offsets, count = data["param_prob"].var_id_to_col, len(data["c"])
    kind = np.full(count, "C")
    kind[list(data["int_vars_idx"])], kind[list(data["bool_vars_idx"])] = "I", "B"
    lower, upper = (
        np.full(count, default) if data.get(key) is None else np.array(data[key], float)
        for key, default in (("lower_bounds", -math.inf), ("upper_bounds", math.inf))
    )
    y, x, load = (offsets[v.id] + np.arange(v.size).reshape(v.shape, order="F") for v in (model.y, model.x, model.load))
    lower[load], upper[load] = 0, 1
    lower[kind == "B"], upper[kind == "B"] = np.maximum(lower[kind == "B"], 0), np.minimum(upper[kind == "B"], 1)
    matrix = sparse.csr_array(data["A"])
    matrix.eliminate_zeros()
    return Matrices(data["c"], matrix, data["b"], data["dims"].zero, kind, lower, upper, y, x, load)


def optimise(referee: Referee, clock: Clock, seed: int, start: Array | None, nodes: int) -> str:
    """Solve in a thread of its own, so that this one can watch the clock and take an interrupt."""
    solver = pyscipopt.Model()
    solver.hideOutput()
    judge = _Judge(referee, compile_model(referee.model))
    judge.load(solver, clock)
    # The judge is a constraint that SCIP cannot see into, so no reduction may rely on knowing them all.
    solver.setParams({
        "misc/allowstrongdualreds": False, "misc/allowweakdualreds": False, "misc/usesymmetry": 0,
        "constraints/components/maxprerounds": 0, "constraints/components/propfreq": -1, "misc/catchctrlc": False,
        "randomization/randomseedshift": seed % 2**31, "limits/nodes": nodes, "limits/memory": 3000,
    })  # fmt: skip
    if judge.form.matrix.nnz > 200_000:  # on dense rows, presolve, cuts and strong branching leave no time for plans
        solver.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
        solver.setSeparating(pyscipopt.SCIP_PARAMSETTING.OFF)
        solver.setHeuristics(pyscipopt.SCIP_PARAMSETTING.AGGRESSIVE)
        solver.setParam("branching/pscost/priority", 100_000)
    if start is not None:
        judge.start_from(start)
    solver.setParam("limits/time", min(clock.left_s, 1e19))
    with futures.ThreadPoolExecutor(1) as thread:
        running = thread.submit(solver.optimizeNogil)
        try:
            while not (running.done() or clock.over or referee.incumbent.proved):
                futures.wait([running], 0.02)
        finally:
            while not running.done():
                _interrupt(solver)
                futures.wait([running], 0.02)
        running.result()
    if solver.getNSols():
        judge.conscheck([], solver.getBestSol(), False)
    if judge.error:
        raise judge.error
    status, bound = solver.getStatus(), solver.getDualbound()
    if status == "infeasible" or abs(bound) < 1e19:
        referee.take_bound(math.inf if status == "infeasible" else bound, closed=status == "optimal")
    solver.freeProb()
    return "stopped" if status == "userinterrupt" else str(status)


def _interrupt(solver: Any) -> None:
    if solver.getStage() in (pyscipopt.SCIP_STAGE.PRESOLVING, pyscipopt.SCIP_STAGE.SOLVING):
        solver.interruptSolve()


class _Judge(pyscipopt.Conshdlr):
    """The constraint "evaluate agrees", checked after all others."""

    def __init__(self, referee: Referee, form: Matrices) -> None:
        self.referee, self.form = referee, form
        self.error: Exception | None = None

    def load(self, solver: Any, clock: Clock) -> None:
        form = self.form
        solver.includeConshdlr(
            self, "judge", "the evaluator", enfopriority=-9_000_000, chckpriority=-9_000_000, needscons=False
        )
        self.variables = [
            solver.addVar(
                vtype=str(kind), lb=low if low > -math.inf else None, ub=up if up < math.inf else None, obj=cost
            )
            for kind, low, up, cost in zip(form.kind, form.lower, form.upper, form.cost, strict=True)
        ]
        self.terms = np.fromiter((Term(variable) for variable in self.variables), object)
        self._add(form.matrix, form.limit, form.equalities, clock)

    def _add(self, matrix: Any, limit: Array, equalities: int, clock: Clock) -> None:
        for i, most in enumerate(limit):
            if i % 200 == 0 and clock.over:
                raise TimeoutError
            row = slice(matrix.indptr[i], matrix.indptr[i + 1])
            terms = Expr(dict(zip(self.terms[matrix.indices[row]], matrix.data[row].tolist(), strict=True)))
            self.model.addCons(ExprCons(terms, lhs=most if i < equalities else None, rhs=most))

    def start_from(self, levels: Array) -> None:
        model, form = self.referee.model, self.form
        power_w = model.instance.power_of(levels)
        evaluation = evaluate(model.instance, power_w, model.uncertainty)
        values, served = np.zeros(len(form.cost)), np.zeros(model.instance.n_testpoints, bool)
        values[form.y[np.arange(len(levels)), levels]], values[form.load] = 1, power_w / model.top_w
        # A testpoint takes the first of its windows that holds all that its best one does.
        for i in np.flatnonzero(evaluation.covered[model.testpoint]):
            t, server = model.testpoint[i], model.server[i]
            if not served[t]:
                wanted = useful_stations(model.instance, t, evaluation.server[t]) & (power_w > 0)
                if server == ANY_SERVER or model.restricted or useful_stations(model.instance, t, server)[wanted].all():
                    served[t], values[form.x[i]] = True, 1
        broken = form.matrix[form.matrix @ values > form.limit + 1e-7].tocsc()
        values[form.x[np.diff(broken.indptr)[form.x] > 0]] = 0
        solution = self.model.createSol()
        for j in np.flatnonzero(values):
            self.model.setSolVal(solution, self.variables[j], values[j])
        self.model.addSol(solution)

    def _decide(self, solution: Any, cut: bool, offer: bool = True) -> dict[str, Any]:
        """Exceptions cannot cross SCIP's C code, so one is kept, and the solve is ended."""
        try:
            y, x = (
                np.reshape([self.model.getSolVal(solution, self.variables[j]) for j in columns.flat], columns.shape)
                for columns in (self.form.y, self.form.x)
            )
            if not cut:
                return {"result": SCIP_RESULT.FEASIBLE if self.referee.accepts(y, x, offer) else SCIP_RESULT.INFEASIBLE}
            rows = self.referee.judge(y, x)
            if rows is not None:
                self._add(*self.form.cuts(rows), 0, Clock())
            return {"result": SCIP_RESULT.FEASIBLE if rows is None else SCIP_RESULT.CONSADDED}
        except Exception as error:
            self.error = error
            self.model.interruptSolve()
            return {"result": SCIP_RESULT.INFEASIBLE}

    def conscheck(self, constraints: Any, solution: Any, *flags: Any) -> dict[str, Any]:
        return self._decide(solution, cut=False, offer=not flags[-1])  # SCIP's last flag: others may have refused it

    def consenfolp(self, constraints: Any, nusefulconss: int, solinfeasible: bool) -> dict[str, Any]:
        return {"result": SCIP_RESULT.INFEASIBLE} if solinfeasible else self._decide(None, cut=True)

    def consenfops(
        self, constraints: Any, nusefulconss: int, solinfeasible: bool, objinfeasible: bool
    ) -> dict[str, Any]:
        return self.consenfolp(constraints, nusefulconss, solinfeasible or objinfeasible)

    def conslock(self, constraint: Any, locktype: Any, nlockspos: int, nlocksneg: int) -> None:
        for j in (*self.form.y.flat, *self.form.x):
            self.model.addVarLocksType(self.variables[j], locktype, nlockspos + nlocksneg, nlockspos + nlocksneg)
