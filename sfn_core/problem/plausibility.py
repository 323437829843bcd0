"""Warnings for a planner's own network, where an answer that is right for its inputs shows that they are wrong."""

from __future__ import annotations

import warnings

from ..support.checks import Array
from ..support.errors import DataWarning
from .evaluation import evaluate
from .instance import Instance


def warn_if_today_covers_few(instance: Instance, today_w: Array) -> None:
    """No broadcaster runs a network that misses half of its people."""
    if today_w.any() and (seen := evaluate(instance, today_w)).coverage < min(0.5, instance.coverage_target):
        to_noise = instance.population[seen.noise_limited].sum() > (1 - seen.coverage) * instance.population.sum() / 2
        hint = (
            "the units of power and height, and the link budget"
            if to_noise
            else "the guard interval, the static delays, and that the stations are one network"
        )
        warnings.warn(
            f"Today's powers cover only {seen.coverage:.0%} of the people; check {hint}.",
            DataWarning,
            stacklevel=3,
        )


def share_on_lowest_levels(instance: Instance, power_w: Array) -> float:
    """Of the power of the stations that are not fixed, the share on their lowest levels; 0 if all are off."""
    free_w = power_w * ~instance.fixed
    is_lowest = (power_w[:, None] == instance.power_levels_w[:, 1:2]).any(axis=1)
    return float(free_w[is_lowest].sum() / free_w.sum()) if free_w.any() else 0.0


def warn_if_on_lowest_levels(instance: Instance, power_w: Array) -> None:
    """Where most of a plan's power is on the lowest levels, the lowest levels set the answer, and not the coverage."""
    share = share_on_lowest_levels(instance, power_w)
    is_a_planners_own = "budget" in instance.metadata and "homes" not in instance.metadata
    if is_a_planners_own and share > 0.5 and instance.power_levels_w.shape[1] > 2:
        warnings.warn(
            f"{share:.0%} of the plan's power is at the bottom of the ladders, the stations' "
            "lowest levels, so less may do. Raise n_levels; or, if so little is not credible, check the clutter and "
            "the link budget.",
            DataWarning,
            stacklevel=3,
        )
