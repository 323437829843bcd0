"""`solve_for_homes`: plan on a growing sample of homes, and confirm the plan on fresh ones."""

from __future__ import annotations

import dataclasses
import math
import warnings
from typing import Any

import numpy as np

from ..bounds.floors import bound_for_target
from ..methods import progress as watching
from ..planning.origin import with_new_paths
from ..problem.coverage_model import CoverageModel
from ..problem.goal import Clock, Goal
from ..problem.instance import Instance, check_instance
from ..problem.result import Result
from ..problem.uncertainty import resolve_model
from ..solve import solve
from ..support import checks, resources
from ..support.atomic import PathLike
from ..support.checks import Array
from ..support.errors import DataWarning, InputError
from .holdout import TOLERANCE, Holdout, evaluate_on
from .sampling import Batch, HomeSource
from .training import TrainingSample, interest

# Each round as shares of the time: predicting fresh homes, and then searching.
ROUNDS = ((0.005, 0.02), (0.02, 0.07), (0.07, 0.12), (0.17, 0.17))
CONFIRMATION = 0.1  # the share of the time that predicts the homes of one confirmation
FIRST_HOMES = 2000
MOST_HOMES = 400_000  # of one round; more would add nothing
MOST_LINKS = 20_000_000  # of the training sample
BYTES_PER_LINK = 110  # with the search's copies, and a batch on its way in
HOMES_PER_SECOND = 350  # of the time limit: a larger sample would leave the search too few moves
OVERFIT_DECAY = 0.7  # a plan's coverage of its own sample exceeds the true one by about k / homes^this
SAFETY_SIGMAS = 1.645 + 0.9  # the confirmation's own limit, and room for bad luck in its draw
PLANS_IN_VIEW = 2  # a home's interest is by the latest so many plans


def solve_for_homes(
    network: Instance,
    uncertainty: CoverageModel | None = None,
    coverage: float | None = None,
    *,
    time_limit: float = 60.0,
    seed: int = 0,
    progress: bool | None = None,
    terrain: PathLike | None = None,
    population: PathLike | None = None,
    land_cover: PathLike | None = None,
    **options: Any,
) -> Result:
    """Find the least power that covers a share of the people themselves, and confirm it on fresh homes.

    It plans on a growing, weighted sample of homes, which keeps those whose coverage is in doubt. The last plan is
    confirmed if, on homes that it never saw, its lower one-sided 95% limit is within 0.2 points of the target. An
    interrupt returns the latest plan.

    Parameters
    ----------
    network : Instance
        A "-terrain" instance, or one from `build_network` that was not given its fields.
    uncertainty : CoverageModel, optional
        When a testpoint counts as covered: an uncertainty set such as `Multiband()`, or a `Reception`. By default
        `Nominal()`, which trusts the prediction.
    coverage : float, optional
        The share of the people to cover, from 0 to 1. By default the instance's own target, or 0.95.
    time_limit : float, default 60.0
        The time allowed, in seconds, with the predictions. Reading the terrain and compiling are extra.
    seed : int, default 0
        The seed of the random numbers.
    progress : bool, optional
        Whether to show the progress. By default only in a notebook or a terminal.
    terrain : str or Path, optional
        Where the network's elevation files are now, if they have moved.
    population : str or Path, optional
        The same for its population rasters.
    land_cover : str or Path, optional
        The same for its land cover.
    **options : dict
        Further arguments of `solve`, such as `objective`, `max_delay_us` or `start`; but not `max_iterations`.

    Returns
    -------
    Result
        Its status is "feasible" if the plan is confirmed, and else "not_found". Its instance is the last sample, and
        its lower bound holds for that sample only. `statistics["holdout"]` has the confirmation.

    Examples
    --------
    >>> import sfn_core as sfn
    >>> result = sfn.solve_for_homes(sfn.load_instance("valle-d-aosta-terrain"), coverage=0.8, time_limit=3)
    >>> result.statistics["holdout"]["confirmed"] == result.feasible
    True
    """
    check_instance(network)
    time_limit = checks.number("time_limit", time_limit, 0, above=True)
    goal = Goal.of(network, coverage, *(options.get(name) for name in ("power_budget_w", "objective", "budget")))
    if options.get("max_iterations") is not None:
        raise InputError("solve_for_homes sizes its samples by time_limit, so it cannot take max_iterations.")
    model = resolve_model(uncertainty, network)
    source = HomeSource(
        with_new_paths(network, {"terrain": terrain, "population": population, "land_cover": land_cover})
    )
    planner = Planner(source, model, goal.stated[0], checks.whole("seed", seed), options)
    planner.compile()
    shown = watching.interactive() if progress is None else progress
    with watching.showing_line(planner.line, shown), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*lowest levels|method=.* does not use", DataWarning)  # given once at most
        return planner.run(Clock(time_limit))


class Planner:
    """One run. `target` is None under a budget."""

    def __init__(
        self, source: HomeSource, model: CoverageModel, target: float | None, seed: int, options: dict[str, Any]
    ) -> None:
        self.source = source
        self.model = model
        self.target = target
        self.seed = seed
        self.options = dict(options)
        self.start = self.options.pop("start", None)
        self.rng = np.random.default_rng([seed, 2])  # a stream apart from those of `sample_homes` and `holdout`
        self.clock = Clock()
        self.plans: list[Result] = []  # on a few homes each, since a whole sample is large
        self.result: Result | None = None  # the latest plan, on the sample that it was made for
        self.check: Holdout | None = None  # of that plan
        self.rounds: list[dict[str, Any]] = []
        self._homes_per_s = 0.0

    def compile(self) -> None:
        """Compile the kernels, and have `solve` check its options, before the clock starts."""
        batch = self.source.predict(self.source.draw(2, self.rng))
        self._few = self.source.instance(batch, np.ones(2))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*lowest levels", DataWarning)
            first = solve(
                self._few, self.model, self.target, time_limit=1e-3, start=self.start, progress=False, **self.options
            )
        self._compile_s = first.statistics["compile_s"]

    def run(self, clock: Clock) -> Result:
        """Grow the sample round by round, and then raise its target until fresh homes confirm the plan."""
        self.clock = clock
        self.sample = TrainingSample(self.source, self._room(), self.rng)
        limit_s = clock.limit_s
        interrupted = False
        try:
            for predicting, searching in ROUNDS:
                self._take_fresh_homes(predicting * limit_s)
                self._search(searching * limit_s, self._aim())
            self._take_fresh_homes(CONFIRMATION * limit_s)
            while self.check and not self.check.confirmed and self._worth_another_try():
                self._search(0.15 * clock.left_s, self._raised_aim(self.check))
                self._take_fresh_homes(min(CONFIRMATION * limit_s, 0.7 * clock.left_s))
        except KeyboardInterrupt:
            if self.result is None:
                raise
            interrupted = True
        return self._final(interrupted)

    def line(self) -> str:
        """Where the run stands."""
        text = f"{self.source.network.name}: {self.clock.elapsed_s:.0f} of {self.clock.limit_s:.0f} s"
        if self.rounds:
            last = self.rounds[-1]
            text += f", {last['total_power_w']:,.0f} W covers {last['holdout_coverage']:.2%} of fresh homes"
        return text

    def _room(self) -> int:
        """How many homes the search may hold."""
        links = min(MOST_LINKS, resources.free_bytes() / BYTES_PER_LINK)
        width = self.source.network.n_stations + self.source.network.foreign_w.shape[1]
        return int(min(links / width, max(HOMES_PER_SECOND * self.clock.limit_s, FIRST_HOMES)))

    def _take_fresh_homes(self, seconds: float) -> None:
        """Check the latest plan on about as many fresh homes as the time allows, and then add them to the sample."""
        started_s = self.clock.elapsed_s
        count = self._count_for(seconds)
        km = self.source.draw(count, self.rng, stratified=True)
        covered = []
        for batch, home_interest, batch_covered in self.source.map(self._survey, km):
            self.sample.add(batch, home_interest)
            covered.append(batch_covered)
        self._homes_per_s = count / (self.clock.elapsed_s - started_s)
        if self.result is not None:
            self.check = Holdout(np.concatenate(covered), km, self.target, stratified=True)
            self.rounds.append(
                {
                    "time_s": self.clock.elapsed_s,
                    "homes_drawn": self.result.instance.metadata["homes"]["drawn"],
                    "total_power_w": self.result.total_power_w,
                    "training_coverage": self.result.coverage,
                    "holdout_coverage": self.check.coverage,
                    "standard_error": self.check.standard_error,
                }
            )

    def _count_for(self, seconds: float) -> int:
        """An even number of homes. It is fixed before any is seen, so it cannot favour a plan."""
        if not self._homes_per_s:
            return 2 * math.ceil(min(FIRST_HOMES, self.source.batch_size, 50 * self.clock.limit_s) / 2)
        return 2 * math.ceil(min(self._homes_per_s * min(seconds, self.clock.left_s), MOST_HOMES) / 2 + 1)

    def _survey(self, batch: Batch) -> tuple[Batch, Array, Array]:
        """Some homes, their interest, and which of them the latest plan covers."""
        count = len(batch["gain"])
        if not self.plans:
            return batch, np.ones(count), np.zeros(count, bool)
        homes = self.source.instance(batch, np.ones(count))
        seen = [evaluate_on(homes, plan) for plan in self.plans[-PLANS_IN_VIEW:]]
        return batch, interest(np.array([each.margin_db for each in seen])), seen[-1].covered

    def _search(self, seconds: float, aim: float | None) -> None:
        if self.result is not None:  # let go of the last sample before the next is laid out
            self.result = self.plans[-1]
        sample = self.sample.instance()
        start = self.plans[-1] if self.plans else self.start
        seconds = max(min(seconds, self.clock.left_s), 1e-3)
        found = solve(
            sample,
            self.model,
            aim,
            time_limit=seconds,
            seed=self.seed + len(self.plans),
            start=start,
            progress=False,
            bound=False,
            **self.options,
        )
        self.result = found
        self.check = None
        self.plans.append(dataclasses.replace(found, instance=self._few))
        if found.statistics["interrupted"]:
            raise KeyboardInterrupt

    def _aim(self) -> float | None:
        """The sample's target: the true one, with enough for overfitting and for the confirmation's own noise."""
        if self.target is None or not self.rounds:
            return self.target
        homes, training, fresh, error = (
            np.array([row[key] for row in self.rounds])
            for key in ("homes_drawn", "training_coverage", "holdout_coverage", "standard_error")
        )
        decay = homes**-OVERFIT_DECAY
        weight = decay / (error**2 + (0.3 * (training - fresh)) ** 2 + 1e-12)
        overfit = max(weight @ (training - fresh) / (weight @ decay), 0) * self.sample.drawn**-OVERFIT_DECAY
        return min(self.target + overfit + self._noise_allowance(), 1.0)

    def _noise_allowance(self) -> float:
        """What a plan needs above its target, for a confirmation of the affordable size to be likely to pass."""
        assert self.check is not None
        count = self._count_for(CONFIRMATION * self.clock.limit_s)
        return max(SAFETY_SIGMAS * self.check.standard_error * math.sqrt(self.check.n / count) - TOLERANCE, 0.0)

    def _raised_aim(self, check: Holdout) -> float:
        """After a failed confirmation: add what it lacked, and a little more."""
        assert self.target is not None and self.result is not None
        lacking = self.target - TOLERANCE - check.lower_limit
        return min(self.result.coverage + lacking + 1.5 * check.standard_error, 1.0)

    def _worth_another_try(self) -> bool:
        return self.result is not None and self.result.feasible and self.clock.left_s > 0.04 * self.clock.limit_s

    def _final(self, interrupted: bool) -> Result:
        """The latest plan as a result for the true target. Only a confirmed plan counts as feasible."""
        assert self.result is not None
        result = self.result
        if result.instance is self._few:  # interrupted between two samples
            result = dataclasses.replace(result, instance=self.sample.instance())
        settings = result.settings | {"coverage": self.target, "time_limit": self.clock.limit_s, "seed": self.seed}
        result = dataclasses.replace(result, settings=settings | {"start": self.start is not None})
        meets_goal = result.goal.met(result.objective_value, result.evaluation.people_covered)
        confirmed = self.check is not None and self.check.confirmed and meets_goal
        try:
            bounds = bound_for_target(result, self.clock.part(0 if interrupted else 0.9))
        except KeyboardInterrupt:
            bounds = bound_for_target(result, Clock(0))
            interrupted = True
        statistics = result.statistics | {
            "holdout": self.check and self.check.to_dict() | {"confirmed": confirmed},
            "rounds": self.rounds,
            "interrupted": interrupted,
            "compile_s": self._compile_s,
            "elapsed_s": self.clock.elapsed_s,
        }
        return dataclasses.replace(
            result, status="feasible" if confirmed else "not_found", statistics=statistics, **bounds
        )
