import json
import math

import numpy as np
import pytest
import rasterio
from conftest import ROOT
from oracles import all_levels, plain_probability, random_instance, with_neighbours

import sfn_core as sfn
from sfn_toolbox.engine.layout.links import make_links, make_losses
from sfn_toolbox.engine.search.estimate_error import EstimateError
from sfn_toolbox.engine.search.state import make_state
from sfn_toolbox.engine.search.tracking import Tracking

CASES = json.loads((ROOT / "data" / "reference" / "reception.json").read_text())
BARE = sfn.Reception(symbol_us=3584, equaliser_us=266, noise_margin_db=0)


def one_testpoint(gain, delay_us, noise=1.0):
    return sfn.Instance.from_arrays(
        gain=[gain], delay_us=[delay_us], population=[1], power_levels_w=[0, 1], noise=noise, sir_threshold=100,
        guard_interval_us=224,
    )  # fmt: skip


def random_reception(rng, instance):
    spread_us = instance.guard_interval_us + rng.choice([0, 25, 400])
    return sfn.Reception(rng.choice([0.5, 0.7, 0.95]), rng.choice([2, 5.5, 8]), 150, spread_us, rng.choice([5, 12]))


@pytest.mark.parametrize(
    ("gain_of", "delay_us", "noise", "needed_db"),
    [
        (lambda g: [g], [0], 1, 9.047),
        (lambda g: [g, 1], [0, 1000], 1e-12, 12.79),
        (lambda g: [g / 2, g / 2], [0, 100], 1, 9.047 - 3.63),
    ],
)
def test_the_closed_checks(gain_of, delay_us, noise, needed_db):
    for error_db in (-0.03, 0.03):
        instance = one_testpoint(gain_of(100 * 10 ** ((needed_db + error_db) / 10)), delay_us, noise)
        assert sfn.evaluate(instance, np.ones(len(delay_us)), BARE).covered[0] == (error_db > 0)


@pytest.mark.parametrize("case", CASES[:3], ids=lambda case: f"{case['instance']}-{case['equaliser_us']}")
def test_the_reference_probabilities(case):
    instance, reception = sfn.load_instance(case["instance"]), sfn.Reception(equaliser_us=case["equaliser_us"])
    judged = sfn.evaluate(instance, case["power_w"], reception).probability
    assert np.sqrt(np.mean((judged - case["probability"]) ** 2)) < 0.004
    assert np.array_equal(judged, sfn.evaluate(instance, case["power_w"], reception).probability)
    assert 0.005 < np.sqrt(np.mean((sfn.lnm_probability(instance, case["power_w"], reception) - judged) ** 2)) < 0.1


@pytest.mark.parametrize("seed", range(12))
def test_the_judge_against_plain_monte_carlo(seed):
    rng = np.random.default_rng(seed)
    instance = random_instance(rng, (3, 9, 40)[seed % 3], 12)
    instance, offsets = (
        with_neighbours(instance, rng) if seed % 2 else instance,
        rng.integers(-9, 9, instance.n_stations),
    )
    reception, power = random_reception(rng, instance), instance.power_levels_w[:, 1]
    judged = sfn.evaluate(instance, power, reception, delay_offset_us=offsets).probability
    assert np.abs(judged - plain_probability(instance, power, reception, 20_000, offsets=offsets)).max() < 0.025


@pytest.mark.parametrize("seed", range(30))
def test_with_no_spread_and_no_edges_it_is_the_papers_model(seed):
    rng = np.random.default_rng(seed)
    instance = random_instance(rng, 7, 30)
    instance = with_neighbours(instance, rng) if seed % 2 else instance
    power = instance.power_of(rng.integers(0, 4, 7))
    plain = sfn.evaluate(instance, power, sfn.Reception(0.95, 0, 3584, instance.guard_interval_us, 0))
    assert np.array_equal(plain.covered, sfn.evaluate(instance, power).covered)
    assert seed % 2 or np.array_equal(plain.cause, sfn.evaluate(instance, power).cause)


def test_an_echo_is_weighted_as_an_ofdm_symbol_shows():
    n, guard, lag = 256, 16, 40
    rng, share = np.random.default_rng(0), []
    for _ in range(300):
        cells = np.exp(2j * np.pi * rng.random((2, n)))
        stream = np.concatenate([np.r_[symbol[-guard:], symbol] for symbol in np.fft.ifft(cells)])
        heard = np.fft.fft(stream[n + 2 * guard - lag :][:n]) * np.exp(2j * np.pi * np.arange(n) * lag / n)
        share.append((heard / cells[1]).mean())
    receiver = sfn.Reception(0.95, 5.5, n, 999, 0).receiver(one_testpoint([1], [0]).replace(guard_interval_us=guard))
    assert abs(np.mean(share)) ** 2 == pytest.approx(receiver.weight(lag), abs=0.005)


@pytest.mark.parametrize(
    ("mode", "pilot", "expected"),
    [
        ("32K 1/16", None, 266),
        ("32K 1/16", "PP2", 532),
        ("32K 1/32", "pp6", 133),
        ("32K 1/8", None, 532),
        ("16K 1/4", None, 532),
        ("32K 1/32 PP6", None, 133),
    ],
)
def test_it_takes_its_values_from_the_mode(mode, pilot, expected):
    full = sfn.Reception(pilot=pilot).on(sfn.generate("molise", 3, 30, mode=f"64-QAM 2/3 {mode}"))
    assert (full.equaliser_us, full.locations, full.noise_margin_db) == pytest.approx((expected, 0.95, 9.047), abs=1e-3)


def test_dab_and_the_link_budget(toy):
    dab = sfn.Instance(toy.data, {"mode": "DAB", "budget": {"locations": 0.99}}).replace(guard_interval_us=246)
    full = sfn.Reception().on(dab)
    assert (full.symbol_us, full.locations, full.noise_margin_db) == pytest.approx((1000, 0.99, 12.79), abs=0.01)
    assert full.receiver(dab).weight([-500, 246, 746, 1300]).tolist() == [0.25, 1, 0.25, 0]


def test_what_is_missing_forbidden_or_unsupported_is_named(toy):
    with pytest.raises(sfn.InputError, match=r"symbol_us.*equaliser_us.*noise_margin_db"):
        sfn.evaluate(one_testpoint([1], [0]), [1], sfn.Reception())
    with pytest.raises(sfn.InputError, match=r"not allow pilot PP2.*PP4, PP6"):
        sfn.solve(toy, sfn.Reception(pilot="PP2"))
    with pytest.raises(sfn.InputError, match="not allow pilot PP7"):
        sfn.Mode.dvb_t2("QPSK 1/2 32K 1/16 PP7")
    with pytest.raises(sfn.InputError, match=r"pass 0\.95"):
        sfn.Reception(95)
    for call in (
        sfn.formulations.big_m,
        sfn.formulations.tight,
        lambda *a: sfn.solve(*a, method="exact"),
        lambda *a: sfn.solve(*a, method="hybrid"),
    ):
        with pytest.raises(sfn.InputError, match="Reception has no linear"):
            call(toy, sfn.Reception())


@pytest.mark.parametrize("seed", range(24))
def test_the_search_and_the_bound_against_enumeration(seed):
    rng = np.random.default_rng(seed)
    instance = random_instance(rng, 4, 6)
    instance = with_neighbours(instance, rng) if seed % 3 == 0 else instance
    reception, plans = random_reception(rng, instance), [instance.power_of(levels) for levels in all_levels(instance)]
    power, share = np.array([(plan.sum(), sfn.evaluate(instance, plan, reception).coverage) for plan in plans]).T
    target = min(1.0, share.max() * rng.choice([0.6, 1, 1.05]))
    least = power[share >= target - 1e-12].min(initial=math.inf)
    result = sfn.solve(instance, reception, target, max_iterations=200)
    assert result.status == ("optimal" if least < math.inf else "infeasible")
    assert result.lower_bound_w == pytest.approx(least)
    within = sfn.solve(instance, reception, power_budget_w=np.median(power), max_iterations=200)
    assert within.coverage == share[power <= np.median(power)].max() <= within.coverage_bound + 1e-12


@pytest.fixture(scope="module")
def molise():
    return sfn.solve(sfn.load_instance("molise"), sfn.Reception(), max_iterations=5000)


@pytest.mark.long
def test_a_plan_repeats_and_holds_on_fresh_draws(molise):
    assert molise.lower_bound_w <= molise.total_power_w <= CASES[1]["total_power_w"]
    again = sfn.solve(molise.instance, sfn.Reception(), max_iterations=5000, threads=1)
    assert np.array_equal(again.power_w, molise.power_w)
    covered = plain_probability(molise.instance, molise.power_w, molise.uncertainty, 20_000) >= 0.95
    assert np.average(covered, weights=molise.instance.population) > 0.948


def test_a_plan_is_saved_exported_and_drawn(molise, tmp_path):
    molise.save(tmp_path / "plan.nc")
    loaded = sfn.load_result(tmp_path / "plan.nc")
    assert (loaded.uncertainty, loaded.coverage) == (molise.uncertainty, molise.coverage)
    sfn.export_plan(loaded, tmp_path / "plan.tif")
    with rasterio.open(tmp_path / "plan.tif") as file:
        band = file.read(file.descriptions.index("probability") + 1)
    assert np.nanmean(band) == pytest.approx(molise.evaluation.probability.mean(), abs=1e-6)
    assert sfn.plots.probability_map(loaded).images and "probability" in sfn.plots.interactive_map(loaded).html


@pytest.mark.parametrize(
    "errors", [sfn.UniformErrors(0), sfn.UniformErrors(0.2), sfn.LogNormalErrors(4, per="station")]
)
def test_protection_is_the_judge_on_moved_medians(molise, errors):
    instance, held = molise.instance, molise.protection(errors, scenarios=6, seed=3)
    for k, coverage in enumerate(held.coverage):
        moved = instance.replace(gain=instance.gain * errors.factors(3, k, instance.n_testpoints, np.arange(45)))
        served = sfn.evaluate(moved, molise.power_w, molise.uncertainty).probability
        least, most = (np.average(served >= share, weights=instance.population) for share in (0.96, 0.94))
        assert least <= coverage <= most  # a scenario has fewer draws, so a testpoint on the edge may go either way
    assert held.held.tolist() == (held.coverage >= molise.settings["coverage"] - 1e-12).tolist()
    if errors == sfn.UniformErrors(0):
        assert held.share == held.strict_share == 1
    else:  # the plan has nothing to spare, so errors move its coverage and lose some promised testpoint
        assert np.ptp(held.coverage) > 0 and held.strict_share < 1


def test_protection_on_demand():
    instance = sfn.generate("molise", 12, 8, coverage=0.8)
    plan = sfn.solve_for_protection(instance, 0.9, reception=sfn.Reception(), time_limit=3)
    assert plan.confirmed and sfn.protection(instance, plan.power_w, sfn.Reception(), seed=9).share > 0.88


@pytest.fixture(scope="module")
def many_faint_signals():
    """As in a national DAB network, no station serves a place alone."""
    rng = np.random.default_rng(0)
    gain = 0.01 * rng.lognormal(0, 1, (1500, 80))
    return sfn.Instance.from_arrays(
        gain=gain, delay_us=0 * gain, population=np.ones(len(gain)), power_levels_w=[0, 1, 2, 4], noise=1,
        sir_threshold=1, guard_interval_us=224,
    )  # fmt: skip


def test_the_correction_settles_where_many_signals_add_up(many_faint_signals):
    instance, judge = many_faint_signals, BARE
    links, losses = make_links(instance), make_losses(judge, instance.n_stations)
    tracking, state = Tracking(instance, judge, links, losses, np.zeros(80)), make_state(links, losses)
    biases = []
    for _ in range(3):
        tracker = tracking.load(state, (np.arange(80) < 57).astype(int), None)
        tracking.calibration.correct(tracker, state.power)
        biases.append(tracker.bias.copy())
    assert np.abs(biases[2] - biases[1]).mean() < 0.2 * np.abs(biases[0]).mean()


@pytest.mark.long
def test_no_power_is_wasted_where_many_signals_add_up(many_faint_signals):
    result = sfn.solve(many_faint_signals, BARE, coverage=0.9, max_iterations=20_000)
    assert result.feasible and result.total_power_w <= 57  # each watt is worth some two points of coverage


@pytest.mark.parametrize(
    ("gain", "delay_us"),
    [
        ([14, 0.5, 0.025], [0, 6, 127]),  # a later window takes in the late signal, and loses a little of the first
        ([20, 20], [0, 120]),  # one of the two is a weighted echo, whose useful and harmful parts fade as one
        ([14, 0.5], [0, 6]),
    ],
)
def test_the_searchs_estimate_knows_what_a_receiver_makes_of_echoes(gain, delay_us):
    instance = sfn.Instance.from_arrays(
        gain=[100 * np.array(gain)], delay_us=[delay_us], population=[1], power_levels_w=[0, 1], noise=1,
        sir_threshold=100, guard_interval_us=112,
    )  # fmt: skip
    judge = sfn.Reception(symbol_us=3584, equaliser_us=140, noise_margin_db=0)
    links, losses = make_links(instance), make_losses(judge, len(gain))
    state = make_state(links, losses)
    Tracking(instance, judge, links, losses, np.zeros(len(gain))).load(state, np.ones(len(gain), int), None)
    assert sfn.evaluate(instance, np.ones(len(gain)), judge).covered[0] and state.covered[0]


def test_drawn_biases_follow_the_measured_errors_and_ignore_their_outliers():
    rng = np.random.default_rng(0)
    error = EstimateError(2000)
    assert not error.draw(rng).any()
    error.learn(np.zeros(0))  # no testpoint was near its edge
    for _ in range(5):
        error.learn(np.r_[rng.normal(-0.05, 0.03, 500), 0.6, 0.8])
    assert (error.median, error.spread) == pytest.approx((-0.05, 0.03), abs=0.004)
    draws = np.array([error.draw(rng) for _ in range(50)])
    assert error.median < draws.mean() < error.median + error.spread
    assert 0.3 * error.spread < draws.std(axis=1).mean() < error.spread
