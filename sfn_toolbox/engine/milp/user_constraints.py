"""A user's added constraints, decided for one plan at a time, apart from the solver's tolerances."""

from __future__ import annotations

import math

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

from sfn_core.formulations.program import Program
from sfn_core.problem.evaluation import evaluate
from sfn_core.problem.goal import Clock
from sfn_core.support.checks import Array

from . import rows, scaling
from .matrices import compile_model
from .scip_model import ScipModel

ROUNDING = 1e-10  # of a row's terms
MAX_TABLE = 3_000_000  # entries that the search is given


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
        self._matrix = sparse.vstack([self.form.matrix, -self.form.matrix[:equal]]).tocsr()
        self._limit = np.r_[self.form.limit, -self.form.limit[:equal]]
        self._plain = abs(self._matrix) @ self.form.further() == 0  # the rows with no further variable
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
        broken = self._broken(form.point(model, levels, x))
        if not (broken.any() or form.further().any()):
            return x
        if (abs(self._matrix[broken][:, form.x]).sum(axis=1) == 0).any():  # no other x can mend it
            return None
        meets = self.on_x and evaluation.people_covered >= model.goal.people
        return self._complete(levels, honest, model.goal.people if meets else 0.0)

    def _broken(self, values: Array) -> Array:
        allowance = ROUNDING * (abs(self._matrix) @ values + np.abs(self._limit))
        return self._plain & (self._matrix @ values > self._limit + allowance)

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
        scip = self._solved(scaling.scale(fixed, tiny=1e-9, slack=0.0))
        if scip.solver.getNSols():
            x = scip.values(scip.solver.getBestSol(), form.x) > 0.5
            if not self._broken(form.point(model, levels, x)).any():
                return x
        self.undecided = self.undecided or scip.status != "infeasible"
        return None

    def nearest(self, levels: Array) -> Array | None:
        """The further variables at the plan that meets the constraints with the least change from this one."""
        model = self.model
        form = self.form
        cost = np.zeros(len(self.form.cost))
        if not form.further().any():
            return None
        cost[form.y] = np.abs(model.instance.power_levels_w - model.instance.power_of(levels)[:, None])
        upper = form.upper.copy()
        upper[form.y] = model.allowed
        scaled = scaling.scale(form._replace(cost=cost, upper=upper), tiny=1e-9, slack=0.0)
        scip = self._solved(scaled)
        if not scip.solver.getNSols():
            return None
        values = scip.values(scip.solver.getBestSol(), np.arange(len(cost))) * scaled.size
        return np.where(form.kind == "C", values, np.rint(values))

    def _solved(self, scaled: scaling.Scaled) -> ScipModel:
        scip = ScipModel(scaled, Clock())
        scip.solver.setParams({"numerics/feastol": 1e-9, "limits/time": min(max(0.1 * self.clock.left_s, 1.0), 3.0)})
        scip.solver.optimizeNogil()
        return scip

    def table(self, further: Array | None = None) -> tuple[Array, Array]:
        """What the constraints say of the levels alone, for the search: (station, level, row), and each row's limit.

        Further variables take the values given, or else in each row the bound that suits it best.
        """
        model = self.model
        form = self.form
        sides = scaling.bounds(form) if further is None else (further, further)
        lower, upper = (np.where(form.further(), side, 0) for side in sides)
        matrix = self._matrix
        least = matrix.copy()
        least.data = matrix.data * np.where(matrix.data > 0, lower[matrix.indices], upper[matrix.indices])
        limit = self._limit - least.sum(axis=1)
        kept = np.flatnonzero(np.isfinite(limit) & (abs(matrix[:, form.x]).sum(axis=1) == 0))
        kept = kept[: MAX_TABLE // form.y.size]
        load = model.instance.power_levels_w * model.allowed / model.top_w[:, None]
        table = matrix[kept][:, form.y.ravel()].toarray().reshape(-1, *form.y.shape)
        table += matrix[kept][:, form.load].toarray()[:, :, None] * load
        most = table.max(axis=2, initial=-math.inf).sum(axis=1)
        binding = most > limit[kept] + ROUNDING * np.abs(matrix[kept]).sum(axis=1)
        table = table[binding]
        limit = limit[kept][binding]
        top = np.maximum(np.abs(table).max(axis=(1, 2), initial=0), 1e-300)
        limit = limit / top + ROUNDING / 10 * (1 + np.abs(limit / top))
        return np.ascontiguousarray((table / top[:, None, None]).transpose(1, 2, 0)), limit

    def wanted(self, levels: Array) -> Array:
        """The testpoints to insist on, so that the rows on `x` which this plan breaks would hold."""
        model = self.model
        form = self.form
        instance = self.model.instance
        evaluation = evaluate(instance, instance.power_of(levels), model.uncertainty)
        values = form.point(model, levels, rows.one_each(model, rows.honest(model, levels, evaluation)))
        easiest = np.argsort(-evaluation.margin_db, kind="stable")
        wanted = np.zeros(instance.n_testpoints, bool)
        values_without_x = form.point(model, levels, np.zeros(model.x.size))
        for i in np.flatnonzero(self._broken(values)):
            row = self._matrix[[i]].toarray()[0]
            worth = np.zeros(instance.n_testpoints)
            np.maximum.at(worth, model.testpoint, -row[form.x])
            before = np.cumsum(worth[easiest]) - worth[easiest]
            wanted[easiest[(worth[easiest] > 0) & (before < row @ values_without_x - self._limit[i])]] = True
        return wanted
