"""Run a model through a MILP solver, trusting neither its `x` nor its plans."""

from __future__ import annotations

import warnings
from typing import Any

from sfn_core.formulations.program import Program
from sfn_core.formulations.solver import check_solver
from sfn_core.problem.goal import Clock, Incumbent
from sfn_core.support.checks import Array
from sfn_core.support.errors import InputError, SolverWarning

from ..bounds.floors import prover_of
from . import cutting, scip
from .solution_checker import SolutionChecker

AUDIT_NODES = 20_000
AUDIT_S = 10.0


def optimise(
    model: Program,
    incumbent: Incumbent,
    clock: Clock,
    solver: str = "SCIP",
    seed: int = 0,
    start: Array | None = None,
    phase: str = "milp",
    nodes: int = -1,
    audit: bool = True,
) -> dict[str, Any]:
    """Offer the solver's plans and its bound to `incumbent`, and return what happened.

    Without the `audit`, our own branching adds nothing to what the solver did.
    """
    solver = check_solver(solver)
    checker = SolutionChecker(model, incumbent, phase)
    interrupted = False
    try:
        if clock.over:
            raise TimeoutError
        if solver == "SCIP":
            status = scip.optimise(checker, clock, seed, start, nodes)
        else:
            status = cutting.optimise(checker, clock, solver, seed, start)
        if audit and not (model.restricted or incumbent.proved or clock.over):
            _audit(incumbent, clock)
        checker.settle()
    except KeyboardInterrupt:
        status = "interrupted"
        interrupted = True
    except TimeoutError:
        status = "timelimit"
    except InputError:
        raise
    except Exception as error:  # solvers raise anything, down to a bare Exception
        status = "timelimit" if clock.over else f"failed: {error}"
        if not clock.over:
            warnings.warn(f"{solver} {status}", SolverWarning, stacklevel=3)
    return {
        "solver_status": status,
        "rejected_plans": checker.rejected,
        "cuts": checker.cuts,
        "solver_overruled": checker.overruled,
        "interrupted": interrupted,
    }


def _audit(incumbent: Incumbent, clock: Clock) -> None:
    """Look for a plan that beats the solver's bound, by branching that needs no tolerance. It settles small cases."""
    nodes = min(AUDIT_NODES, 1000 * AUDIT_NODES // incumbent.instance.gain.size)
    prover_of(incumbent).challenge(Clock(AUDIT_S, parent=clock), nodes)
