"""CP-SAT on matrices that `peers.py` saved. It prints each plan, and then its status, as JSON lines."""

import json
import math
import sys
import time

import numpy as np
from ortools.sat.python import cp_model

UNIT = 2.0**28  # rows are scaled by this and loosened to integers
WORKERS = 8  # fewer would switch off parts of its portfolio; they share the job's one core


class Printer(cp_model.CpSolverSolutionCallback):
    def on_solution_callback(self) -> None:
        print(json.dumps({"values": list(self.response_proto.solution)}), flush=True)


def main(path: str, deadline: float, seed: int) -> None:
    form = dict(np.load(path))
    model = cp_model.CpModel()
    variables = np.array([model.new_int_var(0, int(min(top, 1)), "") for top in form["upper"]])
    for variable, value in zip(variables, form["hint"], strict=False):
        model.add_hint(variable, int(value))
    for i, limit in enumerate(form["limit"]):
        row = slice(form["indptr"][i], form["indptr"][i + 1])
        equal = i < form["equalities"]
        weights = np.rint(form["data"][row]) if equal else np.floor(form["data"][row] * UNIT)
        total = cp_model.LinearExpr.weighted_sum(list(variables[form["indices"][row]]), weights.astype(int).tolist())
        model.add(total == round(limit) if equal else total <= math.floor(limit * UNIT))
    model.minimize(cp_model.LinearExpr.weighted_sum(list(variables), np.rint(form["cost"]).astype(int).tolist()))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = max(deadline - time.time(), 0.01)
    solver.parameters.num_workers = WORKERS
    solver.parameters.random_seed = seed
    # In 9.15 this part of presolve cuts off feasible plans, and so proves false bounds (or-tools issue 5293).
    solver.parameters.presolve_inclusion_work_limit = 0
    status = solver.solve(model, Printer())
    print(json.dumps({"status": solver.status_name(status).lower(), "bound": solver.best_objective_bound}), flush=True)


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]), int(sys.argv[3]))
