"""Continuation: solve the problem with most of its interference taken away, and then bring that back in steps.

Where stations interfere, each rise in power calls for others. A search that is short of its target then drifts to
high powers everywhere, and past a plan in which the stations just stay clear of one another. With less interference
that plan has room around it, and is found. Each step then starts from the plans of the one before.

On ordinary networks it gains nothing and can do harm, so it runs only with `solve(continuation=True)`.
"""

from __future__ import annotations

import math
from dataclasses import replace

from sfn_core.problem.evaluation import evaluate
from sfn_core.problem.goal import Clock, Incumbent
from sfn_core.problem.instance import Instance

from . import parameters as tuned
from .evolve import Search

Steps = tuple[tuple[float, float], ...]


def is_possible(search: Search, clock: Clock) -> bool:
    """Whether the problem is one that kicks can handle."""
    return search.goal.least_power and not (search.tracking or search.goal.obligations or clock.over)


def interference_matters(search: Search) -> bool:
    """Whether one of the best plans would lose clearly more people under twice the interference."""
    incumbent = search.incumbent
    harsher = with_interference(incumbent.instance, 2.0)
    everyone = harsher.population.sum()
    for plan in search.pool[: tuned.FEWEST_IN_POOL]:
        people = evaluate(harsher, harsher.power_of(plan.levels), incumbent.uncertainty).people_covered
        if plan.people - people > tuned.INTERFERENCE_MATTERS * (everyone - plan.people):
            return True
    return False


def run_continuation(search: Search, clock: Clock, time_share: float) -> None:
    """Search the steps with a pool of their own, and then hand that pool to `search`.

    The steps take a share of the time. If only the last one fails, the later ones are tried again, in further time.
    """
    real = search.incumbent
    eased = Search(real, int(search.rng.integers(2**63)), search.threads, links=search.links)
    eased.kick_odds = tuned.KICKS
    eased.most_islands = 1
    eased.thermostat_odds = 1.0  # the rule for the temperature takes no account of the steps
    eased.near_miss = tuned.CONTINUATION_NEAR_MISS
    eased.learn_from(search)
    longest_s = tuned.MOST_CONTINUATION_SWEEPS * len(search.links.lowest) / eased.speed()
    whole_s = min(time_share * clock.left_s, longest_s)
    try:
        if _search_steps(eased, real, tuned.EARLY_STEPS, whole_s, clock):
            pool = eased.pool
            cost_cap = eased.cost_cap
            for _ in range(tuned.LATE_ATTEMPTS):
                eased.pool = pool
                eased.cost_cap = cost_cap
                if not _search_steps(eased, real, tuned.LATE_STEPS, whole_s, clock):
                    break
                if real.feasible and real.cost <= eased.cost_cap:
                    break
        if eased.incumbent is not real:
            _set_interference(eased, real, 1.0)
    finally:
        search.learn_from(eased)

    for plan in eased.pool:
        search.add_to_pool(plan)
    if any(plan is search.pool[0] for plan in eased.pool):  # it leads, so the rest of the time refines it
        search.kick_odds = tuned.KICKS
        search.explore = 0.0


def _search_steps(eased: Search, real: Incumbent, steps: Steps, whole_s: float, clock: Clock) -> bool:
    """Search under one share of the interference after another. Return False if that was given up."""
    cost_before = math.inf
    for share, time_share in steps:
        _set_interference(eased, real, share)
        eased.run(Clock(time_share * whole_s, parent=clock))
        if clock.over or not eased.pool:
            return False
        if share == 1:
            break
        best = eased.pool[0]
        real.offer(best.levels, "search")  # it may hold under all of the interference already
        if share == tuned.JUDGED_AT and best.power_w > tuned.GIVE_UP_GROWTH * cost_before:
            return False
        cost_before = best.power_w
        eased.cost_cap = tuned.CONTINUATION_GROWTH * cost_before
        eased.explore = 0.0
    return True


def _set_interference(eased: Search, real: Incumbent, share: float) -> None:
    """Give the search another share of the interference, and evaluate its pool under that."""
    instance = with_interference(real.instance, share)
    eased.incumbent = real if share == 1 else Incumbent(instance, real.uncertainty, real.goal, real.clock)
    eased.links = eased.links._replace(delta=instance.sir_threshold)
    eased.pool = [replace(plan, people=eased.incumbent.offer(plan.levels, "search")[1]) for plan in eased.pool]


def with_interference(instance: Instance, share: float) -> Instance:
    """The instance with a share of the interference between its own stations: δ falls, and δ·N stays as it is."""
    data = instance.data
    raised = {name: data[name] / share for name in ("noise", "foreign_w") if name in data}
    return Instance(data.assign(raised | {"sir_threshold": share * data["sir_threshold"]}), instance.metadata)
