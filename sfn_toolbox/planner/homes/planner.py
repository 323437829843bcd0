"""The rounds of `solve_for_homes`: predict fresh homes, check the latest plan on them, and search again."""

from __future__ import annotations

import dataclasses
import math
import warnings
from typing import Any

import numpy as np

from sfn_core.problem.coverage_model import CoverageModel
from sfn_core.problem.goal import Clock
from sfn_core.problem.instance import Instance
from sfn_core.problem.obligations import Cover, Limit, listed_obligations
from sfn_core.problem.result import Result
from sfn_core.solve import solve
from sfn_core.support import resources
from sfn_core.support.checks import Array
from sfn_core.support.errors import DataWarning
from sfn_toolbox.engine.bounds.floors import bound_for_target
from sfn_toolbox.engine.methods.auto import improve

from .aims import Aims
from .holdout import Holdout, checked_on, evaluate_on, floors_for_homes
from .sampling import Batch, HomeSource
from .training import TrainingSample, interest

# Each round: the shares of the time for predicting fresh homes and for searching, and the search's share of the room.
ROUNDS = ((0.005, 0.025, 0.1), (0.02, 0.14, 0.22), (0.06, 0.2, 0.45), (0.1, 0.17, 1.0))
EXPLORING_ROUNDS = 2  # later ones only improve the plans so far, which is all that a large sample leaves time for
CONFIRMATION = 0.1  # the share of the time that predicts the homes of one confirmation
FIRST_HOMES = 2000
MOST_HOMES = 150_000  # of one round; more would add nothing
MOST_DRAWN = 1.5  # in one round, over the homes that its search keeps; more makes the weights too uneven
MOST_LINKS = 25_000_000  # of the training sample
BYTES_PER_LINK = 110  # with the search's copies, and a batch on its way in
HOMES_PER_SECOND = 650  # of the time limit: a larger sample would leave the search too few moves
PLANS_IN_VIEW = 2  # a home's interest is by the latest so many plans


class Planner:
    """One run. `target` is None under a budget, and `options` go to `solve`."""

    def __init__(
        self, source: HomeSource, model: CoverageModel, target: float | None, seed: int, options: dict[str, Any]
    ) -> None:
        self.source = source
        self.model = model
        self.target = target
        self.seed = seed
        self.options = dict(options)
        self.start = self.options.pop("start", None)
        self.obligations = listed_obligations(self.options.pop("obligations", None))
        self.limits = [each for each in self.obligations if isinstance(each, Limit)]
        self.floors = floors_for_homes(self.obligations)
        targets = [] if target is None else [target]
        self.aims = Aims(targets + [floor.share for floor in self.floors.values()])
        self.rng = np.random.default_rng([seed, 2])  # a stream apart from those of `sample_homes` and `holdout`
        self.clock = Clock()
        self.plans: list[Result] = []  # on a few homes each, since a whole sample is large
        self.result: Result | None = None  # the latest plan, on the sample that it was made for
        self.check: Holdout | None = None  # of that plan
        self.rounds: list[dict[str, Any]] = []
        self._homes_per_s = 0.0

    def compile(self) -> None:
        """Compile the kernels, and have `solve` check its options, before the clock starts."""
        self._few = self.source.instance(self.source.predict(self.source.draw(2, self.rng)), np.ones(2))
        first = solve(
            self._few, self.model, self.target, time_limit=1e-3, start=self.start, progress=False, **self.options
        )
        self._compile_s = first.statistics["compile_s"]
        self._method = first.settings["method"]

    def run(self, clock: Clock) -> Result:
        """Grow the sample round by round, and then raise its targets until fresh homes confirm the plan."""
        self.clock = clock
        self.sample = TrainingSample(self.source, self._room(), self.rng)
        limit_s = clock.limit_s
        interrupted = False
        try:
            end_s = 0.0
            for predicting, searching, share in ROUNDS:
                end_s += (predicting + searching) * limit_s
                self._take_fresh_homes(predicting * limit_s, MOST_DRAWN * share * self.sample.room)
                self._search(max(end_s - clock.elapsed_s, 0.7 * searching * limit_s), share)
            self._take_fresh_homes(CONFIRMATION * limit_s)
            while self.check and not self.check.confirmed and self._worth_another_try():
                self._search(0.35 * clock.left_s, 1.0)
                self._take_fresh_homes(min(CONFIRMATION * limit_s, 0.8 * clock.left_s))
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

    def _take_fresh_homes(self, seconds: float, most: float = MOST_HOMES) -> None:
        """Check the latest plan on about as many fresh homes as the time allows, and then add them to the sample."""
        started_s = self.clock.elapsed_s
        count = min(self._count_for(seconds), 2 * math.ceil(max(most, FIRST_HOMES) / 2))
        km = self.source.draw(count, self.rng, stratified=True)
        flags = []
        for batch, home_interest, batch_flags in self.source.map(self._survey, km):
            self.sample.add(batch, home_interest)
            flags.append(batch_flags)
        self._homes_per_s = count / (self.clock.elapsed_s - started_s)
        if self.result is None:
            return
        covered, *audiences = np.hstack(flags)
        self.check = checked_on(km, covered, self.target, True, self.floors, audiences)
        checks = [self.check] * (self.target is not None) + list(self.check.floors.values())
        self.aims.learn(
            self._shares(self.result.instance, self.result.evaluation.covered),
            self.result.instance.n_testpoints,
            checks,
        )
        self.rounds.append(
            {
                "time_s": self.clock.elapsed_s,
                "homes_drawn": self.result.instance.metadata["homes"]["drawn"],
                "homes_kept": self.result.instance.n_testpoints,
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
        """Some homes, their interest, and rows of flags: covered by the latest plan, and then within each floor."""
        count = len(batch["gain"])
        if not self.plans:
            return batch, np.ones(count), np.zeros((1, count), bool)
        homes = self.source.instance(batch, np.ones(count))
        seen = [evaluate_on(homes, plan) for plan in self.plans[-PLANS_IN_VIEW:]]
        flags = [seen[-1].covered, *(floor.mask(homes, self.model) for floor in self.floors.values())]
        return batch, interest(np.array([each.margin_db for each in seen])), np.array(flags)

    def _search(self, seconds: float, share_of_room: float) -> None:
        """Plan on the sample as it is now, from the plans so far."""
        clock = Clock(seconds, parent=self.clock)
        if self.result is not None:  # let go of the last sample before the next is laid out
            self.result = self.plans[-1]
        sample = self.sample.instance(max(int(share_of_room * self.sample.room), min(FIRST_HOMES, self.sample.room)))
        self._masks = [floor.mask(sample, self.model) for floor in self.floors.values()]
        aims = self.aims.targets
        if self.check is not None:
            growth = self._count_for(CONFIRMATION * self.clock.limit_s) / self.check.n
            on_sample = self._shares(sample, evaluate_on(sample, self.plans[-1]).covered)
            aims = self.aims.next(on_sample, sample.n_testpoints, growth)
        floor_aims = aims[len(aims) - len(self._masks) :]
        floors = [Cover(mask, aim) for mask, aim in zip(self._masks, floor_aims, strict=True) if mask.any()]
        options: dict[str, Any] = self.options | {"bound": False}
        if len(self.plans) >= EXPLORING_ROUNDS and self._method == "auto" and options.get("max_delay_us") is None:
            options["method"] = improve
        found = solve(
            sample,
            self.model,
            None if self.target is None else float(aims[0]),
            time_limit=max(clock.left_s, 0.3 * min(seconds, self.clock.left_s), 1e-3),
            seed=self.seed + len(self.plans),
            start=self.plans[-1] if self.plans else self.start,
            obligations=[*floors, *self.limits],
            progress=False,
            **options,
        )
        self.result = found
        self.check = None
        self.plans.append(dataclasses.replace(found, instance=self._few, stated_obligations=()))
        if found.statistics["interrupted"]:
            raise KeyboardInterrupt

    def _shares(self, sample: Instance, covered: Array) -> Array:
        """The shares that `Aims` follows, on the present sample. That of a floor with no home in it is NaN."""
        groups = [np.ones(len(covered), bool)] * (self.target is not None) + self._masks
        people = sample.population
        return np.array(
            [people[group] @ covered[group] / people[group].sum() if group.any() else np.nan for group in groups]
        )

    def _worth_another_try(self) -> bool:
        return self.result is not None and self.result.feasible and self.clock.left_s > 0.05 * self.clock.limit_s

    def _final(self, interrupted: bool) -> Result:
        """The latest plan as a result for the true goal. Only a confirmed plan counts as feasible."""
        assert self.result is not None
        result = self.result
        if result.instance is self._few:  # interrupted between two samples
            result = dataclasses.replace(result, instance=self.sample.instance(self.sample.room))
        settings = {
            "method": self._method,
            "coverage": self.target,
            "time_limit": self.clock.limit_s,
            "seed": self.seed,
            "start": self.start is not None,
        }
        present = tuple(
            each for each in self.obligations if isinstance(each, Limit) or each.mask(result.instance, self.model).any()
        )
        result = dataclasses.replace(result, settings=result.settings | settings, stated_obligations=present)
        unseen = [each for each in self.obligations if isinstance(each, Cover) and each.share and each not in present]
        if unseen:
            message = f"No home of the sample lies in {unseen}, so that counts as unmet. Allow more time, or use solve."
            warnings.warn(message, DataWarning, stacklevel=4)
        confirmed = self.check is not None and self.check.confirmed and result.meets_goal and not unseen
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
        status = "feasible" if confirmed else "not_found"
        return dataclasses.replace(
            result, status=status, statistics=statistics, stated_obligations=self.obligations, **bounds
        )
