"""What to ask of a sample, so that the plan then meets its targets on fresh homes."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from sfn_core.support.checks import Array

from .holdout import CONFIDENCE, TOLERANCE, Holdout

LUCK = 0.2  # the odds that a plan which is as good as aimed for still fails its confirmation
USED_TOLERANCE = TOLERANCE / 2  # where the checks are precise, fresh homes may fall this far below the target
MOST_ALLOWANCE = 0.003  # on the coverage target: more would buy a small sample's confirmation with power
FURTHER_OVERFIT = 0.4  # a search flatters its plan by this share of what the last one added, on a sample of one size


class Aims:
    """Follows some shares from round to round: the coverage target if there is one, and then each floor."""

    def __init__(self, target: float | None, floors: list[float]) -> None:
        targets = [target] * (target is not None) + floors
        self.targets = np.array(targets, float)
        self._most_allowance = np.array([MOST_ALLOWANCE] * (target is not None) + [1.0] * len(floors))
        self._flattery = np.zeros(len(targets))  # what the sample gave the last plan but one, beyond its true shares
        self._overfit_homes = np.zeros(len(targets))  # what the last search added to that, times its sample's size
        self._checks: list[Holdout] = []

    def learn(self, on_sample: Array, size: int, checks: list[Holdout]) -> None:
        """Take in what a plan gave its own sample, of this `size`, and what it gives fresh homes."""
        self._checks = checks
        self._overfit_homes = np.maximum(on_sample - self._fresh() - self._flattery, 0) * size

    def next(self, on_sample: Array, size: int, growth: float) -> Array:
        """The shares to ask of a new sample, on which the last plan has `on_sample`.

        The last plan shows how much the sample flatters plans like it. The confirmation will have `growth` times the
        homes of the last check.
        """
        self._flattery = np.nan_to_num(on_sample - self._fresh()) * [check.n > 0 for check in self._checks]
        errors = np.array([max(check.standard_error, 0.5 / max(check.n, 1)) for check in self._checks])
        confirmation_errors = errors / np.sqrt(growth)
        luck = ndtri(1 - LUCK / max(len(errors), 1)) * np.hypot(errors, confirmation_errors)
        allowance = np.maximum(ndtri(CONFIDENCE) * confirmation_errors + luck - TOLERANCE, -USED_TOLERANCE)
        overfit = FURTHER_OVERFIT * np.nan_to_num(self._overfit_homes) / size
        return np.clip(
            self.targets + self._flattery + overfit + np.minimum(allowance, self._most_allowance), self.targets, 1
        )

    def _fresh(self) -> Array:
        return np.array([check.coverage for check in self._checks])
