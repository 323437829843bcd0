"""The paper's listing with its plain steps, and the solver alone."""

import math

import numpy as np
import pytest
from oracles import agrees_with, all_levels, enumerate_plans, least_power, obligations_case, tiny_case
from scipy.optimize import linprog

import sfn_core as sfn
from sfn_core.methods import plain_steps, relaxation

TINY = sfn.load_instance("tiny")


@pytest.mark.parametrize("seed", range(12))
def test_plans_and_bounds_bracket_the_optimum(seed):
    instance, uncertainty, coverage = tiny_case(seed)
    best_w = least_power(instance, uncertainty, coverage)
    result = sfn.solve(instance, uncertainty, coverage, method=sfn.Algorithm1(gamma=3), max_iterations=2)
    assert result.lower_bound_w <= best_w * (1 + 1e-9)
    assert result.feasible == result.meets_goal == math.isfinite(best_w)


def test_the_duals_bound_each_forced_level_and_attain_the_lp():
    def check(run):
        lp = relaxation.LinearRelaxation(run, TINY.gain)
        found = lp.values((0, 0, 0), (5, 5, 5))
        rows = np.block([[-lp.supply.reshape(4, -1), np.eye(4)], [np.zeros(18), -lp.people]])
        one_level = np.hstack([np.kron(np.eye(3), np.ones(6)), np.zeros((3, 4))])
        problem = np.r_[lp.cost.ravel(), np.zeros(4)], rows, [0, 0, 0, 0, -lp.target], one_level, np.ones(3)
        assert found.min() == pytest.approx(linprog(*problem, (0, 1)).fun)
        for k, value in enumerate(found.ravel()):
            forced = linprog(*problem, [(j == k, 1) for j in range(22)])
            assert not forced.success or value <= forced.fun + 1e-7
        return TINY.max_power_w

    sfn.solve(TINY, method=check)


def test_a_repaired_plan_that_is_feasible_cannot_be_lowered():
    def check(run):
        repaired = {tuple(plain_steps.repair(run, np.array(levels))) for levels in all_levels(TINY)}
        feasible = [np.array(plan) for plan in repaired if sfn.evaluate(TINY, TINY.power_of(plan)).coverage >= 0.9]
        assert feasible
        for plan in feasible:
            for lower in np.maximum(plan - np.eye(3, dtype=int), 0):
                assert (lower == plan).all() or sfn.evaluate(TINY, TINY.power_of(lower)).coverage < 0.9
        return TINY.max_power_w

    sfn.solve(TINY, method=check)


@pytest.mark.parametrize("make", [sfn.Algorithm1, sfn.fast_algorithm_1])
def test_each_step_can_be_replaced(make, tmp_path):
    calls = []
    steps = {
        "relaxation": lambda run, low, high, robust: calls.append("relaxation") or np.ones((3, 6)),
        "construct": lambda run, tau, eta, blend: calls.append("construct") or [5, 0, 4],
        "repair": lambda run, levels: calls.append("repair") or levels,
        "update": lambda tau, first_tau, plans, gaps: calls.append("update") or tau,
        "neighbourhood": lambda run, plans: calls.append("neighbourhood") or run.offer([30, 0, 40]),
    }
    assert sfn.solve(TINY, method=make(gamma=1, **steps), max_iterations=1).total_power_w == 70
    assert calls == list(steps)
    for name, step in steps.items():
        result = sfn.solve(TINY, method=make(**{name: step}), max_iterations=1)
        assert result.feasible == result.meets_goal
        assert sfn.load_result(result.save(tmp_path / f"{name}.nc")).settings[name] == "<lambda>"
    with pytest.raises(sfn.InputError, match="plan from construct"):
        sfn.solve(TINY, method=make(construct=lambda *_: [-1, 0, 0]), max_iterations=1)
    with pytest.raises(sfn.InputError, match="update returned"):
        sfn.solve(TINY, method=make(update=lambda *_: None), max_iterations=1)
    with pytest.raises(sfn.InputError, match="least power"):
        sfn.solve(TINY, method=lambda run: make()(run), power_budget_w=50)
    with pytest.raises(sfn.InputError, match="settings of its own"):
        sfn.solve(TINY, method=make(), blend=0.9, max_iterations=1)


def test_a_result_says_if_line_14_was_left_out(monkeypatch):
    monkeypatch.setattr(plain_steps, "LINE_14_COEFFICIENTS", 1)
    summary = sfn.solve(TINY, method=sfn.Algorithm1(), max_iterations=2).summary()
    assert summary["Line 14"].startswith("left out") and "construction" in summary["Found by"]


@pytest.mark.parametrize("seed", range(20))
def test_the_solver_alone_matches_enumeration(seed):
    instance, uncertainty, coverage = tiny_case(seed)
    best_w = least_power(instance, uncertainty, coverage)
    model = sfn.formulations.big_m(instance, uncertainty, coverage=coverage)
    for result in (model.solve("HIGHS", search=False), model.solve(search=False)):
        assert result.status in ("optimal", "infeasible") and result.lower_bound_w == pytest.approx(best_w)
        assert set(result.history["phase"]) <= {"start", "milp", "check"}
    total_w, people = enumerate_plans(instance, uncertainty)
    model = sfn.formulations.big_m(instance, uncertainty, power_budget_w=np.median(total_w))
    assert model.solve("HIGHS", search=False).evaluation.people_covered == people[total_w <= np.median(total_w)].max()
    arguments, best = obligations_case(seed)
    assert agrees_with(sfn.formulations.big_m(**arguments).solve(search=False), best)


def test_a_result_says_which_part_found_its_plan():
    assert sfn.formulations.big_m(TINY).solve(search=False).found_by == "SCIP"
    assert sfn.solve(TINY, max_iterations=500).found_by == "the search"
    assert "given" in sfn.solve(TINY, start=[30, 0, 40], method=lambda run: TINY.max_power_w).found_by


def test_without_line_14_the_construction_has_all_the_time(monkeypatch):
    monkeypatch.setattr(plain_steps, "LINE_14_COEFFICIENTS", 1)
    limits_s = []
    method = sfn.Algorithm1(repair=lambda run, levels: limits_s.append(run.clock.limit_s) or levels)
    sfn.solve(TINY, method=method, time_limit=600, max_iterations=1)
    assert min(limits_s) > 590
