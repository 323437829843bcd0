"""`method="auto"` with free delays: powers alone first, then powers and offsets, then as few offsets as will do."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sfn_core.methods.run import Run
from sfn_core.problem.goal import Clock, Incumbent
from sfn_core.support.checks import Array

from ..bounds.floors import any_offsets, prover_of
from ..search.evolve import Search
from ..search.state import PEOPLE, make_state
from .auto import SOON_PROVED, bound_time_s, proof_size

FIXED_SHARE = 0.12  # of the time goes to the faster search with no offsets, so that they can do no harm
FIXED_NODES = 2000
TIDY_SHARE = 0.04
DOUBT = 0.001  # an offset is put to the evaluator if the search thinks that its loss is within this share of the people


def search_with_delays(run: Run) -> None:
    """The bound is that of `any_offsets`."""
    incumbent = run.incumbent
    options = run.options
    clock = run.clock
    statistics = run.statistics
    limit_us: Any = options.max_delay_us
    search = Search(incumbent, options.seed, options.threads)
    easier = any_offsets(incumbent, limit_us)
    moves = math.inf if options.max_iterations is None else options.max_iterations * len(limit_us)
    prover = prover_of(easier)
    bound_s = 0.6 * bound_time_s(options, clock)
    stop = clock.part(1 - TIDY_SHARE * (2 if search.tracking else 1))

    def prove(limit: Clock) -> None:
        easier.offer(incumbent.levels, "given")
        if options.max_iterations is None:
            prover.prove(Clock(bound_s, parent=limit))
        else:
            prover.prove(limit, *proof_size(easier, options.max_iterations))
        pass_on()

    def pass_on() -> None:
        if incumbent.goal.least_power or not easier.feasible:
            incumbent.tighten("bound", power_w=easier.lower_bound_w)
        incumbent.tighten("bound", people=easier.upper_bound_people)

    try:
        if options.start is not None:
            search.suggest(options.start)
        search.run(clock.part(FIXED_SHARE), max(moves * FIXED_SHARE, 1))
        search.try_plain_plans(clock.part(FIXED_SHARE / 2), max(moves * FIXED_SHARE, 1))
        if incumbent.instance.gain.size <= SOON_PROVED:
            fixed = Incumbent(incumbent.instance, incumbent.uncertainty, incumbent.goal, clock)
            fixed.offer(incumbent.levels, "given")
            prover_of(fixed).challenge(clock.part(FIXED_SHARE), FIXED_NODES)
            incumbent.offer(fixed.levels, "bound")
        search.free_delays(limit_us)
        search.suggest(incumbent.levels, incumbent.offsets_us)
        search.run(stop, moves, prove if options.bound and math.isinf(moves) else None, 0.3 * stop.left_s)
        if options.bound and not math.isinf(moves):
            prove(clock)
        pass_on()
        tidy(incumbent, search, clock.part(1) if math.isfinite(moves) else Clock(clock.left_s + 1.0))
    finally:
        incumbent.offsets_us = incumbent.offsets_us * (incumbent.levels > 0) + 0.0
        statistics.update(search.statistics(), nodes=prover.nodes)


def tidy(incumbent: Incumbent, search: Search, clock: Clock) -> None:
    """Set to 0 every offset that the goal can do without."""
    tracking = search.tracking
    levels = incumbent.levels
    on = incumbent.levels > 0
    assert tracking is not None
    state = make_state(search.links, search.losses)
    everyone = float(incumbent.instance.population.sum())
    needed = min(incumbent.goal.people, incumbent.people)

    def estimate(offsets_us: Array) -> float:
        tracking.load(state, levels, offsets_us)
        return float(state.totals[PEOPLE])

    def take(offsets_us: Array) -> bool:
        if (
            clock.over
            or estimate(offsets_us) - estimate(incumbent.offsets_us) + DOUBT * everyone < needed - incumbent.people
        ):
            return False
        return incumbent.retime(offsets_us, needed, search.trusts)

    if take(np.zeros(len(levels))):
        return
    incumbent.offsets_us = incumbent.offsets_us * on
    changed = True
    while changed:
        # Only differences matter, so a common shift may bring more stations to 0.
        offsets_us = incumbent.offsets_us
        limit_us = tracking.field.limit_us
        shifts = [(offsets_us - shift) * on for shift in np.unique(offsets_us[on])]
        allowed = [trial for trial in shifts if (np.abs(trial) <= limit_us).all()]
        best = min([offsets_us, *allowed], key=np.count_nonzero)
        changed = best is not offsets_us and take(best)
        for s in np.argsort(np.abs(incumbent.offsets_us)):
            changed |= bool(incumbent.offsets_us[s]) and take(incumbent.offsets_us * (np.arange(len(levels)) != s))
