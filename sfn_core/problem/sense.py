"""Warnings for a planner's own network, where an answer that is right for its inputs shows that they are wrong."""

from __future__ import annotations

import warnings

from ..support.checks import Array
from ..support.errors import DataWarning
from .evaluation import evaluate
from .instance import Instance


def doubt_today(instance: Instance, today_w: Array) -> None:
    """No broadcaster runs a network that misses half of its people."""
    if today_w.any() and (judged := evaluate(instance, today_w)).coverage < min(0.5, instance.coverage_target):
        to_noise = (
            instance.population[judged.noise_limited].sum() > (1 - judged.coverage) * instance.population.sum() / 2
        )
        hint = (
            "the units of power and height, and the link budget"
            if to_noise
            else "the guard interval, the static delays, and that the stations are one network"
        )
        warnings.warn(
            f"Today's powers are judged to cover only {judged.coverage:.0%} of the people; check {hint}.",
            DataWarning,
            stacklevel=3,
        )


def doubt_floor(instance: Instance, power_w: Array) -> None:
    """Where most of a plan's power is on the lowest levels, the ladders set the answer, and not the coverage."""
    free = power_w * ~instance.fixed
    lowest = free[power_w == instance.power_levels_w[:, 1]]
    if "budget" in instance.metadata and lowest.sum() > 0.5 * free.sum() and instance.power_levels_w.shape[1] > 2:
        warnings.warn(
            f"{lowest.sum() / free.sum():.0%} of the plan's power is at the bottom of the ladders, so less may do. "
            "Raise n_levels; or, if so little is not credible, check the clutter and the link budget.",
            DataWarning,
            stacklevel=3,
        )
