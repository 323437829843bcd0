"""Hold-out figures for a summary, which must not fail because they cannot be had."""

from __future__ import annotations

import warnings

import numpy as np

from sfn_core.problem.result import Result
from sfn_core.support.checks import Array
from sfn_core.support.errors import DataWarning, InputError

from ..origin import is_over_terrain
from .holdout import covered_homes
from .sampling import HomeSource

HOMES = 20_000
MOST_LINKS = 4_000_000  # a few seconds
FEWEST_HOMES = 4000


def on_fresh_homes(plans: list[Result], seed: int = 0) -> tuple[Array, Array] | None:
    """The positions of fresh homes, and which each plan covers. None if the network is not over terrain."""
    network = plans[0].instance
    if not (is_over_terrain(network) or "homes" in network.metadata):
        return None
    try:
        source = HomeSource(network)
    except InputError as error:
        warnings.warn(f"There is no hold-out coverage. {error}", DataWarning, stacklevel=3)
        return None
    count = int(np.clip(MOST_LINKS // network.n_stations, FEWEST_HOMES, HOMES))
    km = source.draw(count, np.random.default_rng([seed, 3]))
    return km, covered_homes(source, km, plans)
