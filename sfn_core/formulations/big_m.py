"""The paper's model (1)-(7), and its robust counterparts. For teaching, and as a baseline."""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np

from ..problem.adversary import Adversary, worst_assignment
from ..problem.coverage_model import CoverageModel
from ..problem.evaluation import signed_gains
from ..problem.goal import Goal
from ..problem.instance import Instance, check_instance
from ..problem.uncertainty import Budget, resolve_model
from ..support.checks import Array
from ..support.errors import TooLargeError
from .model import Model
from .tight import coefficient_room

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
) -> Model:
    """Build the paper's model in CVXPY: one big-M SIR row for each testpoint and server, less its worst-case loss.

    It is for teaching and as a baseline, and takes only small instances.

    Parameters
    ----------
    instance : Instance
        The network.
    uncertainty : UncertaintySet, optional
        The deviations to protect against. By default none.
    coverage : float, optional
        The share of the people to cover, from 0 to 1. By default the instance's own target, or 0.95.
    power_budget_w : float, optional
        In place of `coverage`: cover the most people with at most this total ERP, in watts.
    objective : Energy or array of shape (n_stations, n_levels), optional
        What to minimise in place of radiated power: mains power, or the cost of each station's levels.
    budget : float, optional
        Like `power_budget_w`, in the objective's unit.
    obligations : list of Cover and Limit, optional
        Further constraints, all of which a plan must meet.

    Returns
    -------
    Model
        The model, to extend and solve.

    Examples
    --------
    >>> import sfn_core as sfn
    >>> sfn.formulations.big_m(sfn.load_instance("tiny"), sfn.Multiband()).solve().total_power_w
    80.0
    """
    goal = Goal.of(check_instance(instance), coverage, power_budget_w, objective, budget)
    uncertainty = resolve_model(uncertainty, instance)
    goal = goal.obliged(instance, uncertainty, obligations)
    n_testpoints, n_stations = instance.gain.shape
    adversary = uncertainty.adversary(n_stations)
    _refuse_if_large(instance, adversary)
    testpoint, server = np.divmod(np.arange(n_testpoints * n_stations), n_stations)
    model = Model("big_m", instance, uncertainty, goal, testpoint, server, *instance.level_range())

    per_watt = signed_gains(instance, testpoint, server) / (instance.sir_threshold * instance.noise)
    a = per_watt * instance.power_of(model.high)
    # Unscaled, a solver's rounding can cut off the optimum. Scaled, it can only admit plans, which `evaluate` catches.
    unit = np.maximum(np.abs(a).max(axis=1), 1)
    a = a / unit[:, None]  # the terms of a row are a · load
    loss: Any = 0
    if adversary.gamma >= 0:
        loss = budget_loss(model, np.abs(a) @ cp.diag(model.load), Budget(adversary.deviations[-1], adversary.gamma))
    elif adversary.moves_every_term:
        loss = np.maximum(-adversary.deviations[0] * a, -adversary.deviations[-1] * a) @ model.load
    else:
        loss = multiband_loss(model, a @ cp.diag(model.load), adversary)

    big = smallest_m(
        per_watt * np.where(per_watt > 0, instance.power_of(model.low), instance.power_of(model.high)), adversary
    )
    model.constraints += [
        a @ model.load - loss + cp.multiply(big / unit, 1 - model.x) >= 1 / unit,  # (2) and (8)
        cp.sum(cp.reshape(model.x, (n_testpoints, n_stations), order="C"), axis=1) <= 1,  # (4)
    ]
    model.seal()
    return model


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


def smallest_m(worst_terms: Array, adversary: Adversary) -> Array:
    """What each row lacks with its useful stations at their lowest and the others at their highest."""
    return np.maximum([1 - terms @ (1 + worst_assignment(adversary, terms)) for terms in worst_terms], 0)


def _refuse_if_large(instance: Instance, adversary: Adversary) -> None:
    rows = instance.gain.size
    n = instance.n_stations
    per_link = 6 if adversary.gamma >= 0 else 1 if adversary.moves_every_term else 2 + 4 * len(adversary.deviations)
    limit = int(min(MAX_COEFFICIENTS, coefficient_room()))
    if rows * n * per_link > limit:
        raise TooLargeError(
            f"The big-M model of this instance would have {rows:,} SIR rows and {rows * n * per_link:,} "
            "coefficients, past "
            f"the limit of {limit:,}. Use formulations.tight, "
            "or solve(method='auto') or solve(method='exact')."
        )
