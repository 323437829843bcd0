"""A plan with protection on demand, and the power that a family of plans needs for exactly that protection."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sfn_core.problem.montecarlo import Protection
from sfn_core.problem.result import Result
from sfn_core.support.checks import Array
from sfn_core.support.display import summary_html


@dataclass(frozen=True, eq=False)
class ProtectedPlan:
    """What `solve_for_protection` returns. If no plan could be confirmed, it is the best protected one found.

    Parameters
    ----------
    power_w : array of shape (n_stations,)
        Each station's effective radiated power (ERP), in watts.
    level : float
        The protection asked for: the share of scenarios in which the coverage target must hold.
    confirmed : bool
        Whether `lower_limit` reaches `level`.
    lower_limit : float
        A lower confidence limit on the true protection, from scenarios that no search saw.
    protection : Protection
        What happened in those scenarios.
    strategy : str
        The strategy that found the plan. It is "safe" for the plan that holds under the extremes of the errors.
    trials : pandas.DataFrame
        Each plan that was tried: its `strategy`, `setting`, `total_power_w` and `protection`.
    interrupted : bool, default False
        Whether Ctrl-C or Stop ended the search.
    result : Result, optional
        The same plan, for maps and for `save`.
    power_at_level_w : float, optional
        From `studies.tuned`: its family's power at a protection of exactly `level`, or NaN if no plan reached that.
    frontier_w : tuple of arrays of shape (n_stations,), optional
        From `studies.tuned`: the plans between which that power was read.
    """

    power_w: Array
    level: float
    confirmed: bool
    lower_limit: float
    protection: Protection
    strategy: str
    trials: pd.DataFrame
    interrupted: bool = False
    result: Result | None = None
    power_at_level_w: float = math.nan
    frontier_w: tuple[Array, ...] = ()

    @property
    def total_power_w(self) -> float:
        """The total ERP, in watts."""
        return float(self.power_w.sum())

    def __repr__(self) -> str:
        return f"<ProtectedPlan {self.total_power_w:,.0f} W, protection at least {self.lower_limit:.2%}>"

    def _repr_html_(self) -> str:
        rows = {
            "Asked": f"{self.level:.1%} under {self.protection.errors!r}"[:200],
            "Total power": (
                f"{self.total_power_w:,.0f} W from {np.count_nonzero(self.power_w)} stations, found by {self.strategy}"
            ),
            "Protection": f"{self.protection.share:.2%} of {len(self.protection.held):,} fresh scenarios",
            "Lower confidence limit": f"{self.lower_limit:.2%} ({'confirmed' if self.confirmed else 'NOT confirmed'})",
        }
        return summary_html("Plan with protection on demand" + " (interrupted)" * self.interrupted, rows)


def power_at_level(power_w: Any, protection: Any, level: float, scenarios: int) -> float:
    """Read the power at a protection of `level` off the frontier of some plans; NaN if none of them reaches it.

    The frontier joins the plans that no cheaper one beats. It is about straight in the normal quantile of protection.
    """
    order = np.argsort(power_w, kind="stable")
    best_so_far, first = np.unique(np.maximum.accumulate(np.take(protection, order)), return_index=True)
    if not (best_so_far >= level).any():
        return math.nan
    quantiles = ndtri((np.r_[level, best_so_far] * scenarios + 0.5) / (scenarios + 1))  # so that 100% has one too
    return float(np.interp(quantiles[0], quantiles[1:], np.take(power_w, order)[first]))
