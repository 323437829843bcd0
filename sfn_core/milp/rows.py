"""Which promises a plan keeps, and rows `x <= constant + Σ coefficient[s, l]·y[s, l]` that cut off the others."""

from __future__ import annotations

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

from ..problem.adversary import worst_assignments
from ..problem.evaluation import Evaluation, signed_gains
from ..support.checks import Array
from .convex_set import ConvexSet
from .program import ANY_SERVER, Program


class Rows(NamedTuple):
    """`on_y @ vec(y) + on_load @ load + constant >= on_x @ x`; `vec` stacks columns, as CVXPY does."""

    on_y: Any
    on_load: Any
    constant: Array
    on_x: Any

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return int(self.on_y.nnz + self.on_load.nnz + self.on_x.nnz)

    def constraint(self, model: Program) -> Any:
        """The rows as one CVXPY constraint."""
        return self.on_y @ cp.vec(model.y, order="F") + self.on_load @ model.load + self.constant >= self.on_x @ model.x


def stack(parts: list[Rows]) -> Rows:
    """Several blocks of rows as one."""
    on_y, on_load, constant, on_x = zip(*parts, strict=True)
    return Rows(
        sparse.vstack(on_y).tocsr(),
        sparse.vstack(on_load).tocsr(),
        np.concatenate(constant),
        sparse.vstack(on_x).tocsr(),
    )


def pack(model: Program, coefficient: Array, constant: Array, on_x: Any) -> Rows:
    """Rows from dense (row, station, level) coefficients. A weak, unclipped link becomes one term in `load`."""
    coefficient = coefficient * model.allowed
    load = model.instance.power_levels_w * model.allowed / model.top_w[:, None]
    at_top = coefficient[:, np.arange(len(load)), model.high]
    linear = (np.abs(coefficient - at_top[:, :, None] * load) <= 1e-6 * np.abs(coefficient)).all(axis=2)
    coefficient[linear] = 0
    on_y = sparse.csr_array(coefficient.transpose(0, 2, 1).reshape(len(coefficient), -1))
    return Rows(on_y, sparse.csr_array((at_top + 2e-6 * np.abs(at_top)) * linear), constant, on_x)


def selecting(model: Program, columns: Array) -> Any:
    """The matrix that picks these entries of `x`."""
    return sparse.csr_array((np.ones(len(columns)), (np.arange(len(columns)), columns)), (len(columns), model.x.size))


def predicted_terms(model: Program, columns: Array) -> Array:
    """Each window's terms per watt, in units of δ·N."""
    instance = model.instance
    per_watt = signed_gains(instance, model.testpoint[columns], model.server[columns])
    return per_watt / (instance.sir_threshold * instance.noise)


def worst_case_terms(model: Program, columns: Array, power_w: Array) -> Array:
    """`predicted_terms`, under the deviations that are worst for `power_w`."""
    per_watt = predicted_terms(model, columns)
    adversary = model.uncertainty.adversary(model.instance.n_stations)
    if adversary.deviations.any():
        # Spare deviations go to the strongest links that are off, which never displace one that is on.
        scale = model.instance.deviation_scale[model.testpoint[columns]]
        terms = per_watt * power_w
        idle = per_watt * model.top_w * (power_w == 0)
        faintest = np.where(terms * scale != 0, np.abs(terms * scale), 1).min(axis=1, keepdims=True)
        terms += idle * (1e-14 * faintest / np.maximum(np.abs(idle * scale).max(axis=1, keepdims=True), 1e-200))
        per_watt *= 1 + worst_assignments(adversary, terms, scale)
    return per_watt


def honest(model: Program, levels: Array, evaluation: Evaluation) -> Array:
    """Which entries of `x` a plan may set: the evaluator covers the testpoint, and that window holds."""
    fine = evaluation.covered[model.testpoint]
    power_w = model.instance.power_of(levels)
    windows = np.flatnonzero(fine & (model.server != ANY_SERVER))
    if len(windows):
        if isinstance(model.uncertainty, ConvexSet):
            terms = predicted_terms(model, windows) * power_w
            loss = model.uncertainty._loss_of(terms * model.instance.deviation_scale[model.testpoint[windows]])
        else:
            terms = worst_case_terms(model, windows, power_w) * power_w
            loss = np.zeros(len(windows))  # those terms have deviated already
        fine[windows] = terms.sum(axis=1) - loss >= 1 - 1e-11 * (1 + np.abs(terms).sum(axis=1))
    return fine


def one_each(model: Program, allowed: Array) -> Array:
    """An `x` with the first allowed entry of each testpoint."""
    x = np.zeros(len(allowed), bool)
    columns = np.flatnonzero(allowed)
    x[columns[np.unique(model.testpoint[columns], return_index=True)[1]]] = True
    return x


def must_change(model: Program, levels: Array, false_claims: Array, evaluation: Evaluation) -> list[Rows]:
    """A window that fails can hold only if one of its stations rises, or one that interferes falls."""
    change_w = model.instance.power_levels_w - model.instance.power_of(levels)[:, None]
    helps = np.sign(predicted_terms(model, false_claims))[:, :, None] * np.sign(change_w)
    return [covers(model, false_claims, helps, np.ones(len(false_claims)))]


def covers(model: Program, columns: Array, helps: Array, lack: Array) -> Rows:
    """To serve a testpoint, the changes that help it must make up what it lacks."""
    share = np.maximum(helps, 0) / np.maximum(lack - 1e-9, 1e-100)[:, None, None]
    return pack(model, np.minimum(share, 1), np.zeros(len(columns)), selecting(model, columns))


def no_good(model: Program, levels: Array, claimed: Array, banned: bool) -> Rows:
    """Rule out the rejected solution itself, which no tolerance can let back in."""
    differs = (np.arange(model.allowed.shape[1]) != levels[:, None])[None].astype(float)
    if banned or model.goal.least_power or model.total(levels) > model.goal.budget_w:
        return pack(model, differs, np.array([-1.0]), sparse.csr_array((1, model.x.size)))
    return pack(model, differs, np.array([claimed.sum() - 1.0]), sparse.csr_array(claimed[None].astype(float)))
