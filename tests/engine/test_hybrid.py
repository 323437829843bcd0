import math

import numpy as np
import pytest
from conftest import ROOT
from oracles import least_power, tiny_case

import sfn_core as sfn
from sfn_core.methods import plain_steps
from sfn_core.methods.relaxation import attractiveness


def test_attractiveness_falls_with_the_value_and_is_zero_where_infeasible():
    measure = attractiveness(np.array([[10, 12, 30, math.inf], [math.inf] * 4]), 5.0)
    assert measure[0, 0] > measure[0, 1] > measure[0, 2] > measure[0, 3] == 0
    assert not measure[1].any()


def test_equation_12():
    tau, eta, free = np.array([[1.0, 3], [9, 9]]), np.array([[2.0, 0], [9, 9]]), np.array([[1, 1], [0, 0]], bool)
    assert plain_steps.probabilities(tau, eta, 0.25, free) == pytest.approx(np.array([[0.7, 0.3], [0, 0]]))
    assert plain_steps.probabilities(0 * tau, 0 * eta, 0.5, free)[0].tolist() == [0.5, 0.5]


def test_equation_13():
    tau, plans = np.ones((1, 3)), [np.array([0]), np.array([1])]
    assert plain_steps.update(tau, tau, plans, [0.1, 0.3]) == pytest.approx(np.array([[1.5, 0.5, 1]]))
    assert (plain_steps.update(tau, tau, plans, [0.0, 0.9]) > 0).all()
    assert (plain_steps.update(tau, tau, plans, [0.0, 0.0]) == tau).all()


@pytest.mark.parametrize("form", ["literal", "scalable"])
@pytest.mark.parametrize("seed", range(20))
def test_plans_and_bounds_bracket_the_optimum(seed, form):
    instance, uncertainty, coverage = tiny_case(seed)
    best_w = least_power(instance, uncertainty, coverage)
    result = sfn.solve(instance, uncertainty, coverage, method="hybrid", form=form, max_iterations=4)
    assert result.statistics["form"] == form
    assert result.lower_bound_w <= best_w * (1 + 1e-9)
    assert result.feasible == math.isfinite(best_w)
    if result.status == "optimal":
        assert result.total_power_w == pytest.approx(best_w)


def test_the_neighbourhood_search_is_exact_within_one_level(toy):
    run = {"method": "hybrid", "max_iterations": 1, "gamma": 1, "seed": 2, "coverage": 0.6}
    centre = toy.levels_of(sfn.solve(toy, **run, construction_share=1).power_w)
    ladders = [
        sorted({0, *ladder[max(level - 1, 0) : level + 2]})
        for ladder, level in zip(toy.power_levels_w, centre, strict=True)
    ]
    near = toy.replace(power_levels_w=[ladder + ladder[-1:] * (4 - len(ladder)) for ladder in ladders])
    assert sfn.solve(toy, **run).total_power_w == least_power(near, sfn.Nominal(), 0.6)


def test_a_run_repeats_and_records_its_phases(tmp_path):
    instance = sfn.load_instance(ROOT / "data/reference/medium-a.npz")
    first, second = (
        sfn.solve(instance, method="hybrid", max_iterations=3, gamma=4, construction_share=1) for _ in range(2)
    )
    assert np.array_equal(first.power_w, second.power_w)
    first.save(tmp_path / "run.nc")
    record = sfn.load_result(tmp_path / "run.nc").statistics
    assert (len(record["plans"]), np.shape(record["tau"])) == (12, (3, 60, 9))
    assert list(record["phase_end_s"]) == ["relaxation", "construction", "neighbourhood"]


def test_only_the_learned_guide_changes_tau(toy):
    runs = {
        guide: sfn.solve(toy, method="hybrid", guide=guide, max_iterations=4, construction_share=1, form="scalable")
        for guide in ("learned", "fixed", "uniform")
    }
    assert [run.statistics["tau"][0] != run.statistics["tau"][-1] for run in runs.values()] == [True, False, False]
    assert runs["uniform"].statistics["relaxations"] < runs["fixed"].statistics["relaxations"]


def test_it_is_one_method_by_name_and_as_an_object(toy):
    runs = [
        sfn.solve(toy, method="hybrid", blend=0.9, max_iterations=3),
        sfn.solve(toy, method=sfn.fast_algorithm_1(blend=0.9), max_iterations=3),
    ]
    assert isinstance(sfn.fast_algorithm_1(), sfn.Algorithm1)
    for run in runs:
        assert (run.settings, run.statistics["tau"]) == (runs[0].settings, runs[0].statistics["tau"])
    with pytest.raises(sfn.InputError, match="least power"):
        sfn.solve(toy, method="hybrid", power_budget_w=3000)


def test_the_repair_lifts_stations_from_levels_too_low_to_matter():
    """With steps of one level, these plans took over ten times the power, and missed the target."""
    molise = sfn.studies.load_for_study("molise")
    result = sfn.solve(molise, sfn.Multiband(), method="hybrid", construction_share=1, gamma=4, max_iterations=1)
    best_w = sfn.load_study(ROOT / "data/studies/price.nc")["total_power_w"].sel(instance="molise", model="Multi")
    assert result.feasible and result.total_power_w < 2 * best_w
