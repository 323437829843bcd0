"""A coverage model in one file, with no change to the package."""

import math
import re
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pytest
from conftest import ROOT
from oracles import all_levels, tiny_case

import sfn_core as sfn
from sfn_core.problem import coverage_model


@dataclass(frozen=True)
class StrongestSignal(sfn.CoverageModel):
    """The strongest signal alone must clear the noise, with a margin."""

    margin_db: float = 3.0

    def evaluate(self, instance, power_w, offset_us):
        needed = instance.sir_threshold * instance.noise * 10 ** (self.margin_db / 10)
        return sfn.Evaluation.of(instance, (instance.gain * power_w).max(axis=1) >= needed)


def every_plan(run):
    for levels in all_levels(run.instance):
        run.offer(run.instance.power_of(levels))


def test_a_plan_is_found_simulated_saved_and_loaded_under_it(tmp_path, monkeypatch):
    result = sfn.solve(sfn.load_instance("tiny"), StrongestSignal(1), 0.7, method=every_plan)
    assert result.power_w.tolist() == [20, 0, 20] and "StrongestSignal" in result.summary()["Coverage"]
    holds = (1.2 - 10**0.1 * 10 / 16) / 0.4  # the odds that the last testpoint's 16 stays above what it needs
    assert result.protection(scenarios=200).share == pytest.approx(min(holds, 1), abs=0.05)
    result.save(tmp_path / "plan.nc")
    again = sfn.load_result(tmp_path / "plan.nc")
    assert (again.uncertainty, again.coverage) == (StrongestSignal(1), 0.7)
    monkeypatch.delitem(coverage_model._KINDS, "StrongestSignal")
    with pytest.raises(sfn.FileFormatError, match="import it"):
        sfn.load_result(tmp_path / "plan.nc")


@pytest.mark.parametrize("method", ["auto", "exact", "hybrid"])
def test_a_method_that_cannot_take_it_says_so(method):
    with pytest.raises(sfn.InputError, match="StrongestSignal"):
        sfn.solve(sfn.load_instance("tiny"), StrongestSignal(), method=method)


def test_a_set_with_its_own_adversary_is_saved_as_what_it_does(tmp_path):
    class Deeper(sfn.Box):
        def adversary(self, n_stations):
            return sfn.Box(2 * self.deviation).adversary(n_stations)

    sfn.Result.from_plan(sfn.load_instance("tiny"), [10, 0, 20], Deeper()).save(tmp_path / "plan.nc")
    assert math.isclose(sfn.load_result(tmp_path / "plan.nc").uncertainty.worst_case_loss(np.ones(3)), 1.2)


def test_nothing_outside_the_coverage_models_asks_which_one_it_has():
    asks = re.compile(r"isinstance\([^)]*\b(Reception|UncertaintySet|Nominal|Box|Budget|Multiband)\b")
    files = {path.name for path in ROOT.glob("sfn_*/**/*.py") if asks.search(path.read_text("utf-8"))}
    assert files <= {"model.py", "uncertainty.py"}


@dataclass(frozen=True)
class Ball(sfn.ConvexSet):
    radius: float = 0.25

    def loss(self, terms):
        return self.radius * cp.norm(terms, axis=1)


@dataclass(frozen=True)
class SteeredBall(Ball):
    """The box around the ball covers fewer testpoints, and the prediction more."""

    declared: bool = False

    def linear_approximation(self):
        if self.declared:
            return sfn.LinearApproximation(sfn.Nominal(), is_relaxation=True)
        return sfn.LinearApproximation(sfn.Box(self.radius))


def optimum_w(instance, model, coverage):
    plans = map(instance.power_of, all_levels(instance))
    feasible = [w.sum() for w in plans if sfn.evaluate(instance, w, model).coverage >= coverage - 1e-12]
    return min(feasible, default=math.inf)


def test_a_convex_set_is_evaluated_as_its_bands_would_be():
    class BoxByItsLoss(sfn.ConvexSet):
        def loss(self, terms):
            return 0.2 * cp.sum(cp.abs(terms), axis=1)

    for seed in range(10):
        instance = tiny_case(seed)[0]
        own, right = (sfn.evaluate(instance, instance.max_power_w, model) for model in (BoxByItsLoss(), sfn.Box()))
        assert own.covered.tolist() == right.covered.tolist()


def test_a_ball_gets_its_true_optimum_and_is_saved(tmp_path):
    tiny = sfn.load_instance("tiny")
    result = sfn.formulations.big_m(tiny, Ball()).solve()
    assert (result.status, result.total_power_w, result.found_by) == ("optimal", optimum_w(tiny, Ball(), 0.9), "SCIP")
    result.save(tmp_path / "plan.nc")
    assert sfn.load_result(tmp_path / "plan.nc").uncertainty == Ball()


@pytest.mark.parametrize("method", ["auto", "exact", "hybrid", sfn.Algorithm1()])
def test_rows_that_only_steer_prove_nothing(method):
    result = sfn.solve(sfn.load_instance("tiny"), SteeredBall(), method=method, max_iterations=3)
    assert result.status in ("feasible", "not_found") and result.lower_bound_w == 0


@pytest.mark.parametrize("seed", range(6))
def test_rows_that_are_declared_a_relaxation_prove_the_optimum(seed):
    instance, _, coverage = tiny_case(seed)
    model = SteeredBall(declared=True)
    result = sfn.solve(instance, model, coverage, max_iterations=50)
    assert result.lower_bound_w == pytest.approx(optimum_w(instance, model, coverage))


def test_a_subclass_with_bands_of_its_own_has_their_loss():
    class Wider(sfn.Box):
        def bands(self, n_stations):
            return sfn.Box(0.5)

    assert Wider().worst_case_loss([1.0]) == 0.5


@pytest.mark.parametrize("model", [StrongestSignal(1), Ball(), SteeredBall()], ids=str)
@pytest.mark.parametrize("refused", ["auto", "exact", "hybrid"])
def test_no_refusal_names_a_method_that_refuses_too(model, refused):
    tiny = sfn.load_instance("tiny")
    try:
        message = str(sfn.solve(tiny, model, 0.3, method=refused, max_iterations=1))
    except sfn.InputError as error:
        message = str(error).partition("Use ")[2]
        assert message
    for words, method in (("method='auto'", "auto"), ("Algorithm1()", sfn.Algorithm1())):
        if words in message:
            assert sfn.solve(tiny, model, 0.3, method=method, max_iterations=1).feasible
    if "big_m" in message:
        assert sfn.formulations.big_m(tiny, model, coverage=0.3).solve().feasible


@pytest.mark.parametrize("solver", ["SCIP", "HIGHS"])
def test_a_factor_inside_the_loss_gives_no_false_proof(solver):
    class BoxByHand(sfn.ConvexSet):
        def loss(self, terms):
            return cp.sum(cp.abs(0.2 * terms), axis=1)

    result = sfn.formulations.big_m(sfn.load_instance("tiny"), BoxByHand()).solve(solver)
    assert (result.status, result.total_power_w, result.statistics["solver_overruled"]) == ("optimal", 100, False)


def test_a_set_whose_state_would_be_lost_is_not_saved(tmp_path):
    class Disc(sfn.ConvexSet):
        def __init__(self, radius=0.25):
            self.radius = radius

        def loss(self, terms):
            return self.radius * cp.norm(terms, axis=1)

    with pytest.raises(sfn.InputError, match="'radius' would be lost"):
        sfn.Result.from_plan(sfn.load_instance("tiny"), [30, 0, 40], Disc(0.02)).save(tmp_path / "plan.nc")
    assert not list(tmp_path.iterdir())
