"""What a user's added constraints mean for the search, which knows only levels and people."""

from __future__ import annotations

import math

import numpy as np

from sfn_core.milp import rows, scaling
from sfn_core.milp.user_constraints import ROUNDING, UserConstraints
from sfn_core.problem.evaluation import evaluate
from sfn_core.support.checks import Array

MAX_TABLE = 3_000_000  # entries that the search is given


def nearest_values(rules: UserConstraints, levels: Array) -> Array | None:
    """The further variables at the plan that meets the constraints with the least change from this one."""
    model = rules.model
    form = rules.form
    cost = np.zeros(len(rules.form.cost))
    if not form.further().any():
        return None
    cost[form.y] = np.abs(model.instance.power_levels_w - model.instance.power_of(levels)[:, None])
    upper = form.upper.copy()
    upper[form.y] = model.allowed
    scaled = scaling.scale(form._replace(cost=cost, upper=upper), tiny=1e-9, slack=0.0)
    scip = rules.solved(scaled)
    if not scip.solver.getNSols():
        return None
    values = scip.values(scip.solver.getBestSol(), np.arange(len(cost))) * scaled.size
    return np.where(form.kind == "C", values, np.rint(values))


def limits_on_levels(rules: UserConstraints, further: Array | None = None) -> tuple[Array, Array]:
    """What the constraints say of the levels alone, for the search: (station, level, row), and each row's limit.

    Further variables take the values given, or else in each row the bound that suits it best.
    """
    model = rules.model
    form = rules.form
    sides = scaling.bounds(form) if further is None else (further, further)
    lower, upper = (np.where(form.further(), side, 0) for side in sides)
    matrix = rules.matrix
    least = matrix.copy()
    least.data = matrix.data * np.where(matrix.data > 0, lower[matrix.indices], upper[matrix.indices])
    limit = rules.limit - least.sum(axis=1)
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


def wanted_testpoints(rules: UserConstraints, levels: Array) -> Array:
    """The testpoints to insist on, so that the rows on `x` which this plan breaks would hold."""
    model = rules.model
    form = rules.form
    instance = rules.model.instance
    evaluation = evaluate(instance, instance.power_of(levels), model.uncertainty)
    values = form.point(model, levels, rows.one_each(model, rows.honest(model, levels, evaluation)))
    easiest = np.argsort(-evaluation.margin_db, kind="stable")
    wanted = np.zeros(instance.n_testpoints, bool)
    values_without_x = form.point(model, levels, np.zeros(model.x.size))
    for i in np.flatnonzero(rules.broken_rows(values)):
        row = rules.matrix[[i]].toarray()[0]
        worth = np.zeros(instance.n_testpoints)
        np.maximum.at(worth, model.testpoint, -row[form.x])
        before = np.cumsum(worth[easiest]) - worth[easiest]
        wanted[easiest[(worth[easiest] > 0) & (before < row @ values_without_x - rules.limit[i])]] = True
    return wanted
