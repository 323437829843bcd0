import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import ROOT

import sfn_core as sfn
from sfn_core import studies

STORED = ROOT / "data" / "studies"


@pytest.mark.parametrize("name", sfn.instance_names())
def test_the_stored_plans_are_feasible_and_in_order(name):
    instance, row = sfn.load_instance(name), sfn.load_study(STORED / "price.nc").sel(instance=name)
    for model, uncertainty in sfn.PAPER_MODELS.items():
        stored = row.sel(model=model)
        power_w = stored["power_w"].dropna("station").values
        assert np.array_equal(instance.power_of(instance.levels_of(power_w)), power_w)
        assert (
            sfn.evaluate(instance, power_w, uncertainty).coverage
            == stored["worst_coverage"]
            >= instance.coverage_target
        )
        assert stored["lower_bound_w"] <= power_w.sum() == stored["total_power_w"]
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
    for study in (noisy, sfn.load_study(STORED / "sets.nc")):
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
