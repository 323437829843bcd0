"""The homes that judge a plan which has no check of its own, and on which protection is simulated."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from sfn_core.problem.evaluation import evaluate
from sfn_core.problem.homes import subject_of
from sfn_core.problem.instance import Instance
from sfn_core.problem.result import Result

from .holdout import Holdout, checked_on, evaluate_on, floors_for_homes
from .sampling import HomeSource, joined

MOST_HOMES = 30_000
MOST_LINKS = 3_000_000  # a few seconds to predict
FEWEST_HOMES = 4000


class FreshHomes:
    """The toolbox's `Surveyor`."""

    def sample(self, network: Instance) -> Instance:
        """Homes that no search sees."""
        return _kept_sample(network)

    def check(self, result: Result) -> dict[str, Any]:
        """What a plan gives those homes."""
        homes = self.sample(result.instance)
        nominal = evaluate(homes, result.power_w, delay_offset_us=result.delay_offset_us)
        return record_of(result, check_on(homes, result), nominal.coverage)


def check_on(homes: Instance, plan: Result) -> Holdout:
    """A plan's target and floors, on a stratified sample."""
    floors = floors_for_homes(plan.instance, plan.stated_obligations)
    audiences = [floor.mask(homes, plan.uncertainty) for floor in floors.values()]
    covered = evaluate_on(homes, plan).covered
    return checked_on(homes.data["testpoint_km"].values, covered, plan.settings["coverage"], True, floors, audiences)


def record_of(result: Result, check: Holdout, nominal_coverage: float) -> dict[str, Any]:
    """A result's `statistics["holdout"]`."""
    return check.to_dict() | {"nominal_coverage": nominal_coverage, "subject": subject_of(result)}


def stratified_sample(source: HomeSource, rng: np.random.Generator) -> Instance:
    """As many homes as can be predicted in a few seconds."""
    count = 2 * int(np.clip(MOST_LINKS // source.network.n_stations, FEWEST_HOMES, MOST_HOMES) // 2)
    homes = joined(list(source.map(lambda batch: batch, source.draw(count, rng, stratified=True))))
    return source.instance(homes, np.full(count, source.people / count), n=count)


@functools.lru_cache(maxsize=1)
def _kept_sample(network: Instance) -> Instance:
    return stratified_sample(HomeSource(network), np.random.default_rng([0, 3]))  # a stream that no search has
