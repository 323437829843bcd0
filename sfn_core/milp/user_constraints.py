"""A user's added constraints, decided for one plan at a time, apart from the solver's tolerances."""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

from ..problem.evaluation import evaluate
from ..problem.goal import Clock
from ..support.checks import Array
from ..support.errors import InputError
from . import rows, scaling
from .matrices import compile_model
from .program import Program
from .scip_model import ScipModel

ROUNDING = 1e-10  # of a row's terms
COMPLETION_LIMIT_S = 10.0


class UserConstraints:
    """A plan is admitted if the constraints hold for some `x` that promises only what the evaluator confirms."""

    def __init__(self, model: Program, clock: Clock) -> None:
        self.model = model
        self.clock = clock
        added = model.added_constraints()
        self.on_x = any(variable is model.x for constraint in added for variable in constraint.variables())
        everything = cp.Minimize(cp.sum(model.y) + cp.sum(model.x) + cp.sum(model.load))
        self.form = compile_model(
            model, cp.Problem(everything, [*added, model.served() @ model.x <= 1, *model.one_level])
        )
        self.form.cost[:] = 0
        equal = self.form.equalities
        self.matrix = sparse.vstack([self.form.matrix, -self.form.matrix[:equal]]).tocsr()
        self.limit = np.r_[self.form.limit, -self.form.limit[:equal]]
        self._plain = abs(self.matrix) @ self.form.further() == 0  # the rows with no further variable
        self._known: dict[bytes, Array | None] = {}
        self.undecided = False  # some plan was refused for lack of time, so a refusal proves nothing

    def admits(self, levels: Array) -> bool:
        """Whether a plan meets the constraints."""
        return self.promises(levels) is not None

    def promises(self, levels: Array) -> Array | None:
        """An `x` with which the plan meets the constraints, if there is one."""
        key = levels.astype(np.int64).tobytes()
        if key not in self._known:
            self._known[key] = self._decide(levels)
        return self._known[key]

    def _decide(self, levels: Array) -> Array | None:
        """`promises`, without its memory."""
        model = self.model
        form = self.form
        if not model.allowed[np.arange(len(levels)), levels].all() or model.total(levels) > model.cap_w:
            return None
        evaluation = evaluate(model.instance, model.instance.power_of(levels), model.uncertainty)
        honest = rows.honest(model, levels, evaluation)
        x = rows.one_each(model, honest)
        broken = self.broken_rows(form.point(model, levels, x))
        if not (broken.any() or form.further().any()):
            return x
        if (abs(self.matrix[broken][:, form.x]).sum(axis=1) == 0).any():  # no other x can mend it
            return None
        meets = self.on_x and evaluation.people_covered >= model.goal.people
        return self._complete(levels, honest, model.goal.people if meets else 0.0)

    def broken_rows(self, values: Array) -> Array:
        """Which of the rows with no further variable these values break."""
        allowance = ROUNDING * (abs(self.matrix) @ values + np.abs(self.limit))
        return self._plain & (self.matrix @ values > self.limit + allowance)

    def _complete(self, levels: Array, honest: Array, people: float) -> Array | None:
        """Look for `x` and the further variables, with the plan held still."""
        model = self.model
        form = self.form
        further = form.further()
        target = np.zeros((1, len(form.cost)))
        target[0, form.x] = -model.instance.population[model.testpoint]
        fixed = form._replace(
            matrix=sparse.vstack([form.matrix, sparse.csr_array(target)]).tocsr(),
            limit=np.r_[form.limit, -people],
            lower=np.where(further, form.lower, form.point(model, levels, np.zeros(len(honest)))),
            upper=np.where(further, form.upper, form.point(model, levels, honest)),
        )
        scip = self.solved(scaling.scale(fixed, tiny=1e-9, slack=0.0))
        if scip.solver.getNSols():
            x = scip.values(scip.solver.getBestSol(), form.x) > 0.5
            if not self.broken_rows(form.point(model, levels, x)).any():
                return x
        self.undecided = self.undecided or scip.status != "infeasible"
        return None

    def solved(self, scaled: scaling.Scaled) -> ScipModel:
        """A small model, solved briefly and strictly."""
        scip = ScipModel(scaled, Clock())
        scip.solver.setParams({"numerics/feastol": 1e-9, "limits/time": min(max(0.1 * self.clock.left_s, 1.0), 3.0)})
        scip.solver.optimizeNogil()
        return scip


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
