"""The numbers in a user's CVXPY constraints: checked on the way in, and given to their variables on the way out."""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

from ..support.errors import InputError
from .program import Program

COMPLETION_LIMIT_S = 10.0


def check_values(constraint: Any, *, parameters_may_wait: bool = False) -> None:
    """Refuse missing values and those that are not finite, since a solver would drop their rows in silence."""
    for leaf in (*constraint.constants(), *constraint.parameters()):
        what = f"the parameter {leaf.name()!r}" if isinstance(leaf, cp.Parameter) else "a constant"
        if leaf.value is None:
            if not parameters_may_wait:
                raise InputError(f"In an added constraint, {what} has no value; set its .value before solving.")
        elif not np.isfinite(leaf.value.data if sparse.issparse(leaf.value) else leaf.value).all():
            raise InputError(f"In an added constraint, {what} is NaN or infinite; leave out what has no limit.")


def fill_own_variables(model: Program, plan_is_allowed: bool) -> None:
    """Give the variables that a user added values that fit the plan in `model.y`, or None if no plan was allowed."""
    added = model.added_constraints()
    used = {variable.id: variable for constraint in added for variable in constraint.variables()}
    plan = [
        (variable, variable.value)
        for variable in (model.y, model.x, model.load)
        if used.pop(variable.id, None) is not None
    ]
    for variable in used.values():
        variable.value = None
    if used and plan_is_allowed:
        problem = cp.Problem(cp.Minimize(0), [*added, *(variable == value for variable, value in plan)])
        problem.solve(cp.SCIP, scip_params={"limits/time": COMPLETION_LIMIT_S})
        for variable, value in plan:
            variable.value = value
