"""Stands between a MILP solver and the incumbent."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..checks import Array
from ..evaluation import Evaluation, evaluate
from ..goal import Incumbent
from . import rows
from .model import Model


@dataclass
class Referee:
    """Passes on the plans that `evaluate` accepts, and answers the others with cuts."""

    model: Model
    incumbent: Incumbent
    phase: str
    rejected: int = 0
    cuts: int = 0

    def accepts(self, y: Array, x: Array, offer: bool = True) -> bool:
        """Whether the plan is as good as the solver believes. `offer` says that it meets the model's other rows."""
        return self._verdict(y, x, offer)[0]

    def judge(self, y: Array, x: Array) -> rows.Rows | None:
        """None if the solution stands, or rows that cut it off."""
        stands, evaluation = self._verdict(y, x)
        if stands:
            return None
        found = rows.separate(self.model, y.argmax(axis=1), x > 0.5, evaluation)
        self.cuts += len(found.constant)
        return found

    def _verdict(self, y: Array, x: Array, offer: bool = True) -> tuple[bool, Evaluation]:
        model, levels = self.model, y.argmax(axis=1)
        power_w = model.instance.power_of(levels)
        evaluation = evaluate(model.instance, power_w, model.uncertainty)
        total_w, people = float(power_w.sum()), evaluation.people_covered
        if offer and self.incumbent.beaten_by(total_w, people):
            self.incumbent.offer(levels, self.phase)
        claims_hold = model.goal.least_power or bool(evaluation.covered[model.testpoint[x > 0.5]].all())
        stands = model.goal.met(total_w, people) and claims_hold
        self.rejected += not stands
        return stands, evaluation

    def take_bound(self, bound: float, closed: bool = False) -> None:
        """Take the solver's bound on its minimum; `closed` says that an accepted plan attains it."""
        model, incumbent = self.model, self.incumbent
        if model.restricted or math.isnan(bound):
            return
        if model.goal.least_power:
            power_w = incumbent.power_w if closed else bound - 1e-7 * abs(bound) if math.isfinite(bound) else bound
            incumbent.tighten(self.phase, power_w=min(power_w, model.cap_w))
        elif model.cap_w < model.goal.budget_w:
            return  # the cap leaves plans within the budget out
        elif bound == math.inf:
            incumbent.tighten(self.phase, power_w=math.inf if not incumbent.feasible else 0.0)
        else:
            incumbent.tighten(self.phase, people=incumbent.people if closed else -bound + 1e-7 * abs(bound))
