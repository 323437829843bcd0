"""Anneals on a `Tracker`: for a `Reception`, free delays, or interference that exceeds its median."""

from __future__ import annotations

import math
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
from .bias_correction import Calibration, bias_correction_for
from .estimate_error import EstimateError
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
        self.error = EstimateError(len(links.people))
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

    def bias(self, inherited: Array | None, progress: float, rng: np.random.Generator) -> Array | None:
        """The bias that an anneal walks on: a new draw, or ever more often the corrections of its parent."""
        if self.calibration is None:
            return None
        if inherited is not None and rng.random() < progress:
            return inherited
        return self.error.draw(rng)

    def anneal(self, links: Links, state: State, goal: Goal, run: Anneal, clock: Clock) -> Found:
        """One anneal. Under a `Reception` its plan is then sampled and polished, if it comes near the best."""
        bias = np.zeros(len(links.people)) if run.bias is None else run.bias
        tracker = self.load(state, run.levels, run.offsets_us, bias)
        found = anneal(links, self.losses, state, goal, run, clock, tracker)
        if self.calibration is None:
            return found
        if not _is_hopeless(found, goal, links):
            found = self._polish(self.calibration, links, state, goal, found, clock)
        return replace(found, bias=tracker.bias.copy())

    def _recount(
        self, calibration: Calibration, links: Links, state: State, goal: Goal, found: Found, near: float
    ) -> Found:
        """Correct this thread's tracker by sampling a plan, and count that plan's people again."""
        tracker = self.load(state, found.levels, found.offsets_us)
        errors = calibration.correct(tracker, state.power, near)
        self.load(state, found.levels, found.offsets_us)
        return replace(found, people=counted(make_floors(goal, links), state, goal.people), errors=errors)

    def _polish(
        self, calibration: Calibration, links: Links, state: State, goal: Goal, first: Found, clock: Clock
    ) -> Found:
        """Sample a plan and anneal it briefly on the corrected estimate, in turn, until it meets the goal."""
        run = first.run
        moves = tuned.STAGE_MOVES * max(1, round(tuned.POLISH_LENGTH * run.moves / tuned.STAGE_MOVES))
        brief = replace(run, moves=moves, hot=tuned.POLISH_HEAT, stress=1.0)
        found = first = self._recount(calibration, links, state, goal, first, tuned.NEAR)
        counts = first.counts
        for done in range(tuned.POLISHES):
            if clock.over:
                break
            start = replace(brief, levels=found.levels, offsets_us=found.offsets_us, seed=run.seed + done + 1)
            start = replace(start, price=found.price, temperature=found.temperature)
            found = anneal(links, self.losses, state, goal, start, clock, self._local.tracker)
            counts = counts + found.counts
            found = self._recount(calibration, links, state, goal, found, tuned.NEAR / 2)
            if goal.met(found.power_w, found.people) or _is_hopeless(found, goal, links):
                break
        return replace(found, run=run, counts=counts, temperature=first.temperature, errors=first.errors)

    def trusts(self, evaluation: Evaluation, goal: Goal) -> bool:
        """Whether a plan's coverage would survive a check on other draws."""
        return self.calibration is None or self.calibration.holds_up(evaluation.probability, goal.people)


def _is_hopeless(found: Found, goal: Goal, links: Links) -> bool:
    """Whether a plan is so far behind the best that a correction would seldom put it ahead."""
    if not goal.least_power or math.isinf(found.run.cap_w):
        return False
    far_short = goal.people - found.people > tuned.NEAR_MISS * (links.people.sum() - goal.people)
    return far_short or found.power_w > tuned.POLISHED_COST * found.run.cap_w
