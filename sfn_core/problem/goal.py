"""The two objectives, and the best plan that the evaluator has accepted so far."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..support import checks, stop
from ..support.checks import Array
from ..support.errors import InputError
from .costs import Energy, cost_table
from .coverage_model import CoverageModel
from .evaluation import Evaluation, evaluate
from .instance import Instance
from .obligations import Obligations


@dataclass(frozen=True)
class Goal:
    """Least cost that covers `people`, or (if `budget_w` is finite) most people within the budget.

    The cost is radiated power, unless there is a `table`. Every total named `_w` here, in the search and in the
    bound is then in the table's unit.
    """

    people: float = math.inf
    budget_w: float = math.inf
    stated: tuple[float | None, float | None] = (None, None)  # without the allowance for rounding
    table: Array | None = field(default=None, compare=False)  # (station, level)
    objective: Any = field(default=None, compare=False)  # as it was given
    obligations: Obligations | None = field(default=None, compare=False)

    @classmethod
    def of(
        cls,
        instance: Instance,
        coverage: float | None,
        power_budget_w: float | None = None,
        objective: Any = None,
        budget: float | None = None,
    ) -> Goal:
        """The goal that `solve`'s arguments state."""
        table = cost_table(instance, objective)
        name = "power_budget_w" if budget is None else "budget"
        if power_budget_w is not None and (budget is not None or table is not None):
            raise InputError("power_budget_w is for radiated power alone; with an objective, give budget in its unit.")
        budget = power_budget_w if budget is None else budget
        objective = objective if isinstance(objective, Energy) else table
        if budget is None:
            share = instance.coverage_target if coverage is None else checks.share("coverage", coverage)
            return cls(instance.people_needed(share), math.inf, (share, None), table, objective)
        if coverage is not None:
            raise InputError(f"Give coverage (least power for it) or {name} (most coverage within it), not both.")
        budget = checks.number(name, budget, 0)
        return cls(math.inf, budget * (1 + 1e-12), (None, budget), table, objective)

    def obliged(self, instance: Instance, model: CoverageModel, obligations: Any) -> Goal:
        """This goal, with obligations."""
        return replace(self, obligations=Obligations.on(instance, model, obligations))

    def counted(self, evaluation: Evaluation, power_w: Array) -> float:
        """The people that a plan counts for. If it misses an obligation, they are too few to meet the goal."""
        shortfall = self.obligations.shortfall(evaluation.covered, power_w) if self.obligations else 0.0
        if not shortfall:
            return evaluation.people_covered
        return (min(evaluation.people_covered, self.people) if self.least_power else 0.0) - shortfall

    def settings(self) -> dict[str, Any]:
        """The arguments, for a result's record."""
        if self.table is None:
            return dict(zip(("coverage", "power_budget_w"), self.stated, strict=True))
        return {"coverage": self.stated[0], "power_budget_w": None, "budget": self.stated[1]}

    def costs(self, instance: Instance) -> Array:
        """The cost of each (station, level)."""
        return instance.power_levels_w if self.table is None else self.table

    def cost(self, instance: Instance, levels: Array) -> float:
        """What a plan costs."""
        return float(self.costs(instance)[np.arange(len(levels)), levels].sum())

    def cheapest(self, instance: Instance) -> Array:
        """Each station's allowed level of least cost."""
        costs = self.costs(instance).copy()
        costs[instance.must_stay_on, 0] = math.inf
        return costs.argmin(axis=1)

    def watts_within(self, cap: float) -> float:
        """A ceiling on the radiated power of a plan that is within the budget and costs at most `cap`."""
        return min(cap, self.budget_w) if self.table is None else math.inf

    @property
    def least_power(self) -> bool:
        """Whether the goal is the least cost for a coverage target, and not the most coverage within a budget."""
        return math.isinf(self.budget_w)

    def met(self, power_w: float, people: float) -> bool:
        """Whether a plan is feasible."""
        return people >= self.people if self.least_power else power_w <= self.budget_w and people >= 0

    def rank(self, power_w: float, people: float) -> tuple[float, float, float]:
        """Lower is better: the violation first, then the objective, then the other quantity."""
        if self.least_power:
            return max(self.people - people, 0.0), power_w, -people
        return max(power_w - self.budget_w, 0.0), -people, power_w


@dataclass
class Clock:
    """A time limit that can also be ended early, from any thread."""

    limit_s: float = math.inf
    start: float = field(default_factory=time.perf_counter)
    parent: Clock | None = None
    stopped: bool = False
    grace_s: float = math.inf  # what is left after a notebook's Stop. A whole run's clock has it, and its parts follow

    @property
    def elapsed_s(self) -> float:
        """Seconds since the start."""
        return time.perf_counter() - self.start

    @property
    def left_s(self) -> float:
        """Seconds until this clock or one of its parents runs out."""
        own = 0.0 if self.stopped else max(self.limit_s - self.elapsed_s, 0.0)
        own = min(own, max(self.grace_s - stop.since_s(self.start), 0.0))
        return min(own, self.parent.left_s) if self.parent else own

    @property
    def over(self) -> bool:
        """Whether the time is up."""
        return self.left_s <= 0

    def part(self, share: float) -> Clock:
        """A clock for a share of the time that is left."""
        return Clock(self.left_s * share if share else 0.0, parent=self)


class Incumbent:
    """The best plan and bound of a run. A plan enters only through `evaluate`."""

    def __init__(self, instance: Instance, uncertainty: CoverageModel, goal: Goal, clock: Clock) -> None:
        self.instance = instance
        self.uncertainty = uncertainty
        self.goal = goal
        self.clock = clock
        self.levels = goal.cheapest(instance)
        self.offsets_us = np.zeros(instance.n_stations)
        evaluation = self.evaluate(self.levels)
        self.cost = goal.cost(instance, self.levels)
        self.people = goal.counted(evaluation, instance.power_of(self.levels))
        self.coverage = evaluation.coverage
        self.lower_bound_w = self.cost  # no plan that meets the target uses less; inf proves there is none
        self.upper_bound_people = float(instance.population.sum())  # no plan within the budget covers more
        self.history: list[tuple[float, float, float, float, str]] = []
        self.radiated_w: list[float] = []  # for each row of the history
        self.admits: Callable[[Array], bool] = lambda levels: True  # a user's own constraints
        self._lock = threading.Lock()
        self._record("start")

    def forget_plan(self) -> None:
        """Stop counting the starting plan as feasible, since it may break a user's own constraint."""
        self.cost = math.inf
        self.people = -1.0
        self.history.clear()
        self.radiated_w.clear()

    def forget_bounds(self) -> None:
        """Go back to the bounds that hold for any plan."""
        self.lower_bound_w = self.goal.cost(self.instance, self.goal.cheapest(self.instance))
        self.upper_bound_people = float(self.instance.population.sum())
        self.history = [(*row[:3], self.lower_bound_w, row[4]) for row in self.history]

    def cost_and_people(self, levels: Array) -> tuple[float, float]:
        """A plan's cost and the people that it counts for."""
        return self.goal.cost(self.instance, levels), self.goal.counted(
            self.evaluate(levels), self.instance.power_of(levels)
        )

    def evaluate(self, levels: Array, offsets_us: Array | None = None) -> Evaluation:
        """What the evaluator says of a plan."""
        return evaluate(self.instance, self.instance.power_of(levels), self.uncertainty, delay_offset_us=offsets_us)

    @property
    def feasible(self) -> bool:
        """Whether the best plan meets the goal."""
        return self.goal.met(self.cost, self.people)

    @property
    def proved(self) -> bool:
        """Whether the plan is proved optimal, or the goal proved out of reach."""
        if not self.goal.least_power:
            if not self.feasible:
                return self.lower_bound_w > self.goal.budget_w
            return self.upper_bound_people <= self.people * (1 + 1e-12)
        return self.lower_bound_w >= (self.cost * (1 - 1e-9) if self.feasible else math.inf)

    @property
    def optimal(self) -> bool:
        """Whether it is also proved that no plan is better."""
        return self.feasible and self.proved

    def beaten_by(self, power_w: float, people: float) -> bool:
        """Whether a plan with these figures would be better."""
        return self.goal.rank(power_w, people) < self.goal.rank(self.cost, self.people)

    def offer(
        self,
        levels: Array,
        phase: str,
        offsets_us: Array | None = None,
        trusts: Callable[[Evaluation], bool] = lambda evaluation: True,
    ) -> tuple[float, float]:
        """Evaluate a plan, keep it if it is the best, and return its cost and people.

        A feasible plan gives way only to one whose evaluation the caller `trusts`.
        """
        return self.consider(levels, self.evaluate(levels, offsets_us), phase, offsets_us, trusts)

    def consider(
        self,
        levels: Array,
        evaluation: Evaluation,
        phase: str,
        offsets_us: Array | None = None,
        trusts: Callable[[Evaluation], bool] = lambda evaluation: True,
    ) -> tuple[float, float]:
        """`offer`, for a plan that `evaluate` has just seen."""
        cost = self.goal.cost(self.instance, levels)
        people = self.goal.counted(evaluation, self.instance.power_of(levels))
        allowed = self.beaten_by(cost, people) and self.admits(levels) and (not self.feasible or trusts(evaluation))
        with self._lock:
            if allowed and self.beaten_by(cost, people):
                self.levels = levels.copy()
                self.cost = cost
                self.people = people
                self.coverage = evaluation.coverage
                self.offsets_us = np.zeros(len(levels)) if offsets_us is None else offsets_us.copy()
                self._record(phase)
        return cost, people

    def retime(self, offsets_us: Array, needed: float, trusts: Callable[[Evaluation], bool]) -> bool:
        """Give the plan other offsets, if it then still covers `needed` people."""
        evaluation = self.evaluate(self.levels, offsets_us)
        people = self.goal.counted(evaluation, self.instance.power_of(self.levels))
        if kept := people >= needed and (not self.feasible or trusts(evaluation)):
            self.offsets_us = offsets_us
            self.people = people
            self.coverage = evaluation.coverage
        return kept

    def tighten(self, phase: str, *, power_w: float = 0.0, people: float = math.inf) -> None:
        """Take a proved bound on the power, or on the people within the budget."""
        with self._lock:
            power_w = min(power_w, self.cost) if self.feasible else power_w
            if power_w > self.lower_bound_w or people < self.upper_bound_people:
                self.lower_bound_w = max(self.lower_bound_w, power_w)
                self.upper_bound_people = min(self.upper_bound_people, max(people, self.people))
                self._record(phase)

    def _record(self, phase: str) -> None:
        if math.isinf(self.cost):  # after `forget_plan` there is no plan to record
            return
        self.history.append((self.clock.elapsed_s, self.cost, self.coverage, self.lower_bound_w, phase))
        self.radiated_w.append(float(self.instance.power_of(self.levels).sum()))
