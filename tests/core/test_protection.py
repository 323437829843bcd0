import numpy as np
import pytest
from oracles import random_instance
from scipy import stats

import sfn_core as sfn
from sfn_core.problem.montecarlo import protections

ERRORS = [
    sfn.UniformErrors(),
    sfn.UniformErrors(0.5, per="station"),
    sfn.LogNormalErrors(3),
    sfn.HistogramErrors([-3, 0, 1], [1, 5, 2]),
]


@pytest.mark.parametrize("errors", ERRORS)
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("has_excess", [False, True])
def test_each_scenario_equals_evaluate(errors, seed, has_excess):
    rng = np.random.default_rng(seed)
    instance = random_instance(rng, 7, 30)
    if has_excess:  # then a link's harm is not its signal, and each is summed on its own
        instance = instance.replace(interference_excess=10 ** rng.uniform(0, 0.6, instance.gain.shape))
    power = instance.power_of(rng.integers(0, 4, 7))
    promised = sfn.evaluate(instance, power, sfn.Box(0.1))
    found = sfn.protection(
        instance, power, sfn.Box(0.1), coverage=promised.coverage, errors=errors, scenarios=300, seed=seed
    )
    for k in (0, 1, 2, 100, 255, 256, 299):
        real = sfn.evaluate(instance.replace(gain=instance.gain * errors.factors(seed, k, 30, np.arange(7))), power)
        assert found.coverage[k] == pytest.approx(real.coverage)
        assert found.held[k] == (real.people_covered >= promised.people_covered)
        assert found.intact[k] == real.covered[promised.covered].all()


@pytest.mark.parametrize("errors", ERRORS[2:])
def test_plans_that_share_the_draws_fare_as_each_does_alone(errors):
    rng = np.random.default_rng(0)
    instance = sfn.load_instance("molise").at_testpoints()
    plans = [instance.max_power_w * (rng.random(instance.n_stations) < share) for share in (0, 0.2, 0.5, 0.5, 1)]
    together = protections(instance, plans, coverage=0.5, errors=errors, scenarios=300)
    for power, found in zip(plans, together, strict=True):
        alone = sfn.protection(instance, power, coverage=0.5, errors=errors, scenarios=300)
        np.testing.assert_array_equal(found.coverage, alone.coverage)
        np.testing.assert_array_equal(found.intact, alone.intact)
    assert any(np.ptp(found.coverage) > 0 for found in together)


def test_draws_follow_their_distribution_and_are_independent():
    draws = np.array([sfn.LogNormalErrors(2).factors(0, k, 20, np.arange(5)).ravel() for k in range(500)])
    assert stats.kstest(10 * np.log10(draws.ravel()), "norm", (0, 2)).pvalue > 0.01
    assert np.abs(np.corrcoef(np.log(draws.T)) - np.eye(100)).max() < 0.22
    assert np.ptp(ERRORS[1].factors(0, 0, 20, np.arange(5)), axis=0).max() == 0
    assert (ERRORS[3].table() == 1).mean() == pytest.approx(5 / 8)


def one_link(levels):
    return sfn.Instance.from_arrays(
        gain=[[1.0]],
        delay_us=[[0]],
        population=[1],
        power_levels_w=levels,
        noise=1,
        sir_threshold=1,
        guard_interval_us=1,
    )


def test_one_link_has_a_known_protection_and_interval():
    found = sfn.protection(one_link([0, 1]), [1 / 0.9], scenarios=20_000)
    assert found.interval[0] < 0.75 < found.interval[1]
    assert found.interval == pytest.approx(tuple(stats.binomtest(int(found.held.sum()), 20_000).proportion_ci()))
    assert sfn.protection(one_link([0, 1]), [0]).share == 0


def test_full_is_always_intact(toy):
    assert sfn.solve(toy, sfn.Box(0.2), max_iterations=200).protection().strict_share == 1


@pytest.mark.parametrize("strategy", ["bands", "scenarios", "risk", "all"])
def test_a_confirmed_plan_has_its_protection(strategy):
    instance = sfn.load_instance("valle-d-aosta")
    plan = sfn.solve_for_protection(instance, 0.95, strategy=strategy, max_iterations=4000)
    assert plan.confirmed and plan.lower_limit >= 0.95
    assert sfn.protection(instance, plan.power_w, scenarios=5000, seed=99).share > 0.94


def test_protection_out_of_reach_is_not_confirmed():
    plan = sfn.solve_for_protection(one_link([0, 1, 1.1]), 0.99, time_limit=0.5)
    assert not plan.confirmed and plan.lower_limit < 0.8
