"""The strategies of `solve_for_protection`, and the confirmation of their best plan."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sfn_core.problem.coverage_model import CoverageModel
from sfn_core.problem.evaluation import evaluate
from sfn_core.problem.goal import Clock, Goal, Incumbent
from sfn_core.problem.instance import Instance
from sfn_core.problem.montecarlo import Protection, protections
from sfn_core.problem.obligations import Obligations
from sfn_core.problem.result import Result
from sfn_core.problem.scenarios import Errors
from sfn_core.problem.uncertainty import Budget, Multiband, Nominal
from sfn_core.support import jit
from sfn_core.support.checks import Array
from sfn_core.support.stop import stopped

from ..reception.model import Reception
from ..search.chance import ChanceSearch
from ..search.evolve import Search
from ..search.risk import RiskSearch
from .protected_plan import ProtectedPlan, power_at_level

STRATEGIES = ("margin", "bands", "scenarios", "risk")
FAMILIES = ("margin", "target", "gamma", "bands")  # each has one setting; "all" leaves the middle two out
ROUNDS = 8  # searches per strategy
ATTEMPTS = 6  # plans that may be put to the confirmation, which share its risk
HURRIED_DRAWS = 400_000_000
DRAWS_PER_LOCATION_TEST = 500  # a scenario under a `Reception` draws about so many locations of each link
ANNEALERS = {"scenarios": ChanceSearch, "risk": RiskSearch}
BELOW_THE_LEVEL = 2  # plans, which are simulated afresh to read the frontier,
ABOVE_THE_LEVEL = 3  # with as many of these as it takes
Problem = tuple[Instance, CoverageModel, float]  # and a coverage target


class Trial(NamedTuple):
    """The people that a plan is simulated on, and the share of them that it must cover."""

    people: Instance
    target: float


class ProtectionSearch:
    """Collects plans, and screens them all on one set of scenarios."""

    def __init__(
        self, instance: Instance, level: float, errors: Errors, target: float, seed: int, reception: Reception | None
    ) -> None:
        self.network = instance
        self.instance = instance  # what the searches plan on; over terrain, a sample of homes
        self.planned_for = target
        self.screening = self.confirming = Trial(instance, target)
        self.level = level
        self.errors = errors
        self.target = target
        self.seed = seed
        self.aim = 1 - 0.6 * (1 - level)  # above the level, so that the lower limit can clear it
        self.trials: dict[bytes, dict[str, Any]] = {}
        self.last: Array | None = None
        self.was_interrupted = False
        self.reception = reception
        self.obligations: Obligations | None = None
        self.stated: Any = ()  # the obligations as they were given
        self.starts: list[Array] = []  # further plans that every search begins from
        self.moves = math.inf  # of each search; a limit makes the tuning of a family repeatable

    @property
    def hurried(self) -> bool:
        """Whether Ctrl-C or Stop has ended the search, so that the confirmation must be brief."""
        return self.was_interrupted or stopped()

    def warm_up(self, strategy: str) -> None:
        """Compile the kernels of one of the `ANNEALERS`."""
        search = ANNEALERS[strategy](self.instance, self.errors, self.aim, self.seed)
        search.begin_at(self.instance.level_range()[0], 1.0)
        search.anneal(0.0, Clock(), 1)

    def run(self, strategy: str, clock: Clock) -> None:
        """Collect the plans of one strategy."""
        if strategy in ANNEALERS:
            self.anneal(strategy, clock)
        else:
            getattr(self, "raised_target" if strategy == "target" else strategy)(clock)

    @property
    def has_a_safe_set(self) -> bool:
        """Whether the errors' extremes are near enough to their usual range for a plan against them to compete."""
        return self.reception is None and 0 < self.extremes()[0] < 1.5 * self.errors.table()[0]

    def safe(self, clock: Clock) -> None:
        """Every link at its worst at once, which no scenario can beat: for uniform errors, the paper's Full."""
        factors = self.errors.scaled(self.errors.table()[[0, -1]], self.instance.scale_range[1])
        deviations = (factors - 1) / (self.instance.scale_range[1] or 1)
        given = self.last
        self.search(
            self.instance, self.banded(deviations, [None, None]), self.planned_for, clock, ROUNDS - 1, "safe", 1
        )
        self.last = self.last if given is None else given

    def banded(self, deviations: Any, upper: Any) -> Multiband:
        """These bands, with no fall of more than 100% on any link."""
        counts = {max(f, -self.deepest_fall): count for f, count in zip(deviations, upper, strict=True)} | {0.0: None}
        return Multiband(list(counts), list(counts.values()))

    @property
    def deepest_fall(self) -> float:
        """The fall that takes all of the signal from the link with the largest deviation scale."""
        return 1 / max(self.instance.scale_range[1], 1)

    def margin(self, clock: Clock) -> None:
        """A flat margin on the threshold, in dB."""
        instance = self.instance
        spread_db = float(np.std(10 * np.log10(np.maximum(self.errors.table(), 1e-3))))

        def harder(margin_db: float) -> Problem:
            raised = instance.replace(sir_threshold=instance.sir_threshold * 10 ** (margin_db / 10))
            return raised, self.reception or Nominal(), self.planned_for

        self.tune("margin", harder, max(spread_db, 1e-3), clock)

    def raised_target(self, clock: Clock) -> None:
        """A higher coverage target: the setting is the logarithm of the factor by which fewer are left out."""
        model = self.reception or Nominal()
        left_out = 1 - self.planned_for
        self.tune("target", lambda more: (self.instance, model, 1 - left_out * math.exp(-more)), 0.3, clock)

    def gamma(self, clock: Clock) -> None:
        """Γ, for a deviation as large as the errors' deep falls; past a few links, the deviation grows instead."""
        fall = 1 - self.extremes()[0]

        def counted(gamma: float) -> Problem:
            return (
                self.instance,
                Budget(min(1 - (1 - fall) ** max(gamma / 3, 1), self.deepest_fall), gamma),
                self.planned_for,
            )

        self.tune("gamma", counted, 1.0, clock)

    def bands(self, clock: Clock) -> None:
        """The width of a multiband set, as a share in dB of the errors' range."""
        fall, rise = self.extremes()

        def widened(width: float) -> Problem:
            deviations = [fall**width - 1, fall ** (width / 2) - 1, rise ** (width / 2) - 1, rise**width - 1]
            return self.instance, self.banded(deviations, (1, 2, 2, 1)), self.planned_for

        self.tune("bands", widened, 0.6, clock)

    def extremes(self) -> tuple[float, float]:
        """The factors that 2% of the errors pass, at either end."""
        table = self.errors.table()
        return min(table[len(table) // 50], 1.0), max(table[-len(table) // 50], 1.0)

    def tune(self, name: str, problem: Callable[[float], Problem], setting: float, clock: Clock) -> None:
        """Raise a family's one setting after a miss, and lower it after a hit, in steps that shrink once it turns."""
        step = setting / 3
        first = None
        turned = False
        for done in range(ROUNDS):
            surplus, feasible = self.search(*problem(setting), clock, done, name, setting)
            missed = surplus < 0 and feasible
            first = missed if first is None else first
            turned = turned or missed != first
            step *= 0.6 if turned else 1.3
            setting = max(setting + (step if missed else -step), setting / 2)

    def anneal(self, strategy: str, clock: Clock) -> None:
        """Raise the allowance of people who are lost, or at risk, after a hit, and lower it after a miss."""
        search = ANNEALERS[strategy](self.instance, self.errors, self.aim, self.seed)
        everyone = float(self.instance.population.sum())
        rounds = 12
        if self.last is None:
            self.search(self.instance, Nominal(), self.planned_for, clock, 0, strategy, math.nan)
        levels: Any = self.passing()[0]["levels"] if self.passing() else self.last
        spread = 0.025 * everyone * max(1 - self.target, 0.002)
        allowance = everyone * (1 - self.planned_for)
        step = 1.5 * spread
        for done in range(rounds):
            if clock.over:
                return
            search.begin_at(levels, spread)
            levels = search.anneal(max(allowance, 0.0), clock.part(0.85 / (rounds - done)), self.moves)
            surplus = everyone * self.screen(levels, strategy, allowance / everyone)
            allowance += min(max(surplus, -step), step)
            step *= 0.85 if self.passing() else 1.3

    def search(
        self,
        instance: Instance,
        uncertainty: CoverageModel,
        coverage: float,
        clock: Clock,
        done: int,
        name: str,
        setting: float,
    ) -> tuple[float, bool]:
        """One short search. Returns its plan's spare coverage at the aimed-at quantile, and whether it met its goal."""
        if clock.over and self.trials:
            return 0.0, False
        goal = replace(Goal.of(instance, min(coverage, 1.0)), obligations=self.obligations)
        incumbent = Incumbent(instance, uncertainty, goal, clock)
        search = Search(incumbent, self.seed + done, jit.cores(), explores=self.last is None)
        for levels in self.starts if self.last is None else [*self.starts, self.last]:
            search.suggest(levels)
        try:
            search.run(clock.part(0.8 / (ROUNDS - done)), self.moves)
            search.try_plain_plans(clock.part(0.2 / (ROUNDS - done)), self.moves)
        finally:
            self.last = incumbent.levels
        for rival in search.pool[:3]:
            if rival.power_w < min((t["total_power_w"] for t in self.passing()), default=math.inf):
                self.screen(rival.levels, name, setting)
        return self.screen(self.last, name, setting), incumbent.feasible

    def screen(self, levels: Array, name: str, setting: float) -> float:
        """Record a plan's protection on the screening scenarios, and return its spare coverage at the aim."""
        if levels.tobytes() not in self.trials:
            power_w = self.instance.power_of(levels)
            (found,) = self.simulate(self.screening, [power_w], 20, 0)
            surplus = float(np.quantile(found.coverage, 1 - self.aim, method="lower")) - self.screening.target
            self.trials[levels.tobytes()] = {
                "strategy": name,
                "setting": setting,
                "total_power_w": power_w.sum(),
                "protection": found.share,
                "surplus": surplus,
                "power_w": power_w,
                "levels": levels,
                "shortfall": self.shortfall(power_w),
            }
        return float(self.trials[levels.tobytes()]["surplus"])

    def shortfall(self, power_w: Array) -> float:
        """How far a plan is from its obligations, as predicted."""
        if self.obligations is None:
            return 0.0
        return self.obligations.shortfall(evaluate(self.instance, power_w, self.reception).covered, power_w)

    def passing(self) -> list[dict[str, Any]]:
        """The plans that reach the aim on the screening scenarios, the cheapest first."""
        return sorted(
            (t for t in self.trials.values() if t["protection"] >= self.aim and not t["shortfall"]),
            key=lambda t: t["total_power_w"],
        )

    def confirm(self, confidence: float) -> ProtectedPlan:
        """Test the cheapest plans in turn, and last the safest. Each test takes an equal part of the risk."""
        # Of the plans that never missed, the cheapest. So no answer is dearer than one that is always safe.
        safest = max(
            self.trials.values(),
            key=lambda t: (
                -t["shortfall"],
                t["protection"],
                -t["total_power_w"] if t["protection"] == 1 else t["surplus"],
            ),
        )
        candidates = [*self.passing()[: ATTEMPTS - 1], safest]
        for attempt, trial in enumerate(candidates[:1] if self.hurried and self.reception else candidates):
            (found,) = self.simulate(self.confirming, [trial["power_w"]], 100, 2 + attempt)
            result = Result.from_plan(
                self.network, trial["power_w"], self.reception, self.target, obligations=self.stated
            )
            lower_limit = found.lower_limit(1 - (1 - confidence) / ATTEMPTS)
            if confirmed := bool(lower_limit >= self.level and result.obligations["met"].all()):
                break
        trials = pd.DataFrame(self.trials.values()).drop(columns=["power_w", "surplus", "levels", "shortfall"])
        return ProtectedPlan(
            trial["power_w"],
            self.level,
            confirmed,
            lower_limit,
            found,
            trial["strategy"],
            trials,
            self.hurried,
            result,
        )

    def frontier_w(self) -> tuple[Array, ...]:
        """Of the plans tried that no cheaper one beats, those whose protection is nearest to `level`."""
        frontier: list[dict[str, Any]] = []
        for trial in sorted(self.trials.values(), key=lambda t: t["total_power_w"]):
            if not frontier or trial["protection"] >= frontier[-1]["protection"]:
                frontier.append(trial)
        crossing = sum(trial["protection"] < self.level for trial in frontier)
        near = frontier[max(crossing - BELOW_THE_LEVEL, 0) : crossing + ABOVE_THE_LEVEL]
        return tuple(trial["power_w"] for trial in near)

    def powers_at_level_w(self, frontiers: Sequence[Sequence[Array]]) -> list[float]:
        """The power at a protection of exactly `level`, read off the plans of each frontier on fresh scenarios."""
        found = self.simulate(self.confirming, [power_w for plans_w in frontiers for power_w in plans_w], 100, 1)
        shares = (each.share for each in found)
        return [
            power_at_level(np.sum(plans_w, axis=1), [next(shares) for _ in plans_w], self.level, len(found[0].held))
            for plans_w in frontiers
        ]

    def simulate(self, trial: Trial, plans_w: Sequence[Array], failures: int, stream: int) -> list[Protection]:
        """Each plan, on enough scenarios to expect this many failures from a plan that is just at the level."""
        count = max(round(failures / (1 - self.level)), 20 * failures)
        if self.hurried:
            draws = trial.people.n_testpoints * max(int(np.count_nonzero(plans_w)), 1)
            if self.reception:
                draws *= DRAWS_PER_LOCATION_TEST
            count = min(count, max(16 if self.reception else 100, HURRIED_DRAWS // draws))
        return protections(
            trial.people,
            plans_w,
            self.reception,
            coverage=trial.target,
            errors=self.errors,
            scenarios=count,
            seed=self.stream(stream),
        )

    def stream(self, index: int) -> int:
        """Separate seeds for screening, the frontier and each confirmation, apart from a user's small ones."""
        return 2**40 + 16 * self.seed + index
