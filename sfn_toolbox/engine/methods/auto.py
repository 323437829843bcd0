"""`method="auto"`: the compiled search on all cores, with one of them lent to the bound for a while."""

from __future__ import annotations

import itertools
import math

import numpy as np

from sfn_core.methods import Options
from sfn_core.methods.run import Run
from sfn_core.problem.goal import Clock, Incumbent

from ..bounds.tree import Prover
from ..search.evolve import Search
from ..search.parameters import REPEATABLE_WINDOW

BOUND_SHARE = 0.15  # of one core's time
FEW_NODES_PAY = 100_000  # links; on a larger instance a handful of nodes takes long and proves nothing more
HEAD_START_S = 1e-5  # for each link: the search's, before the bound begins. Its plan then caps the levels
SOON_PROVED = 5000  # links; branching on so few often ends at once
ENUMERABLE = 100_000  # plans
FEW_PLANS = 1000  # so many are simply tried, if the run ends with no optimum,
FEW_PLANS_LINKS = 2_000_000  # as long as they have so many links in all, which takes well under a second
MOST_PROVERS = 4  # threads; more would wait for one another in Python
NEAR = 0.15  # a gap that further branching may close
OPENING_SHARE = 0.05  # of the time, at most: the opening need only give the bound a plan to cap the levels by
ENUMERATION_SHARE = 0.8  # the search keeps the rest, in case the branching does not end
MOST_HEAD_START = 0.3  # of the time, so that the bound runs in a short solve too
LAST_LOOK = 10  # openings
CHECK_SHARE = 0.05  # of the time left: enough to show whether the search still improves,
STILL_IMPROVING_SHARE = 0.5  # in which case it shares that time evenly with the proof
SEARCH_ENOUGH_S = 90.0  # in a longer run the bound keeps its core for the rest,
HOPELESS = 0.5  # unless its gap is wider than this


def open_search(incumbent: Incumbent, options: Options, clock: Clock) -> Search:
    """A brief search, whose plan caps the bound's levels; small cases are then proved at once."""
    search = Search(incumbent, options.seed, options.threads)
    if options.start is not None:
        search.suggest(options.start, options.start_offsets_us)
    if options.max_iterations is None:
        search.run(Clock(min(OPENING_SHARE * clock.left_s, opening_s(incumbent)), parent=clock))
        search.try_plain_plans(Clock(min(OPENING_SHARE * clock.left_s, 4 * opening_s(incumbent)), parent=clock))
    else:
        search.run(clock, options.max_iterations * incumbent.instance.n_stations)
        search.try_plain_plans(clock, options.max_iterations * incumbent.instance.n_stations // 4 + 1)
    return search


def opening_s(incumbent: Incumbent) -> float:
    """About the time that the search needs for a fair plan."""
    return 0.02 + 1e-6 * incumbent.instance.gain.size


def proof_size(incumbent: Incumbent, max_iterations: int) -> tuple[int, int]:
    """The rounds and nodes of the bound in a repeatable run."""
    moves = max(max_iterations * incumbent.instance.n_stations, 20_000)
    links = incumbent.instance.gain.size
    nodes = min(1_000_000 + 10 * moves, 50 * moves) // links if links <= FEW_NODES_PAY else 0
    return min(3 + moves // max(links, 200_000), 12), nodes


def bound_time_s(options: Options, clock: Clock) -> float:
    """The time of the bound in any other."""
    spare_s = (clock.left_s - SEARCH_ENOUGH_S) * (1 if options.threads > 1 else 0.5)
    return max(BOUND_SHARE * clock.left_s * (1 if options.threads > 1 else 0.6), spare_s)


def _plans(incumbent: Incumbent) -> int:
    low, high = incumbent.instance.level_range()
    return math.prod((high - low + 1).tolist())


def _near_a_proof(incumbent: Incumbent) -> bool:
    """Whether the rest of the time is better spent on the bound than on the search."""
    near = incumbent.feasible and incumbent.lower_bound_w >= (1 - NEAR) * incumbent.cost
    return (
        near and incumbent.goal.least_power and not incumbent.proved and incumbent.instance.gain.size <= FEW_NODES_PAY
    )


def _is_hopeless(incumbent: Incumbent) -> bool:
    """Whether the gap is so wide that further branching would tell nothing, while the search may still gain."""
    return (
        incumbent.feasible and incumbent.goal.least_power and incumbent.lower_bound_w < (1 - HOPELESS) * incumbent.cost
    )


def search_and_bound(run: Run) -> None:
    """Search and prove until the plan is optimal or the limit is reached. The phases stand in their order."""
    search = open_search(run.incumbent, run.options, run.clock)
    prover = Prover(run.incumbent, search.links, search.losses)
    is_repeatable = run.options.max_iterations is not None
    try:
        if not (run.options.bound and prover.can_prove):
            if not is_repeatable:
                search.run(run.clock)
            return
        _settle_few_plans(run, search, prover)
        if run.options.max_iterations is not None:
            prover.prove(run.clock, *proof_size(run.incumbent, run.options.max_iterations))
        else:
            _search_beside_the_bound(run, search, prover)
            if _near_a_proof(run.incumbent) and not run.clock.over:
                _finish_the_proof(run, search, prover)
        if not (search.tracking or run.incumbent.optimal or run.clock.stopped):
            _try_every_plan(run.incumbent)
    finally:
        run.statistics.update(search.statistics(), nodes=prover.nodes)


def _settle_few_plans(run: Run, search: Search, prover: Prover) -> None:
    """Where the search only estimates coverage, it may miss the very best of a few plans. Branching does not."""
    if search.tracking and _plans(run.incumbent) <= ENUMERABLE:
        prover.challenge(run.clock.part(ENUMERATION_SHARE), 4 * ENUMERABLE)


def _try_every_plan(incumbent: Incumbent) -> None:
    """Settle a tiny problem by the evaluator alone, so that its status does not depend on the machine's load.

    Where the goal is out of reach, this also finds the plan that comes nearest.
    """
    count = _plans(incumbent)
    if count > FEW_PLANS or count * incumbent.instance.gain.size > FEW_PLANS_LINKS:
        return
    low, high = incumbent.instance.level_range()
    for levels in itertools.product(*map(range, low, high + 1)):
        incumbent.offer(np.array(levels), "bound")
    if incumbent.goal.least_power or not incumbent.feasible:
        incumbent.tighten("bound", power_w=math.inf)  # nothing is cheaper than the plan, if there is one
    else:
        incumbent.tighten("bound", people=incumbent.people)


def _search_beside_the_bound(run: Run, search: Search, prover: Prover) -> None:
    """The main phase. It ends early once the answer is proved, or a proof is near."""
    incumbent = run.incumbent
    phase = run.clock.part(1)
    bound_s = bound_time_s(run.options, run.clock)

    def prove(limit: Clock) -> None:
        whole = Clock(bound_s, parent=limit)
        prover.prove(Clock(BOUND_SHARE * run.clock.limit_s, parent=whole))
        if not (whole.over or incumbent.proved or _is_hopeless(incumbent)):
            prover.prove(whole)
        if incumbent.proved:  # if the target is out of reach, look a little longer for the most coverage
            phase.limit_s = min(phase.limit_s, phase.elapsed_s + LAST_LOOK * opening_s(incumbent))
        phase.stopped = phase.stopped or _near_a_proof(incumbent)

    head_start_s = min(HEAD_START_S * incumbent.instance.gain.size, MOST_HEAD_START * run.clock.left_s)
    search.run(phase, math.inf, prove, head_start_s)


def _finish_the_proof(run: Run, search: Search, prover: Prover) -> None:
    """Make sure of the plan, since a better one shortens the proof, and then give all cores to the bound."""
    cost_before = run.incumbent.cost
    search.run(run.clock.part(CHECK_SHARE))
    if run.incumbent.cost < cost_before:
        search.run(run.clock.part(STILL_IMPROVING_SHARE))
    prover.prove(run.clock, threads=min(run.options.threads, MOST_PROVERS))


def improve(run: Run) -> None:
    """The search alone, from the starting plan, with no time set aside for fresh starts."""
    search = Search(run.incumbent, run.options.seed, run.options.threads, explores=False)
    if run.options.start is not None:
        for _ in range(REPEATABLE_WINDOW):  # as many anneals as are under way at once, before the pool has a plan
            search.suggest(run.options.start)
    sweeps = run.options.max_iterations or math.inf
    try:
        search.run(run.clock, sweeps * run.instance.n_stations)
    finally:
        run.statistics.update(search.statistics(), nodes=0)
