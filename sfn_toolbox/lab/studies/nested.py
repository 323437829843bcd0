"""Solving several uncertainty sets together, so that their prices are not search noise."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import numpy as np

from sfn_core.problem.coverage_model import CoverageModel
from sfn_core.problem.instance import Instance
from sfn_core.problem.result import Result
from sfn_core.problem.uncertainty import PAPER_MODELS
from sfn_core.support import checks, stop
from sfn_core.support.checks import Array
from sfn_toolbox.engine.methods.auto import improve
from sfn_toolbox.engine.methods.protected_plan import ProtectedPlan
from sfn_toolbox.planner.homes.planning import solve_network

WAY_BACK = 0.2  # the share of a set's effort that starts from the plan of the next smaller set
SCALES = 1.25 ** np.arange(-3, 3.5, 0.5)  # from about a half to about twice
Plan = TypeVar("Plan", Result, ProtectedPlan)


def whole(run: Plan) -> Plan:
    """A run that Ctrl-C did not cut short. That ends one solve quietly, but must end a study as a whole.

    After a notebook's Stop, the study goes on in a hurry instead, and says that it was interrupted.
    """
    if was_interrupted(run) and not stop.stopped():
        raise KeyboardInterrupt
    return run


def was_interrupted(run: Result | ProtectedPlan) -> bool:
    """Whether Ctrl-C or Stop ended a run."""
    return bool(run.statistics.get("interrupted")) if isinstance(run, Result) else run.interrupted


def solve_nested_whole(instance: Instance, sets: Mapping[str, CoverageModel], **options: Any) -> dict[str, Result]:
    """`solve_nested`, for a study."""
    return _both_ways(instance, sets, options, whole)


def solve_nested(
    instance: Instance, sets: Mapping[str, CoverageModel] = PAPER_MODELS, **options: Any
) -> dict[str, Result]:
    """Solve each set, the last first, from the plan before; and then pass plans back the other way.

    A plan is scaled as it is passed on, since a Full plan with 0.8 of each power is a Det plan. In the end every set
    gets the best of all the plans. So search noise never puts a set's power above that of a set which contains it.
    After an interrupt, the sets that are left get a moment each, and their results say so.

    Parameters
    ----------
    instance : Instance
        The network.
    sets : mapping of str to CoverageModel, optional
        The sets by name, the smallest first. By default the paper's Det, Multi and Full.
    **options : dict
        Further arguments of `solve`. A limit on time or iterations is for each set, over both ways.

    Returns
    -------
    dict of str to Result
        Each set's plan.
    """
    return _both_ways(instance, sets, options, lambda result: result)


def _both_ways(
    instance: Instance, sets: Mapping[str, CoverageModel], options: dict[str, Any], checked: Callable[[Result], Result]
) -> dict[str, Result]:
    names = list(sets)
    start = options.pop("start", None)
    goes_back = options.get("method", "auto") == "auto" and options.get("max_delay_us") is None
    goes_back = goes_back and not instance.has_homes  # the way back would plan for the testpoints
    results: dict[str, Result] = {}
    for name in reversed(names):
        share = 1 - WAY_BACK if goes_back and name != names[0] else 1.0
        if results:
            start = scaled_for(sets[name], start)
        with stop.hurried(any(map(was_interrupted, results.values()))):
            start = results[name] = checked(
                solve_network(instance, sets[name], start=start, **_limited(options, share))
            )

    for smaller, name in itertools.pairwise(names if goes_back else ()):
        if results[name].status not in ("optimal", "infeasible"):
            back: dict[str, Any] = _limited(options, WAY_BACK) | {"method": improve, "bound": False}
            with stop.hurried(any(map(was_interrupted, results.values()))):
                again = solve_network(instance, sets[name], start=scaled_for(sets[name], results[smaller]), **back)
            best = best_of(results[name], [checked(again)])
            cut_short = {"interrupted": was_interrupted(best) or was_interrupted(again)}
            results[name] = dataclasses.replace(best, statistics=best.statistics | cut_short)
    return {name: best_of(results[name], results.values()) for name in names}


def _limited(options: dict[str, Any], share: float) -> dict[str, Any]:
    """The options of `solve`, with a share of their time and iterations."""
    limited = dict(options)
    time_limit = options.get("time_limit")
    if options.get("max_iterations") is not None:
        limited["max_iterations"] = math.ceil(share * checks.whole("max_iterations", options["max_iterations"], 1))
    elif time_limit is None:
        time_limit = checks.DEFAULT_TIME_LIMIT_S
    if time_limit not in (None, math.inf):
        limited["time_limit"] = share * checks.number("time_limit", time_limit, 0, above=True)
    return limited


def scaled_for(model: CoverageModel, plan: Result) -> Result:
    """A plan as a start under another model: the best of it, and of it with all powers scaled alike."""
    instance = plan.instance
    scaled = np.unique([instance.levels_of(plan.power_w * scale) for scale in SCALES], axis=0)
    as_it_is = dataclasses.replace(plan, uncertainty=model.resolve(instance), status="not_found")
    return best_of(as_it_is, [dataclasses.replace(plan, power_w=instance.power_of(levels)) for levels in scaled])


def solve_beside(
    instance: Instance, sets: Mapping[str, CoverageModel], known_w: Mapping[str, Array] | None, **options: Any
) -> dict[str, Result]:
    """`solve_nested`, where Det, Multi and Full keep their known plans, so that all studies price alike.

    A known plan that misses the target is not kept.

    Parameters
    ----------
    instance : Instance
        The network.
    sets : mapping of str to CoverageModel
        The sets by name, the smallest first.
    known_w : mapping of str to array of shape (n_stations,)
        The powers in watts of known plans for "Det", "Multi" and "Full", to price against. See `plans_of`.
    **options : dict
        Further arguments of `solve`.

    Returns
    -------
    dict of str to Result
        Each set's plan.
    """
    results = solve_nested_whole(instance, sets, **options)
    known_w = known_w or {}
    kept: dict[CoverageModel, Array] = {PAPER_MODELS[name]: power_w for name, power_w in known_w.items()}
    return {
        name: _with_known_plan(result, kept.get(sets[name])) or best_of(result, known_w.values())
        for name, result in results.items()
    }


def _with_known_plan(result: Result, power_w: Array | None) -> Result | None:
    """`result` with this plan in place of its own, if the evaluator finds that it meets the goal."""
    if power_w is None:
        return None
    known = dataclasses.replace(result, power_w=power_w, delay_offset_us=np.zeros(len(power_w)), status="feasible")
    return known if known.meets_goal else None


def best_of(result: Result, plans: Iterable[Array | Result]) -> Result:
    """`result`, with the best of `plans` in place of its own if the evaluator prefers it."""
    for plan in plans:
        own = (plan.power_w, plan.delay_offset_us) if isinstance(plan, Result) else (plan, np.zeros(len(plan)))
        rival = dataclasses.replace(result, power_w=own[0], delay_offset_us=own[1])
        if result.goal.least_power and rival.objective_value > result.objective_value and result.meets_goal:
            continue  # it cannot win, so it need not be evaluated
        if result.status != "optimal" and _rank(rival) < _rank(result):
            rival = dataclasses.replace(rival, statistics=result.statistics | {"plan_from_another_run": True})
            result = rival.judged() if rival.meets_goal or rival.instance.has_homes else rival
    return result


def _rank(result: Result) -> tuple[float, ...]:
    """Lower is better."""
    goal = result.goal
    if not result.instance.has_homes:
        return goal.rank(result.objective_value, goal.counted(result.evaluation, result.power_w))
    by_cost = result.meets_goal and goal.least_power
    return (not result.meets_goal, result.objective_value if by_cost else -result.coverage)
