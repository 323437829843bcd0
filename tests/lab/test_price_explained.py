import itertools

import numpy as np
import pytest
import xarray as xr
from conftest import ROOT
from oracles import lp_covered
from scipy import stats

import sfn_core as sfn
from sfn_core import plots, studies

LADDER_W = 1.25 ** np.arange(7)


def small_network(rng, spread_us):
    """Each station has a town of its own, and is heard more faintly in the others."""
    return sfn.Instance.from_arrays(
        gain=rng.lognormal(0, 0.2, (3, 3)) * (0.2 + 1.6 * np.eye(3)), delay_us=rng.uniform(0, spread_us, (3, 3)),
        population=np.ones(3),
        power_levels_w=[0, *LADDER_W], noise=1.5, sir_threshold=2, guard_interval_us=100,
    )  # fmt: skip


def least_power_w(instance, model, levels_w):
    plans = sorted(map(np.array, itertools.product([0, *levels_w], repeat=3)), key=np.sum)
    return next((plan.sum() for plan in plans if lp_covered(instance, plan, model).sum() >= 3), np.inf)


@pytest.mark.parametrize("spread_us", [0, 400], ids=["no interference", "interference"])
def test_full_costs_a_quarter_more_where_powers_can_be_scaled(spread_us):
    prices = []
    for seed in range(8):
        instance = small_network(np.random.default_rng([33, seed]), spread_us)
        det_w = least_power_w(instance, sfn.Nominal(), LADDER_W[:-1])
        full_w = least_power_w(instance, sfn.Box(0.2), LADDER_W[1:])  # each level is one of Det's, over 0.8
        prices += [full_w / det_w - 1] if det_w < np.inf else []
    assert len(prices) >= 5 and min(prices) >= 0.25 - 1e-9
    assert (max(prices) > 0.25 + 1e-9) == bool(spread_us)


def two_testpoints(levels_w=(0, 1, 2)):
    """The first is just covered by two links of three to one, with a third interfering. The second has plenty."""
    return sfn.Instance.from_arrays(
        gain=[[0.3, 0.9, 0.1], [50, 0, 0]], delay_us=[[0, 5, 900], [0, 5, 900]], population=[1, 9],
        power_levels_w=levels_w, noise=1, sir_threshold=1, guard_interval_us=100,
    )  # fmt: skip


def test_link_shares_and_the_formula_by_hand():
    shares = studies.link_shares(sfn.Result.from_plan(two_testpoints(), [1, 1, 1]))
    assert shares == pytest.approx([0.75, 0.25, 0])
    assert studies.formula_price(shares, sfn.Multiband()) == pytest.approx(0.175 / 0.825)
    nobody_near = studies.link_shares(sfn.Result.from_plan(two_testpoints(), [2, 2, 0]))
    assert np.isnan(nobody_near).all() and np.isnan(studies.formula_price(nobody_near, sfn.Multiband()))


@pytest.mark.parametrize(("power_w", "share"), [([1, 2, 1], 0.5), ([2, 2, 0], 0), ([0, 0, 0], 0), ([1, 0, 0], 1)])
def test_a_summary_shows_the_share_on_the_lowest_levels(power_w, share):
    result = sfn.Result.from_plan(two_testpoints(), power_w)
    assert result.lowest_level_share == share
    assert result.summary()["On lowest levels"].startswith(f"{share:.0%} ")


def test_only_a_built_in_region_gets_deep_levels_unasked(toy, tmp_path):
    toy.save(tmp_path / "umbria.nc")
    sources = ["umbria", "Sicilia-terrain", "toy", "tiny", "known-umbria", tmp_path / "umbria.nc"]
    assert [studies.study_levels(source) for source in sources] == [16, 16, None, None, None, None]
    assert studies.load_for_study(tmp_path / "umbria.nc", 5).power_levels_w.shape[1] == 6
    built_in = sfn.load_instance("molise").power_levels_w
    assert np.array_equal(studies.load_for_study("molise").power_levels_w, built_in)


def test_the_baseline_does_not_rest_on_its_lowest_levels():
    baseline = sfn.load_study(ROOT / "data" / "studies" / "price.nc")
    assert baseline["lowest_level_share"].sel(model="Det").max() < 0.05


def test_deeper_levels_are_no_dearer(toy):
    study = studies.depth_study(toy, 3000, (1, 2, 3))
    power_w = study["total_power_w"].fillna(np.inf)
    assert (power_w.sel(n_levels=2) <= power_w.sel(n_levels=1)).all()
    assert len(plots.depth(study).axes) == 2


def test_each_choice_is_varied_and_spare_coverage_protects(toy):
    study = studies.choices_study(toy, 1000, scenarios=100)
    table = study.isel(instance=0).drop_dims("station").drop_vars("model").to_dataframe()
    assert table["choice"].nunique() == 8 and len(plots.choices(study).axes) == 3
    assert (table["det_w"][table["choice"] == "Scenarios"] == table["det_w"]["As given"]).all()
    assert table["det_w"]["Det's spare coverage: +2 points"] >= table["det_w"]["As given"]
    assert table["det_w"]["Pixel: twice"] != table["det_w"]["As given"]


def test_a_choice_that_needs_the_generator_is_refused_by_name():
    with pytest.raises(sfn.InputError, match="'Pixel'"):
        studies.choices_study(sfn.load_instance("tiny"), 100, ["Target", "Pixel"])


def test_seeds_of_one_instance_count_as_one_pair():
    rng = np.random.default_rng(0)
    logs = rng.normal(0, 0.3, (2, 5, 1)) + rng.normal(0, 0.01, (2, 5, 4))
    power_w = xr.DataArray(np.exp(logs), {"blend": [1, 2]}, ("blend", "instance", "seed"))
    (row,) = studies.paired_effects(power_w, ["instance"], ["seed"]).itertuples()
    interval = stats.ttest_rel(logs[1].mean(axis=1), logs[0].mean(axis=1)).confidence_interval()
    assert [row.low, row.high] == pytest.approx(np.expm1(interval)) and row.blocks == 5


@pytest.mark.parametrize(("count", "rank"), [(8, 1), (9, 2), (12, 3), (15, 4), (20, 6)])
def test_the_95_percent_interval_of_a_median_is_the_sign_tests(count, rank):
    assert studies.median_interval(range(1, count + 1), 0.95)[1:] == (rank, count + 1 - rank)
