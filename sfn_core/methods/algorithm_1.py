"""The paper's Algorithm 1, line for line. `docs/paper.md` lists our corrections, and the steps that are ours."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from ..milp.solvers import check_solver
from ..problem.coverage_model import CoverageModel, methods_for
from ..problem.goal import Goal
from ..problem.instance import Instance
from ..support import checks
from ..support.checks import Array
from ..support.errors import InputError
from . import Options, plain_steps
from .choice import Method, refuse_unknown
from .plain_steps import gap
from .recorder import Recorder
from .relaxation import check_size, scores
from .run import Run

STEPS = ("relaxation", "construct", "repair", "update", "neighbourhood")


class Engine:
    """What runs the steps. This one builds a plan after another, and has nothing to compile."""

    def prepare(self, instance: Instance, model: CoverageModel, options: Options, algorithm: Algorithm1) -> Method:
        """Refuse a problem that the steps cannot take, and describe them for the result's record."""
        if algorithm.relaxation is scores:
            check_size(instance)
        return Method(algorithm, {"method": "Algorithm1", "solver": check_solver(options.solver)})

    def map(self, build: Callable[[Run], Array], runs: list[Run]) -> list[Array]:
        """One plan for each run."""
        return [build(run) for run in runs]


def _default(step: Callable[..., Any]) -> Any:
    """A plain default would make the step a method of the class."""
    return field(default_factory=lambda: step)


@dataclass(frozen=True)
class Algorithm1:
    """The paper's hybrid metaheuristic, as a method for `solve`. Each of its steps is an argument.

    The default steps are plain CVXPY and NumPy, for up to about 60 stations. `fast_algorithm_1` gives compiled ones.
    In every step, a plan is each station's level, and τ and η are arrays of shape (n_stations, n_levels).

    Parameters
    ----------
    blend : float, default 0.5
        The weight of τ against η in (12), from 0 to 1. The paper calls it α.
    gamma : int, default 5
        The plans built in each cycle.
    construction_share : float, default 5 / 6
        The share of the time before line 14.
    relaxation : callable, optional
        `relaxation(run, low, high, robust)` scores each (station, level), with each station held between two levels.
        The robust scores are τ(0), and the nominal ones η.
    construct : callable, optional
        `construct(run, tau, eta, blend)` draws a plan by (12). `eta(low, high)` gives η under the fixings so far.
    repair : callable, optional
        `repair(run, levels)` returns a feasible plan near the one drawn.
    update : callable, optional
        `update(tau, first_tau, plans, gaps)` returns the next τ, by (13).
    neighbourhood : callable, optional
        `neighbourhood(run, plans)` searches around the best plans, the best first, and offers what it finds to the run.
    engine : Engine, optional
        What runs the steps. By default one core does.

    Examples
    --------
    >>> import sfn_core as sfn
    >>> no_learning = sfn.Algorithm1(update=lambda tau, first_tau, plans, gaps: tau)
    >>> sfn.solve(sfn.load_instance("tiny"), sfn.Multiband(), method=no_learning, max_iterations=3).total_power_w
    80.0
    """

    blend: float = 0.5
    gamma: int = 5
    construction_share: float = 5 / 6
    relaxation: Callable[..., Array] = _default(scores)
    construct: Callable[..., Array] = _default(plain_steps.construct)
    repair: Callable[[Run, Array], Array] = _default(plain_steps.repair)
    update: Callable[[Array, Array, list[Array], list[float]], Array] = _default(plain_steps.update)
    neighbourhood: Callable[[Run, list[Array]], None] = _default(plain_steps.search_neighbourhood)
    engine: Engine = field(default_factory=Engine, repr=False, compare=False)

    def __call__(self, run: Run) -> None:
        """The listing. With `max_iterations`, that many cycles are run."""
        _refuse_other_goals(run.uncertainty, run.goal, run.options)
        record = Recorder(run)
        construction = run.part(1.0 if self._has_no_line_14(run) else self.construction_share)
        tau = first_tau = self._scores(construction, *run.instance.level_range(), robust=True)  # line 1
        best = run.incumbent  # line 2
        while record.another_cycle(construction, tau):  # line 3
            plans = self.engine.map(partial(self._feasible_plan, tau), construction.spawn(self.gamma))  # lines 4, 5
            gaps = [gap(*record.offer(plan), best) for plan in plans]  # lines 6 to 10
            tau = _checked_scores("update", self.update(tau, first_tau, plans, gaps), run)  # line 12
        if self.construction_share < 1 and not (run.clock.over or best.proved):
            self.neighbourhood(run, [best.levels, *record.runners_up])  # line 14
        record.phase_ended("neighbourhood")

    def _has_no_line_14(self, run: Run) -> bool:
        """Whether the plain step would find its model too large, and leave its time unused."""
        is_plain = self.neighbourhood is plain_steps.search_neighbourhood and self.construction_share < 1
        if is_plain and (reason := plain_steps.why_no_big_m(run)):
            run.statistics["line_14_left_out"] = reason
        return "line_14_left_out" in run.statistics

    def _feasible_plan(self, tau: Array, run: Run) -> Array:
        """Line 5."""
        eta = partial(self._scores, run, robust=False)
        drawn = _checked_plan("construct", self.construct(run, tau, eta, self.blend), run)
        return _checked_plan("repair", self.repair(run, drawn), run)

    def _scores(self, run: Run, low: Array, high: Array, robust: bool) -> Array:
        return _checked_scores("relaxation", self.relaxation(run, low, high, robust), run)

    def __post_init__(self) -> None:
        object.__setattr__(self, "blend", checks.share("blend", self.blend))
        object.__setattr__(self, "gamma", checks.whole("gamma", self.gamma, 1))
        object.__setattr__(self, "construction_share", checks.share("construction_share", self.construction_share))
        for step in STEPS:
            if not callable(getattr(self, step)):
                raise InputError(f"{step} must be a function, not {getattr(self, step)!r}; see help(Algorithm1).")

    def _prepare(
        self, instance: Instance, model: CoverageModel, goal: Goal, options: Options, given: dict[str, Any]
    ) -> Method:
        """What `solve` calls before the clock starts."""
        _refuse_other_goals(model, goal, options)
        refuse_unknown("Algorithm1", given, ["solver"], " An Algorithm1 has settings of its own; give them to it.")
        ready = self.engine.prepare(instance, model, replace(options, **given), self)
        settings = {name: getattr(self, name) for name in ("blend", "gamma", "construction_share")}
        for step in STEPS:
            function = getattr(self, step)
            if not getattr(function, "__module__", "").startswith("sfn_"):
                settings[step] = getattr(function, "__name__", type(function).__name__)
        return ready._replace(settings=ready.settings | settings)


def _refuse_other_goals(model: CoverageModel, goal: Goal, options: Options) -> None:
    if not goal.least_power:
        raise InputError(f"Algorithm 1 ('hybrid') is for least power, and takes no budget. {methods_for(model)}")
    if options.max_delay_us is not None:
        raise InputError(f"Algorithm 1 ('hybrid') needs fixed delays, and takes no max_delay_us. {methods_for(model)}")


def _checked_scores(step: str, values: Array, run: Run) -> Array:
    return checks.array(f"What {step} returned", values, run.instance.power_levels_w.shape, "(station, level)")


def _checked_plan(step: str, levels: Array, run: Run) -> Array:
    """Compiled steps check no index, so a plan from any step is checked before it goes on."""
    lowest, highest = run.instance.level_range()
    name = f"The plan from {step}"
    levels = checks.indices(name, levels, *run.instance.power_levels_w.shape)
    if levels.shape != lowest.shape or (levels < lowest).any():
        raise InputError(f"{name} must give each station one of its allowed levels.")
    return levels.clip(max=highest).astype("int64")  # padding repeats a station's top level
