"""How the search starts, and which plans it keeps."""

from dataclasses import replace

import numpy as np
import oracles
import pytest

import sfn_core as sfn
from sfn_core.problem.goal import Clock, Goal, Incumbent
from sfn_toolbox.engine.layout.links import make_links
from sfn_toolbox.engine.search import starts
from sfn_toolbox.engine.search.anneal import Found
from sfn_toolbox.engine.search.evolve import Search
from sfn_toolbox.engine.search.islands import Island

SHORT_GUARD = "256-QAM 2/3 32K 1/32"
# The recipe, the target, and the least power known.
NEAR_THE_LIMIT = [
    (("sicilia", 70, 6), 8, 0.72, 7494),
    (("calabria", 60, 5), 7, 0.8, 14_082),
    (("puglia", 60, 5), 9, 0.85, 12_996),
]


def search_of(instance):
    return Search(Incumbent(instance, sfn.Multiband(), Goal.of(instance, None), Clock()), 0, 1)


def test_a_near_miss_leads_the_pool_for_a_while_and_then_gives_way():
    molise = sfn.load_instance("molise")
    island = Island(make_links(molise), Goal(people=900), scale=100)
    miss = Found(None, np.ones(45, int), 1000.0, 895.0, 1.0, 1.0, None)
    hit = replace(miss, levels=np.full(45, 9), power_w=3000.0, people=900.0)
    leaders = []
    for _ in range(40):
        island.admit([miss, hit], 0, 1)
        island.learn(miss)
        leaders.append(island.plans[0].power_w)
    assert leaders[:10] == [1000] * 10 and 3000 in leaders
    assert island.least_cost == 3000


def test_a_fresh_start_has_the_same_power_however_deep_the_levels_go():
    molise = sfn.load_instance("molise")
    sizes = {starts.noise_limited_w(make_links(molise.with_levels(n)), Goal.of(molise, None)) for n in (4, 16, 24)}
    (total_w,) = sizes
    flat_w = total_w / molise.n_stations
    for factor, is_enough in ((1.001, True), (0.999, False)):
        heard = factor * flat_w * molise.gain.sum(axis=1) >= molise.sir_threshold * molise.noise
        assert (np.average(heard, weights=molise.population) >= molise.coverage_target) == is_enough


def test_a_plan_with_all_stations_comes_before_any_anneal():
    quiet = sfn.load_instance("molise").replace(guard_interval_us=1e4)
    search = search_of(quiet)
    search.try_plain_plans(Clock(0))
    power_w = quiet.power_of(search.incumbent.levels)
    assert search.incumbent.feasible and power_w.all()
    assert sfn.evaluate(quiet, power_w / 2, sfn.Multiband()).coverage < quiet.coverage_target


@pytest.mark.parametrize("seed", range(5))
def test_less_interference_is_the_same_as_weaker_interfering_links(seed):
    instance = oracles.random_instance(np.random.default_rng(seed), 5, 30)
    search = search_of(instance)
    search.run(Clock(), 1000)
    plan = replace(search.pool[0], levels=instance.level_range()[1])
    eased = instance.replace(sir_threshold=instance.sir_threshold / 4, noise=4 * instance.noise)
    expected = sfn.evaluate(eased, instance.max_power_w, sfn.Multiband()).people_covered
    assert search._recounted(plan, 0.25).people == pytest.approx(expected)


def test_after_the_islands_meet_the_pool_has_only_true_figures():
    search = search_of(sfn.load_instance("molise"))
    search.run(Clock(), 12_000 * 45)
    for plan in search.pool:
        assert search.incumbent.cost_and_people(plan.levels) == pytest.approx((plan.power_w, plan.people))


@pytest.mark.parametrize(("seeds", "misses"), [(1, 0), pytest.param(20, 2, marks=pytest.mark.long)])
@pytest.mark.parametrize(("recipe", "network_seed", "target", "best_w"), NEAR_THE_LIMIT)
def test_a_short_run_on_deep_levels_has_a_plan_and_is_seldom_far_from_the_best(
    recipe, network_seed, target, best_w, seeds, misses
):
    instance = sfn.generate(*recipe, seed=network_seed, mode=SHORT_GUARD)
    results = [
        sfn.solve(instance, sfn.Multiband(), target, max_iterations=8000, seed=k, bound=False) for k in range(seeds)
    ]
    assert all(result.feasible for result in results)
    assert sum(result.total_power_w > 1.15 * best_w for result in results) <= misses


@pytest.mark.long
def test_a_known_optimum_is_found_with_no_option():
    optimum = sfn.known_optimum("known-marche")
    result = sfn.solve(optimum.instance, sfn.Multiband(), max_iterations=120_000, bound=False)  # about a minute
    assert result.feasible and result.total_power_w <= 1.01 * optimum.total_power_w


@pytest.mark.long
def test_cheap_plans_three_points_short_do_not_crowd_out_the_good_ones():
    instance = sfn.generate("sardegna", 100, 4, seed=104, n_levels=7, mode=SHORT_GUARD)
    result = sfn.solve(instance, sfn.Reception(equaliser_us=133), 0.75, max_iterations=15_000, seed=1, bound=False)
    assert result.feasible and result.total_power_w < 35_000  # a few high-power stations take over 50,000 W
