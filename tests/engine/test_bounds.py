import itertools
import math

import numpy as np
import pytest
from conftest import ROOT
from oracles import enumerate_plans, least_power, random_instance, random_set, whole_watts_case

import sfn_core as sfn
from sfn_core.problem.goal import Clock, Goal, Incumbent
from sfn_toolbox.engine.bounds.floors import prover_of
from sfn_toolbox.engine.bounds.relaxation import Relaxation
from sfn_toolbox.engine.bounds.rows import Items
from sfn_toolbox.engine.bounds.totals import least_waste
from sfn_toolbox.engine.bounds.tree import Prover
from sfn_toolbox.engine.layout.links import make_links, make_losses
from sfn_toolbox.engine.methods.measures import Probe


def case(seed):
    rng = np.random.default_rng(1000 + seed)
    instance = random_instance(rng, 5, 14)
    instance = instance.replace(gain=instance.gain * rng.choice([0.3, 1]))
    return instance, random_set(rng, 5), rng.choice([0.3, 0.5, 0.8])


@pytest.mark.parametrize("seed", range(100))
def test_the_tree_alone_finds_and_proves_the_optimum(seed):
    instance, uncertainty, coverage = case(seed)
    power, people = enumerate_plans(instance, uncertainty)
    goal = Goal.of(instance, coverage)
    best_w = power[people >= goal.people].min(initial=math.inf)
    incumbent = Incumbent(instance, uncertainty, goal, Clock())
    Prover(incumbent, make_links(instance), make_losses(uncertainty, 5)).prove(Clock())
    assert incumbent.proved
    assert (incumbent.cost if incumbent.feasible else math.inf) == pytest.approx(best_w)
    assert max(row[3] for row in incumbent.history) <= best_w * (1 + 1e-12)


@pytest.mark.parametrize("seed", range(60))
def test_every_row_holds_for_every_plan_that_covers_its_testpoint(seed):
    instance, uncertainty, _ = case(seed)
    rng, links = np.random.default_rng(seed), make_links(instance)
    low = np.maximum(links.lowest, rng.random(5) < 0.2)
    relaxation = Relaxation(links, make_losses(uncertainty, 5))
    assert relaxation.confine(low, links.highest, 0, math.inf)
    for _ in range(3):
        relaxation.pool.y[:] = rng.random(len(relaxation.pool.y)) * 0.3
        relaxation.cut()
    for _ in range(150):
        levels = np.maximum(low, rng.integers(0, links.highest + 1) * (rng.random(5) < 0.7))
        covered = sfn.evaluate(instance, instance.power_of(levels), uncertainty).covered[links.testpoint]
        in_use = np.arange(len(relaxation.pool.rows))[:, None] < relaxation.pool.filled
        rows = np.where(in_use[:, :, None], relaxation.pool.rows, 0)
        credit = rows @ (np.arange(4) == levels[:, None])[relaxation.free]
        assert (credit[in_use & covered[relaxation.open]] >= 1).all()
        assert (
            links.people[covered].sum()
            <= relaxation.covered + links.people[relaxation.open][covered[relaxation.open]].sum()
        )


def test_the_ascent_comes_close_to_the_lp_from_below():
    instance = sfn.load_instance(ROOT / "data/reference/small-a.npz")
    links = make_links(instance)
    probe = Probe(links, make_losses(sfn.Multiband(), 20), instance.people_needed(0.95), literal=True)
    exact_w = probe.values_w(links.lowest, links.highest, Clock(), rounds=8)
    assert (probe.relaxation.forced_bounds_w() <= exact_w * (1 + 1e-6)).all()
    assert probe.bound_w > 0.93 * exact_w.min(axis=1).max()


@pytest.mark.parametrize("seed", range(30))
def test_the_least_waste_equals_enumeration(seed):
    rng = np.random.default_rng(seed)
    counts, unit, top = rng.integers(0, 4, 4), float(rng.choice([1, 16])), int(rng.integers(1, 25))
    start = np.r_[0, counts.cumsum()]
    items = Items(start, np.arange(4, dtype=np.uint32).repeat(counts), unit * rng.integers(0, 12, start[-1]))
    reduced, low = 5 * unit * rng.random(start[-1]), unit * rng.random(4)
    steps, extras = np.r_[items.watts, np.zeros(4)], np.r_[reduced, low]
    expected = np.full(len(steps), math.inf)
    for plan in map(list, itertools.product(*([*range(start[s], start[s + 1]), start[-1] + s] for s in range(4)))):
        if (left := top * unit - steps[plan].sum()) >= 0:
            expected[plan] = np.minimum(expected[plan], left + extras[plan].sum())
    found = np.concatenate(least_waste(items, reduced, low, unit, top))
    assert (found <= expected).all() and np.where(found > 1e20, math.inf, found) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("seed", range(40))
def test_threads_and_pauses_prove_the_optimum_of_whole_watts(seed):
    instance, uncertainty, coverage = whole_watts_case(seed)
    incumbent = Incumbent(instance, uncertainty, Goal.of(instance, coverage), Clock())
    prover, best_w = prover_of(incumbent), least_power(instance, uncertainty, coverage)
    while not incumbent.proved:
        prover.prove(Clock(), nodes=3, threads=1 + seed % 3)
    assert max(row[3] for row in incumbent.history) == best_w
