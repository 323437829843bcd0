"""SCIP, HiGHS and CP-SAT on the tight model, with no starting plan. Every plan they find is judged."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import highspy
import numpy as np
import scipy.sparse as sparse

import sfn_core as sfn
from sfn_core.bounds.warmup import compile_kernels
from sfn_core.formulations import Model, tight
from sfn_core.formulations.backend import optimise
from sfn_core.formulations.referee import Referee
from sfn_core.formulations.scip import compile_model
from sfn_core.problem.goal import Clock, Incumbent


def solve(peer: str, instance: sfn.Instance, uncertainty: sfn.UncertaintySet, seconds: float, cores: int) -> sfn.Result:
    """Building the model is not counted. Where the windows do not all fit, each testpoint keeps its best."""
    compile_kernels()
    model = tight(instance, uncertainty, restrict=True)
    incumbent = Incumbent(instance, uncertainty, model.goal, Clock(seconds))
    if peer == "scip":
        statistics = optimise(model, incumbent, incumbent.clock)
    else:
        referee = Referee(model, incumbent, "milp")
        statistics = {
            "solver_status": {"highs": highs, "cpsat": cpsat}[peer](model, referee, seconds, cores),
            "rejected_plans": referee.rejected,
        }
    return sfn.Result.of(
        incumbent, {"method": peer, "seed": 0, **model.goal.settings()}, statistics | {"restricted": model.restricted}
    )


def highs(model: Model, referee: Referee, seconds: float, cores: int) -> str:
    form, solver = compile_model(model), highspy.Highs()
    options = {"output_flag": False, "time_limit": float(seconds), "threads": cores, "parallel": "on"}
    for option, value in options.items():
        solver.setOptionValue(option, value)
    columns, matrix = np.arange(len(form.cost)), form.matrix
    solver.addVars(len(columns), form.lower, form.upper)
    solver.changeColsCost(len(columns), columns, form.cost)
    solver.changeColsIntegrality(len(columns), columns, (form.kind != "C").astype(np.uint8))
    lower = np.where(np.arange(len(form.limit)) < form.equalities, form.limit, -np.inf)
    solver.addRows(len(lower), lower, form.limit, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)

    def found(event: highspy.HighsCallbackEvent) -> None:
        values = np.array(event.data_out.mip_solution)
        referee.accepts(values[form.y], values[form.x])

    solver.cbMipImprovingSolution += found
    solver.run()
    referee.take_bound(max(solver.getInfo().mip_dual_bound, 0.0))
    return solver.modelStatusToString(solver.getModelStatus())


def cpsat(model: Model, referee: Referee, seconds: float, cores: int) -> str:
    """OR-Tools brings a HiGHS of its own that cannot share a process with highspy's, so it runs in a child."""
    form = compile_model(model)
    # CP-SAT has only integers, so each load is replaced by the levels that make it up.
    share = model.instance.power_levels_w * model.allowed / model.top_w[:, None]
    expand = sparse.lil_array(sparse.eye_array(len(form.cost)))
    expand[form.load, form.load] = 0
    expand[form.load[:, None], form.y] = share
    matrix = sparse.csr_array(form.matrix @ expand.tocsr())
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.npz"
        rows = {"data": matrix.data, "indices": matrix.indices, "indptr": matrix.indptr, "limit": form.limit}
        np.savez(path, **rows, equalities=form.equalities, cost=form.cost)
        command = [sys.executable, Path(__file__).with_name("cpsat.py"), path, str(seconds), str(cores)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
            message = {"status": "failed"}
            for line in child.stdout:
                if "values" in (message := json.loads(line)):
                    values = np.array(message["values"])
                    referee.accepts(values[form.y], values[form.x])
    referee.take_bound(message.get("bound", 0.0))
    return message.get("status", "failed")
