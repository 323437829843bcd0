"""No false proof, whatever the numbers; and a user's constraints bind the plan that comes back."""

import importlib

import cvxpy as cp
import numpy as np
import pytest
from conftest import ROOT
from oracles import enumerate_coverage, least_power

import sfn_core as sfn
from sfn_core.formulations import big_m, tight
from sfn_core.milp import model as solving
from sfn_core.milp import solvers
from sfn_core.milp.solution_checker import Outcome
from sfn_toolbox.engine.milp import search_help

BOTH = pytest.mark.parametrize("build", [big_m, tight])
SOLVERS = pytest.mark.parametrize("solver", ["SCIP", "HIGHS", "SCIPY"])


@pytest.fixture
def solver_alone(monkeypatch):
    monkeypatch.setattr(search_help, "AUDIT_NODES", 0)
    monkeypatch.setattr(search_help, "SEARCH_SHARE", 0)


@pytest.fixture
def fuzz(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    return importlib.import_module("fuzz_proofs")


@pytest.mark.parametrize("seed", range(150))
def test_hostile_numbers_give_nothing_false(fuzz, seed):
    status, false = fuzz.check(seed)
    assert (status.split()[0] in ("optimal", "infeasible"), false) == (True, "")


@BOTH
@SOLVERS
@pytest.mark.parametrize(
    ("watt", "head"),
    [pytest.param(1e-12, 1, marks=pytest.mark.long), (1e13, 1e-14), pytest.param(1, 1e12, marks=pytest.mark.long)],
)
def test_the_solver_alone_is_free_of_units(build, solver, watt, head, toy, solver_alone):
    other = toy.replace(
        power_levels_w=toy.power_levels_w * watt, gain=toy.gain / watt, population=toy.population * head
    )
    result = build(other, coverage=0.6).solve(solver)
    assert (result.status, result.total_power_w / watt) == (
        "optimal",
        pytest.approx(least_power(toy, sfn.Nominal(), 0.6)),
    )


@BOTH
@SOLVERS
def test_a_promised_testpoint_is_covered(build, solver):
    instance = sfn.Instance.from_arrays(
        gain=[[1, 0.3, 0.2], [0, 0, 10]], delay_us=[[0, 50, 50], [0, 0, 0]], population=[1, 99],
        power_levels_w=[0, 1, 2], noise=0.57, sir_threshold=1, guard_interval_us=10,
    )  # fmt: skip
    model = build(instance, sfn.Multiband(), coverage=0.9)
    result = model.add(cp.sum(model.x[model.testpoint == 0]) == 1).solve(solver)
    assert (result.status, result.total_power_w, result.coverage) == ("optimal", 3, 1)
    assert sorted(model.testpoint[model.x.value > 0.5]) == [0, 1]
    np.testing.assert_array_equal(model.power_w.value, result.power_w)


def test_a_cone_a_variable_of_ones_own_and_a_constraint_put_in_by_hand(toy, solver_alone):
    plans, covered = enumerate_coverage(toy, sfn.Nominal())
    enough = covered @ toy.population >= 0.6 * toy.population.sum()
    loud = plans[enough][plans[enough].sum(axis=1).argmin()].argmax()
    radius = 0.99 * np.linalg.norm(plans[enough][plans[enough].sum(axis=1).argmin()])
    for rule, allowed in (
        (lambda m: [cp.norm(m.power_w) <= radius], np.linalg.norm(plans, axis=1) <= radius),
        (
            lambda m, z=cp.Variable(boolean=True): [m.power_w[loud] <= 1e5 * z, m.y[loud - 1, 0] <= 1 - z],  # noqa: B008
            (plans[:, loud] == 0) | (plans[:, loud - 1] > 0),
        ),
    ):
        model = tight(toy, coverage=0.6)
        model.constraints += rule(model)
        result = model.solve()
        best_w = plans[enough & allowed].sum(axis=1).min(initial=np.inf)
        assert (result.status, result.lower_bound_w) == ("optimal" if best_w < np.inf else "infeasible", best_w)


@pytest.mark.parametrize("search", [True, False])
def test_a_solver_that_claims_too_much_is_overruled(toy, search, monkeypatch):
    monkeypatch.setattr(solvers, "run_scip", lambda *arguments: Outcome("infeasible"))
    monkeypatch.setattr(search_help, "AUDIT_NODES", 0)
    result = tight(toy).solve(search=search)
    assert result.status == "feasible" and result.statistics["solver_overruled"]
    assert result.lower_bound_w <= least_power(toy, sfn.Nominal(), toy.coverage_target)


def test_a_replaced_objective_is_refused(toy):
    model = tight(toy)
    model.objective = cp.Minimize(cp.sum(model.y[:, 1:]))
    with pytest.raises(sfn.InputError, match="objective"):
        model.solve()


@pytest.mark.parametrize("kind", ["few", "quiet", "served", "either"])
def test_the_searchs_plan_is_repaired_on_a_real_instance(kind, monkeypatch):
    monkeypatch.setattr(solving, "optimise", lambda *arguments, **options: {})
    instance = sfn.generate("valle-d-aosta", 40, 2.5, n_levels=7, coverage=0.9)
    free = sfn.solve(instance, sfn.Multiband(), max_iterations=3000)
    model, z = tight(instance, sfn.Multiband()), cp.Variable(boolean=True)
    on, loud, lost = np.count_nonzero(free.power_w), free.power_w.argmax(), np.flatnonzero(~free.evaluation.covered)[:4]
    pair = np.argsort(-free.power_w, kind="stable")[:2]
    rule, holds = {
        "few": ([cp.sum(model.y[:, 1:]) <= on - 3], lambda r: np.count_nonzero(r.power_w) <= on - 3),
        "quiet": (
            [cp.max(model.power_w[pair]) <= free.power_w[loud] / 2],
            lambda r: r.power_w[pair].max() < free.power_w[loud],
        ),
        "served": ([np.isin(model.testpoint, lost) @ model.x >= 3], lambda r: r.evaluation.covered[lost].sum() >= 3),
        "either": (
            [model.power_w[loud] <= 1e5 * z, cp.sum(model.y[:, 1:]) <= 40 - (43 - on) * z],
            lambda r: r.power_w[loud] == 0 or np.count_nonzero(r.power_w) <= on - 3,
        ),
    }[kind]
    result = model.add(*rule).solve()
    assert result.feasible and holds(result) and not holds(free)
