"""A weighted sample of homes that spends its room where coverage is in doubt.

Each home that is drawn is kept with odds that follow its margin under the plans known so far, and then stands for
one over those odds (Horvitz and Thompson). So the sample is fair to every plan, and most precise near those plans.
"""

from __future__ import annotations

import numpy as np

from sfn_core.problem.instance import Instance
from sfn_core.support.checks import Array

from .sampling import Batch, HomeSource, joined

DOUBT_DB = 6.0  # a home this far above the edge of coverage is half as likely to be kept as one on it
HOPELESS_DB = 15.0  # the same below the edge, where a new station can more easily change things
LEAST_INTEREST = 0.08  # another plan may lose any home, by switching its station off


def interest(margins_db: Array) -> Array:
    """How much a search can learn from each home, from 0 to 1, by its margins under several plans: (plan, home)."""
    distance = np.where(margins_db > 0, margins_db / DOUBT_DB, margins_db / HOPELESS_DB)
    return np.maximum(1 / (1 + distance**2), LEAST_INTEREST).max(axis=0)


class TrainingSample:
    """At most about `room` homes. Each has a lot, uniform in (0, 1), and stays while that is below its odds."""

    def __init__(self, source: HomeSource, room: int, rng: np.random.Generator) -> None:
        self.source = source
        self.room = room
        self.rng = rng
        self.drawn = 0
        self._scale = 1 / LEAST_INTEREST  # a home's odds are this times its interest, and at most 1
        self._batches: list[Batch] = []

    def __len__(self) -> int:
        return sum(len(batch["lot"]) for batch in self._batches)

    def add(self, homes: Batch, home_interest: Array) -> None:
        """Offer fresh homes. If the sample then overflows, the odds of all its homes fall."""
        self.drawn += len(home_interest)
        batch = homes | {"interest": home_interest, "lot": self._lots(home_interest)}
        self._batches.append(_thinned(batch, self._scale))
        if len(self) > 1.1 * self.room:
            self._scale = self._scale_for(self.room)
            for i, batch in enumerate(self._batches):
                self._batches[i] = _thinned(batch, self._scale)

    def instance(self, size: int) -> Instance:
        """At most `size` of the homes, with each one's people in proportion to those that it stands for."""
        scale = self._scale_for(size)
        homes = joined([_thinned(batch, scale) for batch in self._batches])
        del homes["lot"]
        weight = 1 / np.minimum(scale * homes.pop("interest"), 1)
        return self.source.instance(homes, weight * self.source.people / weight.sum(), n=len(weight), drawn=self.drawn)

    def _lots(self, home_interest: Array) -> Array:
        """Evenly spread among homes of like interest, which takes most of the noise out of the weights."""
        golden_steps = np.argsort(np.argsort(home_interest, kind="stable")) * (5**0.5 - 1) / 2
        return (self.rng.random() + golden_steps) % 1

    def _scale_for(self, size: int) -> float:
        """The scale of the odds that leaves at most `size` homes."""
        if len(self) <= size:
            return self._scale
        needed_scales = np.concatenate([batch["lot"] / batch["interest"] for batch in self._batches])
        return float(np.partition(needed_scales, size)[size])


def _thinned(batch: Batch, scale: float) -> Batch:
    kept = batch["lot"] < scale * batch["interest"]
    return {name: values[kept] for name, values in batch.items()}
