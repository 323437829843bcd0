"""Uncertainty sets that are not bands, such as a ball, given by their worst-case loss in CVXPY."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from ..problem.coverage_model import CoverageModel, Evaluation
from ..problem.evaluation import signed_gains
from ..problem.instance import Instance
from ..problem.uncertainty import Box
from ..support.checks import Array
from ..support.decibels import decibels
from ..support.errors import InputError


@dataclass(frozen=True)
class ConvexSet(CoverageModel):
    """An uncertainty set of your own: a frozen dataclass that derives from this class and defines `loss`.

    `evaluate`, `formulations.big_m` and `Algorithm1` then take it.

    Examples
    --------
    >>> import cvxpy as cp
    >>> import sfn_core as sfn
    >>> class Ball(sfn.ConvexSet):
    ...     def loss(self, terms):
    ...         return 0.25 * cp.norm(terms, axis=1)
    >>> sfn.formulations.big_m(sfn.load_instance("tiny"), Ball()).solve()
    <Result for 'tiny': optimal, 80 W, 90.00% covered>
    """

    label = "Uncertainty"
    decides_scenarios = False

    @abstractmethod
    def loss(self, terms: Any) -> Any:
        """The most that the set's deviations can take from each SIR row.

        Parameters
        ----------
        terms : CVXPY expression of shape (n_rows, n_stations)
            Each row's terms: `+a·p` for a useful station, and `-δ·a·p` for an interfering one, each times its link's
            deviation scale.

        Returns
        -------
        CVXPY expression of shape (n_rows,)
            It must be convex, and have no variables of its own.
        """

    def evaluate(self, instance: Instance, power_w: Array, offset_us: Array) -> Evaluation:
        instance = instance.delayed(offset_us)
        self._check_falls(instance)
        testpoints = np.arange(instance.n_testpoints)
        need = instance.sir_threshold * instance.noise
        best_ratio = np.zeros(len(testpoints))
        best_server = np.full(len(testpoints), -1)
        covered = np.zeros(len(testpoints), bool)
        for server in np.flatnonzero(power_w):
            terms = signed_gains(instance, testpoints, np.full(len(testpoints), server)) * power_w / need
            worst = terms.sum(axis=1) - self._loss_of(terms * instance.deviation_scale)
            interference = np.maximum(-terms, 0).sum(axis=1)
            ratio = (worst + interference) / (1 + interference)
            covered |= worst >= 1
            best_server[ratio > best_ratio] = server
            best_ratio = np.maximum(best_ratio, ratio)
        all_useful = instance.gains()[0] * power_w / need
        audible = all_useful.sum(axis=1) - self._loss_of(all_useful * instance.deviation_scale) >= 1
        return Evaluation.of(instance, covered, best_server, decibels(best_ratio), audible)

    def resolve(self, instance: Instance) -> CoverageModel:
        terms = cp.Variable((2, instance.n_stations))
        loss = self.loss(terms)
        name = f"{type(self).__name__}.loss"
        if not isinstance(loss, cp.Expression) or loss.shape != (2,):
            raise InputError(f"{name} must give a CVXPY expression with one value for each row; use axis=1.")
        if not loss.is_convex() or any(variable is not terms for variable in loss.variables()):
            raise InputError(f"{name} must be convex by CVXPY's rules, and have no variables of its own.")
        row = np.linspace(-1, 2, instance.n_stations)
        once, twice = self._loss_of(np.array([row, 2 * row]))
        if not np.isclose(twice, 2 * once):
            raise InputError(f"{name} must double when the terms do, as deviations are relative.")
        self._check_falls(instance)
        return self

    def _check_falls(self, instance: Instance) -> None:
        if (_losses_per_unit(self, instance.n_stations)[0] * instance.deviation_scale.max(axis=0)).max() > 1:
            name = (
                f"{type(self).__name__}.loss" + ", with the instance's deviation_scale," * instance.has_deviation_scale
            )
            raise InputError(f"{name} takes more than all of a useful signal; no deviation may be below -100%.")

    def describe_coverage(self, instance: Instance, power_w: Array) -> str:
        return Box().describe_coverage(instance, power_w)

    def _loss_of(self, terms: Array) -> Array:
        return np.asarray(self.loss(cp.Constant(terms)).value, float)


def _losses_per_unit(convex: ConvexSet, n_stations: int) -> tuple[Array, Array]:
    """What each station's term loses if it is alone, and 1 or -1."""
    return convex._loss_of(np.eye(n_stations)), convex._loss_of(-np.eye(n_stations))


def large_enough_m(convex: ConvexSet, terms_at_most: Array, scale: Array) -> Array:
    """The most that each row can lack. A row loses no more than its terms would, each alone."""
    if_useful, if_interfering = _losses_per_unit(convex, terms_at_most.shape[1])
    alone = terms_at_most - np.abs(terms_at_most) * scale * np.where(terms_at_most > 0, if_useful, if_interfering)
    return 1 - np.minimum(alone, 0).sum(axis=1)
