"""A pandas or xarray object is read by its labels and dimensions, or refused."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sfn_core as sfn

TINY = sfn.load_instance("tiny")
PLAN = np.array([50.0, 0, 10])
NAMES = ["A", "B", "C"]
USES = {
    "evaluate": lambda v: sfn.evaluate(TINY, v).margin_db,
    "offsets": lambda v: sfn.evaluate(TINY, [50] * 3, delay_offset_us=v).margin_db,
    "protection": lambda v: sfn.protection(TINY, v, scenarios=9).coverage,
    "from_plan": lambda v: sfn.Result.from_plan(TINY, v).power_w,
    "levels": TINY.exact_levels,
    "delayed": lambda v: TINY.delayed(v).delay_us,
    "today": lambda v: TINY.hold(fixed=["A"], today_w=v).power_levels_w,
    "within": lambda v: TINY.hold(within_db=v, today_w=[20] * 3).power_levels_w,
    "mask": lambda v: TINY.hold(on_air=v > 20).must_stay_on,
    "replace": lambda v: TINY.replace(must_stay_on=v).must_stay_on,
    "scale": lambda v: TINY.with_deviation_scale(v).deviation_scale,
    "energy": lambda v: sfn.Energy(v).mains_w(TINY, [10] * 3),
    "mains": lambda v: sfn.Energy(1).mains_w(TINY, v),
    "limit": lambda v: sfn.Result.from_plan(TINY, [10, 20, 40], obligations=sfn.Limit(v, 1)).obligations["achieved"],
    "keep_today": lambda v: sfn.keep_today(1, v).mask(TINY, sfn.Nominal()),
}
FORMS = {
    "by name": pd.Series(PLAN, NAMES).sort_values(),
    "by number": pd.Series(PLAN).sort_values(),
    "filtered": pd.Series(PLAN, [3, 7, 8]),
    "xarray": xr.DataArray(PLAN, {"station": NAMES}).sortby("station", ascending=False),
}


@pytest.mark.parametrize("use", USES)
def test_values_by_station_go_by_their_labels(use):
    for form in FORMS.values():
        assert np.array_equal(USES[use](form), USES[use](PLAN))
    for wrong in (pd.Series(PLAN, ["A", "B", "X"]), pd.Series(PLAN, [7, 3, 8]), xr.DataArray(PLAN, dims="testpoint")):
        with pytest.raises(sfn.InputError, match=r"labels|by testpoint"):
            USES[use](wrong)


def test_labelled_arguments_are_saved(tmp_path):
    by_name = FORMS["by name"]
    obligations = [sfn.Limit(by_name, 2000), sfn.keep_today(0.5, by_name), sfn.Cover(pd.Series([1, 0, 0, 0])[::-1], 1)]
    plan = sfn.solve(TINY, objective=sfn.Energy(by_name), obligations=obligations, max_iterations=9, start=by_name)
    again = sfn.load_result(plan.save(tmp_path / "plan.nc"))
    assert again.obligations.equals(plan.obligations) and again.objective_value == plan.objective_value
    assert obligations[2].testpoints.tolist() == [True, False, False, False]


def test_a_new_instance_is_matched_to_its_gain():
    towns = list("wxyz")
    gain, delay_us = (pd.DataFrame(values, towns, NAMES) for values in (TINY.gain, TINY.delay_us))
    rest = {"power_levels_w": [0, 1], "noise": 1, "sir_threshold": 10, "guard_interval_us": 112}
    people = pd.Series(TINY.population, towns).sort_values()
    made = sfn.Instance.from_arrays(gain=gain, delay_us=delay_us.iloc[::-1, ::-1], population=people, **rest)
    assert np.array_equal(made.delay_us, TINY.delay_us) and np.array_equal(made.population, TINY.population)
    assert made.data["station_name"].values.tolist() == NAMES
    with pytest.raises(sfn.InputError, match="cannot be checked"):
        sfn.Instance.from_arrays(
            gain=TINY.gain, delay_us=TINY.delay_us, population=pd.Series(TINY.population)[::-1], **rest
        )


def test_a_square_dataset_goes_by_its_dimensions():
    data = TINY.data.isel(testpoint=slice(3))
    for made in (sfn.Instance.from_dataset(data.transpose(), {}), sfn.Instance(data.assign(gain=data["gain"].T))):
        assert np.array_equal(made.gain, data["gain"]) and np.array_equal(made.power_levels_w, TINY.power_levels_w)
    assert np.array_equal(made.replace(gain=data["gain"].T).gain, data["gain"])
