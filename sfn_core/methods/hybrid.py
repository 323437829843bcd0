"""`method="hybrid"`: the paper's Algorithm 1. `docs/paper.md` lists our corrections, and the steps that are ours."""

from __future__ import annotations

import math
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from ..layout.links import make_links, make_losses
from ..problem.goal import Clock, Incumbent
from ..problem.uncertainty import Nominal
from ..search.repair import Repair
from ..support.checks import Array
from .measures import Probe, attractiveness
from .neighbourhood import GROUP, search_nearby, search_neighbourhood
from .run import Run

__all__ = ["algorithm_1", "construct", "gap", "probabilities", "search_neighbourhood", "update"]

LITERAL_LIMIT = 200_000  # testpoints × (stations × levels)²: about a second a plan
ROOT_SHARE = 0.2  # of the construction's time, at most, for each of the two first relaxations
ROOT_ROUNDS = 8  # of cuts in those
RELAXATIONS_PER_PLAN = 4  # in the scalable form; between them, η stays as it is
TAU_FLOOR = 0.01  # the share of τ(0) that keeps τ positive
RUNNERS_UP = 10  # further plans that line 14 may start from
SNAPSHOTS = 40
MAX_RECORDED_PLANS = 20_000


def algorithm_1(run: Run) -> None:
    """The paper's lines 1 to 15. With `max_iterations`, that many cycles are run."""
    options = run.options
    construction = Construction(run, run.clock.part(options.construction_share))
    first_tau = construction.first_tau()  # line 1
    tau = first_tau
    best = run.incumbent  # line 2
    cycle = 0
    with construction:
        while not (construction.clock.over or cycle == options.max_iterations):  # line 3
            _snapshot(run.statistics, cycle, tau)
            plans = []
            gaps = []
            for levels in construction.feasible_plans(tau, options.gamma):  # lines 4 and 5
                cost, people = best.offer(levels, "construction")  # lines 6 to 10
                plans.append(levels)
                gaps.append(gap(cost, people, best))
                construction.record(cycle, levels, cost, people)
            if options.guide == "learned":
                tau = update(tau, first_tau, plans, gaps)  # line 12
            cycle += 1
            if best.proved:
                break
    run.statistics["cycles"] = cycle
    if options.construction_share < 1 and not (run.clock.over or best.proved):
        if options.neighbourhood == "nearby":  # line 14
            run.statistics.update(search_nearby(run, construction.links, construction.runners_up))
        else:
            run.statistics.update(search_neighbourhood(best, options, run.clock))
    run.statistics["phase_end_s"]["neighbourhood"] = run.clock.elapsed_s


class Construction:
    """Lines 1 and 5: the relaxations, and the plans that are drawn from them, on all cores."""

    def __init__(self, run: Run, clock: Clock) -> None:
        instance = run.instance
        small = instance.n_testpoints * instance.power_levels_w.size**2 <= LITERAL_LIMIT
        lowest_costs = run.goal.costs(instance)[:, 1]
        self.run = run
        self.clock = clock
        self.links = make_links(instance, run.goal.table)
        self.losses = make_losses(run.uncertainty, instance.n_stations)
        self.literal = run.options.form == "literal" or (run.options.form == "auto" and small)
        self.scale = float(np.median(lowest_costs[lowest_costs > 0])) if lowest_costs.any() else 1.0
        self._probes: list[Probe] = []
        self._local = threading.local()
        self._best: dict[bytes, tuple[Any, Array]] = {}
        self._workers = ThreadPoolExecutor(min(run.options.threads, run.options.gamma))
        form = "literal" if self.literal else "scalable"
        run.statistics.update(form=form, plans=[], tau=[], tau_cycle=[], phase_end_s={}, relaxations=0)

    def __enter__(self) -> None:
        """Solve the nominal relaxation with nothing fixed, which gives every plan its first η."""
        nominal = self._nominal_probe()
        self._root_values = self._solve_root(nominal)
        self._root_warm = nominal.warm

    def __exit__(self, *problem: Any) -> None:
        self.clock.stopped = True
        self._workers.shutdown(cancel_futures=True)
        self.run.statistics["relaxations"] += sum(probe.solves for probe in self._probes)
        self.run.statistics["phase_end_s"]["construction"] = self.run.clock.elapsed_s
        self._probes.clear()

    def first_tau(self) -> Array:
        """τ(0), from the robust relaxation with each (station, level) forced in turn. It also gives a lower bound."""
        robust = Probe(self.links, self.losses, self.run.goal.people, self.literal)
        values = self._solve_root(robust)
        self.run.incumbent.tighten("relaxation", power_w=robust.bound_w)
        self.run.statistics["relaxations"] += robust.solves
        self.run.statistics["phase_end_s"]["relaxation"] = self.run.clock.elapsed_s
        return attractiveness(values, self.scale)

    def feasible_plans(self, tau: Array, count: int) -> list[Array]:
        """`count` plans, each drawn by (12) and then repaired. Each has a random stream of its own."""
        return list(self._workers.map(lambda rng: self._feasible_plan(tau, rng), self.run.rng.spawn(count)))

    def record(self, cycle: int, levels: Array, cost: float, people: float) -> None:
        """Note a plan in the run's statistics, and keep it if it is among the best."""
        plans = self.run.statistics["plans"]
        if len(plans) < MAX_RECORDED_PLANS:
            plans.append([self.run.clock.elapsed_s, cycle, cost, people / float(self.links.people.sum())])
        self._best[levels.tobytes()] = (self.run.goal.rank(cost, people), levels)
        if len(self._best) > RUNNERS_UP + 1:
            del self._best[max(self._best, key=lambda key: self._best[key][0])]

    @property
    def runners_up(self) -> list[Array]:
        """The best distinct plans that were built."""
        return [levels for _, levels in sorted(self._best.values(), key=lambda entry: entry[0])]

    def _feasible_plan(self, tau: Array, rng: np.random.Generator) -> Array:
        run = self.run
        own = self._local
        if not hasattr(own, "repair"):
            own.nominal = self._nominal_probe()
            own.repair = Repair(run.instance, run.uncertainty, self.links, self.losses, run.goal)
        if run.options.guide == "uniform":
            levels = rng.integers(self.links.lowest, self.links.highest + 1)
        else:
            own.nominal.warm = self._root_warm
            batch = 1 if self.literal or not run.options.repair else math.ceil(len(tau) / RELAXATIONS_PER_PLAN)
            levels = construct(
                tau, self._root_values, own.nominal, run.options.blend, self.scale, rng, self.clock, batch
            )
        if not run.options.repair:
            return levels
        is_small = len(levels) <= GROUP
        if not is_small:  # among few stations, the sweeps would take every draw to one plan, and leave nothing to learn
            levels = own.repair.sweep(levels, self.clock)
        return own.repair(levels, self.clock, at_any_cost=is_small or not run.incumbent.feasible)

    def _nominal_probe(self) -> Probe:
        losses = make_losses(Nominal(), self.run.instance.n_stations)
        self._probes.append(probe := Probe(self.links, losses, self.run.goal.people, self.literal))
        return probe

    def _solve_root(self, probe: Probe) -> Array:
        return probe.values_w(self.links.lowest, self.links.highest, self.clock.part(ROOT_SHARE), rounds=ROOT_ROUNDS)


def construct(
    tau: Array,
    values_w: Array,
    nominal: Probe,
    blend: float,
    scale_w: float,
    rng: np.random.Generator,
    clock: Clock,
    batch: int = 1,
) -> Array:
    """Fix one station after another by (12), with η from the nominal relaxation under the fixings so far.

    The relaxation is solved again after each `batch` of fixings.
    """
    links = nominal.relaxation.links
    low = links.lowest.copy()
    high = links.highest.copy()
    levels = np.arange(tau.shape[1])
    eta = attractiveness(values_w, scale_w)
    while (high > low).any():
        free = (high > low)[:, None] & (levels >= low[:, None]) & (levels <= high[:, None])
        stations, chosen = draw(probabilities(tau, eta, blend, free), batch, rng)
        low[stations] = high[stations] = chosen
        # Fixings that the LP's solution already obeys leave that solution optimal.
        obeyed = not nominal.literal and nominal.warm is not None and (nominal.warm.y[stations, chosen] > 0.97).all()
        if eta.any() and (high > low).any() and not (obeyed or clock.over):
            eta = attractiveness(nominal.values_w(low, high, clock), scale_w)
    return low


def draw(odds: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Up to `count` stations with their levels, as if drawn one by one with these odds.

    Each (station, level) waits an exponential time at the rate of its odds, and the first to come are drawn.
    """
    with np.errstate(divide="ignore", over="ignore"):
        wait = rng.exponential(size=odds.shape) / odds
    first_wait = wait.min(axis=1)
    stations = np.argsort(first_wait)[: min(count, np.isfinite(first_wait).sum())]
    return stations, wait[stations].argmin(axis=1)


def probabilities(tau: Array, eta: Array, blend: float, free: Array) -> Array:
    """Equation (12), over the `free` pairs; uniform if no relaxation is feasible."""
    weight = (blend * tau + (1 - blend) * eta) * free
    return weight / weight.sum() if weight.any() else free / free.sum()


def gap(power_w: float, people: float, incumbent: Incumbent) -> float:
    """The gap of (13). A plan that misses the target counts as a gap of 1, plus the share that it misses."""
    if people < incumbent.goal.people:
        return 1 + (incumbent.goal.people - people) / (
            incumbent.goal.people or float(incumbent.instance.population.sum())
        )
    return 1 - incumbent.lower_bound_w / power_w if power_w else 0.0


def update(tau: Array, first_tau: Array, plans: list[Array], gaps: list[float]) -> Array:
    """Equation (13): reward the fixings of plans whose gap is below the cycle's average, and penalise the others."""
    average = float(np.mean(gaps))
    change = np.zeros(tau.shape)
    for levels, own in zip(plans, gaps, strict=True):
        change[np.arange(len(levels)), levels] += (average - own) / average if average > 0 else 0.0
    return np.maximum(tau + first_tau * change, TAU_FLOOR * first_tau)


def _snapshot(statistics: dict[str, Any], cycle: int, tau: Array) -> None:
    """Keep τ at evenly spaced cycles, thinning as the run grows."""
    cycles = statistics["tau_cycle"]
    if len(cycles) < 2 or cycle - cycles[-1] >= cycles[1]:
        cycles.append(cycle)
        statistics["tau"].append(tau.round(5).tolist())
    if len(cycles) > SNAPSHOTS:
        statistics["tau"] = statistics["tau"][::2]
        statistics["tau_cycle"] = cycles[::2]
