"""The price of robustness of a noise-limited network, from how its links share the useful signal."""

from __future__ import annotations

from typing import Any

import numpy as np

from sfn_core.problem.evaluation import signed_gains
from sfn_core.problem.result import Result
from sfn_core.problem.uncertainty import UncertaintySet
from sfn_core.support import checks
from sfn_core.support.checks import Array


def link_shares(result: Result, within_db: float = 1.0) -> Array:
    """The share of the strongest link in the useful signal, of the second strongest, and so on.

    Each is a mean over the people near the edge of coverage, since only they decide what a plan costs.

    Parameters
    ----------
    result : Result
        A plan in the paper's model.
    within_db : float, default 1.0
        How near to its threshold a testpoint must be, on either side.

    Returns
    -------
    array of shape (n_stations,)
        The shares, which add up to 1. NaN if nobody is that near.
    """
    instance = result.tuned_instance
    seen = result.evaluation
    is_near = np.abs(seen.margin_db) <= checks.number("within_db", within_db, 0, above=True)
    near = np.flatnonzero(is_near & (seen.server >= 0) & (instance.population > 0))
    if not len(near):
        return np.full(instance.n_stations, np.nan)
    useful = np.maximum(signed_gains(instance, near, seen.server[near]), 0) * result.power_w
    strongest_first = np.sort(useful, axis=1)[:, ::-1]
    return np.average(strongest_first / useful.sum(axis=1, keepdims=True), axis=0, weights=instance.population[near])


def formula_price(shares: Any, uncertainty: UncertaintySet) -> float:
    """`L/(1 - L)`, where `L` is the share of the useful signal that the set's worst case takes away.

    Parameters
    ----------
    shares : array
        From `link_shares`.
    uncertainty : UncertaintySet
        The set.

    Returns
    -------
    float
        The share by which every power must rise to make up for that. NaN if the shares are.

    Examples
    --------
    >>> import sfn_core as sfn
    >>> round(sfn.studies.formula_price([0.7, 0.2, 0.1], sfn.Box(0.2)), 3)
    0.25
    """
    if np.isnan(shares).any():
        return np.nan
    lost = uncertainty.worst_case_loss(shares)
    return lost / (1 - lost) if lost < 1 else np.inf
