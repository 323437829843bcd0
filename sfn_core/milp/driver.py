"""The one way from a model to a plan: solve, evaluate, cut off what is not real, and solve again.

Within its tolerances, a big-M row can pass a testpoint that the evaluator does not. So no solver's word is taken,
neither for a plan nor for a bound.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ..problem.goal import Clock, Incumbent
from ..support.checks import Array
from ..support.errors import InputError, SolverWarning
from .program import Program
from .solution_checker import SolutionChecker
from .solvers import Adapter

REPEATABLE_NODES = 1000  # for a model of line 14, in a run that has no clock to stop it


def optimise(
    model: Program,
    incumbent: Incumbent,
    clock: Clock,
    solver: Adapter,
    seed: int = 0,
    phase: str = "milp",
    nodes: int | None = None,
    audit: Callable[[Incumbent, Clock], None] | None = None,
) -> dict[str, Any]:
    """Offer the solver's plans and its bound to `incumbent`, whose plan it starts from. Return what happened.

    The `audit` looks for a plan that refutes the bound. By default only a few plain plans are tried.
    """
    checker = SolutionChecker(model, incumbent, phase)
    try:
        status = _solve_and_cut(checker, clock, solver, seed, nodes)
        if not (model.restricted or incumbent.proved):
            (audit or _try_plain_plans)(incumbent, clock)
        checker.settle()
    except KeyboardInterrupt:
        status = "interrupted"
    except TimeoutError:
        status = "timelimit"
    except InputError:
        raise
    except Exception as error:  # solvers raise anything, down to a bare Exception
        status = "timelimit" if clock.over else f"failed: {error}"
        if not clock.over:
            warnings.warn(f"The solver {status}", SolverWarning, stacklevel=3)
    return {
        "solver_status": status,
        "rejected_plans": checker.rejected,
        "cuts": checker.cuts,
        "solver_overruled": checker.overruled,
        "interrupted": status == "interrupted",
    }


def _solve_and_cut(checker: SolutionChecker, clock: Clock, solver: Adapter, seed: int, nodes: int | None) -> str:
    """Leave the solver's bound with the checker, and return its status."""
    if clock.over:
        raise TimeoutError
    incumbent = checker.incumbent
    scaled = checker.scaled
    while not clock.over:
        start = incumbent.levels if incumbent.feasible else None
        outcome = solver(checker, scaled, clock, seed, start, nodes)
        if outcome.status == "infeasible":
            checker.note_bound(math.inf)
            return outcome.status
        values = outcome.values
        cuts = None if values is None else checker.check(values[checker.form.y], values[checker.form.x])
        checker.note_bound(outcome.bound, closed=outcome.status == "optimal" and outcome.exact and cuts is None)
        if outcome.status != "optimal" or cuts is None:
            return outcome.status
        scaled = scaled.with_rows(checker.block(cuts))
    return "timelimit"


def _try_plain_plans(incumbent: Incumbent, clock: Clock) -> None:
    """All stations on one level, and then single steps from the best plan, refute many a false claim."""
    lowest, highest = incumbent.instance.level_range()
    steps = np.eye(len(lowest), dtype=int)
    plans: list[Array] = [np.full(len(lowest), level) for level in range(highest.max() + 1)]
    before = None
    while before is not incumbent.levels and not clock.over:
        before = incumbent.levels
        for levels in [*plans, *(before - steps), *(before + steps)]:
            if not clock.over:
                incumbent.offer(np.clip(levels, lowest, highest), "check")
        plans = []
