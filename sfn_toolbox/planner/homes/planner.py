"""The rounds of `solve_for_homes`: predict fresh homes, check the latest plan on them, and search again."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np

from sfn_core.problem.coverage_model import CoverageModel
from sfn_core.problem.evaluation import evaluate
from sfn_core.problem.goal import Clock, Goal
from sfn_core.problem.instance import Instance
from sfn_core.problem.obligations import Cover, Limit, Obligations, listed_obligations
from sfn_core.problem.plausibility import warn_if_on_lowest_levels
from sfn_core.problem.result import Result
from sfn_core.problem.uncertainty import resolve_model
from sfn_core.support import checks
from sfn_core.support.checks import Array
from sfn_core.support.stop import stopped
from sfn_toolbox.engine.bounds.floors import bound_for_target
from sfn_toolbox.engine.methods.auto import improve
from sfn_toolbox.engine.methods.built_in import solve_at_testpoints

from .aims import Aims
from .effort import Effort
from .fresh import record_of
from .holdout import Holdout, checked_on, evaluate_on, floors_for_homes
from .sampling import Batch, HomeSource
from .training import TrainingSample, interest

# Each round: the shares of the effort for predicting fresh homes and for searching, and the search's share of the room.
ROUNDS = ((0.005, 0.025, 0.1), (0.02, 0.14, 0.22), (0.06, 0.2, 0.45), (0.1, 0.17, 1.0))
EXPLORING_ROUNDS = 2  # later ones only improve the plans so far, which is all that a large sample leaves time for
CONFIRMATION = 0.1  # the share of the effort that predicts the homes of one confirmation
FURTHER_TRIES = 3  # if a plan is not confirmed
FEWEST_TO_CONFIRM = 10_000  # homes. A run too short for these has trained on so few that its plan may be far too dear
FIRST_HOMES = 2000
MOST_DRAWN = 1.5  # in one round, over the homes that its search keeps; more makes the weights too uneven
PLANS_IN_VIEW = 2  # a home's interest is by the latest so many plans


class Planner:
    """One run. `options` are further arguments of `solve`."""

    def __init__(
        self,
        network: Instance,
        uncertainty: CoverageModel | None,
        coverage: float | None,
        time_limit: float | None,
        seed: int,
        options: dict[str, Any],
    ) -> None:
        self.options = dict(options)
        goal = Goal.of(network, coverage, *(options.get(name) for name in ("power_budget_w", "objective", "budget")))
        self.target = goal.stated[0]  # None under a budget
        self.model = resolve_model(uncertainty, network)
        self.seed = checks.whole("seed", seed)
        self.start = self.options.pop("start", None)
        self.obligations = listed_obligations(self.options.pop("obligations", None))
        Obligations.on(network, self.model, self.obligations)  # checks them
        self.network = network
        if not network.has_homes:
            self.network = Instance(network.data, network.metadata | {"people_at": "homes"})
        self.source = HomeSource(network)
        iterations = self.options.pop("max_iterations", None)
        self.effort = Effort(self.source, checks.time_limit(time_limit, iterations), iterations)
        self.floors = floors_for_homes(network, self.obligations)
        self.aims = Aims(self.target, [floor.share for floor in self.floors.values()])
        self.rng = np.random.default_rng([seed, 2])  # a stream apart from those of `sample_homes` and `holdout`
        self.plans: list[Result] = []  # on two homes each, since a whole sample is large
        self.result: Result | None = None  # the latest plan, on the sample that it was made for
        self.check: Holdout | None = None  # of that plan
        self.rounds: list[dict[str, Any]] = []
        self._compile()

    def _compile(self) -> None:
        """Compile the kernels, and have `solve` check its options, before the clock starts."""
        self._few = self.source.instance(self.source.predict(self.source.draw(2, self.rng)), np.ones(2))
        self._first = solve_at_testpoints(
            self._few, self.model, self.target, time_limit=1e-3, start=self.start, progress=False, **self.options
        )

    def run(self) -> Result:
        """Grow the sample round by round, and then raise its targets until fresh homes confirm the plan."""
        effort = self.effort
        effort.start()
        self.sample = TrainingSample(self.source, effort.room(FIRST_HOMES), self.rng)
        try:
            done = 0.0
            for predicting, searching, share in ROUNDS:
                done += predicting + searching
                self._take_fresh_homes(predicting, max(MOST_DRAWN * share * self.sample.room, FIRST_HOMES))
                self._search(max(done - effort.spent, 0.7 * searching), share)
            self._take_fresh_homes(CONFIRMATION)
            for _ in range(FURTHER_TRIES):
                if not self._worth_another_try():
                    break
                self._search(0.35 * effort.left, 1.0)
                self._take_fresh_homes(min(CONFIRMATION, 0.8 * effort.left))
        except KeyboardInterrupt:
            return self._final(interrupted=True)
        return self._final(interrupted=False)

    def line(self) -> str:
        """Where the run stands."""
        text = f"{self.network.name}: {self.effort.spent:.0%} done"
        if self.rounds:
            last = self.rounds[-1]
            text += f", {last['total_power_w']:,.0f} W covers {last['holdout_coverage']:.2%} of fresh homes"
        return text

    def _take_fresh_homes(self, share: float, most: float = math.inf) -> None:
        """Spend a share of the effort on fresh homes: check the latest plan on them, and add them to the sample."""
        km = self.source.draw(self.effort.homes_for(share, most), self.rng, stratified=True)
        flags = []
        with self.effort.predicting(len(km), share):
            for batch, home_interest, batch_flags in self.source.map(self._survey, km):
                self.sample.add(batch, home_interest)
                flags.append(batch_flags)
                if stopped() and self.result is not None:
                    raise KeyboardInterrupt
        if self.result is None:
            return
        covered, as_predicted, *audiences = np.hstack(flags)
        self._nominal_coverage = float(as_predicted.mean())
        self.check = checked_on(km, covered, self.target, True, self.floors, audiences)
        trained_on = self.result.instance
        self.aims.learn(
            self._shares(trained_on, self.result.evaluation.covered),
            trained_on.n_testpoints,
            [self.check] * (self.target is not None) + list(self.check.floors.values()),
        )
        self.rounds.append(
            {
                "time_s": self.effort.clock.elapsed_s,
                "homes_drawn": trained_on.metadata["homes"]["drawn"],
                "homes_kept": trained_on.n_testpoints,
                "total_power_w": self.result.total_power_w,
                "training_coverage": self.result.coverage,
                "holdout_coverage": self.check.coverage,
                "standard_error": self.check.standard_error,
            }
        )

    def _survey(self, batch: Batch) -> tuple[Batch, Array, Array]:
        """Some homes, their interest, and flags: covered by the latest plan, as predicted too, and in each floor."""
        count = len(batch["gain"])
        if not self.plans:
            return batch, np.ones(count), np.zeros((2, count), bool)
        homes = self.source.instance(batch, np.ones(count))
        seen = [evaluate_on(homes, plan) for plan in self.plans[-PLANS_IN_VIEW:]]
        latest = self.plans[-1]
        flags = [seen[-1].covered, evaluate(homes, latest.power_w, delay_offset_us=latest.delay_offset_us).covered]
        flags += [floor.mask(homes, self.model) for floor in self.floors.values()]
        return batch, interest(np.array([each.margin_db for each in seen])), np.array(flags)

    def _search(self, share: float, share_of_room: float) -> None:
        """Plan on the sample as it is now, from the plans so far."""
        with self.effort.searching(share) as limit:
            if self.result is not None:  # let go of the last sample before the next is laid out
                self.result = self.plans[-1]
            sample, target, obligations = self.problem(share_of_room)
            options: dict[str, Any] = self.options | {"bound": False, "progress": False, "obligations": obligations}
            is_our_search = self._first.settings["method"] == "auto" and options.get("max_delay_us") is None
            if is_our_search and len(self.plans) >= EXPLORING_ROUNDS:
                options["method"] = improve
            options |= {"seed": self.seed + len(self.plans), "start": self.plans[-1] if self.plans else self.start}
            self.result = solve_at_testpoints(sample, self.model, target, **options | limit())
        self.check = None
        self.plans.append(dataclasses.replace(self.result, instance=self._few, stated_obligations=()))
        if self.result.statistics["interrupted"]:
            raise KeyboardInterrupt

    def problem(self, share_of_room: float) -> tuple[Instance, float | None, list[Cover | Limit]]:
        """A sample, with the target and the obligations that a plan must meet on it to meet the true ones."""
        sample = self.sample.instance(max(int(share_of_room * self.sample.room), min(FIRST_HOMES, self.sample.room)))
        self._masks = [floor.mask(sample, self.model) for floor in self.floors.values()]
        aims = self.aims.targets
        if self.check is not None:
            growth = self.effort.homes_for(CONFIRMATION) / self.check.n
            on_sample = self._shares(sample, evaluate_on(sample, self.plans[-1]).covered)
            aims = self.aims.next(on_sample, sample.n_testpoints, growth)
        floor_aims = aims[len(aims) - len(self._masks) :]
        floors = [Cover(mask, aim) for mask, aim in zip(self._masks, floor_aims, strict=True) if mask.any()]
        return sample, None if self.target is None else float(aims[0]), [*floors, *self._limits()]

    def _limits(self) -> list[Limit]:
        return [each for each in self.obligations if isinstance(each, Limit)]

    def _shares(self, sample: Instance, covered: Array) -> Array:
        """The shares that `Aims` follows, on the present sample. That of a floor with no home in it is NaN."""
        groups = [np.ones(len(covered), bool)] * (self.target is not None) + self._masks
        people = sample.population
        return np.array(
            [people[group] @ covered[group] / people[group].sum() if group.any() else np.nan for group in groups]
        )

    def _worth_another_try(self) -> bool:
        missed = self.check is not None and not self.check.confirmed
        enough = self.effort.homes_for(min(CONFIRMATION, 0.5 * self.effort.left)) >= FEWEST_TO_CONFIRM
        return missed and enough and self.plans[-1].feasible and self.effort.left > 0.05

    def _final(self, interrupted: bool) -> Result:
        """The latest plan, as a result for the network and the true goal."""
        result = self.result or self._first
        settings = {"method": self._first.settings["method"], "coverage": self.target, "seed": self.seed}
        settings |= {"start": self.start is not None, **self.effort.settings()}
        floors = [floor for floor in self.floors.values() if floor.mask(result.instance, self.model).any()]
        result = dataclasses.replace(
            result, settings=result.settings | settings, stated_obligations=(*floors, *self._limits())
        )
        interrupted = interrupted or stopped()
        proves = self.options.get("bound", True) and not interrupted
        try:
            bounds = bound_for_target(result, self.effort.clock.part(0.9 * proves), self.effort.iterations is not None)
        except KeyboardInterrupt:
            bounds = bound_for_target(result, Clock(0))
            interrupted = True
        statistics: dict[str, Any] = result.statistics | {"rounds": self.rounds, "interrupted": interrupted}
        statistics |= {"compile_s": self._first.statistics["compile_s"], "elapsed_s": self.effort.clock.elapsed_s}
        result = dataclasses.replace(
            result, instance=self.network, statistics=statistics, stated_obligations=self.obligations, **bounds
        )
        if self.check is not None and not interrupted:
            statistics["holdout"] = record_of(result, self.check, self._nominal_coverage)
            if self.target is not None and self.check.n < FEWEST_TO_CONFIRM:
                statistics["holdout"] |= {"confirmed": False, "too_few": True}
        warn_if_on_lowest_levels(self.network, result.power_w)
        return result.judged()
