"""Line 14 of Algorithm 1: each station may go off, or one level up or down, and a MILP solver finds the best such plan.

As one model over the whole network, that times out. So it is solved for a dozen nearby stations at a time, with the
others fixed. Only the testpoints that those can change are in the model.
"""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from sfn_core.methods import Options
from sfn_core.methods.run import Run
from sfn_core.milp.driver import REPEATABLE_NODES, optimise
from sfn_core.milp.solvers import adapter_for
from sfn_core.problem.adversary import worst_assignment
from sfn_core.problem.evaluation import signed_gains
from sfn_core.problem.goal import Clock, Goal, Incumbent
from sfn_core.problem.instance import Instance
from sfn_core.support.checks import Array

from ..layout.links import Links
from ..milp.tight import build

GROUP = 12  # stations that may change at once
GROUP_TIME_SHARE = 0.15  # of line 14's time, at most, for one group
FEWEST_GROUPS = 2  # in a run that is limited by work
PLANS_PER_GROUP = 7  # there, a group counts as so many plans, which take about as long to build


class Part(NamedTuple):
    """A neighbourhood as a small problem of its own."""

    stations: Array  # their numbers in the whole network
    levels: Array  # (station, choice): the whole network's level for each of its own; choice 0 is off
    incumbent: Incumbent


def search_neighbourhood(incumbent: Incumbent, options: Options, clock: Clock) -> dict[str, Any]:
    """The paper's form: one model in which every station may change."""
    instance = incumbent.instance
    centre = incumbent.levels
    low, high = instance.level_range()
    cap_w = incumbent.cost if incumbent.feasible else math.inf
    ranges = low, np.minimum(high, centre + 1)
    try:
        model = build(
            instance, incumbent.uncertainty, incumbent.goal, ranges, cap_w, instance.power_of(centre), True, clock
        )
    except TimeoutError:
        return {"solver_status": "timelimit"}
    levels = np.arange(model.y.shape[1])
    model.constraints.append(model.y <= ((levels == 0) | (levels >= centre[:, None] - 1)).astype(float))
    model.restricted = True
    nodes = REPEATABLE_NODES if options.max_iterations else None
    return optimise(model, incumbent, clock, adapter_for(options.solver), options.seed, "neighbourhood", nodes)


def search_nearby(run: Run, links: Links, runners_up: list[Array], plans_worth: float) -> dict[str, Any]:
    """Solve one group of stations after another around the best plan, while time or so many plans' work remains."""
    record: dict[str, Any] = {"neighbourhoods": 0, "improving_neighbourhoods": 0}
    movable = np.flatnonzero(links.highest > links.lowest)
    if len(movable) <= GROUP:
        _search_from_each(run, movable, [run.incumbent.levels, *runners_up], record)
        return record
    group_limit_s = GROUP_TIME_SHARE * run.clock.left_s
    most = max(plans_worth / PLANS_PER_GROUP, FEWEST_GROUPS)
    stop = run.clock.part(1)

    def keep_searching(rng: np.random.Generator) -> None:
        while record["neighbourhoods"] < most and not (stop.over or run.incumbent.proved):
            centre = run.incumbent.levels
            group = _nearby_stations(links, centre, rng)
            best = _best_neighbour(run, centre, group, Clock(group_limit_s, parent=stop), record)
            # Another thread may have improved the plan meanwhile, and the two changes may hold together.
            merged = np.where(best != centre, best, run.incumbent.levels)
            for levels in (best, merged) if (best != centre).any() else ():
                run.incumbent.offer(levels, "neighbourhood")

    threads = 1 if run.options.max_iterations else run.options.threads
    with ThreadPoolExecutor(threads) as workers:
        try:
            list(workers.map(keep_searching, run.rng.spawn(threads)))
        finally:
            stop.stopped = True
    return record


def _search_from_each(run: Run, group: Array, plans: list[Array], record: dict[str, Any]) -> None:
    """On a network of one group: from each plan in turn, move to the best neighbour until there is no better one."""
    searched = set()
    for centre in plans:
        while centre.tobytes() not in searched and not (run.clock.over or run.incumbent.proved):
            searched.add(centre.tobytes())
            centre = _best_neighbour(run, centre, group, run.clock, record)
            run.incumbent.offer(centre, "neighbourhood")


def _nearby_stations(links: Links, levels: Array, rng: np.random.Generator) -> Array:
    """A station on air, and some of those that serve the most similar testpoints; sometimes in two places."""
    movable = links.highest > links.lowest
    on_air = np.flatnonzero(movable & (levels > 0) if (movable & (levels > 0)).any() else movable)
    places = rng.choice(on_air, rng.integers(1, 4))
    # Nearer stations, and those on air, are the likelier.
    distance = np.full(len(levels), 1e6)
    for station in places:
        neighbours = links.neighbours[station]
        distance[neighbours] = np.minimum(distance[neighbours], 1 + np.arange(len(neighbours)))
    distance = distance * rng.exponential(size=len(levels)) / np.where(levels > 0, 3, 1)
    distance[places] = 0
    return np.argsort(np.where(movable, distance, np.inf), kind="stable")[:GROUP]


def _best_neighbour(run: Run, centre: Array, group: Array, clock: Clock, record: dict[str, Any]) -> Array:
    """The best plan found that differs from `centre` only in the `group`, each going off or one level up or down."""
    record["neighbourhoods"] += 1
    part = _part(run.incumbent, centre, group, clock)
    own = part.incumbent
    before = (own.cost, own.people)
    try:
        ranges = own.instance.level_range()
        cap = own.cost if own.feasible else math.inf
        model = build(
            own.instance, own.uncertainty, own.goal, ranges, cap, own.instance.power_of(own.levels), True, clock
        )
    except TimeoutError:
        return centre
    options = run.options
    nodes = REPEATABLE_NODES if options.max_iterations else None
    outcome = optimise(model, own, clock, adapter_for(options.solver), options.seed, "nearby", nodes, audit=_no_audit)
    record["solver_status"] = outcome["solver_status"]
    if outcome["interrupted"]:
        raise KeyboardInterrupt
    if (own.cost, own.people) == before:
        return centre
    record["improving_neighbourhoods"] += 1
    best = centre.copy()
    best[part.stations] = part.levels[np.arange(len(part.stations)), own.levels]
    return best


def _no_audit(incumbent: Incumbent, clock: Clock) -> None:
    """A group's bound is never reported, so it needs none."""


def _part(whole: Incumbent, centre: Array, group: Array, clock: Clock) -> Part:
    """The stations that are on air or in the group, with their few choices, and the testpoints that are in doubt."""
    instance = whole.instance
    lowest, highest = instance.level_range()
    in_group = np.isin(np.arange(len(centre)), group)
    low = np.where(in_group, lowest, centre)
    high = np.where(in_group, np.minimum(centre + 1, highest), centre)
    # Stations that are off can absorb the set's lower counts, so enough of them stay in the model.
    spare = np.flatnonzero(high == 0)[: whole.uncertainty.adversary(len(centre)).lower.sum()]
    stations = np.union1d(np.flatnonzero(high > 0), spare)
    first_on = np.where(in_group, np.maximum(centre - 1, 1), centre)
    levels = np.minimum(np.column_stack([0 * centre, first_on, first_on + 1, first_on + 2]), high[:, None])[stations]

    safe = _surely_covered(whole, centre, low, high)
    safe[instance.population.argmax()] = False  # an instance needs some people
    rows = np.flatnonzero(~safe)
    excess = instance.interference_excess
    small = Instance.from_arrays(
        gain=instance.gains(rows, stations)[0],
        delay_us=instance.delay_us[np.ix_(rows, stations)],
        population=instance.population[rows],
        power_levels_w=instance.power_levels_w[stations[:, None], levels],
        noise=instance.noise,
        sir_threshold=instance.sir_threshold,
        guard_interval_us=instance.guard_interval_us,
        must_stay_on=low[stations] > 0,
        interference_excess=None if excess is None else excess[np.ix_(rows, stations)],
        deviation_scale=instance.deviation_scale[np.ix_(rows, stations)],
    )
    costs = None if whole.goal.table is None else whole.goal.table[stations[:, None], levels]
    obligations = whole.goal.obligations and whole.goal.obligations.part(rows, stations)
    goal = Goal(whole.goal.people - instance.population[safe].sum(), table=costs, obligations=obligations)
    incumbent = Incumbent(small, whole.uncertainty, goal, clock)
    incumbent.offer((levels == centre[stations, None]).argmax(axis=1), "start")
    return Part(stations, levels, incumbent)


def _surely_covered(whole: Incumbent, centre: Array, low: Array, high: Array) -> Array:
    """The testpoints whose present window holds even with its useful stations low, and the others high."""
    instance = whole.instance
    evaluation = whole.evaluate(centre)
    covered = np.flatnonzero(evaluation.covered)
    per_watt = signed_gains(instance, covered, evaluation.server[covered])
    terms = per_watt * np.where(per_watt > 0, instance.power_of(low), instance.power_of(high))
    adversary = whole.uncertainty.adversary(len(centre))
    need = instance.sir_threshold * instance.noise * (1 + 1e-9)
    # Most are settled by moving every term to its worst, or by moving none. The rest need the set's own worst case.
    scale = instance.deviation_scale[covered]
    margin = np.minimum(*(terms * (1 + scale * f) for f in adversary.deviations[[0, -1]])).sum(axis=1)
    for i in np.flatnonzero((margin < need) & (terms.sum(axis=1) >= need)):
        margin[i] = terms[i] @ (1 + worst_assignment(adversary, terms[i], scale[i]))
    safe = np.zeros(instance.n_testpoints, bool)
    safe[covered[margin >= need]] = True
    return safe
