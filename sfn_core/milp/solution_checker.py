"""Stands between a MILP solver and the incumbent."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..problem.evaluation import Evaluation, evaluate
from ..problem.goal import Incumbent
from ..support.checks import Array
from . import rows, scaling
from .matrices import Matrices, compile_model
from .program import Program

MAX_CUTS = 60  # per rejected plan, for its most populous false claims
TOLERANCE = 1e-6  # what a solver's bound may be out by: this share of it, and of the largest cost


class Outcome(NamedTuple):
    """One round of a solver."""

    status: str  # "optimal", "infeasible", or the limit that stopped it
    values: Array | None = None  # its solution, unless the checker has seen that already
    bound: float = -math.inf
    exact: bool = True  # the solver was told to leave no gap


@dataclass
class SolutionChecker:
    """Passes on the plans that `evaluate` accepts, and answers the others with cuts."""

    model: Program
    incumbent: Incumbent
    phase: str
    rejected: int = 0
    cuts: int = 0
    claim: float = -math.inf  # the solver's bound on its minimum, not yet believed
    closed: bool = False
    overruled: bool = False  # a real plan is better than that bound

    @cached_property
    def form(self) -> Matrices:
        """The model, without the levels that alone cost more than the best plan."""
        form = compile_model(self.model)
        incumbent = self.incumbent
        if self.model.goal.least_power and incumbent.feasible:
            form.upper[form.y[form.cost[form.y] > incumbent.cost * (1 + 1e-9)]] = 0
        return form

    @cached_property
    def scaled(self) -> scaling.Scaled:
        """The model as a solver takes it."""
        return scaling.scale(self.form)

    def block(self, cuts: rows.Rows) -> scaling.Block:
        """Cuts as the solver takes them."""
        return self.scaled.block(*self.form.cuts(cuts))

    def point(self, levels: Array) -> Array:
        """A plan as a starting solution."""
        model = self.model
        evaluation = evaluate(model.instance, model.instance.power_of(levels), model.uncertainty)
        values = self.form.point(model, levels, rows.one_each(model, rows.honest(model, levels, evaluation)))
        if not self.form.further().any():  # drop the promises that some row forbids
            matrix, _, most = self.scaled.rows
            broken = matrix[matrix @ values > most + 1e-7].tocsc()
            values[self.form.x[broken.maximum(0).sum(axis=0)[self.form.x] > 0]] = 0
        return values

    def accepts(self, y: Array, x: Array, offer: bool = True) -> bool:
        """Whether the plan is as good as the solver believes. `offer` says that it meets the model's other rows."""
        return self._verdict(y, x, offer)[0]

    def check(self, y: Array, x: Array) -> rows.Rows | None:
        """None if the solution stands, or rows that cut it off."""
        stands, evaluation = self._verdict(y, x)
        if stands:
            return None
        model = self.model
        levels = y.argmax(axis=1)
        parts = [rows.no_good(model, levels, x > 0.5, banned=not self.incumbent.admits(levels))]
        false_claims = np.flatnonzero((x > 0.5) & ~evaluation.covered[model.testpoint])
        if len(false_claims):
            by_people = np.argsort(-model.instance.population[model.testpoint[false_claims]], kind="stable")
            parts += (model.cuts or rows.must_change)(model, levels, false_claims[by_people[:MAX_CUTS]], evaluation)
        found = rows.stack(parts)
        self.cuts += len(found.constant)
        return found

    def _verdict(self, y: Array, x: Array, offer: bool = True) -> tuple[bool, Evaluation]:
        """Whether a solution stands, and its evaluation. A better plan is offered to the incumbent on the way."""
        model = self.model
        levels = y.argmax(axis=1)
        evaluation = evaluate(model.instance, model.instance.power_of(levels), model.uncertainty)
        cost = model.total(levels)
        people = model.goal.counted(evaluation, model.instance.power_of(levels))
        if offer and self.incumbent.beaten_by(cost, people):
            self.incumbent.offer(levels, self.phase)
        claims_hold = model.goal.least_power or bool(evaluation.covered[model.testpoint[x > 0.5]].all())
        stands = model.goal.met(cost, people) and claims_hold and self.incumbent.admits(levels)
        self.rejected += not stands
        return stands, evaluation

    def note_bound(self, scaled_bound: float, closed: bool = False) -> None:
        """Keep the solver's bound for `take_bound`, if the numbers support one."""
        scaled = self.scaled
        if scaled.sound and not self.model.restricted and scaled_bound > -math.inf:
            doubt = TOLERANCE * (abs(scaled_bound) + scaling.TOP_COST) if math.isfinite(scaled_bound) else 0.0
            self.claim = max(self.claim, (scaled_bound - doubt) * scaled.unit)
            self.closed = closed and scaled.sharp
            self._attained = scaled_bound * scaled.unit

    def settle(self) -> None:
        """Believe the bound that was noted, unless the best plan known is below it."""
        incumbent = self.incumbent
        least_power = self.model.goal.least_power
        if self.claim == -math.inf:
            return
        best = (incumbent.cost if least_power else -incumbent.people) if incumbent.feasible else math.inf
        self.overruled = best < self.claim and incumbent.cost <= self.model.cap_w
        if not self.overruled:
            near = abs(best - self._attained) <= 2 * (self._attained - self.claim)
            self.take_bound(self.claim, self.closed and near)

    def take_bound(self, bound: float, closed: bool = False) -> None:
        """Take a bound on the solver's minimum; `closed` says that the best plan attains it."""
        model = self.model
        incumbent = self.incumbent
        if model.restricted or math.isnan(bound):
            return
        if model.goal.least_power:
            cost = incumbent.cost if closed else bound - 1e-7 * abs(bound) if math.isfinite(bound) else bound
            incumbent.tighten(self.phase, power_w=min(cost, model.cap_w))
        elif model.cap_w < model.goal.budget_w:
            return  # the cap leaves plans within the budget out
        elif bound == math.inf:
            incumbent.tighten(self.phase, power_w=math.inf if not incumbent.feasible else 0.0)
        else:
            incumbent.tighten(self.phase, people=incumbent.people if closed else -bound + 1e-7 * abs(bound))
