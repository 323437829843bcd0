"""Under a `Reception`: correct the search's estimate by sampling, and keep clear of the evaluator's own noise."""

from __future__ import annotations

import functools
import math

import numpy as np
from scipy.special import ndtr, ndtri

from sfn_core.problem.coverage_model import CoverageModel
from sfn_core.problem.instance import Instance
from sfn_core.support.checks import Array

from ..layout.links import Links
from ..reception import draws
from ..reception.locations import LocationEvaluator
from ..reception.model import Reception
from . import parameters as tuned
from .approximate_coverage import Tracker
from .testpoint_margin import NEED, SIGMA, SLOPE, USEFUL


class Calibration:
    """Works on the search's own draws, which the evaluator never uses."""

    def __init__(self, instance: Instance, reception: Reception, links: Links) -> None:
        self.instance = instance
        self.links = links
        self.receiver = reception.receiver(instance)
        locations = self.receiver.locations
        self._share = links.people / links.people.sum()
        self._noise = math.sqrt(locations * (1 - locations) / tuned.CHECK_DRAWS) * (self.receiver.total_sigma > 0)
        density = math.exp(-(ndtri(locations) ** 2) / 2) / math.sqrt(2 * math.pi)
        self._variance_of_a_draw = locations * (1 - locations) / density**2  # of the normal quantile of a share
        # Small testpoints that a check loses are made up for by others that it gains. A large one is not.
        size = np.clip(self._share / tuned.CHECK_LOSS - tuned.NO_SAFETY_BELOW, 0, 1)
        self._aim = ndtri(locations + tuned.SAFETY_SIGMAS * self._noise * size)

    def correct(self, tracker: Tracker, power_w: Array, near: float = tuned.NEAR) -> Array:
        """Sample each testpoint with its signals scaled to where the tracker puts its edge, and move that edge.

        Return the bias that each sampled testpoint was measured to need.
        """
        picture = tracker.picture[:, : len(self._share)]
        sigma = self.receiver.total_sigma
        margin = np.log(picture[USEFUL] / picture[NEED]) / picture[SLOPE]
        # The tracker knows one window, and a receiver picks the best at each location. That can undo what the spread
        # of the interference seems to cost, several times over. And a bias from an earlier plan may no longer hold.
        spread_cost = np.maximum(np.log(picture[NEED]) / picture[SLOPE] + tracker.bias, 0)
        at_best = margin + tuned.WINDOW_GAIN * spread_cost
        at_worst = margin - np.maximum(tracker.bias, 0)
        chosen = np.flatnonzero((at_best > -near) & (at_worst < near))
        # A sum of many signals varies far less than one, and a step of one signal's spread would overshoot and swing.
        step = np.minimum(tuned.MOST_STEP_SIGMAS * sigma, picture[SIGMA])
        air = LocationEvaluator(self.instance, power_w, self.receiver, tracker.offset)
        needed = tracker.bias.copy()
        large = self._share[chosen] >= tuned.LARGE_TESTPOINT
        for some, count in ((chosen[large], tuned.LARGE_SAMPLES * tuned.SAMPLES), (chosen[~large], tuned.SAMPLES)):
            if not (len(some) and sigma):
                continue
            for block in np.array_split(some, 1 + len(some) * air.width // tuned.SAMPLED_LINKS_AT_ONCE):
                served = air.survey(self.links.testpoint[block], draws.SEARCH, count, count, np.exp(-margin[block]))[0]
                error = ndtri(served.clip(0.5 / count, 1 - 0.5 / count)) - self._aim[block]
                # An error within the sampling's own noise is no error, and the walk would exploit its correction.
                believed = np.maximum(1 - self._variance_of_a_draw / count / np.maximum(error**2, 1e-300), 0)
                tracker.bias[block] += step[block] * believed * error
                needed[block] += step[block] * error
        return needed[chosen]

    def holds_up(self, probability: Array, people: float) -> bool:
        """Whether a plan with these probabilities would keep `people` covered in someone else's check."""
        if not self._noise or math.isinf(people):
            return True
        odds = ndtr((probability - self.receiver.locations) / (tuned.CHECK_NOISE * self._noise))
        population = self.instance.population
        unsure = (odds > 1e-4) & (odds < 1 - 1e-4)
        checks = (np.random.default_rng(0).random((tuned.CHECK_RUNS, unsure.sum())) < odds[unsure]) @ population[unsure]
        least = population[odds >= 1 - 1e-4].sum() + np.quantile(checks, 1 - tuned.CHECK_ODDS)
        return bool(least >= people - tuned.CHECK_LOSS * population.sum())


@functools.singledispatch
def bias_correction_for(model: CoverageModel, instance: Instance, links: Links) -> Calibration | None:
    """What corrects the search's approximation of a coverage model; None if it needs no correction."""
    return None
