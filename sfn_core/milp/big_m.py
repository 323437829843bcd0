"""The paper's model (1)-(7), and its robust counterparts. For teaching, and as a baseline."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from ..problem.adversary import Adversary, worst_assignments
from ..problem.coverage_model import CoverageModel, steering_rows
from ..problem.evaluation import signed_gains
from ..problem.goal import Goal
from ..problem.instance import Instance, check_instance
from ..problem.uncertainty import Budget, resolve_model
from ..support.checks import Array
from ..support.errors import TooLargeError
from .convex_set import ConvexSet, large_enough_m
from .model import Help, Model
from .program import coefficient_room

MAX_COEFFICIENTS = 3_000_000


def big_m(
    instance: Instance,
    uncertainty: CoverageModel | None = None,
    *,
    coverage: float | None = None,
    power_budget_w: float | None = None,
    objective: Any = None,
    budget: float | None = None,
    obligations: Any = None,
    search: Callable[[Model, int | None], Help] | None = None,
) -> Model:
    """The model of `formulations.big_m`, which has its arguments. Without a `search`, the solver works alone."""
    goal = Goal.of(check_instance(instance), coverage, power_budget_w, objective, budget)
    uncertainty = resolve_model(uncertainty, instance)
    _refuse_if_large(instance, uncertainty)
    goal = goal.obliged(instance, uncertainty, obligations)
    model = build_big_m(instance, uncertainty, goal, np.ones(instance.gain.shape, bool), *instance.level_range())
    model.search = search
    return model


def build_big_m(
    instance: Instance, uncertainty: CoverageModel, goal: Goal, windows: Array, low: Array, high: Array
) -> Model:
    """`big_m`, with a row for each (testpoint, server) of the mask `windows`, and levels from `low` to `high`."""
    testpoint, server = np.nonzero(windows)
    model = Model("big_m", instance, uncertainty, goal, testpoint, server, low, high)

    per_watt = signed_gains(instance, testpoint, server) / (instance.sir_threshold * instance.noise)
    a = per_watt * instance.power_of(model.high)
    # Unscaled, a solver's rounding can cut off the optimum. Scaled, it can only admit plans, which `evaluate` catches.
    unit = np.maximum(np.abs(a).max(axis=1), 1)
    a = a / unit[:, None]  # the terms of a row are a · load
    scale = instance.deviation_scale[testpoint]  # the paper's d_ts: a term loses as if it were so many times its size
    if isinstance(uncertainty, ConvexSet):
        model.restricted = type(uncertainty).evaluate is not ConvexSet.evaluate  # else these rows are the set's own
        loss = uncertainty.loss((a * scale) @ cp.diag(model.load))
        big = large_enough_m(uncertainty, per_watt * instance.power_of(model.high), scale)
    else:
        adversary = uncertainty.adversary(instance.n_stations)
        loss = _loss_in_bands(model, a * scale, adversary)
        worst_w = np.where(per_watt > 0, instance.power_of(model.low), instance.power_of(model.high))
        big = smallest_m(per_watt * worst_w, adversary, scale)
    model.constraints += [
        a @ model.load - loss + cp.multiply(big / unit, 1 - model.x) >= 1 / unit,  # (2) and (8)
        model.served() @ model.x <= 1,  # (4)
    ]
    model.seal()
    return model


def _loss_in_bands(model: Model, a: Array, adversary: Adversary) -> Any:
    """Each row's worst-case loss under Γ, under Det or Full, or under Multi."""
    if adversary.gamma >= 0:
        return budget_loss(model, np.abs(a) @ cp.diag(model.load), Budget(adversary.deviations[-1], adversary.gamma))
    if adversary.moves_every_term:
        return np.maximum(-adversary.deviations[0] * a, -adversary.deviations[-1] * a) @ model.load
    return multiband_loss(model, a @ cp.diag(model.load), adversary)


def multiband_loss(model: Model, v: Any, bands: Adversary) -> Any:
    """The corrected (8)-(11): the dual of the adversary's transportation problem. `v` is (row, station)."""
    shape = (v.shape[0], len(bands.deviations))
    w_plus = cp.Variable(shape, name="w_plus")
    w_minus = cp.Variable(shape, name="w_minus")
    z = cp.Variable(v.shape, name="z")
    model.constraints += [w_plus >= 0, w_minus >= 0]  # (10); z is free
    ones = np.ones((1, v.shape[1]))
    for k, f in enumerate(bands.deviations):
        model.constraints.append((w_plus[:, k : k + 1] - w_minus[:, k : k + 1]) @ ones + z >= -f * v)  # (9)
    return w_plus @ bands.upper - w_minus @ bands.lower + cp.sum(z, axis=1)


def budget_loss(model: Model, size: Any, budget: Budget) -> Any:
    """Bertsimas and Sim's counterpart. `size` is |v|, (row, station)."""
    w = cp.Variable((size.shape[0], 1), name="w")
    z = cp.Variable(size.shape, name="z")
    model.constraints += [w >= 0, z >= 0, w @ np.ones((1, size.shape[1])) + z >= budget.deviation * size]
    return budget.gamma * w[:, 0] + cp.sum(z, axis=1)


def smallest_m(worst_terms: Array, adversary: Adversary, scale: Array) -> Array:
    """What each row lacks with its useful stations at their lowest and the others at their highest."""
    return np.maximum(1 - np.vecdot(worst_terms, 1 + worst_assignments(adversary, worst_terms, scale)), 0)


def count_coefficients(instance: Instance, uncertainty: CoverageModel) -> int:
    """About how many the model would have. A coverage model that it cannot hold is refused."""
    terms = instance.gain.size * instance.n_stations
    if isinstance(uncertainty, ConvexSet):
        return 4 * terms
    adversary = uncertainty.adversary(instance.n_stations)
    if adversary.gamma >= 0:
        return 6 * terms
    if adversary.moves_every_term:
        return terms
    return (2 + 4 * len(adversary.deviations)) * terms


def _refuse_if_large(instance: Instance, uncertainty: CoverageModel) -> None:
    count = count_coefficients(instance, uncertainty)
    limit = int(min(MAX_COEFFICIENTS, coefficient_room()))
    if count > limit:
        remedy = "solve(method='auto'), or on up to 3 million links formulations.tight"
        if steering_rows(uncertainty) is None:
            remedy = "a smaller instance, or for least power solve(method=Algorithm1())"
        raise TooLargeError(
            f"The big-M model of this instance would have {instance.gain.size:,} SIR rows and {count:,} coefficients, "
            f"past the limit of {limit:,}. Use {remedy}."
        )
