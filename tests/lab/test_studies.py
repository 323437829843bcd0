import functools
import importlib
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import ROOT
from scipy import stats

import sfn_core as sfn
from sfn_core import studies
from sfn_core.problem.levels import DEFAULT_LEVELS
from sfn_toolbox.lab.studies.baseline import instance_fingerprint, plans_fingerprint
from sfn_toolbox.lab.studies.rivals import ERRORS

STORED = ROOT / "data" / "studies"
BASELINE = sfn.load_study(STORED / "price.nc")


@functools.cache
def stored(name):
    return (sfn.load_sweep if name.startswith(("tuning", "learning")) else sfn.load_study)(STORED / f"{name}.nc")


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    return importlib.import_module


@pytest.mark.parametrize("name", [path.stem for path in sorted(STORED.glob("*.nc"))])
def test_every_study_has_the_baselines_commit_plans_and_inputs(name):
    origin, first = stored(name).attrs["origin"], BASELINE.attrs["origin"]
    assert len(origin["commit"]) == 40 and origin["baseline"] == plans_fingerprint(BASELINE)
    # No other study runs Algorithm 1, or the search under a Reception, so each of these may be recomputed apart.
    leader = name.split("-")[0] if name.startswith(("learning", "tuning", "reception")) else "price"
    assert all(origin[key] == stored(leader).attrs["origin"][key] for key in ("commit", "library"))
    assert origin["effort"] == first["effort"]
    for case, digest in origin["inputs"].items():
        path = ROOT / "notebooks" / case
        assert digest == (
            first["inputs"].get(case) or instance_fingerprint(studies.load_for_study(path, DEFAULT_LEVELS))
        )


def test_an_instance_has_one_price_in_all_studies():
    price, det_w = BASELINE["price"].sel(model="Multi"), BASELINE["total_power_w"].sel(model="Det")
    for name in ("demand", "rivals", "reception"):
        assert (stored(name)["det_w"] == det_w).sum() == stored(name).sizes["instance"]
    assert (stored("demand")["multi_price"] == price).all()
    assert (stored("sets")["price"].sel(set="Deviation range: 20%") == price).all()
    assert (stored("depth")["price"].sel(model="Multi", n_levels=DEFAULT_LEVELS) == price).all()
    assert (stored("choices")["multi_price"].sel(variant="As given") == price).all()
    assert stored("frontier")["price"].sel(plan="Multi") == price.sel(instance="umbria")


def test_the_pages_show_the_stored_results(script):
    for path, text in script("findings").pages().items():
        assert path.read_text("utf-8") == text


@pytest.mark.parametrize(("number", "study"), [("05", "price"), ("06", "sets"), ("07", "learning"), ("08", "demand")])
def test_a_notebook_was_run_on_the_stored_studies(number, study):
    notebook = json.loads(next((ROOT / "notebooks").glob(f"{number}_*.ipynb")).read_text("utf-8"))
    outputs = json.dumps([cell.get("outputs") for cell in notebook["cells"]])
    assert stored(study).attrs["origin"]["commit"][:7] in outputs


def test_a_killed_study_resumes(script, monkeypatch, tmp_path):
    runner, computed = script("studies"), []
    for folder in ("STORED", "PARTS"):
        monkeypatch.setattr(runner, folder, tmp_path / folder)

    def compute(instance):
        computed.append(instance.name)
        if len(computed) == 2:
            raise KeyboardInterrupt
        return studies.price_study(instance, 200, 1, 10)

    with pytest.raises(KeyboardInterrupt):
        runner.by_instance("price", ["toy", "tiny"], compute, 1, side_by_side=False)
    assert not (tmp_path / "STORED").exists()
    runner.by_instance("price", ["toy", "tiny"], compute, 1, side_by_side=False)
    assert computed == ["toy", "tiny", "tiny"] and runner.baseline().sizes["instance"] == 2


@pytest.mark.parametrize("name", BASELINE["instance"].values)
def test_the_stored_plans_are_feasible_and_in_order(name):
    instance, row = studies.load_for_study(name), BASELINE.sel(instance=name)
    assert instance_fingerprint(instance) == BASELINE.attrs["origin"]["inputs"][name]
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
    # The stored study is priced against the baseline's Det plan, which a later search can beat by a little.
    for study, least in ((noisy, 0), (sfn.load_study(STORED / "sets.nc"), -0.01)):
        table = study[["family", "price"]].to_dataframe(dim_order=["instance", "set"])
        for _, group in table.groupby(["instance", "family"]):
            assert group["price"].fillna(np.inf).is_monotonic_increasing and group["price"].min() >= least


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
