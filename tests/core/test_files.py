import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import ROOT

import sfn_core as sfn
from sfn_core.support.atomic import replacing

FIXTURES = ROOT / "tests" / "fixtures" / "v1"


def test_an_instance_round_trips(toy, tmp_path):
    toy.save(tmp_path / "toy.nc")
    loaded = sfn.load_instance(tmp_path / "toy.nc")
    xr.testing.assert_equal(loaded.data, toy.data)
    assert loaded.metadata == toy.metadata


def test_a_result_round_trips_with_its_instance(toy_result, tmp_path):
    toy_result.save(tmp_path / "plan.nc")
    loaded = sfn.load_result(tmp_path / "plan.nc")
    for name in (
        "status",
        "total_power_w",
        "coverage",
        "lower_bound_w",
        "uncertainty",
        "settings",
        "statistics",
        "versions",
    ):
        assert getattr(loaded, name) == getattr(toy_result, name)
    pd.testing.assert_frame_equal(loaded.history, toy_result.history)
    loaded.save(tmp_path / "plan.nc")
    xr.testing.assert_equal(sfn.load_instance(tmp_path / "plan.nc").data, toy_result.instance.data)
    assert np.array_equal(sfn.load_result(tmp_path / "plan.nc").power_w, toy_result.power_w)


def test_an_infeasible_result_round_trips(toy, tmp_path):
    sfn.solve(toy.replace(noise=1.0), max_iterations=5).save(tmp_path / "plan.nc")
    loaded = sfn.load_result(tmp_path / "plan.nc")
    assert (loaded.status, loaded.lower_bound_w) == ("infeasible", np.inf)


def test_files_of_format_1_still_open(toy):
    xr.testing.assert_allclose(sfn.load_instance(FIXTURES / "instance.nc").data, toy.data)
    result = sfn.load_result(FIXTURES / "result.nc")
    assert (result.status, result.uncertainty, result.seed) == ("optimal", sfn.Multiband(), 7)
    assert result.total_power_w == result.lower_bound_w and result.coverage >= 0.8
    assert sfn.load_study(FIXTURES / "study.nc")["price"].sel(model="Det").item() == 0
    assert sfn.load_sweep(FIXTURES / "sweep.nc")["status"].sel(model="Full").item() == "optimal"


def test_files_of_format_2_still_open():
    result = sfn.load_result(FIXTURES.parent / "v2" / "result.nc")
    assert (result.uncertainty.equaliser_us, result.objective, result.feasible) == (133, sfn.Energy(100), True)
    assert result.coverage >= 0.6 and result.delay_offset_us.any() and result.objective_bound <= result.objective_value
    instance = sfn.load_instance(FIXTURES.parent / "v2" / "instance.nc")
    assert instance.foreign_w.shape == (32, 2) and instance.interference_excess.max() > 1


def test_files_of_format_3_still_open():
    result = sfn.load_result(FIXTURES.parent / "v3" / "result.nc")
    assert (result.uncertainty.correlation, result.uncertainty.building_sigma_db) == (0.5, 3)
    assert result.obligations["required"].to_dict() == {"Even": 0.01, "Served today": 0.9, "Limit 3": 1e6}
    assert sfn.sample_homes(sfn.load_instance(FIXTURES.parent / "v3" / "instance.nc"), 5).gain.shape == (5, 4)


@pytest.mark.parametrize("keep", [0, 0.01, 0.5, 0.99])
def test_a_truncated_file(keep, tmp_path):
    content = (FIXTURES / "result.nc").read_bytes()
    (tmp_path / "cut.nc").write_bytes(content[: int(keep * len(content))])
    with pytest.raises(sfn.FileFormatError, match=r"cut\.nc is truncated"):
        sfn.load_result(tmp_path / "cut.nc")


def test_a_newer_a_foreign_and_a_wrong_file(toy, tmp_path):
    toy.save(tmp_path / "toy.nc")
    with pytest.raises(sfn.FileFormatError, match="load_instance"):
        sfn.load_result(tmp_path / "toy.nc")
    with h5py.File(tmp_path / "toy.nc", "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(sfn.FileFormatError, match=r"version 99.*upgrade"):
        sfn.load_instance(tmp_path / "toy.nc")
    xr.Dataset({"a": 1}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    with pytest.raises(sfn.FileFormatError, match="not saved by this package"):
        sfn.load_instance(tmp_path / "other.nc")


def test_a_failed_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "plan.txt"
    path.write_text("old")
    with pytest.raises(OSError, match="full"), replacing(path) as scratch:
        scratch.write_text("half of the n")
        raise OSError("the disk is full")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_summaries_escape_names(toy):
    named = sfn.Instance(toy.data, toy.metadata | {"name": "<b>&"})
    for shown in (named, sfn.solve(named, max_iterations=5)):
        assert "&lt;b&gt;&amp;" in shown._repr_html_()


def test_studies_of_format_3_still_open():
    folder = FIXTURES.parent / "v3"
    assert sfn.load_study(folder / "study.nc")["price"].sel(plan="Multi").item() == pytest.approx(2784 / 2496 - 1)
    assert sfn.load_sweep(folder / "sweep.nc")["total_power_w"].count() == 60


def test_format_4_opens_whole():
    folder = FIXTURES.parent / "v4"
    scale = np.arange(12).reshape(4, 3) / 10
    assert np.array_equal(sfn.load_instance(folder / "instance.nc").deviation_scale, scale)
    result = sfn.load_result(folder / "result.nc")
    assert np.array_equal(result.instance.deviation_scale, scale)
    assert result.meets_goal and result.stated_obligations[0].per_watt == {"C": 1, "B": 0, "A": 0}
    assert sfn.load_study(folder / "study.nc")["total_power_w"].values.tolist() == [[70, 80, 100]]
    assert sfn.load_sweep(folder / "sweep.nc")["total_power_w"].values.tolist() == [70, 80]
