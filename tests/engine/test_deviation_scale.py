"""Each link's own deviation, through every set, every distribution and every method."""

import math

import cvxpy as cp
import highspy
import numpy as np
import pandas as pd
import pytest
from oracles import (
    enumerate_plans,
    least_power,
    lp_covered,
    lp_loss,
    random_instance,
    random_set,
    tiny_case,
    with_random_scale,
)

import sfn_core as sfn
from sfn_core.formulations import big_m, tight
from sfn_core.problem.goal import Clock, Goal, Incumbent
from sfn_toolbox.engine.bounds.floors import prover_of
from sfn_toolbox.engine.layout.links import losses_on, make_links
from sfn_toolbox.engine.methods.protected_plan import power_at_level
from sfn_toolbox.engine.search import state as exact
from sfn_toolbox.engine.search.tracking import Tracking


def scaled_case(seed):
    instance, uncertainty, coverage = tiny_case(seed)
    return with_random_scale(instance, uncertainty, np.random.default_rng([42, seed])), uncertainty, coverage


@pytest.mark.parametrize("seed", range(100))
def test_the_loss_and_the_coverage_are_the_lps(seed):
    rng = np.random.default_rng(seed)
    uncertainty = random_set(rng, 6)
    instance = with_random_scale(random_instance(rng, 6, 5), uncertainty, rng)
    terms = rng.normal(size=6) * (rng.random(6) > 0.2)
    scale = instance.deviation_scale[0]
    assert uncertainty.worst_case_loss(terms, scale) == pytest.approx(lp_loss(uncertainty, terms * scale), abs=1e-9)
    power_w = instance.power_of(rng.integers(0, 3, 6))
    assert np.array_equal(
        sfn.evaluate(instance, power_w, uncertainty).covered, lp_covered(instance, power_w, uncertainty)
    )


def file_optimum(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_feasibility_tolerance", 1e-9)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.readModel(str(path))
    highs.run()
    return highs.getObjectiveValue() if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal else math.inf


@pytest.mark.filterwarnings("ignore::sfn_core.DataWarning")
@pytest.mark.parametrize("seed", range(200))
def test_every_method_agrees_with_enumeration(seed, tmp_path):
    case = instance, uncertainty, coverage = scaled_case(seed)
    best_w = least_power(*case)
    proving = [sfn.solve(*case, method=method, max_iterations=20) for method in ("auto", "exact")]
    proving += [build(instance, uncertainty, coverage=coverage).solve(search=False) for build in (big_m, tight)]
    for result in proving:
        assert result.status == ("optimal" if best_w < math.inf else "infeasible")
        assert not result.feasible or result.total_power_w == pytest.approx(best_w)
    for method in ("hybrid", sfn.Algorithm1(gamma=2)):
        result = sfn.solve(*case, method=method, max_iterations=1)
        assert result.lower_bound_w <= best_w * (1 + 1e-9)
        assert not result.feasible or result.total_power_w >= best_w * (1 - 1e-9)
        assert result.status != "optimal" or result.total_power_w == pytest.approx(best_w)
    sfn.write_model(tmp_path / "model.lp", *case)
    assert file_optimum(tmp_path / "model.lp") == pytest.approx(best_w, rel=1e-5, abs=1e-6)

    power_w, people = enumerate_plans(instance, uncertainty)
    within = sfn.solve(instance, uncertainty, power_budget_w=np.median(power_w), max_iterations=20)
    assert within.evaluation.people_covered == people[power_w <= np.median(power_w) * (1 + 1e-12)].max()


@pytest.mark.parametrize("seed", range(300))
def test_branching_alone_finds_and_proves_the_optimum(seed):
    rng = np.random.default_rng([43, seed])
    uncertainty = [random_set(rng, 5), sfn.Multiband()][seed % 2]
    instance = with_random_scale(random_instance(rng, 5, 12), uncertainty, rng)
    best_w = least_power(instance, uncertainty, coverage := rng.choice([0.3, 0.6, 0.8]))
    incumbent = Incumbent(instance, uncertainty, Goal.of(instance, coverage), Clock())
    prover_of(incumbent).prove(Clock(), 8, 100_000)
    assert incumbent.proved and incumbent.lower_bound_w == pytest.approx(best_w)


@pytest.mark.parametrize("seed", range(60))
def test_the_compiled_evaluators_follow_a_walk(seed):
    rng = np.random.default_rng([44, seed])
    uncertainty = random_set(rng, 9)
    instance = with_random_scale(random_instance(rng, 9, 40), uncertainty, rng)
    links = make_links(instance)
    losses = losses_on(instance, uncertainty)
    state, tracked = exact.make_state(links, losses), exact.make_state(links, losses)
    exact.load(links, losses, state, links.lowest)
    for _ in range(40):
        state.changed[:2] = stations = rng.permutation(9)[:2]
        state.new_level[:2] = rng.integers(links.lowest[stations], links.highest[stations] + 1)
        exact.attempt(links, losses, state, 2, -math.inf)
        covered = sfn.evaluate(instance, state.power, uncertainty).covered[links.testpoint]
        assert np.array_equal(state.covered, covered)
    Tracking(instance, uncertainty, links, losses, np.zeros(9)).load(tracked, state.level, None)
    assert (tracked.covered != covered).sum() <= 1  # it is an estimate, in single precision


def test_ones_change_nothing_and_a_half_halves_the_box():
    network = sfn.generate("molise", 20, 5, coverage=0.8)
    plan = sfn.solve(network, sfn.Multiband(), max_iterations=300)
    again = sfn.solve(network.with_deviation_scale(np.ones(20)), sfn.Multiband(), max_iterations=300)
    assert np.array_equal(plan.power_w, again.power_w)
    halved = network.with_deviation_scale(np.full(20, 0.5))
    seen = sfn.evaluate(halved, plan.power_w, sfn.Box(0.4))
    assert np.array_equal(seen.margin_db, sfn.evaluate(network, plan.power_w, sfn.Box(0.2)).margin_db)
    for model in (None, sfn.Reception()):
        for kind, size in ((sfn.UniformErrors, 0.2), (sfn.LogNormalErrors, 1.5)):
            scaled = sfn.protection(halved, plan.power_w, model, errors=kind(2 * size), scenarios=20)
            plain = sfn.protection(network, plan.power_w, model, errors=kind(size), scenarios=20)
            assert scaled.coverage == pytest.approx(plain.coverage)


@pytest.mark.parametrize(
    "errors", [sfn.UniformErrors(0.3), sfn.LogNormalErrors(2, per="station"), sfn.HistogramErrors([-3, 1])]
)
def test_a_scenario_is_the_instance_with_those_gains(errors):
    rng = np.random.default_rng(5)
    instance = with_random_scale(random_instance(rng, 6, 60), sfn.Box(0.3), rng)
    power_w = instance.power_levels_w[:, 2]
    drawn = [errors.factors(0, k, 60, np.arange(6)) for k in range(30)]
    scale = instance.deviation_scale
    factors = [1 + (f - 1) * scale if isinstance(errors, sfn.UniformErrors) else f**scale for f in drawn]
    right = [sfn.evaluate(instance.replace(gain=instance.gain * f), power_w).coverage for f in factors]
    assert sfn.protection(instance, power_w, errors=errors, scenarios=30).coverage == pytest.approx(right)


def test_a_convex_set_obeys_it():
    class BoxByHand(sfn.ConvexSet):
        def loss(self, terms):
            return 0.2 * cp.sum(cp.abs(terms), axis=1)

    for scale, right_w in (([0.1, 1, 0.1], 70), ([1, 1, 1], 100)):
        tiny = sfn.load_instance("tiny").with_deviation_scale(scale)
        assert big_m(tiny, BoxByHand()).solve().total_power_w == least_power(tiny, sfn.Box(0.2), 0.9) == right_w
    with pytest.raises(sfn.InputError, match="deviation_scale"):
        big_m(tiny.with_deviation_scale([6, 1, 1]), BoxByHand())


@pytest.mark.parametrize(
    "scale", [[1, 1], np.ones((3, 4)), [1, -1, 1], [1, np.nan, 1], [1, None, 1], 0.5, [[1], [1, 2]]]
)
def test_a_wrong_scale_is_refused_by_name(scale):
    with pytest.raises(sfn.InputError, match="deviation_scale"):
        sfn.load_instance("tiny").with_deviation_scale(scale)


def test_no_fall_passes_all_of_a_signal():
    tiny = sfn.load_instance("tiny").with_deviation_scale([1, 6, 1])
    for call in (sfn.solve, big_m, tight, lambda tiny, bands: sfn.evaluate(tiny, [10] * 3, bands)):
        with pytest.raises(sfn.InputError, match=r"deviation_scale.*120%"):
            call(tiny, sfn.Multiband())
    for call in (lambda: sfn.protection(tiny, [10] * 3), lambda: sfn.solve_for_protection(tiny)):
        with pytest.raises(sfn.InputError, match=r"deviation_scale.*120%"):
            call()


def test_it_is_saved_and_outlives_other_changes(tmp_path):
    tiny = sfn.load_instance("tiny").with_deviation_scale(scale := np.arange(12).reshape(4, 3) / 10)
    changed = tiny.with_levels(4).delayed([1, 0, 0]).hold(on_air=[0]).replace(noise=2)
    sfn.solve(changed, sfn.Box(), max_iterations=5).save(tmp_path / "plan.nc")
    assert np.array_equal(sfn.load_result(tmp_path / "plan.nc").instance.deviation_scale, scale)
    assert not tiny.with_deviation_scale(None).has_deviation_scale


def test_a_home_takes_its_testpoints_scale():
    network = sfn.load_instance("valle-d-aosta-terrain")
    km = network.data["testpoint_km"].values
    scaled = network.with_deviation_scale(np.outer(np.arange(len(km)) / len(km), np.ones(network.n_stations)))
    homes = sfn.sample_homes(scaled, 50)
    nearest = np.linalg.norm(homes.data["testpoint_km"].values[:, None] - km, axis=2).argmin(axis=1)
    assert scaled.has_homes and np.array_equal(homes.deviation_scale, scaled.deviation_scale[nearest])


@pytest.mark.parametrize("strategy", ["scenarios", "risk", "bands", "gamma", "target"])
def test_no_strategy_is_dearer_than_the_safe_plan(strategy):
    tiny = sfn.load_instance("tiny").with_deviation_scale([0.2, 3, 1.5])
    plan = sfn.solve_for_protection(tiny, 0.99, strategy=strategy, coverage=0.7, max_iterations=3000)
    assert plan.confirmed and plan.total_power_w <= least_power(tiny, sfn.Box(0.2), 0.7)
    assert sfn.protection(tiny, plan.power_w, coverage=0.7, scenarios=5000).share >= 0.985


def test_the_chance_constraint_beats_full():
    network = sfn.generate("umbria", 25, 6, seed=1)
    full = sfn.solve(network, sfn.Box(0.2), max_iterations=20_000, bound=False)
    plan = sfn.solve_for_protection(network, 0.9, strategy="scenarios", max_iterations=3000, start=full)
    assert plan.confirmed and plan.strategy == "scenarios" and plan.total_power_w < 0.99 * full.total_power_w


def test_power_is_read_at_the_level():
    assert power_at_level([100, 120, 110, 115], [0.1, 0.9, 0.05, 0.1], 0.5, 10**9) == pytest.approx(110)
    assert power_at_level([100, 120], [0.995, 1], 0.99, 1000) == 100
    assert np.isnan(power_at_level([100, 120], [0.1, 0.9], 0.99, 1000))


def test_calibration_finds_who_errs_more():
    network = sfn.generate("molise", 4, 3)
    rng = np.random.default_rng(0)
    t = rng.integers(network.n_testpoints, size=3003)
    s = np.r_[np.arange(3000) % 3, 3, 3, 3]
    km = np.linalg.norm(network.data["testpoint_km"].values[t] - network.data["station_km"].values[s], axis=1)
    sigma_db = np.array([2, 4, 4, 12])[s] * (km / 30) ** 0.4
    field = 10 * np.log10(network.gain[t, s] / sfn.LinkBudget().gain(0)) + sigma_db * rng.normal(size=len(t))
    table = pd.DataFrame({key: network.data[f"testpoint_{key}"].values[t] for key in ("lat", "lon")})
    table = table.assign(station=network.data["station_name"].values[s], **{"field (dBuV/m)": field})
    found = sfn.calibrate(network, table, today_w=np.full(4, 1000))
    spread_db = found.residual_db * found.deviation_scale[t, s]
    assert np.median(np.abs(np.log(spread_db / sigma_db)[s < 3])) < 0.1
    assert found.by_station["scale"].iloc[3] < 2  # three measurements say little
    assert found.network.with_deviation_scale(found.deviation_scale).has_deviation_scale
