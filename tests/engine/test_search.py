import _thread
import math
import signal
import threading

import numba
import numpy as np
import pytest
from conftest import ROOT
from oracles import enumerate_plans, least_power, random_instance, random_set, tiny_case

import sfn_core as sfn
from sfn_core.problem.goal import Clock, Goal, Incumbent
from sfn_toolbox.engine.layout.links import make_links, make_losses
from sfn_toolbox.engine.search import screen
from sfn_toolbox.engine.search import state as incremental
from sfn_toolbox.engine.search.evolve import Search
from sfn_toolbox.planner.reference import best_known

REFERENCE = ROOT / "data" / "reference"


def walk_and_compare(instance, uncertainty, rng, steps, stress=0.0):
    links, losses = make_links(instance), make_losses(uncertainty, instance.n_stations)
    state, n = incremental.make_state(links, losses), instance.n_stations
    incremental.load(links, losses, state, rng.integers(0, links.highest + 1) * (rng.random(n) < 0.5))
    for _ in range(steps):
        count = rng.integers(1, 4)
        stations = rng.choice(n, count, replace=False)
        state.changed[:count] = stations
        state.new_level[:count] = rng.integers(0, links.highest[stations] + 1) * (rng.random(count) < 0.6)
        incremental.update_weights(links, state, stress, 1.0 * (rng.random() < 0.3))
        trial = state.level.copy()
        trial[stations] = state.new_level[:count]
        after = sfn.evaluate(instance, instance.power_of(trial), uncertainty).covered[links.testpoint]
        gain = (links.people * state.stress) @ (after - state.covered.astype(float))
        least_gain = rng.choice([-math.inf, gain, gain + 0.5])
        assert incremental.attempt(links, losses, state, count, least_gain) == (gain >= least_gain)
        truth = sfn.evaluate(instance, state.power, uncertainty)
        assert np.array_equal(state.covered, truth.covered[links.testpoint])
        assert state.totals[incremental.PEOPLE] == truth.people_covered
        assert state.totals[incremental.COST] == pytest.approx(instance.power_of(state.level).sum())


@pytest.mark.parametrize("seed", range(60))
def test_incremental_state_equals_evaluate(seed):
    rng = np.random.default_rng(seed)
    n = rng.choice([3, 6, 12, 70])
    walk_and_compare(random_instance(rng, n, 37), random_set(rng, n), rng, 100, stress=2.5 * (seed % 2))


@pytest.mark.parametrize("model", sfn.PAPER_MODELS)
def test_incremental_state_over_a_real_dynamic_range(model):
    walk_and_compare(
        sfn.load_instance(REFERENCE / "medium-b.npz"), sfn.PAPER_MODELS[model], np.random.default_rng(0), 200
    )


@numba.njit
def guess(links, losses, state, picture, count):
    return screen.guess(links, losses, state, picture, count)


def screened_moves(instance, uncertainty, levels, rng, count):
    """For random moves from one plan: the people that the screen sees won less those lost, and the true number."""
    links, losses = make_links(instance), make_losses(uncertainty, instance.n_stations)
    state, picture = incremental.make_state(links, losses), screen.make_screen(links)
    incremental.load(links, losses, state, levels)
    screen.renew(links, losses, state, picture, 0)
    before = sfn.evaluate(instance, instance.power_of(levels), uncertainty).covered
    for _ in range(count):
        stations, trial = rng.choice(len(levels), rng.integers(1, 3), replace=False), levels.copy()
        trial[stations] = rng.integers(0, links.highest[stations] + 1)
        state.changed[: len(stations)], state.new_level[: len(stations)] = stations, trial[stations]
        after = sfn.evaluate(instance, instance.power_of(trial), uncertainty).covered
        truth = instance.population @ after - instance.population @ before
        yield guess(links, losses, state, picture, len(stations)), truth


def test_the_screen_is_exact_where_all_signals_arrive_together():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        instance = sfn.Instance.from_arrays(
            gain=10 ** rng.normal(-1, 0.8, (40, 6)),
            delay_us=rng.uniform(0, 10, (40, 6)),
            population=rng.integers(1, 50, 40),
            power_levels_w=[0, 1, 2, 5],
            noise=1,
            sir_threshold=2,
            guard_interval_us=10,
        )
        for seems, truth in screened_moves(instance, sfn.Box(0.2 * (seed % 2)), rng.integers(1, 4, 6), rng, 20):
            assert seems == truth


def test_the_screen_follows_the_truth_under_self_interference():
    instance, uncertainty = sfn.load_instance(REFERENCE / "medium-b.npz"), sfn.PAPER_MODELS["Multi"]
    levels = instance.levels_of(sfn.solve(instance, uncertainty, max_iterations=1000, threads=1).power_w)
    moves = np.array(list(screened_moves(instance, uncertainty, levels, np.random.default_rng(0), 200)))
    assert np.corrcoef(moves.T)[0, 1] > 0.9


@pytest.mark.parametrize("seed", range(40))
def test_the_search_alone_matches_enumeration(seed):
    instance, uncertainty, coverage = tiny_case(seed)
    incumbent = Incumbent(instance, uncertainty, Goal.of(instance, coverage), Clock())
    Search(incumbent, seed, 1).run(Clock(), 20_000)
    assert (incumbent.cost if incumbent.feasible else math.inf) == pytest.approx(
        least_power(instance, uncertainty, coverage)
    )


@pytest.mark.parametrize("seed", range(200))
def test_auto_matches_enumeration_for_both_objectives(seed):
    instance, uncertainty, coverage = tiny_case(seed)
    power, people = enumerate_plans(instance, uncertainty)
    best_w = least_power(instance, uncertainty, coverage)
    result = sfn.solve(instance, uncertainty, coverage, max_iterations=1000, threads=1)
    if math.isfinite(best_w):
        assert (result.status, result.total_power_w) == ("optimal", pytest.approx(best_w))
        assert result.lower_bound_w == pytest.approx(best_w)
    else:
        assert (result.status, result.evaluation.people_covered) == ("infeasible", people.max())
    budget_w = np.sort(power)[len(power) // 4]
    result = sfn.solve(instance, uncertainty, power_budget_w=budget_w, max_iterations=1000, threads=1)
    assert (result.status, result.evaluation.people_covered) == ("optimal", people[power <= budget_w].max())
    assert result.total_power_w <= budget_w * (1 + 1e-9)
    assert result.lower_bound_w <= power[people >= result.evaluation.people_covered].min() * (1 + 1e-9)


@pytest.mark.parametrize("model", ["Multi", *(pytest.param(name, marks=pytest.mark.long) for name in ("Det", "Full"))])
@pytest.mark.parametrize("case", best_known(REFERENCE))
def test_every_reference_case_gets_a_plan(case, model):
    instance = sfn.load_instance(REFERENCE / f"{case}.npz")
    result = sfn.solve(instance, sfn.PAPER_MODELS[model], max_iterations=600 if "large" in case else 10_000)
    assert result.feasible
    assert result.coverage >= instance.coverage_target
    assert 0 < result.lower_bound_w <= best_known(REFERENCE)[case][model.lower()]["total_power_w"]


def test_a_seed_gives_one_plan_on_any_number_of_cores():
    instance = sfn.load_instance(REFERENCE / "medium-b.npz")
    plans = [sfn.solve(instance, max_iterations=1500, seed=3, threads=n).power_w for n in (1, 2, 5)]
    assert np.array_equal(plans[0], plans[1]) and np.array_equal(plans[0], plans[2])
    assert not np.array_equal(plans[0], sfn.solve(instance, max_iterations=1500, seed=4).power_w)


def test_a_start_is_never_lost():
    instance = sfn.load_instance(REFERENCE / "medium-b.npz")
    known = best_known(REFERENCE)["medium-b"]["full"]
    result = sfn.solve(instance, sfn.Box(0.2), start=known["power_w"], max_iterations=1)
    assert result.feasible and result.total_power_w <= known["total_power_w"]


@pytest.mark.parametrize("method", ["auto", "exact", "hybrid"])
def test_an_interrupt_returns_the_best_plan_so_far(method, toy_result, request):
    # A job started in the background inherits an ignored SIGINT.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, previous))
    instance = sfn.load_instance(REFERENCE / "medium-b.npz")
    sfn.solve(instance, time_limit=0.1, method=method)  # so that the interrupt meets neither an import nor a compiler
    timer = threading.Timer(2, _thread.interrupt_main)
    timer.start()
    start = best_known(REFERENCE)["medium-b"]["det"]["power_w"]
    result = sfn.solve(instance, time_limit=40, method=method, start=start)
    assert result.statistics["interrupted"] and result.status == "feasible"


def test_a_budget_below_the_stations_that_must_stay_on(toy):
    pinned = toy.replace(must_stay_on=np.ones(toy.n_stations))
    assert sfn.solve(pinned, power_budget_w=1, max_iterations=10).status == "infeasible"


def test_no_coverage_needs_no_power(toy):
    result = sfn.solve(toy, coverage=0)
    assert (result.status, result.total_power_w, result.gap) == ("optimal", 0, 0)
