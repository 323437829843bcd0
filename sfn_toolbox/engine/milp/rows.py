"""Power-indexed rows, `x <= constant + Σ coefficient[s, l]·y[s, l]`, and their separation."""

from __future__ import annotations

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

from sfn_core.formulations.program import ANY_SERVER, Program
from sfn_core.problem.adversary import worst_assignment
from sfn_core.problem.evaluation import Evaluation, signed_gains
from sfn_core.support.checks import Array

MAX_CUTS = 60  # per rejected plan, for its most populous false claims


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


def worst_case_terms(model: Program, columns: Array, power_w: Array) -> Array:
    """Each window's terms per watt, in units of δ·N, under the deviations that are worst for `power_w`."""
    instance = model.instance
    testpoint = model.testpoint[columns]
    per_watt = signed_gains(instance, testpoint, model.server[columns]) / (instance.sir_threshold * instance.noise)
    adversary = model.uncertainty.adversary(instance.n_stations)
    if adversary.deviations.any():
        # Spare deviations go to the strongest links that are off, which never displace one that is on.
        terms = per_watt * power_w
        idle = per_watt * model.top_w * (power_w == 0)
        faintest = np.where(terms != 0, np.abs(terms), 1).min(axis=1, keepdims=True)
        terms += idle * (1e-14 * faintest / np.maximum(np.abs(idle).max(axis=1, keepdims=True), 1e-200))
        per_watt *= 1 + np.array([worst_assignment(adversary, row) for row in terms])
    return per_watt


def window_rows(model: Program, columns: Array, per_watt: Array) -> Rows:
    """The SIR rows, with each side clipped at what the other can amount to."""
    ladder = model.instance.power_levels_w * model.allowed
    cap_w = min(model.goal.watts_within(model.cap_w), 1e100)
    wanted = np.maximum(per_watt, 0)
    unwanted = np.maximum(-per_watt, 0)
    most_wanted = np.minimum(wanted @ model.top_w, wanted.max(axis=1) * cap_w)
    harm = np.minimum(unwanted[:, :, None] * ladder, most_wanted[:, None, None])
    most_harm = np.minimum(harm.max(axis=2).sum(axis=1), unwanted.max(axis=1) * cap_w)
    big = (1 + most_harm)[:, None, None]
    return pack(
        model,
        (np.minimum(wanted[:, :, None] * ladder, big) - harm) / big,
        most_harm / big[:, 0, 0],
        selecting(model, columns),
    )


def honest(model: Program, levels: Array, evaluation: Evaluation) -> Array:
    """Which entries of `x` a plan may set: the evaluator covers the testpoint, and that window holds."""
    fine = evaluation.covered[model.testpoint]
    power_w = model.instance.power_of(levels)
    windows = np.flatnonzero(fine & (model.server != ANY_SERVER))
    if len(windows):
        terms = worst_case_terms(model, windows, power_w) * power_w
        fine[windows] = terms.sum(axis=1) >= 1 - 1e-11 * (1 + np.abs(terms).sum(axis=1))
    return fine


def one_each(model: Program, allowed: Array) -> Array:
    """An `x` with the first allowed entry of each testpoint."""
    x = np.zeros(len(allowed), bool)
    columns = np.flatnonzero(allowed)
    x[columns[np.unique(model.testpoint[columns], return_index=True)[1]]] = True
    return x


def separate(model: Program, levels: Array, claimed: Array, evaluation: Evaluation, banned: bool = False) -> Rows:
    """Rows that cut off a rejected solution: worst-case rows and lifted GUB covers for its false claims."""
    instance = model.instance
    false = np.flatnonzero(claimed & ~evaluation.covered[model.testpoint])
    false = false[np.argsort(-instance.population[model.testpoint[false]], kind="stable")[:MAX_CUTS]]
    power_w = instance.power_of(levels)
    adversary = model.uncertainty.adversary(instance.n_stations)
    change_w = instance.power_levels_w - power_w[:, None]
    parts = [_no_good(model, levels, claimed, banned)]
    if len(windows := false[model.server[false] != ANY_SERVER]):
        per_watt = worst_case_terms(model, windows, power_w)
        parts.append(_covers(model, windows, per_watt[:, :, None] * change_w, 1 - per_watt @ power_w))
        if adversary.deviations.any():
            parts.append(window_rows(model, windows, per_watt))
    if len(wholes := false[model.server[false] == ANY_SERVER]):
        testpoint = model.testpoint[wholes]
        delta = instance.sir_threshold
        useful, interfering = (gain[:, :, None] for gain in instance.gains(testpoint))
        helps = np.maximum(useful * change_w, -delta * interfering * change_w)
        helps *= (1 + adversary.deviations[-1]) / (delta * instance.noise)
        parts.append(_covers(model, wholes, helps, 1 - 10 ** (evaluation.margin_db[testpoint] / 10)))
    return stack(parts)


def _covers(model: Program, columns: Array, helps: Array, lack: Array) -> Rows:
    """To serve a testpoint, the changes that help it must make up what it lacks."""
    share = np.maximum(helps, 0) / np.maximum(lack - 1e-9, 1e-100)[:, None, None]
    return pack(model, np.minimum(share, 1), np.zeros(len(columns)), selecting(model, columns))


def _no_good(model: Program, levels: Array, claimed: Array, banned: bool) -> Rows:
    """Rule out the rejected solution itself, which no tolerance can let back in."""
    differs = (np.arange(model.allowed.shape[1]) != levels[:, None])[None].astype(float)
    if banned or model.goal.least_power or model.total(levels) > model.goal.budget_w:
        return pack(model, differs, np.array([-1.0]), sparse.csr_array((1, model.x.size)))
    return pack(model, differs, np.array([claimed.sum() - 1.0]), sparse.csr_array(claimed[None].astype(float)))
