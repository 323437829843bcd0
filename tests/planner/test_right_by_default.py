"""Over terrain a plan is for the people, with no option passed."""

import dataclasses

import numpy as np
import pytest
from conftest import ROOT

import sfn_core as sfn

SAMPLES = ROOT / "data" / "samples"
BANDS = sfn.Multiband()


@pytest.fixture(scope="module")
def network():
    return sfn.generate("valle-d-aosta", 12, 5, seed=1, terrain=True, shadowing_db=0, coverage=0.8)


@pytest.fixture(scope="module")
def plan(network):
    return sfn.solve(network, BANDS, max_iterations=600)


def test_the_plan_covers_the_people_and_says_how_many(network, plan):
    homes = sfn.holdout(plan, 20_000, seed=71).coverage
    assert plan.feasible and plan.instance is network
    assert homes >= 0.79 and plan.coverage == pytest.approx(homes, abs=0.01)
    assert plan.protection(scenarios=50).coverage.mean() == pytest.approx(plan.nominal_coverage, abs=0.01)


def test_it_repeats_on_any_number_of_threads(network, plan):
    again = sfn.solve(network, BANDS, max_iterations=600, threads=1)
    assert (again.power_w.tolist(), again.coverage) == (plan.power_w.tolist(), plan.coverage)


def test_it_is_saved_whole_and_its_check_never_stands_for_another_plan(plan, tmp_path):
    loaded = sfn.load_result(plan.save(tmp_path / "plan.nc"))
    assert (loaded.status, loaded.coverage, loaded.meets_goal) == (plan.status, plan.coverage, True)
    assert dataclasses.replace(plan, power_w=plan.power_w / 100).coverage < 0.7
    assert sfn.export_plan(plan, tmp_path / "plan.tif").exists()


@pytest.mark.parametrize("method", ["hybrid", lambda run: run.instance.max_power_w])
def test_any_other_method_is_judged_on_homes(network, method):
    result = sfn.solve(network, BANDS, method=method, max_iterations=1)
    homes = sfn.holdout(result, 20_000, seed=72)
    assert result.coverage == pytest.approx(homes.coverage, abs=0.01)
    assert result.feasible == (result.statistics["holdout"]["lower_limit"] >= 0.798)


def test_at_the_testpoints_it_is_the_papers_problem(network, tmp_path):
    pixels = network.at_testpoints()
    result = sfn.load_result(sfn.solve(pixels, BANDS, max_iterations=600).save(tmp_path / "plan.nc"))
    assert result.feasible and result.coverage == result.evaluation.coverage and not result.instance.has_homes
    assert not sfn.Result.from_plan(network, result.power_w, BANDS).feasible


def test_a_budget_and_a_floor_hold_for_homes(network):
    east = network.data["testpoint_km"].values[:, 0] > 0
    result = sfn.solve(network, BANDS, power_budget_w=300, obligations=sfn.Cover(east, 0.6, "East"), max_iterations=300)
    fresh = sfn.holdout(result, 20_000, seed=73).floors["East"].coverage
    assert result.feasible and result.total_power_w <= 300
    assert fresh >= 0.59 and result.obligations.loc["East", "achieved"] == pytest.approx(fresh, abs=0.02)


def test_protection_is_that_of_the_people_and_repeats(network):
    plans = [sfn.solve_for_protection(network, 0.9, max_iterations=800) for _ in range(2)]
    homes = sfn.sample_homes(network, 20_000, seed=74)
    assert plans[0].confirmed and np.array_equal(plans[0].power_w, plans[1].power_w)
    assert sfn.protection(homes, plans[0].power_w, coverage=0.79, scenarios=50).share >= 0.9


def test_nested_plans_are_in_order_on_homes(network):
    plans = sfn.studies.solve_nested(network, max_iterations=200, bound=False)
    found_w = [plan.total_power_w for plan in plans.values() if plan.feasible]
    assert found_w == sorted(found_w) and all(plan.feasible == plan.meets_goal for plan in plans.values())


def test_a_run_too_short_to_confirm_says_so(network):
    result = sfn.solve(network, BANDS, time_limit=0.02)
    assert not result.feasible and "too few homes" in result.summary()["Hold-out"]


def test_there_is_one_ladder():
    own = sfn.build_network(
        sfn.read_stations(SAMPLES / "stations.csv"), sfn.read_population(SAMPLES / "population.csv")
    )
    networks = [own, sfn.generate("molise", 5, 10), sfn.load_instance("valle-d-aosta-terrain")]
    assert [network.power_levels_w.shape[1] - 1 for network in networks] == [16, 16, 16]
