import itertools

import numpy as np
import pytest
from oracles import random_instance

import sfn_core as sfn
from sfn_core.support import jit
from sfn_toolbox.engine.bounds.tree import Prover


def test_islands_give_one_plan_on_any_number_of_cores():
    molise = sfn.load_instance("molise")
    one, three = (sfn.solve(molise, max_iterations=20_000, bound=False, threads=threads) for threads in (1, 3))
    assert one.power_w.tolist() == three.power_w.tolist()
    assert one.statistics["island_costs"] == three.statistics["island_costs"]


def test_a_result_says_how_far_apart_its_islands_ended(tmp_path):
    sfn.solve(sfn.load_instance("molise"), sfn.Multiband(), max_iterations=30_000, bound=False).save(
        tmp_path / "plan.nc"
    )
    result = sfn.load_result(tmp_path / "plan.nc")
    costs = result.statistics["island_costs"]
    assert len(costs) == 2  # the eased islands solve another problem
    costs = [cost for cost in costs if cost is not None]
    assert result.total_power_w <= min(costs) < max(costs)
    assert f"{max(costs) / min(costs) - 1:.1%} apart" in result.summary()["Independent searches"]


def test_a_brief_search_has_one_pool_and_claims_no_spread():
    result = sfn.solve(sfn.load_instance("molise"), max_iterations=100, bound=False)
    assert "Independent searches" not in result.summary()


@pytest.mark.parametrize("seed", range(12))
def test_a_few_hundred_plans_are_proved_even_if_the_bound_gets_no_time(seed, monkeypatch):
    monkeypatch.setattr(Prover, "prove", lambda *arguments, **options: None)
    instance = random_instance(np.random.default_rng([31, seed]), 4, 8)
    goal = {"power_budget_w": instance.max_power_w.sum() / 3} if seed % 3 == 0 else {"coverage": 0.6}
    rules = [sfn.Cover(np.arange(8) % 2 == 0, 0.4)]
    result = sfn.solve(instance, time_limit=0.001, obligations=rules, **goal)

    plans = [
        plan for plan in map(np.array, itertools.product(*instance.power_levels_w)) if plan[instance.must_stay_on].all()
    ]
    covered = np.array([sfn.evaluate(instance, plan).covered for plan in plans]) * instance.population
    totals_w = np.sum(plans, axis=1)
    shares = covered.sum(axis=1) / instance.population.sum()
    allowed = covered[:, ::2].sum(axis=1) >= 0.4 * instance.population[::2].sum()
    allowed &= (shares >= goal.get("coverage", 0)) & (totals_w <= goal.get("power_budget_w", np.inf))
    assert result.status == ("optimal" if allowed.any() else "infeasible")
    if allowed.any() and "coverage" in goal:
        assert result.total_power_w == pytest.approx(totals_w[allowed].min())
    elif allowed.any():
        assert result.coverage == pytest.approx(shares[allowed].max())


def test_det_is_never_dearer_than_the_full_plan_scaled_down():
    fine = sfn.load_instance("molise").with_levels(42, ratio=1.25)
    plans = sfn.studies.solve_nested(fine, {"Det": sfn.Nominal(), "Full": sfn.Box()}, coverage=0.85, max_iterations=50)
    assert plans["Det"].total_power_w <= 0.801 * plans["Full"].total_power_w


BUILT_ON_THE_SEARCH = {
    "nested": lambda network, **work: list(sfn.studies.solve_nested(network, **work).values()),
    "delays": lambda network, **work: [sfn.solve(network, sfn.Multiband(), max_delay_us=50, **work)],
    "reception": lambda network, **work: [sfn.solve(network, sfn.Reception(), **work)],
    "budget": lambda network, **work: [sfn.solve(network, sfn.Multiband(), power_budget_w=500, **work)],
}


@pytest.mark.parametrize("name", BUILT_ON_THE_SEARCH)
def test_what_is_built_on_the_search_gives_one_plan_on_any_number_of_threads(name):
    network = sfn.generate("molise", 20, 6, coverage=0.8)
    one, five = (BUILT_ON_THE_SEARCH[name](network, max_iterations=500, bound=False, threads=n) for n in (1, 5))
    assert [each.power_w.tolist() for each in one] == [each.power_w.tolist() for each in five]


@pytest.mark.parametrize("strategy", ["bands", "margin"])
def test_protection_gives_one_plan_on_any_number_of_cores(strategy, monkeypatch):
    network = sfn.generate("molise", 20, 6, coverage=0.8)
    plans = []
    for count in (1, 5):
        monkeypatch.setattr(jit, "cores", lambda count=count: count)
        plans.append(sfn.solve_for_protection(network, 0.9, strategy=strategy, max_iterations=1000).power_w.tolist())
    assert plans[0] == plans[1]
