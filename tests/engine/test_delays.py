import itertools
import math

import numpy as np
import pytest
from oracles import enumerate_plans, random_instance, random_set

import sfn_core as sfn


def check_delays(seed):
    rng = np.random.default_rng(seed)
    instance, uncertainty = random_instance(rng, 3, 6, 2).replace(guard_interval_us=20), random_set(rng, 3)
    limits = np.array([20, 20, rng.choice([0, 10])])
    # Delays are multiples of 10, so no offset between those of the grid does better.
    grid = itertools.product(*(range(-limit, limit + 1, 10) for limit in limits))
    power, people = np.hstack([enumerate_plans(instance.delayed(offsets), uncertainty) for offsets in grid])
    needed = people.max() * rng.choice([0.7, 1])
    result = sfn.solve(
        instance, uncertainty, needed / instance.population.sum(), max_delay_us=limits, max_iterations=150_000
    )
    assert result.feasible and result.total_power_w == pytest.approx(power[people >= needed].min(initial=math.inf))
    assert result.lower_bound_w <= result.total_power_w * (1 + 1e-9)
    assert (np.abs(result.delay_offset_us) <= limits).all() and not (result.delay_offset_us % 1).any()
    for s in np.flatnonzero(result.delay_offset_us):
        without = result.delay_offset_us * (np.arange(3) != s)
        assert sfn.evaluate(instance, result.power_w, uncertainty, delay_offset_us=without).people_covered < needed


@pytest.mark.parametrize("seed", range(15))
def test_the_search_matches_a_grid_of_offsets(seed):
    check_delays(seed)


@pytest.mark.parametrize("judge", [sfn.Multiband(), pytest.param(sfn.Reception(pilot="PP6"), marks=pytest.mark.long)])
def test_offsets_save_power_and_travel_with_the_plan(judge, tmp_path):
    instance = sfn.load_instance("molise")
    fixed, free = (sfn.solve(instance, judge, 0.9, max_delay_us=limit, max_iterations=5000) for limit in (0, 100))
    assert not fixed.delay_offset_us.any() and free.lower_bound_w <= free.total_power_w < 0.9 * fixed.total_power_w
    moved = instance.replace(delay_us=instance.delay_us + free.delay_offset_us)
    assert sfn.evaluate(moved, free.power_w, judge).coverage == free.coverage >= 0.9
    assert (
        free.protection(scenarios=20).share
        == sfn.protection(moved, free.power_w, judge, coverage=0.9, scenarios=20).share
    )
    free.save(tmp_path / "plan.nc")
    loaded = sfn.load_result(tmp_path / "plan.nc")
    assert (
        sfn.plan_table(loaded)["delay_us"].tolist() == free.delay_offset_us.tolist()
        and loaded.coverage == free.coverage
    )
    assert (
        sfn.solve(instance, judge, 0.9, max_delay_us=100, start=loaded, max_iterations=1).total_power_w
        <= free.total_power_w
    )
    assert sfn.plots.delay_map(loaded).collections


def test_where_no_signal_is_late_no_offset_is_used(toy):
    wide = toy.replace(guard_interval_us=2000)
    result = sfn.solve(wide, max_delay_us=100, max_iterations=500)
    assert result.status == "optimal" and not result.delay_offset_us.any()
    assert result.total_power_w == sfn.solve(wide).total_power_w
