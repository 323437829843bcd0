"""The steps of Algorithm 1 in plain NumPy and CVXPY: the draw (12), our repair, the update (13), and line 14."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np

from ..milp.big_m import build_big_m, count_coefficients
from ..milp.driver import REPEATABLE_NODES, optimise
from ..milp.solvers import adapter_for
from ..problem.goal import Clock, Incumbent
from ..problem.instance import Instance
from ..support.checks import Array
from ..support.errors import InputError
from .run import Run

Plan = tuple[int, ...]  # each station's level
Step = tuple[int, int]  # a station, and its new level

RELAXATIONS_PER_PLAN = 4  # between them, η stays as it is
TAU_FLOOR = 0.01  # the share of τ(0) that keeps τ positive
STEPS_TAKEN = 0.3  # for each station, after each ranking in the repair
REMEMBERED = 100_000  # evaluated plans
LINE_14_COEFFICIENTS = 200_000  # SCIP takes seconds just to load a larger big-M model, and then gains nothing


def construct(run: Run, tau: Array, eta: Callable[[Array, Array], Array], blend: float) -> Array:
    """Line 5: draw a plan by (12)."""
    batch = math.ceil(len(tau) / RELAXATIONS_PER_PLAN)
    return fix_stations(*run.instance.level_range(), tau, eta, blend, batch, run.rng, run.clock)


def fix_stations(
    low: Array,
    high: Array,
    tau: Array,
    eta: Callable[[Array, Array], Array],
    blend: float,
    batch: int,
    rng: np.random.Generator,
    clock: Clock,
) -> Array:
    """Fix one station after another, and ask for η again after each `batch` of fixings."""
    low = low.copy()
    high = high.copy()
    levels = np.arange(tau.shape[1])
    present_eta = eta(low, high)
    while (high > low).any():
        free = (high > low)[:, None] & (levels >= low[:, None]) & (levels <= high[:, None])
        stations, chosen = draw(probabilities(tau, present_eta, blend, free), batch, rng)
        low[stations] = high[stations] = chosen
        if present_eta.any() and (high > low).any() and not clock.over:  # an infeasible relaxation stays so
            present_eta = eta(low, high)
    return low


def probabilities(tau: Array, eta: Array, blend: float, free: Array) -> Array:
    """Equation (12), over the `free` pairs; uniform if no relaxation is feasible."""
    weight = (blend * tau + (1 - blend) * eta) * free
    return weight / weight.sum() if weight.any() else free / free.sum()


def draw(odds: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Up to `count` stations with their levels, as if drawn one by one with these odds.

    Each (station, level) waits an exponential time at the rate of its odds, and the first to come are drawn.
    """
    with np.errstate(divide="ignore", over="ignore"):
        wait = rng.exponential(size=odds.shape) / odds
    first_wait = wait.min(axis=1)
    stations = np.argsort(first_wait)[: min(count, np.isfinite(first_wait).sum())]
    return stations, wait[stations].argmin(axis=1)


def repair(run: Run, levels: Array) -> Array:
    """Make a drawn plan feasible, and then as cheap as single steps can. The paper does not say how: this is ours.

    While the target is missed, it ranks the steps by the people that they gain per watt, and takes the best few. One
    station moves by one level, or rises to the plan's mean power. A step down can gain people too, by removing
    interference. If no step gains anyone, a station may jump to any level.
    """
    figures = run.once(_remembered_figures)
    plan: Plan = tuple(levels.tolist())

    def people_per_watt(step: Step) -> float:
        (cost, people), (new_cost, new_people) = figures(plan), figures(_after(plan, step))
        return (new_people - people) / max(abs(new_cost - cost), 1e-9)

    def gains(step: Step) -> bool:
        return not (run.clock.over or run.goal.met(*figures(plan))) and people_per_watt(step) > 0

    def saves(step: Step) -> bool:
        other = _after(plan, step)
        return not run.clock.over and _cost(run, other) < _cost(run, plan) and run.goal.met(*figures(other))

    def take_the_best(steps: list[Step], helps: Callable[[Step], bool]) -> bool:
        """Ranking is the dear part, so several steps follow each, as long as they still help."""
        nonlocal plan
        ranked = sorted(filter(helps, steps), key=people_per_watt, reverse=True)
        for step in ranked[: math.ceil(STEPS_TAKEN * len(plan))]:
            if helps(step):
                plan = _after(plan, step)
        return bool(ranked)

    while not run.goal.met(*figures(plan)):
        small_steps = _steps(run, plan, reach=1) + _rises_to_the_mean(run, plan)
        if not (take_the_best(small_steps, gains) or take_the_best(_steps(run, plan, reach=math.inf), gains)):
            return np.array(plan)
    while take_the_best(_steps(run, plan, reach=1), saves):  # the fewest people lost for each watt saved
        pass
    return np.array(plan)


def _after(plan: Plan, step: Step) -> Plan:
    station, level = step
    return (*plan[:station], level, *plan[station + 1 :])


def _remembered_figures(run: Run) -> Callable[[Plan], tuple[float, float]]:
    """A plan's cost, and the people that `evaluate` finds covered."""
    return functools.lru_cache(REMEMBERED)(lambda plan: run.incumbent.cost_and_people(np.array(plan)))


def _cost(run: Run, plan: Plan) -> float:
    return run.goal.cost(run.instance, np.array(plan))


def _steps(run: Run, plan: Plan, reach: float) -> list[Step]:
    """The steps in which one station goes off, or moves by at most `reach` levels."""
    lowest, highest = run.instance.level_range()
    return [
        (s, level)
        for s, now in enumerate(plan)
        for level in range(lowest[s], highest[s] + 1)
        if level != now and (level == 0 or abs(level - now) <= reach)
    ]


def _rises_to_the_mean(run: Run, plan: Plan) -> list[Step]:
    """The steps in which one weak station rises to the mean power. From a very low level, the next would win nobody."""
    mean_w = run.instance.power_of(np.array(plan)).mean()
    enough = np.minimum((run.instance.power_levels_w < mean_w).sum(axis=1), run.instance.level_range()[1]).tolist()
    return [(s, enough[s]) for s, now in enumerate(plan) if enough[s] > now + 1]


def gap(power_w: float, people: float, incumbent: Incumbent) -> float:
    """The gap of (13). A plan that misses the target counts as a gap of 1, plus the share that it misses."""
    if people < incumbent.goal.people:
        target = incumbent.goal.people or float(incumbent.instance.population.sum())
        return 1 + (incumbent.goal.people - people) / target
    return 1 - incumbent.lower_bound_w / power_w if power_w else 0.0


def update(tau: Array, first_tau: Array, plans: list[Array], gaps: list[float]) -> Array:
    """Equation (13): reward the fixings of plans whose gap is below the cycle's average, and penalise the others."""
    average = float(np.mean(gaps))
    change = np.zeros(tau.shape)
    for levels, own in zip(plans, gaps, strict=True):
        change[np.arange(len(levels)), levels] += (average - own) / average if average > 0 else 0.0
    return np.maximum(tau + first_tau * change, TAU_FLOOR * first_tau)


def search_neighbourhood(run: Run, plans: list[Array]) -> None:
    """Line 14: the best plan in which each station is off or within one level of a good plan, by a MILP solver.

    It moves on from each better plan that it finds, and then starts from the next of `plans`, while time remains.
    """
    if reason := why_no_big_m(run):
        run.statistics["line_14_left_out"] = reason
        return
    searched = set()
    if run.options.max_iterations is not None:  # a repeatable run has no clock to stop it
        plans = plans[:1]
    for centre in plans:
        while centre.tobytes() not in searched and not (run.clock.over or run.incumbent.proved):
            searched.add(centre.tobytes())
            centre = _best_neighbour(run, centre)
            run.statistics["neighbourhoods"] = len(searched)


def _best_neighbour(run: Run, centre: Array) -> Array:
    """The model holds only the neighbours, which also makes each M smaller."""
    lowest, highest = run.instance.level_range()
    highest = np.minimum(centre + 1, highest)
    windows = _windows_worth_a_row(run.instance, highest)
    if not windows.any():
        return centre
    model = build_big_m(run.instance, run.uncertainty, run.goal, windows, lowest, highest)
    levels = np.arange(model.y.shape[1])
    model.constraints.append(model.y <= ((levels == 0) | (levels >= centre[:, None] - 1)).astype(float))
    model.restricted = True
    nearby = Incumbent(run.instance, run.uncertainty, run.goal, run.clock)
    nearby.offer(centre, "given")
    if nearby.feasible:
        model.constraints.append(model.cost <= nearby.cost)
    nodes = REPEATABLE_NODES if run.options.max_iterations else None
    outcome = optimise(model, nearby, run.clock, adapter_for(run.options.solver), run.options.seed, nodes=nodes)
    run.incumbent.offer(nearby.levels, "neighbourhood")
    run.statistics["solver_status"] = outcome["solver_status"]
    if outcome["interrupted"]:
        raise KeyboardInterrupt
    return nearby.levels


def _windows_worth_a_row(instance: Instance, highest: Array) -> Array:
    """(testpoint, server): the windows that can beat the noise, and do not lie within an earlier one."""
    lag_us = instance.delay_us[:, None, :] - instance.delay_us[:, :, None]  # (testpoint, server, station)
    useful = (lag_us >= 0) & (lag_us <= instance.guard_interval_us)
    most_signal = (useful * (instance.gain * instance.power_of(highest))[:, None, :]).sum(axis=2)
    ends = (lag_us <= instance.guard_interval_us).sum(axis=2)
    within_another = ((lag_us < 0) & (ends[:, None, :] == ends[:, :, None])).any(axis=2)
    return (most_signal >= instance.sir_threshold * instance.noise) & ~within_another


def why_no_big_m(run: Run) -> str | None:
    """Why line 14 cannot be run, if it cannot."""
    try:
        count = count_coefficients(run.instance, run.uncertainty)
    except InputError:
        return f"a {type(run.uncertainty).__name__} has no CVXPY model"
    if count > LINE_14_COEFFICIENTS:
        return f"its CVXPY model would have {count:,} coefficients, past the limit of {LINE_14_COEFFICIENTS:,}"
    return None
