import functools
import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import ROOT
from scipy import stats

import sfn_core as sfn
from sfn_core import studies
from sfn_toolbox.lab.studies.proved import small_networks
from sfn_toolbox.lab.studies.rivals import ERRORS

STORED = ROOT / "data" / "studies"
BASELINE = sfn.load_study(STORED / "price.nc")


@functools.cache
def stored(name):
    return sfn.load_study(STORED / f"{name}.nc")


@pytest.mark.parametrize("name", BASELINE["instance"].values)
def test_the_stored_plans_are_feasible_and_in_order(name):
    instance, row = studies.load_for_study(name), BASELINE.sel(instance=name)
    for model, uncertainty in sfn.PAPER_MODELS.items():
        kept = row.sel(model=model)
        power_w = kept["power_w"].dropna("station").values
        assert np.array_equal(instance.power_of(instance.levels_of(power_w)), power_w)
        assert (
            sfn.evaluate(instance, power_w, uncertainty).coverage == kept["worst_coverage"] >= instance.coverage_target
        )
        assert kept["lower_bound_w"] <= power_w.sum() == kept["total_power_w"]
    assert (row["total_power_w"].diff("model") >= 0).all() and (row["seed_power_w"].diff("model") >= 0).all()


def test_the_stored_plans_on_demand_have_their_protection():
    row = sfn.load_study(STORED / "demand.nc").sel(instance="umbria")
    for power_w in row["power_w"].where(row["confirmed"], drop=True).dropna("station"):
        assert sfn.protection(sfn.load_instance("umbria"), power_w, scenarios=10_000, seed=5).share > 0.987


def test_the_families_are_nested():
    rows = np.random.default_rng(0).normal(size=(100, 40)) ** 3
    for family in studies.set_families().values():
        losses = np.array([[uncertainty.worst_case_loss(row) for row in rows] for uncertainty in family.values()])
        assert (np.diff(losses, axis=0) >= -1e-9).all()


def test_price_never_falls_along_a_sweep_even_with_a_noisy_search():
    noisy = studies.sets_study(sfn.load_instance("valle-d-aosta"), 4000, scenarios=10)
    for study in (noisy, stored("sets")):
        table = study[["family", "price"]].to_dataframe(dim_order=["instance", "set"])
        for _, group in table.groupby(["instance", "family"]):
            assert group["price"].fillna(np.inf).is_monotonic_increasing and group["price"].min() >= 0


def test_the_papers_means():
    means = 100 * studies.PAPER_TABLE.mean("instance")
    assert means["price"].values == pytest.approx([0, 13.9, 26.8], abs=0.06)
    assert means["coverage"].values == pytest.approx([96.0, 95.9, 83.5], abs=0.06)
    assert means["protection"].values == pytest.approx([87.8, 100, 100], abs=0.06)


def test_the_table_as_csv_and_latex(toy, tmp_path):
    table = studies.table_one(
        studies.price_study(sfn.Instance(toy.data, toy.metadata | {"name": "=a_b&"}), 2000, 2, 50)
    )
    for suffix in ("csv", "tex"):
        studies.write_table(table, tmp_path / f"table.{suffix}")
    saved = pd.read_csv(tmp_path / "table.csv")
    assert saved["Instance"].tolist() == ["'=a_b&", "Mean"] and saved["Protection Full"][0] == 100
    assert r"=a\_b\& & " in (tmp_path / "table.tex").read_text()


def test_a_price_study_labels_each_run_with_its_own_seed(toy):
    assert studies.price_study(toy, 2000, 2, 50, first_seed=3)["seed"].values.tolist() == [3, 4]


def test_main_effects():
    values = xr.DataArray([[1.0, 3], [5, 9]], {"blend": [0.1, 0.9], "seed": [0, 1]})
    first = studies.main_effects(values).iloc[0]
    assert (first["mean"], first["high"]) == (2, pytest.approx(2 + 12.706, abs=1e-3))


def test_every_family_is_tuned_and_confirmed_and_repeats(toy, toy_result):
    first, again = (
        studies.rivals_study(toy, {"Det": toy_result.power_w}, 500, 0.9, {"uniform": sfn.UniformErrors()}) for _ in "12"
    )
    assert first["confirmed"].all() and first.identical(again)
    for power_w in first["power_w"].values[0, 0]:
        assert sfn.protection(toy, power_w, seed=3).share > 0.87


@pytest.mark.parametrize("errors", ERRORS)
def test_the_stored_rivals_have_their_protection(errors):
    row = stored("rivals").sel(instance="umbria", errors=errors)
    for power_w in row["power_w"].where(row["confirmed"], drop=True).dropna("station"):
        assert (
            sfn.protection(sfn.load_instance("umbria"), power_w, errors=ERRORS[errors], scenarios=5000, seed=5).share
            > 0.986
        )


@pytest.mark.parametrize(("count", "rank"), [(3, 1), (5, 1), (8, 2), (10, 2), (11, 3), (15, 4)])
def test_the_interval_of_a_median_is_the_sign_tests(count, rank):
    values = [*range(count, 0, -1), np.nan]
    assert studies.median_interval(values) == ((count + 1) / 2, rank, count + 1 - rank)


def test_paired_effects_equal_a_paired_t_test_whatever_the_blocks():
    rng = np.random.default_rng(0)
    logs = rng.normal(0, 5, (3, 4)) + rng.normal([[[0]], [[0.1]]], 0.05, (2, 3, 4))
    row = studies.paired_effects(xr.DataArray(np.exp(logs), {"blend": [1, 2]}, ("blend", "instance", "seed"))).iloc[0]
    interval = stats.ttest_rel(logs[1].ravel(), logs[0].ravel()).confidence_interval()
    assert [row.low, row.high] == pytest.approx(np.expm1(interval)) and row.blocks == 12
    error, size = stats.sem((logs[1] - logs[0]).ravel()), np.log1p(row.detectable)
    assert stats.nct.sf(stats.t.ppf(0.975, 11), 11, size / error) == pytest.approx(0.8, abs=0.01)


def effects_of(true_effects, rng, instances=10):
    """Powers under a first setting and some changes, by instance and seed, with 3% of noise."""
    logs = np.r_[0, true_effects][:, None, None] + rng.normal(0, 0.03, (1 + len(true_effects), instances, 2))
    power_w = xr.DataArray(np.exp(logs), {"change": range(len(logs))}, ("change", "instance", "seed"))
    return studies.paired_effects(power_w, ["instance"], ["seed"])


def test_among_many_comparisons_only_a_real_effect_is_significant():
    effects = effects_of([0.15, *np.zeros(60)], np.random.default_rng(1))
    assert effects["significant"].tolist() == [True] + [False] * 60
    assert (effects["low"] * effects["high"] > 0).sum() > 1  # a plain interval raises false alarms here


def test_an_effect_that_fresh_seeds_do_not_show_is_not_significant():
    logs = np.random.default_rng(0).normal(0, 0.01, (2, 10, 2))
    logs[1, :, 0] += 0.2
    power_w = xr.DataArray(np.exp(logs), {"change": [0, 1]}, ("change", "instance", "seed"))
    [row] = studies.paired_effects(power_w, ["instance"], ["seed"]).itertuples()
    assert row.low > 0 and not row.significant


def test_a_prices_interval_spans_every_pair_of_seeds():
    low, high = studies.price_interval(BASELINE)
    seed_w = BASELINE["seed_power_w"]
    prices = seed_w / seed_w.sel(model="Det", drop=True).rename(seed="det_seed") - 1
    assert BASELINE.sizes["seed"] >= 3 and ((low <= BASELINE["price"]) & (BASELINE["price"] <= high)).all()
    assert ((low <= prices + 1e-12) & (prices <= high + 1e-12)).all()


def test_a_proved_price_is_that_of_enumeration():
    study = studies.proved_study("valle-d-aosta", 2, 100).squeeze("instance")
    for guard, network in small_networks("valle-d-aosta", 2).items():
        plans_w = list(itertools.product(*network.power_levels_w))
        for name, model in sfn.PAPER_MODELS.items():
            met = [sum(p) for p in plans_w if sfn.evaluate(network, p, model).coverage >= network.coverage_target]
            found = study.sel(guard=guard, model=name)
            assert found["status"] == ("optimal" if met else "infeasible")
            assert not met or found["total_power_w"] == min(met)
