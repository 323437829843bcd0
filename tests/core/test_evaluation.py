import numpy as np
import pytest
from conftest import ROOT
from oracles import lp_covered, lp_loss, random_instance, random_set

import sfn_core as sfn
from sfn_toolbox.planner.reference import best_known

REFERENCE = ROOT / "data" / "reference"


# The fixture's plans were counted by an independent evaluator; the benchmark refreshes the others with ours.
@pytest.mark.parametrize("folder", [ROOT / "tests" / "fixtures" / "reference", REFERENCE], ids=["independent", "best"])
@pytest.mark.parametrize("case", best_known(REFERENCE))
def test_reference_populations(case, folder):
    instance, known = sfn.load_instance(REFERENCE / f"{case}.npz"), best_known(folder)[case]
    for plan in ("det", "multi", "full"):
        for name, uncertainty in sfn.PAPER_MODELS.items():
            people = sfn.evaluate(instance, known[plan]["power_w"], uncertainty).people_covered
            assert people == known[plan]["people_covered"][name.lower()]


def test_loss_equals_the_lp():
    rng = np.random.default_rng(0)
    for _ in range(600):
        n = rng.integers(1, 12)
        v = rng.normal(rng.normal(), 1, n) * 10 ** rng.uniform(-2, 2, n) * (rng.random(n) > 0.2)
        uncertainty = random_set(rng, n)
        assert uncertainty.worst_case_loss(v) == pytest.approx(lp_loss(uncertainty, v), abs=1e-7)


@pytest.mark.parametrize("seed", range(30))
def test_coverage_equals_the_lp(seed):
    rng = np.random.default_rng(seed)
    instance, uncertainty = random_instance(rng, 6, 10), random_set(rng, 6)
    power = instance.power_of(rng.integers(0, 4, 6))
    evaluation = sfn.evaluate(instance, power, uncertainty)
    assert np.array_equal(evaluation.covered, lp_covered(instance, power, uncertainty))
    assert np.array_equal(evaluation.covered, evaluation.margin_db >= 0)
    assert (power[evaluation.server[evaluation.covered]] > 0).all()


def two_stations(lag_us):
    return sfn.Instance.from_arrays(
        gain=[[1, 1]], delay_us=[[0, lag_us]], population=[1], power_levels_w=[0, 5, 10], noise=1, sir_threshold=10,
        guard_interval_us=100,
    )  # fmt: skip


def test_the_window_and_the_threshold_are_closed():
    assert sfn.evaluate(two_stations(100), [5, 5]).covered[0]
    assert not sfn.evaluate(two_stations(100.001), [5, 5]).covered[0]


def test_margin_server_and_cause():
    drowned = sfn.evaluate(two_stations(200), [1, 40], sfn.Box(0.2))
    assert drowned.server[0] == 1
    assert drowned.margin_db[0] == pytest.approx(10 * np.log10(32 / (10 * 2.2)))
    assert not sfn.evaluate(two_stations(200), [10, 10]).noise_limited[0]
    silent = sfn.evaluate(two_stations(200), [0, 0])
    assert (silent.coverage, silent.server[0], silent.noise_limited[0]) == (0, -1, True)


def test_bands_from_errors():
    errors = np.random.default_rng(0).normal(0, 1, 100_000)
    bands = sfn.Multiband.from_errors_db(errors, links=6, tail=0.01)
    assert 10 * np.log10(1 + np.array(bands.deviations)) == pytest.approx([-2.33, -1.16, 0, 1.16, 2.33], abs=0.05)
    assert bands.upper[0] == bands.upper[-1] == 1  # 12% of six links lie beyond 1.16 σ
    histogram = sfn.Multiband.from_errors_db([-2, -1, 0], [1, 2, 3], links=6)
    assert histogram.upper == (1, 2, None)
    assert histogram == sfn.Multiband.from_errors_db([-2, -1, -1, 0, 0, 0], links=6)
