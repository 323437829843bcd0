"""The adapter for SCIP, which takes a starting plan and lazy cuts."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_RESULT

from ..problem.goal import Clock
from ..support import resources
from ..support.checks import Array
from .scaling import Scaled
from .scip_model import ScipModel
from .solution_checker import Outcome, SolutionChecker
from .watch import watch

MAX_MEMORY_MB = 3000
OWN_MEMORY_SHARE = 0.5  # of what is free; SCIP's own count leaves out much of its LP solver's memory


def run_scip(
    checker: SolutionChecker, scaled: Scaled, clock: Clock, seed: int, start: Array | None, nodes: int | None
) -> Outcome:
    """One round. SCIP asks the checker about each plan as it goes, so it seldom needs another."""
    memory_mb = min(MAX_MEMORY_MB, OWN_MEMORY_SHARE * resources.free_bytes() / 2**20)
    scip = ScipModel(scaled, clock)
    solver = scip.solver
    handler = _EvaluatorAgrees(checker, scip)
    solver.includeConshdlr(
        handler, "evaluator", "the evaluator", enfopriority=-9_000_000, chckpriority=-9_000_000, needscons=False
    )
    # The evaluator is a constraint that SCIP cannot see into, so no reduction may rely on knowing them all.
    solver.setParams(
        {
            "misc/allowstrongdualreds": False,
            "misc/allowweakdualreds": False,
            "misc/usesymmetry": 0,
            "constraints/components/maxprerounds": 0,
            "constraints/components/propfreq": -1,
            "randomization/randomseedshift": seed % 2**31,
            "limits/nodes": nodes or -1,
        }
    )
    solver.setParam("limits/memory", memory_mb)
    if checker.form.further().any():  # probing a counterpart's many variables puts off the first plan for seconds
        solver.setParam("propagating/probing/maxprerounds", 0)
    if scaled.rows.matrix.nnz > 200_000:  # on dense rows, presolve, cuts and strong branching take all the time
        solver.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
        solver.setSeparating(pyscipopt.SCIP_PARAMSETTING.OFF)
        solver.setHeuristics(pyscipopt.SCIP_PARAMSETTING.AGGRESSIVE)
        solver.setParam("branching/pscost/priority", 100_000)
    elif checker.phase == "nearby":  # a few free stations and a good start: plain branching ends soonest
        solver.setPresolve(pyscipopt.SCIP_PARAMSETTING.FAST)
        solver.setSeparating(pyscipopt.SCIP_PARAMSETTING.OFF)
        solver.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
        solver.setParam("branching/pscost/priority", 100_000)
        for j in checker.form.y.flat:  # the levels decide who is covered
            solver.chgVarBranchPriority(scip.variables[j], 1)
    if start is not None:
        further = checker.form.further()
        values = checker.point(start)
        solution = solver.createPartialSol() if further.any() else solver.createSol()
        solver.setParam("heuristics/completesol/maxunknownrate", 1.0)
        for j in np.flatnonzero(~further):
            solver.setSolVal(solution, scip.variables[j], values[j])
        solver.addSol(solution)
    solver.setParam("limits/time", min(clock.left_s, 1e19))
    if not watch(solver.optimizeNogil, lambda: _interrupt(solver), lambda: clock.over or checker.incumbent.proved):
        return Outcome("stopped")
    if solver.getNSols():
        handler.conscheck([], solver.getBestSol(), False)
    if handler.error:
        raise handler.error
    status = scip.status
    bound = solver.getDualbound()
    solver.freeProb()
    return Outcome("stopped" if status == "userinterrupt" else status, None, bound if abs(bound) < 1e19 else -math.inf)


def _interrupt(solver: Any) -> None:
    if solver.getStage() in (pyscipopt.SCIP_STAGE.PRESOLVING, pyscipopt.SCIP_STAGE.SOLVING):
        solver.interruptSolve()


class _EvaluatorAgrees(pyscipopt.Conshdlr):
    """The constraint "evaluate agrees", checked after all others."""

    def __init__(self, checker: SolutionChecker, scip: ScipModel) -> None:
        self.checker = checker
        self.scip = scip
        self.error: Exception | None = None

    def _decide(self, solution: Any, cut: bool, offer: bool = True) -> dict[str, Any]:
        """Exceptions cannot cross SCIP's C code, so one is kept, and the solve is ended."""
        try:
            checker = self.checker
            y = self.scip.values(solution, checker.form.y)
            x = self.scip.values(solution, checker.form.x)
            if not cut:
                return {"result": SCIP_RESULT.FEASIBLE if checker.accepts(y, x, offer) else SCIP_RESULT.INFEASIBLE}
            rows = checker.check(y, x)
            if rows is not None:
                self.scip.add(checker.block(rows), Clock())
            return {"result": SCIP_RESULT.FEASIBLE if rows is None else SCIP_RESULT.CONSADDED}
        except Exception as error:
            self.error = error
            self.model.interruptSolve()
            return {"result": SCIP_RESULT.INFEASIBLE}

    def conscheck(self, constraints: Any, solution: Any, *flags: Any) -> dict[str, Any]:
        """SCIP asks whether a candidate solution is feasible."""
        return self._decide(solution, cut=False, offer=not flags[-1])  # SCIP's last flag: others may have refused it

    def consenfolp(self, constraints: Any, nusefulconss: int, solinfeasible: bool) -> dict[str, Any]:
        """SCIP asks for rows that cut off an LP solution, if it is not."""
        return {"result": SCIP_RESULT.INFEASIBLE} if solinfeasible else self._decide(None, cut=True)

    def consenfops(
        self, constraints: Any, nusefulconss: int, solinfeasible: bool, objinfeasible: bool
    ) -> dict[str, Any]:
        """The same for a pseudo solution."""
        return self.consenfolp(constraints, nusefulconss, solinfeasible or objinfeasible)

    def conslock(self, constraint: Any, locktype: Any, nlockspos: int, nlocksneg: int) -> None:
        """Tell SCIP that changing any variable, either way, may break this constraint."""
        for j in (*self.checker.form.y.flat, *self.checker.form.x):
            self.model.addVarLocksType(self.scip.variables[j], locktype, nlockspos + nlocksneg, nlockspos + nlocksneg)
