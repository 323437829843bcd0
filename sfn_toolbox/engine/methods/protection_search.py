"""The strategies of `solve_for_protection`, and the confirmation of their best plan."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sfn_core.problem.coverage_model import CoverageModel
from sfn_core.problem.evaluation import evaluate
from sfn_core.problem.goal import Clock, Goal, Incumbent
from sfn_core.problem.instance import Instance
from sfn_core.problem.montecarlo import Protection, protection
from sfn_core.problem.obligations import Obligations
from sfn_core.problem.result import Result
from sfn_core.problem.scenarios import Errors
from sfn_core.problem.uncertainty import Budget, Multiband, Nominal
from sfn_core.support import jit
from sfn_core.support.checks import Array
from sfn_core.support.display import summary_html

from ..reception.model import Reception
from ..search.evolve import Search
from ..search.risk import RiskSearch

STRATEGIES = ("margin", "bands", "scenarios", "risk")
FAMILIES = ("margin", "target", "gamma", "bands")  # each has one setting; "all" leaves the middle two out
ROUNDS = 8  # searches per strategy
ATTEMPTS = 6  # plans that may be put to the confirmation, which share its risk
HURRIED_DRAWS = 400_000_000
DRAWS_PER_LOCATION_TEST = 500  # a scenario under a `Reception` draws about so many locations of each link
SAMPLED_LINKS = 4_000_000
Problem = tuple[Instance, CoverageModel, float]  # and a coverage target


@dataclass(frozen=True, eq=False)
class ProtectedPlan:
    """What `solve_for_protection` returns. If no plan could be confirmed, it is the best protected one found.

    Parameters
    ----------
    power_w : array of shape (n_stations,)
        Each station's effective radiated power (ERP), in watts.
    level : float
        The protection asked for: the share of scenarios in which the coverage target must hold.
    confirmed : bool
        Whether `lower_limit` reaches `level`.
    lower_limit : float
        A lower confidence limit on the true protection, from scenarios that no search saw.
    protection : Protection
        What happened in those scenarios.
    strategy : str
        The strategy that found the plan.
    trials : pandas.DataFrame
        Each plan that was tried: its `strategy`, `setting`, `total_power_w` and `protection`.
    interrupted : bool, default False
        Whether Ctrl-C ended the search.
    result : Result, optional
        The same plan, for maps and for `save`.
    """

    power_w: Array
    level: float
    confirmed: bool
    lower_limit: float
    protection: Protection
    strategy: str
    trials: pd.DataFrame
    interrupted: bool = False
    result: Result | None = None

    @property
    def total_power_w(self) -> float:
        """The total ERP, in watts."""
        return float(self.power_w.sum())

    def __repr__(self) -> str:
        return f"<ProtectedPlan {self.total_power_w:,.0f} W, protection at least {self.lower_limit:.2%}>"

    def _repr_html_(self) -> str:
        rows = {
            "Asked": f"{self.level:.1%} under {self.protection.errors!r}"[:200],
            "Total power": (
                f"{self.total_power_w:,.0f} W from {np.count_nonzero(self.power_w)} stations, found by {self.strategy}"
            ),
            "Protection": f"{self.protection.share:.2%} of {len(self.protection.held):,} fresh scenarios",
            "Lower confidence limit": f"{self.lower_limit:.2%} ({'confirmed' if self.confirmed else 'NOT confirmed'})",
        }
        return summary_html("Plan with protection on demand", rows)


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
        self.hurried = False
        self.reception = reception
        self.obligations: Obligations | None = None
        self.stated: Any = ()  # the obligations as they were given
        self.starts: list[Array] = []  # further plans that every search begins from
        self.moves = math.inf  # of each search; a limit makes the tuning of a family repeatable

    @cached_property
    def risk_search(self) -> RiskSearch:
        """The annealer of the "risk" strategy, made on first use."""
        return RiskSearch(self.instance, self.errors.table(), self.seed)

    def warm_up_risk(self) -> None:
        """Compile its kernels."""
        search = RiskSearch(self.instance, self.errors.table(), self.seed)
        search.at_risk(self.instance.level_range()[0], 1.0, 1.0)
        search.anneal(0.0, Clock(2e-3))

    def run(self, strategy: str, clock: Clock) -> None:
        """Collect the plans of one strategy."""
        getattr(self, "raised_target" if strategy == "target" else strategy)(clock)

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
            return self.instance, Budget(1 - (1 - fall) ** max(gamma / 3, 1), gamma), self.planned_for

        self.tune("gamma", counted, 1.0, clock)

    def bands(self, clock: Clock) -> None:
        """The width of a multiband set, as a share in dB of the errors' range."""
        fall, rise = self.extremes()

        def banded(width: float) -> Problem:
            deviations = [fall**width - 1, fall ** (width / 2) - 1, rise ** (width / 2) - 1, rise**width - 1]
            counts = {f: count for f, count in zip(deviations, (1, 2, 2, 1), strict=True) if f} | {0.0: None}
            return self.instance, Multiband(list(counts), list(counts.values())), self.planned_for

        self.tune("bands", banded, 0.6, clock)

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

    def scenarios(self, clock: Clock) -> None:
        """Cover the mean of a sample of scenarios; ask for as much more as the worst of the screened ones lacked."""
        instance = self.instance
        extra = 0.02 * (1 - self.target)
        excess = self.instance.interference_excess
        copies = min(max(SAMPLED_LINKS // instance.gain.size, 2), 12)
        stations = np.arange(instance.n_stations)
        gains = [
            instance.gain * self.errors.factors(self.stream(1), k, instance.n_testpoints, stations)
            for k in range(copies)
        ]
        sampled = Instance.from_arrays(
            gain=np.vstack(gains),
            delay_us=np.tile(instance.delay_us, (copies, 1)),
            population=np.tile(instance.population, copies),
            power_levels_w=instance.power_levels_w,
            noise=instance.noise,
            sir_threshold=instance.sir_threshold,
            guard_interval_us=instance.guard_interval_us,
            must_stay_on=instance.must_stay_on,
            interference_excess=None if excess is None else np.tile(excess, (copies, 1)),
            foreign_w=np.tile(instance.foreign_w, (copies, 1)) if instance.foreign_w.size else None,
        )
        for done in range(ROUNDS):
            surplus, _ = self.search(sampled, Nominal(), self.planned_for + extra, clock, done, "scenarios", extra)
            extra = min(max(extra - surplus * (1.2 if surplus < 0 else 0.7), -self.target), 1 - self.target)

    def risk(self, clock: Clock) -> None:
        """Raise the allowance of people at risk after a hit, and lower it after a miss."""
        everyone = float(self.instance.population.sum())
        rounds = 12
        if self.last is None:
            self.search(self.instance, Nominal(), self.planned_for, clock, 0, "risk", math.nan)
        levels: Any = self.passing()[0]["levels"] if self.passing() else self.last
        spread = 0.025 * everyone * max(1 - self.target, 0.002)
        allowance = everyone * (1 - self.target)
        step = 1.5 * spread
        for done in range(rounds):
            if clock.over:
                return
            self.risk_search.at_risk(levels, spread, 1 / (1 - self.aim))
            levels = self.risk_search.anneal(max(allowance, 0.0), clock.part(0.85 / (rounds - done)), self.moves)
            surplus = everyone * self.screen(levels, "risk", allowance / everyone)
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
        search = Search(incumbent, self.seed + done, jit.cores(), explore=0.3 if self.last is None else 0.0)
        for levels in self.starts if self.last is None else [*self.starts, self.last]:
            search.suggest(levels)
        try:
            search.run(clock.part(0.8 / (ROUNDS - done)), self.moves)
            search.try_few_stations(clock.part(0.2 / (ROUNDS - done)), self.moves)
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
            found = self.simulate(self.screening, power_w, 20, 0)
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
        safest = max(self.trials.values(), key=lambda t: (-t["shortfall"], t["protection"], t["surplus"]))
        candidates = [*self.passing()[: ATTEMPTS - 1], safest]
        for attempt, trial in enumerate(candidates[:1] if self.hurried and self.reception else candidates):
            found = self.simulate(self.confirming, trial["power_w"], 100, 2 + attempt)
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

    def simulate(self, trial: Trial, power_w: Array, failures: int, stream: int) -> Protection:
        """On enough scenarios to expect this many failures from a plan that is just at the level."""
        count = max(round(failures / (1 - self.level)), 20 * failures)
        if self.hurried:
            draws = trial.people.n_testpoints * max(int(np.count_nonzero(power_w)), 1)
            if self.reception:
                draws *= DRAWS_PER_LOCATION_TEST
            count = min(count, max(16 if self.reception else 100, HURRIED_DRAWS // draws))
        return protection(
            trial.people,
            power_w,
            self.reception,
            coverage=trial.target,
            errors=self.errors,
            scenarios=count,
            seed=self.stream(stream),
        )

    def stream(self, index: int) -> int:
        """Separate seeds for screening, sampling and each confirmation, apart from a user's small ones."""
        return 2**40 + 16 * self.seed + index
