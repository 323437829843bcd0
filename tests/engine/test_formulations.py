import importlib
import math

import cvxpy as cp
import numpy as np
import pytest
from conftest import ROOT
from oracles import enumerate_plans, least_power, tiny_case

import sfn_core as sfn
from sfn_core.formulations import big_m, tight
from sfn_core.milp import solvers

REFERENCE = ROOT / "data" / "reference"


def assert_solved(result, best_w):
    if math.isfinite(best_w):
        assert (result.status, result.total_power_w) == ("optimal", pytest.approx(best_w))
    else:
        assert result.status == "infeasible"
    assert result.history["lower_bound_w"].max() <= best_w * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(200))
def test_every_formulation_matches_enumeration(seed):
    instance, uncertainty, coverage = tiny_case(seed)
    best_w = least_power(instance, uncertainty, coverage)
    printed = big_m(instance, uncertainty, coverage=coverage).solve(search=False)
    assert_solved(printed, best_w)
    assert "search" not in set(printed.history["phase"])
    assert printed.statistics["cuts"] == 0  # the counterpart is exact by itself
    assert_solved(tight(instance, uncertainty, coverage=coverage).solve(search=False), best_w)
    assert_solved(sfn.solve(instance, uncertainty, coverage, method="exact"), best_w)


@pytest.mark.parametrize("solver", ["SCIP", "HIGHS"])
@pytest.mark.parametrize("seed", range(25))
def test_most_coverage_within_a_budget(seed, solver):
    instance, uncertainty, _ = tiny_case(seed)
    power, people = enumerate_plans(instance, uncertainty)
    budget_w = np.sort(power)[len(power) // 3]
    results = [
        build(instance, uncertainty, power_budget_w=budget_w).solve(solver, search=False) for build in (big_m, tight)
    ]
    for result in [*results, sfn.solve(instance, uncertainty, power_budget_w=budget_w, method="exact", solver=solver)]:
        assert (result.status, result.evaluation.people_covered) == ("optimal", people[power <= budget_w].max())


@pytest.mark.parametrize("solver", ["SCIP", "HIGHS"])
@pytest.mark.parametrize("seed", range(30))
def test_cuts_alone_make_up_for_missing_windows(seed, solver, monkeypatch):
    monkeypatch.setattr(importlib.import_module("sfn_toolbox.engine.milp.tight"), "MAX_WINDOW_LINKS", 0)
    instance, uncertainty, coverage = tiny_case(seed)
    assert_solved(
        tight(instance, uncertainty, coverage=coverage).solve(solver, search=False),
        least_power(instance, uncertainty, coverage),
    )


def test_the_cases_include_infeasible_ones_and_lower_counts():
    cases = [tiny_case(seed) for seed in range(200)]
    assert 20 < sum(math.isinf(least_power(*case)) for case in cases) < 120
    assert sum(any(getattr(case[1], "lower", ())) for case in cases) > 20


def test_the_problem_is_plain_cvxpy():
    instance, uncertainty, coverage = next(c for c in map(tiny_case, range(99)) if 0 < least_power(*c) < math.inf)
    problem = big_m(instance, uncertainty, coverage=coverage).problem
    assert isinstance(problem, cp.Problem)
    assert problem.solve(solver="SCIP") == pytest.approx(least_power(instance, uncertainty, coverage))


@pytest.mark.parametrize("build", [big_m, tight])
def test_a_researchers_constraint(build, toy):
    free = build(toy, coverage=0.6).solve()
    model = build(toy, coverage=0.6)
    banned = int(free.power_w.argmax())
    result = model.add(model.power_w[banned] == 0).solve()
    ladders = toy.power_levels_w * (np.arange(toy.n_stations) != banned)[:, None]
    assert result.total_power_w == least_power(toy.replace(power_levels_w=ladders), sfn.Nominal(), 0.6)
    assert model.add(cp.sum(model.power_w) <= 1).solve().status == "infeasible"
    model = build(toy, coverage=0)
    assert model.add(model.y[0, 0] == 0).solve().total_power_w == toy.power_levels_w[0, 1]


def test_a_plan_within_the_solvers_tolerance_is_cut_off_and_counted():
    instance = sfn.Instance.from_arrays(
        gain=[[1 - 1e-9, 1e-3]], delay_us=[[0, 0]], population=[1], power_levels_w=[[0, 1, 2], [0, 5, 6]], noise=1,
        sir_threshold=1, guard_interval_us=1,
    )  # fmt: skip
    result = big_m(instance, coverage=1).solve()
    assert (result.status, result.total_power_w) == ("optimal", 2)
    assert result.statistics["rejected_plans"] > 0


def test_a_model_too_large_is_refused():
    with pytest.raises(sfn.TooLargeError, match=r"1,194,900 SIR rows.*tight"):
        big_m(sfn.load_instance(REFERENCE / "large-a.npz"))


@pytest.mark.parametrize("solver", ["SCIP", "HIGHS"])
def test_a_limit_without_a_plan(solver):
    result = big_m(sfn.load_instance(REFERENCE / "small-a.npz")).solve(solver, time_limit=1e-9)
    assert (result.status, result.statistics["solver_status"]) == ("not_found", "timelimit")


def test_a_limit_with_a_plan():
    result = sfn.solve(sfn.load_instance(REFERENCE / "medium-b.npz"), method="exact", time_limit=4)
    assert result.status == "feasible" and 0 < result.gap < 1


def test_a_solver_failure_is_a_warning_and_a_status(toy, monkeypatch):
    def crash(*arguments):
        raise cp.SolverError("numerical trouble")

    monkeypatch.setattr(solvers, "run_scip", crash)
    with pytest.warns(sfn.SolverWarning, match="numerical trouble"):
        assert big_m(toy).solve().status == "feasible"  # the search's plan


@pytest.mark.parametrize(("model", "power_w"), [("Det", 19417), ("Multi", 23816), ("Full", 24444)])
def test_exact_proves_small_a(model, power_w):
    result = sfn.solve(
        sfn.load_instance(REFERENCE / "small-a.npz"), sfn.PAPER_MODELS[model], method="exact", time_limit=600
    )
    assert result.status == "optimal" and result.total_power_w <= power_w


def test_a_set_of_ones_own(tmp_path):
    class Fade(sfn.UncertaintySet):
        def bands(self, n_stations):
            return sfn.Box(0.2)

    tiny = sfn.load_instance("tiny")
    for result in (
        sfn.solve(tiny, Fade()),
        sfn.formulations.big_m(tiny, Fade()).solve(),
        sfn.formulations.tight(tiny, Fade()).solve(),
    ):
        result.save(tmp_path / "plan.nc")
        assert sfn.load_result(tmp_path / "plan.nc").power_w.tolist() == [50, 0, 50]
    with pytest.raises(sfn.InputError, match="must define bands"):
        sfn.solve(tiny, type("Empty", (sfn.UncertaintySet,), {})())
