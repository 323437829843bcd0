"""SCIP, HiGHS and CP-SAT on the tight model, cold or from a second of our search. Every plan they find is evaluated."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import highspy
import numpy as np
import scipy.sparse as sparse

import sfn_core as sfn
from sfn_core.formulations import tight
from sfn_core.milp.driver import optimise
from sfn_core.milp.matrices import Matrices
from sfn_core.milp.scip import run_scip
from sfn_core.milp.solution_checker import SolutionChecker
from sfn_core.problem.goal import Clock, Incumbent
from sfn_core.problem.outcome import result_of
from sfn_core.support.checks import Array
from sfn_toolbox.engine.warmup import compile_kernels

START_S = 1.0
Round = tuple[Array | None, float]  # the solver's optimum, if it proved one, and its bound


def solve(peer: str, instance: sfn.Instance, uncertainty: sfn.UncertaintySet, seconds: float, seed: int) -> sfn.Result:
    """A `peer` such as "scip" or "scip-warm". The search's second counts; building the model does not."""
    compile_kernels()
    name = peer.removesuffix("-warm")
    warm = peer.endswith("-warm")
    first = sfn.solve(instance, uncertainty, time_limit=START_S, threads=1, seed=seed) if warm else None
    known = {"cap_w": first.total_power_w, "near_w": first.power_w} if first and first.feasible else {}
    model = tight(instance, uncertainty, restrict=True, **known)
    clock = Clock(seconds, time.perf_counter() - START_S * warm)
    incumbent = Incumbent(instance, uncertainty, model.goal, clock)
    if known:
        incumbent.offer(instance.levels_of(first.power_w), "given")
    if name == "scip":
        rejected = optimise(model, incumbent, clock, run_scip, seed, audit=lambda incumbent, clock: None)[
            "rejected_plans"
        ]
    else:
        rejected = cut_and_repeat(
            {"highs": highs, "cpsat": cpsat}[name], SolutionChecker(model, incumbent, "milp"), seed
        )
    statistics = {"rejected_plans": rejected, "restricted": model.restricted, "start_w": known.get("cap_w")}
    return result_of(incumbent, {"method": peer, "seed": seed, **model.goal.settings()}, statistics, 0.0)


def cut_and_repeat(solver, checker: SolutionChecker, seed: int) -> int:
    """These solvers take no lazy rows: if the evaluator rejects their optimum, they start again with its cuts."""
    form = checker.form
    incumbent = checker.incumbent
    while not incumbent.clock.over:
        start = checker.point(incumbent.levels) if incumbent.feasible else None
        values, bound = solver(form, checker, start, seed)
        cuts = None if values is None else checker.check(values[form.y], values[form.x])
        checker.take_bound(max(bound, 0.0))
        if cuts is None:
            break
        matrix, limit = form.cuts(cuts)
        form = form._replace(matrix=sparse.vstack([form.matrix, matrix]).tocsr(), limit=np.r_[form.limit, limit])
    return checker.rejected


def highs(form: Matrices, checker: SolutionChecker, start: Array | None, seed: int) -> Round:
    solver = highspy.Highs()
    columns = np.arange(len(form.cost))
    matrix = form.matrix
    options = {"output_flag": False, "time_limit": checker.incumbent.clock.left_s, "threads": 1, "random_seed": seed}
    for option, value in options.items():
        solver.setOptionValue(option, value)
    solver.addVars(len(columns), form.lower, form.upper)
    solver.changeColsCost(len(columns), columns, form.cost)
    solver.changeColsIntegrality(len(columns), columns, (form.kind != "C").astype(np.uint8))
    lower = np.where(np.arange(len(form.limit)) < form.equalities, form.limit, -np.inf)
    solver.addRows(len(lower), lower, form.limit, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    if start is not None:
        solution = highspy.HighsSolution()
        solution.col_value = start
        solver.setSolution(solution)

    def found(event: highspy.HighsCallbackEvent) -> None:
        values = np.array(event.data_out.mip_solution)
        checker.accepts(values[form.y], values[form.x])

    solver.cbMipImprovingSolution += found
    solver.run()
    optimal = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return np.array(solver.getSolution().col_value) if optimal else None, solver.getInfo().mip_dual_bound


def cpsat(form: Matrices, checker: SolutionChecker, start: Array | None, seed: int) -> Round:
    """OR-Tools brings a HiGHS of its own that cannot share a process with highspy's, so it runs in a child."""
    model = checker.model
    # CP-SAT has only integers, so each load is replaced by the levels that make it up.
    expand = sparse.lil_array(sparse.eye_array(len(form.cost)))
    expand[form.load, form.load] = 0
    expand[form.load[:, None], form.y] = model.instance.power_levels_w * model.allowed / model.top_w[:, None]
    matrix = sparse.csr_array(form.matrix @ expand.tocsr())
    values = None
    message = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.npz"
        hint = np.zeros(0) if start is None else np.floor(start)
        rows = {"data": matrix.data, "indices": matrix.indices, "indptr": matrix.indptr, "limit": form.limit}
        np.savez(path, **rows, equalities=form.equalities, cost=form.cost, upper=form.upper, hint=hint)
        deadline = time.time() + checker.incumbent.clock.left_s
        command = [sys.executable, Path(__file__).with_name("cpsat.py"), path, str(deadline), str(seed)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
            for line in child.stdout:
                if "values" in (message := json.loads(line)):
                    values = np.array(message["values"])
                    checker.accepts(values[form.y], values[form.x])
        if child.returncode:
            raise RuntimeError("CP-SAT failed.")
    return values if message["status"] == "optimal" else None, message["bound"]
