"""Under a `Reception`: correct the search's estimate by sampling, and keep clear of the edge of the judge's noise."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtr, ndtri

from ..problem import draws
from ..problem.instance import Instance
from ..problem.locations import Air
from ..problem.reception import Reception
from ..support.checks import Array
from .links import Links
from .picture import NEED, SIGMA, SLOPE, USEFUL
from .tracker import Tracker

NEAR = 0.4  # testpoints within this of the edge, in the logarithm of SIR, are sampled
CHECK_DRAWS = 20_000  # a plan should pass a plain Monte Carlo of this size,
CHECK_LOSS = 0.002  # losing no more than this share of the people below its target,
CHECK_ODDS = 0.997  # this often


class Calibration:
    """Works on the search's own draws, which the judge never uses."""

    def __init__(self, instance: Instance, reception: Reception, links: Links) -> None:
        self.instance, self.links, self.receiver = instance, links, reception.receiver(instance)
        locations, self._share = self.receiver.locations, links.people / links.people.sum()
        self._noise = math.sqrt(locations * (1 - locations) / CHECK_DRAWS) * (self.receiver.sigma > 0)
        # Small testpoints that a check loses are made up for by others that it gains. A large one is not.
        self._aim = ndtri(locations + 3 * self._noise * np.clip(self._share / CHECK_LOSS - 0.15, 0, 1))

    def correct(self, tracker: Tracker, power_w: Array, near: float = NEAR, samples: int = 1024) -> None:
        """Sample each testpoint with its signals scaled to where the tracker puts its edge, and move that edge."""
        picture, sigma = tracker.picture[:, : len(self._share)], self.receiver.sigma
        margin = np.log(picture[USEFUL] / picture[NEED]) / picture[SLOPE]
        chosen = np.flatnonzero(np.abs(margin) < near)
        # A sum of many signals varies far less than one, and a step of one signal's spread would overshoot and swing.
        step = np.minimum(0.75 * sigma, picture[SIGMA])
        air = Air(self.instance, power_w, self.receiver, tracker.offset)
        for some, count in (
            (chosen[self._share[chosen] >= 3e-4], 4 * samples),
            (chosen[self._share[chosen] < 3e-4], samples),
        ):
            for block in np.array_split(some, 1 + len(some) * air.width // 100_000) if len(some) and sigma else ():
                served = air.survey(self.links.testpoint[block], draws.SEARCH, count, count, np.exp(-margin[block]))[0]
                error = step[block] * (ndtri(served.clip(0.5 / count, 1 - 0.5 / count)) - self._aim[block])
                tracker.bias[block] += error

    def holds_up(self, probability: Array, people: float) -> bool:
        """Whether a plan with these probabilities would keep `people` covered in someone else's check."""
        if not self._noise or math.isinf(people):
            return True
        odds, population = (
            ndtr((probability - self.receiver.locations) / (1.05 * self._noise)),
            self.instance.population,
        )
        unsure = (odds > 1e-4) & (odds < 1 - 1e-4)
        checks = (np.random.default_rng(0).random((1000, unsure.sum())) < odds[unsure]) @ population[unsure]
        least = population[odds >= 1 - 1e-4].sum() + np.quantile(checks, 1 - CHECK_ODDS)
        return bool(least >= people - CHECK_LOSS * population.sum())
