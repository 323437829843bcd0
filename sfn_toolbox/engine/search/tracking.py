"""Anneals on a `Tracker`: for a `Reception`, free delays, or interference that exceeds its median."""

from __future__ import annotations

import threading
from dataclasses import replace

import numpy as np

from sfn_core.problem.coverage_model import CoverageModel
from sfn_core.problem.evaluation import Evaluation
from sfn_core.problem.goal import Clock, Goal
from sfn_core.problem.instance import Instance
from sfn_core.support import checks
from sfn_core.support.checks import Array

from ..layout.links import Links, Losses
from . import parameters as tuned
from .anneal import Anneal, Found, anneal
from .approximate_coverage import Tracker, make_tracker, survey
from .arrival_arrays import make_field
from .bias_correction import bias_correction_for
from .floors import counted, make_floors
from .state import State


def tracked(instance: Instance, uncertainty: CoverageModel) -> bool:
    """Whether this case needs a tracker even with fixed delays."""
    return not uncertainty.whole_echoes or instance.interference_excess is not None


class Tracking:
    """Each thread gets a tracker of its own."""

    def __init__(
        self, instance: Instance, uncertainty: CoverageModel, links: Links, losses: Losses, limit_us: Array
    ) -> None:
        self.links = links
        self.losses = losses
        self.field = make_field(instance, uncertainty, links, losses, limit_us)
        self.calibration = bias_correction_for(uncertainty, instance, links)
        self._local = threading.local()

    def load(self, state: State, levels: Array, offsets_us: Array | None, bias: Array | None = None) -> Tracker:
        """This thread's tracker, on a plan. The bias stays as it is unless one is given."""
        if not hasattr(self._local, "tracker"):
            self._local.tracker = make_tracker(self.field)
        tracker: Tracker = self._local.tracker
        state.level[:] = checks.indices("levels", levels, *self.links.ladder.shape)
        tracker.offset[:] = 0 if offsets_us is None else offsets_us
        state.stress[:] = 1
        state.weight[:] = self.links.people
        if bias is not None:
            tracker.bias[:] = bias
        survey(self.links, self.losses, state, tracker)
        return tracker

    def anneal(self, links: Links, state: State, goal: Goal, run: Anneal, clock: Clock) -> Found:
        """One anneal. Under a `Reception` its plan is then sampled, and polished if it comes near the best."""
        bias = np.zeros(len(links.people)) if run.bias is None else run.bias
        tracker = self.load(state, run.levels, run.offsets_us, bias)
        calibration = self.calibration
        if calibration is None:
            return anneal(links, self.losses, state, goal, run, clock, tracker)

        def correct() -> None:
            survey(links, self.losses, state, tracker)
            calibration.correct(tracker, state.power, samples=tuned.QUICK_SAMPLES)
            survey(links, self.losses, state, tracker)

        # At the best plan's cost a walk on an estimate is mostly short of the target, and a higher price loses it.
        loose = replace(run, cap_w=tuned.ESTIMATED_CAP * run.cap_w) if goal.least_power else run
        found = first = anneal(links, self.losses, state, goal, loose, clock, tracker, correct)
        moves = tuned.STAGE_MOVES * max(1, round(tuned.POLISH_LENGTH * run.moves / tuned.STAGE_MOVES))
        counts = found.counts
        aim = goal
        highest_aim = goal.people + tuned.MOST_EXTRA * (links.people.sum() - goal.people) if goal.least_power else 0
        for done in range(tuned.POLISHES + 1):
            self.load(state, found.levels, found.offsets_us)
            too_costly = goal.least_power and found.power_w > tuned.POLISHED_COST * run.cap_w
            samples = tuned.QUICK_SAMPLES if too_costly else tuned.SAMPLES
            calibration.correct(tracker, state.power, tuned.NEAR if done == 0 else tuned.NEAR / 2, samples)
            self.load(state, found.levels, found.offsets_us)
            found = replace(found, people=counted(make_floors(goal, links), state, goal.people))
            polished = done > 0 and goal.met(found.power_w, found.people)
            if done == tuned.POLISHES or polished or too_costly or clock.over:
                break
            if done and goal.least_power:
                # A polish picks the testpoints that the estimate flatters, so the next would fall as short as the last.
                shortfall = goal.people - found.people
                aim = replace(goal, people=min(aim.people + tuned.OVERSHOOT * shortfall, highest_aim))
            polish = replace(
                loose,
                levels=found.levels,
                offsets_us=found.offsets_us,
                ceiling=links.highest,
                moves=moves,
                hot=tuned.POLISH_HEAT,
                price=found.price,
                temperature=found.temperature,
                seed=run.seed + done + 1,
                stress=0.0,
            )
            found = anneal(links, self.losses, state, aim, polish, clock, tracker)
            counts = counts + found.counts
        return replace(found, run=run, counts=counts, temperature=first.temperature, bias=tracker.bias.copy())

    def trusts(self, evaluation: Evaluation, goal: Goal) -> bool:
        """Whether a plan's coverage would survive a check on other draws."""
        return self.calibration is None or self.calibration.holds_up(evaluation.probability, goal.people)
