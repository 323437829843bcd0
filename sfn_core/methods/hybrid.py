"""`method="hybrid"`: the paper's Algorithm 1, kept as a baseline. `docs/paper.md` lists the corrections."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..formulations.backend import optimise
from ..formulations.tight import build
from ..layout.links import make_links, make_losses
from ..problem.goal import Clock, Incumbent
from ..problem.uncertainty import Nominal
from ..support.checks import Array
from . import Options
from .measures import Probe, attractiveness
from .run import Run

LITERAL_LIMIT = 200_000  # testpoints × (stations × levels)²: about a second a plan
TAU_FLOOR = 0.01  # the share of τ(0) that keeps τ positive
SNAPSHOTS = 40


def algorithm_1(run: Run) -> None:
    """Lines 1 to 15. With `max_iterations`, that many cycles are run."""
    incumbent = run.incumbent
    options = run.options
    clock = run.clock
    statistics = run.statistics
    instance = incumbent.instance
    links = make_links(incumbent.instance, incumbent.goal.table)
    small = instance.n_testpoints * instance.power_levels_w.size**2 <= LITERAL_LIMIT
    literal = options.form == "literal" or (options.form == "auto" and small)
    statistics.update(form="literal" if literal else "scalable", plans=[], tau=[], tau_cycle=[], phase_end_s={})
    construction = clock.part(options.construction_share)
    robust, nominal = (
        Probe(links, make_losses(uncertainty, instance.n_stations), incumbent.goal.people, literal)
        for uncertainty in (incumbent.uncertainty, Nominal())
    )
    first_w = links.cost[:, 1]
    scale_w = float(np.median(first_w[first_w > 0])) if first_w.any() else 1.0

    values_w = robust.values_w(links.lowest, links.highest, construction.part(0.2), rounds=8)  # line 1
    incumbent.tighten("relaxation", power_w=robust.bound_w)
    statistics["phase_end_s"]["relaxation"] = clock.elapsed_s
    first_tau = tau = attractiveness(values_w, scale_w)
    root_w = nominal.values_w(links.lowest, links.highest, construction.part(0.2), rounds=8)
    root_warm = nominal.warm
    rng = np.random.default_rng(options.seed)
    cycle = 0
    while not construction.over and cycle < (options.max_iterations or math.inf):  # line 3
        _snapshot(statistics, cycle, tau)
        plans = []
        gaps = []
        for _ in range(options.gamma):
            nominal.warm = root_warm
            if options.guide == "uniform":
                levels = rng.integers(links.lowest, links.highest + 1)
            else:
                levels = construct(tau, root_w, nominal, options.blend, scale_w, rng, construction)  # line 5
            power_w, people = incumbent.offer(levels, "construction")  # lines 6 to 10
            statistics["plans"].append([clock.elapsed_s, cycle, power_w, people / float(instance.population.sum())])
            plans.append(levels)
            gaps.append(gap(power_w, people, incumbent))
            if construction.over:
                break
        tau = update(tau, first_tau, plans, gaps) if options.guide == "learned" else tau  # line 12
        cycle = cycle + 1
        if incumbent.proved:
            break
    statistics["phase_end_s"]["construction"] = clock.elapsed_s
    statistics.update(cycles=cycle, relaxations=robust.solves + nominal.solves)
    del robust, nominal
    if options.construction_share < 1 and not (clock.over or incumbent.proved):
        statistics.update(search_neighbourhood(incumbent, options, clock))  # line 14
    statistics["phase_end_s"]["neighbourhood"] = clock.elapsed_s


def construct(
    tau: Array, values_w: Array, nominal: Probe, blend: float, scale_w: float, rng: np.random.Generator, clock: Clock
) -> Array:
    """Fix one station after another by (12), with η from the nominal relaxation under the fixings so far."""
    links = nominal.relaxation.links
    low = links.lowest.copy()
    high = links.highest.copy()
    levels = np.arange(tau.shape[1])
    eta = attractiveness(values_w, scale_w)
    while (high > low).any():
        free = (high > low)[:, None] & (levels >= low[:, None]) & (levels <= high[:, None])
        odds = probabilities(tau, eta, blend, free)
        station, level = divmod(int(rng.choice(odds.size, p=odds.ravel())), len(levels))
        low[station] = high[station] = level
        # A fixing that the LP's solution already obeys leaves that solution optimal.
        obeyed = not nominal.literal and nominal.warm is not None and nominal.warm.y[station, level] > 0.97
        if eta.any() and not (obeyed or clock.over):
            eta = attractiveness(nominal.values_w(low, high, clock), scale_w)
    return low


def probabilities(tau: Array, eta: Array, blend: float, free: Array) -> Array:
    """Equation (12), over the `free` pairs; uniform if no relaxation is feasible."""
    weight = (blend * tau + (1 - blend) * eta) * free
    return weight / weight.sum() if weight.any() else free / free.sum()


def gap(power_w: float, people: float, incumbent: Incumbent) -> float:
    """The gap of (13). A plan that misses the target counts as a gap of 1, plus the share that it misses."""
    if people < incumbent.goal.people:
        return 2 - people / incumbent.goal.people
    return 1 - incumbent.lower_bound_w / power_w if power_w else 0.0


def update(tau: Array, first_tau: Array, plans: list[Array], gaps: list[float]) -> Array:
    """Equation (13): reward the fixings of plans whose gap is below the cycle's average, and penalise the others."""
    average = float(np.mean(gaps))
    change = np.zeros(tau.shape)
    for levels, own in zip(plans, gaps, strict=True):
        change[np.arange(len(levels)), levels] += (average - own) / average if average > 0 else 0.0
    return np.maximum(tau + first_tau * change, TAU_FLOOR * first_tau)


def search_neighbourhood(incumbent: Incumbent, options: Options, clock: Clock) -> dict[str, Any]:
    """Each station may go off, or one level up or down; a MILP solver finds the best such plan."""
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
    start = centre if incumbent.feasible else None
    nodes = 1000 if options.max_iterations else -1
    return optimise(model, incumbent, clock, options.solver, options.seed, start, "neighbourhood", nodes)


def _snapshot(statistics: dict[str, Any], cycle: int, tau: Array) -> None:
    """Keep τ at evenly spaced cycles, thinning as the run grows."""
    cycles = statistics["tau_cycle"]
    if len(cycles) < 2 or cycle - cycles[-1] >= cycles[1]:
        cycles.append(cycle)
        statistics["tau"].append(tau.round(5).tolist())
    if len(cycles) > SNAPSHOTS:
        statistics["tau"] = statistics["tau"][::2]
        statistics["tau_cycle"] = cycles[::2]
